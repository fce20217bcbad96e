"""One problem with its options, and the analysis that the engines and the verifier share."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from bridge.analysis.certificates import rounded_up
from bridge.analysis.closed_loop import ClosedLoop
from bridge.analysis.exact import check_exact_size, exact_optimum
from bridge.analysis.optimum import Progress, Search, cheapest_among
from bridge.analysis.process import Process
from bridge.analysis.product import START, Product, build_product
from bridge.analysis.regions import AcceptingComponents, Reachability, accepting_components, reach_accepting
from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.engines.options import DEFAULT_TIMEOUT, Options
from bridge.engines.warm_start import storm_values
from bridge.errors import EngineError, TooLargeError
from bridge.ltl.automaton import Automaton, translate
from bridge.model.problem import Problem
from bridge.strategy.machine import Machine

_GRACE_SECONDS = 2.0
"""For the steps without which there is nothing to deliver."""
_WARM_START_STATES = 20_000
_WARM_START_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy that has not been verified yet."""

    machine: Machine
    value: float
    """The optimum according to the engine."""
    note: str = ""
    cycle_lower: float | None = None


class Engine(Protocol):
    def __call__(self, job: "Job", deadline: Deadline) -> Iterator[Candidate]:
        """Strategies, the preferred one first. The next is asked for only if one falls short."""


class Job:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        progress: Progress | None = None,
        *,
        first_variables: tuple[str, ...] = (),
        use_storm: bool = True,
    ) -> None:
        self.problem, self.options = problem, options
        self.progress: Progress = progress or (lambda *_: None)
        self.deadline = Deadline.after(options.timeout or DEFAULT_TIMEOUT)
        self.phases: dict[str, float] = {}
        self.notes: list[str] = []
        self.exact_value: Fraction | None = None
        self._last_call = Deadline(self.deadline.end + _GRACE_SECONDS)
        self._first_variables, self._use_storm = first_variables, use_storm
        self._timed = 0.0

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Counts the time in the block, less that of the phases inside it."""
        began, timed = time.perf_counter(), self._timed
        try:
            yield
        finally:
            own = time.perf_counter() - began - (self._timed - timed)
            self.phases[name] = self.phases.get(name, 0.0) + own
            self._timed += own

    @property
    def minds_cost(self) -> bool:
        problem = self.problem
        return not (problem.environment.motion.cost is None and problem.cycle is None and self.options.give_up is None)

    @cached_property
    def automaton(self) -> Automaton:
        self.progress("translating the task", 0, 1)
        with self.phase("automaton"):
            return translate(self.problem.formula, self._last_call, first=self._first_variables)

    @cached_property
    def product(self) -> Product:
        automaton = self.automaton
        self.progress("building the product", 0, 1)
        with self.phase("product"):
            return build_product(
                self.problem.environment, automaton, self._last_call, follow_success=self.problem.cycle is not None
            )

    @cached_property
    def exact_product(self) -> Product:
        plan = self.product
        return build_product(
            plan.environment, plan.automaton, self.deadline, exact=True, follow_success=plan.follows_success
        )

    @cached_property
    def accepting(self) -> list[AcceptingComponents]:
        product = self.product
        self.progress("finding end components", 0, 1)
        with self.phase("graph"):
            return accepting_components(product, self._last_call)

    @cached_property
    def reach(self) -> Reachability:
        accepting = self.accepting
        with self.phase("graph"):
            return reach_accepting(self.product, accepting, self._last_call)

    @cached_property
    def search_deadline(self) -> Deadline:
        """Leaves time to verify, which costs about as much as the product did."""
        return Deadline(self.deadline.end - 3 * self.phases.get("product", 0.0))

    @property
    def short_of_time(self) -> bool:
        return self.search_deadline.remaining < 0.25 * (self.options.timeout or DEFAULT_TIMEOUT)

    @cached_property
    def search(self) -> Search:
        reach = self.reach
        if self.options.exact and not (reach.sure[START] or reach.lost[START]):
            check_exact_size(reach.mdp.states)
        with self.phase("search"):
            search = Search(reach, self.search_deadline, self.progress, self._warm_start, self.minds_cost)
            search.certify(self.options.precision)
        return search

    def _warm_start(self, process: Process, discount: Array, distance: Array) -> Array | None:
        if not self._use_storm or process.size > _WARM_START_STATES or self.search_deadline.remaining < 1:
            return None
        try:
            return storm_values(process, discount, distance, self.search_deadline.at_most(_WARM_START_SECONDS))
        except (EngineError, TooLargeError) as error:
            self.notes.append(f"The search went on without Storm's first guess: {error}")
            return None

    def exact_policy(self, deadline: Deadline) -> Array:
        """The cheapest policy that attains the optimum exactly. This also makes the upper bound exact."""
        reach, search = self.reach, self.search
        if search.decided:
            self.exact_value = Fraction(search.upper)
            return search.best.policy
        check_exact_size(reach.mdp.states)
        self.progress("computing in exact arithmetic", search.best.probability, search.upper)
        with self.phase("search"):
            values, optimal = exact_optimum(self.exact_product.mdp, reach.won, search.best.policy, deadline)
            self.exact_value = values[START]
            search.upper = rounded_up(values[START])
            return cheapest_among(reach.mdp, reach.cost, optimal, reach.won | reach.lost, deadline, np.inf)

    def close_loop(self, machine: Machine, *, everywhere: bool = False) -> ClosedLoop:
        product, reach = self.product, self.reach
        allowance = _GRACE_SECONDS + 5 * self.phases["product"]
        with self.phase("verify"):
            return ClosedLoop(machine, product, reach, self.deadline.at_least(allowance), everywhere=everywhere)
