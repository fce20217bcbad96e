"""Where things are: the vertices, and the named places. None of it needs a solution."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bridge.arrays import Floats, Indices
from bridge.errors import TooLargeError
from bridge.ltl.printers import spell
from bridge.model.environment import Fact
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.model.vertices import GridVertices
from bridge.report.layout import lay_out

MAX_GRAPH_VERTICES = 20_000
COLOURS = ("#7048e8", "#1864ab", "#2b8a3e", "#e8590c", "#862e9c", "#5c3d11", "#0b7285", "#495057")
_MOST_PLACES = 24


class Place(NamedTuple):
    label: str
    vertices: Indices
    colour: str
    anchor: int
    """The vertex that its label stands at."""


class FloorPlan:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.motion = problem.environment.motion
        self.sensing = sense(problem.environment, problem.formula.propositions())

    @cached_property
    def positions(self) -> Floats:
        """A grid's are in cells. A graph's are scaled so that a usual edge is about 1 long."""
        vertices = self.motion.vertices
        mdp = self.motion.mdp
        if isinstance(vertices, GridVertices):
            return np.stack(vertices.coordinates, axis=1)
        if len(vertices) > MAX_GRAPH_VERTICES:
            raise TooLargeError(f"A graph is drawn up to {MAX_GRAPH_VERTICES:,} vertices. Only a grid can be larger.")
        return lay_out(mdp) if vertices.positions is None else vertices.positions / self.unit

    @cached_property
    def unit(self) -> float:
        """Of `positions`, in a graph's own coordinates."""
        given = self.motion.vertices.positions
        mdp = self.motion.mdp
        lengths = np.zeros(0) if given is None else np.hypot(*(given[mdp.source] - given[mdp.target]).T)
        return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0

    @cached_property
    def tight_spacing(self) -> float:
        """In `positions`: nine vertices in ten are at least this far from any other."""
        if isinstance(self.motion.vertices, GridVertices) or len(self.positions) < 2:
            return 1.0
        return float(np.quantile(KDTree(self.positions).query(self.positions, 2)[0][:, 1], 0.1))

    @cached_property
    def sightings(self) -> list[str]:
        """For each profile: what can be seen, as in "pickup, hazard 0.2"."""
        return [
            ", ".join(
                spell(name) + ("" if chance == 1 else f" {chance:.3g}")
                for name, chance in zip(self.sensing.propositions, row, strict=True)
                if chance
            )
            for row in self.sensing.marginals()
        ]

    def region_at(self, vertex: int) -> str:
        """The name of the smallest one that holds the vertex, if any does."""
        holding = [(len(own), name) for name, own in self.problem.regions.items() if vertex in own]
        return min(holding)[1] if holding else ""

    def place_name(self, vertex: int) -> str:
        """Its own name, after that of its region."""
        name = self.motion.vertices.name(vertex)
        region = self.region_at(vertex)
        return f"{region} ({name})" if region not in ("", name) else name

    @cached_property
    def agent_starts(self) -> list[tuple[str, Indices]]:
        """Of each agent that moves on the map: its name, and the vertices at which it can start."""
        agents = self.problem.environment.agents
        return [(agent.name, agent.vertex[agent.initial]) for agent in agents if agent.vertex is not None]

    @cached_property
    def places(self) -> list[Place]:
        """The regions, the facts, where agents go, and where the task's other propositions are seen.

        Those that coincide share a label.
        """
        named: list[tuple[str, Indices]] = list(self.problem.regions.items())
        for fact in self.problem.environment.facts:
            if isinstance(fact, Fact):
                named.append(
                    (f"{fact.name} {float(fact.probability):.2g}", fact.blocks if len(fact.blocks) else fact.seen_at)
                )
            else:
                named += [
                    (f"{fact.name} {float(own):.2g}", place)
                    for place, own in zip(fact.places, fact.chances, strict=True)
                ]
        named += [(agent.name, agent.vertex) for agent in self.problem.environment.agents if agent.vertex is not None]
        for name, by_profile in zip(self.sensing.propositions, self.sensing.marginals().T, strict=True):
            if name not in self.problem.regions and by_profile.any():
                named += self._where_seen(name, by_profile[self.sensing.profile])
        merged: dict[bytes, tuple[list[str], Indices]] = {}
        for label, vertices in named:
            if len(vertices):
                merged.setdefault(np.sort(vertices).astype(np.int64).tobytes(), ([], vertices))[0].append(label)
        return [
            Place(", ".join(labels), vertices, COLOURS[number % len(COLOURS)], self._middle(vertices))
            for number, (labels, vertices) in enumerate(list(merged.values())[:_MOST_PLACES])
        ]

    def _where_seen(self, name: str, chance: Floats) -> list[tuple[str, Indices]]:
        """Each region in which it is seen throughout, and then the rest as one place."""
        parts = [own for own in self.problem.regions.values() if chance[own].all()]
        parts.append(np.setdiff1d(np.flatnonzero(chance), np.concatenate([[], *parts])))
        ranges = [(chance[own].min(), chance[own].max(), own) for own in parts if len(own)]
        return [
            (name + ("" if least == 1 else f" {most:.2g}" if least == most else f" {least:.2g} to {most:.2g}"), own)
            for least, most, own in ranges
        ]

    def _middle(self, vertices: Indices) -> int:
        places = self.positions[vertices]
        return int(vertices[np.hypot(*(places - places.mean(axis=0)).T).argmin()])
