"""The model one step at a time, in exact numbers, for code that lists a small one."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from bridge.ltl.automaton import with_state
from bridge.model.agents import NO_VERTEX
from bridge.model.sensing import Letter, sense
from bridge.model.world import World, after_using

Situation = tuple[int, ...]
"""The states of the world's registers."""


class Arrival(NamedTuple):
    """One way in which a step can end."""

    vertex: int
    letter: Letter
    situation: Situation
    ticks: int


class Listing:
    def __init__(self, world: World) -> None:
        self.world = world
        self.sensing = sense(world.environment, world.propositions)
        self._looks = cache(self._look)

    def _look(
        self, situation: Situation, vertex: int, met: tuple[bool, ...]
    ) -> list[tuple[Letter, Situation, Fraction]]:
        """What can be seen at the vertex, with what is known afterwards, and its probability."""
        sensing, profile = self.world.sensing_at(
            self.sensing, np.array([situation]), np.array([vertex]), np.array([met], dtype=bool)
        )
        pairs = list(zip(self.world.registers, situation, strict=True))
        return [
            (letter, tuple(register.step(state, vertex, letter)[0] for register, state in pairs), chance)
            for letter, chance in sensing.letters(int(profile[0])).items()
        ]

    def _agents_moved(self, situation: Situation, ticks: int) -> Iterator[tuple[Situation, Fraction]]:
        moves = []
        for column, agent in self.world.agents.items():
            chain = agent.after(ticks, exact=True)
            entries = slice(*chain.start[situation[column] : situation[column] + 2])
            moves.append(list(zip(chain.target[entries].tolist(), chain.probability[entries], strict=True)))
        others = situation[: len(situation) - len(moves)]
        for moved in itertools.product(*moves):
            yield (*others, *(state for state, _ in moved)), math.prod((own for _, own in moved), start=Fraction(1))

    def _arrivals(self, before: Situation, origin: int, vertex: int, ticks: int) -> Iterator[tuple[Arrival, Fraction]]:
        for after, p_agents in self._agents_moved(before, ticks):
            met = self.world.meetings(*(np.array([each]) for each in (before, after, origin, vertex)))
            for letter, following, p_letter in self._looks(after, vertex, tuple(met[0].tolist())):
                yield Arrival(vertex, letter, following, ticks), p_agents * p_letter

    def start(self) -> Iterator[tuple[Arrival, Fraction, Fraction]]:
        """As `step`, for the first vertex and the first look."""
        situation = tuple(register.initial for register in self.world.registers)
        for vertex, p_vertex in self.world.environment.initial:
            for arrival, chance in self._arrivals(situation, NO_VERTEX, vertex, 0):
                yield arrival, p_vertex, chance

    def paid(self, situation: Situation, choice: int, ticks: int = 0) -> Situation:
        """The situation once the choice and its time are paid for."""
        battery = self.world.environment.battery
        column = self.world.battery_column
        if battery is None or column is None:
            return situation
        amount = min(int(battery.use[choice]) + math.ceil(ticks * battery.per_tick), battery.capacity + 1)
        return with_state(
            situation, column, int(after_using(np.array(situation[column]), amount, battery.capacity + 1))
        )

    def step(self, situation: Situation, choice: int) -> Iterator[tuple[Arrival, Fraction, Fraction]]:
        """Each way that the choice can end, with the probability of its move and that of all the rest."""
        world = self.world
        motion = world.environment.motion
        origin = int(motion.mdp.owner[choice])
        setting_out = np.array([self.paid(situation, choice)], dtype=int)
        for entry, (target, p_move) in enumerate(motion.moves(choice), motion.entry_start[choice]):
            vertex = origin if situation and world.is_shut(setting_out, np.array([target]))[0] else target
            for ticks, p_ticks in world.timing.durations[world.timing.of_choice[choice]]:
                paid = self.paid(situation, choice, ticks)
                if motion.crashes is not None and motion.crashes[entry] and not world.halted(np.array([paid]))[0]:
                    paid = with_state(paid, world.crash_column or 0, 1)
                for arrival, chance in self._arrivals(paid, origin, vertex, ticks):
                    yield arrival, p_move, p_ticks * chance
