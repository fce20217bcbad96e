"""What the child process sends back. Importing this does not load Storm."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bridge.arrays import Array
from bridge.model.mdp import Mdp


@dataclass(frozen=True)
class Scheduler:
    """A state is a position in `valuations`, and not Storm's own number for it."""

    valuations: list[dict[str, Any]]
    actions: dict[tuple[int, int], str]
    """By (memory, state)."""
    updates: dict[tuple[int, int], int]
    """By (memory, state entered): the memory there."""


@dataclass(frozen=True)
class Answer:
    value: Fraction
    scheduler: Scheduler | None


@dataclass(frozen=True)
class BuiltModel:
    """A user's PRISM model, state by state."""

    names: list[str]
    mdp: Mdp
    """Its probabilities are indices into `numbers`."""
    numbers: list[str]
    actions: list[str]
    """For each choice. Empty where the command has no label."""
    initial: list[int]
    labels: dict[str, Array]
    expressions: dict[str, Array]
    faults: dict[str, str]
    """Why each of the other candidates is no state expression."""
