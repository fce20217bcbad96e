"""A strategy as arrays: a finite-state machine that reads (vertex, observation) and names an action."""

from dataclasses import dataclass

import numpy as np

from bridge.arrays import Array
from bridge.ltl.diagram import Diagram
from bridge.model.vertices import GridVertices, Vertices

UNPLANNED = -1


@dataclass(frozen=True, eq=False)
class Machine:
    """On reading Z at v, the memory changes first, and then it selects the action:

    memory = diagram(update[memory, vertex_class[v]], Z)
    action = tables[table_of[memory], v]
    """

    vertices: Vertices
    actions: tuple[str, ...]
    diagram: Diagram
    initial: int
    vertex_class: Array
    update: Array
    table_of: Array
    tables: Array
    """UNPLANNED where the model says that the robot cannot be with this memory."""
    fallback: Array
    """For each vertex: an enabled action, for where nothing is planned."""

    def positions_of(self, vertices: Vertices) -> Array:
        """This machine's number for each of the given vertices, or -1."""
        own = self.vertices
        if own is vertices or (
            isinstance(own, GridVertices)
            and isinstance(vertices, GridVertices)
            and np.array_equal(own.free, vertices.free)
        ):
            return np.arange(len(own))
        return np.fromiter(map(own.find, vertices), np.int64, len(vertices))


@dataclass(frozen=True, eq=False)
class Claim:
    """What a strategy was made for, and what it was found to attain."""

    fingerprint: str
    propositions: tuple[str, ...]
    task: str
    probability: float
    engine: str
    sights: tuple[str, ...]
    """Texts with a character for each of the diagram's variables: 0 never seen, 1 always, ? sometimes."""
    sight_of: Array
    """For each vertex. It keeps observations that cannot happen out of the table of rules."""
