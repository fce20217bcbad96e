"""From a problem to the reachability question on its product."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bridge.deadline import Deadline
from bridge.ltl.automaton import Automaton
from bridge.ltl.translation import translate
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.model.world import World, variables_for
from bridge.product.memory import Memory
from bridge.product.modes import explore_modes
from bridge.product.product import Product, build_product
from bridge.proof.certificates import MINIMISES, SUCCESS, Payoff
from bridge.synthesis.reach import Progress
from bridge.synthesis.regions import Reachability, analyse


@dataclass
class Log:
    """What a run has to report beside its result. Nothing is computed from it."""

    progress: Progress = lambda *_: None
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)

    @contextlib.contextmanager
    def phase(self, name: str, activity: str = "") -> Iterator[None]:
        """Counts the time in the block, less that of the phases inside it."""
        if activity:
            self.progress(activity, 0, 1)
        began, counted = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            own = time.perf_counter() - began - (sum(self.seconds.values()) - counted)
            self.seconds[name] = self.seconds.get(name, 0.0) + own


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    product: Product
    reach: Reachability

    @property
    def automaton(self) -> Automaton:
        return self.product.memory.automaton


def memory_for(problem: Problem, deadline: Deadline, first: Sequence[str] = ()) -> Memory:
    """`first` puts propositions at the head of the variable order, to match a strategy's diagrams."""
    environment = problem.environment
    world = World(environment, variables_for(environment, [*first, *problem.formula.propositions()]))
    automaton = translate(
        problem.formula, world.propositions, world.sights(sense(environment, world.propositions)), deadline
    )
    return Memory(
        world, automaton, follows_success=problem.cycle is not None, every_charge=environment.battery is not None
    )


def product_for(memory: Memory, deadline: Deadline, *, any_start: bool = False) -> Product:
    """With `any_start`, it has the states that a run from any vertex can reach."""
    modes = explore_modes(memory, deadline)
    roots = np.zeros((modes.count, len(modes.kind)), dtype=bool)
    roots[: len(modes.states)], roots[modes.before_start] = memory.every_charge, any_start
    return build_product(memory, modes, deadline, roots)


def plan_on(
    problem: Problem,
    memory: Memory,
    deadline: Deadline,
    log: Log,
    *,
    any_start: bool = False,
    payoff: Payoff = SUCCESS,
    nature: int = MINIMISES,
) -> Plan:
    with log.phase("product", "building the product"):
        product = product_for(memory, deadline, any_start=any_start)
        mdp = product.mdp
    log.sizes.update(
        automaton_states=len(product.modes.states), product_states=mdp.states, product_transitions=mdp.transitions
    )
    with log.phase("graph", "finding end components"):
        return Plan(problem, product, analyse(mdp, memory.automaton.acceptance, deadline, payoff, nature))


def make_plan(problem: Problem, deadline: Deadline, log: Log | None = None, first: Sequence[str] = ()) -> Plan:
    log = log or Log()
    with log.phase("automaton", "translating the task"):
        memory = memory_for(problem, deadline, first)
    return plan_on(problem, memory, deadline, log)
