"""Finds a product's states, and puts them in order and into layers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bridge.arrays import Array, Indices, Mask, blocks, group_of_items, mask_of, run_starts, starts, unsigned
from bridge.deadline import Deadline
from bridge.kernels import expect_transitions
from bridge.mdp.graph.search import breadth_first, strong_components
from bridge.mdp.layers import FIRST_STATE, LOST, WON
from bridge.mdp.matrices import Matrix, sorted_by, sparse_rows
from bridge.product import limits
from bridge.product.arrivals import TO_WON
from bridge.product.memory import Memory
from bridge.product.modes import Modes, explore_modes
from bridge.product.product import NOWHERE, Product
from bridge.product.transitions import (
    EVERY_CHOICE,
    FOUND,
    HOPELESS_CELL,
    NO_MOVE,
    TOO_MANY,
    Stacks,
    Tables,
    find_components,
    find_hopeless,
    find_levels,
)

MOST_COVERED_TRANSITIONS = 20_000_000
"""Of a product that plans for every time at every vertex. They take a few seconds. A larger one is pruned."""
LAYER_STATES = 8_000
"""Small components are gathered up to this size, which fits the cache and makes Python's overhead negligible."""
_WIDER_FOR_VALUE = 4
"""A checker's model has few transitions for each state, so it takes more states to outweigh that overhead."""
_PENDING_FOR_A_CELL = 16
"""At the first try. A search of a slippery floor keeps about half as many cells waiting."""
_NO_CELLS = np.zeros(0, dtype=bool)


def _tables(memory: Memory, modes: Modes) -> Tables:
    """What the loops over the transitions read."""
    motion = memory.world.environment.motion
    table_of = np.full(modes.count, NO_MOVE, dtype=np.int32)
    table_of[: len(modes.states)] = memory.tables(modes.states) if memory.strategy else EVERY_CHOICE
    return Tables(
        choice_start=unsigned(motion.choice_start),
        entry_start=unsigned(motion.entry_start),
        target=unsigned(motion.target),
        kind=unsigned(modes.kind),
        gate=unsigned(memory.world.gates[1]),
        use_class=unsigned(modes.use_class),
        departure=unsigned(modes.departure),
        shut=modes.shut,
        has_gates=bool(modes.shut.any()),
        crashes=_NO_CELLS if motion.crashes is None else motion.crashes,
        crash_classes=0 if motion.crashes is None else modes.departure.shape[1] // 2,
        row_of=unsigned(modes.row_of),
        arrival_start=unsigned(modes.arrivals.start),
        arrival_mode=modes.arrivals.mode.astype(np.int32, copy=False),
        arrival_marks=modes.arrivals.marks,
        table_of=table_of,
        choices=unsigned(memory.strategy.choices if memory.strategy else np.zeros((1, 1))),
    )


def _graph(size: int, source: Indices, target: Indices) -> Matrix:
    """With each node's edges in the given order."""
    order = np.argsort(source, kind="stable")
    start = starts(np.bincount(source, minlength=size))
    return sparse_rows(np.ones(len(order), dtype=bool), target[order], start, size)


def _source_edges(modes: Modes) -> tuple[Indices, Indices]:
    """From each source to the modes that it arrives in, and then from each true mode to its sources."""
    source, arrival = modes.edges()
    target = modes.arrivals.mode[arrival]
    leaving = np.repeat(np.arange(len(modes.states), dtype=np.int32), modes.departure.shape[1])
    return np.append(source[target >= 0], leaving), np.append(target[target >= 0], modes.departure[: len(modes.states)])


def _source_ranks(modes: Modes) -> Indices:
    """An order of the modes and sources in which a run only moves down, so that a layer holds few modes."""
    source, target = _source_edges(modes)
    rank = strong_components(_graph(len(modes.row_of), source, target))
    return rank if (rank[target] <= rank[source]).all() else np.zeros_like(rank)  # SciPy does not promise the order.


def _source_levels(modes: Modes) -> Indices:
    """For each mode and source: the most components of their graph that a path from it goes on to.

    No transition stays within a level but those of a cycle. So where a clock ticks, a layer of one level is flat.
    """
    source, target = _source_edges(modes)
    rank = _source_ranks(modes)
    onward = rank[source] != rank[target]
    graph = _graph(int(rank.max()) + 1, rank[source[onward]], rank[target[onward]])
    level = np.zeros(graph.shape[0], dtype=np.int32)
    find_levels(graph.indptr, graph.indices, level)
    return level[rank]


