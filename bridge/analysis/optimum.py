"""The best probability of winning, and cheap policies that come close to it.

Policies maximise probability - price × cost. A price keeps the robot prompt and the linear systems
well conditioned. As it falls, the policies walk along the corners of the trade-off curve, up to the
optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.analysis.certificates import upper_bound
from bridge.analysis.iteration import (
    Evaluated,
    any_proper_policy,
    cheapest_policy,
    distances,
    heading_for_goal,
    iterate,
    keep_proper,
)
from bridge.analysis.process import Process, collapse
from bridge.analysis.product import START
from bridge.analysis.regions import Reachability
from bridge.arrays import Array, mask_of
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.model.mdp import Mdp

Progress = Callable[[str, float, float], None]
"""Takes the present activity, and the lower and upper values so far."""

WarmStart = Callable[[Process, Array, Array], Array | None]
"""Given a discount for each choice and each state's distance, approximate discounted probabilities."""

_PRICES = (1e-6, 1e-9, 1e-12, 1e-15, 0.0)
_MERGE_THRESHOLDS = (1e-10, 0.0, 1e-8, 1e-12)
EXHAUSTIVE_STATES = 5_000
_IMPROVING_SHARE = 0.8
"""Of the time. The rest is for the upper bound."""
_TINY_STATES = 100
_LONG_WAY = 20_000
_ROUGH_STATES = 30_000
MAX_RELATIVE_LOSS = 1e-3


@dataclass(frozen=True, eq=False)
class Corner:
    """A policy, with its probability and expected cost from START as floating point estimates them."""

    policy: Array
    """One choice for each state of the product."""
    probability: float
    cost: float
    price: float = 0.0


def cheapest_among(mdp: Mdp, cost: Array, allowed: Array, ends: Array, deadline: Deadline, effort: float) -> Array:
    """The cheapest way to the given states by the allowed choices, from wherever there is any such choice."""
    policy = mdp.choice_start[:-1].copy()
    active = np.bincount(mdp.owner[allowed], minlength=mdp.states) > 0
    process = collapse(mdp, ends, ~active & ~ends, allowed=allowed)
    if process.size:
        chosen = cheapest_policy(process, process.per_choice(cost), deadline, effort=effort)
        policy[process.block < process.size] = process.origin[chosen]
    return policy


