"""What nature does with probability intervals. The checker relies on this module, which needs NumPy alone."""

import numpy as np

from bridge.arrays import ChoiceMask, EntryMask, EntryValues
from bridge.mdp.direction import Direction
from bridge.mdp.sparse import Mdp


def extreme_distribution(mdp: Mdp, worth: EntryValues, nature: Direction) -> EntryValues:
    """For each choice: the distribution within the intervals under which the mean of `worth` is lowest, or highest.

    Each entry gets its lower limit, and the rest goes to the entries that suit nature best, in turn (Givan,
    Leach and Dean, Bounded-parameter Markov decision processes, 2000). It takes one sort for each choice.
    """
    assert mdp.intervals is not None
    low = mdp.intervals.low
    high = mdp.intervals.high
    probability = low.copy()
    open_choices = mdp.any_entry(high > low)
    for length in np.unique(mdp.lengths[open_choices]):
        entries = mdp.entry_start[:-1][open_choices & (mdp.lengths == length), None] + np.arange(length)
        entries = np.take_along_axis(entries, np.argsort(-nature.sign * worth[entries], kind="stable"), axis=1)
        room = high[entries] - low[entries]
        left = 1 - low[entries].sum(axis=1, keepdims=True) - (np.cumsum(room, axis=1) - room)
        probability[entries] += np.clip(left, 0, room)
    return probability


def can_avoid(mdp: Mdp, entries: EntryMask) -> ChoiceMask:
    """The choices in which nature can give all of the given entries probability 0 at once. It is decided exactly."""
    if mdp.intervals is None:
        return ~mdp.any_entry(entries)
    needed = mdp.sum_entries(np.where(entries, mdp.intervals.share, 0))
    avoidable: ChoiceMask = needed <= mdp.intervals.spare[mdp.entry_start[:-1]]
    return avoidable


def must_take(mdp: Mdp, entries: EntryMask) -> ChoiceMask:
    """The choices that go on as one of the given entries does with positive probability, whatever nature does."""
    forced = ~can_avoid(mdp, entries)
    return forced if mdp.intervals is None else forced | mdp.any_entry(entries & ~mdp.intervals.vanishes)
