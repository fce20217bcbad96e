"""A PRISM program as plain data, ready for a template."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from bridge.errors import TooLargeError
from bridge.export.names import number
from bridge.ltl.printers import balanced

MAX_UPDATES = 2_000_000
TICKS = "ticks"
"""Where a program keeps time: the name of how long the last step took."""


class Definition(NamedTuple):
    name: str
    value: str
    comment: str = ""


class Update(NamedTuple):
    probability: str
    """A number, an expression, or an interval."""
    assignments: str


class Command(NamedTuple):
    action: str
    guard: str
    updates: list[Update]
    comment: str = ""


class Module(NamedTuple):
    name: str
    variables: list[Definition]
    commands: list[Command]


class Reward(NamedTuple):
    action: str
    guard: str
    value: str


@dataclass(frozen=True, kw_only=True)
class Program:
    kind: str = "mdp"
    notes: list[str]
    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    modules: list[Module]
    labels: list[Definition]
    rewards: list[Reward] = field(default_factory=list)
    properties: list[Definition]


def check_updates(count: float, mend: str) -> None:
    if count > MAX_UPDATES:
        raise TooLargeError(f"The PRISM text would be too large: over {MAX_UPDATES:,} updates. {mend}")


def update(factors: Iterable[Fraction | str], assignments: Mapping[str, object]) -> Update:
    written = [factor if isinstance(factor, str) else number(factor) for factor in factors if factor != 1]
    changes = " & ".join(f"({name}'={literal(value)})" for name, value in assignments.items())
    return Update("*".join(written) or "1", changes or "true")


def interval(low: Fraction, high: Fraction) -> Fraction | str:
    return low if low == high else f"[{number(low)},{number(high)}]"


def literal(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def one_of(variable: str, values: Sequence[int], spell: Callable[[int], str] = str) -> str:
    """A guard for ascending values, with ranges for long runs."""
    terms = []
    first = 0
    for position, value in enumerate(values):
        if position + 1 == len(values) or values[position + 1] != value + 1:
            if position - first > 3:
                terms.append(f"({variable}>={spell(values[first])} & {variable}<={spell(value)})")
            else:
                terms += [f"{variable}={spell(member)}" for member in values[first : position + 1]]
            first = position + 1
    return balanced("|", terms) if terms else "false"


def lookup(variable: str, keys: Sequence[Any], values: Sequence[str], separator: str = " ") -> str:
    """A binary search, so that a state costs the logarithm of the table's size and not the size."""

    def search(first: int, end: int) -> str:
        if end - first == 1:
            return values[first]
        middle = (first + end) // 2
        return f"({variable}<{keys[middle]} ? {search(first, middle)} :{separator}{search(middle, end)})"

    return search(0, len(values))
