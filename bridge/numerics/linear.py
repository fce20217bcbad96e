"""Solves x = b + P x for a Markov chain that is sure to end."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import gcrotmk, splu, spsolve_triangular

from bridge.arrays import Floats, Indices, group_of_items
from bridge.deadline import Deadline
from bridge.errors import EngineError
from bridge.mdp.search import Matrix, sparse_rows, strong_components
from bridge.numerics.elimination import Elimination, Factors

_WELL_CONDITIONED_STEPS = 1e11
"""LU loses a digit for each factor of ten in the expected number of steps. This leaves five to refine."""
_RESCUE_LEAK = 1e-12
"""Caps the expected steps of a hopelessly slow policy, which is enough to point it towards a better one."""
_DROPS = ((1e-4, 20), (1e-7, 60))
"""What incomplete elimination may drop, and how many entries its factors may have for each of the chain's states."""
_MOST_REFINEMENTS = 25
"""By then, finer factors would have been cheaper."""
_MOST_EXACT_ENTRIES = 5_000_000
"""Of complete elimination, whose time grows faster than its entries."""
_DENSE_LU_STATES = 3_000
"""LU takes under a second at this size, even if it fills in completely."""


class UnsolvableError(EngineError):
    """Floating point cannot solve this chain with the effort allowed."""


Method = Callable[[Floats, Floats, Floats], Floats | None]
"""Takes b, a guess and the residual that each row may keep. Gives None if it does not converge."""


class Solver(Protocol):
    def __call__(self, right: Floats, guess: Floats | None = None, slack: Floats | float = 0.0) -> Floats:
        """`slack` is the residual that an iterative method may leave."""


def solver(
    chain: Matrix, leak: Floats, order: Indices, deadline: Deadline, *, large: bool, rough: bool = False
) -> Solver:
    """`leak` is each row's probability of ending, and `order` lists the states, nearest the end first.

    With `rough`, a very slow chain is solved as if it ended sooner. Each method is tried until one converges. Those
    that need compiling are for `large` models.
    """
    methods = _methods(chain, leak, order, large, rough)
    method: Method | None = None

    def solve(right: Floats, guess: Floats | None = None, slack: Floats | float = 0.0) -> Floats:
        nonlocal method
        if not chain.nnz or not right.any():
            return right.copy()
        start = np.zeros(len(right)) if guess is None else guess
        while method is None or (values := method(right, start.copy(), np.broadcast_to(slack, len(right)))) is None:
            deadline.check("solving a linear system")
            if (method := next(methods, None)) is None:
                raise UnsolvableError("A Markov chain takes too many steps to be solved in floating point.")
        return values

    return solve


def _methods(chain: Matrix, leak: Floats, order: Indices, large: bool, rough: bool) -> Iterator[Method]:
    size, elimination = len(leak), None
    if large:
        elimination = Elimination.of(chain, leak, order)
        for drop, room in _DROPS:
            if factors := elimination.factorise(drop, room * size + chain.nnz):
                yield _refining(elimination, factors)
    if size > _DENSE_LU_STATES and _fills_in(chain):
        yield _krylov(chain, leak)
    if direct := _lu(chain):
        steps = direct(np.ones(size))
        if ((steps > 0.5) & (steps < _WELL_CONDITIONED_STEPS)).all():
            yield _once_refined(chain, leak, direct)
    if rough and (leaky := _lu(chain, _RESCUE_LEAK)):
        yield lambda right, *_: leaky(right)
    elimination = elimination or Elimination.of(chain, leak, order)
    if exact := elimination.factorise(0.0, min(size * size, _MOST_EXACT_ENTRIES)):

        def without_subtraction(right: Floats, *_: Floats) -> Floats:
            values = np.zeros(size)
            elimination.refine(exact, right, values, np.zeros(size), 1)
            return values

        yield without_subtraction


def _refining(elimination: Elimination, factors: Factors) -> Method:
    def solve(right: Floats, values: Floats, slack: Floats) -> Floats | None:
        return values if elimination.refine(factors, right, values, slack, _MOST_REFINEMENTS) else None

    return solve


def _once_refined(chain: Matrix, leak: Floats, approximate: Callable[[Floats], Floats]) -> Method:
    source = group_of_items(chain.indptr)

    def solve(right: Floats, *_: Floats) -> Floats:
        values = approximate(right)
        # As differences, the residual does not inherit the rounding of the rows' sums.
        drift = np.bincount(source, chain.data * (values[chain.indices] - values[source]), len(leak))
        return values + approximate(right + drift - leak * values)

    return solve


def _fills_in(chain: Matrix) -> bool:
    """Whether a breadth-first search has a far wider front than it has on a map. LU's time is its cube."""
    label = strong_components(chain)
    sizes = np.bincount(label)
    order, parent = csgraph.breadth_first_order(chain, int((label == sizes.argmax()).argmax()))
    order = order[label[order] == sizes.argmax()]
    position = np.zeros(len(label), dtype=np.int64)
    position[order] = np.arange(len(order))
    front = (position[order[1:]] - position[parent[order[1:]]]).max(initial=0)
    return bool(front > max(500, 6 * len(order) ** 0.5))  # A square map's front is its side, or twice that.


def _krylov(chain: Matrix, leak: Floats) -> Method:
    """A chain that is this well connected mixes quickly, which suits a Krylov method."""
    system = sparse.eye_array(len(leak), format="csr") - chain

    def approximate(right: Floats) -> Floats:
        scale = np.abs(right).max() or 1.0
        values, failed = gcrotmk(system, right / scale, rtol=1e-10, maxiter=100)
        return np.full(len(right), np.nan) if failed else np.asarray(values * scale)

    def solve(right: Floats, *rest: Floats) -> Floats | None:
        values = _once_refined(chain, leak, approximate)(right, *rest)
        return values if values is not None and np.isfinite(values).all() else None

    return solve


def entries_into(chain: Matrix, leak: Floats, first: Floats) -> Floats:
    """Solves y = first + y P: how often each state is entered. It is all zeros where floating point cannot tell."""
    if not chain.nnz:
        return first
    if (solve := _lu(chain.T.tocsr())) and abs((found := solve(first)) @ leak / first.sum() - 1) < 1e-6:
        return np.maximum(found, 0)
    size = len(leak)
    factors = Elimination.of(chain, leak, np.arange(size)).factorise(0.0, min(size * size, _MOST_EXACT_ENTRIES))
    if factors is None:
        return np.zeros(size)
    earlier, later = (
        sparse_rows(rows.value[: rows.start[-1]], rows.column[: rows.start[-1]], rows.start, size)
        for rows in factors[:2]
    )
    between = spsolve_triangular((sparse.eye_array(size) - later).T.tocsr(), first, lower=True)
    return np.asarray(spsolve_triangular((sparse.diags_array(factors.pivot) - earlier).T.tocsr(), between, lower=False))


def _lu(chain: Matrix, leak: float = 0.0) -> Callable[[Floats], Floats] | None:
    """SuperLU's factorisation, or None if the matrix is singular in floating point."""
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
        return None
    solve: Callable[[Floats], Floats] = factors.solve
    return solve
