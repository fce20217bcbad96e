"""Turns an estimate into a vector that the checker can accept.

An estimate x misses the Bellman inequalities by a little at many states. The correction that makes them all hold is
the greatest expected total of these shortfalls, which is itself a total-reward problem. A small bonus for each
step makes room for the checker's margin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import (
    ChoiceMask,
    Choices,
    EntryValues,
    StateLabels,
    StateMask,
    StateValues,
    group_of_items,
    mask_of,
    run_starts,
    starts,
    unsigned,
)
from bridge.deadline import Deadline
from bridge.mdp.graph.components import blocks, contracted, end_components
from bridge.mdp.graph.search import adjacency
from bridge.mdp.layers import Layer
from bridge.mdp.matrices import sparse_rows
from bridge.mdp.nature import extreme_distribution
from bridge.mdp.quotient import DECIDED, Quotient, quotient, singletons
from bridge.mdp.sparse import Mdp
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.loosening import loosen
from bridge.numerics.seeds import any_proper_policy, keep_proper
from bridge.numerics.structure import Structure
from bridge.numerics.total_reward import TotalReward
from bridge.proof.bellman import Residual, relative_error, residual
from bridge.proof.certificates import CostQuestion, Question, Vector
from bridge.proof.probability import is_inductive
from bridge.proof.rounding import Side, two_sum

_ROUNDS = 6
"""Each gains about as many digits as a float has."""
_ROUNDS_WITH_INTERVALS = 24
"""Nature's pick must settle too."""
_BONUS = 2e-18
"""For each step, relative to the value. A run of a billion steps then loosens the bound by 2e-9."""
_BONUS_PER_MERGE = 2e-6
"""Finer merging leaves longer runs, so the bonus must be finer too."""
_SMALLEST_BONUS = 1e-270
"""Covers the checker's allowance for underflow."""
_CUSHION = 3
"""Times the checker's margin, which the correction itself will change a little."""
_MOST_CUSHION = 1e-9
"""Relative to the value. Nature's margin is absolute, so on a slow leak it adds up. A choice that holds needs none."""


@dataclass(frozen=True)
class Inequality:
    """The mean of the values, with the cost if the question is about that, must not move to one side at any choice."""

    question: Question | CostQuestion
    side: Side
    merge_within: float = 0.0
    """Neighbours whose estimates differ by less, relatively, get one value.

    Wide areas that are almost end components let the shortfalls pile up without limit. Merging their states can
    only loosen the bound, and leaves a quotient that is left soon.
    """
    by_sweeps: bool = False
    """Whether a large model is first tried with sweeps, which is quick but loses a few more digits."""

    @property
    def with_cost(self) -> bool:
        """Whether a step's cost is part of the sum."""
        return isinstance(self.question, CostQuestion)

    @property
    def bonus(self) -> float:
        """For each step, relative to the value."""
        return min(_BONUS, self.merge_within * _BONUS_PER_MERGE or _BONUS)

    @property
    def trivial(self) -> float:
        """The bound that needs no proof. No value goes past it, and a layer that fails gets it."""
        if isinstance(self.question, CostQuestion):
            return np.inf if self.side is Side.UPPER else 0.0
        return self.question.payoff.won if self.side is Side.UPPER else self.question.payoff.lost

    def holds(self, layer: Layer, found: Residual) -> ChoiceMask:
        """The choices that the checker will accept."""
        if isinstance(self.question, Question):
            return is_inductive(self.question, layer, found, self.side)
        holds: ChoiceMask = self.side.sign * found.value + found.error <= 0
        return holds


def inductive_vector(
    wanted: Inequality,
    estimate: StateValues,
    undecided: StateMask,
    deadline: Deadline,
    ignored: StateMask | None = None,
) -> Vector:
    """The estimate is kept at the decided states. A choice that can lead to an `ignored` state need not hold."""
    mdp = wanted.question.mdp
    values = Vector.of(estimate.copy())
    failed = mask_of(mdp.states, [])
    for layer in mdp.layers(undecided, deadline):
        own = undecided[layer.states]
        checked = own[layer.mdp.owner]
        if ignored is not None:
            checked &= ~layer.mdp.any_entry(ignored[layer.mdp.target])
        correction = _Correction(wanted, layer, own, checked, values, deadline)
        hopeless = wanted.trivial == np.inf and failed[layer.mdp.target].any()
        if hopeless or not correction.succeeds():
            values.high[correction.states] = wanted.trivial
            values.low[correction.states] = 0
            failed[correction.states] = True
    return values


