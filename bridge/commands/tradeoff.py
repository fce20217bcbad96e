"""The Pareto curve between probability and cost, with a verified strategy at each of its points."""

import contextlib
import warnings
from dataclasses import replace

from bridge import isolation
from bridge.errors import InputError, Notice, OutOfTimeError, check_range
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.proof.rounding import Side, to_decimal, to_float
from bridge.results import TradeOff
from bridge.solver.answer import Answer
from bridge.solver.claims import strategy_of
from bridge.solver.driver import solve
from bridge.solver.machines import from_policy
from bridge.solver.measures import measure
from bridge.solver.pareto import whole_curve
from bridge.solver.probability import ProbabilitySearch
from bridge.solver.query import Beyond, Budget, Query


def trade_off(problem: Problem, points: int, options: Options) -> list[TradeOff]:
    """At most that many points, cheapest first. Those that there is no time to evaluate are left out."""
    check_range("points", points, 2, 10_000, "from 2 to 10,000")
    if problem.cycle is not None:
        raise InputError(
            "The trade-off curve is for the cost until the task is decided, and cannot weigh a cost per cycle. "
            "Remove `cycle`, or use `solve --give-up`."
        )
    if problem.environment.has_intervals:
        raise InputError(
            "The trade-off curve does not work with intervals, since nature's worst case for the cost is not its "
            "worst case for the probability. Give single probabilities."
        )
    query = Query(problem, everywhere=True, prompt=False)
    budget = Budget(options.precision, options.deadline(), thorough=True)
    with isolation.shared_child():
        best = solve(query, budget)
    likeliest = _point(best, budget)
    curve = []
    complete = False
    with contextlib.suppress(OutOfTimeError):
        search = best.search
        assert isinstance(search, ProbabilitySearch)
        # Half of the time is kept for evaluating the points.
        tracing = replace(budget, deadline=budget.deadline.sooner_by(budget.deadline.remaining / 2))
        found, all_found = whole_curve(search, points, tracing)
        for point in found[::-1]:
            budget.deadline.check("evaluating the curve")
            given = replace(
                query, strategy=from_policy(best.plan.product, point.policy, search.tours), beyond=Beyond.NOTHING
            )
            is_known = point.policy is search.likeliest.policy
            curve.append(likeliest if is_known else _point(solve(given, budget, best.plan), budget))
        complete = all_found
    curve = curve[::-1] or [likeliest]
    if not complete:
        mend = "--points in `tradeoff`" if len(curve) == points else "--timeout"
        warnings.warn(f"The curve may have more corners than these {len(curve)}. Raise {mend}.", Notice, stacklevel=3)
    if best.upper - curve[-1].probability > options.precision:
        most = to_decimal(to_float(best.upper, Side.UPPER), Side.UPPER, 9)
        message = f"The last corner is not proved optimal: the optimum is at most {most:g}."
        warnings.warn(message, Notice, stacklevel=3)
    return curve


def _point(answer: Answer, budget: Budget) -> TradeOff:
    measured = measure(answer.loop, budget.deadline.with_grace)
    return TradeOff(
        probability=answer.probability,
        expected_cost=measured.cost,
        expected_steps=measured.steps,
        expected_seconds=measured.seconds,
        strategy=strategy_of(answer, "folded"),
    )
