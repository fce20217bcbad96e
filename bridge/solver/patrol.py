"""What to do inside accepting components: head for one acceptance mark after another, in a cheap order."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bridge.arrays import ChoiceMask, Policy, StateMask, StateValues, group_argmax, items_of, mask_of
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import AcceptingComponents
from bridge.mdp.layers import WON, Layer
from bridge.numerics import thresholds
from bridge.numerics.optimise import Criterion, Estimate, optimise
from bridge.product.product import MAX_LAYER_TRANSITIONS
from bridge.solver.ordering import shortest_round
from bridge.solver.plan import Plan
from bridge.solver.query import Budget

_MOST_ORDERS = 16
"""The largest components get an order of their own. Each order costs the strategy a few more tables."""
_LEGS_AT_A_TIME = 2
"""Each thread holds a layer of its own, so more would cost too much memory."""


@dataclass(frozen=True, eq=False)
class Tour:
    """A way to stay accepted for ever, from the states where it is `chosen`.

    The robot follows `legs[i]` until it meets `marks[i]`. After the last leg it follows `cycle_policy`, if
    it `cycles`, for a set number of visits to counted vertices, and starts again. With no marks, it only follows that.
    """

    chosen: StateMask
    marks: tuple[int, ...]
    legs: tuple[Policy, ...]
    cycle_policy: Policy
    cycles: bool = True


@dataclass(frozen=True, eq=False)
class _Leg:
    """The cheapest way to one mark."""

    mark: int
    policy: Policy
    cost: StateValues
    arrivals: StateMask
    """Where the robot can be when it has just met the mark."""


def _legs(plan: Plan, found: AcceptingComponents, budget: Budget) -> list[_Leg]:
    """For each recurring mark: the policy with the lowest expected cost until it is met, not just until it may be."""
    mdp = plan.reach.mdp
    accuracy = thresholds.way_accuracy(mdp.states, thorough=budget.thorough)
    criterion = Criterion.of_cost(Direction.MINIMISE, None, accuracy)
    staying: dict[int, ChoiceMask] = {}

    def head_for(mark: int) -> _Leg:
        arrivals = mask_of(mdp.states, [])

        def until_met(layer: Layer) -> Layer:
            if layer.first not in staying:
                staying[layer.first] = found.choices(layer)
            marked = np.flatnonzero(staying[layer.first] & (layer.marks & mark != 0))
            entries, _ = items_of(layer.mdp.entry_start, marked)
            meets = entries[plan.product.entry_marks(layer, entries) & mark != 0]
            arrivals[layer.mdp.target[meets]] = True
            return layer.redirected(meets, WON)

        first = Estimate.at_first(np.zeros(mdp.states))
        best = optimise(
            mdp.changed(until_met), found.states, criterion, first, budget.deadline, lambda layer: staying[layer.first]
        )
        return _Leg(mark, best.policy, best.cost, arrivals)

    if not mdp.large or _LEGS_AT_A_TIME * plan.product.layer_entries.max() > MAX_LAYER_TRANSITIONS:
        return [head_for(mark) for mark in found.clause.recurring]
    with ThreadPoolExecutor(_LEGS_AT_A_TIME) as pool:
        return list(pool.map(head_for, found.clause.recurring))


def _order(legs: list[_Leg], states: StateMask) -> tuple[int, ...]:
    """Marks that are met nearly everywhere, such as that of a request that is not pending, are no places.

    They go last.
    """
    places = [number for number, leg in enumerate(legs) if 0 < (leg.arrivals & states).sum() <= states.sum() / 2]
    cost = np.array([[legs[to].cost[legs[start].arrivals & states].mean() for to in places] for start in places])
    ordered = [places[position] for position in shortest_round(cost)]
    return (*ordered, *(number for number in range(len(legs)) if number not in ordered))


def plan_tour(plan: Plan, found: AcceptingComponents, chosen: StateMask, budget: Budget) -> list[Tour]:
    """Tours that between them cover the chosen states."""
    legs = _legs(plan, found, budget)
    if not legs:
        policy = np.zeros(len(chosen), dtype=np.int32)
        for layer in plan.reach.mdp.layers(chosen, budget.deadline.with_grace):
            start = layer.mdp.choice_start
            policy[layer.states] = (
                group_argmax(np.where(found.choices(layer), -layer.cost, -np.inf), start) - start[:-1]
            )
        return [Tour(chosen, (), (), policy)]
    by_order: dict[tuple[int, ...], StateMask] = defaultdict(lambda: mask_of(len(chosen), []))
    rest = chosen.copy()
    if len(legs) > 2:
        components, sizes = np.unique(found.component[chosen], return_counts=True)
        for component in components[np.argsort(-sizes)][:_MOST_ORDERS]:
            states = found.component == component
            by_order[_order(legs, states)] |= states & chosen
            rest &= ~states
    by_order[next(iter(by_order), tuple(range(len(legs))))] |= rest
    return [
        Tour(
            states,
            tuple(legs[leg].mark for leg in order),
            tuple(legs[leg].policy for leg in order),
            legs[order[0]].policy,
        )
        for order, states in by_order.items()
    ]


def plan_tours(plan: Plan, budget: Budget) -> list[Tour]:
    """Components of different clauses can overlap. The earlier one wins, so the robot switches finitely often."""
    tours = []
    taken = mask_of(plan.reach.mdp.states, [])
    for found in plan.reach.graph.accepting:
        chosen = found.states & ~taken
        if chosen.any():
            tours += plan_tour(plan, found, chosen, budget)
            taken |= chosen
    return tours
