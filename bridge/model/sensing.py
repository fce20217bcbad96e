"""What can be seen at each vertex, narrowed to the propositions that matter."""

import itertools
import math
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.arrays import Floats, Indices, Starts, classify, starts
from bridge.model.environment import Environment
from bridge.model.rationals import Rationals

Letter = frozenset[str]
"""The paper's Z: the propositions seen at one visit."""


@dataclass(frozen=True, eq=False)
class Sensing:
    """Vertices that observe alike share a profile.

    A profile is a mixture of cases, one for each joint outcome. Within a case, the propositions
    are independent.
    """

    propositions: tuple[str, ...]
    profile: Indices
    case_start: Starts
    weight: Rationals
    chance: Rationals
    """Indexed by [case, proposition]."""

    @property
    def profiles(self) -> int:
        return len(self.case_start) - 1

    @cached_property
    def letter_counts(self) -> Floats:
        """|Z_v| for each profile, as floats since it can be astronomical."""
        uncertain = self.chance.positive & self.chance.complement().positive
        return np.add.reduceat(np.exp2(np.minimum(uncertain.sum(axis=1), 400)), self.case_start[:-1])

    def marginals(self) -> Floats:
        """By [profile, proposition]: the probability of seeing it."""
        return np.add.reduceat(self.weight.values()[:, None] * self.chance.values(), self.case_start[:-1])

    def sights(self) -> tuple[tuple[str, ...], Indices]:
        """The distinct patterns of 0 (never seen), 1 (always) and ? (sometimes), and each vertex's."""
        sides = (self.chance.complement().positive, self.chance.positive)
        absent, present = (np.logical_or.reduceat(side, self.case_start[:-1]) for side in sides)
        pattern = np.where(absent & present, "?", np.where(present, "1", "0"))
        example, kind = classify(np.zeros(self.profiles, dtype=int), *absent.T, *present.T)
        return tuple(map("".join, pattern[example])), kind[self.profile]

    def case_sights(self) -> list[str]:
        """The same patterns for each case, which between them match just the letters that can be seen."""
        absent = self.chance.complement().positive
        present = self.chance.positive
        example = classify(np.zeros(len(absent), dtype=int), *absent.T, *present.T)[0]
        return list(map("".join, np.where(absent & present, "?", np.where(present, "1", "0"))[example]))

    def letters(self, profile: int, among: Container[str] | None = None) -> dict[Letter, Fraction]:
        """Z_v with its probabilities, over all propositions or some. Check `letter_counts` first."""
        letters: dict[Letter, Fraction] = defaultdict(Fraction)
        for case in range(self.case_start[profile], self.case_start[profile + 1]):
            options = []
            for column, name in enumerate(self.propositions):
                if among is None or name in among:
                    chance = self.chance.at((case, column))
                    options.append([pair for pair in ((None, 1 - chance), (name, chance)) if pair[1]])
            for combination in itertools.product(*options):
                letter = frozenset(name for name, _ in combination if name is not None)
                letters[letter] += math.prod((chance for _, chance in combination), start=self.weight.at(case))
        return dict(letters)


def textbook_size(environment: Environment, sensing: Sensing) -> tuple[float, float]:
    """The states and transitions of the paper's MDP over (v, Z)."""
    mdp = environment.motion.mdp
    letters = sensing.letter_counts[sensing.profile]
    return float(letters.sum()), float(letters[mdp.owner] @ mdp.sum_entries(letters[mdp.target]))


def sense(environment: Environment, propositions: Sequence[str]) -> Sensing:
    seen = environment.observations
    count = len(environment.vertices)
    column_of = {name: column for column, name in enumerate(propositions)}
    columns = np.array([column_of.get(name, -1) for name in seen.propositions], dtype=int)[seen.proposition]
    rows = np.flatnonzero(columns >= 0)
    # The palette starts with 0 and 1, so that these indices mean "never" and "always".
    palette = Rationals.join([Rationals.of([0, 1]), seen.probability[rows]]).canonical()

    mixtures: dict[tuple[tuple[Letter, Fraction], ...], int] = {((frozenset(), Fraction(1)),): 0}
    mixture = np.zeros(count, dtype=np.int64)
    for group in seen.joint:
        merged: dict[Letter, Fraction] = defaultdict(Fraction)
        for letter, chance in group.outcomes:
            merged[letter.intersection(propositions)] += chance
        outcomes = tuple(sorted(merged.items(), key=lambda outcome: sorted(outcome[0])))
        mixture[group.vertices] = mixtures.setdefault(outcomes, len(mixtures))

    special = np.union1d(seen.vertex[rows], np.flatnonzero(mixture))
    # One more row, all zeros, stands for the vertices where nothing is seen.
    table = np.zeros((len(special) + (len(special) < count), len(propositions) + 1), dtype=np.int32)
    table[np.searchsorted(special, seen.vertex[rows]), columns[rows]] = palette.index[2:]
    table[: len(special), -1] = mixture[special]
    representative, profile_of_row = classify(*table.T)
    profile = np.full(count, profile_of_row[-1], dtype=np.int32)
    profile[special] = profile_of_row[: len(special)]

    case_start = starts(np.array([len(outcomes) for outcomes in mixtures])[table[representative, -1]])
    chances = np.repeat(table[representative, :-1], np.diff(case_start), axis=0)
    weights = Rationals.of(chance for outcomes in mixtures for _, chance in outcomes)
    weight = np.zeros(len(chances), dtype=np.int64)
    for position, (number, offset, letter) in enumerate(
        (number, offset, letter) for outcomes, number in mixtures.items() for offset, (letter, _) in enumerate(outcomes)
    ):
        cases = case_start[:-1][table[representative, -1] == number] + offset
        weight[cases] = position
        chances[np.ix_(cases, np.array([column_of[name] for name in letter], dtype=int))] = 1
    chance_table = Rationals(palette.numerators, palette.denominators, chances)
    return Sensing(tuple(propositions), profile, case_start, weights[weight], chance_table)
