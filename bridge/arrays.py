"""What an array holds, and helpers for ragged arrays, in which group `i` has the items `start[i]:start[i + 1]`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Numbers: TypeAlias = NDArray[Any]
"""Floats, or Fraction objects where the arithmetic is exact."""
Array: TypeAlias = NDArray[Any]
"""For code that takes any element type."""

Starts: TypeAlias = Indices
"""Where each group of a ragged array begins, and then where the last one ends."""
Marks: TypeAlias = Indices
"""Sets of acceptance marks, as bit masks."""

# These say what an array has one element for.
StateMask: TypeAlias = Mask
ChoiceMask: TypeAlias = Mask
EntryMask: TypeAlias = Mask
StateLabels: TypeAlias = Indices
StateValues: TypeAlias = Floats
ChoiceValues: TypeAlias = Floats
EntryValues: TypeAlias = Floats
Choices: TypeAlias = Indices
"""One choice for each state, by its number in the MDP."""
Policy: TypeAlias = Indices
"""One choice for each state, by its position among that state's own."""

EPSILON = float(np.finfo(float).eps)
"""Twice the largest relative error of one rounding."""
TINY = 1e-300
"""Stands in for a positive probability that underflows, and bounds the error of one that does."""
_CELLS_AT_A_TIME = 1 << 20


def unsigned(indices: Array) -> Indices:
    """Compiled code need not test such an index for its sign, which takes a third of a sweep's time."""
    return indices.astype(np.int32, copy=False).view(np.uint32)


def starts(lengths: Array) -> Starts:
    start = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def blocks(rows: int, width: int = 1) -> list[slice]:
    """Of a large table's rows. Working on one at a time keeps the temporary arrays small beside the table."""
    step = max(1, _CELLS_AT_A_TIME // width)
    return [slice(first, first + step) for first in range(0, rows, step)]


def group_of_items(start: Starts) -> Indices:
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def items_of(start: Starts, groups: Indices) -> tuple[Indices, Indices]:
    """The items of the given groups, one group after another, and how many each group has."""
    first = start[groups]
    lengths = start[groups + 1] - first
    ends = np.cumsum(lengths)
    items = np.repeat(first - (ends - lengths), lengths)
    items += np.arange(len(items))
    return items, lengths


def run_starts(*keys: Array) -> Indices:
    """Where a run of equal rows begins, in columns that are sorted."""
    changed = np.zeros(len(keys[0]), dtype=bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def classify(*columns: Array) -> tuple[Indices, Indices]:
    """Number the distinct rows of integer columns in sorted order: the first row of each class, and each row's."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    bound = 1
    for column in columns:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if span >= 1 << 31:
            column = np.unique(column, return_inverse=True)[1]
            low = 0
            span = len(code)
        if bound * span >= 1 << 62:
            code = np.unique(code, return_inverse=True)[1]
            bound = len(code)
        if span > 1:
            code = code * span + (column.astype(np.int64) - low)
            bound *= span
    if bound <= len(code):  # Then a table is faster than sorting.
        first = np.full(bound, len(code))
        np.minimum.at(first, code, np.arange(len(code)))
        used = first < len(code)
        return first[used], (np.cumsum(used) - 1).take(code)
    _, representative, row_class = np.unique(code, return_index=True, return_inverse=True)
    return representative, row_class


def group_argmax(values: Numbers, start: Starts) -> Indices:
    """The first largest item of each group. No group may be empty."""
    groups = len(start) - 1
    if groups and len(values) % groups == 0 and (np.diff(start) == len(values) // groups).all():
        result: Indices = start[:-1] + values.reshape(groups, -1).argmax(
            axis=1
        )  # Several times faster, and usual on grids.
        return result
    best = np.repeat(np.maximum.reduceat(values, start[:-1]), np.diff(start))
    winners = np.flatnonzero(~(values < best))
    return winners[np.searchsorted(winners, start[:-1])]


def sum_by_group(values: Numbers, group: Indices) -> tuple[Numbers, int]:
    """The sum for each group, and the number of terms in the longest one."""
    order = np.argsort(group, kind="stable")
    start = run_starts(group[order])
    return np.add.reduceat(values[order], start), int(np.diff(start, append=len(group)).max())


def mask_of(size: int, members: Any) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[members] = True
    return mask


def members(label: Indices) -> list[Indices]:
    """The ascending members of each class, in order of the first."""
    order = np.argsort(label, kind="stable")
    return sorted(np.split(order, run_starts(label[order])[1:]), key=lambda group: group[0])
