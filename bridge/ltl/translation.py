"""Turns a task into an automaton, part by part, and trusts no part until it has been checked."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from bridge import isolation
from bridge.deadline import Deadline
from bridge.errors import EngineError, MissingPackageError, OutOfTimeError, TooLargeError, quote
from bridge.ltl import acceptance
from bridge.ltl.automaton import MAX_MARKS, TOO_COMPLEX, Automaton, Register
from bridge.ltl.formula import UNBOUNDED, Formula, Window, apply
from bridge.ltl.lassos import agrees_on_lassos
from bridge.ltl.normal_form import NOW, Dnf, Nodes
from bridge.ltl.printers import to_readable
from bridge.ltl.progression import MARKED, OverBudgetError, Progression
from bridge.ltl.tableau import is_equivalent, mean_the_same
from bridge.mdp.acceptance import Acceptance, Clause

SPOT_MODULE = "bridge.backends.spot"
MAX_SPOT_SECONDS = 20
MAX_SPOT_BYTES = 2 << 30
MAX_STEPS = 3_000_000
"""Of progression, for one part of a task. They take about ten seconds."""
_STEPS_FOR_ALL_LETTERS = 30_000
"""What may be spent, beyond the windows, on letters that the model cannot show. It takes about 0.1 s."""
_STEPS_PER_TICK = 60
"""What each step of a window adds to that."""
_MOST_MARKED_GOALS = 8
"""Goals that can be seen together give an edge for each subset. More than this many are awaited in turn."""
_MOST_GUESSED_SUBFORMULAS = 6
"""The general translation has a case for each subset of them, and each case has several factors."""
_FRAMES_PER_LEVEL = 8
"""Of Python's stack, for each level of a formula or a diagram."""

_FINITELY: Acceptance = (Clause(MARKED, 0),)
_INFINITELY: Acceptance = (Clause(0, MARKED),)


class WrongAutomatonError(EngineError):
    """An automaton failed the check against its formula."""


def ask_spot(function: str, *arguments: object, deadline: Deadline) -> object:
    """Translation can take doubly exponential time and space, so it runs in a child with limits."""
    tool = "Translating the task to an automaton"
    limit = deadline.at_most(MAX_SPOT_SECONDS)
    try:
        return isolation.call(f"{SPOT_MODULE}:{function}", *arguments, tool=tool, deadline=limit, memory=MAX_SPOT_BYTES)
    except isolation.OutOfMemoryError as error:
        raise TooLargeError(f"{error} {TOO_COMPLEX}") from None
    except OutOfTimeError:
        deadline.check("translating the task to an automaton")
        raise TooLargeError(
            f"The task's automaton was not ready in the limit of {MAX_SPOT_SECONDS} s. {TOO_COMPLEX}"
        ) from None


def allow_deep_recursion(formula: Formula, variables: int) -> None:
    """The limit is never lowered again, since another thread may be relying on it."""
    levels = variables + sum(1 for _ in formula.subformulas())
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 1000 + _FRAMES_PER_LEVEL * levels))


def translate(
    formula: Formula, order: Sequence[str], sights: Sequence[str], deadline: Deadline, *, with_spot: bool = True
) -> Automaton:
    """A checked automaton whose diagrams test propositions in the given order.

    It is right on the letters that match a sight, and on all others too wherever that is cheap.
    """
    allow_deep_recursion(formula, len(order))
    for thorough in (True, False):
        with contextlib.suppress(WrongAutomatonError):
            automaton = _Translator(Nodes(thorough=thorough), tuple(order), tuple(sights), deadline, with_spot).whole(
                formula
            )
            if agrees_on_lassos(automaton, formula, sights):
                return automaton
    raise EngineError(
        f"No automaton for {quote(to_readable(formula))} passed the check against the formula, so there is no answer. "
        "Write the task in another way, and please report this."
    )


