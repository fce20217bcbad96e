"""Finds a product's states, and puts them in order and into layers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bridge.arrays import Array, Indices, Mask, blocks, run_starts, unsigned
from bridge.deadline import Deadline
from bridge.kernels import expect_transitions
from bridge.mdp.layers import FIRST_STATE, LOST
from bridge.mdp.matrices import sorted_by
from bridge.product import limits
from bridge.product.memory import Memory
from bridge.product.mode_graph import ModeGraph
from bridge.product.modes import Modes, explore_modes
from bridge.product.product import NOWHERE, Product
from bridge.product.pruning import HOPELESS, REACHED, survey
from bridge.product.transitions import (
    EVERY_CHOICE,
    LEFT_OUT,
    NO_MOVE,
    Stacks,
    Tables,
    find_components,
)

MOST_COVERED_TRANSITIONS = 20_000_000
"""Of a product that plans for every time at every vertex. They take a few seconds. A larger one is pruned."""
LAYER_STATES = 8_000
"""Small components are gathered up to this size, which fits the cache and makes Python's overhead negligible."""
_WIDER_FOR_VALUE = 4
"""A checker's model has few transitions for each state, so it takes more states to outweigh that overhead."""
_PENDING_FOR_A_CELL = 16
"""At the first try. A search of a slippery floor keeps about half as many cells waiting."""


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
        crashes=np.zeros(0, dtype=bool) if motion.crashes is None else motion.crashes,
        crash_classes=0 if motion.crashes is None else modes.departure.shape[1] // 2,
        row_of=unsigned(modes.row_of),
        arrival_start=unsigned(modes.arrivals.start),
        arrival_mode=modes.arrivals.mode.astype(np.int32, copy=False),
        arrival_marks=modes.arrivals.marks,
        table_of=table_of,
        choices=unsigned(memory.strategy.choices if memory.strategy else np.zeros((1, 1))),
    )


def expected_transitions(memory: Memory, modes: Modes) -> float:
    """About how many the product would have if every mode could be at every vertex."""
    motion = memory.world.environment.motion
    outcomes = np.diff(modes.arrivals.start)[modes.row_of[modes.departure[: len(modes.states), 0]]].sum(axis=0)
    total = float(outcomes[modes.kind][motion.target].sum())
    return total * len(motion.vertices) / len(motion.choice_action) if memory.strategy else total


def _searched(tables: Tables, roots: Indices, cells: int, hopeless: Mask | None) -> tuple[Indices, Indices]:
    """The numbers and the degrees that `find_components` gives. Room that is never used takes no memory."""
    room = _PENDING_FOR_A_CELL * min(cells, limits.MAX_CELLS)
    while True:
        number, degree = (np.zeros(cells, dtype=np.int32) for _ in range(2))
        if hopeless is not None:
            number[hopeless.ravel()] = LEFT_OUT
        stacks = Stacks(*(np.empty(size, dtype=np.int32) for size in (cells + 1, cells + 1, room)))
        if find_components(tables, roots, number, degree, stacks):
            return number, degree
        room *= 4


