"""What the child process sends back. Importing this does not load Storm."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bridge.arrays import Array
from bridge.mdp.sparse import Mdp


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
