"""A digest of an environment that does not depend on the order in which it was written.

Strategy files store it, so its value for a given model must never change.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bridge.arrays import Array, group_of_items
from bridge.model.environment import Environment, Fact, JointObservation, Motion
from bridge.model.grid import GridMotion, grid_motion
from bridge.model.intervals import has_common_denominator, tighten, tighten_one
from bridge.model.vertices import GridVertices

_DENOMINATOR = 10**11
"""Beside a lower limit of 0, the digest reads upper limits rounded up to multiples of its inverse."""
_ROWS_AT_A_TIME = 1 << 15
"""Mixing goes over them many times, so they should fit the cache."""


def _shortened_motion(motion: Motion) -> Motion:
    if motion.limits is None:
        return motion
    if motion.short_limits is None and has_common_denominator(motion.limits.high, _DENOMINATOR):
        return motion
    if isinstance(motion, GridMotion) and isinstance(motion.vertices, GridVertices) and motion.rules.limits:
        lows, highs = (list(end.values()) for end in motion.rules.limits)
        move, *ends = (
            dict(zip(motion.rules.move, part, strict=True)) for part in tighten_one(lows, highs, _DENOMINATOR) or ()
        )
        return grid_motion(motion.vertices, replace(motion.rules, move=move, limits=tuple(ends)), _DENOMINATOR)
    found = tighten(motion.short_limits or motion.limits, motion.entry_start, _DENOMINATOR)
    return replace(motion, probability=found.probability, limits=found.limits)


def _shortened_group(group: JointObservation) -> JointObservation:
    if group.limits is None:
        return group
    chances, *ends = (
        tighten_one([low for low, _ in group.limits], [high for _, high in group.limits], _DENOMINATOR) or ()
    )
    outcomes = tuple(zip([letter for letter, _ in group.outcomes], chances, strict=True))
    return JointObservation(group.vertices, outcomes, tuple(zip(*ends, strict=True)))


def has_fine_limits(environment: Environment) -> bool:
    """Whether the digest reads some limit rounded, as commit a4774d7 did when it solved the model."""
    pairs = zip(environment.motion.limits or (), _shortened_motion(environment.motion).limits or (), strict=True)
    return any((own.values(exact=True) != short.values(exact=True)).any() for own, short in pairs) or any(
        group.limits != _shortened_group(group).limits for group in environment.observations.joint
    )


def fingerprint(environment: Environment) -> str:
    groups = tuple(map(_shortened_group, environment.observations.joint))
    environment = replace(
        environment,
        motion=_shortened_motion(environment.motion),
        observations=replace(environment.observations, joint=groups),
    )
    motion = environment.motion
    seen = environment.observations
    vertices = environment.vertices
    names: object
    if isinstance(vertices, GridVertices):
        rank = np.arange(len(vertices))
        names = [vertices.free.shape, hashlib.sha256(np.packbits(vertices.free).tobytes()).hexdigest()]
    else:
        listed = list(vertices)
        rank = _ranks(listed)
        names = sorted(listed)
    mdp = motion.mdp
    choice = _mix(rank[mdp.owner], _ranks(motion.actions)[motion.choice_action])
    observed = sorted(seen.propositions[index] for index in np.unique(seen.proposition))
    position = {name: index for index, name in enumerate(observed)}
    proposition = np.array([position.get(name, 0) for name in seen.propositions], dtype=np.int64)
    joint = 0
    for group in seen.joint:
        outcomes = sorted((sorted(letter), str(chance)) for letter, chance in group.outcomes)
        joint += _total(rank[group.vertices] ^ int(_digest(outcomes)[:15], 16))
    parts = [
        names,
        sorted(motion.actions),
        observed,
        _total(mdp.per_entry(choice), rank[mdp.target], mdp.probability),
        _total(rank[seen.vertex], proposition[seen.proposition], seen.probability.values()),
        _total(rank[environment.initial_vertices], environment.initial_probability.values()),
        joint % 2**64,
    ]
    return _digest(parts + _later_parts(environment, rank, choice, proposition))[:32]


def _later_parts(environment: Environment, rank: Array, choice: Array, proposition: Array) -> list[object]:
    """What version 1 models could not have. Each is left out where it is absent, so that their digests stand."""
    motion = environment.motion
    seen = environment.observations
    battery = environment.battery
    parts: list[object] = []
    if motion.limits:
        parts += [
            "motion",
            _total(motion.mdp.per_entry(choice), rank[motion.target], *(end.values() for end in motion.limits)),
        ]
    if seen.limits:
        parts += [
            "seen",
            _total(rank[seen.vertex], proposition[seen.proposition], *(end.values() for end in seen.limits)),
        ]
    for group in seen.joint:
        if group.limits:
            limits = sorted(
                (sorted(letter), str(ends)) for (letter, _), ends in zip(group.outcomes, group.limits, strict=True)
            )
            parts.append(_total(rank[group.vertices] ^ int(_digest(limits)[:15], 16)))
    if battery:
        parts += [battery.capacity, battery.charge, battery.recharge, _total(choice, battery.use.astype(np.int64))]
    for fact in environment.facts:
        if isinstance(fact, Fact):
            parts.append([fact.name, str(fact.probability), _total(rank[fact.seen_at]), _total(rank[fact.blocks])])
        else:
            places = (int(rank[own[0]]) if len(own) == 1 else _total(rank[own]) for own in fact.places)
            parts.append([fact.name, sorted(zip(places, map(str, fact.chances), strict=True))])
    return sorted(parts + _physical_parts(environment, rank, choice), key=str)


def _physical_parts(environment: Environment, rank: Array, choice: Array) -> list[object]:
    """What version 2 models could not have."""
    motion = environment.motion
    battery = environment.battery
    parts: list[object] = []
    if motion.crashes is not None:
        crashing = motion.mdp.per_entry(choice), motion.mdp.probability
        parts.append(["crashes", _total(*(column[motion.crashes] for column in crashing))])
    if battery and (battery.per_tick or battery.resolution != 1):
        parts.append(["energy", str(battery.per_tick), str(battery.resolution)])
    if timing := environment.timing:
        durations = np.array([int(_digest(str(duration))[:15], 16) for duration in timing.durations])
        parts.append(["time", str(timing.tick), _total(choice, durations[timing.of_choice])])
    for agent in environment.agents:
        order = np.append(_ranks(agent.states), agent.unseen)
        chain = _total(order[group_of_items(agent.row_start)], order[agent.target], agent.probability.values())
        parts.append(["agent", agent.name, sorted(agent.states), agent.radius, chain])
        if agent.radius and agent.vertex is not None:  # The coordinates then say where the robot meets it.
            near = partial(agent.is_near, environment.vertices.positions, vertices=np.arange(len(rank)))
            parts.append(
                [
                    agent.name,
                    sorted(_total(rank[near(np.array(state))] ^ own) for state, own in enumerate(order[:-1] << 32)),
                ]
            )
    return parts


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _ranks(names: Sequence[str]) -> Array:
    rank = np.empty(len(names), dtype=np.int64)
    rank[sorted(range(len(names)), key=names.__getitem__)] = np.arange(len(names))
    return rank


def _mix(*columns: Array) -> Array:
    state = np.ones(len(columns[0]), dtype=np.uint64)
    for column in columns:
        state += column.view(np.uint64)
        for _ in range(2):
            state *= np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(31)
    return state


def _total(*columns: Array) -> int:
    blocks = (slice(first, first + _ROWS_AT_A_TIME) for first in range(0, len(columns[0]), _ROWS_AT_A_TIME))
    return sum(int(_mix(*(column[block] for column in columns)).sum(dtype=np.uint64)) for block in blocks) % 2**64
