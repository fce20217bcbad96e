"""A strategy as arrays: a finite-state machine that reads (vertex, observation) and names an action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Indices, Mask, classify
from bridge.ltl.automaton import Register, verdicts, with_state
from bridge.mdp.acceptance import Acceptance
from bridge.model.agents import AgentView
from bridge.model.vertices import GridVertices, Vertices
from bridge.model.world import after_using, used_in

UNPLANNED = -1
NO_TOUR = -1
NO_STEP = -1
HOPELESS = -1.0
"""In place of a chance: no strategy can succeed from here."""


@dataclass(frozen=True, eq=False)
class Patrol:
    """Counts the phases of a tour: one leg for each mark that it heads for, and then perhaps a cycling phase."""

    marks: tuple[tuple[int, ...], ...]
    """For each tour: the marks, as masks, in the order of its legs."""
    cycles: tuple[bool, ...]
    """For each tour: whether it cycles between laps, for `visits` visits to counted vertices."""
    visits: int
    vertex_class: Indices
    tour_of: Indices
    """By [mode, vertex class]."""
    counted: Mask
    """By vertex class."""

    @cached_property
    def first_cycling(self) -> int:
        return max(map(len, self.marks))

    def advance(self, phase: int, tour: int, met: int, counted: bool) -> tuple[int, bool]:
        """The next phase, and whether a lap is complete."""
        marks = () if tour == NO_TOUR else self.marks[tour]
        cycles = bool(marks and self.visits and self.cycles[tour])
        if cycles and phase >= self.first_cycling:
            return (phase + counted) % (self.first_cycling + self.visits), False
        if phase >= len(marks):
            return 0, False
        while phase < len(marks) and met & marks[phase]:
            phase += 1
        return (phase, False) if phase < len(marks) else (self.first_cycling if cycles else 0, True)


@dataclass(frozen=True, eq=False)
class ByStep:
    """A whole number for each step, where a step is vertex × actions + action."""

    usual: int
    keys: Indices
    """The steps that have another one, ascending."""
    amounts: Indices

    @staticmethod
    def listing(keys: Indices, amounts: Indices) -> "ByStep":
        usual = int(np.median(amounts))
        others = np.flatnonzero(amounts != usual)
        others = others[np.argsort(keys[others])]
        return ByStep(usual, keys[others], amounts[others])

    def of(self, keys: Indices) -> Indices:
        if not len(self.keys):
            return np.full(np.shape(keys), self.usual)
        found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[found] == keys, self.amounts[found], self.usual)

    def at(self, key: int) -> int:
        return int(self.of(np.array(key))) if len(self.keys) else self.usual


class Usage(NamedTuple):
    """What is taken from the battery, in multiples of the resolution."""

    amounts: ByStep
    per_tick: Fraction = Fraction(0)
    resolution: Fraction = Fraction(1)


class Clock(NamedTuple):
    tick: Fraction
    """In seconds."""
    ticks: ByStep
    """What each step takes in the model, or RANDOM."""


@dataclass(frozen=True, eq=False)
class Machine:
    """On reading Z at v, every register moves, and then the patrol's phase. The action is

        tables[table_of[mode, phase], v]

    where a mode is a combination of the registers' states that the plan covers. The registers go on tracking
    the task in any other combination too.
    """

    vertices: Vertices
    actions: tuple[str, ...]
    variables: tuple[str, ...]
    """The propositions, in the order in which the registers' diagrams test them."""
    registers: tuple[Register, ...]
    modes: Indices
    """By [mode, register]."""
    table_of: Indices
    """By [mode, leg], with one more column for a cycling phase."""
    tables: Indices
    """UNPLANNED where the model says that the robot cannot be in this mode."""
    fallback: Indices
    """For each vertex: an enabled action, for where nothing is planned."""
    acceptance: Acceptance | None = None
    """On the marks of the registers. None where the machine does not follow its task."""
    patrol: Patrol | None = None
    battery: int | None = None
    """The register that holds the charge."""
    usage: Usage | None = None
    crash: int | None = None
    """The register that holds whether the robot has crashed."""
    clock: Clock | None = None
    """None where no register runs down with time."""
    agents: tuple[tuple[int, AgentView], ...] = ()
    """Each with the register that holds its state."""
    pruned: bool = False
    """Whether it was planned only for the states that its model can reach, and that are not hopeless."""
    enough: Mapping[int, Indices] = field(default_factory=dict)
    """By register and its state: a charge. The modes hold no more than the largest of these."""

    @cached_property
    def remembered_steps(self) -> int:
        """With a clock or agents, a memory holds the last step too, which is paid for when the next one is known."""
        return len(self.vertices) * len(self.actions) if self.clock or self.agents else 0

    @cached_property
    def rows(self) -> list[tuple[int, ...]]:
        return list(map(tuple, self.modes.tolist()))

    @cached_property
    def mode_of(self) -> dict[tuple[int, ...], int]:
        return {states: mode for mode, states in enumerate(self.rows)}

    def planned_mode(self, states: tuple[int, ...]) -> int | None:
        """The mode whose plan holds for these states of the registers."""
        if self.enough and self.battery is not None and not self.is_stranded(states):
            most = max(table.item(states[register]) for register, table in self.enough.items())
            states = with_state(states, self.battery, min(states[self.battery], most))
        return self.mode_of.get(states)

    @property
    def initial_states(self) -> tuple[int, ...]:
        return tuple(register.initial for register in self.registers)

    @cached_property
    def planned_memories(self) -> int:
        return len(self.modes) * (self.patrol.first_cycling + self.patrol.visits if self.patrol else 1)

    def memory_of(self, states: tuple[int, ...], phase: int, step: int = NO_STEP) -> int:
        """The memory as one number."""
        number = self._number(states, phase)
        return number * (self.remembered_steps + 1) + step + 1 if self.remembered_steps else number

    def memory_after(self, states: tuple[int, ...], phase: int, step: int) -> int:
        """For the next call, from the registers and the phase with which this step was chosen."""
        if self.remembered_steps:
            return self.memory_of(states, phase, step)
        return self.memory_of(self.after_action(states, step), phase)

    def last_step(self, memory: int) -> int:
        """The one that the memory holds, or NO_STEP."""
        return memory % (self.remembered_steps + 1) - 1

    def _number(self, states: tuple[int, ...], phase: int) -> int:
        """Those past the planned ones spell the registers' states out."""
        if (mode := self.mode_of.get(states)) is not None:
            return mode + len(self.modes) * phase
        code = 0
        for register, state in zip(self.registers, states, strict=True):
            code = code * register.states + state
        return self.planned_memories + code

    def states_of(self, memory: int) -> tuple[tuple[int, ...], int] | None:
        """The registers' states and the phase, or None if the number is no memory."""
        memory //= self.remembered_steps + 1
        if 0 <= memory < self.planned_memories:
            phase, mode = divmod(memory, len(self.modes))
            return self.rows[mode], phase
        code = memory - self.planned_memories
        states = []
        for register in reversed(self.registers):
            code, state = divmod(code, register.states)
            states.append(state)
        found = tuple(reversed(states))
        return None if code or found in self.mode_of else (found, 0)

    def modes_of(self, states: Indices) -> Indices:
        """For each row of registers' states: its mode, or UNPLANNED."""
        example, same = classify(np.zeros(len(states), dtype=int), *states.T)
        rows = map(tuple, states[example].tolist())
        return np.array([self.mode_of.get(row, UNPLANNED) for row in rows], dtype=np.int64)[same]

    def tables_of(self, modes: Indices, phases: Indices) -> Indices:
        """The table for each mode and phase, or UNPLANNED."""
        found = self.table_of[modes, np.minimum(phases, self.table_of.shape[1] - 1)]
        return np.where(modes == UNPLANNED, UNPLANNED, found)

    def advance(self, phases: Indices, modes: Indices, vertices: Indices, met: Indices) -> tuple[Indices, Mask]:
        """`Patrol.advance` for many rows, where `modes` are those that have just been entered."""
        patrol = self.patrol
        if patrol is None:
            return phases, np.zeros(len(phases), dtype=bool)
        classes = patrol.vertex_class[vertices]
        columns = (
            phases,
            np.where(modes == UNPLANNED, NO_TOUR, patrol.tour_of[modes, classes]),
            met,
            patrol.counted[classes],
        )
        example, same = classify(*columns)
        found = np.array(
            [patrol.advance(*row) for row in zip(*(column[example].tolist() for column in columns), strict=True)]
        )
        return found[same, 0], found[same, 1] > 0

    def choose(self, states: tuple[int, ...], phase: int, vertex: int, met: int) -> tuple[int, int]:
        """The next phase and its table, once the registers have moved to these states and met these marks."""
        mode = self.planned_mode(states)
        if mode is None:
            return 0, UNPLANNED
        if patrol := self.patrol:
            column = patrol.vertex_class.item(vertex)
            phase, _ = patrol.advance(phase, patrol.tour_of.item(mode, column), met, patrol.counted.item(column))
        return phase, self.table_of.item(mode, min(phase, self.table_of.shape[1] - 1))

    def has_crashed(self, states: tuple[int, ...]) -> bool:
        return self.crash is not None and states[self.crash] > 0

    def is_stranded(self, states: tuple[int, ...]) -> bool:
        return self.battery is not None and states[self.battery] == self.registers[self.battery].states - 1

    def _after_using(self, states: tuple[int, ...], amount: int) -> tuple[int, ...]:
        assert self.battery is not None
        charge = after_using(np.array(states[self.battery]), amount, self.registers[self.battery].states - 1)
        return with_state(states, self.battery, int(charge))

    def after_action(self, states: tuple[int, ...], step: int) -> tuple[int, ...]:
        return states if self.usage is None else self._after_using(states, self.usage.amounts.at(step))

    def after_ticks(self, states: tuple[int, ...], ticks: int) -> tuple[int, ...]:
        later = tuple(
            state if register.after_tick is None else int(register.after(np.array(state), min(ticks, register.states)))
            for register, state in zip(self.registers, states, strict=True)
        )
        if self.battery is None or self.usage is None:
            return later
        most = self.registers[self.battery].states
        return self._after_using(later, int(used_in(np.array([ticks]), self.usage.per_tick, most)[0]))

    def verdict(self, states: Sequence[int]) -> int:
        """1 if the task holds whatever follows, -1 if it has failed whatever follows, and otherwise 0."""
        rows = np.array([states], dtype=np.int64)
        return 0 if self.acceptance is None else int(verdicts(self.registers, self.acceptance, rows)[0])

    def positions_of(self, vertices: Vertices) -> Indices:
        """This machine's number for each of the given vertices, or -1."""
        own = self.vertices
        if own is vertices or (
            isinstance(own, GridVertices)
            and isinstance(vertices, GridVertices)
            and np.array_equal(own.free, vertices.free)
        ):
            return np.arange(len(own))
        return np.fromiter(map(own.find, vertices), np.int64, len(vertices))


def single_register_machine(
    vertices: Vertices,
    actions: tuple[str, ...],
    register: Register,
    table_of: Indices,
    tables: Indices,
    fallback: Indices,
) -> Machine:
    """Its memory is the register's state. Version 1 files hold machines of this kind."""
    modes = np.arange(register.states)[:, None]
    return Machine(
        vertices, actions, register.diagram.propositions, (register,), modes, table_of[:, None], tables, fallback
    )


@dataclass(frozen=True, eq=False)
class Claim:
    """What a strategy was made for, and what it was found to attain."""

    fingerprint: str
    propositions: tuple[str, ...]
    task: str
    probability: float
    engine: str
    sights: tuple[str, ...]
    """Texts with a character for each of the machine's variables: 0 never seen, 1 always, ? sometimes."""
    sight_of: Indices
    """For each vertex. It keeps observations that cannot happen out of the table of rules."""
    chances: Array | None = None
    """By [mode, vertex], rounded down: the chance of success. It is HOPELESS, or NaN where it is not known."""
    regions: tuple[str, ...] = ()
    """The propositions that say where the robot is. A controller fills them in itself."""
    agents: tuple[str, ...] = ()
    """The names of the model's, whether the strategy follows them or not."""
