"""Tells a sum that is off by rounding from one that is wrong."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import Array
from bridge.model.rationals import Rationals

ALWAYS_ROUNDING = 2e-6
"""Four numbers with six decimals each can be off by this."""
NEVER_ROUNDING = 5e-3
"""Ten with three decimals each can be off by this."""


class Checked(NamedTuple):
    probability: Rationals
    """Rescaled, so that each group sums to exactly 1."""
    sums: Rationals
    rescaled: Array
    wrong: Array


def check_sums(probability: Rationals, start: Array) -> Checked:
    """A sum may be off by under half a last digit for each number that has three decimals or more."""
    normalised, sums = probability.normalised(start)
    off = np.flatnonzero(sums.numerators != sums.denominators)
    if not len(off):
        return Checked(probability, sums, off, off)
    half_digit = np.zeros(len(probability.denominators))
    for decimals in range(6, 1, -1):
        half_digit[10**decimals % probability.denominators == 0] = 0.5 / 10**decimals if decimals > 2 else 0
    allowed = np.add.reduceat(half_digit[probability.index], start[:-1])[off] * (1 - 1e-6)
    rounding = np.abs(sums[off].values() - 1) <= np.clip(allowed, ALWAYS_ROUNDING, NEVER_ROUNDING)
    return Checked(normalised, sums, off[rounding], off[~rounding])
