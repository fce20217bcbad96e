"""State elimination without subtraction (Grassmann, Taksar and Heyman, 1985), which may drop what is negligible.

States go nearest the end first, so that the only fill is the chance of moving away from it, which falls off
quickly. What is dropped counts as staying in place, as in modified incomplete LU (Gustafsson, 1978). With
nothing dropped, every result has a small relative error however slow the chain is.
"""

from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, TINY, Floats, Indices, unsigned
from bridge.kernels import kernel, with_unsigned
from bridge.mdp.matrices import Matrix, Rows, empty_rows, renumbered

_NOISE = 8 * EPSILON
"""The residual that rounding alone can leave, relative to the values."""


class Factors(NamedTuple):
    """x = (b + earlier · x') / pivot going forwards, and then x += later · x going backwards."""

    earlier: Rows
    later: Rows
    pivot: Floats


class Elimination(NamedTuple):
    """The chain, with its states renumbered in the order of elimination."""

    order: Indices
    chain: Rows
    leak: Floats

    @staticmethod
    def of(chain: Matrix, leak: Floats, order: Indices) -> "Elimination":
        """`leak` is each state's probability of ending."""
        return Elimination(order, renumbered(chain, order, order), leak[order])

    def factorise(self, drop: float, room: int) -> Factors | None:
        """None if the factors need more than `room` entries each."""
        size = len(self.leak)
        factors = Factors(empty_rows(size, room), empty_rows(size, room + len(self.chain.value)), np.empty(size))
        work = np.zeros(size)
        gone = np.zeros(size)
        columns = unsigned(np.empty(size, dtype=np.int32))
        fits = _factorise(self.chain, self.leak, drop, factors, work, gone, columns)
        return factors if fits else None

    def refine(self, factors: Factors, right: Floats, values: Floats, slack: Floats, steps: int) -> bool:
        """Improves the values in place. Says whether each residual came within its slack, or down to rounding."""
        own = values[self.order]
        done = _refine(
            self.chain, self.leak, factors, right[self.order], own, slack[self.order], steps, np.empty(len(own))
        )
        values[self.order] = own
        return done

    def transposed(self, factors: Factors, first: Floats) -> Floats:
        """The y with y = first + y P, as far as the factors are complete."""
        own = first[self.order]
        _solve_transposed(factors, own)
        found = np.empty_like(own)
        found[self.order] = own
        return found


@kernel
def _solve_transposed(factors: Factors, values: Floats) -> None:
    """Multiplies the row vector by the inverse of the factors, in place."""
    earlier, later, pivot = factors
    for row in range(len(pivot)):
        for entry in range(later.start[row], later.start[row + 1]):
            values[later.column[entry]] += later.value[entry] * values[row]
    for row in range(len(pivot) - 1, -1, -1):
        values[row] /= pivot[row]
        for entry in range(earlier.start[row], earlier.start[row + 1]):
            values[earlier.column[entry]] += earlier.value[entry] * values[row]


@kernel
@with_unsigned("size room behind ahead taken waiting last first end other at began entry")
def _factorise(
    chain: Rows, leak: Floats, drop: float, factors: Factors, work: Floats, gone: Floats, columns: Indices
) -> bool:
    """`work` holds one row. The front of `columns` lists its earlier states, ascending, and the back its later ones.

    A row of the chain is first put past the end of `later`, since switching matrices takes half as long again.
    """
    (earlier, later, pivot) = factors
    size = len(leak)
    room = len(earlier.value)
    behind = 0
    ahead = 0
    for row in range(size):
        taken = 0
        waiting = 0
        last = size
        leaving = leak[row]
        first = ahead
        end = ahead
        for entry in range(chain.start[row], chain.start[row + 1]):
            later.column[end] = chain.column[entry]
            later.value[end] = chain.value[entry]
            end += 1
        scale = 1.0
        while True:
            for entry in range(first, end):
                other = later.column[entry]
                amount = scale * later.value[entry]
                if work[other] == 0 and amount > 0 and other > row:
                    last -= 1
                    columns[last] = other
                elif work[other] == 0 and amount > 0 and other < row:
                    at = waiting
                    while at > taken and columns[at - 1] > other:
                        columns[at] = columns[at - 1]
                        at -= 1
                    columns[at] = other
                    waiting += 1
                work[other] += amount
            if taken == waiting:
                break
            other = columns[taken]
            scale = work[other]
            work[other] = 0.0
            taken += 1
            first = end
            if scale > drop or leaving + gone[other] * scale > 2 * leaving:
                if behind == room:
                    return False
                earlier.column[behind] = other
                earlier.value[behind] = scale
                behind += 1
                leaving += scale * gone[other]
                first = later.start[other]
                end = later.start[other + 1]
        if ahead + size - last > room:
            return False
        total = leaving
        for at in range(last, size):
            total += work[columns[at]]
        kept = leaving
        began = ahead
        for at in range(last, size):
            other = columns[at]
            if work[other] > drop * total:
                later.column[ahead] = other
                later.value[ahead] = work[other]
                kept += work[other]
                ahead += 1
            work[other] = 0.0
        work[row] = 0.0
        pivot[row] = max(kept, TINY)
        for at in range(began, ahead):
            later.value[at] /= pivot[row]
        gone[row] = leaving / pivot[row]
        earlier.start[row + 1] = behind
        later.start[row + 1] = ahead
    return True


@kernel
def _refine(
    chain: Rows, leak: Floats, factors: Factors, right: Floats, values: Floats, slack: Floats, steps: int, step: Floats
) -> bool:
    """Iterative refinement: solve for the residual with the factors, and add that, up to `steps` times."""
    (start, column, value) = chain
    (earlier, later, pivot) = factors
    for taken in range(steps + 1):
        done = True
        for row in range(len(leak)):
            # As differences, the residual does not inherit the rounding of the rows' sums.
            own = values[row]
            rest = right[row] - leak[row] * own
            scale = abs(right[row]) + abs(own)
            for entry in range(start[row], start[row + 1]):
                rest += value[entry] * (values[column[entry]] - own)
                scale += value[entry] * abs(values[column[entry]])
            done = done and abs(rest) <= slack[row] + _NOISE * scale + TINY
            for entry in range(earlier.start[row], earlier.start[row + 1]):
                rest += earlier.value[entry] * step[earlier.column[entry]]
            step[row] = rest / pivot[row]
        if taken == steps or (done and taken > 0):
            return done
        for row in range(len(leak) - 1, -1, -1):
            rest = step[row]
            for entry in range(later.start[row], later.start[row + 1]):
                rest += later.value[entry] * step[later.column[entry]]
            step[row] = rest
            values[row] += rest
    return False
