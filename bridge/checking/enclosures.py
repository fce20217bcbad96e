"""Interval arithmetic, so that what is computed from proved bounds is proved too (Moore, Interval Analysis, 1966)."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import EPSILON, Array
from bridge.readers.prism.evaluation import OPERATIONS

_RISING = ("&", "|", "min", "max", "floor", "ceil", "round")
_LIBRARY_ROUNDINGS = 8
"""For `pow` and `log`, which the C library does not round correctly."""


class Enclosure(NamedTuple):
    """For each state: the truth lies between `lower` and `upper`. A Boolean that is undecided has False and True.

    Numbers are floats, or fractions in an array of objects.
    """

    lower: Array
    upper: Array
    estimate: Array

    @staticmethod
    def at(values: Any) -> "Enclosure":
        return Enclosure(*[np.atleast_1d(values)] * 3)

    @staticmethod
    def of_fraction(value: Fraction, exact: bool) -> "Enclosure":
        if exact:
            return Enclosure.at(np.array([value], dtype=object))
        near = np.array([float(value)])
        lower, upper = (
            np.nextafter(near, side * np.inf) if side * (value - Fraction(near[0])) > 0 else near for side in (-1, 1)
        )
        return Enclosure(lower, upper, near)

    def of(self, states: Any, count: int) -> "Enclosure":
        return Enclosure(*(np.broadcast_to(part, count)[states] for part in self))

    def negated(self) -> "Enclosure":
        flip = np.logical_not if self.lower.dtype == bool else np.negative
        return Enclosure(flip(self.upper), flip(self.lower), flip(self.estimate))


def as_fractions(values: Array) -> Array:
    """Infinity stays a float."""
    convert = np.frompyfunc(lambda value: Fraction(value) if abs(value) < np.inf else value, 1, 1)
    fractions: Array = convert(values.astype(object))
    return fractions


def _outward(candidates: Sequence[Array], estimate: Array, roundings: int, exact: Any = False) -> Enclosure:
    lower, upper = reduce(np.minimum, candidates), reduce(np.maximum, candidates)
    if lower.dtype != object:
        margins = (np.where(exact | np.isinf(end), 0, np.abs(end) * roundings * EPSILON) for end in (lower, upper))
        lower, upper = lower - next(margins), upper + next(margins)
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    return Enclosure(lower, upper, estimate)


def _are_small_whole_numbers(*terms: Enclosure) -> Any:
    """Floating point adds and multiplies those exactly."""
    if terms[0].lower.dtype == object:
        return False
    return reduce(np.logical_and, ((end % 1 == 0) & (np.abs(end) < 2**26) for term in terms for end in term[:2]))


def _arithmetic(operator: str, left: Enclosure, right: Enclosure) -> Enclosure:
    """Each of these is monotone in either operand, away from 0, so its extremes lie at the corners."""
    singular = (right.lower <= 0) & (right.upper >= 0) if operator == "/" else np.zeros(1, dtype=bool)
    if operator in ("pow", "log", "mod") or singular.any():
        left, right = (Enclosure(*(part.astype(float) for part in term)) for term in (left, right))
        uncertain = (left.lower < left.upper) | (right.lower < right.upper)
        crosses = (left.lower < 0) | (operator == "mod") | (operator == "log") & (right.lower < 1) & (right.upper > 1)
        singular = uncertain & (singular if operator == "/" else crosses)
    operation = OPERATIONS[operator]
    corners = [
        np.where(singular, np.nan, operation(a, b)) if singular.any() else operation(a, b)
        for a in left[:2]
        for b in right[:2]
    ]
    exact = _are_small_whole_numbers(left, right) if operator in ("+", "*", "mod") else False
    return _outward(corners, operation(left.estimate, right.estimate), _LIBRARY_ROUNDINGS, exact)


def combined(operator: str, terms: Sequence[Enclosure]) -> Enclosure:
    first, last = terms[0], terms[-1]
    if operator in ("!", "-"):
        return first.negated()
    if operator in _RISING:
        return Enclosure(*(OPERATIONS[operator](*parts) for parts in zip(*terms, strict=True)))
    if operator == "=>":
        return combined("|", [first.negated(), last])
    if operator == "?":
        ends = [np.where(condition, terms[1][end], last[end]) for condition in first[:2] for end in (0, 1)]
        return Enclosure(
            reduce(np.minimum, ends),
            reduce(np.maximum, ends),
            np.where(first.estimate, terms[1].estimate, last.estimate),
        )
    if operator in ("<", "<="):
        compare = OPERATIONS[operator]
        return Enclosure(
            compare(first.upper, last.lower), compare(first.lower, last.upper), compare(first.estimate, last.estimate)
        )
    if operator in (">", ">="):
        return combined(operator.replace(">", "<"), [last, first])
    if operator in ("=", "<=>", "!="):
        equal = combined("&", [combined("<=", [first, last]), combined("<=", [last, first])])
        return equal.negated() if operator == "!=" else equal
    with np.errstate(all="ignore"):
        return reduce(lambda left, right: _arithmetic(operator, left, right), terms)


def total(terms: Enclosure) -> Enclosure:
    """The sum over the states."""
    lower, upper, estimate = (np.array([part.sum()], dtype=part.dtype) for part in terms)
    if lower.dtype == object or np.all(_are_small_whole_numbers(terms)):
        return Enclosure(lower, upper, estimate)
    slack = (
        np.nan_to_num(np.maximum(np.abs(terms.lower), np.abs(terms.upper)), posinf=0).sum() * len(terms.lower) * EPSILON
    )
    return Enclosure(lower - slack, upper + slack, estimate)
