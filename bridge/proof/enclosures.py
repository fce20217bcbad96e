"""Interval arithmetic, so that what is computed from proved bounds is proved too (Moore, Interval Analysis, 1966)."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import Array, Floats, Mask
from bridge.proof.rounding import Side, nearest_float, next_float, to_floats, to_fractions, two_sum

_LIBRARY_STEPS = 8
"""How many floats away `pow` and `log` may be. The C library does not round them correctly, but stays within 4."""
_SHORT_BITS = 26
"""The product of two floats with this many significant bits is exact."""
_SMALLEST_NORMAL = float(np.finfo(float).tiny)
_LARGEST_EXACT_INTEGER = 2.0**53


class Enclosure(NamedTuple):
    """For each state: the truth lies between `lower` and `upper`. A Boolean that is undecided has False and True.

    The ends are floats, or fractions in an array of objects. The estimate of a number is a float, and proves nothing.
    """

    lower: Array
    upper: Array
    estimate: Array

    @staticmethod
    def exactly(values: Any) -> "Enclosure":
        """Of Booleans, or of floats that no rounding has touched."""
        same = np.atleast_1d(values)
        return Enclosure(same, same, same)

    @staticmethod
    def of_integers(values: Array) -> "Enclosure":
        """Of whole numbers, which were rounded if they are too large for a float."""
        near = np.atleast_1d(values).astype(float)
        rounded = np.abs(near) >= _LARGEST_EXACT_INTEGER
        return Enclosure(next_float(near, Side.LOWER, rounded), next_float(near, Side.UPPER, rounded), near)

    @staticmethod
    def of_fraction(value: Fraction) -> "Enclosure":
        """Of one number, with no rounding."""
        ends = np.array([value], dtype=object)
        return Enclosure(ends, ends, np.array([nearest_float(value)]))

    @property
    def is_boolean(self) -> bool:
        """Whether it encloses truth values."""
        return bool(self.lower.dtype == bool)

    @property
    def is_exact(self) -> bool:
        """Whether its ends are fractions."""
        return bool(self.lower.dtype == object)

    def in_floats(self) -> "Enclosure":
        """With its ends rounded outwards."""
        return Enclosure(to_floats(self.lower, Side.LOWER), to_floats(self.upper, Side.UPPER), self.estimate + 0.0)

    def in_fractions(self) -> "Enclosure":
        """With the same ends."""
        return Enclosure(to_fractions(self.lower), to_fractions(self.upper), self.estimate)

    def each(self, function: Callable[[Array], Array]) -> "Enclosure":
        """The image under a function that never falls and never rounds."""
        return Enclosure(function(self.lower), function(self.upper), function(self.estimate))

    def negated(self) -> "Enclosure":
        """Of minus the number, or of the opposite truth value."""
        flip = np.logical_not if self.is_boolean else np.negative
        return Enclosure(flip(self.upper), flip(self.lower), flip(self.estimate))


def _is_short(values: Floats) -> Mask:
    """Where a float has few enough significant bits for an exact product."""
    short: Mask = np.ldexp(np.frexp(values)[0], _SHORT_BITS) % 1 == 0
    return short


def _is_exact_product(left: Floats, right: Floats, product: Floats) -> Mask:
    """Where left × right is sure to equal the product with no rounding."""
    in_range = np.isfinite(product) & (np.abs(product) >= _SMALLEST_NORMAL)
    exact: Mask = _is_short(left) & _is_short(right) & in_range & (left * right == product)
    return exact


def _is_extreme(values: Floats) -> Mask:
    """Where a float is 0 or infinite. A product or a quotient with one of those is not rounded."""
    extreme: Mask = (values == 0) | np.isinf(values)
    return extreme


def _keeping_sign(bound: Floats, rounded: Floats) -> Floats:
    """A result that underflows to 0 still has its sign, so its bound need not cross 0."""
    return np.where(np.signbit(rounded), np.minimum(bound, 0), np.maximum(bound, 0))


def _sum(left: Floats, right: Floats, side: Side) -> Floats:
    """The nearest float on that side of left + right."""
    total, error = two_sum(left, right)
    is_bound = np.isinf(left) | np.isinf(right) | (side.sign * error <= 0)
    return next_float(total, side, ~is_bound)


def _product(left: Floats, right: Floats, side: Side) -> Floats:
    """A float on that side of left × right, at most one step from the rounded one."""
    product = left * right
    exact = _is_extreme(left) | _is_extreme(right) | _is_exact_product(left, right, product)
    return _keeping_sign(next_float(product, side, ~exact), product)


def _quotient(left: Floats, right: Floats, side: Side) -> Floats:
    """The same for left / right."""
    quotient = left / right
    exact = _is_extreme(left) | _is_extreme(right) | _is_exact_product(quotient, right, left)
    return _keeping_sign(next_float(quotient, side, ~exact), quotient)


def _from_library(values: Floats, side: Side, exact: Mask) -> Floats:
    """A bound on that side of what the C library's values stand for."""
    bound = values
    for _ in range(_LIBRARY_STEPS):
        bound = next_float(bound, side, ~exact)
    return _keeping_sign(bound, values)


