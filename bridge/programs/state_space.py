"""A model checker's model, state by state: what all of their formats have in common."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Indices, Starts, StateMask, group_of_items, starts
from bridge.errors import InputError, quote, suggest
from bridge.findings import Findings
from bridge.kernels import kernel
from bridge.model.environment import Limits, Motion
from bridge.model.intervals import tighten
from bridge.model.rationals import Rationals
from bridge.model.vertices import NamedVertices, Valuations
from bridge.programs.evaluation import defined_values
from bridge.programs.scope import Scope
from bridge.programs.syntax import STEPS, Expression

_UNNAMED = "step"


class RewardStructure(NamedTuple):
    on_states: Rationals | None
    on_choices: Rationals | None
    is_averaged: bool = False
    """Whether a choice's reward is the mean of several that depend on its outcome."""
    roundings: int = 0
    """How many lie between a reward and the one that the model means. It is 0 unless one is irrational."""


class StormInput(NamedTuple):
    """What Storm needs to build the model by itself."""

    language: str
    text: str
    prefix: str = ""
    """Before each name."""
    goal: str = ""
    """Nothing beyond it matters."""


@dataclass(frozen=True, eq=False)
class StateSpace:
    source: Path
    motion: Motion
    is_chain: bool
    initial: Indices
    states: Valuations
    columns: Mapping[str, Array]
    """Each variable's value in every state."""
    labels: Mapping[str, StateMask]
    rewards: Mapping[str, RewardStructure]
    """Those that the file names come first."""
    reward_names: Sequence[str]
    """Of those that the file names. The others are for its own properties."""
    scope: Scope
    caveat: str = ""
    """What "proved" means, where the probabilities are not exactly the file's."""
    for_storm: Callable[[], StormInput] | None = None
    """None where the file lists the states itself."""
    stopped: StateMask | None = None
    """The states that were made to stay in place, because what is asked is settled there."""

    def values(self, expression: Expression) -> Array:
        """Of a plain expression, in each state."""
        return defined_values(expression, self.columns, self.labels, len(self.states))

    def reward_name(self, name: str | int | Expression | None) -> str:
        """From its name, or its number from 1. The default is the first."""
        key = name.value if isinstance(name, Expression) else 1 if name is None else name
        if isinstance(key, int) and 1 <= key <= len(self.reward_names):
            return self.reward_names[key - 1]
        if not isinstance(key, str) or (key not in self.rewards and key != STEPS):
            hint = suggest(str(key), self.reward_names)
            raise InputError(f"{self.source}: it has no reward structure {quote(key)}. {hint}")
        return key

    def reward_structure(self, name: str | int | Expression | None) -> RewardStructure:
        """By anything that `reward_name` takes."""
        name = self.reward_name(name)
        return RewardStructure(None, Rationals.ones(self.motion.mdp.choices)) if name == STEPS else self.rewards[name]

    def step_rewards(self, name: str | int | Expression | None) -> Rationals:
        """For each choice: its own reward, and its state's."""
        on_states, on_choices, *_ = self.reward_structure(name)
        if on_states is None:
            return on_choices or Rationals.same(0, self.motion.mdp.choices)
        of_owner = on_states[self.motion.mdp.owner]
        return on_choices.combined(of_owner, operator.add) if on_choices else of_owner


class Transitions(NamedTuple):
    """Each choice's targets ascend, and its probabilities sum to 1."""

    choice_start: Starts
    entry_start: Starts
    target: Indices
    probability: Rationals | Limits
    labels: Sequence[str]
    label: Indices
    """For each choice: which of the labels it has."""
    roundings: int = 1


def motion_of(
    listed: Transitions, states: Valuations, name_of: Callable[[int], str], deadlocks: StateMask, findings: Findings
) -> Motion:
    """Without the entries that have no probability. `name_of` names one state, for a message."""
    if deadlocks.any():
        example = quote(name_of(int(deadlocks.argmax())))
        findings.notice(None, f"{deadlocks.sum():,} deadlock states, such as {example}, now stay in place.")
    choice_start, entry_start, target, probability, labels, label, roundings = listed
    limits = None
    if isinstance(probability, Limits):
        probability, limits, impossible = tighten(probability, entry_start)
        for choice in impossible[:1]:
            state = quote(name_of(group_of_items(choice_start)[choice]))
            raise findings.failure(None, f"no distribution lies within the intervals in state {state}. Widen them.")
    if not (probability.numerators > 0).all():
        kept = np.flatnonzero(probability.positive)
        entry_start = np.searchsorted(kept, entry_start)
        target = target[kept]
        probability = probability[kept]
        limits = limits and limits.of(kept)
    actions, action = _actions(choice_start, labels, label)
    vertices = NamedVertices(states)
    return Motion(vertices, actions, choice_start, action, entry_start, target, probability, None, limits, roundings)


def _actions(choice_start: Starts, labels: Sequence[str], label: Indices) -> tuple[tuple[str, ...], Indices]:
    """A state's second choice with the same label is `label#2`, and so on."""
    distinct, same = np.unique([name or _UNNAMED for name in labels], return_inverse=True)
    label = same.astype(np.int32)[label]
    repeat = np.zeros(len(label), dtype=np.int32)
    if len(label) >= len(choice_start):
        _count_repeats(choice_start.astype(np.int32, copy=False), label, np.zeros(len(distinct), np.int32), repeat)
    counts = np.zeros(len(distinct), dtype=np.int32)
    np.maximum.at(counts, label, repeat + np.int32(1))
    names = (
        str(name) + (f"#{at + 1}" if at else "")
        for name, count in zip(distinct, counts, strict=True)
        for at in range(count)
    )
    return tuple(names), starts(counts).astype(np.int32)[label] + repeat


@kernel
def _count_repeats(choice_start: Starts, label: Indices, seen: Indices, repeat: Indices) -> None:
    """For each choice: how many before it in its state have its label. `seen` has a 0 for each label."""
    for state in range(len(choice_start) - 1):
        for choice in range(choice_start[state], choice_start[state + 1]):
            repeat[choice] = seen[label[choice]]
            seen[label[choice]] += 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            seen[label[choice]] = 0


def with_costs(space: StateSpace, name: str | int | Expression | None, cost: Rationals | None = None) -> Motion:
    """The motion with a reward structure as its costs, or with these that were made from it."""
    roundings = space.motion.roundings + space.reward_structure(name).roundings
    return replace(space.motion, cost=cost or space.step_rewards(name), roundings=roundings)
