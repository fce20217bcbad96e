"""Finds the cells of a product that a run can reach, and from which it may still meet the task.

It takes one byte for each cell, and two sweeps over the modes: against time, and then with it.
"""

from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Indices, Mask, classify, starts, unsigned
from bridge.kernels import kernel, with_unsigned
from bridge.model.environment import Motion
from bridge.product.arrivals import TO_WON
from bridge.product.memory import Memory
from bridge.product.mode_graph import ModeGraph
from bridge.product.modes import Modes
from bridge.product.transitions import Tables

UNREACHED, REACHED, HOPELESS = range(3)
"""What is known of a cell."""
_PLACES = "vertices mode vertex move end source place row arrival last cell"
"""The variables of both sweeps that are never negative."""


class _Ways(NamedTuple):
    """Ragged by vertex: the distinct pairs of a column of `Modes.departure` and a target, whatever the choice."""

    start: Indices
    column: Indices
    target: Indices


def _ways(motion: Motion, tables: Tables) -> _Ways:
    mdp = motion.mdp
    column = mdp.per_entry(tables.use_class.astype(np.int32))
    column = column if motion.crashes is None else column + tables.crash_classes * motion.crashes
    distinct = classify(mdp.source, column, mdp.target)[0]
    start = starts(np.bincount(mdp.source[distinct]))
    return _Ways(unsigned(start), unsigned(column[distinct]), unsigned(mdp.target[distinct]))


@kernel
@with_unsigned(_PLACES)
def _mark_hopeless(tables: Tables, ways: _Ways, modes: Indices, true_modes: int, has_hope: Mask, cells: Array) -> None:
    """Marks each cell of these modes whose transitions all lead to LOST or to hopeless cells.

    Each mode must come after those that it leads to. `has_hope` says of a mode whether any cell is left.
    """
    vertices = len(tables.kind)
    for mode in modes:
        possible = False
        for column in range(tables.departure.shape[1]):
            source = tables.departure[mode, column]
            for kind in range(tables.row_of.shape[1]):
                row = tables.row_of[source, kind]
                for arrival in range(tables.arrival_start[row], tables.arrival_start[row + 1]):
                    following = tables.arrival_mode[arrival]
                    possible |= has_hope[following] if following >= 0 else following == TO_WON
        has_hope[mode] = False
        for vertex in range(vertices):
            lost = True
            move = ways.start[vertex]
            end = ways.start[vertex + 1] if possible else move
            while lost and move < end:
                source = tables.departure[mode, ways.column[move]]
                place = ways.target[move]
                if mode >= true_modes or (tables.has_gates and tables.shut[source, tables.gate[place]]):
                    place = vertex
                row = tables.row_of[source, tables.kind[place]]
                arrival = tables.arrival_start[row]
                last = tables.arrival_start[row + 1]
                while lost and arrival < last:
                    following = tables.arrival_mode[arrival]
                    lost = cells[following * vertices + place] == HOPELESS if following >= 0 else following != TO_WON
                    arrival += 1
                move += 1
            if lost:
                cells[mode * vertices + vertex] = HOPELESS
            else:
                has_hope[mode] = True


@kernel
@with_unsigned(_PLACES)
def _mark_reached(
    tables: Tables,
    ways: _Ways,
    modes: Indices,
    true_modes: int,
    rank: Indices,
    entered: Mask,
    cells: Array,
    stack: Indices,
) -> None:
    """Goes on from the cells that are marked as reached, and stops at the hopeless ones.

    The modes come by falling rank, so only a cell of the same rank can have been passed, and is put on the stack.
    """
    vertices = len(tables.kind)
    for first_mode in modes:
        for first_vertex in range(vertices if entered[first_mode] else 0):
            stack[0] = first_mode * vertices + first_vertex
            waiting = 1 if cells[stack[0]] == REACHED else 0
            while waiting:
                waiting -= 1
                cell = stack[waiting]
                mode = cell // vertices
                vertex = cell % vertices
                for move in range(ways.start[vertex], ways.start[vertex + 1]):
                    source = tables.departure[mode, ways.column[move]]
                    place = ways.target[move]
                    if mode >= true_modes or (tables.has_gates and tables.shut[source, tables.gate[place]]):
                        place = vertex
                    row = tables.row_of[source, tables.kind[place]]
                    arrival = tables.arrival_start[row]
                    last = tables.arrival_start[row + 1]
                    while arrival < last:
                        following = tables.arrival_mode[arrival]
                        if following >= 0:
                            entered[following] = True
                            if cells[following * vertices + place] == UNREACHED:
                                cells[following * vertices + place] = REACHED
                                if rank[following] == rank[mode]:
                                    stack[waiting] = following * vertices + place
                                    waiting += 1
                        arrival += 1


def survey(memory: Memory, modes: Modes, tables: Tables) -> tuple[Mask, Array]:
    """The modes that a run can enter, and by [one of those, vertex] what is known of each cell.

    Where no mode can come again, every cell from which no path is accepted is HOPELESS. A mode that can is hopeless
    only as a whole. A cell in which the robot has yet to look never is.
    """
    environment = memory.world.environment
    graph = ModeGraph(modes)
    ways = _ways(environment.motion, tables)
    true_modes = len(modes.states)
    by_rank = np.argsort(graph.rank[: modes.count], kind="stable")
    has_hope = graph.may_accept(memory.automaton.acceptance)[: modes.count]
    cells = np.full((modes.count, len(modes.kind)), UNREACHED, dtype=np.uint8)
    cells[~has_hope] = HOPELESS
    passing = by_rank[(has_hope & ~graph.recurs[: modes.count])[by_rank]]
    _mark_hopeless(tables, ways, unsigned(passing), true_modes, has_hope, cells.ravel())
    cells[true_modes:] = UNREACHED
    cells[modes.before_start, environment.initial_vertices] = REACHED
    entered = np.arange(modes.count) == modes.before_start
    stack = np.empty(int(np.bincount(graph.rank[: modes.count]).max()) * cells.shape[1] + 1, dtype=np.int32)
    _mark_reached(tables, ways, unsigned(by_rank[::-1].copy()), true_modes, graph.rank, entered, cells.ravel(), stack)
    entered[0] = True
    if not memory.keeps_time:  # A controller remembers a mode between two steps too.
        states = modes.states[entered[:true_modes]]
        for choice in np.unique(modes.use_class, return_index=True)[1].tolist():
            entered[modes.find(memory.after_action(states, np.full(len(states), choice)))] = True
    return entered, cells[entered]
