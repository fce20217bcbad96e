"""What the checker is given: a question, which it trusts, and a certificate, which it does not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bridge.arrays import ChoiceValues, Mask, Numbers, StateLabels, StateMask, StateValues
from bridge.mdp.acceptance import Acceptance, WinningSet
from bridge.mdp.direction import Direction
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.proof.rounding import Side, next_float


class Payoff(NamedTuple):
    """What an accepted run is worth, and what any other is."""

    won: int
    lost: int


SUCCESS = Payoff(1, 0)
FAILURE = Payoff(0, -1)
"""Maximising this minimises the chance of failure, and keeps the digits of a small one."""


@dataclass(frozen=True, eq=False)
class Question:
    """The expected payoff of a run. A bound on it holds for every strategy."""

    mdp: LayeredMdp
    acceptance: Acceptance
    payoff: Payoff
    nature: Direction
    counting: StateMask | None = None
    """In these states the strategy counts visits, but the chain only ends the count at random, as soon on average."""


@dataclass(frozen=True, eq=False)
class CostQuestion:
    """The expected cost until a goal. As in PRISM, it is infinite if the goal can be missed."""

    mdp: LayeredMdp
    goal: StateMask
    nature: Direction


@dataclass(frozen=True, eq=False)
class RateQuestion:
    """The long-run cost for each event, of a run that stays in one class of states and meets no mark to avoid."""

    mdp: LayeredMdp
    classes: StateLabels
    """For each state: a state of its class, or -1 if it is in none."""
    avoid: int
    events: Callable[[Layer], ChoiceValues]
    """For each choice: the probability of the event, with no more roundings than a sum over its entries has."""


class Vector(NamedTuple):
    """A value for each state, as the sum of two floats, of which the second is too small to change the first.

    A chain that takes a billion steps needs more digits than one float has. Fractions need no second part.
    """

    high: Numbers
    low: Numbers

    @staticmethod
    def of(values: Numbers) -> "Vector":
        """With nothing in the second part."""
        return Vector(values, np.zeros(len(values), dtype=int if values.dtype == object else float))

    @property
    def is_exact(self) -> bool:
        """Whether the values are fractions."""
        return bool(self.high.dtype == object)

    def at(self, states: StateLabels | slice) -> "Vector":
        """The values of these states."""
        return Vector(self.high[states], self.low[states])

    def beyond(self, limit: float, side: Side) -> Mask:
        """Where the value is the limit, or lies on the given side of it."""
        further = np.greater if side is Side.UPPER else np.less
        found: Mask = further(self.high, limit) | ((self.high == limit) & ~further(0, self.low))
        return found

    def rounded(self, side: Side) -> Numbers:
        """Each value as one number, on that side of it."""
        past = self.low > 0 if side is Side.UPPER else self.low < 0
        return self.high if self.is_exact or not past.any() else next_float(self.high, side, past)


@dataclass(frozen=True, eq=False)
class UpperCertificate:
    """Shows that no strategy has a higher payoff than `values`."""

    values: Vector
    labels: Mapping[int, StateLabels]
    """For each set of marks to avoid: classes that hold every end component that avoids them. By default, one class."""
    side: ClassVar[Side] = Side.UPPER


@dataclass(frozen=True, eq=False)
class LowerCertificate:
    """Shows that a chain has at least the payoff `values`."""

    values: Vector
    rank: StateLabels
    """Leads out of the undecided states."""
    winning: tuple[WinningSet, ...]
    side: ClassVar[Side] = Side.LOWER


@dataclass(frozen=True, eq=False)
class CostCertificate:
    """Shows that the cost of every strategy has `values` on one side of it."""

    side: Side
    values: Vector
    rank: StateLabels
    """For an upper bound it leads to the goal. For a lower one it leads into traps, from where the cost is infinite."""


@dataclass(frozen=True, eq=False)
class RateCertificate:
    """Shows that no run has a cost for each event much below `rate`."""

    rate: StateValues
    """It is read at the state that stands for each class."""
    potential: Vector


Certificate = UpperCertificate | LowerCertificate | CostCertificate | RateCertificate
AnyQuestion = Question | CostQuestion | RateQuestion
