"""First policies for policy iteration. A policy is proper if it is sure to leave the quotient."""

import numpy as np
from scipy.sparse import csgraph

from bridge.arrays import Choices, ChoiceValues, Indices, Starts, StateValues, group_of_items, unsigned
from bridge.kernels import kernel, with_unsigned
from bridge.mdp.graph.search import adjacency, breadth_first, can_reach
from bridge.mdp.matrices import Rows, empty_rows, rows_of
from bridge.mdp.quotient import Quotient, with_exit

_SHORTEST = 1e-100
_LONGEST = 1e250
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
    moves = empty_rows(part.size + 1, part.matrix.nnz + part.size)
    slot = np.full(part.size, -1, dtype=np.int32)
    _shortest_moves(unsigned(part.choice_start), rows_of(part.matrix), regret, way_out, moves, slot)
    backwards = moves.matrix(part.size + 1).T.tocsr()
    del moves  # A layer can take gigabytes.
    found: StateValues = csgraph.dijkstra(backwards, indices=part.size)[:-1]
    return np.minimum(found, _LONGEST)


@kernel
@with_unsigned("written entry end")
def _shortest_moves(
    choice_start: Starts, rows: Rows, regret: ChoiceValues, way_out: ChoiceValues, moves: Rows, slot: Indices
) -> None:
    """For each block: its shortest move to each other one, and to the exit, which comes after the blocks."""
    written = 0
    for block in range(len(slot)):
        first = written
        way = np.inf
        entry = rows.start[choice_start[block]]
        for choice in range(choice_start[block], choice_start[block + 1]):
            risked = regret[choice] if regret[choice] > _SHORTEST else _SHORTEST
            if way_out[choice] > 0:
                way = min(way, risked / way_out[choice])
            end = rows.start[choice + 1]
            while entry < end:
                other = rows.column[entry]
                length = risked / rows.value[entry]
                if slot[other] < first:
                    slot[other] = written
                    moves.column[written] = other
                    moves.value[written] = _LONGEST
                    written += 1
                if length < moves.value[slot[other]]:
                    moves.value[slot[other]] = length
                entry += 1
        if way < np.inf:
            moves.column[written] = len(slot)
            moves.value[written] = way
            written += 1
        moves.start[block + 1] = written
    moves.start[len(slot) + 1] = written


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
