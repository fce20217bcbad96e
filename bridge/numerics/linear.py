"""Solves x = b + P x for a Markov chain that is sure to end."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bridge.arrays import Floats, Indices, group_of_items
from bridge.deadline import Deadline
from bridge.errors import EngineError
from bridge.kernels import kernel
from bridge.mdp.graph.search import strong_components
from bridge.mdp.matrices import Matrix, Rows, rows_of
from bridge.numerics.elimination import Elimination, Factors

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

_WELL_CONDITIONED_STEPS = 1e11
"""LU loses a digit for each factor of ten in the expected number of steps. This leaves five to refine."""
_REFINABLE_STEPS = 1e8
"""Refinement stops at a residual of some epsilons, which every step adds to the error. This leaves six digits."""
_RESCUE_LEAK = 1e-12
"""Caps the expected steps of a hopelessly slow policy, which is enough to point it towards a better one."""
_DROPS = ((1e-4, 20), (1e-7, 60))
"""What incomplete elimination may drop, and how many entries its factors may have for each of the chain's states."""
_MOST_REFINEMENTS = 25
"""By then, finer factors would have been cheaper."""
_MOST_EXACT_ENTRIES = 5_000_000
"""Of complete elimination, whose time grows faster than its entries."""
_LOST_MASS = 1e-7
"""The share of the runs that a count of visits may lose or gain. A report shows fewer digits."""
_LONG_ROW = 50
"""With rows this long on average, even incomplete elimination fills in, and a chain mixes quickly."""
_DENSE_LU_STATES = 3_000
"""LU takes under a second at this size, even if it fills in completely."""


class UnsolvableError(EngineError):
    """Floating point cannot solve this chain with the effort allowed."""


Inverse = Callable[[Floats], Floats]
"""Multiplies by the inverse of I - P or of its transpose, or by something near that."""


class _Method(NamedTuple):
    """One rung of the ladder."""

    solve: Callable[[Floats, Floats, Floats], Floats | None]
    """Takes b, a guess and the residual that each row may keep. Gives None if it does not converge."""
    transposed: Inverse


class Solver:
    """Tries each method in turn until one converges, and keeps to it.

    `leak` is each row's probability of ending, and `order` lists the states, nearest the end first. With `rough`, a
    very slow chain is solved as if it ended sooner. The methods that need compiling are for `large` models.
    """

    def __init__(
        self, chain: Matrix, leak: Floats, order: Indices, deadline: Deadline, *, large: bool, rough: bool = False
    ) -> None:
        self._chain = chain
        self._leak = leak
        self._deadline = deadline
        self._methods = _methods(chain, leak, order, large, rough)
        self._method: _Method | None = None

    def factorise(self) -> None:
        """Does now what the first call would begin with, so that another thread can."""
        if self._chain.nnz:
            self._method = next(self._methods, None)

    def _by_first_to_converge(self, attempt: Callable[[_Method], Floats | None]) -> Floats:
        """The attempt's result with the present method, or with the first later one that gives any."""
        while self._method is None or (values := attempt(self._method)) is None:
            self._deadline.check("solving a linear system")
            self._method = next(self._methods, None)
            if self._method is None:
                raise UnsolvableError("A Markov chain takes too many steps to be solved in floating point.")
        return values

    def __call__(self, right: Floats, guess: Floats | None = None, slack: Floats | float = 0.0) -> Floats:
        """x = b + P x. `slack` is the residual that an iterative method may leave."""
        if not self._chain.nnz or not right.any():
            return right.copy()
        start = np.zeros(len(right)) if guess is None else guess
        return self._by_first_to_converge(
            lambda method: method.solve(right, start.copy(), np.broadcast_to(slack, len(right)))
        )

    def entries(self, first: Floats) -> Floats:
        """y = first + y P: how often each state is entered, on average."""

        def attempt(method: _Method) -> Floats | None:
            found = method.transposed(first)
            for _ in range(_MOST_REFINEMENTS):
                if abs(found @ self._leak / first.sum() - 1) < _LOST_MASS:  # All that enters must leave.
                    return np.maximum(found, 0)
                found = found + method.transposed(first + found @ self._chain - found)
            return None

        return self._by_first_to_converge(attempt) if self._chain.nnz else first


