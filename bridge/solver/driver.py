"""The one loop: estimate, have the bounds proved, and try harder until they are close.

Query --make_plan--> Plan --improve--> estimates --beyond, evaluate--> Proposals --check--> Answer
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from bridge.deadline import Deadline
from bridge.errors import EngineError, OutOfTimeError
from bridge.model.environment import Motion
from bridge.numerics import thresholds
from bridge.numerics.linear import UnsolvableError
from bridge.options import Options
from bridge.proof.checker import Bound
from bridge.solver.answer import Answer
from bridge.solver.cost import CostSearch
from bridge.solver.evaluation import GivenStrategy
from bridge.solver.exactness import allows_exact, has_fractions, require_exact_size
from bridge.solver.plan import Plan, ReachProblem, make_plan
from bridge.solver.probability import ProbabilitySearch
from bridge.solver.query import Beyond, Budget, Exactness, Objective, Query
from bridge.solver.reach import PolicySearch
from bridge.solver.search import Attempt, BoundSearch, Search, proved
from bridge.strategy.machine import Machine

_MULTIPLIERS = (1e-6, 1e-9, 1e-12, 1e-15, 0.0)
"""For a step of the usual cost. Each policy is a good start for a multiplier a thousand times smaller."""
_FINE_MULTIPLIER = 1e-12
"""From here on, a bound is near enough to be worth its proof."""
_MERGES = (1e-10, 0.0, 1e-8, 1e-12)
"""In the order in which they have given the tightest bound on our benchmarks."""
_MERGES_WITH_INTERVALS = (1e-12, 3e-16, 1e-13, 1e-10)
"""Against nature a plateau is harder to cross, so merging costs more. 3e-16 merges only what rounding set apart."""
_PLATEAU_STEPS = 100
"""A multiplier leaves neighbours on a plateau up to about this many steps' worth apart."""
_TYPICAL_STEPS = 500
"""A multiplier loses about its value times this, so a larger one cannot meet the precision."""


class NotEvaluatedError(OutOfTimeError):
    """A strategy was found, but time ran out before it was evaluated."""

    def __init__(self, message: str, machine: Machine | None = None) -> None:
        super().__init__(message)
        self.machine = machine


def solve(query: Query, budget: Budget, plan: Plan | None = None) -> Answer:
    """A strategy and two proved bounds: as close as was asked, or the best that the budget allowed.

    `plan` is that of an earlier query about the same problem. Raises OutOfTimeError if there is nothing to deliver.
    """
    plan = plan or make_plan(query, budget)
    search = _search_for(query, plan, budget)
    best: Answer | None = None
    for attempt, beyond in _bounds_beyond(search, _attempts(query, plan, budget), budget):
        best = best and replace(best, beyond=beyond)
        candidate = None
        try:
            for candidate in () if best and best.is_close else search.candidates(beyond, attempt):
                with budget.log.phase("verify", "verifying the strategy"):
                    limit = Deadline(max(budget.deadline.with_grace.end, Options.overtime().with_grace.end))
                    evaluation = search.evaluate(candidate, attempt, limit)
                    attained = proved(evaluation.proposal, limit)
                found = Answer(
                    query, plan, budget.precision, search, candidate, evaluation, attained, beyond, attained.at_start
                )
                best = _better(best, found)
                if best.is_close or budget.deadline.passed:
                    break
        except OutOfTimeError as error:
            if best is None:
                raise NotEvaluatedError(str(error), candidate.machine if candidate else None) from None
        assert best is not None
        if best.is_close or budget.deadline.passed or _is_only_suboptimal(best):
            break
    assert best is not None
    return _consistent(best)


def _search_for(query: Query, plan: Plan, budget: Budget) -> Search:
    """The objective's part in the loop."""
    if query.objective is not Objective.PROBABILITY:
        return CostSearch(query, plan, budget)
    if query.beyond is not Beyond.OPTIMUM:
        return GivenStrategy(query, plan, budget)
    if budget.exactness is Exactness.REQUIRED and not plan.reach.is_decided:
        require_exact_size(plan.product)
    return ProbabilitySearch(query, plan, budget, _maximised)


def _attempts(query: Query, plan: Plan, budget: Budget) -> list[Attempt]:
    """Every way to try, in order: those of floating point, and then fractions."""
    searches = query.objective is Objective.PROBABILITY and query.beyond is Beyond.OPTIMUM
    priced = plan.problem.environment.motion.cost is not None
    floats = _float_attempts(plan.reach, budget.precision, priced=priced) if searches else [Attempt(final=True)]
    if not query.hands_over and plan.reach.mdp.large and not plan.reach.mdp.has_intervals:
        floats = [_quick_attempt(plan, searches), *floats]
    exact = allows_exact(plan.product) or budget.exactness is Exactness.REQUIRED
    return [*floats, *([Attempt(exact=True, final=True)] if exact else [])]


def _quick_attempt(plan: Plan, searches: bool) -> Attempt:
    """For a large model of which only the value is wanted. Most of those that people check are nearly acyclic."""
    needs_price = searches and not plan.reach.is_decided and plan.has_choices_in_cycles
    return Attempt(_FINE_MULTIPLIER * needs_price, merge_within=_MERGES[0], by_sweeps=True)


