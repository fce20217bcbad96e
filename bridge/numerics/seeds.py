"""First policies for policy iteration. A policy is proper if it is sure to leave the quotient."""

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import Choices, ChoiceValues, StateValues, group_of_items
from bridge.mdp.graph.search import adjacency, breadth_first, can_reach, sparse_rows
from bridge.mdp.quotient import Quotient, with_exit

_SHORTEST, _LONGEST = 1e-100, 1e250
"""Lengths are kept between these, so that no move is free and no sum overflows."""


def keep_proper(part: Quotient, choices: Choices, fallback: Choices) -> Choices:
    """Where the choices would never leave, use the fallback, which always does."""
    return choices if part.is_acyclic else np.where(can_reach(*with_exit(part, choices)), choices, fallback)


def any_proper_policy(part: Quotient, way_out: ChoiceValues) -> Choices:
    """Each block takes a choice that can bring it a step nearer to one with a positive `way_out`."""
    graph, _ = with_exit(part)
    leaves = np.maximum.reduceat(way_out, part.choice_start[:-1]) > 0
    parent = breadth_first(adjacency(graph).T.tocsr(), leaves)[1]
    choice = group_of_items(graph.entry_start)
    nearer = np.bincount(choice, graph.probability * (graph.target == parent[graph.source]), graph.choices)
    return part.best(np.where(leaves[part.owner], way_out, nearer))


def distances(part: Quotient, regret: ChoiceValues, way_out: ChoiceValues) -> StateValues:
    """A guess at each block's total regret: shortest paths (Dijkstra), where an unlikely move is a long one."""
    regret, matrix = np.maximum(regret, _SHORTEST), part.matrix
    with np.errstate(over="ignore", divide="ignore"):
        lengths = np.minimum(np.repeat(regret, np.diff(matrix.indptr)) / matrix.data, _LONGEST)
        exit_length = np.minimum.reduceat(regret / way_out, part.choice_start[:-1])
    backward = sparse_rows(lengths, matrix.indices, matrix.indptr[part.choice_start], part.size).T.tocsr()
    exits = np.flatnonzero(exit_length < np.inf)
    columns = np.concatenate([backward.indices, exits], dtype=np.int32)
    rooted = sparse_rows(
        np.append(backward.data, exit_length[exits]), columns, np.append(backward.indptr, len(columns)), part.size + 1
    )
    found: StateValues = csgraph.dijkstra(rooted, indices=part.size)[:-1]
    return np.minimum(found, _LONGEST)


def heading_out(part: Quotient, distance: StateValues, worth: ChoiceValues, way_out: ChoiceValues) -> Choices:
    """The choices of the highest worth, mended where they would go round in circles."""
    greedy = part.best(worth)
    circling = keep_proper(part, greedy, np.full(part.size, -1)) < 0
    if not circling.any():
        return greedy
    graph, _ = with_exit(part)
    descends = distance[graph.target] < distance[graph.source]
    nearer = (np.bincount(group_of_items(graph.entry_start), descends, graph.choices) > 0) | (way_out > 0)
    # Distances that differ by many orders of magnitude lose their small steps, so this may need mending too.
    direct = keep_proper(part, part.best(np.where(nearer, worth, -np.inf)), any_proper_policy(part, way_out))
    return np.where(circling, direct, greedy)
