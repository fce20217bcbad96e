"""Storm on PRISM text: values, schedulers and conversions."""

import json
import re
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from bridge.arrays import Floats, Indices
from bridge.backends.storm import REWARD_BOUND
from bridge.backends.storm.answers import Answer, Scheduler

_FRACTION_OR_COMMENT = re.compile(r"//.*|(?<![\w.])(?:\d+(?:\.0)?/\d+(?:\.0)?|\d+\.\d+(?:e-?\d+)?|\d+e-?\d+)(?![\w.])")
"""In our own export, whose numbers `export.names.number` wrote."""
_PARETO_PRECISION = 1e-6
"""Storm's own is 1e-4, which shows in the digits that are printed."""
_JSON_BASE = 10**9


def parse_program(text: str) -> Any:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "model.prism")
        path.write_text(text, encoding="utf-8")
        # Simplifying would turn a variable that never changes into a constant, and lose it from the states.
        return stormpy.parse_prism_program(str(path), simplify=False)


def builder_options(*reaching: Any) -> Any:
    """Given a reachability property, Storm explores nothing beyond its goal."""
    options = stormpy.BuilderOptions(list(reaching)) if reaching else stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    return options


def settings_for(method: str, precision: float | None) -> Any:
    """`method` is "exact", "sound" or "value-iteration", which is quick and proves nothing."""
    if method == "exact":
        return stormpy.environments.exact()
    settings = stormpy.environments.sound()
    if method != "sound":
        settings = stormpy.Environment()
        settings.solver().force_soundness = False
        settings.solver().min_max().method = stormpy.environments.MinMaxMethod.VALUE_ITERATION
    if precision:
        settings.solver().min_max().precision = stormpy.Rational(precision)
        settings.solver().native().precision = stormpy.Rational(precision)
    return settings


def check(text: str, query: str, method: str, precision: float | None, schedule: bool) -> Answer:
    program = parse_program(text)
    model = stormpy.build_model[stormpy.Rational if method == "exact" else float](program, options=builder_options())
    result = stormpy.model_checking(
        model,
        stormpy.parse_property(query, program),
        only_initial_states=True,
        extract_scheduler=schedule,
        environment=settings_for(method, precision),
    )
    value = result.get_value(model.initial_states[0])
    scheduler = _read_out(result.get_scheduler(), model) if schedule and result.has_scheduler() else None
    return Answer(Fraction(str(value)), scheduler)


def _at_start(result: Any, model: Any) -> float:
    if not result.is_qualitative():
        return float(result.get_value(model.initial_states[0]))
    result.filter(stormpy.create_filter_initial_states(model))
    return float(result.forall_true())


def model_of(archive: bytes) -> Any:
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "model.umb").write_bytes(archive)
        return stormpy.build_model_from_umb(Path(directory, "model.umb"))


def check_archive(archive: bytes, query: str, precision: float) -> float:
    """The value of a property on a UMB model, by Storm's sound method."""
    model = model_of(archive)
    result = stormpy.model_checking(
        model, stormpy.parse_property(query), only_initial_states=True, environment=settings_for("sound", precision)
    )
    return float(result.get_value(model.initial_states[0]))


def reach(archive: bytes, method: str, schedule: bool) -> tuple[float, Indices]:
    """The best chance of reaching the label "goal" in a UMB model and, on request, which of its choices each state
    takes.
    """
    model = model_of(archive)
    goal = stormpy.parse_property('Pmax=? [F "goal"]')
    result = stormpy.model_checking(
        model, goal, only_initial_states=True, extract_scheduler=schedule, environment=settings_for(method, None)
    )
    chosen = map(result.get_scheduler().get_choice, range(model.nr_states)) if schedule else ()
    slots = [choice.get_deterministic_choice() if choice.defined else 0 for choice in chosen]
    return float(result.get_value(model.initial_states[0])), np.array(slots, dtype=np.int32)


def _read_out(scheduler: Any, model: Any) -> Scheduler:
    """Only the JSON form tells the memory's updates. Without the flag, asking for it throws."""
    valuations = [json.loads(str(model.state_valuations.to_json(state))) for state in range(model.nr_states)]
    number = {tuple(sorted(valuation.items())): state for state, valuation in enumerate(valuations)}
    actions: dict[tuple[int, int], str] = {}
    successors: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for entry in json.loads(scheduler.to_json_str(model, skip_dont_care_states=True)) or ():
        if isinstance(entry.get("c"), list):
            choice = entry["c"][0]
            pair = (entry.get("m", 0), number[tuple(sorted(entry["s"].items()))])
            actions[pair] = choice["labels"][0]
            changes = [
                (change["m'"], number[tuple(sorted(change["s'"].items()))])
                for change in choice.get("memory-updates", ())
            ]
            # A scheduler with no memory lists no updates.
            successors[pair] = changes or [
                (pair[0], move.column) for move in model.transition_matrix.get_row(choice["index"])
            ]
    start = next((pair for pair in actions if pair[1] == model.initial_states[0]), None)
    return Scheduler(valuations, start, actions, successors)


