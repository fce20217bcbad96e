"""Runs engines, verifies what they return, and keeps the best."""

import contextlib
import math
import time
from dataclasses import dataclass, field

from bridge import isolation
from bridge.analysis.certificates import rounded_down, rounded_up
from bridge.analysis.chains import Chain
from bridge.analysis.closed_loop import Attained
from bridge.analysis.exact import MAX_EXACT_STATES
from bridge.analysis.optimum import Progress
from bridge.deadline import Deadline
from bridge.engines.assessment import Assessment, as_strategy, assess
from bridge.engines.folded import EXACT_RESCUE_SECONDS, folded
from bridge.engines.job import Candidate, Engine, Job
from bridge.engines.machines import idle_machine
from bridge.engines.options import ENGINES, Options
from bridge.engines.results import Result, Run
from bridge.engines.storm_ltl import exact_value, storm
from bridge.errors import BridgeError, EngineError, InputError, MissingPackageError, OutOfTimeError, quote, suggest
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.ltl.automaton import SPOT_MODULE
from bridge.model.problem import Problem
from bridge.model.sensing import sense, textbook_size
from bridge.storm import STORM_MODULE

_AUTO_STORM_SECONDS = 0.3
_AUTO_STORM_STEPS = 100_000
_AUTO_STORM_STATES = 300
_AUTO_STORM_TRANSITIONS = 10_000
_AUTO_STORM_GOALS = 5
"""Storm's automaton doubles with each."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One engine's turn. With no strategy, `error` says why."""

    run: Run
    candidate: Candidate | None = None
    assessment: Assessment = field(default=Assessment(Attained(0.0, 0.0, 1.0)))
    error: BridgeError | None = None


def _engine(name: str) -> Engine:
    if name == "reference":
        from bridge.engines.reference import reference  # Its LP solver is slow to import.

        return reference
    return storm if name == "storm" else folded


def failure_status(error: BridgeError) -> str:
    return (
        "timed out" if isinstance(error, OutOfTimeError) else "skipped" if isinstance(error, InputError) else "crashed"
    )


