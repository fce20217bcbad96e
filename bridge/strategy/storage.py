"""The JSON files of strategies and of controllers' memories. docs/strategies.md describes them."""

import json
import math
import re
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import Indices
from bridge.errors import InputError
from bridge.files import read_bytes
from bridge.ltl.automaton import MAX_MARKS, Register
from bridge.ltl.diagram import Diagram
from bridge.mdp.acceptance import Acceptance, Clause
from bridge.model.agents import AgentView
from bridge.model.environment import CRASHED
from bridge.model.timing import RANDOM
from bridge.model.vertices import GridVertices, NamedVertices, Vertices, WorldFrame
from bridge.model.world import agent_register, crash_register
from bridge.strategy.fields import DamagedError, Fields, packed, require
from bridge.strategy.machine import (
    HOPELESS,
    NO_TOUR,
    UNPLANNED,
    ByStep,
    Claim,
    Clock,
    Machine,
    Patrol,
    Usage,
    single_register_machine,
)

VERSION = 3
"""A strategy that needs nothing of it is written as version 2, which more robots can read."""
MEMORY_VERSION = 1
NOT_STARTED = -1
NOT_KNOWN = -2
"""In place of the last vertex. A memory file need not have one."""
_STRATEGY = "ltl-bridge strategy"
_MEMORY = "ltl-bridge memory"
_ANY_MARKS = 1 << MAX_MARKS
_ANY_AMOUNT = 1 << 62


def dumps(machine: Machine, claim: Claim) -> str:
    patrol = machine.patrol
    usage = machine.usage
    added = _third_version_fields(machine, claim)
    fields = {
        "format": _STRATEGY,
        "version": VERSION if any(added.values()) else 2,
        "fingerprint": claim.fingerprint,
        "task": claim.task,
        "probability": claim.probability,
        "engine": claim.engine,
        "propositions": claim.propositions,
        "regions": claim.regions,
        "actions": machine.actions,
        **_vertex_fields(machine.vertices),
        "variables": machine.variables,
        "registers": [_register_fields(register) for register in machine.registers],
        "acceptance": machine.acceptance,
        "battery": usage and {"register": machine.battery, **_by_step_fields(usage.amounts, "use")},
        **(added if any(added.values()) else {}),
        "modes": packed(machine.modes),
        "patrol": patrol and _patrol_fields(patrol),
        "table_of": packed(machine.table_of),
        "tables": packed(machine.tables),
        "fallback": packed(machine.fallback),
        "chances": None if claim.chances is None else packed(claim.chances),
        "sights": claim.sights,
        "sight_of": packed(claim.sight_of),
    }
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _third_version_fields(machine: Machine, claim: Claim) -> dict[str, object]:
    """Each is null, empty or false where it is not needed."""
    usage = machine.usage
    clock = machine.clock
    energy = None
    if usage and (usage.per_tick or usage.resolution != 1):
        energy = {"per_tick": str(usage.per_tick), "resolution": str(usage.resolution)}
    followed = [
        {
            "register": register,
            "name": agent.name,
            "states": agent.states,
            "vertices": None if agent.vertex is None else packed(agent.vertex),
            "radius": agent.radius,
        }
        for register, agent in machine.agents
    ]
    return {
        "energy": energy,
        "clock": clock and {"tick": str(clock.tick), **_by_step_fields(clock.ticks, "ticks")},
        "crash": None if machine.crash is None else {"register": machine.crash},
        "agents": claim.agents,
        "followed": followed,
        "pruned": machine.pruned,
        "enough": [{"register": register, "charges": packed(table)} for register, table in machine.enough.items()],
    }


def _by_step_fields(numbers: ByStep, name: str) -> dict[str, object]:
    return {name: numbers.usual, "steps": packed(numbers.keys), "amounts": packed(numbers.amounts)}


def _vertex_fields(vertices: Vertices) -> dict[str, object]:
    if isinstance(vertices, NamedVertices):
        positions = None if vertices.positions is None else vertices.positions.tolist()
        return {"vertices": list(vertices.names), "positions": positions, "frame_id": vertices.frame_id}
    return {"grid": vertices.rows(), "frame": vertices.frame and asdict(vertices.frame)}


def _patrol_fields(patrol: Patrol) -> dict[str, object]:
    return {
        "marks": patrol.marks,
        "cruises": patrol.cycles,
        "visits": patrol.visits,
        "vertex_class": packed(patrol.vertex_class),
        "tour_of": packed(patrol.tour_of),
        "counted": packed(patrol.counted),
    }


