"""Checks bounds on the probability of acceptance. docs/proof.md lists the conditions."""

import numpy as np

from bridge.arrays import ChoiceMask, Numbers, StateLabels, StateMask, mask_of
from bridge.deadline import Deadline
from bridge.mdp.acceptance import Acceptance, WinningSet
from bridge.mdp.direction import Direction
from bridge.mdp.layers import LOST, WON, Layer
from bridge.mdp.nature import can_avoid
from bridge.proof.bellman import (
    Residual,
    can_take,
    descending,
    keeps_label,
    makes_progress,
    require,
    require_vector,
    residual,
)
from bridge.proof.certificates import LowerCertificate, Question, UpperCertificate
from bridge.proof.rounding import Side


def _never_accepting(layer: Layer, acceptance: Acceptance) -> ChoiceMask:
    """The choices that lie in no accepting end component, whichever edges nature cuts."""
    never = np.ones(layer.mdp.choices, dtype=bool)
    for clause in acceptance:
        never &= layer.sure_marks & clause.avoid != 0
    return never


def is_inductive(question: Question, layer: Layer, found: Residual, side: Side) -> ChoiceMask:
    """The choices under which the mean of the values does not move to the given side."""
    part = layer.mdp
    excess = side.sign * found.value + found.error
    # With room to spare, the inequality still holds if nature gives every edge a little, and so cuts none.
    holds: ChoiceMask = excess < 0 if part.intervals else excess <= 0
    if holds.all():
        return holds
    outward = found.difference > 0 if side is Side.UPPER else found.difference < 0
    holds |= ~part.any_entry(outward)
    if part.intervals and side is Side.UPPER and question.nature is Direction.MINIMISE:
        cuts_edge = part.any_entry(outward & part.intervals.vanishes)
        holds |= can_avoid(part, outward) & (~cuts_edge | _never_accepting(layer, question.acceptance))
    return holds


def prove_upper(question: Question, certificate: UpperCertificate, deadline: Deadline) -> Numbers:
    """For each state: a payoff that no strategy exceeds.

    Almost every accepted run ends in WON or in an accepting end component. So any vector u that is `won` on those,
    at least `lost` everywhere, and satisfies Σ P(s, a, t) u(t) ≤ u(s) for every choice, lies above the optimum.
    """
    mdp = question.mdp
    acceptance = question.acceptance
    payoff = question.payoff
    values = certificate.values
    require_vector(mdp, values)
    require(values.beyond(payoff.lost, Side.UPPER), "an upper value is below that of a lost run")
    checked = ~values.beyond(payoff.won, Side.UPPER)
    require(not checked[WON], "the upper value of a won run is too low")
    labels = {avoid: certificate.labels.get(avoid, np.broadcast_to(0, mdp.states)) for avoid, _ in acceptance}
    require(all(label.shape == (mdp.states,) for label in labels.values()), "it does not have one label for each state")

    def check(layer: Layer) -> None:
        part = layer.mdp
        open_choices = checked[layer.states][part.owner]
        holds = is_inductive(question, layer, residual(mdp, layer, values, question.nature), Side.UPPER)
        require(holds[open_choices], "a choice raises the upper values")
        if part.intervals and question.nature is Direction.MAXIMISE:
            fixed = ~part.any_entry(part.intervals.vanishes)
            require((fixed | _never_accepting(layer, acceptance))[open_choices], "nature can make new end components")
        for avoid, label in labels.items():
            _require_no_accepting_component(layer, acceptance, avoid, label, open_choices)

    if not checked.any() and not values.is_exact:  # On a large model, a copy for each state would set the peak.
        return np.broadcast_to(float(payoff.won), mdp.states)
    mdp.for_each(check, checked, deadline)
    return np.minimum(values.rounded(Side.UPPER), payoff.won)


