"""Resolves a vertex's name, or a range of grid cells, to vertices."""

import re
from collections.abc import Mapping

import numpy as np

from bridge.arrays import Array
from bridge.errors import TooLargeError, quote
from bridge.model.vertices import GridVertices, Vertices
from bridge.readers.findings import Findings
from bridge.readers.shapes import name_of

MAX_RANGE_CELLS = 100_000_000
_AXIS = r"\s*([0-9]{1,18})(?:\s*\.\.\s*([0-9]{1,18}))?\s*"
_RANGE = re.compile(f"{_AXIS},{_AXIS}")
_NONE = np.zeros(0, dtype=np.int32)


class Regions:
    def __init__(self, vertices: Vertices, findings: Findings, named: Mapping[str, Array] | None = None) -> None:
        self._named = named or {}
        self.vertices, self._findings = vertices, findings
        self._cells = 0

    def resolve(self, key: object, section: str, uses: int = 1) -> Array:
        """`uses` is how many values the caller will store for each vertex."""
        name, vertices = name_of(key), self.vertices
        vertex = vertices.find(name)
        if vertex >= 0:
            return np.array([vertex], dtype=np.int32)
        if name in self._named:
            return self._named[name]
        if not (isinstance(vertices, GridVertices) and ".." in name):
            self._findings.error(key, f"in `{section}`, {vertices.explain_unknown(name)}")
            return _NONE
        height, width = vertices.free.shape
        cause = 'is not a range. Write it like "2..5,0..3"'
        if bounds := _RANGE.fullmatch(name):
            left, top = int(bounds[1]), int(bounds[3])
            right, bottom = int(bounds[2] or left), int(bounds[4] or top)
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

    def _spend(self, cells: int, key: object) -> None:
        self._cells += cells
        if self._cells > MAX_RANGE_CELLS:
            raise TooLargeError(
                f"{self._findings.place(key)}: the ranges cover more than the limit of "
                f"{MAX_RANGE_CELLS:,} cells in all. Use fewer or smaller ones."
            )
