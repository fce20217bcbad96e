"""Windows as plain clocks beside a formula with no windows, so that Storm and PRISM translate the task themselves.

A clock knows nothing of our automata. It counts from the start, or from a condition of the last few steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bridge.ltl.automaton import Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import UNBOUNDED, Formula, apply
from bridge.ltl.printers import to_readable
from bridge.ltl.windows import unrolled

MOST_UNROLLED_STEPS = 4
"""So short a window is spelled out with X. Storm's automata grow quickly with longer ones."""


@dataclass(frozen=True)
class Clock:
    """Starts at 0. Its label says whether it is in a range, before the present letter has moved it."""

    meaning: str
    largest: int
    labelled: range
    conditions: tuple[Formula, ...]
    step: Callable[..., int]
    """The next value, from the present one and the truth of each condition."""
    tick: Callable[[int], int] | None = None
    """For one that counts time: the value a tick later."""

    def register(self, order: Sequence[str]) -> Register:
        """An edge has the mark 1 if the value that it leaves is labelled."""
        builder = DiagramBuilder(order)
        truths = [builder.truth(condition) for condition in self.conditions]

        def root(value: int) -> int:
            def edge(holding: tuple[int, ...]) -> int:
                return 2 * self.step(value, *holding) + (value in self.labelled)

            return builder.merge([builder.diagram] * len(truths), truths, edge)

        roots = np.array([[root(value)] for value in range(self.largest + 1)])
        after_tick = self.tick and np.array(list(map(self.tick, range(len(roots)))))
        targets, marks = np.divmod(np.arange(2 * len(roots)), 2)
        return Register(builder.diagram, 0, roots, targets, marks, after_tick=after_tick)


Label = Callable[[Clock], Formula]
"""Adds a clock to the model, and gives the atom for its label."""


def _is_short(formula: Formula) -> bool:
    return formula.horizon <= MOST_UNROLLED_STEPS and not formula.is_timed


def _negated(formula: Formula) -> Formula:
    """With the negation moved inwards by one operator, where that one has a dual."""
    operator = formula.operator
    operands = formula.operands
    if operator == "!":
        return operands[0]
    if operator == "->":
        return apply("&", operands[0], _negated(operands[1]))
    dual = {"&": "|", "|": "&", "F": "G", "G": "F"}.get(operator)
    return apply(dual, *map(_negated, operands), window=formula.window) if dual else apply("!", formula)


def _disjuncts(formula: Formula) -> list[Formula]:
    if formula.operator == "->":
        return [*_disjuncts(_negated(formula.operands[0])), *_disjuncts(formula.operands[1])]
    return [part for each in formula.operands for part in _disjuncts(each)] if formula.operator == "|" else [formula]


def _from_the_start(formula: Formula, offset: int, label: Label) -> Formula:
    """A window that opens at a known step: a U[f, l] b is a U (b & the clock is in the window)."""
    first, last = formula.window[:2]
    largest = offset + (first if last is None else last + 1)
    steps = range(offset + first, largest + (last is None))

    def counted(value: int) -> int:
        return min(value + 1, largest)

    in_time = Clock("the ticks so far", largest, steps, (), lambda value: value, counted)
    inside = label(in_time if formula.window.tick else Clock("the steps so far", largest, steps, (), counted))
    *left, right = map(unrolled, formula.operands)
    if formula.operator == "G":
        return apply("G", apply("->", inside, right))
    return apply(formula.operator, *left, apply("&", right, inside))


def _after_each(trigger: Formula, duty: Formula, label: Label) -> Formula | None:
    """G (trigger -> duty), where the duty has a window that opens at once."""
    first, last = duty.window[:2]
    if first or last is None or not all(map(_is_short, duty.operands)):
        return None
    *left, right = map(unrolled, duty.operands)
    if duty.operator == "G" and duty.window.tick:
        meaning = f"1 + the ticks since {to_readable(trigger)} last held, or 0 past {last}"
        clock = Clock(
            meaning,
            last + 1,
            range(1, last + 2),
            (trigger,),
            lambda value, now: 1 if now else value,
            lambda value: value and (value + 1) % (last + 2),
        )
        return apply("G", apply("->", apply("|", trigger, label(clock)), right))
    if duty.operator == "G":
        meaning = f"the steps since {to_readable(trigger)} last held, or 0 past {last}"
        clock = Clock(
            meaning,
            last,
            range(1, last + 1),
            (trigger,),
            lambda value, now: 1 if now else value and (value + 1) % (last + 1),
        )
        return apply("G", apply("->", apply("|", trigger, label(clock)), right))
    if not right.is_boolean:
        return None

    def waited(value: int, asked: int, answered: int) -> int:
        return 0 if answered or not (value or asked) else min(value + 1, last + 1)

    meaning = f"for which {to_readable(trigger)} has waited for {to_readable(right)}"
    clock = Clock(f"the steps {meaning}", last + 1, range(last + 1, last + 2), (trigger, right), waited)
    if duty.window.tick:
        clock = Clock(
            f"1 + the ticks {meaning}",
            last + 2,
            range(last + 2, last + 3),
            (trigger, right),
            lambda value, asked, answered: 0 if answered else value or asked,
            lambda value: value and min(value + 1, last + 2),
        )
    in_time = apply("G", apply("!", label(clock)))
    return apply("&", in_time, apply("G", apply("->", trigger, apply("U", *left, right)))) if left else in_time


def with_clocks(formula: Formula, label: Label, otherwise: Callable[[Formula], Formula], offset: int = 0) -> Formula:
    """The same task in plain LTL, for a formula that is due `offset` steps after the start.

    A part that no plain clock can follow is left to `otherwise`, which gets it as it is due at the start.
    """
    operator = formula.operator
    operands = formula.operands
    if _is_short(formula):
        return _after(offset, unrolled(formula))
    if operator in ("!", "&", "|", "->", "<->"):
        return apply(operator, *(with_clocks(operand, label, otherwise, offset) for operand in operands))
    if operator == "X":
        return with_clocks(operands[0], label, otherwise, offset + 1)
    if formula.window != UNBOUNDED and all(map(_is_short, operands)) and not (offset and formula.window.tick):
        return _after(offset, _from_the_start(formula, offset, label))
    if formula.window == UNBOUNDED and not offset:
        if operator == "F":
            return apply("!", with_clocks(_negated(formula), label, otherwise))
        if operator == "G" and operands[0].operator == "&":
            return apply("&", *(with_clocks(apply("G", part), label, otherwise) for part in operands[0].operands))
        parts = _disjuncts(operands[0])
        duties = [part for part in parts if not part.is_boolean]
        trigger = _negated(apply("|", *(part for part in parts if part.is_boolean)))
        if operator == "G" and len(duties) == 1 and (found := _after_each(trigger, duties[0], label)):
            return found
    return otherwise(_after(offset, formula))


def _after(steps: int, formula: Formula) -> Formula:
    for _ in range(steps):
        formula = apply("X", formula)
    return formula
