"""From text to syntax trees, by the grammars beside this file."""

import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from bridge.deadline import NEVER, Deadline
from bridge.errors import quote
from bridge.programs import syntax
from bridge.programs.syntax import Bound, Expression, Limit, Place, Query, Real, Source, literal

_FRAMES_PER_LEVEL = 12
_MOST_DIGITS = 400
"""A double ends at 1e308."""
_UNSUPPORTED = {
    **dict.fromkeys(["ctmc", "stochastic"], "a CTMC, in continuous time"),
    **dict.fromkeys(["pta", "popta", "clock", "invariant"], "a timed automaton (PTA)"),
    **dict.fromkeys(["pomdp", "observables", "observable"], "a POMDP"),
    **dict.fromkeys(["ma", "ctmdp"], "a Markov automaton, in continuous time"),
    "smg": "a stochastic game",
}
_WORDS = {"NAME": "a name", "NUMBER": "a number", "QUOTED": "a name in quotes", "PRIMED": "x'", "$END": "the end"}
_SIGNS = {"OPTIMUM": "min or max", "FUNCTION": "a function", "PROBABILITY": "P", "REWARD": "R", "TIME": "T"}
_SIGNS |= {"COALITION": "<<", "COMPOSITION": "||"}

Part = TypeVar("Part")
_source: ContextVar[Source] = ContextVar("source")
_deadline: ContextVar[Deadline] = ContextVar("deadline")


Children: TypeAlias = list[Any]
"""What Lark has made of the parts of a rule. The grammar fixes their types."""


def _place(children: Children) -> Place:
    _deadline.get().check(syntax.READING)
    first = children[0]
    last = children[-1]
    start = first.start_pos if isinstance(first, Token) else first.place.start
    return Place(_source.get(), start or 0, (last.end_pos if isinstance(last, Token) else last.place.end) or 0)


def _all(kind: type[Part], children: Children) -> tuple[Part, ...]:
    return tuple(child for child in children if isinstance(child, kind))


def _names(children: Children, kind: str = "NAME") -> list[str]:
    return [token.strip("\" \t'") for token in _all(Token, children) if token.type == kind]


def _node(operator: str, children: Children, value: object = None) -> Expression:
    return Expression(operator, _all(Expression, children), _place(children), value)


def _refuse_unsupported(token: Token) -> None:
    if token in _UNSUPPORTED:
        raise _place([token]).error(f"this is {_UNSUPPORTED[token]}. Only an MDP or a DTMC can be solved.")


def number_value(text: str, place: Place) -> int | Real:
    if len(text) > _MOST_DIGITS or abs(int(text.lower().partition("e")[2] or 0)) > _MOST_DIGITS:
        raise place.error(f"this number is past the limit of {_MOST_DIGITS} digits. Round it.")
    return int(text) if text.isdecimal() else Real(float(text), Fraction(Decimal(text)))


