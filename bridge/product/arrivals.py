"""The distributions over modes that arriving at a vertex leads to, and the rows that nature adds to them."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Marks, Mask, Numbers, Starts, group_of_items, items_of, starts
from bridge.mdp.layers import FIRST_STATE, LOST, WON

TO_WON = WON - FIRST_STATE
TO_LOST = LOST - FIRST_STATE
"""In place of a mode, once the automaton has a verdict."""


class Arrivals(NamedTuple):
    """Ragged, with a row for each way to arrive."""

    start: Starts
    mode: Indices
    marks: Marks
    probability: Numbers
    by_nature: Mask
    """Whether nature may give it any probability that it likes."""
    vanishes: Mask

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.start) - 1

    def rows(self, rows: Indices) -> "Arrivals":
        """These rows alone."""
        items, lengths = items_of(self.start, rows)
        return Arrivals._make([starts(lengths), *(field[items] for field in self[1:])])


def stacked(parts: list[Arrivals]) -> Arrivals:
    """The rows of one part after those of another."""
    start = starts(np.concatenate([np.diff(part.start) for part in parts]))
    return Arrivals(start, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


def with_nature(plain: Arrivals, by_corner: list[Arrivals], kinds: int, first_waiting: int) -> list[Arrivals]:
    """New rows in place of the plain ones, and then blocks of as many for the modes that wait for a look.

    Nature weighs the ends of a move without knowing what will be seen there, or how long it takes. So a move that has
    several outcomes goes to a state of its own first. There nature picks a corner of the observations, if it has more
    than one. Each block has a row for each source and kind.
    """
    rows = plain.size
    sources = rows // kinds
    lengths = np.diff(plain.start)
    waiting = first_waiting + np.arange(rows, dtype=np.int32) // kinds
    one = np.ones(rows, dtype=plain.probability.dtype)
    never = np.zeros(rows, dtype=bool)
    common = np.bitwise_and.reduceat(plain.marks, plain.start[:-1])
    direct = Arrivals(
        np.arange(rows + 1), np.where(lengths > 1, waiting, plain.mode[plain.start[:-1]]), common, one, never, never
    )
    if len(by_corner) == 1:
        return [direct, *by_corner]
    corners = len(by_corner)
    row = group_of_items(np.arange(rows + 1) * corners)
    shrinks = np.any([np.diff(corner.start) < lengths for corner in by_corner], axis=0)
    target = waiting[row] + sources * np.tile(np.arange(1, corners + 1, dtype=np.int32), rows)
    picks = Arrivals(np.arange(rows + 1) * corners, target, common[row], one[row] / corners, ~never[row], shrinks[row])
    return [direct, picks, *by_corner]
