"""Answers each property of a model, trying harder where the first bounds do not settle it."""

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bridge import isolation
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, Notice, OutOfTimeError, quote, suggest
from bridge.ltl.printers import to_text
from bridge.options import Options
from bridge.proof.enclosures import Enclosure
from bridge.proof.rounding import Side, to_float
from bridge.properties.evaluator import Evaluator, UndecidedError
from bridge.readers.language_files import read_properties, read_state_space
from bridge.readers.model import read_model_file
from bridge.readers.prism.parsing import parse_properties
from bridge.readers.prism.paths import shown
from bridge.readers.prism.syntax import BOOL, DOUBLE, INT, Definition, Expression, Property, Query, Source
from bridge.readers.state_space import Building, StateSpace
from bridge.readers.suffixes import CHECKER_SUFFIXES, properties_beside
from bridge.results import PropertyResult
from bridge.solver import query
from bridge.solver.claims import strategy_of
from bridge.solver.driver import sharper, solve
from bridge.solver.query import Beyond, Budget
from bridge.strategy.strategy import Strategy


def _only_goal(listed: Sequence[Property], wanted: Sequence[str]) -> Expression | None:
    """Where all that is asked is one P or R of reaching it from the start."""
    asked = [each.expression for each in listed if not wanted or each.name in wanted]
    if len(asked) == 1 and len(wanted) <= 1 and asked[0].operator in ("probability", "reward"):
        path = asked[0].operands[0]
        if path.operator in ("F", "U") and path.value is None and all(operand.is_plain for operand in path.operands):
            return path.operands[-1]
    return None


def open_model(
    model: Path,
    properties: Path | None,
    wanted: Sequence[str],
    constants: Mapping[str, Any],
    deadline: Deadline,
    *,
    whole: bool,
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
    building = Building(constants, deadline, always_exact=whole, goal=_only_goal(listed, wanted))
    space = read_state_space(model, building, definitions)
    known = list(listed or space.properties)
    by_name = {each.name: each for each in known if each.name}
    # A property can stand in another by its name.
    references = [
        Definition("property", name, each.expression, each.expression.place) for name, each in by_name.items()
    ]
    space = replace(
        space, scope=replace(space.scope, labels={each.name: each for each in references} | dict(space.scope.labels))
    )
    asked = []
    for text in wanted:
        if text.strip('"') in by_name:
            asked.append(by_name[text.strip('"')])
        elif text.isidentifier() and text not in (*space.scope.variables, *space.scope.names, "true", "false"):
            raise InputError(f"--property {quote(text)}: no property has this name. {suggest(text, by_name)}")
        else:
            asked += parse_properties(Source("--property", text))[1]
    if not (asked or known):
        raise InputError(f"{model}: there is no property to check. Name a properties file, or pass --property.")
    return space, asked or known


def check(
    model: Path,
    properties: Path | None,
    wanted: Sequence[str],
    constants: Mapping[str, Any],
    options: Options,
    with_strategy: bool = False,
) -> list[PropertyResult]:
    """`options.timeout` is for each property. The first one's includes building the model."""
    deadline = options.deadline()
    with isolation.shared_child():
        space, asked = open_model(model, properties, wanted, constants, deadline, whole=with_strategy)
        if with_strategy and (len(asked) > 1 or not isinstance(asked[0].expression.value, Query)):
            raise InputError("A strategy belongs to one P or R property. Choose it with --property.")
        results = []
        for each in asked:
            result, evaluator = answer(space, each, options.precision, deadline)
            if with_strategy and result.value is not None:
                result = replace(result, strategy=_strategy(evaluator, constants, options))
            results.append(result)
            deadline = options.deadline()
        return results


def answer(
    space: StateSpace, asked: Property, precision: float, deadline: Deadline, *, by_storm: bool = False
) -> tuple[PropertyResult, Evaluator]:
    began = time.perf_counter()
    written = asked.expression
    line = written.place.line if written.place.source.text and written.place.source.name != "--property" else None
    blank = result = PropertyResult(name=asked.name, line=line, property=shown(written))
    for budget in sharper(Budget(precision / 2, deadline), space.motion):
        evaluator = Evaluator(space, budget, by_storm)
        try:
            if written.operator == "unreadable":
                raise InputError(written.value)
            resolved = space.scope.resolve(written, BOOL, INT, DOUBLE)
            found = _result(blank, evaluator.at(resolved, space.initial), evaluator, precision)
        except UndecidedError as error:
            result = replace(blank, note=str(error))
            continue
        except BridgeError as error:
            mend = " Raise --timeout." if isinstance(error, OutOfTimeError) and "--timeout" not in str(error) else ""
            result = result if result.lower is not None else replace(blank, note=f"{error}{mend}")
            break
        result = found
        if result.proved or evaluator.unproved or result.lower is None:
            break
    return replace(result, seconds=time.perf_counter() - began), evaluator


def _result(blank: PropertyResult, values: Enclosure, evaluator: Evaluator, precision: float) -> PropertyResult:
    """With several initial states, a Boolean must hold in all of them, and a number must be the same in all."""
    notes = [evaluator.space.caveat]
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
    if evaluator.unproved or len(evaluator.solved) != 1 or evaluator.solved[0][0].counter:
        raise InputError(
            "No strategy is saved for a nested property, for one that counts a reward or the steps of C and I, or "
            "for one that Storm answers. Leave out -o."
        )
    solved = evaluator.solved[0][1]
    with warnings.catch_warnings():  # They were given when the model was first read.
        warnings.simplefilter("ignore", Notice)
        problem = read_model_file(evaluator.space.source, {"task": to_text(solved.task), "constants": constants})
    given = query.Query(problem, strategy=solved.machine, beyond=Beyond.NOTHING)
    return strategy_of(solve(given, Budget(options.precision, options.deadline())), "folded")
