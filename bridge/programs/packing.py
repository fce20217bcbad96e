"""A state as a few whole numbers, in which each variable has its own bits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bridge.arrays import Array, Indices
from bridge.programs.syntax import BOOL, Variable

WORD_BITS = 62
"""Of 64. With no sign and no overflow, Python's integers and the machine's then behave alike."""

Value = TypeVar("Value")


class Lazy(Mapping[str, Value], Generic[Value]):
    """Each value is made when it is first asked for. A property seldom needs more than a few."""

    def __init__(self, makers: Mapping[str, Callable[[], Value]]) -> None:
        self._makers = makers
        self._made: dict[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def selected(columns: Mapping[str, Array], states: Indices) -> Mapping[str, Array]:
    """The values in these states alone."""
    return Lazy({name: partial(lambda name: columns[name][states], name) for name in columns})


class Fields(NamedTuple):
    """For each variable: its range, and the bits that hold its distance from the low end."""

    low: Indices
    high: Indices
    word: Indices
    shift: Indices
    mask: Indices


class Packing:
    """The transient variables begin a word of their own, after those of the state."""

    def __init__(self, stored: Sequence[Variable], transient: Sequence[Variable] = ()) -> None:
        self.variables = [*stored, *transient]
        self.stored = len(stored)
        rows = []
        word = 0
        used = 0
        for number, variable in enumerate(self.variables):
            low, high = variable.range
            bits = (high - low).bit_length()
            if used + bits > WORD_BITS or number == len(stored):
                word += 1
                used = 0
            rows.append((low, high, word, used, (1 << bits) - 1))
            used += bits
        self.fields = Fields(*np.array(rows, dtype=np.int64).reshape(-1, len(Fields._fields)).T.copy())
        self.width = int(self.fields.word[: len(stored)].max(initial=0)) + 1
        self.whole_width = word + 1

    def packed(self, values: Array) -> Array:
        """By [state, word], from the values by [state, stored variable]."""
        words = np.zeros((len(values), self.width), dtype=np.int64)
        for number, column in enumerate(values.T):
            words[:, self.fields.word[number]] |= (column - self.fields.low[number]) << self.fields.shift[number]
        return words

    def columns(self, words: Array) -> Mapping[str, Array]:
        """Each stored variable's value in the packed states."""
        stored = enumerate(self.variables[: self.stored])
        return Lazy({variable.name: partial(self._column, number, words) for number, variable in stored})

    def _column(self, number: int, words: Array) -> Array:
        """In the narrowest type that holds it."""
        low, high, word, shift, mask = (int(part[number]) for part in self.fields)
        values = words[:, word] >> shift
        values &= mask
        values += low
        is_boolean = self.variables[number].type == BOOL
        column: Array = values.astype(bool if is_boolean else np.min_scalar_type(-max(-low, high + 1)))
        return column
