"""What a formula means on ultimately periodic words, straight from the definition of each operator.

It shares nothing with any translation, and so can judge one.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.ltl.formula import Formula, Window

_NEVER = 1 << 40
"""More steps than any window has."""


def boolean_value(operator: str, operands: Sequence[Mask], shape: tuple[int, ...]) -> Mask:
    match operator:
        case "!":
            return ~operands[0]
        case "&" | "|":
            value: Mask = (np.logical_and if operator == "&" else np.logical_or).reduce(operands)
            return value
        case "->":
            return ~operands[0] | operands[1]
        case "<->":
            return ~(operands[0] ^ operands[1])
    return np.full(shape, operator == "true")


def holds_on_lassos(
    formula: Formula, seen: Mapping[str, Mask], shape: tuple[int, int], loop_start: int, ticks: Indices | None = None
) -> Mask:
    """For each word: whether it satisfies the formula. It takes linear time, however wide a window is.

    `seen` has each proposition's truth by [word, position]. After its last position, a word goes on at `loop_start`.
    `ticks` has the time from each position to the next, which is 1 or more.
    """
    length = shape[1]
    here = np.arange(length)
    clock = np.pad(np.cumsum(np.ones(shape, dtype=int) if ticks is None else ticks, axis=1), ((0, 0), (1, 0)))

    def ahead(steps: Indices | int) -> Indices:
        position = here + steps
        return np.where(position < length, position, loop_start + (position - loop_start) % (length - loop_start))

    def time_for(steps: Indices) -> Indices:
        position = ahead(steps)
        laps = (here + steps - position) // (length - loop_start)
        lap_time = clock[:, [-1]] - clock[:, [loop_start]]
        time: Indices = np.take_along_axis(clock, position, axis=1) + laps * lap_time - clock[:, :-1]
        return time

    def steps_for(time: int) -> Indices:
        """The fewest steps that take this long, by bisection."""
        too_few = np.zeros(shape, dtype=int)
        for bit in reversed(range(time.bit_length())):
            too_few += (time_for(too_few + (1 << bit)) < time) << bit
        return too_few + (time > 0)

    def steps_until(truth: Mask) -> Indices:
        twice = np.concatenate([truth, truth[:, loop_start:]], axis=1)
        position = np.where(twice, np.arange(twice.shape[1]), 2 * _NEVER)
        nearest: Indices = np.minimum.accumulate(position[:, ::-1], axis=1)[:, ::-1][:, :length]
        return nearest - np.arange(length)

    def until(left: Mask, right: Mask, window: Window) -> Mask:
        if window.tick:
            opening = steps_for(window.first)
            arrival = opening + np.take_along_axis(steps_until(right), ahead(opening), axis=1)
            counted = time_for(np.minimum(arrival, (window.last or 0) + 1))
        else:
            counted = arrival = window.first + steps_until(right)[:, ahead(window.first)]
        in_window = arrival <= _NEVER if window.last is None else counted <= window.last
        return in_window & (steps_until(~left) >= arrival)

    truth: dict[Formula, Mask] = {}
    anything = np.ones(shape, dtype=bool)
    for part in formula.subformulas():
        operands = [truth[operand] for operand in part.operands]
        window = part.window
        match part.operator:
            case "atom":
                truth[part] = seen[part.name]
            case "X":
                truth[part] = operands[0][:, ahead(1)]
            case "F":
                truth[part] = until(anything, operands[0], window)
            case "G":
                truth[part] = ~until(anything, ~operands[0], window)
            case "U":
                truth[part] = until(operands[0], operands[1], window)
            case "R":
                truth[part] = ~until(~operands[0], ~operands[1], window)
            case "W":
                truth[part] = until(operands[0], operands[1], window) | ~until(anything, ~operands[0], window)
            case _:
                truth[part] = boolean_value(part.operator, operands, shape)
    return truth[formula][:, 0]
