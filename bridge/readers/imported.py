"""What a source of motion can bring along."""

from dataclasses import dataclass

from bridge.model.environment import Motion
from bridge.readers.observations import JointEntry, SightingRows


@dataclass(frozen=True, eq=False)
class Imported:
    motion: Motion
    sightings: tuple[SightingRows, ...] = ()
    joint: tuple[JointEntry, ...] = ()
    initial: object = None
    task: object = None
