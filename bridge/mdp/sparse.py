"""A Markov decision process as flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import (
    TINY,
    Array,
    ChoiceMask,
    EntryMask,
    EntryValues,
    Indices,
    Numbers,
    Starts,
    group_of_items,
    items_of,
    starts,
)


class Intervals(NamedTuple):
    """Nature gives each entry a probability between its two limits. Each field has an element for each entry.

    The limits are rounded, so `share` and `spare` say in whole numbers which entries nature can do without: those
    of any set whose shares add up to no more than what their choice has to spare.
    """

    low: EntryValues
    high: EntryValues
    vanishes: EntryMask
    """Whether nature changes the graph by doing without it. It does not if every entry leads on to the same states."""
    share: Array
    spare: Array

    def of(self, entries: Indices) -> "Intervals":
        """Those of these entries."""
        return Intervals._make(field[entries] for field in self)


@dataclass(frozen=True, eq=False)
class Mdp:
    """States own choices, and choices own entries. With one choice a state it is a Markov chain.

    An entry's existence says that its probability is positive, even where the float underflows. Two
    entries of a choice may have the same target.
    """

    choice_start: Starts
    entry_start: Starts
    target: Indices
    probability: Numbers
    """With intervals: one distribution within them, in which every entry is positive."""
    intervals: Intervals | None = None

    @property
    def states(self) -> int:
        """Their number."""
        return len(self.choice_start) - 1

    @property
    def choices(self) -> int:
        """Their number."""
        return len(self.entry_start) - 1

    @cached_property
    def owner(self) -> Indices:
        """The state of each choice."""
        return group_of_items(self.choice_start)

    @cached_property
    def lengths(self) -> Indices:
        """The number of entries of each choice."""
        return np.diff(self.entry_start)

    @property
    def source(self) -> Indices:
        """The state of each entry."""
        return self.per_state_entry(np.arange(self.states, dtype=np.int32))

    @property
    def positive_probability(self) -> EntryValues:
        """With TINY for a probability that underflows."""
        return self.probability if self.probability.min() >= TINY else np.maximum(self.probability, TINY)

    @property
    def can_lose_entries(self) -> bool:
        """Whether nature can change the graph."""
        return self.intervals is not None and bool(self.intervals.vanishes.any())

    def per_entry(self, per_choice: Array) -> Array:
        """Each choice's value, once for each of its entries."""
        return np.repeat(per_choice, self.lengths)

    def per_state_entry(self, per_state: Array) -> Array:
        """Each state's value, once for each entry of its choices."""
        return np.repeat(per_state, np.diff(self.entry_start[self.choice_start]))

    def sum_entries(self, per_entry: Numbers) -> Numbers:
        """For each choice: the sum over its entries."""
        return np.add.reduceat(per_entry, self.entry_start[:-1])

    def any_entry(self, per_entry: EntryMask) -> ChoiceMask:
        """The choices that have one of these entries."""
        if not per_entry.any():
            return np.zeros(self.choices, dtype=bool)
        before = np.concatenate([[False], per_entry], dtype=np.int32)
        np.cumsum(before, dtype=np.int32, out=before)  # Three times as fast as reducing each short row.
        before = before[self.entry_start]
        found: ChoiceMask = before[1:] != before[:-1]
        return found

    def all_entries(self, per_entry: EntryMask) -> ChoiceMask:
        """The choices that have no other entries."""
        return ~self.any_entry(~per_entry)

    def expectation(self, values: Numbers) -> Numbers:
        """For each choice: the mean of the values of its successors."""
        return self.sum_entries(self.probability * values[self.target])

    def select(self, choices: Indices) -> "Mdp":
        """The same states with the given choices alone, which must be ascending."""
        entries, lengths = items_of(self.entry_start, choices)
        counts = np.bincount(self.owner[choices], minlength=self.states)
        intervals = self.intervals and self.intervals.of(entries)
        return Mdp(starts(counts), starts(lengths), self.target[entries], self.probability[entries], intervals)

    def without_intervals(self) -> "Mdp":
        """With one fixed distribution for each choice, and so with every edge."""
        return self if self.intervals is None else replace(self, intervals=None)

    def with_sinks(self, target: Indices, sinks: int) -> "Mdp":
        """With other targets, among them some more states that have no choices."""
        return replace(self, choice_start=np.append(self.choice_start, [self.choices] * sinks), target=target)
