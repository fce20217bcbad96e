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
from bridge.deadline import NEVER, Deadline
from bridge.errors import InputError, MissingTaskError, quote, suggest
from bridge.findings import Findings
from bridge.ltl.formula import TRUE, Formula
from bridge.ltl.parser import parse
from bridge.model.environment import STRANDED, Environment, Observations
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.programs.suffixes import CHECKER_SUFFIXES, PROPERTY_SUFFIXES
from bridge.readers import fields, python_values
from bridge.readers.battery import read_battery
from bridge.readers.costs import with_costs
from bridge.readers.distributions import read_distribution
from bridge.readers.document import read_document
from bridge.readers.facts import read_facts
from bridge.readers.imported import Imported
from bridge.readers.motion import check_edges
from bridge.readers.motion_sources import GRAPH_READERS, read_motion
from bridge.readers.observations import JointEntry, SightingRows, assemble_observations, read_inline_observations
from bridge.readers.regions import Regions
from bridge.readers.sections import Sections

FORMAT_VERSION = 1
_KEYS = (
    *("task", "initial", "propositions", "edges", "motion", "grid", "observations", "regions"),
    *("costs", "cycle", "battery", "facts", "confidence", "constants", "rewards", "version"),
)
_BEYOND_PRISM = {"initial", "observations", "battery", "facts", "regions"}
"""With one of these, the model is no longer the PRISM file that it names."""


def read_model_file(
    path: Path, overrides: Mapping[str, Any], root: Path | None = None, deadline: Deadline = NEVER
) -> Problem:
    """`overrides` replace the file's sections of the same names, but add to its constants.

    `root` stands for / where the files are copies of those on another machine.
    """
    findings = Findings(str(path))
    suffix = path.suffix.lower()
    document: Any
    if suffix in (*CHECKER_SUFFIXES, *GRAPH_READERS):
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
    return _Reader(document, overrides, findings, path, root, deadline).problem()


def read_sections(sections: Mapping[str, Any]) -> Problem:
    return _Reader(sections, {}, Findings("the model"), None).problem()


class _Reader(Sections):
    def problem(self) -> Problem:
        sections = self.sections
        findings = self.findings
        if str(version := sections.get("version", FORMAT_VERSION)) != str(FORMAT_VERSION):
            message = f"this release reads version {FORMAT_VERSION}, not {quote(version)}. Upgrade ltl-bridge."
            raise findings.failure(version, message)
        fields.known_keys(self.document, _KEYS, findings)
        imported, regions = read_motion(self)
        if not fields.is_absent(sections.get("edges")):
            check_edges(sections["edges"], imported.motion, findings)
        motion = imported.motion
        task = sections.get("task", imported.task)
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
        sections = self.sections
        findings = self.findings
        seen = environment.observations
        facts = self.mapping(sections, "facts")
        has_battery = not fields.is_absent(sections.get("battery"))
        if not (facts or has_battery):
            return environment
        findings.check()
        observed = {seen.propositions[number] for number in np.unique(seen.proposition)}
        observed.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
        names = [*facts, *([STRANDED] if has_battery else [])]
        for name in names:
            if fields.name_of(name) in observed or names.count(name) > 1:
                findings.error(
                    name, f"{quote(name)} names a fact or an empty battery, and something else too. Rename one."
                )
            if fields.name_of(name) == sections.get("cycle"):
                findings.error(
                    name, f"`cycle` counts sightings of a place or an event, and {quote(name)} lasts. Choose another."
                )
        propositions = tuple(dict.fromkeys([*seen.propositions, *map(fields.name_of, names)]))
        motion = environment.motion
        rechargers = [name for name in propositions if name != STRANDED]
        return replace(
            environment,
            observations=replace(seen, propositions=propositions),
            facts=read_facts(facts, motion, environment.initial_vertices, regions, findings),
            battery=read_battery(self.mapping(sections, "battery"), motion, rechargers, findings)
            if has_battery
            else None,
        )

    def observations(self, imported: Imported, regions: Regions, task: object) -> Observations:
        source = self.sections.get("observations")
        findings = self.findings
        is_file = isinstance(source, str | os.PathLike) and not fields.is_absent(source)
        joint: list[JointEntry] = []
        if is_file or fields.is_from(source, "pandas"):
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
        brought = [*imported.sightings, *certain]
        declared = None
        if not fields.is_absent(listed := self.sections.get("propositions")):
            declared = [fields.name_of(name) for name in fields.names(listed, None, "`propositions`", findings)]
            declared += [name for part in brought for name in part.proposition.values]
        parts = [*brought, rows]
        result = assemble_observations(parts, [*imported.joint, *joint], declared, regions.vertices, findings)
        for part in parts:
            if part.findings is not findings:
                part.findings.check()
        return result

    def initial(self, section: object, regions: Regions) -> tuple[Array, Rationals]:
        findings = self.findings
        key = fields.key_in(self.document, "initial")
        chances: dict[int, Fraction] = {}
        if fields.is_name(section):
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
            self.findings.error(fields.key_in(self.document, "task"), "`task` must be text. Put it in quotes.")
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
