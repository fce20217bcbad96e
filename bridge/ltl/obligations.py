"""The tableau's view of a formula: the ways in which a letter can meet it, and what each leaves for the next step.

This is the expansion of Gerth, Peled, Vardi and Wolper, Simple on-the-fly automatic verification of linear temporal
logic (1995), with a counter in each window. It shares nothing with any translation.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import Formula, apply

_DUAL = {"&": "|", "|": "&", "U": "R", "R": "U"}


class Condition(NamedTuple):
    """A Boolean formula, by the root of its diagram."""

    root: int


class Junction(NamedTuple):
    operator: str
    terms: frozenset[int]


class Obligation(NamedTuple):
    """`left` U `right` or `left` R `right`, over the steps from `first` to `last`. X is a U over one step."""

    operator: str
    left: int
    right: int
    first: int
    last: int | None
    timed: bool = False
    """Whether those are ticks. They pass for the obligations that a step has left, and not for the terms inside."""

    def shifted(self) -> "Obligation":
        """A step or a tick later."""
        first = max(self.first - 1, 0)
        last = self.last and self.last - 1
        return self._replace(first=first, last=last, timed=self.timed and (first, last) != (0, None))


class Way(NamedTuple):
    """One way to meet a term at this step."""

    following: frozenset[Obligation]
    postponed: int
    """As bits: the U terms that it puts off."""


Letter = frozenset[int]
"""The conditions that hold, by their roots."""
_DONE = [Way(frozenset(), 0)]


class Terms:
    """Formulas in negation normal form, by number. Those that differ only in simple ways get the same one."""

    def __init__(self, order: Sequence[str]) -> None:
        self.builder = DiagramBuilder(order)
        self.terms: list[Condition | Junction | Obligation] = []
        self._numbers: dict[Condition | Junction | Obligation, int] = {}
        self._converted: dict[tuple[Formula, bool], int] = {}
        self._ways: dict[tuple[int, Letter], list[Way]] = {}
        self.eventualities: dict[tuple[int, int], int] = {}
        """The bit of each U, by its operands. One with a window has it too, so that it cannot be put off for ever."""
        self.false = self._number(Condition(~0))
        self.true = self._number(Condition(~1))

    def _number(self, term: Condition | Junction | Obligation) -> int:
        if self._numbers.setdefault(term, len(self.terms)) == len(self.terms):
            self.terms.append(term)
        return self._numbers[term]

    def operands(self, operator: str, number: int) -> frozenset[int]:
        """The term's operands if it has this operator, and otherwise the term alone."""
        term = self.terms[number]
        return term.terms if isinstance(term, Junction) and term.operator == operator else frozenset([number])

    def junction(self, operator: str, numbers: Iterable[int]) -> int:
        neutral, deciding = (self.true, self.false) if operator == "&" else (self.false, self.true)
        members = frozenset(member for number in numbers for member in self.operands(operator, number)) - {neutral}
        if deciding in members:
            return deciding
        return self._number(Junction(operator, members)) if len(members) > 1 else next(iter(members), neutral)

    def _delayed(self, steps: int, number: int) -> int:
        term = self.terms[number]
        if not steps or number in (self.true, self.false):
            return number
        if isinstance(term, Junction):
            return self.junction(term.operator, (self._delayed(steps, member) for member in term.terms))
        if isinstance(term, Obligation) and term[:2] == ("U", self.true) and term[4:] == (term.first, False):
            steps = steps + term.first
            number = term.right
        return self._number(Obligation("U", self.true, number, steps, steps))

    def _temporal(self, operator: str, left: int, right: int, first: int, last: int | None) -> int:
        is_unary = left == (self.true if operator == "U" else self.false)
        if first and is_unary:
            return self._delayed(first, self._temporal(operator, left, right, 0, last and last - first))
        if first and last is None:
            return self._temporal(operator, left, self._temporal(operator, left, right, 0, None), first, first)
        if not first and (last == 0 or right in (self.true, self.false)):
            return right
        parts = self.operands("&", right) if is_unary and operator == "R" else [right]
        return self.junction("&", (self._number(Obligation(operator, left, part, first, last)) for part in parts))

    def of(self, formula: Formula, positive: bool = True) -> int:
        """The term for a formula, or for its negation."""
        if (formula, positive) not in self._converted:
            self._converted[formula, positive] = self._convert(formula, positive)
        return self._converted[formula, positive]

    def _convert(self, formula: Formula, positive: bool) -> int:
        if formula.is_boolean:
            return self._number(Condition(self.builder.truth(formula if positive else apply("!", formula))))
        operator = formula.operator
        left = formula.operands[0]
        right = formula.operands[-1]
        match operator:
            case "!":
                return self.of(right, not positive)
            case "X":
                return self._delayed(1, self.of(right, positive))
            case "->":
                return self.of(apply("|", apply("!", left), right), positive)
            case "<->":
                right = right if positive else apply("!", right)
                return self.of(apply("|", apply("&", left, right), apply("&", apply("!", left), apply("!", right))))
            case "W":
                return self.of(apply("R", right, apply("|", left, right)), positive)
            case "F":
                operator = "U"
                left = apply("&")
            case "G":
                operator = "R"
                left = apply("|")
        operator = operator if positive else _DUAL[operator]
        if operator in ("&", "|"):
            return self.junction(operator, (self.of(operand, positive) for operand in formula.operands))
        window = formula.window
        operands = (self.of(left, positive), self.of(right, positive))
        if window.tick:
            return self._timed(operator, *operands, window.first, window.last)
        return self._temporal(operator, *operands, window.first, window.last)

    def _timed(self, operator: str, left: int, right: int, first: int, last: int | None) -> int:
        parts = self.operands("&", right) if operator == "R" and left == self.false else [right]
        return self.junction("&", (self._number(Obligation(operator, left, part, first, last, True)) for part in parts))

    def conditions(self, numbers: Iterable[int]) -> list[int]:
        """The roots of the conditions in these terms."""
        pending = list(numbers)
        found = set()
        seen = set(pending)
        for term in map(self.terms.__getitem__, pending):
            if isinstance(term, Condition):
                found.add(term.root)
            else:
                fresh = (term.terms if isinstance(term, Junction) else {term.left, term.right}) - seen
                seen |= fresh
                pending += fresh
        return sorted(found)

    def ways(self, number: int, letter: Letter) -> list[Way]:
        """The ways to meet a term, of which none asks for more than another."""
        if (number, letter) not in self._ways:
            term = self.terms[number]
            if isinstance(term, Condition):
                found = _DONE if term.root in letter else []
            elif isinstance(term, Obligation):
                found = self.expanded(term, letter)
            elif term.operator == "&":
                found = all_of(self.ways(member, letter) for member in term.terms)
            else:
                found = _weakest([way for member in term.terms for way in self.ways(member, letter)])
            self._ways[number, letter] = found
        return self._ways[number, letter]

    def expanded(self, obligation: Obligation, letter: Letter) -> list[Way]:
        """a U b is b | (a & X (a U b)), and a R b is b & (a | X (a R b)), where b counts only within the window."""
        operator, left, right, first, last, timed = obligation
        if last == 0 and not timed:
            return self.ways(right, letter)
        later = obligation if timed else obligation.shifted()
        is_eventuality = operator == "U" and not first
        bit = self.eventualities.setdefault((left, right), 1 << len(self.eventualities)) if is_eventuality else 0
        waiting = [Way(frozenset([later]), bit)]
        if operator == "U":
            waiting = all_of([self.ways(left, letter), waiting])
            return waiting if first else _weakest(self.ways(right, letter) + waiting)
        waiting = _weakest(self.ways(left, letter) + waiting)
        return waiting if first else all_of([self.ways(right, letter), waiting])


