"""Formulas as text, for people, for Spot, and for Storm and PRISM."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from bridge.errors import TooLargeError
from bridge.ltl.formula import UNBOUNDED, Formula

MAX_PRISM_FORMULA_CHARACTERS = 2_000_000
_PLAIN_NAME = re.compile(r"(?!(?:[GFX]+|[URW]|(?i:true|false))\Z)[^\W\d]\w*")


def spell(name: str) -> str:
    """A proposition as the parser reads it back."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def bound_text(count: int, tick: Fraction | None) -> str:
    """One end of a window, as the parser reads it back. Seconds are exact, and so may be a fraction."""
    if tick is None:
        return str(count)
    seconds = count * tick
    decimal = Decimal(seconds.numerator) / seconds.denominator
    return f"{decimal:f}s" if Fraction(decimal) == seconds else f"{seconds}s"


def _symbol(formula: Formula) -> str:
    """The operator with its window."""
    window = formula.window
    first = bound_text(window.first, window.tick)
    if window.last is None:
        return f"{formula.operator}>={first}" if window.first else formula.operator
    last = bound_text(window.last, window.tick)
    return f"{formula.operator}[{first},{last}]" if window.first else f"{formula.operator}<={last}"


def to_text(formula: Formula, spelling: Callable[[str], str] = spell) -> str:
    """Fully parenthesised, so that no reader needs to know the precedence."""
    if formula.operator == "atom":
        return spelling(formula.name)
    operands = [to_text(operand, spelling) for operand in formula.operands]
    if not operands:
        return formula.operator
    if len(operands) == 1:
        return f"(!{operands[0]})" if formula.operator == "!" else f"({_symbol(formula)} {operands[0]})"
    return "(" + f" {_symbol(formula)} ".join(operands) + ")"


def balanced(operator: str, terms: Sequence[str]) -> str:
    """Storm and PRISM overflow their stacks on a long flat chain, but not on a balanced one."""
    if len(terms) == 1:
        return terms[0]
    if len(terms) <= 8:
        return "(" + f" {operator} ".join(terms) + ")"
    half = len(terms) // 2
    return f"({balanced(operator, terms[:half])} {operator} {balanced(operator, terms[half:])})"


def to_prism(formula: Formula, labels: Mapping[str, str], stride: int = 1) -> str:
    """With only the operators that Storm and PRISM both read, and read alike.

    One step of ours is `stride` of theirs.
    """
    assert formula.window == UNBOUNDED
    operator = formula.operator
    if operator == "atom":
        return f'"{labels[formula.name]}"'
    operands = [to_prism(operand, labels, stride) for operand in formula.operands]
    if sum(map(len, operands)) > MAX_PRISM_FORMULA_CHARACTERS:
        raise TooLargeError(
            "The task is too long once <-> and W are spelled out for PRISM. "
            "Nest fewer of them, or use the folded engine."
        )
    if not operands:
        return operator
    if operator == "!":
        return _not(operands[0])
    if len(operands) == 1:
        times = stride if operator == "X" else 1
        return f"({operator} " * times + operands[0] + ")" * times
    if operator in ("&", "|"):
        return _joined(operator, *operands)
    left, right = operands
    return {
        "U": f"({left} U {right})",
        "R": f"(! ({_not(left)} U {_not(right)}))",
        "W": f"(({left} U {right}) | (G {left}))",
        "->": _joined("|", _not(left), right),
        "<->": _joined("|", _joined("&", left, right), _joined("&", _not(left), _not(right))),
    }[operator]


def _not(text: str) -> str:
    """Storm takes a Boolean operator on constants for an unknown label, so those are worked out here."""
    return {"true": "false", "false": "true"}.get(text, f"(! {text})")


def _joined(operator: str, *texts: str) -> str:
    """A conjunction or a disjunction, with no constant in it."""
    neutral = "true" if operator == "&" else "false"
    if _not(neutral) in texts:
        return _not(neutral)
    return balanced(operator, [text for text in texts if text != neutral] or [neutral])


def to_readable(formula: Formula, nested: bool = False) -> str:
    """With parentheses around binary operators alone, for a reader who needs the gist."""
    if len(formula.operands) == 1:
        return _symbol(formula) + ("" if formula.operator == "!" else " ") + to_readable(formula.operands[0], True)
    if not formula.operands:
        return to_text(formula)
    text = f" {_symbol(formula)} ".join(to_readable(operand, True) for operand in formula.operands)
    return f"({text})" if nested else text
