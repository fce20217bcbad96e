"""Chooses between accepting components whose costs per cycle differ.

Settling in a component becomes a choice of its own, which wins with a probability that falls as the
rate rises. The usual search then weighs the rates, and its proved upper bound turns into a lower
bound on the expected rate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import EPSILON, Policy, StateMask, StateValues, items_of, starts
from bridge.mdp.graph.reachability import analyse
from bridge.mdp.layers import LOST, WON, Layer
from bridge.mdp.sparse import Mdp
from bridge.proof.checker import Bound
from bridge.solver.pareto import cheapest_within
from bridge.solver.plan import ReachProblem
from bridge.solver.query import Budget, Log
from bridge.solver.reach import PolicySearch

_RESOLUTION = 1e-5
"""Of the spread of the rates. It is far below the usual tolerance of 1%."""
_ENDLESS = 1000
"""How many times worse a component with no cycles counts than the worst one that has them."""
_LEAST_LOSS = 1e-12
"""Of the stake. It keeps the graph the same for every component."""

Maximiser = Callable[[ReachProblem, Budget], tuple[PolicySearch, Bound]]
"""The driver's search for policies, and the upper bound that it has had proved."""


@dataclass(frozen=True, eq=False)
class ComponentChoice:
    """A policy that leads to the states where the robot `settles` for their component."""

    policy: Policy
    settles: StateMask
    best_rate: float
    rate_per_loss: float
    weighted_upper: float

    def lower_bound(self, at_least: float, at_most: float) -> float:
        """On the expected rate given success, for any strategy whose probability is in this range."""
        return self.best_rate + self.rate_per_loss * max(0.0, at_least - self.weighted_upper) / at_most


def _with_settling(layer: Layer, settles: StateMask, loss: StateValues) -> Layer:
    """Each of those states gets one more choice, which comes first."""
    mdp = layer.mdp
    states = np.flatnonzero(settles)
    owner = np.concatenate([states, mdp.owner])
    order = np.argsort(owner, kind="stable")
    entries, lengths = items_of(starts(np.append(np.full(len(states), 2), mdp.lengths)), order)
    target = np.append(np.tile(np.array([WON, LOST], dtype=np.int32), len(states)), mdp.target)
    probability = np.append(np.stack([1 - loss[states], loss[states]], axis=1), mdp.probability)
    weighted = Mdp(starts(np.bincount(owner)), starts(lengths), target[entries], probability[entries])
    no_marks = np.zeros(len(order), dtype=np.int64)
    return Layer(
        layer.first, weighted, layer.component, np.append(np.zeros(len(states)), layer.cost)[order], no_marks, no_marks
    )


def choose_components(
    reach: ReachProblem,
    won: StateMask,
    rate: StateValues,
    lower: StateValues,
    stake: float,
    budget: Budget,
    maximise: Maximiser,
    *,
    stay_sure: bool,
) -> ComponentChoice:
    """`stake` is the probability that is lost by settling at the worst rate."""
    finite = np.isfinite(rate[won])
    best = float(lower[won].min())
    span = float(lower[won].max()) - best if finite.all() else float(rate[won][finite].max()) * _ENDLESS
    loss = stake * np.clip((lower - best) / (span or 1.0), _LEAST_LOSS, 1)

    def weighted(layer: Layer) -> Layer:
        if stay_sure:  # Each state that could win still can, as `analyse` needs.
            risky = reach.graph.prob1[layer.states][layer.mdp.owner] & ~layer.stays_in(reach.graph.prob1)
            layer = layer.redirected(layer.mdp.per_entry(risky), LOST)
        return _with_settling(layer, won[layer.states], loss[layer.states])

    question = replace(reach.question, mdp=reach.mdp.changed(weighted), acceptance=())
    problem = ReachProblem(question, analyse(question.mdp, (), question.nature, budget.deadline.with_grace))
    precision = stake * _RESOLUTION / (1 if finite.all() else _ENDLESS)
    search, bound = maximise(problem, replace(budget, precision=precision, log=Log()))
    policy = cheapest_within(search, float(bound.at_start), precision, deliberate=False).policy
    upper = float(bound.at_start) + stake * _LEAST_LOSS + 4 * EPSILON  # For the floor on the loss, and its rounding.
    return ComponentChoice(policy - won, won & (policy == 0), best, span / stake, upper)
