"""The graph of the modes and their sources, whatever the vertex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.arrays import Indices, Mask, Starts, mask_of, starts
from bridge.kernels import kernel
from bridge.mdp.acceptance import Acceptance
from bridge.mdp.graph.search import breadth_first, strong_components
from bridge.mdp.matrices import Matrix, sparse_rows
from bridge.product.arrivals import TO_WON
from bridge.product.modes import Modes


def _graph(size: int, source: Indices, target: Indices) -> Matrix:
    """With each node's edges in the given order."""
    order = np.argsort(source, kind="stable")
    start = starts(np.bincount(source, minlength=size))
    return sparse_rows(np.ones(len(order), dtype=bool), target[order], start, size)


@kernel
def _find_levels(start: Starts, target: Indices, level: Indices) -> None:
    """The length of the longest path from each node of a graph whose edges all lead to lower nodes."""
    for node in range(len(level)):
        for edge in range(start[node], start[node + 1]):
            level[node] = max(level[node], level[target[edge]] + 1)


@dataclass(frozen=True, eq=False)
class ModeGraph:
    """Its nodes are the sources, of which the first are the modes. Each result has an element for each."""

    modes: Modes

    @cached_property
    def _arrivals(self) -> tuple[Indices, Indices]:
        """As in `Modes.edges`."""
        return self.modes.edges()

    @cached_property
    def _edges(self) -> tuple[Indices, Indices]:
        """From each source to the modes that it arrives in, and then from each true mode to its sources."""
        modes = self.modes
        source, arrival = self._arrivals
        target = modes.arrivals.mode[arrival]
        departure = modes.departure[: len(modes.states)]
        leaving = np.repeat(np.arange(len(departure), dtype=np.int32), departure.shape[1])
        return np.append(source[target >= 0], leaving), np.append(target[target >= 0], departure)

    @cached_property
    def rank(self) -> Indices:
        """An order of the strongly connected components in which a run only moves down."""
        source, target = self._edges
        rank = strong_components(_graph(len(self.modes.row_of), source, target))
        return (
            rank if (rank[target] <= rank[source]).all() else np.zeros_like(rank)
        )  # SciPy does not promise the order.

    @cached_property
    def level(self) -> Indices:
        """The most components that a path goes on to. Only the edges of a cycle stay within a level."""
        source, target = (self.rank[end] for end in self._edges)
        graph = _graph(int(self.rank.max()) + 1, source[source != target], target[source != target])
        level = np.zeros(graph.shape[0], dtype=np.int32)
        _find_levels(graph.indptr, graph.indices, level)
        return level[self.rank]

    @cached_property
    def _on_cycle(self) -> Mask:
        """For each of `_arrivals`."""
        source, arrival = self._arrivals
        target = self.modes.arrivals.mode[arrival]
        found: Mask = (target >= 0) & (self.rank[np.maximum(target, 0)] == self.rank[source])
        return found

    @property
    def recurs(self) -> Mask:
        """Whether a run may come to it twice."""
        looping = mask_of(int(self.rank.max()) + 1, self.rank[self._arrivals[0][self._on_cycle]])
        found: Mask = ((np.bincount(self.rank) > 1) | looping)[self.rank]
        return found

    def may_accept(self, acceptance: Acceptance) -> Mask:
        """Whether a path leads to WON, or to a cycle with an arrival that some clause allows."""
        source, arrival = self._arrivals
        arrivals = self.modes.arrivals
        allowed = np.zeros(len(arrival), dtype=bool)
        for clause in acceptance:
            allowed |= arrivals.marks[arrival] & clause.avoid == 0
        size = len(self.rank)
        promising = mask_of(size, source[(arrivals.mode[arrival] == TO_WON) | (self._on_cycle & allowed)])
        return mask_of(size, breadth_first(_graph(size, *self._edges[::-1]), promising)[0])
