"""Reads a section that gives a value for steps: by vertex, range or region, and then perhaps by action."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from bridge.arrays import Indices, Mask, items_of
from bridge.errors import quote, suggest
from bridge.findings import Findings
from bridge.model.environment import Motion
from bridge.model.grid import GridMotion
from bridge.model.rationals import meant
from bridge.model.vertices import GridVertices, world_positions
from bridge.model.waiting import waits
from bridge.readers.regions import Regions

UNSET = -1
Value = TypeVar("Value", bound=Hashable)
Reader = Callable[[object, object, str], Value | None]
"""Takes the value, its place and what it is. It reports a fault, and then gives None."""


@dataclass(frozen=True, eq=False)
class Steps:
    motion: Motion
    regions: Regions
    findings: Findings

    def read(
        self,
        section: Mapping[Any, Any],
        name: str,
        noun: str,
        reader: Reader[Value],
        given: tuple[list[Value], Indices] | None = None,
        *,
        only_by_name: Mask | None = None,
        is_one_value: Callable[[Mapping[Any, Any]], bool] = lambda _: False,
    ) -> tuple[list[Value], Indices]:
        """The distinct values, and for each choice the position of its own, or UNSET. `given` are some to add to.

        A value for a whole vertex leaves the choices in `only_by_name` alone. A mapping is by action, unless it names
        none and `is_one_value`.
        """
        motion = self.motion
        values, index = given or ([], np.full(len(motion.choice_action), UNSET, dtype=np.int32))
        palette = {value: number for number, value in enumerate(values)}
        action_number = {action: number for number, action in enumerate(motion.actions)}
        for key, entry in section.items():
            enabled, _ = items_of(motion.choice_start, self.regions.resolve(key, name))
            by_action = isinstance(entry, Mapping) and not (
                is_one_value(entry)
                and not np.isin(
                    [action_number.get(str(each), -1) for each in entry], motion.choice_action[enabled]
                ).any()
            )
            for action, value in entry.items() if by_action else [(None, entry)]:
                choices = enabled if only_by_name is None else enabled[~only_by_name[enabled]]
                what = f"the {noun} at {quote(key)}"
                where = key
                if action is not None:
                    what = f"the {noun} of action {quote(action)} at {quote(key)}"
                    where = action
                    choices = enabled[motion.choice_action[enabled] == action_number.get(str(action), -1)]
                    if len(enabled) and not len(choices):
                        actions = [motion.actions[number] for number in np.unique(motion.choice_action[enabled])]
                        self.findings.error(
                            where, f"{what}: that action is not enabled. {suggest(str(action), actions)}"
                        )
                if (read := reader(value, where, what)) is not None:
                    number = palette.setdefault(read, len(palette))
                    if ((index[choices] != UNSET) & (index[choices] != number)).any():
                        self.findings.error(
                            where, f"{what} differs from one that was given before. Give each step one."
                        )
                    index[choices] = number
        return list(palette), index

    def lengths(self) -> tuple[list[Fraction | float], Indices]:
        """The distinct ones in metres, and each choice's. A move is as long as the way to its farthest end."""
        motion = self.motion
        vertices = motion.vertices
        positions = world_positions(vertices)
        if isinstance(motion, GridMotion) and isinstance(vertices, GridVertices) and vertices.frame:
            return [meant(vertices.frame.cell_size), Fraction(0)], waits(motion).astype(np.int32)
        apart = np.hypot(*(positions[motion.target] - positions[motion.mdp.source]).T)
        # Far from the origin, as in UTM, the error of a difference could add a whole tick.
        apart = np.maximum(apart - 2 * np.spacing(np.abs(positions).max()), 0)
        lengths, index = np.unique(np.maximum.reduceat(apart, motion.entry_start[:-1]), return_inverse=True)
        return lengths.tolist(), index
