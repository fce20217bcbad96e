"""The sizes past which a product is refused."""

import numpy as np

from bridge.arrays import Indices
from bridge.errors import TooLargeError
from bridge.model.world import knowledge_states
from bridge.product.memory import Memory, distinct_rows

MAX_CELLS = 50_000_000
"""Modes × vertices, or the states that are left after pruning. Solving takes about 120 bytes for each."""
MAX_CELLS_TO_PRUNE = 400_000_000
"""Pruning takes a byte for each, and about ten seconds for all."""
MAX_PRUNED_CELLS = 150_000_000
"""Modes × vertices, of the modes that pruning leaves. Solving takes about 20 bytes for each."""
MAX_MODES = 1_000_000
"""Each takes a few hundred bytes and a few microseconds in Python."""
MAX_ARRIVALS = 100_000_000
"""At 20 bytes each."""
MAX_TRANSITIONS = 1_000_000_000
"""One pass over this many takes about half a minute, and solving makes several."""
MAX_LAYER_TRANSITIONS = 100_000_000
"""A layer is held whole, at about 70 bytes for each transition."""


class TooManyCellsError(TooLargeError):
    """The product may still fit if it is pruned."""


def _too_many(memory: Memory, rows: Indices, size: str) -> TooManyCellsError:
    """The refusal, which names what multiplies. `rows` are the modes that have been found."""
    world = memory.world
    battery = world.environment.battery
    sizes = [f"{len(world.environment.vertices):,} vertices"]
    sizes += [f"{knowledge_states(known.fact):,} for what is known of {known.fact.name!r}" for known in world.knowledge]
    sizes += [f"{battery.capacity + 1:,} charges"] if battery else []
    sizes += [f"{len(agent.states):,} states of {agent.name!r}" for agent in world.agents.values()]
    stages = max(
        len(distinct_rows(rows[:, memory.task_columns])[0]), *(own.states for own in memory.automaton.factors), 1
    )
    sizes += [f"{stages:,} or more stages of the task"] if stages > 1 else []
    return TooManyCellsError(
        f"The product has {size}. These multiply: {'; '.join(sizes)}. Use a coarser map, or fewer of the others."
    )


def check_size(memory: Memory, rows: list[tuple[int, ...]], modes: int, most_cells: int | None = None) -> None:
    """Raises TooManyCellsError if that many modes pass a limit. `rows` are the true ones."""
    cells = modes * len(memory.world.environment.vertices)
    most_cells = most_cells or (MAX_CELLS_TO_PRUNE if memory.pruned else MAX_CELLS)
    if modes > MAX_MODES or cells > most_cells:
        size = (
            f"at least {modes:,} modes and {cells:,} states; the limit is {MAX_MODES:,} modes and {most_cells:,} states"
        )
        raise _too_many(memory, np.array(rows), size + " before pruning" * memory.pruned)


def check_pruned_size(memory: Memory, rows: Indices, states: int) -> None:
    """Raises TooManyCellsError if too many are left. `rows` are the true modes that are."""
    cells = len(rows) * len(memory.world.environment.vertices)
    if states > MAX_CELLS or cells > MAX_PRUNED_CELLS:
        size = f"{states:,} states that are reachable and not hopeless, in {cells:,} cells"
        raise _too_many(memory, rows, f"{size}; the limits are {MAX_CELLS:,} and {MAX_PRUNED_CELLS:,}")


def check_arrivals(count: int) -> None:
    """Raises TooLargeError past MAX_ARRIVALS."""
    if count > MAX_ARRIVALS:
        raise TooLargeError(
            f"A step can change the memory in more than {MAX_ARRIVALS:,} ways, which is the limit. "
            "Use fewer uncertain propositions in the task, or agents with fewer states."
        )


def check_transitions(layer_entries: Indices) -> None:
    """Raises TooLargeError if the layers, or any one of them, pass a limit."""
    for count, limit, where in (
        (layer_entries.sum(), MAX_TRANSITIONS, ""),
        (layer_entries.max(), MAX_LAYER_TRANSITIONS, " in one strongly connected part"),
    ):
        if count > limit:
            raise TooLargeError(
                f"The product of the model and the task has {count:,} transitions{where}; the limit is {limit:,}. "
                "Use a coarser map or a simpler task."
            )
