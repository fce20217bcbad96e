"""The long-run expected cost between events, such as the sightings of a proposition."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bridge.arrays import (
    TINY,
    ChoiceMask,
    ChoiceValues,
    Floats,
    Indices,
    Policy,
    StateLabels,
    StateMask,
    StateValues,
    group_argmax,
    mask_of,
    run_starts,
)
from bridge.deadline import Deadline
from bridge.errors import EngineError
from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.mdp.quotient import quotient, singletons
from bridge.mdp.search import adjacency, can_reach, sparse_rows, staying_within, strong_components
from bridge.numerics.linear import UnsolvableError, solver
from bridge.numerics.optimise import Objective, Outlook, optimise
from bridge.numerics.seeds import distances
from bridge.product.product import Product
from bridge.proof.certificates import Vector
from bridge.proof.costs import prove_rate_at_least
from bridge.synthesis.closed_loop import ClosedLoop
from bridge.synthesis.evaluation import chain_values
from bridge.synthesis.regions import AcceptingComponents, marks_by_label

Events = Callable[[Layer], ChoiceValues]
"""For each choice: the probability of the event."""

_MAX_ITERATIONS = 200
"""Policy iteration takes under thirty on every model that we know."""
_SETTLING_STEPS = 50
"""Enough to tell a state that is visited often from one that hardly ever is."""
_LEAST_GAIN = 1e-9
"""Relative to a step's cost. Less may be rounding."""


def meeting(product: Product, mark: int) -> Events:
    def chance(layer: Layer) -> ChoiceValues:
        met = product.entry_marks(layer) & mark != 0
        return layer.mdp.sum_entries(np.maximum(layer.mdp.probability, TINY) * met)

    return chance


def _best_of_each(states: Indices, label: StateLabels, score: StateValues) -> Indices:
    ranked = states[np.lexsort((-score[states], label[states]))]
    return ranked[run_starts(label[ranked])]


@dataclass(frozen=True, eq=False)
class Renewal:
    """A chain seen from one anchor in each bottom component. The rate is that of one return to the anchor."""

    label: StateLabels
    recurrent: StateMask
    anchors: Indices
    rates: Floats
    cost: StateValues
    """From each state until an anchor."""
    events: StateValues


def renewal(chain: Layer, active: StateMask, seen: StateValues, whole: LayeredMdp, deadline: Deadline) -> Renewal:
    """On a closed set of a layer's states, by the renewal reward theorem."""
    graph, size = chain.graph(), chain.mdp.states
    label = strong_components(adjacency(graph))
    recurrent = ~mask_of(graph.states, label[:size][~staying_within(graph, label)])[label[:size]] & active
    forward = sparse_rows(graph.probability, graph.target, graph.entry_start, graph.states)[:, :size]
    mass = recurrent.astype(float)
    for _ in range(_SETTLING_STEPS):  # A rarely visited anchor would make the system ill conditioned.
        mass = (mass + mass @ forward) / 2
    anchors = _best_of_each(np.flatnonzero(recurrent), label, mass * (seen + 1e-3 * seen.max() + TINY))
    totals, between = np.zeros((2, size)), active & ~mask_of(size, anchors)
    if between.any():
        part = quotient(chain, singletons(between), whole.states)
        nearest_first = np.argsort(distances(part, part.repeats, part.leak))
        solve = solver(part.matrix, part.leak, nearest_first, deadline, large=whole.large)
        try:
            totals[:, between] = [solve(part.per_choice(gain)) for gain in (chain.cost, seen)]
        except UnsolvableError:
            raise EngineError("The cycles are too slow to evaluate in floating point. Remove `cycle`.") from None
    spent, met = ((gain + forward @ total)[anchors] for gain, total in zip((chain.cost, seen), totals, strict=True))
    ever = mask_of(graph.states, label[:size][seen > 0])[label[anchors]]
    return Renewal(label[:size], recurrent, anchors, np.where(ever, spent / np.maximum(met, TINY), np.inf), *totals)


def recurrent_rates(loop: ClosedLoop, events: Events, deadline: Deadline) -> StateValues:
    """For each state of an accepted bottom component: the cost per event there. Elsewhere NaN."""
    rate, active = np.full(loop.chain.states, np.nan), loop.accepted & loop.recurrent
    for layer in loop.chain.layers(active, deadline):
        found = renewal(layer, active[layer.states], events(layer), loop.chain, deadline)
        by_label = np.full(layer.mdp.states + 2, np.nan)
        by_label[found.label[found.anchors]] = found.rates
        rate[layer.states] = by_label[found.label]
    return rate


