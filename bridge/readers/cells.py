"""Maps drawn with characters: inline rows, and MovingAI .map files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bridge.arrays import Array
from bridge.errors import TooLargeError, quote
from bridge.findings import Findings, Line
from bridge.text import read_text

MAX_MAP_CELLS = 64_000_000


def check_map_size(width: int, height: int, source: str) -> None:
    if width * height > MAX_MAP_CELLS:
        raise TooLargeError(
            f"{source}: the map is {width:,} × {height:,}; the limit is {MAX_MAP_CELLS:,} cells. "
            "Crop it, or save it at a coarser resolution."
        )


def cells_from_rows(
    rows: Sequence[str], lines: Sequence[int], width: int, findings: Findings, *, free: str, blocked: str
) -> Array:
    """By [row, column]: whether the cell is free."""
    check_map_size(width, len(rows), findings.source)
    allowed = dict.fromkeys(map(ord, free + blocked))
    legend = f"Use {' '.join(free)} for free cells and {' '.join(blocked)} for blocked ones."
    for y, (row, line) in enumerate(zip(rows, lines, strict=True)):
        if others := row.translate(allowed):
            findings.error(Line(line), f'cell "{row.index(others[0])},{y}" is {quote(others[0])}. {legend}')
        elif len(row) != width:
            findings.error(Line(line), f"row {y} has {len(row)} cells, not {width}. Make the rows equally long.")
    findings.check()
    return np.isin(code_points(rows), list(map(ord, free)))


def code_points(rows: Sequence[str]) -> Array:
    """By [row, column], for rows of one length."""
    text = "".join(rows)
    points = (
        np.frombuffer(text.encode(), "u1")
        if text.isascii()
        else np.frombuffer(text.encode("utf-32-le", "replace"), "<u4")
    )
    return points.reshape(len(rows), len(rows[0]) if rows else 0)


def read_movingai(path: Path) -> Array:
    findings = Findings(str(path))
    numbered = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    header = {key.lower(): value for key, value, *_ in (f"{line[:80]} -".split() for _, line in numbered[:4])}
    sizes = [header.get(key, "") for key in ("width", "height")]
    if header.keys() != {"type", "height", "width", "map"} or not all(map(str.isdecimal, sizes)):
        raise findings.failure(
            Line(1), "a MovingAI map starts with four lines: `type octile`, `height H`, `width W` and `map`."
        )
    width, height = map(int, sizes)
    check_map_size(width, height, str(path))
    body = numbered[4:]
    if len(body) != height:
        message = f"the header says `height {height}`, but {len(body)} rows follow. Is the file cut short?"
        findings.error(Line(numbered[-1][0]), message)
    rows = [row for _, row in body]
    lines = [line for line, _ in body]
    return cells_from_rows(rows, lines, width, findings, free=".GS", blocked="@OTW")
