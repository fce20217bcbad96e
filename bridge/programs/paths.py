"""From PRISM's path formulas to ours, and from properties back to text."""

import math
from collections.abc import Callable
from fractions import Fraction

from bridge.errors import TooLargeError
from bridge.ltl.formula import FALSE, TRUE, UNBOUNDED, Formula, Window, apply, atom
from bridge.ltl.parser import MAX_WINDOW
from bridge.programs.scope import Scope
from bridge.programs.syntax import BOOL, CONNECTIVES, INT, TEMPORAL, Bound, Expression, Query, Real

_OURS = {"=>": "->", "<=>": "<->"}


def whole_range(bound: Bound, scale: Fraction | int = 1) -> tuple[int, int | None]:
    """The first and the last whole number that the bound allows, in units of 1 / scale."""
    first = 0
    last = None
    for relation, amount in bound.limits:
        value = (amount.value.exact if isinstance(amount.value, Real) else amount.value) * scale
        if value < 0 or (bound.rewards is None and amount.type != INT):
            raise amount.place.error("a bound on steps is a whole number, and no bound is negative.")
        if relation in (">", ">=", "="):
            first = math.floor(value) + 1 if relation == ">" else math.ceil(value)
        if relation in ("<", "<=", "="):
            last = math.ceil(value) - 1 if relation == "<" else math.floor(value)
    return first, last


def _window(path: Expression) -> Window:
    if path.value is None:
        return UNBOUNDED
    if path.value.rewards is not None or path.operator == "X":
        raise path.place.error(
            "a bound on a reward, or on X, cannot stand here. Use `check`, with one outermost bound."
        )
    first, last = whole_range(path.value)
    if last is not None and last < first:
        raise path.place.error("this window ends before it begins. Give one that holds a step, such as [2,5].")
    if max(first, last or 0) > MAX_WINDOW:
        raise path.place.error(f"the bound is past the limit of {MAX_WINDOW:,} steps.", TooLargeError)
    return Window(first, last)


def to_formula(path: Expression, name_of: Callable[[Expression], str], *, split: bool = False) -> Formula:
    """Each largest state formula becomes an atom or, with `split`, each operand of its connectives does."""
    operator = path.operator
    if operator == "()":
        return to_formula(path.operands[0], name_of, split=split)
    if operator == "literal" and path.type == BOOL:
        return TRUE if path.value else FALSE
    if operator not in TEMPORAL and not (operator in CONNECTIVES and (split or path.type != BOOL)):
        return atom(name_of(path))
    operands = [to_formula(each, name_of, split=split) for each in path.operands]
    window = _window(path)
    if operator in ("R", "W") and window != UNBOUNDED:
        left, right = (apply("!", operand) for operand in operands)
        ends = (left, right) if operator == "R" else (right, apply("&", left, right))
        return apply("!", apply("U", *ends, window=window))
    return apply(_OURS.get(operator, operator), *operands, window=window)


def atom_name(part: Expression, scope: Scope) -> str:
    """A name that is read back as a label or an expression with the same meaning."""
    if part.operator == "label":
        return str(part.value)
    text = shown(part)
    return f"({text})" if text in scope.labels else text


def shown(expression: Expression) -> str:
    """As the file has it or, where it has no such text, in PRISM's syntax."""
    if expression.place.text:
        return " ".join(" ".join(line.partition("//")[0] for line in expression.place.text.splitlines()).split())
    operator = expression.operator
    value = expression.value
    terms = [shown(each) for each in expression.operands]
    if operator == "literal":
        return str(value.rounded if isinstance(value, Real) else value).lower()
    if not terms:
        return {"name": str(value), "label": f'"{value}"', "total": "C", "average": "S"}.get(operator, "?")
    if isinstance(value, Query):
        rewards = f'{{"{value.rewards}"}}' if value.rewards else ""
        return f"{operator[0].upper()}{rewards}{value.strategy or ''}=? [ {terms[0]} ]"
    if isinstance(value, Bound):
        limits = ",".join(f"{relation}{shown(amount)}" for relation, amount in value.limits)
        operator += f'^{{rew{{"{value.rewards}"}}{limits}}}' if value.rewards else limits
    if operator in ("cumulative", "instant"):
        return f"{'C<' if operator == 'cumulative' else 'I'}={terms[0]}"
    if operator == "?":
        return "({} ? {} : {})".format(*terms)
    if operator.islower() and operator.isalpha():
        return f"{operator}({', '.join([value, *terms] if operator == 'filter' else terms)})"
    return f"{operator} {terms[0]}" if len(terms) == 1 else "(" + f" {operator} ".join(terms) + ")"
