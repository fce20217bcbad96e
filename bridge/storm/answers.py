"""What the child process sends back. Importing this does not load Storm."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bridge.arrays import Array
from bridge.model.mdp import Mdp


@dataclass(frozen=True)
class Answer:
    value: Fraction
    states: int
    transitions: int
    decisions: list[dict[str, Any]] | None
    """The scheduler in Storm's JSON form."""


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
