"""The paper's environment, motion model and observation model."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from bridge.arrays import Indices, Mask, Starts
from bridge.errors import quote
from bridge.mdp.sparse import Mdp
from bridge.model.agents import Agent
from bridge.model.rationals import Rationals
from bridge.model.timing import Timing
from bridge.model.vertices import Vertices

STRANDED = "stranded"
"""The one proposition that a robot sees once its battery has failed it."""
CRASHED = "crashed"
"""The one proposition that it sees once it has slipped into a wall, where that ends the run."""
WAIT = "wait"


class Limits(NamedTuple):
    """The ends of probability intervals. Nature can reach each of them."""

    low: Rationals
    high: Rationals

    def of(self, selection: Indices) -> "Limits":
        return Limits(self.low[selection], self.high[selection])


@dataclass(frozen=True, eq=False)
class Motion:
    """A(v) and P_m(v, u, v'). A choice is a vertex with one of its enabled actions."""

    vertices: Vertices
    actions: tuple[str, ...]
    choice_start: Starts
    choice_action: Indices
    entry_start: Starts
    target: Indices
    probability: Rationals
    """With `limits`: one distribution within them, which stands in for all in the graph."""
    cost: Rationals | None = None
    """For each choice. None where the model gives no costs, so that every step costs 1."""
    limits: Limits | None = None
    roundings: int = 1
    """How many roundings lie between a probability and the one that the model means.

    It is 1 unless it is irrational, or Storm computed it in floating point.
    """
    short_limits: Limits | None = None
    """What the fingerprint reads in place of limits that come from counts."""
    crashes: Mask | None = None
    """For each entry: whether it is a crash. Such a one stays in place."""

    @cached_property
    def mdp(self) -> Mdp:
        return Mdp(self.choice_start, self.entry_start, self.target, self.probability.values())

    def moves(self, choice: int) -> list[tuple[int, Fraction]]:
        """The successors of one choice, for code that lists a small model."""
        entries = range(self.entry_start[choice], self.entry_start[choice + 1])
        return [(int(self.target[entry]), self.probability.at(entry)) for entry in entries]

    def describe(self, choice: int) -> str:
        """For a message."""
        vertex = self.vertices.name(int(self.mdp.owner[choice]))
        return f"{quote(self.actions[self.choice_action[choice]])} at {quote(vertex)}"

    def choices_at(self, vertex: int) -> range:
        return range(self.choice_start[vertex], self.choice_start[vertex + 1])

    def choice_for(self, vertex: int, action: int) -> int:
        return next(choice for choice in self.choices_at(vertex) if self.choice_action[choice] == action)

    @property
    def first_action(self) -> Indices:
        """An enabled action for each vertex."""
        actions: Indices = self.choice_action[self.choice_start[:-1]]
        return actions


@dataclass(frozen=True, eq=False)
class JointObservation:
    """Exactly one of the outcomes happens at each visit to one of the vertices."""

    vertices: Indices
    outcomes: tuple[tuple[frozenset[str], Fraction], ...]
    limits: tuple[tuple[Fraction, Fraction], ...] | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """P_o(v, π) as one row for each positive value, and the joint observations."""

    propositions: tuple[str, ...]
    vertex: Indices
    proposition: Indices
    probability: Rationals
    joint: tuple[JointObservation, ...] = ()
    limits: Limits | None = None

    @property
    def has_intervals(self) -> bool:
        return self.limits is not None or any(group.limits for group in self.joint)


@dataclass(frozen=True, eq=False)
class Battery:
    """Its amounts are whole multiples of its resolution."""

    capacity: int
    charge: int
    """At the start."""
    use: Indices
    """For each choice."""
    recharge: str | None
    """The proposition whose sighting fills it."""
    halts: bool = True
    """Otherwise the run goes on as before, and sees `stranded` too. That makes it a counter for a bound on a reward."""
    per_tick: Fraction = Fraction(0)
    """What time uses. It is rounded up for each step."""
    resolution: Fraction = Fraction(1)


@dataclass(frozen=True, eq=False)
class Fact:
    """Drawn once, before the run. While it is true, it is seen at `seen_at`, and no move enters `blocks`."""

    name: str
    probability: Fraction
    seen_at: Indices
    blocks: Indices


@dataclass(frozen=True, eq=False)
class HiddenThing:
    """Lies in one of the places, or nowhere, and is seen at each vertex of that place. No two places share one."""

    name: str
    places: tuple[Indices, ...]
    chances: tuple[Fraction, ...]


@dataclass(frozen=True, eq=False)
class Environment:
    motion: Motion
    observations: Observations
    initial_vertices: Indices
    initial_probability: Rationals
    battery: Battery | None = None
    facts: tuple[Fact | HiddenThing, ...] = ()
    timing: Timing | None = None
    agents: tuple[Agent, ...] = ()

    @property
    def has_prices(self) -> bool:
        """Whether its costs say more than the number of steps does."""
        return self.motion.cost is not None and not (self.timing and self.timing.is_cost and self.timing.is_even)

    @property
    def situational(self) -> set[str]:
        """The propositions that hold by the state of the world, and not by the vertex alone."""
        names = {fact.name for fact in self.facts}.union(*(agent.propositions for agent in self.agents))
        return names if self.motion.crashes is None else names | {CRASHED}

    @property
    def has_intervals(self) -> bool:
        return self.motion.limits is not None or self.observations.has_intervals

    @property
    def vertices(self) -> Vertices:
        return self.motion.vertices

    @property
    def initial(self) -> list[tuple[int, Fraction]]:
        return list(zip(self.initial_vertices.tolist(), self.initial_probability.values(exact=True), strict=True))
