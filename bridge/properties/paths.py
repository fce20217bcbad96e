"""A path formula on a state space, as a query for the solver."""

from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, StateMask
from bridge.errors import NegativeRewardError, TooLargeError
from bridge.kernels import expect_transitions
from bridge.ltl.formula import Formula
from bridge.mdp.direction import Direction
from bridge.model.environment import STRANDED, Battery, Environment, Motion, Observations
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.proof.enclosures import Enclosure
from bridge.solver.driver import solve
from bridge.solver.query import Budget, Objective, Query, Starts
from bridge.strategy.machine import Machine

MAX_COUNTED = 50_000
"""Where backward induction does not apply, each unit of a bounded reward or each step is a mode of the product."""
_PASSES = 4
"""A question goes through the model in loops about this often, so they are compiled sooner."""


class Solved(NamedTuple):
    """The answer to a path question."""

    values: Enclosure
    """For each of the question's starts."""
    machine: Machine | None
    task: Formula
    """The formula that the machine follows."""


@dataclass(frozen=True, eq=False)
class PathQuestion:
    """An LTL formula over sets of states, asked from each of the starts."""

    motion: Motion
    starts: Indices
    formula: Formula
    atoms: dict[str, StateMask]
    counter: Battery | None = None
    """Makes `stranded` true once more than its capacity has been gathered."""

    def solved(
        self, objective: Objective, robot: Direction, nature: Direction, budget: Budget, *, hands_over: bool = False
    ) -> Solved:
        """`robot` and `nature` say what each does to the value."""
        expect_transitions(_PASSES * len(self.motion.target))
        places = [np.flatnonzero(holds).astype(np.int32) for holds in self.atoms.values()]
        vertex = np.concatenate([np.zeros(0, dtype=np.int32), *places])
        proposition = np.repeat(np.arange(len(places), dtype=np.int32), list(map(len, places)))
        names = (*self.atoms, *([STRANDED] if self.counter else []))
        seen = Observations(names, vertex, proposition, Rationals.ones(len(vertex)))
        chances = Rationals.of([Fraction(1, len(self.starts))])[np.zeros(len(self.starts), dtype=np.int32)]
        problem = Problem(Environment(self.motion, seen, self.starts, chances, self.counter), self.formula, "model")
        answer = solve(Query(problem, objective, robot, nature, Starts.EACH, hands_over=hands_over), budget)
        return Solved(answer.enclosure, answer.candidate.machine, answer.plan.problem.formula)


def common_denominator(amounts: Rationals) -> int:
    """Of the rewards. Raises NegativeRewardError if one is negative."""
    used = amounts[np.unique(amounts.index, return_index=True)[1]].fractions()
    if min(used) < 0:
        raise NegativeRewardError("A bound on a reward that can be negative is not supported. Count it in a variable.")
    return lcm(*(amount.denominator for amount in used))


def counter(use: Indices, capacity: int, *, halts: bool) -> Battery:
    """A battery that runs down by the given amount at each choice."""
    if capacity > MAX_COUNTED:
        raise TooLargeError(f"The bound is {capacity:,} units of reward or steps, and the limit is {MAX_COUNTED:,}.")
    return Battery(capacity, capacity, np.minimum(use, capacity + 1).astype(np.int64), None, halts)
