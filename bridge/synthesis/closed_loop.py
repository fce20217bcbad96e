"""Runs a strategy against the model and the task, trusting nothing that its engine said."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, StateLabels, StateMask, StateValues, mask_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import Acceptance, Clause
from bridge.mdp.layers import FIRST_STATE, LOST, WON, Layer, LayeredMdp
from bridge.mdp.nature import lowest_distribution
from bridge.mdp.search import UNREACHED, can_reach, ranks_to, staying_within
from bridge.product.binding import bind
from bridge.product.modes import Modes, explore_modes
from bridge.product.product import NOWHERE, Product, build_product
from bridge.proof.certificates import MINIMISES, WinningRegion
from bridge.strategy.machine import Machine
from bridge.synthesis.plan import Plan


@dataclass(frozen=True, eq=False)
class Reaching:
    """How the states of a chain stand towards a goal."""

    rank: StateLabels
    """Leads to the goal, from the states that nature cannot keep from it."""
    surely: StateMask

    @property
    def never(self) -> StateMask:
        mask: StateMask = self.rank == UNREACHED
        return mask


def reaching(chain: LayeredMdp, goal: StateMask, deadline: Deadline, nature: int = MINIMISES) -> Reaching:
    rank, hopeful, surely = np.where(goal, 0, UNREACHED).astype(np.int32), goal.copy(), goal.copy()
    for layer in chain.layers(~goal, deadline):
        own, graph = goal[layer.states], layer.graph(hopeful)
        plain = replace(graph, intervals=None)
        found = ranks_to(graph if nature == MINIMISES else plain, np.append(own, [False, True]))[:-2]
        rank[layer.states], hopeful[layer.states] = found, found != UNREACHED
        surely[layer.states] = hopeful[layer.states]
        # A state is unsure if it can get to one that is, before it gets to the goal.
        risky = ~own & layer.mdp.any_entry(~surely.take(layer.mdp.target))
        if risky.any():
            surely[layer.states] &= ~(
                risky if layer.is_flat else can_reach(plain, np.append(risky, [False, False]), ~own)[:-2]
            )
    return Reaching(rank, surely)


def winning_regions(
    chain: LayeredMdp, acceptance: Acceptance, counting: StateMask, deadline: Deadline
) -> tuple[WinningRegion, ...]:
    """For each clause: the largest closed set without its forbidden marks, and with the others within reach."""
    regions: dict[Clause, WinningRegion] = {}
    nowhere = mask_of(chain.states, [WON])
    for layer in chain.layers(deadline=deadline) if acceptance else ():
        for clause in acceptance:
            inside = layer.marks & clause.avoid == 0
            if not inside.any():
                continue
            region = regions.get(clause)
            ranks = _shrink(layer, clause, inside, region.states if region else nowhere, counting[layer.states])
            if inside.any():
                unranked = np.zeros((len(ranks), chain.states), dtype=np.int32)
                region = region or regions.setdefault(clause, WinningRegion(clause, nowhere.copy(), unranked))
                region.states[layer.states], region.ranks[:, layer.states] = inside, ranks
            if inside.all():
                break
    return tuple(regions.values())


def _shrink(layer: Layer, clause: Clause, inside: StateMask, earlier: StateMask, counting: StateMask) -> Indices:
    """Takes states out of `inside` until it is winning, and returns a ranking for each recurring mark."""
    graph, size = layer.graph(earlier), layer.mdp.states
    plain, ranks = replace(graph, intervals=None), np.zeros((len(clause.recurring), size), dtype=np.int32)
    while True:
        outside = np.append(~inside, [True, False])
        if outside[graph.target].any():
            inside &= ~can_reach(plain, outside)[:-2]
        for rank, mark in zip(ranks, clause.recurring, strict=True) if inside.any() else ():
            met = inside & (layer.sure_marks & mark != 0)
            rank[:] = ranks_to(graph, np.append(met & ~counting, [False, True]), inside & ~counting)[:-2]
            if counting.any():  # The ways that need no coin rank lowest.
                later = ranks_to(graph, np.append(met | (rank != UNREACHED), [False, True]), inside)[:-2]
                rank[:] = np.where((rank != UNREACHED) | (later == UNREACHED), rank, later + graph.states)
        missing = inside & (ranks == UNREACHED).any(axis=0)
        if not missing.any():
            return ranks
        inside &= ~missing


def _planned_modes(planned: Modes, modes: Modes) -> Indices:
    """For each true mode of a closed loop: the planning product's, whose columns come first in it."""
    return planned.find(modes.states[:, : planned.states.shape[1]])


