"""What happens during a step, between the action and the look: time passes, energy is used, and the agents move."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Mask, Numbers, classify, group_of_items, items_of, mask_of
from bridge.deadline import Deadline
from bridge.model.agents import NO_VERTEX, Agent
from bridge.model.timing import INSTANT
from bridge.model.world import World

FAR = 0
"""The class of the vertices at which the robot cannot meet any agent."""


class Transit(NamedTuple):
    """Steps that are under way. Each array has a row for each."""

    states: Indices
    """Of the memory, once the action is paid for."""
    duration: Indices
    """Its number among the timing's."""
    crashes: Mask
    origin: Indices
    """The vertex that was left, if an agent may come there, and otherwise NO_VERTEX."""

    @staticmethod
    def instant(states: Indices) -> "Transit":
        """A look with no step before it."""
        same = np.ones(len(states), dtype=np.int32)
        return Transit(states, INSTANT * same, same == 0, NO_VERTEX * same)

    def rows(self, rows: Indices) -> "Transit":
        return Transit._make(field[rows] for field in self)

    def distinct(self) -> tuple[Indices, Indices]:
        """The first of each set of equal rows, and each row's set."""
        return classify(*self.states.T, self.duration, self.crashes, self.origin)


class Branches(NamedTuple):
    """Each row of something has branched into several."""

    row: Indices
    value: Indices
    probability: Numbers
    roundings: int


def agent_moves(agent: Agent, states: Indices, ticks: Indices, exact: bool, deadline: Deadline) -> Branches:
    """The states that it can be in after each row's ticks."""
    parts = []
    roundings = 0
    for count in np.unique(ticks).tolist():
        chain = agent.after(count, exact=exact, deadline=deadline)
        rows = np.flatnonzero(ticks == count)
        entries, lengths = items_of(chain.start, states[rows])
        parts.append((np.repeat(rows, lengths), chain.target[entries], chain.probability[entries]))
        roundings = max(roundings, chain.roundings)
    row, target, probability = map(np.concatenate, zip(*parts, strict=True))
    return Branches(row, target, probability, roundings)


@dataclass(frozen=True, eq=False)
class Encounters:
    """Where the robot can meet the agents. Far from all of them, steps end alike, and are worked out once."""

    world: World

    @cached_property
    def _near(self) -> dict[int, tuple[Indices, Mask]]:
        """By an agent's column: the vertices that it can be near, and by [state, one of those] whether it is."""
        vertices = self.world.environment.vertices
        found = {}
        for column, agent in self.world.met_agents.items():
            every = np.arange(len(vertices))
            near = [
                np.flatnonzero(agent.is_near(vertices.positions, np.array(state), every))
                for state in range(agent.unseen)
            ]
            spots = np.unique(np.concatenate(near))
            found[column] = spots, np.array([np.isin(spots, own) for own in near])
        return found

    @cached_property
    def vertex_class(self) -> Indices:
        """FAR, or a class of its own for each vertex that an agent can be near."""
        count = len(self.world.environment.vertices)
        is_spot = mask_of(count, np.concatenate([np.zeros(0, dtype=int), *(spots for spots, _ in self._near.values())]))
        return np.where(is_spot, np.cumsum(is_spot), FAR)

    @cached_property
    def origins(self) -> Indices:
        """For each choice: its vertex if an agent can be there, and otherwise NO_VERTEX."""
        owner = self.world.environment.motion.mdp.owner
        places = [agent.vertex for agent in self.world.met_agents.values() if agent.vertex is not None]
        return np.where(np.isin(owner, np.concatenate([[NO_VERTEX], *places])), owner, NO_VERTEX)

    @cached_property
    def _reach(self) -> dict[int, tuple[Mask, Mask]]:
        """By an agent's column. By [duration, state, class]: whether it can end at such a vertex, and near one."""
        found = {}
        shape = (len(self.world.timing.durations), int(self.vertex_class.max()) + 1)
        for column, agent in self.world.met_agents.items():
            assert agent.vertex is not None
            spots, near = self._near[column]
            ends_at, ends_near = np.zeros((2, shape[0], agent.unseen + 1, shape[1]), dtype=bool)
            for number, duration in enumerate(self.world.timing.durations):
                for ticks, _ in duration:
                    chain = agent.after(ticks)
                    ends_at[number, group_of_items(chain.start), self.vertex_class[agent.vertex[chain.target]]] = True
                can_end = ends_at[number][:, self.vertex_class[agent.vertex]].astype(np.float32)
                ends_near[number][:, self.vertex_class[spots]] = can_end @ near > 0
            found[column] = ends_at, ends_near
        return found

    def origin_if_needed(self, states: Indices, durations: Indices, choices: Indices) -> Indices:
        """For `Transit.origin`."""
        origin = self.origins[choices]
        needed = np.zeros(len(states), dtype=bool)
        for column, (ends_at, _) in self._reach.items():
            needed |= ends_at[durations, states[:, column], self.vertex_class[origin]]
        return np.where(needed, origin, NO_VERTEX)

    def alike(self, transit: Transit, vertices: Indices, kinds: Indices) -> tuple[Indices, Indices]:
        """Of each step with each vertex, row by row: one of each set that ends alike, and each one's set.

        `kinds` tells apart the vertices that differ in anything but the agents.
        """
        spot = self.vertex_class[vertices]
        near, swaps = np.zeros((2, len(transit.states), len(vertices)), dtype=bool)
        for column, (_, ends_near) in self._reach.items():
            states = transit.states[:, column]
            near |= ends_near[transit.duration, states][:, spot]
            swaps |= np.append(self.world.met_agents[column].vertex, NO_VERTEX)[states, None] == vertices  # type: ignore[arg-type]
        swaps &= transit.origin[:, None] != NO_VERTEX
        step = transit._replace(origin=transit.duration).distinct()[1]
        columns = np.broadcast_arrays(
            step[:, None], kinds, np.where(near | swaps, spot, FAR), np.where(swaps, transit.origin[:, None], NO_VERTEX)
        )
        return classify(*(column.ravel() for column in columns))
