"""Sparse matrices by rows, as SciPy takes them and as kernels do."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from bridge.arrays import Array, Floats, Indices, Starts, unsigned
from bridge.kernels import kernel, with_unsigned

Matrix: TypeAlias = Any
"""A SciPy sparse array."""


def sparse_rows(data: Array, columns: Indices, start: Starts, width: int) -> Matrix:
    """With 32-bit indices, which SciPy's graph routines and SuperLU need. It shares the arrays that have those."""
    indices = (columns.astype(np.int32, copy=False), start.astype(np.int32, copy=False))
    return csr_array((data, *indices), shape=(len(start) - 1, width))


def row_sums(matrix: Matrix) -> Floats:
    """Faster than SciPy's where most rows are empty."""
    sums = np.zeros(matrix.shape[0])
    filled = np.flatnonzero(matrix.indptr[1:] != matrix.indptr[:-1])
    sums[filled] = np.add.reduceat(matrix.data, matrix.indptr[filled])
    return sums


class Rows(NamedTuple):
    """For a kernel."""

    start: Starts
    column: Indices
    value: Floats

    def matrix(self, width: int) -> Matrix:
        """Of the entries that were written."""
        entries = self.start[-1]
        return sparse_rows(self.value[:entries], self.column[:entries].view(np.int32), self.start.view(np.int32), width)


def rows_of(matrix: Matrix) -> Rows:
    """A view of the matrix."""
    return Rows(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


def empty_rows(size: int, room: int) -> Rows:
    """With room for that many entries. What is never written takes no memory."""
    return Rows(unsigned(np.zeros(size + 1, dtype=np.int32)), unsigned(np.empty(room, dtype=np.int32)), np.empty(room))


def sorted_by(items: Indices, label: Indices) -> Indices:
    """The items in the order of their labels, and otherwise as they were. It is a counting sort, in linear time."""
    assert label.min() >= 0  # SciPy would write outside its arrays.
    found: Indices = sparse_rows(items, label, np.array([0, len(items)]), int(label.max()) + 1).tocsc().data
    return found


def renumbered(matrix: Matrix, rows: Indices, order: Indices) -> Rows:
    """A permutation of the rows, with each column replaced by its position in the order."""
    position = np.empty(len(order), dtype=np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    found = empty_rows(len(rows), matrix.nnz)
    _copy_rows(rows_of(matrix), unsigned(rows), unsigned(position), found)
    return found


@kernel
@with_unsigned("written entry end")
def _copy_rows(source: Rows, rows: Indices, position: Indices, out: Rows) -> None:
    """Writes what `renumbered` returns into `out`."""
    written = 0
    for row in range(len(rows)):
        entry = source.start[rows[row]]
        end = source.start[rows[row] + 1]
        while entry < end:
            out.column[written] = position[source.column[entry]]
            out.value[written] = source.value[entry]
            written += 1
            entry += 1
        out.start[row + 1] = written
