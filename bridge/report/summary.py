"""A result in words, the same on a terminal, in a report and in a notebook."""

import math
from collections.abc import Sequence

import numpy as np

from bridge.ltl.printers import to_readable
from bridge.proof.rounding import Side, to_decimal
from bridge.results import Result, Run, TradeOff, plain

_LONGEST_EXACT = 200
_MOST_CORNERS = 8
_DISTINCT = 0.05
"""Of the whole range of probability or of cost."""


def bound(value: float, *, upper: bool, digits: int = 12) -> str:
    """Rounded outwards, so that the printed bound is still a bound."""
    return format(to_decimal(value, Side.UPPER if upper else Side.LOWER, digits).normalize(), "g" if value < 1 else "f")


def probability(value: float) -> str:
    text = f"{value:.10g}"
    return repr(value) if text == "1" and value < 1 else text


def amount(value: float | None) -> str:
    return "unknown" if value is None else "infinite" if math.isinf(value) else f"{value:.6g}"


def seconds(value: float | None) -> str:
    return amount(value) + " s" * (value is not None and math.isfinite(value))


def distinct_corners(corners: Sequence[TradeOff]) -> list[TradeOff]:
    """The two ends, and then each time the corner that differs most from those chosen."""
    points = np.array([(corner.probability, corner.expected_cost or 0.0) for corner in corners]).reshape(-1, 2)
    if len(corners) <= _MOST_CORNERS:
        return list(corners)
    points = points / np.maximum(np.ptp(points, axis=0), 1e-300)
    chosen = [0, len(corners) - 1]
    while len(chosen) < _MOST_CORNERS:
        distance = np.abs(points[:, None] - points[chosen]).max(axis=2).min(axis=1)
        if distance.max() < _DISTINCT:
            break
        chosen.append(int(distance.argmax()))
    return [corners[at] for at in sorted(chosen)]


def _run_text(run: Run) -> str:
    outcome = probability(run.value) if run.value is not None else run.status
    return f"{run.engine}: {outcome}" + (f" ({run.note.rstrip('.')})" if run.note else "")


def facts(result: Result) -> list[tuple[str, str]]:
    problem = result.problem
    proof = "proved" if result.certified else "proved, but the result falls short of what was asked"
    rows = [
        ("Task", to_readable(problem.formula)),
        (
            "Probability",
            probability(result.probability) + (" in the worst case" if problem.environment.has_intervals else ""),
        ),
        *([] if result.best_case is None else [("Best case", probability(result.best_case))]),
        ("Optimum", f"in [{bound(result.lower, upper=False)}, {bound(result.upper, upper=True)}], {proof}"),
    ]
    if result.exact is not None:
        exact = plain(result.exact)
        rows.append(("Exactly", exact if len(exact) <= _LONGEST_EXACT else f"{len(exact):,} digits long: see --json"))
    lasting = result.cost_per_lap is not None and not result.expected_steps  # Success was certain from the start.
    rows += [] if lasting else [("Expected steps", amount(result.expected_steps))]
    timing = problem.environment.timing
    in_own_unit = seconds if timing and timing.is_cost else amount
    if timing and not lasting:
        rows.append(("Expected time", seconds(result.expected_seconds)))
    if problem.environment.motion.cost is not None and not lasting and in_own_unit is amount:
        rows.append(("Expected cost", amount(result.expected_cost)))
    if problem.cycle is not None:
        least = result.cost_per_cycle_lower
        best = (
            f", and the best is at least {bound(least, upper=False, digits=6)}"
            if least and math.isfinite(least)
            else ""
        )
        rows.append(("Cost per cycle", in_own_unit(result.cost_per_cycle) + best))
    if result.cost_per_lap is not None:
        rows.append(("Cost per lap", in_own_unit(result.cost_per_lap)))
    if result.certificate and not result.automaton_proved:
        rows.append(("Automaton", "tested against the task, but too large to prove"))
    rows.append(("Strategy from", result.engine))
    rows.append(("Confirmed by", result.confirmed_by or "nothing but our own checker"))
    return [*rows, ("Engines", "; ".join(map(_run_text, result.runs)))]
