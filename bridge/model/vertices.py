"""The names of vertices: a list of texts, or the free cells of a grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError, quote, suggest


@dataclass(frozen=True, eq=False)
class NamedVertices:
    names: Sequence[str]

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
        return self._numbers.get(name, -1)

    def explain_unknown(self, name: str) -> str:
        return f"unknown vertex {quote(name)}. {suggest(name, self.names)}"


@dataclass(frozen=True)
class WorldFrame:
    """Where a grid lies in the world: the pose of its bottom left corner, in metres and radians."""

    cell_size: float
    x: float
    y: float
    yaw: float


@dataclass(frozen=True, eq=False)
class GridVertices:
    """The free cells, numbered row by row. A million names are never stored."""

    free: Array
    frame: WorldFrame | None = None

    @cached_property
    def coordinates(self) -> tuple[Array, Array]:
        """The column and the row of each vertex."""
        rows, columns = np.nonzero(self.free)
        return columns, rows

    @cached_property
    def numbers(self) -> Array:
        """The vertex at each [row, column], or -1."""
        return np.where(self.free, np.cumsum(self.free).reshape(self.free.shape) - 1, -1).astype(np.int32)

    def __len__(self) -> int:
        return len(self.coordinates[0])

    def __iter__(self) -> Iterator[str]:
        return map("{},{}".format, *(axis.tolist() for axis in self.coordinates))

    def rows(self) -> list[str]:
        return [row.tobytes().decode() for row in np.where(self.free, b".", b"@")]

    def name(self, vertex: int) -> str:
        return f"{self.coordinates[0][vertex]},{self.coordinates[1][vertex]}"

    def find(self, name: str) -> int:
        cell = _cell(name)
        height, width = self.free.shape
        if cell is None or cell[0] >= width or cell[1] >= height:
            return -1
        return int(self.numbers.item(cell[1], cell[0]))

    def explain_unknown(self, name: str) -> str:
        cell = _cell(name)
        height, width = self.free.shape
        if cell is None:
            cause = 'a cell is named "x,y", in quotes'
        elif cell[0] >= width or cell[1] >= height:
            cause = f'it is off the grid, which ends at "{width - 1},{height - 1}"'
        else:
            cause = "that cell is blocked. Choose a free one"
        return f"unknown vertex {quote(name)}: {cause}."


Vertices = NamedVertices | GridVertices


def _cell(name: str) -> tuple[int, int] | None:
    column, _, row = name.partition(",")
    column, row = column.strip(), row.strip()
    return (int(column), int(row)) if column.isdecimal() and row.isdecimal() and len(name) < 40 else None


def _framed(vertices: Vertices) -> tuple[GridVertices, WorldFrame]:
    if isinstance(vertices, GridVertices) and vertices.frame is not None:
        return vertices, vertices.frame
    raise InputError("This model has no world coordinates. Only a grid read from a ROS map has them.")


def cell_to_world(vertices: Vertices, name: str) -> tuple[float, float]:
    grid, frame = _framed(vertices)
    vertex = grid.find(name)
    if vertex < 0:
        raise InputError(grid.explain_unknown(name))
    column, row = (int(axis[vertex]) for axis in grid.coordinates)
    right, up = (column + 0.5) * frame.cell_size, (len(grid.free) - row - 0.5) * frame.cell_size
    cos, sin = math.cos(frame.yaw), math.sin(frame.yaw)
    return frame.x + cos * right - sin * up, frame.y + sin * right + cos * up


def world_to_cell(vertices: Vertices, x: float, y: float) -> str:
    grid, frame = _framed(vertices)
    cos, sin = math.cos(frame.yaw), math.sin(frame.yaw)
    right, up = cos * (x - frame.x) + sin * (y - frame.y), cos * (y - frame.y) - sin * (x - frame.x)
    # Rounding first keeps a point on a cell's edge from falling into the cell before it.
    across, above = round(right / frame.cell_size, 9), round(up / frame.cell_size, 9)
    height, width = grid.free.shape
    if not (0 <= across < width and 0 <= above < height):
        raise InputError(f"The point ({x}, {y}) is off the map. Give metres in the map's frame.")
    name = f"{int(across)},{height - 1 - int(above)}"
    if grid.find(name) < 0:
        raise InputError(f"The point ({x}, {y}) is in cell {quote(name)}, which is blocked.")
    return name
