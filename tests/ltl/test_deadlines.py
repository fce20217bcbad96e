"""The proof of an automaton at any length, and the clocks that let Storm judge a deadline for itself."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import bridge
from benchmarks import families
from bridge.deadline import NEVER
from bridge.export.textbook import Textbook
from bridge.ltl import translation
from bridge.ltl.lassos import agrees_on_lassos
from bridge.ltl.parser import parse
from bridge.ltl.tableau import is_equivalent, mean_the_same
from bridge.ltl.validity import accepts_every_word
from tests.generators import NAMES, random_formula, random_model, written
from tests.ltl.test_automata import ANY, translated
from tests.support import optimum_by_storm, seeds

DEADLINES = [
    "F<={} a",
    "!a U<={} (b & (!a U c))",
    "G<={} (a -> F b)",
    "F[7,{}] a & G>=9 b",
    "X X (a U>={} b)",
    "G (a -> F<={} b)",
    "G (a -> (!c U<={} b))",
    "G (a -> G<={} !b)",
    "F (a & F<={} b)",
    "F (a & G<={} b)",
    "G F<={} a",
]


@pytest.mark.parametrize("task", DEADLINES)
def test_a_long_deadline_is_proved_and_told_from_one_a_step_longer(task):
    automaton = translated(task.format(600))
    assert automaton.proved
    assert not is_equivalent(automaton.factors, automaton.acceptance, parse(task.format(601), NAMES), ANY, NEVER)


@seeds(60)
def test_the_proof_refutes_every_damage_that_a_word_shows(seed):
    rng = random.Random(seed)
    formula = parse(written(random_formula(rng, 3, windows=True)), NAMES)
    automaton = translated(written(random_formula(random.Random(seed), 3, windows=True)))
    assert automaton.proved
    factor, *others = automaton.factors
    targets = factor.edge_target.copy()
    targets[rng.randrange(len(targets))] = rng.randrange(factor.states)
    damaged = replace(automaton, factors=(replace(factor, edge_target=targets), *others))
    if not agrees_on_lassos(damaged, formula, ANY):
        assert is_equivalent(damaged.factors, damaged.acceptance, formula, ANY, NEVER) is False


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [("G F a & G F b", "G F (a & F b)", True), ("F (a & b)", "F a & F b", False), ("a W b", "(a U b) | G a", True)],
)
def test_formulas_are_compared_by_their_words(one, other, same):
    assert mean_the_same(parse(one, NAMES), parse(other, NAMES), NAMES, ANY, NEVER) is same


def test_a_task_that_is_split_wrongly_gets_no_automaton(monkeypatch):
    monkeypatch.setattr(translation, "agrees_on_lassos", lambda *_: True)
    monkeypatch.setattr(translation._Translator, "in_turn", lambda _, conjuncts: conjuncts[1:])
    with pytest.raises(bridge.EngineError, match="passed the check"):
        translated("F a & F b")


def test_the_solution_says_whether_the_automaton_was_proved(monkeypatch):
    for model in (families.sensors(20), families.patrol(25), families.rooms(5, 0.1, size=6)):
        assert bridge.solve(bridge.build(**model), confirm=False).to_dict()["automaton_proved"] is True
    monkeypatch.setattr("bridge.ltl.tableau._MOST_LETTERS", 0)
    assert bridge.solve(bridge.example("deadline"), confirm=False).automaton_proved is False


@seeds(2)
@pytest.mark.parametrize("task", DEADLINES)
def test_storm_gets_a_plain_clock_and_finds_our_value(task, seed):
    rng = random.Random(f"{task}{seed}")
    model = random_model(rng) | {"task": rng.choice(["{}", "!({})"]).format(task.format(8))}
    problem = bridge.build(**model | ({"battery": {"capacity": 9, "recharge": "c"}} if seed % 2 else {}))
    assert all(monitor.clock for monitor in Textbook(problem).monitored.monitors)
    assert bridge.solve(problem, exact=True, confirm=False).exact == optimum_by_storm(problem)


@pytest.mark.parametrize("battery", [{}, {"battery": {"capacity": 20}}])
@pytest.mark.parametrize(
    ("task", "value"),
    [("F<=6 a", Fraction(127, 128)), ("F[5,6] a", Fraction(3, 4)), ("F (b & G<=5 a)", Fraction(1, 64))],
)
def test_a_clock_counts_each_step_once(task, value, battery):
    seen = {"s": {"a": 0.5, "b": 1}, "t": {"a": 0.5}}
    problem = bridge.build(
        task=task, initial="s", motion={"s": {"go": "t"}, "t": {"go": "t"}}, observations=seen, **battery
    )
    assert optimum_by_storm(problem) == value


def test_where_no_clock_will_do_the_run_says_so():
    problem = bridge.example("parking", task="F<=6 (lot & F<=5 park)")
    assert "given our automaton" in bridge.solve(problem).runs[-1].note


@pytest.mark.parametrize(
    ("task", "valid"),
    [
        ("G (b -> F<=1 a) | F b", True),
        ("G F a | F G !a", True),
        ("X X a | X X !a", True),
        ("F G a | F G !a", False),
        ("G (a & !b -> X (a | c)) | G !c", False),
        ("F (a <-> X a) | G F b", False),
    ],
)
def test_a_state_is_valid_if_every_word_is_accepted(task, valid):
    automaton = translated(task)
    start = np.array([[factor.initial for factor in automaton.factors]])
    assert accepts_every_word(automaton, start, NEVER).tolist() == [valid]


@pytest.mark.parametrize(
    ("task", "value"),
    [
        ("G G<=5 a", 0),
        ("F F<=5 a", 1),
        ("G (b U<=5 a)", 0),
        ("(!false | a) & (true -> (false <-> !a))", 0.5),
        ("false R b", 1),
    ],
)
def test_storm_reads_a_task_whose_conditions_are_constant(task, value):
    problem = bridge.build(task=task, initial="s", motion={"s": {"wait": "s"}}, observations={"s": {"a": 0.5, "b": 1}})
    assert optimum_by_storm(problem) == value
