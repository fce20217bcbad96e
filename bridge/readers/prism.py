"""Existing PRISM MDPs and DTMCs. Storm builds them, and labels become propositions."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bridge import isolation
from bridge.arrays import Array
from bridge.backends.storm.answers import BuiltModel
from bridge.deadline import Deadline
from bridge.errors import EngineError, InputError, TooLargeError, quote
from bridge.ltl.parser import parse
from bridge.model.rationals import Rationals
from bridge.readers.columns import Column
from bridge.readers.findings import Findings
from bridge.readers.imported import Imported
from bridge.readers.motion import MotionRows, assemble
from bridge.readers.observations import SightingRows
from bridge.readers.text import read_text

MAX_BUILD_SECONDS = 120
MAX_BUILD_BYTES = 4 << 30
_UNNAMED = "step"
_MODEL_TYPE = re.compile(r"\b([dc]tmc|(i|po)?mdp|p?o?pta|smg|probabilistic|nondeterministic|stochastic)\b|^\s*ma\b")


def read_prism(path: Path, constants: Mapping[Any, Any], sections: Mapping[Any, Any], outer: Findings) -> Imported:
    """`sections` are those of the model that names this file. They may use its state expressions."""
    findings = Findings(str(path))
    task = sections.get("task") or _task_beside(path)
    atoms = parse(task, None, place=f"{outer.place(task)}: task").propositions() if isinstance(task, str) else ()
    keys = [
        key for name in ("observations", "costs") if isinstance(sections.get(name), Mapping) for key in sections[name]
    ]
    candidates = dict.fromkeys(str(text) for text in [*atoms, *keys] if "," not in str(text) or "(" in str(text))
    built = _build(path, constants, list(candidates))
    for name in atoms:
        if name in built.faults and re.search("[=<>]", name):
            outer.error(task, f"{quote(name)} is no label, and no state expression either: {built.faults[name]}")
    outer.check()

    mdp = built.mdp
    actions = Column.of(_distinct_actions(built))
    rows = MotionRows(
        Column(built.names, mdp.source),
        Column(actions.values, mdp.per_entry(actions.codes)),
        Column(built.names, mdp.target),
        Column(built.numbers, mdp.probability),
        np.zeros(len(mdp.target), dtype=np.int32),
    )
    motion = assemble(rows, findings)
    if len(built.initial) > 1 and "initial" not in sections:
        example = quote(built.names[built.initial[0]])
        findings.error(None, f"there are {len(built.initial):,} initial states. Choose one, as in --initial {example}.")
    findings.check()
    if len(stuck := built.labels["deadlock"]):
        findings.notice(
            None, f"{len(stuck):,} deadlock states, such as {quote(built.names[stuck[0]])}, now stay in place."
        )

    def certain(name: str, states: Array) -> SightingRows:
        zeros = np.zeros(len(states), dtype=np.int32)
        return SightingRows(states, Column([name], zeros), Rationals.ones(len(states)), zeros, findings)

    return Imported(
        motion,
        tuple(certain(*label) for label in built.labels.items()),
        initial=built.names[built.initial[0]],
        task=task,
        implied={name: certain(name, built.expressions[name]) for name in atoms if name in built.expressions},
        regions=built.expressions,
    )


def _build(path: Path, constants: Mapping[Any, Any], candidates: list[str]) -> BuiltModel:
    text = read_text(path).replace("\xa0", " ")
    values = {str(name): str(value).lower() for name, value in constants.items()}
    try:
        built: BuiltModel = isolation.call(
            "bridge.backends.storm.building:build",
            text if _MODEL_TYPE.search(re.sub("//.*", "", text)) else f"mdp {text}",  # PRISM's default
            str(path),
            values,
            candidates,
            tool="Storm",
            deadline=Deadline.after(MAX_BUILD_SECONDS),
            memory=MAX_BUILD_BYTES,
        )
    except (EngineError, isolation.OutOfMemoryError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else InputError
        raise kind(f"{path}: {error} Check that it builds in Storm within {MAX_BUILD_SECONDS} s.") from None
    return built


def _task_beside(path: Path) -> str | None:
    """The first Pmax=? or P=? in the .props file of the same name, which is where `export` puts the task."""
    beside = path.with_suffix(".props")
    text = re.sub(r"//.*", "", read_text(beside)) if beside.is_file() else ""
    found = re.search(r"\bP(?:max)?\s*=\s*\?\s*\[[^\]]*\]", text)
    return found[0] if found else None


def _distinct_actions(built: BuiltModel) -> list[str]:
    """A state's second choice with the same label is `label#2`, and so on."""
    uses: Counter[tuple[int, str]] = Counter()
    names = []
    for state, label in zip(built.mdp.owner.tolist(), built.actions, strict=True):
        key = (state, label or _UNNAMED)
        uses[key] += 1
        names.append(key[1] if uses[key] == 1 else f"{key[1]}#{uses[key]}")
    return names
