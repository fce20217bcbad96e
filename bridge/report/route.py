"""The likeliest way for a run to succeed."""

from functools import lru_cache

import numpy as np

from bridge.arrays import Indices, StateValues
from bridge.mdp.layers import FIRST_STATE
from bridge.product.product import ProductLayer
from bridge.synthesis.closed_loop import ClosedLoop

_MOST_STEPS = 20_000


def likely_route(loop: ClosedLoop, chances: StateValues) -> tuple[Indices, Indices]:
    """Its states and their vertices, until the task is decided or a state comes again.

    Each step is the likeliest one, given success. One that stays in place is taken only if there is no other.
    """
    chain, product = loop.chain, loop.product
    motion, build = product.environment.motion, lru_cache(4)(chain.build)
    state, vertex = chain.start, -1
    route: list[tuple[int, int]] = []
    visited: set[int] = set()
    while state >= FIRST_STATE and state not in visited and len(route) < _MOST_STEPS:
        visited.add(state)
        layer = build(int(np.searchsorted(chain.layer_start, state, "right")) - 1)
        assert isinstance(layer, ProductLayer)
        choice = layer.mdp.choice_start[state - layer.first]
        entries = slice(*layer.mdp.entry_start[choice : choice + 2])
        target, move = layer.mdp.target[entries], layer.move[entries]
        ends = np.where(
            target >= FIRST_STATE, product.place(target)[1], np.where(move >= 0, motion.target[move], vertex)
        )
        weight = layer.mdp.probability[entries] * (chances[target] if chances[state] > 0 else 1)
        best = np.lexsort((weight, (target != state) & (weight > 0), (ends != vertex) & (weight > 0)))[-1]
        state, vertex = int(target[best]), int(ends[best])
        route.append((state, vertex))
    states, vertices = np.array(route).T
    return states, vertices
