"""Directed rounding. Whatever shortens a bound does it here, and moves it away from the truth."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from enum import Enum
from fractions import Fraction

import numpy as np

from bridge.arrays import Floats, Mask, Numbers

Number = float | Fraction
_LARGEST_FLOAT = Fraction(float(np.finfo(float).max))
_SINGLE_PRECISION_BITS = 24


class Side(Enum):
    """The side of the truth on which a bound lies."""

    LOWER = -1
    UPPER = 1

    @property
    def sign(self) -> int:
        """Multiplied by this, a value is looser when it is greater."""
        return self.value

    @property
    def opposite(self) -> "Side":
        """The other side."""
        return Side(-self.value)


def next_float(values: Floats, side: Side, where: Mask | bool = True) -> Floats:
    """The neighbouring float on that side. It bounds a correctly rounded result, even after under- or overflow."""
    moved: Floats = np.array(values, dtype=float)
    with np.errstate(over="ignore", under="ignore"):
        np.nextafter(moved, side.sign * np.inf, out=moved, where=where)
    return moved


def nearest_float(value: Number) -> float:
    """The nearest float, which is infinite past the largest one."""
    if value > _LARGEST_FLOAT or value < -_LARGEST_FLOAT:
        return -math.inf if value < 0 else math.inf
    return float(value)


def to_float(value: Number, side: Side) -> float:
    """The nearest float on that side of a number, or the number itself if it is one. It is never -0."""
    near = nearest_float(value)
    falls_short = near > value if side is Side.LOWER else near < value
    return (math.nextafter(near, side.sign * math.inf) if falls_short else near) + 0.0


def to_floats(values: Numbers, side: Side) -> Floats:
    """`to_float` for an array of floats or of fractions."""
    if values.dtype != object:
        return values + 0.0
    return np.array([to_float(value, side) for value in values.tolist()])


def to_fractions(values: Numbers) -> Numbers:
    """The same numbers as fractions. One that is infinite, or no number, stays a float."""
    exact = [Fraction(value) if abs(value) < math.inf else value for value in values.tolist()]
    return np.array(exact, dtype=object)


def to_decimal(value: float, side: Side, digits: int) -> Decimal:
    """The nearest decimal with that many significant digits on that side of a float."""
    rounding = ROUND_FLOOR if side is Side.LOWER else ROUND_CEILING
    return Context(digits, rounding).create_decimal_from_float(value)


def down_to_single(values: Floats, bits: int = _SINGLE_PRECISION_BITS) -> Floats:
    """Probabilities in single precision, rounded down to that many significant bits."""
    near = values.astype(np.float32)
    pattern = near.view(np.uint32)
    pattern -= near > values
    pattern >>= _SINGLE_PRECISION_BITS - bits
    pattern <<= _SINGLE_PRECISION_BITS - bits
    return near


def two_sum(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The rounded sum and its rounding error, which add up to the exact sum (Knuth, The Art of Computer Programming,
    volume 2, section 4.2.2)."""
    total = left + right
    right_part = total - left
    return total, (left - (total - right_part)) + (right - right_part)
