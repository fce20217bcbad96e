"""Solves a layered MDP, one layer at a time, for one objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, ChoiceMask, Choices, ChoiceValues, EntryValues, Policy, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.nature import lowest_distribution
from bridge.mdp.quotient import Quotient, quotient, singletons
from bridge.numerics.policy_iteration import Evaluated, TotalReward
from bridge.numerics.seeds import any_proper_policy, distances, heading_out, keep_proper
from bridge.proof.certificates import MINIMISES

NO_CHOICE = -1
_MOST_TURNS = 50
"""Of nature. It settles in about five."""
_SEED_SWEEPS = 60
"""Enough for the cost of reaching a goal on a slippery floor to settle, when the nearest states go first."""

Allowed = Callable[[Layer], ChoiceMask]


@dataclass(frozen=True)
class Objective:
    """Maximise prize × the expected payoff - multiplier × the expected cost, until a decided state."""

    prize: float = 1.0
    multiplier: float = 0.0
    """The Lagrange multiplier of the cost."""
    nature: int | None = MINIMISES
    """What it does to the objective. With None, it keeps to one fixed distribution in which every entry is positive."""
    accuracy: float = 1e-9
    """Relative to the price of one step. A choice that gains less is not switched to."""
    patience: float = 0.0
    """See `TotalReward.maximise`."""
    counts_cost: bool = True
    """Whether the cost is worked out even where the multiplier is 0."""


class Outlook(NamedTuple):
    """A policy, and each state's payoff and cost under it, as floating point estimates them."""

    policy: Policy
    payoff: StateValues
    cost: StateValues

    @staticmethod
    def at_first(payoff: StateValues, policy: Policy | None = None) -> "Outlook":
        """`payoff` is that of the decided states."""
        return Outlook(
            np.full(len(payoff), NO_CHOICE, dtype=np.int32) if policy is None else policy, payoff, np.zeros(len(payoff))
        )


def optimise(
    mdp: LayeredMdp,
    undecided: StateMask,
    objective: Objective,
    start: Outlook,
    deadline: Deadline,
    allowed: Allowed | None = None,
) -> Outlook:
    """The best proper policy on the undecided states, from the policy and the estimates that `start` has.

    Once the deadline has passed, the remaining layers are evaluated but not improved.
    """
    found = Outlook(start.policy.copy(), start.payoff.copy(), start.cost.copy())
    extremes = (float(start.payoff.min()), float(start.payoff.max()))
    for layer in mdp.layers(undecided, deadline.with_grace):
        step = _LayerStep(
            mdp, layer, undecided[layer.states], allowed and allowed(layer), objective, extremes, deadline
        )
        step.solve(found)
    return found


