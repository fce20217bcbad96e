"""The Bellman residual of a vector, with a bound on every rounding in it, and the tests on rankings and labels."""

import math
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, TINY, ChoiceMask, EntryMask, Mask, Numbers, StateLabels
from bridge.errors import EngineError
from bridge.mdp.direction import Direction
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.nature import extreme_distribution, must_take
from bridge.proof.certificates import Vector

_OWN_ROUNDINGS = 4
"""Of one term: two subtractions, their sum, and the product with its probability."""


class ProofError(EngineError):
    """A certificate does not prove what it claims."""


def require(holds: Mask | bool, failure: str) -> None:
    """Raises ProofError unless the condition holds everywhere."""
    if not np.all(holds):
        raise ProofError(f"The certificate fails: {failure}.")


def require_vector(mdp: LayeredMdp, values: Vector) -> None:
    """Each state has a value, whose second part is too small to change its first."""
    require(values.high.shape == values.low.shape == (mdp.states,), "it does not have one value for each state")
    with np.errstate(invalid="ignore"):
        require(values.high + values.low == values.high, "a value is not a number in normal form")


def relative_error(mdp: LayeredMdp, layer: Layer) -> Numbers:
    """For each choice: a bound on the relative error of each term in a sum over its entries.

    It is the usual one for a sum of products (Higham, Accuracy and Stability of Numerical Algorithms, section 3.1).
    """
    return (float(mdp.roundings + _OWN_ROUNDINGS) + layer.mdp.lengths) * EPSILON  # The count may pass 32 bits.


class Residual(NamedTuple):
    """For each choice a of a state s: r(s, a) + Σ P(s, a, t) (x(t) - x(s)), which is within `error` of `value`."""

    value: Numbers
    error: Numbers
    difference: Numbers
    """For each entry: x(t) - x(s). Its sign is exact."""


def _differences(layer: Layer, values: Vector) -> tuple[Numbers, Numbers]:
    """For each entry: x(t) - x(s) with its exact sign, and the size that its rounding error is relative to."""
    part = layer.mdp
    target = part.target.astype(np.intp)
    coarse = values.high.take(target) - part.per_state_entry(values.high[layer.states])
    fine = values.low.take(target) - part.per_state_entry(values.low[layer.states])
    if not fine.any():
        return coarse, np.abs(coarse)
    difference = coarse + fine
    # In normal form the first parts alone give the order, even where the second ones round the sum to 0.
    cancelled = np.flatnonzero((difference == 0) & (coarse != 0))
    difference[cancelled] = np.copysign(math.ulp(0), coarse[cancelled])
    return difference, np.abs(coarse) + np.abs(fine)


def residual(mdp: LayeredMdp, layer: Layer, values: Vector, nature: Direction, *, with_cost: bool = False) -> Residual:
    """Summing differences makes the error proportional to them, so that it is 0 on a plateau.

    Within an interval, nature's pick has an absolute error, not a relative one.
    """
    part = layer.mdp
    difference, size = _differences(layer, values)
    cost = layer.cost if with_cost else 0
    if values.is_exact:
        require(part.probability.dtype == object and not part.intervals, "exact values need exact probabilities")
        return Residual(
            cost + part.sum_entries(part.probability * difference), np.zeros(part.choices, dtype=int), difference
        )
    if not (with_cost or size.any()):  # On a plateau there is nothing to sum.
        return Residual(np.zeros(part.choices), np.zeros(part.choices), difference)
    probability = weight = part.probability
    if part.intervals:
        probability = extreme_distribution(part, difference, nature)
        weight = probability + part.per_entry(part.lengths) * (part.intervals.high > part.intervals.low)
    # A cost, a probability or a product that underflows is off by less than TINY, which is this after scaling.
    underflow = TINY / EPSILON * size.max(initial=1.0)
    magnitude = cost + (cost > 0) * underflow + part.sum_entries(weight * size + (size > 0) * underflow)
    return Residual(
        cost + part.sum_entries(probability * difference), magnitude * relative_error(mdp, layer), difference
    )


def descending(layer: Layer, rank: StateLabels) -> EntryMask:
    """The entries that lead to an earlier layer, or to a lower rank."""
    part = layer.mdp
    require(part.target.max() < layer.states.stop, "a layer leads to a later one")
    lower: EntryMask = part.target < layer.first
    return lower if layer.is_flat else lower | (rank[part.target] < part.per_state_entry(rank[layer.states]))


def makes_progress(layer: Layer, rank: StateLabels) -> ChoiceMask:
    """The choices that descend with positive probability, whatever nature does."""
    return must_take(layer.mdp, descending(layer, rank))


def can_take(layer: Layer, entries: EntryMask, nature: Direction) -> ChoiceMask:
    """The choices that take one of the entries, where that raises the value: a nature that minimises avoids them."""
    return must_take(layer.mdp, entries) if nature is Direction.MINIMISE else layer.mdp.any_entry(entries)


def keeps_label(layer: Layer, label: StateLabels) -> ChoiceMask:
    """The choices whose successors are all in their own layer, and have their own label."""
    part = layer.mdp
    own = part.per_state_entry(label[layer.states])
    return part.all_entries((part.target >= layer.first) & (label[part.target] == own))
