"""Solves a layered MDP, one layer at a time, in floating point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bridge.arrays import (
    EPSILON,
    ChoiceMask,
    Choices,
    ChoiceValues,
    EntryValues,
    Policy,
    StateLabels,
    StateMask,
    StateValues,
    group_argmax,
)
from bridge.deadline import Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.matrices import sparse_rows
from bridge.mdp.nature import can_avoid, extreme_distribution
from bridge.mdp.quotient import LARGEST_AMOUNT, Quotient, quotient, singletons
from bridge.mdp.sparse import Mdp
from bridge.numerics import thresholds
from bridge.numerics.policy_iteration import policy_iteration
from bridge.numerics.seeds import any_proper_policy, distances, heading_out, keep_proper
from bridge.numerics.structure import Structure
from bridge.numerics.total_reward import Evaluated, TotalReward

NO_CHOICE = -1
_MOST_PICKS = 50
"""Of nature. It settles in about five."""
_SEED_SWEEPS = 60
"""Enough for the cost of reaching a goal on a slippery floor to settle, when the nearest states go first."""
_FEW_SWEEPS = 6
"""A sweep carries a correction only about eight steps further, so a rough way on a huge map does not wait for it."""

Allowed = Callable[[Layer], ChoiceMask]


@dataclass(frozen=True)
class Criterion:
    """Maximise prize × the expected payoff - multiplier × the expected cost, until a decided state."""

    prize: float = 1.0
    multiplier: float = 0.0
    """The Lagrange multiplier of the cost."""
    nature: Direction | None = Direction.MINIMISE
    """What it does to the criterion. With None, it keeps to one fixed distribution in which every entry is positive."""
    accuracy: float = 1e-9
    """Relative to the price of one step. A choice that gains less is not switched to."""
    patience: float = 0.0
    """See `TotalReward.maximise`."""
    counts_cost: bool = True
    """Whether the cost is worked out even where the multiplier is 0."""
    rank: StateLabels | None = None
    """For a chain: a ranking that leads to the decided states. Elimination in that order fills in little."""

    @staticmethod
    def of_cost(robot: Direction, nature: Direction | None, accuracy: float) -> "Criterion":
        """The cost alone. `robot` and `nature` say what each does to it."""
        if robot is Direction.MAXIMISE:
            return Criterion(prize=0.0, multiplier=-1.0, nature=nature, accuracy=accuracy)
        return Criterion(prize=0.0, multiplier=1.0, nature=nature and nature.opposite, accuracy=accuracy)


class Estimate(NamedTuple):
    """A policy, and each state's payoff and cost under it, as floating point estimates them."""

    policy: Policy
    payoff: StateValues
    cost: StateValues

    @staticmethod
    def at_first(payoff: StateValues, policy: Policy | None = None) -> "Estimate":
        """`payoff` is that of the decided states."""
        return Estimate(
            np.full(len(payoff), NO_CHOICE, dtype=np.int32) if policy is None else policy, payoff, np.zeros(len(payoff))
        )


@np.errstate(over="ignore", invalid="ignore")  # A slow policy's cost can overflow, and an estimate proves nothing.
def optimise(
    mdp: LayeredMdp,
    undecided: StateMask,
    criterion: Criterion,
    start: Estimate,
    deadline: Deadline,
    allowed: Allowed | None = None,
) -> Estimate:
    """The best proper policy on the undecided states, from the policy and the estimates that `start` has.

    Once the deadline has passed, the remaining layers are evaluated but not improved. The result may share the
    arrays of `start` that need no change.
    """
    if not undecided.any():
        return start
    extremes = (float(start.payoff.min()), float(start.payoff.max()))
    payoff = start.payoff if extremes[0] == extremes[1] else start.payoff.copy()  # Equal payoffs stay as they are.
    found = Estimate(start.policy.copy(), payoff, start.cost.copy())

    def prepared(layer: Layer) -> tuple[_LayerStep, Structure | None]:
        own = undecided[layer.states]
        step = _LayerStep(mdp, layer, own, allowed and allowed(layer), criterion, extremes, deadline)
        if step.is_one_backup or (layer.mdp.intervals and criterion.nature):
            return step, None
        structure = step.structure(None)
        if structure.chain and mdp.large:
            structure.chain.factorise()
        return step, structure

    for step, structure in mdp.prepared(prepared, undecided, deadline.with_grace):
        if structure:
            step.solve(structure, found)
        elif step.is_one_backup:
            step.back_up(found)
        else:
            step.solve_against_nature(found)
        del step, structure  # A layer can take gigabytes.
    return found


