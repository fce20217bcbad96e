"""What can be worked out from a quotient's transitions alone, before any value is known."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Indices, Numbers, StateLabels
from bridge.deadline import Deadline
from bridge.mdp.graph.search import strong_components
from bridge.mdp.matrices import sorted_by, sparse_rows
from bridge.mdp.quotient import Quotient
from bridge.numerics.linear import Solver

_HUB_DEGREE = 5
"""Times the mean number of ways into a state. On a map, no state has twice the mean."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A quotient, with the order in which to take its blocks."""

    part: Quotient
    large: bool
    past_hubs: Indices | None
    chain: Solver | None = None
    """Where no block has a choice to make."""

    @staticmethod
    def of(part: Quotient, deadline: Deadline, rank: StateLabels | None = None, *, large: bool) -> "Structure":
        """`rank` is for a chain, and leads out of it."""
        found = Structure(part, large, _past_hubs(part) if large and not part.is_acyclic else None)
        if len(part.origin) > part.size:
            return found
        return replace(found, chain=Solver(part.matrix, part.leak, found.ordered(rank), deadline, large=large))

    def ordered(self, remoteness: Numbers | None) -> Indices:
        """The blocks, component by component, and nearest the end first by any measure that is at hand."""
        if self.past_hubs is not None:
            return self.past_hubs
        if remoteness is None or self.part.is_acyclic or not self.large:
            return np.arange(self.part.size)
        order = np.argsort(remoteness, kind="stable")
        return sorted_by(order, self.part.component[order])


def _past_hubs(part: Quotient) -> Indices | None:
    """A topological order with a few hubs last, if every cycle passes through one, as through a charger.

    One sweep in that order carries a value all the way, and elimination fills in the hubs' columns alone.
    """
    entering = np.bincount(part.matrix.indices, minlength=part.size)
    is_hub = entering > _HUB_DEGREE * entering.mean()
    if not is_hub.any():
        return None
    columns = part.matrix.indices
    onward = sparse_rows(~is_hub[columns], columns.copy(), part.matrix.indptr[part.choice_start], part.size)
    onward.eliminate_zeros()
    label = strong_components(onward)
    return np.lexsort((label, is_hub, part.component)) if label.max() + 1 == part.size else None
