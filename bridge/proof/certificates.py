"""What the checker is given. How any of it was found does not matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import Indices, Mask, Numbers, StateLabels, StateMask
from bridge.ltl.automaton import Clause

Bound = float | Fraction
MINIMISES, MAXIMISES = -1, 1
"""What nature does to the mean of the values."""
BELOW, ABOVE = -1, 1
"""The side of the truth on which a bound lies."""


class Payoff(NamedTuple):
    """What an accepted run is worth, and what any other is."""

    won: int
    lost: int


SUCCESS = Payoff(1, 0)
FAILURE = Payoff(0, -1)
"""Maximising this minimises the chance of failure, and keeps the digits of a small one."""


class Vector(NamedTuple):
    """A value for each state, as the sum of two floats, of which the second is too small to change the first.

    A chain that takes a billion steps needs more digits than one float has. Fractions need no second part.
    """

    high: Numbers
    low: Numbers

    @staticmethod
    def of(values: Numbers) -> "Vector":
        return Vector(values, np.zeros(len(values), dtype=int if values.dtype == object else float))

    @property
    def is_exact(self) -> bool:
        return bool(self.high.dtype == object)

    def beyond(self, limit: float, side: int, states: Any = slice(None)) -> Mask:
        """Where the value is the limit, or lies on the given side of it."""
        high = self.high[states]
        further = np.greater if side == ABOVE else np.less
        found: Mask = further(high, limit) | ((high == limit) & ~further(0, self.low[states]))
        return found

    def rounded(self, side: int) -> Numbers:
        if self.is_exact:
            return self.high
        inexact = self.low > 0 if side == ABOVE else self.low < 0
        rounded: Numbers = np.nextafter(self.high, side * np.inf, out=self.high.copy(), where=inexact)
        return rounded


@dataclass(frozen=True, eq=False)
class UpperCertificate:
    """Shows that no strategy does better than `values`."""

    values: Vector
    labels: Mapping[int, StateLabels]
    """For each set of marks to avoid: classes that hold every end component that avoids them. By default, one class."""


@dataclass(frozen=True, eq=False)
class WinningRegion:
    """States of a chain from which almost every run meets one clause of the acceptance condition."""

    clause: Clause
    states: StateMask
    ranks: Indices
    """By [recurring mark, state]: a ranking that leads to that mark."""


@dataclass(frozen=True, eq=False)
class LowerCertificate:
    """Shows that a chain does at least as well as `values`."""

    values: Vector
    rank: StateLabels
    """Leads out of the undecided states."""
    regions: tuple[WinningRegion, ...]


@dataclass(frozen=True, eq=False)
class Certificate:
    upper: UpperCertificate
    """For the product."""
    lower: LowerCertificate
    """For the strategy's closed loop."""