def evaluate(
    chain: LayeredMdp, undecided: StateMask, criterion: Criterion, payoff: StateValues, deadline: Deadline
) -> Estimate:
    """The same for a Markov chain, with the payoffs of its decided states. Only nature has anything to choose."""
    only_choice = np.zeros(chain.states, dtype=np.int8)
    return optimise(
        chain, undecided, replace(criterion, counts_cost=False), Estimate.at_first(payoff, only_choice), deadline
    )


@dataclass(frozen=True, eq=False)
class _LayerStep:
    """Optimises one layer, given the values of the earlier ones."""

    mdp: LayeredMdp
    layer: Layer
    undecided: StateMask
    allowed: ChoiceMask | None
    criterion: Criterion
    extremes: tuple[float, float]
    """The lowest and the highest payoff."""
    deadline: Deadline

    @property
    def is_one_backup(self) -> bool:
        """Whether every transition leaves the layer with a known probability, so that there is no system to solve."""
        return self.layer.is_flat and not self.layer.mdp.intervals

    def back_up(self, found: Estimate) -> None:
        """One step of backward induction (Puterman, Markov Decision Processes, section 4.5)."""
        layer = self.layer
        criterion = self.criterion
        part = layer.mdp
        rows = sparse_rows(part.positive_probability, part.target, part.entry_start, self.mdp.states)
        payoff = np.clip(rows @ found.payoff, *self.extremes)
        cost = np.minimum(layer.cost, LARGEST_AMOUNT) + rows @ found.cost
        worth = criterion.prize * payoff - criterion.multiplier * cost
        worth = worth if self.allowed is None else np.where(self.allowed, worth, -np.inf)
        choices = group_argmax(worth, part.choice_start)[self.undecided]
        found.policy[layer.states][self.undecided] = choices - part.choice_start[:-1][self.undecided]
        found.payoff[layer.states][self.undecided] = payoff[choices]
        if criterion.multiplier or criterion.counts_cost:
            found.cost[layer.states][self.undecided] = cost[choices]

    def structure(self, probability: EntryValues | None) -> Structure:
        """Of the undecided states, under one pick of nature's."""
        part = quotient(self.mdp, self.layer, singletons(self.undecided), self.allowed, probability)
        rank = None if self.criterion.rank is None else self.criterion.rank[self.layer.states][self.undecided]
        return Structure.of(part, self.deadline.with_grace, rank, large=self.mdp.large)

    def solve_against_nature(self, found: Estimate) -> None:
        """Nature improves its pick in turn with the policy (Hoffman and Karp, 1966)."""
        part = self.layer.mdp
        criterion = self.criterion
        nature = self.criterion.nature
        assert nature is not None

        def worth() -> EntryValues:
            return criterion.prize * found.payoff[part.target] - criterion.multiplier * found.cost[part.target]

        def improve(pick: EntryValues, _: None) -> EntryValues | None:
            own = worth()
            extreme = _extreme_pick(part, own, nature)
            gain = nature.sign * part.sum_entries((extreme - pick) * own)
            noise = 8 * EPSILON * part.sum_entries(np.abs(own))
            better = gain > noise + criterion.accuracy * abs(criterion.multiplier) * self.layer.cost
            return (
                np.where(part.per_entry(better), extreme, pick) if (better & self.undecided[part.owner]).any() else None
            )

        solved_before = criterion.multiplier and found.policy[self.layer.states][self.undecided].min() != NO_CHOICE
        first = (
            extreme_distribution(part, worth(), nature)
            if solved_before and not part.can_lose_entries
            else part.probability
        )
        policy_iteration(
            first, lambda pick: self.solve(self.structure(pick), found), improve, self.deadline, _MOST_PICKS
        )

    def solve(self, structure: Structure, found: Estimate) -> None:
        """Writes the best policy against one pick of nature's into the estimate, with its payoff and its cost."""
        layer = self.layer
        criterion = self.criterion
        (floor, top) = self.extremes
        part = structure.part
        states = np.flatnonzero(self.undecided) + layer.first
        problem = self.total_reward(structure, found)
        guess = criterion.prize * found.payoff[states] - criterion.multiplier * found.cost[states]
        if part.is_acyclic or structure.chain:
            best = problem.maximise(part.choice_start[:-1], guess)
        elif found.policy[states].min() == NO_CHOICE:
            best = self.from_seed(problem, found)
        else:
            wanted = layer.mdp.choice_start[:-1][self.undecided] + found.policy[states]
            choices = np.clip(np.searchsorted(part.origin, wanted), part.choice_start[:-1], part.choice_start[1:] - 1)
            if layer.mdp.intervals:  # Nature's new pick may have closed the way out.
                choices = keep_proper(part, choices, any_proper_policy(part, part.leak))
            best = problem.maximise(choices, guess, found.cost[states], criterion.patience)
        choices, values, solve = best
        found.policy[states] = part.origin[choices] - layer.mdp.choice_start[:-1][self.undecided]
        if floor == top and criterion.multiplier:
            found.cost[states] = (criterion.prize * top - values) / criterion.multiplier
            return
        if criterion.multiplier:
            values = solve((part.exits @ found.payoff)[choices], found.payoff[states])
        found.payoff[states] = np.clip(values, floor, top)
        if criterion.multiplier or criterion.counts_cost:
            step_cost = part.per_choice(layer.cost)[choices]
            cost = step_cost + (part.exits @ found.cost)[choices]
            found.cost[states] = solve(cost, found.cost[states], 1e-10 * step_cost)

    def total_reward(self, structure: Structure, found: Estimate) -> TotalReward:
        """The criterion as a reward for each choice, with the worth of the decided states that it can lead to."""
        criterion = self.criterion
        part = structure.part
        step_cost = part.per_choice(self.layer.cost)
        reward = -criterion.multiplier * (step_cost + part.exits @ found.cost)
        if criterion.prize:
            reward += criterion.prize * (part.exits @ found.payoff)
        tolerance = criterion.accuracy * abs(criterion.multiplier) * step_cost
        return TotalReward(structure, reward, tolerance, self.deadline)

    def from_seed(self, problem: TotalReward, found: Estimate) -> Evaluated:
        """Shortest paths, where a move is as long as the payoff that it risks and the price of its cost."""
        part = problem.part
        criterion = self.criterion
        (floor, top) = self.extremes
        way_out = part.leak if floor == top else _exit_chance(part, found.payoff[part.exits.indices] > floor)
        regret = criterion.prize * top * part.leak - problem.reward
        if criterion.multiplier < 0:
            return problem.maximise(any_proper_policy(part, way_out))
        distance = distances(part, regret, way_out)
        if floor < top:
            # Losing does not end the way: otherwise it would seem a short cut from far away.
            worth = -(regret + (part.leak - way_out) * distance[part.owner] + part.matrix @ distance)
            return problem.maximise(heading_out(part, distance, worth, way_out), None, distance, criterion.patience)
        rough = part.size > thresholds.HUGE_STATES and criterion.accuracy >= thresholds.COARSE_WAY_ACCURACY
        sweeps = _FEW_SWEEPS if rough else _SEED_SWEEPS
        del regret  # A layer can take gigabytes.
        guess = problem.swept(criterion.prize * top - distance, problem.structure.ordered(distance), sweeps)
        worth = problem.reward + part.matrix @ guess
        choices: Choices = part.best(worth)
        if (np.abs(worth[choices] - guess) < problem.tolerance[choices]).all():
            # Each step gains nearly its whole cost, so the policy is proper, and nearly the best.
            return Evaluated(choices, guess, lambda *_, **__: guess)
        return problem.maximise(heading_out(part, distance, worth, way_out), guess, -guess, criterion.patience)


def _extreme_pick(mdp: Mdp, worth: EntryValues, nature: Direction) -> EntryValues:
    """Nature's, with a little left on the entries that only rounding lets it do without."""
    pick = extreme_distribution(mdp, worth, nature)
    if not mdp.can_lose_entries:
        return pick
    cut = pick == 0
    return np.where(cut & mdp.per_entry(~can_avoid(mdp, cut)), EPSILON / 4, pick)


def _exit_chance(part: Quotient, counted: StateMask) -> ChoiceValues:
    """For each choice: the probability of leaving by one of the counted exits."""
    exits = part.exits.copy()
    exits.data *= counted
    chance: ChoiceValues = exits.sum(axis=1)
    return chance
