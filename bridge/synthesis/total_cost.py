"""The least or the greatest expected cost until a goal, with the certificates that prove it.

As in PRISM, a strategy that can miss the goal costs infinitely much. Costs may be 0. See Forejt, Kwiatkowska, Norman
and Parker, Automated Verification Techniques for Probabilistic Systems (2011), section 5.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.arrays import Numbers, Policy, StateLabels, StateMask, StateValues, group_argmax, mask_of
from bridge.deadline import Deadline
from bridge.mdp.components import blocks, contracted, end_components
from bridge.mdp.layers import WON, LayeredMdp
from bridge.mdp.nature import must_take
from bridge.mdp.search import UNREACHED, attractor, owners, ranks_to, staying_within
from bridge.numerics.exact import exact_optimum
from bridge.numerics.optimise import Objective, Outlook, optimise
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import ABOVE, BELOW, MAXIMISES, MINIMISES, Vector
from bridge.proof.costs import prove_cost_at_least, prove_cost_at_most
from bridge.synthesis.evaluation import cost_vector
from bridge.synthesis.regions import Reachability

_ACCURACY = 1e-10
"""Of one step's cost. The bounds then lie about this far apart, relatively."""


class TotalCost(NamedTuple):
    lower: Numbers
    upper: Numbers
    estimate: StateValues
    policy: Policy


class Inevitability(NamedTuple):
    finite: StateMask
    """Every strategy reaches the goal with probability 1."""
    rank: StateLabels
    """Every choice can lower it, at those states."""
    escape: Policy
    """Misses the goal with positive probability, from the others."""


def inevitability(mdp: LayeredMdp, deadline: Deadline) -> Inevitability:
    """The goal is WON. These are the sets that Baier and Katoen compute in section 10.6.1, for the least chance."""
    finite, rank = mask_of(mdp.states, [WON]), np.zeros(mdp.states, dtype=np.int32)
    escape = np.zeros(mdp.states, dtype=np.int32)
    for layer in mdp.layers(deadline=deadline):
        graph, sinks = layer.graph(finite), np.arange(layer.mdp.states, layer.mdp.states + 2)
        drawn = attractor(graph, mask_of(graph.states, sinks[1]), np.ones(graph.choices, dtype=bool), every=True)
        avoiding = drawn == UNREACHED
        way = ranks_to(replace(graph, intervals=None), avoiding)
        finite[layer.states], rank[layer.states] = (way == UNREACHED)[:-2], drawn[:-2]
        if not finite[layer.states].all():
            nearer = graph.any_entry((way[graph.target] != UNREACHED) & (way[graph.target] < way[graph.source]))
            escaping = np.where(avoiding[graph.owner], ~must_take(graph, ~avoiding[graph.target]), nearer)
            escape[layer.states] = (
                group_argmax(escaping.astype(float), layer.mdp.choice_start) - layer.mdp.choice_start[:-1]
            )
    return Inevitability(finite, rank, escape)


def _trap_labels(mdp: LayeredMdp, infinite: StateMask, deadline: Deadline) -> StateLabels:
    """Each choice at an infinite state keeps the label, or can go to an infinite state with a lower one."""
    label = np.zeros(mdp.states, dtype=np.int32)
    for layer in mdp.layers(infinite, deadline):
        graph, own = replace(layer.graph(~infinite), intervals=None), np.append(infinite[layer.states], [True, False])
        block = blocks(end_components(graph, own[graph.owner], deadline)[0])
        smaller, order = contracted(graph, block)
        leaving = (own[graph.owner] & ~staying_within(graph, block))[order]
        traps = ~owners(smaller, leaving) & mask_of(smaller.states, block[own])
        label[layer.states] = attractor(smaller, traps, leaving, every=True)[block[:-2]]
    return label


def total_cost(
    reach: Reachability, mdp: LayeredMdp, strategy: int, nature: int, deadline: Deadline, exactly: LayeredMdp | None
) -> TotalCost:
    """`strategy` and `nature` say what each does to the cost. `exactly` is the same MDP in fractions.

    One bound holds for every strategy, and the other is proved on the chain of the policy.
    """
    goal = mask_of(mdp.states, [WON])
    every = inevitability(mdp, deadline) if strategy == MAXIMISES else None
    finite = every.finite if every else reach.prob1
    undecided = finite & ~goal
    objective = Objective(0.0, -float(strategy), nature * strategy, _ACCURACY)
    found = optimise(
        mdp,
        undecided,
        objective,
        Outlook.at_first(np.zeros(mdp.states)),
        deadline,
        lambda layer: layer.stays_in(finite),
    )
    policy = np.where(undecided, found.policy, every.escape if every else 0)
    estimate, fractions = np.where(finite, found.cost, np.inf), None
    if exactly:
        payoffs, policy = exact_optimum(exactly, undecided, np.zeros(mdp.states), policy, deadline, -strategy, ~finite)
        mdp, fractions = exactly, Vector.of(np.where(finite, strategy * payoffs, np.inf))
    chain = mdp.under(policy)
    for_lower, for_upper = (mdp, chain) if strategy == MINIMISES else (chain, mdp)
    lower, upper = np.zeros(mdp.states), np.where(goal, 0, np.inf)
    with contextlib.suppress(ProofError):
        values = fractions or cost_vector(for_lower, estimate, undecided, BELOW, nature, deadline)
        lower = prove_cost_at_least(
            for_lower, goal, values, _trap_labels(for_lower, ~finite, deadline), nature, deadline
        )
    with contextlib.suppress(ProofError):
        values = fractions or cost_vector(for_upper, estimate, undecided, ABOVE, nature, deadline)
        rank = (every or inevitability(chain, deadline)).rank
        upper = prove_cost_at_most(for_upper, goal, values, rank, nature, deadline)
    return TotalCost(lower, upper, estimate, policy)
