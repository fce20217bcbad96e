"""Topological maps: the graphs that NetworkX, GraphML and Nav2's route files give."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bridge.arrays import Floats
from bridge.errors import quote
from bridge.findings import Findings
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.model.vertices import MAP_FRAME, NamedVertices
from bridge.readers import fields, numbers
from bridge.readers.document import parse_yaml
from bridge.readers.imported import Imported
from bridge.readers.motion import MotionRows, assemble
from bridge.readers.observations import read_inline_observations
from bridge.readers.regions import Regions

_EDGE_ATTRIBUTES = ("action", "probability", "cost")
_OTHER_ATTRIBUTES = ("id", "label", "key", "observations")


class Graph(NamedTuple):
    nodes: Mapping[str, Mapping[Any, Any]]
    edges: list[tuple[str, str, dict[str, Any]]]
    """Directed."""
    attributes: Mapping[Any, Any]
    frame_id: str | None = None


def read_networkx(graph: Any, findings: Findings) -> Imported:
    directed = graph if graph.is_directed() else graph.to_directed(as_view=True)
    nodes = {
        fields.name_of(node): _attributes(graph.graph.get("node_default", {}), own)
        for node, own in graph.nodes(data=True)
    }
    if len(nodes) < len(graph):
        raise findings.failure(None, "two nodes have the same name as text, like 1 and '1'. Rename one.")
    edges = [
        (fields.name_of(source), fields.name_of(target), _attributes(graph.graph.get("edge_default", {}), own))
        for source, target, own in directed.edges(data=True)
    ]
    return replace(read_graph(Graph(nodes, edges, graph.graph), findings), keys=list(graph))


def _attributes(*layers: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(key).strip().lower(): value.strip() if isinstance(value, str) else value
        for layer in layers
        for key, value in layer.items()
        if not (isinstance(value, str) and not value.strip())
    }


def _motion(graph: Graph, findings: Findings) -> Motion:
    """An edge with no `action` is the action of going to its end, which may fail and stay in place.

    A second such edge to the same end is `END#2`.
    """
    rows: list[tuple[str, str, str, Any, int]] = []
    costs: list[Fraction | int] = []
    leaving = defaultdict(list)
    ignored = set()
    for source, target, own in graph.edges:
        leaving[source].append((target, _attributes(own)))
    if dead_ends := [name for name in graph.nodes if name not in leaving]:
        findings.notice(None, f"{len(dead_ends):,} dead ends, such as {quote(dead_ends[0])}, now stay in place.")
    for vertex in graph.nodes:
        parallel: Counter[str] = Counter()
        for successor, edge in leaving[vertex] or [(vertex, {})]:
            ignored.update(edge.keys() - {*_EDGE_ATTRIBUTES, *_OTHER_ATTRIBUTES})
            what = f"of the edge from {quote(vertex)} to {quote(successor)}"
            low, high = fields.interval(edge.get("probability", 1), None, f"the probability {what}", findings)
            if "action" in edge:
                rows.append((vertex, fields.name_of(edge["action"]), successor, (low, high), 0))
            else:
                parallel[successor] += 1
                action = successor + (f"#{parallel[successor]}" if parallel[successor] > 1 else "")
                moves = {successor: (low, high), vertex: (1 - high, 1 - low)} if successor != vertex else {vertex: 1}
                rows += [(vertex, action, end, chance, 0) for end, chance in moves.items()]
            cost = "cost" in edge and fields.number(numbers.cost, edge["cost"], None, f"the cost {what}", findings)
            costs += [cost or 0] * (len(rows) - len(costs))
    if not graph.nodes:
        findings.error(None, "the graph is empty. Give it nodes and edges.")
    findings.check()
    if ignored:
        findings.notice(
            None, f"ignored the edge attributes {sorted(ignored)}. Those read: {', '.join(_EDGE_ATTRIBUTES)}."
        )
    return assemble(replace(MotionRows.of(rows), cost=Rationals.of(costs) if any(costs) else None), findings)


def _positions(nodes: Mapping[str, Mapping[str, Any]], pair: str) -> Floats | None:
    """From `x` and `y`, or the attribute that has both, if every node has them."""
    try:
        found = np.array([own[pair] if pair in own else (own["x"], own["y"]) for own in nodes.values()], dtype=float)
    except (KeyError, TypeError, ValueError):
        return None
    return found if found.shape == (len(nodes), 2) and np.isfinite(found).all() else None


def read_graph(graph: Graph, findings: Findings) -> Imported:
    """A node's label, as yEd gives one, is another name for it."""
    nodes = {name: _attributes(own) for name, own in graph.nodes.items()}
    whole = _attributes(graph.attributes)
    vertices = NamedVertices(
        list(nodes), _positions(nodes, "pos"), str(graph.frame_id or whole.get("frame", MAP_FRAME))
    )
    if vertices.positions is None:
        vertices = NamedVertices(list(nodes), _positions(nodes, "drawn_at"))
    motion = replace(_motion(graph, findings), vertices=vertices)
    seen = {}
    labelled = defaultdict(list)
    for vertex, (name, own) in enumerate(nodes.items()):
        if isinstance(value := own.get("observations"), str):
            inner = Findings(f"{findings.source}, `observations` of node {quote(name)}")
            value = _plain(parse_yaml(value if value[0] in "[{" or ":" in value else f"[{value}]", inner))
            inner.check()
        if value is not None:
            seen[name] = value
        if "label" in own:
            labelled[str(own["label"])].append(vertex)
    sightings, joint = read_inline_observations(seen, Regions(motion.vertices, findings), findings)
    findings.check()
    labels = {label: np.array(own, dtype=np.int32) for label, own in labelled.items()}
    return Imported(motion, (sightings,), tuple(joint), whole.get("initial"), whole.get("task"), labels)


def _plain(value: Any) -> Any:
    """Without the lines of the attribute's own text, which are not the file's."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if fields.is_list(value) else value and str(value)
