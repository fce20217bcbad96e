"""What a source of motion can bring along."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bridge.arrays import Array
from bridge.model.environment import Motion
from bridge.model.problem import Original
from bridge.readers.observations import JointEntry, SightingRows


@dataclass(frozen=True, eq=False)
class Imported:
    motion: Motion
    sightings: tuple[SightingRows, ...] = ()
    joint: tuple[JointEntry, ...] = ()
    initial: object = None
    task: object = None
    names: Mapping[str, Array] = field(default_factory=dict)
    """More names for sets of vertices. One that the task uses is a proposition, unless the model observes its own."""
    keys: list[Any] | None = None
    """The vertices as the caller's Python values."""
    action_keys: Mapping[str, Any] = field(default_factory=dict)
    """The same for those actions that were not given as text."""
    is_checker_model: bool = False
    """Such a one has read the model's task itself, since that may be in PRISM's language."""
    original: Original | None = None
