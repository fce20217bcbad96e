"""Turns the sections of a model, from a file or from Python, into a Problem."""

import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError, MissingTaskError, quote, suggest
from bridge.ltl.formula import TRUE, Formula
from bridge.ltl.parser import parse
from bridge.model.environment import Environment, Observations
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.model.vertices import Vertices
from bridge.readers import shapes
from bridge.readers.costs import with_costs
from bridge.readers.distributions import read_distribution
from bridge.readers.document import read_document
from bridge.readers.findings import Findings
from bridge.readers.grid import read_grid
from bridge.readers.imported import Imported
from bridge.readers.motion import check_edges, read_inline_motion
from bridge.readers.observations import JointEntry, assemble_observations, read_inline_observations
from bridge.readers.regions import Regions
from bridge.readers.suffixes import CHECKER_SUFFIXES, PROPERTY_SUFFIXES, TABLE_SUFFIXES

FORMAT_VERSION = 1
_KEYS = (
    *("task", "initial", "propositions", "edges", "motion", "grid", "observations"),
    *("costs", "cycle", "constants", "rewards", "version"),
)
_BEYOND_PRISM = {"initial", "observations", "battery", "facts", "regions"}
"""With one of these, the model is no longer the PRISM file that it names."""


def read_model_file(path: Path, overrides: Mapping[str, Any], root: Path | None = None) -> Problem:
    """`overrides` replace the file's sections of the same names, but add to its constants.

    `root` stands for / where the files are copies of those on another machine.
    """
    findings, suffix = Findings(str(path)), path.suffix.lower()
    document: Any
    if suffix in (*CHECKER_SUFFIXES, ".graphml"):
        document = {"motion": Path(path.name)}
    elif suffix in PROPERTY_SUFFIXES:
        raise findings.failure(None, "this is a properties file. Name its model first: `ltl-bridge check MODEL FILE`.")
    elif suffix in (".csv", ".tsv", ".map"):
        section = f"grid: {{map: {path.name}}}" if suffix == ".map" else f"motion: {path.name}"
        raise findings.failure(None, f"this is only part of a model. Name it in a model file: `{section}`.")
    else:
        document = read_document(path, findings)
    if not isinstance(document, Mapping):
        message = "this is not a model, which is a mapping with `task`, `initial` and `motion` or `grid`."
        raise findings.failure(document, f"{message} See `ltl-bridge example`.")
    if "image" in document and "resolution" in document:
        raise findings.failure(None, f"this is a ROS map. Name it in a model file: `grid: {{map: {path.name}}}`.")
    return _Reader(document, overrides, findings, path, root).problem()


def read_sections(sections: Mapping[str, Any]) -> Problem:
    return _Reader(sections, {}, Findings("the model"), None).problem()


