"""Finds the modes: the states of the memory that the model's letters can lead to.

An action takes a mode to a source: the step while it is under way. Arriving from a source at a vertex leads to a
distribution over the next mode. Vertices that are alike in this have the same kind, so there is at most one row of
arrivals for each source and kind, however many vertices there are.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, Mask, classify, items_of, starts, sum_by_group
from bridge.deadline import Deadline
from bridge.model.corners import observation_corners
from bridge.model.sensing import Sensing, sense
from bridge.product.arrivals import TO_LOST, TO_WON, Arrivals, stacked, with_nature
from bridge.product.limits import check_arrivals, check_size
from bridge.product.memory import Memory, distinct_rows
from bridge.product.transit import Transit

_ROWS_AT_A_TIME = 50_000
"""Enough to make NumPy's overhead negligible, and few enough for folding to fit in memory."""
NO_MODE = -1
NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Modes:
    """After the true modes come those in which the robot has arrived, but has yet to look.

    The first of these is the start's. With intervals, more follow: nature settles a move before anything is seen.
    The first sources are the modes themselves. Where nothing happens during a step, there are no others.
    """

    states: Indices
    """By [true mode, column of the memory]. Mode 0 is the initial one."""
    kind: Indices
    """For each vertex."""
    use_class: Indices
    """For each choice."""
    departure: Indices
    """By [mode, use class]: the source. Where moves can crash, as many columns follow for those that do."""
    shut: Mask
    """By [source, gate]: whether a move to such a vertex stays in place."""
    row_of: Indices
    """By [source, kind]: the row of arrivals, or NO_ROW for a source that no step has."""
    arrivals: Arrivals
    corner: Indices
    """For each mode: the corner of the observations that nature has picked, or else 0."""
    under_way: Transit
    """For each mode that has yet to look: the step that it ends."""
    roundings: int

    @cached_property
    def _numbers(self) -> dict[tuple[int, ...], int]:
        """The mode of each row of states."""
        return {row: mode for mode, row in enumerate(map(tuple, self.states.tolist()))}

    def find(self, states: Indices) -> Indices:
        """The mode of each row of states, or NO_MODE."""
        example, same = distinct_rows(states)
        rows = map(tuple, states[example].tolist())
        return np.array([self._numbers.get(row, NO_MODE) for row in rows], dtype=np.int64)[same]

    @property
    def before_start(self) -> int:
        """The mode in which the robot has yet to look at the first vertex."""
        return len(self.states)

    @property
    def count(self) -> int:
        """Of the true modes and the others together."""
        return len(self.departure)

    def edges(self) -> tuple[Indices, Indices]:
        """Each arrival that can follow a source, as that source and the arrival's number."""
        rows = np.sort(self.row_of, axis=1)
        source, column = np.nonzero(np.diff(rows, axis=1, prepend=NO_ROW))
        arrival, lengths = items_of(self.arrivals.start, rows[source, column])
        return np.repeat(source.astype(np.int32), lengths), arrival

    def only(self, kept: Mask) -> "Modes":
        """With these modes alone, in their order. An arrival in another one is lost."""
        number = np.where(kept, np.cumsum(kept) - 1, TO_LOST).astype(np.int32)
        others = np.setdiff1d(self.departure[kept], np.flatnonzero(kept))
        sources = np.append(np.flatnonzero(kept), others)
        source_number = np.zeros(len(self.row_of), dtype=np.int32)
        source_number[sources] = np.arange(len(sources))
        mode = self.arrivals.mode
        return replace(
            self,
            states=self.states[kept[: len(self.states)]],
            departure=source_number[self.departure[kept]],
            shut=self.shut[sources],
            row_of=self.row_of[sources],
            arrivals=self.arrivals._replace(mode=np.where(mode < 0, mode, number[np.maximum(mode, 0)])),
            corner=self.corner[kept],
            under_way=self.under_way.rows(np.flatnonzero(kept[len(self.states) :])),
        )


