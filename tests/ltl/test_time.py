"""Automata for windows in time, against the definition and against damage."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from bridge.deadline import NEVER
from bridge.ltl.formula import UNBOUNDED
from bridge.ltl.lassos import agrees_on_lassos
from bridge.ltl.parser import parse
from bridge.ltl.semantics import holds_on_lassos
from bridge.ltl.tableau import is_equivalent
from bridge.ltl.translation import translate
from bridge.ltl.validity import accepts_every_word
from tests.generators import NAMES, random_formula, random_lasso, written
from tests.ltl.test_automata import ANY
from tests.ltl.test_deadlines import DEADLINES
from tests.support import seeds


def read(text):
    return parse(text, NAMES, tick=Fraction(1))


def translated(formula):
    return translate(formula, NAMES, ANY, NEVER)


def random_timed(rng):
    def in_time(formula):
        timed = formula.window != UNBOUNDED and rng.random() < 0.8
        window = formula.window._replace(tick=Fraction(1)) if timed else formula.window
        return replace(formula, operands=tuple(map(in_time, formula.operands)), window=window)

    while not (formula := in_time(read(written(random_formula(rng, 2, windows=True))))).is_timed:
        pass
    return formula


def holds(formula, word, ticks, loop_start):
    """By the definition: it walks on until the window has closed, or the word has come round twice since it opened."""

    def after(at):
        return at + 1 if at + 1 < len(word) else loop_start

    def until(left, right, window, at):
        passed = 0
        for _ in range(window.first + (window.last or 0) + 2 * len(word)):
            if window.first <= passed <= (passed if window.last is None else window.last) and right(at):
                return True
            if not left(at):
                return False
            passed, at = passed + (ticks[at] if window.tick else 1), after(at)
        return False

    @cache
    def value(part, at):
        if part.operator == "atom":
            return part.name in word[at]
        a, b = (lambda at, operand=part.operands[end]: value(operand, at) for end in (0, -1))
        return {
            "!": lambda: not a(at),
            "&": lambda: a(at) and b(at),
            "|": lambda: a(at) or b(at),
            "->": lambda: not a(at) or b(at),
            "<->": lambda: a(at) == b(at),
            "X": lambda: a(after(at)),
            "U": lambda: until(a, b, part.window, at),
            "F": lambda: until(lambda _: True, b, part.window, at),
            "G": lambda: not until(lambda _: True, lambda at: not b(at), part.window, at),
            "R": lambda: not until(lambda at: not a(at), lambda at: not b(at), part.window, at),
            "W": lambda: not until(lambda at: not b(at), lambda at: not a(at) and not b(at), part.window, at),
        }[part.operator]()

    return value(formula, 0)


@seeds(40)
def test_a_random_formula_gets_an_automaton_whose_judge_keeps_to_the_definition(seed):
    rng = random.Random(seed)
    formula = random_timed(rng)
    assert agrees_on_lassos(translated(formula), formula, ANY, seed=seed + 1)
    for _ in range(30):
        prefix, loop = random_lasso(rng)
        word = prefix + loop
        ticks = [rng.choice([1, 1, 2, 3, 7]) for _ in word]
        seen = {name: np.array([[name in letter for letter in word]]) for name in NAMES}
        judged = holds_on_lassos(formula, seen, (1, len(word)), len(prefix), np.array([ticks]))
        assert judged[0] == holds(formula, word, ticks, len(prefix))


@pytest.mark.parametrize("task", [task for task in DEADLINES if "[7," not in task])
def test_a_deadline_in_time_is_proved_and_told_from_a_longer_one_and_from_one_in_steps(task):
    automaton = translated(read(task.format("90s")))
    assert automaton.proved
    for other in ("91s", "89s", "90"):
        assert not is_equivalent(automaton.factors, automaton.acceptance, read(task.format(other)), ANY, NEVER)


@seeds(40)
def test_the_proof_refutes_every_fault_in_the_ticks_that_a_word_shows(seed):
    rng = random.Random(seed)
    formula = read(rng.choice(DEADLINES).replace("[7,", "[2s,").format("4s"))
    automaton = translated(formula)
    factors = list(automaton.factors)
    at = next(at for at, factor in enumerate(factors) if factor.after_tick is not None)
    after_tick = factors[at].after_tick.copy()
    state = rng.choice(np.flatnonzero(after_tick != np.arange(len(after_tick))).tolist())
    after_tick[state] = rng.choice([state, after_tick[after_tick[state]]])
    factors[at] = replace(factors[at], after_tick=after_tick)
    if not agrees_on_lassos(replace(automaton, factors=tuple(factors)), formula, ANY):
        assert is_equivalent(factors, automaton.acceptance, formula, ANY, NEVER) is False


def test_a_task_that_only_time_can_break_is_not_certain():
    automaton = translated(read("F[2s,3s] (a | !a)"))
    states = np.arange(automaton.factors[0].states)[:, None]
    assert accepts_every_word(automaton, states, NEVER).sum() == 1


def test_a_variable_named_like_a_unit_can_be_compared():
    for relation in ("!=", "=", "<"):
        assert parse(f"F<=5 s {relation} 0", None) == parse(f"F<=5 (s {relation} 0)", None)
