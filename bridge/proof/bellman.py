"""The Bellman residual of a vector, with a bound on every rounding in it."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, TINY, ChoiceMask, EntryMask, Numbers, StateLabels
from bridge.errors import EngineError
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.nature import lowest_distribution, must_take
from bridge.proof.certificates import Vector

_OWN_ROUNDINGS = 4
"""Of one term: two subtractions, their sum, and the product with its probability."""


class ProofError(EngineError):
    """A certificate does not prove what it claims."""


def require(holds: object, failure: str) -> None:
    if not np.all(holds):  # type: ignore[call-overload]
        raise ProofError(f"The certificate fails: {failure}.")


def require_vector(mdp: LayeredMdp, values: Vector) -> None:
    require(values.high.shape == values.low.shape == (mdp.states,), "it does not have one value for each state")
    require(values.high + values.low == values.high, "a value is not a number in normal form")


class Residual(NamedTuple):
    """For each choice a of a state s: r(s, a) + Σ P(s, a, t) (x(t) - x(s)), which is within `error` of `value`."""

    value: Numbers
    error: Numbers
    difference: Numbers
    """For each entry: x(t) - x(s). Its sign is exact."""


def residual(mdp: LayeredMdp, layer: Layer, values: Vector, nature: int, *, with_cost: bool = False) -> Residual:
    """Summing differences makes the error proportional to them, so that it is 0 on a plateau.

    The error is the usual bound for a sum of products (Higham, Accuracy and Stability of Numerical Algorithms,
    section 3.1). Within an interval, nature's pick has an absolute error, not a relative one.
    """
    part, widths = layer.mdp, np.diff(layer.mdp.entry_start[layer.mdp.choice_start])
    difference, fine = (half.take(part.target) - np.repeat(half[layer.states], widths) for half in values)
    size = np.abs(difference) + np.abs(fine)
    difference += fine
    cost = layer.cost if with_cost else 0
    if values.is_exact:
        require(part.probability.dtype == object and not part.intervals, "exact values need exact probabilities")
        return Residual(
            cost + part.sum_entries(part.probability * difference), np.zeros(part.choices, dtype=int), difference
        )
    probability = weight = part.probability
    if part.intervals:
        probability = lowest_distribution(part, -nature * difference)
        weight = probability + part.per_entry(part.lengths) * (part.intervals.high > part.intervals.low)
    relative = (mdp.roundings + _OWN_ROUNDINGS + part.lengths) * EPSILON
    # A probability or a product that underflows is off by less than TINY, which is this after scaling.
    underflow = TINY / EPSILON * max(1.0, size.max(initial=0, where=size < np.inf))
    error = (cost + (cost > 0) * underflow + part.sum_entries(weight * size + (size > 0) * underflow)) * relative
    return Residual(cost + part.sum_entries(probability * difference), error, difference)


def descending(layer: Layer, rank: StateLabels) -> EntryMask:
    """The entries that lead to an earlier layer, or to a lower rank."""
    part = layer.mdp
    require(part.target.max() < layer.states.stop, "a layer leads to a later one")
    lower: EntryMask = (part.target < layer.first) | (
        rank[part.target] < part.per_entry(rank[layer.states][part.owner])
    )
    return lower


def makes_progress(layer: Layer, rank: StateLabels) -> ChoiceMask:
    """The choices that descend with positive probability, whatever nature does."""
    return must_take(layer.mdp, descending(layer, rank))


def keeps_label(layer: Layer, label: StateLabels) -> ChoiceMask:
    part = layer.mdp
    return part.all_entries(
        (part.target >= layer.first) & (label[part.target] == part.per_entry(label[layer.states][part.owner]))
    )
