"""Reads the lines of a large text file as columns. Each distinct word is looked at once."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.deadline import Deadline
from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals
from bridge.programs.syntax import READING

_CHARACTERS_AT_A_TIME = 1 << 22
"""Their lines then take under 100 MB as Python's strings."""
_DECIMAL = r"[-+]?(?:\d{1,1000}\.?\d{0,1000}|\.\d{1,1000})(?:[eE][-+]?\d{1,3})?"
_NUMBER = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?", re.ASCII)
_LARGEST = 10**300

Parsed = TypeVar("Parsed")


class Words(NamedTuple):
    """A column of text."""

    distinct: Sequence[str]
    code: Indices
    """For each row: which of the words it has."""
    line: Indices

    def of(self, rows: Indices | Mask) -> "Words":
        """These rows alone."""
        index = self.code[rows]
        used = np.bincount(index, minlength=len(self.distinct)) > 0
        return Words(
            [self.distinct[at] for at in np.flatnonzero(used).tolist()], (np.cumsum(used) - 1)[index], self.line[rows]
        )

    def equals(self, word: str) -> Mask:
        """For each row."""
        return self.code == self.distinct.index(word) if word in self.distinct else np.zeros(len(self.code), dtype=bool)

    def parsed(self, parse: Callable[[str], Parsed], findings: Findings) -> list[Parsed]:
        """For each distinct word. A ValueError becomes an error at the word's first line."""
        found = []
        for number, word in enumerate(self.distinct):
            try:
                found.append(parse(word))
            except ValueError as error:
                raise findings.failure(Line(int(self.line[(self.code == number).argmax()])), str(error)) from None
        return found

    def integers(self) -> Indices:
        """Of a column that has only digits."""
        values: Indices = np.fromiter(map(int, self.distinct), np.int64, len(self.distinct))[self.code]
        return values

    def probabilities(self, findings: Findings, meaning: Callable[[str], str] = str) -> Rationals | Limits:
        """Limits, if any is an interval."""
        ends = self.parsed(lambda word: interval(meaning(word)), findings)
        low, high = (Rationals.of(each[side] for each in ends)[self.code] for side in (0, 1))
        return Limits(low, high) if any("[" in meaning(word) for word in self.distinct) else low


def number(text: str) -> Fraction:
    """A decimal or a quotient of two, exactly."""
    found = _NUMBER.fullmatch(text)
    if not found or not Decimal(found[2] or 1):
        raise ValueError(f"{quote(text)} is no number. Write a decimal, such as 0.25, or a fraction, such as 1/3.")
    if abs(value := Fraction(Decimal(found[1])) / Fraction(Decimal(found[2] or 1))) > _LARGEST:
        raise ValueError(f"{quote(text)} is past the limit of 1e300. Use a larger unit.")
    return value


def interval(text: str) -> tuple[Fraction, Fraction]:
    """The ends of `[low, high]`, or a number twice."""
    if not (text.startswith("[") and text.endswith("]") and text.count(",") == 1):
        return number(text), number(text)
    low, high = map(number, text[1:-1].split(","))
    if low > high:
        raise ValueError(f"the interval {quote(text)} has its low end above its high end. Swap them.")
    return low, high


def read_columns(
    text: str, first_line: int, pattern: str, comment: str, findings: Findings, expected: str, deadline: Deadline
) -> list[Words]:
    """One for each group of the pattern, which every line must match that is no comment, and not blank."""
    whole = re.compile(rf"^[ \t]*(?:(?:{comment}.*)?$|(?=(.))(?:{pattern})[ \t]*$|(.+))", re.MULTILINE | re.ASCII)
    known: list[dict[str, int]] = [{} for _ in range(whole.groups)]
    parts: list[list[Indices]] = [[] for _ in range(whole.groups)]
    start = 0
    while start <= len(text):
        deadline.check(READING)
        end = text.find("\n", start + _CHARACTERS_AT_A_TIME)
        end = len(text) if end < 0 else end
        for column, numbers, own in zip(zip(*whole.findall(text[start:end]), strict=True), known, parts, strict=True):
            new = [word for word in dict.fromkeys(column) if word not in numbers]
            numbers.update(zip(new, range(len(numbers), len(numbers) + len(new)), strict=True))
            own.append(np.fromiter(map(numbers.__getitem__, column), np.int32, len(column)))
        start = end + 1
    lines = np.arange(sum(map(len, parts[0])), dtype=np.int32) + first_line
    matched, *columns, wrong = (
        Words(list(words), np.concatenate(own), lines) for words, own in zip(known, parts, strict=True)
    )
    for row in np.flatnonzero(~wrong.equals(""))[:1]:
        raise findings.failure(
            Line(int(lines[row])), f"{quote(wrong.distinct[wrong.code[row]])} cannot be read. {expected}"
        )
    kept = ~matched.equals("")
    return [column.of(kept) for column in columns]
