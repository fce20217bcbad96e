"""Automata, and what is derived from formulas, against LTL's semantics on lasso words."""

import itertools
import random
import re
from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge.deadline import NEVER, Deadline
from bridge.errors import MissingPackageError
from bridge.ltl import translation
from bridge.ltl.automaton import verdicts
from bridge.ltl.conditions import conditions
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import UNBOUNDED
from bridge.ltl.lassos import agrees_on_lassos
from bridge.ltl.parser import parse
from bridge.ltl.printers import to_prism
from bridge.ltl.remainders import remaining_tasks
from bridge.ltl.semantics import holds_on_lassos
from bridge.ltl.tableau import is_equivalent
from bridge.mdp.acceptance import Clause
from tests.generators import NAMES, random_formula, random_lasso, written
from tests.oracles import holds
from tests.support import seeds

ANY = ["???"]


def translated(text, deadline=NEVER):
    return translation.translate(parse(text, NAMES), NAMES, ANY, deadline)


@pytest.fixture
def without_spot(monkeypatch):
    def missing(*_, **__):
        raise MissingPackageError("This needs Spot.")

    monkeypatch.setattr(translation, "ask_spot", missing)


def nested(formula):
    if not formula.operands:
        return formula.name or formula.operator
    operator = (formula.operator, *formula.window[:2]) if formula.window != UNBOUNDED else formula.operator
    first, *rest = map(nested, formula.operands)
    for operand in rest:
        first = (operator, first, operand)
    return first if rest else (operator, first)


def read(automaton, states, word):
    marks = 0
    for letter in word:
        states, met = zip(
            *(factor.step(state, 0, letter) for factor, state in zip(automaton.factors, states, strict=True)),
            strict=True,
        )
        marks |= np.bitwise_or.reduce(met)
    return states, marks


def start_of(automaton):
    return [factor.initial for factor in automaton.factors]


def check_language(automaton, formula, rng):
    for prefix, loop in (random_lasso(rng) for _ in range(25)):
        visited = [read(automaton, start_of(automaton), prefix + loop)[0]]
        while visited[-1] not in visited[:-1]:
            visited.append(read(automaton, visited[-1], loop)[0])
        _, marks = read(automaton, visited[-1], loop * len(visited))
        accepted = any(clause.holds(np.array(marks)) for clause in automaton.acceptance)
        assert accepted == holds(formula, prefix, loop)
        assert verdicts(automaton.factors, automaton.acceptance, np.array(visited[-1:]))[0] in (
            0,
            1 if accepted else -1,
        )


@seeds(60)
def test_automata_accept_exactly_the_words_that_satisfy_the_formula(seed):
    rng = random.Random(seed)
    formula = random_formula(rng, 3 + seed % 2, windows=seed % 4 == 0)
    if seed % 10 == 0:  # Many goals that can be seen together get an automaton of another shape.
        for pair in itertools.product(NAMES, [("!", name) for name in NAMES]):
            formula = ("&", formula, ("G", ("F", ("|", pair[0], ("&", pair[1], rng.choice(NAMES))))))
    check_language(translated(written(formula)), formula, rng)


@seeds(40)
def test_so_do_those_made_without_spot(seed, without_spot):
    rng = random.Random(seed)
    formula = (rng.choice("UW"), random_formula(rng, 2, windows=True), (rng.choice("FG"), random_formula(rng, 2)))
    check_language(translated(written(formula)), formula, rng)


@pytest.mark.parametrize(
    "task",
    [
        "!a U b",
        "G !a & F b",
        "F (a & F (b & F c))",
        "G (a -> F b)",
        "G F a & G F b",
        "F G a | G F b",
        "G (a -> X (!a U b))",
    ],
)
def test_the_usual_tasks_need_no_general_translation(task, monkeypatch):
    monkeypatch.setattr(translation._Translator, "general", None)
    assert max(factor.states for factor in translated(task).factors) <= 4


@pytest.mark.parametrize(
    "task",
    ["!a U<={} b", "G (a -> F<={} b)", "F (a & F<={} b)", "F (a & G<={} b)", "G F<={} a", "F>={} a", "G<={} F a"],
)
def test_a_deadline_costs_one_state_a_step(task):
    assert sum(factor.states for factor in translated(task.format(150)).factors) <= 2 * 150 + 5


