"""The JSON files of strategies and of controllers' memories. docs/strategies.md describes them."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError
from bridge.files import read_bytes
from bridge.ltl.diagram import Diagram
from bridge.model.vertices import GridVertices, NamedVertices, Vertices, WorldFrame
from bridge.strategy.machine import UNPLANNED, Claim, Machine

VERSION = 1
_STRATEGY, _MEMORY = "ltl-bridge strategy", "ltl-bridge memory"


class _DamagedError(Exception):
    pass


def dumps(machine: Machine, claim: Claim) -> str:
    fields = {
        "format": _STRATEGY,
        "version": VERSION,
        "fingerprint": claim.fingerprint,
        "task": claim.task,
        "probability": claim.probability,
        "engine": claim.engine,
        "propositions": claim.propositions,
        "actions": machine.actions,
        **_vertex_fields(machine.vertices),
        "variables": machine.diagram.propositions,
        "nodes": machine.diagram.nodes,
        "initial_memory": machine.initial,
        "vertex_class": machine.vertex_class.tolist(),
        "update": machine.update.tolist(),
        "table_of": machine.table_of.tolist(),
        "tables": machine.tables.tolist(),
        "fallback": machine.fallback.tolist(),
        "sights": claim.sights,
        "sight_of": claim.sight_of.tolist(),
    }
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _vertex_fields(vertices: Vertices) -> dict[str, object]:
    if isinstance(vertices, NamedVertices):
        return {"vertices": list(vertices.names)}
    return {"grid": vertices.rows(), "frame": vertices.frame and asdict(vertices.frame)}


def _open(path: Path, kind: str, mend: str) -> dict[str, Any]:
    try:
        fields = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not an {kind} file, or a damaged one ({error}). {mend}") from None
    if not isinstance(fields, dict) or fields.get("format") != kind:
        raise InputError(f"{path}: not an {kind} file. {mend}")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the file is damaged: it has no valid `version`. {mend}")
    if version > VERSION:
        raise InputError(
            f"{path}: the file has the newer format version {version}, and this release reads up to "
            f"{VERSION}. Upgrade ltl-bridge."
        )
    return fields


def load(path: Path) -> tuple[Machine, Claim]:
    mend = "Make one with `ltl-bridge solve MODEL -o strategy.json`."
    fields = _open(path, _STRATEGY, mend)
    try:
        machine, sights = _machine(fields), _texts(fields, "sights")
        variables = machine.diagram.propositions
        _require(all(len(sight) == len(variables) and not sight.strip("01?") for sight in sights), "sights")
        claim = Claim(
            _field(fields, "fingerprint", str),
            _texts(fields, "propositions"),
            _field(fields, "task", str),
            float(_field(fields, "probability", float, int)),
            _field(fields, "engine", str),
            sights,
            _integers(fields, "sight_of", (len(machine.vertices),), 0, len(sights)),
        )
        _require(0 <= claim.probability <= 1, "probability")
        _require(set(variables) <= set(claim.propositions), "variables")
    except (_DamagedError, OverflowError) as error:
        raise InputError(f"{path}: the file is damaged: `{error}` is missing or invalid. {mend}") from None
    return machine, claim


def _require(condition: object, key: str) -> None:
    if not condition:
        raise _DamagedError(key)


def _field(fields: dict[str, Any], key: str, *kinds: type) -> Any:
    _require(type(fields.get(key)) in kinds, key)
    return fields[key]


def _texts(fields: dict[str, Any], key: str) -> tuple[str, ...]:
    texts = _field(fields, key, list)
    _require(all(type(text) is str for text in texts) and len(set(texts)) == len(texts), key)
    return tuple(texts)


def _integers(fields: dict[str, Any], key: str, shape: tuple[int | None, ...], low: float, high: float) -> Array:
    try:
        array = np.array(_field(fields, key, list))
    except ValueError:
        raise _DamagedError(key) from None
    _require(array.dtype.kind == "i" and array.ndim == len(shape), key)
    _require(all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)), key)
    _require(low <= array.min() and array.max() < high, key)
    return array.astype(np.int32)


def _vertices(fields: dict[str, Any]) -> Vertices:
    if "grid" not in fields:
        return NamedVertices(_texts(fields, "vertices"))
    rows = _field(fields, "grid", list)
    _require(
        rows and all(type(row) is str and len(row) == len(rows[0]) and not row.strip(".@") for row in rows), "grid"
    )
    free = np.frombuffer("".join(rows).encode(), dtype="S1").reshape(len(rows), len(rows[0])) == b"."
    if fields.get("frame") is None:
        return GridVertices(free)
    stored = _field(fields, "frame", dict)
    frame = [float(_field(stored, key, float, int)) for key in ("cell_size", "x", "y", "yaw")]
    _require(all(map(math.isfinite, frame)) and frame[0] > 0, "frame")
    return GridVertices(free, WorldFrame(*frame))


def _machine(fields: dict[str, Any]) -> Machine:
    vertices, actions, variables = _vertices(fields), _texts(fields, "actions"), _texts(fields, "variables")
    tables = _integers(fields, "tables", (None, len(vertices)), UNPLANNED, len(actions))
    table_of = _integers(fields, "table_of", (None,), 0, len(tables))
    memories, nodes = len(table_of), _field(fields, "nodes", list)
    if nodes:
        table = _integers(fields, "nodes", (None, 3), -memories, 2**31)
        variable, children = table[:, 0], table[:, 1:]
        _require(((variable >= 0) & (variable < len(variables))).all(), "nodes")
        _require((children < np.arange(len(table))[:, None]).all(), "nodes")
        _require(((children < 0) | (variable[np.maximum(children, 0)] > variable[:, None])).all(), "nodes")
    update = _integers(fields, "update", (memories, None), -memories, len(nodes))
    initial = _field(fields, "initial_memory", int)
    _require(0 <= initial < memories, "initial_memory")
    return Machine(
        vertices,
        actions,
        Diagram(variables, [tuple(node) for node in nodes]),
        initial,
        _integers(fields, "vertex_class", (len(vertices),), 0, update.shape[1]),
        update,
        table_of,
        tables,
        _integers(fields, "fallback", (len(vertices),), 0, len(actions)),
    )


def dumps_memory(identity: str, memory: int) -> str:
    return json.dumps({"format": _MEMORY, "version": VERSION, "strategy": identity, "memory": memory}) + "\n"


def load_memory(path: Path, identity: str, memories: int) -> int:
    mend = "Remove it to start the task again."
    fields = _open(path, _MEMORY, mend)
    if fields.get("strategy") != identity:
        raise InputError(f"{path}: this memory belongs to another strategy. {mend}")
    memory = fields.get("memory")
    if type(memory) is not int or not 0 <= memory < memories:
        raise InputError(f"{path}: the file is damaged: `memory` is missing or invalid. {mend}")
    return memory
