"""Turns probability intervals into limits that nature can reach, with one distribution inside them."""

from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, Indices, Starts, classify, group_of_items
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals

FINEST_DENOMINATOR = 10**11
"""Where a lower limit is 0, whether nature can cut an edge depends on sums of upper limits. With no finer fractions
than these, floating point decides that exactly: see `FORCING_MARGIN`."""
_COUNTED_DENOMINATOR = 10**9
"""Intervals from counts are rounded outwards to this, which PRISM's integers can hold."""


class Tightened(NamedTuple):
    probability: Rationals
    """Positive wherever the upper limit is."""
    limits: Limits
    impossible: Indices
    """The groups that admit no distribution."""


def tighten_one(low: list[Fraction], high: list[Fraction]) -> tuple[list[Fraction], ...] | None:
    """The distribution, the lower limits and the upper ones, or None if no distribution lies within them."""
    least, most = sum(low), sum(high)
    if not least <= 1 <= most:
        return None
    low, high = (
        [max(own, 1 - most + other) for own, other in zip(low, high, strict=True)],
        [min(own, 1 - least + other) for own, other in zip(high, low, strict=True)],
    )
    if 0 in low and lcm(*(limit.denominator for limit in high)) > FINEST_DENOMINATOR:
        high = [Fraction(-(-limit * FINEST_DENOMINATOR // 1), FINEST_DENOMINATOR) for limit in high]
    share = Fraction(1 - sum(low), sum(high) - sum(low) or 1)
    return [own + share * (other - own) for own, other in zip(low, high, strict=True)], low, high


def tighten(limits: Limits, start: Starts) -> Tightened:
    """For each group of entries. Groups with the same limits are worked out once."""
    low, high = (end.canonical() for end in limits)
    lengths, pair = np.diff(start), classify(low.index, high.index)[1]
    found: list[list[Fraction]] = [[], [], []]
    first, possible = np.zeros(len(lengths), dtype=np.int64), np.ones(len(lengths), dtype=bool)
    for length in np.unique(lengths):
        groups = np.flatnonzero(lengths == length)
        entries = start[groups, None] + np.arange(length)
        example, kind = classify(*pair[entries].T)
        lows, highs = (end[entries[example]].values(exact=True).tolist() for end in (low, high))
        results = list(map(tighten_one, lows, highs))
        first[groups] = len(found[0]) + kind * length
        possible[groups] = np.array([result is not None for result in results])[kind]
        for result, given in zip(results, highs, strict=True):
            for own, values in zip(found, result or [given] * 3, strict=True):
                own += values
    group = group_of_items(start)
    at = first[group] + np.arange(len(group)) - start[group]
    probability, tight_low, tight_high = (Rationals.of(values)[at] for values in found)
    return Tightened(probability, Limits(tight_low, tight_high), np.flatnonzero(~possible))


def clopper_pearson(counts: Rationals, start: Starts, confidence: Fraction) -> Limits:
    """Two-sided intervals for each group's outcomes, which hold all together with at least this confidence.

    Each is that of Clopper and Pearson (1934), with an equal share of the risk (Bonferroni). A group of two outcomes
    has one interval to pay for, and a group of one has none.
    """
    from scipy.special import betaincinv

    seen, lengths = counts.values(), np.diff(start)
    trials = np.repeat(np.add.reduceat(seen, start[:-1]), lengths)
    tail = float(1 - confidence) / 2 / max(1, int(np.where(lengths > 2, lengths, lengths - 1).sum()))

    def lowest(successes: Floats) -> Floats:
        limit = betaincinv(np.maximum(successes, 1), trials - successes + 1, tail) * (1 - 1e-12)
        return np.where(successes > 0, np.floor(limit * _COUNTED_DENOMINATOR), 0)

    low = np.where(np.repeat(lengths, lengths) == 1, _COUNTED_DENOMINATOR, lowest(seen))
    ends = (low, _COUNTED_DENOMINATOR - lowest(trials - seen))
    return Limits(*(Rationals.of_floats(end, lambda n: Fraction(int(n), _COUNTED_DENOMINATOR)) for end in ends))
