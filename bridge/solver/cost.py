"""The least or the greatest expected cost until the task is met.

As in PRISM, a strategy that can miss the goal costs infinitely much. Costs may be 0. See Forejt, Kwiatkowska, Norman
and Parker, Automated Verification Techniques for Probabilistic Systems (2011), section 5.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.arrays import StateLabels, StateValues, mask_of
from bridge.deadline import Deadline
from bridge.errors import UnprovableError
from bridge.mdp.direction import Direction
from bridge.mdp.graph.inevitability import inevitability, trap_labels
from bridge.mdp.layers import WON, Layer, LayeredMdp
from bridge.numerics.exact import exact_optimum
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.optimise import Criterion, Estimate, optimise
from bridge.product.product import Product
from bridge.proof.certificates import CostCertificate, CostQuestion, Vector
from bridge.proof.checker import Bound
from bridge.proof.rounding import Side
from bridge.solver.machines import from_policy
from bridge.solver.plan import Plan
from bridge.solver.query import Budget, Objective, Query
from bridge.solver.search import Attempt, Candidate, Evaluation, Proposal, trivial

_ACCURACY = 1e-10
"""Of one step's cost. The bounds then lie about this far apart, relatively."""
_FIRST_MARGIN = 1e-9
"""A first try at a bound lies this far from the estimate, relatively. It is far above the residual."""


def cost_proposal(
    question: CostQuestion,
    estimate: StateValues,
    side: Side,
    rank: StateLabels,
    deadline: Deadline,
    *,
    by_sweeps: bool = False,
) -> Proposal:
    """A bound on one side of an estimate of the costs, which may be infinite."""
    infinite = np.isinf(estimate)
    first = np.where(infinite, 0, estimate) * (1 + side.sign * _FIRST_MARGIN)
    values = inductive_vector(
        Inequality(question, side, by_sweeps=by_sweeps), first, ~infinite & ~question.goal, deadline, infinite
    )
    values.high[infinite] = np.inf
    return Proposal(question, CostCertificate(side, values, rank))


class CostSearch:
    """One bound holds for every strategy, and the other is proved on the chain of the best policy."""

    is_out_of_time = False
    needs_bound = True

    def __init__(self, query: Query, plan: Plan, budget: Budget) -> None:
        if plan.reach.graph.accepting:
            raise UnprovableError("The automaton does not show at which step the formula is met.")
        self._query = query
        self._plan = plan
        self._budget = budget
        mdp = self._costs_of(plan.product)
        self._question = CostQuestion(mdp, mask_of(mdp.states, [WON]), query.nature)
        maximises = query.robot is Direction.MAXIMISE
        self._side = Side.UPPER if maximises else Side.LOWER
        self._every = inevitability(mdp, budget.deadline) if maximises else None
        self._finite = self._every.prob1 if self._every else plan.reach.graph.prob1
        self._policy = self._every.escape if self._every else np.zeros(mdp.states, dtype=np.int32)
        self._estimate: StateValues | None = None
        self._fractions: Vector | None = None

    def _costs_of(self, product: Product) -> LayeredMdp:
        """The product, with the costs that the objective counts."""
        if self._query.objective is Objective.TOTAL_COST:
            return product.mdp
        last = product.states_in(product.modes.states[:, 0] == 0)

        def last_step_alone(layer: Layer) -> Layer:
            return replace(layer, cost=layer.cost * last[layer.states][layer.mdp.owner])

        return product.mdp.changed(last_step_alone)

    @property
    def has_estimates(self) -> bool:
        """Whether there is a policy to deliver."""
        return self._estimate is not None

    def improve(self, attempt: Attempt) -> None:
        """Policy iteration, among the choices that keep the cost finite."""
        mdp = self._question.mdp
        finite = self._finite
        robot = self._query.robot
        undecided = finite & ~self._question.goal
        nothing = np.zeros(mdp.states)
        if attempt.exact:
            limit = self._budget.time_for_fractions()
            exact = self._costs_of(self._plan.product.exactly(limit))
            payoffs, self._policy = exact_optimum(exact, undecided, nothing, self._policy, limit, robot, ~finite)
            self._question = replace(self._question, mdp=exact)
            self._fractions = Vector.of(np.where(finite, robot.sign * payoffs, np.inf))
            return
        if self._estimate is not None:
            return
        criterion = Criterion.of_cost(robot, self._query.nature, _ACCURACY)
        found = optimise(
            mdp,
            undecided,
            criterion,
            Estimate.at_first(nothing),
            self._budget.deadline,
            lambda layer: layer.stays_in(finite),
        )
        self._policy = np.where(undecided, found.policy, self._policy)
        self._estimate = np.where(finite, found.cost, np.inf)

    def _proposal(self, question: CostQuestion, side: Side, attempt: Attempt, deadline: Deadline) -> Proposal:
        """A certificate on that side of the estimate, with the ranking that this side needs."""
        assert self._estimate is not None
        if side is Side.LOWER:
            rank = trap_labels(question.mdp, ~self._finite, deadline)
        else:
            rank = (self._every or inevitability(question.mdp, deadline)).rank
        if self._fractions:
            return Proposal(question, CostCertificate(side, self._fractions, rank))
        return cost_proposal(question, self._estimate, side, rank, deadline, by_sweeps=attempt.by_sweeps)

    def beyond(self, attempt: Attempt | None) -> Proposal:
        """The bound on every strategy's cost."""
        if attempt is None:
            return trivial(self._question, self._side)
        return self._proposal(self._question, self._side, attempt, self._budget.deadline)

    def is_near(self, beyond: Bound) -> bool:
        """Always, since the bound is made from the policy's own estimate."""
        return True

    def candidates(self, beyond: Bound, attempt: Attempt) -> Iterator[Candidate]:
        """The one policy."""
        yield Candidate(from_policy(self._plan.product, self._policy, ()) if self._query.hands_over else None)

    def evaluate(self, candidate: Candidate, attempt: Attempt, deadline: Deadline) -> Evaluation:
        """The opposite bound, on that policy's chain."""
        assert self._estimate is not None
        chain = replace(self._question, mdp=self._question.mdp.under(self._policy, kept=not self._query.hands_over))
        return Evaluation(
            self._estimate, self._proposal(chain, self._side.opposite, attempt, deadline), self._plan.reach.watched
        )
