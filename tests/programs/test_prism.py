from fractions import Fraction

import pytest

import bridge
from tests.support import refusal

WALK = """\
mdp
const int N;
module walk
  s : [0..N] init 1;
  tired : bool init false;
  [] s>0 & s<N -> 0.5 : (s'=s-1) + 0.5 : (s'=s+1);
  [] s>0 & s<N -> (tired'=true);
  [go] s>0 & s<N -> 2/3 : (s'=s-1) + 1/3 : (s'=s+1);
  [go] s>0 & s<N -> (s'=0);
endmodule
label "goal" = s=N;
"""
pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock states")


def optimum(path, **options):
    return bridge.solve(bridge.load(path, **options), engine="folded", exact=True).exact


@pytest.mark.parametrize(
    ("task", "value"),
    [
        ("F goal", Fraction(1, 4)),
        ('G F "s=2 | s=4"', Fraction(1, 2)),
        ("F (tired & goal)", Fraction(1, 4)),
        ('Pmax=? [ F s>=2 & s+1<5 & !"goal" ]', Fraction(1, 2)),
        ("Pmax=? [ s>0 U s=N ]", Fraction(1, 4)),
        ('F "min(s, 3)=3"', Fraction(1, 3)),
    ],
)
def test_labels_and_state_expressions_on_a_fair_walk(write, task, value):
    assert optimum(write("walk.nm", WALK), task=task, constants={"N": 4}) == value


def test_vertices_are_valuations_and_actions_are_made_distinct(write):
    with pytest.warns(bridge.Notice, match="4 deadlock states"):
        problem = bridge.load(
            write("walk.nm", WALK.replace("\n", "\r\n").encode("utf-16")), task="F goal", constants={"N": 2}
        )
    assert "s=1,tired=false" in problem.vertices
    assert set(problem.environment.motion.actions) == {"step", "step#2", "go", "go#2"}


def test_a_model_with_no_type_is_an_mdp(write):
    assert optimum(write("walk.nm", WALK.removeprefix("mdp")), task="F goal", constants={"N": 3}) == Fraction(1, 3)


def test_a_dtmc(write):
    text = "dtmc\nmodule m\n s:[0..2];\n [a] s=0 -> (s'=1);\n [b] s=0 -> 0.5:(s'=1) + 0.5:(s'=2);\nendmodule\n"
    assert optimum(write("coin.pm", text), task='F "s=1"') == Fraction(3, 4)


def test_a_model_file_adds_uncertain_observations(write):
    write("walk.nm", WALK)
    model = "task: '!hazard U goal'\nmotion: walk.nm\nconstants: {N: 2}\nobservations:\n"
    model += "  s=2: {hazard: 1}\n  s=1,tired=false: {hazard: 0.1}\n"
    assert optimum(write("model.yaml", model)) == Fraction(9, 20)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (WALK, {"constants": None}, "--const N=VALUE"),
        (WALK, {"constants": {"N": 3, "M": 1}}, "'M' is not a constant"),
        (WALK, {"constants": {"N": "x"}}, "--const N, line 1, column 1: unknown name"),
        (WALK, {"task": 'F "t=1"'}, "no state expression"),
        (WALK, {"task": "F gaol"}, "Did you mean 'goal'?"),
        (WALK, {"task": None}, "--task"),
        (WALK.replace("0.5 : (s'=s+1)", "0.4 : (s'=s+1)"), {}, "sum to 0.9"),
        (WALK.replace("(s'=0)", "(s'=s+3)"), {}, "out of its range"),
        (WALK.replace("tired : bool", "tired bool"), {}, "line 5"),
        (WALK.replace("mdp", "ctmc"), {}, "walk.nm"),
        (WALK.replace(" init 1", "").replace(" init false", "") + "init s=1 endinit", {}, "2 initial states"),
    ],
    ids=range(11),
)
def test_faulty_models(write, text, options, words):
    assert words in refusal(
        bridge.load, write("walk.nm", text), **({"task": "F goal", "constants": {"N": 3}} | options)
    )


def test_the_notice_names_the_first_deadlock(write):
    path = write("m.pm", "dtmc module m s:[-1..3]; b:bool; [] s<2 -> (s'=s+1) & (b'=!b); endmodule")
    with pytest.warns(bridge.Notice, match="1 deadlock states, such as 's=2,b=true'"):
        bridge.check(path, property="P=? [ G s<3 ]", confirm=False)
