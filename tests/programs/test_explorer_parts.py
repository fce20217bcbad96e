"""What only a wide state, a full table or a batch of unlike states brings up. The values are worked out by hand."""

import warnings
from fractions import Fraction as F

import numpy as np
import pytest

import bridge
from bridge.arrays import EPSILON
from bridge.deadline import Deadline
from bridge.programs import expansion, explorer
from bridge.programs.compiler import compile_program
from bridge.programs.evaluation import enclose
from bridge.programs.exact import exact_values
from bridge.programs.prism.parsing import parse_expression
from bridge.programs.syntax import Source
from tests.programs.reading import chain, opened, rows, space_of
from tests.programs.test_explorer import chances_of, module, toss
from tests.programs.test_jani import X, array, array_of, at, automaton, bounded, edge, network, sets, together, variable
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock states")
AT_START = ("=", "x", 0)


def from_three_starts(branches):
    """Their probabilities are worked out in one batch."""
    return module(f"s : [0..2]; k : [1..3]; [] s=0 -> {branches};", after="init s=0 endinit")


def first_chances(branches):
    found = chain(from_three_starts(branches))
    return [found[f"s=0,k={k}"][f"s=1,k={k}"] for k in (1, 2, 3)]


def test_a_batch_may_mix_exact_and_rescaled_sums():
    with pytest.warns(bridge.Notice, match="rescaled"):
        chances = first_chances("0.5 : (s'=1) + 0.5+(k-1)*1e-7 : (s'=2)")
    assert chances == [F(1, 2), F(5_000_000, 10_000_001), F(5_000_000, 10_000_002)]


def test_a_batch_may_mix_powers_and_roots():
    assert first_chances("pow(0.25,k/2+1) : (s'=1) + 1-pow(0.25,k/2+1) : (s'=2)") == [F(1, 8), F(1, 16), F(1, 32)]


@pytest.mark.parametrize(("first", "words"), [("[0.25*k,0.6]", "low end above"), ("[0,0.5*k]", "is above 1")])
def test_a_faulty_interval_is_found_in_its_own_state(first, words):
    message = refusal(space_of, from_three_starts(f"{first} : (s'=1) + [0,1] : (s'=2)"))
    assert words in message and "'s=0,k=3'" in message


def test_intervals_are_not_rescaled():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rescaled")
        assert space_of(toss(["[0.1*k,0.5]", "[0.5,0.7]"])).motion.limits.low.at(0) == F(3, 10)


@pytest.mark.parametrize("chance", ["floor(pow(k,2)/2)/10", "pow(k,2)>1 ? 0.4 : 0.5"])
def test_a_power_within_a_whole_number_or_a_condition_rounds_nothing(chance):
    space = space_of(toss([chance, f"1-({chance})"]))
    assert (space.motion.probability.at(0), space.motion.roundings) == (F(2, 5), 1)


def test_a_whole_number_that_floats_may_have_rounded_is_refused():
    assert chances_of(toss(["1/(k*3002399751580330)", "1-1/(k*3002399751580330)"]))[1] == F(1, 2**53 - 2)
    assert "no number" in refusal(space_of, toss(["1/(k*3002399751580331)", "1"]))


def exactly(text):
    expression = opened(toss(["1"])).scope.resolve(parse_expression(Source("p", text)))
    columns = {"k": np.array([3]), "s": np.array([0])}
    return exact_values(expression, columns, 1), enclose(expression, columns, exact=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("0.30000000000000004-pow(k-2,0.5)*0.1*3", 0), ("pow(k-2,0.5)*0.1*3-0.3", 0)],
        *[("max(0,0.30000000000000004-pow(k-2,0.5)*0.1*3)", 0), ("min(0,pow(k-2,0.5)*0.1*3-0.30000000000000004)", 0)],
        *[("pow(k+1,0.5)*((1e20+0.25)-1e20)", F(1, 2)), ("pow(k+1,0.5)*((1e20-0.25)-1e20)", F(-1, 2))],
    ],
)
def test_an_irrational_number_is_zero_only_if_rounding_cannot_tell(text, value):
    (values, roundings), _ = exactly(text)
    assert F(values.top[0], values.bottom[0]) == value and roundings < 100