class _Builder(Transformer):  # type: ignore[type-arg]  # ROS brings an old Lark, whose class is not generic.
    """A method for each rule of the grammars. It gets the rule's parts, tokens included."""

    start: Callable[..., list[Any]] = staticmethod(lambda parts: [p for p in parts if not isinstance(p, Token)])

    def number(self, parts: Children) -> Expression:
        return literal(number_value(parts[0], _place(parts)), _place(parts))

    def truth(self, parts: Children) -> Expression:
        return literal(parts[0] == "true", _place(parts))

    def name(self, parts: Children) -> Expression:
        return _node("name", parts, str(parts[0]))

    def quoted(self, parts: Children) -> Expression:
        return _node("label", parts, _names(parts, "QUOTED")[0])

    def grouped(self, parts: Children) -> Expression:
        return _node("()", parts)

    def call(self, parts: Children) -> Expression:
        return _node(str(parts[2] if parts[0] == "func" else parts[0]), parts, "call")

    def conditional(self, parts: Children) -> Expression:
        return _node("?", parts)

    def binary(self, parts: Children) -> Expression:
        return _node({"^": "pow", "%": "mod"}.get(parts[1], str(parts[1])), parts)

    def prefix(self, parts: Children) -> Expression:
        return _node(str(parts[0]), parts)

    def chain(self, parts: Children) -> Expression:
        """A difference is a sum with a negated term."""
        terms = [
            _node("-", [sign, term]) if sign == "-" else term
            for sign, term in zip(parts[1::2], parts[2::2], strict=True)
        ]
        return _node(str(parts[1]).replace("-", "+"), [parts[0], *terms])

    def constant(self, parts: Children) -> syntax.Definition:
        kind = syntax.DOUBLE if parts[0] != "const" else syntax.INT if parts[1].type == "NAME" else str(parts[1])
        return syntax.Definition("constant", _names(parts)[0], (*_all(Expression, parts), None)[0], _place(parts), kind)

    def formula(self, parts: Children) -> syntax.Definition:
        return syntax.Definition(str(parts[0]), parts[1].strip('" \t'), parts[3], _place(parts))

    def label(self, parts: Children) -> syntax.Definition:
        if parts[1].type == "NAME":
            _place(parts).notice(f"{syntax.STORM_DIALECT}: PRISM wants a label's name in quotes.")
        return self.formula(parts)

    def model_type(self, parts: Children) -> syntax.Section:
        _refuse_unsupported(parts[0])
        return syntax.Section("type", parts[0] in ("dtmc", "probabilistic", "idtmc"), _place(parts))

    def invariant(self, parts: Children) -> None:
        _refuse_unsupported(parts[0])

    observed = invariant

    def variable(self, parts: Children) -> syntax.Variable:
        _refuse_unsupported(parts[2])
        given = _all(Expression, parts)
        kind = syntax.BOOL if parts[2] == "bool" else syntax.INT
        limits = given[: 2 * (parts[2] == "[")]
        initial = given[-1] if len(given) % 2 else None
        return syntax.Variable(str(parts[0]), kind, limits, initial, _place(parts))

    def module(self, parts: Children) -> syntax.Module:
        return syntax.Module(str(parts[1]), _all(syntax.Variable, parts), _all(syntax.Command, parts), _place(parts))

    def renamed(self, parts: Children) -> syntax.RenamedModule:
        name, base, *pairs = _names(parts)
        if len(set(pairs[::2])) < len(pairs) // 2:
            raise _place(parts).error("this module renames one name twice. Keep one of the two.")
        return syntax.RenamedModule(name, base, dict(zip(pairs[::2], pairs[1::2], strict=True)), _place(parts))

    def command(self, parts: Children) -> syntax.Command:
        place = _place(parts)
        branches = _all(syntax.Branch, parts) or (syntax.Branch(literal(1, place), parts[-2]),)
        return syntax.Command("".join(_names(parts)), _all(Expression, parts)[0], branches, place)

    def branch(self, parts: Children) -> syntax.Branch:
        return syntax.Branch(parts[0], parts[2])

    def interval(self, parts: Children) -> Expression:
        return _node("interval", parts)

    def update(self, parts: Children) -> tuple[syntax.Assignment, ...]:
        return _all(syntax.Assignment, parts)

    def assignment(self, parts: Children) -> syntax.Assignment:
        return syntax.Assignment(_names(parts, "PRIMED")[0], parts[3], _place(parts))

    def rewards(self, parts: Children) -> syntax.Rewards:
        return syntax.Rewards("".join(_names(parts, "QUOTED")), _all(syntax.Reward, parts), _place(parts))

    def reward(self, parts: Children) -> syntax.Reward:
        return syntax.Reward("".join(_names(parts)) if parts[0] == "[" else None, parts[-4], parts[-2])

    def initial(self, parts: Children) -> syntax.Section:
        return syntax.Section("init", parts[1], _place(parts))

    def system(self, parts: Children) -> syntax.Section:
        return syntax.Section("system", list(map(str, parts[1:-1])), _place(parts))

    def global_variable(self, parts: Children) -> syntax.Section:
        return syntax.Section("global", parts[1], _place(parts))

    def property(self, parts: Children) -> syntax.Property:
        return syntax.Property("".join(_names(parts, "QUOTED")) or None, parts[-1])

    def temporal(self, parts: Children) -> Expression:
        operator = _all(Token, parts)[0]
        if operator not in syntax.TEMPORAL:
            raise _place([operator]).error("an operator such as & or U is missing before this.")
        return _node(str(operator), parts, (*_all(Bound, parts), None)[0])

    def limit(self, parts: Children) -> Limit:
        return Limit(str(parts[0]), parts[1])

    def bound(self, parts: Children) -> Bound:
        limits = _all(Limit, parts) or (Limit(">=", parts[1]), Limit("<=", parts[3]))
        return Bound(limits, "".join(_names(parts, "QUOTED")) or None)

    def structure(self, parts: Children) -> Query:
        return Query(rewards=parts[1].value if parts[1].operator == "label" else parts[1])

    def question(self, parts: Children) -> Limit | str:
        return "".join(_names(parts, "OPTIMUM")) if parts[-1] == "?" else Limit(str(parts[0]), parts[1])

    def span(self, parts: Children) -> Expression:
        return _node({"S": "average", "I": "instant", "C": "cumulative" if parts[1:] else "total"}[parts[0]], parts)

    def shown(self, parts: Children) -> syntax.Section:
        return syntax.Section("".join(sorted(set(_names(parts, "OPTIMUM")))), parts[1], _place(parts))

    def query(self, parts: Children) -> Expression:
        head = parts[0]
        question = parts[parts.index("[") - 1]
        threshold, optima = (question, head[1:]) if isinstance(question, Limit) else (None, head[1:] + question)
        if len(optima) > len("minmax"):
            raise _place(parts).error("min or max can stand twice at most: for the strategy, and for nature.")
        rewards = syntax.STEPS if head[0] == "T" else (*_all(Query, parts), Query())[0].rewards
        operator = {"P": "probability", "S": "steady"}.get(head[0], "reward")
        query = _node(operator, parts, Query(optima[:3] or None, optima[3:] or None, threshold, rewards))
        for kind, states, _ in _all(syntax.Section, parts):  # The filter of PRISM 3.
            kind = "forall" if threshold else {"": "state", "maxmin": "range"}.get(kind, kind)
            return Expression("filter", (query, states), query.place, kind)
        return query

    def coalition(self, parts: Children) -> Expression:
        """<<*>> asks for some strategy and [[*]] for every one. With no player it is the other way round."""
        query: Query = parts[1].value
        if isinstance(query, Query) and query.threshold:
            some = parts[0].startswith("<<") == bool(parts[0][2:-2].strip())
            query = query._replace(strategy="max" if some == query.threshold.relation.startswith(">") else "min")
        return Expression(parts[1].operator, parts[1].operands, _place(parts), query)

    def quantified(self, parts: Children) -> Expression:
        return _node("exists" if parts[0] == "E" else "forall", parts)

    def filter(self, parts: Children) -> Expression:
        return _node("filter", parts, {"+": "sum", "&": "forall", "|": "exists"}.get(parts[2], str(parts[2])))


