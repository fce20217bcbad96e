"""Questions about an MDP that its graph alone answers, so that rounding has no say."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from bridge.arrays import Array, group_of_items, items_of, mask_of
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp

Matrix = Any
"""A SciPy sparse array."""

_ENTRIES_PER_ROUND = 1000
"""About how many entries a pass over the whole MDP handles in the time of one small round."""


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


def _drop_dead_ends(mdp: Mdp, allowed: Array, protected: Array) -> Array:
    """Drop each choice that risks a state with no way out, until none does. Self-loops stay."""
    loops = allowed & mdp.all_entries(mdp.target == mdp.source)
    moving = allowed & ~loops
    ways_out = np.bincount(mdp.owner[moving], minlength=mdp.states)
    dead = (ways_out == 0) & ~protected
    if not (moving & ~mdp.all_entries(~dead[mdp.target])).any():
        return allowed
    entering = sparse_rows(mdp.per_entry(moving), mdp.target.copy(), mdp.entry_start, mdp.states)
    entering.eliminate_zeros()
    entering = entering.tocsc()
    frontier, rounds = np.flatnonzero(dead), 0
    while len(frontier):
        rounds += 1
        if rounds % (20 + len(mdp.target) // _ENTRIES_PER_ROUND) == 0:
            # A corridor would cost one round for each state. A state whose every choice risks the
            # same successor dies with it, and that is a plain search.
            forced = adjacency(mdp, moving)
            state = group_of_items(forced.indptr)
            forced.data[(forced.data < ways_out[state]) | protected[state]] = 0
            forced.eliminate_zeros()
            frontier = breadth_first(forced.T.tocsr(), mask_of(mdp.states, frontier))[0]
        risky = entering.indices[items_of(entering.indptr, frontier)[0]]
        risky = np.unique(risky[moving[risky]])
        moving[risky] = False
        states, lost = np.unique(mdp.owner[risky], return_counts=True)
        ways_out[states] -= lost
        frontier = states[(ways_out[states] == 0) & ~protected[states]]
    remaining: Array = moving | loops
    return remaining


def end_components(mdp: Mdp, allowed: Array, deadline: Deadline) -> tuple[Array, Array]:
    """Each state's maximal end component, or -1, and the choices that stay inside one."""
    nothing = mask_of(mdp.states, [])
    while True:
        deadline.check("looking for end components")
        allowed = _drop_dead_ends(mdp, allowed, nothing)
        label = strong_components(adjacency(mdp, allowed))
        inside = allowed & staying_within(mdp, label)
        if np.array_equal(inside, allowed):
            return np.where(mask_of(mdp.states, mdp.owner[inside]), label, -1), inside
        allowed = inside


def almost_surely(mdp: Mdp, goal: Array, hopeful: Array, deadline: Deadline) -> Array:
    """The states where some policy reaches the goal with probability 1, among those that can reach it."""
    while True:
        deadline.check("looking for states that are sure to succeed")
        if np.array_equal(hopeful, goal):
            return goal
        allowed = (hopeful & ~goal)[mdp.owner] & mdp.all_entries(hopeful[mdp.target])
        remaining = can_reach(mdp, goal, _drop_dead_ends(mdp, allowed, goal))
        if np.array_equal(remaining, hopeful):
            return hopeful
        hopeful = remaining
