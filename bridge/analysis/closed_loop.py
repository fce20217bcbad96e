"""Runs a strategy against the model and the task, trusting nothing that its engine said."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.analysis.certificates import rounded_down, rounded_up
from bridge.analysis.chains import Chain
from bridge.analysis.exact import MAX_EXACT_STATES, check_exact_size, exact_probabilities
from bridge.analysis.graph import bottom_components
from bridge.analysis.product import LOST, START, WON, Memory, Product, build_product
from bridge.analysis.regions import Reachability, marks_by_label
from bridge.arrays import Array, mask_of
from bridge.deadline import Deadline
from bridge.errors import InputError, OutOfTimeError, quote
from bridge.model.environment import Environment
from bridge.strategy.machine import Machine

_WIDE = 1e-9
_EXACT_RESCUE_SECONDS = 20


class DisabledActionError(InputError):
    """A strategy chooses an action where the model does not have it."""


def bind(machine: Machine, environment: Environment) -> Memory:
    """Match a strategy's names to the model's, whose order may differ."""
    motion, vertices = environment.motion, environment.vertices
    order = machine.positions_of(vertices)
    number = {name: position for position, name in enumerate(motion.actions)}
    renamed = np.array([number.get(name, len(number)) for name in machine.actions])
    keys = motion.mdp.owner.astype(np.int64) * (len(number) + 1) + motion.choice_action
    by_key = np.argsort(keys, kind="stable")
    keys = keys[by_key]

    def choices_for(actions: Array) -> Array:
        actions = np.where(actions < 0, machine.fallback, actions)[order]
        wanted = np.arange(len(vertices)) * (len(number) + 1) + renamed[actions]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        if len(missing := np.flatnonzero(keys[found] != wanted)):
            raise DisabledActionError(
                f"The strategy chooses {quote(machine.actions[actions[missing[0]]])} at vertex "
                f"{quote(vertices.name(missing[0]))}, where that action is not enabled. Solve the model again."
            )
        choices: Array = by_key[found].astype(np.int32)
        return choices

    choices_for(machine.fallback)
    tables = [choices_for(actions) for actions in machine.tables]
    return Memory(
        machine.diagram,
        machine.initial,
        machine.update,
        machine.vertex_class[order],
        lambda memory: tables[machine.table_of[memory]],
    )


@dataclass(frozen=True)
class Attained:
    probability: float
    lower: float
    upper: float

    def known_within(self, precision: float) -> bool:
        """If not, `probability` is an estimate alone, and no claim about the strategy."""
        return self.upper - self.lower <= precision


class ClosedLoop:
    """The Markov chain of a strategy, in step with the automaton of the product that was planned on."""

    def __init__(
        self, machine: Machine, plan: Product, reach: Reachability, deadline: Deadline, *, everywhere: bool = False
    ) -> None:
        self._everywhere = everywhere
        self._plan, self._reach, self._deadline = plan, reach, deadline
        self._memory = bind(machine, plan.environment)
        self.product = self.build(deadline, exact=False)
        mdp = self.product.mdp
        self.component, self.recurrent = bottom_components(mdp)
        met = marks_by_label(self.product, self.component, self.recurrent)
        self.accepted = mask_of(mdp.states, [])
        for clause in plan.automaton.clauses:
            self.accepted |= self.recurrent & clause.holds(met)
        self.accepted[[WON, LOST]] = True, False
        self.chain = Chain(mdp, self.accepted, self.product.roundings, deadline)

    def build(self, deadline: Deadline, *, exact: bool) -> Product:
        plan = self._plan
        return build_product(
            plan.environment,
            plan.automaton,
            deadline,
            memory=self._memory,
            exact=exact,
            follow_success=plan.follows_success,
            everywhere=self._everywhere,
        )

    @cached_property
    def attained(self) -> Attained:
        estimate, lower, upper = self.chain.chance()
        if upper - lower > _WIDE and self.product.mdp.states <= MAX_EXACT_STATES:
            try:
                exact = self.exact_probability(self._deadline.at_most(_EXACT_RESCUE_SECONDS))
                return Attained(float(exact), rounded_down(exact), rounded_up(exact))
            except OutOfTimeError:
                pass
        if 1e-12 * upper < upper - lower < min(_WIDE, lower):  # The bounds were refined, and the estimate was not.
            estimate = (lower + upper) / 2
        return Attained(min(upper, max(lower, estimate)), lower, upper)

    def exact_probability(self, deadline: Deadline) -> Fraction:
        if self.chain.surely[START] or self.chain.never[START]:
            return Fraction(int(self.chain.surely[START]))
        check_exact_size(self.product.mdp.states)
        chain = self.build(deadline, exact=True).mdp
        return Fraction(exact_probabilities(chain, self.chain.surely, deadline)[START])

    @cached_property
    def planned_state(self) -> Array:
        """For each state: the one that it is in the planning product."""
        plan = self._plan
        mode_of = np.zeros(plan.automaton.states, dtype=np.int64)
        mode_of[plan.modes[:, 0]] = np.arange(len(plan.modes))
        mode, vertex = (part[START + 1 :] for part in self.product.place)
        return np.concatenate([[WON, LOST, START], plan.state_at[mode_of[self.product.modes[mode, 0]], vertex]])

    @cached_property
    def won(self) -> Array:
        """Success is certain: the robot is in the paper's B, and this strategy keeps it there."""
        verdict = np.append(self._plan.automaton.verdict[self.product.modes[:, 0]], 0)[self.product.place[0]]
        won: Array = self.chain.surely & (self._reach.won[self.planned_state] | (verdict > 0))
        return won

    @cached_property
    def lost(self) -> Array:
        """Success is impossible: no strategy could still win, or this one has settled for not trying."""
        lost: Array = self._reach.lost[self.planned_state] | (self.recurrent & ~self.accepted)
        return lost

    def expected(self, per_step: Array) -> float:
        """The expected total until success is certain or impossible."""
        ended = self.won | self.lost
        successors = self.product.mdp.target[slice(*self.product.mdp.entry_start[START : START + 2])]
        if ended[successors].all():
            return 0.0
        return float(self.chain.expected_total(per_step, ended)[START])
