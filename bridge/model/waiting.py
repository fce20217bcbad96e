"""Lets a robot stand still."""

from dataclasses import replace

import numpy as np

from bridge.arrays import Indices, Mask, mask_of, starts
from bridge.model.environment import WAIT, Limits, Motion
from bridge.model.rationals import Rationals


def waits(motion: Motion) -> Mask:
    """For each choice: whether its action is `wait`."""
    found: Mask = motion.choice_action == (motion.actions.index(WAIT) if WAIT in motion.actions else -1)
    return found


def can_wait(motion: Motion) -> Mask:
    """For each vertex."""
    return np.logical_or.reduceat(waits(motion), motion.choice_start[:-1])


def with_wait(motion: Motion) -> tuple[Motion, Mask]:
    """Each vertex that has no `wait` gets one, last, which stays and has no cost yet. The mask has the new choices."""
    lacking = ~can_wait(motion)
    after_choice = motion.choice_start[1:][lacking]
    after_entry = motion.entry_start[after_choice]
    actions = tuple(dict.fromkeys([*motion.actions, WAIT]))

    def extended(numbers: Rationals, positions: Indices, value: int) -> Rationals:
        order = np.insert(np.arange(len(numbers)), positions, len(numbers))
        return Rationals.join([numbers, Rationals.of([value])])[order].canonical()

    def certain(limits: Limits | None) -> Limits | None:
        return limits and Limits(*(extended(end, after_entry, 1) for end in limits))

    found = replace(
        motion,
        actions=actions,
        choice_start=starts(np.diff(motion.choice_start) + lacking),
        choice_action=np.insert(motion.choice_action.astype(np.int32), after_choice, actions.index(WAIT)),
        entry_start=starts(np.insert(np.diff(motion.entry_start), after_choice, 1)),
        target=np.insert(motion.target, after_entry, np.flatnonzero(lacking)),
        probability=extended(motion.probability, after_entry, 1),
        cost=None if motion.cost is None else extended(motion.cost, after_choice, 0),
        limits=certain(motion.limits),
        short_limits=None,
    )
    return found, mask_of(len(found.choice_action), found.choice_start[1:][lacking] - 1)
