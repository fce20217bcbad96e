"""The best probability of the task, and strategies that come within the precision of it at a low cost."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.arrays import Policy, group_argmax
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.graph.reachability import sure_policy
from bridge.numerics import thresholds
from bridge.options import Options
from bridge.proof.checker import Bound
from bridge.solver.component_choice import Maximiser
from bridge.solver.cycle import Cycling
from bridge.solver.evaluation import evaluated, evaluated_policy
from bridge.solver.machines import from_policy
from bridge.solver.pareto import cheapest_within
from bridge.solver.patrol import Tour, plan_tours
from bridge.solver.plan import Plan
from bridge.solver.query import Budget, Exactness, Query, Starts
from bridge.solver.reach import PolicySearch
from bridge.solver.search import Attempt, Candidate, Evaluation

_VERIFYING_SHARE = 2.0
"""Evaluating and proving a strategy takes up to this many times as long as building and searching the product."""
_NEGLIGIBLE_SHARE = 0.1
"""Of the precision. That leaves the strategy nearly all of it for being prompt."""
_ESTIMATE_ERROR = 1e-13
"""Reaching exactly `give_up` below the optimum counts as within it, whatever the rounding."""


class ProbabilitySearch(PolicySearch):
    """It ends early enough to leave time for verifying."""

    def __init__(self, query: Query, plan: Plan, budget: Budget, maximise: Maximiser) -> None:
        reserve = min(_VERIFYING_SHARE * plan.seconds, budget.deadline.remaining / 2)
        super().__init__(plan.reach, replace(budget, deadline=budget.deadline.sooner_by(reserve)))
        self.is_prompt = query.hands_over or plan.reach.mdp.has_intervals
        self._query = query
        self._plan = plan
        self._maximise = maximise
        self._whole_budget = budget
        self._offered: list[tuple[Policy | None, bool]] = []
        self._tours: list[Tour] | None = None
        self._cycling: Cycling | None = None

    def improve(self, attempt: Attempt) -> None:
        """In floats for the attempt's multiplier, or to the optimum in fractions."""
        if not attempt.exact:
            super().improve(attempt)
        elif not self.problem.is_decided:
            self.budget.log.progress("computing in exact arithmetic", self.likeliest.probability, 1.0)
            limit = self.budget.time_for_fractions()
            self.improve_exactly(self._plan.product.exactly(limit).mdp, limit)

    @property
    def needs_bound(self) -> bool:
        """A pruned product is largest where time is ample. Success is then all but sure, and 1 is bound enough."""
        shortfall = self.problem.question.payoff.won - self.likeliest.probability
        is_sure = self.problem.starts is None and shortfall <= _NEGLIGIBLE_SHARE * self.budget.precision
        return not (is_sure and self._plan.product.memory.pruned)

    @property
    def tours(self) -> list[Tour]:
        """What the robot does inside accepting components."""
        if self._tours is None:
            with self.budget.log.phase("search", "steering in accepting components"):
                self._tours = plan_tours(self._plan, self.budget)
        return self._tours

    def _is_new(self, policy: Policy | None, attempt: Attempt) -> bool:
        """Whether the policy is offered for the first time in this arithmetic. It then counts as offered."""
        if any(exact == attempt.exact and np.array_equal(other, policy) for other, exact in self._offered):  # type: ignore[arg-type]
            return False
        self._offered.append((policy, attempt.exact))
        return True

    def _policies(self, beyond: Bound, attempt: Attempt) -> Iterator[Policy]:
        """The cheapest first; then, should floating point have misjudged it, the likeliest."""
        give_up = self._query.give_up
        upper = float(beyond.at_start)
        prompt = self._query.prompt and self.budget.exactness is not Exactness.REQUIRED
        if self._query.starts is Starts.DRAWN and (give_up or prompt):
            loss = thresholds.PROMPTNESS_SHARE * self.budget.precision
            if give_up:
                loss = max(loss, give_up + min(upper - self.likeliest.probability + _ESTIMATE_ERROR, loss))
            with self.budget.log.phase("search"):
                cheapest = cheapest_within(self, upper, loss, deliberate=bool(give_up))
            yield cheapest.policy
        yield self.likeliest.policy
        if attempt.final and self.problem.mdp.has_intervals:  # It may take too many steps for its value to be proved.
            yield from (point.policy for point in self.points[-2::-1])
            reach = self.problem  # Rounding may also have hidden from nature a way to hold the robot up for ever.
            yield sure_policy(
                reach.mdp, reach.graph, reach.question.nature, self.likeliest.policy, self.budget.deadline.with_grace
            )

    def candidates(self, beyond: Bound, attempt: Attempt) -> Iterator[Candidate]:
        """The query's own strategy, or each new policy with the tours that follow it."""
        if self._query.strategy is not None:
            yield from [Candidate(self._query.strategy)] if self._is_new(None, attempt) else ()
            return
        policies = (policy for policy in self._policies(beyond, attempt) if self._is_new(policy, attempt))
        if self._plan.problem.cycle is not None:
            yield from self._cycling_candidates(self._plan.problem.cycle, policies)
            return
        if not self.is_prompt and self._needs_no_tour:
            yield from (Candidate(None, policy=self._staying(policy)) for policy in policies)
            return
        tours = self.tours
        for policy in policies:
            yield Candidate(from_policy(self._plan.product, policy, tours), self.budget.deadline.passed)

    @property
    def _needs_no_tour(self) -> bool:
        """Whether any choice that stays in an accepting component will do there."""
        motion = self._plan.problem.environment.motion
        accepting = self.problem.graph.accepting
        is_safety = len(self._plan.automaton.acceptance) == 1 and not any(each.clause.recur for each in accepting)
        return not accepting or is_safety or motion.mdp.choices == motion.mdp.states

    def _staying(self, policy: Policy) -> Policy:
        """The policy with such choices, and with any choice where none matters."""
        policy = np.maximum(policy, 0)
        for found in self.problem.graph.accepting:
            for layer in self.problem.mdp.layers(found.states, self.budget.deadline.with_grace):
                start = layer.mdp.choice_start
                staying = group_argmax(found.choices(layer).astype(float), start) - start[:-1]
                policy[layer.states] = np.where(found.states[layer.states], staying, policy[layer.states])
        return policy

    def _cycling_candidates(self, proposition: str, policies: Iterator[Policy]) -> Iterator[Candidate]:
        """Those that prefer the components with cheap cycles, and then those that take any."""
        query = self._query
        budget = self.budget
        try:
            if (cycling := self._cycling) is None:
                with budget.log.phase("search", "finding the best rates"):
                    cycling = self._cycling = Cycling.of(self._plan, proposition, query.cycle_tolerance, budget)
                for choice in cycling.choices(query.give_up, self._maximise):
                    yield Candidate(
                        cycling.machine(choice.policy, choice.settles), budget.deadline.passed, choice.lower_bound
                    )
            for policy in policies:
                yield Candidate(cycling.machine(policy, cycling.won), budget.deadline.passed, cycling.lower_bound)
        except OutOfTimeError:  # A strategy that ignores the cycle is still far better than none.
            tours = plan_tours(self._plan, Budget(budget.precision, Options.overtime()))
            yield Candidate(from_policy(self._plan.product, self.likeliest.policy, tours), unfinished=True)

    def evaluate(self, candidate: Candidate, attempt: Attempt, deadline: Deadline) -> Evaluation:
        """In closed loop with the model and the task."""
        if candidate.machine is None:
            assert candidate.policy is not None
            known = self.payoffs if attempt.by_sweeps else None
            return evaluated_policy(self._plan, candidate.policy, known, attempt, self._whole_budget, deadline)
        return evaluated(self._query, self._plan, candidate.machine, attempt, self._whole_budget, deadline)
