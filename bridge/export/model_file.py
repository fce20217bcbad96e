"""A problem as one JSON model file that needs no other file."""

import json
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.model.grid import GridMotion
from bridge.model.problem import Problem
from bridge.model.vertices import GridVertices


def model_file_text(problem: Problem) -> str:
    """The motion, the observations, the start and the task, with exact probabilities."""
    environment = problem.environment
    motion, seen, names = environment.motion, environment.observations, list(environment.vertices)

    def distribution(moves: list[tuple[int, Fraction]]) -> dict[str, Fraction]:
        return {names[vertex]: chance for vertex, chance in moves}

    sections: dict[str, Any] = {
        "task": problem.task,
        "initial": distribution(environment.initial),
        "propositions": seen.propositions,
    }
    if isinstance(motion, GridMotion) and isinstance(motion.vertices, GridVertices):
        absorbing = [names[vertex] for vertex in np.flatnonzero(motion.absorbing)]
        sections["grid"] = {"rows": motion.vertices.rows(), "move": motion.move, "absorbing": absorbing}
    else:
        sections["motion"] = {
            name: {
                motion.actions[motion.choice_action[choice]]: distribution(motion.moves(choice))
                for choice in motion.choices_at(vertex)
            }
            for vertex, name in enumerate(names)
        }
    observations: dict[str, dict[str, object]] = defaultdict(dict)
    for vertex, proposition, chance in zip(
        seen.vertex, seen.proposition, seen.probability.values(exact=True), strict=True
    ):
        observations[names[vertex]][seen.propositions[proposition]] = chance
    for group in seen.joint:
        for vertex in group.vertices:
            outcomes = [{"seen": sorted(letter), "probability": chance} for letter, chance in group.outcomes]
            observations[names[vertex]]["one_of"] = outcomes
    return json.dumps(sections | {"observations": observations}, indent=1, default=str) + "\n"
