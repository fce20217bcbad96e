"""The explorer's arrays when they are just full, and its limits at their very ends."""

import warnings
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

import bridge
from bridge.deadline import Deadline
from bridge.programs import building, expansion, explorer, initial
from bridge.programs.bytecode import Assembler
from bridge.programs.guards import compile_guards
from tests.programs.reading import chain, opened, space_of
from tests.programs.test_explorer import COUNTER, chances_of, module, toss
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock states")


@pytest.mark.parametrize("count", [2, 4, 8, 33])
def test_every_array_grows_when_it_is_just_full(count, monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ROOM", 1)
    monkeypatch.setattr(explorer, "MAX_TRANSITIONS", 1000)
    walk = f"s : [1..{count}]; [] s<{count} -> 1/(s+1) : (s'=s+1) + s/(s+1) : true; [] s<{count} -> true;"
    expected = {f"s={s}": {f"s={s}": 1 - F(1, 2 * s + 2), f"s={s + 1}": F(1, 2 * s + 2)} for s in range(1, count)}
    for start in ("", "init true endinit"):
        assert chain(module(walk, after=start)) == expected | {f"s={count}": {f"s={count}": 1}}


def test_a_probe_wraps_round_the_end_of_a_larger_table():
    held = np.array([3 << 32 | 1, 7 << 32 | 2])
    expansion.rehash(held, larger := np.zeros(4, dtype=np.int64))
    assert larger.tolist() == [held[1], 0, 0, held[0]]


def test_a_long_way_takes_few_looks_at_the_time(monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ENTRIES", 1)
    monkeypatch.setattr(explorer, "_LOOK_SECONDS", 1000)
    shown = []
    model = opened(COUNTER)
    replace(model, building=replace(model.building, progress=shown.append)).for_properties([], model.scope)
    assert shown == [f"exploring: {states} states" for states in (2, 6, 22, 51)]


@pytest.mark.parametrize(("most", "states"), [(50, 4), (51, 51)])
def test_the_largest_model_that_is_explored_past_its_goal(most, states, monkeypatch):
    monkeypatch.setattr(building, "MOST_STATES_PAST_THE_GOAL", most)
    assert len(space_of(COUNTER, "P=? [ F n=3 ]").states) == states


def test_the_limit_on_initial_states_counts_their_values(monkeypatch):
    text = module("x : [0..3]; y : [0..3];", after="init true endinit")
    monkeypatch.setattr(initial, "MAX_INITIAL_VALUES", 16)
    assert len(space_of(text).initial) == 16
    monkeypatch.setattr(initial, "MAX_INITIAL_VALUES", 15)
    assert "more than 15 values" in refusal(space_of, text)


def test_a_state_is_initial_only_if_its_own_floats_say_so():
    assert list(space_of(module("x : [0..3];", after="init x*0.1=0.3 | x=1 endinit")).states) == ["x=1"]


def test_guards_and_initial_states_mind_the_time():
    program = opened(module("x : [0..3]; [] x=1 -> true;", after="init true endinit")).content.program
    with pytest.raises(bridge.OutOfTimeError):
        initial.initial_states(program, Deadline.after(0))
    with pytest.raises(bridge.OutOfTimeError):
        compile_guards([program.commands[0].guard], program.variables, Assembler(["x"]), Deadline.after(0))


def test_a_lone_branch_can_be_misjudged():
    assert chances_of(toss(["(k+1e20)-1e20-2"])) == {1: 1}


def test_a_constant_keeps_all_of_nineteen_digits():
    assert chances_of(toss(["0.1234567890123456789", "0.8765432109876543211"]))[1] == F("0.1234567890123456789")


def test_faults_and_notices_say_what_is_so():
    assert "s becomes 3, outside 0..1" in refusal(space_of, module("s : [0..1]; [] true -> (s'=3);"))
    assert "sum to 1.2" in refusal(space_of, toss(["[0.6,1]", "[0.6,1]"]))
    with warnings.catch_warnings(record=True, action="always") as given:
        space_of(module("s : bool;" + "[] true -> 0.333 : true + 0.333 : true + 0.333 : true;" * 2))
    assert len(given) == 1


def test_there_is_room_for_every_initial_state(monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ROOM", 1)
    assert list(chain(module("s : [1..9];", after="init true endinit"))) == [f"s={s}" for s in range(1, 10)]
