"""The two loops over the product's transitions: one finds its states, and the other writes a layer out.

A cell is mode × vertices + vertex. Both loops read the one motion matrix, and the arrivals of the modes.
"""

from typing import NamedTuple

from bridge.arrays import Indices, Marks, Mask, Starts
from bridge.kernels import kernel
from bridge.mdp.layers import FIRST_STATE

EVERY_CHOICE, NO_MOVE = -1, -2
"""In place of a table. A state with NO_MOVE has one choice, which only looks."""


class Tables(NamedTuple):
    choice_start: Starts
    entry_start: Starts
    target: Indices
    kind: Indices
    gate: Indices
    use_class: Indices
    departure: Indices
    shut: Mask
    """By [mode, gate]: whether a move to such a vertex stays in place."""
    arrival_start: Starts
    arrival_mode: Indices
    arrival_marks: Marks
    table_of: Indices
    choices: Indices


@kernel
def find_components(tables: Tables, roots: Indices, number: Indices, degree: Indices) -> None:
    """Gives each cell that the roots reach the number -1 - c, where c is its strongly connected component.

    No transition leads to a higher component. This is Gabow's path-based search (2000), in linear time.
    """
    (
        choice_start,
        entry_start,
        target,
        kind,
        gate,
        use_class,
        departure,
        shut,
        arrival_start,
        arrival_mode,
        _,
        table_of,
        choices,
    ) = tables
    vertices, kinds = len(kind), (len(arrival_start) - 1) // len(table_of)
    path, boundaries, pending = [0], [0], [0]
    components = 0
    for root in roots:
        pending.append(int(root))
        while len(pending) > 1:
            cell = pending.pop()
            if cell < 0:  # Every successor has been searched.
                if boundaries[-1] == number[~cell]:
                    components += 1
                    first = boundaries.pop()
                    while len(path) > first:
                        number[path.pop()] = -components
                continue
            if number[cell] != 0:
                while 0 < number[cell] < boundaries[-1]:
                    boundaries.pop()
                continue
            number[cell] = len(path)
            boundaries.append(len(path))
            path.append(cell)
            pending.append(~cell)
            mode, vertex = cell // vertices, cell % vertices
            table, first, end, count = table_of[mode], choice_start[vertex], choice_start[vertex + 1], 0
            if table != EVERY_CHOICE:
                first = choices[table, vertex] if table >= 0 else first
                end = first + 1
            for choice in range(first, end):
                paid = mode if table == NO_MOVE else departure[mode, use_class[choice]]
                for move in range(
                    entry_start[choice], entry_start[choice] + 1 if table == NO_MOVE else entry_start[choice + 1]
                ):
                    place = vertex if table == NO_MOVE or shut[paid, gate[target[move]]] else target[move]
                    row = paid * kinds + kind[place]
                    for arrival in range(arrival_start[row], arrival_start[row + 1]):
                        count += 1
                        if arrival_mode[arrival] >= 0:
                            successor = arrival_mode[arrival] * vertices + place
                            if number[successor] == 0:
                                pending.append(successor)
                            while 0 < number[successor] < boundaries[-1]:
                                boundaries.pop()
            degree[cell] = count


class Written(NamedTuple):
    """For each choice: its first entry, the environment's choice and its marks. For each entry: the rest."""

    entry_start: Starts
    origin: Indices
    marks: Marks
    target: Indices
    move: Indices
    arrival: Indices


@kernel
def write_layer(tables: Tables, cells: Indices, state_at: Indices, out: Written) -> None:
    """Where the robot does not move, `origin` and `move` are -1."""
    (
        choice_start,
        entry_start,
        target,
        kind,
        gate,
        use_class,
        departure,
        shut,
        arrival_start,
        arrival_mode,
        arrival_marks,
        table_of,
        choices,
    ) = tables
    out_start, out_origin, out_marks, out_target, out_move, out_arrival = out
    vertices, kinds = len(kind), (len(arrival_start) - 1) // len(table_of)
    written, entry = 0, 0
    for cell in cells:
        mode, vertex = cell // vertices, cell % vertices
        table, first, end = table_of[mode], choice_start[vertex], choice_start[vertex + 1]
        if table != EVERY_CHOICE:
            first = choices[table, vertex] if table >= 0 else first
            end = first + 1
        for choice in range(first, end):
            paid, marks = mode if table == NO_MOVE else departure[mode, use_class[choice]], 0
            out_start[written], out_origin[written] = entry, -1 if table == NO_MOVE else choice
            for move in range(
                entry_start[choice], entry_start[choice] + 1 if table == NO_MOVE else entry_start[choice + 1]
            ):
                place = vertex if table == NO_MOVE or shut[paid, gate[target[move]]] else target[move]
                row = paid * kinds + kind[place]
                for arrival in range(arrival_start[row], arrival_start[row + 1]):
                    following = arrival_mode[arrival]
                    out_target[entry] = (
                        state_at[following * vertices + place] if following >= 0 else following + FIRST_STATE
                    )
                    out_move[entry], out_arrival[entry] = -1 if table == NO_MOVE else move, arrival
                    marks |= arrival_marks[arrival]
                    entry += 1
            out_marks[written] = marks
            written += 1
    out_start[written] = entry
