"""Numbers as people type them, read exactly."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from bridge.errors import quote
from bridge.ltl.parser import SECONDS
from bridge.model.rationals import Ratio

MAX_DIGITS = 1000
MAX_METRES = 10**12
MIN_COST = Fraction(1, 10**100)
MAX_COST = 10**100
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_WITH_UNIT = re.compile(r"(.*[0-9]) *(s|min|h)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_THOUSANDS = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<group>[.,' \xa0\u202f\u2019])[0-9]{3}(?:(?P=group)[0-9]{3})*)"
    r"(?P<decimals>[.,][0-9]+)?"
)
"""As in 1,250.5 or 1 250,5. With one point or comma alone, it could be a decimal mark."""

NumberReader = Callable[[object], Ratio]
"""Raises ValueError with the rest of a sentence that starts with "the probability of ..."."""


def _number(value: object) -> Ratio:
    if isinstance(value, Fraction):
        return value.as_integer_ratio()
    text = "" if value is None else str(value).strip()
    if len(text) > MAX_DIGITS:
        raise ValueError(f"is longer than the limit of {MAX_DIGITS} characters. Round it.")
    if _DECIMAL.fullmatch(text):
        return Decimal(text).as_integer_ratio()
    if thousands := _THOUSANDS.fullmatch(text):
        whole_part = thousands["whole"]
        mark = thousands["group"]
        decimals = thousands["decimals"]
        if (decimals and decimals[0] != mark) or (not decimals and (whole_part.count(mark) > 1 or mark not in ".,")):
            return Decimal(whole_part.replace(mark, "") + "." + (decimals or "")[1:]).as_integer_ratio()
    if not text:
        raise ValueError("is missing. Give a number.")
    parts = [part.strip().replace(",", ".").replace("−", "-") for part in text.removesuffix("%").split("/")]
    if len(parts) <= 2 and all(map(_DECIMAL.fullmatch, parts)):
        top, bottom = (Fraction(Decimal(part)) for part in [*parts, "1"][:2])
        if bottom:
            return (top / bottom / (100 if text.endswith("%") else 1)).as_integer_ratio()
    raise ValueError(f"is {quote(text)}, which is not a number. Write it like 0.25, 1/4 or 25%.")


def probability(value: object) -> Ratio:
    if type(value) is str and value[:2] == "0." and len(value) < 30 and (digits := value[2:]).isdecimal():
        return int(digits), 10 ** len(digits)  # A shortcut for tables with a million different values.
    top, bottom = _number("1" if value is True else "0" if value is False else value)
    if not 0 <= top <= bottom:
        raise ValueError(f"is {quote(value)}, which is outside [0, 1]. For a percentage, add %.")
    return top, bottom


def count(value: object) -> Ratio:
    _refuse_grouping(value, ".,")
    top, bottom = _number(value)
    if top < 0 or bottom != 1:
        raise ValueError(f"is {quote(value)}. A count is a whole number, 0 or more.")
    return top, bottom


def amount(value: object) -> Ratio:
    _refuse_grouping(value, ",")
    top, bottom = _number(value)
    if not 0 <= top <= MAX_COST * bottom:
        raise ValueError(f"is {quote(value)}. Give a number from 0 to 1e100.")
    return top, bottom


def resolution(value: object) -> Ratio:
    _refuse_grouping(value, ",")
    return positive(value)


def seconds(value: object) -> Ratio:
    """It may have a unit, as in a task."""
    found = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    top, bottom = resolution(found[1] if found else value)
    return top * (SECONDS[found[2]] if found else 1), bottom


def speed(value: object) -> Ratio:
    return resolution(value.strip().removesuffix("m/s") if isinstance(value, str) else value)


def cost(value: object, decimal_mark: str = ".") -> Ratio:
    _refuse_grouping(value, ".,".replace(decimal_mark, ""))
    top, bottom = _number(value)
    if top <= 0:
        raise ValueError(f"is {quote(value)}. Costs must be positive; give a free action a small cost.")
    if not MIN_COST <= Fraction(top, bottom) <= MAX_COST:
        raise ValueError(f"is {quote(value)}, which is outside 1e-100 to 1e100. Use another unit.")
    return top, bottom


def coordinate(value: object) -> Ratio:
    top, bottom = _number(value)
    if abs(top) > MAX_METRES * bottom:
        raise ValueError(f"is {quote(value)}, which is too large. Give it in metres.")
    return top, bottom


def length(value: object) -> Ratio:
    top, bottom = coordinate(value)
    if top * MAX_METRES < bottom:
        raise ValueError(f"is {quote(value)}. Give a positive length in metres.")
    return top, bottom


def radius(value: object) -> Ratio:
    top, bottom = coordinate(value)
    if top < 0:
        raise ValueError(f"is {quote(value)}. Give 0 or more, in metres.")
    return top, bottom


def positive(value: object) -> Ratio:
    top, bottom = _number(value)
    if not 1e-30 < Fraction(top, bottom) < 1e30:
        raise ValueError(f"is {quote(value)}. Give a positive number.")
    return top, bottom


def _refuse_grouping(value: object, marks: str) -> None:
    text = str(value).strip()
    if isinstance(value, str) and _GROUPED.fullmatch(text) and text[-4] in marks:
        raise ValueError(
            f"is {quote(text)}, where {text[-4]!r} could mark decimals or thousands. "
            "Write it with no thousands separator, and not with exactly three decimals."
        )


def shown(value: Fraction) -> str:
    """Short, yet never rounded to 1 when it is not 1."""
    text = f"{Decimal(value.numerator) / value.denominator:.10g}"
    if value != 1 and math.isclose(float(text), 1, rel_tol=1e-9):
        return f"1 {'+' if value > 1 else '-'} {float(abs(value - 1)):.2g}"
    return text
