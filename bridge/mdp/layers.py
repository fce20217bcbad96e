"""An MDP that is never stored whole.

Its states are numbered so that a run can only move to an earlier layer, or stay in its own. Every
algorithm therefore takes one layer at a time, first to last, and keeps only a value or a choice for each state.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from bridge.arrays import (
    Array,
    ChoiceMask,
    EntryMask,
    Indices,
    Marks,
    Numbers,
    Policy,
    Starts,
    StateLabels,
    StateMask,
    starts,
)
from bridge.deadline import NEVER, Deadline
from bridge.kernels import LARGE_TRANSITIONS
from bridge.mdp.sparse import Mdp

WON = 0
LOST = 1
"""The two states that end a run. They come before the first layer, and have no choices."""
FIRST_STATE = 2
MOST_KEPT_TRANSITIONS = 60_000_000
"""Where only a value is wanted, time matters more than memory. Keeping this many takes about 3 GB."""
_MANY_LAYERS = 16
"""With this many, holding a few more at a time adds little memory."""
_THREADS = 2
"""More would wait for Python's lock."""

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Layer:
    """Some states of an MDP with their choices, which lead only to these states and to earlier ones."""

    first: int
    mdp: Mdp
    """Its own states count from 0, but its targets are states of the whole."""
    component: StateLabels
    """Each state's strongly connected component. They ascend, and a run never moves to a higher one.

    `select` and `redirected` keep the labels, so that one may then hold several components.
    """
    cost: Numbers
    """For each choice."""
    marks: Marks
    """For each choice: the acceptance marks that it can meet."""
    sure_marks: Marks
    """Those that it meets with positive probability whatever nature does."""

    @property
    def states(self) -> slice:
        """Its own, among those of the whole."""
        return slice(self.first, self.first + self.mdp.states)

    def graph(self, goal: StateMask | None = None) -> Mdp:
        """The layer on its own, with two sinks added: all earlier states outside the goal, and then those in it."""
        size = self.mdp.states
        target = self.mdp.target - np.int32(self.first)
        earlier = np.flatnonzero(target < 0)
        target[earlier] = size if goal is None else size + goal[self.mdp.target[earlier]]
        return self.mdp.with_sinks(target, 2)

    def own(self, per_graph_state: Array) -> Array:
        """Of an array for the states of `graph`: the part for the layer's own."""
        return per_graph_state[: self.mdp.states]

    def with_sinks(self, per_state: Array, *, others: float = False, goal: float = False) -> Array:
        """An array for the states of `graph`, from one for the layer's own and the values of the two sinks."""
        return np.append(per_state, np.array([others, goal], dtype=per_state.dtype))

    def without_intervals(self) -> "Layer":
        """With one fixed distribution for each choice, and so with every edge."""
        return self if self.mdp.intervals is None else replace(self, mdp=self.mdp.without_intervals())

    @cached_property
    def is_flat(self) -> bool:
        """Whether every transition leaves the layer, as when a clock ticks."""
        return bool(self.mdp.target.max() < self.first)

    def stays_in(self, mask: StateMask) -> ChoiceMask:
        """The choices of the given states whose successors are all among those."""
        return mask[self.states][self.mdp.owner] & self.mdp.all_entries(mask[self.mdp.target])

    def redirected(self, entries: EntryMask | Indices, state: int) -> "Layer":
        """With those entries leading to that state."""
        target = self.mdp.target.copy()
        target[entries] = state
        return replace(self, mdp=replace(self.mdp, target=target))

    def alone(self, roundings: int) -> "LayeredMdp":
        """The layer as a whole MDP, in which every earlier state is LOST."""
        target = np.maximum(self.mdp.target - np.int32(self.first - FIRST_STATE), np.int32(LOST))
        moved = replace(self, first=FIRST_STATE, mdp=replace(self.mdp, target=target))
        return LayeredMdp(np.array([FIRST_STATE, moved.states.stop]), lambda _: moved, len(target), roundings)

    def select(self, choices: Indices) -> "Layer":
        """The same states with the given choices alone."""
        mdp = self.mdp.select(choices)
        return Layer(self.first, mdp, self.component, self.cost[choices], self.marks[choices], self.sure_marks[choices])


