"""Checks the maximal end components of an MDP, and the long-run average in each. docs/proof.md gives the arguments."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import ChoiceMask, Numbers, StateLabels, mask_of
from bridge.mdp.direction import Direction
from bridge.mdp.layers import LayeredMdp
from bridge.mdp.sparse import Mdp
from bridge.proof.bellman import require, require_vector, residual
from bridge.proof.certificates import Vector


class Decomposition(NamedTuple):
    """A claim of what the maximal end components are, with the rankings that show it."""

    root: StateLabels
    """For each state: one state of its component, which stands for it, or -1 if it is in none."""
    inward: StateLabels
    """It leads to the roots."""
    outward: StateLabels
    """Against the edges, it leads to the roots."""
    label: StateLabels
    """It is the same within a component, and each choice that leaves can lower it."""


def prove_components(mdp: Mdp, allowed: ChoiceMask, claim: Decomposition) -> ChoiceMask:
    """The choices that stay in their component, if the claim is true of the allowed choices. Raises ProofError if not.

    Each component is closed and strongly connected. In any end component, the states of the lowest label can use
    only choices that stay, so it lies within one of these.
    """
    root, inward, outward, label = claim
    source = mdp.source
    inside = root >= 0
    inner = allowed & inside[mdp.owner] & mdp.all_entries(root[mdp.target] == root[source])
    require(mask_of(mdp.states, mdp.owner[inner])[inside], "a run cannot stay in a component")
    within = mdp.per_entry(inner)
    others = inside & (root != np.arange(mdp.states))
    leads_in = mask_of(mdp.states, source[within & (inward[mdp.target] < inward[source])])
    is_entered = mask_of(mdp.states, mdp.target[within & (outward[source] < outward[mdp.target])])
    require((leads_in & is_entered)[others], "a component is not strongly connected")
    require((label == label[root])[inside], "a component has several labels")
    require(mdp.any_entry(label[mdp.target] < label[source])[allowed & ~inner], "the labels hide an end component")
    return inner


def prove_gains(
    mdp: LayeredMdp, root: StateLabels, inner: ChoiceMask, bias: Vector, robot: Direction
) -> tuple[Numbers, Numbers]:
    """At each root: two bounds on the best long-run average cost of the strategies that stay in its component.

    For any h, that lies between the least and the greatest of opt over a of c(s, a) + Σ P(s, a, t) (h(t) - h(s)) in
    the component (Odoni, On Finding the Maximal Gain for Markov Decision Processes, 1969). The MDP has one layer.
    """
    layer = mdp.build(0)
    require_vector(mdp, bias)
    found = residual(mdp, layer, bias, Direction.MINIMISE, with_cost=True)
    require((np.abs(found.value) + found.error < np.inf)[inner], "a bias is not finite")
    best = np.maximum if robot is Direction.MAXIMISE else np.minimum
    inside = root >= 0
    ends = []
    for end, loosest in ((found.value - found.error, np.minimum), (found.value + found.error, np.maximum)):
        by_state = best.reduceat(np.where(inner, end, -robot.sign * np.inf), layer.mdp.choice_start[:-1])
        loosest.at(by_state, root[inside], by_state[inside])
        ends.append(by_state)
    return ends[0], ends[1]
