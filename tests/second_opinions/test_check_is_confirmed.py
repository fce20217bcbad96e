"""Storm builds and solves the model of `check` by itself, so a fault anywhere on our side is a failure."""

import json
from dataclasses import replace

import pytest

import bridge
from bridge.commands import confirm_properties
from bridge.programs import compiler, rewards
from bridge.programs.syntax import literal
from bridge.properties import evaluator
from tests.programs.test_jani import PAYING, REWARD, X, network, reaching

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")

MACHINE = """mdp
module machine
  s : [0..3];
  [gentle] s=0 -> 0.9 : true + 0.1 : (s'=1);
  [hard] s=0 -> 0.5 : true + 0.5 : (s'=1);
  [mend] s=1 -> (s'=0);
  [sell] s=1 -> 0.25 : (s'=2) + 0.75 : (s'=3);
endmodule
rewards "parts" [gentle] true : 1; [hard] true : 3; endrewards
rewards "rent" s=2 : 8; endrewards
"""


@pytest.fixture
def machine(write):
    return write("m.nm", MACHINE)


def test_every_kind_of_operator_is_confirmed(machine):
    asked = [
        "Pmin=? [ F<=2 s=1 ]",
        "Rmax=? [ F s=1 ]",
        "Rmin=? [ C ]",
        "Rmax=? [ S ]",
        "Pmax=? [ G F s=1 ]",
        "Rmax=? [ C ]",
    ]
    asked += ['R{"rent"}max=? [ C<=5 ]', "P>=1 [ F s=1 ]", "filter(min, Pmax=? [ X P>=0.19 [ F<=2 s=1 ] ]) + 1"]
    asked += [
        "Pmin=? [ G[1,30] s<2 ]",
        "Pmax=? [ s<2 W<=3 s=3 ]",
        "Pmax=? [ s=0 U>=3 s=1 ]",
        "Pmin=? [ X (s=1 R<=2 s=0) ]",
    ]
    assert [result.confirmed_by for result in bridge.check(machine, property=asked)] == ["storm"] * len(asked)


def test_storm_is_asked_up_to_a_size_or_on_request(cli, machine, monkeypatch):
    def confirmed_by(*flags):
        return cli("check", machine, "--property", "Pmax=? [ F s=2 ]", "--json", *flags).json["results"][0][
            "confirmed_by"
        ]

    assert [confirmed_by(), confirmed_by("--no-confirm")] == ["storm", None]
    monkeypatch.setattr(confirm_properties, "MAX_STATES", 3)
    assert [confirmed_by(), confirmed_by("--confirm")] == [None, "storm"]


@pytest.mark.parametrize("text", ["E [ F s=2 ]", "Rmin=? [ X true ]", "Pmaxmin=? [ F s=2 ]"])
def test_what_storm_cannot_check_says_so(text, write):
    path = write("m.nm", MACHINE.replace("0.25", "[0.2,0.3]") if "maxmin" in text else MACHINE)
    (result,) = bridge.check(path, property=text, confirm=True)
    assert result.proved and result.confirmed_by is None and "Storm gave no second opinion" in result.note


def test_a_very_slow_leak_is_no_disagreement(write):
    path = write("m.pm", "dtmc module m s:[0..2]; [] s=0 -> 1e-20:(s'=1) + 3e-20:(s'=2) + 1-4e-20:true; endmodule")
    (result,) = bridge.check(path, property="P=? [ F s=1 ]")
    assert (result.value, result.confirmed_by) == (pytest.approx(0.25), "storm")


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_a_fault_in_the_explorer_is_a_failure(language, cli, write, monkeypatch):
    original = compiler.Constants.terms_of
    monkeypatch.setattr(compiler.Constants, "terms_of", lambda self, command: original(self, command)[::-1])
    if language == "prism":
        done = cli("check", write("m.nm", MACHINE), "--property", "Pmax=? [ F s=2 ]")
    else:
        done = cli("check", write("m.jani", network([X, REWARD], PAYING, asked=[reaching(("<", "x", 0))])))
    assert (done.code, done.out) == (1, "")
    assert "Storm computes 0.25, but ltl-bridge proves at least 0.7" in done.err


def test_a_fault_in_the_rewards_is_a_failure(machine, monkeypatch):
    original = rewards.exact_values
    monkeypatch.setattr(
        rewards, "exact_values", lambda amount, *rest: original(literal(amount.value + 1, amount.place), *rest)
    )
    with pytest.raises(bridge.EngineError, match=r"Storm computes 10, but ltl-bridge proves at least 19\.9"):
        bridge.check(machine, property="Rmax=? [ F s=1 ]")


def test_a_fault_in_an_inner_operator_is_a_failure(machine, monkeypatch):
    original = evaluator.Horizon.until
    monkeypatch.setattr(
        evaluator.Horizon,
        "until",
        lambda self, *rest, **more: original(replace(self, robot=self.robot.opposite), *rest, **more),
    )
    with pytest.raises(bridge.EngineError, match="in state 's=0'"):
        bridge.check(machine, property="Pmax=? [ F P>0.1 [ F<=2 s=1 ] ]")


