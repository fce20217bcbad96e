"""The paper's environment, motion model and observation model."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from bridge.arrays import Array
from bridge.model.mdp import Mdp
from bridge.model.rationals import Rationals
from bridge.model.vertices import Vertices


@dataclass(frozen=True, eq=False)
class Motion:
    """A(v) and P_m(v, u, v'). A choice is a vertex with one of its enabled actions."""

    vertices: Vertices
    actions: tuple[str, ...]
    choice_start: Array
    choice_action: Array
    entry_start: Array
    target: Array
    probability: Rationals
    cost: Rationals | None = None
    """For each choice. None where the model gives no costs, so that every step costs 1."""

    @cached_property
    def mdp(self) -> Mdp:
        return Mdp(self.choice_start, self.entry_start, self.target, self.probability.values())

    def moves(self, choice: int) -> list[tuple[int, Fraction]]:
        """The successors of one choice, for code that lists a small model."""
        entries = range(self.entry_start[choice], self.entry_start[choice + 1])
        return [(int(self.target[entry]), self.probability.at(entry)) for entry in entries]

    def choices_at(self, vertex: int) -> range:
        return range(self.choice_start[vertex], self.choice_start[vertex + 1])

    def choice_for(self, vertex: int, action: int) -> int:
        return next(choice for choice in self.choices_at(vertex) if self.choice_action[choice] == action)

    @property
    def first_action(self) -> Array:
        """An enabled action for each vertex."""
        actions: Array = self.choice_action[self.choice_start[:-1]]
        return actions


@dataclass(frozen=True, eq=False)
class JointObservation:
    """Exactly one of the outcomes happens at each visit to one of the vertices."""

    vertices: Array
    outcomes: tuple[tuple[frozenset[str], Fraction], ...]


@dataclass(frozen=True, eq=False)
class Observations:
    """P_o(v, π) as one row for each positive value, and the joint observations."""

    propositions: tuple[str, ...]
    vertex: Array
    proposition: Array
    probability: Rationals
    joint: tuple[JointObservation, ...] = ()


@dataclass(frozen=True, eq=False)
class Environment:
    motion: Motion
    observations: Observations
    initial_vertices: Array
    initial_probability: Rationals

    @property
    def vertices(self) -> Vertices:
        return self.motion.vertices

    @property
    def initial(self) -> list[tuple[int, Fraction]]:
        return list(zip(self.initial_vertices.tolist(), self.initial_probability.values(exact=True), strict=True))
