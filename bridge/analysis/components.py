"""Maximal end components, and the states that are sure to reach a goal."""

import numpy as np
from scipy.sparse import csgraph

from bridge.analysis.graph import adjacency, breadth_first, can_reach, sparse_rows, staying_within, strong_components
from bridge.arrays import Array, group_of_items, items_of, mask_of, starts
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp

_ENTRIES_PER_ROUND = 1000
"""About how many entries a pass over the whole MDP handles in the time of one small round."""
_PATIENCE = 12
_FIRST_WINDOW = 16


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


def merging(component: Array) -> Array:
    """Labels from 0 that join the states of each component, and leave those with none apart."""
    apart = np.where(component < 0, np.arange(len(component)), len(component) + component)
    labels: Array = np.unique(apart, return_inverse=True)[1]
    return labels


def _contracted(mdp: Mdp, label: Array) -> tuple[Mdp, Array]:
    """The graph with one state for each label, and the original of each of its choices."""
    order = np.argsort(label[mdp.owner], kind="stable")
    rows = sparse_rows(np.ones(len(mdp.target)), label[mdp.target], mdp.entry_start, label.max() + 1)[order]
    rows.sum_duplicates()
    choice_start = starts(np.bincount(label[mdp.owner], minlength=label.max() + 1))
    return Mdp(choice_start, rows.indptr, rows.indices, rows.data), order


def _refine(mdp: Mdp, allowed: Array, rounds: int, deadline: Deadline) -> tuple[Array | None, Array]:
    """Drop the choices that leave their strong component, until none does or the rounds are spent."""
    for _ in range(rounds):
        deadline.check("looking for end components")
        before = _drop_dead_ends(mdp, allowed, mask_of(mdp.states, []))
        label = strong_components(adjacency(mdp, before))
        allowed = before & staying_within(mdp, label)
        if np.array_equal(allowed, before):
            return np.where(mask_of(mdp.states, mdp.owner[allowed]), label, -1), allowed
    return None, allowed


def end_components(mdp: Mdp, allowed: Array, deadline: Deadline, window: int = _FIRST_WINDOW) -> tuple[Array, Array]:
    """Each state's maximal end component, or -1, and the choices that stay inside one."""
    component, allowed = _refine(mdp, allowed, _PATIENCE if window < mdp.states else mdp.choices + 1, deadline)
    if component is not None:
        return component, allowed
    # A corridor with alcoves sheds one alcove a round. So find the small components everywhere at once,
    # in windows of nearby states, and make each a single state, which `_drop_dead_ends` sees through.
    position = np.argsort(csgraph.reverse_cuthill_mckee(adjacency(mdp, allowed)))
    local, _ = _refine(mdp, allowed & staying_within(mdp, position // window), mdp.choices + 1, deadline)
    assert local is not None
    label = merging(local)
    smaller, order = _contracted(mdp, label)
    component, inside = end_components(smaller, allowed[order], deadline, 2 * window + 5)
    return component[label], mask_of(mdp.choices, order[inside])


def almost_surely(mdp: Mdp, goal: Array, hopeful: Array, deadline: Deadline) -> Array:
    """The states where some policy reaches the goal with probability 1, among those that can reach it."""

    def safe_choices() -> Array:
        choices: Array = (hopeful & ~goal)[mdp.owner] & mdp.all_entries(hopeful[mdp.target])
        return choices

    for _ in range(_PATIENCE):
        deadline.check("looking for states that are sure to succeed")
        if np.array_equal(hopeful, goal):
            return goal
        remaining = can_reach(mdp, goal, _drop_dead_ends(mdp, safe_choices(), goal))
        if np.array_equal(remaining, hopeful):
            return hopeful
        hopeful = remaining
    # With each end component as one state, dropping dead ends once is all that is left to do.
    allowed = safe_choices()
    label = merging(end_components(mdp, allowed, deadline)[0])
    smaller, order = _contracted(mdp, label)
    ends = mask_of(smaller.states, label[goal])
    sure: Array = can_reach(smaller, ends, _drop_dead_ends(smaller, allowed[order], ends))[label]
    return sure
