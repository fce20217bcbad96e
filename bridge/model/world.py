"""The part of the robot's situation that is not its vertex: the facts, its charge, a crash and the agents.

Each is a register, like a factor of the task's automaton, so the product treats them all alike. What is
known of a fact is all that matters to the future: one that is unknown is drawn when it is first looked at.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, Mask, classify, items_of, mask_of, starts
from bridge.ltl.automaton import Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.model.agents import Agent, AgentView
from bridge.model.environment import CRASHED, STRANDED, Battery, Environment, Fact, HiddenThing
from bridge.model.rationals import Rationals
from bridge.model.sensing import Sensing
from bridge.model.timing import Timing

UNKNOWN, IS_TRUE, IS_FALSE = range(3)


def knowledge_states(fact: Fact | HiddenThing) -> int:
    """For a hidden thing: each set of places that were found empty, and then each place where it was found."""
    return 3 if isinstance(fact, Fact) else 2 ** len(fact.places) + len(fact.places)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is known of one fact."""

    fact: Fact | HiddenThing
    register: Register
    chance: Rationals
    """By [state, vertex class]: the probability of seeing it."""


def _knowledge(fact: Fact | HiddenThing, propositions: Sequence[str], vertices: int) -> Knowledge:
    builder = DiagramBuilder(propositions)
    variable = propositions.index(fact.name)
    vertex_class = np.zeros(vertices, dtype=np.int32)
    # By [state, vertex class]: the chance of a sighting, the next state without one, and the next state with one.
    looks: list[list[tuple[Fraction | int, int, int]]] = [
        [(0, state, state)] for state in range(knowledge_states(fact))
    ]
    if isinstance(fact, Fact):
        vertex_class[fact.seen_at] = 1
        for own, chance in zip(looks, (fact.probability, Fraction(1), Fraction(0)), strict=True):
            own.append((chance, IS_FALSE, IS_TRUE))
    else:
        for number, place_vertices in enumerate(fact.places, 1):
            vertex_class[place_vertices] = number
        subsets = 2 ** len(fact.places)
        for state, own in enumerate(looks):
            left = 1 - sum(chance for place, chance in enumerate(fact.chances) if state >> place & 1)
            for place, chance in enumerate(fact.chances):
                if state >= subsets:
                    own.append((int(state == subsets + place), state, subsets + place))
                else:
                    own.append((0 if state >> place & 1 else chance / left, state | 1 << place, subsets + place))
    roots = [[builder.node(variable, ~unseen, ~seen) for _, unseen, seen in own] for own in looks]
    chances = Rationals.of(chance for own in looks for chance, _, _ in own)
    by_state = Rationals(chances.numerators, chances.denominators, chances.index.reshape(len(looks), -1))
    return Knowledge(fact, Register.unmarked(builder.diagram, UNKNOWN, np.array(roots), vertex_class), by_state)


def _charge(battery: Battery, propositions: Sequence[str]) -> Register:
    """A state for each charge, and a last one for a robot that is stranded."""
    builder = DiagramBuilder(propositions)
    charges = range(battery.capacity + 1)
    roots = [~charge for charge in charges]
    if battery.recharge is not None:
        roots = [builder.node(propositions.index(battery.recharge), root, ~battery.capacity) for root in roots]
    return Register.unmarked(builder.diagram, battery.charge, np.array([*roots, ~len(charges)])[:, None])


def crash_register(propositions: Sequence[str]) -> Register:
    """State 1 once the robot has crashed. A controller learns that from what it is told was seen."""
    builder = DiagramBuilder(propositions)
    return Register.unmarked(builder.diagram, 0, np.array([[builder.node(propositions.index(CRASHED), ~0, ~1)], [~1]]))


def agent_register(agent: AgentView, propositions: Sequence[str]) -> Register:
    """No letter changes it. The agent's own move does, before the robot looks."""
    return Register.unmarked(DiagramBuilder(propositions).diagram, agent.unseen, ~np.arange(agent.unseen + 1)[:, None])


