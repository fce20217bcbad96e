"""Files that list their transitions. The expected values are worked out by hand."""

import random
from fractions import Fraction as F

import pytest

import bridge
from bridge.programs.explicit import columns, listing
from tests.support import refusal, seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")

DRN = """// A comment
@type: MDP
@parameters

@reward_models
time energy
@nr_states
3
@nr_choices
4
@model
state 0 [1, 7] init
//[x=0]
\taction walk [0, 1/2]
\t\t1 : 0.25
\t\t2 : 3/4
\taction __NOLABEL__ [2, 0]
\t\t2 : 0.5
\t\t1 : 0.25
\t\t1 : 2.5e-1 // A comment
state 1 [0, 0] goal "far off"
\taction 0 [0, 0]
\t\t1 : 1
state 2 [0, 0] end
\taction 0
\t\t2 : 1
"""
TRA = {
    "tra": "# Transitions (MDP)\n3 4 6\n0 0 1 0.25 walk\n0 0 2 3/4 walk\n0 1 2 .5\n0 1 1 0.5\n1 0 1 1\n2 0 2 1\n",
    "lab": '# Labels\n0="init" 1="deadlock" 2="goal" 3="end"\n0: 0\n1: 2\n2: 3\n',
    "sta": "# States\n(x,b)\n0:(0,false)\n2:(-2,true)\n1:(1,true)\n",
    "1.srew": '# Reward structure "time"\n# State rewards\n3 1\n0 1\n',
    "1.trew": '# Reward structure "time"\n# Transition rewards\n3 4 2\n0 1 1 2\n0 1 2 2\n',
    "2.srew": '# Reward structure: "energy"\n3 1\n0 7\n',
    "2.trew": '# Reward structure: "energy"\n3 4 1\n0 0 1 2\n',
}
ASKED = {
    'Pmax=? [ F "goal" ]': 0.5,
    'Pmin=? [ F "goal" ]': 0.25,
    'Rmax=? [ F "goal" | "end" ]': 3,
    'R{2}max=? [ F "goal" | "end" ]': 7.5,
    'R{"energy"}min=? [ C ]': 7,
}


def values(path, asked, **options):
    results = bridge.check(path, property=asked, **{"confirm": False} | options)
    assert all(result.proved for result in results), [result.note for result in results]
    return [result.value for result in results]


def write_all(write, **changed):
    paths = {
        key: write(f"m{key}" if "." in key else f"m.{key}", text)
        for key, text in (TRA | changed).items()
        if text is not None
    }
    return paths["tra"]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace("@nr_choices\n4\n", ""),
        lambda text: text.replace("\n", "  \r\n").replace("\t", "   ").replace(" : ", ":"),
        lambda text: (
            text.replace("@reward_models", "@placeholders\n$0 : 3/4\n$1 : 7\n@reward_models")
            .replace("2 : 3/4", "2 : $0")
            .replace("1, 7", "1, $1")
        ),
        lambda text: text.replace("\taction 0\n", "").rstrip(),
        lambda text: text.replace("@nr_choices\n4\n", "").replace("\taction 0 [0, 0]\n\t\t1 : 1\n", ""),
    ],
)
def test_drn_as_people_have_it(change, write, monkeypatch):
    monkeypatch.setattr(columns, "_CHARACTERS_AT_A_TIME", 20)
    path = write("m.drn", change(DRN))
    assert values(path, ASKED) == pytest.approx(list(ASKED.values()))
    problem = bridge.load(path, task="true")
    assert {"walk", "step"} <= set(problem.environment.motion.actions) and "far off" in problem.propositions


def test_prisms_explicit_files(write, cli):
    path = write_all(write)
    assert values(path, [*ASKED, "Pmax=? [ F x<0 & b ]"]) == pytest.approx([*ASKED.values(), 0.75])
    assert bridge.check(path, property='R{"energy"}max=? [ C ]')[0].confirmed_by == "storm"
    assert "depends on a move's outcome" in bridge.check(path, property='Pmax=? [ F^{rew{"energy"}<=8} b ]')[0].note
    assert cli("solve", path, "--task", "F goal", "-o", "s.json").code == 0
    assert bridge.load_strategy("s.json").controller().step("x=0,b=false") == "step"
    assert cli("solve", path, "--task", "F goal", "-o", "m.lab").code == 2


def test_a_chain_alone_starts_at_its_first_state_and_may_have_deadlocks(write):
    path = write("m.tra", "3 2\n0 1 0.333 a\n0 2 0.666 b\n")
    write("m.trew", "3 1\n0 1 6\n")
    write("m1.tra", "1 0\n"), write("m1.srew", "another model's")
    assert values(path, ['P=? [ X "deadlock" ]', "R=? [ C ]"]) == pytest.approx([1, 2])
    assert bridge.load(path, task="true").environment.motion.moves(0) == [(1, F(1, 3)), (2, F(2, 3))]


