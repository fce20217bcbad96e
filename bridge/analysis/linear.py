"""Solves x = b + P x for a Markov chain that is sure to end."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import gcrotmk, splu

from bridge.analysis.graph import Matrix, strong_components
from bridge.arrays import Array
from bridge.deadline import Deadline

Solver = Callable[[Array], Array]

_WELL_CONDITIONED_STEPS = 1e11
_SMALL_STATES = 3_000
_MAX_ELIMINATION_WORK = 200_000_000


class UnsolvableError(ArithmeticError):
    """Floating point cannot solve this chain with the effort allowed."""


def factorise(chain: Matrix, leak: float = 0.0) -> Solver:
    """Sparse LU. Its error grows with the expected number of steps, which `leak` caps."""
    if chain.shape[0] <= _SMALL_STATES:
        return _lu(chain, leak)
    label = strong_components(chain)
    if _fills_in(chain, label):
        return _iterative(chain, leak)
    late = _closed_half(chain, label)
    if late is None:
        return _lu(chain, leak)
    early_rows = chain[~late]
    onward = early_rows[:, late]
    with ThreadPoolExecutor(1) as helper:  # SuperLU releases the interpreter's lock.
        pending = helper.submit(_lu, chain[late][:, late], leak)
        solve_early, solve_late = _lu(early_rows[:, ~late], leak), pending.result()

    def solve(right: Array) -> Array:
        values = np.empty(len(right))
        values[late] = solve_late(right[late])
        values[~late] = solve_early(right[~late] + onward @ values[late])
        return values

    return solve


def _fills_in(chain: Matrix, label: Array) -> bool:
    """Whether a breadth-first search has a far wider front than it has on a map. LU's time is its cube."""
    sizes = np.bincount(label)
    order, parent = csgraph.breadth_first_order(chain, int((label == sizes.argmax()).argmax()))
    order = order[label[order] == sizes.argmax()]
    position = np.zeros(len(label), dtype=np.int64)
    position[order] = np.arange(len(order))
    front = (position[order[1:]] - position[parent[order[1:]]]).max(initial=0)
    return bool(front > max(500, 6 * len(order) ** 0.5))


def _iterative(chain: Matrix, leak: float) -> Solver:
    """A chain that is this well connected mixes quickly, which suits a Krylov method."""
    system = sparse.eye_array(chain.shape[0], format="csr") * (1 + leak) - chain
    direct: list[Solver] = []

    def solve(right: Array) -> Array:
        if not direct:
            scale = np.abs(right).max() or 1.0
            values, failed = gcrotmk(system, right / scale, rtol=1e-10, maxiter=100)
            if not failed:
                return np.asarray(values * scale)
            direct.append(_lu(chain, leak))
        return direct[0](right)

    return solve


def _closed_half(chain: Matrix, label: Array) -> Array | None:
    """About half of the states, which the chain never leaves for the others: the later stages of a task."""
    share = np.cumsum(np.bincount(label)) / len(label)
    cut = int(np.abs(share - 0.5).argmin())
    late: Array = label <= cut  # SciPy numbers the components from the last, but does not promise to.
    return late if 0.2 < share[cut] < 0.8 and late[chain[late].indices].all() else None


def _lu(chain: Matrix, leak: float) -> Solver:
    system = (sparse.eye_array(chain.shape[0], format="csr") * (1 + leak) - chain).tocsc()
    degree = (np.diff(system.indptr) + np.diff(chain.indptr)).astype(float)
    has_hubs = degree @ degree > 300 * degree.sum()  # Minimum degree takes quadratic time on those.
    try:
        # The matrix is diagonally dominant, so pivoting would only spoil the ordering.
        factors = splu(
            system,
            permc_spec="COLAMD" if has_hubs else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=2,
            relax=1,
            options={"SymmetricMode": not has_hubs, "Equil": False},
        )
    except RuntimeError:
        raise UnsolvableError from None
    solve: Solver = factors.solve
    return solve


def factorise_if_accurate(chain: Matrix, leak: float = 0.0) -> Solver:
    solve = factorise(chain, leak)
    steps = solve(np.ones(chain.shape[0]))
    if not ((steps > 0.5) & (steps < _WELL_CONDITIONED_STEPS)).all():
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
