"""The maximal end components of a model, and the best long-run average cost in each, both proved."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bridge.arrays import TINY, ChoiceMask, Choices, Numbers, StateLabels, StateMask, mask_of
from bridge.deadline import Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.graph.components import NO_COMPONENT, descending_labels, end_components
from bridge.mdp.graph.search import adjacency, breadth_first, ranks_to
from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.mdp.sparse import Mdp
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.numerics.exact import solve_exactly
from bridge.proof.certificates import Vector
from bridge.proof.long_run import Decomposition, prove_components, prove_gains
from bridge.solver.rates import RatioSearch


class EndComponents(NamedTuple):
    """The maximal ones, as the checker has accepted them."""

    root: StateLabels
    """For each state: the first state of its component, or NO_COMPONENT."""
    inner: ChoiceMask
    """The choices that stay in theirs."""

    @property
    def roots(self) -> StateLabels:
        """One state for each component."""
        return np.flatnonzero(self.root == np.arange(len(self.root)))


def proved_components(mdp: Mdp, allowed: ChoiceMask, deadline: Deadline) -> EndComponents:
    """Those of the allowed choices."""
    component, inside = end_components(mdp, allowed, deadline)
    _, first, same = np.unique(component, return_index=True, return_inverse=True)
    root = np.where(component == NO_COMPONENT, NO_COMPONENT, first[same])
    roots = root == np.arange(mdp.states)
    outward = np.zeros(mdp.states, dtype=np.int32)
    order = breadth_first(adjacency(mdp, inside), roots)[0]
    outward[order] = np.arange(len(order))
    claim = Decomposition(root, ranks_to(mdp, roots, inside), outward, descending_labels(mdp, allowed, component))
    return EndComponents(root, prove_components(mdp, allowed, claim))


def _as_one_layer(motion: Motion, probability: Numbers, cost: Numbers) -> LayeredMdp:
    """The model as the solver and the checker take it."""
    mdp = Mdp(motion.choice_start, motion.entry_start, motion.target + np.int32(FIRST_STATE), probability)
    no_marks = np.zeros(mdp.choices, dtype=np.int64)
    layer = Layer(FIRST_STATE, mdp, np.zeros(mdp.states, dtype=np.int32), cost, no_marks, no_marks)
    return LayeredMdp(np.array([FIRST_STATE, layer.states.stop]), lambda _: layer, len(mdp.target), motion.roundings)


def proved_gains(
    motion: Motion, components: EndComponents, robot: Direction, deadline: Deadline, *, exact: bool
) -> tuple[Rationals, Rationals]:
    """For each component: a lower and an upper bound. No cost may be negative."""
    assert motion.cost is not None
    mdp = motion.mdp
    root, inner = components
    cost = np.maximum(motion.cost.values(), TINY * motion.cost.positive)
    # Where every choice costs the same there is nothing to search for, and no bias is needed.
    example = np.zeros(mdp.states, dtype=np.int64)
    example[root[mdp.owner[inner]]] = np.flatnonzero(inner)
    amount = motion.cost.canonical().index
    varies = mask_of(mdp.states + 1, root[mdp.owner[inner & (amount != amount[example[root[mdp.owner]]])]])[root]
    bias: Numbers = np.zeros(mdp.states, dtype=object if exact else float)
    if varies.any():
        searched = inner & varies[mdp.owner]
        flipped = robot is Direction.MAXIMISE and np.count_nonzero(searched) > np.count_nonzero(varies)
        alone = _as_one_layer(motion, mdp.probability, cost.max() - cost if flipped else cost)
        choices, ratio = RatioSearch(alone, np.maximum(root, 0), searched, np.ones(mdp.choices), deadline).best()
        bias = np.where(varies, -ratio.bias if flipped else ratio.bias, 0)
        if exact:
            bias = _exact_bias(motion, root, choices, varies, ratio.recurrent, deadline)
    whole = _as_one_layer(motion, motion.probability.values(exact), motion.cost.values(exact) if exact else cost)
    padded = Vector.of(np.append(np.zeros(FIRST_STATE, dtype=bias.dtype), bias))
    roots = components.roots
    ends = (np.maximum(end[roots], 0) for end in prove_gains(whole, root, inner, padded, robot))
    lower, upper = (Rationals.of(map(Fraction, end)) if exact else Rationals.of_floats(end) for end in ends)
    only = motion.cost[example[roots]]
    return lower.where(varies[roots], only), upper.where(varies[roots], only)


def _exact_bias(
    motion: Motion, root: StateLabels, choices: Choices, active: StateMask, recurrent: StateMask, deadline: Deadline
) -> Numbers:
    """That of choices which leave one bottom component in each end component, by the renewal reward theorem."""
    assert motion.cost is not None
    chain = Mdp(motion.choice_start, motion.entry_start, motion.target, motion.probability.values(True)).select(choices)
    anchor = np.zeros(chain.states, dtype=np.int64)
    anchor[root[recurrent]] = np.flatnonzero(recurrent)
    between = active & (anchor[root] != np.arange(chain.states))
    amounts = (motion.cost[choices].values(True), np.ones(chain.states, dtype=object))
    cost, steps = (solve_exactly(chain, between, amount * between, deadline) for amount in amounts)
    gain = (amounts[0] + chain.expectation(cost)) / (1 + chain.expectation(steps))
    return np.where(active, cost - gain[anchor[root]] * steps, 0)
