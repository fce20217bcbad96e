"""The exact value of each term that the explorer has made. A model has far fewer of those than transitions."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, Indices, Mask
from bridge.model.rationals import Rationals
from bridge.programs.distributions import Distributions, distributions, ends_of
from bridge.programs.evaluation import exact_value
from bridge.programs.expansion import COMMAND, PRODUCT, SHARE, SUM, Table
from bridge.programs.syntax import Command, Real

_ENDS = 2
_RESCALED = "the probabilities of this command miss 1 by a rounding, and were rescaled."


class Constants:
    """The first terms: each distinct probability or interval that is the same in every state. The very first is 1."""

    def __init__(self, slack: float) -> None:
        self.slack = slack
        self.terms: dict[tuple[Fraction, ...], int] = {(Fraction(1), Fraction(1)): 0}
        self._known: dict[object, list[int] | None] = {}

    def terms_of(self, command: Command) -> list[int] | None:
        """None unless the probabilities are rational constants that need no word, be it an error or a notice."""
        ends = [ends_of(branch.probability) for branch in command.branches]
        if any(
            end.operator != "literal" or (isinstance(end.value, Real) and end.value.ends)
            for both in ends
            for end in both
        ):
            return None
        key = tuple((low.value, high.value) for low, high in ends)
        if key not in self._known:
            exact = [(exact_value(low), exact_value(high)) for low, high in key]
            lows, highs = zip(*exact, strict=True)
            is_plain = all(0 <= low <= high <= 1 for low, high in exact) and sum(lows) <= 1 <= sum(highs)
            self._known[key] = [self.terms.setdefault(both, len(self.terms)) for both in exact] if is_plain else None
        return self._known[key]


def parts_of(table: Table, first: int = 0) -> tuple[Indices, Indices, Indices]:
    """The kind and the two parts of each term from `first` on."""
    head, second = table.words[first * table.width : table.rows[0] * table.width].reshape(-1, table.width).T
    return head >> 32, head & 0xFFFFFFFF, second


class Values:
    """The two ends of each term's probability. They differ only for an interval."""

    def __init__(self, constants: Constants) -> None:
        self.settled = len(constants.terms)
        self.roundings = 0.0
        """Of one branch's probability."""
        self.rescaled: dict[int, Command] = {}
        self._slack = constants.slack
        ratios = [[end.as_integer_ratio() for end in both] for both in constants.terms]
        self._parts: list[tuple[Indices, Array]] = [(np.arange(self.settled), np.array(ratios, dtype=object))]

    def unsettled(self, table: Table) -> list[tuple[int, Indices]]:
        """Each command that has new terms, with the terms of its first branch. They then count as settled."""
        kind, _, command = parts_of(table, self.settled)
        new = np.flatnonzero(kind == COMMAND)
        found = [(number, self.settled + new[command[new] == number]) for number in np.unique(command[new]).tolist()]
        self.settled = int(table.rows[0])
        return found

    def settle(self, command: Command, terms: Indices, columns: Mapping[str, Array]) -> tuple[Distributions, Mask]:
        """Works out a command's terms from their example states. It says, by [term, branch], which are positive."""
        found = distributions(command, columns, len(terms), self._slack)
        for branch, ends in enumerate(zip(found.low, found.high, strict=True)):
            self._parts.append((terms + branch, np.array(ends, dtype=object).transpose(2, 0, 1)))
        self.roundings = max(self.roundings, found.roundings)
        if found.rescaled.any():
            self.rescaled[id(command)] = command
        return found, np.column_stack([each.top > 0 for each in found.high])

    def give_notices(self) -> None:
        """Of the sums that were rescaled."""
        for command in list(self.rescaled.values())[:1]:
            others = len(self.rescaled) - 1
            command.place.notice(_RESCALED + (f" So were those of {others:,} more." if others else ""))

    def of(self, table: Table, used: Indices, end: int) -> Rationals:
        """One end, 0 or 1, of these terms. As in PRISM, intervals are added and multiplied end by end."""
        kinds, firsts, seconds = parts_of(table)
        ratios = np.ones((len(kinds), _ENDS), dtype=object)
        for terms, values in self._parts:
            ratios[terms] = values[:, end]
        tops, bottoms = ratios.T.tolist()
        compound = np.flatnonzero((kinds == PRODUCT) | (kinds == SUM) | (kinds == SHARE))
        parts = (each[compound].tolist() for each in (kinds, firsts, seconds))
        for term, kind, first, second in zip(compound.tolist(), *parts, strict=True):
            top = tops[first]
            bottom = bottoms[first] * (second if kind == SHARE else bottoms[second])
            if kind != SHARE:
                top = top * tops[second] if kind == PRODUCT else top * bottoms[second] + tops[second] * bottoms[first]
            common = math.gcd(top, bottom)
            tops[term] = top // common
            bottoms[term] = bottom // common
        is_used = np.zeros(len(kinds), dtype=bool)
        is_used[used] = True
        index = (np.cumsum(is_used, dtype=np.int32) - 1)[used]
        return Rationals(np.array(tops, dtype=object)[is_used], np.array(bottoms, dtype=object)[is_used], index)