def _register_fields(register: Register) -> dict[str, object]:
    return {
        "nodes": packed(register.diagram.table),
        "initial": register.initial,
        "vertex_class": None if register.vertex_class is None else packed(register.vertex_class),
        "update": packed(register.roots),
        "targets": packed(register.edge_target),
        "marks": packed(register.edge_marks),
        **({} if register.after_tick is None else {"after_tick": packed(register.after_tick)}),
    }


def _open(path: Path, kind: str, newest: int, mend: str) -> dict[str, Any]:
    try:
        fields = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not an {kind} file, or a damaged one ({error}). {mend}") from None
    if not isinstance(fields, dict) or fields.get("format") != kind:
        raise InputError(f"{path}: not an {kind} file. {mend}")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the file is damaged: it has no valid `version`. {mend}")
    if version > newest:
        raise InputError(
            f"{path}: the file has the newer format version {version}, and this release reads up to "
            f"{newest}. Upgrade ltl-bridge."
        )
    return fields


def load(path: Path) -> tuple[Machine, Claim]:
    mend = "Make one with `ltl-bridge solve MODEL -o strategy.json`."
    fields = Fields(_open(path, _STRATEGY, VERSION, mend))
    try:
        first_version = fields.get("version", int) == 1
        machine = _first_version_machine(fields) if first_version else _machine(fields)
        sights = fields.texts("sights")
        shape = (len(machine.modes), len(machine.vertices))
        require(all(len(sight) == len(machine.variables) and not sight.strip("01?") for sight in sights), "sights")
        claim = Claim(
            fields.get("fingerprint", str),
            fields.texts("propositions"),
            fields.get("task", str),
            float(fields.get("probability", float, int)),
            fields.get("engine", str),
            sights,
            fields.integers("sight_of", shape[1:], 0, len(sights)),
            None if first_version or fields.is_null("chances") else fields.floats("chances", shape, HOPELESS, 1),
            () if first_version else fields.texts("regions"),
            fields.texts("agents") if fields.get("version", int) >= 3 else (),
        )
        require(0 <= claim.probability <= 1, "probability")
        require(set(machine.variables) <= set(claim.propositions), "variables")
        require({agent.name for _, agent in machine.agents} <= set(claim.agents), "agents")
    except (DamagedError, OverflowError) as error:
        raise InputError(f"{path}: the file is damaged: `{error}` is missing or invalid. {mend}") from None
    return machine, claim


def _vertices(fields: Fields) -> Vertices:
    if "grid" not in fields.values:
        names = fields.texts("vertices")
        if fields.values.get("positions") is None:
            return NamedVertices(names)
        positions = fields.floats("positions", (len(names), 2), -math.inf, math.inf)
        require(np.isfinite(positions).all(), "positions")
        return NamedVertices(names, positions, None if fields.is_null("frame_id") else fields.get("frame_id", str))
    rows = fields.get("grid", list)
    require(rows and all(type(row) is str and len(row) == len(rows[0]) and not row.strip(".@") for row in rows), "grid")
    free = np.frombuffer("".join(rows).encode(), dtype="S1").reshape(len(rows), len(rows[0])) == b"."
    if fields.values.get("frame") is None:
        return GridVertices(free)
    frame = [float(fields.inner("frame").get(key, float, int)) for key in ("cell_size", "x", "y", "yaw")]
    require(all(map(math.isfinite, frame)) and frame[0] > 0, "frame")
    return GridVertices(free, WorldFrame(*frame))


def _diagram(fields: Fields, variables: tuple[str, ...], leaves: int) -> Diagram:
    if fields.values.get("nodes") == []:
        return Diagram(variables, [])
    table = fields.integers("nodes", (None, 3), -leaves, 2**31)
    variable = table[:, 0]
    children = table[:, 1:]
    require(((variable >= 0) & (variable < len(variables))).all(), "nodes")
    require((children < np.arange(len(table))[:, None]).all(), "nodes")
    require(((children < 0) | (variable[np.maximum(children, 0)] > variable[:, None])).all(), "nodes")
    return Diagram(variables, list(map(tuple, table.tolist())))


def _tables(fields: Fields, vertices: int, actions: int) -> tuple[Indices, Indices]:
    tables = fields.integers("tables", (None, vertices), UNPLANNED, actions, np.min_scalar_type(-actions))
    return tables, fields.integers("fallback", (vertices,), 0, actions)


