"""The probability of winning, and expected totals, in a Markov chain."""

from typing import NamedTuple

import numpy as np

from bridge.analysis.certificates import chain_bounds
from bridge.analysis.graph import adjacency, reachable
from bridge.analysis.linear import Elimination, Solver, UnsolvableError, accurate_solver
from bridge.analysis.process import Process, collapse
from bridge.analysis.product import START
from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp

_WIDE = 1e-9


class Chance(NamedTuple):
    """Of winning from START. The bounds are proved."""

    estimate: float
    lower: float
    upper: float


class Chain:
    """A run is won on entering a won state, wherever it goes from there."""

    def __init__(self, mdp: Mdp, won: Array, roundings: int, deadline: Deadline) -> None:
        self.mdp, self.won, self._deadline = mdp, won, deadline
        self._roundings = roundings
        backward = adjacency(mdp, ~won).T.tocsr()
        self.never = ~reachable(backward, won)
        self.surely = ~reachable(backward, self.never)
        self._solved: tuple[Array, Process, Solver] | None = None

    def _system(self, ended: Array) -> tuple[Process, Solver]:
        if self._solved is None or not np.array_equal(self._solved[0], ended):
            self._solved = None
            process = collapse(self.mdp, ended & self.surely, ended & ~self.surely)
            solve = accurate_solver(process.matrix, process.ends.sum(axis=0), self._slack, self._deadline)
            self._solved = (ended, process, solve)
        return self._solved[1:]

    @property
    def _slack(self) -> int:
        return self._roundings + 2 * int(np.diff(self.mdp.entry_start).max()) + 2

    def chance(self) -> Chance:
        ended = self.never | self.surely
        if ended[START]:
            return Chance(*[float(self.surely[START])] * 3)
        found = Chance(0.0, 0.0, 1.0)
        try:
            process, solve = self._system(ended)
            while True:
                values = solve(process.ends[1])
                lower, upper = chain_bounds(self.mdp, process, solve, values, self._roundings)
                found = Chance(float(values[process.block[START]]), max(lower, found.lower), min(upper, found.upper))
                if upper - lower < _WIDE or isinstance(solve, Elimination):
                    return found
                solve = Elimination(process.matrix, process.ends.sum(axis=0), self._slack, self._deadline)
        except UnsolvableError:
            return found

    def chances(self) -> Array:
        """For each state, with no proof."""
        won_next = self.mdp.sum_entries(self.mdp.probability * self.surely[self.mdp.target])
        return np.where(self.surely, 1, np.clip(self.expected_total(won_next, self.never | self.surely), 0, 1))

    def expected_total(self, per_step: Array, ended: Array) -> Array:
        """For each state, until one of the ended states, which the chain must be sure to reach."""
        if ended.all():
            return np.zeros(len(ended))
        try:
            process, solve = self._system(ended)
        except UnsolvableError:
            return np.where(ended, 0, np.nan)
        with np.errstate(over="ignore"):
            totals: Array = np.append(solve(process.per_choice(per_step)).astype(float), [0, 0])[process.block]
        return totals
