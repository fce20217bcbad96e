"""JANI models. Storm explores them, and their properties become the same trees as PRISM's."""

import json
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from bridge.errors import InputError, quote
from bridge.model.rationals import Rationals
from bridge.readers.prism.parsing import number_value
from bridge.readers.prism.scope import Scope, require_values
from bridge.readers.prism.syntax import (
    BOOL,
    DOUBLE,
    INT,
    Bound,
    Definition,
    Expression,
    Limit,
    Place,
    Property,
    Query,
    Real,
    Source,
    literal,
)
from bridge.readers.state_space import OUT_OF_BOUNDS, Building, StateSpace, state_space, states_of
from bridge.readers.text import read_text

_OPERATORS = {"¬": "!", "∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "%": "mod", "ite": "?"}
_OPERATORS |= {
    name: name
    for name in ["=", "<", ">", "+", "*", "/", "pow", "log", "min", "max", "floor", "ceil", "F", "G", "U", "W", "R"]
}
_OPERANDS = ("if", "then", "else", "left", "right", "exp")
_ARITY = {"ite": 3} | dict.fromkeys(["¬", "floor", "ceil", "F", "G"], 1)
_FILTERS = {"∀": "forall", "∃": "exists"}
_ROUNDINGS = 64
"""Allowed for Storm's floating point in a large model's probabilities. Their expressions are not analysed."""
_FLOATS = (
    f"Storm computed the probabilities in floating point. The bounds assume each is within {_ROUNDINGS} roundings."
)
_MALFORMED = (LookupError, TypeError, AttributeError, ValueError, RecursionError)


def read_document(path: Path) -> tuple[dict[str, Any], list[Definition]]:
    """The file, and its constants."""
    place = Place(Source(str(path)))
    try:
        document = json.loads(read_text(path))
        if document["type"] not in ("mdp", "dtmc"):
            raise place.error(f"this is a {str(document['type']).upper()}. Only an MDP or a DTMC can be solved.")
        if not all(isinstance(each, dict) for each in document.get("properties", ())):
            raise TypeError("properties")
        trees = _Trees(place, {})
        return document, [
            Definition(
                "constant", str(each["name"]), trees.of(each["value"]) if "value" in each else None, place, _type(each)
            )
            for each in document.get("constants", ())
        ]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON: {error.msg}.") from None
    except _MALFORMED as error:
        raise place.error(f"this is not a JANI model: a part is missing or malformed ({quote(error)}).") from None


def _type(declared: Mapping[str, Any]) -> str:
    kind = declared["type"] if isinstance(declared["type"], str) else declared["type"]["base"]
    return {"bool": BOOL, "int": INT, "real": DOUBLE}[kind]


def _as_json(value: bool | int | Real) -> object:
    return (
        {"op": "/", "left": value.exact.numerator, "right": value.exact.denominator}
        if isinstance(value, Real)
        else value
    )


def read_jani(document: dict[str, Any], definitions: list[Definition], path: Path, building: Building) -> StateSpace:
    require_values(definitions, building.constants, str(path))
    constants = Scope().with_definitions(definitions, building.constants)
    place = Place(Source(str(path)))
    defined = [
        {**each, "value": _as_json(constants.resolve(Expression("name", (), place, str(each["name"]))).value)}
        if "value" not in each
        else each
        for each in document.get("constants", ())
    ]
    built = building.by_storm(json.dumps(document | {"constants": defined, "properties": []}), "jani", path)
    if OUT_OF_BOUNDS in built.archive.labels and built.archive.labels[OUT_OF_BOUNDS].any():
        raise place.error("an assignment takes a variable out of its range. Guard the edge, or widen the range.")
    variables = built.archive.variables
    named = {name: name for name in sorted(variables) if not name.startswith("_") or variables[name].any()}
    space = state_space(built, path, states_of(built.archive, named), roundings=_ROUNDINGS)
    labels = {name: mask for name, mask in space.labels.items() if name != OUT_OF_BOUNDS}
    scope = Scope(space.scope.variables, constants.names, dict.fromkeys(labels))
    space = replace(space, labels=labels, scope=scope, caveat="" if built.probability else _FLOATS)
    trees = _Trees(place, labels, space, _on_destinations(document))
    properties = tuple(Property(str(each.get("name")), trees.property(each)) for each in document.get("properties", ()))
    return replace(space, properties=properties, derived_rewards=trees.rewards)


def _on_destinations(document: Mapping[str, Any]) -> set[str]:
    """The variables that an edge sets by its outcome. Storm keeps only their mean, which is no use to a bound."""
    found = set()
    for edge in (edge for automaton in document["automata"] for edge in automaton["edges"]):
        sets = [{(str(a["ref"]), str(a["value"])) for a in end.get("assignments", ())} for end in edge["destinations"]]
        found |= {name for name, _ in set.union(*sets) - set.intersection(*sets)}
    return found


class _Trees:
    def __init__(
        self,
        place: Place,
        labels: Mapping[str, object],
        space: StateSpace | None = None,
        averaged: set[str] | None = None,
    ) -> None:
        self.place = place
        self.labels = labels
        self.space = space
        self.averaged = averaged or set()
        self.rewards: dict[str, tuple[Rationals | None, ...]] = {}

    def node(self, operator: str, *operands: Expression, value: object = None) -> Expression:
        return Expression(operator, operands, self.place, value)

    def property(self, declared: Mapping[str, Any]) -> Expression:
        """One that cannot be read becomes a node that says why, so that the others still run."""
        try:
            return self.of(declared["expression"])
        except InputError as error:
            return self.node("unreadable", value=str(error))
        except _MALFORMED as error:
            return self.node("unreadable", value=f"A part of this property is missing or malformed ({quote(error)}).")

    def of(self, tree: Any) -> Expression:
        if isinstance(tree, int):
            return literal(tree, self.place)
        if isinstance(tree, float):
            return literal(number_value(f"{Decimal(repr(tree)):e}", self.place), self.place)
        if isinstance(tree, str):
            return self.node("label" if tree in self.labels else "name", value=tree)
        operator = tree["op"]
        if operator in ("initial", "deadlock"):
            return self.node("label", value=operator.replace("initial", "init"))
        if operator == "filter":
            values = self.of(tree["values"])
            states = self.of(tree["states"])
            alone = self.space is not None and len(self.space.initial) == 1 and tree["fun"] in ("min", "max")
            if states.value == "init" and (tree["fun"] == "values" or alone):
                return values
            return self.node("filter", values, states, value=_FILTERS.get(tree["fun"], str(tree["fun"])))
        if operator in ("Pmin", "Pmax", "Smin", "Smax"):
            kind = "probability" if operator[0] == "P" else "steady"
            return self.node(kind, self.of(tree["exp"]), value=Query(operator[1:]))
        if operator in ("Emin", "Emax"):
            return self.expectation(tree)
        operands = [self.of(tree[key]) for key in _OPERANDS if key in tree]
        if operator == "-":
            return self.node("+", operands[0], self.node("-", operands[1]))
        if operator not in _OPERATORS:
            raise self.place.error(f"the operator {quote(operator)} is not supported in a constant or a property.")
        if len(operands) != _ARITY.get(operator, 2):
            raise self.place.error(f"the operator {quote(operator)} has the wrong number of operands.")
        return self.node(_OPERATORS[operator], *operands, value=self.bound(tree))

    def bound(self, tree: Mapping[str, Any]) -> Bound | None:
        bounds: list[tuple[Any, str | None]] = [
            (tree[key], None) for key in ("step-bounds", "time-bounds") if key in tree
        ]
        for each in tree.get("reward-bounds", ()):
            if str(each["exp"]) in self.averaged:
                raise self.place.error("a bound on a reward that depends on an edge's outcome is not supported.")
            bounds.append((each["bounds"], self.structure(each)))
        if len(bounds) > 1:
            raise self.place.error("several bounds on one operator are not supported.")
        for ends, rewards in bounds:
            limits = (
                Limit(sign if ends.get(f"{end}-exclusive") else f"{sign}=", self.of(ends[end]))
                for end, sign in (("lower", ">"), ("upper", "<"))
                if end in ends
            )
            return Bound(tuple(limits), rewards)
        return None

    def expectation(self, tree: Mapping[str, Any]) -> Expression:
        instant = tree.get("step-instant", tree.get("time-instant"))
        if (
            "reward-instants" in tree
            or (instant is not None and "reach" in tree)
            or not (tree.get("accumulate") or instant)
        ):
            raise self.place.error("only a reward until a goal, within some steps, or at one step is supported.")
        if instant is not None:
            span = self.node("cumulative" if tree.get("accumulate") else "instant", self.of(instant))
        else:
            span = self.node("F", self.of(tree["reach"])) if "reach" in tree else self.node("total")
        return self.node("reward", span, value=Query(tree["op"][1:], rewards=self.structure(tree)))

    def structure(self, tree: Mapping[str, Any]) -> str:
        """A transient variable has its value on edges, which "steps" counts, or in states, which "exit" does."""
        assert self.space
        space = self.space
        amount = tree["exp"]
        counted = set(tree.get("accumulate") or ["exit"])
        if isinstance(amount, str) and amount in space.rewards:
            on_states, on_choices = space.rewards[amount]
        else:
            on_states = Rationals.of_floats(
                space.values(space.scope.resolve(self.of(amount), INT, DOUBLE)).astype(float)
            )
            on_choices = on_states[space.motion.mdp.owner]
        name = f"{amount if isinstance(amount, str | int) else len(self.rewards)} by {' and '.join(sorted(counted))}"
        self.rewards[name] = (on_states if counted - {"steps"} else None, on_choices if "steps" in counted else None)
        return name
