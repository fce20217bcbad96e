"""Reads the `agents` section."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import starts
from bridge.errors import TooLargeError, quote, suggest
from bridge.model.agents import Agent
from bridge.model.grid import neighbours
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices, in_metres
from bridge.readers import fields, numbers
from bridge.readers.distributions import read_distribution
from bridge.readers.steps import Steps

MAX_STATES = 2_000
MAX_PAIRS = 50_000_000
"""Of an agent's state and a vertex. The product has each of them at least once."""

Rows = dict[str, dict[str, Fraction]]
"""For each state: the next ones, with their probabilities."""


def read_agents(section: Mapping[Any, Any], steps: Steps) -> tuple[Agent, ...]:
    return tuple(_Reader(key, given, steps).agent() for key, given in section.items())


class _Reader:
    def __init__(self, key: object, given: object, steps: Steps) -> None:
        self.key = key
        self.what = f"agent {quote(key)}"
        self.steps = steps
        self.findings = steps.findings
        self.vertices = steps.motion.vertices
        self.entry = fields.mapping(given, key, f"{self.what}, such as {{initial: hall, wanders: hall}}", self.findings)

    def where(self, name: str) -> object:
        return fields.key_in(self.entry, name) if name in self.entry else self.key

    def agent(self) -> Agent:
        entry = self.entry
        findings = self.findings
        fields.known_keys(entry, ("initial", "motion", "wanders", "stay", "radius"), findings)
        if ("motion" in entry) == ("wanders" in entry):
            raise findings.failure(self.key, f"{self.what} needs either `motion` or `wanders`. Give exactly one.")
        rows = self.listed() if "motion" in entry else self.wandering()
        findings.check()
        number = {state: position for position, state in enumerate(rows)}
        vertex = np.array([self.vertices.find(state) for state in rows], dtype=np.int32)
        has_places = bool(vertex.min() >= 0)
        if has_places and len(set(vertex.tolist())) < len(vertex):
            findings.error(self.where("motion"), f"two states of {self.what} are the same cell. Keep one.")
        radius = self.radius(has_places)
        chain = [*rows.values(), self.initial(rows)]
        findings.check()
        return Agent(
            fields.name_of(self.key),
            tuple(rows),
            vertex if has_places else None,
            radius,
            starts(np.array(list(map(len, chain)))),
            np.array([number[state] for row in chain for state in row], dtype=np.int32),
            Rationals.of(chance for row in chain for chance in row.values()),
        )

    def check_size(self, states: int) -> None:
        if states > MAX_STATES or states * len(self.vertices) > MAX_PAIRS:
            raise TooLargeError(
                f"{self.findings.place(self.key)}: {self.what} has {states:,} states. The limit is {MAX_STATES:,}, and "
                f"{MAX_PAIRS:,} for its states × the vertices. Keep it to a smaller region, or use larger cells."
            )

    def distribution(self, given: object, where: object, what: str) -> dict[Any, Fraction]:
        """One name alone is certain."""
        if fields.is_name(given):
            return {given: Fraction(1)}
        if not isinstance(given, Mapping) or not given:
            self.findings.error(where, f"{what} is missing. Give a state, or {{state: probability, ...}}.")
        elif any(map(fields.is_list, given.values())):
            self.findings.error(where, f"{what} has an interval, but nature does not steer agents. Give one number.")
        else:
            return read_distribution(given, where, what, self.findings)
        return {}

    def row(self, chances: Mapping[Any, Fraction], states: Mapping[str, object], what: str) -> dict[str, Fraction]:
        found: dict[str, Fraction] = {}
        for key, chance in chances.items():
            if (state := fields.name_of(key)) in states:
                found[state] = found.get(state, Fraction(0)) + chance
            else:
                self.findings.error(key, f"in {what}, {quote(key)} is none of its states. {suggest(state, states)}")
        return found

    def listed(self) -> Rows:
        section = fields.mapping(self.entry["motion"], self.where("motion"), f"`motion` of {self.what}", self.findings)
        if not section:
            self.findings.error(
                self.where("motion"), f"{self.what} has no state. Give {{state: {{next: probability}}}}."
            )
        if "stay" in self.entry:
            self.findings.error(
                self.where("stay"), "`stay` goes with `wanders`. List the chance of staying in `motion`."
            )
        self.check_size(len(section))
        states = dict.fromkeys(map(fields.name_of, section))
        rows = {}
        for key, given in section.items():
            what = f"the move of {self.what} from {quote(key)}"
            rows[fields.name_of(key)] = self.row(self.distribution(given, key, what), states, what)
        return rows

    def wandering(self) -> Rows:
        """A neighbour is a cell beside it, or a vertex that one of the robot's moves can lead to."""
        findings = self.findings
        where = self.where("wanders")
        region = self.steps.regions.union(fields.places(self.entry["wanders"], where, "`wanders`", findings), "wanders")
        given = self.entry.get("stay", 0)
        if fields.is_list(given):
            raise findings.failure(
                self.where("stay"), "`stay` is an interval, but nature does not steer agents. Give one number."
            )
        stay = fields.number(
            numbers.probability, given, self.where("stay"), f"`stay` of {self.what}", findings
        ) or Fraction(0)
        if not len(region) and not findings.has_errors:
            findings.error(where, f"{self.what} has nowhere to wander. Name a region, or list vertices.")
        self.check_size(len(region))
        mdp = self.steps.motion.mdp
        first = mdp.entry_start[mdp.choice_start]
        beside = neighbours(self.vertices) if isinstance(self.vertices, GridVertices) else None
        names = {vertex: self.vertices.name(vertex) for vertex in region.tolist()}
        rows = {}
        for vertex, name in names.items():
            ends = mdp.target[first[vertex] : first[vertex + 1]] if beside is None else beside[vertex]
            others = [names[end] for end in np.unique(ends).tolist() if end in names and end != vertex]
            row = {name: stay if others else Fraction(1)} | {other: (1 - stay) / len(others) for other in others}
            rows[name] = {state: chance for state, chance in row.items() if chance}
        return rows

    def initial(self, rows: Rows) -> dict[str, Fraction]:
        """A wanderer may start in a region, as the robot may."""
        what = f"`initial` of {self.what}"
        chances: dict[Any, Fraction] = {}
        for key, chance in self.distribution(self.entry.get("initial"), self.where("initial"), what).items():
            if "wanders" in self.entry and fields.name_of(key) not in rows:
                if (vertex := self.steps.regions.start_in(key, f"the start of {self.what}")) is None:
                    continue
                if self.vertices.name(vertex) not in rows:
                    self.findings.error(key, f"{self.what} starts at {quote(key)}, outside where it wanders. Move one.")
                    continue
                key = self.vertices.name(vertex)
            chances[key] = chances.get(key, Fraction(0)) + chance
        return self.row(chances, rows, what)

    def radius(self, has_places: bool) -> float:
        where = self.where("radius")
        radius = fields.number(
            numbers.radius, self.entry.get("radius", 0), where, f"`radius` of {self.what}", self.findings
        )
        if radius and not has_places:
            self.findings.error(
                where, f"{self.what} has a `radius`, but not all of its states are vertices. Remove it."
            )
        elif radius and not in_metres(self.vertices):
            self.findings.error(
                where,
                "`radius` needs metres, which this model lacks. Give a grid `cell_size`, or a graph `coordinates`.",
            )
        return float(radius or 0)