def loop_product(
    product: Product, machine: Machine, deadline: Deadline, *, everywhere: bool = False, any_start: bool = False
) -> Product:
    """With `everywhere`, it also has each place that the plan covers, wherever the robot may have been put."""
    strategy = bind(machine, product.environment)
    memory = replace(product.memory, strategy=strategy, every_charge=product.memory.every_charge and everywhere)
    modes = explore_modes(memory, deadline)
    roots = np.zeros((modes.count, len(modes.kind)), dtype=bool)
    roots[modes.before_start] = any_start
    if everywhere:
        planned = _planned_modes(product.modes, modes)
        first_stage = np.flatnonzero((modes.states[:, -1] == 0) & (planned != NOWHERE))
        roots[first_stage] = (product.state_at != NOWHERE)[planned[first_stage]]
    return build_product(memory, modes, deadline, roots)


def counting_states(loop: Product) -> StateMask:
    return loop.states_in(loop.memory.counting(loop.modes.states))


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The Markov chain of a strategy, in step with the automaton of the product that was planned on."""

    plan: Plan
    product: Product
    regions: tuple[WinningRegion, ...]
    accepted: StateMask
    winning: Reaching

    @property
    def chain(self) -> LayeredMdp:
        return self.product.mdp

    @property
    def machine(self) -> Machine:
        """With its vertices in the model's order."""
        assert self.product.memory.strategy is not None
        return self.product.memory.strategy.machine

    def against(self, chances: StateValues) -> LayeredMdp:
        """The chain in which nature makes the mean of the chances as low as it can."""

        def resolved(layer: Layer) -> Layer:
            mdp = layer.mdp
            return (
                replace(layer, mdp=replace(mdp, probability=lowest_distribution(mdp, chances[mdp.target])))
                if mdp.intervals
                else layer
            )

        return self.chain.changed(resolved)

    @cached_property
    def planned_state(self) -> Indices:
        """For each state: the one that it is in the planning product. One that has yet to look gets the start."""
        plan, product = self.plan.product, self.product
        count, true_modes = product.state_at.shape[1], len(product.modes.states)
        planned = np.full(product.state_at.size, plan.mdp.start, dtype=np.int32)
        planned[: true_modes * count] = plan.state_at[_planned_modes(plan.modes, product.modes)].reshape(-1)
        found = planned[product.cells]
        found[:FIRST_STATE], found[-1] = (WON, LOST), plan.mdp.start
        return found

    @cached_property
    def recurrent(self) -> StateMask:
        """The states of the bottom components."""
        recurrent = mask_of(self.chain.states, [WON, LOST])
        for layer in self.chain.layers(self.accepted | self.winning.never):
            leaves = ~staying_within(layer.graph(), np.append(layer.component, [-1, -1]))
            recurrent[layer.states] = ~mask_of(layer.mdp.states, layer.component[leaves])[layer.component]
        return recurrent

    @cached_property
    def won(self) -> StateMask:
        """Success is certain: the robot is in the paper's B, and this strategy keeps it there."""
        done = self.product.states_in(self.product.memory.verdicts(self.product.modes.states) > 0)
        return self.winning.surely & (self.plan.reach.won[self.planned_state] | done)

    @cached_property
    def lost(self) -> StateMask:
        """Success is impossible: no strategy could still win, or this one has settled for not trying."""
        never = self.winning.never
        return never & (self.plan.reach.prob0[self.planned_state] | self.recurrent)


def close_loop(
    plan: Plan, machine: Machine, deadline: Deadline, *, everywhere: bool = False, any_start: bool = False
) -> ClosedLoop:
    product = loop_product(plan.product, machine, deadline, everywhere=everywhere, any_start=any_start)
    possible = plan.automaton.acceptance if plan.reach.accepting else ()  # A region lies in an accepting component.
    regions = winning_regions(product.mdp, possible, counting_states(product), deadline)
    accepted = np.logical_or.reduce([mask_of(product.mdp.states, [WON]), *(region.states for region in regions)])
    return ClosedLoop(plan, product, regions, accepted, reaching(product.mdp, accepted, deadline, plan.reach.nature))
