"""The values of expressions, as PRISM computes them: on all states at once, or on constants."""

import math
import operator
import sys
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.programs.syntax import BOOL, DOUBLE, INT, Expression, Real
from bridge.proof.enclosures import Enclosure, combined

MOST_BITS = 20_000
"""Of a constant's fraction. A power past this is taken in floating point."""
_LARGEST_INT = 2**63 - 1

UNDEFINED = "an index or a transient variable is out of its range, or mod is by 0. Guard it."
ROUNDING = ("floor", "ceil", "round", "mod")
"""These take the value that they have in a guard, where PRISM rounds a double."""

OPERATIONS: dict[str, Callable[..., Any]] = {
    "!": np.logical_not,
    "&": lambda *terms: reduce(np.logical_and, terms),
    "|": lambda *terms: reduce(np.logical_or, terms),
    "=>": lambda premise, conclusion: np.logical_or(np.logical_not(premise), conclusion),
    "<=>": np.equal,
    "?": np.where,
    **{"=": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"+": lambda *terms: reduce(np.add, terms), "-": np.negative, "*": np.multiply, "/": np.true_divide},
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    **{"floor": np.floor, "ceil": np.ceil, "round": lambda value: np.floor(2 * value + 1) // 2},
    **{"pow": np.float_power, "mod": np.mod, "log": lambda value, base: np.log(value) / np.log(base)},
    **{"sin": np.sin, "cos": np.cos},
}
_EXACT: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "-": lambda *terms: -terms[0],
    "*": operator.mul,
    "/": operator.truediv,
    "min": lambda *terms: min(terms),
    "max": lambda *terms: max(terms),
}
_DISCRETE: dict[str, Callable[..., Any]] = {
    **{"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"floor": math.floor, "ceil": math.ceil},
}


def exact_value(constant: int | Real) -> Fraction:
    return constant.exact if isinstance(constant, Real) else Fraction(constant)


def enclosure_of(constant: int | Real) -> Enclosure:
    """In fractions."""
    if isinstance(constant, Real) and constant.ends:
        return Enclosure(*np.array([*constant.ends, constant.rounded])[:, None]).in_fractions()
    return Enclosure.of_fraction(exact_value(constant))


def folded(name: str, kind: str, constants: Sequence[Any], *, exactly: bool) -> bool | int | Real | None:
    """The operator's value on constants, or None where it has none, as for a division by 0.

    Unless it is asked for `exactly`, a condition or a whole number comes from floating point, as in PRISM.
    """
    if name == "mod" and constants[1] <= 0:
        return None
    is_rational = not any(isinstance(constant, Real) and constant.ends for constant in constants)
    if exactly and is_rational and name in _DISCRETE:
        discrete: bool | int = _DISCRETE[name](*map(exact_value, constants))
        return discrete if abs(discrete) <= _LARGEST_INT else None
    try:
        with np.errstate(all="ignore"):
            value = OPERATIONS[name](*(float(c.rounded if isinstance(c, Real) else c) for c in constants))
    except OverflowError:
        return None
    if not math.isfinite(value):
        return None
    if kind != DOUBLE:
        return (
            bool(value) if kind != INT else int(value) if value == int(value) and abs(value) <= _LARGEST_INT else None
        )
    exact = list(map(exact_value, constants))
    bits = sum(part.bit_length() for number in exact for part in number.as_integer_ratio())
    fraction = None
    if name == "pow" and exact[1].denominator == 1 and bits * abs(exact[1]) <= MOST_BITS and exact[0]:
        fraction = exact[0] ** int(exact[1])
    elif name in _EXACT and bits <= MOST_BITS and (name != "/" or exact[1]):
        fraction = Fraction(_EXACT[name](*exact))
    if fraction is not None and is_rational:
        return Real(float(fraction if exactly and abs(fraction) <= sys.float_info.max else value), fraction)
    enclosed = combined(name, list(map(enclosure_of, constants))).in_floats()
    fraction = Fraction(repr(float(value))) if fraction is None else fraction
    return Real(float(value), fraction, (enclosed.lower.item(), enclosed.upper.item()))


def evaluate(expression: Expression, variables: Mapping[str, Array], labels: Mapping[str, Array]) -> Any:
    """A plain expression's value in each state, or one value for all. Numbers are floats."""
    known: dict[Expression, Any] = {}

    def value(part: Expression) -> Any:
        if part.operator == "literal":
            return (
                part.value.rounded
                if part.type == DOUBLE
                else float(part.value)
                if abs(part.value) > _LARGEST_INT
                else part.value
            )
        if part.operator in ("name", "label"):
            return (variables if part.operator == "name" else labels)[part.value]
        if part in known:
            return known[part]
        operands: Any = map(value, part.operands)
        if part.type in (INT, DOUBLE) and part.operator != "?":  # A variable's own type is too narrow for arithmetic.
            operands = (np.asarray(operand, dtype=float) for operand in operands)
        operation = OPERATIONS[part.operator]
        found = reduce(operation, operands) if part.operator in ("&", "|", "+") else operation(*operands)
        if part in repeated:
            known[part] = found
        return found

    repeated = _repeated(expression)
    with np.errstate(all="ignore"):
        return value(expression)


def undefined_where(expression: Expression, variables: Mapping[str, Array], labels: Mapping[str, Array]) -> Any:
    """The states in which it reads an array out of its range, or takes a remainder by 0; or one Boolean for all."""

    @cache
    def undefined(part: Expression) -> Any:
        inner = [undefined(operand) for operand in part.operands]
        if part.operator == "mod":
            inner.append(evaluate(part.operands[1], variables, labels) == 0)
        if not any(map(np.any, inner)):
            return False
        if part.operator == "?":
            return inner[0] | np.where(evaluate(part.operands[0], variables, labels), inner[1], inner[2])
        if part.operator not in ("&", "|", "=>"):
            return reduce(np.logical_or, inner)
        found = False
        for operand, own in zip(part.operands[::-1], inner[::-1], strict=True):
            # The rest counts only if this one leaves the matter open.
            found = own | found & (evaluate(operand, variables, labels) != (part.operator == "|"))
        return found

    return expression.can_fail and undefined(expression)


def defined_values(
    expression: Expression, variables: Mapping[str, Array], labels: Mapping[str, Array], count: int
) -> Array:
    """`evaluate` in that many states. Raises InputError if it has no value in one."""
    if np.any(undefined_where(expression, variables, labels)):
        raise expression.place.error(f"in some state, {UNDEFINED}")
    return np.broadcast_to(evaluate(expression, variables, labels), count)


def enclose(
    expression: Expression, lows: Mapping[str, Array], highs: Mapping[str, Array] | None = None, *, exact: bool
) -> Enclosure:
    """Of a plain expression, wherever the variables lie between their two ends. By default those are equal.

    With `exact` it encloses what a probability means, and otherwise what `evaluate` computes.
    """
    known: dict[Expression, Enclosure] = {}

    def value(part: Expression) -> Enclosure:
        kind = bool if part.type == BOOL else float
        if part.operator == "name":
            low, high = (np.atleast_1d(ends[part.value]).astype(kind) for ends in (lows, highs or lows))
            return Enclosure(low, high, low)
        if exact and part.operator == "literal" and part.type == DOUBLE:
            return enclosure_of(part.value).in_floats()
        if part.operator == "literal" or (exact and (part.type == BOOL or part.operator in ROUNDING)):
            return Enclosure.exactly(np.asarray(evaluate(part, lows, {}), dtype=kind))
        if part not in known:
            known[part] = combined(part.operator, list(map(value, part.operands)))
        return known[part]

    return value(expression)


def conjuncts(condition: Expression) -> list[Expression]:
    """Its parts that must all hold, in order. Those that always do are left out."""
    if condition.operator == "&":
        return [each for operand in condition.operands for each in conjuncts(operand)]
    return [] if condition.operator == "literal" and condition.value else [condition]


def _repeated(expression: Expression) -> set[Expression]:
    seen: set[Expression] = set()
    repeated: set[Expression] = set()
    for part in expression.parts():
        for operand in part.operands:
            (repeated if operand in seen else seen).add(operand)
    return repeated
