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
from bridge.model.environment import CRASHED, STRANDED, Environment, Observations
from bridge.model.grid import GridMotion
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.model.timing import Timing
from bridge.model.waiting import can_wait, waits, with_wait
from bridge.programs.suffixes import CHECKER_SUFFIXES, PROPERTY_SUFFIXES
from bridge.readers import fields, python_values
from bridge.readers.agents import read_agents
from bridge.readers.battery import read_battery
from bridge.readers.costs import with_costs
from bridge.readers.distributions import read_distribution
from bridge.readers.document import read_document
from bridge.readers.facts import read_facts
from bridge.readers.imported import Imported
from bridge.readers.motion import check_edges
from bridge.readers.motion_sources import GRAPH_SUFFIXES, ROBOT_KEYS, read_motion
from bridge.readers.observations import JointEntry, SightingRows, assemble_observations, read_inline_observations
from bridge.readers.regions import Regions
from bridge.readers.sections import Sections
from bridge.readers.steps import Steps
from bridge.readers.timing import read_timing, takes_time

FORMAT_VERSION = 1
_KEYS = (
    *("task", "initial", "propositions", "edges", "motion", "grid", "observations", "regions"),
    *("costs", "cycle", "battery", "facts", "confidence", "constants", "rewards", "version"),
    *ROBOT_KEYS,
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
    if suffix in (*CHECKER_SUFFIXES, *GRAPH_SUFFIXES):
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
        steps, timing = self.steps(imported, regions)
        motion = steps.motion
        tick = timing.tick if timing else None
        task = sections.get("task", imported.task)
        if imported.is_checker_model:
            task = imported.task
        observations = self.observations(imported, regions, task, tick)
        initial = self.initial(sections.get("initial", imported.initial), regions)
        cycle = sections.get("cycle")
        environment = self.with_memory(Environment(motion, observations, *initial, timing=timing), steps)
        if cycle is not None and not (isinstance(cycle, str) and cycle in environment.observations.propositions):
            hint = suggest(str(cycle), observations.propositions)
            findings.error(cycle, f"in `cycle`, unknown proposition {quote(cycle)}. {hint}")
        formula = TRUE if task is None else self.task(task, environment.observations, tick)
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
            None if imported.is_checker_model or can_wait(motion).all() else self.with_wait,
        )

    def again(self, **changes: object) -> Problem:
        return _Reader(self.sections | changes, {}, Findings(self.findings.source), self.path, self.root).problem()

    def as_point(self) -> Problem:
        return self.again(grid={key: value for key, value in self.sections["grid"].items() if key != "robot_radius"})

    def with_wait(self) -> Problem:
        return self.again(wait=True)

    def steps(self, imported: Imported, regions: Regions) -> tuple[Steps, Timing | None]:
        """The motion with its waits and its costs, and how long each step takes."""
        motion = imported.motion
        added_waits = waits(motion) & isinstance(motion, GridMotion)
        if self.flag("wait") and not isinstance(motion, GridMotion):
            self.findings.check()
            motion, added_waits = with_wait(motion)
        steps = Steps(motion, regions, self.findings)

        def by_step(name: str) -> Mapping[Any, Any]:
            given = self.sections.get(name)
            return (
                python_values.by_step(given, motion, imported) if callable(given) else self.mapping(self.sections, name)
            )

        timing = read_timing(self, steps, by_step("durations"), added_waits)
        if "rewards" in self.sections:
            return steps, timing
        default = timing.seconds if timing and takes_time(self) else None
        return replace(steps, motion=with_costs(steps, by_step("costs"), default)), timing

    def with_memory(self, environment: Environment, steps: Steps) -> Environment:
        """Adds the facts, the agents and the battery. Each brings propositions, and so do walls that end a run."""
        sections = self.sections
        findings = self.findings
        seen = environment.observations
        facts = self.mapping(sections, "facts")
        listed = self.mapping(sections, "agents")
        has_battery = not fields.is_absent(sections.get("battery"))
        crashes = environment.motion.crashes is not None
        if not (facts or listed or has_battery or crashes):
            return environment
        findings.check()
        agents = read_agents(listed, steps)
        brought = [(fields.name_of(key), key, "a fact") for key in facts]
        brought += [(STRANDED, fields.key_in(self.document, "battery"), "an empty battery")] * has_battery
        brought += [(CRASHED, fields.key_in(self.mapping(sections, "grid"), "walls"), "a crash")] * crashes
        for key, agent in zip(listed, agents, strict=True):
            brought += [
                (name, key, "an agent" if name == agent.name else "an agent's state") for name in agent.propositions
            ]
        taken = {seen.propositions[number] for number in np.unique(seen.proposition)}
        taken.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
        for name, where, meaning in brought:
            if name in taken:
                findings.error(where, f"{quote(name)} names {meaning}, and something else too. Rename one.")
            if name == sections.get("cycle"):
                findings.error(
                    where,
                    f"`cycle` counts sightings of a place or an event, and {quote(name)} is {meaning}. Choose another.",
                )
            taken.add(name)
        propositions = tuple(dict.fromkeys([*seen.propositions, *(name for name, _, _ in brought)]))
        rechargers = [name for name in propositions if name != STRANDED and not (crashes and name == CRASHED)]
        environment = replace(
            environment,
            observations=replace(seen, propositions=propositions),
            facts=read_facts(facts, environment.motion, environment.initial_vertices, steps.regions, findings),
            agents=agents,
        )
        if not has_battery:
            return environment
        battery = read_battery(self.mapping(sections, "battery"), steps, environment.timing, rechargers)
        return replace(environment, battery=battery)

    def observations(self, imported: Imported, regions: Regions, task: object, tick: Fraction | None) -> Observations:
        source = self.sections.get("observations")
        findings = self.findings
        is_file = isinstance(source, str | os.PathLike) and not fields.is_absent(source)
        joint: list[JointEntry] = []
        if is_file or fields.is_from(source, "pandas"):
            from bridge.readers.tables import read_observation_table

            rows = read_observation_table(self.locate(source) if is_file else self.sections["observations"], regions)
        elif callable(source):
            section = python_values.by_vertex(source, regions.vertices, imported.keys)
            rows, joint = read_inline_observations(section, regions, findings)
        else:
            rows, joint = read_inline_observations(self.mapping(self.sections, "observations"), regions, findings)
        observed = {
            *(str(name) for entry in joint for name in entry.names),
            *map(str, self.mapping(self.sections, "facts")),
        }
        observed.update(name for part in (*imported.sightings, rows) for name in part.proposition.values)
        implied = {name: imported.names[name] for name in _atoms(task, imported, tick) if name not in observed}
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

    def task(self, text: object, observations: Observations, tick: Fraction | None) -> Formula:
        if not isinstance(text, str):
            self.findings.error(fields.key_in(self.document, "task"), "`task` must be text. Put it in quotes.")
            return TRUE
        try:
            return parse(text, observations.propositions, place=f"{self.findings.place(text)}: task", tick=tick)
        except InputError as error:
            self.findings.add(str(error))
            return TRUE


def _atoms(task: object, imported: Imported, tick: Fraction | None) -> list[str]:
    """Those of the task that are among the names that the motion brought."""
    with contextlib.suppress(InputError):
        if imported.names and isinstance(task, str):
            return [name for name in parse(task, None, tick=tick).propositions() if name in imported.names]
    return []
