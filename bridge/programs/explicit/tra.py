"""PRISM's explicit files: the transitions in `m.tra`, and beside it `m.lab`, `m.sta`, `m.srew` and `m.trew`."""

import re
from dataclasses import replace
from operator import mul
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Indices, Mask, StateMask, classify, mask_of, run_starts, starts
from bridge.deadline import Deadline
from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals
from bridge.programs.explicit.columns import Words, number, read_columns
from bridge.programs.explicit.listing import Listing
from bridge.programs.explorer import MAX_STATES
from bridge.programs.state_space import RewardStructure
from bridge.programs.suffixes import files_beside
from bridge.text import read_text

_HEAD = re.compile(r"((?:[ \t]*(?:#.*)?\n)*)[ \t]*(.*?)[ \t]*(?:\n|\Z)")
_INDEX = r"(\d{1,18})[ \t]+"
_VALUE = r"(\[[^\]\n]*\]|[^\s:]+)"


class _File(NamedTuple):
    """Comments, then one line that says what follows, and then the rows."""

    findings: Findings
    comments: str
    head: str
    line: Line
    body: str
    deadline: Deadline

    @staticmethod
    def read(path: Path, deadline: Deadline) -> "_File":
        text = read_text(path)
        found = _HEAD.match(text)
        assert found
        return _File(
            Findings(str(path)), found[1], found[2], Line(found[1].count("\n") + 1), text[found.end() :], deadline
        )

    def columns(self, pattern: str, expected: str) -> list[Words]:
        return read_columns(
            self.body, self.line.number + 1, pattern, "#", self.findings, f"Expected {expected}.", self.deadline
        )

    def counts(self, *allowed: int) -> list[int]:
        """The numbers of the first line."""
        words = self.head.split()
        if len(words) not in allowed or not all(
            word.isascii() and word.isdecimal() and len(word) < 19 for word in words
        ):
            wanted = " or ".join(map(str, allowed))
            raise self.findings.failure(
                self.line, f"{quote(self.head)} is not {wanted} counts, as PRISM writes them here."
            )
        return list(map(int, words))

    def require(self, wrong: Mask, rows: Words, cause: str) -> None:
        for row in np.flatnonzero(wrong)[:1]:
            raise self.findings.failure(Line(int(rows.line[row])), cause)

    def require_count(self, stated: int, found: int, what: str) -> None:
        if stated != found:
            raise self.findings.failure(
                self.line, f"this line says {stated:,} {what}, but there are {found:,}. Correct it."
            )

    def states(self, rows: Words, count: int) -> Indices:
        states = rows.integers()
        self.require(states >= count, rows, f"the last state is {count - 1}. Correct this one, or the count.")
        return states

    def transitions(self, is_chain: bool, states: int) -> tuple[Array, Words, Words]:
        """By row: the state, its choice and the target; the value; and the action."""
        form = "state, target, value" if is_chain else "state, choice, target, value"
        *indices, value, action = self.columns(
            _INDEX * (3 - is_chain) + _VALUE + r"(?:[ \t]+(\S+))?", f"`{form}` without commas"
        )
        self.require_count(self.counts(3 - is_chain)[-1], len(value.code), "rows")
        slot = np.zeros(len(value.code), dtype=np.int64) if is_chain else indices[1].integers()
        return np.array([self.states(indices[0], states), slot, self.states(indices[-1], states)]), value, action


def read_tra(path: Path, deadline: Deadline) -> Listing:
    file = _File.read(path, deadline)
    findings = file.findings
    if (kind := re.search(r"Transitions \((\w+)\)", file.comments)) and kind[1] not in ("DTMC", "MDP", "IDTMC", "IMDP"):
        raise findings.failure(Line(1), f"this is a {kind[1]}. Only an MDP or a DTMC can be solved.")
    states, *more = file.counts(2, 3)
    if not 0 < states <= MAX_STATES:
        raise findings.failure(file.line, f"a model has from 1 to {MAX_STATES:,} states, which is the limit.")
    is_chain = len(more) == 1
    rows, value, action = file.transitions(is_chain, states)
    first, choice = classify(rows[0], rows[1])
    if not is_chain:
        file.require_count(more[0], len(first), "choices")
        file.require(action.code != action.code[first][choice], action, "one choice has two actions. Keep one.")
    beside = files_beside(path)
    listing = Listing(
        is_chain,
        states,
        rows[0][first],
        choice,
        rows[2],
        value.probabilities(findings),
        action.distinct,
        action.code[first],
        _labels(_File.read(beside["lab"], deadline), states) if "lab" in beside else {"init": mask_of(states, [0])},
        {},
        value.line[first],
        _variables(_File.read(beside["sta"], deadline), states) if "sta" in beside else {},
    )
    rewards: dict[str, RewardStructure] = {}
    for key in sorted((key for key in beside if key.endswith("rew")), key=lambda key: (len(key), key)):
        own = _File.read(beside[key], deadline)
        named = re.search(r'Reward structure:? "([^"]+)"', own.comments)
        name = named[1] if named else key.removesuffix("srew").removesuffix("trew") or "1"
        so_far = rewards.get(name, RewardStructure(None, None))
        if so_far[key.endswith("trew")]:
            raise own.findings.failure(None, f"another file has these rewards of {quote(name)} too. Remove one.")
        if key.endswith("srew"):
            rewards[name] = so_far._replace(on_states=_state_rewards(own, states))
        else:
            rewards[name] = _transition_rewards(own, listing, rows)._replace(on_states=so_far.on_states)
    return replace(listing, rewards=rewards)


