"""Reads the `coordinates` section, which puts a graph's vertices in the world."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bridge.errors import quote
from bridge.findings import Findings
from bridge.model.vertices import MAP_FRAME, NamedVertices
from bridge.readers import fields, numbers


def with_coordinates(
    vertices: NamedVertices, section: Mapping[Any, Any], where: object, findings: Findings
) -> NamedVertices:
    """Each vertex needs them, unless the graph came with its own."""
    positions = np.full((len(vertices), 2), np.nan)
    if vertices.positions is not None and vertices.frame_id:
        positions[:] = vertices.positions
    for key, point in section.items():
        if (vertex := vertices.find(fields.name_of(key))) < 0:
            findings.error(key, f"in `coordinates`, {vertices.explain_unknown(fields.name_of(key))}")
        elif not fields.is_list(point) or len(point) != 2:
            findings.error(key, f"the coordinates of {quote(key)} are malformed. Give [x, y], in metres.")
        else:
            what = f"a coordinate of {quote(key)}"
            positions[vertex] = [
                float(fields.number(numbers.coordinate, own, key, what, findings) or 0) for own in point
            ]
    findings.check()
    for vertex in np.flatnonzero(np.isnan(positions[:, 0]))[:1].tolist():
        raise findings.failure(where, f"{quote(vertices.name(vertex))} has no coordinates. Give each vertex [x, y].")
    return NamedVertices(vertices.names, positions, vertices.frame_id or MAP_FRAME)
