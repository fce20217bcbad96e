"""Gives names their meaning: writes out formulas, puts in constants, checks types and folds what is constant."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import Any

from bridge.errors import InputError, quote, suggest
from bridge.programs.evaluation import folded
from bridge.programs.prism.parsing import parse_expression
from bridge.programs.syntax import (
    BOOL,
    CONNECTIVES,
    DOUBLE,
    INT,
    OF_REALS,
    PATH,
    STORM_DIALECT,
    TEMPORAL,
    Bound,
    Definition,
    Expression,
    Limit,
    Place,
    Query,
    Real,
    Source,
    literal,
)

NUMBER = (INT, DOUBLE)
_MOST_NESTED_DEFINITIONS = 500
_ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": None, "max": None, "multi": None}
_ARITY |= {"sin": 1, "cos": 1}
_COUNTING = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}
"""Storm's. Each compares the number of its operands that hold with 1."""
_FILTERS = {
    **dict.fromkeys(["min", "max", "sum", "avg", "range"], (NUMBER, DOUBLE)),
    **dict.fromkeys(["argmin", "argmax"], (NUMBER, BOOL)),
    **dict.fromkeys(["forall", "exists"], ((BOOL,), BOOL)),
    "count": ((BOOL,), INT),
    **dict.fromkeys(["first", "state", "print", "printall", "store"], ((BOOL, *NUMBER), None)),
}
"""What each takes, and what it gives if that is another type."""


@dataclass(frozen=True, eq=False)
class Scope:
    variables: Mapping[str, str] = field(default_factory=dict)
    """Each one's type."""
    names: Mapping[str, Definition] = field(default_factory=dict)
    labels: Mapping[str, Definition | None] = field(default_factory=dict)
    """None for a label whose states are known already."""

    def with_definitions(self, definitions: Iterable[Definition], constants: Mapping[str, Any]) -> "Scope":
        """`constants` has values for those that the definitions leave open."""
        names = dict(self.names)
        labels = dict(self.labels)
        for definition in definitions:
            name = definition.name
            known = labels if definition.kind == "label" else names
            if name in known or (known is names and name in self.variables):
                raise definition.place.error(f"{quote(name)} is already in use. Choose another name.")
            if definition.body is None and name in constants:
                definition = definition._replace(body=_given_value(name, constants[name]))
            known[name] = definition
        return Scope(self.variables, names, labels)

    def resolve(self, expression: Expression, *wanted: str) -> Expression:
        return Resolver(self).typed(expression, *wanted)


def check_constants(definitions: Iterable[Definition], constants: Mapping[str, Any], source: str) -> None:
    left_open = [definition.name for definition in definitions if definition.body is None]
    for name in constants:
        if name not in left_open:
            raise InputError(
                f"{source}: {quote(name)} is not a constant that it leaves open. {suggest(name, left_open)}"
            )


def require_values(definitions: Iterable[Definition], constants: Mapping[str, Any], source: str) -> None:
    if missing := [part.name for part in definitions if part.body is None and part.name not in constants]:
        flags = " ".join(f"--const {name}=VALUE" for name in missing)
        raise InputError(f"{source}: constants have no value: {', '.join(missing)}. Pass {flags}.")


def _given_value(name: str, value: object) -> Expression:
    text = str(value).lower() if str(value).lower() in ("true", "false") else str(value)
    return parse_expression(Source(f"--const {name}", text))


def _require(expression: Expression, *wanted: str) -> None:
    if wanted and expression.type not in wanted:
        words = {BOOL: "a Boolean", INT: "an integer", DOUBLE: "a number", PATH: "a path formula"}
        expected = words[DOUBLE if DOUBLE in wanted else wanted[0]]
        mend = " Put it inside P=? [ ]." if expression.type == PATH else ""
        found = words[expression.type].replace("a number", "a double")
        raise expression.place.error(f"expected {expected}, but this is {found}.{mend}")


