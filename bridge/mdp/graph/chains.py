"""The graph of a layered Markov chain: what it reaches, where it wins for ever, and its bottom components."""

from dataclasses import dataclass

import numpy as np

from bridge.arrays import Indices, StateLabels, StateMask, mask_of
from bridge.deadline import Deadline
from bridge.mdp.acceptance import Acceptance, Clause, WinningSet
from bridge.mdp.direction import Direction
from bridge.mdp.graph.search import UNREACHED, can_reach, ranks_to, staying_within
from bridge.mdp.layers import LOST, WON, Layer, LayeredMdp
from bridge.mdp.nature import must_take


@dataclass(frozen=True, eq=False)
class Reaching:
    """How the states of a chain stand towards a goal."""

    rank: StateLabels
    """Leads to the goal, from the states that nature cannot keep from it."""
    prob1: StateMask

    @property
    def prob0(self) -> StateMask:
        """The states that nature can keep from the goal for ever."""
        mask: StateMask = self.rank == UNREACHED
        return mask


def reaching(
    chain: LayeredMdp, goal: StateMask, deadline: Deadline, nature: Direction = Direction.MINIMISE
) -> Reaching:
    """The states that reach the goal with probability 0 or 1 (Baier and Katoen, section 10.1.2), and a ranking."""
    rank = np.where(goal, 0, UNREACHED).astype(np.int32)
    positive = goal.copy()
    prob1 = goal.copy()
    for layer in chain.layers(~goal, deadline):
        own = goal[layer.states]
        layer = layer if nature is Direction.MINIMISE else layer.without_intervals()
        if layer.is_flat:
            found = np.where(own | must_take(layer.mdp, positive.take(layer.mdp.target)), 0, UNREACHED)
        else:
            found = layer.own(ranks_to(layer.graph(positive), layer.with_sinks(own, goal=True)))
        rank[layer.states] = found
        positive[layer.states] = prob1[layer.states] = found != UNREACHED
        # A state is unsure if it can get to one that is, before it gets to the goal.
        risky = ~own & layer.mdp.any_entry(~prob1.take(layer.mdp.target))
        if risky.any() and not layer.is_flat:
            risky = layer.own(can_reach(layer.without_intervals().graph(), layer.with_sinks(risky), ~own))
        prob1[layer.states] &= ~risky
    return Reaching(rank, prob1)


def winning_sets(
    chain: LayeredMdp, acceptance: Acceptance, counting: StateMask, deadline: Deadline
) -> tuple[WinningSet, ...]:
    """For each clause: the largest closed set without its forbidden marks, and with the others within reach.

    The `counting` states are as in `proof.certificates.Question`.
    """
    found: dict[Clause, WinningSet] = {}
    won_alone = mask_of(chain.states, [WON])
    for layer in chain.layers(deadline=deadline) if acceptance else ():
        for clause in acceptance:
            inside = layer.marks & clause.avoid == 0
            if not inside.any():
                continue
            earlier = found[clause].states if clause in found else won_alone
            ranks = _shrink(layer, clause, inside, earlier, counting[layer.states])
            if inside.any():
                if clause not in found:
                    found[clause] = WinningSet(
                        clause, won_alone.copy(), np.zeros((len(ranks), chain.states), dtype=np.int32)
                    )
                found[clause].states[layer.states] = inside
                found[clause].ranks[:, layer.states] = ranks
            if inside.all():
                break
    return tuple(found.values())


def _shrink(layer: Layer, clause: Clause, inside: StateMask, earlier: StateMask, counting: StateMask) -> Indices:
    """Takes states out of `inside` until it is winning, and returns a ranking for each recurring mark."""
    graph = layer.graph(earlier)
    ranks = np.zeros((len(clause.recurring), layer.mdp.states), dtype=np.int32)

    def ranks_within(goal: StateMask, allowed: StateMask) -> StateLabels:
        return layer.own(ranks_to(graph, layer.with_sinks(goal, goal=True), allowed))

    while True:
        outside = layer.with_sinks(~inside, others=True)
        if outside[graph.target].any():
            inside &= ~layer.own(can_reach(graph.without_intervals(), outside))
        for rank, mark in zip(ranks, clause.recurring, strict=True) if inside.any() else ():
            met = inside & (layer.sure_marks & mark != 0)
            rank[:] = ranks_within(met & ~counting, inside & ~counting)
            if counting.any():  # The ways that pass no counter rank lowest.
                later = ranks_within(met | (rank != UNREACHED), inside)
                rank[:] = np.where((rank != UNREACHED) | (later == UNREACHED), rank, later + graph.states)
        missing = inside & (ranks == UNREACHED).any(axis=0)
        if not missing.any():
            return ranks
        inside &= ~missing


def in_bottom_component(layer: Layer, component: StateLabels) -> StateMask:
    """The states of a chain's layer whose strongly connected component has no way out."""
    leaves = ~staying_within(layer.graph(), layer.with_sinks(component, others=-1, goal=-1))
    bottom: StateMask = ~mask_of(int(component.max()) + 1, component[leaves])[component]
    return bottom


def bottom_states(chain: LayeredMdp, among: StateMask) -> StateMask:
    """The states of the bottom components, in the layers that hold some of the given states."""
    bottom = mask_of(chain.states, [WON, LOST])
    for layer in chain.layers(among):
        bottom[layer.states] = False if layer.is_flat else in_bottom_component(layer, layer.component)
    return bottom
