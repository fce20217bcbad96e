"""Picks the reader for a model's motion: a grid, a file, or a Python value."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import quote
from bridge.findings import Findings
from bridge.programs.suffixes import CHECKER_SUFFIXES, TABLE_SUFFIXES, files_beside
from bridge.readers import fields, numbers, python_values
from bridge.readers.graphml import read_graphml
from bridge.readers.graphs import read_networkx
from bridge.readers.grid import read_cells, read_grid_motion
from bridge.readers.imported import Imported
from bridge.readers.motion import read_inline_motion
from bridge.readers.named_regions import define_regions
from bridge.readers.regions import Regions
from bridge.readers.route_graph import read_route_graph
from bridge.readers.sections import Sections

GRAPH_READERS = {".graphml": read_graphml, ".geojson": read_route_graph}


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
    if "confidence" in sections and not (suffix in TABLE_SUFFIXES or fields.is_from(source, "pandas")):
        findings.error(sections["confidence"], "`confidence` applies to a table of counts alone. Remove it.")
    if "grid" in sections:
        grid, legend = read_cells(model.mapping(sections, "grid"), model.locate, findings)
        regions = Regions(grid, findings)
        regions.defined.update(legend)
        define_regions(model.mapping(sections, "regions"), regions, findings)
        return Imported(read_grid_motion(model.mapping(sections, "grid"), grid, regions, findings)), regions
    imported = _from_file(model, path) if path else _from_value(model, source)
    regions = Regions(imported.motion.vertices, findings, imported.names)
    define_regions(model.mapping(sections, "regions"), regions, findings)
    return imported, regions


def _from_file(model: Sections, path: Path) -> Imported:
    suffix = path.suffix.lower()
    if suffix in CHECKER_SUFFIXES:
        from bridge.readers.language_tasks import read_checker_model  # Loads Lark.

        model.sources += files_beside(path).values()
        return read_checker_model(path, model.constants, model.sections, model.findings, model.deadline)
    if suffix in GRAPH_READERS:
        return GRAPH_READERS[suffix](path)
    if suffix in TABLE_SUFFIXES:
        return _from_table(model, path)
    known = ", ".join([*TABLE_SUFFIXES, *GRAPH_READERS, *CHECKER_SUFFIXES])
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
