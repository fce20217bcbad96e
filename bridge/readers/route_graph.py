"""Nav2 route graphs in GeoJSON, as nav2_route 1.5 loads them: points are nodes, and lines are directed edges."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bridge.errors import quote
from bridge.findings import Findings
from bridge.readers import fields, numbers
from bridge.readers.document import read_document
from bridge.readers.graphs import Graph, read_graph
from bridge.readers.imported import Imported

_SHORTEST = 0.001
"""In metres. An edge of no length costs this, since costs are positive."""


def read_route_graph(path: Path, *, costs_length: bool = True) -> Imported:
    """An edge costs the distance between its nodes, if at all, unless its `cost` is marked as not overridable."""
    findings = Findings(str(path))
    features = fields.mapping(read_document(path, findings), None, "a route graph", findings).get("features")
    if not fields.is_list(features):
        raise findings.failure(features, "`features` is missing. A route graph is a GeoJSON FeatureCollection.")
    nodes: dict[str, dict[str, Any]] = {}
    lines = []
    frames = set()
    for item in features:
        feature = fields.mapping(item, features, "a feature", findings)
        geometry, about = (
            fields.mapping(feature.get(key), feature, f"`{key}`", findings) for key in ("geometry", "properties")
        )
        if geometry.get("type") in ("LineString", "MultiLineString"):
            lines.append((feature, about))
        elif geometry.get("type") == "Point":
            name = str(about.get("id"))
            place = geometry.get("coordinates")
            if not isinstance(about.get("id"), str) or name in nodes or not fields.is_list(place) or len(place) < 2:
                raise findings.failure(
                    feature, f"node {quote(name)} needs an `id` of its own, and `coordinates` [x, y]."
                )
            x, y = (
                fields.number(numbers.coordinate, value, feature, f"a coordinate of node {name}", findings)
                for value in list(place)[:2]
            )
            nodes[name] = {"x": float(x or 0), "y": float(y or 0)}
            frames.add(str(about.get("frame", "map")))
    if len(frames) > 1:
        findings.error(None, f"its nodes lie in several frames, {sorted(frames)}. Transform them into one.")
    edges = [edge for feature, about in lines if (edge := _edge(feature, about, nodes, findings, costs_length))]
    findings.check()
    return read_graph(Graph(nodes, edges, {}, next(iter(frames), "map")), findings)


def _edge(
    feature: object,
    about: Mapping[Any, Any],
    nodes: Mapping[str, dict[str, Any]],
    findings: Findings,
    costs_length: bool,
) -> tuple[str, str, dict[str, Any]] | None:
    start, end = (str(about.get(key)) for key in ("startid", "endid"))
    if start not in nodes or end not in nodes:
        findings.error(
            feature,
            f"edge {quote(about.get('id'))} goes from {quote(start)} to {quote(end)}, and one of those is no "
            "node. Check `startid` and `endid`.",
        )
        return None
    length = max(math.dist(nodes[start].values(), nodes[end].values()), _SHORTEST)
    if about.get("overridable") == "false":
        return start, end, {"cost": about.get("cost", 0)}
    return start, end, {"cost": length} if costs_length else {}
