"""An environment with a task."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bridge.arrays import Indices
from bridge.ltl.formula import Formula
from bridge.ltl.printers import to_text
from bridge.model.environment import Environment
from bridge.model.fingerprint import fingerprint
from bridge.model.vertices import Vertex, cell_to_world, world_to_cell
from bridge.model.world import World, variables_for


@dataclass(frozen=True)
class Original:
    """The user's PRISM file, where that alone is the model. PRISM can then be asked about it directly."""

    path: Path
    constants: str
    definitions: str
    """From its properties file."""
    query: str | None
    """The property that the task was read from."""
    labels: frozenset[str]


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A model with its task. Get one from `bridge.load` or `bridge.build`."""

    environment: Environment
    formula: Formula
    name: str
    cycle: str | None = None
    sources: tuple[Path, ...] = ()
    regions: Mapping[str, Indices] = field(default_factory=dict)
    """Named sets of vertices. A region's name is also a proposition."""
    original: Original | None = None
    as_point: Callable[[], "Problem"] | None = None
    """Reads the model again with no `robot_radius`, where it has one."""
    with_wait: Callable[[], "Problem"] | None = None
    """Reads it again with `wait: true`, where some vertex lacks that action."""

    def __getstate__(self) -> dict[str, object]:
        """The sections that it was read from may hold functions, which cannot be pickled."""
        return vars(self) | {"as_point": None, "with_wait": None}

    @property
    def keeps_time(self) -> bool:
        """Whether the time, or an agent, makes a difference to the task. A strategy then reads more than letters."""
        environment = self.environment
        world = World(environment, variables_for(environment, self.formula.propositions()))
        return bool(self.formula.is_timed or world.agents or (environment.battery and environment.battery.per_tick))

    @property
    def task(self) -> str:
        """The task as it was read, fully parenthesised."""
        return to_text(self.formula)

    @property
    def vertices(self) -> tuple[str, ...]:
        return tuple(self.environment.vertices)

    @property
    def propositions(self) -> tuple[str, ...]:
        return self.environment.observations.propositions

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the motion, the observations and the start, but not the task or the costs."""
        return fingerprint(self.environment)

    def cell_to_world(self, cell: Vertex) -> tuple[float, float]:
        """Where a vertex is, in metres. For a cell, that is its centre."""
        return cell_to_world(self.environment.vertices, cell)

    def world_to_cell(self, x: float, y: float) -> str:
        """The free cell that holds this point, or the node that lies at it."""
        return world_to_cell(self.environment.vertices, x, y)

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {len(self.environment.vertices)} vertices, task {self.task}>"
