"""What the commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from bridge.errors import InputError

CHECK_FAILED, BAD_INPUT, NOT_REACHED = 1, 2, 3


def _printable(text: object) -> str:
    """A name must not be able to send control codes to a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    print(_printable(text))


def complain(kind: str, text: object) -> None:
    print(f"{kind}: {_printable(text)}", file=sys.stderr)


def save_all(writers: Mapping[Path, Callable[[Path], None]]) -> tuple[list[Path], list[str]]:
    """The files that were written, and a message for each that could not be. Such a one goes to a temporary folder."""
    saved, failures = [], []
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
