"""The model one step at a time, in exact numbers, for code that lists a small one."""

from fractions import Fraction
from functools import cache

import numpy as np

from bridge.model.sensing import Letter, sense
from bridge.model.world import World, after_using

Situation = tuple[int, ...]
"""The states of the world's registers."""


class Listing:
    def __init__(self, world: World) -> None:
        self.world = world
        self.sensing = sense(world.environment, world.propositions)
        self.initial: Situation = tuple(register.initial for register in world.registers)
        self.arrivals = cache(self._arrivals)

    def _arrivals(self, situation: Situation, vertex: int) -> list[tuple[Letter, Situation, Fraction]]:
        """What can be seen at the vertex, with what is known afterwards, and its probability."""
        sensing, profile = self.world.sensing_at(self.sensing, np.array([situation]), np.array([vertex]))
        pairs = list(zip(self.world.registers, situation, strict=True))
        return [
            (letter, tuple(register.step(state, vertex, letter)[0] for register, state in pairs), chance)
            for letter, chance in sensing.letters(int(profile[0])).items()
        ]

    def moves(self, situation: Situation, choice: int) -> tuple[Situation, list[tuple[int, Fraction]]]:
        """The situation once the choice is paid for, and where it can end."""
        motion = self.world.environment.motion
        battery = self.world.environment.battery
        if not situation:
            return situation, motion.moves(choice)
        if battery:
            situation = (
                *situation[:-1],
                int(after_using(np.array(situation[-1]), battery.use[choice], battery.capacity + 1)),
            )
        targets, chances = zip(*motion.moves(choice), strict=True)
        shut = self.world.is_shut(np.array([situation] * len(targets)), np.array(targets))
        return situation, list(zip(np.where(shut, motion.mdp.owner[choice], targets).tolist(), chances, strict=True))
