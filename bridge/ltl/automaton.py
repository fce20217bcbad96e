"""Deterministic automata with acceptance on edges, kept as a product of small factors."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np

from bridge.arrays import Indices, Marks, Mask
from bridge.ltl.diagram import Diagram, DiagramBuilder
from bridge.ltl.formula import TRUE, Formula
from bridge.mdp.acceptance import Acceptance

MAX_STATES = 100_000
"""Of one factor. Translation takes about 0.1 ms for each."""
MAX_MARKS = 62
"""A set of marks is one signed 64-bit integer."""
TOO_COMPLEX = "Split the task, or use fewer goals and nested temporal operators."


@dataclass(frozen=True, eq=False)
class Register:
    """A deterministic machine that reads what is seen at each vertex. It is one part of a memory."""

    diagram: Diagram
    initial: int
    roots: Indices
    """By [state, vertex class]: the diagram that maps a letter to the edge that it takes."""
    edge_target: Indices
    edge_marks: Marks
    vertex_class: Indices | None = None
    """For each vertex. None where all vertices are alike, as they are to a task's automaton."""
    after_tick: Indices | None = None
    """For each state: the one a tick later. None where time changes nothing. Ticks pass before a letter is read."""

    @staticmethod
    def unmarked(diagram: Diagram, initial: int, roots: Indices, vertex_class: Indices | None = None) -> "Register":
        """One whose leaves are the next states themselves."""
        states = np.arange(len(roots))
        return Register(diagram, initial, roots, states, np.zeros_like(states), vertex_class)

    @property
    def states(self) -> int:
        return len(self.roots)

    def equals(self, other: "Register") -> bool:
        """Whether the two are the same, number for number. The names of their variables are not compared."""
        own, others = ((each.diagram.table, each.roots, each.edge_target, each.edge_marks) for each in (self, other))
        same_clock = np.array_equal(self.after(np.arange(self.states), 1), other.after(np.arange(other.states), 1))
        return self.initial == other.initial and same_clock and all(map(np.array_equal, own, others))

    @cached_property
    def _after_powers_of_two(self) -> list[Indices]:
        """`after_tick` for 1, 2, 4, ... ticks, until every clock has run out."""
        tables = [] if self.after_tick is None else [self.after_tick]
        while tables and len(tables) < self.states.bit_length():
            tables.append(tables[-1][tables[-1]])
        return tables

    def after(self, states: Indices, ticks: Indices | int) -> Indices:
        """Each state, so many ticks later."""
        ticks = np.minimum(ticks, self.states)
        for bit, table in enumerate(self._after_powers_of_two[: int(np.max(ticks, initial=0)).bit_length()]):
            states = np.where(ticks >> bit & 1, table[states], states)
        return states

    def classes_of(self, vertices: Indices) -> Indices:
        return np.zeros_like(vertices) if self.vertex_class is None else self.vertex_class[vertices]

    def roots_at(self, states: Indices, vertices: Indices) -> Indices:
        return self.roots[states, self.classes_of(vertices)]

    def step(self, state: int, vertex: int, seen: Container[str]) -> tuple[int, int]:
        """The next state, and the marks that are met on the way."""
        column = 0 if self.vertex_class is None else self.vertex_class.item(vertex)
        edge = self.diagram.evaluate(self.roots.item(state, column), seen)
        return self.edge_target.item(edge), self.edge_marks.item(edge)

    @cached_property
    def is_sink(self) -> Mask:
        """For each state: whether neither a letter nor a tick changes it, or the marks that it meets."""
        states = np.arange(self.states)
        root = self.roots[:, 0]
        sink: Mask = (root < 0) & (self.edge_target[np.maximum(~root, 0)] == states) & (self.after(states, 1) == states)
        return sink

    @cached_property
    def prospects(self) -> tuple[Marks, Marks]:
        """For each state: the marks that surely recur from there, and those that still may."""
        sink = self.is_sink
        marks = self.edge_marks[np.maximum(~self.roots[:, 0], 0)]
        return np.where(sink, marks, 0), np.where(sink, marks, np.bitwise_or.reduce(self.edge_marks))


@dataclass(frozen=True, eq=False)
class Automaton:
    """A state is one state of each factor, and an edge has the marks of all of the factors' edges."""

    propositions: tuple[str, ...]
    factors: tuple[Register, ...]
    acceptance: Acceptance
    parts: tuple[Formula, ...]
    """The formula that each factor follows."""
    shape: Formula = TRUE
    """The task as a Boolean combination of parts."""
    proved: bool = False
    """Whether each factor was proved equivalent to its part, and the shape to the task. Otherwise they were tested."""
    by_spot: bool = False
    """Whether Spot made any of the factors."""

    @property
    def is_timed(self) -> bool:
        """Whether time changes its state."""
        return any(factor.after_tick is not None for factor in self.factors)


def with_state(states: tuple[int, ...], register: int, state: int) -> tuple[int, ...]:
    return (*states[:register], state, *states[register + 1 :])


def after_tick(registers: Sequence[Register], states: Sequence[int]) -> tuple[int, ...]:
    """The registers' states a tick later."""
    return tuple(
        state if register.after_tick is None else register.after_tick.item(state)
        for register, state in zip(registers, states, strict=True)
    )


def verdicts(registers: Sequence[Register], acceptance: Acceptance, states: Indices) -> Indices:
    """For each row of states: 1 if every word is accepted from there, -1 if none is, and 0 if that is open."""
    surely, maybe = np.zeros((2, len(states)), dtype=np.int64)
    for register, column in zip(registers, states.T, strict=True):
        surely |= register.prospects[0][column]
        maybe |= register.prospects[1][column]
    certain, possible = np.zeros((2, len(states)), dtype=bool)
    for avoid, recur in acceptance:
        certain |= (surely & recur == recur) & (maybe & avoid == 0)
        possible |= (maybe & recur == recur) & (surely & avoid == 0)
    return certain.astype(np.int8) - ~possible


def joint_edges(
    registers: Sequence[Register], states: Sequence[int], vertex: int = 0, fixed: str = ""
) -> tuple[Diagram, int, list[tuple[tuple[int, ...], int]]]:
    """One diagram for what all of the registers do: it, its root, and the next states and marks of each leaf.

    A 0 or a 1 at a variable's position in `fixed` settles that variable.
    """
    builder = DiagramBuilder(max((register.diagram.propositions for register in registers), key=len))
    edges: dict[tuple[tuple[int, ...], int], int] = {}

    def edge(taken: tuple[int, ...]) -> int:
        pairs = list(zip(registers, taken, strict=True))
        marks = reduce(or_, (register.edge_marks.item(own) for register, own in pairs))
        return edges.setdefault((tuple(register.edge_target.item(own) for register, own in pairs), marks), len(edges))

    roots = [
        int(register.roots_at(np.array(state), np.array(vertex)))
        for register, state in zip(registers, states, strict=True)
    ]
    root = builder.merge([register.diagram for register in registers], roots, edge, fixed)
    return builder.diagram, root, list(edges)
