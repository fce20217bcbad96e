"""Deterministic automata with acceptance on edges."""

from collections.abc import Sequence
from dataclasses import dataclass

from bridge import isolation
from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError, TooLargeError
from bridge.ltl.diagram import Diagram
from bridge.ltl.formula import Formula

MAX_STATES = 20_000
MAX_EDGES = 300_000
MAX_TRANSLATION_SECONDS = 20
MAX_TRANSLATION_BYTES = 2 << 30
SPOT_MODULE = "bridge.ltl.spot_translation"
TOO_COMPLEX = "Split the task, or use fewer goals and nested temporal operators."


@dataclass(frozen=True)
class Clause:
    """One way to be accepted: meet every mark in `recur` for ever, and those in `avoid` finitely often."""

    avoid: int
    recur: tuple[int, ...]

    def holds(self, met: Array) -> Array:
        """For masks of the marks that are met infinitely often."""
        wanted = sum(1 << mark for mark in self.recur)
        holds: Array = (met & wanted == wanted) & (met & self.avoid == 0)
        return holds


@dataclass(frozen=True, eq=False)
class Automaton:
    diagram: Diagram
    initial: int
    roots: Array
    """For each state, the diagram that maps a letter to the edge that it takes."""
    edge_target: Array
    edge_marks: Array
    """Bit masks."""
    clauses: tuple[Clause, ...]
    verdict: Array
    """For each state: 1 if it accepts whatever follows, -1 if it accepts nothing, else 0."""

    @property
    def states(self) -> int:
        return len(self.roots)

    @property
    def marks(self) -> int:
        return int(self.edge_marks.max()).bit_length()


def ask_spot(function: str, *arguments: object, deadline: Deadline) -> object:
    """Translation can take doubly exponential time and space, so it runs in a child with limits."""
    try:
        return isolation.call(
            f"{SPOT_MODULE}:{function}",
            *arguments,
            tool="Translating the task to an automaton",
            deadline=deadline.at_most(MAX_TRANSLATION_SECONDS),
            memory=MAX_TRANSLATION_BYTES,
        )
    except isolation.OutOfMemoryError as error:
        raise TooLargeError(f"{error} {TOO_COMPLEX}") from None
    except OutOfTimeError:
        deadline.check("translating the task to an automaton")
        raise TooLargeError(
            f"The task's automaton was not ready in the limit of {MAX_TRANSLATION_SECONDS} s. {TOO_COMPLEX}"
        ) from None


def translate(formula: Formula, deadline: Deadline, *, first: Sequence[str] = (), rabin: bool = False) -> Automaton:
    """`first` puts propositions at the head of the variable order, to match another diagram's."""
    order = tuple(dict.fromkeys([*first, *formula.propositions()]))
    automaton = ask_spot("automaton", formula, order, rabin, deadline=deadline)
    assert isinstance(automaton, Automaton)
    return automaton
