"""Reads `speed`, `durations` and `tick`."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import Mask, classify
from bridge.errors import TooLargeError
from bridge.findings import Findings
from bridge.model.grid import GridMotion
from bridge.model.rationals import multiples
from bridge.model.timing import Duration, Timing
from bridge.model.vertices import in_metres
from bridge.readers import fields, numbers
from bridge.readers.distributions import read_distribution
from bridge.readers.sections import Sections
from bridge.readers.steps import UNSET, Steps

MAX_TICKS = 10**9
"""Of one step. PRISM's integers have 32 bits."""
_NOTICED_ROUNDING = 1.1
"""A step that rounding makes this many times as long is worth a word."""

Seconds = tuple[tuple[Fraction | float, Fraction], ...]
"""Times, each with its probability."""


def takes_time(model: Sections) -> bool:
    """Whether the model says how long moves take, so that time is their default cost."""
    return any(not fields.is_absent(model.sections.get(key)) for key in ("speed", "durations"))


def read_timing(model: Sections, steps: Steps, durations: Mapping[Any, Any], added_waits: Mask) -> Timing | None:
    findings = model.findings
    speed = model.number("speed", numbers.speed)
    tick = model.number("tick", numbers.seconds)
    if not (takes_time(model) or tick):
        return None
    motion = steps.motion
    if speed and not in_metres(motion.vertices):
        raise findings.failure(
            fields.key_in(model.document, "speed"),
            "`speed` needs metres, which this model lacks. Give a grid `cell_size`, or a graph `coordinates`, or "
            "list `durations`.",
        )
    times, index = steps.read(
        durations,
        "durations",
        "duration",
        lambda value, where, what: _seconds(value, where, what, findings),
        only_by_name=added_waits,
        is_one_value=_is_distribution,
    )
    findings.check()
    if speed:
        lengths, own = steps.lengths()
        tick = tick or (Fraction(lengths[0]) / speed if isinstance(motion, GridMotion) else None)
        index = np.where(index == UNSET, own + len(times), index)
        times += [((length / speed, Fraction(1)),) for length in lengths]
    tick = tick or Fraction(1)
    times.append(((tick, Fraction(1)),))
    example, index_of_choice = classify(index)
    used = [times[number] for number in index[example].tolist()]
    numbered: dict[Duration, int] = {((0, Fraction(1)),): 0}
    duration = np.array([numbered.setdefault(_in_ticks(own, tick), len(numbered)) for own in used], dtype=np.int32)
    _remark_on_rounding(model, used, tick)
    is_cost = takes_time(model) and motion.cost is None and not model.sections.get("costs")
    return Timing(tick, tuple(numbered), duration[index_of_choice], is_cost)


def _is_distribution(entry: Mapping[Any, Any]) -> bool:
    try:
        return len(entry) > 1 and all(numbers.seconds(key) and numbers.probability(own) for key, own in entry.items())
    except ValueError:
        return False


def _seconds(value: object, where: object, what: str, findings: Findings) -> Seconds | None:
    if fields.is_list(value) or (isinstance(value, Mapping) and any(map(fields.is_list, value.values()))):
        findings.error(where, f"{what} has an interval, but nature does not pick times. Give {{seconds: probability}}.")
        return None
    chances = read_distribution(value, where, what, findings) if isinstance(value, Mapping) else {None: Fraction(1)}
    times = [fields.number(numbers.seconds, value if key is None else key, where, what, findings) for key in chances]
    return None if None in times else tuple(zip(filter(None, times), chances.values(), strict=True))


def _in_ticks(times: Seconds, tick: Fraction) -> Duration:
    """Even a move of no length takes a tick."""
    merged: dict[int, Fraction] = defaultdict(Fraction)
    for seconds, chance in times:
        merged[max(1, multiples(seconds, tick))] += chance
    return tuple(sorted(merged.items()))


def _remark_on_rounding(model: Sections, used: list[Seconds], tick: Fraction) -> None:
    where = next(fields.key_in(model.document, key) for key in ("tick", "durations", "speed") if key in model.sections)
    times = [seconds for own in used for seconds, _ in own if seconds]
    if times and max(times) / tick > MAX_TICKS:
        raise TooLargeError(
            f"{model.findings.place(where)}: a step takes more than the limit of {MAX_TICKS:,} ticks. "
            "Set a longer `tick`."
        )
    worst = max(times, key=lambda seconds: multiples(seconds, tick) / seconds, default=tick)
    if (rounded := max(1, multiples(worst, tick)) * tick) > _NOTICED_ROUNDING * worst:
        model.findings.notice(
            where,
            f"durations are rounded up to whole ticks, as {float(worst):.3g} s is to {float(rounded):.6g} s. "
            "A shorter `tick` is closer, and takes longer to solve.",
        )
