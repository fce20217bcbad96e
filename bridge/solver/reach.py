"""Policies for the best chance of reaching a won state, and upper bounds near them.

Policies maximise probability - λ × cost. The Lagrange multiplier λ keeps the robot prompt and the linear systems
well conditioned. As it falls, the policies walk along the Pareto curve, up to the optimum.
"""

from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import ChoiceMask, Policy, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import sure_policy
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.numerics import thresholds
from bridge.numerics.exact import exact_optimum, keeps_value
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.optimise import Criterion, Estimate, optimise
from bridge.proof.certificates import UpperCertificate, Vector
from bridge.proof.checker import Bound
from bridge.proof.rounding import Side
from bridge.solver.plan import ReachProblem
from bridge.solver.query import Budget
from bridge.solver.search import Attempt, Proposal, trivial

_AFFORDABLE_SHARE = 0.02
"""Of the probability, for a way through every state. A dearer step would make failing at once the better bargain."""
_IMPROVING_SHARE = 0.8
"""Of the time. The rest is for the upper bound."""
_ROUGH_PATIENCE = 100.0
"""In a rough pass, an iteration that gains under one step's worth at the average state is the last."""
_SMALLEST_GAP = 1e-290
"""The checker cannot tell apart values that are closer, for fear of underflow."""


@dataclass(frozen=True, eq=False)
class ParetoPoint:
    """A policy, with its probability and expected cost from the start as floating point estimates them."""

    policy: Policy
    probability: float
    cost: float
    multiplier: float = 0.0

    @staticmethod
    def of(estimate: Estimate, multiplier: float) -> "ParetoPoint":
        """From the estimates at the start."""
        return ParetoPoint(estimate.policy, float(estimate.payoff[-1]), float(estimate.cost[-1]), multiplier)


def pareto_point(problem: ReachProblem, multiplier: float, start: Policy | None, budget: Budget) -> ParetoPoint:
    """The best policy for this multiplier. An infinite one asks for cost alone."""
    accuracy = thresholds.policy_accuracy(problem.mdp.states, thorough=budget.thorough)
    criterion = Criterion(multiplier=multiplier, nature=problem.question.nature, accuracy=accuracy)
    if multiplier == np.inf:
        criterion = Criterion.of_cost(Direction.MINIMISE, problem.question.nature.opposite, accuracy)
    first = Estimate.at_first(problem.payoffs(problem.graph.won), start)
    return ParetoPoint.of(optimise(problem.mdp, problem.undecided, criterion, first, budget.deadline), multiplier)


def upper_proposal(problem: ReachProblem, estimate: StateValues, attempt: Attempt, deadline: Deadline) -> Proposal:
    """An upper bound near an estimate of the optimum."""
    graph = problem.graph
    undecided = ~graph.prob0 & ~graph.prob1
    wanted = Inequality(problem.question, Side.UPPER, attempt.merge_within, attempt.by_sweeps)
    values = inductive_vector(wanted, np.where(undecided, estimate, problem.payoffs(graph.prob1)), undecided, deadline)
    return Proposal(problem.question, UpperCertificate(values, graph.labels))


def _each_step_costing_one(layer: Layer) -> Layer:
    """The layer without its own costs."""
    return replace(layer, cost=np.ones(layer.mdp.choices))


