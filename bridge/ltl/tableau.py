"""Proves that an automaton accepts exactly the words that satisfy a formula.

A state of the tableau is a set of obligations, and its fair runs are those of the words that meet them. The tableau of
the formula is run beside the automaton, in search of a fair cycle that the automaton rejects. That of its negation is
run in search of one that the automaton accepts. A window is a counter, so a deadline takes time in its length.
Where there are windows in time, any number of ticks may pass between two letters, and a fair run has both for ever.
See Gerth, Peled, Vardi and Wolper, Simple On-the-fly Automatic Verification of Linear Temporal Logic (1995).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bridge.deadline import Deadline
from bridge.ltl.automaton import MAX_MARKS, Register, after_tick
from bridge.ltl.cycles import MarkedGraph, on_accepted_cycles, on_rejected_cycles
from bridge.ltl.diagram import Diagram
from bridge.ltl.formula import Formula, atom
from bridge.ltl.obligations import (
    Letter,
    Obligation,
    Terms,
    TooManyWaysError,
    a_tick_later,
    all_of,
    strength,
    without_counter,
)
from bridge.mdp.acceptance import Acceptance

_MOST_LETTERS = 1024
"""That the formula's conditions tell apart. Finding this many takes some milliseconds."""
_FREE_EDGES = 30_000
_EDGES_PER_STATE = 200
"""The product may have these edges, and these for each state of the automaton. Each takes about 10 µs."""
_EVERY_RUN_REJECTED: Acceptance = ()
_TIME_PASSES = 1 << MAX_MARKS
"""An eventuality that each letter postpones. A tick meets it, and postpones all others."""

States = tuple[int, ...]


class _TooLargeError(Exception):
    """The proof would take longer than it is worth."""


@dataclass(frozen=True, eq=False)
class _Alphabet:
    """The letters that some conditions tell apart. The diagram gives each one's position, or 0 if no sight has it."""

    letters: list[Letter | None]
    diagram: Diagram
    root: int


def _alphabet(terms: Terms, numbers: Sequence[int], used: Sequence[str], sights: Sequence[str]) -> _Alphabet:
    builder = terms.builder
    conditions = terms.conditions(numbers)
    read = [name in used for name in builder.diagram.propositions]
    possible = builder.matching(
        {"".join(seen if own else "?" for seen, own in zip(sight, read, strict=True)) for sight in sights}
    )
    letters: dict[Letter | None, int] = {None: 0}
    visits = itertools.count()

    def position(truths: tuple[int, ...]) -> int:
        if next(visits) > _MOST_LETTERS:
            raise _TooLargeError
        holding = frozenset(root for root, holds in zip(conditions, truths[1:], strict=True) if holds)
        return letters.setdefault(holding if truths[0] else None, len(letters))

    # Where no sight matches, each condition is made false, so that those letters are never told apart.
    roots = [builder.merge([builder.diagram] * 2, [possible, root], min) for root in conditions]
    root = builder.merge([builder.diagram] * (len(roots) + 1), [possible, *roots], position)
    return _Alphabet(list(letters), builder.diagram, root)


def _edges_by_letter(factor: Register, state: int, alphabet: _Alphabet) -> dict[int, set[tuple[int, int]]]:
    """For each letter's position: the next states and the marks of the edges that it can take."""
    found: dict[int, set[tuple[int, int]]] = {}
    pending = [(factor.roots.item(state, 0), alphabet.root)]
    seen = set(pending)
    last = len(alphabet.diagram.propositions)
    for edge, letter in pending:
        own = factor.diagram.nodes[edge] if edge >= 0 else (last, edge, edge)
        other = alphabet.diagram.nodes[letter] if letter >= 0 else (last, letter, letter)
        if letter == ~0:
            continue
        if edge < 0 and letter < 0:
            found.setdefault(~letter, set()).add((factor.edge_target.item(~edge), factor.edge_marks.item(~edge)))
            continue
        for side in (1, 2):
            pair = (own[side] if own[0] <= other[0] else edge, other[side] if other[0] <= own[0] else letter)
            if pair not in seen:
                seen.add(pair)
                pending.append(pair)
    return found


