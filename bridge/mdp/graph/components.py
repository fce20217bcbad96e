"""Maximal end components, and the states that are sure to reach a goal."""

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import ChoiceMask, Indices, StateLabels, StateMask, items_of, mask_of, starts
from bridge.deadline import Deadline
from bridge.mdp.graph.search import (
    UNREACHED,
    adjacency,
    attractor,
    can_reach,
    owners,
    staying_within,
    strong_components,
)
from bridge.mdp.sparse import Mdp

NO_COMPONENT = -1
_PLAIN_ROUNDS = 12
"""The textbook loops end within a few rounds on most models. One that needs more may need one for each state."""
_FIRST_WINDOW = 16
"""Enough states to hold an alcove of a corridor. The window doubles until the components are found."""


def _without_dead_ends(mdp: Mdp, allowed: ChoiceMask, protected: StateMask) -> ChoiceMask:
    """Drop each choice that risks a state with no way out, until none does. Self-loops stay."""
    loops = allowed & mdp.all_entries(mdp.target == mdp.source)
    moving = allowed & ~loops
    dead = ~owners(mdp, moving) & ~protected
    if not (moving & mdp.any_entry(dead[mdp.target])).any():
        return allowed
    dead = attractor(mdp.without_intervals(), dead, moving & ~protected[mdp.owner], every=True) != UNREACHED
    return loops | (moving & ~mdp.any_entry(dead[mdp.target]))


def blocks(component: StateLabels) -> StateLabels:
    """Labels from 0 that join the states of each component, and leave those with none apart."""
    apart = np.where(component == NO_COMPONENT, np.arange(len(component)), len(component) + component)
    return np.unique(apart, return_inverse=True)[1].astype(np.int32)


def contracted(mdp: Mdp, block: StateLabels) -> tuple[Mdp, Indices]:
    """The MDP with one state for each block, and the original of each of its choices."""
    order = np.argsort(block[mdp.owner], kind="stable")
    entries, lengths = items_of(mdp.entry_start, order)
    choice_start = starts(np.bincount(block[mdp.owner], minlength=block.max() + 1))
    return Mdp(choice_start, starts(lengths), block[mdp.target[entries]], mdp.probability[entries]), order


def _refined(mdp: Mdp, allowed: ChoiceMask, rounds: int, deadline: Deadline) -> tuple[StateLabels | None, ChoiceMask]:
    """Drop the choices that leave their strong component, until none does or the rounds are spent."""
    for _ in range(rounds):
        deadline.check("looking for end components")
        before = _without_dead_ends(mdp, allowed, mask_of(mdp.states, []))
        label = strong_components(adjacency(mdp, before))
        allowed = before & staying_within(mdp, label)
        if np.array_equal(allowed, before):
            return np.where(owners(mdp, allowed), label, NO_COMPONENT), allowed
    return None, allowed


def end_components(
    mdp: Mdp, allowed: ChoiceMask, deadline: Deadline, window: int = _FIRST_WINDOW
) -> tuple[StateLabels, ChoiceMask]:
    """Each state's maximal end component among the allowed choices, and the choices that stay inside one.

    This is Algorithm 47 of Baier and Katoen, Principles of Model Checking, with linear time for each round.
    """
    if not allowed.any():
        return np.full(mdp.states, NO_COMPONENT), allowed
    component, allowed = _refined(mdp, allowed, _PLAIN_ROUNDS if window < mdp.states else mdp.choices + 1, deadline)
    if component is not None:
        return component, allowed
    # A corridor with alcoves sheds one alcove a round. So find the small components everywhere at once,
    # in windows of nearby states, and make each a single state, which `_without_dead_ends` sees through.
    position = np.argsort(csgraph.reverse_cuthill_mckee(adjacency(mdp, allowed).copy()))
    local, _ = _refined(mdp, allowed & staying_within(mdp, position // window), mdp.choices + 1, deadline)
    assert local is not None
    block = blocks(local)
    smaller, order = contracted(mdp, block)
    component, inside = end_components(smaller, allowed[order], deadline, 2 * window + 5)
    return component[block], mask_of(mdp.choices, order[inside])


def descending_labels(mdp: Mdp, allowed: ChoiceMask, component: StateLabels) -> StateLabels:
    """Labels that show the checker that every end component of the allowed choices lies in one of these.

    The states of a component share a label. Each allowed choice keeps the label or can lower it.
    """
    block = blocks(component)
    smaller, order = contracted(mdp, block)
    leaving = (allowed & ~staying_within(mdp, block))[order]
    return attractor(smaller, ~owners(smaller, leaving), leaving, every=True)[block]


def prob1(mdp: Mdp, goal: StateMask, hopeful: StateMask, deadline: Deadline) -> StateMask:
    """The states where some policy reaches the goal with probability 1, among those that can reach it.

    This is the double fixed point of de Alfaro, Formal verification of probabilistic systems (1997).
    """

    def safe_choices() -> ChoiceMask:
        return (hopeful & ~goal)[mdp.owner] & mdp.all_entries(hopeful[mdp.target])

    if hopeful[mdp.target].all():
        return hopeful
    # Nature can hold a run in part of an end component, so the shortcut below does not apply to it.
    for _ in range(mdp.states if mdp.can_lose_entries else _PLAIN_ROUNDS):
        deadline.check("looking for states that are sure to succeed")
        if np.array_equal(hopeful, goal):
            return goal
        remaining = can_reach(mdp, goal, _without_dead_ends(mdp, safe_choices(), goal))
        if np.array_equal(remaining, hopeful):
            return hopeful
        hopeful = remaining
    # With each end component as one state, dropping dead ends once is all that is left to do.
    allowed = safe_choices()
    block = blocks(end_components(mdp, allowed, deadline)[0])
    smaller, order = contracted(mdp, block)
    ends = mask_of(smaller.states, block[goal])
    return can_reach(smaller, ends, _without_dead_ends(smaller, allowed[order], ends))[block]
