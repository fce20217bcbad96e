"""The notes for an optimum of 0 and for driving into walls, and the causes in a report."""

import re
from collections import Counter

import pytest

import bridge
from bridge.report.scene import Scene

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
LEGEND = {"D": "dock", "A": "a", "B": "b", "H": "hazard"}
STICKY = {"forward": 0.9, "stay": 0.1}
DRIFTING = {"forward": 0.9, "left": 0.1}


def model(task, rows, **others):
    grid = {key: others.pop(key) for key in ("move", "walls", "absorbing") if key in others}
    return {"task": task, "initial": "dock", "grid": {"rows": rows.split(), "legend": LEGEND} | grid} | others


def solved(sections):
    return bridge.solve(bridge.build(**sections), confirm=False)


@pytest.mark.parametrize(
    ("sections", "cause", "task"),
    [
        (model("F<=2 a", "D...A"), "deadline is too short. The least that would do is 4 steps", "F<=4 a"),
        (model("F<=1s a", "D...A", tick=0.4), "The least that would do is 1.6s", "F<=1.6s a"),
        (model("!G<=1 !a & G<=1 !b", "D..AB"), "The least that would do is 3 steps", "!G<=3 !a & G<=1 !b"),
        (model("F<=1 a & F<=2 b", "D.A.B"), "deadlines are too short", "F<=2 a & F<=4 b"),
        (model("F<=1 a & F<=2 b & F<=9 hazard", "D.A.BH"), "2 steps and 4 steps", "F<=2 a & F<=4 b & F<=9 hazard"),
        (model("!hazard U a", "D.H.A"), "no way there keeps to", "F a"),
        (
            model("G F a & G !stranded", "D..A", move=STICKY, battery={"capacity": 20, "recharge": "dock"}),
            "each lap takes a small risk",
            "!stranded U a",
        ),
        (model("G F a & G !stranded", "D..A", battery={"capacity": 20}), "no battery lasts for ever", "!stranded U a"),
        (
            model("G !crashed & G F (a & F b)", "D.AB", move=DRIFTING, walls="crash"),
            "each lap takes a small risk",
            "!crashed U (a & (!crashed U b))",
        ),
        (model("G F<=6 a & G F dock", "D.A", move=STICKY), "each lap takes a small risk", "F<=6 a & F dock"),
        (model("G (dock -> F<=1 a) & G F dock", "D..A", move=STICKY), "Even then", "F dock & G<=100 (dock -> F<=3 a)"),
    ],
)
def test_the_task_that_a_note_offers_has_a_chance(sections, cause, task):
    solution = solved(sections)
    assert solution.upper == 0 and cause in solution.notes[0]
    assert re.findall("`([^`]*)`", solution.notes[0])[-1] == task and solved(sections | {"task": task}).lower > 0


@pytest.mark.parametrize(
    ("sections", "words", "mend"),
    [
        (model("F G<=3 a", "D.. .A. ..."), "cannot stand still. Add `wait: true`", {"wait": True}),
        (
            model("F a", "D...A", battery={"capacity": 1.5, "use": 0.5, "resolution": 0.5}),
            "The least `capacity` that would do is 2.",
            {"battery": {"capacity": 2, "use": 0.5, "resolution": 0.5}},
        ),
        (
            model("F<=2 a", "D...A", battery={"capacity": 2}),
            "the deadline is too short, and the battery is too small",
            {"task": "F<=4 a", "battery": {"capacity": 4}},
        ),
        (
            model("F a", "D...A", battery={"capacity": 9, "charge": 2}),
            "starts too low. The least `charge` that would do is 4.",
            {"battery": {"capacity": 9, "charge": 4}},
        ),
        (
            model("F a", "D.B...A", battery={"capacity": 3, "charge": 1, "recharge": "b"}),
            "The least `capacity` that would do is 4, with a `charge` of 2.",
            {"battery": {"capacity": 4, "charge": 2, "recharge": "b"}},
        ),
        (
            model("F G a", "D.. .A. ...", walls="avoid", battery={"capacity": 9}),
            "cannot stand still, and the task never ends, and no battery lasts",
            {"wait": True, "battery": {"capacity": 9, "recharge": "a"}},
        ),
        (model("F a", "D.@A"), "no way leads from the start to 'a', as at '3,0'", {"initial": "3,0"}),
        (model("F (b | hazard) & F a", "D.A"), "no vertex ever shows 'b'", {"observations": {"1,0": ["b"]}}),
        (model("F a", "D..A", facts={"door": {"probability": 1, "blocks": ["2,0"]}}), "past 'door'", {"facts": {}}),
        (model("F (a & F dock)", "D.A", absorbing=["a"]), "no way leads from 'a' on to 'dock'", {"task": "F a"}),
        (model("F a", "D.A", move={"forward": [0, 1], "stay": [0, 1]}), "nature can rule out", model("F a", "D.A")),
        (model("F dock & F a & G !a", "D.A"), "together: `F a`, `G !a`. Leave one out", {"task": "F dock & F a"}),
    ],
)
def test_a_note_names_the_cause_of_a_zero(sections, words, mend):
    (note,) = solved(sections).notes
    assert words in note and solved(sections | mend).lower > 0


