"""Topological maps: NetworkX graphs and GraphML files."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from bridge.errors import missing_extra, quote
from bridge.model.rationals import Rationals
from bridge.readers import numbers, shapes
from bridge.readers.document import parse_yaml
from bridge.readers.findings import Findings, Line
from bridge.readers.imported import Imported
from bridge.readers.motion import MotionRows, assemble
from bridge.readers.observations import read_inline_observations
from bridge.readers.regions import Regions
from bridge.readers.text import read_text

_EDGE_ATTRIBUTES = ("action", "probability", "cost")
_DRAWING_ATTRIBUTES = ("id", "label", "key")


def read_graphml(path: Path) -> Imported:
    try:
        import networkx
    except ImportError:
        raise missing_extra(f"{path}: reading GraphML", "networkx", "graphs") from None
    findings = Findings(str(path))
    text = read_text(path, declaration=rb"<\?xml[^>]*encoding=[\"']([\w.-]+)")
    if "<!ENTITY" in text:
        raise findings.failure(None, "XML entities can expand without limit. Write their values out.")
    # As text, numbers keep their exact values, and may be written as 1/3 or 80%.
    text = re.sub(r"""attr\.type\s*=\s*["'](double|float|int|long)["']""", 'attr.type="string"', text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = networkx.parse_graphml(text.lstrip(), force_multigraph=True)
    except ParseError as error:
        raise findings.failure(Line(error.position[0]), f"not valid XML: {error}. Save it again.") from None
    except (networkx.NetworkXError, ValueError, KeyError, RecursionError) as error:
        raise findings.failure(None, f"not valid GraphML: {error}. Save it again.") from None
    return read_graph(graph, findings)


def _attributes(*layers: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(key).strip().lower(): value.strip() if isinstance(value, str) else value
        for layer in layers
        for key, value in layer.items()
        if not (isinstance(value, str) and not value.strip())
    }


def read_graph(graph: Any, findings: Findings) -> Imported:
    """An edge with no `action` is the action of going to its end, which may fail and stay in place."""
    rows: list[tuple[str, str, str, Any, int]] = []
    costs: list[Fraction | int] = []
    ignored: set[str] = set()
    directed = graph if graph.is_directed() else graph.to_directed(as_view=True)
    names = {node: shapes.name_of(node) for node in graph}
    if len(set(names.values())) < len(names):
        raise findings.failure(None, "two nodes have the same name as text, like 1 and '1'. Rename one.")
    for node, vertex in names.items():
        before = len(rows)
        for _, end, own in directed.out_edges(node, data=True):
            edge, successor = _attributes(graph.graph.get("edge_default", {}), own), names[end]
            ignored.update(edge.keys() - {*_EDGE_ATTRIBUTES, *_DRAWING_ATTRIBUTES})
            what = f"of the edge from {quote(vertex)} to {quote(successor)}"
            chance = shapes.number(
                numbers.probability, edge.get("probability", 1), None, f"the probability {what}", findings
            )
            if "action" in edge or chance is None:
                rows.append((vertex, shapes.name_of(edge.get("action", successor)), successor, chance or 0, 0))
            elif successor == vertex:
                rows.append((vertex, successor, vertex, 1, 0))
            else:
                rows += [(vertex, successor, successor, chance, 0), (vertex, successor, vertex, 1 - chance, 0)]
            cost = "cost" in edge and shapes.number(numbers.cost, edge["cost"], None, f"the cost {what}", findings)
            costs += [cost or 0] * (len(rows) - len(costs))
        if len(rows) == before:
            findings.error(None, f"vertex {quote(vertex)} has no action. Give it an edge, if only to itself.")
    if not names:
        findings.error(None, "the graph is empty. Give it nodes and edges.")
    findings.check()
    if ignored:
        findings.notice(
            None, f"ignored the edge attributes {sorted(ignored)}. Those read: {', '.join(_EDGE_ATTRIBUTES)}."
        )
    motion = assemble(replace(MotionRows.of(rows), cost=Rationals.of(costs) if any(costs) else None), findings)

    seen = {}
    for node, own in graph.nodes(data=True):
        value = _attributes(graph.graph.get("node_default", {}), own).get("observations")
        if isinstance(value, str):
            inner = Findings(f"{findings.source}, `observations` of node {quote(names[node])}")
            value = _plain(parse_yaml(value if value[0] in "[{" or ":" in value else f"[{value}]", inner))
            inner.check()
        if value is not None:
            seen[names[node]] = value
    sightings, joint = read_inline_observations(seen, Regions(motion.vertices, findings), findings)
    findings.check()
    whole = _attributes(graph.graph)
    return Imported(motion, (sightings,), tuple(joint), whole.get("initial"), whole.get("task"))


def _plain(value: Any) -> Any:
    """Without the lines of the attribute's own text, which are not the file's."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if shapes.is_list(value) else value and str(value)
