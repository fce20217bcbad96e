"""The form in which the numerical code takes a layer: blocks of undecided states, with no self-loops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.arrays import (
    TINY,
    ChoiceMask,
    Choices,
    ChoiceValues,
    EntryValues,
    Indices,
    Starts,
    StateLabels,
    StateMask,
    group_argmax,
    group_of_items,
    mask_of,
    starts,
)
from bridge.mdp.graph.search import Matrix, sparse_rows
from bridge.mdp.layers import Layer
from bridge.mdp.sparse import Mdp

DECIDED = -1
"""The block of a state whose value is known."""


@dataclass(frozen=True, eq=False)
class Quotient:
    """A choice is repeated until it leaves its block, so one that cannot leave is dropped."""

    choice_start: Starts
    matrix: Matrix
    """By [choice, block]."""
    exits: Matrix
    """By [choice, decided state of the whole MDP]."""
    origin: Indices
    """For each choice: the layer's."""
    repeats: ChoiceValues
    """How often the original is taken, on average, before it leaves the block."""
    block: StateLabels
    """For each state of the layer."""
    component: StateLabels
    """For each block, as in the layer."""

    @property
    def size(self) -> int:
        return len(self.choice_start) - 1

    @cached_property
    def owner(self) -> Indices:
        return group_of_items(self.choice_start)

    @cached_property
    def leak(self) -> ChoiceValues:
        """The probability of going to a decided state."""
        leak: ChoiceValues = self.exits.sum(axis=1)
        return leak

    @cached_property
    def is_acyclic(self) -> bool:
        return bool(np.diff(self.component).all())

    def per_choice(self, per_step: ChoiceValues) -> ChoiceValues:
        """An amount for each step of the layer, as an amount for each choice here. It never overflows."""
        most = 1 / TINY / self.repeats
        return np.clip(per_step[self.origin], -most, most) * self.repeats

    def best(self, worth: ChoiceValues) -> Choices:
        return group_argmax(worth, self.choice_start)


def singletons(undecided: StateMask) -> StateLabels:
    """A block for each undecided state."""
    return np.where(undecided, np.cumsum(undecided, dtype=np.int32) - 1, np.int32(DECIDED))


def quotient(
    layer: Layer,
    block: StateLabels,
    states: int,
    allowed: ChoiceMask | None = None,
    probability: EntryValues | None = None,
) -> Quotient:
    """Merge the states of each block, and divide out self-loops. `states` counts those of the whole MDP.

    Blocks are numbered from 0 in the order of the layer's components. `probability` is nature's pick.
    """
    mdp, size = layer.mdp, int(block.max()) + 1
    weights = np.maximum(mdp.probability, TINY) if probability is None else probability
    rows = sparse_rows(weights, mdp.target, mdp.entry_start, states)
    owner = block[mdp.owner]
    origin = np.flatnonzero(owner != DECIDED if allowed is None else (owner != DECIDED) & allowed)
    if size < np.count_nonzero(block != DECIDED):
        origin = origin[np.argsort(owner[origin], kind="stable")]
    if size < mdp.states or len(origin) < mdp.choices:
        rows, owner = rows[origin], owner[origin]
    lengths = np.diff(rows.indptr)
    column = np.append(np.int32(DECIDED), block).take(rows.indices - np.int32(layer.first - 1), mode="clip")
    weights = rows.data * (column != np.repeat(owner, lengths))
    # The sum of what leaves is accurate, where 1 - loop would cancel.
    leaving = np.add.reduceat(weights, rows.indptr[:-1]) if len(origin) else np.zeros(0)
    weights /= np.repeat(np.maximum(leaving, TINY), lengths)
    outward = weights * (column == DECIDED)
    matrix = sparse_rows(weights - outward, np.maximum(column, 0), rows.indptr, size)
    exits = sparse_rows(outward, rows.indices.copy(), rows.indptr, states)
    for part in (matrix, exits):
        part.eliminate_zeros()
    if not leaving.all():
        kept = np.flatnonzero(leaving)
        matrix, exits, origin, owner, leaving = matrix[kept], exits[kept], origin[kept], owner[kept], leaving[kept]
    component = np.empty(size + 1, dtype=np.int32)
    component[block] = layer.component
    choice_start = starts(np.bincount(owner, minlength=size))
    return Quotient(choice_start, matrix, exits, origin, 1 / np.maximum(leaving, TINY), block, component[:size])


def with_exit(part: Quotient, choices: Choices | None = None) -> tuple[Mdp, StateMask]:
    """The graph of a quotient, or of the chain of some choices, and the blocks that can leave it at once."""
    matrix, leak = (part.matrix, part.leak) if choices is None else (part.matrix[choices], part.leak[choices])
    choice_start = part.choice_start if choices is None else np.arange(part.size + 1)
    graph = Mdp(choice_start, matrix.indptr, matrix.indices, matrix.data)
    return graph, mask_of(part.size, graph.owner[leak > 0])
