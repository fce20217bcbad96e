"""What passes between the driver and the module of an objective. All of it is a proposal, and none of it is proved."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bridge.arrays import Indices, Policy, StateValues
from bridge.deadline import Deadline
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import (
    CostCertificate,
    CostQuestion,
    LowerCertificate,
    Question,
    UpperCertificate,
    Vector,
)
from bridge.proof.checker import Bound, check
from bridge.proof.rounding import Side
from bridge.solver.closed_loop import ClosedLoop
from bridge.strategy.machine import Machine


@dataclass(frozen=True)
class Attempt:
    """One way to try."""

    multiplier: float = 0.0
    """The price of a step of the usual cost, in probability."""
    rough: bool = False
    """Whether policy iteration stops once it gains little."""
    by_steps: bool = False
    """Whether every step has that price, whatever it costs."""
    merge_within: float = 0.0
    """As in `numerics.inductive.Inequality`."""
    proves: bool = True
    """Otherwise the bound would be coarse, and is worth its time only if no better is to come."""
    by_sweeps: bool = False
    """As in `numerics.inductive.Inequality`."""
    exact: bool = False
    final: bool = False
    """Whether no other attempt in the same arithmetic follows."""


class Proposal(NamedTuple):
    """A certificate, with the question that it is meant to answer."""

    question: Question | CostQuestion
    certificate: UpperCertificate | LowerCertificate | CostCertificate


def trivial(question: Question | CostQuestion, side: Side) -> Proposal:
    """The bound that holds of any model, and that the checker accepts at a glance."""
    states = question.mdp.states
    no_rank = np.zeros(states, dtype=np.int32)
    if isinstance(question, CostQuestion):
        costs = np.where(question.goal | (side is Side.LOWER), 0.0, np.inf)
        return Proposal(question, CostCertificate(side, Vector.of(costs), no_rank))
    payoff = question.payoff.won if side is Side.UPPER else question.payoff.lost
    values = Vector.of(np.broadcast_to(float(payoff), states))
    return Proposal(
        question, UpperCertificate(values, {}) if side is Side.UPPER else LowerCertificate(values, no_rank, ())
    )


def proved(proposal: Proposal, deadline: Deadline) -> Bound:
    """What the checker makes of a proposal. One that it refuses gives way to the trivial one."""
    try:
        return check(*proposal, deadline)
    except ProofError:
        return check(*trivial(proposal.question, proposal.certificate.side), deadline)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy that has yet to be evaluated."""

    machine: Machine | None
    """None where the query hands none over, and a policy on the product will do."""
    unfinished: bool = False
    """Whether time ran out before its cost was minimised."""
    least_cycle_cost: Callable[[float, float], float | None] = lambda *_: None
    """For the strategies whose probability lies between two numbers."""
    policy: Policy | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a strategy seems to attain, at each state of its Markov chain."""

    estimates: StateValues
    proposal: Proposal
    starts: Indices
    """The states of that chain at which the value is wanted."""
    loop: ClosedLoop | None = None


class BoundSearch(Protocol):
    """Proposes the bound that no strategy passes."""

    @property
    def has_estimates(self) -> bool:
        """Whether there is anything to deliver yet."""

    @property
    def is_out_of_time(self) -> bool:
        """Whether improving must end, to leave time for the proofs."""

    @property
    def needs_bound(self) -> bool:
        """Whether a better bound than the trivial one is worth proving before the last attempt."""

    def improve(self, attempt: Attempt) -> None:
        """Makes the estimates better."""

    def beyond(self, attempt: Attempt | None) -> Proposal:
        """The bound, near the estimates. With no attempt, it is the trivial one."""

    def is_near(self, beyond: Bound) -> bool:
        """Whether the estimates promise a strategy within the precision of that bound."""


class Search(BoundSearch, Protocol):
    """An objective's part in the driver's loop: it proposes strategies too."""

    def candidates(self, beyond: Bound, attempt: Attempt) -> Iterator[Candidate]:
        """Strategies not yet offered, the preferred one first. The next is asked for only if one falls short."""

    def evaluate(self, candidate: Candidate, attempt: Attempt, deadline: Deadline) -> Evaluation:
        """Trusts nothing of how the strategy was found."""
