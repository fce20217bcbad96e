"""Solves x = b + P x for a Markov chain that is sure to end."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bridge.analysis.graph import Matrix
from bridge.arrays import Array
from bridge.deadline import Deadline

Solver = Callable[[Array], Array]

WELL_CONDITIONED_STEPS = 1e11
_MAX_ELIMINATION_WORK = 200_000_000


class UnsolvableError(ArithmeticError):
    """Floating point cannot solve this chain with the effort allowed."""


def factorise(chain: Matrix, leak: float = 0.0) -> Solver:
    """Sparse LU. Its error grows with the expected number of steps, which `leak` caps."""
    system = (sparse.eye_array(chain.shape[0], format="csr") * (1 + leak) - chain).tocsc()
    try:
        # The matrix is diagonally dominant, so pivoting would only spoil the ordering.
        factors = splu(
            system,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=2,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise UnsolvableError from None
    solve: Solver = factors.solve
    return solve


def factorise_if_accurate(chain: Matrix, leak: float = 0.0) -> Solver:
    solve = factorise(chain, leak)
    steps = solve(np.ones(chain.shape[0]))
    if not ((steps > 0.5) & (steps < WELL_CONDITIONED_STEPS)).all():
        raise UnsolvableError
    return solve


class Elimination:
    """State elimination without subtraction (Grassmann, Taksar and Heyman), for chains that defeat LU.

    Each round removes a set of states with no move between them. For a right-hand side with no
    negative value, every result is within `relative_error` of the truth, however slow the chain:
    a result is a ratio of sums of products with one factor for each state, so to change each state's
    row by a factor of 1 ± e changes it by 1 ± 2e for each state.
    """

    def __init__(self, chain: Matrix, exits: Array, roundings: int, deadline: Deadline) -> None:
        chain, exits = chain.astype(np.longdouble), exits.astype(np.longdouble)
        smallest = np.sqrt(np.finfo(np.longdouble).tiny)
        unit = float(np.finfo(np.longdouble).eps)
        self.relative_error = 2 * len(exits) * roundings * float(np.finfo(float).eps)
        self._rounds: list[tuple[Array, Array, Matrix, Matrix]] = []
        shuffle, work = np.random.default_rng(0), 0
        while size := len(exits):
            work += chain.nnz
            positive = np.concatenate([chain.data, exits[exits > 0]])
            if work > _MAX_ELIMINATION_WORK or deadline.passed or positive.min() < smallest:
                raise UnsolvableError
            links = (chain + chain.T).tocsr()
            degree = np.diff(links.indptr)
            rank = degree + shuffle.random(size)
            lowest_neighbour = np.minimum.reduceat(np.append(rank[links.indices], np.inf), links.indptr[:-1])
            gone = (degree == 0) | (rank < lowest_neighbour)
            total = chain[gone].sum(axis=1) + exits[gone]
            onward = sparse.diags_array(1 / total) @ chain[gone][:, ~gone]
            inward = chain[~gone][:, gone]
            self._rounds.append((gone, total, onward, inward))
            self.relative_error += 4 * size * (2 * int(degree.max()) + 6) * unit
            exits = exits[~gone] + inward @ (exits[gone] / total)
            merged = (chain[~gone][:, ~gone] + inward @ onward).tocoo()
            away = merged.row != merged.col
            chain = sparse.csr_array((merged.data[away], (merged.row[away], merged.col[away])), merged.shape)

    def __call__(self, right: Array) -> Array:
        right, pending = right.astype(np.longdouble), []
        for gone, total, _, inward in self._rounds:
            pending.append(right[gone] / total)
            right = right[~gone] + inward @ pending[-1]
        values = right
        for (gone, _, onward, _), own in zip(self._rounds[::-1], pending[::-1], strict=True):
            values, later = np.empty(len(gone), dtype=np.longdouble), values
            values[gone], values[~gone] = own + onward @ later, later
        return values


def accurate_solver(chain: Matrix, exits: Array, roundings: int, deadline: Deadline) -> Solver:
    try:
        return factorise_if_accurate(chain)
    except UnsolvableError:
        return Elimination(chain, exits, roundings, deadline)
