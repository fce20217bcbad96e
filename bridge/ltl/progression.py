"""What remains of a task in each state of its automaton."""

from collections.abc import Container
from typing import cast

from bridge.deadline import Deadline
from bridge.ltl.automaton import Automaton, ask_spot
from bridge.ltl.formula import FALSE, TRUE, Formula, apply

_MOST_STATES = 300


def _junction(operator: str, operands: list[Formula]) -> Formula:
    neutral, deciding = (TRUE, FALSE) if operator == "&" else (FALSE, TRUE)
    parts = [part for operand in operands for part in (operand.operands if operand.operator == operator else [operand])]
    kept = [part for part in dict.fromkeys(parts) if part != neutral]
    return deciding if deciding in kept else apply(operator, *kept) if kept else neutral


def _negation(formula: Formula) -> Formula:
    return {TRUE: FALSE, FALSE: TRUE}.get(formula, apply("!", formula))


def progress(formula: Formula, seen: Container[str]) -> Formula:
    """What the rest of the word must satisfy, once its first letter is known."""
    operator = formula.operator
    if operator == "atom":
        return TRUE if formula.name in seen else FALSE
    if operator == "X":
        return formula.operands[0]
    if formula.operands and {operator, formula.operands[0].operator} == {"F", "G"}:
        return formula  # No finite prefix matters to G F or F G.
    now = [progress(operand, seen) for operand in formula.operands]
    match operator:
        case "!":
            return _negation(now[0])
        case "&" | "|":
            return _junction(operator, now)
        case "->":
            return _junction("|", [_negation(now[0]), now[1]])
        case "<->":
            return _junction("|", [_junction("&", now), _junction("&", [_negation(side) for side in now])])
        case "F" | "G":
            return _junction("|" if operator == "F" else "&", [now[0], formula])
        case "U" | "W":
            return _junction("|", [now[1], _junction("&", [now[0], formula])])
        case "R":
            return _junction("&", [now[1], _junction("|", [now[0], formula])])
    return formula


def remaining_tasks(formula: Formula, automaton: Automaton, deadline: Deadline) -> dict[int, Formula]:
    """For the states nearest the start. Every word that leads to a state leaves an equivalent formula."""
    diagram, remaining, pending = automaton.diagram, {automaton.initial: formula}, [automaton.initial]
    for state in pending:
        root = int(automaton.roots[state])
        letters: dict[int, frozenset[str]] = {root: frozenset()}
        for reference in reversed(diagram.below(root)):
            if reference >= 0:
                variable, low, high = diagram.nodes[reference]
                letters.setdefault(low, letters[reference])
                letters.setdefault(high, letters[reference] | {diagram.propositions[variable]})
            elif (target := int(automaton.edge_target[~reference])) not in remaining and len(pending) < _MOST_STATES:
                remaining[target] = progress(remaining[state], letters[reference])
                pending.append(target)
    shorter = ask_spot("simplified", list(remaining.values()), diagram.propositions, deadline=deadline)
    pairs = zip(remaining.items(), cast(list[Formula], shorter), strict=True)
    return {state: formula if rest == formula else short for (state, rest), short in pairs}
