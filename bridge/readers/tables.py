"""Motion and observations from CSV files and DataFrames."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bridge.arrays import Array
from bridge.errors import quote
from bridge.findings import MOST_ERRORS, Findings, Line
from bridge.model.environment import Limits, Motion
from bridge.readers import numbers
from bridge.readers.columns import Column
from bridge.readers.fields import name_of
from bridge.readers.motion import MotionRows, assemble
from bridge.readers.observations import SightingRows
from bridge.readers.regions import Regions
from bridge.text import read_text

MAX_TITLE_LINES = 50
_SEPARATORS = ",;\t|"
_PADDING = " \t\n\xa0\u202f\u200b\ufeff"
_SPELLING_ALONE = re.compile(r"[ ._\-\u200b](?:(?<=[^\W\d_].)|(?![\d-]))")
"""Marks that tell no names apart. Those between digits do, as in 1_12 and 11_2, and so does a minus sign."""
_NAME_COLUMNS = ("vertex", "action", "next", "proposition")
_TOO_MANY_CELLS = (
    "this row has more cells than the header. Put quotes around a name or a decimal that holds the separator."
)


@dataclass(frozen=True, eq=False)
class _Table:
    columns: dict[str, Column]
    lines: Array
    findings: Findings


def read_motion_table(source: Path | pd.DataFrame, confidence: Fraction | None = None) -> Motion:
    table = _read(source, "motion", ("vertex", "action", "next"), ("probability", "count", "cost", "low", "high"))
    columns = table.columns
    findings = table.findings
    low, high = _ends(table, "probability", "count")
    if confidence and "count" not in columns:
        raise findings.failure(None, "`confidence` turns counts into intervals, but the table has no `count` column.")
    if not len(table.lines):
        raise findings.failure(None, "the table has a header but no rows. Add the moves.")
    named = (columns["vertex"], columns["action"], columns["next"])
    rows = MotionRows(*named, low, table.lines, "count" in columns, high=high, confidence=confidence)
    if "cost" in columns:
        # One clear decimal comma in the table settles what 1,250 means.
        samples = "\n".join(map(str, [*columns["cost"].values, *low.values]))
        mark = "," if re.search(r"(?m)^0,\d|,(\d{1,2}|\d{4,})\s*%?$", samples) else "."
        cost, _ = columns["cost"].numbers(
            lambda cell: (0, 1) if cell == "" else numbers.cost(cell, mark),
            table.lines,
            lambda row: f"the cost of {rows.choice(row)}",
            findings,
        )
        rows = replace(rows, cost=cost)
    motion = assemble(rows, findings)
    findings.check()
    return motion


def _ends(table: _Table, *single: str) -> tuple[Column, Column | None]:
    """The one column of weights, or `low` and `high`. Beside another column of weights, those two are ignored."""
    columns = table.columns
    given = [name for name in single if name in table.columns]
    if len(given) > 1 or not (given or {"low", "high"} <= columns.keys()):
        wanted = " or ".join(f"`{name}`" for name in single)
        raise table.findings.failure(None, f"the header needs either {wanted}, or `low` and `high`. Give exactly one.")
    if given and columns.keys() & {"low", "high"}:
        table.findings.notice(
            None, f"ignored `low` and `high`. To use them as intervals, remove the column `{given[0]}`."
        )
    return (columns[given[0]], None) if given else (columns["low"], columns["high"])


def read_observation_table(source: Path | pd.DataFrame, regions: Regions) -> SightingRows:
    table = _read(source, "observations", ("vertex", "proposition"), ("probability", "low", "high"))
    place = table.columns["vertex"]
    proposition = table.columns["proposition"]
    vertices = regions.vertices
    vertex = place.lookup(vertices.find)
    is_region = place.lookup(regions.defined.__contains__) > 0
    unknown = np.flatnonzero((vertex < 0) & ~is_region)
    table.findings.errors_at(unknown, table.lines, lambda row: vertices.explain_unknown(place[row]))

    def what(row: int) -> str:
        return f"the probability of {quote(proposition[row])} at {quote(place[row])}"

    low, high = (
        end.numbers(numbers.probability, table.lines, what, table.findings)[0] if end else None
        for end in _ends(table, "probability")
    )
    table.findings.check()
    assert low is not None
    limits = Limits(low, low if high is None else high)
    swapped = np.flatnonzero(low.combined(limits.high, np.greater).positive) if high else np.zeros(0, dtype=int)
    table.findings.errors_at(swapped, table.lines, lambda row: f"{what(row)} has `low` above `high`. Swap them.")
    table.findings.check()
    members = [regions.defined[place[row]] for row in np.flatnonzero(is_region).tolist()]
    row = np.append(
        np.flatnonzero(~is_region), np.repeat(np.flatnonzero(is_region), np.array(list(map(len, members)), dtype=int))
    )
    vertex = np.concatenate([vertex[~is_region], *members])
    proposition = Column(proposition.values, proposition.codes[row])
    return SightingRows(vertex, proposition, limits.of(row), table.lines[row], table.findings)


def _heading(cell: object) -> str:
    return str(cell).strip(_PADDING).lower()


def _read(source: Path | pd.DataFrame, what: str, required: Sequence[str], optional: Sequence[str]) -> _Table:
    if isinstance(source, Path):
        findings = Findings(str(source))
        headings, frame, lines = _parse_csv(read_text(source), required, findings)
    else:
        findings = Findings(f"the {what} DataFrame", unit="row")
        frame = source.reset_index() if any(source.index.names) else source
        headings = [_heading(name) for name in frame.columns]
        lines = np.arange(1, len(frame) + 1)
    wanted = [*required, *optional]
    for name in wanted:
        if headings.count(name) > 1:
            findings.error(None, f"the header has `{name}` twice. Keep one.")
        if name in required and name not in headings:
            findings.error(None, f"the column `{name}` is missing. The table needs {', '.join(required)}.")
    findings.check()
    if ignored := [name for name in headings if name and name not in wanted]:
        findings.notice(None, f"ignored the columns {ignored}. Those that are read: {', '.join(wanted)}.")

    cells = [_clean(frame.iloc[:, position]) for position in range(len(headings))]
    filled = np.array([column.lookup(lambda cell: cell != "") for column in cells], dtype=bool)
    remark = cells[0].lookup(lambda cell: str(cell).startswith("#")).astype(bool) & ~filled[1:].any(axis=0)
    kept = filled.any(axis=0) & ~remark
    last_named = max(position for position, name in enumerate(headings) if name)
    findings.errors_at(np.flatnonzero(filled[last_named + 1 :].any(axis=0)), lines, lambda _: _TOO_MANY_CELLS)
    named = [position for position, name in enumerate(headings) if name in set(_NAME_COLUMNS) & set(wanted)]
    findings.errors_at(
        np.flatnonzero(kept & ~filled[named].all(axis=0)),
        lines,
        lambda row: (
            f"the `{headings[named[filled[named, row].argmin()]]}` cell is empty. "
            "Fill in every row, also where cells were merged."
        ),
    )
    findings.check()
    columns = {name: _rows(cells[headings.index(name)], kept) for name in wanted if name in headings}
    for name in columns.keys() & {"vertex", "action", "proposition"}:
        _notice_lookalikes(name, columns[name], lines[kept], findings)
    return _Table(columns, lines[kept], findings)


def _notice_lookalikes(heading: str, column: Column, lines: Array, findings: Findings) -> None:
    """A misspelt name would quietly become a vertex or an action of its own, and take rows from the real one."""
    text = unicodedata.normalize("NFKC", "\0".join(column.values)).casefold()
    keys = _SPELLING_ALONE.sub("", text).split("\0")
    if len(set(keys)) == len(keys):
        return
    first: dict[str, str] = {}
    pairs = (
        (code, first.setdefault(key, name)) for code, (key, name) in enumerate(zip(keys, column.values, strict=False))
    )
    for code, other in islice(((code, other) for code, other in pairs if other != column.values[code]), MOST_ERRORS):
        line = Line(int(lines[(column.codes == code).argmax()]))
        plural = "vertices" if heading == "vertex" else f"{heading}s"
        findings.notice(
            line, f"{quote(column.values[code])} and {quote(other)} are read as two {plural}. Is one misspelt?"
        )


def _parse_csv(text: str, required: Sequence[str], findings: Findings) -> tuple[list[str], pd.DataFrame, Array]:
    *head, rest = text.split("\n", MAX_TITLE_LINES)
    head.append(rest.partition("\n")[0])
    candidates = (
        (number, separator, [_heading(cell) for cell in cells])
        for number, line in enumerate(head, 1)
        for separator in _SEPARATORS
        for cells in csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True)
    )
    number, separator, headings = max(candidates, key=lambda found: len(set(required) & set(found[2])))
    if len(set(required) & set(headings)) < 2:
        raise findings.failure(
            Line(1),
            f"found no header in the first {MAX_TITLE_LINES} lines. Start the table with "
            f"{', '.join(required)}, separated by commas, semicolons or tabs.",
        )
    headings += [""] * 4  # Room for stray separators at the ends of rows.
    body = "".join(text.split("\n", number)[number:])
    try:
        # A first row of full width stops pandas from guessing the width, or an index column.
        frame = pd.read_csv(
            io.StringIO(separator * (len(headings) - 1) + "\n" + body),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        place = re.search(r"(line|row) (\d+)", str(error))
        line = Line(number + int(place[2]) - (place[1] == "line") if place else 0)
        unclosed = "a quotation mark opens here and never closes. Close it."
        raise findings.failure(line, unclosed if "EOF" in str(error) else _TOO_MANY_CELLS) from None
    heights = np.ones(len(frame), dtype=np.int64)
    if '"' in body and body.count("\n") >= len(frame):
        heights += sum(frame[column].str.count("\n").to_numpy() for column in frame)
    return headings, frame, number + np.cumsum(heights) - heights


def _clean(series: "pd.Series[Any]") -> Column:
    codes, values = pd.factorize(series.to_numpy())
    texts = [value.strip(_PADDING) if type(value) is str else _text(value) for value in values]
    if texts == values.tolist() and codes.min(initial=0) == 0:
        return Column(texts, codes)
    distinct = Column.of([*texts, ""])  # Missing values have the code -1.
    return Column(distinct.values, distinct.codes[codes])


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))  # pandas turns a column of whole numbers into floats to hold a gap.
    return name_of(value)


def _rows(column: Column, kept: Array) -> Column:
    codes, used = pd.factorize(column.codes[kept])
    return Column(np.array(column.values, dtype=object)[used].tolist(), codes.astype(np.int32))
