"""Tells a sum that is off by rounding from one that is wrong."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import Array
from bridge.errors import quote
from bridge.model.rationals import Rationals
from bridge.readers import fields, numbers
from bridge.readers.findings import Findings

ALWAYS_ROUNDING = 2e-6
NEVER_ROUNDING = 5e-3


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


def read_distribution(entries: Mapping[Any, Any], where: object, what: str, findings: Findings) -> dict[Any, Fraction]:
    """The positive probabilities of a small distribution, rescaled if they are off by rounding."""
    chances = [
        fields.number(numbers.probability, value, key, f"the probability of {quote(key)} in {what}", findings)
        for key, value in entries.items()
    ]
    if None in chances:
        return {}
    values = Rationals.of([chance or 0 for chance in chances] or [0])
    checked = check_sums(values, np.array([0, len(values)]))
    total = checked.sums.at(0)
    stated = f"the probabilities of {what} sum to {numbers.shown(total)}"
    if len(checked.wrong):
        findings.error(where, f"{stated}. Make them sum to 1.")
    elif len(checked.rescaled):
        findings.notice(where, f"{stated}, and were rescaled to 1.")
    return {key: chance / total for key, chance in zip(entries, chances, strict=True) if chance}
