"""The one module that imports Spot. It runs in a child process: see `automaton.ask_spot`."""

import re
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bridge.errors import MissingPackageError, TooLargeError
from bridge.ltl.automaton import MAX_EDGES, MAX_STATES, TOO_COMPLEX, Automaton, Clause
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import Formula, atom
from bridge.ltl.printers import to_text

try:
    import spot
    from spot import buddy
except ImportError:
    raise MissingPackageError(
        "This needs Spot, which is not installed. Run `pip install spottl` on Linux x86-64, or "
        "`conda install -c conda-forge spot` elsewhere. `export` and `--engine storm` work without it."
    ) from None

_MOST_MARKED_GOALS = 8

sys.setrecursionlimit(20_000)  # One level for each proposition.


def _to_spot(formula: Formula, order: Sequence[str]) -> Any:
    # Spot gives meaning to some names, so it sees numbered ones alone.
    number = {name: position for position, name in enumerate(order)}
    return spot.formula(to_text(formula, lambda name: f"p{number[name]}"))


def _split_goals(formula: Any) -> tuple[list[Any], Any]:
    """The Boolean goals of the conjuncts `G F goal`, if they are many, and the rest of the formula."""
    goals, rest = [], []
    for part in formula if formula.kindstr() == "And" else [formula]:
        inner = part[0] if part.kindstr() == "G" else None
        for piece in [] if inner is None else inner if inner.kindstr() == "And" else [inner]:
            if piece.kindstr() == "F" and piece[0].is_boolean():
                goals.append(piece[0])
            else:
                rest.append(spot.formula.G(piece))
        if inner is None:
            rest.append(part)
    return (goals, spot.formula.And(rest)) if len(goals) > _MOST_MARKED_GOALS else ([], formula)


def _in_turn(goals: Sequence[Any], graph: Any) -> Any:
    """Waits for each goal in turn: k states, where a mark for each goal would take 2^k edges."""
    graph.set_buchi()
    graph.new_states(len(goals))
    graph.set_init_state(0)
    for state, goal in enumerate(goals):
        seen = spot.formula_to_bdd(goal, graph.get_dict(), graph)
        graph.new_edge(state, state, buddy.bdd_not(seen))
        graph.new_edge(state, (state + 1) % len(goals), seen, [0] if state + 1 == len(goals) else [])
    return graph


def _translate(formula: Formula, order: Sequence[str], rabin: bool) -> tuple[Any, dict[int, int]]:
    """The automaton, and the position in `order` of each BDD variable."""
    dictionary = spot.make_bdd_dict()
    holder = spot.make_twa_graph(dictionary)
    position = {holder.register_ap(f"p{number}"): number for number in range(len(order))}
    whole = _to_spot(formula, order)
    try:
        goals, rest = ([], whole) if rabin else _split_goals(whole)
        result = spot.translate(rest, "deterministic", "complete", "parity" if rabin else "generic", dict=dictionary)
        if goals:
            result = spot.product(result, _in_turn(goals, holder))
    except RuntimeError as error:
        reason = str(error).splitlines()[0]
        raise TooLargeError(f"Spot cannot translate the task: {reason} {TOO_COMPLEX}") from None
    if result.num_states() > MAX_STATES or result.num_edges() > MAX_EDGES:
        raise TooLargeError(
            f"The task's automaton has {result.num_states():,} states and {result.num_edges():,} edges; "
            f"the limits are {MAX_STATES:,} and {MAX_EDGES:,}. {TOO_COMPLEX}"
        )
    return result, position


def automaton(formula: Formula, order: Sequence[str], rabin: bool) -> Automaton:
    """With `rabin`, no clause has more than one recurring mark: a parity condition is a Rabin one."""
    source, position = _translate(formula, order, rabin)
    builder = DiagramBuilder(order)
    edges: dict[tuple[int, int], int] = {}
    guard_nodes: dict[int, tuple[int, int, int]] = {}
    never, always = buddy.bddfalse.id(), buddy.bddtrue.id()

    def read(guard: Any) -> int:
        key = int(guard.id())
        if key not in guard_nodes and key not in (never, always):
            low, high = read(buddy.bdd_low(guard)), read(buddy.bdd_high(guard))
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
    clauses = _clauses(source.get_acceptance())
    can_accept = _useful_states(source)
    source.set_acceptance(source.num_sets(), source.get_acceptance().complement())
    source.prop_reset()
    verdict = can_accept - _useful_states(source)
    targets, marks = np.array(list(edges), dtype=np.int64).T
    initial = source.get_init_state_number()
    return Automaton(builder.diagram, initial, np.array(roots), targets, marks, clauses, verdict)


def _mask(marks: Any) -> int:
    return sum(1 << mark for mark in marks)


def _clauses(acceptance: Any) -> tuple[Clause, ...]:
    if acceptance.is_f():
        return ()
    clauses = []
    for term in acceptance.to_dnf().top_disjuncts():
        recur, avoid = term.used_inf_fin_sets()
        clauses.append(Clause(_mask(avoid.sets()), tuple(recur.sets())))
    return tuple(clauses)


def _useful_states(source: Any) -> Any:
    components = spot.scc_info(source)
    components.determine_unknown_acceptance()
    return np.array([components.is_useful_state(state) for state in range(source.num_states())], dtype=int)


def hoa(formula: Formula, names: Sequence[str], for_storm: bool) -> str:
    """The automaton in the Hanoi format, over p0, p1 and so on if it is for Storm.

    Storm needs marks on states and a condition in disjunctive form, and rejects some correct
    `acc-name` lines.
    """
    if for_storm:
        result = spot.translate(_to_spot(formula, names), "deterministic", "complete", "generic", "sbacc")
        result.set_acceptance(result.num_sets(), result.get_acceptance().to_dnf())
        return re.sub(r"(?m)^acc-name:.*\n", "", result.to_str("hoa")) + "\n"

    def quoted(found: re.Match[str]) -> str:
        return '"' + names[int(found[1])].replace("\\", "\\\\").replace('"', '\\"') + '"'

    return re.sub(r'"p(\d+)"', quoted, _translate(formula, names, False)[0].to_str("hoa")) + "\n"


def simplified(formulas: Sequence[Formula], order: Sequence[str]) -> list[Formula]:
    operators = {"Not": "!", "And": "&", "Or": "|", "Implies": "->", "Equiv": "<->", "tt": "true", "ff": "false"}

    def read(node: Any) -> Formula:
        if node.kindstr() == "ap":
            return atom(order[int(node.ap_name()[1:])])
        operator, operands = operators.get(node.kindstr(), node.kindstr()), list(map(read, node))
        if operator == "&":  # What is due now comes before what always holds.
            operands.sort(key=lambda operand: operand.operator == "G")
        return Formula(operator, tuple(operands))

    options = spot.tl_simplifier_options(False, True, False, True)  # Drops what other parts imply, and no more.
    simplifier = spot.tl_simplifier(options)
    return [read(spot.unabbreviate(simplifier.simplify(_to_spot(formula, order)), "M^")) for formula in formulas]