def value_on_matrix(
    content: bytes | str, query: str, precision: float
) -> Floats | float | tuple[tuple[float, ...], ...]:
    """Each state's value, on UMB by the sound method, or on DRN in fractions.

    With a bound on a reward it is the start's value. For `multi` it is that, or whether the thresholds can be met, or
    the corners of the Pareto curve.
    """
    if isinstance(content, bytes):
        model = model_of(content)
    else:
        with tempfile.TemporaryDirectory() as directory:
            Path(directory, "model.drn").write_text(content, encoding="utf-8")
            model = stormpy.build_model_from_drn[stormpy.Rational](Path(directory, "model.drn"))
    formula = stormpy.parse_property(query)
    settings = settings_for("sound" if isinstance(content, bytes) else "exact", precision)
    if not query.startswith("multi") and REWARD_BOUND not in query:
        result = stormpy.model_checking(model, formula, only_initial_states=False, environment=settings)
        states = model.nr_states - isinstance(content, str)
        return np.array([float(result.get_value(state)) for state in range(states)])
    settings.modelchecker().multi().precision = stormpy.Rational(_PARETO_PRECISION)
    result = stormpy.model_checking(model, formula, only_initial_states=True, environment=settings)
    if result.is_pareto_curve_check_result():
        return tuple(sorted(tuple(map(float, point)) for point in result.get_under_approximation().vertices))
    return bool(_at_start(result, model)) if result.is_qualitative() else _at_start(result, model)


def archive_of(model: Any) -> bytes:
    options = stormpy.io.UmbExportOptions()
    options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
    options.value_type = stormpy.io.UmbExportValueType.DOUBLE
    with tempfile.TemporaryDirectory() as directory:
        stormpy.io.export_to_umb(model, Path(directory, "model.umb"), options=options)
        return Path(directory, "model.umb").read_bytes()


def as_jani(text: str, query: str) -> str:
    """Storm would write each fraction as a float. So it gets open constants, which are then defined as quotients."""
    names: dict[Fraction, str] = {}

    def named(found: re.Match[str]) -> str:
        top, _, bottom = found[0].partition("/")
        return (
            found[0] if not top else names.setdefault(Fraction(top) / Fraction(bottom or 1), f"fraction_{len(names)}")
        )

    text = _FRACTION_OR_COMMENT.sub(named, text) + "".join(f"\nconst double {name};" for name in names.values())
    program = parse_program(text).substitute_formulas()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "model.jani")
        stormpy.io.export_jani_to_file(path, *program.to_jani(stormpy.parse_properties(query, program)))
        document = json.loads(path.read_text(encoding="utf-8"))
    values = {
        name: {"op": "/", "left": _whole(value.numerator), "right": _whole(value.denominator)}
        for value, name in names.items()
    }
    for constant in document["constants"]:
        constant |= {"value": values[constant["name"]]} if constant["name"] in values else {}
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def _whole(number: int) -> object:
    """As a real, in digits that a reader of JSON cannot round."""
    high, low = divmod(number, _JSON_BASE)
    return (
        {"op": "+", "left": {"op": "*", "left": _whole(high), "right": float(_JSON_BASE)}, "right": low}
        if high
        else float(low)
    )


def as_explicit(text: str, query: str, suffix: str) -> tuple[str | bytes, str]:
    """The model as DRN or UMB, and its properties.

    DRN cannot hold a label that is never true, so that is spelled out.
    """
    model = stormpy.build_model[stormpy.Rational](parse_program(text), options=builder_options())
    if suffix == ".umb":
        return archive_of(model), query
    for label in model.labeling.get_labels():
        if next(iter(model.labeling.get_states(label)), None) is None:
            query = query.replace(f'"{label}"', '("init" & !"init")')
    with tempfile.TemporaryDirectory() as directory:
        stormpy.io.export_to_drn(model, Path(directory, "model.drn"))
        return Path(directory, "model.drn").read_text(encoding="utf-8"), query