def _made_ahead(make: Callable[[int], Made], numbers: list[int]) -> Iterator[Made]:
    """Other threads make the next ones while each is in use."""
    with ThreadPoolExecutor(_THREADS) as pool:
        coming = deque(pool.submit(make, number) for number in numbers[:_THREADS])
        for number in numbers[_THREADS:]:
            coming.append(pool.submit(make, number))
            yield coming.popleft().result()
        yield from (each.result() for each in coming)


@dataclass(frozen=True, eq=False)
class LayeredMdp:
    """An MDP whose layers are built when they are wanted."""

    layer_start: Starts
    build: Callable[[int], Layer]
    transitions: int
    roundings: int
    """How many roundings, at most, lie between a probability or a cost and its exact value."""
    has_intervals: bool = False

    @property
    def states(self) -> int:
        """Their number, with WON and LOST."""
        return int(self.layer_start[-1])

    @property
    def start(self) -> int:
        """The last state draws the first vertex."""
        return self.states - 1

    @property
    def large(self) -> bool:
        """Whether compiled loops pay."""
        return self.transitions > LARGE_TRANSITIONS

    def layers(self, among: StateMask | None = None, deadline: Deadline = NEVER) -> Iterator[Layer]:
        """First to last, leaving out those that hold none of the given states."""
        return self.prepared(lambda layer: layer, among, deadline)

    def prepared(self, prepare: Callable[[Layer], Made], among: StateMask | None, deadline: Deadline) -> Iterator[Made]:
        """The same, with work done on each that needs no result of an earlier one, and so can be done meanwhile."""

        def make(number: int) -> Made:
            return prepare(self.build(number))

        wanted = np.ones(len(self.layer_start) - 1, dtype=bool)
        if among is not None:
            wanted = np.logical_or.reduceat(among, self.layer_start[:-1])
        numbers = np.flatnonzero(wanted).tolist()
        ahead = self.large and len(numbers) >= _MANY_LAYERS
        for made in _made_ahead(make, numbers) if ahead else map(make, numbers):
            deadline.check("going through the product")
            yield made
            del made

    def for_each(self, work: Callable[[Layer], None], among: StateMask | None, deadline: Deadline) -> None:
        """Does work on each of those layers that needs no result of another, on both cores where that pays."""
        deque(self.prepared(work, among, deadline), maxlen=0)

    def changed(self, change: Callable[[Layer], Layer]) -> "LayeredMdp":
        """The MDP in which each layer is changed as it is built."""
        return replace(self, build=lambda number: change(self.build(number)))

    def under(self, policy: Policy, *, kept: bool = False) -> "LayeredMdp":
        """The Markov chain that the policy induces. With `kept`, its layers are written once if it is small enough."""

        def chosen(layer: Layer) -> Layer:
            if layer.mdp.choices == layer.mdp.states:
                return layer
            return layer.select(layer.mdp.choice_start[:-1] + policy[layer.states])

        chain = self.changed(chosen)
        return replace(chain, build=cache(chain.build)) if kept and self.transitions <= MOST_KEPT_TRANSITIONS else chain

    def whole(self) -> Mdp:
        """Written out in full, for another tool or a small picture. WON and LOST stay in place."""
        parts = [layer.mdp for layer in self.layers()]
        ends = np.arange(FIRST_STATE + 1)
        one = np.ones(FIRST_STATE, dtype=parts[0].probability.dtype)
        parts.insert(0, Mdp(ends, ends, ends[:-1], one))
        choice_start, entry_start = (
            starts(np.concatenate([np.diff(getattr(part, name)) for part in parts]))
            for name in ("choice_start", "entry_start")
        )
        return Mdp(
            choice_start,
            entry_start,
            np.concatenate([part.target for part in parts]),
            np.concatenate([part.probability for part in parts]),
        )
