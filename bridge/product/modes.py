"""Finds the modes: the states of the memory that the model's letters can lead to.

Arriving at a vertex in one mode leads to a distribution over the next. Vertices that are alike in this have
the same kind, so there is one row of arrivals for each mode and kind, however many vertices there are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import (
    Indices,
    Marks,
    Mask,
    Numbers,
    Starts,
    classify,
    group_of_items,
    items_of,
    starts,
    sum_by_group,
)
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.mdp.layers import FIRST_STATE, LOST, WON
from bridge.model.corners import observation_corners
from bridge.model.sensing import Sensing, sense
from bridge.model.world import knowledge_states
from bridge.product.memory import Memory, distinct_rows

MAX_CELLS = 50_000_000
"""Modes × vertices. Solving takes about 120 bytes for each."""
MAX_MODES = 1_000_000
"""Each takes a few hundred bytes and a few microseconds in Python."""
MAX_ARRIVALS = 100_000_000
"""At 20 bytes each."""
_ROWS_AT_A_TIME = 50_000
"""Enough to make NumPy's overhead negligible, and few enough for folding to fit in memory."""

TO_WON = WON - FIRST_STATE
TO_LOST = LOST - FIRST_STATE
"""In place of a mode, once the automaton has a verdict."""


class Arrivals(NamedTuple):
    """Ragged, with a row for each mode and kind."""

    start: Starts
    mode: Indices
    marks: Marks
    probability: Numbers
    by_nature: Mask
    """Whether nature may give it any probability that it likes."""
    vanishes: Mask

    def rows(self, rows: Indices) -> "Arrivals":
        """These rows alone."""
        items, lengths = items_of(self.start, rows)
        return Arrivals(
            starts(lengths),
            self.mode[items],
            self.marks[items],
            self.probability[items],
            self.by_nature[items],
            self.vanishes[items],
        )


