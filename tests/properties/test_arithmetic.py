"""Arithmetic on probabilities keeps the truth between the bounds. Each truth is a closed form."""

import math
from fractions import Fraction

import pytest

import bridge

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")

TENTHS = """dtmc
const double root = pow(2, 0.5);
module m
  s : [0..201];
  [] s<200 -> 0.1 : (s'=s+1) + 0.9 : (s'=201);
  [] s>=200 -> true;
endmodule
"""
WALK = """dtmc
module m
  s : [0..30002] init 1;
  [] s>0 & s<30002 -> 0.5 : (s'=s+1) + 0.5 : (s'=s-1);
  [] s=0 | s=30002 -> true;
endmodule
"""


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("P=? [ F s=200 ] * P=? [ F s=200 ]", Fraction(1, 10**400)),
        ("P=? [ F s=200 ] * P=? [ F s=200 ] > 0", True),
        ("1 / (P=? [ F s=200 ] * P=? [ F s=200 ])", 10**400),
        ("filter(max, s/3, s=1) - 1/3", 0),
        ("filter(sum, s/10, s<=3) = 0.6", True),
        ("P=? [ F s=1 ] * 3 = 0.3", True),
        ("P=? [ F s=2 ] + 1 > 1.01", False),
        ("filter(avg, 0.1, s<7) - 0.1", 0),
        ("root * root * P=? [ F s=1 ]", Fraction(1, 5)),
        ("root * root * P=? [ F s=0 ] > 2", False),
    ],
)
def test_the_truth_is_between_the_bounds(text, truth, write):
    (found,) = bridge.check(write("m.prism", TENTHS), property=text)
    assert found.lower <= truth <= found.upper and found.engine == "folded"
    assert not found.proved or found.value == pytest.approx(truth, rel=1e-6)


def test_a_threshold_too_close_to_call_is_not_decided_at_any_depth(write):
    """A fair walk too long for fractions. From its middle, each end has the chance 1/2 exactly."""
    model = write("m.prism", WALK.replace("init 1", "init 15001"))
    texts = ["P>=0.5 [ F s=0 ]", "P>0.5 [ F s=0 ]", "P=? [ X X (s=15001 & P>=0.5 [ F s=0 ]) ]"]
    for text, truth in zip(texts, [True, False, 0.5], strict=True):
        (found,) = bridge.check(model, property=text)
        assert not found.proved and (found.lower is None or found.lower <= truth <= found.upper)


def test_an_irrational_probability_is_not_taken_for_its_float(write):
    text = "dtmc\nmodule m s : [0..2]; [] s=0 -> pow(0.5, 0.5) : (s'=1) + 1 - pow(0.5, 0.5) : (s'=2); endmodule"
    (found,) = bridge.check(write("m.prism", text), property="P=? [ F s=1 ]")
    assert Fraction(found.lower) ** 2 < Fraction(1, 2) < Fraction(found.upper) ** 2
    assert found.proved and found.value == pytest.approx(math.sqrt(0.5))


def test_a_probability_that_cancels_most_of_its_digits_is_still_proved(write):
    """1 - 2^-1e-8 is known to about eight digits, which is billions of roundings."""
    text = "const double p = 1 - pow(2, -1e-8); module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule"
    (found,) = bridge.check(write("m.prism", f"dtmc {text}"), property="P=? [ F s=2 ]")
    assert found.proved and found.lower <= math.exp(-1e-8 * math.log(2)) <= found.upper
