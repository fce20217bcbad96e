"""Probabilities and rewards as fractions, on many states at once.

As in PRISM, what is a condition or a whole number is computed in floating point. The rest is exact, up to a root or a
logarithm, whose error is bounded.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, Array, Floats, Mask
from bridge.programs.evaluation import MOST_BITS, enclose, evaluate, exact_value
from bridge.programs.syntax import DOUBLE, INT, Expression, Real, literal

LARGEST_WHOLE = 2.0**53
"""Every whole number below this is a float."""
_RATIONAL = frozenset(["+", "-", "*", "/", "min", "max", "?", "pow"])
_LARGEST = int(np.finfo(float).max)


class Quotients(NamedTuple):
    """Arrays of Python's integers. No denominator is negative, and one that is 0 marks a number with no value."""

    top: Array
    bottom: Array

    @staticmethod
    def of(value: Fraction | int, count: int) -> "Quotients":
        """The same number that many times."""
        return Quotients(*(np.full(count, part, dtype=object) for part in value.as_integer_ratio()))

    def plus(self, other: "Quotients") -> "Quotients":
        """The sums. A denominator that the two share is kept, so that long sums stay short."""
        if (self.bottom == other.bottom).all():
            return Quotients(self.top + other.top, self.bottom)
        return Quotients(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def times(self, other: "Quotients") -> "Quotients":
        """The products."""
        return Quotients(self.top * other.top, self.bottom * other.bottom)

    def inverse(self) -> "Quotients":
        """The reciprocals."""
        return Quotients(np.where(self.top < 0, -self.bottom, self.bottom), np.abs(self.top) * (self.bottom != 0))

    def below(self, other: "Quotients") -> Mask:
        """Where these are less."""
        less: Mask = self.top * other.bottom < other.top * self.bottom
        return less

    def where(self, condition: Mask, other: "Quotients") -> "Quotients":
        """These where the condition holds, and the other's elsewhere."""
        return Quotients(np.where(condition, self.top, other.top), np.where(condition, self.bottom, other.bottom))

    def floats(self) -> Floats:
        """The nearest ones, with NaN for a number that has no value, or none within their range."""
        in_range = np.abs(self.top) < self.bottom * _LARGEST
        nearest = (self.top * in_range / np.where(in_range, self.bottom, 1)).astype(float)
        return np.where(in_range, nearest, np.nan)


def _is_parameter(expression: Expression) -> bool:
    """Whether floating point gives its value. A power of whole numbers may be a fraction, or too long."""
    if expression.type == DOUBLE or expression.operator == "literal":
        return False
    arithmetic = expression.type == INT and expression.operator in _RATIONAL
    return not (arithmetic and any(part.operator == "pow" for part in expression.parts()))


def parameters(expression: Expression) -> list[Expression]:
    """Conditions and whole numbers that decide its value. They take far fewer values than the variables do."""
    known: dict[Expression, list[Expression]] = {}

    def within(part: Expression) -> list[Expression]:
        if _is_parameter(part):
            return [part]
        if part not in known:
            found = [each for operand in part.operands for each in within(operand)]
            if part.operator == "?":  # Those of the side that is not taken count as 0.
                condition, then, otherwise = part.operands
                zero = literal(0, part.place)
                sides = [(each, zero) for each in within(then)] + [(zero, each) for each in within(otherwise)]
                found = [condition, *(Expression("?", (condition, *side), part.place, type=INT) for side in sides)]
            known[part] = list(dict.fromkeys(found))
        return known[part]

    return within(expression)


class Exact(NamedTuple):
    """An expression's value in each state."""

    values: Quotients
    roundings: float
    """A bound on their relative error, in roundings. It is 0 unless a number is irrational."""


def exact_values(expression: Expression, columns: Mapping[str, Array], count: int) -> Exact:
    """`columns` has the values of the variables in `count` states."""
    known: dict[Expression, Quotients] = {}
    rounded: list[Expression] = []

    def floats(part: Expression) -> Array:
        return np.broadcast_to(evaluate(part, columns, {}), count)

    def value(part: Expression) -> Quotients:
        if part not in known:
            known[part] = computed(part)
        return known[part]

    def computed(part: Expression) -> Quotients:
        if part.operator == "literal":
            rounded.extend([part] if isinstance(part.value, Real) and part.value.ends else [])
            return Quotients.of(exact_value(part.value), count)
        if _is_parameter(part):
            whole = floats(part)
            defined = np.abs(whole) < LARGEST_WHOLE
            top = np.where(defined, whole, 0).astype(np.int64)
            return Quotients(top.astype(object), defined.astype(int).astype(object))
        if part.operator == "?":
            return value(part.operands[1]).where(floats(part.operands[0]), value(part.operands[2]))
        found = _rational(part.operator, [value(operand) for operand in part.operands])
        if found is None:
            rounded.append(part)
            found = _shortest_decimals(floats(part))
        return found

    values = value(expression)
    if not rounded:
        return Exact(values, 0)
    near = values.floats()
    lower, upper, _ = enclose(expression, columns, exact=True)
    # What rounding cannot tell from 0 is 0, as in PRISM.
    vanishes = (lower <= 0) & (upper >= 0) & (floats(expression) == 0)
    counted = ~vanishes & (np.abs(near) > 0)
    with np.errstate(all="ignore"):
        error = np.maximum(upper - near, near - lower)[counted] / np.abs(near[counted])
    roundings = float(np.minimum(2 * error / EPSILON + 2, 1 / EPSILON).max(initial=1))
    return Exact(Quotients.of(0, count).where(vanishes, values), roundings)


def _rational(operator: str, terms: list[Quotients]) -> Quotients | None:
    """The operator on fractions, or None where the result is no fraction of a usable length."""
    first = terms[0]
    match operator:
        case "+":
            return reduce(Quotients.plus, terms)
        case "-":
            return Quotients(-first.top, first.bottom)
        case "*":
            return first.times(terms[1])
        case "/":
            return first.times(terms[1].inverse())
        case "min" | "max":
            for other in terms[1:]:
                is_extreme = other.below(first) if operator == "min" else first.below(other)
                first = other.where(is_extreme | (other.bottom == 0), first)
            return first
        case "pow":
            return _power(first, terms[1])
    return None


def _power(base: Quotients, exponent: Quotients) -> Quotients | None:
    """For whole exponents."""
    defined = (base.bottom != 0) & (exponent.bottom != 0)
    divisor = np.where(defined, exponent.bottom, 1)
    times = exponent.top * defined // divisor
    bits = max(np.abs(base.top).max(), base.bottom.max()).bit_length()
    if (exponent.top % divisor).any() or bits * np.abs(times).max() > MOST_BITS:
        return None
    top, bottom = base.inverse().where(times < 0, base)
    return Quotients(top ** np.abs(times), bottom ** np.abs(times) * defined)


def _shortest_decimals(values: Floats) -> Quotients:
    """For each float: the fraction that it prints as."""
    ratios = [Decimal(repr(each)).as_integer_ratio() if math.isfinite(each) else (0, 0) for each in values.tolist()]
    return Quotients(*np.array(ratios, dtype=object).T)
