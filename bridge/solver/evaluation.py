"""What a strategy attains in closed loop: estimates, and certificates that bound it from either side."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bridge.arrays import Policy, StateValues
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.graph.reachability import analyse
from bridge.mdp.layers import LayeredMdp
from bridge.numerics.exact import exact_optimum
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Criterion, evaluate
from bridge.proof.certificates import LowerCertificate, UpperCertificate, Vector
from bridge.proof.checker import Bound
from bridge.proof.rounding import Side
from bridge.solver.closed_loop import WinningChain, close_loop, winning_chain
from bridge.solver.exactness import allows_exact, require_exact_size
from bridge.solver.plan import Plan, ReachProblem
from bridge.solver.query import Beyond, Budget, Exactness, Query
from bridge.solver.reach import upper_proposal
from bridge.solver.search import Attempt, Candidate, Evaluation, Proposal, trivial
from bridge.strategy.machine import Machine


def evaluated(
    query: Query, plan: Plan, machine: Machine, attempt: Attempt, budget: Budget, deadline: Deadline
) -> Evaluation:
    """The strategy's payoff at each state of its closed loop, with a certificate that it attains about as much."""
    loop = close_loop(plan, machine, deadline, everywhere=query.everywhere)
    if budget.exactness is Exactness.REQUIRED and loop.undecided[-1]:
        require_exact_size(loop.product)
    in_fractions = (lambda limit: loop.product.exactly(limit).mdp) if allows_exact(loop.product) else None
    estimates, proposal = _attained(plan, loop, None, in_fractions, attempt, budget, deadline)
    return Evaluation(estimates, proposal, plan.starts_in(loop.product), loop)


def evaluated_policy(
    plan: Plan, policy: Policy, known: StateValues | None, attempt: Attempt, budget: Budget, deadline: Deadline
) -> Evaluation:
    """The same for a policy on the product, whose chain needs no closed loop. `known` are its estimated payoffs."""
    chain = winning_chain(plan, plan.reach.mdp.under(policy, kept=True), None, deadline)
    in_fractions = (lambda limit: plan.product.exactly(limit).mdp.under(policy)) if allows_exact(plan.product) else None
    return Evaluation(*_attained(plan, chain, known, in_fractions, attempt, budget, deadline), plan.reach.watched)


def _attained(
    plan: Plan,
    chain: WinningChain,
    known: StateValues | None,
    in_fractions: Callable[[Deadline], LayeredMdp] | None,
    attempt: Attempt,
    budget: Budget,
    deadline: Deadline,
) -> tuple[StateValues, Proposal]:
    """A chain's estimated payoffs, and a lower bound near them."""
    question = chain.question
    undecided = chain.undecided
    estimates = boundary = plan.reach.payoffs(chain.success.prob1)
    values = Vector.of(estimates)
    with contextlib.suppress(UnsolvableError):
        if known is None:
            criterion = Criterion(nature=question.nature, rank=chain.success.rank)
            estimates = evaluate(question.mdp, undecided, criterion, boundary, deadline).payoff
        else:
            estimates = np.where(undecided, known, boundary)
        wanted = Inequality(question, Side.LOWER, by_sweeps=attempt.by_sweeps)
        values = inductive_vector(wanted, estimates, undecided, deadline)
    if attempt.exact and undecided.any() and in_fractions:
        with contextlib.suppress(OutOfTimeError):  # The floats still stand.
            limit = budget.time_for_fractions()
            exact = in_fractions(limit)
            fractions, _ = exact_optimum(exact, undecided, boundary, np.zeros(exact.states, dtype=int), limit)
            question = replace(question, mdp=exact)
            values = Vector.of(fractions)
            estimates = fractions.astype(float)
    return estimates, Proposal(question, LowerCertificate(values, chain.success.rank, chain.winning))


class GivenStrategy:
    """The search for a query that asks only about its own strategy."""

    is_out_of_time = False
    needs_bound = True

    def __init__(self, query: Query, plan: Plan, budget: Budget) -> None:
        assert query.strategy is not None
        self._query = query
        self._plan = plan
        self._budget = budget
        self._machine = query.strategy
        self._deadline = budget.deadline.with_grace
        self._evaluation: Evaluation | None = None

    @property
    def has_estimates(self) -> bool:
        """Whether it has been evaluated."""
        return self._evaluation is not None

    def improve(self, attempt: Attempt) -> None:
        """Evaluates it in the attempt's arithmetic."""
        self._evaluation = evaluated(self._query, self._plan, self._machine, attempt, self._budget, self._deadline)

    def beyond(self, attempt: Attempt | None) -> Proposal:
        """An upper bound on what the strategy attains. A chain is an MDP with no choice to make."""
        assert self._evaluation and self._evaluation.loop
        loop = self._evaluation.loop
        lower = self._evaluation.proposal
        if attempt is None or self._query.beyond is Beyond.NOTHING or loop.success.prob1[-1]:
            return trivial(loop.question, Side.UPPER)
        graph = analyse(loop.chain, loop.question.acceptance, loop.question.nature, self._deadline)
        if lower.certificate.values.is_exact:
            return Proposal(lower.question, UpperCertificate(lower.certificate.values, graph.labels))
        return upper_proposal(ReachProblem(loop.question, graph), self._evaluation.estimates, Attempt(), self._deadline)

    def is_near(self, beyond: Bound) -> bool:
        """Always, since there is nothing to choose."""
        return True

    def candidates(self, beyond: Bound, attempt: Attempt) -> Iterator[Candidate]:
        """The strategy itself."""
        yield Candidate(self._machine)

    def evaluate(self, candidate: Candidate, attempt: Attempt, deadline: Deadline) -> Evaluation:
        """What `improve` found."""
        assert self._evaluation
        return self._evaluation