def expected_transitions(memory: Memory, modes: Modes) -> float:
    """About how many the product would have if every mode could be at every vertex."""
    motion = memory.world.environment.motion
    outcomes = np.diff(modes.arrivals.start)[modes.row_of[modes.departure[: len(modes.states), 0]]].sum(axis=0)
    total = float(outcomes[modes.kind][motion.target].sum())
    return total * len(motion.vertices) / len(motion.choice_action) if memory.strategy else total


def hopeless_cells(memory: Memory, modes: Modes) -> Mask:
    """By [mode, vertex]: some cells from which no path is accepted. They are all of them where no mode can come again.

    A mode that can come again is taken as a whole. It is hopeless if, wherever the robot were, it could get neither
    to WON nor to a cycle of modes with an arrival that some clause allows.
    """
    expect_transitions(expected_transitions(memory, modes))
    rank = _source_ranks(modes)
    source, arrival = modes.edges()
    target = modes.arrivals.mode[arrival]
    on_cycle = (target >= 0) & (rank[np.maximum(target, 0)] == rank[source])
    allowed = np.zeros(len(arrival), dtype=bool)
    for clause in memory.automaton.acceptance:
        allowed |= modes.arrivals.marks[arrival] & clause.avoid == 0
    promising = mask_of(len(rank), source[(target == TO_WON) | (on_cycle & allowed)])
    hopeful = mask_of(len(rank), breadth_first(_graph(len(rank), *_source_edges(modes)[::-1]), promising)[0])
    recurs = (np.bincount(rank) > 1) | mask_of(rank.max() + 1, rank[source[on_cycle]])
    hopeless = np.repeat(~hopeful[: modes.count, None], len(modes.kind), axis=1)
    passing = np.flatnonzero((hopeful & ~recurs[rank])[: modes.count])
    find_hopeless(_tables(memory, modes), unsigned(passing[np.argsort(rank[passing])]), hopeless.ravel())
    hopeless[len(modes.states) :] = False  # Where the robot has yet to look, it does so.
    return hopeless


def _searched(memory: Memory, modes: Modes, roots: Indices, hopeless: Mask) -> tuple[Indices, Indices]:
    """The numbers and the degrees that `find_components` gives. Room that is never used takes no memory."""
    tables = _tables(memory, modes)
    cells = modes.count * len(modes.kind)
    most = min(cells, limits.MAX_CELLS)
    room = _PENDING_FOR_A_CELL * most
    while True:
        number, degree = (np.zeros(cells, dtype=np.int32) for _ in range(2))
        stacks = Stacks(*(np.empty(size, dtype=np.int32) for size in (most + 1, most + 1, room)))
        ending = find_components(tables, roots, hopeless.ravel(), number, degree, stacks)
        if ending == FOUND:
            return number, degree
        if ending == TOO_MANY:
            raise limits.too_many(memory, modes.states, f"more than the limit of {most:,} states, even when pruned")
        room *= 4


def _entered(memory: Memory, modes: Modes, number: Indices) -> Mask:
    """The modes that a search has come to, with those that a controller remembers between two steps."""
    entered = np.asarray(number.reshape(modes.count, -1).any(axis=1))
    entered[0] = True
    if not memory.keeps_time:
        states = modes.states[entered[: len(modes.states)]]
        for choice in np.unique(modes.use_class, return_index=True)[1].tolist():
            entered[modes.find(memory.after_action(states, np.full(len(states), choice)))] = True
    return entered