def _require_no_accepting_component(
    layer: Layer, acceptance: Acceptance, avoid: int, label: StateLabels, open_choices: ChoiceMask
) -> None:
    """No end component that avoids these marks is accepting, and has a state whose value is checked.

    If each choice without those marks keeps its label or can lower it, then the states of an end component with its
    lowest label are all of it. So it lies in one class, and uses only choices that keep the label.
    """
    allowed = layer.marks & avoid == 0
    if not allowed.any():
        return
    keeps = keeps_label(layer, label)
    require((keeps | layer.mdp.any_entry(descending(layer, label)))[allowed], "the labels hide an end component")
    inner = allowed & keeps
    classes = np.unique(label[layer.states], return_inverse=True)[1][layer.mdp.owner]
    met = np.zeros(layer.mdp.states, dtype=np.int64)
    np.bitwise_or.at(met, classes[inner], layer.marks[inner])
    for clause in acceptance:
        if clause.avoid == avoid:
            require(
                ~clause.holds(met[classes[inner & open_choices]]),
                "the upper value of an accepting component is too low",
            )


def prove_lower(question: Question, certificate: LowerCertificate, deadline: Deadline) -> Numbers:
    """For each state: a payoff that the chain attains.

    Let l be at most `won` everywhere, and at most `lost` at LOST. If Σ P(s, t) l(t) ≥ l(s) outside the winning
    sets, and a ranking shows that a run cannot stay there for ever, then l lies below the truth.
    """
    chain = question.mdp
    payoff = question.payoff
    values = certificate.values
    require_vector(chain, values)
    require(values.beyond(payoff.won, Side.LOWER), "a lower value is above that of a won run")
    checked = ~values.beyond(payoff.lost, Side.LOWER)
    require(not checked[LOST], "the lower value of a lost run is too high")
    counting = mask_of(chain.states, []) if question.counting is None else question.counting
    for winning in certificate.winning:
        _require_winning(question, winning, counting, deadline)
        checked &= ~winning.states
    require(not (checked & counting).any(), "a counter runs outside the winning sets")
    require(certificate.rank.shape == (chain.states,), "it does not have one rank for each state")

    def check(layer: Layer) -> None:
        open_choices = checked[layer.states][layer.mdp.owner]
        holds = is_inductive(question, layer, residual(chain, layer, values, question.nature), Side.LOWER)
        require(holds[open_choices], "a step lowers the lower values")
        descends = can_take(layer, descending(layer, certificate.rank), question.nature)
        require(descends[open_choices], "the strategy may wait for ever")

    chain.for_each(check, checked, deadline)
    return np.maximum(values.rounded(Side.LOWER), payoff.lost)


def _require_winning(question: Question, winning: WinningSet, counting: StateMask, deadline: Deadline) -> None:
    """The set is closed and meets no mark to avoid, and each recurring mark stays within reach."""
    chain = question.mdp
    clause = winning.clause
    inside = winning.states
    require(clause in question.acceptance, "a winning set is for another acceptance condition")
    require(
        inside.shape == (chain.states,) and winning.ranks.shape == (len(clause.recurring), chain.states),
        "a winning set does not fit the closed loop",
    )
    require(not inside[LOST], "a winning set holds a lost run")
    for layer in chain.layers(inside, deadline):
        part = layer.mdp
        own = inside[layer.states][part.owner]
        require(part.all_entries(inside[part.target] | (part.target == WON))[own], "a winning set is not closed")
        require(layer.marks[own] & clause.avoid == 0, "a winning set meets a mark that it must avoid")
        counts = own & counting[layer.states][part.owner]
        count_ends_at = part.target[part.per_entry(counts) & (part.target >= layer.first) & ~counting[part.target]]
        for mark, rank in zip(clause.recurring, winning.ranks, strict=True):
            reaches = (layer.sure_marks & mark != 0) | makes_progress(layer, rank)
            require(reaches[own], "a winning set can miss a recurring mark")
            if len(count_ends_at):  # From there the way down the ranking passes no counter, so it is the true chain's.
                lowest_counting = rank[layer.states][part.owner[counts]].min()
                require(rank[count_ends_at] < lowest_counting, "a lap depends on the counter")