def test_intervals_in_both_formats(write):
    drn = DRN.replace("1 : 0.25\n\t\t2 : 3/4", "1 : [0.1, 0.9]\n\t\t2 : [ 0.3 ,1]").replace(
        "[1, 7]", "[[1, 1], [7, 7]]"
    )
    tra = TRA["tra"].replace("0.25", "[0.1,0.9]").replace("3/4", "[0.3,1]")
    asked = [f'P{form}=? [ F "goal" ]' for form in ("maxmax", "maxmin", "minmin")]
    for path in (write("m.drn", drn), write_all(write, tra=tra, **{"2.trew": None})):
        assert values(path, asked) == pytest.approx([0.7, 0.5, 0.1])
    assert "need the same reward" in refusal(bridge.check, write_all(write, tra=tra), property=asked)


def test_the_bounds_allow_for_a_large_files_sums(write, monkeypatch):
    monkeypatch.setattr(listing, "MOST_RESCALED_EXACTLY", 0)
    path = write("m.tra", "4 3\n" + "".join(f"0 {end} 0.3333333333333333\n" for end in (1, 2, 3)))
    write("m.lab", '0="init" 1="one"\n0: 0\n1: 1\n')
    (result,) = bridge.check(path, property='P=? [ X "one" ]', confirm=False)
    assert result.proved and result.lower < F(1, 3) < result.upper


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("MDP", "CTMC", "line 2: this is a CTMC"),
        ("MDP", "DTMC", "line 17: the probabilities of a choice in state '0' are its second"),
        ("@parameters\n", "@parameters\np", "line 3: this model has parameters"),
        ("@nr_states", "@states", "line 7: DRN has no section"),
        ("@nr_states\n3", "@nr_states\n4", "line 7: @nr_states is '4', but the file has 3"),
        ("state 1", "state 7", "line 21: expected `state 1`"),
        ("3/4", "3/0", "line 16: '3/0' is no number"),
        ("3/4", "0.6", "line 14: the probabilities of a choice in state '0' sum to 0.85"),
        ("1 : 0.25\n\t\t2 : 3/4", "1 : -0.25\n\t\t2 : 5/4", "include a negative one"),
        ("3/4", "[0.8,0.7]", "low end above"),
        ("3/4", "[0.8,0.9]", "line 14: the probabilities of a choice in state '0' sum to more than 1"),
        ("2 : 3/4", "3 : 3/4", "lead past the last state"),
        ("2 : 3/4", "2 3/4", "line 16: '2 3/4' cannot be read"),
        ("[1, 7]", "[1]", "line 12: there are 1 rewards here"),
        ("[1, 7]", "[[1, 2], 7]", "a reward is an interval"),
        (" init", "", "no state is initial"),
    ],
)
def test_a_fault_in_drn_is_pointed_at(old, new, words, write):
    assert words in refusal(bridge.load, write("m.drn", DRN.replace(old, new, 1)), task="true")


@pytest.mark.parametrize(
    ("key", "old", "new", "words"),
    [
        ("tra", "(MDP)", "(CTMC)", "m.tra, line 1: this is a CTMC"),
        ("tra", "3 4 6", "mdp", "m.tra, line 2: 'mdp' is not 2 or 3 counts"),
        ("tra", "3 4 6", "3 4 7", "says 7 rows, but there are 6"),
        ("tra", "3 4 6", "3 5 6", "says 5 choices"),
        ("tra", "3/4 walk", "3/4 run", "line 4: one choice has two actions"),
        ("tra", "2 0 2 1", "2 0 3 1", "line 8: the last state is 2"),
        ("tra", "1 0 1 1", "1 1:1", "line 7: '1 1:1' cannot be read"),
        ("lab", "1: 2", "1: 5", "m.lab, line 4: there is no label 5"),
        ("lab", '0="init"', "init", "m.lab, line 2: expected the labels"),
        ("sta", "2:(-2,true)\n", "", "each of the 3 states once"),
        ("sta", "-2", "true", "x is a Boolean in some states"),
        ("1.srew", "3 1\n0 1", "3 2\n0 1\n0 2", "m1.srew, line 5: this reward is given twice"),
        ("2.trew", "0 0 1", "0 0 0", "m2.trew, line 3: the model has no such transition"),
        ("2.srew", "energy", "time", "another file has these rewards"),
    ],
)
def test_a_fault_in_explicit_files_is_pointed_at(key, old, new, words, write):
    assert words in refusal(bridge.load, write_all(write, **{key: TRA[key].replace(old, new, 1)}), task="true")


@seeds(4)
def test_a_mutated_file_gives_a_model_or_an_error_that_names_it(seed, write):
    rng = random.Random(seed)
    for _ in range(60):
        key = rng.choice(["drn", "drn", *TRA])
        text = TRA.get(key, DRN)
        at = rng.randrange(len(text))
        text = (
            text[:at]
            + rng.choice(["", "\n", " ", "9" * 30, "[", "-", "é", "0", "1e999"])
            + text[at + rng.choice([0, 1, 5, 999]) :]
        )
        try:
            assert bridge.load(
                write("m.drn", text) if key == "drn" else write_all(write, **{key: text}), task="true"
            ).vertices
        except bridge.InputError as error:
            assert "/m" in str(error)


def test_a_transition_just_below_zero_pays_nothing(write):
    write("m.trew", "2 2\n0 0 2\n0 1 3\n")
    path = write("m.tra", "2 3\n0 0 -1e-13\n0 1 1\n1 1 1\n")
    (result,) = bridge.check(path, property="R=? [ C<=1 ]", confirm=False)
    assert result.lower <= 3 <= result.upper
