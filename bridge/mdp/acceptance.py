"""Which infinite runs are accepted, by the marks that they meet."""

from dataclasses import dataclass
from typing import NamedTuple

from bridge.arrays import Indices, Marks, Mask, StateMask


class Clause(NamedTuple):
    """One way to be accepted: meet every mark in `recur` for ever, and those in `avoid` finitely often.

    It is a generalised Rabin pair, with both sets as bit masks.
    """

    avoid: int
    recur: int

    @property
    def recurring(self) -> list[int]:
        """The marks of `recur`, each as a mask of its own."""
        return [1 << mark for mark in range(self.recur.bit_length()) if self.recur >> mark & 1]

    def holds(self, met: Marks) -> Mask:
        """For sets of the marks that are met infinitely often."""
        holds: Mask = (met & self.recur == self.recur) & (met & self.avoid == 0)
        return holds


Acceptance = tuple[Clause, ...]
"""A run is accepted if it meets any of the clauses."""


@dataclass(frozen=True, eq=False)
class WinningSet:
    """States of a chain from which almost every run meets one clause."""

    clause: Clause
    states: StateMask
    ranks: Indices
    """By [recurring mark, state]: a ranking that leads to that mark."""