class Search:
    """With `thorough`, cost is minimised on large models too; otherwise they get a prompt policy."""

    def __init__(
        self,
        problem: Reachability,
        deadline: Deadline,
        progress: Progress,
        warm_start: WarmStart | None = None,
        thorough: bool = False,
    ) -> None:
        self.problem, self.deadline, self.thorough = problem, deadline, thorough
        self._progress, self._warm_start = progress, warm_start
        self._latest: Evaluated | None = None
        self.corners: list[Corner] = []
        self.upper = 0.0 if problem.lost[START] else 1.0

    @property
    def decided(self) -> bool:
        """Whether the graph alone shows that the optimum is 0 or 1."""
        return bool(self.problem.lost[START] or self.problem.sure[START])

    @property
    def best(self) -> Corner:
        return max(self.corners, key=lambda corner: corner.probability)

    @cached_property
    def process(self) -> Process:
        return collapse(self.problem.mdp, self.problem.won, self.problem.lost)

    @cached_property
    def _cost(self) -> Array:
        return self.process.per_choice(self.problem.cost)

    def _report(self, activity: str, latest: float = 0.0) -> None:
        self._progress(activity, max([latest, *(corner.probability for corner in self.corners)]), self.upper)

    def certify(self, precision: float) -> None:
        """Lower the price until a proved upper bound is near, or until floating point has no more to give."""
        problem = self.problem
        if self.decided:
            effort = np.inf if self.thorough else 1
            policy = cheapest_among(problem.mdp, problem.cost, problem.keeps_sure, problem.won, self.deadline, effort)
            self.corners.append(Corner(policy, self.upper, np.inf))
            return
        unit = float(np.median(problem.cost[problem.cost > 0])) if problem.cost.any() else 1.0
        policy = self._seed(_PRICES[0] / unit)
        # On a very long way, the first price would make failing at once the better bargain.
        unit = max(unit, min(self._cost_of(policy), unit * self.process.size) / _LONG_WAY)
        large = self.process.size > EXHAUSTIVE_STATES
        improving = self.deadline.at_most(_IMPROVING_SHARE * self.deadline.remaining)
        stages = [(price, False) for price in _PRICES]
        if self.process.size > _ROUGH_STATES:  # A rough pass nearly always does, in half the time.
            stages = [(price, True) for price in _PRICES[:3]] + stages[1:]
        for price, rough in stages:
            corner, estimate = self.optimise(price / unit, policy, improving, rough)
            policy = corner.policy
            thresholds: tuple[float, ...] = _MERGE_THRESHOLDS if price <= 1e-12 and not rough else _MERGE_THRESHOLDS[:1]
            if self.process.size > _TINY_STATES and price > 1e-12:
                # A high price gives a coarse bound, which is worth its time only if no better is to come.
                # It leaves neighbours on a plateau up to about a hundred steps' worth apart.
                thresholds = (100 * price,) if improving.passed or precision >= 1e5 * price else ()
            for threshold in thresholds:
                self._report("proving the upper bound")
                try:
                    bound = upper_bound(problem, estimate, threshold, self.upper, self.deadline)
                except OutOfTimeError:
                    return
                self.upper = min(self.upper, bound)
                if self.upper - self.best.probability <= min(precision / 10, MAX_RELATIVE_LOSS * self.upper):
                    return
            if improving.passed or (large and self.upper - self.best.probability <= precision * 0.9):
                return

    def _seed(self, price: float) -> Array:
        process = self.process
        distance = distances(process, price * self._cost + process.ends[0])
        worth = -(price * self._cost + process.ends[0] * (1 + distance[process.mdp.owner]) + process.matrix @ distance)
        policy = heading_for_goal(process, distance, worth)
        discount = 1 / (1 + price * self._cost)
        values = self._warm_start(process, discount, distance) if self._warm_start else None
        if values is not None:
            worth = discount * (process.ends[1] + process.matrix @ values)
            policy = keep_proper(process, np.where(values > 0, process.best(worth), policy), policy)
        return self._lift(policy)

    def _cost_of(self, policy: Array) -> float:
        self._latest = next(iterate(self.process, self._cost, self._lower(policy), np.inf, self.deadline))
        return float(self._latest.values[self.process.block[START]])

    def _lower(self, policy: Array) -> Array:
        return np.searchsorted(self.process.origin, policy[self.process.block < self.process.size])

    def _lift(self, policy: Array) -> Array:
        lifted = self.problem.mdp.choice_start[:-1].copy()
        lifted[self.process.block < self.process.size] = self.process.origin[policy]
        return lifted

    def optimise(
        self, price: float, start: Array, deadline: Deadline | None = None, rough: bool = False
    ) -> tuple[Corner, Array]:
        """The best policy at this price, and its probabilities. An infinite price asks for cost alone."""
        process, cost = self.process, self._cost
        prize, charge = (0.0, cost) if price == np.inf else (1.0, price * cost)
        policy = self._lower(start)
        accuracy = 1e-9 if process.size <= EXHAUSTIVE_STATES else 1e-3 if self.thorough else 1e-2
        origin, previous = process.block[START], -np.inf
        known = self._latest.solve if self._latest and np.array_equal(self._latest.policy, policy) else None
        reward = prize * process.ends[1] - charge
        for step in iterate(process, reward, policy, accuracy * charge, deadline or self.deadline, known):
            self._latest = step
            policy, spent = step.policy, step.solve(cost[step.policy])
            chances = np.clip(step.values + price * spent if prize else step.solve(process.ends[1][policy]), 0, 1)
            if prize and price * spent[origin] > chances[origin]:  # The sum above has cancelled.
                chances = np.clip(step.solve(process.ends[1][policy]), 0, 1)
            self._report("improving the strategy", float(chances[origin]))
            # Improving a few far-off states does not pay for another factorisation of a large model.
            few = rough and step.improvable < 0.02 * process.size
            if few and step.values[origin] - previous < 0.002 * price * spent[origin]:
                break
            previous = step.values[origin]
        self.corners.append(Corner(self._lift(policy), float(chances[origin]), float(spent[origin]), price))
        return self.corners[-1], process.lift(chances)

    def add_cheapest_corner(self) -> None:
        """Also works out the cost of a corner that came from the graph, which `certify` has no need of."""
        process = self.process
        if self.decided:
            elsewhere = self._lift(any_proper_policy(process, mask_of(process.mdp.states, [process.size + 1])))
            policy = np.where(self.problem.sure, self.corners.pop().policy, elsewhere)
            self.corners.append(Corner(policy, 1.0, self._cost_of(policy)))
        self.optimise(np.inf, min(self.corners, key=lambda corner: corner.cost).policy)
