"""The product of a model with a strategy: the closed loop."""

from dataclasses import replace

import numpy as np

from bridge.arrays import Indices, StateMask
from bridge.deadline import Deadline
from bridge.mdp.layers import FIRST_STATE
from bridge.product.binding import bind
from bridge.product.modes import Modes, explore_modes
from bridge.product.product import NOWHERE, Product, build_product
from bridge.strategy.machine import Machine


def _planned_modes(planned: Modes, modes: Modes) -> Indices:
    """For each true mode of a closed loop: the planning product's, whose columns come first in it."""
    return planned.find(modes.states[:, : planned.states.shape[1]])


def loop_product(planned: Product, machine: Machine, deadline: Deadline, *, everywhere: bool = False) -> Product:
    """With `everywhere`, it also has each place that the planning product has, in the patrol's first phase."""
    strategy = bind(machine, planned.environment)
    memory = replace(planned.memory, strategy=strategy, every_charge=planned.memory.every_charge and everywhere)
    modes = explore_modes(memory, deadline)
    roots = np.zeros((modes.count, len(modes.kind)), dtype=bool)
    if everywhere:
        first_phase = np.flatnonzero(modes.states[:, -1] == 0)
        roots[first_phase] = (planned.state_at != NOWHERE)[_planned_modes(planned.modes, modes)[first_phase]]
    return build_product(memory, modes, deadline, roots)


def counting_states(loop: Product) -> StateMask:
    """As in `proof.certificates.Question`."""
    return loop.states_in(loop.memory.counting(loop.modes.states))


def planned_states(planned: Product, loop: Product) -> Indices:
    """For each state of a closed loop: the planning product's. One that has yet to look gets the start."""
    by_cell = np.full(loop.state_at.shape, planned.mdp.start, dtype=np.int32)
    by_cell[: len(loop.modes.states)] = planned.state_at[_planned_modes(planned.modes, loop.modes)]
    return np.concatenate(
        [np.arange(FIRST_STATE), by_cell.ravel()[loop.cells[FIRST_STATE:-1]], [planned.mdp.start]], dtype=np.int32
    )
