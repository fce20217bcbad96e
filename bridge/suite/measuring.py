"""What one case does inside its own process."""

import json
import runpy
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bridge import isolation
from bridge.engines.job import Job
from bridge.engines.options import ENGINES, Options
from bridge.engines.solving import solve_job
from bridge.errors import EngineError, InputError, quote
from bridge.model.problem import Problem
from bridge.readers.model import read_model_file
from bridge.suite.baselines import baseline_strategy, baseline_value
from bridge.suite.cases import Case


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


def _job(case: Case, problem: Problem, spent: float = 0.0) -> Job:
    options = Options(precision=case.precision, timeout=max(case.timeout - spent, 1e-3))
    return Job(problem, options, use_storm=case.engine != "reference")


def measure(case: Case, model: Path, root: Path) -> dict[str, Any]:
    began = time.perf_counter()
    with isolation.shared_child():
        problem = _load(case, model, root)
        loading = time.perf_counter() - began
        job = _job(case, problem, loading)
        row: dict[str, Any] = {"task": problem.task, "vertices": len(problem.environment.vertices)}
        if case.engine in ENGINES:
            result = solve_job(job, case.engine)
            row |= {
                "value": result.probability,
                "lower": result.lower,
                "upper": result.upper,
                "note": " ".join(result.notes),
            }
            row |= {
                "attained": result.probability,
                "expected_steps": result.expected_steps,
                "expected_cost": result.expected_cost,
            }
            row["status"] = "ok" if result.certified else "timed out" if job.short_of_time else "not certified"
        else:
            row |= {"value": baseline_value(job, case.engine), "status": "ok"}
    if "product" in vars(job):
        mdp = job.product.mdp
        row |= {
            "automaton_states": job.automaton.states,
            "product_states": mdp.states,
            "product_transitions": len(mdp.target),
        }
    return row | {f"{phase}_seconds": seconds for phase, seconds in {"load": loading, **job.phases}.items()}


def assess_baseline(case: Case, model: Path, root: Path) -> dict[str, Any]:
    """Runs apart from `measure`, so that the baseline is not charged for our evaluation of its scheduler."""
    with isolation.shared_child():
        job = _job(case, _load(case, model, root))
        loop = job.close_loop(baseline_strategy(job, case.engine))
        if not loop.attained.known_within(case.precision):
            raise EngineError("its Markov chain is too ill-conditioned for the precision.")
        return {"attained": loop.attained.probability, "expected_steps": loop.expected(loop.product.steps)}