class _Reader:
    def __init__(
        self,
        document: Mapping[Any, Any],
        overrides: Mapping[str, Any],
        findings: Findings,
        path: Path | None,
        root: Path | None = None,
    ) -> None:
        self.root = root
        self.document, self.findings, self.path = document, findings, path
        self.sections = {**document, **overrides}
        self.constants = {**self.mapping(document, "constants"), **overrides.get("constants", {})}
        self.sources = [path] if path else []

    def mapping(self, sections: Mapping[Any, Any], key: str) -> Mapping[Any, Any]:
        return shapes.mapping(sections.get(key), shapes.key_in(self.document, key), f"`{key}`", self.findings)

    def locate(self, name: object) -> Path:
        """A file that the model names, relative to the model's own."""
        if not isinstance(name, str | os.PathLike):
            raise self.findings.failure(name, "expected the name of a file.")
        text = str(name).replace("\\", "/") if isinstance(name, str) else name
        path = (self.path.parent if self.path else Path()) / text
        if self.root and not path.is_relative_to(self.root):
            path = self.root / path.relative_to(path.anchor)
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long.
            raise self.findings.failure(name, f"there is no file {str(path)!r}. Check the name and the path.")
        self.sources.append(path)
        return path

    def problem(self) -> Problem:
        sections, findings = self.sections, self.findings
        if str(version := sections.get("version", FORMAT_VERSION)) != str(FORMAT_VERSION):
            message = f"this release reads version {FORMAT_VERSION}, not {quote(version)}. Upgrade ltl-bridge."
            raise findings.failure(version, message)
        shapes.known_keys(self.document, _KEYS, findings)
        imported = self.motion()
        regions = Regions(imported.motion.vertices, findings, imported.regions)
        if not shapes.is_absent(sections.get("edges")):
            check_edges(sections["edges"], imported.motion, findings)
        motion = imported.motion
        if "rewards" not in sections:
            motion = with_costs(motion, self.mapping(sections, "costs"), regions, findings)
        observations = self.observations(imported, regions)
        initial = self.initial(sections.get("initial", imported.initial), motion.vertices)
        task = imported.task or sections.get("task")
        formula = TRUE if task is None else self.task(task, observations)
        cycle = sections.get("cycle")
        if cycle is not None and not (isinstance(cycle, str) and cycle in observations.propositions):
            hint = suggest(str(cycle), observations.propositions)
            findings.error(cycle, f"in `cycle`, unknown proposition {quote(cycle)}. {hint}")
        findings.check()
        if task is None:
            raise MissingTaskError(f"{findings.source}: `task` is missing. Add it, or pass --task.")
        name = self.path.name if self.path else "model"
        environment = Environment(motion, observations, *initial)
        original = None if sections.keys() & _BEYOND_PRISM else imported.original
        return Problem(
            environment, formula, name, cycle and str(cycle), tuple(dict.fromkeys(self.sources)), {}, original
        )

    def motion(self) -> Imported:
        """The readers that need pandas, NetworkX or Storm are imported only when they are used."""
        sections, findings = self.sections, self.findings
        source = sections.get("motion")
        if ("motion" in sections) == ("grid" in sections):
            raise findings.failure(self.document, "a model needs either `motion` or `grid`. Give exactly one.")
        path = self.locate(source) if isinstance(source, str | os.PathLike) else None
        suffix = path.suffix.lower() if path else ""
        if path and suffix in CHECKER_SUFFIXES:
            from bridge.readers.checker_tasks import read_checker_model

            return read_checker_model(path, self.constants, sections, findings)
        if self.constants:
            findings.error(self.document.get("constants"), "constants apply to a PRISM model alone. Remove them.")
        if "rewards" in sections:
            findings.error(
                self.document.get("rewards"), "only a PRISM, JANI, DRN or UMB model has rewards. Use `costs`."
            )
        if "grid" in sections:
            return Imported(read_grid(self.mapping(sections, "grid"), self.locate, findings))
        if path and suffix == ".graphml":
            from bridge.readers.graphs import read_graphml

            return read_graphml(path)
        if _is_from(source, "networkx"):
            from bridge.readers.graphs import read_graph

            return read_graph(source, Findings("the graph"))
        if suffix in TABLE_SUFFIXES or _is_from(source, "pandas"):
            from bridge.readers.tables import read_motion_table

            return Imported(read_motion_table(path or sections["motion"]))
        if path:
            known = ", ".join([*TABLE_SUFFIXES, ".graphml", *CHECKER_SUFFIXES])
            raise findings.failure(source, f"cannot tell the format of {quote(path.name)}. Use one of {known}.")
        return Imported(read_inline_motion(self.mapping(sections, "motion"), findings))

    def observations(self, imported: Imported, regions: Regions) -> Observations:
        source, findings = self.sections.get("observations"), self.findings
        is_file = isinstance(source, str | os.PathLike) and not shapes.is_absent(source)
        joint: list[JointEntry] = []
        if is_file or _is_from(source, "pandas"):
            from bridge.readers.tables import read_observation_table

            table = self.locate(source) if is_file else self.sections["observations"]
            rows = read_observation_table(table, regions.vertices)
        else:
            rows, joint = read_inline_observations(self.mapping(self.sections, "observations"), regions, findings)
        observed = {*rows.proposition.values, *(str(name) for entry in joint for name in entry.names)}
        brought = [*imported.sightings, *(part for name, part in imported.implied.items() if name not in observed)]
        declared = None
        if not shapes.is_absent(listed := self.sections.get("propositions")):
            declared = [shapes.name_of(name) for name in shapes.names(listed, None, "`propositions`", findings)]
            declared += [name for part in brought for name in part.proposition.values]
        parts = [*brought, rows]
        result = assemble_observations(parts, [*imported.joint, *joint], declared, regions.vertices, findings)
        for part in parts:
            if part.findings is not findings:
                part.findings.check()
        return result

    def initial(self, section: object, vertices: Vertices) -> tuple[Array, Rationals]:
        findings, key = self.findings, shapes.key_in(self.document, "initial")
        chances: dict[int, Fraction] = {}
        if shapes.is_name(section):
            section = {section: "1"}
        if not isinstance(section, Mapping):
            cause = "is missing" if section is None else "is neither a vertex nor a distribution"
            findings.error(key, f'`initial` {cause}. Give a vertex (a cell as "x,y"), or {{vertex: probability}}.')
        else:
            weights = read_distribution(section, key, "`initial`", findings)
            for name in section:
                vertex = vertices.find(shapes.name_of(name))
                if vertex < 0:
                    findings.error(name, f"in `initial`, {vertices.explain_unknown(shapes.name_of(name))}")
                elif name in weights:
                    chances[vertex] = chances.get(vertex, Fraction(0)) + weights[name]
        return np.array(list(chances), dtype=np.int32), Rationals.of(chances.values())

    def task(self, text: object, observations: Observations) -> Formula:
        if not isinstance(text, str):
            self.findings.error(shapes.key_in(self.document, "task"), "`task` must be text. Put it in quotes.")
            return TRUE
        try:
            return parse(text, observations.propositions, place=f"{self.findings.place(text)}: task")
        except InputError as error:
            self.findings.add(str(error))
            return TRUE


def _is_from(value: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)
