"""Chooses between accepting components whose costs per cycle differ.

Settling in a component becomes a choice of its own, which wins with a probability that falls as the
rate rises. The usual search then weighs the rates, and its proved upper bound turns into a lower
bound on the expected rate.
"""

from dataclasses import dataclass

import numpy as np

from bridge.analysis.optimum import Search
from bridge.analysis.product import LOST, START, WON
from bridge.analysis.regions import Reachability
from bridge.analysis.tradeoff import cheapest_within
from bridge.arrays import Array, items_of, mask_of, starts
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp

_RESOLUTION = 1e-5
_ENDLESS = 1000
"""How many times worse a component with no cycles counts than the worst one that has them."""


@dataclass(frozen=True, eq=False)
class Commitment:
    policy: Array
    commits: Array
    best_rate: float
    rate_per_loss: float
    weighted_upper: float

    def lower_bound(self, at_least: float, at_most: float) -> float:
        """On the expected rate given success, for any strategy whose probability is in this range."""
        return self.best_rate + self.rate_per_loss * max(0.0, at_least - self.weighted_upper) / at_most


def choose_components(
    reach: Reachability, rate: Array, lower: Array, stake: float, give_up: float, deadline: Deadline
) -> Commitment:
    """`stake` is the probability that is lost by settling at the worst rate."""
    mdp = reach.mdp
    states = np.flatnonzero(reach.won)[1:]
    finite = np.isfinite(rate[states])
    best = float(lower[states].min())
    span = float(lower[states][finite].max()) - best if finite.all() else float(rate[states][finite].max()) * _ENDLESS
    loss = stake * np.clip((lower[states] - best) / span, 1e-12, 1)
    kept = np.flatnonzero(
        reach.keeps_sure | ~reach.sure[mdp.owner] if reach.sure[START] and not give_up else mdp.owner >= 0
    )

    owner = np.concatenate([mdp.owner[kept], states])
    order = np.argsort(owner, kind="stable")
    origin = np.concatenate([kept, np.full(len(states), -1)])[order]
    moves = mdp.select(kept)
    entries, lengths = items_of(starts(np.append(np.diff(moves.entry_start), np.full(len(states), 2))), order)
    weighted = Mdp(
        starts(np.bincount(owner)),
        starts(lengths),
        np.append(moves.target, np.tile(np.array([WON, LOST], dtype=np.int32), len(states)))[entries],
        np.append(moves.probability, np.stack([1 - loss, loss], axis=1))[entries],
    )
    cost = np.append(reach.cost, 0)[origin]
    problem = Reachability.of(weighted, cost, reach.roundings, mask_of(mdp.states, [WON]), deadline)
    search = Search(problem, deadline, lambda *_: None, thorough=True)
    precision = stake * _RESOLUTION / (1 if finite.all() else _ENDLESS)
    search.certify(precision)
    policy = origin[cheapest_within(search, precision, deliberate=False).policy]
    # The floor of 1e-12 on the loss lowers the weighted optimum by no more than this.
    upper = search.upper + stake * 1e-12 + 1e-15
    return Commitment(np.where(policy < 0, mdp.choice_start[:-1], policy), policy < 0, best, span / stake, upper)
