"""What one case does inside its own process."""

import json
import runpy
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bridge import isolation
from bridge.commands.bench.baselines import baseline_strategy, baseline_value
from bridge.commands.bench.cases import Case
from bridge.commands.solve import SHORT_OF_TIME, solve
from bridge.errors import EngineError, InputError, quote
from bridge.model.problem import Problem
from bridge.options import ENGINES, Options
from bridge.readers.model import read_model_file
from bridge.solver import driver
from bridge.solver.measures import measure as measure_loop
from bridge.solver.plan import make_plan
from bridge.solver.query import Beyond, Budget, Log, Query


def generate(script: Path, family: str, parameters: Mapping[str, Any], model: Path) -> None:
    function = runpy.run_path(str(script)).get(family)
    if not callable(function):
        raise InputError(f"{script.name} has no function {quote(family)}. Check the family's name.")
    model.write_text(json.dumps(function(**parameters), default=str))


def _load(case: Case, model: Path, root: Path) -> Problem:
    overrides: dict[str, Any] = {"task": case.task} if case.task else {}
    if case.parameters and not case.family:
        overrides["constants"] = case.parameters
    with warnings.catch_warnings(action="ignore"):
        return read_model_file(model, overrides, root)


def measure(case: Case, model: Path, root: Path) -> dict[str, Any]:
    began = time.perf_counter()
    log = Log()
    with isolation.shared_child():
        with log.phase("load"):
            problem = _load(case, model, root)
        options = Options(precision=case.precision, timeout=max(case.timeout - log.seconds["load"], 1e-3))
        row: dict[str, Any] = {"task": problem.task, "vertices": len(problem.environment.vertices)}
        if case.engine in ENGINES:
            result = solve(problem, case.engine, options, log)
            row |= {
                "value": result.probability,
                "attained": result.probability,
                "lower": result.lower,
                "upper": result.upper,
            }
            row |= {
                "expected_steps": result.expected_steps,
                "expected_cost": result.expected_cost,
                "note": " ".join(result.notes),
            }
            late = time.perf_counter() - began > (1 - SHORT_OF_TIME) * case.timeout
            row["status"] = "ok" if result.certified else "timed out" if late else "not certified"
        else:
            row |= {"value": baseline_value(problem, case.engine, options.deadline(), log), "status": "ok"}
    return row | log.sizes | {f"{phase}_seconds": seconds for phase, seconds in log.seconds.items()}


def assess_baseline(case: Case, model: Path, root: Path) -> dict[str, Any]:
    """Runs apart from `measure`, so that the baseline is not charged for our evaluation of its scheduler."""
    options = Options(precision=case.precision, timeout=case.timeout)
    with isolation.shared_child():
        problem = _load(case, model, root)
        budget = Budget(case.precision, options.deadline())
        plan = make_plan(Query(problem), budget)
        query = Query(problem, strategy=baseline_strategy(plan, case.engine, budget.deadline), beyond=Beyond.STRATEGY)
        found = driver.solve(query, budget, plan)
        if found.upper - found.lower > case.precision:
            raise EngineError("its Markov chain is too ill-conditioned for the precision.")
        return {"attained": found.probability, "expected_steps": measure_loop(found.loop, budget.deadline).steps}
