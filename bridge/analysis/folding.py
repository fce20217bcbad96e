"""Sums observations out of decision diagrams, without ever listing the sets Z."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, classify, items_of, run_starts
from bridge.errors import TooLargeError
from bridge.ltl.diagram import Diagram
from bridge.model.sensing import Sensing

MAX_OPEN_PATHS = 30_000_000


class Outcomes(NamedTuple):
    """Every combination of leaves that a row can reach, sorted by row."""

    row: Array
    leaves: list[Array]
    probability: Array
    roundings: int
    """How many roundings, at most, each probability went through."""


def fold(
    sensing: Sensing, profiles: Array, diagrams: Sequence[Diagram], roots: Sequence[Array], exact: bool
) -> Outcomes:
    """Row i reads one letter, drawn from `profiles[i]`, with each diagram from its `roots[i]`.

    Probability flows down all of the diagrams together, one variable at a time. A branch is taken
    when its exact probability is positive, whatever the float is.
    """
    case, lengths = items_of(sensing.case_start, profiles)
    row = np.repeat(np.arange(len(profiles)), lengths)
    weight = sensing.weight[case].values(exact)
    references = np.array([root[row] for root in roots], dtype=np.int64)
    # The last row of each table stands for the leaves, which test no variable.
    tables = [np.vstack([diagram.table, [len(sensing.propositions), 0, 0]]) for diagram in diagrams]
    sides = [sensing.chance.complement(), sensing.chance]
    chances, possible = [side.values(exact) for side in sides], [side.positive for side in sides]
    roundings = 1
    while True:
        nodes = np.array([table[np.maximum(at, -1)] for table, at in zip(tables, references, strict=True)])
        variable = int(nodes[..., 0].min())
        if variable == len(sensing.propositions):
            return Outcomes(row, list(~references), weight, roundings)
        testing = nodes[..., 0] == variable
        splits = testing.any(axis=0)
        parts = [(np.flatnonzero(~splits), references[:, ~splits], weight[~splits])]
        for side in (0, 1):
            taken = np.flatnonzero(splits & possible[side][case, variable])
            moved = np.where(testing[:, taken], nodes[:, taken, 1 + side], references[:, taken])
            parts.append((taken, moved, weight[taken] * chances[side][case[taken], variable]))
        item, references, weight = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
        if len(item) > MAX_OPEN_PATHS:
            raise TooLargeError(
                f"Folding the observations passes the limit of {MAX_OPEN_PATHS:,} open paths. "
                "Use fewer uncertain propositions in the task."
            )
        kept, group = classify(row[item], case[item], *references)
        weight, terms = sum_by_group(weight, group)
        row, case, references = row[item[kept]], case[item[kept]], references[:, kept]
        roundings += 2 + terms


def sum_by_group(values: Array, group: Array) -> tuple[Array, int]:
    """Sums of floats or Fractions, and the length of the longest one."""
    order = np.argsort(group, kind="stable")
    start = run_starts(group[order])
    return np.add.reduceat(values[order], start), int(np.diff(start, append=len(group)).max())
