"""The folded product: states (mode, v), where a mode is what has been remembered after seeing Z.

Actions and motion depend on v and the mode alone, so Z need not be part of the state. The product moves from
(m, v) to (m', v') with P_m(v, u, v') times the probability that what is seen at v' takes m to m'.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.arrays import (
    Indices,
    Marks,
    Mask,
    Starts,
    StateLabels,
    StateMask,
    group_of_items,
    run_starts,
    starts,
    unsigned,
)
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.kernels import expect_transitions
from bridge.mdp.graph.search import strong_components
from bridge.mdp.layers import FIRST_STATE, LOST, MOST_KEPT_TRANSITIONS, WON, Layer, LayeredMdp
from bridge.mdp.matrices import sorted_by, sparse_rows
from bridge.mdp.sparse import Intervals, Mdp
from bridge.model.environment import Environment, Limits
from bridge.model.intervals import whole_shares
from bridge.model.rationals import Rationals
from bridge.product.memory import Memory
from bridge.product.modes import Arrivals, Modes, explore_modes
from bridge.product.transitions import (
    EVERY_CHOICE,
    NO_MOVE,
    Amounts,
    Stacks,
    Tables,
    Written,
    find_components,
    write_layer,
)

MAX_TRANSITIONS = 1_000_000_000
"""One pass over this many takes about half a minute, and solving makes several."""
_PENDING_FOR_A_CELL = 16
"""At the first try. A search of a slippery floor keeps about half as many cells waiting."""
MAX_LAYER_TRANSITIONS = 100_000_000
"""A layer is held whole, at about 70 bytes for each transition."""
LAYER_STATES = 8_000
"""Small components are gathered up to this size, which fits the cache and makes Python's overhead negligible."""
_WIDER_FOR_VALUE = 4
"""A checker's model has few transitions for each state, so it takes more states to outweigh that overhead."""
_STORED_TRANSITIONS = 2_000_000
"""A product this small is written out once, since the interpreter is slow to write it again."""

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class ProductLayer(Layer):
    """A layer that knows where its choices and entries come from."""

    origin: Indices
    """For each choice: the environment's, or -1 where the robot only looks."""
    move: Indices
    """For each entry: the environment's, or -1."""
    arrival: Indices


