"""Questions about an MDP that its graph alone answers, so that rounding has no say."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from bridge.arrays import Array, mask_of
from bridge.model.mdp import Mdp

Matrix = Any
"""A SciPy sparse array."""


def sparse_rows(data: Array, columns: Array, start: Array, width: int) -> Matrix:
    """With 32-bit indices, which SciPy's graph routines and SuperLU need."""
    indices = (columns.astype(np.int32, copy=False), start.astype(np.int32))
    return csr_array((data, *indices), shape=(len(start) - 1, width))


def adjacency(mdp: Mdp, allowed: Array | None = None) -> Matrix:
    """By [state, successor]: how many allowed choices lead there."""
    counts = np.ones(len(mdp.target), np.int32) if allowed is None else mdp.per_entry(allowed.astype(np.int32))
    graph = sparse_rows(counts, mdp.target.copy(), mdp.entry_start[mdp.choice_start], mdp.states)
    graph.eliminate_zeros()
    graph.sum_duplicates()
    return graph


def breadth_first(graph: Matrix, sources: Array) -> tuple[Array, Array]:
    """The states that can be reached from any source, nearest first, and each one's parent."""
    size = graph.shape[0]
    columns = np.concatenate([graph.indices, np.flatnonzero(sources)], dtype=np.int32)
    rooted = sparse_rows(np.ones(len(columns)), columns, np.append(graph.indptr, len(columns)), size + 1)
    order, parent = csgraph.breadth_first_order(rooted, size)
    return order[1:], parent[:size]


def reachable(graph: Matrix, sources: Array) -> Array:
    return mask_of(len(sources), breadth_first(graph, sources)[0])


def can_reach(mdp: Mdp, goal: Array, allowed: Array | None = None) -> Array:
    return reachable(adjacency(mdp, allowed).T.tocsr(), goal)


def strong_components(graph: Matrix) -> Array:
    labels: Array = csgraph.connected_components(graph, connection="strong")[1]
    return labels


def staying_within(mdp: Mdp, label: Array) -> Array:
    """The choices whose successors all have their own state's label."""
    return mdp.all_entries(label[mdp.target] == mdp.per_entry(label[mdp.owner]))


def bottom_components(chain: Mdp) -> tuple[Array, Array]:
    """Each state's strong component, and whether the chain stays in that component for ever."""
    label = strong_components(adjacency(chain))
    transient = mask_of(chain.states, label[~staying_within(chain, label)])
    return label, ~transient[label]
