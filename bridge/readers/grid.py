"""Reads the `grid` section."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from bridge.arrays import Array, mask_of
from bridge.errors import TooLargeError, quote
from bridge.model.grid import SLIPS, GridMotion, grid_motion
from bridge.model.vertices import GridVertices
from bridge.readers import numbers, shapes
from bridge.readers.cells import cells_from_rows, read_movingai
from bridge.readers.distributions import read_distribution
from bridge.readers.findings import Findings
from bridge.readers.regions import Regions

MAX_FREE_CELLS = 10_000_000


def read_grid(section: Mapping[Any, Any], locate: Callable[[object], Path], findings: Findings) -> GridMotion:
    shapes.known_keys(section, ("rows", "map", "cell_size", "move", "absorbing"), findings)
    grid = _read_cells(section, locate, findings)
    if not len(grid):
        raise findings.failure(section, "the grid has no free cell. Check its rows, or its map's thresholds.")
    if len(grid) > MAX_FREE_CELLS:
        raise TooLargeError(
            f"{findings.place(section)}: the grid has {len(grid):,} free cells; the limit is "
            f"{MAX_FREE_CELLS:,}. Use a coarser map, or set `cell_size`."
        )
    move = {"forward": Fraction(1)}
    if "move" in section:
        key = shapes.key_in(section, "move")
        slips = shapes.mapping(section["move"], key, "`move`, such as {forward: 0.8, stay: 0.2}", findings)
        shapes.known_keys(slips, SLIPS, findings)
        chances = read_distribution(slips, key, "`move`", findings)
        move = {str(slip): chance for slip, chance in chances.items() if slip in SLIPS} or move
    absorbing, regions = mask_of(len(grid), []), Regions(grid, findings)
    for name in shapes.names(section.get("absorbing"), section, "`absorbing`", findings):
        absorbing[regions.resolve(name, "absorbing")] = True
    return grid_motion(grid, move, absorbing)


def _read_cells(section: Mapping[Any, Any], locate: Callable[[object], Path], findings: Findings) -> GridVertices:
    if ("rows" in section) == ("map" in section):
        raise findings.failure(section, "a grid needs either `rows` or `map`. Give exactly one.")
    path = locate(section["map"]) if "map" in section else None
    cell_size, key = section.get("cell_size"), shapes.key_in(section, "cell_size")
    if path is not None and path.suffix.lower() in (".yaml", ".yml"):
        from bridge.readers.ros import read_ros_map  # Pillow loads only for an image.

        if cell_size is not None:
            cell_size = shapes.number(numbers.length, cell_size, key, "`cell_size`", findings)
        return read_ros_map(path, cell_size, locate)
    if cell_size is not None:
        findings.error(key, "`cell_size` applies to a ROS map alone. Remove it.")
    if path is None:
        return GridVertices(_inline_cells(section["rows"], section, findings))
    if path.suffix.lower() in (".pgm", ".png"):
        raise findings.failure(section["map"], f"{quote(path.name)} is an image. Name its ROS .yaml file.")
    return GridVertices(read_movingai(path))


def _inline_cells(rows: object, where: object, findings: Findings) -> Array:
    texts: Sequence[Any] = rows.split() if isinstance(rows, str) else list(rows) if shapes.is_list(rows) else []
    if not texts or not all(isinstance(row, str) for row in texts):
        raise findings.failure(where, '`rows` must be a list of texts, such as ["...", ".@."].')
    lines = [getattr(row, "line", getattr(rows, "line", 0)) for row in texts]
    return cells_from_rows(texts, lines, len(texts[0]), findings, free=".", blocked="@")