@dataclass(frozen=True)
class _Piece:
    """Factors, whose marks count from 0, with the condition on them."""

    factors: tuple[Register, ...]
    parts: tuple[Formula, ...]
    condition: Acceptance
    shape: Formula
    proved: bool
    weak: bool = False
    """Whether the condition is to meet the one mark finitely often."""

    @property
    def marks(self) -> int:
        used = [int(factor.edge_marks.max()) for factor in self.factors] + [a | b for a, b in self.condition]
        return max(used, default=0).bit_length()


def _joined(operator: str, pieces: Sequence[_Piece]) -> _Piece:
    """Each piece gets marks of its own, except that the weak parts of a conjunction share one."""
    factors = []
    conditions = []
    shared = operator == "&" and any(piece.weak for piece in pieces)
    free = int(shared)
    for piece in pieces:
        offset, free = (0, free) if shared and piece.weak else (free, free + piece.marks)
        if free > MAX_MARKS:
            raise TooLargeError(f"The task needs more than {MAX_MARKS} acceptance marks. {TOO_COMPLEX}")
        factors += [replace(factor, edge_marks=factor.edge_marks << offset) for factor in piece.factors]
        conditions.append(acceptance.shifted(piece.condition, offset))
    condition = acceptance.all_of(conditions) if operator == "&" else acceptance.any_of(conditions)
    parts = tuple(part for piece in pieces for part in piece.parts)
    return _Piece(
        tuple(factors),
        parts,
        condition,
        apply(operator, *(piece.shape for piece in pieces)),
        all(piece.proved for piece in pieces),
        shared and all(piece.weak for piece in pieces),
    )


