"""A problem as one JSON model file that needs no other file."""

import json
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.model.environment import Environment, Fact, Limits
from bridge.model.grid import GridMotion
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices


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
        absorbing = [names[vertex] for vertex in np.flatnonzero(motion.absorbing)]
        ends = motion.move_limits
        move = {slip: [end[slip] for end in ends] if ends else chance for slip, chance in motion.move.items()}
        sections["grid"] = {"rows": motion.vertices.rows(), "move": move, "absorbing": absorbing}
    else:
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


def _memory(environment: Environment, names: list[str]) -> dict[str, Any]:
    """The facts and the battery. Where steps differ in what they use, that stands under `costs`."""
    sections: dict[str, Any] = {}
    for fact in environment.facts:
        if isinstance(fact, Fact):
            places = {key: [names[vertex] for vertex in getattr(fact, key)] for key in ("seen_at", "blocks")}
            entry: dict[str, Any] = {"probability": fact.probability, **places}
        else:
            entry = {
                "hidden_at": {names[vertex]: own for vertex, own in zip(fact.places, fact.chances, strict=True)}
                or {names[0]: 0}
            }
        sections.setdefault("facts", {})[fact.name] = entry
    if battery := environment.battery:
        motion = environment.motion
        use = "cost" if np.ptp(battery.use) else battery.use[0]
        sections["battery"] = {
            "capacity": battery.capacity,
            "charge": battery.charge,
            "use": use,
            "recharge": battery.recharge,
        }
        if np.ptp(battery.use):
            sections["costs"] = {
                name: {
                    motion.actions[motion.choice_action[choice]]: battery.use[choice]
                    for choice in motion.choices_at(vertex)
                }
                for vertex, name in enumerate(names)
            }
    return sections
