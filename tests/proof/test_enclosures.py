"""The truth comes from fractions, or from decimals with sixty digits."""

import itertools
import math
import operator
import random
import sys
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
import pytest

from bridge.proof.enclosures import Enclosure, combined, total

INF = math.inf
LARGEST = sys.float_info.max
SMALLEST = math.ulp(0)
PRECISE = Context(60)
HARD = [0.0, 1.0, -1.0, 0.1, -0.3, 2.5, 3.0, 1 / 3, 1e-200, -1e-170, 1e200, SMALLEST, 2.0**27 - 1, 1 + 2**-26, 1e16]
EXACT = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "min": min,
    "max": max,
    "mod": operator.mod,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}


def between(lower, upper=None, estimate=None):
    ends = [lower, lower if upper is None else upper]
    kind = object if any(isinstance(end, Fraction) for end in ends) else None
    estimate = lower if estimate is None else estimate
    estimate = estimate if isinstance(lower, bool) else float(estimate)
    return Enclosure(*(np.array([end], dtype=kind) for end in ends), np.array([estimate]))


def ends(name, *terms):
    found = combined(name, [term if isinstance(term, Enclosure) else between(term) for term in terms])
    return found.lower.item(), found.upper.item()


def columns(rows, exact):
    lower, upper = np.array([[Fraction(end) if exact else end for end in row] for row in rows]).T
    return Enclosure(lower, upper, lower.astype(float))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", EXACT)
def test_every_value_within_the_operands_is_enclosed(name, exact):
    rng = random.Random(name)
    operands = [[sorted(rng.choices(HARD, k=2)) for _ in range(60)] for _ in range(2)]
    found = combined(name, [columns(rows, exact) for rows in operands])
    for left, right, lower, upper in zip(*operands, found.lower.tolist(), found.upper.tolist(), strict=True):
        points = [[Fraction(x) for x in (low, high, 0, 1e-300) if low <= x <= high] for low, high in (left, right)]
        for one, other in itertools.product(*points):
            assert (name in ("/", "mod") and other == 0) or lower <= EXACT[name](one, other) <= upper


@pytest.mark.parametrize("name", ["+", "*", "/"])
def test_floats_are_enclosed_by_their_neighbours(name):
    pairs = [(one, other) for one, other in itertools.product(HARD, HARD) if other or name != "/"]
    found = combined(name, [Enclosure.exactly(np.array(side)) for side in zip(*pairs, strict=True)])
    for (one, other), lower, upper, estimate in zip(pairs, *(part.tolist() for part in found), strict=True):
        truth = EXACT[name](Fraction(one), Fraction(other))
        assert estimate == EXACT[name](one, other)
        assert math.nextafter(estimate, -INF) <= lower <= truth <= upper <= math.nextafter(estimate, INF)
        assert (truth < 0 or lower >= 0) and (truth > 0 or upper <= 0)
        assert name != "+" or upper <= (lower if truth == estimate else math.nextafter(lower, INF))


@pytest.mark.parametrize(
    ("name", "left", "right", "value"),
    [
        ("*", 0.5, 3.0, 1.5),
        ("*", 2.0**26 - 1, 2.0**26 - 1, (2**26 - 1) ** 2),
        ("*", 2.0**-511, 2.0**-511, 2.0**-1022),
        ("*", 0.0, 0.1, 0),
        ("*", 0.1, 0.0, 0),
        ("*", INF, 0.1, INF),
        ("/", 3.0, 2.0, 1.5),
        ("/", 0.0, 0.1, 0),
        ("/", 0.1, INF, 0),
        ("/", 0.1, 0.0, INF),
        ("+", INF, 0.1, INF),
        ("+", 0.1, -INF, -INF),
        ("pow", 0.0, 0.1, 0),
        ("pow", 0.1, 0.0, 1),
        ("pow", 1.0, 0.1, 1),
        ("pow", 0.1, 1.0, 0.1),
        ("log", 1.0, 3.0, 0),
        ("log", 0.0, 3.0, -INF),
        ("log", INF, 3.0, INF),
        ("mod", 7.0, 2.0, 1),
        ("/", Fraction(1), Fraction(3), Fraction(1, 3)),
        ("/", Fraction(1), Fraction(1, 3), 3),
        ("/", Fraction(1), Fraction(-3), Fraction(-1, 3)),
        ("*", Fraction(1, 3), Fraction(0), 0),
        ("/", Fraction(1), Fraction(0), INF),
        ("+", Fraction(1, 3), Fraction(1, 7), Fraction(10, 21)),
    ],
)
def test_what_is_not_rounded_stays_exact(name, left, right, value):
    assert ends(name, left, right) == (value, value)