def long_run_cost(loop: ClosedLoop, events: Events, deadline: Deadline) -> float | None:
    """The expectation over the runs that end in an accepted bottom component, or None if none does."""
    rate = recurrent_rates(loop, events, deadline)
    settled, passing = ~np.isnan(rate), ~loop.recurrent & ~loop.winning.never

    def mean(values: StateValues) -> float:
        return float(chain_values(loop.chain, passing, values, Objective(), deadline).payoff[-1])

    if loop.winning.never[-1] or not settled.any():
        return None
    if np.isinf(rate).any() and mean(np.isinf(rate).astype(float)) > 0:
        return math.inf
    if np.ptp(finite := rate[np.isfinite(rate)]) == 0:
        return float(finite[0])
    chance = mean(settled.astype(float))
    return mean(np.where(np.isfinite(rate), rate, 0)) / chance if chance else None


@dataclass(frozen=True, eq=False)
class Rates:
    """For each state of one clause's components. Rates are infinite elsewhere, and where nothing is sighted."""

    policy: Policy
    rate: StateValues
    lower: StateValues
    """Proved: no strategy that stays in the component does better."""
    accepted: StateMask
    """Whether the policy meets every mark by itself."""


def best_rates(mdp: LayeredMdp, found: AcceptingComponents, events: Events, deadline: Deadline) -> Rates:
    """Policy iteration for a ratio, in all components of a layer at once, with one bottom component in each.

    See Ding, Smith, Belta and Rus, MDP optimal control under temporal logic constraints (CDC 2011).
    """
    size = mdp.states
    best = Rates(np.zeros(size, dtype=np.int32), np.full(size, np.inf), np.full(size, np.inf), mask_of(size, []))
    for layer in mdp.layers(found.states, deadline.with_grace):
        component = np.maximum(found.component[layer.states] - layer.first, 0)
        own = _layer_rates(layer.alone(mdp.roundings), found, component, found.choices(layer), events(layer), deadline)
        for whole, part in zip(vars(best).values(), vars(own).values(), strict=True):
            whole[layer.states] = part
    return best


def _layer_rates(
    alone: LayeredMdp,
    found: AcceptingComponents,
    component: StateLabels,
    inside: ChoiceMask,
    seen: ChoiceValues,
    deadline: Deadline,
) -> Rates:
    layer = alone.build(0)
    mdp, cost, first = layer.mdp, layer.cost, layer.mdp.choice_start[:-1]
    ratio = np.where(inside, seen / np.maximum(cost, TINY), -1)
    choices = group_argmax(ratio, mdp.choice_start)
    active = inside[choices] & np.isin(component, component[ratio[choices] > 0])
    allowed, infinite = inside & active[mdp.owner], np.full(mdp.states, np.inf)
    if not active.any():
        return Rates(choices - first, infinite, infinite, active)

    def heading_for(goal: StateMask) -> Indices:
        undecided, nothing = np.append([False] * FIRST_STATE, active & ~goal), Outlook.at_first(np.zeros(alone.states))
        way = optimise(alone, undecided, Objective(0.0, 1.0, accuracy=1e-4), nothing, deadline, lambda _: allowed)
        return np.where(active & ~goal, first + way.policy[FIRST_STATE:], choices)

    choices = heading_for(mask_of(mdp.states, _best_of_each(np.flatnonzero(active), component, ratio[choices])))
    iterations = 0
    while True:
        chain = layer.select(choices)
        current = renewal(chain, active, seen[choices], alone, deadline.with_grace)
        rate = infinite.copy()
        rate[current.anchors] = current.rates
        best = _best_of_each(current.anchors, component, -rate)
        if len(best) < len(current.anchors):
            choices = heading_for(can_reach(chain.graph(), mask_of(mdp.states + 2, best))[:-2] & active)
            continue
        by_component = np.zeros(mdp.states)
        by_component[component[best]] = rate[best]
        rate = np.where(active, by_component[component], 0)
        bias = np.append(np.zeros(FIRST_STATE), current.cost - rate * current.events)
        change = mdp.sum_entries(mdp.probability * (bias[mdp.target] - bias[FIRST_STATE:][mdp.source]))
        excess = np.where(allowed, cost - rate[mdp.owner] * seen + change, np.inf)
        better = group_argmax(-excess, mdp.choice_start)
        gains = (
            active
            & (excess[better] < -_LEAST_GAIN * np.maximum(cost[better], _LEAST_GAIN * rate))
            & (better != choices)
        )
        iterations += 1
        if not gains.any() or iterations == _MAX_ITERATIONS or deadline.passed:
            break
        choices = np.where(gains, better, choices)
    lower = prove_rate_at_least(alone, layer, component, allowed, seen, rate, Vector.of(bias))
    met = marks_by_label(mdp, layer.marks, component, mask_of(mdp.choices, choices[current.recurrent]))
    return Rates(
        choices - first,
        np.where(active, rate, np.inf),
        np.where(active, lower, np.inf),
        active & found.clause.holds(met),
    )