class PolicySearch:
    """Walks along the Pareto curve, one attempt at a time."""

    is_prompt = True
    """Whether a way to sure success is to be short."""

    def __init__(self, problem: ReachProblem, budget: Budget) -> None:
        self.problem = problem
        self.budget = budget
        self.points: list[ParetoPoint] = []
        self._time_to_improve = budget.deadline.sooner_by((1 - _IMPROVING_SHARE) * budget.deadline.remaining)
        self._estimate = Estimate.at_first(problem.payoffs(problem.graph.won))
        self._undecided = problem.undecided
        self._searched: Attempt | None = None
        self._exact: Proposal | None = None

    @property
    def has_estimates(self) -> bool:
        """Whether there is a policy to deliver."""
        return bool(self.points)

    @property
    def is_out_of_time(self) -> bool:
        """Whether the share of the time for improving is spent."""
        return self._time_to_improve.passed

    @property
    def needs_bound(self) -> bool:
        """Always, since a bound costs little beside the search."""
        return True

    def forget_estimates(self) -> None:
        """Frees 16 bytes for each state, once the search is over. Its points stay."""
        del self._estimate

    @property
    def payoffs(self) -> StateValues:
        """At each state, as estimated for the latest policy."""
        return self._estimate.payoff

    @property
    def likeliest(self) -> ParetoPoint:
        """A nature that minimises probability - λ × cost is not the worst for the probability. So with intervals an
        earlier point may only seem likelier."""
        if self.problem.mdp.has_intervals or self.problem.starts is not None:
            return self.points[-1]
        return max(reversed(self.points), key=lambda point: point.probability)

    def improve(self, attempt: Attempt) -> None:
        """Finds the best policy for the attempt's multiplier, unless the last attempt had the same."""
        wanted = Attempt(attempt.multiplier, attempt.rough, attempt.by_steps)
        if wanted == self._searched:
            return
        if self._searched is None and (self.problem.is_decided or self.problem.starts is not None):
            self._keep_success_sure()
        multiplier = 0.0
        if self._undecided.any():  # If the start is decided, this is for a robot that finds itself off the plan.
            mdp = self.problem.mdp.changed(_each_step_costing_one) if attempt.by_steps else self.problem.mdp
            size = int(self._undecided.sum())
            multiplier = (
                min(attempt.multiplier, _AFFORDABLE_SHARE / size) * self._scale() / _usual_cost(mdp, self._undecided)
            )
            criterion = Criterion(
                multiplier=multiplier,
                nature=self.problem.question.nature,
                accuracy=thresholds.policy_accuracy(size, thorough=self.budget.thorough),
                patience=_ROUGH_PATIENCE * attempt.rough,
                counts_cost=self.is_prompt,
            )
            self._estimate = optimise(mdp, self._undecided, criterion, self._estimate, self._time_to_improve)
        self.points.append(ParetoPoint.of(self._estimate, 0.0 if self.problem.is_decided else multiplier))
        self._searched = wanted

    def _keep_success_sure(self) -> None:
        """Takes the cheapest policy that keeps success sure wherever it is sure, and leaves those states alone."""
        problem = self.problem
        graph = self.problem.graph
        self._undecided &= ~graph.prob1
        if not self.is_prompt:
            policy = sure_policy(
                problem.mdp, graph, problem.question.nature, self._estimate.policy, self.budget.deadline.with_grace
            )
            self._estimate = Estimate.at_first(problem.payoffs(graph.prob1), policy)
            return
        accuracy = thresholds.way_accuracy(problem.mdp.states, thorough=self.budget.thorough)
        found = optimise(
            problem.mdp,
            graph.prob1 & ~graph.won,
            Criterion.of_cost(Direction.MINIMISE, problem.question.nature.opposite, accuracy),
            Estimate.at_first(np.zeros(problem.mdp.states)),
            self.budget.deadline,
            lambda layer: layer.stays_in(graph.prob1),
        )
        self._estimate = found._replace(payoff=problem.payoffs(graph.prob1))

    def _scale(self) -> float:
        """The precision is relative for a small optimum, so the price of a step must be too."""
        if not self.points:
            return 1.0
        watched = self.problem.watched
        smallest = float(np.abs(self._estimate.payoff[watched[self._undecided[watched]]]).min(initial=1))
        if self.problem.starts is None:
            smallest *= thresholds.MAX_RELATIVE_LOSS / self.budget.precision
        return min(1.0, smallest)

    def improve_exactly(self, exact: LayeredMdp, deadline: Deadline) -> None:
        """Finds the optimum in fractions, and the cheapest policy that attains it. `exact` is the MDP in fractions."""
        problem = self.problem
        boundary = problem.payoffs(problem.graph.won)
        values, policy = exact_optimum(exact, problem.undecided, boundary, self.likeliest.policy, deadline)

        def optimal(layer: Layer) -> ChoiceMask:
            return keeps_value(exact.build(int(np.searchsorted(exact.layer_start, layer.first))), values)

        first = Estimate.at_first(np.zeros(len(values)), policy)
        criterion = Criterion.of_cost(Direction.MINIMISE, None, Criterion.accuracy)
        cheapest = optimise(problem.mdp, problem.undecided, criterion, first, deadline, optimal)
        self._estimate = cheapest._replace(payoff=values.astype(float))
        self._exact = Proposal(
            replace(problem.question, mdp=exact), UpperCertificate(Vector.of(values), problem.graph.labels)
        )
        point = ParetoPoint.of(self._estimate, 0.0)
        # An estimate may lie above the truth, and must not be taken for a better policy.
        self.points = [
            *(replace(each, probability=min(each.probability, point.probability)) for each in self.points),
            point,
        ]

    def beyond(self, attempt: Attempt | None) -> Proposal:
        """An upper bound on the optimum."""
        problem = self.problem
        if attempt is None or problem.graph.prob1[problem.watched].all():
            return trivial(problem.question, Side.UPPER)
        if problem.is_decided:
            certificate = UpperCertificate(Vector.of(problem.payoffs(~problem.graph.prob0)), problem.graph.labels)
            return Proposal(problem.question, certificate)
        return self._exact or upper_proposal(problem, self._estimate.payoff, attempt, self.budget.deadline)

    def is_near(self, beyond: Bound) -> bool:
        """A small model is worth the tighter bound that leaves more of the precision for promptness."""
        problem = self.problem
        precision = self.budget.precision
        estimate = self._estimate.payoff[problem.watched]
        upper = beyond.values[problem.watched].astype(float)
        self.budget.log.progress("improving the strategy", self.likeliest.probability, float(beyond.at_start))
        if problem.starts is None:
            allowed = np.minimum(precision, thresholds.MAX_RELATIVE_LOSS * np.abs(upper))
        else:
            allowed = precision * np.abs(estimate)
        share = 0.1 if problem.mdp.states <= thresholds.EXHAUSTIVE_STATES else 0.5
        return bool((upper - estimate <= np.maximum(share * allowed, _SMALLEST_GAP)).all())


def _usual_cost(mdp: LayeredMdp, undecided: StateMask) -> float:
    """The median in one layer."""
    cost = mdp.build(int(np.searchsorted(mdp.layer_start, undecided.argmax(), "right")) - 1).cost
    return float(np.median(cost[cost > 0])) if cost.any() else 1.0
