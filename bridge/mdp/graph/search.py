"""Searches in the graph of an MDP."""

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import Array, ChoiceMask, Indices, Starts, StateLabels, StateMask, mask_of
from bridge.kernels import kernel
from bridge.mdp.matrices import Matrix, sparse_rows
from bridge.mdp.sparse import Mdp

UNREACHED = -1


def adjacency(mdp: Mdp, allowed: ChoiceMask | None = None) -> Matrix:
    """By [state, successor]: true once for each entry of an allowed choice that leads there."""
    start = mdp.entry_start[mdp.choice_start]
    if allowed is None or allowed.all():
        return sparse_rows(np.ones(len(mdp.target), dtype=bool), mdp.target, start, mdp.states)
    graph = sparse_rows(mdp.per_entry(allowed), mdp.target.copy(), start, mdp.states)
    graph.eliminate_zeros()
    return graph


def breadth_first(graph: Matrix, sources: StateMask) -> tuple[Indices, Indices]:
    """The states that can be reached from any source, nearest first, and each one's parent."""
    size = graph.shape[0]
    columns = np.concatenate([graph.indices, np.flatnonzero(sources)], dtype=np.int32)
    rooted = sparse_rows(np.ones(len(columns)), columns, np.append(graph.indptr, len(columns)), size + 1)
    order, parent = csgraph.breadth_first_order(rooted, size)
    return order[1:], parent[:size]


def ranks_to(mdp: Mdp, goal: StateMask, allowed: ChoiceMask | None = None) -> StateLabels:
    """A ranking of the states from which the goal is reached with positive probability, whatever nature does.

    Each of them outside the goal has an allowed choice that can lower the rank. The others get UNREACHED.
    """
    if mdp.can_lose_entries:
        return attractor(mdp, goal, np.ones(mdp.choices, dtype=bool) if allowed is None else allowed, every=False)
    order = breadth_first(adjacency(mdp, allowed).T.tocsr(), goal)[0]
    rank = np.full(mdp.states, UNREACHED, dtype=np.int32)
    rank[order] = np.arange(len(order))
    return rank


def can_reach(mdp: Mdp, goal: StateMask, allowed: ChoiceMask | None = None) -> StateMask:
    """The complement of prob0 (Baier and Katoen, Principles of Model Checking, section 10.6.1), in linear time."""
    mask: StateMask = ranks_to(mdp, goal, allowed) != UNREACHED
    return mask


def strong_components(graph: Matrix) -> StateLabels:
    """A label for each state, shared within each strongly connected component."""
    simple = graph.copy()
    simple.sum_duplicates()  # SciPy's search can go round for ever on parallel edges.
    labels: StateLabels = csgraph.connected_components(simple, connection="strong")[1]
    return labels


def staying_within(mdp: Mdp, label: StateLabels) -> ChoiceMask:
    """The choices whose successors all have their own state's label."""
    return mdp.all_entries(label[mdp.target] == mdp.per_state_entry(label))


def attractor(mdp: Mdp, goal: StateMask, allowed: ChoiceMask, *, every: bool) -> StateLabels:
    """The order in which states are drawn to the goal, or UNREACHED, in linear time.

    A choice is drawn once nature cannot keep it from the states drawn so far. A state is drawn with
    its first allowed choice or, with `every`, with the last of them.
    """
    weight = np.ones(len(mdp.target), dtype=np.int64)
    room = np.zeros(mdp.choices, dtype=np.int64)
    entering = sparse_rows(np.arange(len(mdp.target)), mdp.target, mdp.entry_start, mdp.states).tocsc()
    if intervals := mdp.intervals:
        weight = np.where(intervals.vanishes, intervals.share, intervals.spare + 1)[entering.data]
        room = intervals.spare[mdp.entry_start[:-1]]
    missing = np.bincount(mdp.owner[allowed], minlength=mdp.states) if every else np.ones(mdp.states, dtype=np.int64)
    order = np.empty(mdp.states, dtype=np.int32)
    seeds = np.flatnonzero(goal)
    order[: len(seeds)] = seeds
    missing[seeds] = 0
    room[~allowed] = -1
    count = _attract(entering.indptr, entering.indices, weight, mdp.owner, room, missing, order, len(seeds))
    rank = np.full(mdp.states, UNREACHED, dtype=np.int32)
    rank[order[:count]] = np.arange(count)
    return rank


@kernel
def _attract(
    start: Starts,
    choice_of: Indices,
    weight: Array,
    owner: Indices,
    room: Array,
    missing: Indices,
    order: Indices,
    count: int,
) -> int:
    """Extends `order`, whose first `count` states are drawn already, and returns its new length."""
    done = 0
    while done < count:
        state = order[done]
        done += 1
        for entry in range(start[state], start[state + 1]):
            choice = choice_of[entry]
            if room[choice] >= 0:
                room[choice] -= weight[entry]
                if room[choice] < 0:
                    missing[owner[choice]] -= 1
                    if missing[owner[choice]] == 0:
                        order[count] = owner[choice]
                        count += 1
    return count


def owners(mdp: Mdp, choices: ChoiceMask) -> StateMask:
    """The states that have one of these choices."""
    return mask_of(mdp.states, mdp.owner[choices])
