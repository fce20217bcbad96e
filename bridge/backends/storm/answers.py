"""What the child process sends back. Importing this does not load Storm."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Scheduler:
    """A state is a position in `valuations`."""

    valuations: list[dict[str, Any]]
    start: tuple[int, int] | None
    """The (memory, state) in which a run begins, unless the scheduler does not care even there."""
    actions: dict[tuple[int, int], str]
    """By (memory, state)."""
    successors: dict[tuple[int, int], list[tuple[int, int]]]


@dataclass(frozen=True)
class Answer:
    value: Fraction
    scheduler: Scheduler | None
