"""Intervals as the model holds them. Expected values come from every corner, in fractions."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import bridge
from bridge.arrays import starts
from bridge.model.environment import Limits
from bridge.model.intervals import clopper_pearson, has_common_denominator, tighten, whole_shares
from bridge.model.rationals import Rationals
from tests.oracles import corners

ENDS = [0, 0, Fraction(1, 10), Fraction(1, 3), Fraction(1, 2), 1 - Fraction(1, 10**13), 1]


def limits_of(groups):
    ends = [Rationals.of(Fraction(pair[side]) for group in groups for pair in group) for side in (0, 1)]
    return Limits(*ends), starts([len(group) for group in groups])


def by_group(numbers, start):
    return [part.tolist() for part in np.split(numbers.values(exact=True), start[1:-1])]


def test_limits_are_tightened_to_what_nature_can_reach_and_never_rounded():
    rng = random.Random(0)
    groups = [[sorted(rng.choices(ENDS, k=2)) for _ in range(rng.randint(1, 3))] for _ in range(80)]
    limits, start = limits_of(groups * 2)
    found = tighten(limits, start)
    columns = [by_group(numbers, start) for numbers in (found.probability, *found.limits)]
    for number, (group, chances, lows, highs) in enumerate(zip(groups * 2, *columns, strict=True)):
        possible = sum(low for low, _ in group) <= 1 <= sum(high for _, high in group)
        assert possible == (number not in found.impossible)
        if possible:
            reached = [[corner.get(end, 0) for corner in corners(dict(enumerate(group)))] for end in range(len(group))]
            assert (lows, highs, sum(chances)) == (list(map(min, reached)), list(map(max, reached)), 1)
            assert all(low < p < high or low == p == high for low, p, high in zip(lows, chances, highs, strict=True))


@pytest.mark.parametrize("fine", [10, 10**9, 10**17, 10**18 + 1, 2**61, 10**30])
def test_whole_numbers_say_exactly_what_nature_can_do_without(fine):
    nearly_one = 1 - Fraction(1, fine)
    groups = [
        [(0, nearly_one), (0, Fraction(1, 2)), (0, Fraction(1, 2))],
        [(0, nearly_one), (0, nearly_one), (0, 1), (0, 1), (0, 1), (0, 1)],
        [(Fraction(1, 2), 1), (0, Fraction(1, fine))],
        [(Fraction(1, 3), Fraction(2, 3))] * 2,
    ]
    limits, start = limits_of(groups)
    share, spare = whole_shares(limits, start)
    assert share.dtype == spare.dtype == (np.int64 if fine <= 10**17 else object)
    for group, first in zip(groups, start, strict=False):
        for cut in itertools.product([False, True], repeat=len(group)):
            kept = sum(high for (_, high), gone in zip(group, cut, strict=True) if not gone)
            possible = kept >= 1 and not any(low for (low, _), gone in zip(group, cut, strict=True) if gone)
            assert (share[first : first + len(group)][list(cut)].sum() <= spare[first]) == possible


def test_with_no_limit_of_zero_nature_can_do_without_nothing():
    share, spare = whole_shares(*limits_of([[(Fraction(1, 10**30), 1)] * 2]))
    assert share.tolist() == [1, 1] and spare.tolist() == [0, 0] and share.dtype == spare.dtype == np.int64


def test_unrelated_denominators_in_different_groups_need_no_long_integers():
    groups = [[(0, 1 - Fraction(1, prime)), (0, 1)] for prime in (10**9 + 7, 10**9 + 9, 10**9 + 21)]
    assert [numbers.dtype for numbers in whole_shares(*limits_of(groups))] == [np.int64] * 2
    sixth = Rationals.of([Fraction(1, 2), Fraction(1, 3)])
    assert has_common_denominator(sixth, 6) and not has_common_denominator(sixth, 5)


def counted(groups):
    counts = Rationals.of(count for group in groups for count in group)
    found = clopper_pearson(counts, starts([len(group) for group in groups]), Fraction(95, 100))
    return [list(zip(*(end.values(exact=True) for end in limits), strict=True)) for limits in found]


def at_least(seen, trials, chance):
    return sum(math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(seen, trials + 1))


@pytest.mark.parametrize(
    ("groups", "intervals"), [([[18, 2]], 1), ([[18, 2], [5], [0, 3], [1, 2, 7]], 5), ([[1, 1]], 1), ([[1]], 1)]
)
def test_counts_give_the_shortest_limits_that_leave_each_tail_its_share(groups, intervals):
    tail, unit = Fraction(5, 100) / 2 / intervals, Fraction(1, 10**9)
    limits, short = counted(groups)
    assert limits == short
    for (seen, group), (low, high) in zip([(n, own) for own in groups for n in own], limits, strict=True):
        trials = sum(group)
        if len(group) == 1 or not seen:
            assert low == (len(group) == 1)
        else:
            assert at_least(seen, trials, low) <= tail < at_least(seen, trials, low + unit)
        if seen == trials:
            assert high == 1
        else:
            assert at_least(trials - seen, trials, 1 - high) <= tail < at_least(trials - seen, trials, 1 - high + unit)


@pytest.mark.parametrize("seen", [0, 1, 2])
def test_a_rare_outcome_keeps_its_digits(seen):
    """With so many trials, the tails are Poisson's to twenty digits."""
    trials = 10**12

    def at_most(count, chance):
        return sum(
            math.comb(trials, k) * chance**k * math.exp((trials - k) * math.log1p(-chance)) for k in range(count + 1)
        )

    limits, short = counted([[seen, trials - seen]])
    low, high = map(float, limits[0])
    assert short[0] == (0, Fraction(1, 10**9))
    assert 0.025 * (1 - 1e-10) < at_most(seen, high) < 0.025 * (1 - 1e-12)
    assert 0.025 * (1 - 1e-10) < 1 - at_most(seen - 1, low) < 0.025 * (1 - 5e-13) if seen else low == 0


