"""The order of a location's edges that stored strategies and certificates count on.

The action `step#2` is a state's second unlabelled choice, so a strategy's names depend on that order. It is the one in
which Storm keeps the edges: after each new one, it sorts them by action with the introsort of GCC's library (Musser,
1997), which shuffles equal ones in a list of more than 16.
"""

from collections.abc import Sequence

import numpy as np

from bridge.arrays import Indices
from bridge.kernels import expect_transitions, kernel

_LEFT_TO_INSERTION = 16


def released_order(actions: Sequence[int]) -> list[int]:
    """The positions of the edges with these numbers of actions."""
    order = np.arange(len(actions))
    expect_transitions(len(actions) ** 2)
    _sort_after_each(np.array(actions, dtype=np.int64), order, np.zeros(len(actions) + 2, dtype=np.int64))
    positions: list[int] = order.tolist()
    return positions


@kernel
def _sort_after_each(key: Indices, order: Indices, cuts: Indices) -> None:
    """Sorts each prefix of the order in turn: by partitions around a median of three, and then by insertion.

    `cuts` has room for the ends of the ranges that are still to be partitioned.
    """
    for count in range(2, len(order) + 1):
        ranges = 1
        cuts[ranges] = count
        while ranges:
            first = cuts[ranges - 1]
            end = cuts[ranges]
            if end - first > _LEFT_TO_INSERTION:
                middle = first + (end - first) // 2
                left, centre, right = key[order[first + 1]], key[order[middle]], key[order[end - 1]]
                if left < centre:
                    median = middle if centre < right else end - 1 if left < right else first + 1
                else:
                    median = first + 1 if left < right else end - 1 if centre < right else middle
                order[first], order[median] = order[median], order[first]
                pivot = key[order[first]]
                low = first + 1
                high = end - 1
                while True:
                    while key[order[low]] < pivot:
                        low += 1
                    while pivot < key[order[high]]:
                        high -= 1
                    if low >= high:
                        break
                    order[low], order[high] = order[high], order[low]
                    low += 1
                    high -= 1
                cuts[ranges] = low
                ranges += 1
                cuts[ranges] = end
            else:
                ranges -= 1
        for at in range(1, count):
            while at and key[order[at]] < key[order[at - 1]]:
                order[at], order[at - 1] = order[at - 1], order[at]
                at -= 1
