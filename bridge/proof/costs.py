"""Checks bounds on expected costs, and on the long-run cost for each event. docs/proof.md lists the conditions."""

import numpy as np

from bridge.arrays import EPSILON, Numbers, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.layers import FIRST_STATE, Layer
from bridge.proof.bellman import (
    can_take,
    descending,
    keeps_label,
    makes_progress,
    relative_error,
    require,
    require_vector,
    residual,
)
from bridge.proof.certificates import CostCertificate, CostQuestion, RateCertificate, RateQuestion, Vector
from bridge.proof.rounding import Side

_LAST_ROUNDINGS = 8
"""Of a rate, as it is cut down: fewer than this many operations, each within half an epsilon."""


def _finite_part(values: Vector) -> tuple[Vector, StateMask]:
    """The values with 0 in place of infinity, and where they were finite."""
    finite = values.high < np.inf
    return Vector(np.where(finite, values.high, 0), np.where(finite, values.low, 0)), finite


def prove_cost_at_most(question: CostQuestion, certificate: CostCertificate, deadline: Deadline) -> Numbers:
    """For each state: a cost that no strategy exceeds.

    Every choice can lower the rank, so the goal is reached, and c(s, a) + Σ P(s, a, t) x(t) ≤ x(s) for x ≥ 0.
    """
    mdp = question.mdp
    values = certificate.values
    require_vector(mdp, values)
    require(values.beyond(0, Side.UPPER), "a cost is negative")
    known, finite = _finite_part(values)
    checked = finite & ~question.goal
    require(not checked[:FIRST_STATE].any(), "a run that ends outside the goal has a finite cost")

    def check(layer: Layer) -> None:
        open_choices = checked[layer.states][layer.mdp.owner]
        require(layer.mdp.all_entries(finite[layer.mdp.target])[open_choices], "a finite cost risks an infinite one")
        found = residual(mdp, layer, known, question.nature, with_cost=True)
        require((found.value + found.error <= 0)[open_choices], "a choice costs more than the bound allows")
        require(makes_progress(layer, certificate.rank)[open_choices], "a strategy may never reach the goal")

    mdp.for_each(check, checked, deadline)
    return values.rounded(Side.UPPER)


def prove_cost_at_least(question: CostQuestion, certificate: CostCertificate, deadline: Deadline) -> Numbers:
    """For each state: a cost that no strategy undercuts.

    Where x is finite, c(s, a) + Σ P(s, a, t) x(t) ≥ x(s), with x ≤ 0 on the goal. Where it is infinite, each choice
    keeps its label or can go to a lower one that is infinite too, so that some run never leaves those states.
    """
    mdp = question.mdp
    nature = question.nature
    values = certificate.values
    label = certificate.rank
    require_vector(mdp, values)
    checked = ~values.beyond(0, Side.LOWER)
    require(not checked[question.goal].any(), "the goal has a cost")
    known, finite = _finite_part(values)

    def check(layer: Layer) -> None:
        part = layer.mdp
        to_infinite = ~finite[part.target]
        found = residual(mdp, layer, known, nature, with_cost=True)
        holds = (found.value - found.error >= 0) | can_take(layer, to_infinite, nature)
        require(holds[(checked & finite)[layer.states][part.owner]], "a choice costs less than the bound claims")
        endless = ~finite[layer.states][part.owner]
        if endless.any():
            stays = keeps_label(layer, label) & part.all_entries(to_infinite)
            trapped = stays | can_take(layer, to_infinite & descending(layer, label), nature)
            require(trapped[endless], "a strategy may reach the goal where the cost is said to be infinite")

    mdp.for_each(check, checked, deadline)
    return np.maximum(values.rounded(Side.LOWER), 0)


def prove_rate_at_least(question: RateQuestion, certificate: RateCertificate, deadline: Deadline) -> StateValues:
    """For each state: a cost for each event that no run undercuts that stays in its class.

    If (1 + e) c(s, a) + Σ P(s, a, t) (h(t) - h(s)) ≥ rate × event(s, a) on every choice that stays, then summing along
    a run shows that its ratio is at least rate / (1 + e). A free choice that fails leaves the bound 0. The bound is
    infinite outside the classes, and in one where the event cannot happen.
    """
    mdp = question.mdp
    classes = question.classes
    require_vector(mdp, certificate.potential)
    require(
        np.isfinite(certificate.potential.high) & np.isfinite(certificate.rate), "a rate or a potential is not finite"
    )
    rate = np.maximum(certificate.rate, 0)
    excess = np.zeros(mdp.states)
    happens = np.zeros(mdp.states, dtype=bool)
    for layer in mdp.layers(classes >= 0, deadline):
        own = classes[layer.states][layer.mdp.owner]
        stays = (own >= 0) & keeps_label(layer, classes) & (layer.marks & question.avoid == 0)
        events = question.events(layer)
        found = residual(mdp, layer, certificate.potential, Direction.MINIMISE, with_cost=True)
        income = rate[own] * events * (1 + 2 * relative_error(mdp, layer))
        lack = income + found.error - found.value
        lacking = stays & (lack > 0)
        with np.errstate(divide="ignore"):
            np.maximum.at(excess, own[lacking], lack[lacking] / layer.cost[lacking])
        happens[own[stays & (events > 0)]] = True
    bound = np.where(happens, rate / (1 + excess) * (1 - _LAST_ROUNDINGS * EPSILON), np.inf)
    return np.where(classes >= 0, bound[classes], np.inf)
