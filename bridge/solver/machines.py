"""Turns what an engine found into a finite-state strategy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bridge.arrays import Indices, Mask, Policy, blocks, classify
from bridge.deadline import Deadline
from bridge.ltl.automaton import Register
from bridge.ltl.diagram import Diagram, DiagramBuilder
from bridge.model.agents import AgentView
from bridge.model.environment import Environment
from bridge.model.sensing import Letter
from bridge.product.binding import bind
from bridge.product.memory import Memory
from bridge.product.modes import explore_modes
from bridge.product.product import NOWHERE, Product
from bridge.solver.patrol import Tour
from bridge.strategy.machine import NO_TOUR, UNPLANNED, ByStep, Clock, Machine, Patrol, Usage, single_register_machine

Rules = Mapping[tuple[int, int, Letter], tuple[int, int]]
"""(memory, vertex, Z) to (the environment's choice, next memory)."""


def from_rules(environment: Environment, propositions: Sequence[str], rules: Rules, initial: int) -> Machine:
    """For engines that list every Z. The machine's memory also holds which of a vertex's actions is due."""
    motion = environment.motion
    slots = np.arange(np.diff(motion.choice_start).max())[:, None] + motion.choice_start[:-1]
    enabled = slots < motion.choice_start[1:]
    tables = np.where(enabled, motion.choice_action[np.where(enabled, slots, 0)], UNPLANNED)
    nothing_planned = len(tables)
    stray = -1
    memories: dict[tuple[int, int], int] = {(initial, nothing_planned): 0, (stray, nothing_planned): 1}
    examples: dict[tuple[int, int], list[tuple[Letter, int]]] = defaultdict(list)
    for (memory, vertex, letter), (choice, following) in rules.items():
        slot = int(choice - motion.choice_start[vertex])
        examples[memory, vertex].append((letter, memories.setdefault((following, slot), len(memories))))
    builder = DiagramBuilder(propositions)
    roots: dict[int, Indices] = defaultdict(lambda: np.full(len(motion.vertices), ~1))
    for (memory, vertex), known in examples.items():
        roots[memory][vertex] = builder.fit(known)
    update = np.array([roots[memory] for memory, _ in memories])
    example, vertex_class = classify(*roots.values())
    return single_register_machine(
        motion.vertices,
        motion.actions,
        Register.unmarked(builder.diagram, 0, update[:, example], vertex_class),
        np.array([slot for _, slot in memories]),
        np.vstack([tables, np.full(len(motion.vertices), UNPLANNED)]),
        motion.first_action,
    )


def idle_machine(environment: Environment) -> Machine:
    """Takes each vertex's first action, whatever it sees."""
    motion = environment.motion
    register = Register.unmarked(Diagram((), []), 0, np.array([[~0]]))
    return single_register_machine(
        motion.vertices,
        motion.actions,
        register,
        np.zeros(1, dtype=int),
        motion.first_action[None],
        motion.first_action,
    )


def _following_the_task(
    memory: Memory, modes: Indices, table_of: Indices, tables: Indices, others: tuple[Register, ...] = ()
) -> Machine:
    """A machine whose first registers are those of the world and of the task."""
    world = memory.world
    motion = world.environment.motion
    battery = world.environment.battery
    usage = clock = None
    if battery or memory.has_clock:
        keys = motion.mdp.owner.astype(np.int64) * len(motion.actions) + motion.choice_action
        usage = Usage(ByStep.listing(keys, battery.use), battery.per_tick, battery.resolution) if battery else None
        clock = Clock(world.timing.tick, ByStep.listing(keys, world.timing.fixed_ticks)) if memory.has_clock else None
    views = (AgentView(agent.name, agent.states, agent.vertex, agent.radius) for agent in world.agents.values())
    return Machine(
        motion.vertices,
        motion.actions,
        world.propositions,
        (*memory.registers, *others),
        modes,
        table_of,
        tables,
        motion.first_action,
        memory.automaton.acceptance,
        battery=world.battery_column,
        usage=usage,
        crash=world.crash_column,
        clock=clock,
        agents=tuple(zip(world.agents, views, strict=True)),
        pruned=memory.pruned and not others,
        enough={} if others else memory.enough,
    )


def with_task(machine: Machine, memory: Memory, deadline: Deadline) -> Machine:
    """The same strategy, made to follow its task too, so that it can tell where the mission stands.

    The machine must have one register, and no patrol.
    """
    loop = replace(memory, strategy=bind(machine, memory.world.environment), covers=False, pruned=False)
    modes = explore_modes(loop, deadline).states[:, :-1]
    return _following_the_task(memory, modes, machine.table_of[modes[:, -1]], machine.tables, machine.registers)


def from_policy(
    product: Product, policy: Policy, tours: Sequence[Tour], counted: Mask | None = None, visits: int = 0
) -> Machine:
    """Follow `policy` until a tour is chosen. A tour cycles for `visits` visits to `counted` vertices."""
    motion = product.environment.motion
    state_at = product.state_at[: len(product.modes.states)]
    actions = motion.choice_action.astype(np.min_scalar_type(-len(motion.actions)))
    first_choice = motion.choice_start[:-1].astype(np.int32)

    def tables_for(phase: int, modes: Indices) -> Indices:
        slots = policy
        for tour in tours:
            slots = np.where(tour.chosen, tour.legs[phase] if phase < len(tour.legs) else tour.cycle_policy, slots)
        chosen = np.empty((len(modes), len(first_choice)), dtype=actions.dtype)
        for rows in blocks(*chosen.shape):
            states = state_at[modes[rows]]
            slot = np.where(states == NOWHERE, 0, np.maximum(slots[states], 0))
            chosen[rows] = np.where(states == NOWHERE, UNPLANNED, actions[first_choice + slot])
        return chosen

    tables = [tables_for(0, np.arange(len(state_at)))]
    table_of = np.arange(len(state_at))[:, None]
    patrol = None
    if with_legs := [tour for tour in tours if tour.marks]:
        tour_at = np.full(len(policy) + 1, NO_TOUR, dtype=np.int32)
        for number, tour in enumerate(with_legs):
            tour_at[:-1][tour.chosen] = number
        tour_of = tour_at[state_at]
        touring = np.flatnonzero((tour_of != NO_TOUR).any(axis=1))
        if counted is None or not visits:
            counted = np.zeros(len(motion.vertices), dtype=bool)
        example, vertex_class = classify(counted, *tour_of[touring])
        marks, cycles = zip(*((tour.marks, tour.cycles) for tour in with_legs), strict=True)
        patrol = Patrol(marks, cycles, visits, vertex_class, tour_of[:, example], counted[example])
        table_of = np.repeat(table_of, patrol.first_cycling + bool(visits), axis=1)
        for phase in range(1, table_of.shape[1]):
            table_of[touring, phase] = sum(map(len, tables)) + np.arange(len(touring))
            tables.append(tables_for(phase, touring))
    return replace(
        _following_the_task(product.memory, product.modes.states, table_of, np.vstack(tables) if patrol else tables[0]),
        patrol=patrol,
    )
