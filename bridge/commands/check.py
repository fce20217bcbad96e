"""Answers each property of a model, trying harder where the first bounds do not settle it."""

import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bridge import isolation
from bridge.errors import BridgeError, InputError, NegativeRewardError, Notice, OutOfTimeError, quote, suggest
from bridge.ltl.printers import to_text
from bridge.options import Options
from bridge.programs.building import IRRATIONAL, Building
from bridge.programs.files import open_model, read_properties
from bridge.programs.paths import shown
from bridge.programs.prism.parsing import parse_properties
from bridge.programs.state_space import StateSpace
from bridge.programs.suffixes import CHECKER_SUFFIXES, properties_beside
from bridge.programs.syntax import BOOL, DOUBLE, INT, Definition, Property, Query, Source
from bridge.proof.enclosures import Enclosure
from bridge.proof.rounding import Side, to_float
from bridge.properties.by_storm import ParetoCurve
from bridge.properties.evaluator import Evaluator, UndecidedError
from bridge.results import PropertyResult
from bridge.solver import query
from bridge.solver.claims import strategy_of
from bridge.solver.driver import sharper, solve
from bridge.solver.query import Beyond, Budget, Log
from bridge.strategy.strategy import Strategy

if TYPE_CHECKING:
    from bridge.properties.second_opinion import StormsModel


def open_asked(
    model: Path, properties: Path | None, wanted: Sequence[str], building: Building, *, whole: bool
) -> tuple[StateSpace, list[Property]]:
    """The model, and the properties that are asked for. Each of `wanted` is a name, or a property's text."""
    if model.suffix.lower() not in CHECKER_SUFFIXES:
        raise InputError(
            f"{model}: `check` takes a model in one of {', '.join(CHECKER_SUFFIXES)}. Use `solve` for this one, or "
            "`export` it to .prism first."
        )
    definitions, listed = read_properties(
        properties or (None if model.suffix.lower() == ".jani" else properties_beside(model))
    )
    opened = open_model(model, building, definitions)
    known = list(listed or opened.properties)
    by_name = {each.name: each for each in known if each.name}
    # A property can stand in another by its name.
    references = {
        name: Definition("property", name, each.expression, each.expression.place) for name, each in by_name.items()
    }
    scope = replace(opened.scope, labels={**references, **opened.scope.labels})
    asked = []
    for text in wanted:
        if text.strip('"') in by_name:
            asked.append(by_name[text.strip('"')])
        elif text.isidentifier() and text not in (*scope.variables, *scope.names, "true", "false"):
            raise InputError(f"--property {quote(text)}: no property has this name. {suggest(text, by_name)}")
        else:
            asked += parse_properties(Source("--property", text))[1]
    if not (asked := asked or known):
        raise InputError(f"{model}: there is no property to check. Name a properties file, or pass --property.")
    readable = not whole and all(each.expression.operator != "unreadable" for each in asked)
    return opened.for_properties([each.expression for each in asked] if readable else [], scope), asked


