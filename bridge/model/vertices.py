"""The names of vertices: a list of texts, or the free cells of a grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from bridge.arrays import Array, Floats, Indices, Mask
from bridge.errors import InputError, quote, suggest

MAP_FRAME = "map"
"""The frame that ROS plans in."""
_MOST_LISTED_COORDINATES = 4096
"""Listing this many takes under a millisecond."""
_FARTHEST = 1e100
"""In metres. Squares of larger distances would overflow."""


@dataclass(frozen=True, eq=False)
class Valuations:
    """The states of a model checker's model. A name such as "s=1,done=false" is made only when it is asked for."""

    columns: Mapping[str, Array]
    """With none, a state's name is its number."""
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, state: int) -> str:
        return valuation_text(self.columns, state) or str(state)

    def __iter__(self) -> Iterator[str]:
        texts = []
        for name, column in self.columns.items():
            values, code = np.unique(column, return_inverse=True)
            texts.append(np.array([f"{name}={str(value).lower()}" for value in values.tolist()], dtype=object)[code])
        return map(",".join, zip(*texts, strict=True)) if texts else map(str, range(self.count))

    def find(self, name: str) -> int:
        if not self.columns:
            return int(name) if name.isdecimal() and len(name) < 20 and int(name) < self.count else -1
        values = valuation_in(name)
        if values.keys() != self.columns.keys():
            return -1
        found = np.arange(self.count)
        for variable, value in values.items():
            found = found[self.columns[variable][found] == value]
        return int(found[0]) if len(found) else -1


def valuation_text(columns: Mapping[str, Array], row: int) -> str:
    """Such as "s=1,done=false"."""
    return ",".join(f"{name}={str(column[row].item()).lower()}" for name, column in columns.items())


def valuation_in(name: str) -> dict[str, int]:
    """The values in a state's name, or none if it is no such name."""
    pairs = [[word.strip() for word in part.split("=")] for part in name.split(",")]
    try:
        return {variable: int({"true": 1, "false": 0}.get(value, value)) for variable, value in pairs}
    except ValueError:
        return {}


@dataclass(frozen=True, eq=False)
class NamedVertices:
    names: Sequence[str] | Valuations
    positions: Floats | None = None
    """A row (x, y) for each vertex."""
    frame_id: str | None = None
    """The ROS frame in which the positions are metres. None where they only serve the picture."""

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def name(self, vertex: int) -> str:
        return self.names[vertex]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def find(self, name: str) -> int:
        """The vertex's number, or -1."""
        return self.names.find(name) if isinstance(self.names, Valuations) else self._numbers.get(name, -1)

    def explain_unknown(self, name: str) -> str:
        return f"unknown vertex {quote(name)}. {suggest(name, self.names)}"


@dataclass(frozen=True)
class WorldFrame:
    """Where a grid lies in the world: the pose of its bottom left corner, in metres and radians."""

    cell_size: float
    x: float
    y: float
    yaw: float

    def to_world(self, right: Floats, up: Floats) -> Floats:
        """Rows (x, y) in metres, from distances to the corner in cells."""
        cos = math.cos(self.yaw)
        sin = math.sin(self.yaw)
        right = right * self.cell_size
        up = up * self.cell_size
        return np.stack([self.x + cos * right - sin * up, self.y + sin * right + cos * up], axis=-1)

    def to_cells(self, x: float, y: float) -> tuple[float, float]:
        cos = math.cos(self.yaw)
        sin = math.sin(self.yaw)
        right = cos * (x - self.x) + sin * (y - self.y)
        up = cos * (y - self.y) - sin * (x - self.x)
        # Rounding keeps a point on a cell's edge from falling into the cell before it.
        return round(right / self.cell_size, 9), round(up / self.cell_size, 9)


