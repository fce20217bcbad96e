"""A problem as one JSON model file that needs no other file."""

import json
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.model.agents import Agent
from bridge.model.environment import Environment, Fact, Limits
from bridge.model.grid import GridMotion
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices, world_positions


def model_file_text(problem: Problem) -> str:
    """All that its probability depends on, with exact numbers."""
    environment = problem.environment
    motion = environment.motion
    seen = environment.observations
    names = list(environment.vertices)

    def distribution(moves: list[tuple[int, Fraction]]) -> dict[str, Fraction]:
        return {names[vertex]: chance for vertex, chance in moves}

    sections: dict[str, Any] = {
        "task": problem.task,
        "initial": distribution(environment.initial),
        "propositions": seen.propositions,
    }

    def moves(choice: int) -> dict[str, object]:
        entries = range(motion.entry_start[choice], motion.entry_start[choice + 1])
        return {names[motion.target[entry]]: _chance(motion.probability, motion.limits, entry) for entry in entries}

    if isinstance(motion, GridMotion) and isinstance(motion.vertices, GridVertices):
        rules = motion.rules
        absorbing = [names[vertex] for vertex in np.flatnonzero(rules.absorbing)]
        ends = rules.limits
        move = {slip: [end[slip] for end in ends] if ends else chance for slip, chance in rules.move.items()}
        sections["grid"] = {"rows": motion.vertices.rows(), "move": move, "absorbing": absorbing}
        sections["grid"] |= {"walls": rules.walls.value} if rules.walls else {}
        sections |= {"wait": True} if rules.wait else {}
        if frame := motion.vertices.frame:
            sections["grid"] |= {"cell_size": frame.cell_size, "origin": [frame.x, frame.y, frame.yaw]}
    else:
        if any(agent.radius for agent in environment.agents):
            sections["coordinates"] = dict(zip(names, world_positions(environment.vertices).tolist(), strict=True))
        sections["motion"] = {
            name: {motion.actions[motion.choice_action[choice]]: moves(choice) for choice in motion.choices_at(vertex)}
            for vertex, name in enumerate(names)
        }
    observations: dict[str, dict[str, object]] = defaultdict(dict)
    for row, (vertex, proposition) in enumerate(zip(seen.vertex, seen.proposition, strict=True)):
        observations[names[vertex]][seen.propositions[proposition]] = _chance(seen.probability, seen.limits, row)
    for group in seen.joint:
        for vertex in group.vertices:
            outcomes = [
                {"seen": sorted(letter), "probability": group.limits[n] if group.limits else chance}
                for n, (letter, chance) in enumerate(group.outcomes)
            ]
            observations[names[vertex]]["one_of"] = outcomes
    sections |= {"observations": observations} | _memory(environment, names)
    return json.dumps(sections, indent=1, default=str) + "\n"


def _chance(probability: Rationals, limits: Limits | None, at: int) -> object:
    return [end.at(at) for end in limits] if limits else probability.at(at)


def _agent(agent: Agent) -> dict[str, object]:
    *rows, initial = (
        {agent.states[agent.target[at]]: agent.probability.at(at) for at in range(*agent.row_start[state : state + 2])}
        for state in range(agent.unseen + 1)
    )
    entry = {"initial": initial, "motion": dict(zip(agent.states, rows, strict=True))}
    return {**entry, "radius": agent.radius} if agent.radius else {**entry}


def _memory(environment: Environment, names: list[str]) -> dict[str, Any]:
    """The facts, the battery, the time and the agents."""
    motion = environment.motion
    sections: dict[str, Any] = {}

    def by_step(value: Callable[[int], object]) -> dict[str, object]:
        return {
            name: {motion.actions[motion.choice_action[choice]]: value(choice) for choice in motion.choices_at(vertex)}
            for vertex, name in enumerate(names)
        }

    for number, fact in enumerate(environment.facts):
        entry: dict[str, Any]
        if isinstance(fact, Fact):
            places = {key: [names[vertex] for vertex in getattr(fact, key)] for key in ("seen_at", "blocks")}
            entry = {"probability": fact.probability, **places}
        else:
            entry = {"hidden_in": {} if fact.places else {names[0]: 0}}
            for place, (vertices, chance) in enumerate(zip(fact.places, fact.chances, strict=True)):
                key = names[vertices[0]] if len(vertices) == 1 else f"hiding place {number}.{place}"
                entry["hidden_in"][key] = chance
                if len(vertices) > 1:
                    sections.setdefault("regions", {})[key] = [names[vertex] for vertex in vertices]
        sections.setdefault("facts", {})[fact.name] = entry
    if battery := environment.battery:
        unit = battery.resolution
        use = (
            by_step(lambda choice: int(battery.use[choice]) * unit)
            if np.ptp(battery.use)
            else int(battery.use[0]) * unit
        )
        sections["battery"] = {
            "capacity": battery.capacity * unit,
            "charge": battery.charge * unit,
            "use": "time" if battery.per_tick else use,
            "resolution": unit,
            "recharge": battery.recharge,
        }
    if timing := environment.timing:
        durations = [{str(ticks * timing.tick): chance for ticks, chance in own} for own in timing.durations]
        sections |= {"tick": timing.tick, "durations": by_step(lambda choice: durations[timing.of_choice[choice]])}
    if environment.agents:
        sections["agents"] = {agent.name: _agent(agent) for agent in environment.agents}
    return sections
