"""JANI's expressions as syntax trees. Functions are written out, and an array becomes a tuple of its elements."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bridge.errors import TooLargeError, quote, suggest
from bridge.programs.prism.parsing import number_value
from bridge.programs.scope import Resolver
from bridge.programs.syntax import INT, OF_REALS, Expression, Place, Real, literal
from bridge.proof.rounding import Side, next_float

MAX_ELEMENTS = 100_000
"""Of one array. Each is a variable or an expression of its own."""

_RENAMED = {"¬": "!", "∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "%": "mod", "ite": "?"}
_BINARY = ("∧", "∨", "⇒", "=", "≠", "<", "≤", ">", "≥", "+", "-", "*", "/", "%", "pow", "log", "min", "max")
_UNARY = ("¬", "floor", "ceil", "abs", "sgn", "trc", "exp", "sin", "cos")
_OPERANDS = (
    {"ite": ("if", "then", "else")} | dict.fromkeys(_BINARY, ("left", "right")) | dict.fromkeys(_UNARY, ("exp",))
)
_LARGEST_INT = 2**63
"""A larger one is read as a real, which is exact at any size."""
_CONSTANTS = {"e": math.e, "π": math.pi}

Value: TypeAlias = Expression | tuple["Value", ...]


class Function(NamedTuple):
    parameters: tuple[str, ...]
    body: Any
    names: "Names"
    """Those around its definition."""


class Names(NamedTuple):
    """What the identifiers stand for, in one part of a file."""

    values: dict[str, Value]
    functions: dict[str, Function]

    def inner(self, values: Mapping[str, Value]) -> "Names":
        return Names({**self.values, **values}, dict(self.functions))


class Translator:
    """Equal expressions become one object, so that a large model's many repetitions are resolved once."""

    def __init__(self, place: Place, constants: Callable[[], Resolver], *, flattens: bool) -> None:
        """With `flattens`, a long chain of one operator has no depth. A property keeps its form, which is shown."""
        self.place = place
        self.constants = constants
        self._flattens = flattens
        self._known: dict[object, Expression] = {}
        self._calls: dict[object, Value] = {}
        self._open: set[int] = set()

    def node(self, operator: str, *operands: Value, value: object = None) -> Expression:
        """The expression, of scalars."""
        key = (operator, operands, value)
        if key not in self._known:
            scalars = tuple(map(self.scalar, operands))
            if self._flattens and operator in ("&", "|", "+") and scalars[0].operator == operator:
                scalars = (*scalars[0].operands, *scalars[1:])
            if self._flattens and operator in ("&", "|") and scalars[-1].operator == operator:
                scalars = (*scalars[:-1], *scalars[-1].operands)
            self._known[key] = Expression(operator, scalars, self.place, value)
        return self._known[key]

    def literal(self, value: bool | int | Real) -> Expression:
        key = (type(value), value)
        return self._known.get(key) or self._known.setdefault(key, literal(value, self.place))

    def scalar(self, value: Value) -> Expression:
        if isinstance(value, tuple):
            raise self.place.error("an array stands where a number or a Boolean is needed. Give an index.")
        return value

    def undefined(self) -> Expression:
        """An integer with no value."""
        return self.node("mod", self.literal(0), self.literal(0))

    def of(self, tree: Any, names: Names) -> Value:
        """The translation of a piece of JSON."""
        if isinstance(tree, str):
            return names.values.get(tree) or self.node("name", value=tree)
        if isinstance(tree, int) and abs(tree) <= _LARGEST_INT:
            return self.literal(tree)
        if isinstance(tree, int | Decimal):
            return self.literal(number_value(f"{Decimal(tree):e}", self.place))
        if "constant" in tree:
            return self._irrational(_CONSTANTS[tree["constant"]])
        operator = tree["op"]
        if operator == "-" and "exp" in tree:
            return self.node("-", self.of(tree["exp"], names))
        if operator in _OPERANDS:
            if missing := [key for key in _OPERANDS[operator] if key not in tree]:
                raise self.place.error(f"the operator {quote(operator)} lacks its operand {quote(missing[0])}. Add it.")
            return self._applied(operator, [self.of(tree[key], names) for key in _OPERANDS[operator]])
        match operator:
            case "av":
                return tuple(self.of(each, names) for each in tree["elements"])
            case "ac":
                count = self.constants().constant(self.scalar(self.of(tree["length"], names)), INT).value
                if count > MAX_ELEMENTS:
                    raise self.place.error(f"this array is past the limit of {MAX_ELEMENTS:,} elements.", TooLargeError)
                return tuple(self.of(tree["exp"], names.inner({tree["var"]: self.literal(at)})) for at in range(count))
            case "aa":
                return self._element(self.of(tree["exp"], names), self.scalar(self.of(tree["index"], names)))
            case "call":
                return self._called(tree["function"], tuple(self.of(each, names) for each in tree["args"]), names)
        return self.other(tree, names)

    def other(self, tree: Mapping[str, Any], names: Names) -> Expression:
        """For an operator that no expression of a model has."""
        raise self.place.error(f"the operator {quote(tree['op'])} is not supported here. Write it with others.")

    def _irrational(self, near: float) -> Expression:
        low, high = (next_float(np.array(near), side).item() for side in Side)
        return self.literal(Real(near, Fraction(near), (low, high)))

    def _applied(self, operator: str, operands: list[Value]) -> Value:
        first = operands[0]
        last = operands[-1]
        zero = self.literal(0)
        match operator:
            case "ite":
                return self._chosen(self.scalar(first), operands[1], last)
            case "=" | "≠" if isinstance(first, tuple) and isinstance(last, tuple):
                pairs = [self._applied("=", list(pair)) for pair in zip(first, last, strict=False)]
                equal = self.node("&", self.literal(len(first) == len(last)), *pairs)
                return equal if operator == "=" else self.node("!", equal)
            case "-":
                return self.node("+", first, self.node("-", last))
            case "abs":
                return self.node("max", first, self.node("-", first))
            case "sgn":
                unless_positive = self.node("?", self.node("<", first, zero), self.literal(-1), zero)
                return self.node("?", self.node(">", first, zero), self.literal(1), unless_positive)
            case "trc":
                return self.node("?", self.node("<", first, zero), self.node("ceil", first), self.node("floor", first))
            case "exp":
                return self.node("pow", self._irrational(math.e), first)
            case "log":  # The quotient of two logarithms can just miss a whole number, as for 1000 and 10.
                quotient = self.node("log", first, last)
                whole = self.node("round", quotient)
                return self.node("?", self.node("=", self.node("pow", last, whole), first), whole, quotient)
            case "%":
                return self.node("mod", first, last, value=OF_REALS)
        return self.node(_RENAMED.get(operator, operator), *operands)

    def _chosen(self, condition: Expression, then: Value, otherwise: Value) -> Value:
        """Of two arrays, the shorter one lacks its last elements."""
        if not (isinstance(then, tuple) and isinstance(otherwise, tuple)):
            return self.node("?", condition, then, otherwise)
        longer = max(then, otherwise, key=len)
        sides = ((*side, *map(self._lacking, longer[len(side) :])) for side in (then, otherwise))
        return tuple(self._chosen(condition, *pair) for pair in zip(*sides, strict=True))

    def _lacking(self, like: Value) -> Value:
        """What has the same shape and type, and no value."""
        if isinstance(like, tuple):
            return tuple(map(self._lacking, like))
        return self.node("?", self.node("=", self.undefined(), self.literal(0)), like, like)

    def constant_index(self, index: Expression) -> int | None:
        """Its value, if it is the same in every state."""
        resolver = self.constants()
        if not index.names() <= resolver.scope.names.keys() or not index.is_plain:
            return None
        resolved = resolver.typed(index, INT)
        return resolved.value if resolved.operator == "literal" else None

    def is_within(self, index: Expression, length: int) -> Expression:
        return self.node("&", self.node(">=", index, self.literal(0)), self.node("<", index, self.literal(length)))

    def within_limits(self, value: Expression, limits: Sequence[Expression]) -> Expression:
        """The same, but with no value outside them."""
        inside = self.node("&", self.node("<=", limits[0], value), self.node("<=", value, limits[1]))
        return self.node("?", inside, value, self._lacking(value))

    def _element(self, array: Value, index: Expression) -> Value:
        """By bisection, where the index depends on the state."""
        if not (isinstance(array, tuple) and array):
            raise self.place.error("an index is applied to what is no array, or an empty one. Remove it.")
        elements = array
        if (at := self.constant_index(index)) is not None:
            return elements[at] if 0 <= at < len(elements) else self._lacking(elements[0])

        def among(first: int, end: int) -> Value:
            middle = (first + end) // 2
            if middle == first:
                return elements[first]
            return self._chosen(self.node("<", index, self.literal(middle)), among(first, middle), among(middle, end))

        return self._chosen(self.is_within(index, len(elements)), among(0, len(elements)), self._lacking(elements[0]))

    def _called(self, name: str, arguments: tuple[Value, ...], names: Names) -> Value:
        if name not in names.functions:
            raise self.place.error(f"unknown function {quote(name)}. {suggest(name, names.functions)}")
        function = names.functions[name]
        if len(arguments) != len(function.parameters):
            raise self.place.error(f"{quote(name)} takes {len(function.parameters)} arguments, not {len(arguments)}.")
        key = (id(function), arguments)
        if key not in self._calls:
            if id(function) in self._open:
                raise self.place.error(f"the function {quote(name)} calls itself, which is not supported. Unfold it.")
            self._open.add(id(function))
            try:
                inner = function.names.inner(dict(zip(function.parameters, arguments, strict=True)))
                self._calls[key] = self.of(function.body, inner)
            finally:
                self._open.remove(id(function))
        return self._calls[key]
