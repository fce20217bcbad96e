"""Runs a suite here or on a Dask cluster, and saves each row as it comes."""

import contextlib
import fcntl
import io
import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import pandas as pd

from bridge.errors import EngineError, InputError, check_range, missing_extra
from bridge.export.tables import csv_text, unguarded
from bridge.figures import picture_format
from bridge.files import check_writable, write_atomically
from bridge.readers.text import read_text
from bridge.workflows.bench.cases import Case, read_suite
from bridge.workflows.bench.plots import scaling_plot
from bridge.workflows.bench.rows import COLUMNS, NUMBER_COLUMNS, blank_row, run_case

Row = dict[str, Any]
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def run_suite(
    suite: Path,
    output: Path,
    jobs: int,
    cluster: str | None,
    plot: Path | None,
    progress: Callable[[int, int], None] | None,
) -> pd.DataFrame:
    check_range("jobs", jobs, 1, 1024, "from 1 to 1024")
    if cluster and jobs != 1:
        raise InputError("--jobs is for this machine. On a cluster, the workers' threads set the number.")
    cases = read_suite(suite)
    for path in filter(None, (output, plot)):
        check_writable(path, suite, *{Path(name) for case in cases for name in case.files})
    kind = picture_format(plot) if plot else ""
    with _locked(output):
        rows = _saved_rows(output)
        pending = [case for case in cases if case.key not in rows]
        report = progress or (lambda *_: None)
        report(len(cases) - len(pending), len(cases))
        with contextlib.closing(
            _on_cluster(pending, cluster) if cluster and pending else _here(pending, jobs)
        ) as finished:
            for done, row in enumerate(finished, len(cases) - len(pending) + 1):
                rows[row["run_id"]] = row
                write_atomically(output, csv_text(_table(list(rows.values()))))
                report(done, len(cases))
    table = _table([rows[case.key] for case in cases])
    if plot:
        write_atomically(plot, scaling_plot(table, kind))
    return table


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    texts = [name for name in COLUMNS if name not in NUMBER_COLUMNS]
    table[texts] = table[texts].astype(object).fillna("")
    return table.astype(dict.fromkeys(NUMBER_COLUMNS, float))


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


def _saved_rows(output: Path) -> dict[str, Row]:
    text = read_text(output) if output.is_file() else ""
    if not text.strip():
        return {}
    try:
        saved = pd.read_csv(io.StringIO(text), dtype=object, keep_default_na=False).map(unguarded)
        if list(saved.columns) != list(COLUMNS):
            raise ValueError
        for name in NUMBER_COLUMNS:
            saved[name] = [float(cell or "nan") for cell in saved[name]]
    except ValueError:
        raise InputError(f"{output}: this is not a table that `bench` wrote. Choose another path.") from None
    return {row["run_id"]: {str(name): cell for name, cell in row.items()} for row in saved.to_dict("records")}


def _here(cases: Sequence[Case], jobs: int) -> Generator[Row, None, None]:
    stop, pool = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(run_case, case, stop) for case in cases]):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(cases: Sequence[Case], address: str) -> Generator[Row, None, None]:
    """Dask gives the case of a worker that dies to another."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--cluster", "distributed", "cluster") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: no Dask scheduler answers: {error}. Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--cluster {address}: the scheduler has no worker. Start one with `dask worker`."
            ) from None
        futures = {client.submit(run_case, case, pure=False): case for case in cases}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield blank_row(futures[future]) | {"status": "crashed", "note": "Every worker that tried it died."}
            except Exception as error:
                raise EngineError(
                    f"The cluster failed: {error!r}. Check that each worker has this version of ltl-bridge, "
                    "and run the command again to resume."
                ) from None
