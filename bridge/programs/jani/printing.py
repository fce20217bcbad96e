"""A JANI file as Storm is given it for a second opinion: the user's own, with values for its constants."""

import json
from typing import Any

from bridge.errors import EngineError
from bridge.programs.jani.model import BUILT_IN_LABELS, Network
from bridge.programs.state_space import StormInput
from bridge.programs.syntax import Expression, Real

_PREFIX = "renamed__"


def _safe(part: Any) -> Any:
    """Storm takes a variable named `init` or `deadlock` for its own label, and `trc` for `floor`."""
    if isinstance(part, dict):
        safe = {key: value if key == "op" else _safe(value) for key, value in part.items()}
        if safe.get("op") == "trc":
            is_negative = {"op": "<", "left": safe["exp"], "right": 0}
            return {"op": "ite", "if": is_negative, "then": safe | {"op": "ceil"}, "else": safe | {"op": "floor"}}
        return safe
    if isinstance(part, list):
        return list(map(_safe, part))
    return _PREFIX + part if part in BUILT_IN_LABELS else part


def _as_json(value: bool | int | Real) -> object:
    return (
        {"op": "/", "left": float(value.exact.numerator), "right": value.exact.denominator}
        if isinstance(value, Real)
        else value
    )


def for_storm(network: Network, *, idle: bool = False) -> StormInput:
    """With `idle`, it has no edges. Raises EngineError for a model that Storm is known to misread."""
    if network.guards_read_transients and not idle:
        raise EngineError("it reads a transient variable in a guard as its initial value, not its location's.")
    program = network.program
    made = [each for command in program.commands for branch in command.branches for each in branch.assignments]
    first = min((each.level for each in made), default=0)
    transients = {variable.name for variable in program.transients}
    if any(each.level > first and each.variable in transients for each in made) and not idle:
        raise EngineError("it can lose an assignment to a transient variable that is not of the lowest index.")
    document = json.loads(network.source.text) | {"properties": []}
    system = document["system"]
    if "syncs" in system and any(each.get("input-enable") for each in system.get("elements", ())) and not idle:
        raise EngineError("it ignores input-enable.")
    for constant in document.get("constants", ()):
        if "value" not in constant:
            name = Expression("name", (), program.place, constant["name"])
            constant["value"] = _as_json(program.scope.resolve(name).value)
    for automaton in document["automata"] if idle else ():
        automaton["edges"] = []
    return StormInput("jani", json.dumps(_safe(document), ensure_ascii=False), _PREFIX)
