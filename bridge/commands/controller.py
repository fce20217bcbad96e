"""Checks all that a controller reads from a strategy's file, beside the machine that the closed loop runs.

Each function gives a sentence on the first fault that it finds, or an empty one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bridge.arrays import Array, Indices, Mask, StateMask
from bridge.deadline import Deadline
from bridge.errors import InputError, another_model, quote
from bridge.ltl.acceptance import EVERY_RUN
from bridge.ltl.automaton import Automaton, verdicts
from bridge.ltl.lassos import agrees_on_lassos
from bridge.model.problem import Problem
from bridge.model.world import World
from bridge.product.binding import step_keys
from bridge.product.modes import explore_modes
from bridge.product.product import NOWHERE, Product
from bridge.proof.checker import Bound
from bridge.proof.rounding import Side, to_floats
from bridge.solver.claims import COARSE_BITS, machine_modes, sights_of
from bridge.strategy.machine import HOPELESS, UNPLANNED
from bridge.strategy.strategy import Strategy, parts_of

_SAME_PLACE_METRES = 1e-9
"""A model that was written out and read again may differ by a rounding."""


def check_fit(problem: Problem, strategy: Strategy, *, other_model: bool = False) -> None:
    """Raises InputError unless the strategy can be run on the model."""
    if not other_model and strategy.fingerprint != problem.fingerprint:
        raise InputError(another_model(problem.name))
    machine = parts_of(strategy)[0]
    vertices = problem.environment.vertices
    if len(machine.vertices) != len(vertices) or machine.positions_of(vertices).min() < 0:
        raise InputError(f"The strategy's vertices are not those of {problem.name}. Solve the model again.")


def _differing_sights(problem: Problem, strategy: Strategy) -> Mask:
    """By [vertex, variable]: whether the file and the model differ on seeing it never, always or sometimes."""
    machine, claim = parts_of(strategy)

    def table(sights: tuple[str, ...]) -> Array:
        return np.array([list(map(ord, sight)) for sight in sights], dtype=np.uint8).reshape(len(sights), -1)

    sights, sight_of = sights_of(problem, machine.variables)
    claimed = claim.sight_of[machine.positions_of(problem.environment.vertices)]
    differing: Mask = table(sights)[sight_of] != table(claim.sights)[claimed]
    return differing


def misplaced_vertices(problem: Problem, strategy: Strategy) -> str:
    """Whether the robot steers by the model's coordinates, where both have some. The fingerprint leaves them out."""
    machine = parts_of(strategy)[0]
    own = machine.vertices
    vertices = problem.environment.vertices
    if own.positions is None or vertices.positions is None:
        return ""
    frames = [getattr(each, "frame_id", None) for each in (own, vertices)]
    if all(frames) and frames[0] != frames[1]:
        return f"The strategy's coordinates are in the frame {quote(frames[0])}, and the model's in {quote(frames[1])}."
    apart = np.abs(own.positions[machine.positions_of(vertices)] - vertices.positions).max(axis=1)
    if apart.max() > _SAME_PLACE_METRES:
        return f"The strategy's file and {problem.name} differ on where {quote(vertices.name(int(apart.argmax())))} is."
    sizes = [getattr(each, "frame", None) for each in (own, vertices)]
    return (
        f"The strategy's file and {problem.name} differ on the map's cells."
        if all(sizes) and sizes[0] != sizes[1]
        else ""
    )


def mistimed_steps(problem: Problem, strategy: Strategy) -> str:
    """Whether the controller counts as the model does where it is not told the time, or is told a charge."""
    machine = parts_of(strategy)[0]
    environment = problem.environment
    motion = environment.motion
    if machine.usage and environment.battery and machine.usage.resolution != environment.battery.resolution:
        return f"The strategy's file and {problem.name} differ on the battery's resolution."
    if machine.clock is None or environment.timing is None:
        return ""
    keys = step_keys(machine, environment)
    differing = (machine.clock.ticks.of(keys) != environment.timing.fixed_ticks) & (keys != UNPLANNED)
    for choice in np.flatnonzero(differing)[:1]:
        return f"The strategy's file and {problem.name} differ on the time that {motion.describe(choice)} takes."
    return ""


def misread_letters(problem: Problem, strategy: Strategy, *, other_model: bool = False) -> str:
    """Whether the controller reads the model's letters. It adds its regions, and refuses a name that it does not know.

    On another model, only the regions must be where they were.
    """
    machine, claim = parts_of(strategy)
    differing = _differing_sights(problem, strategy)
    if other_model:
        differing &= np.array([name in claim.regions for name in machine.variables], dtype=bool)
    for vertex, variable in np.argwhere(differing)[:1]:
        place = problem.environment.vertices.name(vertex)
        name = machine.variables[variable]
        return f"The strategy's file and {problem.name} differ on whether {quote(name)} holds at {quote(place)}."
    if other_model:
        return ""
    seen = problem.environment.observations
    shown = {seen.propositions[number] for number in np.unique(seen.proposition)}
    shown.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
    for name in sorted((shown | problem.environment.situational) - set(claim.propositions)):
        return f"The controller would refuse {quote(name)}, which the robot can see."
    if machine.acceptance is not None and (fault := _unfollowed(problem, strategy)):
        return fault
    if machine.acceptance is not None and (names := _unfilled(problem, strategy)):  # Version 1 fills in no regions.
        return f"The controller would not fill in the region {names[0]}."
    return ""


