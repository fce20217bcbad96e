"""A model checker's model as a robot's: its labels are propositions, and a task comes from its properties."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import StateMask
from bridge.backends.prism import constants_option
from bridge.deadline import Deadline
from bridge.errors import InputError, MissingTaskError, TooLargeError, TooSlowToReadError, quote
from bridge.findings import Findings
from bridge.ltl.formula import Formula
from bridge.ltl.parser import parse
from bridge.ltl.printers import to_text
from bridge.model.environment import Motion
from bridge.model.problem import Original
from bridge.programs.building import IRRATIONAL, Building
from bridge.programs.files import PropertiesFile, open_model, read_properties
from bridge.programs.paths import atom_name, shown, to_formula
from bridge.programs.prism.parsing import parse_expression
from bridge.programs.state_space import StateSpace, with_costs
from bridge.programs.suffixes import PRISM_SUFFIXES, properties_beside
from bridge.programs.syntax import BOOL, PATH, Expression, Property, Source
from bridge.readers import fields
from bridge.readers.imported import Imported
from bridge.readers.observations import SightingRows

MAX_BUILD_SECONDS = 120
_PASTED_PROPERTY = re.compile(r'\s*("\w+"\s*:|(P|R|filter|multi)(min|max)*\s*[=<>({])')
"""Only tells which grammar reads a task."""


def read_checker_model(
    path: Path, constants: Mapping[Any, Any], sections: Mapping[Any, Any], outer: Findings, deadline: Deadline
) -> Imported:
    """`sections` are those of the model that names this file. They may use its state expressions."""
    findings = Findings(str(path))
    task = sections.get("task")
    start = sections.get("initial")
    definitions, properties = _file_beside(path, needed=not task)
    starts = tuple(map(fields.name_of, start if isinstance(start, Mapping) else [start] if start else []))
    building = Building(
        {str(name): value for name, value in constants.items()}, deadline.at_most(MAX_BUILD_SECONDS), names_actions=True
    )
    try:
        model = open_model(path, building, definitions)
        space = model.for_robot(starts)
    except TooSlowToReadError:
        if deadline.passed:
            raise
        raise TooLargeError(
            f"{path}: the model was not built in the limit of {MAX_BUILD_SECONDS} s. Use smaller constants."
        ) from None
    if len(space.initial) > 1 and "initial" not in sections:
        example = quote(space.states[space.initial[0]])
        raise findings.failure(
            None, f"there are {len(space.initial):,} initial states. Choose one, as in --initial {example}."
        )
    motion = _priced(space, sections, findings)
    if space.caveat or motion.roundings > space.motion.roundings:
        findings.notice(None, IRRATIONAL)
    if isinstance(task, str) and _PASTED_PROPERTY.match(task) and (pasted := _pasted(task, space, outer)):
        task = None
        properties = [pasted]
    asked = None if task else _first_task(properties or model.properties, space, findings)
    if asked:
        task = to_text(task_formula(asked, space))
    atoms = parse(task, None, place=f"{outer.place(task)}: task").propositions() if isinstance(task, str) else ()
    keys = [
        key for name in ("observations", "costs") if isinstance(sections.get(name), Mapping) for key in sections[name]
    ]
    meanings = {}
    for name in dict.fromkeys(map(str, [*atoms, *keys])):
        if name in space.labels and name in space.scope.variables and not asked:
            outer.notice(
                task, f'{quote(name)} is a label and a variable. This is the label; the variable is "({name})".'
            )
        try:
            if name not in space.labels and (name in atoms or space.states.find(name) < 0):
                meanings[name] = states_where(name, space)
        except InputError as error:
            if name in atoms and re.search("[=<>]", name):
                outer.error(task, f"{quote(name)} is no label, and no state expression either: {error}")
    outer.check()

    return Imported(
        motion,
        tuple(SightingRows.certain(name, np.flatnonzero(holds), findings) for name, holds in space.labels.items()),
        initial=space.states[space.initial[0]],
        task=task,
        names={name: np.flatnonzero(holds).astype(np.int32) for name, holds in meanings.items()},
        is_checker_model=True,
        original=_original(path, space, building, asked, [each.place.text for each in definitions]),
    )


def _original(
    path: Path, space: StateSpace, building: Building, asked: Expression | None, defined: list[str]
) -> Original | None:
    if path.suffix.lower() not in PRISM_SUFFIXES:
        return None
    constants = constants_option(building.constants)
    used = [text for text in defined if "=" in text or text.strip(" ;").split()[-1] in building.constants]
    return Original(
        path, constants, "\n".join(used), asked.place.text if asked else None, frozenset(space.scope.labels)
    )


def _file_beside(path: Path, *, needed: bool) -> PropertiesFile:
    try:
        return read_properties(properties_beside(path))
    except InputError:
        if needed:
            raise
        return (), ()


def _pasted(task: str, space: StateSpace, outer: Findings) -> Property | None:
    """None for a task that is not in PRISM's language, or that uses names from the model around the file."""
    try:
        expression = parse_expression(Source(f"{outer.place(task)}: task", task))
        space.scope.resolve(expression)
    except InputError:
        return None
    return Property(None, expression)


