"""What the commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import errno
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TextIO

from bridge.errors import InputError

CHECK_FAILED = 1
BAD_INPUT = 2
NOT_REACHED = 3


def _printable(text: object) -> str:
    """A name must not be able to send control codes to a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


@contextlib.contextmanager
def writing() -> Iterator[None]:
    """Turns a full or failing disk, as behind standard output, into a message."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        try:
            sys.stdout.flush()
        except OSError:
            discard(sys.stdout)
        raise InputError(f"cannot write: {error.strerror}. Free some space, or send the output elsewhere.") from None


def discard(stream: TextIO) -> None:
    """Python would try to write what is left again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: object) -> None:
    print(_printable(text))


def complain(kind: str, text: object) -> None:
    try:
        print(f"{kind}: {_printable(text)}", file=sys.stderr, flush=True)
    except OSError:  # There is nowhere left to say so, and the result may still get out.
        discard(sys.stderr)


def save_all(writers: Mapping[Path, Callable[[Path], None]]) -> tuple[list[Path], list[str]]:
    """The files that were written, and a message for each that could not be. Such a one goes to a temporary folder."""
    saved = []
    failures = []
    for path, write in writers.items():
        try:
            write(path)
            saved.append(path)
        except InputError as error:
            failures.append(str(error))
            with contextlib.suppress(InputError, OSError):
                refuge = Path(tempfile.mkdtemp(prefix="ltl-bridge-result-"), path.name[-100:])
                write(refuge)
                failures[-1] += f" So that it is not lost, it was saved as {refuge}."
    return saved, failures


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut or wrapped, so that a number can be copied whole."""
    cells = [[_printable("" if cell is None else cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Shows what is going on and for how long, on a terminal alone."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        line = display.add_task("reading the model", total=None)
        yield lambda text: display.update(line, description=text)


def showing_bounds(show: Callable[[str], None]) -> Callable[[str, float, float], None]:
    known = [0.0, 1.0]

    def progress(activity: str, best: float, upper: float) -> None:
        known[:] = max(known[0], best), min(known[1], upper)
        show(f"{activity}: best so far {known[0]:.9f}, at most {known[1]:.9f}")

    return progress
