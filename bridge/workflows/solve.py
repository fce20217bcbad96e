"""Runs an engine, has its strategy and the bounds proved, and asks Storm for a second opinion."""

import contextlib
import math
import time
import warnings
from dataclasses import replace

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.deadline import Deadline
from bridge.engines.folded import first_optimum, rescued
from bridge.errors import BridgeError, EngineError, InputError, Notice, OutOfTimeError, TooLargeError, quote, suggest
from bridge.model.problem import Problem
from bridge.options import ENGINES, Options
from bridge.proof.certificates import Bound, Certificate
from bridge.proof.storage import StoredCertificate, Subject
from bridge.results import Result, Run
from bridge.strategy.strategy import identity_of
from bridge.synthesis.machines import from_policy, idle_machine
from bridge.synthesis.patrol import plan_tours
from bridge.synthesis.plan import Log, Plan, make_plan
from bridge.synthesis.reach import Optimum
from bridge.workflows.assessment import (
    Assessment,
    Figures,
    as_strategy,
    assess,
    chance_table,
    exact_value,
    figures,
    rounded_down,
    rounded_up,
)
from bridge.workflows.attempts import Attempt, attempt, effort_for, is_close, minds_cost
from bridge.workflows.confirm import second_opinion, too_large_to_confirm

SHORT_OF_TIME = 0.25
"""With less than this share of the time limit left, it is time that was lacking."""


def check_request(problem: Problem, engine: str, options: Options) -> None:
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f"unknown engine {quote(engine)}. {suggest(str(engine), ENGINES)}")
    if minds_cost(problem, options) and engine in ("storm", "reference"):
        raise InputError(
            f"The {engine} engine cannot optimise cost, which `costs`, `cycle` and --give-up ask for. "
            "Use --engine folded, or `crosscheck` to compare the probabilities alone."
        )
    if options.exact and problem.environment.motion.roundings > 1:
        raise TooLargeError("--exact does not work on a model this large, whose probabilities were read as floats.")
    if problem.environment.has_intervals:
        for asked, what, reason in (
            (options.exact, "--exact", "the game against nature is solved in floating point"),
            (problem.cycle, "`cycle`", "the worst case of a long-run ratio is not solved"),
            (
                options.give_up,
                "--give-up",
                "nature's worst case for the cost is not its worst case for the probability",
            ),
            (options.confirm, "--confirm", "Storm cannot check an LTL task on intervals (`crosscheck` asks PRISM)"),
        ):
            if asked:
                raise InputError(f"{what} does not work with intervals, since {reason}. Leave it out.")


def solve(problem: Problem, engine: str, options: Options, log: Log) -> Result:
    check_request(problem, engine, options)
    began, deadline = time.perf_counter(), options.deadline()
    name = "folded" if engine == "auto" else engine
    needs_storm = name == "storm" or options.confirm or (options.confirm is None and not too_large_to_confirm(problem))
    with isolation.shared_child(*([STORM_MODULE] if needs_storm else [])):
        try:
            plan = make_plan(problem, deadline.with_grace, log)
        except OutOfTimeError as error:
            return _placeholder(
                problem,
                Attempt(Run(name, "timed out", time.perf_counter() - began, note=str(error)), error=error),
                began,
            )
        found = attempt(name, plan, options, deadline, log)
        if isinstance(found.error, OutOfTimeError):
            return _placeholder(problem, found, began)
        if found.error:
            if name == "storm" and isinstance(found.error, EngineError):
                raise EngineError(f"{found.error} Use --engine auto or folded, which do not need its scheduler.")
            raise found.error
        return _result(plan, found, options, deadline, log, began)


def _placeholder(problem: Problem, failed: Attempt, began: float) -> Result:
    """With no time to evaluate a strategy, all that is known of it is that it attains at least 0."""
    machine = failed.candidate.machine if failed.candidate else idle_machine(problem.environment)
    kind = "was not evaluated" if failed.candidate else "is a placeholder"
    return Result(
        problem=problem,
        strategy=as_strategy(problem, machine, 0.0, failed.run.engine),
        probability=0.0,
        guaranteed=0.0,
        lower=0.0,
        upper=1.0,
        certified=False,
        exact=None,
        engine=failed.run.engine,
        expected_steps=None,
        expected_cost=None,
        cost_per_cycle=None,
        cost_per_cycle_lower=None,
        runs=(failed.run,),
        notes=(f"{failed.error} The strategy {kind}, and 0 is only the least that it attains.",),
        seconds=time.perf_counter() - began,
    )


def _optimum(plan: Plan, found: Attempt, options: Options, deadline: Deadline, log: Log) -> Optimum | None:
    """The upper bound always comes from `folded`'s search, whichever engine made the strategy."""
    assert found.candidate and found.assessment
    if found.candidate.optimum:
        return found.candidate.optimum
    effort = effort_for(plan, options, deadline, log)
    try:
        optimum = first_optimum(plan, options, effort, log)
    except OutOfTimeError:
        return None
    return (
        optimum
        if is_close(found.assessment.lower, optimum.upper, options)
        else rescued(plan, optimum, effort, log) or optimum
    )


def _best_lower(plan: Plan, optimum: Optimum, lower: Bound, options: Options, deadline: Deadline, log: Log) -> Bound:
    """A lower bound on the optimum, where the strategy that is delivered gives some of it up."""
    plain = replace(options, give_up=None, exact=False)
    if not is_close(lower, optimum.upper, plain):
        with contextlib.suppress(OutOfTimeError):
            tours = plan_tours(plan, replace(effort_for(plan, plain, deadline, log), thorough=False))
            likeliest = assess(plan, from_policy(plan.product, optimum.best.policy, tours), plain, deadline.with_grace)
            return max(lower, likeliest.lower)
    return lower


