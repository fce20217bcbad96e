"""Compares our answer to each property with PRISM's. PRISM reads the user's own two files."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.backends.prism import find_prism, prism_results
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError
from bridge.files import PathLike
from bridge.options import Options
from bridge.readers.suffixes import PRISM_SUFFIXES
from bridge.results import Crosscheck, PropertyResult, Run
from bridge.workflows.attempts import failure_status
from bridge.workflows.check import check
from bridge.workflows.crosscheck import DEFAULT_CHECKER_TIMEOUT


def crosscheck_properties(
    model: Path, properties: Path, constants: Mapping[str, Any], options: Options, prism: PathLike | None
) -> Crosscheck:
    if model.suffix.lower() not in PRISM_SUFFIXES:
        raise InputError(
            f"{model}: properties are compared on a PRISM model. Use `check`, or leave out the properties."
        )
    program, seconds = find_prism(prism), options.timeout or DEFAULT_CHECKER_TIMEOUT
    ours = check(model, properties, (), constants, replace(options, timeout=seconds))
    theirs = [Run("prism", "skipped", 0.0, note="PRISM is not on PATH. Name it with --prism.")] * len(ours)
    if program:
        began, values = time.perf_counter(), ",".join(f"{name}={str(v).lower()}" for name, v in constants.items())
        try:
            answers = prism_results(program, model, properties, Deadline.after(seconds * len(ours)), values)
            each = (time.perf_counter() - began) / len(ours)
            answers += ["PRISM stopped before it."] * (len(ours) - len(answers))
            theirs = [
                Run("prism", "crashed", each, note=a) if isinstance(a, str) else Run("prism", "ok", each, a)
                for a in answers
            ]
        except BridgeError as error:
            theirs = [Run("prism", failure_status(error), time.perf_counter() - began, note=str(error))] * len(ours)
    runs, conflicts, unconfirmed = [], [], []
    for result, other in zip(ours, theirs, strict=False):
        status = "skipped" if result.value is None else "ok"
        own = Run(
            result.engine or "folded",
            status,
            result.seconds,
            result.value,
            None,
            result.lower,
            result.upper,
            result.note,
        )
        runs += [replace(run, property=result.property) for run in (own, other)]
        if result.value is None or other.value is None:
            unconfirmed.append(result.property)
        elif not _agrees(result, other.value, 2 * options.precision):
            conflicts.append(f"for {result.property} we find {result.value}, but PRISM computes {other.value}")
    verdict, message = "agree", f"We and PRISM agree on all {len(ours)} properties, within {2 * options.precision:g}."
    if conflicts:
        verdict, message = "disagree", f"The checkers disagree: {'; '.join(conflicts)}."
    elif unconfirmed:
        verdict, message = (
            "inconclusive",
            f"{len(unconfirmed)} of {len(ours)} properties lack a second answer, such as {unconfirmed[0]}.",
        )
    return Crosscheck(
        passed=verdict == "agree", verdict=verdict, message=message, task=properties.name, runs=tuple(runs)
    )


def _agrees(result: PropertyResult, value: float, tolerance: float) -> bool:
    """Absolutely up to 1, as PRISM's iteration is, and relatively above."""
    assert result.value is not None
    return math.isclose(result.value, value, rel_tol=tolerance, abs_tol=tolerance)
