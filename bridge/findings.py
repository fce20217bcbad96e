"""Collects what is wrong with an input, so that one run reports all of it."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from bridge.arrays import Array
from bridge.errors import InputError, Notice

MOST_ERRORS = 20


class Line(NamedTuple):
    number: int


class Findings:
    def __init__(self, source: str, unit: str = "line") -> None:
        self.source = source
        self._unit = unit
        self._errors: list[str] = []
        self._unlisted = 0

    @property
    def has_errors(self) -> bool:
        return bool(self._errors)

    def place(self, where: object) -> str:
        """`where` is a Line, or a piece of a document, which may know its line."""
        line = where.number if isinstance(where, Line) else getattr(where, "line", 0)
        return f"{self.source}, {self._unit} {line}" if line else self.source

    def error(self, where: object, message: str) -> None:
        self.add(f"{self.place(where)}: {message}")

    def add(self, message: str) -> None:
        if len(self._errors) >= MOST_ERRORS:
            self._unlisted += 1
        elif message not in self._errors:
            self._errors.append(message)

    def errors_at(self, items: Array, lines: Array, message: Callable[[int], str]) -> None:
        """One error for each item, without the cost of wording a million of them."""
        for item in items[:MOST_ERRORS].tolist():
            self.error(Line(int(lines[item])), message(item))
        self._unlisted += max(0, len(items) - MOST_ERRORS)

    def notice(self, where: object, message: str) -> None:
        warnings.warn(f"{self.place(where)}: {message}", Notice, stacklevel=2)

    def failure(self, where: object, message: str) -> InputError:
        """For an error after which reading cannot go on."""
        self.error(where, message)
        return self._summary()

    def check(self) -> None:
        if self._errors:
            raise self._summary()

    def _summary(self) -> InputError:
        more = [f"… and {self._unlisted:,} more."] if self._unlisted else []
        return InputError("\n".join(self._errors + more))
