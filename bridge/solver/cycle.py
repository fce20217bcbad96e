"""Strategies with the lowest cost per cycle, among those with the best probability."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import TINY, ChoiceValues, Floats, Policy, StateMask, StateValues
from bridge.mdp.layers import FIRST_STATE, Layer
from bridge.model.environment import Environment
from bridge.model.sensing import sense
from bridge.product.product import Product, ProductLayer
from bridge.solver.closed_loop import close_loop
from bridge.solver.component_choice import ComponentChoice, Maximiser, choose_components
from bridge.solver.machines import from_policy
from bridge.solver.patrol import Tour, plan_tour
from bridge.solver.plan import Plan
from bridge.solver.query import Budget
from bridge.solver.rates import Events, Rates, best_rates, recurrent_rates
from bridge.strategy.machine import Machine

MAX_CYCLING_VISITS = 10**10
"""A longer cycling phase is beyond what floating point can evaluate."""
_FIRST_VISITS = 4
"""Enough to measure how the overhead falls."""
_STAKES = (0.5, 1e-3)
"""The probability that the worst rate is worth.

A high one is easier to resolve, but may give up more than is allowed.
"""


def _chance_of_sighting(environment: Environment, proposition: str) -> Floats:
    """For each vertex."""
    sensing = sense(environment, [proposition])
    possible = np.logical_or.reduceat(sensing.chance.positive[:, 0], sensing.case_start[:-1])
    chances: Floats = np.maximum(sensing.marginals()[:, 0], TINY * possible)[sensing.profile]
    return chances


def sightings(product: Product, proposition: str) -> Events:
    """For each choice: the probability of seeing the proposition on arrival. A halted robot sees nothing."""
    chance = _chance_of_sighting(product.environment, proposition)
    blind = product.states_in(product.memory.world.halted(product.modes.states))

    def seen(layer: Layer) -> ChoiceValues:
        assert isinstance(layer, ProductLayer)
        target = layer.mdp.target
        by_entry = chance[product.place(target)[1]] * ((target >= FIRST_STATE) & ~blind[target] & (layer.move >= 0))
        return layer.mdp.sum_entries(np.maximum(layer.mdp.probability, TINY) * by_entry)

    return seen


@dataclass(frozen=True, eq=False)
class Cycling:
    """The best rate in each accepting component."""

    plan: Plan
    proposition: str
    rates: tuple[Rates, ...]
    tolerance: float
    budget: Budget

    @staticmethod
    def of(plan: Plan, proposition: str, tolerance: float, budget: Budget) -> "Cycling":
        """Solves each clause's components."""
        events = sightings(plan.product, proposition)
        rates = tuple(
            best_rates(plan.reach.mdp, found, events, budget.deadline) for found in plan.reach.graph.accepting
        )
        return Cycling(plan, proposition, rates, tolerance, budget)

    @property
    def won(self) -> StateMask:
        """The states of the accepting components."""
        return np.append([False] * FIRST_STATE, self.plan.reach.graph.won[FIRST_STATE:])

    def _lowest(self, arrays: Sequence[StateValues]) -> StateValues:
        """For each state: the least of the values, or infinity if there are none."""
        lowest: StateValues = np.min([np.full(self.plan.reach.mdp.states, np.inf), *arrays], axis=0)
        return lowest

    def lower_bound(self, *_: float) -> float | None:
        """No component has a lower rate, whatever the strategy's probability is."""
        return float(self._lowest([found.lower for found in self.rates]).min()) if self.rates else None

    def choices(self, give_up: float, maximise: Maximiser) -> Iterator[ComponentChoice]:
        """Ways to prefer the better components, the boldest first. There are none where all are alike."""
        rate = self._lowest([found.rate for found in self.rates])
        lower = self._lowest([found.lower for found in self.rates])
        won = self.won
        reach = self.plan.reach
        if won.any() and rate[won].max() > rate[won].min() * (1 + 1e-9):
            allowed = min(give_up + self.budget.precision / 2, max(_STAKES))
            for stake in sorted({*_STAKES, allowed}, reverse=True):
                yield choose_components(
                    reach,
                    won,
                    rate,
                    lower,
                    stake,
                    self.budget,
                    maximise,
                    stay_sure=reach.graph.prob1[-1] and not give_up,
                )

    def _tours(self, settles: StateMask) -> tuple[list[Tour], StateValues]:
        """The tours, and the rate that each state's tour aims for.

        A component is chosen whole if one of its states settles for it. Of overlapping ones, the better
        rate wins, so that the robot switches finitely often.
        """
        best = self._lowest([found.rate for found in self.rates])
        pairs = list(zip(self.plan.reach.graph.accepting, self.rates, strict=True))
        owner = np.full(len(settles), -1)
        aim = np.full(len(settles), np.inf)
        for number, (found, rated) in enumerate(pairs):
            wanted = found.states & np.isin(
                found.component, found.component[found.states & settles & (rated.rate <= best)]
            )
            wins = wanted & ((owner < 0) | (rated.rate < aim))
            owner[wins] = number
            aim[wins] = rated.rate[wins]
        tours = []
        for number, (found, rated) in enumerate(pairs):
            tours.append(Tour((owner == number) & rated.accepted, (), (), rated.policy))
            rest = (owner == number) & ~rated.accepted
            for tour in plan_tour(self.plan, found, rest, self.budget) if rest.any() else ():
                tours.append(replace(tour, chosen=tour.chosen & np.isfinite(rated.rate), cycle_policy=rated.policy))
                tours.append(replace(tour, chosen=tour.chosen & np.isinf(rated.rate), cycles=False))
        return [tour for tour in tours if tour.chosen.any()], aim

    def machine(self, policy: Policy, settles: StateMask) -> Machine:
        """Where the best rate neglects a mark, cycle at that rate for longer and longer between laps."""
        product = self.plan.product
        deadline = self.budget.deadline
        tours, aim = self._tours(settles)
        if not any(tour.marks and tour.cycles for tour in tours):
            return from_policy(product, policy, tours)
        counted = _chance_of_sighting(product.environment, self.proposition) > 0
        visits = 0
        allowed = 0.9 * self.tolerance
        while True:
            machine = from_policy(product, policy, tours, counted, visits)
            if visits == MAX_CYCLING_VISITS or deadline.passed:
                return machine
            loop = close_loop(self.plan, machine, deadline.with_grace)
            wanted = aim[loop.planned_state]
            attained = recurrent_rates(loop, sightings(loop.product, self.proposition), deadline.with_grace)
            compared = np.isfinite(wanted) & (wanted > 0) & ~np.isnan(attained)
            overhead = (attained[compared] / wanted[compared]).max(initial=1) - 1
            if overhead <= allowed:
                return machine
            # The overhead falls about as 1 / visits.
            visits = (
                math.ceil(min(visits * 1.05 * overhead / allowed + 1, MAX_CYCLING_VISITS)) if visits else _FIRST_VISITS
            )
