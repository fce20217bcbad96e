"""Acceptance conditions in disjunctive normal form."""

from collections.abc import Iterable

from bridge.errors import TooLargeError
from bridge.ltl.automaton import TOO_COMPLEX
from bridge.mdp.acceptance import Acceptance, Clause

MAX_CLAUSES = 4096
"""Each clause can cost a search for end components."""
EVERY_RUN: Acceptance = (Clause(0, 0),)


def _without_redundancy(clauses: Iterable[Clause]) -> Acceptance:
    possible = sorted({clause for clause in clauses if not clause.avoid & clause.recur})
    if len(possible) > MAX_CLAUSES:
        raise TooLargeError(f"The task's acceptance condition passes the limit of {MAX_CLAUSES:,} cases. {TOO_COMPLEX}")
    kept: list[Clause] = []
    for clause in possible:  # A clause that asks for less comes before one that asks for more.
        if not any(not (other.avoid & ~clause.avoid or other.recur & ~clause.recur) for other in kept):
            kept.append(clause)
    return tuple(kept)


def any_of(conditions: Iterable[Acceptance]) -> Acceptance:
    return _without_redundancy(clause for condition in conditions for clause in condition)


def all_of(conditions: Iterable[Acceptance]) -> Acceptance:
    whole = EVERY_RUN
    for condition in conditions:
        whole = _without_redundancy(Clause(a.avoid | b.avoid, a.recur | b.recur) for a in whole for b in condition)
    return whole


def shifted(condition: Acceptance, places: int) -> Acceptance:
    return tuple(Clause(avoid << places, recur << places) for avoid, recur in condition)
