import itertools
import random
from fractions import Fraction

import pandas as pd
import pytest

import bridge
from bridge.report.causes import costly_intervals
from bridge.report.scene import Scene
from tests.generators import random_model, random_reach_model, widened
from tests.oracles import natures, outcomes
from tests.support import needs_prism, optimum_by_storm, refusal, seeds

ENDS = {"g": {"wait": "g"}, "x": {"wait": "x"}}


def simple(moves, **more):
    return {"task": "F goal", "initial": "s", "motion": {"s": moves, **ENDS}, "observations": {"g": ["goal"]}} | more


@seeds(30)
@pytest.mark.parametrize("may_vanish", [False, True])
def test_the_worst_case_is_that_of_natures_worst_corner(may_vanish, seed):
    """For reaching a goal, nature needs no memory, and the game has a value."""
    rng = random.Random(seed)
    model = random_reach_model(rng, size=3)
    wide = widened(rng, model["motion"], 3, may_vanish)
    truth = min(max(found[0] for found in outcomes(motion, "v0", "goal")) for motion in natures(wide))
    solution = bridge.solve(bridge.build(**model | {"motion": wide}))
    assert solution.certified and solution.lower <= truth <= solution.upper
    assert solution.best_case is None or solution.best_case >= solution.probability - 1e-9


@seeds(20)
def test_no_fixed_corner_is_worse_than_the_guarantee_for_any_task(seed):
    rng = random.Random(seed)
    model = random_model(rng)
    wide = widened(rng, model["motion"], 2, may_vanish=seed % 2)
    solution = bridge.solve(bridge.build(**model | {"motion": wide}))
    assert solution.certified or seed % 2
    for motion in itertools.islice(natures(wide), 4):
        fixed = bridge.build(**model | {"motion": motion})
        assert bridge.verify(fixed, solution, other_model=True).upper >= solution.guaranteed


@seeds(5)
def test_point_intervals_give_the_ordinary_answer(seed):
    model = random_model(random.Random(seed))
    points = {
        v: {a: {end: [p, p] for end, p in ends.items()} for a, ends in own.items()}
        for v, own in model["motion"].items()
    }
    assert bridge.solve(bridge.build(**model | {"motion": points}), exact=True).exact == optimum_by_storm(
        bridge.build(**model)
    )


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (simple({"try": {"g": [0, 0.5], "s": [0.5, 1]}}), 0),
        (simple({"try": {"g": [0.2, 0.5], "s": [0.5, 0.8]}}, task="F<=2 goal"), 1 - 0.8**2),
        (simple({"try": {"g": [0.2, 0.5], "s": [0.5, 0.8]}}, battery={"capacity": 3}), 1 - 0.8**3),
        (simple({"go": {"g": [0.6, 1], "x": [0, 0.4]}}, facts={"shut": {"probability": 0.5, "blocks": ["g"]}}), 0.3),
        (simple({"wait": "s"}, task="lit & X !lit", observations={"s": {"lit": [0.2, 0.7]}}), 0.2 * 0.3),
        (
            simple(
                {"wait": "s"},
                task="a | b",
                observations={"s": {"one_of": [{"seen": [n], "probability": [0.1, 0.6]} for n in "ab"]}},
            ),
            0.2,
        ),
        (
            {"task": "X goal", "initial": (0, 0), "observations": {(1, 0): ["goal"]}}
            | {"grid": {"rows": [".."], "move": {"forward": [0.5, 0.9], "left": [0, 0.1], "stay": [0.1, 0.2]}}},
            0.7,
        ),
    ],
)
def test_intervals_combine_with_the_other_features(model, value, tmp_path):
    problem = bridge.build(**model)
    solution = bridge.solve(problem)
    assert solution.certified and solution.probability == pytest.approx(value, abs=1e-6)
    low, high = bridge.simulate(problem, solution, runs=2000, steps=50).interval
    assert low - 0.02 <= value <= high + 0.02
    exported, _ = bridge.write_export(problem, tmp_path / "m.prism")
    assert bridge.check(exported)[0].value == pytest.approx(value, abs=1e-6)


def test_counts_give_the_intervals_of_clopper_and_pearson():
    rows = [("s", "go", "g", 18), ("s", "go", "x", 2), ("g", "wait", "g", 1), ("x", "wait", "x", 1)]
    counts = pd.DataFrame(rows, columns=["vertex", "action", "next", "count"])
    solution = bridge.solve(bridge.build(**simple({}, motion=counts, confidence=0.95)))
    assert (solution.probability, solution.best_case) == pytest.approx((0.683017, 0.987651), abs=1e-6)
    counts["count"] = [20, 0, 1, 1]
    assert bridge.solve(bridge.build(**simple({}, motion=counts, confidence=0.95))).probability == pytest.approx(
        0.025**0.05, abs=1e-6
    )


def test_tables_take_low_and_high(write):
    moves = write("m.csv", "vertex,action,next,low,high\ns,go,g,0.5,0.9\ns,go,x,0.1,0.4\ng,wait,g,1,1\nx,wait,x,1,1\n")
    seen = write("o.csv", "vertex,proposition,low,high\ng,goal,0.5,0.7\n")
    problem = bridge.build(task="X goal", initial="s", motion=moves, observations=seen)
    assert bridge.solve(problem).probability == pytest.approx(0.6 * 0.5)


def test_the_report_names_the_pair_that_costs_most():
    model = simple({"go": {"t": [0.85, 0.95], "x": [0.05, 0.15]}})
    model["motion"]["t"] = {"on": {"g": [0.5, 0.9], "x": [0.1, 0.5]}}
    scene = Scene(bridge.solve(bridge.build(**model)), 0)
    assert costly_intervals(scene.loop, scene.chances) == [
        ("t", "on", pytest.approx(0.85 * 0.2)),
        ("s", "go", pytest.approx(0.05 * 0.5)),
    ]


def test_a_strategy_can_be_evaluated_on_a_wetter_floor():
    dry, wet = (
        bridge.build(**simple({"a": {"g": p, "x": 1 - p}, "b": {"g": 0.6, "x": 0.4}}))
        for p in (Fraction(9, 10), Fraction(1, 2))
    )
    solution = bridge.solve(dry)
    assert "another model" in refusal(bridge.verify, wet, solution)
    assert bridge.verify(wet, solution, other_model=True).probability == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("moves", "words"),
    [
        ("{g: [0.1, 0.2], x: [0.3, 0.4]}", "sum to [0.4, 0.6]"),
        ("{g: [0.9, 0.2], x: [0, 1]}", "low end is above"),
        ("{g: [1]}", "[low, high]"),
    ],
)
def test_faulty_intervals_are_located(moves, words, write):
    text = f"task: true\ninitial: s\nmotion:\n  s:\n    go: {moves}\n  g: {{wait: g}}\n  x: {{wait: x}}"
    message = refusal(bridge.load, write("m.yaml", text))
    assert "line 5" in message and words in message


def test_what_cannot_work_is_refused_and_never_run_on_midpoints(tmp_path):
    problem = bridge.example("estimates")
    for options in ({"exact": True}, {"give_up": 0.1}, {"engine": "storm"}, {"engine": "reference"}, {"confirm": True}):
        assert "interval" in refusal(bridge.solve, problem, **options)
    assert "interval" in refusal(bridge.trade_off, problem)
    assert "interval" in refusal(bridge.write_export, problem, tmp_path / "m.drn")


@needs_prism
def test_prism_agrees_on_the_worst_case():
    outcome = bridge.crosscheck(bridge.example("estimates"))
    assert outcome.passed and outcome.runs[-1].value == pytest.approx(0.8)
