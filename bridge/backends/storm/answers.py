"""What the child process sends back. Importing this does not load Storm."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from bridge.backends.umb import Archive
from bridge.model.rationals import Rationals

MOST_READ_ONE_BY_ONE = 200_000
"""Reading this many fractions takes a second. Past it, one is read for each distinct float."""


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


@dataclass(frozen=True, eq=False)
class BuiltModel:
    """A user's model, state by state."""

    archive: Archive
    probability: Rationals | None = None
    """For each entry, if Storm built the model in exact arithmetic."""
    rewards: Mapping[str, tuple[Rationals | None, ...]] = field(default_factory=dict)