def _result(plan: Plan, found: Attempt, options: Options, deadline: Deadline, log: Log, began: float) -> Result:
    problem, candidate, assessment = plan.problem, found.candidate, found.assessment
    assert candidate and assessment
    optimum = _optimum(plan, found, options, deadline, log)
    upper = optimum.upper if optimum else 1.0
    if assessment.lower > upper:
        raise EngineError(
            f"The strategy attains {float(assessment.lower)!r}, which is above the proved bound {float(upper)!r}. "
            "This is a fault in ltl-bridge. Please report it with the model."
        )
    out_of_time = candidate.unfinished
    lower = (
        _best_lower(plan, optimum, assessment.lower, options, deadline, log)
        if options.give_up and optimum
        else assessment.lower
    )
    with log.phase("verify"):
        measured = figures(assessment.loop, deadline.with_grace, prove=True)
    cycle_lower = candidate.cycle_lower
    if candidate.settlement:
        cycle_lower = candidate.settlement.lower_bound(float(assessment.lower), float(upper))
    if measured.per_cycle == math.inf:
        log.notes.append(
            f"Some successful runs stop seeing {quote(problem.cycle)}. Add `G F` of it to the task to rule them out."
        )
    if problem.environment.has_intervals and measured.best_case is None and not deadline.passed:
        log.notes.append("The best case is not computed where a lower limit is 0 and the task never ends.")
    if upper == 0 and _is_too_wide(problem, deadline):
        log.notes.append("The optimum is 0 because of `robot_radius`: it closes a way that a point could take.")
    shortfall = _shortfall(found, lower, upper, options, deadline) or _cost_shortfall(
        problem, options, measured, cycle_lower, out_of_time
    )
    opinion = second_opinion(found, lower, upper, options, deadline, log)
    probability = min(assessment.probability, rounded_up(upper))
    strategy = as_strategy(problem, candidate.machine, probability, found.run.engine, chance_table(assessment))
    subject = Subject(
        problem.fingerprint,
        problem.task,
        identity_of(strategy),
        problem.cycle is not None,
        assessment.everywhere,
        float(options.give_up or 0),
    )
    return Result(
        problem=problem,
        strategy=strategy,
        probability=probability,
        guaranteed=rounded_down(assessment.lower),
        lower=rounded_down(lower),
        upper=rounded_up(upper),
        certified=not shortfall,
        exact=exact_value(assessment) if options.exact else None,
        engine=found.run.engine,
        expected_steps=measured.steps,
        expected_cost=measured.cost.estimate,
        cost_per_cycle=measured.per_cycle,
        cost_per_cycle_lower=cycle_lower,
        runs=(found.run, *opinion.runs),
        notes=tuple(dict.fromkeys(filter(None, [shortfall, *log.notes]))),
        seconds=time.perf_counter() - began,
        confirmed_by="storm" if opinion.confirms else None,
        expected_cost_lower=measured.cost.lower if measured.cost.upper < math.inf else None,
        expected_cost_upper=measured.cost.upper if measured.cost.upper < math.inf else None,
        cost_per_lap=measured.per_lap,
        best_case=measured.best_case,
        automaton_proved=plan.automaton.proved,
        certificate=StoredCertificate(subject, Certificate(optimum.certificate, assessment.attained.certificate))
        if optimum
        else None,
    )


def _is_too_wide(problem: Problem, deadline: Deadline) -> bool:
    with contextlib.suppress(BridgeError), warnings.catch_warnings(action="ignore", category=Notice):
        return problem.as_point is not None and not make_plan(problem.as_point(), deadline).reach.prob0[-1]
    return False


def _shortfall(found: Attempt, lower: Bound, upper: Bound, options: Options, deadline: Deadline) -> str:
    assessment: Assessment | None = found.assessment
    assert assessment
    if not is_close(assessment.lower, upper, options) or not is_close(lower, upper, replace(options, give_up=None)):
        if deadline.remaining < SHORT_OF_TIME * options.seconds:
            mend = "Time ran out: raise --timeout."
        elif assessment.loop.plan.problem.environment.has_intervals:
            mend = "Try a coarser --precision. If a lower limit is 0 and the task never ends, raise it a little."
        else:
            mend = "Try --exact, or a coarser --precision." if found.run.engine == "folded" else "Try --engine folded."
        gap = float(upper - assessment.lower)
        return f"The precision was not reached: the strategy may be up to {gap:.3g} below the optimum. {mend}"
    exact = exact_value(assessment)
    if options.exact and (exact is None or (exact != upper and not options.give_up)):
        return "The exact optimum was not reached. Raise --timeout, use --engine folded, or leave out --exact."
    return ""


def _cost_shortfall(
    problem: Problem, options: Options, measured: Figures, cycle_lower: float | None, out_of_time: bool
) -> str:
    if minds_cost(problem, options) and out_of_time:
        return "Time ran out before the cost was minimised. Raise --timeout."
    if (
        cycle_lower is not None
        and measured.per_cycle
        and math.inf > measured.per_cycle > cycle_lower * (1 + options.cycle_tolerance)
    ):
        return "The cost per cycle is not proved within the tolerance of the best. Raise --cycle-tolerance."
    return ""
