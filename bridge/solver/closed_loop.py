"""Runs a strategy against the model and the task, trusting nothing that its engine said."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, StateMask, StateValues, mask_of
from bridge.deadline import Deadline
from bridge.errors import InputError
from bridge.mdp.acceptance import WinningSet
from bridge.mdp.direction import Direction
from bridge.mdp.graph.chains import Reaching, bottom_states, reaching, winning_sets
from bridge.mdp.layers import WON, Layer, LayeredMdp
from bridge.mdp.nature import extreme_distribution
from bridge.product.loop import counting_states, leaves_plan, loop_product, planned_states
from bridge.product.product import Product
from bridge.proof.certificates import Question
from bridge.solver.plan import Plan
from bridge.strategy.machine import Machine


@dataclass(frozen=True, eq=False)
class WinningChain:
    """A Markov chain, with what its graph says of success."""

    question: Question
    winning: tuple[WinningSet, ...]
    accepted: StateMask
    """WON, and the winning sets."""
    success: Reaching
    """How each state stands towards those."""

    @property
    def undecided(self) -> StateMask:
        """The states whose chance is neither 0 nor 1."""
        return ~self.success.prob0 & ~self.success.prob1


def winning_chain(plan: Plan, chain: LayeredMdp, counting: StateMask | None, deadline: Deadline) -> WinningChain:
    """For a chain whose marks are those of the plan's automaton. `counting` is as in `Question`."""
    # A winning set lies in an accepting component.
    acceptance = plan.automaton.acceptance if plan.reach.graph.accepting else ()
    winning = winning_sets(chain, acceptance, mask_of(chain.states, []) if counting is None else counting, deadline)
    accepted = np.logical_or.reduce([mask_of(chain.states, [WON]), *(each.states for each in winning)])
    question = replace(plan.reach.question, mdp=chain, counting=counting)
    return WinningChain(question, winning, accepted, reaching(chain, accepted, deadline, question.nature))


@dataclass(frozen=True, eq=False)
class ClosedLoop(WinningChain):
    """The Markov chain of a strategy, in step with the automaton of the product that was planned on."""

    plan: Plan
    product: Product

    @property
    def chain(self) -> LayeredMdp:
        """Each state has the strategy's choice alone."""
        return self.product.mdp

    @property
    def machine(self) -> Machine:
        """With its vertices in the model's order."""
        assert self.product.memory.strategy is not None
        return self.product.memory.strategy.machine

    def against(self, chances: StateValues) -> LayeredMdp:
        """The chain in which nature makes the mean of the chances as low as it can."""

        def resolved(layer: Layer) -> Layer:
            pick = extreme_distribution(layer.mdp, chances[layer.mdp.target], Direction.MINIMISE)
            return replace(layer, mdp=replace(layer.mdp, probability=pick))

        return self.chain.changed(lambda layer: resolved(layer) if layer.mdp.intervals else layer)

    @cached_property
    def planned_state(self) -> Indices:
        """For each state: the one that it is in the planning product."""
        return planned_states(self.plan.product, self.product)

    @cached_property
    def recurrent(self) -> StateMask:
        """The states of the bottom components."""
        return bottom_states(self.chain, self.accepted | self.success.prob0)

    @cached_property
    def won(self) -> StateMask:
        """Success is certain: the task holds whatever follows, or the robot is in the paper's B and keeps to it."""
        return self.success.prob1 & (self.plan.reach.graph.won | self.plan.certain)[self.planned_state]

    @cached_property
    def lost(self) -> StateMask:
        """Success is out of reach: no strategy could win against nature, or this one has settled for not trying."""
        hopeless = self.plan.reach.graph.prob0[self.planned_state]
        return self.success.prob0 & (hopeless | bottom_states(self.chain, self.success.prob0 & ~hopeless))


def close_loop(plan: Plan, machine: Machine, deadline: Deadline, *, everywhere: bool = False) -> ClosedLoop:
    """With `everywhere`, it also has each place that the plan covers, wherever the robot may have been put."""
    product = loop_product(plan.product, machine, deadline, everywhere=everywhere)
    if machine.pruned and leaves_plan(product):
        raise InputError(
            "This strategy was planned only where its own model and task can lead, and these lead elsewhere too. "
            "There its controller borrows actions, which cannot be evaluated. Solve this model and task."
        )
    chain = winning_chain(plan, product.mdp, counting_states(product), deadline)
    return ClosedLoop(chain.question, chain.winning, chain.accepted, chain.success, plan, product)
