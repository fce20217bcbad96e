import random

import pytest

from bridge.ltl.parser import parse
from bridge.ltl.printers import to_readable, to_text
from tests.generators import NAMES, random_formula, written
from tests.support import refusal, seeds


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("F a & b", "((F a) & b)"),
        ("!a U b & c", "(((!a) U b) & c)"),
        ("a U b U c", "(a U (b U c))"),
        ("a W b R c", "(a W (b R c))"),
        ("a | b & c", "(a | (b & c))"),
        ("a -> b -> c", "(a -> (b -> c))"),
        ("a -> b <-> c | a", "((a -> b) <-> (c | a))"),
        ("GFa", "(G (F a))"),
        ("[]<>a && XXb", "((G (F a)) & (X (X b)))"),
        ("□◇a ∧ ○¬b ∨ ~c", "(((G (F a)) & (X (!b))) | (!c))"),
        ("(a => b) ↔ (a → b) || false", "((a -> b) <-> ((a -> b) | false))"),
        ('a <=> true U "c"', "(a <-> (true U c))"),
        ('Pmax=? [ F "a" & "b" ]', "(F (a & b))"),
        ('Pmax =? [ "a" & "b" U "c" | "a" ];', "((a & b) U (c | a))"),
        ('"name": Pmax=? [ G F "a" => "b" <=> "c" ]', "(G (F (a -> (b <-> c))))"),
        ('Pmax=? [ (F "a") & (G !"b") ]', "((F a) & (G (!b)))"),
    ],
)
def test_precedence_and_spellings(text, read):
    assert to_text(parse(text, NAMES)) == read


def test_a_proposition_wins_over_an_operator_prefix():
    names = ["Goal", "oal", "X", "Fa", "a", "U"]
    assert to_text(parse("FGoal & GFa & X X & U U X", names)) == '((F Goal) & (G Fa) & (X "X") & ("U" U "X"))'


@pytest.mark.parametrize("name", ["true", "G", "two words", 'a"b', "a\\", "1", "é", "a\nb", "U", "GF"])
def test_any_name_survives_printing(name):
    quoted = '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
    formula = parse(f"F {quoted}", [name])
    assert formula.propositions() == (name,)
    assert parse(to_text(formula), [name]) == formula


@seeds(20)
def test_printed_formulas_read_back(seed):
    formula = parse(written(random_formula(random.Random(seed), 5)), NAMES)
    assert parse(to_text(formula), NAMES) == parse(to_readable(formula), NAMES) == formula


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("F goal &", 9, "the task ends"),
        ("F (goal", 3, "never closed"),
        ("goal)", 5, "closes nothing"),
        ("goal goal", 6, "operator"),
        ("F gaol", 3, "Did you mean 'goal'?"),
        ("F Goal", 3, "Did you mean 'goal'?"),
        ("F $", 3, "no operator"),
        ('F "goal', 3, "never closed"),
        ("F[5,2] goal", 2, "ends before it begins"),
        ("F<0 goal", 2, "ends before it begins"),
        ("F<=1.5 goal", 4, "whole number"),
        ("G>=-1 goal", 4, "whole number"),
        ("X<=2 goal", 2, "takes no bound"),
        ("F<=999999 goal", 4, "past the limit"),
        ('Pmin=? [ F "goal" ]', 1, "Pmax"),
        ("", 1, "the task ends"),
    ],
)
def test_errors_point_at_their_column(text, column, words):
    message = refusal(parse, text, ["goal"])
    assert f"column {column}:" in message and words in message
    assert message.splitlines()[-1].index("^") == 4 + column - 1


@pytest.mark.parametrize("text", ["(" * 5000 + "a" + ")" * 5000, "X " * 5000 + "a", "a U " * 5000 + "a"])
def test_deep_formulas_are_refused(text):
    assert "deep" in refusal(parse, text, NAMES)


def test_wide_formulas_are_not_deep():
    assert len(parse(" | ".join(["a"] * 5000), NAMES).operands) == 5000