def _first_version_machine(fields: Fields) -> Machine:
    """Its memory is one register, with the same numbers as before, so that saved memories still fit."""
    vertices = _vertices(fields)
    actions = fields.texts("actions")
    tables, fallback = _tables(fields, len(vertices), len(actions))
    table_of = fields.integers("table_of", (None,), 0, len(tables))
    diagram = _diagram(fields, fields.texts("variables"), len(table_of))
    update = fields.integers("update", (len(table_of), None), -len(table_of), len(diagram.nodes))
    initial = fields.index("initial_memory", len(table_of))
    vertex_class = fields.integers("vertex_class", (len(vertices),), 0, update.shape[1])
    return single_register_machine(
        vertices, actions, Register.unmarked(diagram, initial, update, vertex_class), table_of, tables, fallback
    )


def _register(fields: Fields, variables: tuple[str, ...], vertices: int) -> Register:
    marks = fields.integers("marks", (None,), 0, _ANY_MARKS, np.int64)
    diagram = _diagram(fields, variables, len(marks))
    update = fields.integers("update", (None, None), -len(marks), len(diagram.nodes))
    vertex_class = (
        None if fields.is_null("vertex_class") else fields.integers("vertex_class", (vertices,), 0, update.shape[1])
    )
    targets = fields.integers("targets", (len(marks),), 0, len(update))
    after_tick = (
        fields.integers("after_tick", (len(update),), 0, len(update)) if "after_tick" in fields.values else None
    )
    register = Register(diagram, fields.index("initial", len(update)), update, targets, marks, vertex_class, after_tick)
    run_out = register.after(np.arange(register.states), register.states)
    require(np.array_equal(register.after(run_out, 1), run_out), "after_tick")
    return register


def _acceptance(fields: Fields) -> Acceptance | None:
    if fields.is_null("acceptance") or fields.values["acceptance"] == []:
        return None if fields.is_null("acceptance") else ()
    return tuple(Clause(*pair) for pair in fields.integers("acceptance", (None, 2), 0, _ANY_MARKS, np.int64).tolist())


def _patrol(fields: Fields, modes: int, vertices: int) -> Patrol:
    marks = tuple(
        tuple(Fields({"marks": own}).integers("marks", (None,), 1, _ANY_MARKS, np.int64).tolist())
        for own in fields.get("marks", list)
    )
    tour_of = fields.integers("tour_of", (modes, None), NO_TOUR, len(marks))
    cruises = fields.get("cruises", list)
    require(marks and len(cruises) == len(marks) and all(type(flag) is bool for flag in cruises), "cruises")
    vertex_class = fields.integers("vertex_class", (vertices,), 0, tour_of.shape[1])
    counted = fields.integers("counted", tour_of.shape[1:], 0, 2) > 0
    return Patrol(marks, tuple(cruises), fields.index("visits", 2**40), vertex_class, tour_of, counted)


def _by_step(fields: Fields, name: str, least: int) -> ByStep:
    steps = amounts = np.zeros(0, dtype=np.int64)
    if fields.values.get("steps") != []:
        steps = fields.integers("steps", (None,), 0, _ANY_AMOUNT, np.int64)
        amounts = fields.integers("amounts", steps.shape, least, 2**31, np.int64)
    require((np.diff(steps) > 0).all(), "steps")
    require(least <= fields.get(name, int) < 2**31, name)
    return ByStep(fields.values[name], steps, amounts)


def _machine(fields: Fields) -> Machine:
    vertices = _vertices(fields)
    actions = fields.texts("actions")
    variables = fields.texts("variables")
    tables, fallback = _tables(fields, len(vertices), len(actions))
    registers = tuple(_register(own, variables, len(vertices)) for own in fields.each("registers"))
    modes = fields.integers("modes", (None, len(registers)), 0, 2**31)
    require((modes < [register.states for register in registers]).all(), "modes")
    battery = None if fields.is_null("battery") else fields.inner("battery")
    machine = Machine(
        vertices,
        actions,
        variables,
        registers,
        modes,
        fields.integers("table_of", (len(modes), None), 0, len(tables)),
        tables,
        fallback,
        _acceptance(fields),
        None if fields.is_null("patrol") else _patrol(fields.inner("patrol"), len(modes), len(vertices)),
        battery.index("register", len(registers)) if battery else None,
        Usage(_by_step(battery, "use", 0)) if battery else None,
    )
    if fields.get("version", int) >= 3:
        machine = _with_third_version(machine, fields)
    require(len(machine.mode_of) == len(modes), "modes")
    drains = machine.usage and machine.usage.per_tick
    require(machine.clock or not (drains or any(own.after_tick is not None for own in registers)), "clock")
    return machine


