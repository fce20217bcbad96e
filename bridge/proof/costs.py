"""Checks bounds on expected costs. Each function returns the bounds, or says what fails.

The cost is the total until a goal. A strategy that can miss the goal costs infinitely much, as in PRISM.
"""

import numpy as np

from bridge.arrays import EPSILON, ChoiceMask, ChoiceValues, EntryMask, Numbers, StateLabels, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.mdp.nature import must_take
from bridge.proof.bellman import descending, keeps_label, makes_progress, require, require_vector, residual
from bridge.proof.certificates import ABOVE, BELOW, MINIMISES, Vector


def finite_part(values: Vector) -> tuple[Vector, StateMask]:
    """The values with 0 in place of infinity, and where they were finite."""
    finite = values.high < np.inf
    return Vector(np.where(finite, values.high, 0), values.low), finite


def prove_cost_at_most(
    mdp: LayeredMdp, goal: StateMask, values: Vector, rank: StateLabels, nature: int, deadline: Deadline
) -> Numbers:
    """For each state: a cost that no strategy exceeds.

    Every choice can lower the rank, so the goal is reached, and c(s, a) + Σ P(s, a, t) x(t) ≤ x(s) for x ≥ 0.
    """
    require_vector(mdp, values)
    require(values.beyond(0, ABOVE), "a cost is negative")
    known, finite = finite_part(values)
    checked = finite & ~goal
    require(not checked[:FIRST_STATE].any(), "a run that ends outside the goal has a finite cost")
    for layer in mdp.layers(checked, deadline):
        open_choices = checked[layer.states][layer.mdp.owner]
        require(layer.mdp.all_entries(finite[layer.mdp.target])[open_choices], "a finite cost risks an infinite one")
        found = residual(mdp, layer, known, nature, with_cost=True)
        require((found.value + found.error <= 0)[open_choices], "a choice costs more than the bound allows")
        require(makes_progress(layer, rank)[open_choices], "a strategy may never reach the goal")
    return values.rounded(ABOVE)


def prove_cost_at_least(
    mdp: LayeredMdp, goal: StateMask, values: Vector, label: StateLabels, nature: int, deadline: Deadline
) -> Numbers:
    """For each state: a cost that no strategy undercuts.

    Where x is finite, c(s, a) + Σ P(s, a, t) x(t) ≥ x(s), with x ≤ 0 on the goal. Where it is infinite, each choice
    keeps its label or can go to a lower one that is infinite too, so that some run never leaves those states.
    """
    require_vector(mdp, values)
    require(values.beyond(0, BELOW)[goal], "the goal has a cost")
    known, finite = finite_part(values)
    checked = ~values.beyond(0, BELOW)
    bounded, unbounded = checked & finite, ~finite
    for layer in mdp.layers(checked, deadline):
        part = layer.mdp
        open_choices, endless = (states[layer.states][part.owner] for states in (bounded, unbounded))
        risky = ~finite[part.target]
        found = residual(mdp, layer, known, nature, with_cost=True)
        holds = (found.value - found.error >= 0) | _can_take(layer, risky, nature)
        require(holds[open_choices], "a choice costs less than the bound claims")
        if endless.any():
            trapped = (keeps_label(layer, label) & part.all_entries(risky)) | _can_take(
                layer, risky & descending(layer, label), nature
            )
            require(trapped[endless], "a strategy may reach the goal where the cost is said to be infinite")
    return np.maximum(values.rounded(BELOW), 0)


def _can_take(layer: Layer, entries: EntryMask, nature: int) -> ChoiceMask:
    return must_take(layer.mdp, entries) if nature == MINIMISES else layer.mdp.any_entry(entries)


def prove_rate_at_least(
    mdp: LayeredMdp,
    layer: Layer,
    component: StateLabels,
    allowed: ChoiceMask,
    seen: ChoiceValues,
    rate: StateValues,
    potential: Vector,
) -> StateValues:
    """For each state of a layer: a cost per sighting that no allowed choices of its component undercut.

    If (1 + e) c(s, a) + Σ P(s, a, t) (h(t) - h(s)) ≥ rate × seen(s, a) on every choice, then summing along a run
    shows that its ratio is at least rate / (1 + e). A free choice that fails leaves the bound 0.
    """
    part = layer.mdp
    found, income = residual(mdp, layer, potential, MINIMISES, with_cost=True), rate[part.owner] * seen
    margin = (mdp.roundings + 8 + part.lengths) * EPSILON * income  # `seen` is a sum of products too.
    lack = np.maximum(income + margin + found.error - found.value, 0)[allowed]
    excess = np.zeros(part.states)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.maximum.at(excess, component[part.owner[allowed]], np.where(lack > 0, lack / layer.cost[allowed], 0))
    bound: StateValues = rate / (1 + excess[component]) * (1 - 8 * EPSILON)
    return bound
