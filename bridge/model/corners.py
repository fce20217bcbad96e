"""The extreme ways in which nature can set the probabilities of observations.

The chance of any event is linear in each proposition's probability, so its worst case is at a corner.
"""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bridge.arrays import run_starts
from bridge.errors import TooLargeError
from bridge.model.environment import Environment, JointObservation
from bridge.model.rationals import Rationals

MAX_CORNERS = 64
"""Each corner is a state of the product, at each vertex that has intervals."""
_MOST_JOINT_OUTCOMES = 7
"""Their corners are found by trying every order."""


def _too_many() -> TooLargeError:
    return TooLargeError(
        f"The intervals of one vertex's observations have more than {MAX_CORNERS} corners, as seven independent "
        "propositions would. Give some of the task's propositions there a single probability."
    )


def _joint_corners(group: JointObservation) -> list[JointObservation]:
    if group.limits is None:
        return [group]
    if len(group.limits) > _MOST_JOINT_OUTCOMES:
        raise _too_many()
    found: dict[tuple[Fraction, ...], None] = {}
    for order in itertools.permutations(range(len(group.limits))):
        chances = [low for low, _ in group.limits]
        for outcome in order:
            chances[outcome] = min(group.limits[outcome][1], chances[outcome] + 1 - sum(chances))
        found[tuple(chances)] = None
    letters = [letter for letter, _ in group.outcomes]
    return [
        JointObservation(group.vertices, tuple(pair for pair in zip(letters, own, strict=True) if pair[1]))
        for own in found
    ]


def observation_corners(environment: Environment, propositions: tuple[str, ...]) -> list[Environment]:
    """Models with no intervals on what is seen. Between them they show each vertex at each of its corners."""
    seen = environment.observations
    variants = [seen.probability]
    if seen.limits is not None:
        both = Rationals.join(seen.limits).canonical()
        low, high = both.index.reshape(2, -1)
        read = np.array([name in propositions for name in seen.propositions])[seen.proposition]
        rows = np.flatnonzero((low != high) & read)
        rows = rows[np.argsort(seen.vertex[rows], kind="stable")]
        first = run_starts(seen.vertex[rows])
        place = np.zeros(len(low), dtype=np.int64)
        place[rows] = np.arange(len(rows)) - np.repeat(first, np.diff(first, append=len(rows)))
        count = 2 ** (int(place.max()) + 1) if len(rows) else 1
        if count > MAX_CORNERS:
            raise _too_many()
        variants = [replace(both, index=np.where(corner >> place & 1, high, low)) for corner in range(count)]
    groups = [_joint_corners(group) for group in seen.joint]
    turns = max(map(len, groups), default=1)
    if len(variants) * turns > MAX_CORNERS:
        raise _too_many()
    return [
        replace(
            environment,
            observations=replace(
                seen, probability=probability, joint=tuple(own[turn % len(own)] for own in groups), limits=None
            ),
        )
        for probability in variants
        for turn in range(turns)
    ]
