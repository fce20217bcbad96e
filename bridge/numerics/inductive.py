"""Turns an estimate into a vector that the checker can accept.

An estimate x misses the Bellman inequalities by a little at many states. The correction that mends them all is
the greatest expected total of these shortfalls, which is itself a total-reward problem. A small bonus for each
step makes room for the checker's margin.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import ChoiceMask, EntryValues, StateLabels, StateMask, StateValues, group_of_items, mask_of, starts
from bridge.deadline import Deadline
from bridge.mdp.components import blocks, contracted, end_components
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.nature import lowest_distribution
from bridge.mdp.quotient import DECIDED, quotient, singletons
from bridge.mdp.search import adjacency
from bridge.mdp.sparse import Mdp
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.policy_iteration import TotalReward
from bridge.numerics.seeds import any_proper_policy, keep_proper
from bridge.proof.bellman import residual
from bridge.proof.certificates import MINIMISES, Vector
from bridge.proof.probability import does_not_rise

_ATTEMPTS = 6
"""Each gains about as many digits as a float has. With intervals, nature's pick must settle too."""
_ATTEMPTS_WITH_INTERVALS = 24
_BONUS = 2e-18
"""For each step, relative to the value. A run of a billion steps then loosens the bound by 2e-9."""
_SMALLEST_BONUS = 1e-270
"""Covers the checker's allowance for underflow."""
_CUSHION = 3
"""Times the checker's margin, which the correction itself will change a little."""


@dataclass(frozen=True)
class Inequality:
    """side × (cost + Σ P(s, a, t) x(t) - x(s)) ≤ 0, for every choice of every undecided state."""

    side: int
    trivial: float
    """The bound that needs no proof. No value goes past it, and a layer that fails gets it."""
    with_cost: bool = False
    nature: int = MINIMISES
    merge_within: float = 0.0
    """Neighbours whose estimates differ by less, relatively, get one value.

    Wide areas that are almost end components let the shortfalls pile up without limit. Merging their states can
    only loosen the bound, and leaves a quotient that is left soon.
    """


def inductive_vector(
    mdp: LayeredMdp,
    estimate: StateValues,
    undecided: StateMask,
    wanted: Inequality,
    deadline: Deadline,
    ignored: StateMask | None = None,
) -> Vector:
    """The estimate is kept at the decided states. A choice that can lead to an `ignored` state need not hold."""
    values = Vector.of(estimate.copy())
    failed = mask_of(mdp.states, [])
    for layer in mdp.layers(undecided, deadline):
        own = undecided[layer.states]
        checked = own[layer.mdp.owner]
        if ignored is not None:
            checked &= ~layer.mdp.any_entry(ignored[layer.mdp.target])
        try:
            mended = not failed[layer.mdp.target].any() if wanted.trivial == np.inf else True
            mended = mended and _mend(mdp, layer, own, checked, values, wanted, deadline)
        except UnsolvableError:
            mended = False
        if not mended:
            states = np.flatnonzero(own) + layer.first
            values.high[states], values.low[states], failed[states] = wanted.trivial, 0, True
    return values


