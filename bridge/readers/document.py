"""YAML and JSON as plain text, lists and mappings that know their lines.

No scalar is converted, so `no`, `010` and `10` stay three different names.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bridge.errors import TooLargeError, quote
from bridge.findings import Findings, Line
from bridge.text import read_text

MAX_NESTING = 30
MAX_ALIASED_VALUES = 5_000_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_JSON_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[][{}\n]|[^][{}\s,:"]+')
_QUOTE_HINT = "Check the indentation, and quote text that starts with ! & * [ { or holds ': '."


class Text(str):
    __slots__ = ("line",)
    line: int


class Items(list[Any]):
    __slots__ = ("line",)
    line: int


class Entries(dict[Any, Any]):
    __slots__ = ("line",)
    line: int


def read_document(path: Path, findings: Findings) -> Any:
    text = read_text(path)
    return _parse_json(text, findings) if path.suffix.lower() in (".json", ".geojson") else parse_yaml(text, findings)


@dataclass(slots=True)
class _Open:
    container: Items | Entries
    anchor: str | None
    size_before: int
    key: Text | None = None
    merges: bool = False


class _Tree:
    """Builds the document from a stream of values, so that depth never reaches Python's stack."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.roots: list[Any] = []
        self.size = 0
        self.aliased = 0
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.open: list[_Open] = []

    def add(self, value: Any, line: int) -> None:
        self.size += 1
        if not self.open:
            self.roots.append(value)
            return
        top = self.open[-1]
        if isinstance(top.container, Items):
            top.container.append(value)
        elif top.key is not None:
            top.container[top.key] = value
            top.key = None
        elif not isinstance(value, Text):
            raise self.findings.failure(Line(line), f"a key must be a name. {_QUOTE_HINT}")
        else:
            if value in top.container:
                self.findings.error(value, f"duplicate key {quote(value)}. Merge the two, or rename one.")
            top.key = value

    def text(self, value: str, line: int) -> Text:
        text = Text(value)
        text.line = line
        self.add(text, line)
        return text

    def begin(self, container: Items | Entries, line: int, anchor: str | None = None) -> None:
        if len(self.open) >= MAX_NESTING:
            place = self.findings.place(Line(line))
            raise TooLargeError(f"{place}: nested past the limit of {MAX_NESTING} levels. Flatten it.")
        container.line = line
        self.add(container, line)
        self.open.append(_Open(container, anchor, self.size - 1))

    def end(self) -> None:
        closed = self.open.pop()
        if closed.merges and isinstance(closed.container, Entries):
            self._merge(closed.container)
        if closed.anchor:
            self.anchors[closed.anchor] = (closed.container, self.size - closed.size_before)

    def alias(self, anchor: str, line: int) -> None:
        if anchor not in self.anchors:
            raise self.findings.failure(Line(line), f"*{anchor} names no finished anchor. {_QUOTE_HINT}")
        value, size = self.anchors[anchor]
        self.size += size - 1
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise TooLargeError(
                f"{self.findings.place(Line(line))}: aliases expand past the limit of "
                f"{MAX_ALIASED_VALUES:,} values. Use a table or a grid for a model this large."
            )
        self.add(value, line)

    def _merge(self, entries: Entries) -> None:
        merged = entries.pop("<<")
        for source in merged if isinstance(merged, Items) else [merged]:
            if not isinstance(source, Entries):
                raise self.findings.failure(entries, "<< merges mappings. As a name, it needs quotes.")
            entries.update({key: value for key, value in source.items() if key not in entries})


def _events(text: str, findings: Findings) -> Iterator[Any]:
    try:
        yield from yaml.parse(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        source = "".join(text.split("\n")[line - 1 : line])
        hint = "YAML is indented with spaces: replace the tabs." if "\t" in source else _QUOTE_HINT
        context = f" {error.context} on line {error.context_mark.line + 1}" if error.context_mark else ""
        raise findings.failure(Line(line), f"not valid YAML: {error.problem}{context}. {hint}") from None
    except yaml.YAMLError as error:
        line = text.encode()[: getattr(error, "position", 0)].count(b"\n") + 1
        raise findings.failure(Line(line), "YAML does not allow control characters. Remove it.") from None


def parse_yaml(text: str, findings: Findings) -> Any:
    if odd := re.search(r"(?m)^ *[\xa0\u2000-\u200b\u3000]|:\xa0", text):
        line = Line(text.count("\n", 0, odd.start()) + 1)
        raise findings.failure(line, "YAML takes a no-break space for part of a name. Use plain spaces.")
    tree = _Tree(findings)
    for event in _events(text, findings):
        kind = type(event)
        line = event.start_mark.line + 1
        tag = getattr(event, "tag", None)
        if tag is not None and tag != "tag:yaml.org,2002:str":
            # Unquoted, `task: !hazard U goal` would lose its first word without a sound.
            raise findings.failure(Line(line), f"YAML takes {quote(tag)} for a tag. Put the text in quotes.")
        if kind is yaml.ScalarEvent:
            if not event.value and not event.style:
                tree.add(None, line)
                continue
            value = tree.text(event.value, line)
            if event.anchor:
                tree.anchors[event.anchor] = (value, 1)
            if value == "<<" and not event.style and tree.open and tree.open[-1].key is value:
                tree.open[-1].merges = True
        elif kind is yaml.MappingStartEvent:
            tree.begin(Entries(), line, event.anchor)
        elif kind is yaml.SequenceStartEvent:
            tree.begin(Items(), line, event.anchor)
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            tree.end()
        elif kind is yaml.AliasEvent:
            tree.alias(event.anchor, line)
    roots = [root for root in tree.roots if root is not None]
    if len(roots) > 1:
        raise findings.failure(roots[1], "a second document starts here. Keep one model in a file.")
    return roots[0] if roots else None


def _parse_json(text: str, findings: Findings) -> Any:
    """The standard parser judges the syntax, but it keeps no lines, so the tokens are walked as well."""
    try:
        json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        message = f"not valid JSON at column {error.colno}: {error.msg}. JSON has no comments or last commas."
        raise findings.failure(Line(error.lineno), message) from None
    except RecursionError:
        pass  # The walk reports where the nesting passes its limit.
    tree = _Tree(findings)
    line = 1
    for match in _JSON_TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in ("{", "["):
            tree.begin(Entries() if token == "{" else Items(), line)
        elif token in ("}", "]"):
            tree.end()
        elif token == "null":
            tree.add(None, line)
        elif "\\" in token:
            tree.text(json.loads(token).encode(errors="replace").decode(), line)
        else:
            tree.text(token.strip('"'), line)
    return tree.roots[0]