class _Product:
    """Of an automaton and the tableaux of some terms."""

    def __init__(self, factors: Sequence[Register], terms: Terms, alphabet: _Alphabet, deadline: Deadline) -> None:
        self._factors = factors
        self._terms = terms
        self._alphabet = alphabet
        self._deadline = deadline
        self._edges = cache(lambda column, state: _edges_by_letter(factors[column], state, alphabet))
        self._steps = cache(self._steps_from)
        self._timed = any(factor.after_tick is not None for factor in factors) or any(
            isinstance(term, Obligation) and term.timed for term in terms.terms
        )

    def _steps_from(self, states: States) -> list[tuple[Letter, States, int]]:
        """Each letter, with the next states and the marks."""
        by_factor = [self._edges(column, state) for column, state in enumerate(states)]
        steps = []
        for position, letter in enumerate(self._alphabet.letters):
            for taken in itertools.product(*(edges[position] for edges in by_factor)) if letter is not None else ():
                marks = 0
                for _, met in taken:
                    marks |= met
                steps.append((letter or frozenset(), tuple(target for target, _ in taken), marks))
        return steps

    def graph(self, start: int, *, weakening: bool) -> MarkedGraph:
        """The part that is reached from a term.

        With `weakening`, a node gives way to one that differs only in weaker counters. That keeps every word, so it
        hides no cycle, and it keeps two counters that run at once from multiplying.
        """
        first = Obligation("U", self._terms.true, start, 0, 0)
        nodes = [(tuple(factor.initial for factor in self._factors), frozenset([first]))]
        numbers = {nodes[0]: 0}
        weakest: dict[object, list[tuple[dict[object, int], int]]] = {}

        def number_of(node: tuple[States, frozenset[Obligation]]) -> int:
            if weakening:
                own: dict[object, int] = {without_counter(each): strength(each) for each in node[1]}
                rivals = weakest.setdefault((node[0], frozenset(own)), [])
                for other, number in rivals:
                    if all(other[key] <= own[key] for key in own):
                        return number
                rivals[:] = [rival for rival in rivals if any(rival[0][key] < own[key] for key in own)]
                rivals.append((own, len(nodes)))
            nodes.append(node)
            return len(nodes) - 1

        edges: set[tuple[int, int, int, int]] = set()
        budget = _FREE_EDGES + _EDGES_PER_STATE * sum(factor.states for factor in self._factors)
        for source, (states, obligations) in enumerate(nodes):
            self._deadline.check("checking the automaton")
            for letter, following, marks in self._steps(states):
                ways = all_of(self._terms.expanded(obligation, letter) for obligation in obligations)
                budget -= 1 + len(ways)
                for way in ways:
                    if (node := (following, way.following)) not in numbers:
                        numbers[node] = number_of(node)
                    edges.add((source, numbers[node], marks, way.postponed | _TIME_PASSES * self._timed))
            if self._timed and source and (later := a_tick_later(obligations)) is not None:
                if (node := (after_tick(self._factors, states), later)) not in numbers:
                    numbers[node] = number_of(node)
                edges.add((source, numbers[node], 0, ~_TIME_PASSES))
            if budget < 0 or len(self._terms.eventualities) > MAX_MARKS:
                raise _TooLargeError
        return MarkedGraph(len(nodes), *np.array(list(edges), dtype=np.int64).reshape(-1, 4).T)

    def has_word(self, start: int, acceptance: Acceptance, *, accepted: bool) -> bool:
        """Whether some word meets the term, and gets this verdict from the automaton."""
        search = on_accepted_cycles if accepted else on_rejected_cycles
        return all(
            search(self.graph(start, weakening=weakening), acceptance, self._deadline).any()
            for weakening in (True, False)
        )


def is_equivalent(
    factors: Sequence[Register], acceptance: Acceptance, formula: Formula, sights: Sequence[str], deadline: Deadline
) -> bool | None:
    """Whether the automaton accepts just the words that satisfy the formula, of those whose letters match the sights.

    None where the proof would be too large.
    """
    terms = Terms(factors[0].diagram.propositions)
    holds = terms.of(formula)
    fails = terms.of(formula, positive=False)
    used = formula.propositions()
    # Several factors must read the very same letter, and they may tell apart more than the formula does.
    atoms = [terms.of(atom(name)) for name in used if len(factors) > 1]
    try:
        product = _Product(factors, terms, _alphabet(terms, [holds, fails, *atoms], used, sights), deadline)
        return not (
            product.has_word(holds, acceptance, accepted=False) or product.has_word(fails, acceptance, accepted=True)
        )
    except (_TooLargeError, TooManyWaysError):
        return None


def mean_the_same(
    one: Formula, other: Formula, order: Sequence[str], sights: Sequence[str], deadline: Deadline
) -> bool | None:
    """Whether two formulas hold of the same words, among those whose letters match the sights.

    None where the proof would be too large.
    """
    terms = Terms(order)
    if terms.of(one) == terms.of(other):
        return True
    pairs = ((one, other), (other, one))
    differences = [terms.junction("&", [terms.of(holds), terms.of(fails, positive=False)]) for holds, fails in pairs]
    try:
        product = _Product((), terms, _alphabet(terms, differences, order, sights), deadline)
        return not any(product.has_word(term, _EVERY_RUN_REJECTED, accepted=False) for term in differences)
    except (_TooLargeError, TooManyWaysError):
        return None
