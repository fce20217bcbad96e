"""Builds deterministic automata by progression: a state is what remains of the formula.

The "after" function is that of Esparza, Křetínský and Sickert, One theorem to rule them all (LICS 2018).
It is computed for all letters at once, as a decision diagram, so the sets Z are never listed.
A window in time is that of metric temporal logic, in its pointwise semantics over whole ticks.
"""

from collections.abc import Callable, Container, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.ltl.automaton import MAX_STATES, TOO_COMPLEX, Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import Formula
from bridge.ltl.normal_form import ALWAYS, NEVER, NOW, Dnf, Nodes

MARKED = 1
"""The mark of the automata made here. What it means is up to each construction."""
UNFORESEEN = "unforeseen"
"""Where a letter leads that the model cannot show, if the automaton is too large to build for all letters."""
_STEPS_BETWEEN_CHECKS = 1024
"""Reading the clock at every step would take as long as the steps."""

State = TypeVar("State", bound=Hashable)


class OverBudgetError(TooLargeError):
    """The automaton takes more work than was allowed."""


class Progression:
    """Functions from letters to values, as diagrams. With `sights`, on the letters that match one of those alone.

    A sight has a character for each proposition: 0 never seen, 1 always, ? sometimes.
    """

    def __init__(
        self, nodes: Nodes, order: Sequence[str], sights: Sequence[str] | None, budget: int, deadline: Deadline
    ) -> None:
        self.nodes = nodes
        self._builder = DiagramBuilder(order)
        self._budget = budget
        self._deadline = deadline
        self._variable = {name: position for position, name in enumerate(order)}
        self._values: list[Any] = []
        self._leaves: dict[Hashable, int] = {}
        self._results: dict[Hashable, dict[tuple[int, int], int]] = {}
        self._after: dict[int | Dnf, int] = {}
        self._unforeseen = self._leaf(UNFORESEEN)
        self._foreseen = self._leaf(ALWAYS) if sights is None else self._matching(sights)

    def _leaf(self, value: Hashable) -> int:
        if value not in self._leaves:
            self._leaves[value] = ~len(self._values)
            self._values.append(value)
        return self._leaves[value]

    def _matching(self, sights: Sequence[str]) -> int:
        any_sight = self._leaf(NEVER)
        for sight in sights:
            cube = self._leaf(ALWAYS)
            for variable, seen in reversed(list(enumerate(sight))):
                sides = (cube if seen != side else self._leaf(NEVER) for side in "10")
                cube = self._builder.node(variable, *sides)
            any_sight = self._join("|", any_sight, cube)
        return self.combine(lambda value, _: value or UNFORESEEN, any_sight, any_sight)

    def combine(self, function: Callable[[Any, Any], Hashable], left: int, right: int, key: str = "") -> int:
        """Apply a function to the values of two diagrams (Bryant, 1986). Calls with one `key` share their work."""
        results = self._results.setdefault(key, {}) if key else {}
        table = self._builder.diagram.nodes
        last = len(self._variable)

        def combined(left: int, right: int) -> int:
            if self._unforeseen in (left, right):
                return self._unforeseen
            if (found := results.get((left, right))) is None:
                self._spend(1)
                if left < 0 and right < 0:
                    found = self._leaf(function(self._values[~left], self._values[~right]))
                else:
                    one, other = (table[side] if side >= 0 else (last, side, side) for side in (left, right))
                    variable = min(one[0], other[0])
                    lefts = one[1:] if one[0] == variable else (left, left)
                    rights = other[1:] if other[0] == variable else (right, right)
                    found = self._builder.node(variable, combined(lefts[0], rights[0]), combined(lefts[1], rights[1]))
                results[left, right] = found
            return found

        return combined(left, right)

    def _spend(self, steps: int) -> None:
        before = self._budget
        self._budget = self._budget - steps
        if before // _STEPS_BETWEEN_CHECKS != self._budget // _STEPS_BETWEEN_CHECKS:
            self._deadline.check("translating the task to an automaton")
        if self._budget < 0:
            raise OverBudgetError(f"The task's automaton is too large to build. {TOO_COMPLEX}")

    def _join(self, operator: str, left: int, right: int) -> int:
        def joined(one: Dnf, other: Dnf) -> Dnf:
            terms = len(one) * len(other) if operator == "&" else len(one) + len(other)
            self._spend(terms * terms // 4)  # Each pair of terms is compared, which is quicker than a step.
            return self.nodes.join(operator, one, other)

        return self.combine(joined, left, right, operator)

    def _joined(self, operator: str, diagrams: Sequence[int]) -> int:
        whole = diagrams[-1] if diagrams else self._leaf(ALWAYS if operator == "&" else NEVER)
        for diagram in diagrams[-2::-1]:  # From the last variable up, each step adds a node and copies none.
            whole = self._join(operator, diagram, whole)
        return whole

    def _truth(self, formula: Formula) -> int:
        """A Boolean formula as a diagram with the values ALWAYS and NEVER."""
        no = self._leaf(NEVER)
        yes = self._leaf(ALWAYS)
        operands = [self._truth(operand) for operand in formula.operands]
        match formula.operator:
            case "atom":
                return self._builder.node(self._variable[formula.name], no, yes)
            case "&" | "|":
                return self._joined(formula.operator, operands)
            case "!":
                return self.combine(lambda a, _: NEVER if a else ALWAYS, operands[0], no, "!")
            case "->":
                return self.combine(lambda a, b: b if a else ALWAYS, operands[0], operands[1], "->")
            case "<->":
                return self.combine(lambda a, b: ALWAYS if a == b else NEVER, operands[0], operands[1], "<->")
        return yes if formula.operator == "true" else no

    def after(self, state: Dnf) -> int:
        """What the rest of the word must satisfy, as a function of its first letter."""
        if state not in self._after:
            terms = [self._joined("&", [self._after_node(member) for member in term]) for term in state]
            self._after[state] = self._joined("|", terms)
        return self._after[state]

    def _after_node(self, number: int) -> int:
        if number in self._after:
            return self._after[number]
        nodes = self.nodes
        node = self.nodes[number]
        if node.operator == NOW:
            found = self._join("&", self._foreseen, self._truth(node.condition))
        elif node.operator == "X":
            found = self._leaf(nodes.dnf(node.operands[0]))
        elif node.operator in ("&", "|"):
            found = self._joined(node.operator, [self._after_node(operand) for operand in node.operands])
        else:  # a U b is b | (a & X (a U b)), where b counts only within the window. R is its dual.
            inner, outer = "&|" if node.operator == "U" else "|&"
            window = node.window._replace(running=True) if node.window.tick else node.window.shifted()
            later = nodes.make(node.operator, *node.operands, window=window)
            found = self._join(inner, self._after_node(node.operands[0]), self._leaf(nodes.dnf(later)))
            if node.window.first == 0:
                found = self._join(outer, self._after_node(node.operands[1]), found)
        self._after[number] = found
        return found

    def remainder(self, state: Dnf, seen: Container[str]) -> Dnf:
        remaining: Dnf = self._values[self._builder.diagram.evaluate(self.after(state), seen)]
        return remaining

    def explore(self, initial: State, moves: Callable[[State], int], ticked: Callable[[State], State]) -> Register:
        """The automaton in which `moves` gives a state's diagram, whose values are (next state, marks).

        `ticked` gives the state a tick later.
        """
        states: dict[Hashable, int] = {initial: 0}
        pending = [initial]
        builder = DiagramBuilder(self._builder.diagram.propositions)
        edges: dict[tuple[int, int], int] = {}
        copies: dict[int, int] = {}

        def number(state: Any) -> int:
            if states.setdefault(state, len(states)) == len(pending):
                pending.append(state)
            return states[state]

        def edge(state: Any, marks: int) -> int:
            return ~edges.setdefault((number(state), marks), len(edges))

        def copied(reference: int) -> int:
            if reference not in copies:
                if reference >= 0:
                    variable, low, high = self._builder.diagram.nodes[reference]
                    copies[reference] = builder.node(variable, copied(low), copied(high))
                else:
                    lost_track = reference == self._unforeseen
                    copies[reference] = edge(UNFORESEEN, 0) if lost_track else edge(*self._values[~reference])
            return copies[reference]

        roots = []
        later = []
        for state in pending:
            if len(pending) > MAX_STATES:
                raise OverBudgetError(f"The task's automaton passes the limit of {MAX_STATES:,} states. {TOO_COMPLEX}")
            # Two edges, so that the state is not taken for a sink that has a verdict.
            roots.append(
                builder.node(0, edge(state, 0), edge(state, MARKED)) if state == UNFORESEEN else copied(moves(state))
            )
            later.append(number(ticked(state) if self.nodes.is_timed and state != UNFORESEEN else state))
        targets, marks = np.array(list(edges), dtype=np.int64).T
        after_tick = None if later == list(range(len(later))) else np.array(later)
        return Register(builder.diagram, 0, np.array(roots)[:, None], targets, marks, after_tick=after_tick)

    def weak(self, number: int, *, co_safe: bool) -> Register:
        """Marks each edge out of a state that does not accept yet, or any more. Accepted runs meet finitely many."""

        def moves(state: Dnf) -> int:
            marks = MARKED * (state != ALWAYS if co_safe else state == NEVER)
            return self.combine(lambda rest, _: (rest, marks), self.after(state), self._leaf(None), f"weak {marks}")

        return self.explore(self.nodes.dnf(number), moves, self.nodes.after_tick)

    def recurring(self, number: int, delay: int) -> Register:
        """For G φ with φ co-safe, from step `delay` on. Accepted runs meet the mark infinitely often.

        This is the breakpoint construction (Miyano and Hayashi, 1984). The obligations that are being watched
        are progressed apart from the later ones. Once they are met, the edge is marked, and the later ones are watched.
        """
        nodes = self.nodes
        duty = self.nodes.dnf(number)

        def advance(watched: Dnf, later: Dnf) -> tuple[Hashable, int]:
            if NEVER in (watched, later):
                return (0, NEVER, NEVER), 0
            if watched == ALWAYS:
                return (0, duty if later == ALWAYS else later, ALWAYS), MARKED
            implied = all(any(nodes.entails(term, other) for other in later) for term in watched)
            return (0, watched, ALWAYS if implied else later), 0

        def moves(state: tuple[int, Dnf, Dnf]) -> int:
            waiting, watched, later = state
            if waiting:
                return self._leaf(((waiting - 1, watched, later), 0))
            added = ALWAYS if watched == duty else duty
            return self.combine(
                advance, self.after(watched), self._join("&", self.after(later), self.after(added)), "G"
            )

        return self.explore(
            (delay, duty, ALWAYS),
            moves,
            lambda state: (state[0], nodes.after_tick(state[1]), nodes.after_tick(state[2])),
        )

    def settling(self, number: int, as_safety: Callable[[Dnf], Dnf]) -> Register:
        """For "from some step on, the safety version of what remains holds". Accepted runs meet finitely many marks.

        Each failed attempt is marked, and the next one starts from what then remains of the formula.
        """

        def advance(rest: Dnf, attempt: Dnf) -> tuple[Hashable, int]:
            if attempt == ALWAYS:
                return (ALWAYS, ALWAYS), 0
            return ((rest, attempt), 0) if attempt else ((rest, as_safety(rest)), MARKED)

        whole = self.nodes.dnf(number)
        return self.explore(
            (whole, as_safety(whole)),
            lambda state: self.combine(advance, self.after(state[0]), self.after(state[1]), "FG"),
            lambda state: (self.nodes.after_tick(state[0]), self.nodes.after_tick(state[1])),
        )
