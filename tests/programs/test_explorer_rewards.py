"""Rewards on moves and in states. The expected values are worked out by hand."""

import math
from fractions import Fraction as F

import pytest

from tests.programs.reading import chain, space_of
from tests.programs.test_explorer import module
from tests.programs.test_explorer_parts import AT_START, exactly
from tests.programs.test_jani import REWARD, X, array, array_of, at, automaton, edge, network, sets, together, variable

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock states")


def structure(items, commands="[] s=0 -> (s'=1);"):
    return space_of(module(f"s : [0..1]; k : [3..3]; {commands}", after=f'rewards "r" {items} endrewards')).rewards["r"]


def test_rewards_may_cancel_and_may_be_as_large_as_the_limit():
    assert structure("true : 1e300; s=0 : -1e300;").on_states.fractions() == [0, 10**300]


def test_an_irrational_reward_may_be_zero_and_its_roundings_are_counted_upwards():
    assert structure("true : pow(4*s,0.5);").on_states.fractions() == [0, 2]
    assert structure("true : pow(k,0.5);").roundings == math.ceil(exactly("pow(k,0.5)")[0].roundings)


@pytest.mark.parametrize(("second", "is_averaged"), [(1, False), (3, True)])
def test_a_chain_averages_only_over_moves_that_differ(second, is_averaged):
    found = structure(f"[a] true : 1; [b] true : {second};", "[a] true -> true; [b] true -> true;")
    assert (found.on_choices.fractions(), found.is_averaged) == ([F(1 + second, 2)], is_averaged)


@pytest.mark.parametrize(
    ("first", "second", "mean", "is_averaged"),
    [(1, 3, 2, True), (2, ("+", 1, 1), 2, False), (("+", "x", 1), ("+", "x", 3), 2, True)],
)
def test_a_move_averages_only_over_outcomes_that_differ(first, second, mean, is_averaged):
    toss = edge(AT_START, (0.5, sets("x", 1), sets("c", first)), (0.5, sets("x", 2), sets("c", second)))
    stay = edge((">", "x", 0), (1, sets("c", 7)))
    found = space_of(network([X, REWARD], automaton(toss, stay, stay))).rewards["c"]
    assert (found.on_choices.fractions(), found.is_averaged) == ([mean, 7, 7], is_averaged)


def test_a_reward_by_steps_can_read_the_state_that_is_left():
    asked = {"op": "Emax", "exp": {"op": "+", "left": "c", "right": "x"}, "accumulate": ["steps"], "reach": False}
    up = edge(("<", "x", 2), (1, sets("x", ("+", "x", 1)), sets("c", 10)))
    *_, by_steps = space_of(network([X, REWARD], automaton(up), asked=[asked])).rewards.values()
    assert by_steps.on_choices.fractions() == [10, 11, 0]


def test_one_reward_does_not_mind_a_conflict_over_another():
    variables = [X, REWARD, variable("d", "real", transient=True)]
    text = together(variables, edge(True, (1, sets("c", 4), sets("d", 1))), edge(True, (1, sets("d", 2))))
    assert space_of(text).rewards["c"].on_choices.fractions() == [4]


def test_a_reward_can_read_an_element_that_an_earlier_level_may_have_set():
    made = [sets(at("v", "x"), 5), sets("x", 1), sets("c", ("+", at("v", 0), at("v", 1)), 1)]
    text = network([X, REWARD, variable("v", array_of(), array(1, 2))], automaton(edge(AT_START, (1, *made))))
    assert space_of(text).rewards["c"].on_choices.at(0) == 7


def test_transient_variables_that_carry_a_value_begin_with_their_own():
    carriers = [variable("i", start=2, transient=True), variable("j", start=5, transient=True)]
    made = [sets("y", 1), sets("x", ("+", "i", "j"), 1)]
    text = network([X, variable("y"), *carriers], automaton(edge(AT_START, (1, *made))))
    assert sorted(list(chain(text))[1].split(",")) == ["i=2", "j=5", "x=7", "y=1"]
