"""Expected values come from exact arithmetic."""

import math
import random
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from bridge.proof.certificates import Vector
from bridge.proof.rounding import (
    Side,
    down_to_single,
    nearest_float,
    next_float,
    to_decimal,
    to_float,
    to_floats,
    to_fractions,
    two_sum,
)

LARGEST = sys.float_info.max
SMALLEST = math.ulp(0)


def test_sides_have_signs_and_opposites():
    assert [(side.sign, side.opposite) for side in (Side.LOWER, Side.UPPER)] == [(-1, Side.UPPER), (1, Side.LOWER)]


def test_a_fraction_lies_between_two_neighbouring_floats():
    rng = random.Random(0)
    for _ in range(200):
        value = Fraction(rng.choice([-3, 3]) * rng.randrange(10**20) + 1, 3) * Fraction(10) ** rng.randint(-330, 280)
        if value.denominator % 3 == 0:
            lower, upper = to_float(value, Side.LOWER), to_float(value, Side.UPPER)
            assert lower < value < upper == math.nextafter(lower, math.inf)


@pytest.mark.parametrize(
    ("value", "lower", "nearest", "upper"),
    [
        (Fraction(1, 2), 0.5, 0.5, 0.5),
        (Fraction(1, 10**400), 0, 0, SMALLEST),
        (Fraction(10**400), LARGEST, math.inf, math.inf),
        (Fraction(-(10**400)), -math.inf, -math.inf, -LARGEST),
        (LARGEST, LARGEST, LARGEST, LARGEST),
        (-LARGEST, -LARGEST, -LARGEST, -LARGEST),
        (math.inf, math.inf, math.inf, math.inf),
    ],
)
def test_the_ends_of_the_range(value, lower, nearest, upper):
    assert (to_float(value, Side.LOWER), nearest_float(value), to_float(value, Side.UPPER)) == (lower, nearest, upper)


def test_a_bound_is_never_minus_zero():
    assert str(to_float(Fraction(-1, 10**400), Side.UPPER)) == "0.0"
    assert str(to_floats(np.array([-0.0, 0.1]), Side.UPPER).tolist()) == "[0.0, 0.1]"


def test_arrays_go_to_floats_and_back():
    tenth = np.array([Fraction(1, 10)], dtype=object)
    assert to_floats(tenth, Side.UPPER).tolist() == [0.1]
    assert to_floats(tenth, Side.LOWER).tolist() == [math.nextafter(0.1, 0)]
    exact = to_fractions(np.array([0.1, -math.inf, math.inf]))
    assert [(type(value), value) for value in exact] == [(Fraction, 0.1), (float, -math.inf), (float, math.inf)]
    assert to_fractions(np.array([math.inf])).dtype == object


def test_only_the_chosen_floats_move_and_nothing_is_said_of_the_ends():
    values = np.array([0.0, 1.0, LARGEST])
    with np.errstate(all="raise"):
        assert next_float(values, Side.UPPER).tolist() == [SMALLEST, 1 + 2**-52, math.inf]
    assert next_float(values, Side.LOWER, values == 1).tolist() == [0, 1 - 2**-53, LARGEST]
    assert next_float(np.array([1]), Side.UPPER).tolist() == [1 + 2**-52]


def test_decimals_are_rounded_outwards():
    assert [to_decimal(2 / 3, side, 3) for side in (Side.LOWER, Side.UPPER)] == [Decimal("0.666"), Decimal("0.667")]


def test_a_short_probability_is_the_nearest_one_below():
    values = np.append(np.random.default_rng(0).random(100), [0, 0.5, 1])
    for bits in (24, 8):
        exact = [Fraction(value) for value in values]
        units = [Fraction(2) ** (math.frexp(value)[1] - bits) for value in values]
        expected = [value // unit * unit for value, unit in zip(exact, units, strict=True)]
        assert down_to_single(values, bits).tolist() == expected


def test_a_sum_and_its_error_are_exact():
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(2, 200)) * 10.0 ** rng.integers(-20, 20, (2, 200))
    for one, other, total, error in zip(left, right, *two_sum(left, right), strict=True):
        assert total == one + other and Fraction(total) + Fraction(error) == Fraction(one) + Fraction(other)


def test_a_vector_is_compared_and_rounded_with_both_its_parts():
    values = Vector(np.array([1.0, 1.0, 1.0, 0.5, 2.0]), np.array([-1e-20, 0, 1e-20, 1e-20, -1e-20]))
    assert values.beyond(1, Side.UPPER).tolist() == [False, True, True, False, True]
    assert values.beyond(1, Side.LOWER).tolist() == [True, True, False, True, False]
    assert values.rounded(Side.UPPER).tolist() == [1, 1, 1 + 2**-52, 0.5 + 2**-53, 2]
    assert values.rounded(Side.LOWER).tolist() == [1 - 2**-53, 1, 1, 0.5, 2 - 2**-52]
    assert [part.tolist() for part in values.at(np.array([3]))] == [[0.5], [1e-20]]
