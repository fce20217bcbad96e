"""The syntax tree of an LTL formula."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

TEMPORAL = frozenset("XFGURW")


class Window(NamedTuple):
    """The steps that F, G or U looks at, counted from now. Both ends belong to it."""

    first: int = 0
    last: int | None = None
    tick: Fraction | None = None
    """With this length of a tick in seconds, it holds the steps that end `first` to `last` ticks from now."""
    running: bool = False
    """Whether it opened at an earlier step, so that the ticks until the next one count against it."""

    def shifted(self) -> "Window":
        """What is left of it a step or a tick later. It must not end now."""
        return self._replace(first=max(0, self.first - 1), last=self.last and self.last - 1)


UNBOUNDED = Window()


@dataclass(frozen=True)
class Formula:
    """`operator` is one of: atom true false ! X F G U R W -> <->, or & and | with any number of operands."""

    operator: str
    operands: tuple["Formula", ...] = ()
    name: str = ""
    window: Window = UNBOUNDED

    @cached_property
    def _hash(self) -> int:
        return hash((self.operator, self.operands, self.name, self.window))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type["Formula"], tuple[object, ...]]:
        """Another process hashes text differently."""
        return Formula, (self.operator, self.operands, self.name, self.window)

    @cached_property
    def is_boolean(self) -> bool:
        """Whether the present letter alone decides it."""
        return self.operator not in TEMPORAL and all(operand.is_boolean for operand in self.operands)

    def subformulas(self) -> Iterator["Formula"]:
        """Each distinct one once, operands before the formula that holds them, from left to right."""
        seen: set[Formula] = set()
        pending = [(self, False)]
        while pending:
            formula, opened = pending.pop()
            if opened:
                yield formula
            elif formula not in seen:
                seen.add(formula)
                pending += [(formula, True), *((operand, False) for operand in reversed(formula.operands))]

    def propositions(self) -> tuple[str, ...]:
        """In order of first appearance, which tends to keep decision diagrams small."""
        return tuple(part.name for part in self.subformulas() if part.operator == "atom")

    def windows(self) -> list[Window]:
        return [part.window for part in self.subformulas() if part.window != UNBOUNDED]

    @cached_property
    def is_timed(self) -> bool:
        """Whether it has a window in time."""
        return any(window.tick for window in self.windows())

    @property
    def horizon(self) -> int:
        """The number of steps and ticks that its windows count, in all."""
        return sum(window.first if window.last is None else window.last for window in self.windows())


TRUE = Formula("true")
FALSE = Formula("false")


def atom(name: str) -> Formula:
    return Formula("atom", name=name)


def apply(operator: str, *operands: Formula, window: Window = UNBOUNDED) -> Formula:
    if operator in ("&", "|") and len(operands) <= 1:
        return operands[0] if operands else TRUE if operator == "&" else FALSE
    return Formula(operator, operands, window=window)