class Resolver:
    """For one module, which may rename what it uses. PRISM writes out formulas before it renames."""

    def __init__(self, scope: Scope, renaming: Mapping[str, str] | None = None) -> None:
        self.scope = scope
        self.renaming = renaming or {}
        self._meanings: dict[Definition, Expression] = {}
        self._known: dict[Expression, Expression] = {}
        self._open: set[Definition] = set()
        self._plain = Resolver(scope) if renaming else self

    def typed(self, expression: Expression, *wanted: str) -> Expression:
        resolved = self._resolved(expression)
        if wanted == (INT,) and resolved.type == DOUBLE and self._divides_whole_numbers(expression):
            expression.place.notice(f"{STORM_DIALECT}: this quotient is cut to a whole number. Round it with floor.")
            return truncated(resolved)
        _require(resolved, *wanted)
        return resolved

    def _divides_whole_numbers(self, expression: Expression) -> bool:
        """Whether division alone keeps it from being an integer. Storm cuts off the fraction of the whole."""
        if self._resolved(expression).type != DOUBLE:
            return True
        if expression.operator == "name":
            named = self.scope.names.get(expression.value)
            return bool(named and named.kind == "formula" and named.body and self._divides_whole_numbers(named.body))
        arithmetic = expression.operator in ("()", "+", "-", "*", "/", "?", "min", "max", "pow")
        return arithmetic and all(map(self._divides_whole_numbers, expression.operands))

    def constant(self, expression: Expression, *wanted: str) -> Expression:
        resolved = self.typed(expression, *wanted)
        if resolved.operator != "literal":
            varies = any(part.operator in ("name", "label") for part in resolved.parts())
            cause = "depends on the state" if varies else "has no value, as a division by 0 has none"
            raise expression.place.error(f"expected a constant, but this {cause}.")
        return resolved

    def _meaning(self, definition: Definition, use: Place) -> Expression:
        if definition not in self._meanings:
            if definition in self._open or len(self._open) > _MOST_NESTED_DEFINITIONS:
                raise use.error(f"{quote(definition.name)} is defined by itself, or nested too deeply. Untangle it.")
            if definition.body is None:
                raise use.error(f"the constant {definition.name} has no value. Pass --const {definition.name}=VALUE.")
            self._open.add(definition)
            if definition.kind == "constant":
                meaning = self.constant(definition.body, *(NUMBER if definition.type == DOUBLE else [definition.type]))
                meaning = _as_type(meaning, definition.type)
            else:
                meaning = self.typed(definition.body, *([BOOL] if definition.kind == "label" else []))
            self._open.remove(definition)
            self._meanings[definition] = meaning
        meaning = self._meanings[definition]
        return replace(meaning, place=use)

    def _named(self, expression: Expression) -> Expression:
        scope = self.scope
        name = expression.value
        place = expression.place
        if expression.operator == "label":
            if name not in scope.labels:
                raise place.error(f"unknown label {quote(name)}. {suggest(name, scope.labels)}")
            label = scope.labels[name]
            return self._meaning(label, place) if label else replace(expression, type=BOOL)
        if name in scope.names and scope.names[name].kind == "formula":
            return self._meaning(scope.names[name], place)
        name = self.renaming.get(name, name)
        if name in scope.variables:
            return Expression("name", (), place, name, scope.variables[name])
        if name not in scope.names:
            hint = suggest(name, [*scope.variables, *scope.names])
            raise place.error(f"unknown name {quote(name)}. " + (f'Write "{name}".' if name in scope.labels else hint))
        return self._plain._meaning(scope.names[name], place)

    def _resolved(self, expression: Expression) -> Expression:
        if expression not in self._known:
            self._known[expression] = self._newly_resolved(expression)
        return self._known[expression]

    def _newly_resolved(self, expression: Expression) -> Expression:
        operator = expression.operator
        place = expression.place
        value = expression.value
        if operator == "literal":
            return expression
        if operator in ("name", "label"):
            return self._named(expression)
        if operator == "()":
            return self._resolved(expression.operands[0])
        if value == "call":
            operator = self.renaming.get(operator, operator)
            value = None
            if operator in _COUNTING:
                place.notice(f"{STORM_DIALECT}: PRISM has no {operator}.")
                zero, one = literal(0, place), literal(1, place)
                ones = (applied("?", self.typed(each, BOOL), one, zero) for each in expression.operands)
                return replace(applied(_COUNTING[operator], applied("+", *ones), one), place=place)
            if operator not in _ARITY:
                raise place.error(f"unknown function {quote(operator)}. {suggest(operator, _ARITY)}")
            if _ARITY[operator] not in (None, len(expression.operands)):
                raise place.error(f"{operator} takes {_ARITY[operator]} arguments, not {len(expression.operands)}.")
        operands = tuple(self._resolved(operand) for operand in expression.operands)
        if value == OF_REALS:
            value = None
            operands = (operands[0], applied("max", operands[1], applied("-", operands[1])))
            if any(operand.type == DOUBLE for operand in operands):
                multiple = applied("*", operands[1], applied("floor", applied("/", *operands)))
                return applied("+", operands[0], applied("-", multiple))
        if isinstance(value, Bound):
            value = value._replace(limits=tuple(map(self._limit, value.limits)))
        elif isinstance(value, Query):
            number = self.constant(value.rewards, INT) if isinstance(value.rewards, Expression) else value.rewards
            value = value._replace(threshold=value.threshold and self._limit(value.threshold), rewards=number)
        elif operator in ("cumulative", "instant"):
            operands = (self.constant(expression.operands[0], INT),)
        return _folded(Expression(operator, operands, place, value, _type_of(operator, operands, value, place)))

    def _limit(self, limit: Limit) -> Limit:
        return Limit(limit.relation, self.constant(limit.amount, *NUMBER))


