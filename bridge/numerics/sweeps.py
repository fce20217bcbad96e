"""Value iteration: x(s) ← max over a of r(s, a) + Σ P(s, a, t) x(t). One sweep costs far less than a factorisation."""

import numpy as np

from bridge.arrays import ChoiceValues, Floats, Indices, Starts, StateValues, items_of, run_starts, starts, unsigned
from bridge.deadline import Deadline
from bridge.kernels import kernel
from bridge.mdp.matrices import Rows, renumbered, rows_of
from bridge.mdp.quotient import Quotient

_CACHED_ENTRIES = 1_000_000
"""A larger matrix is copied into the order of the sweep, since jumping about in it would miss the cache."""
_ENTRIES_BETWEEN_CHECKS = 200_000_000
"""About half a second of sweeping, after which the deadline is looked at."""


def swept(
    part: Quotient,
    reward: ChoiceValues,
    values: StateValues,
    order: Indices,
    times: int,
    tolerance: float,
    deadline: Deadline,
    *,
    large: bool,
) -> StateValues:
    """The values after that many sweeps, or once no sweep changes one by more than the tolerance.

    Gauss-Seidel sweeps take one component at a time, in the given order, so news of the goal crosses a map in one
    sweep. They need compiling, so a small model gets Jacobi's, unless one sweep is all that it needs.
    """
    if not (large or part.is_acyclic):
        return _jacobi(part, reward, values, times)
    segments = np.append(run_starts(part.component), part.size)
    rows = rows_of(part.matrix)
    choice_start = part.choice_start
    copied = part.matrix.nnz > _CACHED_ENTRIES and not part.is_acyclic
    if copied:
        choices, counts = items_of(choice_start, order)
        choices = choices.astype(np.int32)
        rows = renumbered(part.matrix, choices, order)
        choice_start = starts(counts)
        reward = reward[choices]
    own, visited = (values[order], np.arange(part.size)) if copied else (values.copy(), order)
    at_a_time = max(1, _ENTRIES_BETWEEN_CHECKS // max(1, part.matrix.nnz))
    for done in range(0, times, at_a_time):
        settled = _gauss_seidel(
            unsigned(choice_start),
            rows,
            reward,
            unsigned(visited),
            segments,
            own,
            min(at_a_time, times - done),
            tolerance,
        )
        if settled or deadline.passed:
            break
    found = np.empty_like(own)
    found[order] = own[visited]
    return found


def _jacobi(part: Quotient, reward: ChoiceValues, values: StateValues, times: int) -> StateValues:
    """Sweeps that update all states at once."""
    first = part.choice_start[:-1]
    width = int(np.diff(part.choice_start).max())
    if width * part.size > 3 * len(reward):
        for _ in range(times):
            values = np.maximum.reduceat(part.matrix @ values + reward, first)
        return values
    # A maximum down the columns of a rectangle is several times faster than one over ragged groups.
    choices = np.minimum(first + np.arange(width)[:, None], part.choice_start[1:] - 1).ravel()
    matrix = part.matrix[choices]
    reward = reward[choices]
    for _ in range(times):
        values = (matrix @ values + reward).reshape(width, -1).max(axis=0)
    return values


@kernel
def _gauss_seidel(
    choice_start: Starts,
    rows: Rows,
    reward: Floats,
    order: Indices,
    segments: Starts,
    values: Floats,
    times: int,
    tolerance: float,
) -> bool:
    """Sweeps each segment of the order in place, and says whether all of them settled."""
    start, column, probability = rows
    settled = True
    for segment in range(len(segments) - 1):
        first = segments[segment]
        end = segments[segment + 1]
        change = 0.0
        for _ in range(times):
            change = 0.0
            for position in range(first, end):
                state = order[position]
                best = -np.inf
                for choice in range(choice_start[state], choice_start[state + 1]):
                    worth = reward[choice]
                    for entry in range(start[choice], start[choice + 1]):
                        worth += probability[entry] * values[column[entry]]
                    best = max(best, worth)
                if end - first > 1:  # A state on its own has no loop, so one update is exact.
                    change = max(change, abs(best - values[state]))
                values[state] = best
            if change <= tolerance:
                break
        settled = settled and change <= tolerance
    return settled
