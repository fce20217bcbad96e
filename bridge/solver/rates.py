"""The long-run expected cost between events, such as the sightings of a proposition."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.arrays import (
    TINY,
    ChoiceMask,
    Choices,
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
from bridge.mdp.direction import Direction
from bridge.mdp.graph.chains import in_bottom_component
from bridge.mdp.graph.reachability import AcceptingComponents, marks_by_label
from bridge.mdp.graph.search import adjacency, can_reach, strong_components
from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.mdp.matrices import sparse_rows
from bridge.mdp.quotient import quotient, singletons
from bridge.numerics.linear import Solver, UnsolvableError
from bridge.numerics.optimise import Criterion, Estimate, evaluate, optimise
from bridge.numerics.policy_iteration import policy_iteration
from bridge.numerics.seeds import distances
from bridge.product.product import Product
from bridge.proof.certificates import RateCertificate, RateQuestion, Vector
from bridge.proof.checker import check
from bridge.solver.closed_loop import ClosedLoop

Events = Callable[[Layer], ChoiceValues]
"""For each choice: the probability of the event."""

_SETTLING_STEPS = 50
"""Enough to tell a state that is visited often from one that hardly ever is."""
_WAY_ACCURACY = 1e-4
"""Of a first way to a good cycle. Policy iteration improves on it."""
_RATE_ACCURACY = 1e-9
"""Of each step's cost, in a rate that is reported."""
_LEAST_GAIN = 1e-9
"""Relative to a step's cost. Less may be rounding."""


def meeting(product: Product, mark: int) -> Events:
    """The event of meeting the mark."""

    def chance(layer: Layer) -> ChoiceValues:
        met = product.entry_marks(layer) & mark != 0
        return layer.mdp.sum_entries(layer.mdp.positive_probability * met)

    return chance


def _best_of_each(states: Indices, label: StateLabels, score: StateValues) -> Indices:
    """Of these states: one with the highest score for each label."""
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


def renewal(
    chain: Layer,
    label: StateLabels,
    active: StateMask,
    seen: StateValues,
    whole: LayeredMdp,
    deadline: Deadline,
    accuracy: float = 0.0,
) -> Renewal:
    """On a closed set of a layer's states, by the renewal reward theorem. `label` has the chain's strong components."""
    graph = chain.graph()
    size = chain.mdp.states
    recurrent = in_bottom_component(chain, label) & active
    forward = sparse_rows(graph.probability, graph.target, graph.entry_start, graph.states)[:, :size]
    mass = recurrent.astype(float)
    for _ in range(_SETTLING_STEPS):  # A rarely visited anchor would make the system ill conditioned.
        mass += mass @ forward
    anchors = _best_of_each(np.flatnonzero(recurrent), label, mass * (seen + 1e-3 * seen.max() + TINY))
    totals = np.zeros((2, size))
    between = active & ~mask_of(size, anchors)
    if between.any():
        part = quotient(whole, chain, singletons(between))
        nearest_first = np.argsort(distances(part, part.repeats, part.leak), kind="stable")
        solve = Solver(part.matrix, part.leak, nearest_first, deadline, large=whole.large)
        try:
            totals[:, between] = [
                solve(gain, None, accuracy * gain) for gain in map(part.per_choice, (chain.cost, seen))
            ]
        except UnsolvableError:
            raise EngineError("The cycles are too slow to evaluate in floating point. Remove `cycle`.") from None
    spent, met = ((gain + forward @ total)[anchors] for gain, total in zip((chain.cost, seen), totals, strict=True))
    ever = mask_of(graph.states, label[seen > 0])[label[anchors]]
    return Renewal(label, recurrent, anchors, np.where(ever, spent / np.maximum(met, TINY), np.inf), *totals)


def recurrent_rates(loop: ClosedLoop, events: Events, deadline: Deadline) -> StateValues:
    """For each state of an accepted bottom component: the cost per event there. Elsewhere NaN."""
    rate = np.full(loop.chain.states, np.nan)
    active = loop.accepted & loop.recurrent
    for layer in loop.chain.layers(active, deadline):
        found = renewal(
            layer, layer.component, active[layer.states], events(layer), loop.chain, deadline, _RATE_ACCURACY
        )
        by_label = np.full(layer.mdp.states + 2, np.nan)
        by_label[found.label[found.anchors]] = found.rates
        rate[layer.states] = by_label[found.label]
    return rate


