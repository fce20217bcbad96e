"""The one comparison of what several checkers say about one number."""

import math
from collections.abc import Sequence

from bridge.results import Run


def conflict(runs: Sequence[Run], tolerance: float) -> str:
    """The two statements that lie furthest apart, if they cannot both be true. Otherwise it is empty.

    The tolerance is absolute up to 1, as PRISM's iteration is, and relative above.
    """
    numbers = [(run.value, f"{run.engine} computes") for run in runs if run.value is not None]
    numbers += [
        (run.attained, f"the strategy of {run.engine} attains")
        for run in runs
        if run.status == "ok" and run.attained is not None
    ]
    if not numbers:
        return ""
    high, highest = max(
        numbers + [(run.lower, f"{run.engine} proves at least") for run in runs if run.lower is not None]
    )
    low, lowest = min(numbers + [(run.upper, f"{run.engine} proves at most") for run in runs if run.upper is not None])
    if high <= low or math.isclose(low, high, rel_tol=tolerance, abs_tol=tolerance):
        return ""
    return f"{lowest} {_shown(low)}, but {highest} {_shown(high)}"


def _shown(value: float) -> str:
    """As a message gives it."""
    return str(value).lower() if isinstance(value, bool) else f"{value:.12g}"


def judge(runs: Sequence[Run], precision: float) -> tuple[str, str]:
    """The verdict and its message. One checker may err upwards by the precision while another errs downwards."""
    answered = [run.engine for run in runs if run.status == "ok"]
    if found := conflict(runs, 2 * precision):
        message = f"The checkers disagree: {found}."
        others = [run for run in runs if run.engine != "prism"]
        if "prism" in answered and len(answered) > 1 and not conflict(others, 2 * precision):
            message += " PRISM alone differs. Its result is an estimate from value iteration, not a bound."
        return "disagree", message
    if len(answered) < 2:
        names = ", ".join(answered) or "none"
        return "inconclusive", f"Fewer than two checkers answered ({names}), so nothing is confirmed."
    return "agree", f"{len(answered)} checkers agree within {2 * precision:g}: {', '.join(answered)}."
