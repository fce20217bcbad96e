"""The rewards of an explored program, as exact fractions. A structure is worked out only when it is asked for."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, Indices, classify, group_of_items
from bridge.errors import quote
from bridge.model.rationals import Rationals
from bridge.model.vertices import Valuations
from bridge.programs.evaluation import UNDEFINED, defined_values, evaluate, undefined_where
from bridge.programs.exact import LARGEST_WHOLE, exact_values, parameters
from bridge.programs.expansion import DEADLOCK
from bridge.programs.explorer import Explored
from bridge.programs.packing import selected
from bridge.programs.program import with_meanings
from bridge.programs.scope import applied, substituted
from bridge.programs.state_space import RewardStructure
from bridge.programs.syntax import Assignment, Command, Expression, Place, Rewards, literal

LARGEST_REWARD = 1e300
"""Sums of these still fit in a float."""


class _Totals:
    """A sum for each of many items, as numbers in a palette."""

    def __init__(self, count: int) -> None:
        self.index = np.zeros(count, dtype=np.int32)
        self.is_used = False
        self._palette = [Fraction(0)]
        self._numbers = {Fraction(0): 0}

    def add(self, items: Indices, amounts: Rationals) -> None:
        """To each of the items, which must differ."""
        example, pair = classify(self.index[items], amounts.index)
        before = self.index[items[example]].tolist()
        sums = [self._palette[old] + new for old, new in zip(before, amounts[example].fractions(), strict=True)]
        for total in sums:
            if self._numbers.setdefault(total, len(self._palette)) == len(self._palette):
                self._palette.append(total)
        self.index[items] = np.array([self._numbers[total] for total in sums], dtype=np.int32)[pair]
        self.is_used = True

    def rationals(self) -> Rationals | None:
        """None if nothing was added."""
        return Rationals.of(self._palette)[self.index] if self.is_used else None


class _Amounts:
    """Evaluates the amounts of one structure, and keeps what must be known of them all."""

    def __init__(self, columns: Mapping[str, Array], states: Valuations) -> None:
        self.columns = columns
        self.states = states
        self.roundings = 0.0
        self.signs: set[bool] = set()

    def at(self, amount: Expression, states: Indices, place: Place) -> Rationals:
        """It is worked out once for each value of its parameters."""
        own = selected(self.columns, states)
        for at in np.flatnonzero(undefined_where(amount, own, {}))[:1]:
            raise place.error(f"in state {quote(self.states[states[at]])}, {UNDEFINED}")
        keys = (np.broadcast_to(evaluate(each, own, {}), len(states)) for each in parameters(amount))
        whole = (np.where(np.abs(key) < LARGEST_WHOLE, key, LARGEST_WHOLE).astype(np.int64) for key in keys)
        example, same = classify(np.zeros(len(states), dtype=np.int8), *whole)
        found, roundings = exact_values(amount, selected(own, example), len(example))
        for at in np.flatnonzero(~(np.abs(found.floats()) <= LARGEST_REWARD))[:1]:
            state = quote(self.states[states[example[at]]])
            raise place.error(f"in state {state}, this reward is over 1e300 or no number. Look for a division by 0.")
        self.roundings = max(self.roundings, roundings)
        self.signs.update((found.top[found.top != 0] > 0).tolist())
        return Rationals(found.top, found.bottom, same)


def reward_structure(
    rewards: Rewards, explored: Explored, columns: Mapping[str, Array], states: Valuations
) -> RewardStructure:
    """A state of a chain gets the mean reward of its moves."""
    amounts = _Amounts(columns, states)
    on_states = _Totals(len(states))
    on_moves = _Totals(len(explored.action))
    owner = group_of_items(explored.move_start)
    actions = {name: number for number, name in enumerate(explored.compiled.actions)}
    for action, guard, amount in rewards.items:
        holds = defined_values(guard, columns, {}, len(states))
        if action is None and len(where := np.flatnonzero(holds)):
            on_states.add(where, amounts.at(amount, where, amount.place))
        elif action in actions:
            moves = np.flatnonzero(explored.action == actions[action])
            if len(moves := moves[holds[owner[moves]]]):
                on_moves.add(moves, amounts.at(amount, owner[moves], amount.place))
    is_averaged = False
    if rewards.on_moves:
        example, kind = classify(explored.origin)
        for number, origin in enumerate(explored.origin[example].tolist()):
            commands = [explored.compiled.commands[each] for each in explored.commands_of(origin)]
            amount, outcomes = _expected(rewards.on_moves, commands, explored)
            is_averaged |= outcomes > 1
            if len(moves := np.flatnonzero((kind == number) & (explored.action != DEADLOCK))):
                on_moves.add(moves, amounts.at(amount, owner[moves], rewards.place))
    if amounts.roundings and len(amounts.signs) > 1:
        raise rewards.place.error("irrational rewards of both signs may cancel. Put them into separate structures.")
    on_choices = on_moves.rationals()
    if on_choices and explored.compiled.program.is_chain and len(owner) > len(states):
        is_averaged |= bool((on_choices.index != on_choices.index[explored.move_start[owner]]).any())
        on_choices = on_choices.summed(explored.move_start).combined(
            Rationals.of_floats(np.diff(explored.move_start)), np.divide
        )
    return RewardStructure(on_states.rationals(), on_choices, is_averaged, math.ceil(amounts.roundings))


def _expected(amount: Expression, commands: Sequence[Command], explored: Explored) -> tuple[Expression, int]:
    """A move's expected reward as an expression over its source, and how many different ones its outcomes have."""
    initial = {each.name: each.initial for each in explored.compiled.program.transients if each.initial}
    every = [each for command in commands for branch in command.branches for each in branch.assignments]
    read = amount.names() & initial.keys()
    last_level = max((each.level for each in every if each.variable in read), default=-math.inf)
    zero = literal(0, amount.place)
    terms = []
    outcomes = set()
    for outcome in itertools.product(*(_outcomes(command, read, last_level) for command in commands)):
        chances = [chance for chance, _ in outcome if chance]
        meanings = _after([each for _, own in outcome for each in own], initial)
        term = substituted(amount, {name: meanings[name] for name in read})
        outcomes.add(term.value if term.operator == "literal" else term)
        for chance in chances:  # An outcome that cannot happen may have no reward.
            term = applied("?", applied("=", chance, zero), zero, applied("*", chance, term))
        terms.append(term)
    return applied("+", *terms), len(outcomes)