@dataclass(frozen=True, eq=False)
class GridVertices:
    """The free cells, numbered row by row. A million names are never stored."""

    free: Mask
    frame: WorldFrame | None = None
    kept_out: Mask | None = None
    """The cells that only a keepout zone blocks. It serves the picture."""

    @cached_property
    def coordinates(self) -> tuple[Indices, Indices]:
        """The column and the row of each vertex."""
        rows, columns = np.nonzero(self.free)
        return columns, rows

    @cached_property
    def numbers(self) -> Indices:
        """The vertex at each [row, column], or -1."""
        return np.where(self.free, np.cumsum(self.free).reshape(self.free.shape) - 1, -1).astype(np.int32)

    def __len__(self) -> int:
        return len(self.coordinates[0])

    def __iter__(self) -> Iterator[str]:
        return map("{},{}".format, *(axis.tolist() for axis in self.coordinates))

    @cached_property
    def positions(self) -> Floats | None:
        """The centre of each cell in metres, as a row (x, y), if the grid lies in the world."""
        if self.frame is None:
            return None
        return self.frame.to_world(self.coordinates[0] + 0.5, len(self.free) - self.coordinates[1] - 0.5)

    def rows(self) -> list[str]:
        return [row.tobytes().decode() for row in np.where(self.free, b".", b"@")]

    def name(self, vertex: int) -> str:
        return f"{self.coordinates[0][vertex]},{self.coordinates[1][vertex]}"

    @cached_property
    def _axis_numbers(self) -> dict[str, int]:
        return {str(number): number for number in range(min(max(self.free.shape), _MOST_LISTED_COORDINATES))}

    def find(self, name: str) -> int:
        column, _, row = name.partition(",")
        try:  # Looking a number up is quicker than parsing it, and a robot does this at every step.
            cell: tuple[int, int] | None = (self._axis_numbers[column], self._axis_numbers[row])
        except KeyError:
            cell = _cell(name)
        try:
            return -1 if cell is None else self.numbers.item(cell[1], cell[0])
        except (IndexError, OverflowError):
            return -1

    def nearest(self, column: int, row: int) -> str:
        """The nearest free cell."""
        return self.name(int(np.hypot(self.coordinates[0] - column, self.coordinates[1] - row).argmin()))

    def explain_unknown(self, name: str) -> str:
        cell = _cell(name)
        height, width = self.free.shape
        if cell is None:
            cause = 'a cell is named "x,y", in quotes'
        elif cell[0] >= width or cell[1] >= height:
            cause = f'it is off the grid, which ends at "{width - 1},{height - 1}"'
        else:
            cause = f"that cell is blocked. Choose a free one, such as {quote(self.nearest(*cell))}"
        return f"unknown vertex {quote(name)}: {cause}."


Vertices = NamedVertices | GridVertices
Vertex = str | int | tuple[int, ...]
"""As a caller gives one: its name, 7 for "7", or (x, y) for the cell "x,y"."""


def vertex_name(vertex: object) -> str:
    if isinstance(vertex, tuple):
        return ",".join(map(str, vertex))
    if isinstance(vertex, int | np.integer) and not isinstance(vertex, bool):
        return str(vertex)
    if not isinstance(vertex, str):
        raise InputError(
            f'The vertex {vertex!r} is not text. Give its name, such as "7" or "3,4", or a cell as (3, 4).'
        )
    return vertex


def _cell(name: str) -> tuple[int, int] | None:
    column, _, row = name.partition(",")
    column = column.strip()
    row = row.strip()
    return (int(column), int(row)) if column.isdecimal() and row.isdecimal() and len(name) < 40 else None


def in_metres(vertices: Vertices) -> bool:
    return (vertices.frame_id if isinstance(vertices, NamedVertices) else vertices.frame) is not None


def world_positions(vertices: Vertices) -> Floats:
    if vertices.positions is None or not in_metres(vertices):
        raise InputError("This model has no world coordinates. Give a graph `coordinates`, or a grid `cell_size`.")
    return vertices.positions


def cell_to_world(vertices: Vertices, cell: Vertex) -> tuple[float, float]:
    positions = world_positions(vertices)
    name = vertex_name(cell)
    if (vertex := vertices.find(name)) < 0:
        raise InputError(vertices.explain_unknown(name))
    return float(positions[vertex, 0]), float(positions[vertex, 1])


def world_to_cell(vertices: Vertices, x: float, y: float, tolerance: float = 0.0) -> str:
    """The tolerance is the distance to the edge of a free cell, or to a node of a route graph."""
    positions = world_positions(vertices)
    if not all(isinstance(value, Real) and abs(value) < _FARTHEST for value in (x, y, tolerance)):
        raise InputError(f"The point ({x!r}, {y!r}) and its tolerance must be finite numbers, in metres.")
    if isinstance(vertices, NamedVertices):
        distance = np.hypot(*(positions - (x, y)).T)
        name = vertices.name(int(distance.argmin()))
        if distance.min() > tolerance + 1e-9:
            raise InputError(
                f"The point ({x}, {y}) is at no node. The nearest is {quote(name)}, {distance.min():.3g} m away."
            )
        return name
    assert vertices.frame is not None
    (across, above) = vertices.frame.to_cells(x, y)
    (height, width) = vertices.free.shape
    on_map = 0 <= across < width and 0 <= above < height
    name = f"{int(across)},{height - 1 - int(above)}"
    if on_map and vertices.find(name) >= 0:
        return name
    columns, rows = vertices.coordinates
    gaps = (np.maximum(np.abs(offset) - 0.5, 0) for offset in (columns + 0.5 - across, height - rows - 0.5 - above))
    distance = np.hypot(*gaps) * vertices.frame.cell_size
    if tolerance and distance.min() <= tolerance:
        return vertices.name(int(distance.argmin()))
    if not on_map:
        raise InputError(f"The point ({x}, {y}) is off the map. Give metres in the map's frame.")
    raise InputError(
        f"The point ({x}, {y}) is in cell {quote(name)}, which is blocked. The nearest free one is "
        f"{distance.min():.3g} m away."
    )
