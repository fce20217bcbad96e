"""Compares our answer to each property with Storm's and PRISM's. PRISM reads the user's own two files."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge import isolation
from bridge.backends.prism import constants_option, find_prism, prism_results
from bridge.commands.check import answer, open_asked
from bridge.commands.crosscheck import DEFAULT_CHECKER_TIMEOUT
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError
from bridge.files import PathLike
from bridge.options import Options
from bridge.oracles.comparison import conflict
from bridge.oracles.oracle import failed_run
from bridge.oracles.prism import NOT_INSTALLED
from bridge.programs.building import Building
from bridge.programs.suffixes import PRISM_SUFFIXES
from bridge.properties.second_opinion import StormsModel
from bridge.results import Crosscheck, PropertyResult, Run
from bridge.solver.query import Budget


def crosscheck_properties(
    model: Path, properties: Path, constants: Mapping[str, Any], options: Options, prism: PathLike | None
) -> Crosscheck:
    if model.suffix.lower() not in PRISM_SUFFIXES:
        raise InputError(
            f"{model}: properties are compared on a PRISM model. Use `check`, or leave out the properties."
        )
    program = find_prism(prism)
    options = replace(options, timeout=options.timeout or DEFAULT_CHECKER_TIMEOUT)
    with isolation.shared_child():
        space, asked = open_asked(model, properties, (), Building(constants, options.deadline()), whole=True)
        storms = ours = [answer(space, each, Budget(options.precision, options.deadline()))[0] for each in asked]
        with contextlib.suppress(BridgeError):  # Then the properties lack Storm's answer.
            built = StormsModel(space, options.deadline())
            storms = [
                answer(space, each, Budget(options.precision, options.deadline()), by_storm=built)[0] for each in asked
            ]
        prisms = _prism_runs(program, model, properties, constants, len(asked), options.seconds)
    runs = []
    conflicts = []
    unconfirmed = []
    for own, storm, by_prism in zip(ours, storms, prisms, strict=False):
        # Storm cannot decide a tight threshold, and is no second opinion on an answer of its own.
        compared = storm.engine == "storm" and own.engine != "storm" and not isinstance(own.value, bool)
        others = [*([_run(storm, "storm")] if compared else []), by_prism]
        runs += [replace(run, property=own.property) for run in (_run(own, own.engine or "folded"), *others)]
        if own.value is None or all(run.value is None for run in others):
            unconfirmed.append(own.property)
        elif found := conflict([_run(own, "ltl-bridge"), *others], 2 * options.precision):
            conflicts.append(f"for {own.property}, {found}")
    verdict = "agree"
    message = f"Each of the {len(ours)} properties is confirmed within {2 * options.precision:g}."
    if conflicts:
        verdict = "disagree"
        message = f"The checkers disagree: {'; '.join(conflicts)}."
    elif unconfirmed:
        message = f"{len(unconfirmed)} of {len(ours)} properties lack a second answer, such as {unconfirmed[0]}."
        verdict = "inconclusive"
    return Crosscheck(
        passed=verdict == "agree", verdict=verdict, message=message, task=properties.name, runs=tuple(runs)
    )


def _run(result: PropertyResult, engine: str) -> Run:
    status = "skipped" if result.value is None else "ok"
    note = "" if engine == "storm" and result.value is not None else result.note
    return Run(engine, status, result.seconds, result.value, None, result.lower, result.upper, note)


def _prism_runs(
    program: str | None, model: Path, properties: Path, constants: Mapping[str, Any], count: int, seconds: float
) -> list[Run]:
    if not program:
        return [Run("prism", "skipped", 0.0, note=NOT_INSTALLED)] * count
    began = time.perf_counter()
    values = constants_option(constants)
    try:
        answers = prism_results(program, model, properties, Deadline.after(seconds * count), values)
    except BridgeError as error:
        return [failed_run("prism", error, time.perf_counter() - began)] * count
    each = (time.perf_counter() - began) / count
    return [
        Run("prism", "crashed", each, note=found) if isinstance(found, str) else Run("prism", "ok", each, found)
        for found in answers + ["PRISM stopped before it."] * (count - len(answers))
    ]
