"""Matches a strategy's names to a model's, whose order may differ."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Indices
from bridge.errors import InputError, quote
from bridge.model.environment import Environment
from bridge.strategy.machine import UNPLANNED, Machine

_CELLS_AT_A_TIME = 1 << 20
"""Keeps the temporary arrays small beside the tables themselves."""


class DisabledActionError(InputError):
    """A strategy chooses an action where the model does not have it."""


@dataclass(frozen=True, eq=False)
class BoundStrategy:
    """A strategy in one model's numbering."""

    machine: Machine
    """With its vertices in the model's order. Its `usage` is replaced by `use`."""
    choices: Indices
    """By [table, vertex]: the model's choice. A last table has the fallback."""
    use: Indices | None
    """For each of the model's choices: what the strategy counts off its charge."""


def bind(machine: Machine, environment: Environment) -> BoundStrategy:
    """Raises DisabledActionError if the strategy can choose an action that the model lacks."""
    motion = environment.motion
    vertices = environment.vertices
    order = machine.positions_of(vertices)
    number = {name: position for position, name in enumerate(machine.actions)}
    action = np.array([number.get(name, UNPLANNED) for name in motion.actions])[motion.choice_action]
    keys = np.where(action == UNPLANNED, UNPLANNED, order[motion.mdp.owner] * len(number) + action)
    by_key = np.argsort(keys, kind="stable")
    ascending = keys[by_key]
    rows = max(1, _CELLS_AT_A_TIME // len(order))
    choices = np.empty((len(machine.tables) + 1, len(order)), dtype=np.int32)
    tables = np.vstack([machine.tables, machine.fallback.astype(machine.tables.dtype)])
    for first in range(0, len(tables), rows):
        actions = np.where(tables[first : first + rows] == UNPLANNED, machine.fallback, tables[first : first + rows])[
            :, order
        ]
        wanted = order * len(number) + actions
        found = np.minimum(np.searchsorted(ascending, wanted), len(keys) - 1)
        if len(missing := np.argwhere(ascending[found] != wanted)):
            raise DisabledActionError(
                f"The strategy chooses {quote(machine.actions[actions[tuple(missing[0])]])} at vertex "
                f"{quote(vertices.name(missing[0, 1]))}, where that action is not enabled. Solve the model again."
            )
        choices[first : first + rows] = by_key[found]
    registers = tuple(
        register if register.vertex_class is None else replace(register, vertex_class=register.vertex_class[order])
        for register in machine.registers
    )
    patrol = machine.patrol and replace(machine.patrol, vertex_class=machine.patrol.vertex_class[order])
    reordered = replace(
        machine,
        vertices=vertices,
        registers=registers,
        patrol=patrol,
        tables=machine.tables[:, order],
        fallback=machine.fallback[order],
        usage=None,
    )
    return BoundStrategy(reordered, choices, machine.usage.of(keys) if machine.usage else None)
