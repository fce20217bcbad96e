"""What a strategy's file says beside its machine: its task, what it sees where, and its chance from each place."""

import numpy as np

from bridge.arrays import Array, Indices, StateMask, blocks
from bridge.deadline import NEVER, Deadline
from bridge.mdp.graph.reachability import cannot_succeed
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.product.product import NOWHERE, Product
from bridge.proof.rounding import Side, down_to_single, to_floats
from bridge.solver.answer import Answer
from bridge.solver.plan import Plan
from bridge.strategy.machine import HOPELESS, UNPLANNED, Claim, Machine
from bridge.strategy.strategy import Strategy

COARSE_BITS = 14
"""Of each chance in a large table. That keeps about four digits, and halves the strategy's file."""
_FINE_CHANCES = 1_000_000
"""The most that are kept in full."""


def hopeless_states(plan: Plan, deadline: Deadline) -> StateMask:
    """Those of the planning product from which no strategy can succeed, even with nature's help."""
    return cannot_succeed(plan.reach.mdp, plan.automaton.acceptance, plan.reach.graph, deadline)


def machine_modes(loop: Product) -> Indices:
    """For each true mode of a closed loop: the strategy's own, or UNPLANNED."""
    assert loop.memory.strategy is not None
    return loop.memory.strategy.machine.modes_of(loop.modes.states[:, loop.memory.strategy_columns])


def _chance_table(answer: Answer) -> Array:
    """By [mode, vertex] of the strategy: its proved chance of success, rounded down."""
    loop = answer.loop
    product = answer.loop.product
    bounds = to_floats(answer.attained.values, Side.LOWER)
    chance = down_to_single(bounds, COARSE_BITS) if len(bounds) > _FINE_CHANCES else down_to_single(bounds)
    del bounds  # This is where the memory peaks.
    chance[hopeless_states(answer.plan, NEVER)[loop.planned_state]] = HOPELESS
    table = np.full((len(loop.machine.modes), product.state_at.shape[1]), np.nan, dtype=np.float32)
    phases = product.modes.states[:, -1]
    mode = machine_modes(product)
    for phase in np.unique(phases)[::-1]:  # A chance is the same in every phase of a patrol.
        in_phase = np.flatnonzero((phases == phase) & (mode != UNPLANNED))
        for own in (in_phase[rows] for rows in blocks(len(in_phase), table.shape[1])):
            at = product.state_at[own]
            table[mode[own]] = np.where(at == NOWHERE, table[mode[own]], chance[at])
    return table


def sights_of(problem: Problem, variables: tuple[str, ...]) -> tuple[tuple[str, ...], Indices]:
    """The patterns of `Claim.sights`, and each vertex's."""
    sights, sight_of = sense(problem.environment, variables).sights()
    varying = problem.environment.situational
    patterns = (
        "".join("?" if name in varying else seen for name, seen in zip(variables, sight, strict=True))
        for sight in sights
    )
    return tuple(patterns), sight_of


def as_strategy(
    problem: Problem, machine: Machine, probability: float, engine: str, chances: Array | None = None
) -> Strategy:
    """The machine with what its file claims."""
    regions = tuple(name for name in problem.regions if name in problem.propositions)
    sights, sight_of = sights_of(problem, machine.variables)
    agents = tuple(agent.name for agent in problem.environment.agents)
    about = (problem.fingerprint, problem.propositions, problem.task)
    claim = Claim(*about, probability, engine, sights, sight_of, chances, regions, agents)
    return Strategy(machine, claim)


def strategy_of(answer: Answer, engine: str) -> Strategy:
    """The strategy to hand over, with what was proved of it."""
    return as_strategy(answer.query.problem, answer.machine, answer.probability, engine, _chance_table(answer))
