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
from bridge.kernels import kernel, with_unsigned
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.matrices import Matrix, Rows, empty_rows, row_sums, rows_of, sparse_rows
from bridge.mdp.sparse import Mdp

DECIDED = -1
"""The block of a state whose value is known."""
LARGEST_AMOUNT = 1 / TINY
"""An estimate takes a greater cost to be this, so that sums of costs stay finite."""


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
        """The number of blocks."""
        return len(self.choice_start) - 1

    @cached_property
    def owner(self) -> Indices:
        """The block of each choice."""
        return group_of_items(self.choice_start)

    @cached_property
    def leak(self) -> ChoiceValues:
        """The probability of going to a decided state."""
        return row_sums(self.exits)

    @cached_property
    def is_acyclic(self) -> bool:
        """Whether each block is a strongly connected component of its own."""
        return bool(np.diff(self.component).all())

    def per_choice(self, per_step: ChoiceValues) -> ChoiceValues:
        """An amount for each step of the layer, as an amount for each choice here. It never overflows."""
        amount = per_step[self.origin].astype(float, copy=False)
        with np.errstate(over="ignore"):
            amount *= self.repeats
        return np.clip(amount, -LARGEST_AMOUNT, LARGEST_AMOUNT, out=amount)

    def best(self, worth: ChoiceValues) -> Choices:
        """For each block: its first choice of the highest worth."""
        return group_argmax(worth, self.choice_start)


def singletons(undecided: StateMask) -> StateLabels:
    """A block for each undecided state."""
    return np.where(undecided, np.cumsum(undecided, dtype=np.int32) - 1, np.int32(DECIDED))


def quotient(
    whole: LayeredMdp,
    layer: Layer,
    block: StateLabels,
    allowed: ChoiceMask | None = None,
    probability: EntryValues | None = None,
) -> Quotient:
    """Merges the states of each block of a layer, and divides out self-loops.

    Blocks are numbered from 0 in the order of the layer's components. `probability` is nature's pick.
    """
    mdp = layer.mdp
    size = int(block.max()) + 1
    owner = block[mdp.owner]
    origin = np.flatnonzero(owner != DECIDED if allowed is None else (owner != DECIDED) & allowed).astype(np.int32)
    if size < np.count_nonzero(block != DECIDED):
        origin = origin[np.argsort(owner[origin], kind="stable")]
    owner = owner[origin]
    weights = mdp.positive_probability if probability is None else probability
    rows = sparse_rows(weights, mdp.target, mdp.entry_start, whole.states)
    split = _split_in_one_pass if whole.large else _split
    matrix, exits, leaving = split(rows, origin, owner, np.append(np.int32(DECIDED), block), layer.first - 1)
    if not leaving.all():
        kept = np.flatnonzero(leaving)
        matrix = matrix[kept]
        exits = exits[kept]
        origin = origin[kept]
        owner = owner[kept]
        leaving = leaving[kept]
    component = np.empty(size + 1, dtype=np.int32)
    component[block] = layer.component
    choice_start = starts(np.bincount(owner, minlength=size))
    repeats = np.reciprocal(np.maximum(leaving, TINY, out=leaving), out=leaving)
    return Quotient(choice_start, matrix, exits, origin, repeats, block, component[:size])


def _split(
    rows: Matrix, origin: Indices, owner: Indices, block: StateLabels, offset: int
) -> tuple[Matrix, Matrix, ChoiceValues]:
    """Of the chosen rows: the shares that go to other blocks, those that go to decided states, and what they share.

    State `offset + i` lies in `block[i]`, and the states up to `offset` are decided.
    """
    rows = rows[origin]
    lengths = np.diff(rows.indptr)
    column = block.take(rows.indices - np.int32(offset), mode="clip")
    weights = rows.data * (column != np.repeat(owner, lengths))
    # The sum of what leaves is accurate, where 1 - loop would cancel.
    leaving = np.add.reduceat(weights, rows.indptr[:-1]) if len(origin) else np.zeros(0)
    weights /= np.repeat(np.maximum(leaving, TINY), lengths)
    outward = weights * (column == DECIDED)
    matrix = sparse_rows(weights - outward, np.maximum(column, 0), rows.indptr.copy(), int(block.max()) + 1)
    exits = sparse_rows(outward, rows.indices, rows.indptr, rows.shape[1])
    matrix.eliminate_zeros()
    exits.eliminate_zeros()
    return matrix, exits, leaving


def _split_in_one_pass(
    rows: Matrix, origin: Indices, owner: Indices, block: StateLabels, offset: int
) -> tuple[Matrix, Matrix, ChoiceValues]:
    """The same five times faster, for a model that is worth compiling for."""
    inner = empty_rows(len(origin), rows.nnz)
    exits = empty_rows(len(origin), rows.nnz)
    leaving = np.empty(len(origin))
    _split_rows(rows_of(rows), origin, owner, block, offset, inner, exits, leaving)
    return inner.matrix(int(block.max()) + 1), exits.matrix(rows.shape[1]), leaving


@kernel
@with_unsigned("inside outside entry end")
def _split_rows(
    rows: Rows,
    origin: Indices,
    owner: Indices,
    block: StateLabels,
    offset: int,
    inner: Rows,
    exits: Rows,
    leaving: ChoiceValues,
) -> None:
    """Writes what `_split` returns into the last three arguments."""
    inside = 0
    outside = 0
    for choice in range(len(origin)):
        total = 0.0
        entry = rows.start[origin[choice]]
        end = rows.start[origin[choice] + 1]
        while entry < end:
            column = block[max(rows.column[entry] - offset, 0)]
            weight = rows.value[entry]
            if weight > 0 and column == DECIDED:
                exits.column[outside] = rows.column[entry]
                exits.value[outside] = weight
                outside += 1
                total += weight
            elif weight > 0 and column != owner[choice]:
                inner.column[inside] = column
                inner.value[inside] = weight
                inside += 1
                total += weight
            entry += 1
        leaving[choice] = total
        inner.start[choice + 1] = inside
        exits.start[choice + 1] = outside
        if total != 1:
            for entry in range(inner.start[choice], inside):
                inner.value[entry] /= max(total, TINY)
            for entry in range(exits.start[choice], outside):
                exits.value[entry] /= max(total, TINY)


def with_exit(part: Quotient, choices: Choices | None = None) -> tuple[Mdp, StateMask]:
    """The graph of a quotient, or of the chain of some choices, and the blocks that can leave it at once."""
    matrix, leak = (part.matrix, part.leak) if choices is None else (part.matrix[choices], part.leak[choices])
    choice_start = part.choice_start if choices is None else np.arange(part.size + 1)
    graph = Mdp(choice_start, matrix.indptr, matrix.indices, matrix.data)
    return graph, mask_of(part.size, graph.owner[leak > 0])
