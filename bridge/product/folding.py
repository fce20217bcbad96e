"""Sums observations out of decision diagrams, without ever listing the sets Z."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Numbers, classify, items_of, sum_by_group
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.ltl.diagram import Diagram
from bridge.model.sensing import Sensing

MAX_OPEN_PATHS = 100_000_000
"""Counted once for each diagram, at 4 bytes and a few copies each."""


class Folded(NamedTuple):
    """Every combination of leaves that a row can reach. One may be listed more than once."""

    row: Indices
    leaves: Indices
    """By [diagram, combination]."""
    probability: Numbers
    roundings: int
    """How many roundings, at most, each probability went through."""


def fold(
    sensing: Sensing, profiles: Indices, diagrams: Sequence[Diagram], roots: Indices, exact: bool, deadline: Deadline
) -> Folded:
    """Row i reads one letter, drawn from `profiles[i]`, with each diagram d from `roots[d, i]`.

    Probability flows down all of the diagrams together, one uncertain variable at a time, and paths that meet
    are merged. A branch is taken when its exact probability is positive, whatever the float is.
    """
    case, lengths = items_of(sensing.case_start, profiles)
    row = np.repeat(np.arange(len(profiles)), lengths)
    weight = sensing.weight[case].values(exact)
    references = roots.astype(np.int32)[:, row]
    sides = [sensing.chance.complement(), sensing.chance]
    chances = [side.values(exact) for side in sides]
    can_be_seen = sides[1].positive
    uncertain = sides[0].positive & can_be_seen
    end = len(sensing.propositions)
    finished: list[tuple[Indices, Indices, Numbers]] = []
    roundings = 1
    while True:
        deadline.check("building the product")
        tested = np.full(references.shape, end, dtype=np.int32)
        for diagram, at, variables in zip(diagrams, references, tested, strict=True):
            inner = np.flatnonzero(at >= 0)
            while len(inner):  # Pass the variables that the case settles.
                variable = diagram.table[at[inner], 0]
                stops = uncertain[case[inner], variable]
                variables[inner[stops]] = variable[stops]
                inner = inner[~stops]
                variable = variable[~stops]
                at[inner] = diagram.table[at[inner], 1 + can_be_seen[case[inner], variable]]
                inner = inner[at[inner] >= 0]
        variable = tested.min(axis=0, initial=end)
        done = variable == end
        item = np.flatnonzero(variable < end)
        finished.append((row[done], ~references[:, done], weight[done]))
        if not len(item):
            rows, leaves, weights = zip(*finished, strict=True)
            return Folded(np.concatenate(rows), np.concatenate(leaves, axis=1), np.concatenate(weights), roundings)
        if 2 * len(item) * len(diagrams) > MAX_OPEN_PATHS:
            raise TooLargeError(
                f"Folding the observations passes the limit of {MAX_OPEN_PATHS:,} open paths. "
                "Use fewer uncertain propositions in the task."
            )
        variable = variable[item]
        branches = np.stack([references[:, item]] * 2, axis=1)
        for diagram, own, variables in zip(diagrams, branches, tested, strict=True):
            testing = np.flatnonzero(variables[item] == variable)
            own[:, testing] = diagram.table[own[0, testing], 1:].T
        references = branches.reshape(len(diagrams), -1)
        weight = np.concatenate([weight[item] * chance[case[item], variable] for chance in chances])
        row = np.tile(row[item], 2)
        case = np.tile(case[item], 2)
        kept, group = classify(row, case, *references)
        weight, terms = sum_by_group(weight, group)
        row = row[kept]
        case = case[kept]
        references = np.ascontiguousarray(references[:, kept])
        roundings += 2 + terms