class Solver:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.attempts: list[Attempt] = []

    def attempt(self, name: str, deadline: Deadline) -> Attempt:
        began = time.perf_counter()
        best: tuple[Candidate, Assessment] | None = None
        failure = None
        try:
            for candidate in _engine(name)(self.job, deadline):
                assessment = assess(self.job, candidate.machine)
                enough = name == "folded" and self._within_precision(assessment, self.job.search.upper)
                if enough or best is None or assessment.attained.lower >= best[1].attained.lower:
                    best = (candidate, assessment)
                if enough:
                    break
        except BridgeError as error:
            failure = error
        seconds = time.perf_counter() - began
        if best is None:
            assert failure is not None
            attempt = Attempt(Run(name, failure_status(failure), seconds, note=str(failure)), error=failure)
        else:
            run = Run(name, "ok", seconds, best[0].value, best[1].attained.probability, note=best[0].note)
            attempt = Attempt(run, *best)
        self.attempts.append(attempt)
        return attempt

    def _within_precision(self, assessment: Assessment, upper: float) -> bool:
        options, lower = self.job.options, assessment.attained.lower
        if options.exact and not options.give_up and self.job.exact_value is not None:
            return assessment.exact == self.job.exact_value
        return upper - lower <= options.precision + (options.give_up or 0)

    def bounds(self, attempt: Attempt) -> tuple[float, float]:
        """Proved bounds on the optimum, whichever engine made the strategy."""
        job, lower = self.job, attempt.assessment.attained.lower
        try:
            search = job.search
        except MissingPackageError:
            return lower, self._upper_from_storm()
        except OutOfTimeError:
            return lower, 1.0
        precision = job.options.precision
        if search.upper - lower > precision:
            best = Chain(job.reach.mdp.select(search.best.policy), job.reach.won, job.reach.roundings, job.deadline)
            lower = max(lower, best.chance().lower)
        rescue = search.upper - lower > precision and job.product.mdp.states <= MAX_EXACT_STATES
        if (rescue or job.options.exact) and job.exact_value is None and attempt.run.engine != "folded":
            with contextlib.suppress(OutOfTimeError):
                job.exact_policy(job.deadline if job.options.exact else job.deadline.at_most(EXACT_RESCUE_SECONDS))
        return lower if job.exact_value is None else rounded_down(job.exact_value), search.upper

    def _upper_from_storm(self) -> float:
        job = self.job
        textbook = Textbook(job.problem)
        job.notes.append("Spot is missing, so the bounds rest on Storm's exact arithmetic, and steps are not counted.")
        try:
            job.exact_value = exact_value(model_text(encode(textbook)), textbook.task_property().value, job.deadline)
        except EngineError:
            return 1.0
        return rounded_up(job.exact_value)

    def run_auto(self) -> Attempt:
        job = self.job
        own = self.attempt("folded", job.deadline)
        if isinstance(own.error, MissingPackageError) and not job.minds_cost:
            other = self.attempt("storm", job.deadline)
            return other if other.candidate else own
        if own.candidate is None:
            return own
        if reason := self._why_not_storm(own.assessment.expected_steps or 0):
            self.attempts.append(Attempt(Run("storm", "skipped", 0.0, note=reason)))
            return own
        other = self.attempt("storm", job.deadline.at_most(_AUTO_STORM_SECONDS))
        if other.run.value is not None and other.run.value > job.search.upper + 10 * job.options.precision:
            job.notes.append(f"Storm's value {other.run.value:.9g} is above the proved bound. Run `crosscheck`.")
        # Storm's strategy is taken only where ours falls short, since ours is also prompt and compact.
        falls_short = not self._within_precision(own.assessment, job.search.upper)
        better = other.assessment.attained.lower > own.assessment.attained.lower
        return other if falls_short and better and not job.minds_cost else own

    def _why_not_storm(self, steps: float) -> str:
        if steps > _AUTO_STORM_STEPS:
            return "Runs are too long for its iteration to give a quick second opinion."
        job = self.job
        environment = job.problem.environment
        if len(environment.vertices) <= _AUTO_STORM_STATES and job.problem.task.count("(F ") <= _AUTO_STORM_GOALS:
            states, transitions = textbook_size(environment, sense(environment, job.problem.formula.propositions()))
            if states <= _AUTO_STORM_STATES and transitions <= _AUTO_STORM_TRANSITIONS:
                return "No time was left." if job.deadline.passed else ""
        return "The model or the task is too large for a quick second opinion."

    def result(self, attempt: Attempt, began: float) -> Result:
        job, found = self.job, attempt.assessment
        if attempt.candidate is None:
            machine, (lower, upper) = idle_machine(job.problem.environment), (0.0, 1.0)
            shortfall = f"{attempt.error} The strategy is a placeholder, and 0 is only the least that it attains."
        else:
            machine, (lower, upper) = attempt.candidate.machine, self.bounds(attempt)
            shortfall = self._shortfall(attempt, lower, upper)
        if found.attained.lower > upper:
            raise EngineError(
                f"The strategy attains {found.attained.lower!r}, which is above the proved bound {upper!r}. "
                "This is a fault in ltl-bridge. Please report it with the model."
            )
        if found.cost_per_cycle == math.inf:
            cycle = quote(job.problem.cycle)
            job.notes.append(f"Some successful runs stop seeing {cycle}. Add `G F` of it to the task to rule them out.")
        probability = min(found.attained.probability, upper)
        if not job.options.give_up:  # A better strategy than the one delivered is no part of the answer.
            lower = found.attained.lower
        return Result(
            problem=job.problem,
            strategy=as_strategy(job.problem, machine, probability, attempt.run.engine),
            probability=probability,
            guaranteed=found.attained.lower,
            lower=lower,
            upper=upper,
            certified=not shortfall,
            exact=found.exact,
            engine=attempt.run.engine,
            expected_steps=found.expected_steps,
            expected_cost=found.expected_cost,
            cost_per_cycle=found.cost_per_cycle,
            cost_per_cycle_lower=attempt.candidate.cycle_lower if attempt.candidate else None,
            runs=tuple(other.run for other in self.attempts),
            notes=tuple(dict.fromkeys(filter(None, [shortfall, *job.notes]))),
            seconds=time.perf_counter() - began,
        )

    def _shortfall(self, attempt: Attempt, lower: float, upper: float) -> str:
        job, found = self.job, attempt.assessment
        options = job.options
        if upper - lower > options.precision or not self._within_precision(found, upper):
            mend = "Time ran out: raise --timeout." if job.short_of_time else ""
            mend = mend or (
                "Try --exact, or a coarser --precision." if attempt.run.engine == "folded" else "Try --engine folded."
            )
            gap = upper - found.attained.lower
            return f"The precision was not reached: the strategy may be up to {gap:.3g} below the optimum. {mend}"
        if options.exact and (found.exact is None or job.exact_value is None):
            return "The exact value was not reached in time. Raise --timeout, or leave out --exact."
        least = attempt.candidate.cycle_lower if attempt.candidate else None
        if least and found.cost_per_cycle and math.inf > found.cost_per_cycle > least * (1 + options.cycle_tolerance):
            return "The cost per cycle is not proved within the tolerance of the best. Raise --cycle-tolerance."
        if job.minds_cost and job.search_deadline.passed:
            return "Time ran out before the cost was minimised. Raise --timeout."
        return ""


def check_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise InputError(f"unknown engine {quote(engine)}. {suggest(engine, ENGINES)}")


def solve(problem: Problem, engine: str, options: Options, progress: Progress | None = None) -> Result:
    return solve_job(Job(problem, options, progress, use_storm=engine != "reference"), engine)


def solve_job(job: Job, engine: str) -> Result:
    check_engine(engine)
    if job.minds_cost and engine in ("storm", "reference"):
        raise InputError(
            f"The {engine} engine cannot optimise cost, which `costs`, `cycle` and --give-up ask for. "
            "Use --engine folded, or `crosscheck` to compare the probabilities alone."
        )
    began, solver = time.perf_counter(), Solver(job)
    with isolation.shared_child(SPOT_MODULE, *([] if engine == "reference" else [STORM_MODULE])):
        attempt = solver.run_auto() if engine == "auto" else solver.attempt(engine, job.deadline)
        if attempt.error and not isinstance(attempt.error, OutOfTimeError):
            if engine == "storm" and isinstance(attempt.error, EngineError):
                raise EngineError(f"{attempt.error} Use --engine auto or folded, which do not need its scheduler.")
            raise attempt.error
        return solver.result(attempt, began)
