"""The likeliest way for a run to succeed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, StateValues
from bridge.mdp.layers import FIRST_STATE
from bridge.product.product import ProductLayer
from bridge.solver.closed_loop import ClosedLoop

_MOST_STEPS = 20_000


class Route(NamedTuple):
    states: Indices
    vertices: Indices
    choices: Indices
    """The environment's, or -1 at the end."""


def likely_route(loop: ClosedLoop, chances: StateValues) -> Route:
    """Until the task is decided or a state comes again.

    Each step is the likeliest one, given success, that does not lead back. From a dead end it retraces its steps.
    A step that stays in place is taken only if there is no other.
    """
    chain = loop.chain
    product = loop.product
    build = lru_cache(4)(chain.build)
    state = chain.start
    vertex = -1
    route: list[tuple[int, int]] = []
    taken: dict[int, int] = {}
    for _ in range(_MOST_STEPS):
        layer = build(int(np.searchsorted(chain.layer_start, state, "right")) - 1)
        assert isinstance(layer, ProductLayer)
        choice = layer.mdp.choice_start[state - layer.first]
        entries = slice(*layer.mdp.entry_start[choice : choice + 2])
        target = layer.mdp.target[entries]
        ends = product.arrival_vertices(np.full(len(target), state), layer.move[entries], target)
        taken[state] = int(layer.origin[choice])
        weight = layer.mdp.probability[entries] * (chances[target] if chances[state] > 0 else 1)
        going_round = loop.won[state] or chances[state] == 0
        weight *= [going_round or each not in taken for each in target.tolist()]
        if not weight.any() and len(route) > 1:
            route.pop()
            state, vertex = route[-1]
            continue
        best = np.lexsort((weight, (target != state) & (weight > 0), (ends != vertex) & (weight > 0)))[-1]
        state = int(target[best])
        vertex = int(ends[best])
        route.append((state, vertex))
        if state < FIRST_STATE or state in taken:
            break
    states, vertices = np.array(route).T
    kept = product.place(states)[0] < len(product.modes.states)  # In the others, the robot has yet to look.
    return Route(
        states[kept], vertices[kept], np.array([taken.get(own, -1) for own in states[kept].tolist()], dtype=int)
    )
