"""A path formula on a state space, as a problem for the solver."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm

import numpy as np

from bridge.arrays import Indices, StateMask
from bridge.deadline import Deadline
from bridge.errors import InputError, TooLargeError
from bridge.kernels import expect_transitions
from bridge.ltl.formula import Formula
from bridge.model.environment import STRANDED, Battery, Environment, Motion, Observations
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.product.product import Product
from bridge.proof.certificates import SUCCESS, Payoff
from bridge.synthesis.plan import Log, Plan, memory_for, plan_on

MAX_COUNTED = 50_000
"""Each unit of a bounded reward, or each step of a cumulative one, is a mode of the product."""
_PASSES = 4
"""A question goes through the model in loops about this often, so they are compiled sooner."""


class UnprovableError(InputError):
    """The property is valid, but our solver does not take it. Storm may."""


@dataclass(frozen=True)
class Accuracy:
    precision: float
    """Relative."""
    exact: bool
    deadline: Deadline


@dataclass(frozen=True, eq=False)
class Question:
    motion: Motion
    starts: Indices
    formula: Formula
    atoms: dict[str, StateMask]
    counter: Battery | None = None
    """Makes `stranded` true once more than its capacity has been gathered."""

    def plan(self, deadline: Deadline, nature: int, payoff: Payoff = SUCCESS) -> Plan:
        expect_transitions(_PASSES * len(self.motion.target))
        places = [np.flatnonzero(holds).astype(np.int32) for holds in self.atoms.values()]
        vertex = np.concatenate([np.zeros(0, dtype=np.int32), *places])
        proposition = np.repeat(np.arange(len(places), dtype=np.int32), list(map(len, places)))
        names = (*self.atoms, *([STRANDED] if self.counter else []))
        seen = Observations(names, vertex, proposition, Rationals.ones(len(vertex)))
        chances = Rationals.of([Fraction(1, len(self.starts))])[np.zeros(len(self.starts), dtype=np.int32)]
        problem = Problem(Environment(self.motion, seen, self.starts, chances, self.counter), self.formula, "model")
        memory = replace(memory_for(problem, deadline), every_charge=False)
        return plan_on(problem, memory, deadline, Log(), payoff=payoff, nature=nature)

    def start_states(self, product: Product) -> Indices:
        states: Indices = product.state_at[product.modes.before_start, self.starts]
        return states


def common_denominator(amounts: Rationals) -> int:
    used = amounts[np.unique(amounts.index, return_index=True)[1]].values(exact=True)
    if min(used) < 0:
        raise UnprovableError("A reward is negative.")
    return lcm(*(amount.denominator for amount in used))


def counter(use: Indices, capacity: int, *, halts: bool) -> Battery:
    if capacity > MAX_COUNTED:
        raise TooLargeError(f"The bound is {capacity:,} units of reward or steps, and the limit is {MAX_COUNTED:,}.")
    return Battery(capacity, capacity, np.minimum(use, capacity + 1).astype(np.int64), None, halts)