def check(
    model: Path,
    properties: Path | None,
    wanted: Sequence[str],
    constants: Mapping[str, Any],
    options: Options,
    with_strategy: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> list[PropertyResult]:
    """`options.timeout` is for each property. The first one's includes building the model."""
    deadline = options.deadline()
    with isolation.shared_child():
        space, asked = open_asked(
            model, properties, wanted, Building(constants, deadline, progress, with_strategy), whole=with_strategy
        )
        if with_strategy and (len(asked) > 1 or not isinstance(asked[0].expression.value, Query)):
            raise InputError("A strategy belongs to one P or R property. Choose it with --property.")
        confirmer = None
        if options.confirm is not False:
            from bridge.commands.confirm_properties import Confirmer  # It loads all that is needed to talk to Storm.

            confirmer = Confirmer(space, options)
        results = []
        for number, each in enumerate(asked, 1):
            heading = f"property {number} of {len(asked)}, on {len(space.states):,} states"
            log = _log(heading, progress)
            result, evaluator = answer(
                space, each, Budget(options.precision, deadline, log=log), needs_strategy=with_strategy
            )
            if confirmer and confirmer.is_wanted:
                progress(f"{heading}: asking Storm for a second opinion")
                result = confirmer.confirmed(result, evaluator)
            if with_strategy and result.value is not None:
                result = replace(result, strategy=_strategy(evaluator, constants, options))
            results.append(result)
            deadline = options.deadline()
        return results


def _log(heading: str, progress: Callable[[str], None]) -> Log:
    return Log(lambda activity, *_: progress(f"{heading}: {activity}"))


def answer(
    space: StateSpace,
    asked: Property,
    budget: Budget,
    *,
    by_storm: "StormsModel | None" = None,
    needs_strategy: bool = False,
) -> tuple[PropertyResult, Evaluator]:
    began = time.perf_counter()
    written = asked.expression
    precision = budget.precision
    line = written.place.line if written.place.source.text and written.place.source.name != "--property" else None
    blank = result = PropertyResult(name=asked.name, line=line, property=shown(written))
    last = Evaluator(space, budget)
    for sharp in sharper(replace(budget, precision=precision / 2), space.motion):
        evaluator = Evaluator(space, sharp, by_storm, needs_strategy)
        try:
            if written.operator == "unreadable":
                raise InputError(written.value)
            resolved = space.scope.resolve(written, BOOL, INT, DOUBLE)
            found = _result(blank, evaluator.at(resolved, space.initial), evaluator, precision)
        except UndecidedError as error:
            result = replace(blank, note=str(error))
            continue
        except BridgeError as error:
            if isinstance(error, ParetoCurve) and resolved.operator == "multi":
                result = replace(blank, points=error.points, engine="storm", note=f"{error} This is Storm's answer.")
            elif result.lower is None:
                mend = (
                    " Raise --timeout." if isinstance(error, OutOfTimeError) and "--timeout" not in str(error) else ""
                )
                result = replace(blank, note=f"{error}{mend}", refused=isinstance(error, NegativeRewardError))
            break
        result = found
        last = evaluator
        if result.proved or evaluator.unproved or result.lower is None:
            break
    return replace(result, seconds=time.perf_counter() - began), last


def _result(blank: PropertyResult, values: Enclosure, evaluator: Evaluator, precision: float) -> PropertyResult:
    """With several initial states, a Boolean must hold in all of them, and a number must be the same in all."""
    notes = [IRRATIONAL if evaluator.is_rounded else evaluator.space.caveat]
    lower: Any
    upper: Any
    if values.is_boolean:
        lower = bool(values.lower.all())
        upper = bool(values.upper.all())
        value = lower if lower == upper else None
        close = lower == upper
        notes.append("" if close else "The value is too close to the threshold to call.")
    else:
        lower = to_float(values.lower.min(), Side.LOWER)
        upper = to_float(values.upper.max(), Side.UPPER)
        value = min(max(float(values.estimate[0]), lower), upper) + 0.0
        close = lower == upper or upper - lower <= precision * min(abs(lower), abs(upper))
        if math.isnan(value):
            return replace(blank, note="It has no value, as 0/0 has none.")
        if not close and np.max(values.lower) > np.min(values.upper):
            note = f"It ranges from {lower:.9g} to {upper:.9g} over the initial states. Use a filter to choose."
            return replace(blank, note=note)
        notes.append("" if close else "The precision was not reached, but the bounds are proved.")
    if evaluator.unproved:
        note = " ".join([*dict.fromkeys(evaluator.unproved), "This is Storm's answer."])
        return replace(blank, value=value, engine="storm", note=note)
    return replace(
        blank, value=value, lower=lower, upper=upper, proved=close, engine="folded", note=" ".join(filter(None, notes))
    )


def _strategy(evaluator: Evaluator, constants: Mapping[str, Any], options: Options) -> Strategy:
    """It is evaluated afresh on the model as `verify` reads it, for the task that its machine follows."""
    is_single = len(evaluator.solved) == len(evaluator.proved) == 1 and not evaluator.unproved
    if not is_single or evaluator.solved[0][0].counter or (evaluator.proved[0].values.estimate < 0).any():
        raise InputError(
            "No strategy is saved for a nested property, for a bound on a reward, for C, I or S, for negative rewards, "
            "or for what Storm answers. Leave out -o."
        )
    from bridge.readers.model import read_model_file  # It loads the readers of every robot's model.

    solved = evaluator.solved[0][1]
    with warnings.catch_warnings():  # They were given when the model was first read.
        warnings.simplefilter("ignore", Notice)
        problem = read_model_file(evaluator.space.source, {"task": to_text(solved.task), "constants": constants})
    given = query.Query(problem, strategy=solved.machine, beyond=Beyond.NOTHING)
    return strategy_of(solve(given, Budget(options.precision, options.deadline())), "folded")
