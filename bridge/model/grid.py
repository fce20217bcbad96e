"""Motion on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, starts
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices

STEPS = {"north": (0, -1), "south": (0, 1), "east": (1, 0), "west": (-1, 0)}
SLIPS = ("forward", "left", "right", "back", "stay")
_STAY = len(STEPS)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridMotion(Motion):
    """Keeps the rule that made the arrays, which an export can state in a few lines."""

    move: Mapping[str, Fraction]
    absorbing: Array


def slip_step(action: str, slip: str) -> tuple[int, int]:
    """Rows count downwards, so the left of north is west."""
    x, y = STEPS[action]
    return {"forward": (x, y), "left": (y, -x), "right": (-y, x), "back": (-x, -y), "stay": (0, 0)}[slip]


def neighbours(grid: GridVertices, absorbing: Array) -> Array:
    """By [vertex, direction]: where a step ends. A last column holds the vertex itself."""
    padded = np.pad(grid.numbers, 1, constant_values=-1)
    columns, rows = grid.coordinates
    reached = np.stack([padded[rows + 1 + y, columns + 1 + x] for x, y in [*STEPS.values(), (0, 0)]], axis=1)
    return np.where((reached < 0) | absorbing[:, None], reached[:, _STAY:], reached)


def grid_motion(grid: GridVertices, move: Mapping[str, Fraction], absorbing: Array) -> GridMotion:
    reached = neighbours(grid, absorbing)
    open_sides = (reached[:, :_STAY] != reached[:, _STAY:]) @ (1 << np.arange(_STAY))
    directions = [*STEPS.values(), (0, 0)]
    chances: list[Fraction] = []
    for pattern in range(1 << _STAY):
        for action in STEPS:
            mass = [Fraction(0)] * len(directions)
            for slip, chance in move.items():
                direction = directions.index(slip_step(action, slip))
                mass[direction if pattern >> direction & 1 else _STAY] += chance
            chances += mass
    table = Rationals.of([0, *chances])
    index = table.index[1:].astype(np.uint8).reshape(-1, len(STEPS), len(directions))[open_sides]
    possible = index > 0
    return GridMotion(
        grid,
        tuple(STEPS),
        np.arange(len(grid) + 1) * len(STEPS),
        np.tile(np.arange(len(STEPS), dtype=np.int32), len(grid)),
        starts(possible.sum(axis=2).ravel()),
        np.broadcast_to(reached[:, None, :], index.shape)[possible],
        Rationals(table.numerators, table.denominators, index[possible].astype(np.int32)),
        move=move,
        absorbing=absorbing,
    )
