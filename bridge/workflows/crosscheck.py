"""Runs every checker on one problem, and compares their values and their strategies."""

import json
import shlex
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bridge import isolation
from bridge.backends.prism import PRISM_FLAGS, find_prism, prism_value
from bridge.deadline import Deadline
from bridge.engines.storm import ask_storm
from bridge.errors import BridgeError, InputError
from bridge.export.model_file import model_file_text
from bridge.export.prism import encode, model_text, properties_text
from bridge.export.textbook import Textbook
from bridge.files import PathLike, check_writable, write_together
from bridge.ltl.printers import to_prism
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.results import Crosscheck, Run
from bridge.strategy.storage import dumps
from bridge.strategy.strategy import parts_of
from bridge.synthesis.plan import Log, make_plan
from bridge.workflows.assessment import as_strategy, rounded_down, rounded_up
from bridge.workflows.attempts import Attempt, attempt, failure_status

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
    seconds = options.timeout or DEFAULT_CHECKER_TIMEOUT
    options = replace(options, timeout=seconds)
    attempts, runs = [], []
    with isolation.shared_child():
        try:
            plan = make_plan(problem, options.deadline())
            attempts = [
                attempt(engine, plan, options, options.deadline(), Log()) for engine in ("folded", "storm", "reference")
            ]
        except BridgeError as error:
            runs.append(Run("folded", failure_status(error), 0.0, note=str(error)))
        runs += [_with_bounds(found, options) for found in attempts]
        if not attempts or attempts[1].run.status == "crashed":
            runs.insert(2, _value_run("storm-value", lambda: _storm_value(problem, options)))
        if program:
            runs.append(_value_run("prism", lambda: _prism_value(problem, program, Deadline.after(seconds))))
        else:
            runs.append(Run("prism", "skipped", 0.0, note="PRISM is not on PATH. Name it with --prism."))
    verdict, message = judge(runs, options.precision)
    outcome = Crosscheck(
        passed=verdict == "agree", verdict=verdict, message=message, task=problem.task, runs=tuple(runs)
    )
    if keep:
        _keep(keep, problem, attempts, outcome, options)
    return outcome


def _with_bounds(found: Attempt, options: Options) -> Run:
    """A value that the proofs do not bear out to the precision is no claim, but its bounds still are."""
    run, assessment = found.run, found.assessment
    if assessment is None or found.candidate is None:
        return run
    if found.candidate.optimum:
        run = replace(run, lower=rounded_down(assessment.lower), upper=rounded_up(found.candidate.optimum.upper))
        met = found.candidate.optimum.upper - assessment.lower <= options.precision
        return run if met else replace(run, status="timed out", value=None, note="The bounds did not meet.")
    if found.candidate.value - assessment.lower > options.precision:
        at_most = assessment.upper(options.deadline())
        if at_most >= found.candidate.value - options.precision and at_most - assessment.lower > options.precision:
            return replace(run, status="timed out", attained=None, note="Its strategy could not be evaluated.")
    return run


def _storm_value(problem: Problem, options: Options) -> tuple[float, str]:
    result = ask_storm(Textbook(problem), options, options.deadline(), schedule=False)
    return float(result.answer.value), result.note


def _prism_value(problem: Problem, program: str, deadline: Deadline) -> tuple[float, str]:
    """PRISM reads the user's own file where there is one, so that a misreading of ours shows."""
    original = problem.original
    if original is None or (original.query is None and problem.formula.windows()):
        note = "On our export, since PRISM has no deadlines inside LTL." if original else ""
        return exported_value_by_prism(problem, program, deadline), note
    labels = {
        name: f"ltl_bridge_{n}" for n, name in enumerate(problem.formula.propositions()) if name not in original.labels
    }
    lines = [original.definitions, *(f'label "{label}" = {text};' for text, label in labels.items())]
    head = "Pmaxmin" if problem.environment.has_intervals else "Pmax"
    if original.query is None:
        lines.append(f"{head}=? [ {to_prism(problem.formula, {name: name for name in original.labels} | labels)} ];")
    else:
        lines[1:] = [f"{head}=? {original.query[original.query.index('[') :]};"]
    return prism_value(
        program, original.path, "\n".join(lines), deadline, original.constants
    ), f"On {original.path.name}."


def exported_value_by_prism(problem: Problem, program: str, deadline: Deadline) -> float:
    encoded = encode(Textbook(problem))
    return prism_value(program, model_text(encoded), properties_text(encoded), deadline)


def _value_run(name: str, compute: Callable[[], tuple[float, str]]) -> Run:
    began = time.perf_counter()
    try:
        value, note = compute()
    except BridgeError as error:
        return Run(name, failure_status(error), time.perf_counter() - began, note=str(error))
    return Run(name, "ok", time.perf_counter() - began, value, note=note)


def _conflict(runs: Sequence[Run], tolerance: float) -> str:
    numbers = [(run.value, f"{run.engine} computes") for run in runs if run.value is not None]
    numbers += [
        (run.attained, f"the strategy of {run.engine} attains")
        for run in runs
        if run.status == "ok" and run.attained is not None
    ]
    highs = numbers + [(run.lower, f"{run.engine} proves at least") for run in runs if run.lower is not None]
    lows = numbers + [(run.upper, f"{run.engine} proves at most") for run in runs if run.upper is not None]
    if not numbers:
        return ""
    (low, lowest), (high, highest) = min(lows), max(highs)
    return f"{lowest} {low:.10g}, but {highest} {high:.10g}" if high - low > tolerance else ""


def judge(runs: Sequence[Run], precision: float) -> tuple[str, str]:
    """One checker may err upwards by the precision while another errs downwards."""
    answered = [run.engine for run in runs if run.status == "ok"]
    if conflict := _conflict(runs, 2 * precision):
        message = f"The checkers disagree: {conflict}."
        others = [run for run in runs if run.engine != "prism"]
        if "prism" in answered and len(answered) > 1 and not _conflict(others, 2 * precision):
            message += " PRISM alone differs. Its result is an estimate from value iteration, not a bound."
        return "disagree", message
    if len(answered) < 2:
        return (
            "inconclusive",
            f"Fewer than two checkers answered ({', '.join(answered) or 'none'}), so nothing is confirmed.",
        )
    return "agree", f"{len(answered)} checkers agree within {2 * precision:g}: {', '.join(answered)}."


def _keep(
    directory: Path, problem: Problem, attempts: Sequence[Attempt], outcome: Crosscheck, options: Options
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
    for found in attempts:
        if found.candidate:
            name = f"strategy-{found.run.engine}.json"
            strategy = as_strategy(
                problem, found.candidate.machine, min(1.0, max(0.0, found.candidate.value)), found.run.engine
            )
            texts[name] = dumps(*parts_of(strategy))
            commands.append(f"ltl-bridge verify problem.json {name}")
    texts["reproduce.sh"] = "\n".join(commands) + "\n"
    for name in texts:
        check_writable(directory / name, *problem.sources)
    write_together({directory / name: text for name, text in texts.items()})
