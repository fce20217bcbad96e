"""The order in which a patrol visits its places: an asymmetric travelling salesman problem."""

import itertools

import numpy as np

from bridge.arrays import Floats

MOST_EXACT_PLACES = 12
"""The exact method takes time in 2^n n², which is a few milliseconds here."""
_LONGEST_MOVED_STRETCH = 3
"""Or's choice. Longer stretches rarely gain."""


def shortest_round(cost: Floats) -> list[int]:
    """An order of the places, from place 0, with a low total of `cost[from, to]` round the cycle."""
    if len(cost) <= 2:
        return list(range(len(cost)))
    if len(cost) <= MOST_EXACT_PLACES:
        return _held_karp(cost)
    rounds = (_improved(cost, _nearest_neighbour(cost, first)) for first in range(len(cost)))
    best = min(rounds, key=lambda order: _length(cost, order))
    return best[best.index(0) :] + best[: best.index(0)]


def _length(cost: Floats, order: list[int]) -> float:
    """The cost of one round in this order."""
    return float(cost[order, order[1:] + order[:1]].sum())


def _held_karp(cost: Floats) -> list[int]:
    """The best order (Held and Karp, 1962). `way[set, last]` is the cheapest way from place 0 through the set."""
    others = len(cost) - 1
    inner = cost[1:, 1:]
    bits = 1 << np.arange(others)
    sets = np.arange(1 << others)
    way = np.full((len(sets), others), np.inf)
    way[bits, np.arange(others)] = cost[0, 1:]
    for size, last in itertools.product(range(2, others + 1), range(others)):
        chosen = sets[(np.bitwise_count(sets) == size) & (sets & bits[last] > 0)]
        way[chosen, last] = (way[chosen ^ bits[last]] + inner[:, last]).min(axis=1)
    order: list[int] = []
    left = int(sets[-1])
    onward = cost[1:, 0]
    while left:
        last = int((way[left] + onward).argmin())
        order.append(last + 1)
        left = left ^ 1 << last
        onward = inner[:, last]
    return [0, *reversed(order)]


def _nearest_neighbour(cost: Floats, first: int) -> list[int]:
    """The order that always goes on to the cheapest place left."""
    order = [first]
    while left := [place for place in range(len(cost)) if place not in order]:
        order.append(left[int(cost[order[-1], left].argmin())])
    return order


def _improved(cost: Floats, order: list[int]) -> list[int]:
    """Reverses a stretch (Croes, 1958) or moves a short one (Or, 1976), while that shortens the round."""
    count = len(order)
    same = list(range(len(order)))
    changes = [same[:i] + same[i:j][::-1] + same[j:] for i, j in itertools.combinations(range(count + 1), 2)]
    for first, length in itertools.product(range(count), range(1, _LONGEST_MOVED_STRETCH + 1)):
        rest = same[:first] + same[first + length :]
        changes += [rest[:at] + same[first : first + length] + rest[at:] for at in range(len(rest))]
    moves = np.array(changes)
    while True:
        rounds = np.array(order)[moves]
        best = rounds[cost[rounds, np.roll(rounds, -1, axis=1)].sum(axis=1).argmin()].tolist()
        if _length(cost, best) >= _length(cost, order) * (1 - 1e-12):
            return order
        order = best