def _methods(chain: Matrix, leak: Floats, order: Indices, large: bool, rough: bool) -> Iterator[_Method]:
    """The ladder: substitution, incomplete elimination, a Krylov method, LU, and elimination with nothing dropped."""
    size = len(leak)
    elimination = cache(partial(Elimination.of, chain, leak, order))

    @cache
    def complete() -> _Method | None:
        factors = elimination().factorise(0.0, min(size * size, _MOST_EXACT_ENTRIES))
        return factors and _eliminating(elimination(), factors, complete=True)

    if (chain.indices < group_of_items(chain.indptr)).all():
        yield _Method(
            lambda right, *_: _substituted(chain, right), lambda first: _substituted(chain, first, backwards=True)
        )
    if size > _DENSE_LU_STATES and chain.nnz > _LONG_ROW * size:
        yield _once_refined(chain, leak, _krylov(chain), _krylov(chain.T))
    for drop, room in _DROPS if large else ():
        if factors := elimination().factorise(drop, room * size + chain.nnz):
            method = _eliminating(elimination(), factors, complete=False)
            yield method if rough else _unless_slow(method, complete)
    if size > _DENSE_LU_STATES and _fills_in(chain):
        yield _once_refined(chain, leak, _krylov(chain), _krylov(chain.T))
    if direct := _lu(chain):
        steps = direct.solve(np.ones(size))
        if ((steps > 0.5) & (steps < _WELL_CONDITIONED_STEPS)).all():
            yield _once_refined(chain, leak, direct.solve, partial(direct.solve, trans="T"))
    if rough and (leaky := _lu(chain, _RESCUE_LEAK)):
        yield _Method(lambda right, *_: leaky.solve(right), partial(leaky.solve, trans="T"))
    if last := complete():
        yield last


def _substituted(chain: Matrix, right: Floats, *, backwards: bool = False) -> Floats:
    """For a chain in which each state leads only to earlier ones. Backwards, it solves the transposed system."""
    values = right.astype(float)
    _substitute(rows_of(chain), values, backwards)
    return values


@kernel
def _substitute(rows: Rows, values: Floats, backwards: bool) -> None:
    """Does that in place."""
    start, column, value = rows
    if backwards:
        for row in range(len(values) - 1, -1, -1):
            for entry in range(start[row], start[row + 1]):
                values[column[entry]] += value[entry] * values[row]
    else:
        for row in range(len(values)):
            for entry in range(start[row], start[row + 1]):
                values[row] += value[entry] * values[column[entry]]


def _unless_slow(method: _Method, complete: Callable[[], _Method | None]) -> _Method:
    """The method, but with complete elimination, if that fits, for a total that dwarfs one step's amount."""

    def solve(right: Floats, guess: Floats, slack: Floats) -> Floats | None:
        values = method.solve(right, guess, slack)
        if values is None or not slack.any():  # A probability has no amount for each step, and so no slack.
            return values
        is_slow = ((np.abs(values) / _REFINABLE_STEPS > np.abs(right)) & (slack > 0)).any()
        accurate = complete() if is_slow else None
        return accurate.solve(right, values, slack) if accurate else values

    return method._replace(solve=solve)


def _eliminating(elimination: Elimination, factors: Factors, *, complete: bool) -> _Method:
    """The method that refines with these factors."""

    def solve(right: Floats, values: Floats, slack: Floats) -> Floats | None:
        if complete:  # One pass from 0 subtracts nothing, and so is accurate however slow the chain is.
            values = np.zeros(len(right))
        converged = elimination.refine(factors, right, values, slack, 1 if complete else _MOST_REFINEMENTS)
        return values if converged or complete else None

    return _Method(solve, partial(elimination.transposed, factors))


def _once_refined(chain: Matrix, leak: Floats, inverse: Inverse, transposed: Inverse) -> _Method:
    """The method that applies an inverse, and then applies it to the residual."""
    source = group_of_items(chain.indptr)

    def solve(right: Floats, *_: Floats) -> Floats | None:
        values = inverse(right)
        # As differences, the residual does not inherit the rounding of the rows' sums.
        drift = np.bincount(source, chain.data * (values[chain.indices] - values[source]), len(leak))
        values = values + inverse(right + drift - leak * values)
        return None if np.isnan(values).all() else values

    return _Method(solve, transposed)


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


def _krylov(chain: Matrix) -> Inverse:
    """A chain that is this well connected mixes quickly, which suits a Krylov method. A failure gives NaN."""
    from scipy.sparse.linalg import gcrotmk

    system = sparse.eye_array(chain.shape[0], format="csr") - chain

    def inverse(right: Floats) -> Floats:
        scale = np.abs(right).max() or 1.0
        values, failed = (
            gcrotmk(system, right / scale, rtol=1e-10, maxiter=100) if np.isfinite(scale) else (right, True)
        )
        return np.full(len(right), np.nan) if failed else np.asarray(values * scale)

    return inverse


def _lu(chain: Matrix, leak: float = 0.0) -> "SuperLU | None":
    """SuperLU's factorisation, or None if the matrix is singular in floating point."""
    from scipy.sparse.linalg import splu  # Loading it takes longer than a small model with no cycle does.

    system = (sparse.eye_array(chain.shape[0], format="csr") * (1 + leak) - chain).tocsc()
    degree = (np.diff(system.indptr) + np.diff(chain.indptr)).astype(float)
    has_hubs = degree @ degree > 300 * degree.sum()  # Minimum degree takes quadratic time on those.
    try:
        # The matrix is diagonally dominant, so pivoting would only spoil the ordering.
        return splu(
            system,
            permc_spec="COLAMD" if has_hubs else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=2,
            relax=1,
            options={"SymmetricMode": not has_hubs, "Equil": False},
        )
    except RuntimeError:
        return None
