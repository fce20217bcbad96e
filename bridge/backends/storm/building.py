"""Has Storm explore a model."""

import re
from typing import Any

import stormpy

from bridge.backends.storm.programs import archive_of, builder_options, parse_program
from bridge.errors import EngineError
from bridge.isolation import last_logged_error


def build(text: str, language: str, goal: str, exact: bool) -> bytes:
    """A "prism" or "jani" model as UMB. Where exact arithmetic fails, as on a root, floats are used.

    States where the PRISM expression `goal` holds stay in place.
    """
    for kind in (stormpy.Rational, float) if exact else (float,):
        try:
            return archive_of(_explored(text, language, goal, kind))
        except Exception as error:
            reason = re.sub(r"^\w+Exception: |^ERROR \S+: | in file '[^']*'|\^", "", str(error) or last_logged_error())
    raise EngineError(f"Storm cannot build the model: {' '.join(reason.split())[:400]}")


def _explored(text: str, language: str, goal: str, kind: type) -> Any:
    description = parse_program(text) if language == "prism" else stormpy.parse_jani_model_from_string(text)[0]
    options = builder_options(*([stormpy.parse_property(f"Pmax=? [ F {goal} ]", description)] if goal else []))
    return stormpy.build_model[kind](description, options=options)
