"""The long-run expected cost between sightings of a proposition."""

from dataclasses import dataclass

import numpy as np

from bridge.analysis.certificates import drift
from bridge.analysis.graph import bottom_components, can_reach, sparse_rows
from bridge.analysis.linear import UnsolvableError, accurate_solver
from bridge.analysis.optimum import cheapest_among
from bridge.analysis.process import collapse
from bridge.analysis.product import Product
from bridge.analysis.regions import AcceptingComponents, marks_by_label
from bridge.arrays import Array, group_argmax, mask_of, run_starts
from bridge.deadline import Deadline
from bridge.errors import EngineError
from bridge.model.environment import Environment
from bridge.model.mdp import TINY, Mdp
from bridge.model.sensing import sense

_MAX_ITERATIONS = 200
_SETTLING_STEPS = 50


@dataclass(frozen=True, eq=False)
class Rates:
    """For each state of one clause's components. Rates are infinite elsewhere, and where nothing is sighted."""

    policy: Array
    rate: Array
    lower: Array
    """No strategy that stays in the component does better."""
    accepted: Array
    """Whether the policy meets every mark by itself."""


def chance_of_sighting(environment: Environment, proposition: str) -> Array:
    sensing = sense(environment, [proposition])
    possible = np.logical_or.reduceat(sensing.chance.positive[:, 0], sensing.case_start[:-1])
    chances: Array = np.maximum(sensing.marginals()[:, 0], TINY * possible)[sensing.profile]
    return chances


def sightings(product: Product, proposition: str) -> Array:
    """For each choice: the probability of seeing the proposition on arrival."""
    motion = product.environment.motion.mdp
    seen = motion.sum_entries(motion.probability * chance_of_sighting(product.environment, proposition)[motion.target])
    by_choice: Array = np.append(seen, 0)[product.motion_choice]
    return by_choice


def _best_of_each(states: Array, label: Array, score: Array) -> Array:
    ranked = states[np.lexsort((-score[states], label[states]))]
    return ranked[run_starts(label[ranked])]


def chain_rates(
    chain: Mdp, active: Array, cost: Array, seen: Array, deadline: Deadline
) -> tuple[Array, Array, Array, Array]:
    """On a closed set of states: an anchor in each bottom component, its rate, and the expected cost and
    sightings from each state until an anchor. The rate is their ratio over one return to the anchor."""
    label, recurrent = bottom_components(chain)
    backward = sparse_rows(chain.probability, chain.target, chain.entry_start, chain.states).T
    mass = (recurrent & active).astype(float)
    for _ in range(_SETTLING_STEPS):  # A rarely visited anchor would make the system ill conditioned.
        mass = (mass + backward @ mass) / 2
    anchors = _best_of_each(np.flatnonzero(recurrent & active), label, mass * (seen + 1e-3 * seen.max() + TINY))
    totals = np.zeros((2, chain.states))
    process = collapse(chain, mask_of(chain.states, anchors), ~active)
    if process.size:
        try:
            solve = accurate_solver(process.matrix, process.ends.sum(axis=0), 0, deadline)
        except UnsolvableError:
            raise EngineError("The cycles are too slow to evaluate in floating point. Remove `cycle`.") from None
        totals[:, process.block < process.size] = [solve(process.per_choice(gain)) for gain in (cost, seen)]
    spent, sighted = (
        (gain + chain.sum_entries(chain.probability * total[chain.target]))[anchors]
        for gain, total in zip((cost, seen), totals, strict=True)
    )
    ever_seen = mask_of(chain.states, label[seen > 0])[label[anchors]]
    return anchors, np.where(ever_seen, spent / np.maximum(sighted, TINY), np.inf), totals[0], totals[1]


def best_rates(product: Product, found: AcceptingComponents, seen: Array, deadline: Deadline) -> Rates:
    """Policy iteration for a ratio, in all components at once, with one bottom component in each."""
    mdp, cost, component = product.mdp, product.cost, found.component
    ratio = np.where(found.choices, seen / np.maximum(cost, TINY), -1)
    policy = group_argmax(ratio, mdp.choice_start)
    active = (component >= 0) & np.isin(component, component[ratio[policy] > 0])
    allowed = found.choices & active[mdp.owner]
    infinite = np.full(mdp.states, np.inf)
    if not active.any():
        return Rates(policy, infinite, infinite, active)

    def heading_for(goal: Array) -> Array:
        return np.where(goal, policy, cheapest_among(mdp, cost, allowed, goal, deadline, 1))

    policy = heading_for(mask_of(mdp.states, _best_of_each(np.flatnonzero(active), component, ratio[policy])))
    iterations = 0
    while True:
        chain = mdp.select(policy)
        anchors, rates, spent, sighted = chain_rates(chain, active, cost[policy], seen[policy], deadline)
        rate = infinite.copy()
        rate[anchors] = rates
        best = _best_of_each(anchors, component, -rate)
        if len(best) < len(anchors):
            policy = heading_for(can_reach(chain, mask_of(mdp.states, best)) & active)
            continue
        by_component = np.zeros(mdp.states)
        by_component[component[best]] = rate[best]
        rate = np.where(active, by_component[component], 0)
        change, error = drift(mdp, spent - rate * sighted, product.roundings)
        income = rate[mdp.owner] * seen
        excess = np.where(allowed, cost - income + change, np.inf)
        better = group_argmax(-excess, mdp.choice_start)
        gains = active & (excess[better] < -1e-9 * cost[better]) & (better != policy)
        iterations += 1
        if not gains.any() or iterations == _MAX_ITERATIONS or deadline.passed:
            break
        policy = np.where(gains, better, policy)

    # If (1 + e) × cost + the change of any potential covers rate × sightings on every choice, then
    # summing along a run shows that no strategy beats rate / (1 + e).
    margin = (product.roundings + 8 + np.diff(mdp.entry_start)) * np.finfo(float).eps * (cost + income)
    shortfall = np.zeros(mdp.states)
    np.maximum.at(shortfall, component[mdp.owner[allowed]], (error + margin - excess)[allowed] / cost[allowed])
    lower = rate / (1 + shortfall[component]) * (1 - 1e-14)
    _, recurrent = bottom_components(chain)
    met = marks_by_label(product, component, mask_of(mdp.choices, policy[recurrent & active]))
    return Rates(
        policy, np.where(active, rate, np.inf), np.where(active, lower, np.inf), active & found.clause.holds(met)
    )