def build_product(
    memory: Memory,
    modes: Modes,
    deadline: Deadline,
    roots: Indices,
    in_fractions: Callable[[Deadline], Modes],
    *,
    hopeless: Mask | None = None,
    for_value: bool = False,
) -> Product:
    """The part that a run can reach from the start, or from the cells in `roots`. `hopeless` is by [mode, vertex].

    The states are ordered by the rank of their mode, and then by their strongly connected component. Stored
    certificates rely on that order and on the layers. A pruned product has few states in each mode, so it goes by
    their levels, and where a clock ticks its layers are flat all the same.
    """
    tables = _tables(memory, modes)
    environment = memory.world.environment
    vertices = len(environment.vertices)
    expect_transitions(expected_transitions(memory, modes))
    graph = ModeGraph(modes)
    rank = graph.level if memory.pruned else graph.rank
    del graph
    if memory.pruned:  # A search that finds its successors done stays in the cache.
        roots = sorted_by(roots, rank[roots // vertices]) if len(roots) else roots
    first = modes.before_start * vertices + environment.initial_vertices
    number, degree = _searched(tables, np.concatenate([roots, first], dtype=np.int32), modes.count * vertices, hopeless)
    deadline.check("building the product")
    cells, components, cuts = _in_order(
        number, rank, vertices, LAYER_STATES * (_WIDER_FOR_VALUE if for_value else 1), memory.pruned
    )
    layer_entries = np.append(np.add.reduceat(degree[cells], cuts, dtype=np.int64), len(first))
    del degree, roots  # They take up to 200 MB each.
    limits.check_transitions(layer_entries)
    choices = np.diff(tables.choice_start)[cells % vertices]
    choices[(tables.table_of != EVERY_CHOICE)[cells // vertices]] = 1
    layer_choices = np.add.reduceat(choices, cuts, dtype=choices.dtype)
    del choices
    start = FIRST_STATE + len(cells)
    state_at = number
    state_at[:] = NOWHERE
    if hopeless is not None:
        state_at[hopeless.ravel()] = LOST
    state_at[cells] = np.arange(FIRST_STATE, start, dtype=np.int32)
    component = np.zeros(start + 1, dtype=np.int32)
    component[[LOST, start]] = component[FIRST_STATE:][components] = 1
    np.cumsum(component, out=component)
    return Product(
        memory,
        modes,
        tables,
        cells=np.concatenate([[NOWHERE] * FIRST_STATE, cells, [NOWHERE]], dtype=np.int32),
        state_at=state_at.reshape(-1, vertices),
        component=component,
        layer_start=np.append(cuts + FIRST_STATE, [start, start + 1]),
        layer_choices=layer_choices,
        layer_entries=layer_entries,
        in_fractions=in_fractions,
        for_value=for_value,
    )


def product_for(memory: Memory, deadline: Deadline, *, for_value: bool = False, modes: Modes | None = None) -> Product:
    """The part that a run can reach, or every mode at every vertex if the memory covers those."""
    modes = modes or explore_modes(memory, deadline)
    in_fractions = partial(explore_modes, memory, exact=True)
    if not memory.pruned:
        roots = np.arange(len(modes.states) * len(modes.kind) * memory.covers, dtype=np.int32)
        return build_product(memory, modes, deadline, roots, in_fractions, for_value=for_value)
    expect_transitions(expected_transitions(memory, modes))
    kept, cells = survey(memory, modes, _tables(memory, modes))
    roots = _cells_where(cells.ravel(), lambda own: own == REACHED)
    limits.check_pruned_size(memory, modes.states[kept[: len(modes.states)]], len(roots))
    hopeless = cells == HOPELESS
    modes = modes.only(kept)
    del cells
    return build_product(
        memory, modes, deadline, roots, lambda limit: in_fractions(limit).only(kept), hopeless=hopeless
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
    number: Indices, mode_rank: Indices, vertices: int, layer_states: int, apart: bool = False
) -> tuple[Indices, Indices, Indices]:
    """The cells that `find_components` numbered, in order, and where the components and the layers begin."""
    cells = _cells_where(number, lambda own: (own != 0) & (own != LEFT_OUT))
    cells = sorted_by(cells, ~number[cells])
    cells = sorted_by(cells, mode_rank[cells // vertices])
    components = run_starts(number[cells]).astype(np.int32)
    mode_groups = run_starts(mode_rank[cells // vertices]).astype(np.int32)
    return cells, components, _cuts(components, mode_groups, len(cells), layer_states, apart).astype(np.int64)


def _cuts(components: Indices, mode_groups: Indices, size: int, layer_states: int, apart: bool = False) -> Indices:
    """Where the layers begin, given where the components and the groups of modes do.

    A group of modes is kept whole unless it is far too large. Small pieces are gathered, and large ones stand alone.
    With `apart`, the pieces of a group that was too large share no layer with another group.
    """
    too_large = np.diff(mode_groups, append=size) > 4 * layer_states
    first_of_group = np.searchsorted(components, mode_groups)
    begins_piece = np.repeat(too_large, np.diff(first_of_group, append=len(components)))
    begins_piece[first_of_group] = True
    pieces = components[begins_piece]
    large = np.diff(pieces, append=np.array(size, dtype=pieces.dtype)) >= layer_states // 2
    cuts = np.union1d(pieces[run_starts(pieces // layer_states)], pieces[large | np.append(False, large[:-1])])
    return np.union1d(cuts, mode_groups[too_large | np.append(False, too_large[:-1])]) if apart else cuts


def _cells_where(table: Array, holds: Callable[[Array], Mask]) -> Indices:
    """The positions in a flat table whose values pass a test."""
    found = ((np.flatnonzero(holds(table[block])) + block.start).astype(np.int32) for block in blocks(len(table)))
    return np.concatenate([np.zeros(0, dtype=np.int32), *found])
