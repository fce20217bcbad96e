"""Arrays of exact numbers."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import EPSILON, Array, classify, group_of_items, items_of, starts

Ratio = tuple[int, int]
_SIMPLEST_DENOMINATOR = 10**7
"""Two fractions with smaller denominators lie much further apart than a few roundings."""
_ROUNDING_ERROR = Fraction(1, 10**9)
"""Of one unit. A float that is this little past a multiple of it is taken for that multiple."""


def meant(number: float) -> Fraction:
    """The simple fraction that a float was made from, if there is one, and otherwise its shortest decimal."""
    simple = Fraction(number).limit_denominator(_SIMPLEST_DENOMINATOR)
    return simple if abs(simple - Fraction(number)) <= 2 * EPSILON * abs(number) else Fraction(repr(number))


def multiples(amount: Fraction | float, unit: Fraction) -> int:
    """How many of the unit the amount takes, rounded up."""
    return math.ceil(Fraction(amount) / unit - (0 if isinstance(amount, Fraction) else _ROUNDING_ERROR))


@dataclass(frozen=True, eq=False)
class Rationals:
    """Indices into a palette of fractions, since a large model repeats a few values."""

    numerators: Array
    denominators: Array
    index: Array

    @staticmethod
    def from_palette(palette: Sequence[Ratio], index: Array) -> "Rationals":
        pairs = np.array(palette, dtype=object).reshape(-1, 2)
        return Rationals(pairs[:, 0], pairs[:, 1], index)

    @staticmethod
    def of(values: Iterable[Fraction | int]) -> "Rationals":
        palette: dict[Ratio, int] = {}
        index = [palette.setdefault(value.as_integer_ratio(), len(palette)) for value in values]
        return Rationals.from_palette(list(palette), np.array(index, dtype=np.int32))

    @staticmethod
    def of_floats(values: Array, meaning: Callable[[float], Fraction] = Fraction) -> "Rationals":
        palette = np.unique(values)
        return Rationals.of(map(meaning, palette.tolist()))[np.searchsorted(palette, values)]

    @staticmethod
    def ones(count: int) -> "Rationals":
        return Rationals.same(1, count)

    @staticmethod
    def same(value: Fraction | int, count: int) -> "Rationals":
        return Rationals.from_palette([value.as_integer_ratio()], np.zeros(count, dtype=np.int32))

    @staticmethod
    def join(parts: Sequence["Rationals"]) -> "Rationals":
        offsets = np.cumsum([0, *(len(part.numerators) for part in parts)])
        return Rationals(
            np.concatenate([part.numerators for part in parts]),
            np.concatenate([part.denominators for part in parts]),
            np.concatenate([part.index + offset for part, offset in zip(parts, offsets, strict=False)]),
        )

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, selection: Any) -> "Rationals":
        return Rationals(self.numerators, self.denominators, self.index[selection])

    def at(self, position: Any) -> Fraction:
        entry = self.index[position]
        return Fraction(self.numerators[entry], self.denominators[entry])

    def values(self, exact: bool = False) -> Array:
        """Correctly rounded floats, or Fraction objects."""
        palette: Any
        if exact:
            palette = np.frompyfunc(Fraction, 2, 1)(self.numerators, self.denominators)
        else:
            palette = (self.numerators / self.denominators).astype(float)
        values: Array = palette[self.index]
        return values

    def fractions(self) -> list[Fraction]:
        """For a few values out of what may be a long palette."""
        return list(map(Fraction, self.numerators[self.index], self.denominators[self.index]))

    def summed(self, start: Array) -> "Rationals":
        """The sum of each group, of which none may be empty. Only groups of several are worked out."""
        lengths = np.diff(start)
        several = np.flatnonzero(lengths > 1)
        index = self.index[start[:-1]].astype(np.int64)
        if not len(several):
            return Rationals(self.numerators, self.denominators, index)
        sums = self[items_of(start, several)[0]].normalised(starts(lengths[several]))[1].canonical()
        index[several] = len(self.numerators) + sums.index
        palette = Rationals.join([self[:0], sums[:0]])
        return Rationals(palette.numerators, palette.denominators, index)

    def combined(self, other: "Rationals", operation: Callable[[Any, Any], Any]) -> "Rationals":
        """The operation gets arrays of fractions, with each distinct pair once."""
        example, pair = classify(self.index, other.index)
        return Rationals.of(operation(self[example].values(exact=True), other[example].values(exact=True)).tolist())[
            pair
        ]

    def where(self, condition: Array, other: "Rationals") -> "Rationals":
        """These values where the condition holds, and the other's elsewhere."""
        return Rationals.join([self, other])[np.arange(len(self)) + len(self) * ~condition]

    def equals(self, other: "Rationals") -> Array:
        same: Array = np.equal(*Rationals.join([self, other]).canonical().index.reshape(2, -1))
        return same

    def complement(self) -> "Rationals":
        return Rationals(self.denominators - self.numerators, self.denominators, self.index)

    @property
    def positive(self) -> Array:
        positive: Array = (self.numerators > 0)[self.index]
        return positive

    @property
    def negative(self) -> Array:
        negative: Array = (self.numerators < 0)[self.index]
        return negative

    def canonical(self) -> "Rationals":
        """The same values, with equal ones at equal indices."""
        divisor = np.gcd(self.numerators, self.denominators)
        palette: dict[Ratio, int] = {}
        reduced = zip(self.numerators // divisor, self.denominators // divisor, strict=True)
        renumbered = np.array([palette.setdefault(pair, len(palette)) for pair in reduced], dtype=np.int32)
        return Rationals.from_palette(list(palette), renumbered[self.index])

    def positive_part(self) -> "Rationals":
        """With 0 for each that is negative."""
        return Rationals(np.maximum(self.numerators, 0), self.denominators, self.index)

    def normalised(self, start: Array) -> tuple["Rationals", "Rationals"]:
        """Each group divided by its sum, and the sums. A group that sums to 0 stays as it is."""
        group = group_of_items(start)
        denominators = self.denominators[self.index]
        common = np.lcm.reduceat(denominators, start[:-1])
        weights = self.numerators[self.index] * (common[group] // denominators)
        totals = np.add.reduceat(weights, start[:-1])
        sums = Rationals(totals, common, np.arange(len(totals)))
        if (totals == common).all():
            return self, sums
        divisors = np.where(totals == 0, 1, totals)[group]
        if divisors.max() < 1 << 31:
            kept, index = classify(weights.astype(np.int64), divisors.astype(np.int64))
            return Rationals(weights[kept], divisors[kept], index), sums
        return Rationals(weights, divisors, np.arange(len(weights))), sums
