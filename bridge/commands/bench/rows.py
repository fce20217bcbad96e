"""Runs one case under its limits. Whatever happens to it becomes a row."""

import contextlib
import importlib.metadata
import json
import platform
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from bridge.commands.bench.cases import BASELINES, Case
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, MissingPackageError, OutOfTimeError, TooLargeError
from bridge.isolation import Child, OutOfMemoryError

TEXT_COLUMNS = ("benchmark", "parameters", "task", "engine", "status")
NUMBER_COLUMNS = (
    *("value", "lower", "upper", "attained", "expected", "error", "expected_steps", "expected_cost"),
    *("vertices", "automaton_states", "product_states", "product_transitions", "seconds", "peak_megabytes"),
    *(
        f"{phase}_seconds"
        for phase in ("load", "automaton", "product", "graph", "search", "storm", "reference", "verify")
    ),
)
_PACKAGES = ("ltl-bridge", "stormpy", "spottl", "numpy", "scipy")
COLUMNS = (*TEXT_COLUMNS, *NUMBER_COLUMNS, "note", "versions", "run_id")
_OVERTIME_SECONDS = 5.0
"""For an engine that has reached its time limit to verify and deliver what it has."""
_STATUSES = (
    (OutOfTimeError, "timed out"),
    (OutOfMemoryError, "out of memory"),
    (TooLargeError, "too large"),
    (MissingPackageError, "skipped"),
    (InputError, "bad input"),
    (BridgeError, "crashed"),
)


def _versions() -> str:
    found = [f"python {platform.python_version()}"]
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found.append(f"{package} {importlib.metadata.version(package)}")
    return ", ".join(found)


def blank_row(case: Case) -> dict[str, Any]:
    return {
        "benchmark": case.benchmark,
        "parameters": json.dumps(case.parameters) if case.parameters else "",
        "task": case.task,
        "engine": case.engine,
        "expected": case.expected,
        "run_id": case.key,
    }


def run_case(case: Case, stop: threading.Event | None = None) -> dict[str, Any]:
    row: dict[str, Any] = blank_row(case) | {"versions": _versions()}

    def isolated(function: str, *arguments: object) -> Any:
        child = Child(stop)
        began = time.perf_counter()
        try:
            deadline = Deadline.after(case.timeout * 1.05 + _OVERTIME_SECONDS)
            return child.call(
                f"bridge.commands.bench.measuring:{function}",
                *arguments,
                tool="The run",
                deadline=deadline,
                memory=case.memory_gb * 2**30,
            )
        finally:
            if function == "measure":
                row.update(seconds=time.perf_counter() - began, peak_megabytes=child.peak_bytes / 2**20)
            child.close()

    with tempfile.TemporaryDirectory(prefix="ltl-bridge-") as directory:
        root = Path(directory)
        for name, content in case.files.items():
            copy = root / name.lstrip("/")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        model = root / case.path.lstrip("/")
        try:
            if case.family:
                script = model
                model = model.with_name(f"{case.family}.json")
                isolated("generate", script, case.family, case.parameters, model)
            row.update(isolated("measure", case, model, root))
        except BridgeError as error:
            status = next(status for kind, status in _STATUSES if isinstance(error, kind))
            return row | {"status": status, "note": str(error).replace(directory, "")}
        if case.engine in BASELINES and case.engine != "prism":
            try:
                row.update(isolated("assess_baseline", case, model, root))
            except BridgeError as error:
                row["note"] = f"Its scheduler could not be evaluated: {error}"
    if case.expected is not None:
        row["error"] = abs(row["value"] - case.expected)
        if row["status"] == "ok" and row["error"] > 2 * case.precision:
            row["status"] = "inexact" if case.engine in BASELINES else "wrong"
    return row