def test_underflow_and_overflow_are_enclosed():
    assert ends("*", 1e-200, 1e-200) == (0, SMALLEST)
    assert ends("*", 2.0**-600, -(2.0**-600)) == (-SMALLEST, 0)
    assert ends("*", 2.0**600, 2.0**600) == ends("+", LARGEST, LARGEST) == (LARGEST, INF)
    assert ends(">", combined("*", [between(1e-200)] * 2), 0.0) == (False, True)


@pytest.mark.parametrize(
    ("name", "left", "right"),
    [
        ("/", between(1.0), between(-1.0, 0.0)),
        ("/", between(Fraction(1)), between(Fraction(-1), Fraction(1))),
        ("/", between(Fraction(1)), between(Fraction(-1), Fraction(0))),
        ("/", between(0.0), between(0.0)),
        ("+", between(INF), between(-INF)),
        ("*", between(Fraction(0)), between(Fraction(1), INF)),
        ("*", between(-INF, Fraction(1)), between(Fraction(0))),
        ("pow", between(-1.0, 2.0), between(2.0)),
        ("pow", between(-1.0, 0.0), between(-1.0)),
        ("pow", between(-2.0), between(2.0, 4.0)),
    ],
)
def test_nothing_is_claimed_of_what_may_be_undefined_or_turn(name, left, right):
    assert ends(name, left, right) == (-INF, INF)


def test_division_by_what_is_not_negative_keeps_a_bound():
    assert ends("/", between(1.0), between(0.0, 2.0)) == (0.5, INF)
    assert ends("/", between(1.0), between(-0.5, -0.25)) == (-4, -2)


@pytest.mark.parametrize("kind", [float, Fraction])
def test_powers_and_logarithms_are_enclosed_closely(kind):
    rng = random.Random(0)
    for _ in range(10):
        base, other = rng.choice([2.0, 0.5, 0.1, 7.3]), rng.choice([2.0, 0.3, 10.0])
        truths = {
            "pow": PRECISE.power(Decimal(base), Decimal(other)),
            "log": PRECISE.divide(PRECISE.ln(Decimal(base)), PRECISE.ln(Decimal(other))),
        }
        for name, truth in truths.items():
            found = combined(name, [between(kind(base)), between(kind(other))])
            lower, upper, estimate = (part.item() for part in found)
            assert type(lower) is kind and estimate == pytest.approx(float(truth))
            room = 4 * Fraction(math.ulp(estimate))  # For a library that is off by as much.
            assert -30 * room < lower - Fraction(truth) <= -room and room <= upper - Fraction(truth) < 30 * room


def test_a_power_or_a_logarithm_of_a_range_covers_it():
    assert ends("pow", between(-3.0, -2.0), between(2.0)) == pytest.approx((4, 9))
    assert ends("pow", between(-0.5, -0.25), between(2.0)) == pytest.approx((1 / 16, 1 / 4))
    assert ends("pow", between(0.0, 0.5), between(2.0, 3.0)) == pytest.approx((0, 0.25))
    assert ends("pow", 1e-200, 2.0)[0] == 0
    for low, high in ((1.0, 8.0), (0.125, 1.0), (0.0, 8.0), (8.0, INF)):
        found = ends("log", between(low, high), 2.0)
        for end, at, outward in zip(found, (low, high), (-1, 1), strict=True):
            truth = math.log2(at) if at else -INF
            assert end == truth if at in (0, 1, INF) else 5e-15 < outward * (end - truth) < 2e-14


