"""A model that is listed state by state, as a PRISM program with one variable."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from bridge.export.names import number
from bridge.export.program import Command, Definition, Module, Reward, check_updates, one_of, update


class ListedChoice(NamedTuple):
    state: int
    action: str
    successors: list[tuple[int, Sequence[Fraction | str]]]
    """Each with the factors of its probability."""
    cost: Fraction | None = None
    comment: str = ""


def explicit_module(name: str, initial: int, choices: Iterable[ListedChoice], mend: str) -> tuple[Module, list[Reward]]:
    """The module and its rewards. `mend` says what to do if it is too large."""
    commands = []
    rewards = []
    size = 0
    largest = 1
    for state, action, successors, cost, comment in choices:
        size += len(successors)
        check_updates(size, mend)
        largest = max(largest, state)
        commands.append(
            Command(action, f"s={state}", [update(factors, {"s": to}) for to, factors in successors], comment)
        )
        if cost is not None:
            rewards.append(Reward(action, f"s={state}", number(cost)))
    return Module(name, [Definition("s", f"[0..{largest}] init {initial}")], commands), rewards


def explicit_labels(labels: Mapping[str, tuple[Sequence[int], str]]) -> list[Definition]:
    """From each label's ascending states and its meaning."""
    return [Definition(name, one_of("s", states), meaning) for name, (states, meaning) in labels.items()]
