"""Storm on PRISM text: values, schedulers and conversions."""

import json
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import stormpy

from bridge.errors import EngineError
from bridge.storm.answers import Answer, Scheduler
from bridge.storm.matrix import solver_settings


def parse_program(text: str) -> Any:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "model.prism")
        path.write_text(text, encoding="utf-8")
        # Simplifying would turn a variable that never changes into a constant, and lose it from the states.
        return stormpy.parse_prism_program(str(path), simplify=False)


def builder_options() -> Any:
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    return options


def check(
    text: str, query: str, method: str, precision: float | None, schedule: bool, automaton: str | None = None
) -> Answer:
    """`method` is "exact", or one for `solver_settings`. `automaton` is saved where the query says {hoa}."""
    program = parse_program(text)
    model = stormpy.build_model[stormpy.Rational if method == "exact" else float](program, options=builder_options())
    settings = stormpy.environments.exact() if method == "exact" else solver_settings(method)
    if precision and method != "exact":
        settings.solver().min_max().precision = stormpy.Rational(precision)
        settings.solver().native().precision = stormpy.Rational(precision)
    with tempfile.TemporaryDirectory() as directory:
        if automaton:
            Path(directory, "task.hoa").write_text(automaton)
            query = query.replace("{hoa}", str(Path(directory, "task.hoa")))
        result = stormpy.model_checking(
            model,
            stormpy.parse_property(query, program),
            only_initial_states=True,
            extract_scheduler=schedule,
            environment=settings,
        )
    value = result.get_value(model.initial_states[0])
    scheduler = _read_out(result.get_scheduler(), model) if schedule and result.has_scheduler() else None
    return Answer(Fraction(str(value)), scheduler)


def _read_out(scheduler: Any, model: Any) -> Scheduler:
    """Only the JSON form tells the memory's updates. Without the flag, asking for it throws."""
    numbers: dict[tuple[tuple[str, Any], ...], int] = {}

    def number(valuation: dict[str, Any]) -> int:
        return numbers.setdefault(tuple(valuation.items()), len(numbers))

    actions: dict[tuple[int, int], str] = {}
    updates: dict[tuple[int, int], int] = {}
    for entry in json.loads(scheduler.to_json_str(model, skip_dont_care_states=True)) or ():
        if not isinstance(entry.get("c"), list):
            continue
        choice, key = entry["c"][0], (entry.get("m", 0), number(entry["s"]))
        actions[key] = choice["labels"][0]
        changes = [(number(change["s'"]), change["m'"]) for change in choice.get("memory-updates", ())]
        for state, memory in changes or [key[::-1]]:  # A scheduler with no memory lists no updates.
            if updates.setdefault((key[0], state), memory) != memory:
                raise EngineError("Storm's scheduler changes its memory in a way that cannot be translated.")
    return Scheduler([dict(valuation) for valuation in numbers], actions, updates)


def convert(text: str, query: str, suffix: str) -> str:
    """The program as JANI or DRN, with exact probabilities."""
    program = parse_program(text)
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, f"model{suffix}")
        if suffix == ".jani":
            program = program.substitute_formulas()
            stormpy.io.export_jani_to_file(path, *program.to_jani(stormpy.parse_properties(query, program)))
        else:
            stormpy.io.export_to_drn(stormpy.build_model[stormpy.Rational](program, options=builder_options()), path)
        return path.read_text(encoding="utf-8")
