"""The folded product: states (mode, v), where a mode is what has been remembered after seeing Z.

Actions and motion depend on v and the mode alone, so Z need not be part of the state. The product moves from
(m, v) to (m', v') with P_m(v, u, v') times the probability that what is seen at v' takes m to m'.
"""

from collections.abc import Callable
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
    unsigned,
)
from bridge.deadline import Deadline
from bridge.mdp.layers import FIRST_STATE, MOST_KEPT_TRANSITIONS, Layer, LayeredMdp
from bridge.mdp.sparse import Intervals, Mdp
from bridge.model.environment import Environment, Limits
from bridge.model.intervals import whole_shares
from bridge.model.rationals import Rationals
from bridge.product.arrivals import Arrivals
from bridge.product.memory import Memory
from bridge.product.modes import Modes
from bridge.product.transitions import (
    Amounts,
    Tables,
    Written,
    write_layer,
)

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
    """By [mode, vertex]: the state, or NOWHERE where the robot cannot be. It is LOST where that was pruned."""
    component: StateLabels
    layer_start: Starts
    layer_choices: Indices
    layer_entries: Indices
    in_fractions: Callable[[Deadline], Modes]
    """Finds the same modes again."""
    for_value: bool = False
    """Whether only a value is wanted of it. No certificate then counts on its layers, and memory may go to speed."""

    @property
    def exact(self) -> bool:
        """Whether its probabilities are fractions."""
        return bool(self.modes.arrivals.probability.dtype == object)

    def exactly(self, deadline: Deadline) -> "Product":
        """The same product, with fractions for probabilities and costs."""
        return replace(self, modes=self.in_fractions(deadline))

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

    def arrival_vertices(self, states: Indices, moves: Indices, targets: Indices) -> Indices:
        """Where some entries end, given their states, their moves and their targets, which may be WON or LOST."""
        motion = self.environment.motion
        mode, vertex = self.place(states)
        source = self.modes.departure[
            mode, self.modes.use_class[np.searchsorted(motion.entry_start, moves, "right") - 1]
        ]
        stays = (moves < 0) | self.modes.shut[source, self.tables.gate[motion.target[moves]]]
        return np.where(targets >= FIRST_STATE, self.place(targets)[1], np.where(stays, vertex, motion.target[moves]))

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