def build_product(
    memory: Memory,
    modes: Modes,
    deadline: Deadline,
    roots: Indices,
    in_fractions: Callable[[Deadline], Modes],
    *,
    hopeless: Mask = _NO_CELLS,
    for_value: bool = False,
) -> Product:
    """The part that a run can reach from the start, or from the cells in `roots`, without a hopeless cell.

    The states are ordered by the rank of their mode, and then by their strongly connected component. Stored
    certificates rely on that order and on the layers.
    """
    environment = memory.world.environment
    vertices = len(environment.vertices)
    expect_transitions(expected_transitions(memory, modes))
    first = modes.before_start * vertices + environment.initial_vertices
    number, degree = _searched(memory, modes, np.concatenate([roots, first], dtype=np.int32), hopeless)
    deadline.check("building the product")
    kept = _entered(memory, modes, number) if hopeless.size and not memory.strategy else None
    cells, components, cuts = _in_order(
        number,
        (_source_levels if memory.pruned else _source_ranks)(modes),
        vertices,
        LAYER_STATES * (_WIDER_FOR_VALUE if for_value else 1),
    )
    del number  # It takes up to 1.6 GB, and so does the other.
    layer_entries = np.append(np.add.reduceat(degree[cells], cuts, dtype=np.int64), len(first))
    del degree
    limits.check_transitions(layer_entries)
    if kept is not None:
        cells -= (np.cumsum(~kept, dtype=np.int32) * vertices)[cells // vertices]
        hopeless = hopeless[kept]
        modes = modes.only(kept)
    tables = _tables(memory, modes)
    choices = np.diff(tables.choice_start)[cells % vertices]
    choices[(tables.table_of != EVERY_CHOICE)[cells // vertices]] = 1
    layer_choices = np.add.reduceat(choices, cuts, dtype=choices.dtype)
    del choices
    start = FIRST_STATE + len(cells)
    state_at = np.full((modes.count, vertices), NOWHERE, dtype=np.int32)
    if hopeless.size:
        state_at[hopeless] = LOST
    state_at.ravel()[cells] = np.arange(FIRST_STATE, start, dtype=np.int32)
    return Product(
        memory,
        modes,
        tables,
        cells=np.concatenate([[NOWHERE] * FIRST_STATE, cells, [NOWHERE]], dtype=np.int32),
        state_at=state_at,
        component=group_of_items(np.concatenate([[WON, LOST], components + FIRST_STATE, [start, start + 1]])),
        layer_start=np.append(cuts + FIRST_STATE, [start, start + 1]),
        layer_choices=layer_choices,
        layer_entries=layer_entries,
        in_fractions=in_fractions if kept is None else lambda limit: in_fractions(limit).only(kept),
        for_value=for_value,
    )


def product_for(memory: Memory, deadline: Deadline, *, for_value: bool = False, modes: Modes | None = None) -> Product:
    """The part that a run can reach, or every mode at every vertex if the memory covers those."""
    modes = modes or explore_modes(memory, deadline)
    return build_product(
        memory,
        modes,
        deadline,
        np.arange(len(modes.states) * len(modes.kind) * memory.covers, dtype=np.int32),
        lambda limit: explore_modes(memory, limit, exact=True),
        hopeless=hopeless_cells(memory, modes) if memory.pruned else _NO_CELLS,
        for_value=for_value,
    )


def pruned_if_large(memory: Memory, deadline: Deadline) -> Product:
    """`product_for`, pruned where covering would take long, or where the whole would be refused."""
    most = MOST_COVERED_TRANSITIONS if memory.keeps_time else None
    motion = memory.world.environment.motion
    try:
        most_cells = most and most * len(motion.vertices) // len(motion.target)
        modes = None if memory.pruned else explore_modes(memory, deadline, most_cells=most_cells)
    except limits.TooManyCellsError:
        counts = memory.keeps_time or memory.uses or any(part.windows() for part in memory.automaton.parts)
        if not counts:
            raise
        modes = None
    if modes is None or (most and expected_transitions(memory, modes) > most):
        return product_for(replace(memory, covers=False, pruned=True), deadline)
    return product_for(memory, deadline, modes=modes)


def _in_order(
    number: Indices, mode_rank: Indices, vertices: int, layer_states: int
) -> tuple[Indices, Indices, Indices]:
    """The cells that `find_components` numbered, in order, and where the components and the layers begin."""
    cells = cells_where(number, lambda own: (own != 0) & (own != HOPELESS_CELL))
    cells = sorted_by(cells, ~number[cells])
    cells = sorted_by(cells, mode_rank[cells // vertices])
    components = run_starts(number[cells])
    return cells, components, _cuts(components, run_starts(mode_rank[cells // vertices]), len(cells), layer_states)


def _cuts(components: Indices, mode_groups: Indices, size: int, layer_states: int) -> Indices:
    """Where the layers begin, given where the components and the groups of modes do.

    A group of modes is kept whole unless it is far too large. Small pieces are gathered, and large ones stand alone.
    """
    too_large = np.diff(mode_groups, append=size) > 4 * layer_states
    first_of_group = np.searchsorted(components, mode_groups)
    begins_piece = np.repeat(too_large, np.diff(first_of_group, append=len(components)))
    begins_piece[first_of_group] = True
    pieces = components[begins_piece]
    large = np.diff(pieces, append=size) >= layer_states // 2
    return np.union1d(pieces[run_starts(pieces // layer_states)], pieces[large | np.append(False, large[:-1])])


def cells_where(table: Array, holds: Callable[[Array], Mask]) -> Indices:
    """The positions in a flat table whose values pass a test."""
    found = ((np.flatnonzero(holds(table[block])) + block.start).astype(np.int32) for block in blocks(len(table)))
    return np.concatenate([np.zeros(0, dtype=np.int32), *found])