class _Correction:
    """Changes the values of one layer's undecided states, given those of the earlier layers."""

    def __init__(
        self, wanted: Inequality, layer: Layer, own: StateMask, checked: ChoiceMask, values: Vector, deadline: Deadline
    ) -> None:
        self.wanted = wanted
        self.layer = layer
        self.own = own
        self.checked = checked
        self.values = values
        self.deadline = deadline
        self.mdp = wanted.question.mdp
        self.sign = wanted.side.sign
        self.states = np.flatnonzero(own) + layer.first

    def succeeds(self) -> bool:
        """Whether the inequality now holds at every checked choice."""
        if self.mdp.large and self.layer.is_flat and not self.layer.mdp.intervals:
            return self._by_backward_induction()
        if self.mdp.large and self.wanted.by_sweeps and not self.layer.mdp.intervals and self._by_sweeps():
            return True
        try:
            return self._by_total_reward()
        except UnsolvableError:
            return False

    def _by_backward_induction(self) -> bool:
        """Where every transition leaves the layer, a value is its loosest choice's mean, with room for the margin."""
        layer = self.layer
        part = self.layer.mdp
        mean = sparse_rows(part.probability, part.target, part.entry_start, self.mdp.states) @ self.values.high
        if self.wanted.with_cost:
            mean += layer.cost
        worth = self.sign * mean + np.abs(mean) * (2 * _CUSHION * relative_error(self.mdp, layer)) + _SMALLEST_BONUS
        loosest = np.maximum.reduceat(np.where(self.checked, worth, -np.inf), part.choice_start[:-1])[self.own]
        self.values.high[self.states] = self.sign * np.minimum(loosest, self.sign * self.wanted.trivial)
        return bool(np.isfinite(loosest).all())

    def _by_sweeps(self) -> bool:
        """If they do not come to rest, the values are left as they were."""
        layer = self.layer
        part = layer.mdp
        high, low = self.values
        before = high[layer.states].copy()
        rests = loosen(
            unsigned(part.choice_start),
            unsigned(part.entry_start),
            unsigned(part.target),
            part.probability,
            layer.cost if self.wanted.with_cost else layer.cost[:0],
            self.checked,
            unsigned(np.append(run_starts(layer.component), part.states)),
            layer.first,
            high,
            low,
            float(self.sign),
            _CUSHION * float(relative_error(self.mdp, layer).max()),
            float(self.wanted.trivial),
        )
        if not rests:
            high[layer.states] = before
        return rests

    def _by_total_reward(self) -> bool:
        """Adds the greatest expected total of the shortfalls, round after round, until none is left."""
        wanted = self.wanted
        layer = self.layer
        part = None
        choices = None
        if not layer.mdp.intervals:
            block = self._blocks(None)
            self._level(block)
        for number in range((_ROUNDS_WITH_INTERVALS if layer.mdp.intervals else _ROUNDS) + 1):
            self.deadline.check("proving a bound")
            found = residual(self.mdp, layer, self.values, wanted.question.nature, with_cost=wanted.with_cost)
            at_trivial = self.values.at(layer.states).beyond(wanted.trivial, wanted.side)[layer.mdp.owner]
            if (wanted.holds(layer, found) | ~self.checked | at_trivial).all():
                return True
            if layer.mdp.intervals:
                pick = extreme_distribution(layer.mdp, found.difference, wanted.question.nature)
                block = self._blocks(pick)
                if self._level(block):
                    continue
                part = quotient(self.mdp, layer, block, self.checked, pick)
                choices = None
            part = part or quotient(self.mdp, layer, block, self.checked)
            if not np.diff(part.choice_start).all():
                return False
            choices, correction = self._total_shortfall(part, found, wanted.bonus * 2**number, choices)
            if not np.isfinite(correction).all():
                return False
            self._add(self.sign * correction[block[self.own]])
        return False

    def _total_shortfall(
        self, part: Quotient, found: Residual, bonus_rate: float, choices: Choices | None
    ) -> tuple[Choices, StateValues]:
        """For each block: the greatest expected total of the shortfalls, and the choices that gather it."""
        scale = np.zeros(part.size)
        scale[part.block[self.own]] = np.abs(self.values.high[self.states])
        bonus = bonus_rate * (scale[part.owner] + part.matrix @ scale) + _SMALLEST_BONUS
        cushion = part.per_choice(_CUSHION * found.error)
        needless = self.wanted.holds(self.layer, found)[part.origin] & (cushion > _MOST_CUSHION * scale[part.owner])
        gain = part.per_choice(self.sign * found.value)
        reward = np.where(needless, np.minimum(gain + cushion, gain / 2), gain + cushion) + bonus
        if choices is None:
            choices = part.best(reward)
            if self.wanted.with_cost and len(reward) > part.size:
                choices = keep_proper(part, choices, any_proper_policy(part, part.leak))
        structure = Structure.of(part, self.deadline.with_grace, large=self.mdp.large)
        best = TotalReward(structure, reward, bonus / 4, self.deadline).maximise(choices)
        return best.choices, best.values

    def _add(self, amount: StateValues) -> None:
        """Without rounding the sum, and up to the trivial bound."""
        values = self.values
        states = self.states
        values.high[states], values.low[states] = two_sum(values.high[states], values.low[states] + amount)
        past = states[values.at(states).beyond(self.wanted.trivial, self.wanted.side)]
        values.high[past] = self.wanted.trivial
        values.low[past] = 0

    def _level(self, block: StateLabels) -> bool:
        """Gives all states of a block the loosest of their values, and says whether that changed any."""
        values = self.values
        states = self.states
        block = block[self.own]
        if block.max() + 1 == len(states):
            return False
        order = np.lexsort((self.sign * values.low[states], self.sign * values.high[states], block))
        loosest = states[order[starts(np.bincount(block))[1:] - 1]][block]
        changed = any((half[states] != half[loosest]).any() for half in values)
        for half in values:
            half[states] = half[loosest]
        return changed

    def _blocks(self, pick: EntryValues | None) -> StateLabels:
        """Merges neighbours of nearly equal value, and then the end components that cost nothing."""
        layer = self.layer
        own = self.own
        checked = self.checked
        if np.diff(layer.component).all() or np.count_nonzero(checked) == np.count_nonzero(own):
            return singletons(own)
        graph = layer.graph().without_intervals()
        label = np.arange(graph.states, dtype=np.int32)
        if pick is not None:
            taken = pick > 0
            graph = Mdp(
                graph.choice_start, starts(graph.sum_entries(taken.astype(np.int64))), graph.target[taken], pick[taken]
            )
        free = checked & (layer.cost == 0) if self.wanted.with_cost else checked
        if self.wanted.merge_within:
            label = self._plateaus(graph)
            leaving = np.flatnonzero(free & graph.any_entry(label[graph.target] != graph.per_entry(label[graph.owner])))
            graph, _ = contracted(graph.select(leaving), label)
            free = np.ones(graph.choices, dtype=bool)
        label = layer.own(blocks(end_components(graph, free, self.deadline)[0])[label])
        # Numbering each block by its first state keeps the components in order.
        _, first, same = np.unique(label[own], return_index=True, return_inverse=True)
        block = np.full(len(own), DECIDED, dtype=np.int32)
        block[own] = np.argsort(np.argsort(first))[same]
        return block

    def _plateaus(self, graph: Mdp) -> StateLabels:
        """Labels that join neighbours of one component whose values are within `merge_within` of each other."""
        layer = self.layer
        links = adjacency(graph, self.checked).copy()
        value = layer.with_sinks(np.where(self.own, self.values.high[layer.states], np.nan), others=np.nan, goal=np.nan)
        component = layer.with_sinks(layer.component, others=-1, goal=-1)
        source = group_of_items(links.indptr)
        close = np.abs(value[source] - value[links.indices]) <= self.wanted.merge_within * np.abs(value[source])
        links.data &= close & (component[source] == component[links.indices])
        links.eliminate_zeros()
        label: StateLabels = csgraph.connected_components(links, directed=False)[1]
        return label