def _power(base: Floats, exponent: Floats, side: Side) -> Floats:
    """A bound on that side of base ^ exponent."""
    exact = _is_extreme(base) | _is_extreme(exponent) | (base == 1) | (exponent == 1)
    return _from_library(np.float_power(base, exponent), side, exact)


def _logarithm(term: Enclosure) -> Enclosure:
    """The natural one."""
    term = term.in_floats()
    return Enclosure(
        _from_library(np.log(term.lower), Side.LOWER, _is_extreme(term.lower) | (term.lower == 1)),
        _from_library(np.log(term.upper), Side.UPPER, _is_extreme(term.upper) | (term.upper == 1)),
        np.log(term.estimate),
    )


def _wave(function: Callable[[Floats], Floats], term: Enclosure) -> Enclosure:
    """Of the sine or the cosine. Neither changes by more than its argument does."""
    lower, upper, estimate = term.in_floats()
    width = np.nan_to_num(_sum(upper, -lower, Side.UPPER), nan=np.inf, posinf=np.inf)
    near = function(np.nan_to_num(lower))
    low, high = (_sum(_from_library(near, side, lower == 0), side.sign * width, side) for side in Side)
    found = Enclosure(low, high, function(estimate))
    return found.in_fractions() if term.is_exact else found


_ARITHMETIC: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Floats, Floats, Side], Floats]]] = {
    "+": (operator.add, _sum),
    "*": (operator.mul, _product),
    "/": (operator.truediv, _quotient),
    "pow": (np.float_power, _power),
}
"""For each operator: the operation, and its bound on one side in floating point."""


def _is_finite(term: Enclosure) -> bool:
    """Whether both ends are finite at every state."""
    return bool(np.all(np.abs(term.lower) < math.inf) and np.all(np.abs(term.upper) < math.inf))


def _holds_zero(term: Enclosure) -> Mask:
    """Where 0 lies between the ends."""
    holds: Mask = (term.lower <= 0) & (term.upper >= 0)
    return holds


def _not_monotone(name: str, left: Enclosure, right: Enclosure) -> Any:
    """Where the operator can have an extreme between the ends of its operands."""
    if name == "/":
        return (right.lower < 0) & (right.upper >= 0)
    if name == "pow":
        return (left.lower < 0) & ((left.upper >= 0) | (right.lower < right.upper))
    return False


def _arithmetic(name: str, left: Enclosure, right: Enclosure) -> Enclosure:
    """An operator that is monotone in each operand has its extremes where both are at an end."""
    operation, rounded = _ARITHMETIC[name]
    estimate = operation(left.estimate + 0.0, right.estimate + 0.0)
    in_fractions = left.is_exact and right.is_exact
    rational = name != "pow" and not (name == "/" and _holds_zero(right).any())
    if in_fractions and rational and _is_finite(left) and _is_finite(right):
        extremes = [operation(one, other) for one in left[:2] for other in right[:2]]
        return Enclosure(reduce(np.minimum, extremes), reduce(np.maximum, extremes), estimate)
    left = left.in_floats()
    right = right.in_floats()
    pairs = [(one, other) for one in left[:2] for other in right[:2]]
    lower = reduce(np.minimum, [rounded(*pair, Side.LOWER) for pair in pairs])
    upper = reduce(np.maximum, [rounded(*pair, Side.UPPER) for pair in pairs])
    unknown = np.isnan(lower) | _not_monotone(name, left, right)
    found = Enclosure(np.where(unknown, -np.inf, lower), np.where(unknown, np.inf, upper), estimate)
    return found.in_fractions() if in_fractions else found


