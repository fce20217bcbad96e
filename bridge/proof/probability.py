"""Checks bounds on the probability of acceptance. Each function returns the bounds, or says what fails."""

import numpy as np

from bridge.arrays import ChoiceMask, Numbers, StateLabels, StateMask, mask_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import Acceptance
from bridge.mdp.layers import LOST, WON, Layer, LayeredMdp
from bridge.mdp.nature import can_avoid
from bridge.proof.bellman import Residual, descending, keeps_label, makes_progress, require, require_vector, residual
from bridge.proof.certificates import ABOVE, BELOW, MINIMISES, LowerCertificate, Payoff, UpperCertificate, WinningRegion


def does_not_rise(
    layer: Layer, found: Residual, side: int, nature: int, may_trap: ChoiceMask | bool = False
) -> ChoiceMask:
    """The choices whose mean does not move to the given side. Nature may cut edges only of those in `may_trap`."""
    rising = side * found.difference > 0
    holds: ChoiceMask = (side * found.value + found.error < 0) | ~layer.mdp.any_entry(rising)
    if layer.mdp.intervals is None:
        mask: ChoiceMask = holds | (side * found.value + found.error <= 0)
        return mask
    if nature == side or side == BELOW:
        return holds
    cuts_edge = layer.mdp.any_entry(rising & layer.mdp.intervals.vanishes)
    return holds | (can_avoid(layer.mdp, rising) & (may_trap | ~cuts_edge))


def prove_upper(
    mdp: LayeredMdp,
    acceptance: Acceptance,
    certificate: UpperCertificate,
    payoff: Payoff,
    nature: int,
    deadline: Deadline,
) -> Numbers:
    """For each state: a payoff that no strategy exceeds.

    Almost every accepted run ends in WON or in an accepting end component. So any vector u that is `won` on those,
    at least `lost` everywhere, and satisfies Σ P(s, a, t) u(t) ≤ u(s) for every choice, lies above the optimum.
    """
    values = certificate.values
    require_vector(mdp, values)
    require(values.beyond(payoff.lost, ABOVE), "an upper value is below that of a lost run")
    checked = ~values.beyond(payoff.won, ABOVE)
    require(not checked[WON], "the upper value of a won run is too low")
    labels = {avoid: certificate.labels.get(avoid, np.broadcast_to(0, mdp.states)) for avoid, _ in acceptance}
    require([label.shape == (mdp.states,) for label in labels.values()], "it does not have one label for each state")
    for layer in mdp.layers(checked, deadline):
        open_choices = checked[layer.states][layer.mdp.owner]
        # Where nature cuts an edge, end components change. That cannot matter to a choice that is in no accepting one.
        never_accepting = np.all([layer.sure_marks & avoid != 0 for avoid in labels], axis=0)
        holds = does_not_rise(layer, residual(mdp, layer, values, nature), ABOVE, nature, never_accepting)
        require(holds[open_choices], "a choice raises the upper values")
        if nature != MINIMISES and layer.mdp.intervals:
            require(
                never_accepting | ~layer.mdp.any_entry(layer.mdp.intervals.vanishes),
                "nature can make new end components",
            )
        for avoid, label in labels.items():
            _require_no_accepting_component(layer, acceptance, avoid, layer.marks & avoid == 0, label, checked)
    return np.minimum(values.rounded(ABOVE), payoff.won)


def _require_no_accepting_component(
    layer: Layer, acceptance: Acceptance, avoid: int, allowed: ChoiceMask, label: StateLabels, checked: StateMask
) -> None:
    """If each allowed choice keeps its label or can lower it, then the states of an end component with its
    lowest label are all of it. So it lies in one class, and uses only choices that keep the label."""
    if not allowed.any():
        return
    keeps = keeps_label(layer, label)
    require((keeps | layer.mdp.any_entry(descending(layer, label)))[allowed], "the labels hide an end component")
    group = np.unique(label[layer.states], return_inverse=True)[1][layer.mdp.owner[allowed & keeps]]
    met = np.zeros(layer.mdp.states, dtype=np.int64)
    np.bitwise_or.at(met, group, layer.marks[allowed & keeps])
    met = met[group[checked[layer.states][layer.mdp.owner[allowed & keeps]]]]
    for clause in acceptance:
        require(
            clause.avoid != avoid or not (met & clause.recur == clause.recur).any(),
            "the upper value of an accepting component is too low",
        )


