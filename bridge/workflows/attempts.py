"""One engine's turn: its strategies are evaluated until one is good enough."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from bridge.deadline import Deadline
from bridge.engines.candidates import Candidate
from bridge.engines.folded import folded
from bridge.engines.storm import storm
from bridge.errors import BridgeError, InputError, OutOfTimeError
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.proof.certificates import Bound
from bridge.results import Run
from bridge.synthesis.machines import with_task
from bridge.synthesis.plan import Log, Plan
from bridge.synthesis.reach import MAX_RELATIVE_LOSS, Effort
from bridge.workflows.assessment import Assessment, assess, exact_value, rounded_down, rounded_up

_VERIFYING_SHARE = 2.0
"""Evaluating and proving a strategy takes up to this many times as long as building and searching the product."""


@dataclass(frozen=True, eq=False)
class Attempt:
    run: Run
    candidate: Candidate | None = None
    assessment: Assessment | None = None
    error: BridgeError | None = None
    """Why there is no assessment."""


def failure_status(error: BridgeError) -> str:
    return (
        "timed out" if isinstance(error, OutOfTimeError) else "skipped" if isinstance(error, InputError) else "crashed"
    )


def minds_cost(problem: Problem, options: Options) -> bool:
    return not (problem.environment.motion.cost is None and problem.cycle is None and options.give_up is None)


def effort_for(plan: Plan, options: Options, deadline: Deadline, log: Log) -> Effort:
    """The search ends early enough to leave time for verifying."""
    reserve = _VERIFYING_SHARE * (log.seconds.get("product", 0.0) + log.seconds.get("graph", 0.0))
    return Effort(
        options.precision,
        deadline.sooner_by(min(reserve, deadline.remaining / 2)),
        minds_cost(plan.problem, options),
        log.progress,
    )


def is_close(lower: Bound, upper: Bound, options: Options) -> bool:
    """Within the precision and, for a small optimum, within a share of it. What is given up on purpose comes on top."""
    given_up = Fraction(options.give_up or 0)
    printed_gap = Fraction(rounded_up(upper)) - Fraction(rounded_down(lower)) - given_up
    return printed_gap <= options.precision and Fraction(upper) - Fraction(lower) - given_up <= Fraction(
        MAX_RELATIVE_LOSS
    ) * Fraction(upper)


def _suffices(candidate: Candidate, assessment: Assessment, options: Options) -> bool:
    if candidate.optimum is None:
        return False
    if options.exact and not options.give_up and candidate.optimum.certificate.values.is_exact:
        return exact_value(assessment) == candidate.optimum.upper
    return is_close(assessment.lower, candidate.optimum.upper, options)


def _candidates(name: str, plan: Plan, options: Options, deadline: Deadline, log: Log) -> Iterator[Candidate]:
    if name == "folded":
        effort = effort_for(plan, options, deadline, log)
        for found in folded(plan, options, effort, log):
            yield replace(found, unfinished=found.unfinished or effort.deadline.passed)
        return
    if plan.problem.environment.has_intervals:
        raise InputError(f"The {name} engine cannot solve an LTL task with intervals. Use --engine folded.")
    with log.phase(name, f"waiting for the {name} engine"):
        if name == "reference":
            from bridge.engines.reference import reference  # Its LP solver is slow to import.

            candidate = reference(plan.problem, deadline)
        else:
            candidate = storm(plan.problem, options, deadline)
    yield replace(candidate, machine=with_task(candidate.machine, plan.product.memory, deadline.with_grace))


def attempt(name: str, plan: Plan, options: Options, deadline: Deadline, log: Log) -> Attempt:
    return attempt_with(name, lambda: _candidates(name, plan, options, deadline, log), plan, options, deadline, log)


def attempt_with(
    name: str, engine: Callable[[], Iterator[Candidate]], plan: Plan, options: Options, deadline: Deadline, log: Log
) -> Attempt:
    began = time.perf_counter()
    best: tuple[Candidate, Assessment] | None = None
    candidate, failure = None, None
    try:
        for candidate in engine():
            with log.phase("verify", "verifying the strategy"):
                limit = Deadline(max(deadline.with_grace.end, options.overtime().with_grace.end))
                assessment = assess(plan, candidate.machine, options, limit, everywhere=name == "folded")
            enough = _suffices(candidate, assessment, options)
            if enough or best is None or assessment.lower >= best[1].lower:
                best = (candidate, assessment)
            if enough:
                break
    except BridgeError as error:
        failure = error
    seconds = time.perf_counter() - began
    if best is None:
        assert failure is not None
        return Attempt(Run(name, failure_status(failure), seconds, note=str(failure)), candidate, error=failure)
    if candidate and candidate.optimum:  # The last bound is the tightest.
        best = (replace(best[0], optimum=candidate.optimum), best[1])
    return Attempt(Run(name, "ok", seconds, best[0].value, best[1].probability, note=best[0].note), *best)