def _floor(values: Array) -> Array:
    """Of floats or fractions. What is infinite stays so."""
    return np.where(np.abs(values) < math.inf, values // 1, values)


def _modulo(left: Enclosure, right: Enclosure) -> Enclosure:
    """x mod n is x - n × floor(x / n)."""
    times = _arithmetic("/", left, right).each(_floor)
    return _arithmetic("+", left, _arithmetic("*", right, times).negated())


def _compared(compare: Callable[[Any, Any], Any], left: Enclosure, right: Enclosure) -> Enclosure:
    """For < and ≤. It surely holds if it does at the least favourable ends, and may hold if it does at the others."""
    return Enclosure(
        compare(left.upper, right.lower), compare(left.lower, right.upper), compare(left.estimate, right.estimate)
    )


def _conditional(condition: Enclosure, then: Enclosure, otherwise: Enclosure) -> Enclosure:
    """It covers each branch that the condition may take."""
    lowest = [np.where(holds, then.lower, otherwise.lower) for holds in condition[:2]]
    highest = [np.where(holds, then.upper, otherwise.upper) for holds in condition[:2]]
    estimate = np.where(condition.estimate, then.estimate, otherwise.estimate)
    return Enclosure(np.minimum(*lowest), np.maximum(*highest), estimate)


@np.errstate(all="ignore")
def combined(name: str, terms: Sequence[Enclosure]) -> Enclosure:
    """An enclosure of one of PRISM's operators on any values within the terms.

    A number of which nothing is known may be undefined, as 0/0 is. Then nothing is known of what is made from it.
    """
    found = _applied(name, terms)
    if name == "?":
        return found
    unknown = reduce(np.logical_or, [(term.lower == -math.inf) & (term.upper == math.inf) for term in terms])
    lowest, highest = (False, True) if found.is_boolean else (-math.inf, math.inf)
    return Enclosure(np.where(unknown, lowest, found.lower), np.where(unknown, highest, found.upper), found.estimate)


def _applied(name: str, terms: Sequence[Enclosure]) -> Enclosure:
    """`combined`, for terms that are defined."""
    first = terms[0]
    last = terms[-1]
    match name:
        case "!" | "-":
            return first.negated()
        case "&" | "min":
            return Enclosure(*(reduce(np.minimum, parts) for parts in zip(*terms, strict=True)))
        case "|" | "max":
            return Enclosure(*(reduce(np.maximum, parts) for parts in zip(*terms, strict=True)))
        case "=>":
            return combined("|", [first.negated(), last])
        case "?":
            return _conditional(*terms)
        case "<":
            return _compared(np.less, first, last)
        case "<=":
            return _compared(np.less_equal, first, last)
        case ">":
            return _compared(np.less, last, first)
        case ">=":
            return _compared(np.less_equal, last, first)
        case "=" | "<=>":
            return combined("&", [combined("<=", terms), combined(">=", terms)])
        case "!=":
            return combined("=", terms).negated()
        case "floor":
            return first.each(_floor)
        case "ceil":
            return first.negated().each(_floor).negated()
        case "round":
            half = Enclosure.of_fraction(Fraction(1, 2))
            return _arithmetic("+", first, half).each(_floor)
        case "mod":
            return _modulo(first, last)
        case "sin" | "cos":
            return _wave(np.sin if name == "sin" else np.cos, first)
        case "log":
            found = _arithmetic("/", _logarithm(first), _logarithm(last))
            return found.in_fractions() if first.is_exact else found
    return reduce(lambda left, right: _arithmetic(name, left, right), terms)


def total(terms: Enclosure) -> Enclosure:
    """An enclosure of the sum over the states, by adding halves."""
    while len(terms.lower) > 1:
        half = len(terms.lower) // 2
        halves = [terms.each(operator.itemgetter(slice(first, first + half))) for first in (0, half)]
        odd_one = terms.each(operator.itemgetter(slice(2 * half, None)))
        terms = Enclosure(*map(np.concatenate, zip(combined("+", halves), odd_one, strict=True)))
    return terms
