"""What to do inside accepting components: head for one acceptance mark after another, in a cheap order."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bridge.arrays import ChoiceMask, Marks, Policy, StateMask, StateValues, group_argmax, items_of, mask_of, starts
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import AcceptingComponents
from bridge.mdp.layers import WON, Layer
from bridge.numerics import thresholds
from bridge.numerics.optimise import NO_CHOICE, Criterion, Estimate, optimise
from bridge.solver.ordering import shortest_round
from bridge.solver.plan import Plan
from bridge.solver.query import Budget

_MOST_ORDERS = 16
"""The largest components get an order of their own. Each order costs the strategy a few more tables."""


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


@dataclass(frozen=True, eq=False)
class _Steps:
    """What one step can do inside the accepting components."""

    staying: dict[int, ChoiceMask]
    """By a layer's first state: the choices that stay in their component."""
    cheapest: Estimate
    """For each state: the cheapest of those, and its cost."""
    sure_marks: Marks
    """For each state: the marks that this choice meets wherever it ends."""
    arriving_marks: Marks
    """For each state: the marks with which such a choice can end there."""


def _steps(plan: Plan, found: AcceptingComponents, budget: Budget) -> _Steps:
    """One pass over the components."""
    states = plan.reach.mdp.states
    cheapest = Estimate.at_first(np.zeros(states), np.zeros(states, dtype=np.int32))
    steps = _Steps({}, cheapest, np.zeros(states, dtype=np.int64), np.zeros(states, dtype=np.int64))
    for layer in plan.reach.mdp.layers(found.states, budget.deadline.with_grace):
        staying = steps.staying[layer.first] = found.choices(layer)
        choices = group_argmax(np.where(staying, -layer.cost, -np.inf), layer.mdp.choice_start)
        entries, lengths = items_of(layer.mdp.entry_start, choices)
        cheapest.policy[layer.states] = choices - layer.mdp.choice_start[:-1]
        cheapest.cost[layer.states] = layer.cost[choices]
        marks = plan.product.entry_marks(layer, entries) * np.repeat(staying[choices], lengths)
        steps.sure_marks[layer.states] = np.bitwise_and.reduceat(marks, starts(lengths)[:-1])
        np.bitwise_or.at(steps.arriving_marks, layer.mdp.target[entries], marks)
    return steps


def _head_for(plan: Plan, found: AcceptingComponents, steps: _Steps, mark: int, budget: Budget) -> _Leg:
    """The policy with the lowest expected cost until the mark is met, and not just until it may be."""
    mdp = plan.reach.mdp
    # Where the cheapest step is sure to meet the mark, as where no request is pending, there is nothing to solve.
    settled = steps.sure_marks & mark != 0
    arrivals = steps.arriving_marks & mark != 0

    def stays(layer: Layer) -> ChoiceMask:
        return steps.staying[layer.first]

    def until_met(layer: Layer) -> Layer:
        marked = stays(layer) & (layer.marks & mark != 0) & ~settled[layer.states][layer.mdp.owner]
        entries, _ = items_of(layer.mdp.entry_start, np.flatnonzero(marked))
        meets = entries[plan.product.entry_marks(layer, entries) & mark != 0]
        arrivals[layer.mdp.target[meets]] = True
        return layer.redirected(meets, WON)

    accuracy = thresholds.way_accuracy(mdp.states, thorough=budget.thorough)
    criterion = Criterion.of_cost(Direction.MINIMISE, None, accuracy)
    policy, payoff, cost = steps.cheapest
    first = Estimate(np.where(settled, policy, NO_CHOICE), payoff, cost * settled)
    best = optimise(mdp.changed(until_met), found.states & ~settled, criterion, first, budget.deadline, stays)
    return _Leg(mark, best.policy, best.cost, arrivals)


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
    steps = _steps(plan, found, budget)
    legs = [_head_for(plan, found, steps, mark, budget) for mark in found.clause.recurring]
    if not legs:
        return [Tour(chosen, (), (), steps.cheapest.policy)]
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
