"""The paper's MDP with a battery, facts, time, agents, crashes or intervals. Moving and looking are two steps.

A PRISM module cannot see where another is going, and a product of intervals is looser than the truth. With the
look as a step of its own, each fact, each agent and the battery get a module, and nature settles a move before
anything is seen. Labels keep their values while the robot moves, so every letter shows twice.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from bridge.arrays import classify, members
from bridge.errors import InputError, quote
from bridge.export.graph_encoding import cost_rewards, same_sequences
from bridge.export.names import identifiers
from bridge.export.program import (
    TICKS,
    Command,
    Definition,
    Module,
    Program,
    Update,
    check_updates,
    interval,
    lookup,
    one_of,
    update,
)
from bridge.export.textbook import USE_FOLDED, Textbook, seen_variable
from bridge.model.agents import Agent
from bridge.model.corners import observation_corners
from bridge.model.environment import CRASHED, STRANDED, Battery, Fact
from bridge.model.sensing import sense
from bridge.model.vertices import GridVertices
from bridge.model.world import IS_TRUE, Knowledge, used_in

LOOK = "look"
_MOST_NAMED_VERTICES = 300
"""Past this, the list of vertex names would be most of the file."""


def _at(vertices: list[int]) -> str:
    return one_of("v", vertices)


def _knowledge_variables(textbook: Textbook) -> dict[str, str]:
    return identifiers("known", (known.fact.name for known in textbook.world.knowledge))


def _robot(textbook: Textbook) -> Module:
    environment = textbook.problem.environment
    world = textbook.world
    motion = environment.motion
    mdp = environment.motion.mdp
    count = len(environment.vertices)
    low, high = motion.limits or (motion.probability, motion.probability)
    crashes = np.zeros(len(mdp.target), dtype=bool) if motion.crashes is None else motion.crashes
    known = _knowledge_variables(textbook)
    doors = [own.fact for own in world.knowledge if isinstance(own.fact, Fact)]

    def move(entry: int, origin: int) -> Update:
        target = int(mdp.target[entry])
        shut = " | ".join(f"{known[door.name]}={IS_TRUE}" for door in doors if target in door.blocks)
        place = f"v{target - origin:+}"
        changes = {"v": f"({shut} ? v : {place})" if shut else place, "looked": False}
        changes |= {"came_from": "v"} if world.met_agents else {}
        changes |= {"crashing": True} if crashes[entry] else {}
        return update([interval(low.at(entry), high.at(entry))], changes)

    variables = [Definition("v", f"[0..{count}] init {count}", "the vertex"), Definition("looked", "bool init false")]
    looking: dict[str, object] = {"looked": True}
    if world.met_agents:
        variables.append(Definition("came_from", f"[0..{count}] init {count}", "the vertex before the move"))
        looking["came_from"] = count
    if motion.crashes is not None:
        crashed = textbook.variables[CRASHED]
        variables += [Definition("crashing", "bool init false"), seen_variable(CRASHED, crashed)]
        looking |= {"crashing": False, crashed: f"{crashed} | (crashing{' & !flat' * bool(environment.battery)})"}
    chances = (low.canonical().index, high.canonical().index)
    kind = classify(mdp.target - mdp.source, *chances, world.gates[1][mdp.target], crashes)[1]
    groups = members(same_sequences(motion.choice_action, kind, mdp.entry_start))
    check_updates(sum(mdp.lengths[choices[0]] for choices in groups), "Use a coarser map.")
    commands = [
        Command("draw", f"v={count}", [update([chance], {"v": vertex}) for vertex, chance in environment.initial]),
        Command(LOOK, f"!looked & v<{count}", [update([], looking)]),
    ]
    for choices in groups:
        vertices = mdp.owner[choices].tolist()
        entries = range(*mdp.entry_start[choices[0] : choices[0] + 2])
        action = textbook.actions[motion.choice_action[choices[0]]]
        commands.append(Command(action, f"looked & {_at(vertices)}", [move(entry, vertices[0]) for entry in entries]))
    return Module("robot", variables, commands)


def _sensor(textbook: Textbook) -> Module:
    environment = textbook.problem.environment
    sensing = textbook.sensing
    others = environment.situational
    variables = {name: variable for name, variable in textbook.variables.items() if name not in others}
    corners = [sense(corner, sensing.propositions) for corner in observation_corners(environment, sensing.propositions)]
    check_updates(sensing.letter_counts.sum(), USE_FOLDED)
    commands = []
    for vertices in members(classify(sensing.profile, *(corner.profile for corner in corners))[1]):
        profile = sensing.profile[vertices[0]]
        letters = sensing.letters(profile)
        extremes = [corner.letters(corner.profile[vertices[0]]) for corner in corners]
        cases = sensing.case_start[profile + 1] - sensing.case_start[profile]
        if len(letters) > max(2, cases) and any(extreme != extremes[0] for extreme in extremes):
            raise InputError(
                f"At {quote(environment.vertices.name(vertices[0]))}, an observation with an interval is "
                "independent of "
                "another uncertain one. PRISM would multiply their intervals, which is a looser model. Use "
                "`export --folded`."
            )
        updates = []
        for letter in letters:
            chances = [extreme.get(letter, Fraction(0)) for extreme in extremes]
            updates.append(
                update(
                    [interval(min(chances), max(chances))],
                    {variable: name in letter for name, variable in variables.items()},
                )
            )
        commands.append(Command(LOOK, _at(vertices.tolist()), updates))
    return Module("sensor", [seen_variable(*pair) for pair in variables.items()], commands if variables else [])


def _fact(textbook: Textbook, known: Knowledge) -> Module:
    name = known.fact.name
    register = known.register
    state = _knowledge_variables(textbook)[name]
    seen = textbook.variables[name]
    assert register.vertex_class is not None
    check_updates(2 * register.roots.size, "Hide the thing in fewer places.")
    commands = []
    for vertices in members(register.vertex_class):
        here = _at(vertices.tolist())
        column = register.vertex_class[vertices[0]]
        if column == 0:
            commands.append(Command(LOOK, here, [update([], {seen: False})]))
        for before in range(register.states) if column else ():
            chance = known.chance.at((before, column))
            sides = [
                (weight, sighting, register.step(before, vertices[0], {name} if sighting else ())[0])
                for weight, sighting in ((chance, True), (1 - chance, False))
            ]
            updates = [update([weight], {seen: sighting, state: after}) for weight, sighting, after in sides if weight]
            commands.append(Command(LOOK, f"{state}={before} & {here}", updates))
    meaning = (
        "0 unknown, 1 true, 2 false"
        if isinstance(known.fact, Fact)
        else "the places found empty, as bits, or past those the place where it is"
    )
    return Module(
        f"fact_{seen}",
        [Definition(state, f"[0..{register.states - 1}] init 0", meaning), seen_variable(name, seen)],
        commands,
    )


def _timer(textbook: Textbook) -> Module:
    """It draws the duration of each step along with its move."""
    motion = textbook.problem.environment.motion
    timing = textbook.world.timing
    commands = []
    for choices in members(classify(motion.choice_action, timing.of_choice)[1]):
        where = "true" if timing.is_even else _at(motion.mdp.owner[choices].tolist())
        updates = [update([chance], {TICKS: ticks}) for ticks, chance in timing.durations[timing.of_choice[choices[0]]]]
        commands.append(Command(textbook.actions[motion.choice_action[choices[0]]], where, updates))
    return Module("timer", [Definition(TICKS, f"[0..{timing.times[-1]}] init 0", "of the last step")], commands)


def _agent(textbook: Textbook, agent: Agent, name: str) -> Module:
    """At each look, it takes all of its steps since the last one."""
    vertices = textbook.problem.environment.vertices
    variables = {own: textbook.variables[own] for own in agent.propositions if own in textbook.variables}

    @cache
    def near(state: int) -> str:
        return _at(
            np.flatnonzero(agent.is_near(vertices.positions, np.array(state), np.arange(len(vertices)))).tolist()
        )

    def moved(before: int, after: int, chance: Fraction) -> Update:
        holds: dict[str, object] = {own: own == agent.state_propositions[after] for own in variables}
        if agent.vertex is not None and agent.name in variables:
            holds[agent.name] = near(after)
            if before not in (agent.unseen, after):
                holds[agent.name] = f"{near(after)} | (v={agent.vertex[before]} & came_from={agent.vertex[after]})"
        return update([chance], {name: after} | {variables[own]: value for own, value in holds.items()})

    commands = []
    times = textbook.world.timing.times
    check_updates(sum(len(agent.after(ticks).target) for ticks in times), "Give the agent fewer states.")
    for ticks in times:
        start, target, chances, _ = agent.after(ticks, exact=True)
        for before in range(agent.unseen) if ticks else [agent.unseen]:
            updates = [moved(before, int(target[at]), chances[at]) for at in range(*start[before : before + 2])]
            commands.append(Command(LOOK, f"{TICKS}={ticks} & {name}={before}", updates))
    meaning = ", ".join(f"{number} {state!r}" for number, state in enumerate(agent.states))
    state = Definition(name, f"[0..{agent.unseen}] init {agent.unseen}", meaning)
    return Module(f"follow_{name}", [state, *(seen_variable(*pair) for pair in variables.items())], commands)


def _battery(textbook: Textbook, battery: Battery) -> tuple[Module, list[Definition]]:
    motion = textbook.problem.environment.motion
    filled = f"{textbook.variables[battery.recharge]} ? {battery.capacity} : charge" if battery.recharge else "charge"
    formulas = [Definition("level", f"({filled})", "the charge, once a recharge is counted")]
    commands = []
    for choices in () if battery.per_tick else members(classify(motion.choice_action, battery.use)[1]):
        action = textbook.actions[motion.choice_action[choices[0]]]
        use = int(battery.use[choices[0]])
        where = _at(motion.mdp.owner[choices].tolist()) if np.ptp(battery.use) else "true"
        commands.append(Command(action, f"{where} & !empty & level>={use}", [update([], {"charge": f"level-{use}"})]))
        commands.append(Command(action, f"{where} & (empty | level<{use})", [update([], {"charge": 0, "empty": True})]))
    looking = {"stranded": "empty"}
    if battery.per_tick:
        times = textbook.world.timing.times
        used = list(map(str, used_in(np.array(times), battery.per_tick, battery.capacity + 1)))
        formulas.append(Definition("used", f"({lookup(TICKS, times, used)})", "by the time of the last step"))
        looking = {"stranded": "flat", "empty": "flat", "charge": "flat ? 0 : level-used"}
    if battery.per_tick or motion.crashes is not None:
        flat = "(empty | level<used)" if battery.per_tick else "empty"
        formulas.append(Definition("flat", flat, "whether the charge did not last for the step"))
    commands.append(Command(LOOK, "true", [update([], looking)]))
    variables = [Definition("charge", f"[0..{max(1, battery.capacity)}] init {battery.charge}")]
    variables += [
        Definition("empty", "bool init false"),
        Definition("stranded", "bool init false", "nothing else is seen any more"),
    ]
    return Module("battery", variables, commands), formulas


def _check_independence(textbook: Textbook) -> None:
    """PRISM would multiply an interval by what is drawn in the same step, or let nature see that first."""
    environment = textbook.problem.environment
    for together, what in (
        (environment.has_intervals and textbook.world.timing.is_random, "random durations"),
        (environment.observations.has_intervals and textbook.world.agents, "the agents' moves"),
    ):
        if together:
            raise InputError(
                f"PRISM's language cannot keep {what} independent of what nature picks within the intervals. Use "
                "`export --folded`."
            )


def encode_phases(textbook: Textbook) -> Program:
    environment = textbook.problem.environment
    battery = textbook.problem.environment.battery
    modules = [_robot(textbook), _sensor(textbook), *(_fact(textbook, known) for known in textbook.world.knowledge)]
    if textbook.problem.keeps_time:
        _check_independence(textbook)
        agents = textbook.world.agents.values()
        names = identifiers("agent", (agent.name for agent in agents))
        modules += [_timer(textbook), *(_agent(textbook, agent, names[agent.name]) for agent in agents)]
    holds = dict(textbook.variables)
    formulas: list[Definition] = []
    notes = textbook.notes()
    if battery:
        module, formulas = _battery(textbook, battery)
        modules.append(module)
        holds = {
            name: "stranded" if name == STRANDED else f"!stranded & {variable}" for name, variable in holds.items()
        }
    if environment.motion.crashes is not None:
        crashed = textbook.variables[CRASHED]
        holds = {name: crashed if name == CRASHED else f"!{crashed} & {value}" for name, value in holds.items()}
    if len(environment.vertices) <= _MOST_NAMED_VERTICES or not isinstance(environment.vertices, GridVertices):
        notes += [f"v={vertex} is {name!r}" for vertex, name in enumerate(environment.vertices)]
    else:
        notes.append("v numbers the free cells, row by row.")
    return Program(
        notes=notes,
        formulas=formulas,
        modules=[module for module in modules if module.commands],
        labels=[Definition(label, holds[name], repr(name)) for name, label in textbook.label_names.items()],
        rewards=cost_rewards(textbook, _at),
        properties=[textbook.task_property()],
    )
