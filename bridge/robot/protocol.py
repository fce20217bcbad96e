"""The JSON lines that `ltl-bridge run` answers."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bridge.errors import InputError, quote, suggest
from bridge.strategy.strategy import Controller, Strategy

SNAP_METRES = 0.1
"""A position this near to a free cell, or to a node, counts as there. Localisation is seldom better."""
_KEYS = ("vertex", "position", "observed", "charge", "elapsed", "agents", "reset")
_SHAPE = 'Send one object a line, such as {"vertex": "fork", "observed": ["warning"]}.'
_OFF_PLAN = (
    "The model says that the robot cannot be here at this stage of the task, so this action carries no guarantee."
)


def answers(
    strategy: Strategy,
    lines: Iterable[bytes],
    memory_file: Path | None,
    tolerance: float = SNAP_METRES,
    fill_in: bool = False,
) -> Iterator[str]:
    """One answer for each line that is not blank. The memory is on disk before its action is given out."""
    robot = strategy.controller(fill_in=fill_in)
    if memory_file and memory_file.exists():
        robot.restore(memory_file)
    saved = None
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            answer = _answer(strategy, robot, line, tolerance)
        except InputError as error:
            answer = {"error": str(error), "line": number}
        if memory_file and (now := (standing(robot), robot.on_plan)) != saved:
            robot.save(memory_file)
            saved = now
        yield json.dumps(answer)


def _answer(strategy: Strategy, robot: Controller, line: bytes, tolerance: float) -> dict[str, Any]:
    try:
        request = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}. {_SHAPE}") from None
    if not isinstance(request, dict):
        raise InputError(f"not an object. {_SHAPE}")
    for key in request.keys() - _KEYS:
        raise InputError(f"unknown key {quote(key)}. {suggest(key, _KEYS)}")
    if "reset" in request:
        if request != {"reset": True}:
            raise InputError('To start the task again, send {"reset": true} on a line of its own.')
        robot.reset()
        return {"memory": robot.memory}
    observed = request.get("observed", [])
    if not isinstance(observed, list) or not all(isinstance(name, str) for name in observed):
        raise InputError(f"`observed` must be a list of names. {_SHAPE}")
    agents = request.get("agents")
    if isinstance(agents, dict):
        agents = {name: _state(strategy, state, tolerance) for name, state in agents.items()}
    vertex = _vertex(strategy, request, tolerance)
    action = robot.step(vertex, observed, charge=request.get("charge"), elapsed=request.get("elapsed"), agents=agents)
    return {"action": action} | standing(robot) | ({} if robot.on_plan else {"warning": _OFF_PLAN})


def standing(robot: Controller) -> dict[str, Any]:
    charge = {} if robot.charge is None else {"charge": robot.charge}
    return {"memory": robot.memory, "status": robot.status, "chance": robot.chance} | charge


def _state(strategy: Strategy, given: Any, tolerance: float) -> Any:
    """An agent's, which may be a position in metres."""
    return _vertex(strategy, {"position": given}, tolerance) if isinstance(given, list) else given


def _vertex(strategy: Strategy, request: dict[str, Any], tolerance: float) -> str:
    match request:
        case {"vertex": _, "position": _}:
            raise InputError("Give either `vertex` or `position`, and not both.")
        case {"vertex": str() | int() as name}:
            return str(name)
        case {"position": [int() | float() as x, int() | float() as y]} if max(abs(x), abs(y)) < 1e300:
            return strategy.world_to_cell(x, y, tolerance=tolerance)
    raise InputError(f"`vertex` must be a name, or `position` a pair [x, y] in metres. {_SHAPE}")
