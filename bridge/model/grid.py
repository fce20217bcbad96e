"""Motion on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, Mask, starts
from bridge.model.environment import WAIT, Limits, Motion
from bridge.model.intervals import tighten_one
from bridge.model.rationals import Rationals
from bridge.model.vertices import GridVertices

STEPS = {"north": (0, -1), "south": (0, 1), "east": (1, 0), "west": (-1, 0)}
SLIPS = ("forward", "left", "right", "back", "stay")
_STAY = len(STEPS)
_CRASH = _STAY + 1

MoveLimits = tuple[Mapping[str, Fraction], ...]


class Walls(Enum):
    """What a blocked cell, or the edge of the map, does."""

    BOUNCE = "bounce"
    """A move into one stays in place."""
    AVOID = "avoid"
    """A move that is aimed at one is not offered, and a slip into one stays in place."""
    CRASH = "crash"
    """The same, but that slip ends the run."""


@dataclass(frozen=True, eq=False)
class GridRules:
    move: Mapping[str, Fraction]
    absorbing: Mask
    limits: MoveLimits | None = None
    """The low and the high ends of the slips' intervals, within which `move` lies."""
    walls: Walls | None = None
    """None where the model does not say, which means that moves bounce."""
    wait: bool = False
    """Whether every cell has that action. One with no move has it anyway."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GridMotion(Motion):
    """Keeps the rules that made the arrays, which an export can state in a few lines."""

    rules: GridRules


def slip_step(action: str, slip: str) -> tuple[int, int]:
    """Rows count downwards, so the left of north is west."""
    x, y = STEPS[action]
    return {"forward": (x, y), "left": (y, -x), "right": (-y, x), "back": (-x, -y), "stay": (0, 0)}[slip]


def neighbours(grid: GridVertices, absorbing: Mask | None = None) -> Array:
    """By [vertex, direction]: where a step ends. A last column holds the vertex itself."""
    padded = np.pad(grid.numbers, 1, constant_values=-1)
    columns, rows = grid.coordinates
    reached = np.stack([padded[rows + 1 + y, columns + 1 + x] for x, y in [*STEPS.values(), (0, 0)]], axis=1)
    return np.where((reached < 0) | (absorbing is not None and absorbing[:, None]), reached[:, _STAY:], reached)


def walls_around(grid: GridVertices) -> Mask:
    """By [vertex, direction]: whether a blocked cell, or the edge of the map, lies there."""
    reached = neighbours(grid)
    blocked: Mask = reached[:, :_STAY] == reached[:, _STAY:]
    return blocked


def aims_at_wall(motion: GridMotion) -> Mask:
    """For each choice, outside the absorbing cells."""
    assert isinstance(motion.vertices, GridVertices)
    walls = np.pad(walls_around(motion.vertices) & ~motion.rules.absorbing[:, None], ((0, 0), (0, 1)))
    found: Mask = walls[motion.mdp.owner, motion.choice_action]
    return found


def _masses(move: Mapping[str, Fraction], walls: Walls | None) -> list[list[Fraction]]:
    """For each pattern of open sides and each action, `wait` too: the weight of each direction, a stay and a crash.

    One more pattern is that of an absorbing cell.
    """
    directions = [*STEPS.values(), (0, 0)]
    found = []
    for pattern in range((1 << _STAY) + 1):
        for action in STEPS:
            mass = [Fraction(0)] * (_CRASH + 1)
            for slip, chance in move.items():
                direction = directions.index(slip_step(action, slip))
                if direction != _STAY and not pattern >> direction & 1:
                    direction = _CRASH if walls is Walls.CRASH and pattern < 1 << _STAY else _STAY
                mass[direction] += chance
            found.append(mass)
        found.append([Fraction(direction == _STAY) for direction in range(_CRASH + 1)])
    return found


def _offered(grid: GridVertices, rules: GridRules) -> Mask:
    """By [vertex, action], with `wait` last."""
    offered = np.ones((len(grid), len(STEPS) + 1), dtype=bool)
    if rules.walls in (Walls.AVOID, Walls.CRASH):
        offered[:, :-1] = ~walls_around(grid)
        offered[:, -1] = rules.wait | ~offered[:, :-1].any(axis=1)
    else:
        offered[:, -1] = rules.wait
    return offered


def grid_motion(grid: GridVertices, rules: GridRules, denominator: int | None = None) -> GridMotion:
    """`denominator` is as in `tighten_one`."""
    reached = neighbours(grid, rules.absorbing)
    pattern = (reached[:, :_STAY] != reached[:, _STAY:]) @ (1 << np.arange(_STAY))
    pattern[rules.absorbing] = 1 << _STAY
    rows = [_masses(rules.move, rules.walls)]
    if rules.limits:  # Slips that end in the same way add their intervals.
        ends = (_masses(end, rules.walls) for end in rules.limits)
        tight = [tighten_one(low, high, denominator) or () for low, high in zip(*ends, strict=True)]
        rows += [[each[end] for each in tight] for end in (1, 2)]
    offered = _offered(grid, rules)
    # Leaving out the last action and the last end where no cell has them keeps a huge grid's arrays small.
    actions = (*STEPS, WAIT) if offered[:, -1].any() else tuple(STEPS)
    offered = offered[:, : len(actions)]
    if rules.walls is Walls.CRASH:
        reached = np.column_stack([reached, reached[:, _STAY]])
    tables = [Rationals.of([0, *(chance for mass in masses for chance in mass)]) for masses in rows]
    by_pattern = [
        table.index[1:].astype(np.uint8).reshape(-1, len(STEPS) + 1, _CRASH + 1)[:, : len(actions), : reached.shape[1]]
        for table in tables
    ]
    indices = [own[pattern] for own in by_pattern]
    possible = indices[0] > 0
    kept: Mask | slice = slice(None)  # Picking by a mask is slow on a huge grid.
    if not offered.all():
        possible[~offered] = False
        kept = offered.ravel()
    probability, *limits = (
        replace(table, index=index[possible].astype(np.int32)) for table, index in zip(tables, indices, strict=True)
    )
    is_crash = np.broadcast_to(np.arange(reached.shape[1]) == _CRASH, possible.shape)
    return GridMotion(
        grid,
        actions,
        starts(np.full(len(grid), len(actions)) if offered.all() else np.count_nonzero(offered, axis=1)),
        np.tile(np.arange(len(actions), dtype=np.int32), len(grid))[kept],
        starts(np.count_nonzero(by_pattern[0], axis=2)[pattern].ravel()[kept]),
        np.broadcast_to(reached[:, None, :], possible.shape)[possible],
        probability,
        limits=Limits(*limits) if rules.limits else None,
        crashes=is_crash[possible] if rules.walls is Walls.CRASH else None,
        rules=rules,
    )
