"""Automata, and what is derived from formulas, against LTL's semantics on lasso words."""

import itertools
import random
import re

import numpy as np
import pytest

import bridge
from bridge.deadline import NEVER, Deadline
from bridge.ltl import automaton as automata
from bridge.ltl.conditions import conditions
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.parser import parse
from bridge.ltl.printers import to_prism
from bridge.ltl.progression import remaining_tasks
from tests.generators import NAMES, random_formula, written
from tests.oracles import holds
from tests.support import seeds


def lassos(rng, count=30):
    def word(least):
        return [{name for name in NAMES if rng.random() < 0.5} for _ in range(rng.randint(least, 4))]

    return [(word(0), word(1)) for _ in range(count)]


def nested(formula):
    if not formula.operands:
        return formula.name or formula.operator
    first, *rest = map(nested, formula.operands)
    for operand in rest:
        first = (formula.operator, first, operand)
    return first if rest else (formula.operator, first)


def read(automaton, state, word):
    marks = 0
    for letter in word:
        edge = automaton.diagram.evaluate(automaton.roots[state], letter)
        state, marks = automaton.edge_target[edge], marks | automaton.edge_marks[edge]
    return state, marks


@seeds(50)
@pytest.mark.parametrize("rabin", [False, True])
def test_automata_accept_exactly_the_words_that_satisfy_the_formula(seed, rabin):
    rng = random.Random(seed)
    formula = random_formula(rng, 4)
    if seed % 10 == 0 and not rabin:  # Many goals get an automaton of another shape.
        for pair in itertools.product(NAMES, [("!", name) for name in NAMES]):
            formula = ("&", formula, ("G", ("F", ("|", pair[0], ("&", pair[1], rng.choice(NAMES))))))
    automaton = automata.translate(parse(written(formula), NAMES), NEVER, rabin=rabin, first=rng.sample(NAMES, 2))
    assert not rabin or all(len(clause.recur) <= 1 for clause in automaton.clauses)
    for prefix, loop in lassos(rng):
        state, _ = read(automaton, automaton.initial, prefix + loop * automaton.states)
        _, marks = read(automaton, state, loop * automaton.states)
        accepted = any(clause.holds(np.array(marks)) for clause in automaton.clauses)
        assert accepted == holds(formula, prefix, loop)
        assert automaton.verdict[state] in (0, 1 if accepted else -1)


@seeds(25)
def test_the_remaining_task_and_the_prism_form_mean_the_same(seed):
    rng = random.Random(seed)
    tree = random_formula(rng)
    formula = parse(written(tree), NAMES)
    for_prism = to_prism(formula, {name: name for name in NAMES})
    assert not re.search("[RW=>]", for_prism)
    automaton = automata.translate(formula, NEVER)
    remaining = remaining_tasks(formula, automaton, NEVER)
    for prefix, loop in lassos(rng):
        rest = remaining[read(automaton, automaton.initial, prefix)[0]]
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


def test_an_automaton_that_explodes_obeys_the_deadline_and_the_limits(monkeypatch):
    formula = parse(f"F (a & {'X ' * 40} b)", NAMES)
    with pytest.raises(bridge.OutOfTimeError):
        automata.translate(formula, Deadline.after(0.3))
    monkeypatch.setattr(automata, "MAX_TRANSLATION_BYTES", 1)
    with pytest.raises(bridge.TooLargeError, match="Split the task"):
        automata.translate(formula, NEVER)
