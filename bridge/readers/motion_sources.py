"""Picks the reader for a model's motion: a grid, a file, or a Python value."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import quote
from bridge.findings import Findings
from bridge.model.vertices import NamedVertices
from bridge.programs.suffixes import CHECKER_SUFFIXES, TABLE_SUFFIXES, files_beside
from bridge.readers import fields, numbers, python_values
from bridge.readers.coordinates import with_coordinates
from bridge.readers.graphml import read_graphml
from bridge.readers.graphs import read_networkx
from bridge.readers.grid import read_cells, read_grid_motion
from bridge.readers.imported import Imported
from bridge.readers.motion import read_inline_motion
from bridge.readers.named_regions import define_regions
from bridge.readers.regions import Regions
from bridge.readers.route_graph import read_route_graph
from bridge.readers.sections import Sections
from bridge.readers.timing import takes_time

GRAPH_SUFFIXES = (".graphml", ".geojson")
ROBOT_KEYS = ("wait", "speed", "durations", "tick", "agents", "coordinates")


def read_motion(model: Sections) -> tuple[Imported, Regions]:
    """A grid's regions come before its motion, since `absorbing` may name them."""
    sections = model.sections
    findings = model.findings
    source = sections.get("motion")
    if ("motion" in sections) == ("grid" in sections):
        raise findings.failure(model.document, "a model needs either `motion` or `grid`. Give exactly one.")
    path = model.locate(source) if isinstance(source, str | os.PathLike) else None
    suffix = path.suffix.lower() if path else ""
    if suffix not in CHECKER_SUFFIXES:
        if model.constants:
            findings.error(model.document.get("constants"), "constants apply to a PRISM model alone. Remove them.")
        if "rewards" in sections:
            findings.error(model.document.get("rewards"), "only a model checker's model has rewards. Use `costs`.")
    for key in ROBOT_KEYS if suffix in CHECKER_SUFFIXES else ():
        if not fields.is_absent(sections.get(key)):
            findings.error(
                fields.key_in(model.document, key),
                f"`{key}` does not apply to a model checker's model, whose steps are not a robot's moves. Write it "
                "into that model.",
            )
            findings.check()
    if "confidence" in sections and not (suffix in TABLE_SUFFIXES or fields.is_from(source, "pandas")):
        findings.error(sections["confidence"], "`confidence` applies to a table of counts alone. Remove it.")
    placed = not fields.is_absent(sections.get("coordinates"))
    where = fields.key_in(model.document, "coordinates")
    if "grid" in sections:
        if placed:
            findings.error(where, "`coordinates` are for a graph. A grid gets its metres from `cell_size`.")
        grid, legend = read_cells(model.mapping(sections, "grid"), model.locate, findings)
        regions = Regions(grid, findings)
        regions.defined.update(legend)
        _define_regions(model, regions, None)
        motion = read_grid_motion(model.mapping(sections, "grid"), grid, regions, findings, wait=model.flag("wait"))
        return Imported(motion), regions
    imported = _from_file(model, path) if path else _from_value(model, source)
    if placed and isinstance(vertices := imported.motion.vertices, NamedVertices):
        given = sections["coordinates"]
        section = (
            python_values.by_vertex(given, vertices, imported.keys)
            if callable(given)
            else model.mapping(sections, "coordinates")
        )
        imported = replace(
            imported, motion=replace(imported.motion, vertices=with_coordinates(vertices, section, where, findings))
        )
    regions = Regions(imported.motion.vertices, findings, imported.names)
    _define_regions(model, regions, imported.keys)
    return imported, regions


def _define_regions(model: Sections, regions: Regions, keys: list[Any] | None) -> None:
    given = python_values.regions_of(model.sections.get("regions"), regions.vertices, keys, model.findings)
    define_regions(model.mapping({"regions": given}, "regions"), regions, model.findings)


def _from_file(model: Sections, path: Path) -> Imported:
    suffix = path.suffix.lower()
    if suffix in CHECKER_SUFFIXES:
        from bridge.readers.language_tasks import read_checker_model  # Loads Lark.

        model.sources += files_beside(path).values()
        return read_checker_model(path, model.constants, model.sections, model.findings, model.deadline)
    if suffix == ".geojson":
        return read_route_graph(path, costs_length=not takes_time(model))
    if suffix == ".graphml":
        return read_graphml(path)
    if suffix in TABLE_SUFFIXES:
        return _from_table(model, path)
    known = ", ".join([*TABLE_SUFFIXES, *GRAPH_SUFFIXES, *CHECKER_SUFFIXES])
    message = f"cannot tell the format of {quote(path.name)}. Use one of {known}."
    raise model.findings.failure(model.sections["motion"], message)


def _from_table(model: Sections, source: Any) -> Imported:
    from bridge.readers.tables import read_motion_table  # Loads pandas.

    given = model.sections.get("confidence")
    confidence = (
        None if given is None else fields.number(numbers.probability, given, given, "`confidence`", model.findings)
    )
    if confidence in (0, 1):
        raise model.findings.failure(given, f"`confidence` is {given}. It lies between 0 and 1, such as 0.95.")
    return Imported(read_motion_table(source, confidence))


def _from_value(model: Sections, source: Any) -> Imported:
    if fields.is_from(source, "networkx"):
        return read_networkx(source, Findings("the graph"))
    if fields.is_from(source, "pandas"):
        return _from_table(model, source)
    if isinstance(source, np.ndarray):
        return python_values.read_array(source, model.findings)
    if table := python_values.transition_table(source):
        return python_values.read_gymnasium(source, table, model.findings)
    if callable(source):
        return python_values.read_function(source, model.sections.get("initial"), model.findings)
    return Imported(read_inline_motion(model.mapping(model.sections, "motion"), model.findings))