def _unfollowed(problem: Problem, strategy: Strategy) -> str:
    """Whether the controller makes of a crash and of the agents the letters that the model shows."""
    machine, claim = parts_of(strategy)
    world = World(problem.environment, machine.variables)
    followed = {agent.name for _, agent in machine.agents}
    for agent in problem.environment.agents:
        if agent.name not in claim.agents or (agent.name not in followed and agent in world.agents.values()):
            return f"The controller would not follow agent {quote(agent.name)}."
    if (machine.crash is None) != (world.crash_column is None):
        return f"The strategy's file and {problem.name} differ on whether the robot can crash."
    return ""


def _unfilled(problem: Problem, strategy: Strategy) -> list[str]:
    """The regions that the controller reads but does not fill in, quoted."""
    machine, claim = parts_of(strategy)
    return [quote(name) for name in machine.variables if name in problem.regions and name not in claim.regions]


def unfilled_regions(problem: Problem, strategy: Strategy) -> str:
    """A remark on a file that began as version 1, whose controller adds no region to what it is told."""
    names = _unfilled(problem, strategy)
    return f"Its controller fills in no regions, so tell it when it is in {', '.join(names)}." if names else ""


def false_verdicts(problem: Problem, loop: Product, deadline: Deadline) -> str:
    """Whether `done` and `failed` are true where the strategy's own automaton says them."""
    memory = loop.memory
    assert memory.strategy is not None
    machine = memory.strategy.machine
    if machine.acceptance is None or memory.is_followed_by(machine):
        return ""
    # The same task can have other automata, as from another version of Spot.
    factors = tuple(register for register in machine.registers if register.edge_marks.any())
    own = Automaton(memory.world.propositions, factors, machine.acceptance, ())
    endless = replace(memory, automaton=replace(memory.automaton, acceptance=EVERY_RUN), follows_success=True)
    states = explore_modes(endless, deadline).states
    said = verdicts(machine.registers, machine.acceptance, states[:, memory.strategy_columns])
    sights = memory.world.sights(memory.sensing)
    if (said * memory.verdicts(states) < 0).any() or not agrees_on_lassos(own, problem.formula, sights):
        return "The strategy does not follow its task, so its `status` would be false."
    return ""


def stored_chances(loop: Product, strategy: Strategy) -> tuple[Array, Indices]:
    """The chances that the controller reports, and the closed loop's state for each, or NOWHERE."""
    machine, claim = parts_of(strategy)
    if claim.chances is None:
        return np.zeros(0), np.zeros(0, dtype=np.int32)
    table = claim.chances[:, machine.positions_of(loop.environment.vertices)]
    mode = machine_modes(loop)
    states = loop.modes.states[:, loop.memory.strategy_columns]
    verdict = verdicts(machine.registers, machine.acceptance or (), states) * (machine.acceptance is not None)
    at = loop.state_at[: len(mode)]
    reported = np.where((mode == UNPLANNED)[:, None], np.nan, table[mode])
    reported[verdict != 0] = np.where(verdict[verdict != 0] > 0, 1, HOPELESS)[:, None]
    stated = (at != NOWHERE) & ~np.isnan(reported)
    # What is left in the table belongs to no state, unless the automaton's verdict hides it.
    left = ~np.isnan(table)
    if machine.acceptance is not None:
        left[verdicts(machine.registers, machine.acceptance, machine.modes) != 0] = False
    rows, vertices = np.nonzero(stated & (mode != UNPLANNED)[:, None])
    left[mode[rows], vertices] = False
    return np.append(reported[stated], table[left]), np.append(at[stated], np.full(left.sum(), NOWHERE))


def false_chances(
    loop: Product, strategy: Strategy, lower: Bound, prob0: Callable[[], StateMask], precision: float
) -> str:
    """Whether each chance is the proved one, `secured` comes only at a proved 1, and `failed` at an optimum of 0.

    `prob0` gives those states of the closed loop.
    """
    chance, state = stored_chances(loop, strategy)
    if (state == NOWHERE).any():
        return "The strategy gives a chance for a place that it was not evaluated at."
    proved = to_floats(lower.values, Side.LOWER)[state]
    wrong = (chance > proved + precision) | ((chance == 1) & (proved < 1))
    wrong |= (chance > 0) & (chance < proved * (1 - 2.0 ** (1 - COARSE_BITS)) - precision)
    wrong |= (chance <= 0) & (proved > precision)
    if (chance == HOPELESS).any():
        wrong |= (chance == HOPELESS) & ~prob0()[state]
    for first in np.flatnonzero(wrong)[:1]:
        place = loop.environment.vertices.name(int(loop.place(state[first])[1]))
        if chance[first] == HOPELESS:
            return f"At {quote(place)} the controller would say `failed`, though success is possible."
        return (
            f"At {quote(place)} the controller would give the chance {chance[first]:.7g}, "
            f"but {proved[first]:.7g} is proved."
        )
    return ""