def test_whole_parts():
    assert [ends(name, between(-0.5, 1.5)) for name in ("floor", "ceil", "round")] == [(-1, 1), (0, 2), (0, 2)]
    assert ends("round", 0.49999999999999994)[0] == 0 and ends("round", Fraction(2, 5)) == (0, 0)
    assert [ends("floor", between(*pair)) for pair in ((-INF, 0.5), (0.5, INF))] == [(-INF, 0), (0, INF)]


def test_an_undecided_truth_stays_undecided_unless_it_does_not_matter():
    states = [(False, False), (False, True), (True, True)]
    for name, truth in {"&": operator.and_, "|": operator.or_, "=>": operator.le, "<=>": operator.eq}.items():
        for left, right in itertools.product(states, states):
            values = [truth(one, other) for one in left for other in right]
            assert ends(name, between(*left), between(*right)) == (min(values), max(values))
    assert [ends("!", between(*state)) for state in states] == states[::-1]
    assert ends("-", between(1.0, 2.0)) == (-2, -1)


def test_a_threshold_is_decided_by_the_bounds_and_never_by_the_estimate():
    value = between(0.4, 0.6, 0.55)
    for name, holds in {"<": False, "<=": False, ">": True, ">=": True, "=": False}.items():
        assert [part.item() for part in combined(name, [value, between(0.5)])] == [False, True, holds]
    assert [ends(name, value, 0.6) for name in ("<", "<=")] == [(False, True), (True, True)]
    assert [ends(name, value, 0.4) for name in (">", ">=")] == [(False, True), (True, True)]
    assert ends("=", 0.5, 0.5) == (True, True) and ends("=", 0.4, 0.5) == ends("=", 0.6, 0.5) == (False, False)


def test_a_choice_on_an_undecided_condition_covers_both_branches():
    branches = [between(1.0, 2.0), between(3.0, 4.0)]
    conditions = [between(True), between(False), between(False, True)]
    found = [[part.item() for part in combined("?", [condition, *branches])] for condition in conditions]
    assert found == [[1, 2, 1], [3, 4, 3], [1, 4, 3]]


def test_more_than_two_terms():
    assert [ends(name, 2.0, 1.0, 4.0) for name in ("+", "*", "min", "max")] == [(7, 7), (8, 8), (1, 1), (4, 4)]


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_a_sum_over_the_states_is_enclosed(count):
    values = np.random.default_rng(count).random(count)
    lower, upper, _ = total(Enclosure.exactly(values))
    assert lower.item() <= sum(map(Fraction, values)) <= upper.item() < lower.item() + 1e-14


def test_what_is_given_exactly():
    lower, upper, estimate = Enclosure.of_integers(np.array([2**53 - 1, 2**53 + 1, -(2**53) - 1]))
    assert lower.tolist() == [2**53 - 1, 2**53 - 1, -(2**53) - 2] and upper.tolist() == [
        2**53 - 1,
        2**53 + 2,
        1 - 2**53,
    ]
    assert estimate.dtype == float
    third = Enclosure.of_fraction(Fraction(1, 3))
    assert [part.item() for part in third.in_floats()] == [1 / 3, math.nextafter(1 / 3, 1), 1 / 3]
    assert [part.item() for part in between(1.0, 2.0).in_fractions()] == [1, 2, 1]
    lower, upper = ends("*", third, 3.0)
    assert type(lower) is float and lower <= 1 <= upper