@dataclass(frozen=True)
class _Translator:
    nodes: Nodes
    order: tuple[str, ...]
    sights: tuple[str, ...]
    deadline: Deadline
    with_spot: bool
    from_spot: list[Register] = field(default_factory=list)

    def whole(self, formula: Formula) -> Automaton:
        piece = self.piece(self.nodes.convert(formula), 0)
        same = mean_the_same(formula, piece.shape, self.order, self.sights, self.deadline)
        if same is False:
            raise WrongAutomatonError
        return Automaton(
            self.order,
            piece.factors,
            piece.condition,
            piece.parts,
            piece.shape,
            piece.proved and bool(same),
            bool(self.from_spot),
        )

    def piece(self, number: int, delay: int) -> _Piece:
        """For the node, from step `delay` on."""
        nodes = self.nodes
        node = self.nodes[number]
        body = node.operands[-1] if node.operands else number
        always = node.operator == "R" and node.operands[0] == nodes.false
        eventually = node.operator == "U" and node.operands[0] == nodes.true
        if node.operator == "&":
            return _joined("&", [self.piece(part, delay) for part in self.in_turn(node.operands)])
        at_one_step = node.window.first == node.window.last and not node.window.tick
        if node.operator == "X" or ((always or eventually) and at_one_step):
            return self.piece(body, delay + (node.window.first or 1))
        if always and nodes[body].operator == "&":
            parts = (nodes.make("R", nodes.false, part, window=node.window) for part in nodes[body].operands)
            return self.piece(nodes.make("&", *parts), delay)
        delayed = number
        if delay:
            delayed = nodes.make("U", nodes.true, number, window=Window(delay, delay))
        if nodes.is_co_safe(number) or nodes.is_safe(number):
            return self.native(delayed, lambda maker: maker.weak(delayed, co_safe=nodes.is_co_safe(number)), _FINITELY)
        if node.operator == "|":
            return _joined("|", [self.piece(part, delay) for part in node.operands])
        if always and node.window == UNBOUNDED and nodes.is_co_safe(body):
            return self.native(delayed, lambda maker: maker.recurring(body, delay), _INFINITELY)
        if eventually and node.window == UNBOUNDED and nodes.is_safe(body):
            negated = nodes.convert(nodes.formula(body), positive=False)
            return self.native(delayed, lambda maker: maker.recurring(negated, delay), _FINITELY)
        return self.general(delayed)

    def in_turn(self, conjuncts: Sequence[int]) -> list[int]:
        """G F a & G F b is G F (a & F b), which has a state for each goal in place of a mark."""
        nodes = self.nodes

        def goal(number: int) -> int | None:
            for operator, first in (("R", nodes.false), ("U", nodes.true)):
                if nodes[number][:3] != (operator, (first, *nodes[number].operands[1:]), UNBOUNDED):
                    return None
                number = nodes[number].operands[1]
            return number if nodes[number].operator == NOW else None

        goals = {number: found for number in conjuncts if (found := goal(number)) is not None}
        columns = [
            [self.order.index(name) for name in nodes[found].condition.propositions()] for found in goals.values()
        ]
        together = max(sum(any(sight[at] == "?" for at in own) for own in columns) for sight in self.sights)
        if together <= _MOST_MARKED_GOALS and len(goals) <= MAX_MARKS // 2:
            return list(conjuncts)
        chain = nodes.true
        for found in reversed(goals.values()):
            chain = nodes.make("U", nodes.true, nodes.make("&", found, chain))
        return [*(number for number in conjuncts if number not in goals), nodes.make("R", nodes.false, chain)]

    def built(self, formula: Formula, build: Callable[[Progression], Register]) -> tuple[Register, Sequence[str]]:
        """The factor, and the sights on which it follows the formula."""
        with contextlib.suppress(OverBudgetError):
            budget = _STEPS_FOR_ALL_LETTERS + _STEPS_PER_TICK * formula.horizon
            return build(Progression(self.nodes, self.order, None, budget, self.deadline)), ["?" * len(self.order)]
        used = set(formula.propositions())
        sights = {
            "".join(seen if name in used else "?" for name, seen in zip(self.order, sight, strict=True))
            for sight in self.sights
        }
        return build(Progression(self.nodes, self.order, sorted(sights), MAX_STEPS, self.deadline)), self.sights

    def is_proved(
        self, factors: Sequence[Register], condition: Acceptance, formula: Formula, sights: Sequence[str]
    ) -> bool:
        """On the given sights, or else on the model's. Raises WrongAutomatonError if the proof finds a wrong word."""
        equivalent = is_equivalent(factors, condition, formula, sights, self.deadline)
        if equivalent is None and tuple(sights) != self.sights:
            equivalent = is_equivalent(factors, condition, formula, self.sights, self.deadline)
        if equivalent is False:
            raise WrongAutomatonError
        return bool(equivalent)

    def checked(self, formula: Formula, factor: Register, condition: Acceptance, sights: Sequence[str]) -> _Piece:
        proved = self.is_proved([factor], condition, formula, sights)
        return _Piece((factor,), (formula,), condition, formula, proved, weak=condition == _FINITELY)

    def native(self, number: int, build: Callable[[Progression], Register], condition: Acceptance) -> _Piece:
        formula = self.nodes.formula(number)
        factor, sights = self.built(formula, build)
        return self.checked(formula, factor, condition, sights)

    def general(self, number: int) -> _Piece:
        """Spot's automata are the smaller, but it spells windows out, so ours come first where there is one."""
        formula = self.nodes.formula(number)
        ways = [partial(self.by_spot, formula, "generic"), partial(self.by_spot, formula, "parity")]
        ways = ways if self.with_spot else []
        ways.insert(0 if formula.windows() else len(ways), partial(self.by_master_theorem, formula))
        failures: list[Exception] = []
        for way in ways:
            if way.func == self.by_spot and any(type(failure) is TooLargeError for failure in failures):
                continue
            try:
                piece = way()
                if agrees_on_lassos(
                    Automaton(self.order, piece.factors, piece.condition, piece.parts), formula, self.sights
                ):
                    return piece
                failures.append(WrongAutomatonError())
            except (WrongAutomatonError, MissingPackageError, TooLargeError) as error:
                failures.append(error)
        raise next((failure for failure in failures if not isinstance(failure, OverBudgetError)), failures[0])

    def by_spot(self, formula: Formula, kind: str) -> _Piece:
        answer = ask_spot("automaton", formula, self.order, kind, deadline=self.deadline)
        assert isinstance(answer, tuple)
        self.from_spot.append(answer[0])
        return self.checked(formula, answer[0], answer[1], ["?" * len(self.order)])

    def by_master_theorem(self, formula: Formula) -> _Piece:
        """Any formula, by the Master Theorem of Esparza, Křetínský and Sickert (LICS 2018).

        It guesses the set X of the U subformulas that hold infinitely often, and the set Y of the R subformulas that
        hold from some step on. Each guess leaves conditions of the three kinds that progression can follow.
        """
        nodes = Nodes(thorough=False)  # Dropping a term that implies another could drop the one that settles.
        own = replace(self, nodes=nodes)
        whole = nodes.convert(formula)

        def inside(outer: Sequence[int], operator: str) -> list[int]:
            found = {number for one in outer for number in nodes.below(one)}
            return sorted(number for number in found if nodes[number][::2] == (operator, UNBOUNDED))

        candidates = inside(inside([whole], "R"), "U")
        if len(candidates) + len(inside(candidates, "R")) > _MOST_GUESSED_SUBFORMULAS:
            raise OverBudgetError(f"The task nests too many temporal operators. {TOO_COMPLEX}")
        cases = []
        for recurring in _subsets(candidates):
            weakened = partial(_weakened, nodes, recurring)

            def as_safety(rest: Dnf, weakened: Callable[[int], int] = weakened) -> Dnf:
                return nodes.dnf(weakened(nodes.node_of(rest)))

            factor, _ = own.built(formula, partial(Progression.settling, number=whole, as_safety=as_safety))
            promises = []
            for lasting in _subsets(inside(recurring, "R")):
                goals = [nodes.make("U", nodes.true, _strengthened(nodes, lasting, number)) for number in recurring]
                holds = [nodes.make("R", nodes.false, weakened(number)) for number in lasting]
                promised = [nodes.make("R", nodes.false, goal) for goal in goals]
                promised += [nodes.make("U", nodes.true, safe) for safe in holds]
                if (promise := nodes.make("&", *promised)) != nodes.false:
                    promises.append(own.piece(promise, 0))
            cases.append(
                _joined(
                    "&", [_Piece((factor,), (formula,), _FINITELY, formula, False, weak=True), _joined("|", promises)]
                )
            )
        piece = _joined("|", cases)
        proved = self.is_proved(piece.factors, piece.condition, formula, self.sights)
        return replace(piece, shape=formula, proved=proved)


def _subsets(items: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return (subset for size in range(len(items) + 1) for subset in itertools.combinations(items, size))


def _weakened(nodes: Nodes, recurring: Sequence[int], number: int) -> int:
    """The theorem's φ[X]: a safety formula in which a U b is a W b if it recurs, and false if not."""
    node = nodes[number]
    if nodes.is_safe(number):
        return number
    operands = [_weakened(nodes, recurring, operand) for operand in node.operands]
    if node[::2] == ("U", UNBOUNDED):
        return nodes.make("R", operands[1], nodes.make("|", *operands)) if number in recurring else nodes.false
    return nodes.make(node.operator, *operands, window=node.window)


def _strengthened(nodes: Nodes, lasting: Sequence[int], number: int) -> int:
    """The theorem's φ[Y]: a co-safe formula in which a R b is true if it lasts, and needs its `a` if not."""
    node = nodes[number]
    if nodes.is_co_safe(number):
        return number
    operands = [_strengthened(nodes, lasting, operand) for operand in node.operands]
    if node[::2] == ("R", UNBOUNDED):
        return nodes.true if number in lasting else nodes.make("U", operands[1], nodes.make("&", *operands))
    return nodes.make(node.operator, *operands, window=node.window)
