"""Reads the `costs` section."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import items_of
from bridge.errors import quote, suggest
from bridge.findings import Findings
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.readers import fields, numbers
from bridge.readers.regions import Regions


def with_costs(motion: Motion, section: Mapping[Any, Any], regions: Regions, findings: Findings) -> Motion:
    """Add the section's costs to those that came with the motion, and let the other steps cost 1."""
    if not section and motion.cost is None:
        return motion
    given = motion.cost or Rationals.from_palette([(0, 1)], np.zeros(len(motion.choice_action), dtype=int))
    palette = {pair: n for n, pair in enumerate(zip(given.numerators, given.denominators, strict=True))}
    index = given.index.copy()
    unset = palette[0, 1]
    action_number = {name: number for number, name in enumerate(motion.actions)}
    for key, entry in section.items():
        enabled, _ = items_of(motion.choice_start, regions.resolve(key, "costs"))
        for action, value in entry.items() if isinstance(entry, Mapping) else [(None, entry)]:
            choices = enabled
            what = f"the cost at {quote(key)}"
            where = key
            if action is not None:
                what = f"the cost of action {quote(action)} at {quote(key)}"
                where = action
                choices = enabled[motion.choice_action[enabled] == action_number.get(str(action), -1)]
                if len(enabled) and not len(choices):
                    actions = [motion.actions[number] for number in np.unique(motion.choice_action[enabled])]
                    findings.error(where, f"{what}: that action is not enabled. {suggest(str(action), actions)}")
            cost = fields.number(numbers.cost, value, where, what, findings) or Fraction(1)
            number = palette.setdefault(cost.as_integer_ratio(), len(palette))
            if ((index[choices] != unset) & (index[choices] != number)).any():
                findings.error(where, f"{what} differs from one that was given before. Give each step one.")
            index[choices] = number
    index[index == unset] = palette.setdefault((1, 1), len(palette))
    return replace(motion, cost=Rationals.from_palette(list(palette), index))
