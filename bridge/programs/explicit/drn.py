"""Storm's direct encoding, DRN."""

import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.arrays import StateMask
from bridge.deadline import Deadline
from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.model.rationals import Rationals
from bridge.programs.explicit.columns import Words, interval, read_columns
from bridge.programs.explicit.listing import Listing
from bridge.programs.state_space import RewardStructure
from bridge.text import read_text

_SECTION = re.compile(r"^[ \t]*@(\w+)[ \t]*:?", re.MULTILINE)
_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices", "model")
_LINE = r"(?:(state|action)[ \t]+([^\s\[]+)|(\d{1,18})[ \t]*:)[ \t]*(.*?)(?:[ \t]//.*)?"
_EXPECTED = "Expected `state 0`, `action 0` or `1 : 0.5`."
_REWARDS = re.compile(r"\[((?:\[[^\[\]]*\]|[^\[\]])*)\]")
_AMOUNT = re.compile(r"\[[^\]]*\]|[^,\s][^,]*")
_LABEL = re.compile(r'"([^"]+)"|([^\s"]+)')
_NO_LABEL = "__NOLABEL__"


class _Section(NamedTuple):
    line: Line
    text: str


def _header(text: str, findings: Findings) -> tuple[dict[str, _Section], int]:
    """The sections before `@model`, and where that one's text begins."""
    sections = {}
    found = _SECTION.search(text)
    while found and found[1] != "model":
        following = _SECTION.search(text, found.end())
        line = Line(text.count("\n", 0, found.start()) + 1)
        if found[1] not in _SECTIONS:
            raise findings.failure(line, f"DRN has no section {quote(found[1])}. Use one of {', '.join(_SECTIONS)}.")
        own = text[found.end() : following.start() if following else found.end()]
        sections[found[1]] = _Section(line, re.sub("//.*", "", own).strip())
        found = following
    if not found or "type" not in sections:
        raise findings.failure(None, "this is no DRN file, which has `@type` and then `@model`. Export it again.")
    line, kind = sections["type"]
    if kind.upper() not in ("MDP", "DTMC"):
        raise findings.failure(line, f"this is a {quote(kind)[1:-1]}. Only an MDP or a DTMC can be solved.")
    if "parameters" in sections and sections["parameters"].text:
        raise findings.failure(
            sections["parameters"].line, "this model has parameters. Export it with values for them."
        )
    return sections, found.end()


def read_drn(path: Path, deadline: Deadline) -> Listing:
    text = read_text(path)
    findings = Findings(str(path))
    sections, body = _header(text, findings)
    texts = {name: section.text for name, section in sections.items()}
    placeholders: dict[str, str] = {
        name: value.strip() for name, value in re.findall(r"(\$\S+?)\s*:(.*)", texts.get("placeholders", ""))
    }

    def meaning(word: str) -> str:
        return placeholders.get(word, word)

    first_line = text.count("\n", 0, body) + 1
    keyword, name, target, rest = read_columns(text[body:], first_line, _LINE, "//", findings, _EXPECTED, deadline)
    is_state = keyword.equals("state")
    is_entry = keyword.equals("")
    # A state's first transitions need no action before them.
    begins_choice = keyword.equals("action") | (is_entry & np.append(False, is_state[:-1]))
    if not is_state[:1].any():
        raise findings.failure(Line(first_line), "the model must begin with `state 0`.")
    numbers = name.of(is_state)
    given = np.array([int(word) if word.isdecimal() and len(word) < 19 else -1 for word in numbers.distinct])[
        numbers.code
    ]
    for state in np.flatnonzero(given != np.arange(len(given)))[:1]:
        raise findings.failure(Line(int(numbers.line[state])), f"expected `state {state}`. Number the states in order.")
    for key, count in (("nr_states", len(given)), ("nr_choices", int(begins_choice.sum()))):
        if key in sections and texts[key] != str(count):
            message = f"@{key} is {quote(texts[key])}, but the file has {count:,}. Is it cut short?"
            raise findings.failure(sections[key].line, message)
    actions = name.of(begins_choice)
    # Such a choice has no rewards, though its first line has more to it.
    of_choices = Words([*rest.distinct, ""], np.where(is_entry, len(rest.distinct), rest.code), rest.line)
    names = texts.get("reward_models", "").split()
    on_states, labels = _annotations(rest.of(is_state), names, meaning, findings)
    on_choices, _ = _annotations(of_choices.of(begins_choice), names, meaning, findings)
    names += [str(number + 1) for number in range(len(names), max(len(on_states), len(on_choices)))]
    return Listing(
        texts["type"].upper() == "DTMC",
        len(given),
        (np.cumsum(is_state) - 1)[begins_choice],
        (np.cumsum(begins_choice) - 1)[is_entry],
        target.of(is_entry).integers(),
        rest.of(is_entry).probabilities(findings, meaning),
        [each.replace(_NO_LABEL, "") for each in actions.distinct],
        actions.code,
        labels,
        {own: RewardStructure(on_states.get(at), on_choices.get(at)) for at, own in enumerate(names)},
        actions.line,
    )


def _annotations(
    rests: Words, names: list[str], meaning: Callable[[str], str], findings: Findings
) -> tuple[dict[int, Rationals], dict[str, StateMask]]:
    """What follows a state's number or an action's name: the rewards by their position, and the labels."""

    def parse(text: str) -> tuple[list[Fraction], set[str]]:
        listed = _REWARDS.match(text)
        ends = [interval(meaning(each.strip())) for each in _AMOUNT.findall(listed[1])] if listed else []
        if any(low != high for low, high in ends):
            raise ValueError("a reward is an interval, which is not supported. Give one number.")
        if listed and len(ends) != (len(names) or len(ends)):
            raise ValueError(
                f"there are {len(ends)} rewards here, and @reward_models names {len(names)}. Give one for each."
            )
        labels = text[listed.end() if listed else 0 :]
        if labels.lstrip().startswith(("[", "!", "{")):
            raise ValueError(f"{quote(labels)} is no list of rewards, and no label of an MDP or a DTMC. {_EXPECTED}")
        return [low for low, _ in ends], {quoted or bare for quoted, bare in _LABEL.findall(labels)}

    parsed = rests.parsed(parse, findings)
    rewards = {
        at: Rationals.of(amounts[at] if at < len(amounts) else 0 for amounts, _ in parsed)[rests.code]
        for at in range(max((len(amounts) for amounts, _ in parsed), default=0))
    }
    every = {label for _, labels in parsed for label in labels}
    return rewards, {label: np.array([label in own for _, own in parsed])[rests.code] for label in every}
