"""Reads the `facts` section: doors, lasting conditions, and things to search for."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import Indices, mask_of
from bridge.errors import TooLargeError, quote
from bridge.findings import Findings
from bridge.model.environment import Fact, HiddenThing, Motion
from bridge.readers import fields, numbers
from bridge.readers.regions import Regions

MAX_HIDING_PLACES = 14
"""The robot remembers which it has searched, so each one doubles the product."""


def read_facts(
    section: Mapping[Any, Any], motion: Motion, initial: Indices, regions: Regions, findings: Findings
) -> tuple[Fact | HiddenThing, ...]:
    found: list[Fact | HiddenThing] = []
    for key, given in section.items():
        entry = fields.mapping(given, key, f"fact {quote(key)}, such as {{probability: 0.3, blocks: [door]}}", findings)
        fields.known_keys(
            entry,
            ("hidden_at",) if "hidden_at" in entry else ("probability", "blocks", "seen_at", "hidden_at"),
            findings,
        )
        if "hidden_at" in entry:
            found.append(
                _hidden(key, fields.mapping(entry["hidden_at"], key, "`hidden_at`", findings), regions, findings)
            )
        else:
            found.append(_fact(key, entry, motion, initial, regions, findings))
    return tuple(found)


def _chance(value: object, where: object, what: str, findings: Findings) -> Fraction:
    if fields.is_list(value):
        findings.error(
            where, f"{what} is an interval, but a fact is drawn once, and nature picks anew. Give one number."
        )
        return Fraction(0)
    return fields.number(numbers.probability, value, where, what, findings) or Fraction(0)


def _fact(
    key: object, entry: Mapping[Any, Any], motion: Motion, initial: Indices, regions: Regions, findings: Findings
) -> Fact:
    chance = _chance(entry.get("probability"), key, f"the probability of fact {quote(key)}", findings)
    blocks, seen_at = (
        regions.union(fields.places(entry.get(name), key, f"`{name}`", findings), name)
        for name in ("blocks", "seen_at")
    )
    if not (entry.keys() & {"blocks", "seen_at"}):
        findings.error(key, f"fact {quote(key)} is never seen. Give it `blocks`, `seen_at` or `hidden_at`.")
    for start in np.intersect1d(blocks, initial)[:1]:
        where = fields.key_in(entry, "blocks")
        findings.error(
            where, f"fact {quote(key)} blocks the start, {quote(motion.vertices.name(start))}. Move one of the two."
        )
    blocked = mask_of(len(motion.vertices), blocks)
    mdp = motion.mdp
    beside = mdp.owner[mdp.any_entry(blocked[mdp.target])]
    return Fact(fields.name_of(key), chance, np.union1d(seen_at, beside).astype(np.int32), blocks)


def _hidden(key: object, places: Mapping[Any, Any], regions: Regions, findings: Findings) -> HiddenThing:
    """The chance of a region is shared equally among its vertices."""
    chances: dict[int, Fraction] = defaultdict(Fraction)
    for place, value in places.items():
        chance = _chance(value, place, f"the probability of {quote(key)} at {quote(place)}", findings)
        vertices = regions.resolve(place, "hidden_at")
        for vertex in vertices[: MAX_HIDING_PLACES + 1].tolist() if chance else ():
            chances[vertex] += chance / len(vertices)
    if len(chances) > MAX_HIDING_PLACES:
        raise TooLargeError(
            f"{findings.place(key)}: {quote(key)} can lie at more than the limit of {MAX_HIDING_PLACES} vertices. Each "
            "one doubles the size, since the robot remembers which it has searched. Name fewer, or single cells."
        )
    if not places:
        findings.error(key, f"`hidden_at` of {quote(key)} is empty. Give {{place: probability, ...}}.")
    if (total := sum(chances.values(), Fraction(0))) > 1:
        findings.error(key, f"the places of {quote(key)} sum to {numbers.shown(total)}, which is past 1. Lower them.")
    return HiddenThing(fields.name_of(key), np.array(list(chances), dtype=np.int32), tuple(chances.values()))
