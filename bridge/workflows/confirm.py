"""Storm's second opinion. It has its own automaton, its own product and its own solver."""

import time
from dataclasses import dataclass, replace

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.deadline import Deadline
from bridge.engines.candidates import Candidate
from bridge.engines.storm import ask_storm, translate_scheduler
from bridge.errors import BridgeError, EngineError, OutOfTimeError
from bridge.export.labelled_loop import labelled_loop
from bridge.export.textbook import Textbook
from bridge.ltl.formula import TEMPORAL, UNBOUNDED
from bridge.model.problem import Problem
from bridge.model.sensing import sense, textbook_size
from bridge.model.world import World, variables_for
from bridge.options import Options
from bridge.proof.certificates import Bound
from bridge.results import Run
from bridge.synthesis.plan import Log, Plan
from bridge.workflows.attempts import Attempt, attempt_with, failure_status

MAX_STATES = 300
MAX_TRANSITIONS = 10_000
"""Of the MDP over (v, Z). Storm's sound methods stall on a slippery floor not much larger."""
MAX_PRODUCT_STATES = 3_000
"""Counts what multiplies that MDP too: deadlines, a battery and facts."""
MAX_GOALS = 6
MAX_TEMPORAL_OPERATORS = 14
"""Storm's automaton doubles with each F or U."""
PATIENCE_SECONDS = 5.0
"""For a second opinion that nobody asked for. Within the sizes above it nearly always takes under one."""


@dataclass(frozen=True)
class Opinion:
    runs: tuple[Run, ...] = ()
    confirms: bool = False


def too_large_to_confirm(problem: Problem, plan: Plan | None = None) -> str:
    """Why the route through Jinja, Storm and the translator is not taken by default, if it is not."""
    environment = problem.environment
    if environment.has_intervals:
        return "It cannot check an LTL task on intervals."
    temporal = [part for part in problem.formula.subformulas() if part.operator in TEMPORAL]
    goals = [part for part in temporal if part.operator in ("F", "U") and part.window == UNBOUNDED]
    if len(environment.vertices) <= MAX_STATES and len(goals) <= MAX_GOALS and len(temporal) <= MAX_TEMPORAL_OPERATORS:
        world = World(environment, variables_for(environment, problem.formula.propositions()))
        states, transitions = textbook_size(environment, sense(environment, world.propositions))
        multiplied = (
            plan and (world.registers or problem.formula.windows()) and plan.reach.mdp.states > MAX_PRODUCT_STATES
        )
        if states <= MAX_STATES and transitions <= MAX_TRANSITIONS and not multiplied:
            return ""
    return "The model or the task is too large for it to solve as well. With --confirm, it checks the strategy."


def second_opinion(
    found: Attempt, lower: Bound, upper: Bound, options: Options, deadline: Deadline, log: Log
) -> Opinion:
    """Raises EngineError if a value that Storm vouches for lies outside the bounds on the optimum."""
    assert found.candidate and found.assessment
    plan = found.assessment.loop.plan
    if found.run.engine == "storm":
        return Opinion((), _agrees(found.candidate, "the optimum", lower, upper, options))
    if options.confirm is False:
        return Opinion()
    reason = too_large_to_confirm(plan.problem, plan)
    if reason and not options.confirm:
        return Opinion((Run("storm", "skipped", 0.0, note=reason),))
    with log.phase("storm", "asking Storm for a second opinion"):
        began, limit = time.perf_counter(), deadline if options.confirm else deadline.at_most(PATIENCE_SECONDS)
        try:
            limit.check("waiting for Storm")
            if reason:
                run, candidate = _on_closed_loop(found, options, limit)
                return Opinion(
                    (run,),
                    _agrees(
                        candidate,
                        "the strategy's probability",
                        found.assessment.lower,
                        _at_most(found, upper, options, deadline),
                        options,
                    ),
                )
            run, candidate = _on_whole_model(found, options, limit, log)
        except _DisagreementError:
            raise
        except BridgeError as error:
            log.notes.append(f"Storm gave no second opinion: {error}")
            return Opinion((Run("storm", failure_status(error), time.perf_counter() - began, note=str(error)),))
    return Opinion((run,), _agrees(candidate, "the optimum", lower, upper, options))


class _DisagreementError(EngineError):
    """Storm's value is outside the proved bounds."""


def _at_most(found: Attempt, upper: Bound, options: Options, deadline: Deadline) -> Bound:
    assert found.assessment
    return (
        upper if upper - found.assessment.lower <= options.precision else min(upper, found.assessment.upper(deadline))
    )


def _agrees(candidate: Candidate, what: str, lower: Bound, upper: Bound, options: Options) -> bool:
    """Storm is asked for a hundredth of the precision, and allowed a tenth."""
    slack = max(options.precision / 10, 1e-12)
    if candidate.sound and not lower - slack <= candidate.value <= upper + slack:
        raise _DisagreementError(
            f"The check by Storm failed: it computes {candidate.value:.12g} for {what}, but ltl-bridge proves "
            "that it lies in "
            f"[{float(lower):.12g}, {float(upper):.12g}]. One of the two is wrong, so there is no answer. "
            "Run `crosscheck --keep DIR`, and please report this."
        )
    return candidate.sound and upper - lower <= options.precision + (options.give_up or 0)


def _on_whole_model(found: Attempt, options: Options, deadline: Deadline, log: Log) -> tuple[Run, Candidate]:
    """Storm solves the rendered PRISM text, and its scheduler is translated and evaluated like any strategy."""
    assert found.assessment and found.candidate
    plan, began = found.assessment.loop.plan, time.perf_counter()
    textbook, plain = Textbook(plan.problem), Options(precision=options.precision)
    try:
        result = ask_storm(textbook, plain, deadline, schedule=True, estimates=False)
    except EngineError as error:
        if isinstance(error, OutOfTimeError):
            raise
        result = replace(
            ask_storm(textbook, plain, deadline, schedule=False, estimates=False),
            note=f"{error} Its value was had without a scheduler.",
        )
        candidate = Candidate(found.candidate.machine, float(result.answer.value), sound=True)
        return Run("storm", "ok", time.perf_counter() - began, candidate.value, note=result.note), candidate
    candidate = Candidate(
        translate_scheduler(textbook, result.answer.scheduler), float(result.answer.value), result.note, sound=True
    )
    run = attempt_with("storm", lambda: iter([candidate]), plan, plain, deadline, Log()).run
    return replace(run, status="ok", value=candidate.value, seconds=time.perf_counter() - began), candidate


def _on_closed_loop(found: Attempt, options: Options, deadline: Deadline) -> tuple[Run, Candidate]:
    """Storm gets the strategy's Markov chain, labelled with what is seen, and the formula."""
    assert found.assessment and found.candidate
    began, note = time.perf_counter(), "It checked the strategy's closed loop against the formula."
    archive, query = labelled_loop(found.assessment.loop.plan.problem, found.candidate.machine, deadline)
    value = isolation.call(
        f"{STORM_MODULE}:check_archive", archive, query, options.precision / 100, tool="Storm", deadline=deadline
    )
    return Run("storm", "ok", time.perf_counter() - began, attained=value, note=note), Candidate(
        found.candidate.machine, value, sound=True
    )
