"""Reads LTL with textbook precedence, or with PRISM's inside `Pmax=? [ ... ]`."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NoReturn

from bridge.errors import InputError, quote, suggest
from bridge.ltl.formula import FALSE, TEMPORAL, TRUE, UNBOUNDED, Formula, Window, apply, atom

MAX_DEPTH = 200
MAX_CHARACTERS = 200_000
MAX_WINDOW = 50_000
"""Each step or tick of a window is a state of the automaton."""
SECONDS = {"s": 1, "min": 60, "h": 3600}

_SPELLINGS = {
    "<->": ("<->", "<=>", "↔", "⇔"),
    "->": ("->", "=>", "→", "⇒"),
    "&": ("&&", "&", "∧", "/\\"),
    "|": ("||", "|", "∨", "\\/"),
    "!": ("!", "~", "¬"),
    "G": ("[]", "□", "☐", "◻"),
    "F": ("<>", "◇", "◊", "♢", "⋄"),
    "X": ("○", "◯"),
    "(": ("(",),
    ")": (")",),
}
_OPERATOR_OF = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_SYMBOL = re.compile("|".join(map(re.escape, _OPERATOR_OF)))
_WORD = re.compile(r"\w+")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"|\'([^\']*)\'|“([^”]*)”', re.DOTALL)
_SUM = r"(?![GFXUWR]\s)-?[\w.]+(?:\s*[-+*/]\s*[\w.]+)*"
_COMPARISON = re.compile(rf"{_SUM}\s*(?:<=(?!>)|>=|!=|=(?!>)|<(?![-=>])|>)\s*{_SUM}")
_OPERAND = r"\s+(?!(?:[URW]|and|or|xor|implies|until)\b|!=)[\w(!~¬\"']"
_SPACED_UNIT = rf"(?<=[0-9]) +(?:s|min|h)(?=\s*[],]|{_OPERAND})"
"""After a space it is a unit only where it cannot be a proposition, as it is in `F<=5 s`."""
_NUMBER = rf"\s*(-?[\w.]+(?:/[0-9][\w.]*)?(?:{_SPACED_UNIT})?)"
_TIME = re.compile(r"([0-9]{1,30}(?:\.[0-9]{1,30}|/0*[1-9][0-9]{0,30})?) *(s|min|h)")
_WINDOW = re.compile(rf"\s*(?:(<=|>=|[<>=≤≥]){_NUMBER}|\[{_NUMBER}\s*,{_NUMBER}\s*\])")
_BOUNDED = re.compile(r"(?:[GFX]+|[URW]|eventually|always|until)\s*[<>=]")
_WORDS = {"not": "!", "and": "&", "or": "|", "xor": "xor", "implies": "->"}
_WORDS |= {"next": "X", "eventually": "F", "always": "G", "until": "U"}
_PROPERTY = re.compile(r'\s*(?:"[^"]*"\s*:\s*)?(P(?:max|min)?\s*[=<>][^\[\]]*)\[(.*)\]\s*;?\s*', re.DOTALL)
_CONSTANTS = {"true": TRUE, "false": FALSE, "1": TRUE, "0": FALSE}

# A higher level binds more tightly.
_TEXTBOOK = {"<->": 1, "->": 2, "xor": 3, "|": 4, "&": 5, "U": 6, "R": 6, "W": 6, "X": 7, "F": 7, "G": 7, "!": 7}
_PRISM = {"U": 1, "R": 1, "W": 1, "X": 2, "F": 2, "G": 2, "->": 3, "<->": 4, "xor": 4, "|": 5, "&": 6, "!": 7}
_UNARY = ("!", "X", "F", "G")


@dataclass(frozen=True)
class _Token:
    kind: str
    """An operator, a parenthesis, "word", "quoted" or "end"."""
    text: str
    position: int
    window: Window = UNBOUNDED


def parse(
    text: str, propositions: Collection[str] | None, *, place: str = "task", tick: Fraction | None = None
) -> Formula:
    """With `propositions` None, any name is accepted, and so is a comparison such as s=4.

    `tick` is the model's, in seconds. Without one, no window can be in time.
    """
    return _Parser(text, propositions, place, tick).parse()


class _Parser:
    def __init__(self, text: str, propositions: Collection[str] | None, place: str, tick: Fraction | None) -> None:
        self.text = text
        self.tick = tick
        self.place = place
        self.open_world = propositions is None
        self.known = {unicodedata.normalize("NFC", name): name for name in propositions or ()}
        self.known.update({name: name for name in propositions or ()})
        self.levels = _TEXTBOOK
        if len(text) > MAX_CHARACTERS:
            self.fail(MAX_CHARACTERS, f"the task is longer than the limit of {MAX_CHARACTERS:,} characters.")
        start = 0
        end = len(text)
        if pasted := _PROPERTY.fullmatch(text):
            if "".join(pasted[1].split()) not in ("Pmax=?", "P=?"):
                self.fail(pasted.start(1), "only the highest probability is computed. Write Pmax=? [ ... ].")
            self.levels = _PRISM
            start, end = pasted.span(2)
        self.tokens = self.tokenise(start, end)[::-1]

    def fail(self, position: int, cause: str) -> NoReturn:
        first = max(0, position - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : position + 40])
        pointer = " " * (position - first) + "^"
        raise InputError(f"{self.place}, column {position + 1}: {cause}\n    {excerpt}\n    {pointer}")

    def tokenise(self, position: int, end: int) -> list[_Token]:
        tokens: list[_Token] = []
        while position < end:
            if self.text[position].isspace():
                position += 1
                continue
            if tokens and self.takes_window(tokens[-1]) and (found := _WINDOW.match(self.text, position, end)):
                tokens[-1] = self.with_window(tokens[-1], found)
            elif found := _SYMBOL.match(self.text, position, end):
                tokens.append(_Token(_OPERATOR_OF[found[0]], found[0], position))
            elif found := _QUOTED.match(self.text, position, end):
                name = re.sub(r'\\([\\"])', r"\1", found[1] or "") or found[2] or found[3] or ""
                tokens.append(_Token("quoted", name, position))
            elif (found := _COMPARISON.match(self.text, position, end)) and self.is_expression(found[0]):
                tokens.append(_Token("quoted", found[0], position))
            elif found := _WORD.match(self.text, position, end):
                tokens += self.split_word(found[0], position)
            elif self.text[position] in "\"'“":
                self.fail(position, "this quotation mark is never closed.")
            else:
                character = quote(self.text[position])
                self.fail(position, f"{character} is no operator. If it is part of a name, quote the name.")
            position = found.end()
        return [*tokens, _Token("end", "", end)]

    def is_expression(self, text: str) -> bool:
        return text in self.known or (self.open_world and not _BOUNDED.match(text))

    @staticmethod
    def takes_window(token: _Token) -> bool:
        operator = token.text if token.kind == "word" else token.kind
        return operator in TEMPORAL and token.window == UNBOUNDED

    def with_window(self, token: _Token, found: re.Match[str]) -> _Token:
        operator = token.text if token.kind == "word" else token.kind
        if operator not in ("F", "G", "U"):
            self.fail(found.start(), f"{operator} takes no bound. Only F, G and U do.")
        groups = (2,) if found[1] else (3, 4)
        timed = any(_TIME.fullmatch(found[group]) for group in groups)
        ends = [self.ticks(found, group) if timed else self.steps(found, group) for group in groups]
        relation = (found[1] or "=").replace("≤", "<=").replace("≥", ">=")
        first = math.ceil(ends[0])
        last = math.floor(ends[-1])
        windows = {"<=": (0, last), "<": (0, first - 1), ">=": (first, None), ">": (last + 1, None), "=": (first, last)}
        window = Window(*windows[relation], self.tick if timed else None)
        if window.last is not None and window.last < window.first:
            if self.tick and timed and ends[0] <= ends[-1] and ends[-1]:
                self.fail(
                    found.start(),
                    f"no step can end in this window, since a tick is {float(self.tick):g} s. Widen it, or set a "
                    "shorter `tick`.",
                )
            self.fail(found.start(), "this window ends before it begins. Give one that holds a step, such as [2,5].")
        return replace(token, kind=operator, window=UNBOUNDED if window[:2] == (0, None) else window)

    def steps(self, found: re.Match[str], group: int) -> Fraction:
        text = found[group]
        if not (text.isascii() and text.isdecimal()):
            self.fail(
                found.start(group),
                f"a bound is a whole number of steps, 0 or more, not {quote(text)}. A time is like 90s, 1.5min or 2h.",
            )
        if len(text) > MAX_DEPTH or int(text) > MAX_WINDOW:
            self.fail(found.start(group), f"the bound is past the limit of {MAX_WINDOW:,} steps. Use larger cells.")
        return Fraction(text)

    def ticks(self, found: re.Match[str], group: int) -> Fraction:
        time = _TIME.fullmatch("0s" if found[group] == "0" else found[group])
        if time is None:
            self.fail(
                found.start(group), f"this window is in time, so {quote(found[group])} needs a unit: s, min or h."
            )
        if self.tick is None:
            self.fail(
                found.start(group),
                "this window is in time, but the model does not say how long a step takes. Give it `speed`, "
                "`durations` or `tick`, or count steps with no unit.",
            )
        ticks = Fraction(time[1]) * SECONDS[time[2]] / self.tick
        if ticks > MAX_WINDOW:
            self.fail(found.start(group), f"the bound is past the limit of {MAX_WINDOW:,} ticks. Set a longer `tick`.")
        return ticks

    def split_word(self, word: str, position: int) -> list[_Token]:
        """GFa is G F a, unless the model has a proposition GFa or Fa."""
        if word in _WORDS and word not in self.known:
            return [_Token(_WORDS[word], word, position)]
        leading = len(word) - len(word.lstrip("GFX"))
        for cut in range(min(leading, MAX_DEPTH) + 1):
            rest = word[cut:]
            if not rest or rest in self.known or rest.lower() in ("true", "false"):
                operators = [_Token(letter, letter, position + at) for at, letter in enumerate(word[:cut])]
                return operators + ([_Token("word", rest, position + cut)] if rest else [])
        return [_Token("word", word, position)]

    def parse(self) -> Formula:
        formula, _ = self.expression(0, 0)
        token = self.tokens[-1]
        if token.kind == ")":
            self.fail(token.position, "this parenthesis closes nothing. Remove it.")
        if token.kind != "end":
            self.fail(token.position, f"an operator such as & or U is missing before {quote(token.text)}.")
        return formula

    def binary_operator(self) -> str | None:
        token = self.tokens[-1]
        name = token.text if token.kind == "word" else token.kind
        return name if name in self.levels and name not in _UNARY else None

    def limit(self, depth: int, what: str = "nested", most: int = MAX_DEPTH) -> None:
        if depth > most:
            self.fail(self.tokens[-1].position, f"the task is {what} more than {most} deep. Flatten it.")

    def expression(self, lowest: int, depth: int) -> tuple[Formula, int]:
        """The formula and its height. `depth` counts the calls, which parentheses add to."""
        self.limit(depth, "parenthesised or nested", 2 * MAX_DEPTH)
        left, height = self.operand(depth)
        while (operator := self.binary_operator()) and self.levels[operator] >= lowest:
            chained = operator in ("&", "|")
            operands = [left]
            window = self.tokens[-1].window
            while self.binary_operator() == operator:
                self.tokens.pop()
                right, right_height = self.expression(self.levels[operator] + chained, depth + 1)
                operands.append(right)
                height = max(height, right_height)
            if operator == "xor":
                left = apply("!", apply("<->", *operands))
                height = height + 2
            else:
                left = apply(operator, *operands, window=window)
                height = height + 1
        self.limit(height)
        return left, height

    def operand(self, depth: int) -> tuple[Formula, int]:
        token = self.tokens.pop()
        if token.kind == "(":
            inner = self.expression(0, depth + 1)
            closing = self.tokens.pop()
            if closing.kind == "end":
                self.fail(token.position, "this parenthesis is never closed. Add a ).")
            if closing.kind != ")":
                self.fail(closing.position, f"an operator or a ) is missing before {quote(closing.text)}.")
            return inner
        operator = token.kind
        if operator == "word" and token.text in _UNARY and self.operand_follows():
            operator = token.text  # The model has a proposition of this name, but here it cannot be one.
        if operator in _UNARY:
            operand, height = self.expression(self.levels[operator], depth + 1)
            return apply(operator, operand, window=token.window), height + 1
        if token.kind not in ("word", "quoted"):
            found = "the task ends" if token.kind == "end" else f"found {quote(token.text)}"
            self.fail(token.position, f"expected a proposition or a formula, but {found}.")
        return self.proposition(token), 0

    def operand_follows(self) -> bool:
        return self.tokens[-1].kind in ("word", "quoted", "(", *_UNARY) and not self.binary_operator()

    def proposition(self, token: _Token) -> Formula:
        name = token.text if token.text in self.known else unicodedata.normalize("NFC", token.text)
        if name in self.known:
            return atom(self.known[name])
        if token.kind == "word" and name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        if token.kind == "word" and name in self.levels:
            self.fail(token.position, f"{name} needs a formula on its left.")
        if not self.open_world:
            hint = f"{suggest(name, self.known)} (One that is never observed goes under `propositions`.)"
            self.fail(token.position, f"unknown proposition {quote(name)}. {hint}")
        return atom(name)
