"""The two loops over the product's transitions: one finds its states, and the other writes a layer out.

A cell is mode × vertices + vertex. Both loops read the one motion matrix, and the arrivals of the modes.
"""

from typing import NamedTuple

from bridge.arrays import Indices, Marks, Mask, Numbers, Starts
from bridge.kernels import kernel, with_unsigned
from bridge.mdp.layers import FIRST_STATE

EVERY_CHOICE = -1
NO_MOVE = -2
"""In place of a table. A state with NO_MOVE has one choice, which only looks."""
LEFT_OUT = -(2**31)
"""In place of a cell's number, for one that a search is not to enter."""
_PLACES = "vertices mode vertex first end choice use paid source first_move move place row arrival last"
"""The variables of both loops that are never negative. The limits on a product's size keep them below 2³²."""


class Tables(NamedTuple):
    """Whatever cannot be negative is unsigned, which spares compiled code a test at each look-up."""

    choice_start: Starts
    entry_start: Starts
    target: Indices
    kind: Indices
    gate: Indices
    use_class: Indices
    departure: Indices
    shut: Mask
    has_gates: bool
    crashes: Mask
    crash_classes: int
    """What a crash adds to the use class. It is 0 where no move can crash."""
    row_of: Indices
    arrival_start: Starts
    arrival_mode: Indices
    arrival_marks: Marks
    table_of: Indices
    choices: Indices


class Stacks(NamedTuple):
    """Room for a search. The first two need a place for each cell, and one more."""

    path: Indices
    boundaries: Indices
    pending: Indices


@kernel
@with_unsigned(f"{_PLACES} successor count")
def find_components(tables: Tables, roots: Indices, number: Indices, degree: Indices, stacks: Stacks) -> bool:
    """Gives each cell that the roots reach the number -1 - c, where c is its strongly connected component.

    No transition leads to a higher component. This is Gabow's path-based search (2000), in linear time. It gives up,
    and returns False, if the pending cells need more room.
    """
    vertices = len(tables.kind)
    path, boundaries, pending = stacks
    length = 0
    boundary = 0
    components = 0
    for root in roots:
        pending[0] = root
        waiting = 1
        while waiting:
            waiting -= 1
            cell = pending[waiting]
            if cell < 0:  # Every successor has been searched.
                if boundaries[boundary] == number[~cell]:
                    components += 1
                    while length >= boundaries[boundary]:
                        number[path[length]] = -components
                        length -= 1
                    boundary -= 1
                continue
            if number[cell] != 0:  # It was reached by a longer way since it was put here.
                continue
            length += 1
            boundary += 1
            number[cell] = boundaries[boundary] = length
            path[length] = cell
            pending[waiting] = ~cell
            waiting += 1
            mode = cell // vertices
            vertex = cell % vertices
            table = tables.table_of[mode]
            first = int(tables.choices[table, vertex] if table >= 0 else tables.choice_start[vertex])
            end = int(tables.choice_start[vertex + 1]) if table == EVERY_CHOICE else first + 1
            count = 0
            for choice in range(first, end):
                use = tables.use_class[choice]
                paid = tables.departure[mode, use]
                first_move = tables.entry_start[choice]
                for move in range(first_move, first_move + 1 if table == NO_MOVE else tables.entry_start[choice + 1]):
                    crashes = tables.crash_classes != 0 and tables.crashes[move]
                    source = tables.departure[mode, use + tables.crash_classes] if crashes else paid
                    place = tables.target[move]
                    if table == NO_MOVE or (tables.has_gates and tables.shut[source, tables.gate[place]]):
                        place = vertex
                    row = tables.row_of[source, tables.kind[place]]
                    arrival = tables.arrival_start[row]
                    last = tables.arrival_start[row + 1]
                    count += last - arrival
                    while arrival < last:
                        if tables.arrival_mode[arrival] >= 0:
                            successor = tables.arrival_mode[arrival] * vertices + place
                            if number[successor] == 0:
                                if waiting == len(pending):
                                    return False
                                pending[waiting] = successor
                                waiting += 1
                            while 0 < number[successor] < boundaries[boundary]:
                                boundary -= 1
                        arrival += 1
            degree[cell] = count
    return True


class Amounts(NamedTuple):
    """The environment's numbers, as floats or as fractions."""

    move: Numbers
    """For each of the environment's entries: its probability."""
    cost: Numbers
    """For each of its choices, and last for where the robot only looks."""


class Written(NamedTuple):
    """A layer. Where the robot does not move, `origin` and `move` are -1."""

    choice_start: Starts
    entry_start: Starts
    origin: Indices
    """For each choice: the environment's."""
    marks: Marks
    cost: Numbers
    target: Indices
    probability: Numbers
    move: Indices
    """For each entry: the environment's."""
    arrival: Indices


@kernel
@with_unsigned(f"{_PLACES} written entry")
def write_layer(
    tables: Tables, amounts: Amounts, seen: Numbers, cells: Indices, state_at: Indices, out: Written
) -> None:
    """Writes the cells' choices out. `seen` has the probability of each arrival."""
    vertices = len(tables.kind)
    written = 0
    entry = 0
    for state in range(len(cells)):
        out.choice_start[state] = written
        mode = cells[state] // vertices
        vertex = cells[state] % vertices
        table = tables.table_of[mode]
        first = int(tables.choices[table, vertex] if table >= 0 else tables.choice_start[vertex])
        end = int(tables.choice_start[vertex + 1]) if table == EVERY_CHOICE else first + 1
        for choice in range(first, end):
            use = tables.use_class[choice]
            paid = tables.departure[mode, use]
            origin = -1 if table == NO_MOVE else choice
            marks = 0
            out.entry_start[written] = entry
            first_move = tables.entry_start[choice]
            for move in range(first_move, first_move + 1 if table == NO_MOVE else tables.entry_start[choice + 1]):
                crashes = tables.crash_classes != 0 and tables.crashes[move]
                source = tables.departure[mode, use + tables.crash_classes] if crashes else paid
                place = tables.target[move]
                if table == NO_MOVE or (tables.has_gates and tables.shut[source, tables.gate[place]]):
                    place = vertex
                made = -1 if table == NO_MOVE else move
                chance = 1 if table == NO_MOVE else amounts.move[move]
                row = tables.row_of[source, tables.kind[place]]
                arrival = tables.arrival_start[row]
                last = tables.arrival_start[row + 1]
                while arrival < last:  # A `for` would be unrolled, which is slow for one or two rounds.
                    following = tables.arrival_mode[arrival]
                    out.target[entry] = state_at[following, place] if following >= 0 else following + FIRST_STATE
                    out.probability[entry] = chance * seen[arrival]
                    out.move[entry] = made
                    out.arrival[entry] = arrival
                    marks |= tables.arrival_marks[arrival]
                    entry += 1
                    arrival += 1
            out.origin[written] = origin
            out.cost[written] = amounts.cost[origin]
            out.marks[written] = marks
            written += 1
    out.choice_start[len(cells)] = written
    out.entry_start[written] = entry