def prove_lower(
    chain: LayeredMdp,
    acceptance: Acceptance,
    certificate: LowerCertificate,
    payoff: Payoff,
    nature: int,
    deadline: Deadline,
    counting: StateMask | None = None,
) -> Numbers:
    """For each state: a payoff that the chain attains.

    Let l be at most `won` everywhere, and at most `lost` at LOST. If Σ P(s, t) l(t) ≥ l(s) outside the winning
    regions, and a ranking shows that a run cannot stay there for ever, then l lies below the truth.

    In the `counting` states, a coin stands for a counter. They must lie where the coin makes no difference.
    """
    values = certificate.values
    require_vector(chain, values)
    require(values.beyond(payoff.won, BELOW), "a lower value is above that of a won run")
    checked = ~values.beyond(payoff.lost, BELOW)
    require(not checked[LOST], "the lower value of a lost run is too high")
    counting = mask_of(chain.states, []) if counting is None else counting
    for region in certificate.regions:
        _require_winning(chain, acceptance, region, counting, deadline)
        checked &= ~region.states
    require(not (checked & counting).any(), "a counter runs outside the winning regions")
    require(certificate.rank.shape == (chain.states,), "it does not have one rank for each state")
    for layer in chain.layers(checked, deadline):
        open_choices = checked[layer.states][layer.mdp.owner]
        holds = does_not_rise(layer, residual(chain, layer, values, nature), BELOW, nature)
        require(holds[open_choices], "a step lowers the lower values")
        require(_can_descend(layer, certificate.rank, nature)[open_choices], "the strategy may wait for ever")
    return np.maximum(values.rounded(BELOW), payoff.lost)


def _can_descend(layer: Layer, rank: StateLabels, nature: int) -> ChoiceMask:
    """A helpful nature keeps every edge: a residual that is strictly right stays so if it gives each a little."""
    return makes_progress(layer, rank) if nature == MINIMISES else layer.mdp.any_entry(descending(layer, rank))


def _require_winning(
    chain: LayeredMdp, acceptance: Acceptance, region: WinningRegion, counting: StateMask, deadline: Deadline
) -> None:
    """The region is closed and meets no mark to avoid, and each recurring mark stays within reach."""
    clause, inside = region.clause, region.states
    require(clause in acceptance, "a winning region is for another acceptance condition")
    require(
        inside.shape == (chain.states,) and region.ranks.shape == (len(clause.recurring), chain.states),
        "a winning region does not fit the closed loop",
    )
    require(not inside[LOST], "a winning region holds a lost run")
    for layer in chain.layers(inside, deadline):
        part, own = layer.mdp, inside[layer.states][layer.mdp.owner]
        require(part.all_entries(inside[part.target] | (part.target == WON))[own], "a winning region is not closed")
        require(layer.marks[own] & clause.avoid == 0, "a winning region meets a mark that it must avoid")
        cruising = own & counting[layer.states][part.owner]
        resumed = part.target[part.per_entry(cruising) & (part.target >= layer.first) & ~counting[part.target]]
        for mark, rank in zip(clause.recurring, region.ranks, strict=True):
            reaches = (layer.sure_marks & mark != 0) | makes_progress(layer, rank)
            require(reaches[own], "a winning region can miss a recurring mark")
            if len(resumed):  # Wherever the counter ends, the way to the mark must need no coin.
                require(
                    rank[resumed].max() < rank[layer.states][part.owner[cruising]].min(), "a lap depends on the counter"
                )