class _Numbering:
    """Numbers the modes in the order in which they are found."""

    def __init__(self, memory: Memory, within: Modes | None) -> None:
        self._memory = memory
        self._within = within
        self.numbers: dict[tuple[int, ...], int] = {}
        self.rows: list[tuple[int, ...]] = []

    def modes(self, states: Indices, *, decided_too: bool = False) -> Indices:
        """The mode of each row. One with a verdict gets TO_WON or TO_LOST, unless it is wanted too."""
        example, same = distinct_rows(states)
        verdict = np.zeros(len(example)) if decided_too else self._memory.verdicts(states[example])
        mode = np.where(verdict < 0, TO_LOST, TO_WON).astype(np.int32)
        going = np.flatnonzero((verdict == 0) | ((verdict > 0) & self._memory.follows_success))
        if self._within and not decided_too and len(going):
            mode[going] = TO_LOST
            going = going[self._within.find(states[example[going], : self._within.states.shape[1]]) != NO_MODE]
        going = going[np.argsort(example[going])]
        mode[going] = [self._number(row) for row in map(tuple, states[example[going]].tolist())]
        return mode[same]

    def _number(self, row: tuple[int, ...]) -> int:
        """A new row gets the next one."""
        if self.numbers.setdefault(row, len(self.rows)) == len(self.rows):
            self.rows.append(row)
        return self.numbers[row]


