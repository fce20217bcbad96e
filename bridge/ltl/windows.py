"""Spells windows out, for tools that know plain LTL alone."""

from bridge.errors import TooLargeError
from bridge.ltl.formula import UNBOUNDED, Formula, apply

MAX_UNROLLED_STEPS = 60
"""Each step nests the formula three levels deeper, and parsers give up at a few hundred."""


def unrolled(formula: Formula) -> Formula:
    """The same formula with X in place of windows."""
    if formula.is_timed:
        raise TooLargeError(
            "A part of the task nests a window in time in many unbounded operators. Move the window outwards."
        )
    if formula.horizon > MAX_UNROLLED_STEPS:
        raise TooLargeError(
            f"A part of the task nests windows of more than {MAX_UNROLLED_STEPS} steps in many unbounded operators. "
            "Move the windows outwards, or shorten them."
        )
    return _unrolled(formula)


def _unrolled(formula: Formula) -> Formula:
    operator = formula.operator
    operands = [_unrolled(operand) for operand in formula.operands]
    if formula.window == UNBOUNDED:
        return Formula(operator, tuple(operands), formula.name)
    first, last = formula.window[:2]
    if last == 0:
        return operands[-1]
    later = apply("X", _unrolled(apply(operator, *operands, window=formula.window.shifted())))
    later = apply("&", operands[0], later) if operator == "U" else later
    return later if first else apply("&" if operator == "G" else "|", operands[-1], later)