def _outcomes(
    command: Command, read: set[str], last_level: float
) -> Iterator[tuple[Expression | None, list[Assignment]]]:
    """Each branch's probability and the assignments that can matter, or those alone if every branch has the same."""
    made = [
        [each for each in branch.assignments if each.variable in read or each.level < last_level]
        for branch in command.branches
    ]
    if len({tuple(each._replace(place=command.place) for each in own) for own in made}) == 1:
        yield None, made[0]
        return
    chances = [applied("max", branch.probability, literal(0, command.place)) for branch in command.branches]
    total = applied("+", *chances)
    yield from ((applied("/", chance, total), own) for chance, own in zip(chances, made, strict=True))


def _after(assignments: Sequence[Assignment], initial: Mapping[str, Expression]) -> dict[str, Expression]:
    """What each assigned or transient variable is once they have been made, as an expression over the source."""
    meanings = dict(initial)
    for level in sorted({each.level for each in assignments}):
        before = dict(meanings)
        seen: dict[tuple[str, Expression | None], Expression] = {}
        for written in (each for each in assignments if each.level == level):
            name, value, place, _, condition = with_meanings(written, before)
            if seen.setdefault((name, written.condition), written.value) is not written.value:
                raise place.error(f"two commands that move together set {name} differently. Keep one.")
            otherwise = meanings.get(name) or Expression("name", (), place, name, value.type)
            meanings[name] = applied("?", condition, value, otherwise) if condition else value
    return meanings
