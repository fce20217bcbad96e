"""The `folded` engine: plans on (mode, vertex), with the observations summed out."""

from collections.abc import Iterator

from bridge.arrays import Policy
from bridge.engines.candidates import Candidate
from bridge.errors import OutOfTimeError
from bridge.numerics.exact import check_exact_size
from bridge.options import Options
from bridge.synthesis.cycle import Cycling
from bridge.synthesis.evaluation import EXACT_RESCUE_SECONDS, allows_exact
from bridge.synthesis.exactly import exactly
from bridge.synthesis.machines import from_policy
from bridge.synthesis.patrol import plan_tours
from bridge.synthesis.plan import Log, Plan
from bridge.synthesis.reach import Effort, Optimum, maximise
from bridge.synthesis.tradeoff import cheapest_within

_SPENDABLE = 0.9
"""The share of the precision that may go to promptness. The rest covers the proof's own slack."""


def folded(plan: Plan, options: Options, effort: Effort, log: Log) -> Iterator[Candidate]:
    """Strategies, the preferred one first. The next is asked for only if one falls short."""
    optimum = first_optimum(plan, options, effort, log)
    policies = _policies(plan, optimum, options, effort, log)
    if plan.problem.cycle is None:
        with log.phase("search", "steering in accepting components"):
            tours = plan_tours(plan, effort)
        for policy, bound in policies:
            yield Candidate(from_policy(plan.product, policy, tours), bound.best.probability, optimum=bound)
        return
    value = optimum.best.probability
    try:
        with log.phase("search", "finding the best rates"):
            cycling = Cycling.of(plan, plan.problem.cycle, options.cycle_tolerance, effort)
        for settlement in cycling.settlements(options.give_up or 0):
            yield Candidate(
                cycling.machine(settlement.policy, settlement.settles), value, optimum=optimum, settlement=settlement
            )
        for policy, bound in policies:
            yield Candidate(cycling.machine(policy, cycling.won), value, optimum=bound, cycle_lower=cycling.lower)
    except OutOfTimeError:  # A strategy that ignores the cycle is still far better than none.
        last_call = Effort(effort.precision, options.overtime(), thorough=False)
        yield Candidate(
            from_policy(plan.product, optimum.best.policy, plan_tours(plan, last_call)),
            value,
            optimum=optimum,
            unfinished=True,
        )


def first_optimum(plan: Plan, options: Options, effort: Effort, log: Log) -> Optimum:
    """By floating point, and then in fractions if they were asked for."""
    if options.exact and not plan.reach.is_decided:
        check_exact_size(plan.reach.mdp.states)
    with log.phase("search"):
        optimum = maximise(plan.reach, effort)
        if options.exact and not plan.reach.is_decided:
            log.progress("computing in exact arithmetic", optimum.best.probability, float(optimum.upper))
            try:
                return exactly(plan, optimum, effort.deadline)
            except OutOfTimeError:
                log.notes.append("Exact arithmetic ran out of time.")
    return optimum


def rescued(plan: Plan, optimum: Optimum, effort: Effort, log: Log) -> Optimum | None:
    """The exact optimum, where floating point has left a gap and the product is small."""
    possible = allows_exact(plan.problem.environment, plan.reach.mdp)
    if not possible or optimum.certificate.values.is_exact or effort.deadline.passed:
        return None
    log.progress("computing in exact arithmetic", optimum.best.probability, float(optimum.upper))
    try:
        with log.phase("search"):
            return exactly(plan, optimum, effort.deadline.at_most(EXACT_RESCUE_SECONDS))
    except OutOfTimeError:
        log.notes.append("Floating point could not close the gap, and exact arithmetic ran out of time.")
        return None


def _policies(
    plan: Plan, optimum: Optimum, options: Options, effort: Effort, log: Log
) -> Iterator[tuple[Policy, Optimum]]:
    """The cheapest first; then, should floating point have misjudged it, the likeliest.

    Then the same with exact bounds.
    """

    def offers(bound: Optimum) -> Iterator[tuple[Policy, Optimum]]:
        cheapest = bound.best
        if options.give_up or not options.exact:
            # Reaching exactly `give_up` below the optimum counts as within it, whatever the rounding.
            slack = min(float(bound.upper) - bound.best.probability + 1e-13, _SPENDABLE * options.precision)
            loss = max(_SPENDABLE * options.precision, options.give_up + slack if options.give_up else 0)
            with log.phase("search"):
                cheapest = cheapest_within(plan.reach, bound, loss, effort, deliberate=bool(options.give_up))
        yield cheapest.policy, bound
        if cheapest is not bound.best:
            yield bound.best.policy, bound
        if plan.reach.mdp.has_intervals:  # The likeliest may take too many steps for its value to be proved.
            yield from ((point.policy, bound) for point in bound.points[-2::-1] if point is not bound.best)

    yield from offers(optimum)
    if exact := rescued(plan, optimum, effort, log):
        yield from offers(exact)
