"""Runs the MDPs and DTMCs of the Quantitative Verification Benchmark Set from the user's own checkout.

See Hartmanns, Klauck, Parker, Quatmann and Ruijters, The Quantitative Verification Benchmark Set (TACAS 2019).
Each property gets a fresh process for us and another for Storm, and the times include starting and building.
"""

import json
import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from bridge import isolation
from bridge.commands.bench.running import run_here
from bridge.commands.bench.table import Layout, Row, saved_table
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, check_range, quote, suggest
from bridge.options import Options
from bridge.oracles.oracle import failure_status
from bridge.programs.suffixes import PRISM_SUFFIXES, PROPERTY_SUFFIXES
from bridge.text import read_text

MOST_STATES = 2_000_000
SECONDS = 120.0
_NUMBERS = ("states", "value", "lower", "upper", "published", "seconds", "storm_value", "storm_seconds")
LAYOUT = Layout(
    ("run_id", "benchmark", "parameters", "property", "status", *_NUMBERS, "storm_status", "note"), _NUMBERS
)
_ROUNDED = 1e-12
"""A published value that is exact is given as a float."""


@dataclass(frozen=True)
class Selection:
    names: tuple[str, ...] = ()
    min_states: int | None = None
    """Without it, the first instance of each benchmark that is small enough is run."""
    max_states: int | None = None
    timeout: float | None = None


@dataclass(frozen=True)
class Instance:
    benchmark: str
    files: tuple[Path, ...]
    """The model, and its properties file if it has one."""
    constants: dict[str, str]
    parameters: str
    states: int
    published: dict[str, Any]
    """For each property."""


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _instances(index: Path) -> Iterator[Instance]:
    """The original is run where it is in PRISM's language, and otherwise the JANI file."""
    about = json.loads(read_text(index), parse_int=Decimal)
    for file in about["files"]:
        listed = file.get("original-file", [])
        originals = [index.with_name(name) for name in ([listed] if isinstance(listed, str) else listed)]
        own = [
            [path for path in originals if path.suffix in kind and path.is_file()]
            for kind in (PRISM_SUFFIXES, PROPERTY_SUFFIXES)
        ]
        files = (own[0][0], own[1][0]) if all(own) else (index.with_name(file["file"]),)
        for instance in file["open-parameter-values"]:
            values = {each["name"]: _text(each["value"]) for each in instance.get("values", ())}
            fixed = {each["name"]: _text(each["value"]) for each in file.get("file-parameter-values", ())}
            sizes = [int(each["number"]) for each in instance.get("states", ()) if isinstance(each["number"], Decimal)]
            results = {each["property"]: each["value"] for each in instance.get("results", ())}
            published = {each["name"]: results.get(each["name"]) for each in about["properties"]}
            if sizes and files[0].is_file():
                parameters = ",".join(f"{name}={value}" for name, value in (fixed | values).items())
                yield Instance(about["short"], files, values, parameters, max(sizes), published)


def _selected(checkout: Path, selection: Selection) -> list[Instance]:
    root = checkout / "benchmarks" if (checkout / "benchmarks").is_dir() else checkout
    indexes = {path.parent.name: path for kind in ("dtmc", "mdp") for path in sorted(root.glob(f"{kind}/*/index.json"))}
    if not indexes:
        raise InputError(f"{checkout}: this is no checkout of QVBS, which has benchmarks/mdp/NAME/index.json.")
    found = []
    for name in selection.names or indexes:
        if name not in indexes:
            raise InputError(f"--name {quote(name)}: QVBS has no such MDP or DTMC. {suggest(name, indexes)}")
        try:
            instances = list(_instances(indexes[name]))
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(f"{indexes[name]}: this is no index of QVBS ({quote(error)}). Restore it.") from None
        fitting = [
            i for i in instances if (selection.min_states or 0) <= i.states <= (selection.max_states or MOST_STATES)
        ]
        found += fitting[:1] if selection.min_states is None else fitting
    if not found:
        raise InputError(f"{checkout}: no instance has that size. Change --min-states or --max-states.")
    return found


def _timed(function: str, *arguments: object, seconds: float, stop: threading.Event) -> tuple[Any, float]:
    began = time.perf_counter()
    child = isolation.Child(stop)
    try:
        return child.call(
            function, *arguments, tool="It", deadline=Deadline.after(seconds), memory=8 << 30
        ), time.perf_counter() - began
    except BridgeError as error:
        return error, time.perf_counter() - began
    finally:
        child.close()


def _published(value: Any) -> tuple[float, float] | None:
    """The interval in which it is said to lie."""
    if isinstance(value, dict):
        ends = (value["lower"], value["upper"]) if "lower" in value else (value["approx"],) * 2
        return float(ends[0]), float(ends[1])
    return (
        None
        if value is None
        else (float(str(value).replace("∞", "inf")) if isinstance(value, str) else float(value),) * 2
    )


def _row(instance: Instance, name: str, seconds: float, stop: threading.Event) -> Row:
    arguments = (instance.files, name, instance.constants)
    known = _published(instance.published[name])
    ours, took = _timed(
        "bridge.commands.bench.one_property:check_alone", *arguments, seconds, seconds=seconds, stop=stop
    )
    storm, storm_took = _timed("bridge.backends.storm.programs:check_file", *arguments, seconds=seconds, stop=stop)
    row: Row = dict.fromkeys(_NUMBERS, math.nan) | {
        "states": instance.states,
        "seconds": took,
        "storm_seconds": storm_took,
    }
    row |= {"benchmark": instance.benchmark, "parameters": instance.parameters, "property": name}
    row |= {"run_id": _key(instance, name), "published": sum(known) / 2 if known else math.nan}
    row |= (
        {"storm_status": failure_status(storm)}
        if isinstance(storm, BridgeError)
        else {"storm_status": "ok", "storm_value": storm}
    )
    if isinstance(ours, BridgeError):
        return row | {"status": failure_status(ours), "note": str(ours)}
    row |= {key: float(value) for key in ("value", "lower", "upper") if (value := getattr(ours, key)) is not None}
    status = "ok" if ours.proved else "unanswered" if ours.value is None else "unproved"
    if (
        known
        and ours.lower is not None
        and (ours.lower > known[1] * (1 + _ROUNDED) or ours.upper < known[0] * (1 - _ROUNDED))
    ):
        status = "wrong"
    return row | {"status": status, "note": ours.note}


def _key(instance: Instance, name: str) -> str:
    return f"{instance.benchmark}/{instance.parameters}/{name}"


def run_qvbs(
    checkout: Path, output: Path, selection: Selection, jobs: int, progress: Callable[[int, int], None] | None
) -> pd.DataFrame:
    check_range("jobs", jobs, 1, 1024, "from 1 to 1024")
    seconds = Options(timeout=selection.timeout).timeout or SECONDS
    runs = {_key(each, name): (each, name) for each in _selected(checkout, selection) for name in each.published}

    def finished(keys: list[str]) -> Generator[Row, None, None]:
        return run_here(lambda key, stop: _row(*runs[key], seconds, stop), keys, jobs)

    return saved_table(output, LAYOUT, list(runs), finished, progress)
