"""Reads the `grid` section."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Array, mask_of
from bridge.errors import TooLargeError, quote
from bridge.findings import Findings
from bridge.model.grid import SLIPS, GridMotion, GridRules, MoveLimits, Walls, grid_motion
from bridge.model.intervals import tighten_one
from bridge.model.vertices import GridVertices, WorldFrame
from bridge.readers import fields, numbers
from bridge.readers.cells import cells_from_rows, check_map_size, code_points, read_movingai
from bridge.readers.distributions import read_distribution
from bridge.readers.regions import Regions

MAX_FREE_CELLS = 10_000_000
_KEYS = (
    "rows",
    "map",
    "blocked",
    "legend",
    "cell_size",
    "robot_radius",
    "keepout",
    "origin",
    "move",
    "absorbing",
    "walls",
)
_OF_A_ROS_MAP = ("robot_radius", "keepout")


def read_cells(
    section: Mapping[Any, Any], locate: Callable[[object], Path], findings: Findings
) -> tuple[GridVertices, dict[str, Array]]:
    """The free cells, and the regions that a legend makes."""
    fields.known_keys(section, _KEYS, findings)
    if sum(key in section for key in ("rows", "map", "blocked")) != 1:
        raise findings.failure(section, "a grid needs either `rows`, `map` or `blocked`. Give exactly one.")
    if "legend" in section and "rows" not in section:
        raise findings.failure(fields.key_in(section, "legend"), "`legend` names the letters in `rows`. Remove it.")
    path = locate(section["map"]) if "map" in section else None
    letters: dict[str, Array] = {}
    if path is not None and path.suffix.lower() in (".yaml", ".yml"):
        if "origin" in section:
            findings.error(fields.key_in(section, "origin"), "a ROS map has its own `origin`. Remove this one.")
        grid = _ros_cells(path, section, locate, findings)
    else:
        for key in section:
            if key in _OF_A_ROS_MAP and section[key] is not None:
                findings.error(key, f"`{key}` applies to a ROS map alone. Remove it.")
        if path and path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp"):
            raise findings.failure(section["map"], f"{quote(path.name)} is an image. Name its ROS .yaml file.")
        if "rows" in section:
            free, letters = _inline_cells(section, findings)
        else:
            free = read_movingai(path) if path else ~_blocked_cells(section["blocked"], section, findings)
        grid = GridVertices(free, _frame(section, findings))
    if not len(grid):
        raise findings.failure(
            section, "the grid has no free cell. Check its rows, or its map's thresholds and the radius."
        )
    if len(grid) > MAX_FREE_CELLS:
        raise TooLargeError(
            f"{findings.place(section)}: the grid has {len(grid):,} free cells; the limit is "
            f"{MAX_FREE_CELLS:,}. Use a coarser map, or set `cell_size`."
        )
    return grid, {name: grid.numbers[marked & grid.free] for name, marked in letters.items()}


def _frame(section: Mapping[Any, Any], findings: Findings) -> WorldFrame | None:
    """For a grid that is no ROS map."""
    where = fields.key_in(section, "origin")
    if fields.is_absent(section.get("cell_size")):
        if "origin" in section:
            findings.error(where, "`origin` is in metres. Give `cell_size` too.")
        return None
    size = fields.number(
        numbers.length, section["cell_size"], fields.key_in(section, "cell_size"), "`cell_size`", findings
    )
    origin = section.get("origin", [0, 0, 0])
    if not fields.is_list(origin) or len(origin) != 3:
        raise findings.failure(where, "`origin` must be three numbers: [x, y, yaw].")
    pose = [float(fields.number(numbers.coordinate, value, where, "`origin`", findings) or 0) for value in origin]
    findings.check()
    return WorldFrame(float(size or 0), *pose)


def _walls(section: Mapping[Any, Any], findings: Findings) -> Walls | None:
    given = section.get("walls")
    kinds = {walls.value: walls for walls in Walls}
    if not fields.is_absent(given) and str(given) not in kinds:
        findings.error(fields.key_in(section, "walls"), f"`walls` is {quote(given)}. Use bounce, avoid or crash.")
    return kinds.get(str(given))


def read_grid_motion(
    section: Mapping[Any, Any], grid: GridVertices, regions: Regions, findings: Findings, *, wait: bool
) -> GridMotion:
    move = {"forward": Fraction(1)}
    ends = None
    if "move" in section:
        key = fields.key_in(section, "move")
        slips = fields.mapping(section["move"], key, "`move`, such as {forward: 0.8, stay: 0.2}", findings)
        fields.known_keys(slips, SLIPS, findings)
        if any(map(fields.is_list, slips.values())):
            move, ends = _move_intervals(slips, key, findings)
        else:
            chances = read_distribution(slips, key, "`move`", findings)
            move = {str(slip): chance for slip, chance in chances.items() if slip in SLIPS} or move
    absorbing = regions.union(fields.places(section.get("absorbing"), section, "`absorbing`", findings), "absorbing")
    return grid_motion(grid, GridRules(move, mask_of(len(grid), absorbing), ends, _walls(section, findings), wait))


def _move_intervals(
    slips: Mapping[Any, Any], key: object, findings: Findings
) -> tuple[dict[str, Fraction], MoveLimits | None]:
    given = [
        fields.interval(value, slip, f"the probability of {quote(slip)} in `move`", findings)
        for slip, value in slips.items()
    ]
    findings.check()
    lows, highs = ([pair[end] for pair in given] for end in (0, 1))
    if (found := tighten_one(lows, highs)) is None:
        total = ", ".join(numbers.shown(sum(end, Fraction(0))) for end in (lows, highs))
        raise findings.failure(key, f"the intervals of `move` sum to [{total}], which does not hold 1. Widen them.")
    move, low, high = (
        {str(slip): own for slip, own, most in zip(slips, part, found[2], strict=True) if most} for part in found
    )
    return move, None if low == high else (low, high)


def _ros_cells(
    path: Path, section: Mapping[Any, Any], locate: Callable[[object], Path], findings: Findings
) -> GridVertices:
    from bridge.readers.ros import read_ros_map  # Pillow loads only for an image.

    cell_size, radius = (
        None
        if fields.is_absent(section.get(key))
        else fields.number(read, section[key], fields.key_in(section, key), f"`{key}`", findings)
        for key, read in (("cell_size", numbers.length), ("robot_radius", numbers.radius))
    )
    keepout = None if fields.is_absent(section.get("keepout")) else locate(section["keepout"])
    return read_ros_map(path, cell_size, locate, radius or Fraction(0), keepout)


def _blocked_cells(given: Any, where: object, findings: Findings) -> Array:
    try:
        cells = np.asarray(given)
        if cells.dtype.kind == "U":  # As a file has them.
            cells = np.where(np.isin(cells, ["true", "1"]), 1, np.where(np.isin(cells, ["false", "0"]), 0, -1))
    except ValueError:
        cells = np.zeros(0)
    if cells.ndim != 2 or cells.dtype.kind not in "biuf" or not np.isin(cells, [0, 1]).all():
        raise findings.failure(where, "`blocked` must be an array of true and false, indexed by [y, x].")
    check_map_size(cells.shape[1], cells.shape[0], findings.source)
    return cells.astype(bool)


def _inline_cells(section: Mapping[Any, Any], findings: Findings) -> tuple[Array, dict[str, Array]]:
    """Which cells are free, and which each name of the legend marks."""
    rows = section["rows"]
    legend = fields.mapping(section.get("legend"), section, "`legend`", findings)
    texts: Sequence[Any] = rows.split() if isinstance(rows, str) else list(rows) if fields.is_list(rows) else []
    if not texts or not all(isinstance(row, str) for row in texts):
        raise findings.failure(section, '`rows` must be a list of texts, such as ["...", ".@."].')
    for letter, name in legend.items():
        if len(str(letter)) != 1 or letter == "@" or not fields.is_name(name):
            raise findings.failure(
                letter, f"in `legend`, {quote(letter)} must be one letter other than @, with a name."
            )
    lines = [getattr(row, "line", getattr(rows, "line", 0)) for row in texts]
    free = cells_from_rows(texts, lines, len(texts[0]), findings, free="." + "".join(map(str, legend)), blocked="@")
    marked: dict[str, Array] = {}
    for letter, name in legend.items():
        marked[str(name)] = marked.get(str(name), False) | (code_points(texts) == ord(str(letter)))
    return free, marked