@seeds(30)
def test_the_checks_own_semantics_is_right(seed):
    rng = random.Random(seed)
    formula, (prefix, loop) = random_formula(rng, 4, windows=True), random_lasso(rng)
    seen = {name: np.array([[name in letter for letter in prefix + loop]]) for name in NAMES}
    assert holds_on_lassos(parse(written(formula), NAMES), seen, seen["a"].shape, len(prefix))[0] == holds(
        formula, prefix, loop
    )


@pytest.mark.parametrize(
    ("made_for", "claimed"),
    [
        ("a U b", "a W b"),
        ("G F a", "F G a"),
        ("F<=3 a", "F<=4 a"),
        ("G (a -> F b)", "G (a -> X F b)"),
        ("F (a & F b)", "F a & F b"),
        ("G F a", "F a"),
    ],
)
def test_each_check_tells_near_formulas_apart(made_for, claimed):
    automaton = translated(made_for)
    for text, right in ((made_for, True), (claimed, False)):
        assert is_equivalent(automaton.factors, automaton.acceptance, parse(text, NAMES), ANY, NEVER) is right
        assert agrees_on_lassos(automaton, parse(text, NAMES), ANY) is right


def test_long_words_tell_long_deadlines_apart():
    assert not agrees_on_lassos(translated("F<=200 a"), parse("F<=201 a", NAMES), ANY)
    assert not agrees_on_lassos(translated("G (a -> F<=41 b)"), parse("G (a -> F<=40 b)", NAMES), ANY)


def test_a_wrong_automaton_from_spot_is_replaced(monkeypatch):
    ask, asked = translation.ask_spot, []

    def wrong(*arguments, **options):
        asked.append(arguments)
        return ask(*arguments, **options)[0], (Clause(0, 0),)

    monkeypatch.setattr(translation, "ask_spot", wrong)
    formula = ("U", "a", ("&", "b", ("G", ("F", "c"))))
    check_language(translated(written(formula)), formula, random.Random(0))
    assert len(asked) == 2


def test_there_is_no_answer_from_an_automaton_that_fails(monkeypatch):
    weak = translation.Progression.weak
    monkeypatch.setattr(translation.Progression, "weak", lambda *a, **k: replace(weak(*a, **k), initial=1))
    with pytest.raises(bridge.EngineError, match="passed the check"):
        translated("F a")


@seeds(25)
def test_the_remaining_task_and_the_prism_form_mean_the_same(seed):
    rng = random.Random(seed)
    tree = random_formula(rng)
    for_prism = to_prism(parse(written(tree), NAMES), {name: name for name in NAMES})
    assert not re.search("[RW=>]", for_prism)
    automaton = translated(written(tree))
    for prefix, loop in (random_lasso(rng) for _ in range(10)):
        (rest,) = remaining_tasks(automaton, [read(automaton, start_of(automaton), prefix)[0]], NEVER)
        assert holds(nested(rest), [], loop) == holds(tree, prefix, loop)
        assert holds(nested(parse(f"Pmax=? [ {for_prism} ]", NAMES)), prefix, loop) == holds(tree, prefix, loop)


@seeds(20)
def test_conditions_say_when_a_value_is_taken(seed):
    rng, names = random.Random(seed), ("a", "b", "c", "d")
    table = [(set(letter), rng.choice([0, 0, 1, 2])) for n in range(5) for letter in itertools.combinations(names, n)]
    builder = DiagramBuilder(names)
    worded = conditions(builder.diagram, builder.fit(table))
    for letter, value in table:
        assert [key for key, text in worded.items() if holds(nested(parse(text, names)), [], [letter])] == [value]


def test_an_automaton_that_explodes_obeys_the_deadline_and_the_limits(monkeypatch, clock):
    task = f"F (a & {'X ' * 40} b)"
    with pytest.raises(bridge.OutOfTimeError):
        translated(task, Deadline.after(3))
    clock.stop()
    monkeypatch.setattr(translation, "MAX_STEPS", 50_000)
    with pytest.raises(bridge.TooLargeError, match="Split the task"):
        translated(task)
    monkeypatch.setattr(translation, "MAX_SPOT_BYTES", 1)
    with pytest.raises(bridge.TooLargeError, match="Split the task"):
        translated(f"c U (G F a & {task})")
