"""Runs every checker on one problem, and compares their values and their strategies."""

import json
import shlex
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bridge import isolation
from bridge.backends.prism import PRISM_FLAGS, find_prism
from bridge.commands.engines import answer_for, oracle_for
from bridge.errors import BridgeError, InputError
from bridge.export.model_file import model_file_text
from bridge.export.prism import encode, model_text, properties_text
from bridge.export.textbook import Textbook
from bridge.files import PathLike, check_writable, write_together
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.oracles.comparison import judge
from bridge.oracles.oracle import consult, failed_run
from bridge.oracles.prism import Prism
from bridge.oracles.storm import Storm
from bridge.proof.rounding import Side, to_float
from bridge.results import Crosscheck, Run
from bridge.solver.claims import as_strategy
from bridge.solver.driver import solve
from bridge.solver.plan import Plan, make_plan
from bridge.solver.query import Beyond, Budget, Query
from bridge.strategy.machine import Machine
from bridge.strategy.storage import dumps
from bridge.strategy.strategy import parts_of

DEFAULT_CHECKER_TIMEOUT = 60.0


def crosscheck(problem: Problem, options: Options, prism: PathLike | None, keep: Path | None) -> Crosscheck:
    """`options.timeout` is for each checker. Costs play no part: the checkers compare probabilities."""
    program = find_prism(prism)
    if keep:
        try:
            keep.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--keep {keep}: {error.strerror}. Choose another directory.") from None
    environment = replace(problem.environment, motion=replace(problem.environment.motion, cost=None))
    problem = replace(problem, environment=environment, cycle=None)
    options = replace(options, timeout=options.timeout or DEFAULT_CHECKER_TIMEOUT)
    turns: list[tuple[Run, Machine | None]] = []
    with isolation.shared_child():
        try:
            plan = make_plan(Query(problem), Budget(options.precision, options.deadline()))
        except BridgeError as error:
            turns.append((failed_run("folded", error, 0.0), None))
        else:
            turns += [_turn(engine, plan, options) for engine in ("folded", "storm", "reference")]
        runs = [run for run, _ in turns]
        if len(runs) == 1 or runs[1].status == "crashed":
            runs.insert(
                2, consult(Storm(schedule=False, name="storm-value"), problem, options.precision, options.deadline())[0]
            )
        runs.append(consult(Prism(program), problem, options.precision, options.deadline())[0])
    verdict, message = judge(runs, options.precision)
    outcome = Crosscheck(
        passed=verdict == "agree", verdict=verdict, message=message, task=problem.task, runs=tuple(runs)
    )
    if keep:
        _keep(keep, problem, {run: machine for run, machine in turns if machine}, outcome, options)
    return outcome


def _turn(engine: str, plan: Plan, options: Options) -> tuple[Run, Machine | None]:
    """A value that the proofs do not bear out to the precision is no claim, but its bounds still are."""
    began = time.perf_counter()
    query = Query(plan.problem)
    budget = Budget(options.precision, options.deadline())
    opinion = None
    try:
        if engine == "folded":
            answer = solve(query, budget, plan)
        else:
            opinion = oracle_for(engine, query, budget).ask(plan.problem, budget.precision, budget.deadline)
            if opinion.machine is None:
                note = f"It gives no strategy that reads the time or the agents. {opinion.note}".rstrip()
                return Run(engine, "ok", time.perf_counter() - began, opinion.value, note=note), None
            answer = answer_for(opinion, replace(query, beyond=Beyond.STRATEGY), budget, plan)
    except BridgeError as error:
        return failed_run(engine, error, time.perf_counter() - began), opinion.machine if opinion else None
    run = Run(engine, "ok", time.perf_counter() - began, answer.probability, answer.probability)
    met = answer.upper - answer.lower <= options.precision
    if opinion is None:
        run = replace(run, lower=to_float(answer.lower, Side.LOWER), upper=to_float(answer.upper, Side.UPPER))
        return run if met else replace(
            run, status="timed out", value=None, note="The bounds did not meet."
        ), answer.machine
    run = replace(run, value=opinion.value, note=opinion.note)
    if not met and answer.lower + options.precision < opinion.value <= answer.upper + options.precision:
        run = replace(run, status="timed out", attained=None, note="Its strategy could not be evaluated.")
    return run, answer.machine


def _keep(
    directory: Path, problem: Problem, strategies: Mapping[Run, Machine], outcome: Crosscheck, options: Options
) -> None:
    commands = [f"ltl-bridge crosscheck problem.json --precision {options.precision:g} --timeout {options.timeout:g}"]
    texts = {"problem.json": model_file_text(problem), "result.json": json.dumps(outcome.to_dict(), indent=2) + "\n"}
    try:
        program = encode(Textbook(problem))
        texts |= {"problem.prism": model_text(program), "problem.props": properties_text(program)}
        commands += [
            "storm --prism problem.prism --prop problem.props",
            f"prism problem.prism problem.props {shlex.join(PRISM_FLAGS)}",
        ]
    except InputError as error:
        commands.append(f"# No PRISM file: {error}")
    for run, machine in strategies.items():
        name = f"strategy-{run.engine}.json"
        claimed = min(1.0, max(0.0, run.value or run.attained or 0.0))
        texts[name] = dumps(*parts_of(as_strategy(problem, machine, claimed, run.engine)))
        commands.append(f"ltl-bridge verify problem.json {name}")
    texts["reproduce.sh"] = "\n".join(commands) + "\n"
    for name in texts:
        check_writable(directory / name, *problem.sources)
    write_together({directory / name: text for name, text in texts.items()})
