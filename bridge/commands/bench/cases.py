"""Reads a suite file into cases that carry their own files, so that any machine can run them."""

import contextlib
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bridge.errors import BridgeError, TooLargeError, quote, suggest
from bridge.examples import example_path
from bridge.files import read_bytes
from bridge.findings import Findings
from bridge.options import ENGINES
from bridge.programs.suffixes import CHECKER_SUFFIXES, files_beside, properties_beside
from bridge.readers import fields, numbers
from bridge.readers.document import read_document

BASELINES = ("storm-stock", "storm-matrix-sound", "storm-matrix-vi", "prism")
MAX_CASES = 100_000
_DEFAULTS = {"timeout": "60", "memory_gb": "4", "precision": "1e-6", "engines": "auto", "tasks": None}
_SOURCES = ("model", "family", "example")


@dataclass(frozen=True)
class Case:
    benchmark: str
    path: str
    """The model file, or the Python file of a family."""
    family: str | None
    parameters: dict[str, Any]
    task: str | None
    engine: str
    expected: float | None
    timeout: float
    memory_gb: float
    precision: float
    files: dict[str, bytes]
    """By absolute path."""
    contents: str
    """A digest of the files."""

    @cached_property
    def key(self) -> str:
        """Changes with whatever could change the row, but not when the suite is moved."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__ if name not in ("files", "path")}
        return "r" + hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:15]


def read_suite(path: Path) -> list[Case]:
    findings = Findings(str(path))
    suite = fields.mapping(read_document(path, findings), None, "a suite", findings)
    fields.known_keys(suite, ("benchmarks", *_DEFAULTS), findings)
    entries = suite.get("benchmarks")
    if not fields.is_list(entries) or not entries:
        raise findings.failure(suite, "`benchmarks` must be a list, such as [{model: robot.yaml}].")
    cases: dict[str, Case] = {}
    for item in entries:
        entry = fields.mapping(item, entries, "a benchmark", findings)
        fields.known_keys(entry, ("name", "parameters", "expected", *_SOURCES, *_DEFAULTS), findings)
        cases |= {
            case.key: case for case in _expand({**_DEFAULTS, **suite, **entry}, entry, path, findings, len(cases))
        }
    findings.check()
    return list(cases.values())


def _expand(settings: Mapping[str, Any], entry: object, suite: Path, findings: Findings, before: int) -> Iterator[Case]:
    sources = [key for key in _SOURCES if isinstance(settings.get(key), str)]
    if len(sources) != 1:
        findings.error(entry, "a benchmark needs exactly one of `model`, `family` and `example`.")
        return
    source = settings[sources[0]]
    family = None
    if sources == ["family"]:
        source, _, family = source.rpartition(":")
        if not source.endswith(".py") or not family.isidentifier():
            findings.error(settings["family"], "write a family as FILE.py:FUNCTION.")
            return
    try:
        path = example_path(source) if sources == ["example"] else _normal(suite.parent / source)
        files = {str(path): read_bytes(path)} | ({} if family else _dependencies(path))
    except BridgeError as error:
        findings.error(settings[sources[0]], str(error))
        return
    contents = hashlib.sha256(b"".join(hashlib.sha256(data).digest() for data in files.values())).hexdigest()
    engines = fields.names(settings["engines"], entry, "`engines`", findings)
    for engine in engines:
        if engine not in (*ENGINES, *BASELINES):
            findings.error(engine, f"unknown engine {quote(engine)}. {suggest(engine, [*ENGINES, *BASELINES])}")
    tasks: list[str | None] = [*map(str, fields.names(settings["tasks"], entry, "`tasks`", findings))] or [None]
    grid = {
        str(name): [*map(_typed, fields.names(values, name, f"the parameter {quote(name)}", findings))]
        for name, values in fields.mapping(settings.get("parameters"), entry, "`parameters`", findings).items()
    }
    count = math.prod(map(len, grid.values())) * len(tasks) * len(engines)
    if not count:
        findings.error(entry, "an empty list of engines or values leaves nothing to run. Fill it in.")
    if before + count > MAX_CASES:
        raise TooLargeError(f"{findings.place(entry)}: the suite passes the limit of {MAX_CASES:,} runs. Split it.")
    limits = [
        float(fields.number(numbers.positive, settings[key], settings[key], f"`{key}`", findings) or 1)
        for key in ("timeout", "memory_gb", "precision")
    ]
    name = str(settings.get("name") or family or path.stem)
    for values, task, engine in itertools.product(itertools.product(*grid.values()), tasks, engines):
        parameters = dict(zip(grid, values, strict=True))
        expected = _expected(settings.get("expected"), {**parameters, "task": task}, findings)
        timeout, memory, precision = limits
        yield Case(
            name,
            str(path),
            family,
            parameters,
            task,
            str(engine),
            expected,
            timeout,
            memory,
            precision,
            files,
            contents,
        )


def _typed(text: str) -> object:
    """Numbers and truth values reach a family as such."""
    with contextlib.suppress(ValueError, RecursionError):
        value = json.loads(text)
        if isinstance(value, int | float):
            return value
    return str(text)


def _expected(section: object, case: Mapping[str, Any], findings: Findings) -> float | None:
    """One value, or the first rule such as {size: 10, value: 0.5} whose other keys match."""
    for rule in section if fields.is_list(section) else [] if section is None else [{"value": section}]:
        conditions = dict(fields.mapping(rule, section, "a rule of `expected`", findings))
        fields.known_keys(conditions, [*case, "value"], findings)
        value = conditions.pop("value", None)
        if all(case.get(key) in (text, _typed(str(text))) for key, text in conditions.items()):
            expected = fields.number(numbers.probability, value, value or rule, "the expected value", findings)
            return None if expected is None else float(expected)
    return None


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _dependencies(path: Path, depth: int = 0) -> dict[str, bytes]:
    """The files that a model names. A faulty model is left for its run to report."""
    names: list[object] = []
    if path.suffix.lower() in CHECKER_SUFFIXES:
        names = [getattr(properties_beside(path), "name", None), *(each.name for each in files_beside(path).values())]
    elif path.suffix.lower() in (".yaml", ".yml", ".json") and depth < 2:
        with contextlib.suppress(BridgeError, AttributeError):
            document = read_document(path, Findings(str(path)))
            names = [
                *(document.get(key) for key in ("motion", "observations", "image")),
                document.get("grid", {}).get("map"),
            ]
    files: dict[str, bytes] = {}
    for name in names:
        with contextlib.suppress(BridgeError):
            if isinstance(name, str):
                other = _normal(path.parent / name.replace("\\", "/"))
                files |= {str(other): read_bytes(other)} | _dependencies(other, depth + 1)
    return files
