"""The task's automaton in the Hanoi Omega-Automata format, for every letter."""

import re

from bridge.deadline import Deadline
from bridge.errors import InputError, TooLargeError
from bridge.ltl.automaton import TOO_COMPLEX, joint_edges
from bridge.ltl.conditions import conditions
from bridge.ltl.formula import Formula
from bridge.ltl.printers import to_text
from bridge.ltl.translation import translate
from bridge.mdp.acceptance import Clause

MAX_EDGES = 300_000
"""Wording an edge's condition takes about 0.1 ms."""


def _quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _numbers(marks: int) -> list[int]:
    return [mark for mark in range(marks.bit_length()) if marks >> mark & 1]


def _case(clause: Clause) -> str:
    parts = [f"Fin({mark})" for mark in _numbers(clause.avoid)] + [f"Inf({mark})" for mark in _numbers(clause.recur)]
    return f"({' & '.join(parts)})" if parts else "t"


def hoa_text(formula: Formula, deadline: Deadline) -> str:
    if formula.is_timed:
        raise InputError("HOA has letters and no clocks, so it cannot hold a window in time. Export as .prism.")
    names = formula.propositions()
    automaton = translate(formula, names, ["?" * len(names)], deadline)
    pending = [tuple(factor.initial for factor in automaton.factors)]
    numbers = {pending[0]: 0}
    body = []
    used = 0
    for states in pending:
        deadline.check("writing the automaton")
        diagram, root, edges = joint_edges(automaton.factors, states)
        body.append(f"State: {numbers[states]}")
        for edge, condition in conditions(diagram, root, list(map(str, range(len(names))))).items():
            following, marks = edges[edge]
            if numbers.setdefault(following, len(pending)) == len(pending):
                pending.append(following)
            used |= marks
            sets = f" {{{' '.join(map(str, _numbers(marks)))}}}" if marks else ""
            body.append(f"[{condition.replace('true', 't')}] {numbers[following]}{sets}")
        if len(body) > MAX_EDGES:
            raise TooLargeError(
                f"The task's automaton for every letter passes the limit of {MAX_EDGES:,} edges. {TOO_COMPLEX}"
            )
    sets_count = max([used, *(avoid | recur for avoid, recur in automaton.acceptance)]).bit_length()
    header = [
        "HOA: v1",
        f"name: {_quoted(to_text(formula))}",
        f"States: {len(pending)}",
        "Start: 0",
        " ".join([f"AP: {len(names)}", *map(_quoted, names)]),
        f"Acceptance: {sets_count} {' | '.join(map(_case, automaton.acceptance)) or 'f'}",
        "properties: trans-labels explicit-labels trans-acc complete deterministic",
    ]
    return "\n".join([*header, "--BODY--", *body, "--END--"]) + "\n"