def _stacked(parts: list[Arrivals]) -> Arrivals:
    """The rows of one part after those of another."""
    start = starts(np.concatenate([np.diff(part.start) for part in parts]))
    return Arrivals(start, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


@dataclass(frozen=True, eq=False)
class Modes:
    """After the true modes come those in which the robot has arrived, but has yet to look.

    The first of these is the start's. With intervals, more follow: nature settles a move before anything is seen.
    """

    states: Indices
    """By [true mode, column of the memory]. Mode 0 is the initial one."""
    kind: Indices
    """For each vertex."""
    arrivals: Arrivals
    use_class: Indices
    """For each choice."""
    departure: Indices
    """By [true mode, use class]: the mode once the action is paid for."""
    roundings: int

    @cached_property
    def _numbers(self) -> dict[tuple[int, ...], int]:
        """The mode of each row of states."""
        return {row: mode for mode, row in enumerate(map(tuple, self.states.tolist()))}

    def find(self, states: Indices) -> Indices:
        """The mode of each row of states, or -1."""
        example, same = distinct_rows(states)
        return np.array([self._numbers.get(row, -1) for row in map(tuple, states[example].tolist())], dtype=np.int64)[
            same
        ]

    @property
    def before_start(self) -> int:
        """The mode in which the robot has yet to look at the first vertex."""
        return len(self.states)

    @property
    def count(self) -> int:
        """Of the true modes and the others together."""
        return (len(self.arrivals.start) - 1) // (int(self.kind.max()) + 1)


class _Numbering:
    """Numbers the modes in the order in which they are found."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.numbers: dict[tuple[int, ...], int] = {}
        self.rows: list[tuple[int, ...]] = []

    def modes(self, states: Indices, *, decided_too: bool = False) -> Indices:
        """The mode of each row. One with a verdict gets TO_WON or TO_LOST, unless it is wanted too."""
        example, same = distinct_rows(states)
        verdict = np.zeros(len(example)) if decided_too else self._memory.verdicts(states[example])
        mode = np.where(verdict < 0, TO_LOST, TO_WON).astype(np.int32)
        going = np.flatnonzero((verdict == 0) | ((verdict > 0) & self._memory.follows_success))
        going = going[np.argsort(example[going])]
        mode[going] = [self._number(row) for row in map(tuple, states[example[going]].tolist())]
        return mode[same]

    def _number(self, row: tuple[int, ...]) -> int:
        """A new row gets the next one."""
        if self.numbers.setdefault(row, len(self.rows)) == len(self.rows):
            self.rows.append(row)
        return self.numbers[row]


def check_size(memory: Memory, modes: int) -> None:
    """Raises TooLargeError, naming what multiplies, if that many modes pass a limit."""
    environment = memory.world.environment
    vertices = len(environment.vertices)
    if modes <= MAX_MODES and modes * vertices <= MAX_CELLS:
        return
    sizes = [f"{vertices:,} vertices"]
    sizes += [
        f"{knowledge_states(known.fact):,} for what is known of {known.fact.name!r}" for known in memory.world.knowledge
    ]
    sizes += [f"{environment.battery.capacity + 1:,} charges"] if environment.battery else []
    stages = [f"{factor.states:,}" for factor in memory.automaton.factors if factor.states > 1]
    sizes += [f"up to {' × '.join(stages)} stages of the task"] if stages else []
    raise TooLargeError(
        f"The product has at least {modes:,} modes and {modes * vertices:,} states; the limit is {MAX_MODES:,} modes "
        f"and {MAX_CELLS:,} states. These multiply: {'; '.join(sizes)}. Use a coarser map, or fewer of the others."
    )


def explore_modes(memory: Memory, deadline: Deadline, *, exact: bool = False) -> Modes:
    """Breadth first from the initial mode."""
    environment = memory.world.environment
    numbering = _Numbering(memory)
    seen_by_corner = [memory.sensing]
    if environment.observations.has_intervals:
        seen_by_corner = [
            sense(corner, memory.world.propositions)
            for corner in observation_corners(environment, memory.world.propositions)
        ]
    example, kind = classify(
        *(sensing.profile for sensing in [memory.sensing, *seen_by_corner]), *memory.vertex_classes
    )
    paying = np.zeros(1, dtype=int)
    use_class = np.zeros(len(environment.motion.choice_action), dtype=np.int32)
    if memory.uses:
        paying, use_class = classify(*memory.uses.values())
    roundings = 0

    def arrivals(states: Indices, sensing: Sensing) -> Arrivals:
        nonlocal roundings
        found = memory.outcomes(
            np.repeat(states, len(example), axis=0), np.tile(example, len(states)), sensing, exact, deadline
        )
        mode = numbering.modes(found.states)
        kept, group = classify(found.row, mode, found.marks)
        probability, terms = sum_by_group(found.probability, group)
        roundings = max(roundings, found.roundings + terms + 2)
        fixed = np.zeros(len(kept), dtype=bool)
        return Arrivals(starts(np.bincount(found.row[kept])), mode[kept], found.marks[kept], probability, fixed, fixed)

    numbering.modes(memory.initial, decided_too=True)
    parts = []
    departures = []
    done = 0
    size = 0
    while done < len(numbering.rows):
        check_size(memory, len(numbering.rows))
        states = np.array(numbering.rows[done : done + max(1, _ROWS_AT_A_TIME // len(example))], dtype=np.int32)
        departure = np.arange(done, done + len(states), dtype=np.int32)
        if memory.uses:
            paid = memory.after_action(np.repeat(states, len(paying), axis=0), np.tile(paying, len(states)))
            departure = numbering.modes(paid, decided_too=True)
        departures.append(departure.reshape(len(states), -1))
        parts.append(arrivals(states, memory.sensing))
        done = done + len(states)
        size = size + len(parts[-1].mode)
        if size > MAX_ARRIVALS:
            raise TooLargeError(
                f"The observations can change the memory in more than {MAX_ARRIVALS:,} ways, which is the limit. "
                "Use fewer uncertain propositions in the task."
            )
    states = np.array(numbering.rows, dtype=np.int32)
    whole = _stacked(parts)
    waiting: list[Arrivals] = []
    if environment.has_intervals:
        whole, waiting = _with_nature(whole, [arrivals(states, sensing) for sensing in seen_by_corner], len(example))
    found = Modes(
        states,
        kind.astype(np.int32),
        _stacked([whole, whole.rows(np.arange(len(example))), *waiting]),
        use_class.astype(np.int32),
        np.vstack(departures),
        roundings,
    )
    check_size(memory, found.count)
    return found


def _with_nature(plain: Arrivals, by_corner: list[Arrivals], kinds: int) -> tuple[Arrivals, list[Arrivals]]:
    """New rows for the true modes, and the rows of the modes that wait for a look.

    Nature weighs the ends of a move without knowing what will be seen there. So a move that has several outcomes
    goes to a state of its own first. There nature picks a corner of the observations, if it has more than one.
    """
    rows = len(plain.start) - 1
    modes = rows // kinds
    lengths = np.diff(plain.start)
    waiting = modes + 1 + np.arange(rows, dtype=np.int32) // kinds
    one = np.ones(rows, dtype=plain.probability.dtype)
    never = np.zeros(rows, dtype=bool)
    common = np.bitwise_and.reduceat(plain.marks, plain.start[:-1])
    direct = Arrivals(
        np.arange(rows + 1), np.where(lengths > 1, waiting, plain.mode[plain.start[:-1]]), common, one, never, never
    )
    if len(by_corner) == 1:
        return direct, by_corner
    corners = len(by_corner)
    row = group_of_items(np.arange(rows + 1) * corners)
    shrinks = np.any([np.diff(corner.start) < lengths for corner in by_corner], axis=0)
    target = waiting[row] + modes * np.tile(np.arange(1, corners + 1, dtype=np.int32), rows)
    picks = Arrivals(np.arange(rows + 1) * corners, target, common[row], one[row] / corners, ~never[row], shrinks[row])
    return direct, [picks, *by_corner]
