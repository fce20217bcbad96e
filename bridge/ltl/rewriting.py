"""Tasks near a given one: its parts, its longer deadlines, and one lap of it."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import replace

import numpy as np

from bridge.ltl.formula import FALSE, TRUE, UNBOUNDED, Formula, Window, apply
from bridge.ltl.semantics import holds_on_lassos


def conjuncts(formula: Formula) -> list[Formula]:
    """G (a & b) has those of G a & G b."""
    if formula.operator == "G":
        return [apply("G", part, window=formula.window) for part in conjuncts(formula.operands[0])]
    return [part for each in formula.operands for part in conjuncts(each)] if formula.operator == "&" else [formula]


def _signs(formula: Formula, sign: int) -> list[int]:
    """For each operand: 1 where the task wants it to hold, -1 where it wants it to fail, and 0 for either."""
    signs = {"!": [-sign], "->": [-sign, sign], "<->": [0, 0]}
    return signs.get(formula.operator, [sign] * len(formula.operands))


def _signed_parts(formula: Formula) -> Iterator[tuple[Formula, int]]:
    pending = [(formula, 1)]
    seen = set(pending)
    for part, sign in pending:
        yield part, sign
        fresh = [pair for pair in zip(part.operands, _signs(part, sign), strict=True) if pair not in seen]
        seen.update(fresh)
        pending += fresh


def wanted(formula: Formula, *, seen: bool = True) -> list[str]:
    """The propositions that the task may want to see, or not to see."""
    signs = (0, 1 if seen else -1)
    atoms = (part.name for part, sign in _signed_parts(formula) if part.operator == "atom" and sign in signs)
    return list(dict.fromkeys(atoms))


def needs_one_of(formula: Formula, names: Container[str]) -> bool:
    """Whether no word without any of these propositions meets the task, as far as its syntax tells."""
    if formula.operator in ("&", "|"):
        return (any if formula.operator == "&" else all)(needs_one_of(part, names) for part in formula.operands)
    if formula.operator in ("X", "F", "G", "U", "R"):
        may_be_empty = formula.operator == "G" and formula.window.tick and formula.window.first
        return not may_be_empty and needs_one_of(formula.operands[-1], names)
    return formula.operator == "atom" and formula.name in names


def can_end_in(formula: Formula, last: str) -> bool:
    """Whether the task may hold of a word in which, from some step on, only this proposition is seen."""
    seen = {name: np.array([[name == last]]) for name in formula.propositions()}
    always = (part.operands[0] for part in conjuncts(formula) if part.operator == "G" and part.window == UNBOUNDED)
    return all(holds_on_lassos(body, seen, (1, 1), 0)[0] for body in always)


def _is_deadline(formula: Formula, sign: int) -> bool:
    return formula.window.last is not None and sign == (-1 if formula.operator == "G" else 1)


def deadlines(formula: Formula) -> list[Window]:
    """The windows that make the task easier if they end later."""
    return list(dict.fromkeys(part.window for part, sign in _signed_parts(formula) if _is_deadline(part, sign)))


def _rewritten(formula: Formula, change: Callable[[Formula, int], Formula], sign: int = 1) -> Formula:
    pairs = zip(formula.operands, _signs(formula, sign), strict=True)
    return change(replace(formula, operands=tuple(_rewritten(part, change, own) for part, own in pairs)), sign)


def postponed(formula: Formula, extras: Mapping[Window, int | None]) -> Formula:
    """With each of these deadlines so many steps or ticks later, or with no end."""

    def changed(part: Formula, sign: int) -> Formula:
        window = part.window
        if window.last is None or window not in extras or not _is_deadline(part, sign):
            return part
        extra = extras[window]
        later = window._replace(last=None if extra is None else window.last + extra)
        return replace(part, window=UNBOUNDED if later[:2] == (0, None) else later)

    return _rewritten(formula, changed)


def granted(formula: Formula, names: Container[str]) -> Formula:
    """With `true` wherever it asks for one of these propositions, and `false` wherever it asks against one."""

    def changed(part: Formula, sign: int) -> Formula:
        return (TRUE if sign > 0 else FALSE) if part.operator == "atom" and part.name in names and sign else part

    return _rewritten(formula, changed)


def unguarded(formula: Formula) -> Formula:
    """With F b for each a U b that it asks for."""

    def changed(part: Formula, sign: int) -> Formula:
        return apply("F", part.operands[1], window=part.window) if part.operator == "U" and sign > 0 else part

    return _rewritten(formula, changed)


def one_lap(formula: Formula, steps: int) -> Formula:
    """A task that ends: each goal is met once, and what always had to hold does so until then.

    What is asked for ever and has no goal is asked for so many steps.
    """
    parts = list(dict.fromkeys(conjuncts(formula)))
    always = [part.operands[0] for part in parts if part.operator == "G" and part.window == UNBOUNDED]
    safe = [body for body in always if body.is_boolean]
    goals = [part for part in parts if part.operator != "G" or part.window != UNBOUNDED]
    goals += [body for body in always if body.operator == "F"]
    lasting = [body for body in always if body.operator != "F" and not body.is_boolean]

    def guarded(goal: Formula) -> Formula:
        if goal.operator == "&":
            return apply("&", *map(guarded, goal.operands))
        if goal.operator not in ("F", "U") or not safe:
            return goal
        left = apply("&", *safe, *goal.operands[:-1])
        return apply("U", left, guarded(goal.operands[-1]), window=goal.window)

    def bounded(part: Formula, sign: int) -> Formula:
        is_endless = part.operator == ("G" if sign > 0 else "F") and sign and part.window == UNBOUNDED
        return replace(part, window=Window(0, steps)) if is_endless else part

    is_guarded = any(goal.operator in ("F", "U") for goal in goals)
    rest = lasting if is_guarded else [*safe, *lasting]
    whole = [*map(guarded, goals), *([apply("G", apply("&", *rest))] if rest else [])]
    return _rewritten(apply("&", *whole) if whole else TRUE, bounded)