def used_in(ticks: Indices, per_tick: Fraction, most: int) -> Indices:
    """What each step of so many ticks takes from a battery, up to `most`."""
    distinct, same = np.unique(ticks, return_inverse=True)
    used: Indices = np.array([min(math.ceil(own * per_tick), most) for own in distinct.tolist()])[same]
    return used


def after_using(charge: Indices, amount: Indices | int, stranded: int) -> Indices:
    return np.where((charge < amount) | (charge == stranded), stranded, charge - amount)


def variables_for(environment: Environment, wanted: Sequence[str]) -> tuple[str, ...]:
    """The wanted propositions, and then those that the robot must read to know how it can move."""
    doors = [fact.name for fact in environment.facts if isinstance(fact, Fact) and len(fact.blocks)]
    recharge = environment.battery and environment.battery.recharge
    crash = [] if environment.motion.crashes is None else [CRASHED]
    return tuple(dict.fromkeys([*wanted, *doors, *([recharge] if recharge else []), *crash]))


@dataclass(frozen=True, eq=False)
class World:
    """Its methods take rows of states, with a column for each register. What nothing reads is left out."""

    environment: Environment
    propositions: tuple[str, ...]

    @cached_property
    def knowledge(self) -> tuple[Knowledge, ...]:
        facts = self.environment.facts
        vertices = len(self.environment.vertices)
        return tuple(_knowledge(fact, self.propositions, vertices) for fact in facts if fact.name in self.propositions)

    @cached_property
    def agents(self) -> dict[int, Agent]:
        """By their columns, which come last."""
        first = len(self.knowledge) + bool(self.environment.battery) + (self.crash_column is not None)
        read = (agent for agent in self.environment.agents if not set(agent.propositions).isdisjoint(self.propositions))
        return dict(enumerate(read, first))

    @cached_property
    def met_agents(self) -> dict[int, Agent]:
        """Those of which it is read whether the robot meets them."""
        agents = self.agents.items()
        return {at: agent for at, agent in agents if agent.vertex is not None and agent.name in self.propositions}

    @property
    def battery_column(self) -> int | None:
        return len(self.knowledge) if self.environment.battery else None

    @property
    def crash_column(self) -> int | None:
        crashes = self.environment.motion.crashes
        return None if crashes is None else len(self.knowledge) + bool(self.environment.battery)

    @cached_property
    def timing(self) -> Timing:
        """In a model with none, a step is a tick."""
        return self.environment.timing or Timing.even(len(self.environment.motion.choice_action))

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        battery = self.environment.battery
        return (
            *(known.register for known in self.knowledge),
            *([_charge(battery, self.propositions)] if battery else []),
            *([] if self.crash_column is None else [crash_register(self.propositions)]),
            *(agent_register(agent, self.propositions) for agent in self.agents.values()),
        )

    def crashed(self, states: Indices) -> Mask:
        return np.zeros(len(states), dtype=bool) if self.crash_column is None else states[:, self.crash_column] > 0

    def stranded(self, states: Indices) -> Mask:
        """Of a flat battery and a crash, the first one counts."""
        battery = self.environment.battery
        if battery is None:
            return np.zeros(len(states), dtype=bool)
        flat: Mask = states[:, len(self.knowledge)] > battery.capacity
        return flat & ~self.crashed(states)

    def halted(self, states: Indices) -> Mask:
        """The rows in which the robot neither moves nor sees any more."""
        return (self.stranded(states) & self._halts) | self.crashed(states)

    def is_shut(self, states: Indices, vertices: Indices) -> Mask:
        """For each row: whether a move to its vertex stays in place."""
        shut = self.halted(states)
        for column, blocked in self._blocks.items():
            shut |= (states[:, column] == IS_TRUE) & blocked[vertices]
        return shut

    @property
    def _halts(self) -> bool:
        return self.environment.battery is not None and self.environment.battery.halts

    @cached_property
    def _blocks(self) -> dict[int, Mask]:
        facts = (known.fact for known in self.knowledge)
        count = len(self.environment.vertices)
        return {column: mask_of(count, fact.blocks) for column, fact in enumerate(facts) if isinstance(fact, Fact)}

    @cached_property
    def gates(self) -> tuple[Indices, Indices]:
        """Classes of the vertices that the same facts block: one vertex of each, and each vertex's class."""
        return classify(np.zeros(len(self.environment.vertices), dtype=int), *self._blocks.values())

    @cached_property
    def _state_propositions(self) -> list[tuple[str, int, int]]:
        """Those that are read, each with its agent's column and the state in which it holds."""
        return [
            (name, column, state)
            for column, agent in self.agents.items()
            for state, name in enumerate(agent.state_propositions)
            if name in self.propositions
        ]

    def meetings(self, before: Indices, after: Indices, origins: Indices, vertices: Indices) -> Mask:
        """By [row, one of `met_agents`]: whether the robot meets it, in a step between these states and vertices."""
        positions = self.environment.vertices.positions
        met = np.zeros((len(after), len(self.met_agents)), dtype=bool)
        for number, (column, agent) in enumerate(self.met_agents.items()):
            met[:, number] = agent.meets(positions, (before[:, column], after[:, column]), (origins, vertices))
        return met

    def sensing_at(self, plain: Sensing, states: Indices, vertices: Indices, met: Mask) -> tuple[Sensing, Indices]:
        """What can be seen, facts and agents included, and the profile of each row. `met` is from `meetings`."""
        if not self.registers:
            return plain, plain.profile[vertices]
        looks = [
            known.chance[states[:, column], known.register.classes_of(vertices)]
            for column, known in enumerate(self.knowledge)
        ]
        certain = {agent.name: own for agent, own in zip(self.met_agents.values(), met.T, strict=True)}
        certain |= {name: states[:, column] == state for name, column, state in self._state_propositions}
        ends = {STRANDED: self.stranded(states), CRASHED: self.crashed(states)}
        example, profile = classify(
            plain.profile[vertices], *ends.values(), *(look.index for look in looks), *certain.values()
        )
        cases, counts = items_of(plain.case_start, plain.profile[vertices[example]])
        row = np.repeat(example, counts)
        # The plain palette starts with 0 and 1, so that these indices mean "never" and "always".
        palette = Rationals.join(
            [replace(plain.chance, index=plain.chance.index.ravel()[:0]), *(look[row] for look in looks)]
        )
        index = plain.chance.index[cases].astype(np.int64)
        for known, column in zip(self.knowledge, palette.index.reshape(len(looks), len(row)), strict=True):
            index[:, self.propositions.index(known.fact.name)] = column
        for name, holds in certain.items():
            index[:, self.propositions.index(name)] = holds[row]
        index[self.halted(states)[row]] = 0
        for name, ended in ends.items():
            if name in plain.propositions:
                index[ended[row], plain.propositions.index(name)] = 1
        chance = Rationals(palette.numerators, palette.denominators, index)
        return Sensing(plain.propositions, plain.profile, starts(counts), plain.weight[cases], chance), profile

    def sights(self, plain: Sensing) -> list[str]:
        """Patterns of 0, 1 and ? that match every letter that the robot can see."""
        ends = [STRANDED] * self._halts + [CRASHED] * (self.crash_column is not None)
        varying = self.environment.situational | ({STRANDED} if self.environment.battery else set())
        varying -= set(ends)
        found = {
            "".join("?" if name in varying else seen for name, seen in zip(self.propositions, sight, strict=True))
            for sight in plain.case_sights()
        }
        return sorted(found | {"".join("1" if name == end else "0" for name in self.propositions) for end in ends})
