"""Columns of repeated values, the form in which every reader hands over its rows."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.findings import Findings
from bridge.model.rationals import Ratio, Rationals
from bridge.readers.numbers import NumberReader


@dataclass(frozen=True, eq=False)
class Column:
    values: Sequence[Any]
    """Distinct, in order of first appearance."""
    codes: Array

    @staticmethod
    def of(cells: Sequence[Hashable]) -> "Column":
        values = list(dict.fromkeys(cells))
        code_of = dict(zip(values, range(len(values)), strict=True))
        return Column(values, np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells)))

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def lookup(self, find: Callable[[str], int]) -> Array:
        found: Array = np.fromiter(map(find, self.values), np.int32, len(self.values))[self.codes]
        return found

    def numbers(
        self, read: NumberReader, lines: Array, what: Callable[[int], str], findings: Findings
    ) -> tuple[Rationals, Array]:
        """The exact values, and the rows that hold no valid number, which count as 0."""
        palette: list[Ratio] = []
        faults: dict[int, ValueError] = {}
        for value in self.values:
            try:
                palette.append(read(value))
            except ValueError as error:
                faults[len(palette)] = error
                palette.append((0, 1))
        bad = np.flatnonzero(np.isin(self.codes, list(faults)))
        findings.errors_at(bad, lines, lambda row: f"{what(row)} {faults[self.codes[row]]}")
        return Rationals.from_palette(palette, self.codes), bad