def a_tick_later(obligations: frozenset[Obligation]) -> frozenset[Obligation] | None:
    """What they ask once a tick has passed with no step, or None if a U has run out of time."""
    if any(each.timed and each.last == 0 and each.operator == "U" for each in obligations):
        return None
    return _strongest(
        each.shifted() if each.timed else each for each in obligations if not each.timed or each.last != 0
    )


class TooManyWaysError(Exception):
    """One letter meets a term in more ways than are worth listing."""


_MOST_WAYS = 256
"""Each pair of ways is compared."""


def _weakest(ways: list[Way]) -> list[Way]:
    if len(ways) <= 1:
        return ways
    if len(ways) > _MOST_WAYS:
        raise TooManyWaysError
    distinct = list(dict.fromkeys(ways))
    return [
        way
        for way in distinct
        if not any(
            other is not way and other.following <= way.following and not other.postponed & ~way.postponed
            for other in distinct
        )
    ]


def all_of(parts: Iterable[list[Way]]) -> list[Way]:
    """The ways to meet several terms at once."""
    found = _DONE
    for ways in parts:
        if found == _DONE or ways == _DONE:
            found = ways if found == _DONE else found
        else:
            found = _weakest([_both(one, other) for one in found for other in ways])
    return found


def _both(one: Way, other: Way) -> Way:
    return Way(_strongest(one.following | other.following), one.postponed | other.postponed)


def _strongest(obligations: Iterable[Obligation]) -> frozenset[Obligation]:
    """Of two open windows of one term, the shorter U or the longer R implies the other."""
    kept: dict[object, Obligation] = {}
    for obligation in obligations:
        key = without_counter(obligation)
        if key not in kept or strength(obligation) > strength(kept[key]):
            kept[key] = obligation
    return frozenset(kept.values())


def without_counter(obligation: Obligation) -> tuple[object, ...]:
    """The same for obligations that differ only in when their open window ends."""
    return (*obligation[:3], obligation.timed) if obligation.first == 0 and obligation.last is not None else obligation


def strength(obligation: Obligation) -> int:
    """Among those that are the same without their counters, a stronger one implies a weaker one."""
    return (obligation.last or 0) * (-1 if obligation.operator == "U" else 1)
