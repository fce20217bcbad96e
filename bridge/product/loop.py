"""The product of a model with a strategy: the closed loop."""

from dataclasses import replace
from functools import partial

import numpy as np

from bridge.arrays import Indices, Mask, StateMask, blocks
from bridge.deadline import Deadline
from bridge.mdp.layers import FIRST_STATE, LOST
from bridge.product.binding import bind
from bridge.product.building import build_product
from bridge.product.modes import NO_MODE, Modes, explore_modes
from bridge.product.product import Product
from bridge.strategy.machine import UNPLANNED, Machine


def _planned_modes(planned: Modes, modes: Modes) -> Indices:
    """For each true mode of a closed loop: the planning product's, whose columns come first in it."""
    return planned.find(modes.states[:, : planned.states.shape[1]])


def loop_product(planned: Product, machine: Machine, deadline: Deadline, *, everywhere: bool = False) -> Product:
    """With `everywhere`, it also has each place that the planning product has, in the patrol's first phase.

    What was pruned there is pruned here.
    """
    strategy = bind(machine, planned.environment)
    memory = replace(planned.memory, strategy=strategy, covers=planned.memory.covers and everywhere)
    explore = partial(explore_modes, memory, within=planned.modes if memory.pruned else None)
    modes = explore(deadline)
    planned_mode = _planned_modes(planned.modes, modes)
    vertices = len(modes.kind)
    hopeless = np.zeros((modes.count, vertices), dtype=bool) if memory.pruned else None
    roots = [np.zeros(0, dtype=np.int32)]
    known = np.flatnonzero(planned_mode != NO_MODE)
    for own in (known[rows] for rows in blocks(len(known), vertices) if everywhere or memory.pruned):
        at = planned.state_at[planned_mode[own]]
        if hopeless is not None:
            hopeless[own] = at == LOST
        if everywhere:
            row, vertex = np.nonzero((at >= FIRST_STATE) & (modes.states[own, -1:] == 0))
            roots.append((own[row] * vertices + vertex).astype(np.int32))
    return build_product(
        memory, modes, deadline, np.concatenate(roots), partial(explore, exact=True), hopeless=hopeless
    )


def leaves_plan(loop: Product) -> bool:
    """Whether it has a state at which the strategy has no action of its own."""
    assert loop.memory.strategy is not None
    machine = loop.memory.strategy.machine
    table = loop.memory.tables(loop.modes.states)
    has_table = table < len(machine.tables)
    for rows in blocks(len(table), len(machine.vertices)):
        lacking = (machine.tables[table[rows] * has_table[rows]] == UNPLANNED) | ~has_table[rows, None]
        if (lacking & (loop.state_at[: len(table)][rows] >= FIRST_STATE)).any():
            return True
    return False


def counting_states(loop: Product) -> StateMask:
    """As in `proof.certificates.Question`."""
    return loop.states_in(loop.memory.counting(loop.modes.states))


def planned_states(planned: Product, loop: Product) -> Indices:
    """For each state of a closed loop: the planning product's. One that has yet to look gets the start."""
    planned_mode = np.full(loop.modes.count, NO_MODE, dtype=np.int32)
    planned_mode[: len(loop.modes.states)] = _planned_modes(planned.modes, loop.modes)
    found = np.full(len(loop.cells), planned.mdp.start, dtype=np.int32)
    found[:FIRST_STATE] = np.arange(FIRST_STATE)
    for layer in map(slice, loop.layer_start[:-2], loop.layer_start[1:-1]):
        mode, vertex = np.divmod(loop.cells[layer], len(loop.modes.kind))
        mode = planned_mode[mode]
        found[layer] = np.where(mode == NO_MODE, planned.mdp.start, planned.state_at[mode, vertex])
    return found


def chosen_at(loop: Product, states: Indices) -> tuple[Mask, Indices]:
    """For these states of a closed loop: whether the robot acts there, and if so the environment's choice."""
    mode, vertex = loop.place(states)
    table = loop.tables.table_of[mode]
    return table >= 0, loop.tables.choices[np.maximum(table, 0), vertex]
