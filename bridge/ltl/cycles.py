"""Finds the cycles of a graph that an acceptance condition accepts, and those that it rejects.

The search is that of Emerson and Lei, Modalities for model checking (1987): a strongly connected component is a cycle
through all of its edges, and any other cycle in it lacks some mark.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from bridge.arrays import Indices, Marks, StateMask, mask_of
from bridge.deadline import Deadline
from bridge.mdp.acceptance import Acceptance
from bridge.mdp.graph.search import breadth_first, strong_components
from bridge.mdp.matrices import Matrix


class MarkedGraph(NamedTuple):
    """Each array has an element for each edge."""

    nodes: int
    source: Indices
    target: Indices
    marks: Marks
    postponed: Marks
    """Eventualities, as bits. A cycle is fair, and counts, only if none is postponed on all of its edges."""

    def can_reach(self, goal: StateMask) -> StateMask:
        """The nodes with a path to the goal."""
        return mask_of(self.nodes, breadth_first(_matrix(self.nodes, self.target, self.source), goal)[0])


def _matrix(nodes: int, source: Indices, target: Indices) -> Matrix:
    return coo_array((np.ones(len(source)), (source.astype(np.int32), target.astype(np.int32))), (nodes, nodes)).tocsr()


def _in_fair_components(graph: MarkedGraph, edges: Indices) -> tuple[Indices, Marks]:
    """Those of the edges that lie in a fair component of them, and for each one all the marks of its component."""
    source = graph.source[edges]
    target = graph.target[edges]
    label = strong_components(_matrix(graph.nodes, source, target))
    edges = edges[label[source] == label[target]]
    component = label[graph.source[edges]]
    met = np.zeros(graph.nodes, dtype=np.int64)
    always_postponed = np.full(graph.nodes, -1, dtype=np.int64)
    np.bitwise_or.at(met, component, graph.marks[edges])
    np.bitwise_and.at(always_postponed, component, graph.postponed[edges])
    fair = always_postponed[component] == 0
    return edges[fair], met[component[fair]]


def on_accepted_cycles(graph: MarkedGraph, acceptance: Acceptance, deadline: Deadline) -> StateMask:
    """The nodes of the fair cycles that meet a clause."""
    found = mask_of(graph.nodes, [])
    for clause in acceptance:
        deadline.check("checking the automaton")
        edges, met = _in_fair_components(graph, np.flatnonzero(graph.marks & clause.avoid == 0))
        found[graph.source[edges[clause.holds(met)]]] = True
    return found


def on_rejected_cycles(graph: MarkedGraph, acceptance: Acceptance, deadline: Deadline) -> StateMask:
    """Nodes of fair cycles that meet no clause. Every such cycle has one of them."""
    found = mask_of(graph.nodes, [])
    pending = [np.arange(len(graph.source))]
    while pending:
        deadline.check("checking the automaton")
        edges, met = _in_fair_components(graph, pending.pop())
        for marks in np.unique(met):
            own = edges[met == marks]
            if holding := [clause.recurring for clause in acceptance if clause.holds(marks)]:
                pending += [own[graph.marks[own] & mark == 0] for mark in min(holding, key=len)]
            else:
                found[graph.source[own]] = True
    return found
