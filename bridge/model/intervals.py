"""Turns probability intervals into limits that nature can reach, with one distribution inside them."""

from fractions import Fraction
from itertools import accumulate
from math import ceil, lcm
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Floats, Indices, Starts, classify, group_of_items
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals

_COUNTED_DENOMINATOR = 10**9
"""Intervals from counts end at multiples of its inverse, which PRISM's integers can hold."""
_SMALLEST_SHORT_LIMIT = 1e-6
"""A smaller limit from counts would lose a thousandth of itself that way, or become 0, so it keeps all its digits."""
_LIBRARY_ERROR = 1e-12
"""Relative. SciPy's quantiles of the beta distribution are well within it."""
_LARGEST_TOTAL = 2**62
"""Of whole numbers that are added up in 64 bits."""


class Tightened(NamedTuple):
    probability: Rationals
    """Positive wherever the upper limit is."""
    limits: Limits
    impossible: Indices
    """The groups that admit no distribution."""


def tighten_one(
    low: list[Fraction], high: list[Fraction], denominator: int | None = None
) -> tuple[list[Fraction], ...] | None:
    """A distribution within the limits, the lower limits and the upper ones, or None if there is no distribution.

    A `denominator` is for the fingerprint alone: beside a lower limit of 0, it rounds finer upper limits up.
    """
    least = sum(low)
    most = sum(high)
    if not least <= 1 <= most:
        return None
    low, high = (
        [max(own, 1 - most + other) for own, other in zip(low, high, strict=True)],
        [min(own, 1 - least + other) for own, other in zip(high, low, strict=True)],
    )
    if denominator and 0 in low and lcm(*(limit.denominator for limit in high)) > denominator:
        high = [Fraction(ceil(limit * denominator), denominator) for limit in high]
    share = Fraction(1 - sum(low), sum(high) - sum(low) or 1)
    return [own + share * (other - own) for own, other in zip(low, high, strict=True)], low, high


def tighten(limits: Limits, start: Starts, denominator: int | None = None) -> Tightened:
    """`tighten_one` for each group of entries. Groups with the same limits are worked out once."""
    low, high = (end.canonical() for end in limits)
    lengths = np.diff(start)
    pair = classify(low.index, high.index)[1]
    found: list[list[Fraction]] = [[], [], []]
    first = np.zeros(len(lengths), dtype=np.int64)
    possible = np.ones(len(lengths), dtype=bool)
    for length in np.unique(lengths):
        groups = np.flatnonzero(lengths == length)
        entries = start[groups, None] + np.arange(length)
        example, kind = classify(*pair[entries].T)
        lows, highs = (end[entries[example]].values(exact=True).tolist() for end in (low, high))
        results = [tighten_one(*ends, denominator) for ends in zip(lows, highs, strict=True)]
        first[groups] = len(found[0]) + kind * length
        possible[groups] = np.array([result is not None for result in results])[kind]
        for result, given in zip(results, highs, strict=True):
            for own, values in zip(found, result or [given] * 3, strict=True):
                own += values
    group = group_of_items(start)
    at = first[group] + np.arange(len(group)) - start[group]
    probability, tight_low, tight_high = (Rationals.of(values)[at] for values in found)
    return Tightened(probability, Limits(tight_low, tight_high), np.flatnonzero(~possible))


def has_common_denominator(numbers: Rationals, most: int) -> bool:
    return all(common <= most for common in accumulate(set(numbers.denominators.tolist()), lcm))


def whole_shares(limits: Limits, start: Starts) -> tuple[Array, Array]:
    """For each entry: its upper limit and by how much its group's exceed 1, over the group's common denominator.

    An entry whose lower limit is positive gets a share past what there is to spare. The numbers are Python's own
    where 64 bits cannot hold them.
    """
    optional = ~limits.low.positive
    lengths = np.diff(start)
    if not optional.any():
        return np.ones(len(optional), dtype=np.int64), np.zeros(len(optional), dtype=np.int64)
    high = limits.high
    kind = np.int64 if has_common_denominator(high, _LARGEST_TOTAL // int(lengths.max()) ** 2) else object
    numerator = high.numerators.astype(kind)[high.index]
    denominator = high.denominators.astype(kind)[high.index]
    common = np.repeat(np.lcm.reduceat(denominator, start[:-1]), lengths)
    share = numerator * (common // denominator)
    has_optional = np.repeat(np.logical_or.reduceat(optional, start[:-1]), lengths)
    spare = np.where(has_optional, np.repeat(np.add.reduceat(share, start[:-1]), lengths) - common, 0)
    share = np.where(optional, share, spare + 1)
    if np.add.reduceat(share, start[:-1]).max() < _LARGEST_TOTAL:
        return share.astype(np.int64), spare.astype(np.int64)
    return share, spare


def clopper_pearson(counts: Rationals, start: Starts, confidence: Fraction) -> tuple[Limits, Limits]:
    """Two-sided intervals for each group's outcomes, which hold all together with at least this confidence.

    Each is that of Clopper and Pearson (1934), with an equal share of the risk (Bonferroni). A group of two outcomes
    has one interval to pay for, and a group of one has none. The second limits have nine decimals, even the smallest.
    """
    from scipy.special import betainccinv, betaincinv

    seen = counts.values()
    lengths = np.diff(start)
    trials = np.repeat(np.add.reduceat(seen, start[:-1]), lengths)
    tail = float(1 - confidence) / 2 / max(1, int(np.where(lengths > 2, lengths, lengths - 1).sum()))

    def lowest(successes: Floats) -> Floats:
        limit = betaincinv(np.maximum(successes, 1), trials - successes + 1, tail) * (1 - _LIBRARY_ERROR)
        return np.where(successes > 0, limit, 0)

    def in_decimals(units: Floats) -> Rationals:
        return Rationals.of_floats(units, lambda count: Fraction(int(count), _COUNTED_DENOMINATOR))

    def kept_fine(limit: Floats, short: Rationals) -> Rationals:
        small = limit < _SMALLEST_SHORT_LIMIT
        return Rationals.of_floats(np.where(small, limit, 0), lambda end: Fraction(repr(end))).where(small, short)

    low = np.where(np.repeat(lengths, lengths) == 1, 1, lowest(seen))
    high = np.where(seen < trials, betainccinv(seen + 1, np.maximum(trials - seen, 1), tail) * (1 + _LIBRARY_ERROR), 1)
    short = Limits(
        in_decimals(np.floor(low * _COUNTED_DENOMINATOR)),
        in_decimals(_COUNTED_DENOMINATOR - np.floor(lowest(trials - seen) * _COUNTED_DENOMINATOR)),
    )
    return Limits(kept_fine(low, short.low), kept_fine(high, short.high)), short
