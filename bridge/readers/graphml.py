"""GraphML, by its specification: defaults of keys, nested graphs, and edges of either direction."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.readers.graphs import Graph, read_graph
from bridge.readers.imported import Imported
from bridge.text import read_text


def read_graphml(path: Path) -> Imported:
    findings = Findings(str(path))
    text = read_text(path, declaration=rb"<\?xml[^>]*encoding=[\"']([\w.-]+)")
    if "<!ENTITY" in text:
        raise findings.failure(None, "XML entities can expand without limit. Write their values out.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise findings.failure(Line(error.position[0]), f"not valid XML: {error}. Save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    graphs = root.findall("graph")
    if root.tag != "graphml" or len(graphs) != 1 or root.find(".//hyperedge") is not None:
        raise findings.failure(
            None, "not valid GraphML for a map, which is one graph with no hyperedges. Save it again."
        )
    return read_graph(_Reader(root, findings).graph(graphs[0]), findings)


class _Reader:
    def __init__(self, root: Element, findings: Findings) -> None:
        self.findings = findings
        self.keys = {key.get("id"): key for key in root.findall("key")}

    def attributes(self, element: Element) -> dict[str, Any]:
        """Values stay text, so that numbers are exact, and may be written as 1/3 or 80%."""
        found: dict[str, Any] = {}
        for name, key in self.keys.items():
            if key.get("for", "all") in ("all", element.tag) and (default := key.findtext("default", "").strip()):
                found[key.get("attr.name") or str(name)] = default
        for data in element.findall("data"):
            if data.get("key") not in self.keys:
                raise self.findings.failure(
                    None, f"not valid GraphML: no key has the id {quote(data.get('key'))}. Declare it."
                )
            key = self.keys[data.get("key")]
            if len(data):
                found |= _drawing(data)
            elif (data.text or "").strip() and not key.get("yfiles.type"):
                found[key.get("attr.name") or key.get("id", "")] = data.text
        return found

    def graph(self, top: Element) -> Graph:
        nodes: dict[str, dict[str, Any]] = {}
        for node in top.iter("node"):
            if "id" not in node.attrib or node.attrib["id"] in nodes:
                raise self.findings.failure(
                    None, f"the id of node {quote(node.get('id'))} is missing or repeated. Give each one its own."
                )
            nodes[node.attrib["id"]] = self.attributes(node)
        edges = [edge for graph in top.iter("graph") for edge in self.edges(graph, top)]
        ends = {end for source, target, _ in edges for end in (source, target)}
        groups = {node.get("id") for node in top.iter("node") if node.find("graph") is not None} - ends
        nodes = {name: own for name, own in nodes.items() if name not in groups}
        nodes |= {end: {} for edge in edges for end in edge[:2] if end not in nodes}
        return Graph(nodes, edges, self.attributes(top))

    def edges(self, graph: Element, top: Element) -> Iterator[tuple[str, str, dict[str, Any]]]:
        usually = graph.get("edgedefault", top.get("edgedefault")) == "directed"
        for edge in graph.findall("edge"):
            source = edge.get("source")
            target = edge.get("target")
            own = self.attributes(edge)
            if source is None or target is None:
                raise self.findings.failure(None, "not valid GraphML: an edge lacks its source or its target. Add it.")
            yield source, target, own
            if source != target and not {"true": True, "1": True, "false": False, "0": False}.get(
                edge.get("directed", ""), usually
            ):
                yield target, source, own


def _drawing(data: Element) -> dict[str, Any]:
    """yEd's label and position, which is in pixels. Its y runs downwards."""
    found: dict[str, Any] = {"label": (data.findtext(".//NodeLabel") or "").strip()}
    if (box := data.find(".//Geometry")) is not None:
        with contextlib.suppress(ValueError):
            x, y, width, height = (float(box.get(name, 0)) for name in ("x", "y", "width", "height"))
            found |= {"drawn_at": (x + width / 2, -y - height / 2)}
    return found
