"""Motion on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, starts
from bridge.model.environment import Limits, Motion
from bridge.model.intervals import tighten_one
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices

STEPS = {"north": (0, -1), "south": (0, 1), "east": (1, 0), "west": (-1, 0)}
SLIPS = ("forward", "left", "right", "back", "stay")
_STAY = len(STEPS)

MoveLimits = tuple[Mapping[str, Fraction], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class GridMotion(Motion):
    """Keeps the rule that made the arrays, which an export can state in a few lines."""

    move: Mapping[str, Fraction]
    absorbing: Array
    move_limits: MoveLimits | None = None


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


def _masses(move: Mapping[str, Fraction]) -> list[list[Fraction]]:
    """For each pattern of open sides and each action: the weight of each direction, with staying last."""
    directions = [*STEPS.values(), (0, 0)]
    found = []
    for pattern in range(1 << _STAY):
        for action in STEPS:
            mass = [Fraction(0)] * len(directions)
            for slip, chance in move.items():
                direction = directions.index(slip_step(action, slip))
                mass[direction if pattern >> direction & 1 else _STAY] += chance
            found.append(mass)
    return found


def grid_motion(
    grid: GridVertices,
    move: Mapping[str, Fraction],
    absorbing: Array,
    ends: MoveLimits | None = None,
    denominator: int | None = None,
) -> GridMotion:
    """`ends` are the low and the high ends of the slips' intervals, within which `move` lies.

    `denominator` is as in `tighten_one`.
    """
    reached = neighbours(grid, absorbing)
    open_sides = (reached[:, :_STAY] != reached[:, _STAY:]) @ (1 << np.arange(_STAY))
    rows = [_masses(move)]
    if ends:  # Slips that end in the same cell add their intervals.
        tight = [tighten_one(low, high, denominator) or () for low, high in zip(*map(_masses, ends), strict=True)]
        rows += [[each[end] for each in tight] for end in (1, 2)]
    tables = [Rationals.of([0, *(chance for mass in masses for chance in mass)]) for masses in rows]
    indices = [table.index[1:].astype(np.uint8).reshape(-1, len(STEPS), _STAY + 1)[open_sides] for table in tables]
    possible = indices[0] > 0
    lengths = np.count_nonzero(tables[0].index[1:].reshape(-1, len(STEPS), _STAY + 1), axis=2)[open_sides]
    probability, *limits = (
        replace(table, index=index[possible].astype(np.int32)) for table, index in zip(tables, indices, strict=True)
    )
    return GridMotion(
        grid,
        tuple(STEPS),
        np.arange(len(grid) + 1) * len(STEPS),
        np.tile(np.arange(len(STEPS), dtype=np.int32), len(grid)),
        starts(lengths.ravel()),
        np.broadcast_to(reached[:, None, :], possible.shape)[possible],
        probability,
        limits=Limits(*limits) if ends else None,
        move=move,
        absorbing=absorbing,
        move_limits=ends,
    )