def _labels(file: _File, states: int) -> dict[str, StateMask]:
    names = {int(index): name for index, name in re.findall(r'(\d{1,9})="([^"]*)"', file.head)}
    if not names or re.sub(r'\d{1,9}="[^"]*"', "", file.head).strip():
        raise file.findings.failure(file.line, 'expected the labels, as in 0="init" 1="deadlock".')
    state, listed = file.columns(r"(\d{1,18})[ \t]*:((?:[ \t]*\b\d{1,9})*)", "`state: label label`, by their numbers")

    def known(text: str) -> set[int]:
        if unknown := set(map(int, text.split())) - names.keys():
            raise ValueError(f"there is no label {min(unknown)}. Add it to the first line.")
        return set(map(int, text.split()))

    sets = listed.parsed(known, file.findings)
    where = file.states(state, states)
    return {
        name: mask_of(states, where[np.array([index in own for own in sets], dtype=bool)[listed.code]])
        for index, name in names.items()
    }


def _variables(file: _File, states: int) -> dict[str, Array]:
    if not re.fullmatch(r"\(\s*\w+\s*(,\s*\w+\s*)*\)", file.head):
        raise file.findings.failure(file.line, "expected the variables, as in (x,y).")
    names = re.findall(r"\w+", file.head)
    values = ",".join([r"[ \t]*(-?\d{1,18}|true|false)[ \t]*"] * len(names))
    state, *columns = file.columns(rf"(\d{{1,18}})[ \t]*:[ \t]*\({values}\)", f"`state:(...)` with {len(names)} values")
    where = file.states(state, states)
    if len(np.unique(where)) != states or len(where) != states:
        raise file.findings.failure(None, f"it must list each of the {states:,} states once. Export it again.")
    found = {}
    for name, column in zip(names, columns, strict=True):
        is_boolean = column.equals("true") | column.equals("false")
        file.require(
            is_boolean != is_boolean[0], column, f"{name} is a Boolean in some states and not in others. Choose."
        )
        found[name] = (column.equals("true") if is_boolean[0] else column.integers())[np.argsort(where)]
    return found


def _spread(file: _File, amounts: Words, items: Indices, count: int) -> Rationals:
    """The amounts at their items, and 0 at the others."""
    first, same = classify(items)
    file.require(first[same] != np.arange(len(items)), amounts, "this reward is given twice. Keep one.")
    index = np.zeros(count, dtype=np.int32)
    index[items] = amounts.code + 1
    return Rationals.of([0, *amounts.parsed(number, file.findings)])[index]


def _state_rewards(file: _File, states: int) -> Rationals:
    stated, count = file.counts(2)
    file.require_count(stated, states, "states")
    state, amount = file.columns(_INDEX + _VALUE, "`state reward`")
    file.require_count(count, len(state.code), "rows")
    return _spread(file, amount, file.states(state, states), states)


def _transition_rewards(file: _File, listing: Listing, transitions: Array) -> RewardStructure:
    """A choice gets their mean."""
    rows, amount, _ = file.transitions(listing.is_chain, listing.states)
    file.require_count(file.counts(2, 3)[0], listing.states, "states")
    first, same = classify(*np.hstack([transitions, rows]))
    count = transitions.shape[1]
    file.require(first[same[count:]] >= count, amount, "the model has no such transition. Remove this reward.")
    order = np.argsort(listing.choice, kind="stable")
    by_entry = _spread(file, amount, same[count:], len(first))[same[:count]][order]
    start = starts(np.bincount(listing.choice))
    if len(run_starts(listing.choice[order], by_entry.index)) == len(listing.owner):
        return RewardStructure(None, by_entry[start[:-1]])
    if isinstance(listing.probability, Limits):
        raise file.findings.failure(None, "with intervals, the transitions of one choice need the same reward.")
    weights = listing.probability[order].positive_part().normalised(start)[0]
    return RewardStructure(None, weights.combined(by_entry, mul).summed(start), is_averaged=True)