def test_the_roundings_of_an_irrational_number_cover_its_enclosure_and_two_more():
    (values, roundings), (lower, upper, _) = exactly("pow(k,0.5)")
    near = values.floats()
    assert roundings == 2 * (np.maximum(upper - near, near - lower) / near).item() / EPSILON + 2


def test_the_least_probability_that_counts_as_zero():
    assert chances_of(toss(["-1e-12", "1"])) == {2: 1}


def test_a_false_premise_spares_its_conclusion():
    assert chain(module("s : [0..1]; [] s>0 => mod(s,0)=0 -> true;")) == {"s=0": {"s=0": 1}}


def test_compiling_minds_the_time(clock):
    program = opened(module("s : bool;" + "[] true -> true;" * 9)).content.program
    assert len(compile_program(program, None, Deadline.after(60)).commands) == 9
    with pytest.raises(bridge.OutOfTimeError):
        compile_program(program, None, Deadline.after(5))


def test_states_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(expansion, "_MIXER", 0)
    monkeypatch.setattr(expansion, "expand", expansion.expand.__wrapped__)
    monkeypatch.setattr(expansion, "add_rows", expansion.add_rows.__wrapped__)
    assert len(space_of(module("s : [0..9]; [] s<9 -> (s'=s+1);")).states) == 10


@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
def test_a_deadlock_can_be_what_fills_an_array(kind, monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ROOM", 1)
    monkeypatch.setattr(explorer, "MAX_TRANSITIONS", 1000)
    assert len(space_of(toss(["1/9"] * 9).replace("dtmc", kind)).states) == 10


def test_a_conflict_is_found_after_other_assignments():
    first = "module a [go] g=0 -> (g'=1) & (h'=1); endmodule"
    text = f"mdp global g : [0..3]; global h : [0..3]; {first} module b [go] true -> (g'=2); endmodule"
    assert "set g differently" in refusal(space_of, text)


def test_a_move_is_named_by_the_result_of_its_vector():
    text = together([X], edge(AT_START, (1, sets("x", 1))), edge(True, (1,)), kind="mdp")
    assert rows(space_of(text))["x=0"] == [("both", {"x=1": 1})]


def test_a_later_level_reads_and_overwrites_every_word_of_a_wide_state():
    wide = [variable(name, bounded(0, 2**40)) for name in "pqr"]
    made = [sets("x", 1), sets("p", 1), sets("q", 2), sets("r", 3), sets("r", "q", 1), sets("q", "r", 1)]
    (end,) = next(iter(chain(network([X, *wide], automaton(edge(AT_START, (1, *made))))).values()))
    assert sorted(end.split(",")) == ["p=1", "q=3", "r=2", "x=1"]


def test_a_later_level_computes_from_the_earlier_one():
    made = [sets("x", 1), sets("x", ("+", "x", 1), 1)]
    assert chain(network([X], automaton(edge(AT_START, (1, *made)))))["x=0"] == {"x=2": 1}


def test_a_fault_in_a_later_level_tells_the_value_that_it_read():
    made = [sets("x", 7), sets("y", "x", 1)]
    assert "y becomes 7" in refusal(
        space_of, network([X, variable("y", bounded(0, 1))], automaton(edge(True, (1, *made))))
    )


def test_a_transient_variable_can_be_the_index_of_a_later_assignment():
    variables = [X, variable("i", transient=True), variable("v", array_of(), array(0, 0))]
    made = [sets("x", 1), sets("i", 1), sets(at("v", "i"), 5, 1)]
    space = space_of(network(variables, automaton(edge(AT_START, (1, *made)))))
    assert [column[1] for name, column in space.columns.items() if name.startswith("v")] == [0, 5]


def test_every_word_of_a_wide_state_is_its_own():
    wide = " ".join(f"{name} : [0..2000000000];" for name in "abcdefg")
    text = module(f"{wide} [] g<3 -> (g'=g+1) & (e'=e+2) & (c'=c+3);")
    assert space_of(text).states[3] == "a=0,b=0,c=9,d=0,e=6,f=0,g=3"
