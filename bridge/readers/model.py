"""Turns the sections of a model, from a file or from Python, into a Problem."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError, MissingTaskError, quote, suggest
from bridge.ltl.formula import TRUE, Formula
from bridge.ltl.parser import parse
from bridge.model.environment import STRANDED, Environment, Observations
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.readers import numbers, python_values, shapes
from bridge.readers.battery import read_battery
from bridge.readers.costs import with_costs
from bridge.readers.distributions import read_distribution
from bridge.readers.document import read_document
from bridge.readers.facts import read_facts
from bridge.readers.findings import Findings
from bridge.readers.graphml import read_graphml
from bridge.readers.graphs import read_networkx
from bridge.readers.grid import read_cells, read_grid_motion
from bridge.readers.imported import Imported
from bridge.readers.motion import check_edges, read_inline_motion
from bridge.readers.named_regions import define_regions
from bridge.readers.observations import JointEntry, SightingRows, assemble_observations, read_inline_observations
from bridge.readers.regions import Regions
from bridge.readers.route_graph import read_route_graph
from bridge.readers.suffixes import CHECKER_SUFFIXES, PROPERTY_SUFFIXES, TABLE_SUFFIXES

FORMAT_VERSION = 1
_KEYS = (
    *("task", "initial", "propositions", "edges", "motion", "grid", "observations", "regions"),
    *("costs", "cycle", "battery", "facts", "confidence", "constants", "rewards", "version"),
)
_GRAPH_READERS = {".graphml": read_graphml, ".geojson": read_route_graph}
_BEYOND_PRISM = {"initial", "observations", "battery", "facts", "regions"}
"""With one of these, the model is no longer the PRISM file that it names."""


def read_model_file(path: Path, overrides: Mapping[str, Any], root: Path | None = None) -> Problem:
    """`overrides` replace the file's sections of the same names, but add to its constants.

    `root` stands for / where the files are copies of those on another machine.
    """
    findings, suffix = Findings(str(path)), path.suffix.lower()
    document: Any
    if suffix in (*CHECKER_SUFFIXES, *_GRAPH_READERS):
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
        imported, regions = self.motion()
        if not shapes.is_absent(sections.get("edges")):
            check_edges(sections["edges"], imported.motion, findings)
        motion, task = imported.motion, sections.get("task", imported.task)
        if imported.is_checker_model:
            task = imported.task
        if "rewards" not in sections:
            motion = with_costs(motion, self.mapping(sections, "costs"), regions, findings)
        observations = self.observations(imported, regions, task)
        initial = self.initial(sections.get("initial", imported.initial), regions)
        cycle = sections.get("cycle")
        if cycle is not None and not (isinstance(cycle, str) and cycle in observations.propositions):
            hint = suggest(str(cycle), observations.propositions)
            findings.error(cycle, f"in `cycle`, unknown proposition {quote(cycle)}. {hint}")
        environment = self.with_memory(Environment(motion, observations, *initial), regions)
        formula = TRUE if task is None else self.task(task, environment.observations)
        findings.check()
        if task is None:
            raise MissingTaskError(f"{findings.source}: `task` is missing. Add it, or pass --task.")
        return Problem(
            environment,
            formula,
            self.path.name if self.path else "model",
            cycle and str(cycle),
            tuple(dict.fromkeys(self.sources)),
            regions.defined if imported.is_checker_model else {**imported.names, **regions.defined},
            None if sections.keys() & _BEYOND_PRISM else imported.original,
            self.as_point if "robot_radius" in self.mapping(sections, "grid") else None,
        )

    def as_point(self) -> Problem:
        grid = {key: value for key, value in self.sections["grid"].items() if key != "robot_radius"}
        return _Reader(
            self.sections | {"grid": grid}, {}, Findings(self.findings.source), self.path, self.root
        ).problem()

    def with_memory(self, environment: Environment, regions: Regions) -> Environment:
        """Adds the facts and the battery, each of which brings a proposition."""
        sections, findings, seen = self.sections, self.findings, environment.observations
        facts, has_battery = self.mapping(sections, "facts"), not shapes.is_absent(sections.get("battery"))
        if not (facts or has_battery):
            return environment
        findings.check()
        observed = {seen.propositions[number] for number in np.unique(seen.proposition)}
        observed.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
        names = [*facts, *([STRANDED] if has_battery else [])]
        for name in names:
            if shapes.name_of(name) in observed or names.count(name) > 1:
                findings.error(
                    name, f"{quote(name)} names a fact or an empty battery, and something else too. Rename one."
                )
            if shapes.name_of(name) == sections.get("cycle"):
                findings.error(
                    name, f"`cycle` counts sightings of a place or an event, and {quote(name)} lasts. Choose another."
                )
        propositions = tuple(dict.fromkeys([*seen.propositions, *map(shapes.name_of, names)]))
        motion, rechargers = environment.motion, [name for name in propositions if name != STRANDED]
        return replace(
            environment,
            observations=replace(seen, propositions=propositions),
            facts=read_facts(facts, motion, environment.initial_vertices, regions, findings),
            battery=read_battery(self.mapping(sections, "battery"), motion, rechargers, findings)
            if has_battery
            else None,
        )

    def motion(self) -> tuple[Imported, Regions]:
        """A grid's regions come before its motion, since `absorbing` may name them."""
        sections, findings = self.sections, self.findings
        source = sections.get("motion")
        if ("motion" in sections) == ("grid" in sections):
            raise findings.failure(self.document, "a model needs either `motion` or `grid`. Give exactly one.")
        path = self.locate(source) if isinstance(source, str | os.PathLike) else None
        suffix = path.suffix.lower() if path else ""
        if suffix not in CHECKER_SUFFIXES:
            if self.constants:
                findings.error(self.document.get("constants"), "constants apply to a PRISM model alone. Remove them.")
            if "rewards" in sections:
                findings.error(
                    self.document.get("rewards"), "only a PRISM, JANI, DRN or UMB model has rewards. Use `costs`."
                )
        if "confidence" in sections and not (suffix in TABLE_SUFFIXES or _is_from(source, "pandas")):
            findings.error(sections["confidence"], "`confidence` applies to a table of counts alone. Remove it.")
        if "grid" in sections:
            grid, legend = read_cells(self.mapping(sections, "grid"), self.locate, findings)
            regions = Regions(grid, findings)
            regions.defined.update(legend)
            define_regions(self.mapping(sections, "regions"), regions, findings)
            return Imported(read_grid_motion(self.mapping(sections, "grid"), grid, regions, findings)), regions
        imported = self.from_file(path) if path else self.from_value(source)
        regions = Regions(imported.motion.vertices, findings, imported.names)
        define_regions(self.mapping(sections, "regions"), regions, findings)
        return imported, regions

    def from_file(self, path: Path) -> Imported:
        suffix = path.suffix.lower()
        if suffix in CHECKER_SUFFIXES:
            from bridge.readers.checker_tasks import read_checker_model  # Loads Lark.

            return read_checker_model(path, self.constants, self.sections, self.findings)
        if suffix in _GRAPH_READERS:
            return _GRAPH_READERS[suffix](path)
        if suffix in TABLE_SUFFIXES:
            return self.from_table(path)
        known = ", ".join([*TABLE_SUFFIXES, *_GRAPH_READERS, *CHECKER_SUFFIXES])
        message = f"cannot tell the format of {quote(path.name)}. Use one of {known}."
        raise self.findings.failure(self.sections["motion"], message)

    def from_table(self, source: Any) -> Imported:
        from bridge.readers.tables import read_motion_table  # Loads pandas.

        given = self.sections.get("confidence")
        confidence = (
            None if given is None else shapes.number(numbers.probability, given, given, "`confidence`", self.findings)
        )
        if confidence in (0, 1):
            raise self.findings.failure(given, f"`confidence` is {given}. It lies between 0 and 1, such as 0.95.")
        return Imported(read_motion_table(source, confidence))

    def from_value(self, source: Any) -> Imported:
        if _is_from(source, "networkx"):
            return read_networkx(source, Findings("the graph"))
        if _is_from(source, "pandas"):
            return self.from_table(source)
        if isinstance(source, np.ndarray):
            return python_values.read_array(source, self.findings)
        if table := python_values.transition_table(source):
            return python_values.read_gymnasium(source, table, self.findings)
        if callable(source):
            return python_values.read_function(source, self.sections.get("initial"), self.findings)
        return Imported(read_inline_motion(self.mapping(self.sections, "motion"), self.findings))

    def observations(self, imported: Imported, regions: Regions, task: object) -> Observations:
        source, findings = self.sections.get("observations"), self.findings
        is_file = isinstance(source, str | os.PathLike) and not shapes.is_absent(source)
        joint: list[JointEntry] = []
        if is_file or _is_from(source, "pandas"):
            from bridge.readers.tables import read_observation_table

            rows = read_observation_table(self.locate(source) if is_file else self.sections["observations"], regions)
        elif callable(source):
            section = python_values.observations_of(source, regions.vertices, imported.keys)
            rows, joint = read_inline_observations(section, regions, findings)
        else:
            rows, joint = read_inline_observations(self.mapping(self.sections, "observations"), regions, findings)
        observed = {
            *(str(name) for entry in joint for name in entry.names),
            *map(str, self.mapping(self.sections, "facts")),
        }
        observed.update(name for part in (*imported.sightings, rows) for name in part.proposition.values)
        implied = {name: imported.names[name] for name in _atoms(task, imported) if name not in observed}
        certain = (SightingRows.certain(*named, findings) for named in (implied | regions.defined).items())
        brought, declared = [*imported.sightings, *certain], None
        if not shapes.is_absent(listed := self.sections.get("propositions")):
            declared = [shapes.name_of(name) for name in shapes.names(listed, None, "`propositions`", findings)]
            declared += [name for part in brought for name in part.proposition.values]
        parts = [*brought, rows]
        result = assemble_observations(parts, [*imported.joint, *joint], declared, regions.vertices, findings)
        for part in parts:
            if part.findings is not findings:
                part.findings.check()
        return result

    def initial(self, section: object, regions: Regions) -> tuple[Array, Rationals]:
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
                if (vertex := regions.start_in(name)) is not None and name in weights:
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


def _atoms(task: object, imported: Imported) -> list[str]:
    """Those of the task that are among the names that the motion brought."""
    with contextlib.suppress(InputError):
        if imported.names and isinstance(task, str):
            return [name for name in parse(task, None).propositions() if name in imported.names]
    return []


def _is_from(value: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)
