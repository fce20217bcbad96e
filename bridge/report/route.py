"""The likeliest way for a run to succeed."""

from functools import lru_cache

import numpy as np

from bridge.arrays import Indices, StateValues
from bridge.mdp.layers import FIRST_STATE
from bridge.product.product import ProductLayer
from bridge.solver.closed_loop import ClosedLoop

_MOST_STEPS = 20_000


def likely_route(loop: ClosedLoop, chances: StateValues) -> tuple[Indices, Indices]:
    """Its states and their vertices, until the task is decided or a state comes again.

    Each step is the likeliest one, given success, that does not lead back. From a dead end it retraces its steps.
    A step that stays in place is taken only if there is no other.
    """
    chain = loop.chain
    product = loop.product
    motion = product.environment.motion
    build = lru_cache(4)(chain.build)
    state = chain.start
    vertex = -1
    route: list[tuple[int, int]] = []
    visited: set[int] = set()
    for _ in range(_MOST_STEPS):
        visited.add(state)
        layer = build(int(np.searchsorted(chain.layer_start, state, "right")) - 1)
        assert isinstance(layer, ProductLayer)
        choice = layer.mdp.choice_start[state - layer.first]
        entries = slice(*layer.mdp.entry_start[choice : choice + 2])
        target = layer.mdp.target[entries]
        move = layer.move[entries]
        ends = np.where(
            target >= FIRST_STATE, product.place(target)[1], np.where(move >= 0, motion.target[move], vertex)
        )
        weight = layer.mdp.probability[entries] * (chances[target] if chances[state] > 0 else 1)
        going_round = loop.won[state] or chances[state] == 0
        weight *= [going_round or each not in visited for each in target.tolist()]
        if not weight.any() and len(route) > 1:
            route.pop()
            state, vertex = route[-1]
            continue
        best = np.lexsort((weight, (target != state) & (weight > 0), (ends != vertex) & (weight > 0)))[-1]
        state = int(target[best])
        vertex = int(ends[best])
        route.append((state, vertex))
        if state < FIRST_STATE or state in visited:
            break
    states, vertices = np.array(route).T
    kept = product.place(states)[0] < len(product.modes.states)  # In the others, the robot has yet to look.
    return states[kept], vertices[kept]
