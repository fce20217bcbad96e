"""What PRISM checks as it builds a model, and Storm does not: each command's sum, and each update's range."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bridge.arrays import EPSILON, TINY, Array, Indices
from bridge.deadline import Deadline
from bridge.errors import quote
from bridge.model.rationals import Rationals
from bridge.model.vertices import Valuations
from bridge.readers.distributions import ALWAYS_ROUNDING, check_sums
from bridge.readers.prism.evaluation import evaluate, exact_value
from bridge.readers.prism.program import Program
from bridge.readers.prism.syntax import DOUBLE, READING, Command, Expression, Real

_CONSTANT_ROUNDINGS = 2
"""Storm turns a fraction into a float by cutting it off, which is as much as two roundings."""


class _Enabled:
    """The states in which a command can be taken: its guard holds, and so does one in each partner module."""

    def __init__(self, program: Program, states: Valuations) -> None:
        self.program = program
        self.states = states
        self._actions: dict[str, Any] = {"": True}

    def __call__(self, command: Command) -> Indices:
        if command.action not in self._actions:
            partners = ([c for c in module.commands if c.action == command.action] for module in self.program.modules)
            offered = (reduce(np.logical_or, map(self._guard, own)) for own in partners if own)
            self._actions[command.action] = reduce(np.logical_and, offered)
        return np.flatnonzero(np.broadcast_to(self._guard(command) & self._actions[command.action], len(self.states)))

    def _guard(self, command: Command) -> Any:
        return evaluate(command.guard, self.states.columns, {})


def _at(expression: Expression, states: Valuations, among: Indices) -> Array:
    used = {part.value: states.columns[part.value][among] for part in expression.parts() if part.operator == "name"}
    return np.broadcast_to(evaluate(expression, used, {}), len(among))


def _ends(command: Command) -> Iterator[list[Expression]]:
    chances = [branch.probability for branch in command.branches]
    for end in (0, -1):
        yield [chance.operands[end] if chance.operator == "interval" else chance for chance in chances]


def _is_sound_everywhere(command: Command) -> bool:
    low, high = _ends(command)
    if any(chance.operator != "literal" for chance in low + high):
        return False
    lows, highs = ([exact_value(chance.value) for chance in end] for end in (low, high))
    if not all(0 <= least <= most for least, most in zip(lows, highs, strict=True)):
        return False
    if lows != highs or sum(lows) == 1:
        return sum(lows) <= 1 <= sum(highs) and max(highs) <= 1
    return not len(check_sums(Rationals.of(lows), np.array([0, len(lows)])).wrong)


def check_probabilities(program: Program, states: Valuations, deadline: Deadline) -> int:
    """Raises at the first command that is no distribution in a state where it can be taken.

    Returns a bound on the roundings in a transition's probability or reward, were it computed in floating point.
    """
    enabled = _Enabled(program, states)
    roundings = 0.0
    for module in program.modules:
        most = float(_CONSTANT_ROUNDINGS)
        for command in module.commands:
            deadline.check(READING)
            if not _is_sound_everywhere(command) and len(among := enabled(command)):
                _check_command(command, states, among)
                most = max(most, *(_roundings(branch.probability, states, among) for branch in command.branches))
            else:
                most = max(most, *(_constant_roundings(chance) for end in _ends(command) for chance in end))
        roundings += most + 1 + max((len(command.branches) for command in module.commands), default=0)
    for structure in program.rewards:
        for item in structure.items:
            deadline.check(READING)
            among = np.zeros(0, dtype=int)
            if item.amount.operands:
                among = np.flatnonzero(np.broadcast_to(evaluate(item.guard, states.columns, {}), len(states)))
            roundings = max(roundings, _roundings(item.amount, states, among) + len(structure.items))
    return int(min(roundings, 1 / EPSILON)) + len(program.commands) * program.is_chain


def _check_command(command: Command, states: Valuations, among: Indices) -> None:
    low, high = (np.array([_at(chance, states, among) for chance in end], dtype=float) for end in _ends(command))
    least = low.sum(axis=0)
    most = high.sum(axis=0)
    slack = ALWAYS_ROUNDING if np.array_equal(low, high) else len(low) * EPSILON
    for wrong, cause in (
        (~(low >= -EPSILON).all(axis=0), "a probability of this command is negative or no number"),
        ((low > high).any(axis=0), "an interval of this command has its low end above its high end"),
        (least > 1 + slack, "the probabilities of this command sum to {least:.10g}"),
        (most < 1 - slack, "the probabilities of this command sum to {most:.10g}"),
        ((high > 1 + slack).any(axis=0), "a probability of this command is above 1"),
    ):
        if wrong.any():
            at = int(wrong.argmax())
            cause = cause.format(least=least[at], most=most[at])
            raise command.place.error(f"in state {quote(states[among[at]])}, {cause}. Make them a distribution.")


def _constant_roundings(expression: Expression) -> float:
    """An irrational constant is as far off as its enclosure is wide."""
    value = expression.value
    if not (isinstance(value, Real) and value.ends):
        return _CONSTANT_ROUNDINGS
    low, high = value.ends
    return _CONSTANT_ROUNDINGS + 2 * (high - low) / EPSILON / max(abs(value.rounded), TINY)


def _roundings(expression: Expression, states: Valuations, among: Indices) -> float:
    """A running error bound (Higham, section 3.3). A sum multiplies its terms' errors by how much they cancel."""
    if expression.type != DOUBLE or not expression.operands:
        return _constant_roundings(expression) * (expression.type == DOUBLE)
    inherited = 1 + sum(_roundings(operand, states, among) for operand in expression.operands)
    if expression.operator in ("pow", "log"):
        return inherited * (2 + float(np.nan_to_num(np.abs(_at(expression.operands[1], states, among))).max(initial=0)))
    if expression.operator != "+":
        return inherited
    total = np.abs(_at(expression, states, among))
    terms = sum(np.abs(_at(operand, states, among)) for operand in expression.operands)
    cancelled = np.divide(terms, total, out=np.ones(len(among)), where=np.isfinite(total) & (total > 0))
    return (inherited + len(expression.operands)) * float(cancelled.max(initial=1))


def check_ranges(program: Program, states: Valuations, suspects: Indices) -> None:
    """Raises at an update that takes a variable out of its range in one of the suspected states."""
    suspected = Valuations({name: column[suspects] for name, column in states.columns.items()}, len(suspects))
    limits: Mapping[str, list[int]] = {each.name: [limit.value for limit in each.limits] for each in program.variables}
    enabled = _Enabled(program, suspected)
    for command in program.commands:
        among = enabled(command)
        for branch, chance in zip(command.branches, list(_ends(command))[-1], strict=True):
            for name, expression, place in (each for each in branch.assignments if limits[each.variable]):
                (low, high) = limits[name]
                value = _at(expression, suspected, among)
                for at in np.flatnonzero(~((low <= value) & (value <= high)) & (_at(chance, suspected, among) > 0)):
                    raise place.error(
                        f"this update in state {quote(suspected[among[at]])} takes a variable out of its range: "
                        f"{name} becomes {value[at]:g}, outside {low}..{high}. Guard the command, or widen the range."
                    )
