"""Runs a suite here or on a Dask cluster, and saves each row as it comes."""

import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from bridge.commands.bench.cases import Case, read_suite
from bridge.commands.bench.plots import scaling_plot
from bridge.commands.bench.rows import COLUMNS, NUMBER_COLUMNS, blank_row, run_case
from bridge.commands.bench.table import Layout, Row, saved_table
from bridge.errors import EngineError, InputError, check_range, missing_extra
from bridge.figures import picture_format
from bridge.files import check_writable, write_atomically

Item = TypeVar("Item")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
"""Long enough for a worker that died to be started again."""
_POLL_SECONDS = 0.1
_RESUME = "and run the command again to resume."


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
    by_key = {case.key: case for case in cases}

    def finished(keys: list[str]) -> Generator[Row, None, None]:
        pending = [by_key[key] for key in keys]
        return _on_cluster(pending, cluster) if cluster and pending else run_here(run_case, pending, jobs)

    table = saved_table(output, Layout(COLUMNS, NUMBER_COLUMNS), list(by_key), finished, progress)
    if plot:
        write_atomically(plot, scaling_plot(table, kind))
    return table


def run_here(
    run: Callable[[Item, threading.Event], Row], items: Sequence[Item], jobs: int
) -> Generator[Row, None, None]:
    """Each row as it is finished. Closing the generator sets the event, which stops the runs under way."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(run, item, stop) for item in items]):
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
        finished = distributed.as_completed(futures, loop=client.loop)
        staffed = time.monotonic()
        while not finished.is_empty():
            if not finished.has_ready():
                staffed = time.monotonic() if _has_worker(client, address) else staffed
                if time.monotonic() - staffed > _WORKER_SECONDS:
                    raise EngineError(f"--cluster {address}: the last worker is gone. Start one, {_RESUME}")
                time.sleep(_POLL_SECONDS)
                continue
            future = next(finished)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield blank_row(futures[future]) | {"status": "crashed", "note": "Every worker that tried it died."}
            except (Exception, CancelledError) as error:
                _has_worker(client, address)
                raise EngineError(
                    f"The cluster failed: {error!r}. Check that each worker has this version of ltl-bridge, {_RESUME}"
                ) from None


def _has_worker(client: Any, address: str) -> bool:
    """Raises if it is the scheduler that is gone."""
    try:
        return bool(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS))
    except (Exception, CancelledError):
        raise EngineError(f"--cluster {address}: the scheduler is gone. Start it again, {_RESUME}") from None
