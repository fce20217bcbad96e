"""A command's probabilities in given states: exact, and checked to be a distribution."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, Array, Mask
from bridge.model.rationals import Rationals
from bridge.model.sums import check_sums
from bridge.programs.exact import Quotients, exact_values
from bridge.programs.syntax import Command, Expression

ROUNDED_ZERO = 1e-12
"""A probability this little below 0 is 0. It is what 1 - p - q comes to when a program has printed p and q."""


class Distributions(NamedTuple):
    """For each branch: the two ends of its probability in each state. They differ only for an interval."""

    low: list[Quotients]
    high: list[Quotients]
    roundings: float
    rescaled: Mask
    """The states where the sum was off by more than floating point explains."""
    faults: list[tuple[Mask, Callable[[int], str]]]
    """Each way to be no distribution: the states, and the words for one of them."""

    @property
    def is_faulty(self) -> Mask:
        """For each state."""
        faulty: Mask = reduce(np.logical_or, (states for states, _ in self.faults))
        return faulty

    def fault_at(self, state: int) -> str:
        """The first cause."""
        return next(words(state) for states, words in self.faults if states[state])


def ends_of(probability: Expression) -> tuple[Expression, ...]:
    """The lower and the upper one."""
    return probability.operands if probability.operator == "interval" else (probability, probability)


def distributions(command: Command, columns: Mapping[str, Array], count: int, slack: float) -> Distributions:
    """In `count` states. A sum within `slack` of 1 is rescaled, and so is one of constants with too few decimals."""
    ends = [ends_of(branch.probability) for branch in command.branches]
    exact = {end: exact_values(end, columns, count) for both in ends for end in dict.fromkeys(both)}
    every = np.array([found.values.floats() for found in exact.values()])
    zero = Quotients.of(0, count)
    values = {end: zero.where(found.values.top < 0, found.values) for end, found in exact.items()}
    low, high = ([values[end] for end in side] for side in zip(*ends, strict=True))
    roundings = max(found.roundings for found in exact.values())
    least = reduce(Quotients.plus, low)
    total = least.floats()
    faults: list[tuple[Mask, Callable[[int], str]]] = [
        (np.isnan(every.sum(axis=0)), lambda _: "a probability of this command is no number, as 1/0 is"),
        (
            every.min(axis=0) < -ROUNDED_ZERO,
            lambda _: "a probability of this command is negative",
        ),
    ]
    if any(lower is not upper for lower, upper in ends):
        return Distributions(low, high, roundings, np.zeros(count, dtype=bool), faults + _interval_faults(low, high))
    off = np.abs(total - 1)
    wrong = off > slack
    if wrong.any() and all(end.operator == "literal" for end in exact):
        listed = Rationals.from_palette([(each.top[0], each.bottom[0] or 1) for each in low], np.arange(len(low)))
        wrong &= bool(len(check_sums(listed, np.array([0, len(low)])).wrong))
    faults.append((wrong, lambda state: f"the probabilities of this command sum to {total[state]:.10g}"))
    if (least.top != least.bottom).any():
        low = [each.times(least.inverse()) for each in low]
    # Dividing by the sum doubles a relative error.
    return Distributions(low, low, 2 * roundings, off > (roundings + len(low)) * EPSILON, faults)


def _interval_faults(low: list[Quotients], high: list[Quotients]) -> list[tuple[Mask, Callable[[int], str]]]:
    """Where no distribution lies within the intervals."""
    least = reduce(Quotients.plus, low)
    most = reduce(Quotients.plus, high)
    crossed = np.any([upper.below(lower) for lower, upper in zip(low, high, strict=True)], axis=0)
    above_one = np.any([each.top > each.bottom for each in high], axis=0)
    return [
        (crossed, lambda _: "an interval of this command has its low end above its high end"),
        (least.top > least.bottom, lambda at: f"the probabilities of this command sum to {least.floats()[at]:.10g}"),
        (most.top < most.bottom, lambda at: f"the probabilities of this command sum to {most.floats()[at]:.10g}"),
        (above_one, lambda _: "a probability of this command is above 1"),
    ]
