"""Lists the initial states of a program."""

import numpy as np

from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.programs.evaluation import conjuncts, enclose, evaluate
from bridge.programs.program import Program
from bridge.programs.syntax import BOOL, LARGEST_INT, READING, Expression

MAX_INITIAL_VALUES = 200_000_000
"""Initial states × variables. Listing them takes up to 20 bytes for each."""


def initial_states(program: Program, deadline: Deadline) -> Array:
    """By [state, variable], in lexicographic order.

    One variable after another, it halves the ranges and drops the boxes in which interval arithmetic shows that the
    condition fails (Moore, Interval Analysis, 1966). So a wide range costs only its logarithm.
    """
    variables = program.variables
    ranges = np.array([[each.initial.value] * 2 if each.initial else each.range for each in variables], dtype=np.int64)
    conditions = [(each, each.names()) for each in (conjuncts(program.initial) if program.initial else ())]
    kind = np.int32 if np.abs(ranges).max(initial=0) <= LARGEST_INT else np.int64
    states = np.zeros((1, 0), dtype=kind)
    for number, variable in enumerate(variables):
        own = [(each, names) for each, names in conditions if variable.name in names]
        parent = np.arange(len(states))
        low, high = (np.full(len(states), end) for end in ranges[number])
        while (low < high).any():
            deadline.check(READING)
            if len(parent) * len(variables) > MAX_INITIAL_VALUES:
                raise program.place.error(
                    f"the initial states have more than {MAX_INITIAL_VALUES:,} values in all, which is the limit. "
                    f"Give {variable.name} an initial value, or a narrower range.",
                    TooLargeError,
                )
            middle = (low + high) // 2
            parent = np.repeat(parent, 2)
            low = np.column_stack([low, middle + 1]).ravel()
            high = np.column_stack([middle, high]).ravel()
            possible = low <= high
            for condition, names in own:
                boxes = {
                    other.name: (states[parent, at],) * 2
                    if at < number
                    else (low, high)
                    if at == number
                    else ranges[at]
                    for at, other in enumerate(variables)
                    if other.name in names
                }
                possible &= _may_hold(condition, boxes)
            parent, low, high = parent[possible], low[possible], high[possible]
        states = np.column_stack([states[parent], low.astype(kind)])
    columns = {
        each.name: column != 0 if each.type == BOOL else column
        for each, column in zip(variables, states.T, strict=True)
    }
    holds = np.broadcast_to(evaluate(program.initial, columns, {}) if program.initial else True, len(states))
    if not holds.any():
        raise (program.initial or program).place.error("no state is initial. Loosen the condition.")
    found: Array = states[holds]
    return found


def _may_hold(condition: Expression, boxes: dict[str, tuple[Array, ...] | Array]) -> Array:
    """Somewhere between the two ends that each variable has."""
    lows, highs = ({name: ends[side] for name, ends in boxes.items()} for side in (0, 1))
    return enclose(condition, lows, highs, exact=False).upper
