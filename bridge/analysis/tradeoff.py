"""Walks the trade-off curve between probability and cost.

The curve is concave. The price that is the slope of a chord between two corners either finds a
corner above that chord, or shows that there is none.
"""

import itertools

from bridge.analysis.optimum import EXHAUSTIVE_STATES, MAX_RELATIVE_LOSS, Corner, Search
from bridge.analysis.product import START

_MOST_ROUNDS = 40
_PROMPTNESS_BUDGET = 60_000
"""States × rounds, where nobody asked for the lowest cost."""


def _order(corner: Corner) -> tuple[float, float]:
    return float(f"{corner.cost:.12g}"), -corner.probability


def _above_chord(corner: Corner, cheap: Corner, dear: Corner) -> bool:
    price = (dear.probability - cheap.probability) / (dear.cost - cheap.cost)
    gain = (corner.probability - cheap.probability) - price * (corner.cost - cheap.cost)
    return gain > 1e-11 * price * corner.cost + 1e-14 * dear.probability


def _hull(corners: list[Corner]) -> list[Corner]:
    hull: list[Corner] = []
    for corner in sorted(corners, key=_order):
        if hull and corner.probability <= hull[-1].probability * (1 + 1e-14):
            continue
        while len(hull) > 1 and not _above_chord(hull[-1], hull[-2], corner):
            hull.pop()
        hull.append(corner)
    return hull


def _look_between(search: Search, cheap: Corner, dear: Corner) -> bool:
    """Whether a new corner turned up."""
    price = (dear.probability - cheap.probability) / (dear.cost - cheap.cost)
    return _above_chord(search.optimise(price, dear.policy)[0], cheap, dear)


def cheapest_within(search: Search, loss: float, *, deliberate: bool) -> Corner:
    """The cheapest policy found within `loss` of the upper bound, or else the likeliest one.

    Unless the loss is `deliberate`, an optimum of 1 stays 1 and a small one is not given up whole.
    """
    floor = search.upper - loss
    if not deliberate:
        floor = max(floor, search.best.probability * (1 - MAX_RELATIVE_LOSS))
    if search.problem.lost[START] or (search.decided and not deliberate) or search.best.probability < floor:
        return search.best
    small = search.process.size <= EXHAUSTIVE_STATES
    rounds = _MOST_ROUNDS if small or search.thorough else min(2, _PROMPTNESS_BUDGET // search.process.size)

    def cheapest() -> Corner:
        return min((corner for corner in search.corners if corner.probability >= floor), key=_order)

    def close_enough() -> bool:
        """No policy beats a corner at its own price, so what is left to spend can save only so much."""
        corner, tolerance = cheapest(), 0.002 if search.thorough else 0.02
        return not small and corner.probability - floor < corner.price * corner.cost * tolerance

    if rounds and not close_enough() and all(corner.probability >= floor for corner in search.corners):
        search.add_cheapest_corner()
    for _ in range(rounds):
        hull = _hull(search.corners)
        # Where the cheapest corner will do, an equally cheap one may still be likelier.
        first = max(1, sum(corner.probability < floor for corner in hull))
        if first >= len(hull) or close_enough() or search.deadline.passed:
            break
        cheap, dear = hull[first - 1 : first + 1]
        if (not small and dear.cost < 1.002 * cheap.cost) or not _look_between(search, cheap, dear):
            break
    return cheapest()


def whole_curve(search: Search, most: int) -> tuple[list[Corner], bool]:
    """At most `most` corners, cheapest first, and whether they are all. Wide gaps are filled first."""
    if search.problem.lost[START]:
        return [search.best], True
    search.add_cheapest_corner()
    settled: set[tuple[Corner, Corner]] = set()
    while True:
        hull = _hull(search.corners)
        gaps = [pair for pair in itertools.pairwise(hull) if pair not in settled]
        if not gaps or len(hull) >= most or search.deadline.passed:
            return hull[: most - 1] + hull[most - 1 :][-1:], not gaps and len(hull) <= most
        cheap, dear = max(gaps, key=lambda gap: (gap[1].probability - gap[0].probability) * (gap[1].cost - gap[0].cost))
        settled.add((cheap, dear))
        _look_between(search, cheap, dear)
