"""Formulas in negation normal form, as numbered nodes, and Boolean combinations of those as sets of terms."""

from collections.abc import Iterable
from typing import NamedTuple

from bridge.ltl.formula import FALSE, TRUE, UNBOUNDED, Formula, Window, apply

Dnf = tuple[tuple[int, ...], ...]
"""A disjunction of conjunctions of nodes, sorted so that equal ones compare equal."""
ALWAYS: Dnf = ((),)
NEVER: Dnf = ()
NOW = "now"
_DUAL = {"&": "|", "|": "&", "U": "R", "R": "U"}


class Node(NamedTuple):
    operator: str
    """NOW for a Boolean formula, or one of & | X U R. A window of U or R is finite or UNBOUNDED."""
    operands: tuple[int, ...] = ()
    window: Window = UNBOUNDED
    condition: Formula = TRUE


def _is_open(window: Window) -> bool:
    """Whether the step at which a node is due surely lies in it."""
    return window.first == 0 and not window.running


def _holds_window(outer: Window, inner: Window) -> bool:
    """Whether each step of the inner one is one of the outer."""
    if outer.last is None or inner.last is None:
        return outer == UNBOUNDED
    counted_alike = (outer.tick, outer.running) == (inner.tick, inner.running)
    return counted_alike and outer.first <= inner.first and inner.last <= outer.last


