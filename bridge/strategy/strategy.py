"""The reactive strategy ν_i(v, Z), and a controller that runs it."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.arrays import blocks
from bridge.errors import InputError, quote, suggest
from bridge.files import PathLike, as_path, write_atomically
from bridge.model.environment import CRASHED, STRANDED
from bridge.model.vertices import Vertex, cell_to_world, vertex_name, world_to_cell
from bridge.strategy import reports, storage
from bridge.strategy.machine import HOPELESS, NO_STEP, UNPLANNED, Claim, Machine
from bridge.strategy.nearby import nearby_mode

if TYPE_CHECKING:
    import pandas as pd

RUNNING = "running"
SECURED = "secured"
DONE = "done"
FAILED = "failed"


_MOST_READINGS = 100_000
"""Kept at a time, at some hundred bytes each. A robot meets far fewer."""


class _Reading(NamedTuple):
    """What follows from one memory and one observation, at every vertex of one class."""

    states: tuple[int, ...]
    """Of the registers, before the action is paid for."""
    phase: int
    actions: Sequence[int] | None
    """For each vertex. None where the plan does not cover these states."""
    memory: int | None
    """For the next step. None where it depends on the vertex and the action."""


class _Report(NamedTuple):
    """What a robot says beside its vertex and what it sees."""

    charge: float | None = None
    elapsed: float | None = None
    agents: Mapping[str, Vertex] | None = None


class Strategy:
    """A finite-state strategy. Get one from `bridge.solve` or `bridge.load_strategy`."""

    def __init__(self, machine: Machine, claim: Claim) -> None:
        self._machine = machine
        self._claim = claim
        self._known = frozenset(claim.propositions)
        self._readings: dict[tuple[object, ...], _Reading] = {}

    def __reduce__(self) -> tuple[type["Strategy"], tuple[Machine, Claim]]:
        """What is cached holds memory views, which cannot be pickled."""
        return Strategy, (self._machine, self._claim)

    @property
    def initial_memory(self) -> int:
        return self._machine.memory_of(self._machine.initial_states, 0)

    @property
    def task(self) -> str:
        return self._claim.task

    @property
    def probability(self) -> float:
        """What the strategy was found to attain. `bridge.verify` checks it."""
        return self._claim.probability

    @property
    def fingerprint(self) -> str:
        """Equal to `Problem.fingerprint` for the model that the strategy was made for."""
        return self._claim.fingerprint

    def decide(
        self,
        memory: int,
        vertex: Vertex,
        observed: Iterable[str],
        *,
        elapsed: float | None = None,
        agents: Mapping[str, Vertex] | None = None,
    ) -> tuple[str, int]:
        """The action at this vertex, and the memory for the next call. The arguments are those of `Controller.step`."""
        if not isinstance(memory, int | np.integer) or self._machine.states_of(int(memory)) is None:
            raise InputError(
                f"{memory!r} is not a memory of this strategy. Start from `initial_memory`, and pass on what "
                "`decide` returns."
            )
        report = None if elapsed is None and agents is None else _Report(None, elapsed, agents)
        action, following, _, _ = self._step(int(memory), vertex, observed, False, report)
        return action, following

    @cached_property
    def _certain(self) -> list[tuple[frozenset[str], frozenset[str]]]:
        """For each sight: the regions that it is in, and every proposition that always holds there."""
        always = (
            frozenset(name for name, seen in zip(self._machine.variables, sight, strict=True) if seen == "1")
            for sight in self._claim.sights
        )
        return [(names.intersection(self._claim.regions), names) for names in always]

    @cached_property
    def _agents_states(self) -> frozenset[str]:
        """The propositions that follow from what the robot says of the agents, whatever it says that it sees."""
        return frozenset(name for _, agent in self._machine.agents for name in agent.state_propositions)

    @cached_property
    def _classes(self) -> list[Sequence[int]]:
        """Vertices that agree in all of these are read alike. The first is the sight."""
        parts = (*self._machine.registers, self._machine.patrol)
        own = [part.vertex_class for part in parts if part and part.vertex_class is not None]
        return [np.ascontiguousarray(column).data for column in (self._claim.sight_of, *own)]

    def _read(self, memory: int, vertex: int, seen: frozenset[str], fill_in: bool, report: _Report) -> _Reading:
        machine = self._machine
        if not seen <= self._known:
            name = min(map(str, seen - self._known))
            raise InputError(f"unknown proposition {quote(name)}. {suggest(name, self._claim.propositions)}")
        remembered = machine.states_of(memory)
        assert remembered is not None
        states, phase = remembered
        step = machine.last_step(memory)
        states = reports.after_step(machine, states, step, report.elapsed)
        states, holding = reports.with_agents(machine, self._claim, states, report.agents, step, vertex)
        if report.charge is not None:
            states = reports.with_charge(machine, states, report.charge)
        seen = (seen - self._agents_states) | holding | self._certain[self._claim.sight_of.item(vertex)][fill_in]
        if machine.crash is not None and (CRASHED in seen or machine.has_crashed(states)):
            seen = frozenset([CRASHED])
        elif machine.is_stranded(states):
            seen = frozenset([STRANDED])
        following = []
        met = 0
        for register, state in zip(machine.registers, states, strict=True):
            state, marks = register.step(state, vertex, seen)
            following.append(state)
            met |= marks
        states = tuple(following)
        phase, table = machine.choose(states, phase, vertex, met)
        uniform = not machine.remembered_steps and (machine.usage is None or not len(machine.usage.amounts.keys))
        return _Reading(
            states,
            phase,
            None if table == UNPLANNED else machine.tables[table].data,
            machine.memory_of(machine.after_action(states, 0), phase) if uniform else None,
        )

    def _step(
        self, memory: int, vertex: Vertex, observed: Iterable[str], fill_in: bool, report: _Report | None
    ) -> tuple[str, int, tuple[int, ...], int]:
        """The action, the next memory, the registers' states once the observation is read, and the vertex's number."""
        machine = self._machine
        name = vertex if type(vertex) is str else vertex_name(vertex)
        position = machine.vertices.find(name)
        if position < 0:
            raise InputError(f"The strategy cannot act at {machine.vertices.explain_unknown(name)}")
        try:
            if isinstance(observed, (str, dict)):
                raise TypeError
            seen = frozenset(observed)
        except TypeError:
            raise InputError(f"What is observed must be a set or list of names, not {quote(observed)}.") from None
        key: tuple[object, ...] = (memory, seen, fill_in)
        for column in self._classes:
            key += (column[position],)
        if report is not None:
            reading = self._read(memory, position, seen, fill_in, report)
        elif (known := self._readings.get(key)) is not None:
            reading = known
        else:
            if len(self._readings) >= _MOST_READINGS:
                self._readings.clear()
            reading = self._readings[key] = self._read(memory, position, seen, fill_in, _Report())
        states, phase, actions, following = reading
        if actions is None or (action := actions[position]) == UNPLANNED:
            action = self._unplanned_action(states, phase, position)
        if following is None:
            following = machine.memory_after(states, phase, position * len(machine.actions) + action)
        return machine.actions[action], following, states, position

    def _unplanned_action(self, states: tuple[int, ...], phase: int, vertex: int) -> int:
        machine = self._machine
        mode = nearby_mode(machine, self._claim, states, vertex)
        table = int(machine.tables_of(np.array(mode), np.array(phase)))
        action: int = UNPLANNED if table == UNPLANNED else machine.tables.item(table, vertex)
        return machine.fallback.item(vertex) if action == UNPLANNED else action

    def controller(self, *, fill_in: bool = False) -> "Controller":
        """With `fill_in`, it adds the propositions that always hold at a vertex to what it is told was seen."""
        return Controller(self, fill_in)

    def save(self, path: PathLike) -> None:
        write_atomically(path, storage.dumps(self._machine, self._claim))

    def table(self) -> "pd.DataFrame":
        """The rules, with the columns memory, vertex, observed, action and next_memory."""
        from bridge.strategy.rules import rule_table  # A robot need not load pandas.

        return rule_table(self._machine, self._claim)

    def cell_to_world(self, cell: Vertex) -> tuple[float, float]:
        """Where a vertex is, in metres. For a cell of a ROS map, that is its centre."""
        return cell_to_world(self._machine.vertices, cell)

    def world_to_cell(self, x: float, y: float, *, tolerance: float = 0.0) -> str:
        """The vertex that holds this point, or else the nearest one within the tolerance, in metres."""
        return world_to_cell(self._machine.vertices, x, y, tolerance)

    @cached_property
    def _identity(self) -> str:
        """Tells apart strategies whose memories mean different things.

        Saved memories hold it, so it must not change.
        """
        machine = self._machine
        parts = [part for register in machine.registers for part in (register.diagram.table, register.roots)]
        parts += [machine.table_of, machine.tables]
        if machine.acceptance is not None:
            parts += [
                machine.modes,
                *(register.edge_target for register in machine.registers),
                np.array([machine.planned_memories]),
            ]
        parts += [register.after_tick for register in machine.registers if register.after_tick is not None]
        digest = hashlib.sha256(f"{self.fingerprint} {self.task}".encode())
        for part in parts:
            for rows in blocks(len(part), part[:1].size) if part.size else ():
                digest.update(part[rows].astype("<i4").tobytes())
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        return (
            f"<Strategy for {self.task}: probability {self.probability:.9g}, {self._machine.planned_memories} memories>"
        )


class Controller:
    """Runs a strategy and keeps its memory. A call that fails leaves the memory as it was."""

    def __init__(self, strategy: Strategy, fill_in: bool = False) -> None:
        self._strategy = strategy
        self._is_pruned = strategy._machine.pruned
        self._fill_in = bool(fill_in)
        self.reset()

    @property
    def memory(self) -> int:
        return self._memory

    @property
    def _states(self) -> tuple[int, ...]:
        remembered = self._strategy._machine.states_of(self._memory)
        assert remembered is not None
        return remembered[0]

    @property
    def on_plan(self) -> bool:
        """False if the last step was at a vertex where, with this memory, the model says the robot cannot be."""
        machine = self._strategy._machine
        if self._last_states is None or self._given_up or machine.verdict(self._states):
            return True
        mode = machine.planned_mode(self._last_states)
        return mode is not None and machine.tables.item(machine.table_of.item(mode, 0), self._vertex) != UNPLANNED

    def _stored_chance(self) -> float:
        """It may be HOPELESS, or NaN where it is not known."""
        machine, claim = parts_of(self._strategy)
        if verdict := machine.verdict(self._states):
            return 1.0 if verdict > 0 else HOPELESS
        if claim.chances is None or self._given_up:
            return HOPELESS if self._given_up else math.nan
        if self._last_states is None:
            return claim.probability if self._fresh else math.nan
        mode = machine.planned_mode(self._last_states)
        return math.nan if mode is None else float(claim.chances[mode, self._vertex])

    @property
    def chance(self) -> float | None:
        """Of success from here, if the robot goes on following. None where the strategy does not know it."""
        chance = self._stored_chance()
        return None if math.isnan(chance) else max(chance, 0.0)

    @property
    def status(self) -> str | None:
        """One of running, secured, done and failed. None for a strategy from a version 1 file."""
        machine = self._strategy._machine
        chance = self._stored_chance()
        if machine.acceptance is None:
            return None
        if machine.verdict(self._states) > 0:
            return DONE
        return FAILED if chance == HOPELESS else SECURED if chance == 1 and not self._fresh else RUNNING

    @property
    def charge(self) -> int | float | None:
        """What is left once the last action is paid for, but not its time. None if the model has no battery."""
        machine = self._strategy._machine
        if machine.battery is None or machine.usage is None:
            return None
        step = machine.last_step(self._memory)
        states = self._states if step == NO_STEP else machine.after_action(self._states, step)
        return (
            0
            if machine.is_stranded(states)
            else reports.in_own_unit(states[machine.battery] * machine.usage.resolution)
        )

    def reset(self) -> None:
        """Start the task again."""
        self._memory = self._strategy.initial_memory
        self._last_states: tuple[int, ...] | None = None
        self._vertex = storage.NOT_STARTED
        self._given_up = False

    @property
    def _fresh(self) -> bool:
        return self._vertex == storage.NOT_STARTED

    def step(
        self,
        vertex: Vertex,
        observed: Iterable[str] = (),
        *,
        charge: float | None = None,
        elapsed: float | None = None,
        agents: Mapping[str, Vertex] | None = None,
    ) -> str:
        """The paper's ν_i(v, Z). The first call is made at the initial vertex.

        `charge` is the battery's on arrival. `elapsed` is the seconds since the last step, which by default are the
        model's. `agents` has the state of each.
        """
        # A pruned strategy knows nothing of what comes after a hopeless state.
        was_hopeless = self._is_pruned and charge is None and self._stored_chance() == HOPELESS
        report = None if charge is None and elapsed is None and agents is None else _Report(charge, elapsed, agents)
        action, self._memory, self._last_states, self._vertex = self._strategy._step(
            self._memory, vertex, observed, self._fill_in, report
        )
        if self._is_pruned:
            self._given_up = False  # So that the chance is looked up afresh.
            self._given_up = was_hopeless and math.isnan(self._stored_chance())
        return action

    def save(self, path: PathLike) -> None:
        """Keep the memory, and where the mission stands, across a restart."""
        saved = storage.SavedMemory(self._memory, self._last_states, self._vertex, self._given_up)
        write_atomically(path, storage.dumps_memory(self._strategy._identity, saved))

    def restore(self, path: PathLike) -> None:
        saved = storage.load_memory(as_path(path), self._strategy._identity, self._strategy._machine)
        self._memory, self._last_states, self._vertex, self._given_up = saved


def load_strategy(path: PathLike) -> Strategy:
    return Strategy(*storage.load(as_path(path)))


def parts_of(strategy: Strategy) -> tuple[Machine, Claim]:
    """For the rest of the package, which needs the arrays."""
    return strategy._machine, strategy._claim


def has_aim(robot: Controller) -> bool:
    """Whether its last action was planned, if only for another time or charge."""
    machine, claim = parts_of(robot._strategy)
    return robot.on_plan or nearby_mode(machine, claim, robot._last_states or (), robot._vertex) != UNPLANNED


def identity_of(strategy: Strategy) -> str:
    return strategy._identity