def _mend(
    mdp: LayeredMdp,
    layer: Layer,
    own: StateMask,
    checked: ChoiceMask,
    values: Vector,
    wanted: Inequality,
    deadline: Deadline,
) -> bool:
    side, intervals = wanted.side, layer.mdp.intervals
    states = np.flatnonzero(own) + layer.first
    part, choices = None, None
    for attempt in range((_ATTEMPTS_WITH_INTERVALS if intervals else _ATTEMPTS) + 1):
        deadline.check("proving a bound")
        if part is None and not intervals:
            block = _blocks(layer, own, checked, values, wanted, None, deadline)
            _level(values, states, block[own], side)
        found = residual(mdp, layer, values, wanted.nature, with_cost=wanted.with_cost)
        shortfall = side * found.value + found.error
        holds = shortfall <= 0 if wanted.with_cost else does_not_rise(layer, found, side, wanted.nature, True)
        if (holds | ~checked | values.beyond(wanted.trivial, side, layer.states)[layer.mdp.owner]).all():
            return True
        if intervals:
            pick = lowest_distribution(layer.mdp, -wanted.nature * found.difference)
            block = _blocks(layer, own, checked, values, wanted, pick, deadline)
            if _level(values, states, block[own], side):
                continue
            part, choices = quotient(layer, block, mdp.states, checked, pick), None
        part = part or quotient(layer, block, mdp.states, checked)
        if not np.diff(part.choice_start).all():
            return False
        size = np.abs(values.high[states])
        scale = np.zeros(part.size)
        scale[block[own]] = size
        bonus = _BONUS * 2**attempt * (scale[part.owner] + part.matrix @ scale) + _SMALLEST_BONUS
        reward = part.per_choice(shortfall + (_CUSHION - 1) * found.error) + bonus
        if choices is None:
            choices = part.best(reward)
            if wanted.with_cost and len(reward) > part.size:
                choices = keep_proper(part, choices, any_proper_policy(part, part.leak))
        choices, correction, _ = TotalReward(part, reward, bonus / 4, mdp.large, deadline).maximise(choices)
        if not np.isfinite(correction).all():
            return False
        _add(values, states, side * correction[block[own]], wanted)
    return False


def _add(values: Vector, states: StateLabels, amount: StateValues, wanted: Inequality) -> None:
    """Without rounding the sum, by Knuth's two-sum."""
    high, low = values.high[states], values.low[states] + amount
    total = high + low
    rounded_low = total - high
    values.high[states], values.low[states] = total, (high - (total - rounded_low)) + (low - rounded_low)
    past = states[values.beyond(wanted.trivial, wanted.side, states)]
    values.high[past], values.low[past] = wanted.trivial, 0


def _level(values: Vector, states: StateLabels, block: StateLabels, side: int) -> bool:
    """Gives all states of a block the loosest of their values, and says whether that changed any."""
    if block.max() + 1 == len(states):
        return False
    order = np.lexsort((side * values.low[states], side * values.high[states], block))
    loosest = states[order[starts(np.bincount(block))[1:] - 1]][block]
    changed = any((half[states] != half[loosest]).any() for half in values)
    for half in values:
        half[states] = half[loosest]
    return changed


def _blocks(
    layer: Layer,
    own: StateMask,
    checked: ChoiceMask,
    values: Vector,
    wanted: Inequality,
    pick: EntryValues | None,
    deadline: Deadline,
) -> StateLabels:
    """Merge neighbours of nearly equal value, and then the end components that cost nothing."""
    if np.diff(layer.component).all() or np.count_nonzero(checked) == np.count_nonzero(own):
        return singletons(own)
    graph, label = replace(layer.graph(), intervals=None), np.arange(layer.mdp.states + 2, dtype=np.int32)
    if pick is not None:
        taken = pick > 0
        graph = Mdp(
            graph.choice_start, starts(graph.sum_entries(taken.astype(np.int64))), graph.target[taken], pick[taken]
        )
    free = checked & (layer.cost == 0) if wanted.with_cost else checked
    if wanted.merge_within:
        links = adjacency(graph, checked).copy()
        estimate = np.append(np.where(own, values.high[layer.states], np.nan), [np.nan] * 2)
        component = np.append(layer.component, [-1, -1])
        source = group_of_items(links.indptr)
        close = np.abs(estimate[source] - estimate[links.indices]) <= wanted.merge_within * np.abs(estimate[source])
        links.data &= close & (component[source] == component[links.indices])
        links.eliminate_zeros()
        label = csgraph.connected_components(links, directed=False)[1]
        leaving = np.flatnonzero(free & graph.any_entry(label[graph.target] != graph.per_entry(label[graph.owner])))
        graph, _ = contracted(graph.select(leaving), label)
        free = np.ones(graph.choices, dtype=bool)
    label = blocks(end_components(graph, free, deadline)[0])[label][:-2]
    # Numbering each block by its first state keeps the components in order.
    first = np.unique(label[own], return_index=True, return_inverse=True)
    block = np.full(len(own), DECIDED, dtype=np.int32)
    block[own] = np.argsort(np.argsort(first[1]))[first[2]]
    return block