def long_run_cost(loop: ClosedLoop, events: Events, deadline: Deadline) -> float | None:
    """The expectation over the runs that end in an accepted bottom component, or None if none does."""
    rate = recurrent_rates(loop, events, deadline)
    settled = ~np.isnan(rate)
    passing = ~loop.recurrent & ~loop.success.prob0

    def mean(values: StateValues) -> float:
        return float(evaluate(loop.chain, passing, Criterion(), values, deadline).payoff[-1])

    if loop.success.prob0[-1] or not settled.any():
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
    policy = np.zeros(mdp.states, dtype=np.int32)
    rate = np.full(mdp.states, np.inf)
    bias = np.zeros(mdp.states)
    accepted = mask_of(mdp.states, [])
    for layer in mdp.layers(found.states, deadline.with_grace):
        component = np.maximum(found.component[layer.states] - layer.first, 0)
        search = RatioSearch(layer.alone(mdp.roundings), component, found.choices(layer), events(layer), deadline)
        choices, own = search.best()
        met = marks_by_label(layer.mdp, layer.marks, component, mask_of(layer.mdp.choices, choices[own.recurrent]))
        policy[layer.states] = choices - layer.mdp.choice_start[:-1]
        rate[layer.states] = np.where(search.active, own.rate, np.inf)
        bias[layer.states] = own.bias
        accepted[layer.states] = search.active & found.clause.holds(met)
    question = RateQuestion(mdp, found.component, found.clause.avoid, events)
    certificate = RateCertificate(np.nan_to_num(rate, posinf=0), Vector.of(np.nan_to_num(bias, posinf=0, neginf=0)))
    return Rates(policy, rate, check(question, certificate, deadline.with_grace).values, accepted)


class Ratio(NamedTuple):
    """What a policy attains, at each state of a layer."""

    rate: StateValues
    bias: StateValues
    recurrent: StateMask
    towards_best: Choices | None = None
    """Where a component has several bottom components: the policy that heads for the best of them."""


class RatioSearch:
    """On one layer, as an MDP of its own. The `active` states are those of the components where the event happens."""

    def __init__(
        self, alone: LayeredMdp, component: StateLabels, inside: ChoiceMask, seen: ChoiceValues, deadline: Deadline
    ) -> None:
        self._alone = alone
        self._component = component
        self._seen = seen
        self._deadline = deadline
        self._layer = alone.build(0)
        ratio = np.where(inside, seen / np.maximum(self._layer.cost, TINY), -1)
        self._greedy = group_argmax(ratio, self._layer.mdp.choice_start)
        self._greedy_ratio = ratio[self._greedy]
        self.active = inside[self._greedy] & np.isin(component, component[self._greedy_ratio > 0])
        self._allowed = inside & self.active[self._layer.mdp.owner]

    def best(self) -> tuple[Choices, Ratio]:
        """The choices with the lowest cost for each event, and what they attain."""
        states = self._layer.mdp.states
        if not self.active.any():
            return self._greedy, Ratio(np.zeros(states), np.zeros(states), self.active)
        anchors = _best_of_each(np.flatnonzero(self.active), self._component, self._greedy_ratio)
        first = self._heading_for(mask_of(states, anchors), self._greedy)
        choices, ratio = policy_iteration(first, self._evaluated, self._improved, self._deadline)
        return (choices, ratio) if ratio.towards_best is None else (ratio.towards_best, ratio)

    def _heading_for(self, goal: StateMask, choices: Choices) -> Choices:
        """The given choices in the goal, and the cheapest ways to it elsewhere."""
        undecided = np.append([False] * FIRST_STATE, self.active & ~goal)
        criterion = Criterion.of_cost(Direction.MINIMISE, None, _WAY_ACCURACY)
        first = Estimate.at_first(np.zeros(self._alone.states))
        way = optimise(self._alone, undecided, criterion, first, self._deadline, lambda _: self._allowed)
        return np.where(self.active & ~goal, self._layer.mdp.choice_start[:-1] + way.policy[FIRST_STATE:], choices)

    def _evaluated(self, choices: Choices) -> Ratio:
        """The rate and the bias, once each component is led to the best of its bottom components."""
        chain = self._layer.select(choices)
        states = self._layer.mdp.states
        label = chain.own(strong_components(adjacency(chain.graph())))
        current = renewal(chain, label, self.active, self._seen[choices], self._alone, self._deadline.with_grace)
        rate = np.full(states, np.inf)
        rate[current.anchors] = current.rates
        best = _best_of_each(current.anchors, self._component, -rate)
        if len(best) < len(current.anchors):
            reaches_best = chain.own(can_reach(chain.graph(), chain.with_sinks(mask_of(states, best))))
            choices = self._heading_for(reaches_best & self.active, choices)
            found = self._evaluated(choices)
            return found._replace(towards_best=choices) if found.towards_best is None else found
        by_component = np.zeros(states)
        by_component[self._component[best]] = rate[best]
        rate = np.where(self.active, by_component[self._component], 0)
        return Ratio(rate, current.cost - rate * current.events, current.recurrent)

    def _improved(self, choices: Choices, current: Ratio) -> Choices | None:
        """The choices that lower the rate or the bias, or None if none does."""
        mdp = self._layer.mdp
        cost = self._layer.cost
        choices = choices if current.towards_best is None else current.towards_best
        bias = np.append(np.zeros(FIRST_STATE), current.bias)
        change = mdp.sum_entries(mdp.probability * (bias[mdp.target] - current.bias[mdp.source]))
        excess = np.where(self._allowed, cost - current.rate[mdp.owner] * self._seen + change, np.inf)
        better = group_argmax(-excess, mdp.choice_start)
        least = _LEAST_GAIN * np.maximum(cost[better], _LEAST_GAIN * current.rate)
        gains = self.active & (excess[better] < -least) & (better != choices)
        return np.where(gains, better, choices) if gains.any() else None
