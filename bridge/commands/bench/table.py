"""A CSV table of runs that is saved after each one, and can be resumed."""

import contextlib
import fcntl
import io
import os
from collections.abc import Callable, Collection, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bridge.errors import InputError
from bridge.export.tables import csv_text, unguarded
from bridge.files import check_writable, write_atomically
from bridge.text import read_text

Row = dict[str, Any]


class Layout(NamedTuple):
    columns: Collection[str]
    numbers: Collection[str]
    optional: Collection[str] = ()
    """The last columns, which a table of an earlier release lacks."""


def saved_table(
    output: Path,
    layout: Layout,
    keys: list[str],
    run: Callable[[list[str]], Generator[Row, None, None]],
    progress: Callable[[int, int], None] | None,
) -> pd.DataFrame:
    """The rows with these keys. Those that the file lacks are run."""
    check_writable(output)
    with _locked(output):
        rows = _saved_rows(output, layout)
        pending = [key for key in keys if key not in rows]
        report = progress or (lambda *_: None)
        report(len(keys) - len(pending), len(keys))
        with contextlib.closing(run(pending)) as finished:
            for done, row in enumerate(finished, len(keys) - len(pending) + 1):
                rows[row["run_id"]] = row
                write_atomically(output, csv_text(_table(list(rows.values()), layout)))
                report(done, len(keys))
    return _table([rows[key] for key in keys], layout)


def _table(rows: list[Row], layout: Layout) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(layout.columns))
    texts = [name for name in layout.columns if name not in layout.numbers]
    table[texts] = table[texts].astype(object).fillna("")
    return table.astype(dict.fromkeys(layout.numbers, float))


@contextlib.contextmanager
def _locked(output: Path) -> Iterator[None]:
    """Two suites that rewrote one table would lose each other's rows. A killed one leaves no lock held."""
    lock = output.with_name(f".{output.name}.lock")
    try:
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}. Choose another path.") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{output}: another suite is writing to it. Wait, or choose another path.") from None
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)
    finally:
        os.close(descriptor)


def _saved_rows(output: Path, layout: Layout) -> dict[str, Row]:
    text = read_text(output) if output.is_file() else ""
    if not text.strip():
        return {}
    try:
        saved = pd.read_csv(io.StringIO(text), dtype=object, keep_default_na=False).map(unguarded)
        saved = saved.assign(**{name: "" for name in layout.optional if name not in saved})
        if list(saved.columns) != list(layout.columns):
            raise ValueError
        for name in layout.numbers:
            saved[name] = [float(cell or "nan") for cell in saved[name]]
    except ValueError:
        raise InputError(f"{output}: this is not a table that `bench` wrote. Choose another path.") from None
    return {row["run_id"]: {str(name): cell for name, cell in row.items()} for row in saved.to_dict("records")}
