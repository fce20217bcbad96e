"""Compiles a query: the task becomes an automaton, that and the model a product, and the product a goal to reach."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.ltl.automaton import Automaton
from bridge.ltl.formula import apply
from bridge.ltl.translation import translate
from bridge.ltl.validity import accepts_every_word
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import Reachability, analyse
from bridge.mdp.layers import LayeredMdp
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.model.world import World, variables_for
from bridge.product.building import product_for, pruned_if_large
from bridge.product.memory import Memory
from bridge.product.product import Product
from bridge.proof.certificates import FAILURE, SUCCESS, Question
from bridge.solver.query import Budget, Objective, Query, Starts
from bridge.strategy.machine import Machine


@dataclass(frozen=True, eq=False)
class ReachProblem:
    """Maximise the payoff, by getting to a won state."""

    question: Question
    graph: Reachability
    starts: Indices | None = None
    """The states at each of which the value is wanted, to a relative precision. By default the start, absolutely."""

    @property
    def mdp(self) -> LayeredMdp:
        """That of the question."""
        return self.question.mdp

    @property
    def undecided(self) -> StateMask:
        """Where a policy matters."""
        return ~self.graph.won & ~self.graph.prob0

    @cached_property
    def watched(self) -> Indices:
        """The states at which the value is wanted."""
        return np.array([self.mdp.start]) if self.starts is None else self.starts

    @property
    def is_decided(self) -> bool:
        """Whether the graph alone shows that each value that is wanted is 0 or 1."""
        return bool((self.graph.prob0[self.watched] | self.graph.prob1[self.watched]).all())

    def payoffs(self, winning: StateMask) -> StateValues:
        """That of a won run at the given states, and that of a lost one elsewhere."""
        return np.where(winning, float(self.question.payoff.won), float(self.question.payoff.lost))


@dataclass(frozen=True, eq=False)
class Plan:
    """A compiled query. Later queries about the same problem can share it."""

    problem: Problem
    """With the task that the robot tries to meet. To minimise a probability, that is the negation."""
    product: Product
    reach: ReachProblem
    certain: StateMask
    """Where the task holds whatever follows."""
    seconds: float
    """What building and searching the product took."""

    @property
    def automaton(self) -> Automaton:
        """That of the task."""
        return self.product.memory.automaton

    @property
    def has_choices_in_cycles(self) -> bool:
        """Whether a policy might go round among undecided states. If none can, steps need no price."""
        motion = self.problem.environment.motion
        undecided = self.product.component[self.reach.undecided]
        return motion.mdp.choices > motion.mdp.states and not np.diff(undecided).all()

    def starts_in(self, product: Product) -> Indices:
        """The states of this product, or of a closed loop on it, at which the value is wanted."""
        return np.array([product.mdp.start]) if self.reach.starts is None else product.initial_states


def memory_for(problem: Problem, deadline: Deadline, strategy: Machine | None = None) -> Memory:
    """The world's registers and the task's automaton. With a strategy, they are as near to its own as they can be.

    A strategy that was made where Spot is not installed has other automata, and its certificate counts on them.
    """
    environment = problem.environment
    first: Sequence[str] = strategy.variables if strategy else ()
    world = World(environment, variables_for(environment, [*first, *problem.formula.propositions()]))
    sights = world.sights(sense(environment, world.propositions))

    def translated(*, with_spot: bool) -> Memory:
        automaton = translate(problem.formula, world.propositions, sights, deadline, with_spot=with_spot)
        found = Memory(world, automaton, follows_success=problem.cycle is not None)
        if strategy and strategy.pruned:
            return replace(found, pruned=True)
        return replace(found, covers=bool(environment.battery) or found.has_transit)

    memory = translated(with_spot=True)
    if strategy and memory.automaton.by_spot and not memory.is_followed_by(strategy):
        with contextlib.suppress(TooLargeError):
            if (other := translated(with_spot=False)).is_followed_by(strategy):
                return other
    return memory


def make_plan(query: Query, budget: Budget) -> Plan:
    """The lowest probability of a task is the least chance of failing at its negation."""
    problem = query.problem
    payoff = SUCCESS
    nature = query.nature
    deadline = budget.deadline.with_grace
    log = budget.log
    if query.objective is not Objective.PROBABILITY:  # To raise the cost, nature keeps the robot from its goal.
        nature = nature.opposite
    elif query.robot is Direction.MINIMISE:
        problem = replace(problem, formula=apply("!", problem.formula))
        payoff = FAILURE
        nature = nature.opposite
    with log.phase("automaton", "translating the task"):
        memory = memory_for(problem, deadline, query.strategy)
    began = time.perf_counter()
    with log.phase("product", "building the product"):
        memory = memory if query.covers and query.starts is Starts.DRAWN else replace(memory, covers=False)
        if query.hands_over and query.objective is Objective.PROBABILITY:
            product = pruned_if_large(memory, deadline)
        else:
            product = product_for(memory, deadline, for_value=not query.hands_over)
    mdp = product.mdp
    modes = product.modes.states
    log.sizes.update(automaton_states=len(modes), product_states=mdp.states, product_transitions=mdp.transitions)
    with log.phase("graph", "finding end components"):
        certain = product.states_in(accepts_every_word(memory.automaton, modes[:, memory.task_columns], deadline))
        # A cost per cycle goes on mattering, and PRISM gathers rewards until the run itself shows success.
        ends_run = query.objective is Objective.PROBABILITY and not memory.follows_success
        graph = analyse(mdp, memory.automaton.acceptance, nature, deadline, certain if ends_run else None)
    question = Question(mdp, memory.automaton.acceptance, payoff, nature)
    reach = ReachProblem(question, graph, product.initial_states if query.starts is Starts.EACH else None)
    return Plan(problem, product, reach, certain, time.perf_counter() - began)