def test_an_estimate_has_no_part_in_a_bound():
    stray = between(1.0, 2.0, estimate=100.0)
    assert ends("*", stray, stray) == (1, 4)
    condition = Enclosure(np.array([True]), np.array([True]), np.array([False]))
    assert ends("?", condition, stray, 0.0) == ends("?", condition, stray, 9.0) == (1, 2)


def test_an_estimate_is_a_float_and_never_minus_zero():
    zero = between(0.0).negated()
    assert str(zero.in_floats().estimate.item()) == "0.0"
    assert [combined("/", terms).estimate.item() for terms in ([between(1.0), zero], [between(1.0), between(0.0)])] == [
        INF
    ] * 2
    assert str(combined("*", [zero, between(1.0)]).estimate.item()) == "0.0"


def test_a_short_quotient_may_still_be_rounded():
    """The quotient has so few digits only because it is subnormal."""
    lower, upper = ends("/", 2.0**-1000 * (1 + 2.0**-30), 2.0**70)
    assert lower <= Fraction(2) ** -1070 * (1 + Fraction(1, 2**30)) <= upper


def test_fractions_with_an_infinite_end_at_some_state():
    ones = np.array([Fraction(1)] * 2)
    for lower, upper in ((ones, np.array([Fraction(1), INF])), (np.array([Fraction(1), -INF]), ones)):
        found = combined("*", [Enclosure(lower, upper, np.ones(2)), between(Fraction(0))])
        assert (found.lower.tolist(), found.upper.tolist()) == ([0, -INF], [0, INF])


def test_the_logarithm_of_one_is_exact_at_either_end():
    assert ends("log", between(1.0, 4.0), 0.5)[1] == 0 == ends("log", between(0.25, 1.0), 0.5)[0]
    assert ends("log", between(1.0, 4.0), 1.0000000000000002)[0] == 0
    assert ends("log", 2.0, math.e)[0] < math.log(2) * (1 - 2e-15)


@pytest.mark.parametrize("kind", [float, Fraction])
def test_nothing_is_known_of_what_is_made_from_an_undefined_number(kind):
    undefined, two = combined("/", [between(kind(0))] * 2), between(kind(2))
    assert ends("<=", undefined, INF) == ends(">=", undefined, -INF) == (False, True)
    assert ends("min", undefined, two) == ends("pow", two, undefined) == (-INF, INF)
    assert ends("?", between(True), two, undefined) == (2, 2)
    assert ends("<=", between(kind(0), INF), INF) == ends(">=", between(-INF, kind(0)), -INF) == (True, True)


@pytest.mark.parametrize(
    ("name", "at_one"),
    [("sin", Fraction("0.84147098480789650665250232163")), ("cos", Fraction("0.54030230586813971740093660744"))],
)
def test_a_wave_is_enclosed_over_its_whole_argument(name, at_one):
    function = getattr(np, name)
    point = combined(name, [Enclosure.of_fraction(Fraction(1))])
    assert point.is_exact and point.lower[0] < at_one < point.upper[0] < point.lower[0] + Fraction(1, 10**14)
    lower, upper, estimate = combined(
        name, [Enclosure(np.array([0, 1, -0.5, 3]), np.array([0, 4, 0.25, np.inf]), np.ones(4))]
    )
    assert lower[0] == upper[0] == function(0) and estimate[0] == function(1)
    for at, (first, last) in enumerate([(1, 4), (-0.5, 0.25), (3, 99)], 1):
        values = function(np.linspace(first, last, 50))
        assert lower[at] <= values.min() and values.max() <= upper[at]
    assert upper[2] - lower[2] < 1.51 and (lower[3], upper[3]) == (-INF, INF) and lower.dtype == float


def test_a_wave_is_widened_by_no_less_than_its_argument_is_wide():
    first, last = Fraction(1e-50), Fraction(1e-30)
    assert ends("sin", between(float(first), float(last)))[0] <= first - (last - first)
