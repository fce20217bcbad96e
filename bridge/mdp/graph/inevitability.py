"""Where every strategy reaches WON, and where none does so surely. Expected costs are finite on just those states."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import Policy, StateLabels, StateMask, group_argmax, mask_of
from bridge.deadline import Deadline
from bridge.mdp.graph.components import blocks, contracted, end_components
from bridge.mdp.graph.search import UNREACHED, attractor, owners, ranks_to, staying_within
from bridge.mdp.layers import WON, LayeredMdp
from bridge.mdp.nature import must_take


class Inevitability(NamedTuple):
    """How the states stand towards WON under the policy that avoids it best."""

    prob1: StateMask
    """Every strategy reaches WON with probability 1."""
    rank: StateLabels
    """Every choice can lower it, at those states."""
    escape: Policy
    """Misses WON with positive probability, from the others."""


def inevitability(mdp: LayeredMdp, deadline: Deadline) -> Inevitability:
    """The sets of Baier and Katoen, section 10.6.1, for the least probability of reaching WON."""
    prob1 = mask_of(mdp.states, [WON])
    rank = np.zeros(mdp.states, dtype=np.int32)
    escape = np.zeros(mdp.states, dtype=np.int32)
    for layer in mdp.layers(deadline=deadline):
        graph = layer.graph(prob1)
        goal = layer.with_sinks(mask_of(layer.mdp.states, []), goal=True)
        drawn = attractor(graph, goal, np.ones(graph.choices, dtype=bool), every=True)
        avoiding = drawn == UNREACHED
        way = ranks_to(graph.without_intervals(), avoiding)
        prob1[layer.states] = layer.own(way == UNREACHED)
        rank[layer.states] = layer.own(drawn)
        if not prob1[layer.states].all():
            nearer = graph.any_entry((way[graph.target] != UNREACHED) & (way[graph.target] < way[graph.source]))
            escaping = np.where(avoiding[graph.owner], ~must_take(graph, ~avoiding[graph.target]), nearer)
            start = layer.mdp.choice_start
            escape[layer.states] = group_argmax(escaping.astype(float), start) - start[:-1]
    return Inevitability(prob1, rank, escape)


def trap_labels(mdp: LayeredMdp, trapped: StateMask, deadline: Deadline) -> StateLabels:
    """Labels under which each choice of a trapped state keeps its label, or can go to a trapped state with less."""
    label = np.zeros(mdp.states, dtype=np.int32)
    for layer in mdp.layers(trapped, deadline):
        graph = layer.graph(~trapped).without_intervals()
        own = layer.with_sinks(trapped[layer.states], others=True)
        block = blocks(end_components(graph, own[graph.owner], deadline)[0])
        smaller, order = contracted(graph, block)
        leaving = (own[graph.owner] & ~staying_within(graph, block))[order]
        traps = ~owners(smaller, leaving) & mask_of(smaller.states, block[own])
        label[layer.states] = attractor(smaller, traps, leaving, every=True)[layer.own(block)]
    return label