STAYING = {"g": {"w": "g"}, "x": {"w": "x"}}
TO_GOAL = {"task": "F goal", "initial": "s", "observations": {"g": ["goal"]}}
COUNTS = [("s", "go", "s", 10**7), ("s", "go", "g", 1), ("s", "go", "x", 1), ("g", "w", "g", 1), ("x", "w", "x", 1)]
SLIPS = {"forward": [0.75, 0.8500000000000001], "left": [0.05, 0.15000000000000002], "right": [0, 0.15]}
SELDOM = {"one_of": [{"seen": ["a"], "probability": [0, "0.1234567890123"]}]}


@pytest.mark.parametrize(
    ("model", "fingerprint"),
    [
        (
            TO_GOAL | {"motion": {"s": {"go": {"s": [0, "0.9999999999999"], "g": [0, 0.5], "x": [0, 0.5]}}} | STAYING},
            "804f80a079903b852bd5531c432d5364",
        ),
        (
            {"task": "true", "initial": "0,0", "grid": {"rows": ["..", ".."], "move": SLIPS}},
            "264b981d2a6fa944786e412dc04f2a96",
        ),
        (
            {"task": "true", "initial": "g", "motion": STAYING, "observations": {"g": SELDOM}},
            "32e3216c141b2402e672bead9660b31e",
        ),
        (
            TO_GOAL
            | {"confidence": 0.95, "motion": pd.DataFrame(COUNTS, columns=["vertex", "action", "next", "count"])},
            "f97a9b6b048d241d62c5122dbe344eeb",
        ),
    ],
)
def test_fine_limits_have_the_fingerprint_that_commit_a4774d7_stored(model, fingerprint):
    assert bridge.build(**model).fingerprint == fingerprint


@pytest.mark.parametrize(
    ("low", "high", "shortened"), [(0, "2/7", "29/100"), (0, "2/3", "2/3"), ("1/10", "2/7", "2/7")]
)
def test_for_a_fingerprint_a_fine_limit_beside_a_zero_is_rounded_up(low, high, shortened):
    limits, start = limits_of([[(low, high), (low, "7/10"), (low, "3/4")]])
    assert tighten(limits, start, 100).limits.high.values(exact=True)[0] == Fraction(shortened)


def test_whole_numbers_stay_exact_in_a_long_group_beside_a_short_one():
    nearly_one = 1 - Fraction(1, 2 * 10**17)
    share, spare = whole_shares(
        *limits_of([[(1, 1)], [(0, nearly_one)] * 50, [(Fraction(1, 2), 1), (0, Fraction(1, 2))]])
    )
    assert (share[1], spare[1]) == (2 * 10**17 - 1, 49 * 2 * 10**17 - 50) and share.dtype == object
    share, spare = whole_shares(*limits_of([[(1, 1)], [(0, nearly_one)] * 5 + [(Fraction(1, 100), nearly_one)] * 12]))
    assert share[1:].sum() > 2**64


def test_a_lone_count_of_nothing_else_has_no_upper_limit_but_one():
    limits, _ = counted([[10**9, 0], [0, 10**7]])
    assert (limits[0][1], limits[3][1]) == (1, 1) and limits[2][1] == pytest.approx(math.log(80) / 10**7, rel=1e-6)
    assert counted([[10**9 - 1, 1], [1, 0]])[0][2][1] == 1


def test_an_outcome_that_is_seen_every_time_may_be_certain_however_few_the_trials():
    counts = Rationals.of([Fraction(1, 10**9), 0])
    assert clopper_pearson(counts, starts([2]), Fraction(95, 100))[0].high.values(exact=True)[0] == 1


def test_whole_numbers_are_short_wherever_their_sums_fit():
    nearly_one = 1 - Fraction(1, 2**60)
    groups = [[(1, 1)], [(0, nearly_one)] * 3, [(Fraction(1, 4), nearly_one), (0, Fraction(3, 4))], [(0.5, 0.5)] * 2]
    share, spare = whole_shares(*limits_of(groups))
    assert share.dtype == np.int64 and (share[4], share[-1], spare[-1]) == (spare[4] + 1, 1, 0)
