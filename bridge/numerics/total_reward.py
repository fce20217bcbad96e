"""The greatest expected total reward on a quotient, by policy iteration with value iteration between evaluations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, Choices, ChoiceValues, Indices, Numbers, StateValues
from bridge.deadline import Deadline
from bridge.mdp.quotient import Quotient
from bridge.numerics.linear import Solver
from bridge.numerics.policy_iteration import policy_iteration
from bridge.numerics.seeds import keep_proper
from bridge.numerics.structure import Structure
from bridge.numerics.sweeps import swept

_NOISE = 4 * EPSILON
"""A gain below this, relative to the values, may be rounding."""
_FEWEST_SWEEPS = 8
_SIDE_PER_SWEEP = {False: 4, True: 24}
"""Sweeps between evaluations, as a share of the side of a square map: Jacobi's, and then Gauss-Seidel's.
These balanced the time in sweeps and in evaluations on slippery floors."""
_SLACK = 0.1
"""The share of the tolerance that an evaluation may leave as its residual."""


class Evaluated(NamedTuple):
    """Some choices, and the total reward under them."""

    choices: Choices
    values: StateValues
    solve: Callable[..., StateValues]
    """For the chain of these choices."""


@dataclass(frozen=True, eq=False)
class TotalReward:
    """Maximise the expected sum of the rewards until the quotient is left."""

    structure: Structure
    reward: ChoiceValues
    tolerance: ChoiceValues
    """A choice that gains no more than this is not worth switching to."""
    deadline: Deadline
    """Improving stops at this. Evaluating has its grace too."""

    @property
    def part(self) -> Quotient:
        """The quotient."""
        return self.structure.part

    def evaluate(self, choices: Choices, guess: StateValues | None, order: Indices | None) -> Evaluated:
        """The total reward under these choices. A chain has its order already."""
        solve = self.structure.chain
        if solve is None:
            assert order is not None
            chain = self.part.matrix[choices]
            deadline = self.deadline.with_grace
            solve = Solver(chain, self.part.leak[choices], order, deadline, large=self.structure.large, rough=True)
        return Evaluated(choices, solve(self.reward[choices], guess, _SLACK * self.tolerance[choices]), solve)

    def improved(self, choices: Choices, values: StateValues) -> Choices:
        """The greedy choices, where they gain more than the tolerance."""
        worth = self.reward + self.part.matrix @ values
        best = self.part.best(worth)
        noise = _NOISE * (np.abs(worth[best]) + np.abs(values) + np.abs(self.reward[best]))
        return np.where(worth[best] - worth[choices] > self.tolerance[best] + noise, best, choices)

    def swept(self, values: StateValues, order: Indices, times: int) -> StateValues:
        """The values after up to that many sweeps of value iteration."""
        return swept(
            self.part,
            self.reward,
            values,
            order,
            times,
            float(self.tolerance.min()),
            self.deadline,
            large=self.structure.large,
        )

    def maximise(
        self,
        choices: Choices,
        guess: StateValues | None = None,
        remoteness: Numbers | None = None,
        patience: float = 0.0,
    ) -> Evaluated:
        """From proper choices, until none gains more than its tolerance.

        With `patience`, it also stops once an iteration raises no value by more than that many tolerances.
        """
        if self.structure.chain:
            return self.evaluate(choices, guess, None)
        part = self.part
        order = self.structure.ordered(remoteness)
        if part.is_acyclic:
            guess = self.swept(np.zeros(part.size), order, 1) if part.matrix.nnz else np.zeros(part.size)
            return self.evaluate(part.best(self.reward + part.matrix @ guess), guess, order)
        sweeps = max(_FEWEST_SWEEPS, int(part.size**0.5 / _SIDE_PER_SWEEP[self.structure.large]))
        steps: StateValues | None = None
        before: StateValues | None = None

        def improve(choices: Choices, current: Evaluated) -> Choices | None:
            nonlocal guess, order, steps, before
            stalled = (
                patience and before is not None and np.mean(current.values - before) < patience * self.tolerance.mean()
            )
            if stalled:
                return None
            greedy = self.improved(choices, current.values)
            if np.array_equal(greedy, choices):
                return None
            before = current.values
            if self.structure.large:
                steps = current.solve(np.ones(part.size), steps, _SLACK)
                order = self.structure.ordered(steps)
            guess = self.swept(current.values, order, sweeps)
            ahead = self.improved(choices, guess)
            return keep_proper(part, greedy if np.array_equal(ahead, choices) else ahead, choices)

        return policy_iteration(choices, lambda own: self.evaluate(own, guess, order), improve, self.deadline)[1]