def _is_task(expression: Expression, space: StateSpace) -> bool:
    if expression.operator != "probability" or expression.value.threshold:
        return False
    if expression.value.strategy == "min" and not space.is_chain:
        return False
    parts = list(expression.operands[0].parts())
    plain = all(part.is_plain or part.operator in ("()", *"XFGUWR!&|", "=>", "<=>") for part in parts)
    return (
        plain and expression.value.nature != "max" and not any(getattr(part.value, "rewards", None) for part in parts)
    )


def _first_task(properties: Sequence[Property], space: StateSpace, findings: Findings) -> Expression | None:
    for position, (_, expression) in enumerate(properties):
        if _is_task(expression, space):
            if position:
                findings.notice(None, f"the task is {shown(expression)}. `check` answers the properties before it.")
            return expression
    for _, first in properties[:1]:
        raise first.place.error(
            f"{quote(shown(first))} is no task. `solve` takes Pmax=? [ ... ] of an LTL formula. "
            "Use `ltl-bridge check` for this property, or pass --task.",
            MissingTaskError,
        )
    return None


def task_formula(query: Expression, space: StateSpace) -> Formula:
    """The atoms keep the user's spelling, and so the tree is walked as it was written."""
    space.scope.resolve(query.operands[0], BOOL, PATH)

    def with_bounds(part: Expression) -> Expression:
        if part.is_plain:
            return part
        operands = tuple(map(with_bounds, part.operands))
        return replace(part, operands=operands, value=space.scope.resolve(part).value if part.value else None)

    return to_formula(with_bounds(query.operands[0]), lambda part: atom_name(part, space.scope), split=True)


def states_where(text: str, space: StateSpace) -> StateMask:
    written = f'"{text}"' if text in space.scope.labels else text
    expression = space.scope.resolve(parse_expression(Source("the expression", written)), BOOL)
    if not expression.is_plain:
        raise expression.place.error("one state must decide it.")
    return space.values(expression)


def _priced(space: StateSpace, sections: Mapping[Any, Any], findings: Findings) -> Motion:
    name = sections.get("rewards")
    if name is None:
        if space.reward_names and "costs" not in sections:
            first = space.reward_names[0]
            findings.notice(None, f"its rewards are ignored. To use them as costs, pass --rewards {first}.")
        return space.motion
    if "costs" in sections:
        raise findings.failure(None, "`costs` and `rewards` both give the costs. Keep one of the two.")
    motion = with_costs(space, str(name) if str(name) in space.rewards or not str(name).isdecimal() else int(name))
    if motion.cost and motion.cost.negative.any():
        raise findings.failure(None, f"the reward structure {quote(name)} is negative somewhere, and no cost can be.")
    return motion
