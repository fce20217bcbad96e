"""Sparse matrices by rows, as SciPy takes them and as kernels do."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from bridge.arrays import Array, Floats, Indices, Starts, unsigned

Matrix: TypeAlias = Any
"""A SciPy sparse array."""


def sparse_rows(data: Array, columns: Indices, start: Starts, width: int) -> Matrix:
    """With 32-bit indices, which SciPy's graph routines and SuperLU need."""
    indices = (columns.astype(np.int32, copy=False), start.astype(np.int32))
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
        return sparse_rows(self.value[:entries], self.column[:entries].view(np.int32), self.start, width)


def rows_of(matrix: Matrix) -> Rows:
    """A view of the matrix."""
    return Rows(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


def empty_rows(size: int, room: int) -> Rows:
    """With room for that many entries. What is never written takes no memory."""
    return Rows(unsigned(np.zeros(size + 1, dtype=np.int32)), unsigned(np.empty(room, dtype=np.int32)), np.empty(room))


def renumbered(matrix: Matrix, order: Indices) -> Rows:
    """With each column replaced by its position in the order."""
    position = np.empty(len(order), dtype=np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    return rows_of(matrix)._replace(column=unsigned(position.take(matrix.indices)))
