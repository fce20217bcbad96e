"""Reads the `costs` section."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.readers import fields, numbers
from bridge.readers.steps import UNSET, Steps


def with_costs(steps: Steps, section: Mapping[Any, Any], default: Rationals | None) -> Motion:
    """Add the section's costs to those that came with the motion, and let the other steps cost the default, or 1."""
    motion = steps.motion
    if not section and motion.cost is None:
        return motion if default is None else replace(motion, cost=default)
    given = None
    if motion.cost is not None:
        own = motion.cost.canonical()
        given = list(map(Fraction, own.numerators, own.denominators)), np.where(own.positive, own.index, UNSET)
    reader = partial(fields.number, numbers.cost, findings=steps.findings)
    values, index = steps.read(section, "costs", "cost", reader, given)
    stated = Rationals.of([*values, 1])[index]
    return replace(motion, cost=stated if default is None else stated.where(index != UNSET, default).canonical())
