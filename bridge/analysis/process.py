"""The form in which the numerical code takes an MDP: open states, two ends, and no self-loops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.analysis.graph import Matrix, sparse_rows
from bridge.arrays import Array, group_argmax, items_of, starts
from bridge.model.mdp import TINY, Mdp


@dataclass(frozen=True, eq=False)
class Process:
    """States 0 to size - 1 are open. Then come a losing and a winning end, which have no choices.

    A choice is repeated until it leaves its state, so a policy is one choice for each open state.
    """

    mdp: Mdp
    origin: Array
    """For each choice: the one that it was made from."""
    repeats: Array
    """For each choice: how often it is taken, on average, before it leaves."""
    block: Array
    """For each state of the original: the state here."""

    @property
    def size(self) -> int:
        return self.mdp.states - 2

    @cached_property
    def matrix(self) -> Matrix:
        """By [choice, open state]."""
        return self._whole[:, : self.size]

    @property
    def _whole(self) -> Matrix:
        return sparse_rows(self.mdp.probability, self.mdp.target, self.mdp.entry_start, self.mdp.states)

    @cached_property
    def ends(self) -> Array:
        """By choice: the probabilities of losing at once, and of winning at once."""
        ends: Array = self._whole[:, self.size :].T.toarray()
        return ends

    def per_choice(self, per_step: Array) -> Array:
        """A cost for each step of the original, as a cost for each choice here."""
        scaled: Array = np.minimum(per_step[self.origin], 1 / TINY / self.repeats) * self.repeats
        return scaled

    def best(self, worth: Array) -> Array:
        """The policy that takes the choice of the highest worth in each state."""
        return group_argmax(worth, self.mdp.choice_start[: self.size + 1])

    def lift(self, values: Array) -> Array:
        """Probabilities of winning for the original's states."""
        lifted: Array = np.append(values, [0, 1])[self.block]
        return lifted


def _blocks(won: Array, lost: Array, label: Array | None = None) -> Array:
    """Number the open states, as one where they share a label, and then the two ends."""
    undecided = ~won & ~lost
    numbers = np.arange(undecided.sum()) if label is None else np.unique(label[undecided], return_inverse=True)[1]
    block: Array = (numbers.max(initial=-1) + 1 + won).astype(np.int32)
    block[undecided] = numbers
    return block


def collapse(mdp: Mdp, won: Array, lost: Array, *, label: Array | None = None, allowed: Array | None = None) -> Process:
    """Merge the states that share a label, and divide out self-loops. Each open state needs a way out."""
    block = _blocks(won, lost, label)
    size = int(block[~won & ~lost].max(initial=-1)) + 1
    owner = block[mdp.owner]
    leaves = block[mdp.target] != mdp.per_entry(owner)
    usable = (owner < size) & ~mdp.all_entries(~leaves)
    choices = np.flatnonzero(usable if allowed is None else usable & allowed)
    if label is not None:
        choices = choices[np.argsort(owner[choices], kind="stable")]
    entries, lengths = items_of(mdp.entry_start, choices)
    leaving = leaves[entries]
    start, entries = starts(leaving)[starts(lengths)], entries[leaving]
    rows = sparse_rows(np.maximum(mdp.probability[entries], TINY), block[mdp.target[entries]], start, size + 2)
    del entries
    rows.sum_duplicates()
    # The sum of the exits is accurate, where 1 - loop would cancel.
    exits = np.add.reduceat(rows.data, rows.indptr[:-1])
    rows.data /= np.repeat(exits, np.diff(rows.indptr))
    choice_start = starts(np.bincount(owner[choices], minlength=size + 2))
    return Process(Mdp(choice_start, rows.indptr, rows.indices, rows.data), choices, 1 / exits, block)
