"""The charge that is sure to last until the task is decided. More than that makes no difference, and is not kept."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bridge.arrays import Indices, classify, starts
from bridge.ltl.automaton import Register
from bridge.model.timing import Timing
from bridge.model.world import used_in

_MOST_ROUNDS = 4096
"""One for each step of a deadline. With a longer one, the whole charge is kept."""


def _most_used(timing: Timing, use: Indices, per_tick: Fraction, capacity: int) -> dict[int, int]:
    """For each number of ticks that a step can take: the most that such a step uses."""
    most: dict[int, int] = {}
    for choice in classify(timing.of_choice, use)[0].tolist():
        for ticks, _ in timing.durations[timing.of_choice[choice]]:
            used = int(use[choice]) + int(used_in(np.array([ticks]), per_tick, capacity)[0])
            most[ticks] = max(most.get(ticks, 0), used)
    return most


def _enough_for(factor: Register, most_used: dict[int, int], capacity: int) -> Indices:
    """The least x, up to the capacity, with x(q) ≥ a step's use + x(q') for each step from a q that is no sink."""
    states = np.arange(factor.states)
    edges = [[~leaf for leaf in factor.diagram.below(root) if leaf < 0] for root in factor.roots[:, 0].tolist()]
    start = starts(np.array(list(map(len, edges))))[:-1]
    targets = factor.edge_target[np.concatenate(edges)]
    later = [(factor.after(states, ticks), used) for ticks, used in most_used.items()]
    enough = np.zeros(factor.states, dtype=np.int64)
    for _ in range(_MOST_ROUNDS):
        after_letter = np.maximum.reduceat(enough[targets], start)
        needed = np.max([used + after_letter[state] for state, used in later], axis=0)
        needed = np.where(factor.is_sink, 0, np.minimum(needed, capacity))
        if np.array_equal(needed, enough):
            return enough
        enough = needed
    return np.full(factor.states, capacity)


def enough_charge(
    registers: Sequence[Register], timing: Timing, use: Indices, per_tick: Fraction, capacity: int
) -> dict[int, Indices]:
    """By the position of each register that has marks: the charge that outlasts it, from each of its states.

    With the largest of these, a robot is not stranded before the task has a verdict. Cutting a charge down to that
    after each step gives the same as cutting the true one, so the two act alike.
    """
    most_used = _most_used(timing, use, per_tick, capacity)
    marked = {position: register for position, register in enumerate(registers) if register.edge_marks.any()}
    return {position: _enough_for(register, most_used, capacity) for position, register in marked.items()}
