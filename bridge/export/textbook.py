"""What every encoding of the paper's MDP over (v, Z) shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bridge.arrays import Indices
from bridge.errors import TooLargeError
from bridge.export.monitors import Monitored, monitored
from bridge.export.names import identifiers, number
from bridge.export.program import Definition
from bridge.model.environment import CRASHED, STRANDED
from bridge.model.problem import Problem
from bridge.model.sensing import Letter, Sensing, sense, textbook_size
from bridge.model.vertices import GridVertices
from bridge.model.world import World, variables_for

MAX_TEXTBOOK_TRANSITIONS = 100_000_000
USE_FOLDED = "Use the folded engine or `export --folded`, which never list the sets Z."


@dataclass(frozen=True)
class Textbook:
    """Z covers the task's propositions. Others get a label if they are never uncertain, as that is free."""

    problem: Problem

    def __post_init__(self) -> None:
        states, transitions = textbook_size(self.problem.environment, self.sensing)
        if transitions > MAX_TEXTBOOK_TRANSITIONS:
            raise TooLargeError(
                f"The MDP over (v, Z) is too large: {states:.3g} states and {transitions:.3g} transitions, "
                f"where the limit is {MAX_TEXTBOOK_TRANSITIONS:,} transitions. {USE_FOLDED}"
            )

    @cached_property
    def world(self) -> World:
        return World(
            self.problem.environment, variables_for(self.problem.environment, self.problem.formula.propositions())
        )

    @property
    def in_phases(self) -> bool:
        """Whether moving and looking are two steps of the export. See `phased_encoding`."""
        return bool(self.world.registers) or self.problem.keeps_time or self.problem.environment.has_intervals

    @cached_property
    def monitored(self) -> Monitored:
        return monitored(self.problem.formula, self.world, self.sensing)

    @property
    def has_hidden_state(self) -> bool:
        """Whether a state of the export holds more than (v, Z)."""
        return self.in_phases or bool(self.monitored.monitors)

    @cached_property
    def sensing(self) -> Sensing:
        return sense(self.problem.environment, self.world.propositions)

    @cached_property
    def _unsure(self) -> set[str]:
        seen = self.problem.environment.observations
        independent = np.unique(seen.proposition[seen.probability.complement().positive])
        jointly = (name for group in seen.joint for letter, _ in group.outcomes for name in letter)
        return {seen.propositions[index] for index in independent}.union(jointly)

    @cached_property
    def variables(self) -> dict[str, str]:
        """For the propositions that the vertex does not settle."""
        return identifiers("z", (name for name in self.sensing.propositions if name in self._unsure or self.in_phases))

    @cached_property
    def label_names(self) -> dict[str, str]:
        kept = (
            name
            for name in self.problem.propositions
            if name in self.variables or not (name in self._unsure or self.in_phases)
        )
        return identifiers("p", kept)

    @cached_property
    def actions(self) -> list[str]:
        return list(identifiers("a", self.problem.environment.motion.actions).values())

    def where_certain(self, name: str) -> Indices:
        seen = self.problem.environment.observations
        return np.sort(seen.vertex[seen.proposition == seen.propositions.index(name)])

    def notes(self) -> list[str]:
        problem = self.problem
        notes = [
            f"The MDP over (vertex, observation) for {problem.name}, written by ltl-bridge.",
            f"Task: {problem.task}",
            "A step of the robot is two here: it moves, and then it looks. So each X of the task is X X."
            if self.in_phases
            else "One extra start state draws the first vertex and observation, so the property begins with X.",
        ]
        if timing := problem.keeps_time and problem.environment.timing:
            notes.append(f"A tick is {number(timing.tick)} s.")
        if omitted := [name for name in problem.propositions if name not in self.label_names]:
            notes.append(f"Not in the task, and left out: {', '.join(omitted)}")
        actions = zip(problem.environment.motion.actions, self.actions, strict=True)
        return notes + [f"Action {label} is {name!r}." for name, label in actions if label != f"a_{name}"]

    def task_property(self) -> Definition:
        operator = "Pmaxmin" if self.problem.environment.has_intervals else "Pmax"
        path = self.monitored.path(self.label_names, 2 if self.in_phases else 1)
        return Definition("task", f"{operator}=? [ {path} ]", f"Task: {self.problem.task}")

    def decode(self, valuation: Mapping[str, Any]) -> tuple[int, Letter] | None:
        """The (v, Z) of a state of the export, or None where the robot has nothing to decide."""
        vertices = self.problem.environment.vertices
        if self.in_phases:
            seen = [name for name, variable in self.variables.items() if valuation[variable]]
            if self.world.crash_column is not None and CRASHED in seen:
                seen = [CRASHED]
            elif valuation.get("stranded"):
                seen = [STRANDED]
            return (valuation["v"], frozenset(seen).intersection(self.variables)) if valuation["looked"] else None
        if isinstance(vertices, GridVertices):
            vertex = int(vertices.numbers[valuation["y"], valuation["x"]]) if valuation["started"] else None
        else:
            vertex = valuation["v"] if valuation["v"] < len(vertices) else None
        letter = frozenset(name for name, variable in self.variables.items() if valuation[variable])
        return None if vertex is None else (vertex, letter)


def seen_variable(name: str, variable: str) -> Definition:
    return Definition(variable, "bool init false", f"whether {name!r} is seen")
