"""What a strategy attains in closed loop: estimates, and certificates that bound it from either side."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.graph.reachability import analyse
from bridge.numerics.exact import exact_optimum
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Criterion, evaluate
from bridge.proof.certificates import LowerCertificate, UpperCertificate, Vector
from bridge.proof.checker import Bound
from bridge.proof.rounding import Side
from bridge.solver.closed_loop import close_loop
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
    question = loop.question
    undecided = loop.undecided
    starts = plan.starts_in(loop.product)
    estimates = boundary = plan.reach.payoffs(loop.success.prob1)
    if budget.exactness is Exactness.REQUIRED and undecided[-1]:
        require_exact_size(loop.product)
    values = Vector.of(estimates)
    with contextlib.suppress(UnsolvableError):
        estimates = evaluate(
            loop.chain, undecided, Criterion(nature=question.nature, rank=loop.success.rank), boundary, deadline
        ).payoff
        values = inductive_vector(Inequality(question, Side.LOWER), estimates, undecided, deadline)
    if attempt.exact and undecided.any() and allows_exact(loop.product):
        with contextlib.suppress(OutOfTimeError):  # The floats still stand.
            limit = budget.time_for_fractions()
            exact = loop.product.exactly(limit).mdp
            fractions, _ = exact_optimum(exact, undecided, boundary, np.zeros(exact.states, dtype=int), limit)
            question = replace(question, mdp=exact)
            values = Vector.of(fractions)
            estimates = fractions.astype(float)
    certificate = LowerCertificate(values, loop.success.rank, loop.winning)
    return Evaluation(estimates, Proposal(question, certificate), starts, loop)


class GivenStrategy:
    """The search for a query that asks only about its own strategy."""

    is_out_of_time = False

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
        return upper_proposal(ReachProblem(loop.question, graph), self._evaluation.estimates, 0.0, self._deadline)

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
