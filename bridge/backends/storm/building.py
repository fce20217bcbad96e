"""Has Storm explore a model, and reads it out as arrays."""

import re
import tempfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from bridge.arrays import Floats
from bridge.backends import umb
from bridge.backends.storm.answers import MOST_READ_ONE_BY_ONE, BuiltModel
from bridge.backends.storm.programs import archive_of, builder_options, parse_program
from bridge.errors import InputError, TooLargeError
from bridge.isolation import last_logged_error
from bridge.model.rationals import Rationals

MAX_TRANSITIONS = 50_000_000


def _reason(error: Exception) -> str:
    text = re.sub(r"^\w+Exception: |^ERROR \S+: ", "", str(error) or last_logged_error())
    return " ".join(re.sub(r" in file '[^']*'", "", text).replace("^", "").split())[:400]


def build(content: str, language: str, exact: bool, source: str, goal: str = "") -> BuiltModel:
    """`language` is "prism", "jani" or "drn". Where exact arithmetic fails, as on a root, floats are used.

    States where the PRISM expression `goal` holds stay in place.
    """
    for kind in (stormpy.Rational, float) if exact else (float,):
        try:
            model = _explored(content, language, kind, goal)
            break
        except Exception as error:
            reason = _reason(error)
    else:
        raise InputError(f"{source}: Storm cannot build the model: {reason}")
    if model.model_type.name not in ("MDP", "DTMC"):
        raise InputError(f"{source}: this is a {model.model_type.name}. Only an MDP or a DTMC can be solved.")
    if model.nr_transitions > MAX_TRANSITIONS:
        raise TooLargeError(
            f"{source}: the model has {model.nr_transitions:,} transitions; the limit for a model that Storm builds "
            f"is {MAX_TRANSITIONS:,}. Use smaller constants."
        )
    try:
        archive = umb.loads(archive_of(model))
    except (umb.UnreadableError, RuntimeError) as error:
        raise InputError(f"{source}: the model cannot be used: {_reason(error)}.") from None
    return BuiltModel(archive) if kind is float else _exactly(model, archive)


def _explored(content: str, language: str, kind: type, goal: str) -> Any:
    if language == "drn":
        with tempfile.TemporaryDirectory() as directory:
            Path(directory, "model.drn").write_text(content, encoding="utf-8")
            options = stormpy.io.DirectEncodingParserOptions()
            options.build_choice_labeling = True
            return stormpy.build_model_from_drn[kind](Path(directory, "model.drn"), options=options)
    description = parse_program(content) if language == "prism" else stormpy.parse_jani_model_from_string(content)[0]
    options = builder_options(*([stormpy.parse_property(f"Pmax=? [ F {goal} ]", description)] if goal else []))
    options.set_add_out_of_bounds_state()
    return stormpy.build_model[kind](description, options=options)


def _fractions(floats: Floats | None, exact_at: Callable[[int], object]) -> Rationals | None:
    if floats is None:
        return None
    example = index = np.arange(len(floats))
    if len(floats) > MOST_READ_ONE_BY_ONE:
        _, example, index = np.unique(floats, return_index=True, return_inverse=True)
    return _parsed([str(exact_at(item)) for item in example.tolist()])[index]


def _parsed(texts: list[str]) -> Rationals:
    number = {text: position for position, text in enumerate(dict.fromkeys(texts))}
    return Rationals.of(map(Fraction, number))[np.array([number[text] for text in texts])]


def _exactly(model: Any, archive: umb.Archive) -> BuiltModel:
    matrix = model.transition_matrix
    mdp = archive.mdp

    def entry(number: int) -> object:
        row = int(np.searchsorted(mdp.entry_start, number, "right")) - 1
        return list(matrix.get_row(row))[number - mdp.entry_start[row]].value

    small = len(mdp.target) <= MOST_READ_ONE_BY_ONE
    probability = _parsed([str(each.value) for each in matrix]) if small else _fractions(mdp.probability, entry)
    rewards = {}
    for name, (on_states, on_choices) in archive.rewards.items():
        amounts = model.reward_models[name if name in model.reward_models else ""]
        rewards[name] = (
            _fractions(on_states, amounts.get_state_reward),
            _fractions(on_choices, amounts.get_state_action_reward),
        )
    return BuiltModel(archive, probability, rewards)
