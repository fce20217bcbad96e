"""A Markov decision process as flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.arrays import Array, group_of_items, items_of, starts

TINY = 1e-300
"""Stands in for a positive probability that underflows, and bounds the error of one that does."""


@dataclass(frozen=True, eq=False)
class Mdp:
    """States own choices, and choices own entries. With one choice a state it is a Markov chain.

    An entry's existence says that its probability is positive, even where the float underflows.
    """

    choice_start: Array
    entry_start: Array
    target: Array
    probability: Array

    @property
    def states(self) -> int:
        return len(self.choice_start) - 1

    @property
    def choices(self) -> int:
        return len(self.entry_start) - 1

    @cached_property
    def owner(self) -> Array:
        """The state of each choice."""
        return group_of_items(self.choice_start)

    @property
    def source(self) -> Array:
        """The state of each entry."""
        return self.per_entry(self.owner)

    def per_entry(self, per_choice: Array) -> Array:
        return np.repeat(per_choice, np.diff(self.entry_start))

    def sum_entries(self, per_entry: Array) -> Array:
        return np.add.reduceat(per_entry, self.entry_start[:-1])

    def all_entries(self, per_entry: Array) -> Array:
        return np.logical_and.reduceat(per_entry, self.entry_start[:-1])

    def select(self, choices: Array) -> "Mdp":
        """The same states with the given choices alone, which must be ascending."""
        entries, lengths = items_of(self.entry_start, choices)
        counts = np.bincount(self.owner[choices], minlength=self.states)
        return Mdp(starts(counts), starts(lengths), self.target[entries], self.probability[entries])

    def restrict(self, kept: Array) -> tuple["Mdp", Array]:
        """The part on a closed set of states, renumbered in order, and the choices that it keeps."""
        choices = kept[self.owner]
        entries = self.per_entry(choices)
        number = (np.cumsum(kept) - 1).astype(np.int32)
        part = Mdp(
            starts(np.diff(self.choice_start)[kept]),
            starts(np.diff(self.entry_start)[choices]),
            number[self.target[entries]],
            self.probability[entries],
        )
        return part, np.flatnonzero(choices)