class _Explorer:
    """Gathers the sources and their arrivals, for one batch of modes after another."""

    def __init__(self, memory: Memory, deadline: Deadline, exact: bool, within: Modes | None) -> None:
        environment = memory.world.environment
        self.memory = memory
        self.deadline = deadline
        self.exact = exact
        self.numbering = _Numbering(memory, within)
        self.seen_by_corner = [memory.sensing]
        if environment.observations.has_intervals:
            corners = observation_corners(environment, memory.world.propositions)
            self.seen_by_corner = [sense(corner, memory.world.propositions) for corner in corners]
        profiles = (sensing.profile for sensing in [memory.sensing, *self.seen_by_corner])
        self.example, self.kind = classify(*profiles, *memory.vertex_classes)
        self.plain_kind = np.arange(len(self.example))
        if memory.world.met_agents:
            plain = self.kind
            self.example, self.kind = classify(plain, memory.encounters.vertex_class)
            self.plain_kind = plain[self.example]
        self.paying = np.zeros(1, dtype=int)
        self.use_class = np.zeros(len(environment.motion.choice_action), dtype=np.int32)
        if memory.departure_classes:
            self.paying, use_class = classify(*memory.departure_classes)
            self.use_class = use_class.astype(np.int32)
        self.roundings = 0
        self.departures: list[Indices] = []
        self.sources: list[Transit] = []
        self.row_of: list[Indices] = []
        self.parts: list[Arrivals] = []
        self._sources = 0
        self._rows = 0
        self._size = 0

    @property
    def batch(self) -> int:
        """How many modes to take at a time. Their numbers depend on it, and stored certificates on those."""
        rows = len(self.example)
        world = self.memory.world
        if self.memory.keeps_time:
            longest = world.timing.times[-1]
            moves = (
                int(np.diff(agent.after(longest, deadline=self.deadline).start).max())
                for agent in world.agents.values()
            )
            ways = (len(world.timing.outcomes[1]) - 1) * math.prod(moves)
            rows = max((int(self.plain_kind.max()) + 1) * ways, rows, len(self.paying))
        return max(1, _ROWS_AT_A_TIME // rows)

    def arrivals(self, transit: Transit, sensing: Sensing) -> tuple[Indices, Arrivals]:
        """By [step, kind] the row of its arrivals, and those rows."""
        kinds = len(self.example)
        chosen = row_of = np.arange(len(transit.states) * kinds)
        if self.memory.world.met_agents:
            chosen, row_of = self.memory.encounters.alike(transit, self.example, self.plain_kind)
        steps = transit.rows(chosen // kinds)
        found = self.memory.outcomes(steps, self.example[chosen % kinds], sensing, self.exact, self.deadline)
        mode = self.numbering.modes(found.states)
        kept, group = classify(found.row, mode, found.marks)
        probability, terms = sum_by_group(found.probability, group)
        self.roundings = max(self.roundings, found.roundings + terms + 2)
        fixed = np.zeros(len(kept), dtype=bool)
        rows = Arrivals(starts(np.bincount(found.row[kept])), mode[kept], found.marks[kept], probability, fixed, fixed)
        return row_of.reshape(-1, kinds).astype(np.int32), rows

    def add_sources(self, transit: Transit) -> Indices:
        """Works out their arrivals, and gives their numbers."""
        row_of, rows = self.arrivals(transit, self.memory.sensing)
        self.sources.append(transit)
        self.row_of.append(row_of + self._rows)
        self.parts.append(rows)
        self._sources += len(row_of)
        self._rows += rows.size
        self._size += len(rows.mode)
        check_arrivals(max(self._size, self._sources * len(self.example)))
        return np.arange(self._sources - len(row_of), self._sources, dtype=np.int32)

    def expand(self, states: Indices) -> None:
        """Finds where each of these modes can lead."""
        memory = self.memory
        crashes = np.repeat([False, True][: 1 + (memory.world.crash_column is not None)], len(self.paying))
        choices = np.tile(self.paying, len(states) * len(crashes) // len(self.paying))
        transit = memory.setting_out(np.repeat(states, len(crashes), axis=0), choices, np.tile(crashes, len(states)))
        if not memory.keeps_time:  # A controller that need not remember its last step remembers these as modes.
            departure = self.numbering.modes(transit.states, decided_too=True)
        if memory.has_transit:
            example, same = transit.distinct()
            departure = self.add_sources(transit.rows(example))[same]
        else:
            self.add_sources(Transit.instant(states))
        self.departures.append(departure.reshape(len(states), -1))
        if memory.covers and memory.keeps_time:
            self.numbering.modes(memory.nudged(states))
            self.arrivals(Transit.instant(states), memory.sensing)

    def all_rows(self, first_waiting: int) -> tuple[Arrivals, Indices, Indices]:
        """The arrivals; and by [source, kind], their rows for the steps and for the modes that have yet to look."""
        rows = stacked(self.parts)
        row_of = np.vstack(self.row_of)
        kinds = row_of.shape[1]
        waiting: list[Arrivals] = []
        if self.memory.world.environment.has_intervals:
            check_arrivals(int(np.diff(rows.start)[row_of].sum()) * len(self.seen_by_corner))
            by_corner = [
                stacked([own.rows(row.ravel()) for row, own in (self.arrivals(each, sensing) for each in self.sources)])
                for sensing in self.seen_by_corner
            ]
            rows, *waiting = with_nature(rows.rows(row_of.ravel()), by_corner, kinds, first_waiting)
            row_of = np.arange(rows.size, dtype=np.int32).reshape(-1, kinds)
        whole = stacked([rows, rows.rows(row_of[0]), *waiting])
        return whole, row_of, np.arange(rows.size, whole.size, dtype=np.int32).reshape(-1, kinds)

    def modes(self) -> Modes:
        """All that has been found."""
        world = self.memory.world
        states = np.array(self.numbering.rows, dtype=np.int32)
        arrivals, direct, looking = self.all_rows(len(states) + 1)
        count = len(states) + len(looking)
        gates = world.gates[0]
        sources = Transit._make(map(np.concatenate, zip(*self.sources, strict=True)))
        setting_out = sources.states
        shut = world.is_shut(np.repeat(setting_out, len(gates), axis=0), np.tile(gates, len(setting_out)))
        shut = shut.reshape(len(setting_out), -1)
        departure = np.vstack(self.departures)
        if self.memory.has_transit:
            departure += count
            row_of = np.vstack([np.full((len(states), direct.shape[1]), NO_ROW, dtype=np.int32), looking, direct])
            shut = np.pad(shut, ((count, 0), (0, 0)))
        else:
            row_of = np.vstack([direct, looking])
            shut = np.pad(shut, ((0, len(looking)), (0, 0)))
        own_source = np.arange(len(states), count, dtype=np.int32)[:, None].repeat(departure.shape[1], axis=1)
        block, looks_after = np.divmod(np.arange(len(looking) - 1), len(direct))
        corner = np.pad(np.maximum(block - 1, 0), (len(states) + 1, 0))
        departure = np.vstack([departure, own_source])
        under_way = sources.rows(np.append(0, looks_after))
        kind = self.kind.astype(np.int32)
        return Modes(states, kind, self.use_class, departure, shut, row_of, arrivals, corner, under_way, self.roundings)


def explore_modes(
    memory: Memory,
    deadline: Deadline,
    *,
    exact: bool = False,
    within: Modes | None = None,
    most_cells: int | None = None,
) -> Modes:
    """Breadth first from the initial mode. With `within`, a mode is lost unless it begins with one of those."""
    explorer = _Explorer(memory, deadline, exact, within)
    rows = explorer.numbering.rows
    explorer.numbering.modes(memory.initial, decided_too=True)
    if memory.has_transit:
        explorer.add_sources(Transit.instant(memory.initial[:1]))
    batch = explorer.batch
    done = 0
    while done < len(rows):
        check_size(memory, rows, len(rows), most_cells)
        states = np.array(rows[done : done + batch], dtype=np.int32)
        explorer.expand(states)
        done += len(states)
    found = explorer.modes()
    check_size(memory, rows, found.count, most_cells)
    return found
