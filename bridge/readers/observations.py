"""Reads and validates what is seen at each vertex."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import Array, classify, mask_of
from bridge.errors import quote, suggest
from bridge.findings import Findings
from bridge.model.environment import JointObservation, Limits, Observations
from bridge.model.intervals import tighten_one
from bridge.model.rationals import Rationals
from bridge.model.sums import check_sums
from bridge.model.vertices import Vertices
from bridge.readers import fields, numbers
from bridge.readers.columns import Column
from bridge.readers.regions import Regions


@dataclass(frozen=True, eq=False)
class SightingRows:
    """Independent observations, with the place that they came from."""

    vertex: Array
    proposition: Column
    limits: Limits
    """One probability is both of its ends."""
    lines: Array
    findings: Findings

    @staticmethod
    def certain(name: str, vertices: Array, findings: Findings) -> "SightingRows":
        zeros = np.zeros(len(vertices), dtype=np.int32)
        ones = Rationals.ones(len(vertices))
        return SightingRows(vertices.astype(np.int32), Column([name], zeros), Limits(ones, ones), zeros, findings)


@dataclass(frozen=True, eq=False)
class JointEntry:
    observation: JointObservation
    names: list[Any]
    key: object


def read_inline_observations(
    section: Mapping[Any, Any], regions: Regions, findings: Findings
) -> tuple[SightingRows, list[JointEntry]]:
    places = []
    names = []
    chances = []
    lines = []
    joint = []
    for key, seen in section.items():
        if not isinstance(seen, Mapping):
            seen = dict.fromkeys(fields.names(seen, key, f"what is seen at {quote(key)}", findings), "1")
        vertices = regions.resolve(key, "observations", len(seen))
        for name, value in seen.items():
            if name == "one_of" and fields.is_list(value):
                joint.append(_read_joint(list(value), vertices, key, findings))
                continue
            what = f"the probability of {quote(name)} at {quote(key)}"
            places.append(vertices)
            names.append(fields.name_of(name))
            chances.append(fields.interval(value, name, what, findings))
            lines.append(getattr(name, "line", 0))
    row = np.repeat(np.arange(len(places)), [len(vertices) for vertices in places])
    column = Column.of(names)
    rows = SightingRows(
        np.concatenate([np.zeros(0, dtype=np.int32), *places]),
        Column(column.values, column.codes[row]),
        Limits(*(Rationals.of(ends[end] for ends in chances)[row] for end in (0, 1))),
        np.array(lines, dtype=np.int32)[row],
        findings,
    )
    return rows, joint


def _read_joint(outcomes: list[Any], vertices: Array, key: object, findings: Findings) -> JointEntry:
    what = f"an outcome of `one_of` at {quote(key)}"
    ends: dict[frozenset[str], tuple[Fraction, Fraction]] = {}
    names = []
    for outcome in outcomes:
        if not isinstance(outcome, Mapping) or not {"seen", "probability"} <= outcome.keys():
            findings.error(key, f"{what} is incomplete. Write {{seen: [a, b], probability: 0.5}}.")
            continue
        fields.known_keys(outcome, ("seen", "probability"), findings)
        seen = fields.names(outcome["seen"], outcome, f"`seen` in {what}", findings)
        letter = frozenset(map(fields.name_of, seen))
        if letter in ends:
            findings.error(outcome, f"{what} repeats the set {sorted(letter)}. Merge the two.")
        ends[letter] = fields.interval(outcome["probability"], outcome, f"the probability of {what}", findings)
        names += seen
    if any(low < high for low, high in ends.values()):
        return JointEntry(_joint_intervals(ends, vertices, key, findings), names, key)
    letters = {letter: low for letter, (low, _) in ends.items()}
    total = sum(letters.values(), Fraction(0))
    if total > 1:
        stated = f"the outcomes of `one_of` at {quote(key)} sum to {numbers.shown(total)}"
        if len(check_sums(Rationals.of(letters.values()), np.array([0, len(letters)])).wrong):
            findings.error(key, f"{stated}, which is past 1. Lower them.")
        else:
            findings.notice(key, f"{stated}, and were rescaled to 1.")
        letters = {letter: chance / total for letter, chance in letters.items()}
    else:
        letters[frozenset()] = letters.get(frozenset(), Fraction(0)) + 1 - total
    possible = tuple((letter, chance) for letter, chance in letters.items() if chance)
    return JointEntry(JointObservation(vertices, possible), names, key)


def _joint_intervals(
    ends: Mapping[frozenset[str], tuple[Fraction, Fraction]], vertices: Array, key: object, findings: Findings
) -> JointObservation:
    """Unless it is listed, seeing nothing takes whatever the others leave."""
    ends = {frozenset(): (Fraction(0), Fraction(1))} | dict(ends)
    found = tighten_one([low for low, _ in ends.values()], [high for _, high in ends.values()])
    if found is None:
        raise findings.failure(key, f"the intervals of `one_of` at {quote(key)} cannot sum to 1. Widen them.")
    possible = [(letter, *own) for letter, *own in zip(ends, *found, strict=True) if own[0]]
    return JointObservation(vertices, tuple(each[:2] for each in possible), tuple(each[2:] for each in possible))


def assemble_observations(
    parts: Sequence[SightingRows],
    joint: Sequence[JointEntry],
    declared: Sequence[str] | None,
    vertices: Vertices,
    findings: Findings,
) -> Observations:
    """Where `declared` is given, no other proposition may be observed."""
    mentioned = [name for part in parts for name in part.proposition.values]
    mentioned += [fields.name_of(name) for entry in joint for name in entry.names]
    propositions = tuple(dict.fromkeys([*(declared or ()), *mentioned]))
    number = {name: position for position, name in enumerate(propositions)}
    vertex = np.concatenate([part.vertex for part in parts])
    proposition = np.concatenate([part.proposition.lookup(number.__getitem__) for part in parts])
    low, high = (Rationals.join([part.limits[end] for part in parts]).canonical() for end in (0, 1))
    limits = None if low.equals(high).all() else Limits(low, high)
    probability = low.combined(high, lambda least, most: (least + most) / 2) if limits else low
    first, same = classify(vertex, proposition)
    clash = (low.index != low.index[first[same]]) | (high.index != high.index[first[same]])
    undeclared = np.zeros(len(vertex), dtype=bool)
    if declared is not None:
        undeclared[np.unique(proposition, return_index=True)[1]] = True
        undeclared &= proposition >= len(set(declared))

    def unknown(name: str) -> str:
        return f"proposition {quote(name)} is not under `propositions`. {suggest(name, declared or ())}"

    def complain(row: int) -> str:
        if undeclared[row]:
            return unknown(propositions[proposition[row]])
        return (
            f"{quote(propositions[proposition[row]])} at {quote(vertices.name(vertex[row]))} is given as "
            f"{probability.at(first[same[row]])} and as {probability.at(row)}. Give it one probability."
        )

    lines = np.concatenate([part.lines for part in parts])
    origin = np.repeat(np.arange(len(parts)), [len(part.vertex) for part in parts])
    for position, part in enumerate(parts):
        part.findings.errors_at(np.flatnonzero((clash | undeclared) & (origin == position)), lines, complain)

    taken = mask_of(len(vertices), [])
    keys = (vertex.astype(np.int64) * len(propositions) + proposition)[first]  # Sorted by `classify`.
    for entry in joint:
        places = entry.observation.vertices.astype(np.int64)
        if taken[places].any():
            findings.error(entry.key, f"{quote(entry.key)} overlaps another `one_of`. A vertex can have one.")
        taken[places] = True
        for name in dict.fromkeys(map(fields.name_of, entry.names)):
            wanted = places * len(propositions) + number[name]
            both = places[np.searchsorted(keys, wanted, "right") > np.searchsorted(keys, wanted)]
            if len(both):
                findings.error(
                    entry.key,
                    f"{quote(name)} at {quote(vertices.name(both[0]))} is given both in `one_of` and "
                    "on its own. Keep one of the two.",
                )
            if declared is not None and name not in declared:
                findings.error(entry.key, unknown(name))
    kept = first[probability.positive[first]]
    groups = tuple(entry.observation for entry in joint)
    return Observations(
        propositions, vertex[kept], proposition[kept], probability[kept], groups, limits and limits.of(kept)
    )