@dataclass(frozen=True, eq=False)
class _LayerStep:
    mdp: LayeredMdp
    layer: Layer
    undecided: StateMask
    allowed: ChoiceMask | None
    objective: Objective
    extremes: tuple[float, float]
    """The lowest and the highest payoff."""
    deadline: Deadline

    def solve(self, found: Outlook) -> None:
        """With intervals, nature improves its pick in turn with the policy (Hoffman and Karp, 1966)."""
        layer = self.layer.mdp
        if layer.intervals is None or self.objective.nature is None:
            return self.solve_for(None, found)
        probability, objective, nature = layer.probability, self.objective, self.objective.nature
        if self.objective.multiplier and found.policy[self.layer.states][self.undecided].min() != NO_CHOICE:
            worth = objective.prize * found.payoff[layer.target] - objective.multiplier * found.cost[layer.target]
            probability = probability if layer.can_lose_entries else lowest_distribution(layer, -nature * worth)
        self.solve_for(probability, found)
        for _ in range(_MOST_TURNS):
            worth = objective.prize * found.payoff[layer.target] - objective.multiplier * found.cost[layer.target]
            pick = lowest_distribution(layer, -nature * worth)
            gain = nature * layer.sum_entries((pick - probability) * worth)
            noise = 8 * EPSILON * layer.sum_entries(np.abs(worth))
            better = gain > noise + objective.accuracy * abs(objective.multiplier) * self.layer.cost
            if not (better & self.undecided[layer.owner]).any() or self.deadline.passed:
                break
            probability = np.where(layer.per_entry(better), pick, probability)
            self.solve_for(probability, found)
        return None

    def solve_for(self, probability: EntryValues | None, found: Outlook) -> None:
        layer, objective, (floor, top) = self.layer, self.objective, self.extremes
        part = quotient(layer, singletons(self.undecided), self.mdp.states, self.allowed, probability)
        states = np.flatnonzero(self.undecided) + layer.first
        step_cost = part.per_choice(layer.cost)
        cost = step_cost + part.exits @ found.cost
        payoff = part.exits @ found.payoff
        reward = objective.prize * payoff - objective.multiplier * cost
        tolerance = objective.accuracy * abs(objective.multiplier) * step_cost
        problem = TotalReward(part, reward, tolerance, self.mdp.large, self.deadline)
        guess = objective.prize * found.payoff[states] - objective.multiplier * found.cost[states]
        wanted = layer.mdp.choice_start[:-1][self.undecided] + found.policy[states]
        choices = np.clip(np.searchsorted(part.origin, wanted), part.choice_start[:-1], part.choice_start[1:] - 1)
        if part.is_acyclic or len(reward) == part.size:
            best = problem.maximise(choices, guess)
        elif found.policy[states].min() == NO_CHOICE:
            best = self.from_seed(problem, payoff, found)
        else:
            if probability is not None:  # Nature's new pick may have closed the way out.
                choices = keep_proper(part, choices, any_proper_policy(part, part.leak))
            best = problem.maximise(choices, guess, found.cost[states], objective.patience)
        choices, values, solve = best
        found.policy[states] = part.origin[choices] - layer.mdp.choice_start[:-1][self.undecided]
        if floor == top and objective.multiplier:
            found.cost[states] = (objective.prize * top - values) / objective.multiplier
            return
        found.payoff[states] = np.clip(
            solve(payoff[choices], found.payoff[states]) if objective.multiplier else values, floor, top
        )
        if objective.multiplier or objective.counts_cost:
            found.cost[states] = solve(cost[choices], found.cost[states], 1e-10 * step_cost[choices])

    def from_seed(self, problem: TotalReward, payoff: ChoiceValues, found: Outlook) -> Evaluated:
        """Shortest paths, where a move is as long as the payoff that it risks and the price of its cost."""
        part, objective, (floor, top) = problem.part, self.objective, self.extremes
        way_out = part.leak if floor == top else _exit_chance(part, found.payoff[part.exits.indices] > floor)
        regret = objective.prize * top * part.leak - problem.reward
        if objective.multiplier < 0:
            return problem.maximise(any_proper_policy(part, way_out))
        distance = distances(part, regret, way_out)
        if floor < top:
            # Losing does not end the way: otherwise it would seem a short cut from far away.
            worth = -(regret + (part.leak - way_out) * distance[part.owner] + part.matrix @ distance)
            return problem.maximise(heading_out(part, distance, worth, way_out), None, distance, objective.patience)
        guess = problem.swept(objective.prize * top - distance, problem.ordered(distance), _SEED_SWEEPS)
        worth = problem.reward + part.matrix @ guess
        choices: Choices = part.best(worth)
        if (np.abs(worth[choices] - guess) < problem.tolerance[choices]).all():
            # Each step gains nearly its whole cost, so the policy is proper, and nearly the best.
            return Evaluated(choices, guess, lambda *_, **__: guess)
        return problem.maximise(heading_out(part, distance, worth, way_out), guess, -guess, objective.patience)


def _exit_chance(part: Quotient, counted: StateMask) -> ChoiceValues:
    exits = part.exits.copy()
    exits.data *= counted
    chance: ChoiceValues = exits.sum(axis=1)
    return chance
