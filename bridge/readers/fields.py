"""Checks the shape of a document's parts, whether they come from a file or from Python."""

from collections.abc import Collection, Mapping, Sequence, Set
from fractions import Fraction
from typing import Any, TypeGuard

import numpy as np

from bridge.errors import quote, suggest
from bridge.findings import Findings
from bridge.readers.numbers import NumberReader, probability

TRUTH = dict.fromkeys(("0", "false", "no", "off"), False) | dict.fromkeys(("1", "true", "yes", "on"), True)


def is_list(value: object) -> TypeGuard[Collection[Any]]:
    return (
        isinstance(value, Sequence | Set | np.ndarray)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) > 0
    )


def is_name(value: object) -> bool:
    return isinstance(value, str | int | np.integer | tuple) and value != ""


def is_absent(value: object) -> bool:
    return value is None or (isinstance(value, str) and value in ("null", "~"))


def name_of(value: object) -> str:
    """From Python, 3 names the vertex "3", and (2, 5) the cell "2,5"."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def mapping(value: object, where: object, what: str, findings: Findings) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    if not is_absent(value):
        findings.error(value if hasattr(value, "line") else where, f"expected a mapping for {what}.")
    return {}


def names(value: object, where: object, what: str, findings: Findings) -> list[Any]:
    """A list of names. One name alone stands for a list of one."""
    items = list(value) if is_list(value) else [] if is_absent(value) else [value]
    if all(map(is_name, items)):
        return items
    findings.error(value if hasattr(value, "line") else where, f"expected a list of names for {what}.")
    return []


def places(value: object, where: object, what: str, findings: Findings) -> list[Any]:
    """Like `names`, but from Python a pair of numbers is one cell."""
    is_cell = isinstance(value, tuple) and len(value) == 2 and all(isinstance(part, int | np.integer) for part in value)
    return [value] if is_cell else names(value, where, what, findings)


def known_keys(entries: Mapping[Any, Any], allowed: Collection[str], findings: Findings) -> None:
    for key in entries:
        if key not in allowed:
            findings.error(key, f"unknown key {quote(key)}. {suggest(str(key), allowed)}")


def key_in(entries: Mapping[Any, Any], name: str) -> object:
    """The key as the document holds it, with its line."""
    return next((key for key in entries if key == name), entries)


def interval(value: object, where: object, what: str, findings: Findings) -> tuple[Fraction, Fraction]:
    """The ends of [low, high]. One probability is both ends. After an error, they are 0."""
    ends = list(value) if is_list(value) else [value, value]
    if len(ends) != 2:
        findings.error(where, f"{what} is a list of {len(ends)}. An interval is [low, high].")
        return Fraction(0), Fraction(0)
    low, high = (number(probability, end, where, what, findings) for end in ends)
    if low is not None and high is not None and low > high:
        findings.error(where, f"{what} is [{ends[0]}, {ends[1]}], whose low end is above its high end. Swap them.")
    return (Fraction(0), Fraction(0)) if low is None or high is None or low > high else (low, high)


def number(read: NumberReader, value: object, where: object, what: str, findings: Findings) -> Fraction | None:
    try:
        return Fraction(*read(value))
    except ValueError as error:
        comma = " Inside { }, a decimal comma splits a number." if str(where).isdecimal() else ""
        findings.error(where, f"{what} {error}{comma if value is None else ''}")
        return None


def is_from(value: object, package: str) -> bool:
    """Whether its class is one of that package, which need not be imported to tell."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)