def _fraction(fields: Fields, key: str, *, positive: bool) -> Fraction:
    require(re.fullmatch(r"[0-9]{1,2000}(/[1-9][0-9]{0,2000})?", fields.get(key, str)), key)
    require(Fraction(fields.values[key]) or not positive, key)
    return Fraction(fields.values[key])


def _followed(fields: Fields, machine: Machine) -> tuple[int, AgentView]:
    register = fields.index("register", len(machine.registers))
    states = fields.texts("states")
    radius = float(fields.get("radius", float, int))
    require(0 <= radius < math.inf, "radius")
    vertex = (
        None if fields.is_null("vertices") else fields.integers("vertices", (len(states),), 0, len(machine.vertices))
    )
    return register, AgentView(fields.get("name", str), states, vertex, radius)


def _enough(fields: Fields, machine: Machine) -> tuple[int, Indices]:
    register = fields.index("register", len(machine.registers))
    return register, fields.integers("charges", (machine.registers[register].states,), 0, 2**31)


def _with_third_version(machine: Machine, fields: Fields) -> Machine:
    energy, clock, crash = (None if fields.is_null(key) else fields.inner(key) for key in ("energy", "clock", "crash"))
    usage = machine.usage
    if usage and energy:
        per_tick = _fraction(energy, "per_tick", positive=False)
        usage = Usage(usage.amounts, per_tick, _fraction(energy, "resolution", positive=True))
    found = replace(
        machine,
        usage=usage,
        crash=crash.index("register", len(machine.registers)) if crash else None,
        clock=Clock(_fraction(clock, "tick", positive=True), _by_step(clock, "ticks", RANDOM)) if clock else None,
        agents=tuple(_followed(own, machine) for own in fields.each("followed")),
        pruned=fields.get("pruned", bool),
        enough=dict(_enough(own, machine) for own in fields.each("enough")),
    )
    # A controller works these out itself, where a closed loop is told them. So they must be what it takes them for.
    registers = found.registers
    if found.crash is not None:
        require(CRASHED in found.variables and registers[found.crash].equals(crash_register(found.variables)), "crash")
    require(all(registers[at].equals(agent_register(own, found.variables)) for at, own in found.agents), "followed")
    taken = [at for at in (found.battery, found.crash, *(at for at, _ in found.agents)) if at is not None]
    require(len(set(taken)) == len(taken) and all(registers[at].after_tick is None for at in taken), "registers")
    require(len({own.name for _, own in found.agents}) == len(found.agents), "followed")
    return found


class SavedMemory(NamedTuple):
    memory: int
    states: tuple[int, ...] | None
    """Of the registers at the last step, before its action was paid for. With the vertex they give the status."""
    vertex: int
    """Of the last step, or NOT_STARTED or NOT_KNOWN."""
    given_up: bool = False
    """Whether the robot has gone on from a hopeless state to where a pruned strategy knows no chance."""


def dumps_memory(identity: str, saved: SavedMemory) -> str:
    fields: dict[str, object] = {"format": _MEMORY, "version": MEMORY_VERSION, "strategy": identity}
    fields["memory"] = saved.memory
    if saved.vertex != NOT_KNOWN:
        fields["last_step"] = saved.states and {"vertex": saved.vertex, "registers": saved.states}
    if saved.given_up:
        fields["given_up"] = True
    return json.dumps(fields) + "\n"


def load_memory(path: Path, identity: str, machine: Machine) -> SavedMemory:
    mend = "Remove it to start the task again."
    fields = Fields(_open(path, _MEMORY, MEMORY_VERSION, mend))
    if fields.values.get("strategy") != identity:
        raise InputError(f"{path}: this memory belongs to another strategy. {mend}")
    try:
        memory = fields.get("memory", int)
        require(machine.states_of(memory) is not None, "memory")
        if "last_step" not in fields.values:
            return SavedMemory(memory, None, NOT_KNOWN)
        if fields.is_null("last_step"):
            return SavedMemory(memory, None, NOT_STARTED)
        step = fields.inner("last_step")
        states = step.integers("registers", (len(machine.registers),), 0, 2**31)
        require((states < [register.states for register in machine.registers]).all(), "registers")
        given_up = "given_up" in fields.values and fields.get("given_up", bool)
        return SavedMemory(memory, tuple(states.tolist()), step.index("vertex", len(machine.vertices)), given_up)
    except (DamagedError, OverflowError) as error:
        raise InputError(f"{path}: the file is damaged: `{error}` is missing or invalid. {mend}") from None
