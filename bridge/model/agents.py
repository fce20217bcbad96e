"""People, vehicles and lights: Markov chains that take one step each tick, whatever the robot does."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import (
    Floats,
    Indices,
    Mask,
    Numbers,
    Starts,
    classify,
    group_of_items,
    items_of,
    starts,
    sum_by_group,
)
from bridge.deadline import NEVER, Deadline
from bridge.errors import TooLargeError, quote
from bridge.model.rationals import Rationals

NO_VERTEX = -1
MAX_TERMS = 50_000_000
"""Of the products that take an agent through the longest step. They take about ten seconds."""
_ON_THE_EDGE = 1e-7
"""In metres. What is this little past the radius is within it, whatever the rounding, in UTM too."""


@dataclass(frozen=True, eq=False)
class AgentView:
    """What a robot must know of an agent to tell which of its propositions hold."""

    name: str
    states: tuple[str, ...]
    vertex: Indices | None
    """For each state, if all of them are vertices."""
    radius: float
    """In metres."""

    @cached_property
    def state_propositions(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_{state}" for state in self.states)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: state for state, name in enumerate(self.states)}

    @property
    def propositions(self) -> tuple[str, ...]:
        return (*([] if self.vertex is None else [self.name]), *self.state_propositions)

    @property
    def unseen(self) -> int:
        """One more state, which it has until the robot first looks."""
        return len(self.states)

    def is_near(self, positions: Floats | None, states: Indices, vertices: Indices) -> Mask:
        """Whether it is at the vertex, or within its radius of it."""
        assert self.vertex is not None
        near: Mask = self.vertex[states] == vertices
        if self.radius and positions is not None:
            apart = positions[self.vertex[states]] - positions[vertices]
            near |= np.hypot(apart[..., 0], apart[..., 1]) <= self.radius + _ON_THE_EDGE
        return near

    def meets(
        self, positions: Floats | None, states: tuple[Indices, Indices], vertices: tuple[Indices, Indices]
    ) -> Mask:
        """Whether it is near the robot after a step, or the two have swapped places. Each pair is before and after."""
        assert self.vertex is not None
        place = np.append(self.vertex, NO_VERTEX)
        swapped = (place[states[0]] == vertices[1]) & (place[states[1]] == vertices[0])
        met: Mask = swapped | self.is_near(positions, states[1], vertices[1])
        return met


class Chain(NamedTuple):
    """Ragged, with a row of next states for each state. An entry's existence says that its probability is positive."""

    start: Starts
    target: Indices
    probability: Numbers
    roundings: int


@dataclass(frozen=True, eq=False)
class Agent(AgentView):
    """Its rows are those of its states, and then that of `unseen`, which is the initial distribution."""

    row_start: Starts
    target: Indices
    probability: Rationals
    _chains: dict[tuple[int, bool], Chain] = field(default_factory=dict, init=False, repr=False)

    @property
    def initial(self) -> Indices:
        """The states that it can start in."""
        return self.target[self.row_start[-2] :]

    def after(self, ticks: int, *, exact: bool = False, deadline: Deadline = NEVER) -> Chain:
        """That power of its matrix. With no tick, an agent that was unseen is drawn, and any other stays."""
        if (ticks, exact) not in self._chains:
            known = max((own for own, alike in self._chains if alike == exact and own < ticks), default=0)
            chain = self._chains.get((known, exact)) or self._at_once(exact)
            step = self.probability.values(exact)
            terms = 0
            for _ in range(known, ticks):
                deadline.check("moving the agents")
                entries, lengths = items_of(self.row_start, chain.target)
                if (terms := terms + len(entries)) > MAX_TERMS:
                    raise TooLargeError(
                        f"Agent {quote(self.name)} can move in too many ways during a step of {ticks:,} ticks; the "
                        f"limit is {MAX_TERMS:,} terms. Give it fewer states, or set a longer `tick`."
                    )
                row = np.repeat(group_of_items(chain.start), lengths)
                kept, group = classify(row, self.target[entries])
                probability, most = sum_by_group(np.repeat(chain.probability, lengths) * step[entries], group)
                start = starts(np.bincount(row[kept]))
                chain = Chain(start, self.target[entries[kept]], probability, chain.roundings + most + 1)
            self._chains[ticks, exact] = chain
        return self._chains[ticks, exact]

    def _at_once(self, exact: bool) -> Chain:
        first = self.probability[self.row_start[-2] :]
        probability = Rationals.join([Rationals.ones(self.unseen), first]).values(exact)
        start = np.append(np.arange(self.unseen + 1), len(probability))
        return Chain(start, np.append(np.arange(self.unseen), self.initial), probability, 1)
