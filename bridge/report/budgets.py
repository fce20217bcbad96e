"""The best chance of success against the deadline, and against the battery's capacity."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from bridge.deadline import NEVER, Deadline
from bridge.errors import OutOfTimeError, TooLargeError
from bridge.ltl.formula import Formula, Window
from bridge.model.problem import Problem
from bridge.report.scene import Progress
from bridge.results import Result
from bridge.solver.driver import solve
from bridge.solver.query import Budget, Query

_SECONDS = 60
"""For each curve. Every point is a solution of its own."""
_MOST_POINTS = 25
_PRECISION = 1e-3
"""Less than a pixel of the plot."""


class Curve(NamedTuple):
    name: str
    own: int
    points: list[tuple[int, float]]
    step: Fraction = Fraction(1)
    """What an amount of 1 is in the model's own unit."""
    unit: str = ""


def _with_deadline(formula: Formula, old: Window, new: int) -> Formula:
    window = formula.window._replace(last=new) if formula.window[1:] == old[1:] else formula.window
    return replace(formula, operands=tuple(_with_deadline(each, old, new) for each in formula.operands), window=window)


def _curve(
    name: str,
    least: int,
    own: int,
    result: Result,
    changed: Callable[[int], Problem],
    deadline: Deadline,
    progress: Progress,
) -> Curve:
    """It fills in the steepest gaps first. It goes half as far again as the model, if more could still help."""
    chances = {own: min(result.upper, max(result.lower, result.probability))}
    deadline = deadline.at_most(_SECONDS)
    pending = [least, *([own + own // 2 + 1] if chances[own] < 1 - _PRECISION else [])]
    with contextlib.suppress(OutOfTimeError, TooLargeError):
        while pending and len(chances) < _MOST_POINTS:
            amount = pending.pop(0)
            progress(f"plotting the chance against the {name}: point {len(chances) + 1}")
            answer = solve(Query(changed(amount), prompt=False, covers=False), Budget(_PRECISION, deadline))
            deadline.check("plotting")
            chances[amount] = answer.probability
            gaps = [
                (abs(chances[b] - chances[a]) * (b - a) ** 0.5, (a + b) // 2)
                for a, b in pairwise(sorted(chances))
                if b > a + 1
            ]
            pending = pending or [middle for rise, middle in sorted(gaps)[-1:] if rise > _PRECISION]
    return Curve(name, own, sorted(chances.items()))


def budgets(result: Result, deadline: Deadline = NEVER, progress: Progress = lambda _: None) -> list[Curve]:
    """With several deadlines, it is the longest that varies."""
    problem = replace(result.problem, cycle=None)
    found = []
    if windows := [window for window in problem.formula.windows() if window.last is not None]:
        longest = max(windows, key=lambda window: (window.last, window.first))

        def with_deadline(last: int) -> Problem:
            return replace(problem, formula=_with_deadline(problem.formula, longest, last))

        curve = _curve("deadline", longest.first, longest.last or 0, result, with_deadline, deadline, progress)
        found.append(curve._replace(step=longest.tick, unit=" s") if longest.tick else curve)
    if (battery := problem.environment.battery) is not None:

        def with_capacity(capacity: int) -> Problem:
            charge = capacity if battery.charge == battery.capacity else min(battery.charge, capacity)
            return replace(
                problem,
                environment=replace(problem.environment, battery=replace(battery, capacity=capacity, charge=charge)),
            )

        found.append(
            _curve("capacity", 0, battery.capacity, result, with_capacity, deadline, progress)._replace(
                step=battery.resolution
            )
        )
    return found
