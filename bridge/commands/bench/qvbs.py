"""Runs the MDPs and DTMCs of the Quantitative Verification Benchmark Set from the user's own checkout.

See Hartmanns, Klauck, Parker, Quatmann and Ruijters, The Quantitative Verification Benchmark Set (TACAS 2019).
Each property gets a fresh process for us and another for Storm, and the times include starting and building.
"""

import json
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from bridge import isolation
from bridge.commands.bench.running import run_here
from bridge.commands.bench.table import Layout, Row, saved_table
from bridge.commands.bench.timing import Timed
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, check_range, quote, suggest
from bridge.options import Options
from bridge.oracles.oracle import failure_status
from bridge.programs.suffixes import PRISM_SUFFIXES, PROPERTY_SUFFIXES
from bridge.text import read_text

MOST_STATES = 2_000_000
MOST_BYTES = 12 * 10**9
SECONDS = 120.0
_NUMBERS = ("states", "value", "lower", "upper", "published", "seconds", "storm_value", "storm_seconds")
_MEMORY = ("peak_megabytes", "storm_megabytes")
LAYOUT = Layout(
    ("run_id", "benchmark", "parameters", "property", "status", *_NUMBERS, "storm_status", "note", *_MEMORY),
    (*_NUMBERS, *_MEMORY),
    _MEMORY,
)
_PACKAGE = Path(isolation.__file__).parent
_GRACE_SECONDS = 5.0
"""For a run of ours that stops at its own time limit to say what it has."""
_ROUNDED = 1e-12
"""A published value that is exact is given as a float."""
_ITERATED = 1e-6
"""The default precision of the tools, for a published value that is not said to be exact."""


@dataclass(frozen=True)
class Selection:
    names: tuple[str, ...] = ()
    min_states: int | None = None
    """Without it, the first instance of each benchmark that is small enough is run."""
    max_states: int | None = None
    timeout: float | None = None


@dataclass(frozen=True)
class Published:
    """The interval in which a value is said to lie."""

    lower: float
    upper: float
    relative_error: float

    def meets(self, lower: float, upper: float) -> bool:
        return lower <= self.upper * (1 + self.relative_error) and upper >= self.lower * (1 - self.relative_error)


@dataclass(frozen=True)
class Instance:
    benchmark: str
    files: tuple[Path, ...]
    """The model, and its properties file if it has one."""
    constants: dict[str, str]
    parameters: str
    states: int
    published: dict[str, Published | None]
    """For each property."""


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _number(value: Any) -> float:
    if isinstance(value, dict):
        # The `approx` beside a fraction can be cut to ten digits.
        return float(value["num"] / value["den"] if "num" in value else value["approx"])
    return float(value.replace("∞", "inf") if isinstance(value, str) else value)


def _published(result: dict[str, Any]) -> Published:
    value = result["value"]
    if isinstance(value, dict) and "lower" in value:
        return Published(_number(value["lower"]), _number(value["upper"]), _ROUNDED)
    iterated = isinstance(value, float) and "exact" not in result.get("note", "exact")
    return Published(_number(value), _number(value), _ITERATED if iterated else _ROUNDED)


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
            results = {each["property"]: _published(each) for each in instance.get("results", ())}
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
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise InputError(f"{indexes[name]}: this is no index of QVBS ({quote(error)}). Restore it.") from None
        fitting = [
            i for i in instances if (selection.min_states or 0) <= i.states <= (selection.max_states or MOST_STATES)
        ]
        found += fitting[:1] if selection.min_states is None else fitting
    if not found:
        raise InputError(f"{checkout}: no instance has that size. Change --min-states or --max-states.")
    return found


def _timed(arguments: Sequence[object], seconds: float, stop: threading.Event) -> Timed | BridgeError:
    """Python with these arguments. A child process watches it, whose own start does not count."""
    command = [sys.executable, "-P", *map(str, arguments)]
    paths = [str(_PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    child = isolation.Child(stop)
    try:
        found: Timed = child.call(
            "bridge.commands.bench.timing:timed",
            command,
            environment,
            tool="It",
            deadline=Deadline.after(seconds),
            memory=MOST_BYTES,
        )
    except BridgeError as error:
        return error
    finally:
        child.close()
    return found


def _ours(instance: Instance, name: str, seconds: float, stop: threading.Event) -> Row:
    constants = [f"--const={constant}={value}" for constant, value in instance.constants.items()]
    options = [f"--property={name}", f"--timeout={seconds}", "--no-confirm", "--json"]
    run = _timed(["-m", "bridge", "check", *instance.files, *constants, *options], seconds + _GRACE_SECONDS, stop)
    if isinstance(run, BridgeError):
        return {"status": failure_status(run), "note": str(run)}
    row: Row = {"seconds": run.seconds, "peak_megabytes": run.peak_megabytes}
    if not run.output:
        return row | {"status": "unanswered", "note": run.errors.strip().rpartition("\n")[2]}
    (result,) = json.loads(run.output)["results"]
    row |= {key: float(result[key]) for key in ("value", "lower", "upper") if result[key] is not None}
    status = "ok" if result["proved"] else "unanswered" if result["value"] is None else "unproved"
    known = instance.published[name]
    if known and "lower" in row and not known.meets(row["lower"], row["upper"]):
        status = "wrong"
    return row | {"status": status, "note": result["note"]}


def _storms(instance: Instance, name: str, seconds: float, stop: threading.Event) -> Row:
    constants = ",".join(f"{constant}={value}" for constant, value in instance.constants.items())
    run = _timed([_PACKAGE / "backends" / "storm" / "alone.py", name, constants, *instance.files], seconds, stop)
    if isinstance(run, BridgeError):
        return {"storm_status": failure_status(run)}
    row: Row = {"storm_seconds": run.seconds, "storm_megabytes": run.peak_megabytes, "storm_status": "crashed"}
    printed = re.search(r"^value (\S+)$", run.output, re.MULTILINE)
    return row | {"storm_status": "ok", "storm_value": float(printed[1])} if printed else row


def _row(instance: Instance, name: str, seconds: float, stop: threading.Event) -> Row:
    known = instance.published[name]
    row: Row = dict.fromkeys(LAYOUT.numbers, math.nan) | {"states": instance.states}
    row |= {"benchmark": instance.benchmark, "parameters": instance.parameters, "property": name}
    row |= {"run_id": _key(instance, name), "published": (known.lower + known.upper) / 2 if known else math.nan}
    return row | _ours(instance, name, seconds, stop) | _storms(instance, name, seconds, stop)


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