@dataclass(frozen=True, eq=False)
class Product:
    """The product's states, numbered so that a run never moves to a later layer. Its transitions are not stored."""

    memory: Memory
    modes: Modes
    tables: Tables
    cells: Indices
    """For each state: mode × vertices + vertex, or NOWHERE for WON, LOST and the start."""
    state_at: Indices
    """By [mode, vertex]: the state, or NOWHERE where the robot cannot be."""
    component: StateLabels
    layer_start: Starts
    layer_choices: Indices
    layer_entries: Indices
    for_value: bool = False
    """Whether only a value is wanted of it. No certificate then counts on its layers, and memory may go to speed."""

    @property
    def exact(self) -> bool:
        """Whether its probabilities are fractions."""
        return bool(self.modes.arrivals.probability.dtype == object)

    def exactly(self, deadline: Deadline) -> "Product":
        """The same product, with fractions for probabilities and costs."""
        return replace(self, modes=explore_modes(self.memory, deadline, exact=True))

    @property
    def environment(self) -> Environment:
        """The model that it was built from."""
        return self.memory.world.environment

    @cached_property
    def mdp(self) -> LayeredMdp:
        """Each probability is that of a move times that of an arrival, which is one rounding more."""
        transitions = int(self.layer_entries.sum())
        roundings = self.modes.roundings + self.environment.motion.roundings + 1
        # One layer is held whole anyway. So all are kept where the others add little to the largest.
        stored = transitions - self.layer_entries.max() <= (
            MOST_KEPT_TRANSITIONS if self.for_value else _STORED_TRANSITIONS
        )
        build = self._stored_layer if stored else self.layer
        return LayeredMdp(self.layer_start, build, transitions, roundings, self.environment.has_intervals)

    @cached_property
    def _stored(self) -> dict[int, ProductLayer]:
        """The layers that have been written, by number."""
        return {}

    def _stored_layer(self, number: int) -> ProductLayer:
        """`layer`, written only once."""
        if number not in self._stored:
            self._stored[number] = self.layer(number)
        return self._stored[number]

    def forget_layers(self) -> None:
        """Frees their memory. They are written out again if they are needed."""
        self._stored.clear()

    @property
    def initial_states(self) -> Indices:
        """For each initial vertex: the state in which the robot is there, and has yet to look."""
        states: Indices = self.state_at[self.modes.before_start, self.environment.initial_vertices]
        return states

    def place(self, states: Indices) -> tuple[Indices, Indices]:
        """The mode and the vertex of each state."""
        return np.divmod(self.cells[states], self.state_at.shape[1])

    def states_in(self, modes: Mask) -> StateMask:
        """The states of the given true modes."""
        wanted = np.zeros(len(self.state_at), dtype=bool)  # NOWHERE reads the last mode, which is never a true one.
        wanted[: len(modes)] = modes
        mask: StateMask = wanted[self.cells // self.state_at.shape[1]]
        return mask

    def entry_marks(self, layer: Layer, entries: Indices | slice = slice(None)) -> Marks:
        """The marks that each of the layer's entries meets."""
        assert isinstance(layer, ProductLayer)
        arrival = layer.arrival[entries]
        return np.where(arrival < 0, 0, self.modes.arrivals.marks[arrival])

    @cached_property
    def _motion_numbers(self) -> tuple[Amounts, Intervals | None]:
        """The probabilities, costs and intervals. The last cost and interval are for where the robot only looks."""
        motion = self.environment.motion
        probability = motion.probability.values(exact=True) if self.exact else motion.mdp.probability
        cost = Rationals.join([motion.cost or Rationals.ones(len(motion.choice_action)), Rationals.of([0])])
        intervals = None
        if self.environment.has_intervals:
            low, high = (
                Rationals.join([limit, Rationals.ones(1)]) for limit in motion.limits or [motion.probability] * 2
            )
            share, spare = whole_shares(Limits(low, high), np.append(motion.entry_start, len(low)))
            intervals = Intervals(low.values(), high.values(), ~low.positive, share, spare)
        amounts = cost.values(self.exact)
        if not self.exact:  # The checker allows for a cost that underflows only if it can see it.
            amounts = np.maximum(amounts, np.nextafter(0, 1) * cost.positive)
        return Amounts(probability, amounts), intervals

    def layer(self, number: int) -> ProductLayer:
        """Writes one layer out, in time linear in its transitions."""
        first, end = self.layer_start[number : number + 2].tolist()
        if end == len(self.cells):
            return self._start_layer()
        amounts, intervals = self._motion_numbers
        arrivals = self.modes.arrivals
        out = _room_for(end - first, self.layer_choices[number], self.layer_entries[number], amounts.move.dtype)
        write_layer(self.tables, amounts, arrivals.probability, unsigned(self.cells[first:end]), self.state_at, out)
        mdp = Mdp(out.choice_start, out.entry_start, out.target, out.probability)
        sure_marks = out.marks
        if intervals:
            mdp = replace(mdp, intervals=_after_arriving(mdp, intervals.of(out.move), arrivals, out.arrival))
            sure_marks = _sure_marks(mdp, arrivals.marks[out.arrival])
        component = self.component[first:end] - self.component[first]
        return ProductLayer(first, mdp, component, out.cost, out.marks, sure_marks, out.origin, out.move, out.arrival)

    def _start_layer(self) -> ProductLayer:
        """The last layer has one state, which draws the first vertex."""
        environment = self.environment
        target = self.initial_states
        mdp = Mdp(np.arange(2), np.array([0, len(target)]), target, environment.initial_probability.values(self.exact))
        nothing = np.zeros(1, dtype=np.int64)
        none = np.full(len(target), -1)
        cost = self._motion_numbers[0].cost[-1:]
        return ProductLayer(
            len(self.cells) - 1, mdp, nothing.astype(np.int32), cost, nothing, nothing, none[:1], none, none
        )


def _room_for(states: int, choices: int, entries: int, numbers: np.dtype[np.generic]) -> Written:
    """Arrays for a layer of this size."""
    return Written(
        choice_start=np.empty(states + 1, np.int32),
        entry_start=np.empty(choices + 1, np.int32),
        origin=np.empty(choices, np.int32),
        marks=np.empty(choices, np.int64),
        cost=np.empty(choices, numbers),
        target=np.empty(entries, np.int32),
        probability=np.empty(entries, numbers),
        move=np.empty(entries, np.int32),
        arrival=np.empty(entries, np.int32),
    )


def _after_arriving(mdp: Mdp, moves: Intervals, arrivals: Arrivals, arrival: Indices) -> Intervals:
    """The intervals of a layer's entries. Nature settles either a choice's move or what is seen, and never both."""
    free = arrivals.by_nature[arrival]
    seen = arrivals.probability[arrival]
    return Intervals(
        low=np.where(free, 0, moves.low * seen),
        high=np.where(free, 1, moves.high * seen),
        vanishes=moves.vanishes | arrivals.vanishes[arrival],
        share=moves.share,
        spare=np.where(free, mdp.per_entry(mdp.lengths - 1), moves.spare),
    )


def _sure_marks(mdp: Mdp, marks: Marks) -> Marks:
    """For each choice: the marks of an entry that cannot vanish, and those that every entry has."""
    assert mdp.intervals is not None
    first = mdp.entry_start[:-1]
    lasting = np.where(mdp.intervals.vanishes, 0, marks)
    sure: Marks = np.bitwise_or.reduceat(lasting, first)
    sure |= np.bitwise_and.reduceat(marks, first)
    return sure


def _tables(memory: Memory, modes: Modes) -> Tables:
    """What the loops over the transitions read."""
    motion = memory.world.environment.motion
    (gates, gate) = memory.world.gates
    shut = memory.world.is_shut(np.repeat(modes.states, len(gates), axis=0), np.tile(gates, len(modes.states)))
    table_of = np.full(modes.count, NO_MOVE, dtype=np.int32)
    table_of[: len(modes.states)] = memory.tables(modes.states) if memory.strategy else EVERY_CHOICE
    return Tables(
        choice_start=unsigned(motion.choice_start),
        entry_start=unsigned(motion.entry_start),
        target=unsigned(motion.target),
        kind=unsigned(modes.kind),
        gate=unsigned(gate),
        use_class=unsigned(modes.use_class),
        departure=unsigned(modes.departure),
        shut=shut.reshape(len(modes.states), -1),
        has_gates=bool(shut.any()),
        arrival_start=unsigned(modes.arrivals.start),
        arrival_mode=modes.arrivals.mode.astype(np.int32, copy=False),
        arrival_marks=modes.arrivals.marks,
        table_of=table_of,
        choices=unsigned(memory.strategy.choices if memory.strategy else np.zeros((1, 1))),
    )


def _mode_ranks(modes: Modes) -> Indices:
    """An order of the modes in which a run only moves down, so that a layer holds few modes."""
    arrivals = modes.arrivals
    count = modes.count
    onward = arrivals.mode >= 0
    source = group_of_items(arrivals.start[:: (len(arrivals.start) - 1) // count])[onward]
    source = np.append(source, np.repeat(np.arange(len(modes.states)), modes.departure.shape[1]))
    target = np.append(arrivals.mode[onward], modes.departure)
    order = np.argsort(source, kind="stable")
    rank = strong_components(
        sparse_rows(np.ones(len(order), dtype=bool), target[order], starts(np.bincount(source, minlength=count)), count)
    )
    return rank if (rank[target] <= rank[source]).all() else np.zeros_like(rank)  # SciPy does not promise the order.


def _expected_transitions(memory: Memory, modes: Modes) -> float:
    """About how many the product would have if every mode could be at every vertex."""
    motion = memory.world.environment.motion
    outcomes = np.diff(modes.arrivals.start).reshape(modes.count, -1)[: len(modes.states)].sum(axis=0)
    total = float(outcomes[modes.kind][motion.target].sum())
    return total * len(motion.vertices) / len(motion.choice_action) if memory.strategy else total


def build_product(memory: Memory, modes: Modes, deadline: Deadline, roots: Mask, *, for_value: bool = False) -> Product:
    """The part that a run can reach from the start, or from the cells that `roots` has by [mode, vertex].

    The states are ordered by the rank of their mode, and then by their strongly connected component. Stored
    certificates rely on that order and on the layers.
    """
    tables = _tables(memory, modes)
    environment = memory.world.environment
    vertices = len(environment.vertices)
    expect_transitions(_expected_transitions(memory, modes))
    first = modes.before_start * vertices + environment.initial_vertices.astype(np.int64)
    number, degree = _searched(tables, np.append(np.flatnonzero(roots), first), modes.count * vertices)
    deadline.check("building the product")
    cells, components, cuts = _in_order(
        number, _mode_ranks(modes), vertices, LAYER_STATES * (_WIDER_FOR_VALUE if for_value else 1)
    )
    layer_entries = np.append(np.add.reduceat(degree[cells], cuts, dtype=np.int64), len(first))
    _check_transitions(layer_entries)
    del number, degree  # Each takes up to 200 MB.
    choices = np.where(tables.table_of[:, None] == EVERY_CHOICE, np.diff(tables.choice_start), np.uint32(1))
    layer_choices = np.add.reduceat(choices.ravel()[cells], cuts, dtype=choices.dtype)
    start = FIRST_STATE + len(cells)
    state_at = np.full(choices.size, NOWHERE, dtype=np.int32)
    state_at[cells] = np.arange(FIRST_STATE, start, dtype=np.int32)
    return Product(
        memory,
        modes,
        tables,
        cells=np.concatenate([[NOWHERE] * FIRST_STATE, cells, [NOWHERE]], dtype=np.int32),
        state_at=state_at.reshape(-1, vertices),
        component=group_of_items(np.concatenate([[WON, LOST], components + FIRST_STATE, [start, start + 1]])),
        layer_start=np.append(cuts + FIRST_STATE, [start, start + 1]),
        layer_choices=layer_choices,
        layer_entries=layer_entries,
        for_value=for_value,
    )


def product_for(memory: Memory, deadline: Deadline, *, for_value: bool = False) -> Product:
    """The part that a run can reach, or with `every_charge` that of every mode at every vertex."""
    modes = explore_modes(memory, deadline)
    roots = np.zeros((modes.count, len(modes.kind)), dtype=bool)
    roots[: len(modes.states)] = memory.every_charge
    return build_product(memory, modes, deadline, roots, for_value=for_value)


def _searched(tables: Tables, roots: Indices, cells: int) -> tuple[Indices, Indices]:
    """The numbers and the degrees that `find_components` gives. Room that is never used takes no memory."""
    room = _PENDING_FOR_A_CELL * cells
    while True:
        number, degree = np.zeros((2, cells), dtype=np.int32)
        stacks = Stacks(*(np.empty(size, dtype=np.int32) for size in (cells + 1, cells + 1, room)))
        if find_components(tables, roots, number, degree, stacks):
            return number, degree
        room *= 4


def _in_order(
    number: Indices, mode_rank: Indices, vertices: int, layer_states: int
) -> tuple[Indices, Indices, Indices]:
    """The cells that `find_components` numbered, in order, and where the components and the layers begin."""
    cells = np.arange(len(number), dtype=np.int32)[number != 0]
    cells = sorted_by(cells, ~number[cells])
    cells = sorted_by(cells, mode_rank[cells // vertices])
    components = run_starts(number[cells])
    return cells, components, _cuts(components, run_starts(mode_rank[cells // vertices]), len(cells), layer_states)


def _cuts(components: Indices, mode_groups: Indices, size: int, layer_states: int) -> Indices:
    """Where the layers begin, given where the components and the groups of modes do.

    A group of modes is kept whole unless it is far too large. Small pieces are gathered, and large ones stand alone.
    """
    too_large = np.diff(mode_groups, append=size) > 4 * layer_states
    first_of_group = np.searchsorted(components, mode_groups)
    begins_piece = np.repeat(too_large, np.diff(first_of_group, append=len(components)))
    begins_piece[first_of_group] = True
    pieces = components[begins_piece]
    large = np.diff(pieces, append=size) >= layer_states // 2
    return np.union1d(pieces[run_starts(pieces // layer_states)], pieces[large | np.append(False, large[:-1])])


def _check_transitions(layer_entries: Indices) -> None:
    """Raises TooLargeError if the layers, or any one of them, pass a limit."""
    for count, limit, where in (
        (layer_entries.sum(), MAX_TRANSITIONS, ""),
        (layer_entries.max(), MAX_LAYER_TRANSITIONS, " in one strongly connected part"),
    ):
        if count > limit:
            raise TooLargeError(
                f"The product of the model and the task has {count:,} transitions{where}; the limit is {limit:,}. "
                "Use a coarser map or a simpler task."
            )