@pytest.mark.parametrize("amount", [1, 2, 3])
def test_a_patrol_is_told_what_its_slowest_lap_needs(amount):
    """A lap takes 2 s or 4 s."""
    lap = model("G F a & G F dock", "DA", walls="avoid", durations={"dock": {1: 0.5, 3: 0.5}})
    battery = {"capacity": amount, "use": "time", "recharge": "dock"}
    assert solved(lap | {"battery": battery}).notes[-1].endswith("The least `capacity` that would do is 4.")
    assert solved(lap | {"battery": battery | {"capacity": 4}}).probability == 1
    late = solved(lap | {"task": f"G (dock -> X F<={amount - 1}s a) & G (dock -> F<={min(amount, 2)}s a)"})
    assert any("F<=3s a" in note for note in late.notes)


def test_what_would_stand_in_the_way_once_a_door_opens_is_said_too():
    door, deadline = solved(model("F<=2 a", "D..A", facts={"door": {"probability": 1, "blocks": ["2,0"]}})).notes
    assert "always shut" in door and "`F<=3 a`" in deadline


def test_with_no_time_to_look_a_note_still_says_that_it_is_zero(monkeypatch):
    monkeypatch.setattr("bridge.commands.reasons.PATIENCE_SECONDS", 0)
    assert "no strategy has any chance" in solved(model("F<=2 a", "D...A")).notes[0]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("sections", "noted"),
    [
        (model("!hazard U a", "D....A HHHHHH", move={"forward": 0.9, "left": 0.05, "right": 0.05}), True),
        (model("F G a", "D.A"), True),
        (model("F G a", "D.A", walls="bounce"), False),
        (model("F G a", "D.A", absorbing=["a"]), False),
        (model("F a", "D.A ...", move=DRIFTING), False),
        (model("G F a & G F dock", "D.A"), False),
    ],
)
def test_a_strategy_that_leans_on_walls_gets_a_note(sections, noted, large, monkeypatch):
    monkeypatch.setattr("bridge.mdp.layers.LARGE_TRANSITIONS", 0 if large else 10**9)
    assert any("`walls: avoid`" in note for note in solved(sections).notes) == noted


GUARD = {"initial": {"1,0": 0.25, "3,0": 0.75}, "motion": {"1,0": "1,0", "3,0": "3,0"}}
BLINKING = {"initial": "red", "motion": dict.fromkeys(["red", "green"], {"red": 0.5, "green": 0.5})}  # noqa: RUF024


