"""The best chance of success against the deadline, and against the battery's capacity."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError, TooLargeError
from bridge.ltl.formula import Formula, Window
from bridge.model.problem import Problem
from bridge.results import Result
from bridge.synthesis.plan import make_plan
from bridge.synthesis.reach import Effort, maximise

_SECONDS = 60
"""For each curve. Every point is a solution of its own."""
_MOST_POINTS = 25
_PRECISION = 1e-3
"""Less than a pixel of the plot."""


class Budget(NamedTuple):
    name: str
    own: int
    points: list[tuple[int, float]]


def _with_deadline(formula: Formula, old: int, new: int) -> Formula:
    window = Window(formula.window.first, new) if formula.window.last == old else formula.window
    return replace(formula, operands=tuple(_with_deadline(each, old, new) for each in formula.operands), window=window)


def _curve(name: str, least: int, own: int, result: Result, changed: Callable[[int], Problem]) -> Budget:
    """It fills in the steepest gaps first. It goes half as far again as the model, if more could still help."""
    chances, deadline = {own: min(result.upper, max(result.lower, result.probability))}, Deadline.after(_SECONDS)
    pending = [least, *([own + own // 2 + 1] if chances[own] < 1 - _PRECISION else [])]
    with contextlib.suppress(OutOfTimeError, TooLargeError):
        while pending and len(chances) < _MOST_POINTS:
            amount = pending.pop(0)
            optimum = maximise(make_plan(changed(amount), deadline).reach, Effort(_PRECISION, deadline))
            deadline.check("plotting")
            chances[amount] = optimum.best.probability
            gaps = [
                (abs(chances[b] - chances[a]) * (b - a) ** 0.5, (a + b) // 2)
                for a, b in pairwise(sorted(chances))
                if b > a + 1
            ]
            pending = pending or [middle for rise, middle in sorted(gaps)[-1:] if rise > _PRECISION]
    return Budget(name, own, sorted(chances.items()))


def budgets(result: Result) -> list[Budget]:
    """With several deadlines, it is the longest that varies."""
    problem, found = replace(result.problem, cycle=None), []
    if ends := [(window.last, window.first) for window in problem.formula.windows() if window.last is not None]:
        last, first = max(ends)
        found.append(
            _curve(
                "deadline",
                first,
                last,
                result,
                lambda k: replace(problem, formula=_with_deadline(problem.formula, last, k)),
            )
        )
    if (battery := problem.environment.battery) is not None:

        def with_capacity(capacity: int) -> Problem:
            charge = capacity if battery.charge == battery.capacity else min(battery.charge, capacity)
            return replace(
                problem,
                environment=replace(problem.environment, battery=replace(battery, capacity=capacity, charge=charge)),
            )

        found.append(_curve("capacity", 0, battery.capacity, result, with_capacity))
    return found
