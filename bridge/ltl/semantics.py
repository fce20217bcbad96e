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


def holds_on_lassos(formula: Formula, seen: Mapping[str, Mask], shape: tuple[int, int], loop_start: int) -> Mask:
    """For each word: whether it satisfies the formula. It takes linear time, however wide a window is.

    `seen` has each proposition's truth by [word, position]. After its last position, a word goes on at `loop_start`.
    """
    length = shape[1]

    def ahead(steps: int) -> Indices:
        position = np.arange(length) + steps
        return np.where(position < length, position, loop_start + (position - loop_start) % (length - loop_start))

    def steps_until(truth: Mask) -> Indices:
        twice = np.concatenate([truth, truth[:, loop_start:]], axis=1)
        position = np.where(twice, np.arange(twice.shape[1]), 2 * _NEVER)
        nearest: Indices = np.minimum.accumulate(position[:, ::-1], axis=1)[:, ::-1][:, :length]
        return nearest - np.arange(length)

    def until(left: Mask, right: Mask, window: Window) -> Mask:
        arrival = window.first + steps_until(right)[:, ahead(window.first)]
        return (arrival <= (_NEVER if window.last is None else window.last)) & (steps_until(~left) >= arrival)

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