@cache
def _parser(language: str) -> Lark:
    files = (Path(__file__).with_name(f"{name}.lark") for name in (language, "expressions"))
    grammar = "\n".join(path.read_text(encoding="utf-8") for path in files)
    # Making the tables takes half a second. They are kept where Python keeps its own compiled files.
    folder = Path(__file__).with_name("__pycache__")
    kept = str(folder / f"{language}.tables") if os.access(folder, os.W_OK) else False
    return Lark(
        grammar, parser="lalr", transformer=_Builder(), keep_all_tokens=True, maybe_placeholders=False, cache=kept
    )


def _parse(language: str, source: Source, deadline: Deadline = NEVER) -> list[Any]:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * syntax.MAX_HEIGHT))
    parser = _parser(language)
    _source.set(source)
    _deadline.set(deadline)
    try:
        parts: Any = parser.parse(source.text)
    except UnexpectedInput as error:
        ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        at = len(source.text.rstrip()) if ended else error.pos_in_stream or 0
        found = str(error.token) if isinstance(error, UnexpectedToken) else source.text[at]
        cause = "the text ends too soon" if ended else f"{quote(found)} cannot stand here"
        if source.text.startswith("/*", at):
            raise Place(source, at).error("PRISM has no /* */ comments. Start each line with //.") from None
        raise Place(source, at).error(f"{cause}. {_expected(parser, error)}") from None
    return list(parts)


def _expected(parser: Lark, error: Any) -> str:
    names = set(error.accepts or error.expected if isinstance(error, UnexpectedToken) else error.allowed)
    if "NUMBER" in names:
        return "Expected an expression."
    words = [(_WORDS | _SIGNS).get(name) or parser.get_terminal(name).pattern.value for name in names]
    if "*" in words:
        words = [word for word in words if word in (";", ":", ")", "]", "->", "..", ",", "}")] + ["an operator"]
    return f"Expected {' or '.join(sorted(word if ' ' in word else repr(word) for word in words)[:10])}."


def parse_model(source: Source, deadline: Deadline = NEVER) -> list[Any]:
    """The parts of a model, in the file's order."""
    return _parse("model", source, deadline)


def parse_properties(source: Source) -> tuple[tuple[syntax.Definition, ...], tuple[syntax.Property, ...]]:
    parts = _parse("properties", source)
    return _all(syntax.Definition, parts), _all(syntax.Property, parts)


def parse_expression(source: Source) -> Expression:
    definitions, properties = parse_properties(source)
    if definitions or len(properties) != 1:
        raise Place(source).error("expected one expression or property.")
    return properties[0].expression
