"""The part of the robot's situation that is not its vertex: what it knows of the facts, and its charge.

Each is a register, like a factor of the task's automaton, so the product treats them all alike. What is
known of a fact is all that matters to the future: one that is unknown is drawn when it is first looked at.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, Mask, classify, items_of, mask_of, starts
from bridge.ltl.automaton import Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.model.environment import STRANDED, Battery, Environment, Fact, HiddenThing
from bridge.model.rationals import Rationals
from bridge.model.sensing import Sensing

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
        vertex_class[fact.places] = np.arange(len(fact.places)) + 1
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


def after_using(charge: Indices, amount: Indices | int, stranded: int) -> Indices:
    return np.where((charge < amount) | (charge == stranded), stranded, charge - amount)


def variables_for(environment: Environment, wanted: Sequence[str]) -> tuple[str, ...]:
    """The wanted propositions, and then those that the robot must read to know how it can move."""
    doors = [fact.name for fact in environment.facts if isinstance(fact, Fact) and len(fact.blocks)]
    recharge = environment.battery and environment.battery.recharge
    return tuple(dict.fromkeys([*wanted, *doors, *([recharge] if recharge else [])]))


@dataclass(frozen=True, eq=False)
class World:
    """Its methods take rows of states, with a column for each register. Facts that nothing reads are left out."""

    environment: Environment
    propositions: tuple[str, ...]

    @cached_property
    def knowledge(self) -> tuple[Knowledge, ...]:
        facts = self.environment.facts
        vertices = len(self.environment.vertices)
        return tuple(_knowledge(fact, self.propositions, vertices) for fact in facts if fact.name in self.propositions)

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        """The battery's comes last."""
        battery = self.environment.battery
        return (
            *(known.register for known in self.knowledge),
            *([_charge(battery, self.propositions)] if battery else []),
        )

    def stranded(self, states: Indices) -> Mask:
        battery = self.environment.battery
        return (
            np.zeros(len(states), dtype=bool) if battery is None else states[:, len(self.knowledge)] > battery.capacity
        )

    def is_shut(self, states: Indices, vertices: Indices) -> Mask:
        """For each row: whether a move to its vertex stays in place."""
        shut = self.stranded(states) & self._halts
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

    def sensing_at(self, plain: Sensing, states: Indices, vertices: Indices) -> tuple[Sensing, Indices]:
        """What can be seen, facts included, and the profile of each row."""
        if not self.registers:
            return plain, plain.profile[vertices]
        looks = [
            known.chance[states[:, column], known.register.classes_of(vertices)]
            for column, known in enumerate(self.knowledge)
        ]
        stranded = self.stranded(states)
        example, profile = classify(plain.profile[vertices], stranded, *(look.index for look in looks))
        cases, counts = items_of(plain.case_start, plain.profile[vertices[example]])
        row = np.repeat(example, counts)
        # The plain palette starts with 0 and 1, so that these indices mean "never" and "always".
        palette = Rationals.join(
            [replace(plain.chance, index=plain.chance.index.ravel()[:0]), *(look[row] for look in looks)]
        )
        index = plain.chance.index[cases].astype(np.int64)
        for known, column in zip(self.knowledge, palette.index.reshape(len(looks), len(row)), strict=True):
            index[:, self.propositions.index(known.fact.name)] = column
        marker = np.array([name == STRANDED for name in plain.propositions], dtype=bool)
        index[stranded[row]] = np.where(marker | self._halts, marker, index[stranded[row]])
        chance = Rationals(palette.numerators, palette.denominators, index)
        return Sensing(plain.propositions, plain.profile, starts(counts), plain.weight[cases], chance), profile

    def sights(self, plain: Sensing) -> list[str]:
        """Patterns of 0, 1 and ? that match every letter that the robot can see."""
        facts = {known.fact.name for known in self.knowledge}
        facts |= {STRANDED} if self.environment.battery and not self._halts else set()
        found = [
            "".join("?" if name in facts else seen for name, seen in zip(self.propositions, sight, strict=True))
            for sight in plain.case_sights()
        ]
        alone = "".join("1" if name == STRANDED else "0" for name in self.propositions)
        return sorted({*found, alone} if self._halts else set(found))
