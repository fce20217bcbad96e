"""What remains of a task in each state of its automaton, for people to read."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bridge.deadline import Deadline
from bridge.ltl.automaton import Automaton, Register
from bridge.ltl.formula import Formula, apply
from bridge.ltl.normal_form import Dnf, Nodes
from bridge.ltl.progression import Progression
from bridge.ltl.translation import MAX_STEPS, allow_deep_recursion


def _shortest_words(factor: Register) -> dict[int, tuple[int, frozenset[str] | None]]:
    """For each state but the initial one: the state before it on a shortest way, and the letter or tick between."""
    diagram = factor.diagram
    pending = [factor.initial]
    found: dict[int, tuple[int, frozenset[str] | None]] = {}
    for state in pending:
        root = int(factor.roots[state, 0])
        letters: dict[int, frozenset[str]] = {root: frozenset()}
        for reference in reversed(diagram.below(root)):
            if reference >= 0:
                variable, low, high = diagram.nodes[reference]
                for child, letter in (
                    (low, letters[reference]),
                    (high, letters[reference] | {diagram.propositions[variable]}),
                ):
                    letters[child] = min(letters.get(child, letter), letter, key=len)
            elif (target := int(factor.edge_target[~reference])) != factor.initial and target not in found:
                found[target] = (state, letters[reference])
                pending.append(target)
        if (target := int(factor.after(np.array(state), 1))) not in (state, factor.initial) and target not in found:
            found[target] = (state, None)
            pending.append(target)
    return found


def remaining_tasks(automaton: Automaton, states: Sequence[Sequence[int]], deadline: Deadline) -> list[Formula]:
    """For each row of the factors' states. Every word that leads there leaves an equivalent formula."""
    allow_deep_recursion(automaton.shape, len(automaton.propositions))
    nodes = Nodes()
    ways = [_shortest_words(factor) for factor in automaton.factors]
    known = [
        {factor.initial: nodes.dnf(nodes.convert(part))}
        for factor, part in zip(automaton.factors, automaton.parts, strict=True)
    ]

    @cache
    def reading(letter: frozenset[str]) -> Progression:
        sight = "".join("1" if name in letter else "0" for name in automaton.propositions)
        return Progression(nodes, automaton.propositions, [sight], MAX_STEPS, deadline)

    def remainder(column: int, state: int) -> Dnf:
        way = [state]
        while way[-1] not in known[column]:
            way.append(ways[column][way[-1]][0])
        for step in reversed(way[:-1]):
            before, letter = ways[column][step]
            rest = known[column][before]
            known[column][step] = nodes.after_tick(rest) if letter is None else reading(letter).remainder(rest, letter)
        return known[column][state]

    def composed(shape: Formula, row: Sequence[int]) -> int:
        if shape in automaton.parts:
            column = automaton.parts.index(shape)
            return nodes.node_of(remainder(column, row[column]))
        return (
            nodes.make(shape.operator, *(composed(operand, row) for operand in shape.operands))
            if shape.operands
            else nodes.convert(shape)
        )

    def due_first(formula: Formula) -> Formula:
        """What is due now comes before what always holds."""
        return (
            apply("&", *sorted(formula.operands, key=lambda part: part.operator == "G"))
            if formula.operator == "&"
            else formula
        )

    return [due_first(nodes.formula(composed(automaton.shape, row))) for row in states]
