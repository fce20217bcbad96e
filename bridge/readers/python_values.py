"""Models as Python programs have them: functions of a vertex, NumPy arrays, and Gymnasium's transition tables."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.errors import TooLargeError, quote
from bridge.findings import Findings
from bridge.model.environment import Motion
from bridge.model.rationals import meant
from bridge.model.vertices import GridVertices, Vertices
from bridge.readers import fields
from bridge.readers.columns import Column
from bridge.readers.imported import Imported
from bridge.readers.motion import MotionRows, assemble, read_inline_motion

MAX_EXPLORED = 1_000_000
"""A function may describe an endless model. Calling it this often takes some seconds."""


def read_function(moves: Callable[[Any], Any], initial: object, findings: Findings) -> Imported:
    """Calls it on each vertex that the start can reach."""
    pending = list(initial) if isinstance(initial, Mapping) else [initial]
    if not all(map(fields.is_name, pending)):
        raise findings.failure(None, "a function is explored from `initial`. Give it as a text, a number or a tuple.")
    vertices = {fields.name_of(vertex): vertex for vertex in pending}
    section = {}
    for vertex in pending:
        section[vertex] = actions = moves(vertex)
        if not isinstance(actions, Mapping):
            raise findings.failure(
                None,
                f"`motion` gave a {type(actions).__name__} at {quote(vertex)}. Return "
                f"{{action: {{next: probability}}}}.",
            )
        for ends in actions.values():
            for successor in ends if isinstance(ends, Mapping) else [ends] if fields.is_name(ends) else ():
                if (name := fields.name_of(successor)) not in vertices:
                    vertices[name] = successor
                    pending.append(successor)
                elif vertices[name] != successor:
                    raise findings.failure(
                        None, f"{successor!r} and {vertices[name]!r} have the same name as text. Use one form."
                    )
        if len(pending) > MAX_EXPLORED:
            raise TooLargeError(f"`motion` reaches more than the limit of {MAX_EXPLORED:,} vertices. Bound it.")
    action_keys = {fields.name_of(action): action for actions in section.values() for action in actions}
    return Imported(read_inline_motion(section, findings), keys=list(vertices.values()), action_keys=action_keys)


def _keys(vertices: Vertices, keys: list[Any] | None) -> list[Any]:
    """A function gets a vertex as the motion gave it, a cell as (x, y), and otherwise a name."""
    if isinstance(vertices, GridVertices):
        return list(zip(*(axis.tolist() for axis in vertices.coordinates), strict=True))
    return keys or list(vertices)


def by_vertex(function: Callable[[Any], Any], vertices: Vertices, keys: list[Any] | None) -> dict[Any, Any]:
    """The section that a function of a vertex stands for. It gives None for a vertex that has no entry."""
    return {key: value for key in _keys(vertices, keys) if (value := function(key)) is not None}


def by_step(function: Callable[..., Any], motion: Motion, imported: Imported) -> dict[Any, Any]:
    """The same for a function that may take the action too."""
    try:
        inspect.signature(function).bind("vertex")
    except (TypeError, ValueError):
        section: dict[Any, Any] = {}
        keys = _keys(motion.vertices, imported.keys)
        for vertex, number in zip(motion.mdp.owner.tolist(), motion.choice_action.tolist(), strict=True):
            action = motion.actions[number]
            if (value := function(keys[vertex], imported.action_keys.get(action, action))) is not None:
                section.setdefault(keys[vertex], {})[action] = value
        return section
    return by_vertex(function, motion.vertices, imported.keys)


def regions_of(given: Any, vertices: Vertices, keys: list[Any] | None, findings: Findings) -> Any:
    """The section in which each function is a list: one that gives a vertex's regions, or one that tells a region's."""
    if isinstance(given, Mapping):
        return (
            {
                name: list(filter(entry, _keys(vertices, keys))) if callable(entry) else entry
                for name, entry in given.items()
            }
            if any(map(callable, given.values()))
            else given
        )
    if not callable(given):
        return given
    section = defaultdict(list)
    for key, names in by_vertex(given, vertices, keys).items():
        for name in fields.names(names, None, f"the regions of {quote(key)}", findings):
            section[name].append(key)
    return section


def read_array(array: Array, findings: Findings) -> Imported:
    """By [vertex, action, next]. An action whose row is all 0 is not enabled there."""
    if array.ndim != 3 or array.shape[0] != array.shape[2] or array.dtype.kind not in "fiub":
        message = (
            f"`motion` is an array of {array.dtype} with shape {array.shape}. Give numbers by [vertex, action, next]."
        )
        raise findings.failure(None, message)
    for vertex in np.flatnonzero(~array.any(axis=(1, 2)))[:1] if array.size else [0]:
        raise findings.failure(None, f"vertex '{vertex}' has no action, since its rows are all 0. Give it one.")
    vertex, action, successor = np.nonzero(array)
    values, code = np.unique(array[vertex, action, successor].astype(float), return_inverse=True)
    weights = Column([meant(value) if np.isfinite(value) else value for value in values.tolist()], code)
    names, actions = (list(map(str, range(count))) for count in array.shape[:2])
    rows = MotionRows(
        Column(names, vertex), Column(actions, action), Column(names, successor), weights, np.zeros_like(code)
    )
    return Imported(assemble(rows, findings), keys=list(range(len(array))))


def transition_table(source: object) -> Mapping[Any, Any] | None:
    """A toy-text environment's P, given as it is or as the environment: {state: {action: [(p, next, reward, end)]}}."""
    table = getattr(getattr(source, "unwrapped", None), "P", source)
    first = next(iter(table.values()), None) if isinstance(table, Mapping) else None
    outcomes = next(iter(first.values()), None) if isinstance(first, Mapping) else None
    return (
        table
        if isinstance(table, Mapping) and isinstance(outcomes, list) and outcomes and isinstance(outcomes[0], tuple)
        else None
    )


def read_gymnasium(source: object, table: Mapping[Any, Any], findings: Findings) -> Imported:
    """A state in which an episode ends stays in place. Rewards are left out."""
    section: dict[Any, dict[Any, dict[Any, Fraction]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(Fraction)))
    ended = set()
    try:
        for state, actions in table.items():
            for action, outcomes in actions.items():
                for chance, successor, _, terminated in outcomes:
                    section[state][action][successor] += meant(float(chance))
                    ended |= {successor} if terminated and chance else set()
    except (TypeError, ValueError, AttributeError, OverflowError):
        raise findings.failure(
            None, "a transition table lists (probability, next, reward, terminated) for each action."
        ) from None
    motion: Motion = read_inline_motion(
        {s: dict.fromkeys(own, s) if s in ended else own for s, own in section.items()}, findings
    )
    start = getattr(getattr(source, "unwrapped", None), "initial_state_distrib", ())
    initial = {state: meant(float(chance)) for state, chance in enumerate(start) if chance}
    return Imported(motion, initial=initial or None, keys=list(section))
