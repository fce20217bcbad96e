"""Helpers for ragged arrays, in which group `i` holds the items `start[i]:start[i + 1]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def starts(lengths: Array) -> Array:
    start = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def group_of_items(start: Array) -> Array:
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def items_of(start: Array, groups: Array) -> tuple[Array, Array]:
    """The items of the given groups, one group after another, and how many each group has."""
    first = start[groups]
    lengths = start[groups + 1] - first
    ends = np.cumsum(lengths)
    items = np.repeat(first - (ends - lengths), lengths)
    items += np.arange(len(items))
    return items, lengths


def run_starts(*keys: Array) -> Array:
    """Where a run of equal rows begins, in columns that are sorted."""
    changed = np.zeros(len(keys[0]), dtype=bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def classify(*columns: Array) -> tuple[Array, Array]:
    """Number the distinct rows of integer columns: one row of each class, and each row's class."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    bound = 1
    for column in columns:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if bound * span >= 1 << 62:
            code, bound = np.unique(code, return_inverse=True)[1], len(code)
        code = code * span + (column.astype(np.int64) - low)
        bound *= span
    _, representative, row_class = np.unique(code, return_index=True, return_inverse=True)
    return representative, row_class


def group_argmax(values: Array, start: Array) -> Array:
    """The first largest item of each group. No group may be empty."""
    best = np.repeat(np.maximum.reduceat(values, start[:-1]), np.diff(start))
    winners = np.flatnonzero(~(values < best))
    return winners[np.searchsorted(winners, start[:-1])]


def mask_of(size: int, members: Any) -> Array:
    mask = np.zeros(size, dtype=bool)
    mask[members] = True
    return mask


def members(label: Array) -> list[Array]:
    """The ascending members of each class, in order of the first."""
    order = np.argsort(label, kind="stable")
    return sorted(np.split(order, run_starts(label[order])[1:]), key=lambda group: group[0])
