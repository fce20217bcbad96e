"""How long each step takes, in whole ticks."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, Starts, starts
from bridge.model.rationals import Rationals

Duration = tuple[tuple[int, Fraction], ...]
"""Ascending numbers of ticks, each with its probability."""
INSTANT = 0
"""The number of the duration that takes no time, as before the first look."""
RANDOM = -1
"""In place of a number of ticks."""


@dataclass(frozen=True, eq=False)
class Timing:
    """A step's duration is drawn independently of where its move ends."""

    tick: Fraction
    """In seconds."""
    durations: tuple[Duration, ...]
    """The distinct ones, from INSTANT on."""
    of_choice: Indices
    is_cost: bool = False
    """Whether the model gives no costs of its own, so that each step costs its time."""

    @staticmethod
    def even(choices: int, tick: Fraction = Fraction(1)) -> "Timing":
        """Every step takes one tick."""
        return Timing(tick, (((0, Fraction(1)),), ((1, Fraction(1)),)), np.ones(choices, dtype=np.int32))

    @cached_property
    def outcomes(self) -> tuple[Starts, Indices, Rationals]:
        """The durations as a ragged array of ticks and their probabilities."""
        ticks, chances = zip(*(pair for duration in self.durations for pair in duration), strict=True)
        return starts(np.array(list(map(len, self.durations)))), np.array(ticks), Rationals.of(chances)

    @cached_property
    def times(self) -> tuple[int, ...]:
        """The numbers of ticks that a step can take, from 0 for the start."""
        return tuple(np.unique(self.outcomes[1]).tolist())

    @cached_property
    def seconds(self) -> Rationals:
        """For each choice: the mean."""
        means = (self.tick * sum(ticks * chance for ticks, chance in duration) for duration in self.durations)
        return Rationals.of(means)[self.of_choice]

    @property
    def fixed_ticks(self) -> Indices:
        """For each choice: its ticks, or RANDOM."""
        ticks: Indices = np.array([own[0][0] if len(own) == 1 else RANDOM for own in self.durations])[self.of_choice]
        return ticks

    @cached_property
    def is_even(self) -> bool:
        """Whether all steps have the same duration."""
        return bool(np.ptp(self.of_choice) == 0)

    @property
    def is_random(self) -> bool:
        return any(len(duration) > 1 for duration in self.durations)
