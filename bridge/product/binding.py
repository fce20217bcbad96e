"""Matches a strategy's names to a model's, whose order may differ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, blocks
from bridge.errors import InputError, quote
from bridge.model.environment import Environment
from bridge.model.vertices import world_positions
from bridge.model.world import World
from bridge.product.surplus import enough_charge
from bridge.strategy.machine import UNPLANNED, Machine


class DisabledActionError(InputError):
    """A strategy chooses an action where the model does not have it."""


class FollowedAgent(NamedTuple):
    """Where a strategy keeps an agent's state."""

    register: int
    state_of: Indices
    """For each of the model's states: the strategy's number."""


@dataclass(frozen=True, eq=False)
class BoundStrategy:
    """A strategy in one model's numbering."""

    machine: Machine
    """With its vertices in the model's order. What it says of each step, and of the agents, keeps its own."""
    choices: Indices
    """By [table, vertex]: the model's choice. A last table has the fallback."""
    use: Indices | None
    """For each of the model's choices: what the strategy counts off its charge."""
    agents: dict[str, FollowedAgent]


def step_keys(machine: Machine, environment: Environment) -> Indices:
    """For each of the model's choices: the strategy's vertex × actions + action, or UNPLANNED."""
    motion = environment.motion
    number = {name: position for position, name in enumerate(machine.actions)}
    action = np.array([number.get(name, UNPLANNED) for name in motion.actions])[motion.choice_action]
    vertex = machine.positions_of(environment.vertices)[motion.mdp.owner]
    return np.where(action == UNPLANNED, UNPLANNED, vertex * len(number) + action)


def _followed_agents(machine: Machine, environment: Environment, order: Indices) -> dict[str, FollowedAgent]:
    """Raises InputError unless the controller works out each agent's propositions as the model does."""
    agents = {agent.name: agent for agent in environment.agents}
    found = {}
    for register, view in machine.agents:
        agent = agents.get(view.name)
        if agent is None or set(agent.states) != set(view.states) or agent.radius != view.radius:
            raise _differing(f"the states or the radius of agent {quote(view.name)}")
        state_of = np.array([view.numbers[name] for name in agent.states])
        own = None if view.vertex is None else view.vertex[state_of].tolist()
        if own != (None if agent.vertex is None else order[agent.vertex].tolist()):
            raise _differing(f"where agent {quote(view.name)} can be")
        if agent.radius and not np.array_equal(
            world_positions(machine.vertices)[order], world_positions(environment.vertices)
        ):
            raise _differing(f"the coordinates, which say what is near agent {quote(view.name)}")
        found[view.name] = FollowedAgent(register, state_of)
    return found


def _outlasts_its_task(machine: Machine, environment: Environment, use: Indices | None) -> bool:
    """Whether the charge that it takes for enough is so in this model. The closed loop keeps no more."""
    if use is None or machine.usage is None or machine.battery is None:
        return False
    capacity = machine.registers[machine.battery].states - 2
    found = enough_charge(machine.registers, World(environment, ()).timing, use, machine.usage.per_tick, capacity)
    return found.keys() == machine.enough.keys() and all(np.array_equal(machine.enough[at], found[at]) for at in found)


def _differing(what: str) -> InputError:
    return InputError(f"The strategy and the model differ on {what}. Solve the model again.")


def _choices(machine: Machine, environment: Environment, order: Indices, keys: Indices) -> Indices:
    """For `BoundStrategy.choices`."""
    by_key = np.argsort(keys, kind="stable")
    ascending = keys[by_key]

    def choices_for(actions: Indices, vertices: Indices) -> Indices:
        wanted = order[vertices] * len(machine.actions) + actions
        found = np.minimum(np.searchsorted(ascending, wanted), len(keys) - 1)
        for missing in np.flatnonzero(ascending[found] != wanted)[:1]:
            raise DisabledActionError(
                f"The strategy chooses {quote(machine.actions[actions[missing]])} at vertex "
                f"{quote(environment.vertices.name(vertices[missing]))}, where that action is not enabled. "
                "Solve the model again."
            )
        return by_key[found]

    choices = np.empty((len(machine.tables) + 1, len(order)), dtype=np.int32)
    fallback = machine.fallback[order]
    choices[:] = choices_for(fallback, np.arange(len(order)))
    for rows in blocks(*machine.tables.shape):
        actions = machine.tables[rows][:, order]
        table, vertex = np.nonzero((actions != UNPLANNED) & (actions != fallback))
        choices[rows.start + table, vertex] = choices_for(actions[table, vertex], vertex)
    return choices


def bind(machine: Machine, environment: Environment) -> BoundStrategy:
    """Raises DisabledActionError if the strategy can choose an action that the model lacks."""
    vertices = environment.vertices
    order = machine.positions_of(vertices)
    if machine.clock and machine.clock.tick != (environment.timing and environment.timing.tick):
        raise _differing("the length of a tick")
    keys = step_keys(machine, environment)
    choices = _choices(machine, environment, order, keys)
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
        tables=machine.tables if machine.vertices is vertices else machine.tables[:, order],
        fallback=machine.fallback[order],
    )
    use = machine.usage.amounts.of(keys) if machine.usage else None
    if machine.enough and not _outlasts_its_task(machine, environment, use):
        raise _differing("the charge that is enough")
    return BoundStrategy(reordered, choices, use, _followed_agents(machine, environment, order))
