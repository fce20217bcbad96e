"""What to do inside accepting components: head for one acceptance mark after another."""

from dataclasses import dataclass

import numpy as np

from bridge.analysis.optimum import cheapest_among
from bridge.analysis.product import WON, Product
from bridge.analysis.regions import AcceptingComponents
from bridge.arrays import Array, group_argmax, mask_of, starts
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp


@dataclass(frozen=True, eq=False)
class Tour:
    """A way to stay accepted for ever, from the states where it is `chosen`.

    The robot follows `legs[i]` until it meets `marks[i]`. After the last leg it follows `cruise`, if
    it `cruises`, for a set number of visits to counted vertices, and starts again. With no marks, it only cruises.
    """

    chosen: Array
    marks: tuple[int, ...]
    legs: list[Array]
    cruise: Array
    cruises: bool = True


def plan_tour(product: Product, found: AcceptingComponents, chosen: Array, deadline: Deadline, effort: float) -> Tour:
    marks = found.clause.recur
    legs = [_head_for(product, found, mark, deadline, effort / len(marks)) for mark in marks]
    if legs:
        return Tour(chosen, marks, legs, legs[0])
    return Tour(chosen, (), [], group_argmax(np.where(found.choices, -product.cost, -np.inf), product.mdp.choice_start))


def _head_for(product: Product, found: AcceptingComponents, mark: int, deadline: Deadline, effort: float) -> Array:
    """The policy with the lowest expected cost until the mark is met, and not just until it may be."""
    mdp = product.mdp
    marked = np.flatnonzero(product.mark_share[:, mark][product.arrival] > 0)
    share = product.mark_share[product.arrival[marked], mark]
    # Meeting the mark becomes an entry of its own that leads to WON.
    target, probability = mdp.target.copy(), mdp.probability.copy()
    target[marked[share >= 1]] = WON
    partly, share = marked[share < 1], share[share < 1]
    split_off = probability[partly] * share
    probability[partly] *= 1 - share
    extra = np.bincount(np.searchsorted(mdp.entry_start, partly, "right") - 1, minlength=mdp.choices)
    until_met = Mdp(
        mdp.choice_start,
        mdp.entry_start + starts(extra),
        np.insert(target, partly, WON),
        np.insert(probability, partly, split_off),
    )
    del target, probability
    return cheapest_among(until_met, product.cost, found.choices, mask_of(mdp.states, [WON]), deadline, effort)


def plan_tours(product: Product, accepting: list[AcceptingComponents], deadline: Deadline, effort: float) -> list[Tour]:
    """Components of different clauses can overlap. The earlier one wins, so the robot switches finitely often."""
    tours, taken = [], mask_of(product.mdp.states, [])
    for found in accepting:
        chosen = (found.component >= 0) & ~taken
        if chosen.any():
            tours.append(plan_tour(product, found, chosen, deadline, effort))
            taken |= chosen
    return tours
