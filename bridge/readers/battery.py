"""Reads the `battery` section."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from bridge.arrays import Indices
from bridge.errors import TooLargeError, quote, suggest
from bridge.model.environment import Battery
from bridge.model.rationals import multiples
from bridge.model.timing import Timing
from bridge.model.vertices import in_metres
from bridge.readers import fields, numbers
from bridge.readers.steps import Steps

MAX_CAPACITY = 100_000
"""In multiples of the resolution. Each charge is a mode of the product."""
_MEASURES = ("cost", "time", "distance")


def read_battery(
    section: Mapping[Any, Any], steps: Steps, timing: Timing | None, propositions: Collection[str]
) -> Battery:
    findings = steps.findings
    fields.known_keys(section, ("capacity", "charge", "use", "resolution", "recharge"), findings)

    def amount(key: str, default: object, read: numbers.NumberReader = numbers.amount) -> Fraction:
        where = fields.key_in(section, key)
        return fields.number(read, section.get(key, default), where, f"the battery's `{key}`", findings) or Fraction(0)

    full = amount("capacity", None)
    resolution = amount("resolution", 1, numbers.resolution)
    findings.check()
    if (capacity := math.floor(full / resolution)) > MAX_CAPACITY:
        raise TooLargeError(
            f"{findings.place(section)}: the capacity is past the limit of {MAX_CAPACITY:,} times the resolution. "
            "Raise `resolution`."
        )
    charge = amount("charge", full)
    if charge > full:
        findings.error(
            section["charge"],
            f"the charge {numbers.shown(charge)} is above the capacity {numbers.shown(full)}. Lower it.",
        )
    recharge = None if fields.is_absent(section.get("recharge")) else fields.name_of(section["recharge"])
    if recharge is not None and recharge not in propositions:
        findings.error(
            section["recharge"],
            f"in `recharge`, unknown proposition {quote(recharge)}. {suggest(recharge, propositions)}",
        )
    where = fields.key_in(section, "use")
    given = section.get("use", 1)
    per_tick = Fraction(0)
    if isinstance(given, str) and (given == "time" or (given == "cost" and timing and timing.is_cost)):
        if timing is None:
            raise findings.failure(
                where, "`use: time` needs to know how long a step takes. Give `speed`, `durations` or `tick`."
            )
        per_tick = timing.tick / resolution
        amounts: list[Fraction | float] = [ticks * timing.tick for ticks in timing.times]
        use = np.zeros(len(timing.of_choice), dtype=np.int64)
    else:
        amounts, index = _amounts(given, where, steps)
        use = np.array([min(multiples(own, resolution), capacity + 1) for own in amounts])[index]
        amounts = [amounts[number] for number in np.unique(index)]
    findings.check()
    rounded = [(own, math.floor(own / resolution) * resolution) for own in (full, charge)]
    rounded += [(own, multiples(own, resolution) * resolution) for own in amounts]  # type: ignore[misc]
    exact, taken = max(rounded, key=lambda pair: abs(pair[1] - pair[0]) / (pair[0] or 1))
    if not math.isclose(exact, taken):
        findings.notice(
            where,
            f"the battery counts in multiples of {numbers.shown(resolution)}. What a step uses is rounded up, and what "
            f"it holds down, as {float(exact):.4g} is to {numbers.shown(taken)}. A finer `resolution` is closer.",
        )
    return Battery(capacity, math.floor(charge / resolution), use, recharge, per_tick=per_tick, resolution=resolution)


def _amounts(given: object, where: object, steps: Steps) -> tuple[list[Fraction | float], Indices]:
    """What steps use, and each choice's position among those."""
    motion = steps.motion
    findings = steps.findings
    reader = partial(fields.number, numbers.amount, findings=findings)
    if isinstance(given, Mapping):
        listed, index = steps.read(given, "use", "battery's use", reader)
        return [*listed, Fraction(1)], index
    if not (isinstance(given, str) and given.isalpha()):
        return [reader(given, where, "the battery's `use`") or Fraction(0)], np.zeros(
            len(motion.choice_action), dtype=int
        )
    if given not in _MEASURES:
        raise findings.failure(
            where, f"the battery's `use` is {quote(given)}. Give a number, or {', '.join(_MEASURES)}."
        )
    if given == "distance":
        if not in_metres(motion.vertices):
            raise findings.failure(
                where, "`use: distance` needs metres. Give a grid `cell_size`, or a graph `coordinates`."
            )
        return steps.lengths()
    if motion.cost is None:
        return [Fraction(1)], np.zeros(len(motion.choice_action), dtype=int)
    return list(map(Fraction, motion.cost.numerators, motion.cost.denominators)), motion.cost.index
