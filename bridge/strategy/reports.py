"""What a robot reports beside its vertex and what it sees: the time, its charge and the agents' states."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Real

import numpy as np

from bridge.errors import InputError, quote, suggest
from bridge.ltl.automaton import with_state
from bridge.model.agents import NO_VERTEX
from bridge.model.rationals import meant, multiples
from bridge.model.timing import RANDOM
from bridge.model.vertices import vertex_name
from bridge.strategy.machine import NO_STEP, Claim, Machine

States = tuple[int, ...]
_MOST_SECONDS = 1e15
"""Longer than any window can be."""


def _is_within(value: object, low: float, high: float | Fraction) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]


def in_own_unit(amount: Fraction) -> int | float:
    return int(amount) if amount.denominator == 1 else float(amount)


def with_charge(machine: Machine, states: States, charge: float) -> States:
    """A measurement is rounded down to a multiple of the resolution."""
    if machine.battery is None or machine.usage is None:
        raise InputError("This strategy's model has no battery. Leave out `charge`.")
    resolution = machine.usage.resolution
    capacity = machine.registers[machine.battery].states - 2
    units = math.floor(meant(float(charge)) / resolution) if _is_within(charge, 0, 1e300) else -1
    if not 0 <= units <= capacity:
        raise InputError(
            f"The charge is {quote(charge)}. Give a number from 0 to {in_own_unit(capacity * resolution)}."
        )
    return with_state(states, machine.battery, units)


def after_step(machine: Machine, states: States, step: int, elapsed: float | None) -> States:
    """The registers once the step that a memory holds is paid for, and its time has passed."""
    if elapsed is not None and not _is_within(elapsed, 0, _MOST_SECONDS):
        raise InputError(f"`elapsed` is {quote(elapsed)}. Give the seconds since the last step, 0 or more.")
    if step == NO_STEP:
        return states
    states = machine.after_action(states, step)
    if machine.clock is None:
        return states
    ticks = machine.clock.ticks.at(step) if elapsed is None else multiples(float(elapsed), machine.clock.tick)
    if ticks == RANDOM:
        vertex, action = divmod(step, len(machine.actions))
        raise InputError(
            f"The time that {quote(machine.actions[action])} takes at {quote(machine.vertices.name(vertex))} is "
            "random. Give the seconds since the last step as `elapsed`."
        )
    return machine.after_ticks(states, ticks)


def with_agents(
    machine: Machine, claim: Claim, states: States, agents: object, step: int, vertex: int
) -> tuple[States, frozenset[str]]:
    """The registers with the agents' states, and those of their propositions that hold at the end of the step."""
    if not isinstance(agents, Mapping | None):
        raise InputError(f'`agents` is {quote(agents)}. Give the state of each, such as {{"light": "red"}}.')
    for name in (agents or {}).keys() - set(claim.agents):
        raise InputError(f"unknown agent {quote(name)}. {suggest(str(name), claim.agents)}")
    origin = NO_VERTEX if step == NO_STEP else step // len(machine.actions)
    holding = set()
    for register, agent in machine.agents:
        if agents is None or agents.get(agent.name) is None:
            raise InputError(
                f"The strategy must be told the state of agent {quote(agent.name)} at each step. Give it in `agents`, "
                f"as in {{{quote(agent.name)}: {quote(agent.states[0])}}}."
            )
        name = vertex_name(agents[agent.name])
        if (state := agent.numbers.get(name)) is None:
            raise InputError(f"Agent {quote(agent.name)} has no state {quote(name)}. {suggest(name, agent.states)}")
        holding.add(agent.state_propositions[state])
        moved = (np.array(states[register]), np.array(state))
        if agent.vertex is not None and agent.meets(
            machine.vertices.positions, moved, (np.array(origin), np.array(vertex))
        ):
            holding.add(agent.name)
        states = with_state(states, register, state)
    return states, frozenset(holding)
