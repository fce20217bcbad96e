"""The one module that imports Spot. It runs in a child process: see `ltl.translation.ask_spot`."""

import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bridge.errors import MissingPackageError, TooLargeError
from bridge.ltl.automaton import MAX_STATES, TOO_COMPLEX, Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import Formula
from bridge.ltl.printers import to_text
from bridge.ltl.windows import unrolled
from bridge.mdp.acceptance import Acceptance, Clause

try:
    import spot
    from spot import buddy
except ImportError:
    raise MissingPackageError(
        "This needs Spot, which is not installed. Run `pip install spottl` on Linux x86-64, or "
        "`conda install -c conda-forge spot` elsewhere."
    ) from None

MAX_EDGES = 300_000
"""Reading an edge out of Spot takes about 30 µs."""
_OPTIONS = "ltl-split=0"
"""Spot 2.13 gives wrong automata for nested <-> when it splits a formula."""

sys.setrecursionlimit(20_000)  # One level for each proposition.


def _to_spot(formula: Formula, order: Sequence[str]) -> Any:
    # Spot gives meaning to some names, so it sees numbered ones alone.
    number = {name: position for position, name in enumerate(order)}
    return spot.formula(to_text(unrolled(formula), lambda name: f"p{number[name]}"))


def automaton(formula: Formula, order: Sequence[str], kind: str) -> tuple[Register, Acceptance]:
    """`kind` is the acceptance to ask for: "generic" or "parity", which Spot reaches by different routes."""
    dictionary = spot.make_bdd_dict()
    holder = spot.make_twa_graph(dictionary)
    position = {holder.register_ap(f"p{number}"): number for number in range(len(order))}
    try:
        source = spot.translate(
            _to_spot(formula, order), "deterministic", "complete", kind, dict=dictionary, xargs=_OPTIONS
        )
    except RuntimeError as error:
        raise TooLargeError(f"Spot cannot translate the task: {str(error).splitlines()[0]} {TOO_COMPLEX}") from None
    if source.num_states() > MAX_STATES or source.num_edges() > MAX_EDGES:
        raise TooLargeError(
            f"The task's automaton has {source.num_states():,} states and {source.num_edges():,} edges; "
            f"the limits are {MAX_STATES:,} and {MAX_EDGES:,}. {TOO_COMPLEX}"
        )
    return _read_out(source, order, position), _clauses(source.get_acceptance())


def _read_out(source: Any, order: Sequence[str], position: dict[int, int]) -> Register:
    """`position` gives the place in `order` of each of Spot's variables."""
    builder = DiagramBuilder(order)
    edges: dict[tuple[int, int], int] = {}
    guard_nodes: dict[int, tuple[int, int, int]] = {}
    never = buddy.bddfalse.id()
    always = buddy.bddtrue.id()

    def read(guard: Any) -> int:
        key = int(guard.id())
        if key not in guard_nodes and key not in (never, always):
            low = read(buddy.bdd_low(guard))
            high = read(buddy.bdd_high(guard))
            guard_nodes[key] = (position[buddy.bdd_var(guard)], low, high)
        return key

    @cache
    def decide(guards: tuple[tuple[int, int], ...]) -> int:
        """The diagram that tells disjoint guards apart."""
        if len(guards) == 1:
            return ~guards[0][1]
        variable = min(guard_nodes[guard][0] for guard, _ in guards)
        branches = []
        for side in (1, 2):
            narrowed = (
                (guard_nodes[guard][side] if guard_nodes[guard][0] == variable else guard, edge)
                for guard, edge in guards
            )
            branches.append(decide(tuple(pair for pair in narrowed if pair[0] != never)))
        return builder.node(variable, *branches)

    roots = []
    for state in range(source.num_states()):
        guards = (
            (read(edge.cond), edges.setdefault((edge.dst, _mask(edge.acc.sets())), len(edges)))
            for edge in source.out(state)
        )
        roots.append(decide(tuple(pair for pair in guards if pair[0] != never)))
    targets, marks = np.array(list(edges), dtype=np.int64).T
    return Register(builder.diagram, source.get_init_state_number(), np.array(roots)[:, None], targets, marks)


def _mask(marks: Any) -> int:
    return sum(1 << mark for mark in marks)


def _clauses(acceptance: Any) -> Acceptance:
    if acceptance.is_f():
        return ()
    sets = (term.used_inf_fin_sets() for term in acceptance.to_dnf().top_disjuncts())
    return tuple(Clause(_mask(avoid.sets()), _mask(recur.sets())) for recur, avoid in sets)
