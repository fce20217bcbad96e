"""What a source of motion can bring along."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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
    implied: Mapping[str, SightingRows] = field(default_factory=dict)
    """Meanings for names in the task, unless the model observes a proposition of that name."""
    regions: Mapping[str, Array] = field(default_factory=dict)
    """More names for sets of vertices."""
    original: Original | None = None
