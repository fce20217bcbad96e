"""Resolves a vertex's name, a range of grid cells or a region's name to vertices."""

import contextlib
import re
from collections.abc import Iterable, Mapping

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError, TooLargeError, quote, suggest
from bridge.findings import Findings
from bridge.model.vertices import GridVertices, Vertices, world_to_cell
from bridge.readers.fields import name_of

MAX_RANGE_CELLS = 100_000_000
_AXIS = r"\s*([0-9]{1,18})(?:\s*\.\.\s*([0-9]{1,18}))?\s*"
_RANGE = re.compile(f"{_AXIS},{_AXIS}")
_NONE = np.zeros(0, dtype=np.int32)


class Regions:
    def __init__(self, vertices: Vertices, findings: Findings, other_names: Mapping[str, Array] | None = None) -> None:
        self._other_names = other_names or {}
        self.defined: dict[str, Array] = {}
        """The model's own regions. Each name is also a proposition."""
        self.vertices = vertices
        self._findings = findings
        self._cells = 0

    def resolve(self, key: object, section: str, uses: int = 1) -> Array:
        """`uses` is how many values the caller will store for each vertex."""
        name = name_of(key)
        vertices = self.vertices
        vertex = vertices.find(name)
        if vertex >= 0:
            return np.array([vertex], dtype=np.int32)
        for named in (self.defined, self._other_names):
            if name in named:
                return named[name]
        if not (isinstance(vertices, GridVertices) and ".." in name):
            meant = self.defined and "," not in name
            cause = (
                f"{quote(name)} is no region. {suggest(name, self.defined)}"
                if meant and isinstance(vertices, GridVertices)
                else ""
            )
            self._findings.error(key, f"in `{section}`, {cause or vertices.explain_unknown(name)}")
            return _NONE
        height, width = vertices.free.shape
        cause = 'is not a range. Write it like "2..5,0..3"'
        if bounds := _RANGE.fullmatch(name):
            left = int(bounds[1])
            top = int(bounds[3])
            right = int(bounds[2] or left)
            bottom = int(bounds[4] or top)
            if left > right or top > bottom:
                cause = "runs backwards. Put the smaller number first"
            elif right >= width or bottom >= height:
                cause = f'leaves the grid, which ends at "{width - 1},{height - 1}". Ranges are inclusive'
            else:
                block = vertices.numbers[top : bottom + 1, left : right + 1]
                self._spend(block.size * uses, key)
                cells: Array = block[block >= 0]
                if not len(cells):
                    self._findings.notice(key, f"every cell of {quote(name)} is blocked, so it has no effect.")
                return cells
        self._findings.error(key, f"in `{section}`, {quote(name)} {cause}.")
        return _NONE

    def start_in(self, key: object, what: str = "the start") -> int | None:
        """The vertex, or the one in the middle of a region."""
        members = self.resolve(key, "initial")
        vertices = self.vertices
        if not len(members):
            if not self._findings.has_errors:
                self._findings.error(key, f"in `initial`, {quote(key)} holds no vertex. Choose another start.")
            return None
        places = np.stack(vertices.coordinates, axis=1) if isinstance(vertices, GridVertices) else vertices.positions
        if len(members) == 1:
            self._notice_if_metres(key, int(members[0]))
            return int(members[0])
        if places is None:
            self._findings.error(key, f"in `initial`, {quote(key)} has {len(members):,} vertices. Name one of them.")
            return None
        middle = int(members[np.hypot(*(places[members] - places[members].mean(axis=0)).T).argmin()])
        self._findings.notice(key, f"{what} is {quote(vertices.name(middle))}, in the middle of {quote(key)}.")
        return middle

    def _notice_if_metres(self, key: object, vertex: int) -> None:
        """A cell's name that, read as metres, is another free place on the map may well have been meant so."""
        vertices = self.vertices
        if isinstance(vertices, GridVertices) and vertices.positions is not None and vertices.find(name_of(key)) >= 0:
            with contextlib.suppress(InputError):
                x, y = (int(axis[vertex]) for axis in vertices.coordinates)
                if world_to_cell(vertices, x, y) != vertices.name(vertex):
                    place = ", ".join(f"{each:.6g}" for each in vertices.positions[vertex])
                    self._findings.notice(
                        key,
                        f"the start {quote(name_of(key))} is a cell, at [{place}] m. For metres, name a region "
                        f"{{at: [{x}, {y}]}}.",
                    )

    def union(self, keys: Iterable[object], section: str) -> Array:
        return np.unique(np.concatenate([_NONE, *(self.resolve(key, section) for key in keys)]))

    def _spend(self, cells: int, key: object) -> None:
        self._cells += cells
        if self._cells > MAX_RANGE_CELLS:
            raise TooLargeError(
                f"{self._findings.place(key)}: the ranges cover more than the limit of "
                f"{MAX_RANGE_CELLS:,} cells in all. Use fewer or smaller ones."
            )