@pytest.mark.parametrize("pruned", [False, True])
@pytest.mark.parametrize(
    ("sections", "place", "words", "lost"),
    [
        (model("F<=1 a", "DA", move=STICKY), "dock", "deadline", 0.1),
        (model("F<=2s a", "D.A", durations={"dock": {1: 0.5, 2: 0.5}}), "1,0", "deadline", 0.5),
        (model("F a", "DA", move=STICKY, battery={"capacity": 1}), "dock", "battery", 0.1),
        (model("F<=9s a", "DA", tick=1, move=STICKY, battery={"capacity": 1, "use": "time"}), "dock", "battery", 0.1),
        (model("F<=1s a", "DA", tick=1, move=STICKY, battery={"capacity": 9, "use": "time"}), "dock", "deadline", 0.1),
        (
            model("F a", "D.A", facts={"gate": {"probability": 0.3, "blocks": ["1,0"]}}),
            "dock",
            "the door gate is shut",
            0.3,
        ),
        (model("F key", "DA", facts={"key": {"hidden_in": {"a": 0.6}}}), "a", "key is not there", 0.4),
        (model("F a", "DA", move=DRIFTING, walls="crash"), "dock", "slips into a wall", 0.1),
        (model("!guard U a", "D.A.", agents={"guard": GUARD}), "dock", "no way past guard", 0.25),
        (model("!(b & light_red) U a", "DBA", agents={"light": BLINKING}), "b", "light is red, at b", 0.5),
        (model("!b U a", "D.A", observations={"1,0": {"b": 0.2}}, regions={}), "1,0", "it sees b", 0.2),
    ],
)
def test_a_report_names_the_cause_and_its_region(sections, place, words, lost, pruned, monkeypatch):
    if pruned:
        monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)
    (cause,) = Scene(solved(sections), 0).causes
    assert words in cause.text and (cause.place, cause.probability) == (place, pytest.approx(lost))


PIT = {
    "initial": "s",
    "motion": {
        "s": {"go": {"g": 0.7, "p": 0.3}},
        "g": {"w": "g"},
        "shed": {"w": "shed"},
        "p": {"w": "p", "out": "q"},
        "q": {"go": "g"},
    },
    "observations": {"g": ["goal"], "q": ["bad"]},
}
SLOW = {
    "initial": "s",
    "motion": {"s": {"go": "m"}, "m": {"go": "g"}, "g": {"w": "g"}},
    "observations": {"g": ["goal"], "m": {"junction": 1, "bad": 0.01}},
    "durations": {"s": {1: 0.5, 20: 0.5}},
}
GREEN = {"agents": {"light": {"initial": "green", "motion": {"green": "green", "red": "red"}}}}
DEAD_END = {"every way on breaks the task": 0.3}
CORRIDOR = {"rows": "D.A", "tick": 1, "move": {"forward": 0.5, "stay": 0.5}}


@pytest.mark.parametrize("pruned", [False, True])
@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        (PIT | {"task": "!bad U<=50 goal"}, DEAD_END),
        (PIT | {"task": "!bad U<=50s goal", "tick": 1, "battery": {"capacity": 50}}, DEAD_END),
        (PIT | GREEN | {"task": "!bad U (goal & light_green)"}, DEAD_END),
        (
            PIT | {"task": "!bad U goal", "facts": {"door": {"probability": 1, "blocks": ["shed"], "seen_at": ["p"]}}},
            DEAD_END,
        ),
        (SLOW | {"task": "F<=5s goal & G !bad"}, {"the deadline passes": 0.5, "it sees bad": 0.005}),
        (SLOW | GREEN | {"task": "!(junction & light_red) U<=5s goal"}, {"the deadline passes": 0.5}),
        (
            model("F<=99s a", **CORRIDOR, battery={"capacity": 3, "use": "time"}),
            {"too little is left in the battery": 0.5},
        ),
        (
            model("F<=3s a", **CORRIDOR, battery={"capacity": 99, "use": "time"}),
            {"too little time is left for the deadline": 0.5},
        ),
        (
            model("F<=3 a & G !b", **CORRIDOR),
            {"too little time is left for the deadline": 0.25, "the deadline passes": 0.25},
        ),
        (model("F<=9 b & X c", "DAB", observations={"1,0": {"c": 0.6}}), {"it does not see c when it must": 0.4}),
    ],
)
def test_a_report_blames_nothing_that_is_merely_there(sections, expected, pruned, monkeypatch):
    if pruned:
        monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)
    found = Counter()
    for cause in Scene(solved(sections), 0).causes:
        found[cause.text] += cause.probability
    assert found == pytest.approx(expected)


def test_a_meeting_is_named_against_nature_too():
    guard = {"initial": "1,1", "wanders": ["1,0", "1,1"], "stay": 0.5}
    sections = model("!guard U<=2 a", "D.A @.@", agents={"guard": guard}, move={"forward": [0.9, 1], "stay": [0, 0.1]})
    causes = {cause.text: cause.probability for cause in Scene(solved(sections), 0).causes}
    assert 0.45 <= causes["the robot meets guard"] < 0.5 and sum(causes.values()) == pytest.approx(1 - 0.405)