class Nodes:
    """Makes each node once. `thorough` also drops unbounded terms that others imply."""

    def __init__(self, *, thorough: bool = True) -> None:
        self.thorough = thorough
        self._nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._unbounded: list[frozenset[str]] = []
        self._converted: dict[tuple[Formula, bool], int] = {}
        self._implications: dict[tuple[int, int], bool] = {}
        self._dnfs: dict[int, Dnf] = {}
        self.is_timed = False
        """Whether any node has a window in time."""
        self.true = self._intern(Node(NOW))
        self.false = self._intern(Node(NOW, condition=FALSE))

    def __getitem__(self, number: int) -> Node:
        return self._nodes[number]

    def _intern(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            own = {node.operator} if node.operator in ("U", "R") and node.window == UNBOUNDED else set()
            self._nodes.append(node)
            self.is_timed |= node.window.tick is not None
            self._unbounded.append(frozenset(own.union(*(self._unbounded[operand] for operand in node.operands))))
        return number

    def below(self, number: int) -> list[int]:
        """The node and all of its descendants."""
        found = [number]
        seen = {number}
        for member in found:
            found += [operand for operand in dict.fromkeys(self[member].operands) if operand not in seen]
            seen.update(self[member].operands)
        return found

    def is_co_safe(self, number: int) -> bool:
        """Whether every word that satisfies it shows that in a finite prefix, as its syntax tells."""
        return "R" not in self._unbounded[number]

    def is_safe(self, number: int) -> bool:
        return "U" not in self._unbounded[number]

    def make(self, operator: str, *operands: int, window: Window = UNBOUNDED) -> int:
        if operator in ("&", "|"):
            neutral, deciding = (self.true, self.false) if operator == "&" else (self.false, self.true)
            flat = (
                part for one in operands for part in (self[one].operands if self[one].operator == operator else [one])
            )
            operands = tuple(part for part in dict.fromkeys(flat) if part != neutral)
            if deciding in operands or len(operands) <= 1:
                return deciding if deciding in operands else operands[0] if operands else neutral
        elif (window.last == 0 and not window.tick) or (operands[-1] in (self.true, self.false) and _is_open(window)):
            return operands[-1]
        elif window.first and window.last is None and window.tick:
            # No step need end just as the window opens, so each one before it hands the duty on to the next.
            left, join = (self.false, "&") if operator == "U" else (self.true, "|")
            handed_on = self.make(join, operands[0], self.make("X", self.make(operator, *operands)))
            return self.make(_DUAL[operator], left, handed_on, window=Window(0, window.first - 1, window.tick))
        elif window.first and window.last is None:
            return self.make(
                operator, operands[0], self.make(operator, *operands), window=Window(window.first, window.first)
            )
        return self._intern(Node(operator, operands, window))

    def convert(self, formula: Formula, positive: bool = True) -> int:
        """The formula, or its negation, with every negation pushed into the Boolean parts."""
        if (formula, positive) not in self._converted:
            self._converted[formula, positive] = self._convert(formula, positive)
        return self._converted[formula, positive]

    def _convert(self, formula: Formula, positive: bool) -> int:
        operator = formula.operator
        operands = formula.operands
        if operator == "!":
            return self.convert(operands[0], not positive)
        if formula in (TRUE, FALSE):
            return self.true if (formula == TRUE) == positive else self.false
        if formula.is_boolean:
            return self._intern(Node(NOW, condition=formula if positive else apply("!", formula)))
        first = operands[0]
        last = operands[-1]
        match operator:
            case "->":
                operator = "|"
                operands = (apply("!", first), last)
            case "<->":  # Its negation stays a disjunction of two cases too.
                last = last if positive else apply("!", last)
                return self.convert(
                    apply("|", apply("&", first, last), apply("&", apply("!", first), apply("!", last)))
                )
            case "F" | "G":
                operator, operands = ("U", (TRUE, last)) if operator == "F" else ("R", (FALSE, last))
            case "W":
                operator = "R"
                operands = (last, apply("|", first, last))
        converted = [self.convert(operand, positive) for operand in operands]
        return self.make(operator if positive else _DUAL.get(operator, operator), *converted, window=formula.window)

    def formula(self, number: int) -> Formula:
        """The node as a person would write it."""
        node = self[number]
        operands = [self.formula(operand) for operand in node.operands]
        if node.operator == NOW:
            return node.condition
        if node.operator == "U" and operands[0] == TRUE and node.window == Window(1, 1):
            return apply("X", operands[1])
        if node.operator in ("U", "R") and operands[0] == (TRUE if node.operator == "U" else FALSE):
            return apply("F" if node.operator == "U" else "G", operands[1], window=node.window)
        if node.operator == "R" and node.window != UNBOUNDED:
            return apply("!", apply("U", *(apply("!", operand) for operand in operands), window=node.window))
        return apply(node.operator, *operands, window=node.window)

    def node_of(self, dnf: Dnf) -> int:
        return self.make("|", *(self.make("&", *term) for term in dnf))

    def dnf(self, number: int) -> Dnf:
        if number not in self._dnfs:
            node = self[number]
            found = ALWAYS if number == self.true else NEVER if number == self.false else ((number,),)
            if node.operator in ("&", "|"):
                found = ALWAYS if node.operator == "&" else NEVER
                for operand in node.operands:
                    found = self.join(node.operator, found, self.dnf(operand))
            self._dnfs[number] = found
        return self._dnfs[number]

    def after_tick(self, state: Dnf) -> Dnf:
        """What remains once a tick has passed with no step: each running window is that much nearer, or is over."""

        def later(number: int) -> int:
            operator, operands, window, _ = self[number]
            if not window.running:
                return number
            if window.last == 0:
                return self.false if operator == "U" else self.true
            return self.make(operator, *operands, window=window.shifted())

        if not any(self[member].window.running for term in state for member in term):
            return state
        return self.dnf(self.node_of(tuple(tuple(map(later, term)) for term in state)))

    def join(self, operator: str, left: Dnf, right: Dnf) -> Dnf:
        """The conjunction or disjunction, without the parts that others make redundant."""
        terms = {*left, *right} if operator == "|" else {self._conjunction({*a, *b}) for a in left for b in right}
        kept = sorted(terms)
        for term in kept[::-1] if len(kept) > 1 else ():
            if any(other is not term and self.entails(term, other) for other in kept):
                kept.remove(term)
        return tuple(kept)

    def _conjunction(self, members: Iterable[int]) -> tuple[int, ...]:
        kept = sorted(members)
        for member in kept[::-1] if len(kept) > 1 else ():
            if any(other != member and self.implies(other, member) for other in kept):
                kept.remove(member)
        return tuple(kept)

    def entails(self, term: tuple[int, ...], other: tuple[int, ...]) -> bool:
        return all(wanted in term or any(self.implies(given, wanted) for given in term) for wanted in other)

    def implies(self, strong: int, weak: int) -> bool:
        """Implication by syntax alone (Somenzi and Bloem, Efficient Büchi automata from LTL formulae, 2000)."""
        if strong in (weak, self.false) or weak == self.true:
            return True
        if (strong, weak) not in self._implications:
            self._implications[strong, weak] = self._implies(strong, weak)
        return self._implications[strong, weak]

    def _implies(self, strong: int, weak: int) -> bool:
        a = self[strong]
        b = self[weak]
        if a.operator == b.operator and a.operator in ("X", "U", "R") and (self.thorough or a.operands == b.operands):
            inner, outer = (a.window, b.window) if a.operator == "U" else (b.window, a.window)
            if _holds_window(outer, inner) and all(map(self.implies, a.operands, b.operands)):
                return True
        if not self.thorough:
            return False
        if a.operator == "|":
            return all(self.implies(part, weak) for part in a.operands)
        if b.operator == "&":
            return all(self.implies(strong, part) for part in b.operands)
        return (
            (a.operator == "&" and any(self.implies(part, weak) for part in a.operands))
            or (b.operator == "|" and any(self.implies(strong, part) for part in b.operands))
            or (b.operator == "U" and _is_open(b.window) and self.implies(strong, b.operands[1]))
            or (a.operator == "R" and _is_open(a.window) and self.implies(a.operands[1], weak))
            or (
                a.operator == b.operator == "U"
                and b.window == UNBOUNDED
                and self.implies(a.operands[0], b.operands[0])
                and self.implies(a.operands[1], weak)
            )
        )
