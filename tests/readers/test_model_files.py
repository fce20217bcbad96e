import json
from fractions import Fraction

import numpy as np
import pytest

import bridge
from tests.support import CASES, case, refusal

BASE = """\
task: F goal
initial: start
motion:
  start:
    go: {end: 0.75, start: 0.25}
  end: {wait: end}
observations:
  end: {goal: 0.5}
"""
GRID = """\
task: F goal
initial: "0,0"
grid:
  rows: ["...", ".@."]
  move: {forward: 0.7, left: 0.2, back: 0.1}
observations:
  "0..2,1": [goal]
"""
JOINT = "  start:\n    one_of:\n      - {seen: [goal, b], probability: 0.4}\n      - {seen: [b], probability: 0.5}\n"


def moves(problem, vertex, action):
    motion = problem.environment.motion
    choice = motion.choice_for(problem.vertices.index(vertex), motion.actions.index(action))
    return {problem.vertices[target]: chance for target, chance in motion.moves(choice)}


def test_names_stay_text_and_numbers_stay_exact():
    problem = case("awkward-names")
    assert problem.vertices == ("no", "010", "10", "Küche 2")
    assert moves(case("react"), "fork", "detour") == {"goal": Fraction(7, 10), "ditch": Fraction(3, 10)}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0.75", "0.7", 5, ["'go'", "'start'", "sum to 0.95"]),
        ("0.75, start: 0.25", "0.5, start: 0.499", 5, ["sum to 0.999"]),
        ("0.75", "1.75", 5, ["1.75", "outside [0, 1]"]),
        ("0.75", "-0.75", 5, ["outside [0, 1]"]),
        ("0.75", ".nan", 5, ["not a number"]),
        ("0.75", "1/0", 5, ["not a number"]),
        ("0.75", "1e-99999999", 5, ["not a number"]),
        ("{end: 0.75", "{ned: 0.75", 5, ["unknown vertex 'ned'", "Did you mean 'end'?"]),
        ("{wait: end}", "{}", 6, ["'end' has no action"]),
        ("{wait: end}", "{wait: }", 6, ["leads nowhere"]),
        ("{wait: end}", "{wait: end, wait: start}", 6, ["duplicate key 'wait'"]),
        ("observations:", "observation:", 7, ["unknown key", "Did you mean 'observations'?"]),
        ("initial: start", "initial: strat", 2, ["Did you mean 'start'?"]),
        ("initial: start", "initial: {start: 0.5}", 2, ["sum to 0.5"]),
        ("initial: start", "initial: start\nedges: [[end, start]]", 3, ["'go'", "['start', 'end']"]),
        ("initial: start", "initial: start\npropositions: [gaol]", 9, ["'goal' is not under `propositions`"]),
        ("initial: start", "initial: start\nversion: 2", 3, ["Upgrade"]),
        ("initial: start", "initial: start\ncycle: gaol", 3, ["Did you mean 'goal'?"]),
        ("F goal", "!goal U goal", 1, ["tag", "quotes"]),
        ("F goal", "F gaol", 1, ["column 3", "Did you mean 'goal'?"]),
        ("{goal: 0.5}", "{goal: 0,5}", 8, ["decimal comma"]),
        ("{goal: 0.5}", "{goal: 50}", 8, ["add %"]),
        ("  end: {goal", "\tend: {goal", 8, ["tabs"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\n---\ntask: x", 10, ["second document"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\ncosts: {start: {go: -1}}", 9, ["'go'", "positive"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\ncosts: {start: 0}", 9, ["positive"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\ncosts: {start: {wait: 2}}", 9, ["'wait'", "not enabled"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\n" + JOINT.replace("0.5", "0.7"), 9, ["sum to 1.1"]),
        ("{goal: 0.5}\n", "{goal: 0.5}\n" + JOINT + "    b: 0.1\n", 9, ["'b'", "both in `one_of`"]),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(write, old, new, line, words):
    message = refusal(bridge.load, write("model.yaml", BASE.replace(old, new)))
    assert f"model.yaml, line {line}:" in message
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('".@."', '".@"', "2 cells, not 3"),
        ('".@."', '".#."', "cell \"1,1\" is '#'"),
        ('"0,0"', '"1,1"', "blocked"),
        ('"0,0"', '"3,0"', "off the grid"),
        ("0..2,1", "0..99999999999,1", "leaves the grid"),
        ("0..2,1", "2..0,1", "backwards"),
        ("back:", "backward:", "Did you mean 'back'?"),
        ("back: 0.1", "back: 0.2", "sum to 1.1"),
        ("[goal]\n", '[goal]\n  "0,1": {goal: 0.5}', "as 1 and as 1/2"),
        ("[goal]\n", '[goal]\ncosts: {"0..2,0": 2, "1,0": {east: 3}}', "differs"),
        ("  move:", "  absorbing: [2,1]\n  move:", "in quotes"),
    ],
)
def test_grid_errors(write, old, new, words):
    assert words in refusal(bridge.load, write("model.yaml", GRID.replace(old, new)))


def test_grid_moves_slip_relative_to_the_heading_and_stay_when_blocked(write):
    problem = bridge.load(write("model.yaml", GRID))
    tenth = Fraction(1, 10)
    assert problem.vertices == ("0,0", "1,0", "2,0", "0,1", "2,1")
    assert moves(problem, "1,0", "south") == {"1,0": 8 * tenth, "2,0": 2 * tenth}
    assert moves(problem, "2,0", "west") == {"1,0": 7 * tenth, "2,1": 2 * tenth, "2,0": tenth}
    assert problem.environment.observations.vertex.tolist() == [3, 4]


def test_all_errors_are_reported_at_once_up_to_a_limit(write):
    broken = BASE.replace("0.75", "0.7").replace("F goal", "F gaol").replace("initial: start", "initial: x")
    assert refusal(bridge.load, write("model.yaml", broken)).count("model.yaml, line") == 3
    many = BASE + "".join(f"  v{n}: [goal]\n" for n in range(50))
    assert refusal(bridge.load, write("model.yaml", many)).endswith("and 30 more.")


@pytest.mark.parametrize("third", ["0.333333", "0.333", "0.3333333333333333"])
def test_rounding_is_rescaled_with_a_notice(third):
    motion = {"a": {"go": dict.fromkeys("abc", third)}, "b": {"go": "a"}, "c": {"go": "a"}}
    with pytest.warns(bridge.Notice, match="rescaled"):
        problem = bridge.build(task="true", initial="a", motion=motion)
    assert moves(problem, "a", "go") == dict.fromkeys("abc", Fraction(1, 3))


@pytest.mark.filterwarnings("ignore::bridge.Notice")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, line_end):
    text = BASE.replace("end", "Küche")
    saved = write("saved.yaml", text.replace("\n", line_end).replace("0.75", "75%").encode(encoding))
    assert bridge.load(saved).fingerprint == bridge.load(write("clean.yaml", text)).fingerprint


def test_json_python_and_aliases_give_the_same_model(write):
    sections = {
        "observations": {"end": {"goal": 0.5}},
        "motion": {"end": {"wait": "end"}, "start": {"go": {"start": 0.25, "end": "3/4"}}},
        "initial": "start",
        "task": "F goal",
    }
    merged = BASE.replace("{end: 0.75, start", "{<<: &part {end: 0.75}, start").replace("{wait: end}", "{wait: &e end}")
    others = [
        bridge.build(**sections),
        bridge.load(write("model.json", json.dumps(sections, indent="\t"))),
        bridge.load(write("merged.yaml", merged.replace("  end: {goal", "  *e : {goal"))),
    ]
    assert {other.fingerprint for other in others} == {bridge.load(write("model.yaml", BASE)).fingerprint}


def test_python_values_name_vertices_and_cells():
    motion = {0: {"go": {1: np.float64(0.1), 0: Fraction(9, 10)}}, 1: {"go": 1}}
    assert moves(bridge.build(task="F a", initial=0, motion=motion, observations={1: {"a"}}), "0", "go")[
        "1"
    ] == Fraction(1, 10)
    on_grid = bridge.build(task="X a", initial=(0, 0), grid={"rows": [".."]}, observations={(1, 0): ["a"]})
    assert bridge.solve(on_grid).probability == 1


def test_json_errors_have_lines(write):
    assert "line 3: duplicate key 'task'" in refusal(bridge.load, write("m.json", '{\n"task": "a",\n"task": "b"}'))
    assert "line 2: not valid JSON" in refusal(bridge.load, write("m.json", '{"task": "a",\n}'))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "bomb.yaml",
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "aliases expand",
        ),
        ("loop.yaml", "a: &a [*a]", "no finished anchor"),
        ("deep.yaml", "[" * 50 + "]" * 50, "nested past"),
        ("deep.json", "[" * 100_000, "nested past"),
        ("empty.yaml", "", "not a model"),
        ("binary.yaml", b"PK\x03\x04\0\0\0\x01", "binary"),
        ("moves.csv", "vertex,action", "motion: moves.csv"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_hostile_and_mistaken_files(write, name, content, words):
    assert words in refusal(bridge.load, write(name, content))


def test_a_missing_file_is_named():
    assert "nowhere.yaml: cannot be read" in refusal(bridge.load, CASES / "nowhere.yaml")


def test_every_wrong_shape_is_an_input_error(write):
    """Each value of a rich model is replaced in turn by values of other types."""
    outcome = {"seen": ["b"], "probability": 0.5}
    common = {
        "task": "F a",
        "initial": {"0,0": 1},
        "propositions": ["a", "b"],
        "cycle": "a",
        "edges": [["0,0", "1,0"], ["1,0", "0,0"]],
    }
    common |= {"observations": {"0,0": {"a": 0.5, "one_of": [outcome]}, "1,0": ["a"]}, "costs": {"1,0": {"west": 2}}}
    graph = {"motion": {"0,0": {"east": {"1,0": 1}}, "1,0": {"west": "0,0"}}}
    grid = {"grid": {"rows": [".."], "move": {"forward": 1}, "absorbing": ["0,0"]}}

    def variants(value):
        yield from (None, "", "x", 2, [], [[]], [None], {}, {"x": {}}, {"": None})
        for key in range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ():
            for other in variants(value[key]):
                changed = value.copy()
                changed[key] = other
                yield changed

    refused = 0
    for model in [*variants(common | graph), *variants(common | grid)]:
        try:
            bridge.load(write("model.json", json.dumps(model)))
        except bridge.InputError as error:
            refused += "model.json" in str(error)
    assert refused > 400
