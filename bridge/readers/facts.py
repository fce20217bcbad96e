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
_HIDDEN = ("hidden_at", "hidden_in")


def read_facts(
    section: Mapping[Any, Any], motion: Motion, initial: Indices, regions: Regions, findings: Findings
) -> tuple[Fact | HiddenThing, ...]:
    found: list[Fact | HiddenThing] = []
    for key, given in section.items():
        entry = fields.mapping(given, key, f"fact {quote(key)}, such as {{probability: 0.3, blocks: [door]}}", findings)
        hidden = next((name for name in _HIDDEN if name in entry), None)
        fields.known_keys(entry, (hidden,) if hidden else ("probability", "blocks", "seen_at", *_HIDDEN), findings)
        if hidden:
            found.append(
                _hidden(key, hidden, fields.mapping(entry[hidden], key, f"`{hidden}`", findings), regions, findings)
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
        findings.error(
            key, f"fact {quote(key)} is never seen. Give it `blocks`, `seen_at`, `hidden_at` or `hidden_in`."
        )
    for start in np.intersect1d(blocks, initial)[:1]:
        where = fields.key_in(entry, "blocks")
        findings.error(
            where, f"fact {quote(key)} blocks the start, {quote(motion.vertices.name(start))}. Move one of the two."
        )
    blocked = mask_of(len(motion.vertices), blocks)
    mdp = motion.mdp
    beside = mdp.owner[mdp.any_entry(blocked[mdp.target])]
    return Fact(fields.name_of(key), chance, np.union1d(seen_at, beside).astype(np.int32), blocks)


def _hidden(key: object, kind: str, places: Mapping[Any, Any], regions: Regions, findings: Findings) -> HiddenThing:
    """With `hidden_in`, a region is one hiding place. Otherwise its chance is shared equally among its vertices."""
    chances: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for place, value in places.items():
        chance = _chance(value, place, f"the probability of {quote(key)} at {quote(place)}", findings)
        vertices = regions.resolve(place, kind)
        if not (chance and len(vertices)):
            continue
        if kind == "hidden_at":
            for vertex in vertices[: MAX_HIDING_PLACES + 1].tolist():
                chances[vertex,] += chance / len(vertices)
            continue
        whole = tuple(np.unique(vertices).tolist())
        for vertex in sorted({vertex for other in chances if other != whole for vertex in other}.intersection(whole))[
            :1
        ]:
            findings.error(
                place,
                f"{quote(place)} shares {quote(regions.vertices.name(vertex))} with another hiding place of "
                f"{quote(key)}, so a look there would not tell which it is in. Keep them apart.",
            )
        chances[whole] += chance
        if len(chances) > MAX_HIDING_PLACES:
            break
    if len(chances) > MAX_HIDING_PLACES:
        mend = "Name fewer, or make each region one place with `hidden_in`." if kind == "hidden_at" else "Name fewer."
        raise TooLargeError(
            f"{findings.place(key)}: {quote(key)} can lie at more than the limit of {MAX_HIDING_PLACES} places. Each "
            f"one doubles the size, since the robot remembers which it has searched. {mend}"
        )
    if not places:
        findings.error(key, f"`{kind}` of {quote(key)} is empty. Give {{place: probability, ...}}.")
    if (total := sum(chances.values(), Fraction(0))) > 1:
        findings.error(key, f"the places of {quote(key)} sum to {numbers.shown(total)}, which is past 1. Lower them.")
    vertices_of = tuple(np.array(place, dtype=np.int32) for place in chances)
    return HiddenThing(fields.name_of(key), vertices_of, tuple(chances.values()))
