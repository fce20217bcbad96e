"""A print of a model for Storm's second opinion, which it cannot read in any other way than PRISM reads the original.

Every name has a prefix, every operator has parentheses, constants are folded, and the operators on which the two
tools differ are spelled out.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache

from bridge.ltl.printers import balanced
from bridge.programs.evaluation import exact_value
from bridge.programs.prism.modules import Model
from bridge.programs.syntax import BOOL, DOUBLE, INT, Branch, Expression, Variable

PREFIX = "u_"
_MOST_FACTORS = 8
"""A power up to this is written as a product."""
_EXACT_DIGITS = 10**15
"""Whole numbers up to this survive Storm's conversion to floats."""


def _ratio(value: Fraction) -> str:
    text = f"({abs(value.numerator)}.0/{value.denominator}.0)"
    return f"(0-{text})" if value < 0 else text


class _Printer:
    def __init__(self) -> None:
        self.text = cache(self._text)

    def _text(self, expression: Expression, exact: bool = False) -> str:
        """`exact` is for a probability or a reward. What decides a guard or an update is a float, as in PRISM."""
        operator = expression.operator
        kind = expression.type
        value = expression.value
        if operator == "name":
            return f"{PREFIX}{value}"
        if operator == "literal" and kind == DOUBLE:
            short = Fraction(repr(value.rounded))
            rounded = short if max(abs(short.numerator), short.denominator) < _EXACT_DIGITS else value.rounded
            return _ratio(value.exact if exact else Fraction(rounded))
        if operator == "literal":
            return str(value).lower() if value >= 0 else f"(0-{-value})"
        terms = [self.text(operand, exact and kind == DOUBLE) for operand in expression.operands]
        first = terms[0]
        last = terms[-1]
        if operator in ("&", "|", "+"):
            return balanced(operator, terms)
        if operator in ("=", "!=", "<=>") and expression.operands[0].type == BOOL:
            return f"({first} ? {last} : (!{last}))" if operator != "!=" else f"({first} ? (!{last}) : {last})"
        if operator in ("min", "max"):
            return first if len(terms) == 1 else f"{operator}({', '.join(terms)})"
        if operator == "/" and not _is_nonzero(expression.operands[1]):  # Storm divides even behind a false guard.
            return f"((1.0*{first})/(({last}=0) ? 1 : {last}))" if exact else _FORMS["/"].format(first, last)
        if operator == "pow":
            return _power(first, last, expression)
        return _FORMS.get(operator, f"({{0}} {operator} {{1}})").format(*terms)

    def branch(self, branch: Branch) -> str:
        updates = " & ".join(f"({PREFIX}{name}'={self.text(value)})" for name, value, *_ in branch.assignments)
        return f"{self.text(branch.probability, True)} : {updates or 'true'}"

    def variable(self, variable: Variable, with_start: bool) -> str:
        assert variable.initial
        kind = f"[{'..'.join(map(self.text, variable.limits))}]" if variable.limits else variable.type
        return f"{PREFIX}{variable.name} : {kind}" + (f" init {self.text(variable.initial)};" if with_start else ";")


_FORMS = {
    "!": "(!{0})",
    "-": "(0-{0})",
    "=>": "((!{0}) | {1})",
    "?": "({0} ? {1} : {2})",
    "/": "((1.0*{0})/{1})",
    "floor": "floor({0})",
    "ceil": "ceil({0})",
    "round": "floor({0}+0.5)",
    "mod": "({0}-({1}*floor((1.0*{0})/{1})))",
    "log": f"(log({{0}}, {_ratio(Fraction(math.e))})/log({{1}}, {_ratio(Fraction(math.e))}))",  # As PRISM divides.
}


def _is_nonzero(number: Expression) -> bool:
    return number.operator == "literal" and exact_value(number.value) != 0


def _power(base: str, exponent: str, power: Expression) -> str:
    root, times = power.operands
    if times.operator == "literal" and times.type == INT and 0 < times.value <= _MOST_FACTORS:
        return balanced("*", [base] * times.value)
    plain = f"pow({base}, {exponent})"
    if root.operator == "literal" and (root.value.exact if root.type == DOUBLE else root.value) >= 0:
        return plain
    sign = f"({_FORMS['mod'].format(exponent, 2)}=0 ? 1 : (0-1))"
    return f"(({base}>=0) ? {plain} : ({sign}*pow((0-{base}), {exponent})))"


def safe_expression(expression: Expression) -> str:
    return _Printer().text(expression)


def safe_text(program: Model, starts: Sequence[Mapping[str, int]] = ()) -> str:
    """Without its labels. It must have no intervals. `starts` are more initial states."""
    printer = _Printer()
    by_variable = program.initial is None and not starts
    lines = ["dtmc" if program.is_chain else "mdp"]
    lines += [f"global {printer.variable(variable, by_variable)}" for variable in program.globals]
    for module in program.modules:
        lines += [f"module m_{module.name}", *(printer.variable(each, by_variable) for each in module.variables)]
        for action, guard, branches, _ in module.commands:
            updates = " + ".join(map(printer.branch, branches))
            lines.append(f"[{action and PREFIX}{action}] {printer.text(guard)} -> {updates};")
        lines.append("endmodule")
    for name, items, *_ in program.rewards:
        lines += [f'rewards "{PREFIX}{name}"', "false : 0;"]
        for label, guard, amount in items:
            head = "" if label is None else f"[{label and PREFIX}{label}] "
            lines.append(f"{head}{printer.text(guard)} : {printer.text(amount, True)};")
        lines.append("endrewards")
    if not by_variable:
        own = {variable.name: variable.initial.value for variable in program.variables if variable.initial}
        states = [printer.text(program.initial) if program.initial else _state(own, program)]
        lines.append(f"init {balanced('|', states + [_state(start, program) for start in starts])} endinit")
    return "\n".join(lines)


def _state(values: Mapping[str, int], program: Model) -> str:
    terms = [
        f"({'' if value else '!'}{PREFIX}{name})"
        if program.scope.variables[name] == BOOL
        else f"({PREFIX}{name}={value})"
        for name, value in values.items()
    ]
    return balanced("&", terms or ["true"])