def _float_attempts(problem: ReachProblem, precision: float, *, priced: bool) -> list[Attempt]:
    """The multiplier falls, and each one's estimate is merged in several ways into an upper bound."""
    size = int(problem.undecided.sum())
    tiny = problem.mdp.states <= thresholds.TINY_STATES
    intervals = problem.mdp.has_intervals
    # With no price on a step, nature can drag a run out too far.
    rungs = [Attempt(multiplier) for multiplier in _MULTIPLIERS if multiplier or tiny or not intervals]
    if intervals and priced:  # So one dear step may outweigh every multiplier that is left.
        rungs += [replace(rung, by_steps=True) for rung in rungs[1:] if rung.multiplier]
    if size > thresholds.ROUGH_STATES:
        rungs = [replace(rung, rough=True) for rung in rungs[1:3]] + rungs[1:]
    attempts = []
    for rung in rungs[:1] if problem.is_decided else rungs:
        if rung.multiplier > _FINE_MULTIPLIER and not tiny:
            will_do = precision >= _TYPICAL_STEPS * rung.multiplier
            attempts.append(replace(rung, merge_within=_PLATEAU_STEPS * rung.multiplier, proves=will_do))
            continue
        merges = _MERGES_WITH_INTERVALS if intervals and not tiny else _MERGES
        is_last_word = (
            rung.multiplier < _FINE_MULTIPLIER if intervals and not tiny else rung.multiplier <= _FINE_MULTIPLIER
        )
        attempts += [
            replace(rung, merge_within=merge) for merge in (merges if is_last_word and not rung.rough else merges[:1])
        ]
    return [*attempts[:-1], replace(attempts[-1], final=True)]


def sharper(budget: Budget, motion: Motion) -> Iterator[Budget]:
    """This budget and finer ones, for a caller whose bounds are close but settle nothing, as at a threshold."""
    yield budget
    yield replace(budget, precision=min(budget.precision, thresholds.FINEST_PRECISION))
    if has_fractions(motion, len(motion.vertices)):
        yield replace(budget, exactness=Exactness.IF_POSSIBLE)


def _bounds_beyond(search: BoundSearch, attempts: list[Attempt], budget: Budget) -> Iterator[tuple[Attempt, Bound]]:
    """Makes the attempts, and gives the tightest bound so far whenever a strategy is worth evaluating against it."""
    beyond: Bound | None = None
    log = budget.log
    deadline = budget.deadline
    wants_fractions = budget.exactness is not Exactness.IF_NEEDED and attempts[-1].exact
    for _, same_arithmetic in itertools.groupby(attempts, lambda attempt: attempt.exact):
        for attempt in same_arithmetic:
            try:
                with log.phase("search"):
                    search.improve(attempt)
                    attempt = replace(attempt, final=attempt.final or search.is_out_of_time)
                    beyond = beyond or proved(search.beyond(None), deadline)
                    if attempt.final or (attempt.proves and search.needs_bound):
                        log.progress("proving the bounds", 0.0, 1.0)
                        beyond = beyond.tightened(proved(search.beyond(attempt), deadline.with_grace))
            except (OutOfTimeError, UnsolvableError):
                if not search.has_estimates:
                    raise
                if attempt.exact:
                    log.notes.append("Exact arithmetic ran out of time.")
                attempt = replace(attempt, final=True)
                beyond = beyond or proved(search.beyond(None), deadline)
            if attempt.final or search.is_near(beyond):
                if wants_fractions and not attempt.exact:
                    break
                yield attempt, beyond
                if attempt.final:
                    break


def _maximised(problem: ReachProblem, budget: Budget) -> tuple[PolicySearch, Bound]:
    """The same search on an MDP that is no product, and so has policies but no strategies."""
    search = PolicySearch(problem, budget)
    return search, next(_bounds_beyond(search, _float_attempts(problem, budget.precision, priced=True), budget))[1]


def _better(best: Answer | None, found: Answer) -> Answer:
    """Strategies come in order of preference, so a later one replaces only one that falls short."""
    if best is None:
        return found
    chosen = best if best.strategy_is_close or best.gap < found.gap else found
    return replace(chosen, best_attained=max(best.best_attained, found.best_attained))


def _is_only_suboptimal(answer: Answer) -> bool:
    """Whether a given strategy is known well, and so is the optimum, so that trying harder would not close the gap."""
    if (
        answer.query.strategy is None
        or answer.query.beyond is not Beyond.OPTIMUM
        or answer.plan.reach.mdp.has_intervals
    ):
        return False
    return answer.is_tight and answer.search.is_near(answer.beyond)


def _consistent(answer: Answer) -> Answer:
    """The answer, unless its bounds cross. That would be a fault in the checker or the product."""
    lower, upper, _ = answer.enclosure
    if (lower > upper).any():
        raise EngineError(
            "The two proved bounds cross. This is a fault in ltl-bridge. Please report it with the model."
        )
    return answer