def applied(operator: str, *operands: Expression) -> Expression:
    """An operator on resolved expressions, at the first one's place."""
    place = operands[0].place
    return _folded(Expression(operator, operands, place, None, _type_of(operator, operands, None, place)))


def truncated(number: Expression) -> Expression:
    """A resolved expression, rounded towards 0."""
    is_negative = applied("<", number, literal(0, number.place))
    return applied("?", is_negative, applied("ceil", number), applied("floor", number))


def substituted(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """A resolved expression, with these in place of some of its names."""

    @cache
    def value(part: Expression) -> Expression:
        if part.operator == "name":
            return meanings.get(part.value, part)
        operands = tuple(map(value, part.operands))
        return part if operands == part.operands else applied(part.operator, *operands)

    return value(expression)


def _as_type(expression: Expression, kind: str) -> Expression:
    if kind == DOUBLE and expression.type == INT and expression.operator == "literal":
        return literal(Real(float(expression.value), Fraction(expression.value)), expression.place)
    return expression


def _folded(expression: Expression) -> Expression:
    operator = expression.operator
    operands = expression.operands
    if operator == "?" and operands[0].operator == "literal":
        chosen = _as_type(operands[1 if operands[0].value else 2], expression.type)
        return replace(chosen, place=expression.place) if chosen.type == expression.type else expression
    begins_with_constant = operator in ("&", "|", "=>") and expression.is_plain and operands[0].operator == "literal"
    if begins_with_constant and operands[0].value == (operator == "|"):  # PRISM does not look at the rest.
        return literal(operator != "&", expression.place)
    foldable = expression.is_plain and expression.type != PATH and operator not in ("?", "interval")
    if foldable and all(operand.operator == "literal" for operand in operands):
        exactly = expression.place.source.has_exact_constants
        value = folded(operator, expression.type, [operand.value for operand in operands], exactly=exactly)
        return expression if value is None else literal(value, expression.place)
    return expression


def _type_of(operator: str, operands: tuple[Expression, ...], value: Any, place: Place) -> str:
    def taking(*wanted: str, among: tuple[Expression, ...] = operands) -> str:
        """The widest type among them."""
        for operand in among:
            _require(operand, *wanted)
        return max((operand.type for operand in among), key=[BOOL, PATH, INT, DOUBLE].index)

    if operator in CONNECTIVES:
        return taking(BOOL, PATH)
    if operator == "?":
        taking(BOOL, among=operands[:1])
        return taking(*(NUMBER if operands[1].type in NUMBER else (BOOL,)), among=operands[1:])
    if operator in ("total", "average", "cumulative", "instant"):
        return PATH
    if operator in TEMPORAL or operator in ("exists", "forall") or isinstance(value, Query):
        taking(*((BOOL,) if operator == "steady" else (BOOL, PATH)))
        return PATH if operator in TEMPORAL else DOUBLE if value and not value.threshold else BOOL
    if operator == "multi":
        return taking(BOOL, DOUBLE)
    if operator == "filter":
        if value not in _FILTERS:
            raise place.error(f"unknown filter {quote(value)}. {suggest(value, _FILTERS)}")
        _require(operands[0], *_FILTERS[value][0])
        _require(operands[-1], *([BOOL] if len(operands) > 1 else []))
        return _FILTERS[value][1] or operands[0].type
    if operator in ("=", "!=", "<", "<=", ">", ">="):
        taking(*((BOOL,) if operator in ("=", "!=") and operands[0].type == BOOL else NUMBER))
        return BOOL
    widest = taking(*((INT,) if operator == "mod" else NUMBER))
    if operator in ("/", "log", "sin", "cos", "interval"):
        return DOUBLE
    return INT if operator in ("floor", "ceil", "round") else widest
