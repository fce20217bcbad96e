"""Builds a user's PRISM model with Storm and reads it out."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import stormpy

from bridge.arrays import starts
from bridge.backends.storm.answers import BuiltModel
from bridge.backends.storm.programs import builder_options, parse_program
from bridge.errors import InputError, TooLargeError, quote, suggest
from bridge.isolation import last_logged_error
from bridge.mdp.sparse import Mdp

MAX_TRANSITIONS = 10_000_000
_OUT_OF_BOUNDS = "out_of_bounds"
_NOT_AN_EXPRESSION = re.compile(r'[;"\[\]{}\n]|//|\b[FGXUPR]\b')


def _reason(error: Exception) -> str:
    text = re.sub(r"^\w+Exception: |^ERROR \S+: ", "", str(error) or last_logged_error())
    return " ".join(re.sub(r" in file '[^']*'", "", text).replace("^", "").split())[:400]


def build(text: str, source: str, constants: dict[str, str], candidates: Sequence[str]) -> BuiltModel:
    """`candidates` are texts that may be state expressions; those that are get their states listed."""
    try:
        program = parse_program(text)
    except Exception as error:
        reason = _reason(error)
        line = re.search(r"error at (\d+):|line (\d+)", reason)
        place = f"{source}, line {line[1] or line[2]}" if line else source
        raise InputError(f"{place}: Storm cannot read this as a PRISM model: {reason}") from None
    kind = program.model_type.name
    if kind not in ("MDP", "DTMC"):
        raise InputError(f"{source}: this is a {kind}. Only an MDP or a DTMC can be solved.")
    faults: dict[str, str] = {}
    added: dict[str, str] = {}
    for candidate in candidates:
        if program.has_label(candidate) or candidate in ("init", "deadlock"):
            continue
        fault = _fault_of(candidate, program)
        if fault:
            faults[candidate] = fault
        else:
            added[candidate] = f"ltl_bridge_expression_{len(added)}"
    if added:
        program = parse_program(text + "".join(f'\nlabel "{name}" = {value};' for value, name in added.items()))
    model = _build(_with_constants(program, constants, source), source)
    names = _state_names(model, program)
    labels = {
        name: np.array(list(model.labeling.get_states(name)), dtype=np.int32)
        for name in sorted(model.labeling.get_labels())
    }
    mdp, numbers = _matrix(model)
    if len(escaped := labels.pop(_OUT_OF_BOUNDS, np.zeros(0))):
        origin = next(state for state in mdp.source[mdp.target == escaped[0]] if state != escaped[0])
        raise InputError(
            f"{source}: an update in state {quote(names[origin])} takes a variable out of its range. "
            "Guard the command, or widen the range."
        )
    actions = [""] * mdp.choices
    for action in sorted(model.choice_labeling.get_labels()) if kind == "MDP" else ():
        for choice in model.choice_labeling.get_choices(action):
            actions[choice] = action
    expressions = {candidate: labels.pop(name) for candidate, name in added.items()}
    return BuiltModel(names, mdp, numbers, actions, list(model.initial_states), labels, expressions, faults)


def _fault_of(candidate: str, program: Any) -> str:
    if _NOT_AN_EXPRESSION.search(candidate):
        return "it holds a temporal operator, or a character that no expression can"
    try:
        stormpy.parse_property(f"P=? [ F ({candidate}) ]", program)
    except Exception as error:
        return re.sub(r"Parsing error at \S+ | ?\) \]$", "", _reason(error))
    return ""


def _with_constants(program: Any, constants: dict[str, str], source: str) -> Any:
    undefined = [constant.name for constant in program.get_undefined_constants()]
    for name in constants:
        if name not in undefined:
            raise InputError(
                f"{source}: {quote(name)} is not a constant that it leaves open. {suggest(name, undefined)}"
            )
    if missing := [name for name in undefined if name not in constants]:
        flags = " ".join(f"--const {name}=VALUE" for name in missing)
        raise InputError(f"{source}: constants have no value: {', '.join(missing)}. Pass {flags}.")
    definitions = ",".join(f"{name}={value}" for name, value in constants.items())
    try:
        return stormpy.instantiate_constants(program, definitions)[0]
    except Exception as error:
        raise InputError(f"{source}: cannot set {definitions}: {_reason(error)} Check the types.") from None


def _build(program: Any, source: str) -> Any:
    options = builder_options()
    options.set_add_out_of_bounds_state()
    for kind in (stormpy.Rational, float):  # Logarithms and roots have no exact value.
        try:
            model = stormpy.build_model[kind](program, options=options)
            break
        except Exception as error:
            reason = _reason(error)
    else:
        raise InputError(f"{source}: Storm cannot build the model: {reason}")
    if model.nr_transitions > MAX_TRANSITIONS:
        raise TooLargeError(
            f"{source}: the model has {model.nr_transitions:,} transitions; the limit for a PRISM model is "
            f"{MAX_TRANSITIONS:,}. Use smaller constants."
        )
    return model


def _state_names(model: Any, program: Any) -> list[str]:
    declared = [*program.global_integer_variables, *program.global_boolean_variables]
    for module in program.modules:
        declared += [*module.integer_variables, *module.boolean_variables]
    columns = [
        [
            f"{variable.name}={str(value).lower()}"
            for value in model.state_valuations.get_values_states(variable.expression_variable)
        ]
        for variable in declared
    ]
    return list(map(",".join, zip(*columns, strict=True))) or ["state"]


def _matrix(model: Any) -> tuple[Mdp, list[str]]:
    """stormpy gives no arrays, so the entries are read one by one."""
    matrix = model.transition_matrix
    numbers: dict[str, int] = {}
    targets, chances = [], []
    for entry in matrix:
        targets.append(entry.column)
        chances.append(numbers.setdefault(str(entry.value), len(numbers)))
    lengths = np.array([len(matrix.get_row(row)) for row in range(matrix.nr_rows)])
    groups = model.nondeterministic_choice_indices if model.is_nondeterministic_model else range(model.nr_states + 1)
    return Mdp(np.array(groups), starts(lengths), np.array(targets, dtype=np.int32), np.array(chances)), list(numbers)
