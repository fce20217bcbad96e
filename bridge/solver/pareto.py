"""Walks the Pareto curve between probability and cost.

The curve is concave. The multiplier that is the slope of a chord between two points either finds a point above
that chord, or shows that there is none (Aneja and Nair, Bicriteria transportation problem, 1979).
"""

import itertools
from collections.abc import Iterable

import numpy as np

from bridge.numerics import thresholds
from bridge.solver.plan import ReachProblem
from bridge.solver.query import Budget
from bridge.solver.reach import ParetoPoint, PolicySearch, pareto_point

_MOST_ROUNDS = 40
"""Each round at least halves what is left between two points, on every curve that we have seen."""
_PROMPTNESS_BUDGET = 60_000
"""States × rounds, where nobody asked for the lowest cost. It takes about a second."""
_COST_NOISE = 1e-11
_PROBABILITY_NOISE = 1e-14
"""Relative errors of an evaluation. Points that differ by less are one point."""
_THOROUGH_SAVING = 0.002
_PROMPT_SAVING = 0.02
"""The share of the cost that is not worth another round on a large model."""


def _order(point: ParetoPoint) -> tuple[float, float]:
    """Cheapest first, and of equally cheap points the likeliest."""
    return float(f"{point.cost:.12g}"), -point.probability


def _slope(cheap: ParetoPoint, dear: ParetoPoint) -> float:
    """The probability gained for each unit of cost."""
    return (dear.probability - cheap.probability) / (dear.cost - cheap.cost)


def _above_chord(point: ParetoPoint, cheap: ParetoPoint, dear: ParetoPoint) -> bool:
    """Whether the point lies above the line through the two others, by more than rounding."""
    gain = (point.probability - cheap.probability) - _slope(cheap, dear) * (point.cost - cheap.cost)
    return gain > _COST_NOISE * _slope(cheap, dear) * point.cost + _PROBABILITY_NOISE * dear.probability


def _hull(points: Iterable[ParetoPoint]) -> list[ParetoPoint]:
    """The points of the upper concave hull, cheapest first."""
    hull: list[ParetoPoint] = []
    for point in sorted(points, key=_order):
        if hull and point.probability <= hull[-1].probability * (1 + _PROBABILITY_NOISE):
            continue
        while len(hull) > 1 and not _above_chord(hull[-1], hull[-2], point):
            hull.pop()
        hull.append(point)
    return hull


def _cheapest_point(problem: ReachProblem, points: Iterable[ParetoPoint], budget: Budget) -> ParetoPoint:
    """The curve's end at which cost alone counts."""
    return pareto_point(problem, np.inf, min(points, key=_order).policy, budget)


def cheapest_within(search: PolicySearch, upper: float, loss: float, *, deliberate: bool) -> ParetoPoint:
    """The cheapest policy found within `loss` of the upper bound, or else the likeliest one.

    Unless the loss is `deliberate`, an optimum of 1 stays 1 and a small one is not given up whole.
    """
    problem = search.problem
    budget = search.budget
    floor = upper - loss
    points = list(search.points)
    if not deliberate:
        floor = max(floor, upper * (1 - thresholds.PROMPTNESS_SHARE * thresholds.MAX_RELATIVE_LOSS))
    if problem.graph.prob0[-1] or (problem.is_decided and not deliberate) or search.likeliest.probability < floor:
        return search.likeliest
    small = problem.mdp.states <= thresholds.EXHAUSTIVE_STATES
    rounds = _MOST_ROUNDS if small or budget.thorough else min(2, _PROMPTNESS_BUDGET // problem.mdp.states)
    saving = _THOROUGH_SAVING if budget.thorough else _PROMPT_SAVING

    def cheapest() -> ParetoPoint:
        return min((point for point in points if point.probability >= floor), key=_order)

    def close_enough() -> bool:
        """No policy beats a point at its own multiplier, so what is left to spend can save only so much."""
        point = cheapest()
        return budget.deadline.passed or (
            not small and point.probability - floor < point.multiplier * point.cost * saving
        )

    if rounds and not close_enough() and all(point.probability >= floor for point in points):
        points.append(_cheapest_point(problem, points, budget))
    for _ in range(rounds):
        hull = _hull(points)
        # Where the cheapest point will do, an equally cheap one may still be likelier.
        first = max(1, sum(point.probability < floor for point in hull))
        if first >= len(hull) or close_enough():
            break
        cheap, dear = hull[first - 1 : first + 1]
        if not small and dear.cost < (1 + _THOROUGH_SAVING) * cheap.cost:
            break
        points.append(pareto_point(problem, _slope(cheap, dear), dear.policy, budget))
        if not _above_chord(points[-1], cheap, dear):
            break
    return cheapest()


def whole_curve(search: PolicySearch, most: int, budget: Budget) -> tuple[list[ParetoPoint], bool]:
    """At most `most` points, cheapest first, and whether they are all. Wide gaps are filled first."""
    problem = search.problem
    if problem.graph.prob0[-1]:
        return [search.likeliest], True
    points = [*search.points, _cheapest_point(problem, search.points, budget)]
    if not problem.is_decided and problem.mdp.states <= thresholds.EXHAUSTIVE_STATES:
        # The search stopped within the precision, where there may be more points.
        points.append(pareto_point(problem, 0.0, search.likeliest.policy, budget))
    settled: set[tuple[ParetoPoint, ParetoPoint]] = set()
    while True:
        hull = _hull(points)
        gaps = [pair for pair in itertools.pairwise(hull) if pair not in settled]
        if not gaps or len(hull) >= most or budget.deadline.passed:
            return hull[: most - 1] + hull[most - 1 :][-1:], not gaps and len(hull) <= most
        cheap, dear = max(gaps, key=lambda gap: (gap[1].probability - gap[0].probability) * (gap[1].cost - gap[0].cost))
        settled.add((cheap, dear))
        points.append(pareto_point(problem, _slope(cheap, dear), dear.policy, budget))
