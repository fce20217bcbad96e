"""Reads the `regions` section: lists of cells, and shapes in metres. A cell is in a shape if its centre is."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bridge.arrays import Floats, Indices, Mask
from bridge.errors import InputError, quote
from bridge.findings import Findings
from bridge.model.vertices import GridVertices, Vertices, world_to_cell
from bridge.readers import fields, numbers
from bridge.readers.regions import Regions

_ON_THE_EDGE = 1e-9
"""In metres. A centre this near to a shape's edge is inside, whatever the rounding."""
_SHAPES = ("at", "box", "polygon")
_EXAMPLES = {"at": "[3, 7]", "box": "[[10, 2], [12, 4]]", "polygon": "[[0, 0], [4, 0], [2, 3]]"}


def define_regions(section: Mapping[Any, Any], regions: Regions, findings: Findings) -> None:
    """A list may name the regions before it."""
    for key, entry in section.items():
        name = fields.name_of(key)
        if isinstance(entry, Mapping):
            members = _in_shape(key, entry, regions.vertices, findings)
        else:
            listed = fields.places(entry, key, f"region {quote(key)}", findings)
            members = regions.union(listed, f"regions: {name}")
            if not len(members) and not findings.has_errors:
                findings.error(key, f"region {quote(key)} is empty.{_nearest_cell(listed, regions.vertices)}")
        if name in regions.defined or (
            regions.vertices.find(name) >= 0 and [regions.vertices.find(name)] != members.tolist()
        ):
            findings.error(key, f"{quote(key)} already names a vertex or a region. Choose another name.")
        regions.defined[name] = members
    if section:
        findings.check()


def _nearest_cell(listed: list[Any], vertices: Vertices) -> str:
    if not listed or not isinstance(vertices, GridVertices):
        return " List its vertices."
    corner = [
        int(axis.partition("..")[0]) for axis in fields.name_of(listed[0]).split(",") if axis.strip()[:1].isdecimal()
    ]
    return f" The nearest free cell is {quote(vertices.nearest(*corner))}." if len(corner) == 2 else ""


def _points(kind: str, value: object, key: object, findings: Findings) -> Floats | None:
    rows = [value] if kind == "at" else list(value) if fields.is_list(value) else []
    enough = {"at": len(rows) == 1, "box": len(rows) == 2, "polygon": len(rows) >= 3}[kind]
    if not enough or not all(fields.is_list(row) and len(row) == 2 for row in rows):
        findings.error(
            key, f"`{kind}` of region {quote(key)} is malformed. Write it like {_EXAMPLES[kind]}, in metres."
        )
        return None
    what = f"a coordinate of region {quote(key)}"
    read = [fields.number(numbers.coordinate, number, key, what, findings) for row in rows for number in row]  # type: ignore[union-attr]
    return None if None in read else np.array(read, dtype=float).reshape(-1, 2)


def _in_shape(key: object, entry: Mapping[Any, Any], vertices: Vertices, findings: Findings) -> Indices:
    fields.known_keys(entry, (*_SHAPES, "radius"), findings)
    kinds = [kind for kind in _SHAPES if kind in entry]
    positions = vertices.positions
    nothing = np.zeros(0, dtype=np.int32)
    if len(kinds) != 1 or ("radius" in entry and kinds != ["at"]):
        findings.error(
            key, f"region {quote(key)} needs exactly one of `at` (with `radius`, a disc), `box` and `polygon`."
        )
        return nothing
    if positions is None:
        findings.error(
            key, f'region {quote(key)} is in metres, which this model lacks. List its cells, as in ["1..3,0..2"].'
        )
        return nothing
    points = _points(kinds[0], entry[kinds[0]], key, findings)
    radius = fields.number(numbers.length, entry["radius"], key, "`radius`", findings) if "radius" in entry else 0
    if points is None or radius is None:
        return nothing
    if kinds == ["at"]:
        inside = np.hypot(*(positions - points).T) <= float(radius) + _ON_THE_EDGE
        if isinstance(vertices, GridVertices) and not radius:
            with contextlib.suppress(InputError):
                inside[vertices.find(world_to_cell(vertices, *points[0].tolist()))] = True
    else:
        inside = (
            (positions >= points.min(axis=0) - _ON_THE_EDGE) & (positions <= points.max(axis=0) + _ON_THE_EDGE)
        ).all(axis=1)
        if kinds == ["polygon"]:
            inside[inside] = _in_polygon(positions[inside], points)
    if not inside.any():
        findings.error(key, f"region {quote(key)} {_why_empty(points.mean(axis=0), vertices, positions)}")
    return np.flatnonzero(inside).astype(np.int32)


def _in_polygon(positions: Floats, corners: Floats) -> Mask:
    """By the even-odd rule, with the edges included."""
    (x, y) = positions.T
    (inside, on_edge) = np.zeros((2, len(positions)), dtype=bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        along = np.clip(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (np.hypot(x1 - x0, y1 - y0) ** 2 or 1), 0, 1)
        on_edge |= np.hypot(x - x0 - along * (x1 - x0), y - y0 - along * (y1 - y0)) <= _ON_THE_EDGE
    found: Mask = inside | on_edge
    return found


def _why_empty(centre: Floats, vertices: Vertices, positions: Floats) -> str:
    nearest = int(np.hypot(*(positions - centre).T).argmin())
    cause = "holds no node"
    if isinstance(vertices, GridVertices) and vertices.frame:
        (across, above) = vertices.frame.to_cells(*centre.tolist())
        (height, width) = vertices.free.shape
        if not (0 <= across < width and 0 <= above < height):
            cause = "is off the map"
        elif vertices.free[height - 1 - int(above), int(across)]:
            cause = "is too small to hold the centre of a cell"
        else:
            cause = "is inside a wall or a keepout zone, or within the robot's radius of one"
    return (
        f"{cause}. The nearest free place is [{positions[nearest, 0]:.6g}, {positions[nearest, 1]:.6g}], which "
        f"is {quote(vertices.name(nearest))}."
    )
