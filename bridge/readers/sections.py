"""A model as it was written, with the options that override it and the files that it names."""

import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from bridge.deadline import NEVER, Deadline
from bridge.errors import quote
from bridge.findings import Findings
from bridge.readers import fields
from bridge.readers.fields import TRUTH
from bridge.readers.numbers import NumberReader


class Sections:
    def __init__(
        self,
        document: Mapping[Any, Any],
        overrides: Mapping[str, Any],
        findings: Findings,
        path: Path | None,
        root: Path | None = None,
        deadline: Deadline = NEVER,
    ) -> None:
        self.root = root
        self.deadline = deadline
        self.document = document
        self.findings = findings
        self.path = path
        self.sections = {**document, **overrides}
        self.constants = {**self.mapping(document, "constants"), **overrides.get("constants", {})}
        self.sources = [path] if path else []

    def mapping(self, sections: Mapping[Any, Any], key: str) -> Mapping[Any, Any]:
        return fields.mapping(sections.get(key), fields.key_in(self.document, key), f"`{key}`", self.findings)

    def number(self, key: str, read: NumberReader) -> Fraction | None:
        value = self.sections.get(key)
        where = fields.key_in(self.document, key)
        return None if fields.is_absent(value) else fields.number(read, value, where, f"`{key}`", self.findings)

    def flag(self, key: str) -> bool:
        value = self.sections.get(key)
        truth = False if fields.is_absent(value) else TRUTH.get(str(value).lower())
        if truth is None:
            self.findings.error(fields.key_in(self.document, key), f"`{key}` is {quote(value)}. Give true or false.")
        return bool(truth)

    def locate(self, name: object) -> Path:
        """A file that the model names, relative to the model's own."""
        if not isinstance(name, str | os.PathLike):
            raise self.findings.failure(name, "expected the name of a file.")
        text = str(name).replace("\\", "/") if isinstance(name, str) else name
        path = (self.path.parent if self.path else Path()) / text
        if self.root and not path.is_relative_to(self.root):
            path = self.root / path.relative_to(path.anchor)
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long.
            raise self.findings.failure(name, f"there is no file {str(path)!r}. Check the name and the path.")
        self.sources.append(path)
        return path