def test_a_pareto_query_gives_its_corners(cli, write):
    path = write(
        "m.nm",
        "mdp module m s:[0..3]; [] s=0 -> 0.5:(s'=1) + 0.5:(s'=3); [] s=0 -> 0.25:(s'=2) + 0.75:(s'=3); endmodule",
    )
    done = cli("check", path, "--property", "multi(Pmax=? [ F s=1 ], Pmax=? [ F s=2 ])", "--json")
    (result,) = json.loads(done.out)["results"]
    assert (done.code, result["value"]) == (0, None)
    assert result["points"] == [pytest.approx(corner, abs=1e-6) for corner in ([0, 0.25], [0.5, 0])]


def test_objectives_that_need_an_infinite_reward_have_no_value(write):
    commands = "[walk] s=0 -> (s'=1); [taxi] s=0 -> (s'=2); [wander] s=1 -> true; [home] s=2 -> true;"
    path = write(
        "m.nm",
        f"mdp module m s:[0..2]; {commands} endmodule"
        ' rewards "fare" [taxi] true : 7; endrewards rewards "steps" [wander] true : 1; endrewards',
    )
    asked = ['multi(R{"steps"}min=? [ C ], R{"fare"}<=0 [ C ])', 'multi(R{"steps"}max=? [ C ], R{"fare"}<=7 [ C ])']
    asked += ['multi(R{"steps"}min=? [ C ], R{"fare"}<=7 [ C ])', 'multi(R{"fare"}min=? [ C ], R{"steps"}>=5 [ C ])']
    assert [result.value for result in bridge.check(path, property=asked)] == [
        None,
        None,
        pytest.approx(0, abs=1e-3),
        None,
    ]


def test_a_state_that_we_miss_is_a_failure(machine, monkeypatch):
    """With no state in which the goal holds, both would give 0."""
    original = compiler.compile_guards
    monkeypatch.setattr(
        compiler,
        "compile_guards",
        lambda guards, *rest: original([*guards[:-1], literal(False, guards[0].place)], *rest),
    )
    with pytest.raises(bridge.EngineError, match="Storm reaches the state"):
        bridge.check(machine, property="Pmax=? [ F s=2 ]")


def test_a_bound_on_a_reward_is_confirmed_at_the_start_alone(machine):
    bounded = '[ F^{rew{"parts"}<=3} s=1 ]'
    outer, inner = bridge.check(machine, property=[f"Pmax=? {bounded}", f"filter(min, Pmax=? {bounded})"])
    assert (outer.value, outer.confirmed_by) == (pytest.approx(0.5), "storm")
    assert (inner.proved, inner.confirmed_by, inner.note) == (True, None, "")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("multi(P>1 [ F s=1 ], P>=0 [ F s=2 ])", None),
        ("multi(P<0 [ F s=2 ], P>=0.5 [ F s=1 ])", None),
        ("multi(P>0.5 [ F s=1 ], P>=0.25 [ F s=2 ])", None),
        ("multi(P>0.49 [ F s=1 ], P>=0.25 [ F s=2 ])", True),
        ("multi(P>0.51 [ F s=1 ], P>=0.25 [ F s=2 ])", False),
        ("filter(state, multi(Pmax=? [ F s=1 ], P>=0 [ F s=2 ]), s=3)", None),
        ("multi(Rmin=? [ F s>0 ], P>=0 [ F s=1 ])", pytest.approx(1, abs=1e-4)),
        ("multi(Rmax=? [ F s>0 ], P>=0 [ F s=1 ])", None),
    ],
)
def test_several_objectives_get_the_right_value_or_none(text, value, write):
    commands = "[a] s=0 -> (s'=1); [b] s=0 -> 0.5:(s'=2) + 0.5:(s'=3); [c] true -> true;"
    path = write("m.nm", f"mdp module m s:[0..3]; {commands} endmodule rewards [a] true : 2; [b] true : 1; endrewards")
    assert bridge.check(path, property=text)[0].value == value


@pytest.mark.parametrize(
    ("update", "text"),
    [
        ("(s+1)*1e-200*1e-200 : (s'=2) + 1-(s+1)*1e-200*1e-200 : true", "P=? [ F s=2 ]"),
        ("(s'=floor(log(s+1000,10)))", "P=? [ F s=2 ]"),
        ("true", "R>1 [ C ]"),
    ],
)
def test_the_limits_of_floats_are_no_disagreement(update, text, write):
    path = write("m.pm", f"dtmc module m s:[0..3]; [] s=0 -> {update}; endmodule rewards true : 1e-400; endrewards")
    assert bridge.check(path, property=text)[0].value == 1
