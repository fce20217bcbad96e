import json
import random
from fractions import Fraction

import pytest

import bridge
from bridge.export.model_file import model_file_text
from bridge.report.budgets import budgets
from tests.generators import random_formula, random_mission, random_model, written
from tests.missions.expansion import expanded, unrolled
from tests.support import optimum_by_storm, refusal, seeds, storm_says

CORRIDOR = {"task": "F goal", "initial": "0,0", "grid": {"rows": ["...."]}, "observations": {"3,0": ["goal"]}}


@seeds(12)
@pytest.mark.parametrize("kinds", ["battery", "facts", "battery and facts"])
def test_a_mission_has_the_optimum_of_its_plain_expansion(kinds, seed, tmp_path):
    model = random_mission(random.Random(f"{kinds}{seed}"), kinds)
    optimum, problem = optimum_by_storm(bridge.build(**expanded(model))), bridge.build(**model)
    solution = bridge.solve(problem, confirm=False)
    assert solution.certified and solution.lower <= optimum <= solution.upper
    solution.strategy.save(tmp_path / "strategy.json")
    assert bridge.verify(problem, tmp_path / "strategy.json").passed
    assert storm_says(bridge.write_export(problem, tmp_path / "m.prism")[0]) == optimum
    (tmp_path / "m.json").write_text(model_file_text(problem))
    again = bridge.solve(tmp_path / "m.json", confirm=False)
    assert again.lower <= optimum <= again.upper


@seeds(25)
def test_a_window_means_its_steps_written_out(seed):
    rng = random.Random(seed)
    model, formula = random_model(rng), random_formula(rng, 2, windows=True)
    optimum = optimum_by_storm(bridge.build(**model | {"task": written(unrolled(formula))}))
    solution = bridge.solve(bridge.build(**model | {"task": written(formula)}))
    assert solution.certified and solution.lower <= optimum <= solution.upper


@pytest.mark.parametrize("name", ["deadline", "battery", "door", "search", "patrol"])
def test_each_example_works_with_every_command(name, cli, tmp_path):
    (tmp_path / "m.yaml").write_text(cli("example", name).out)
    solved = cli("solve", "m.yaml", "--json", "-o", "s.json", "--certificate", "proof.npz").json
    assert solved["certified"]
    assert cli("verify", "m.yaml", "s.json", "--certificate", "proof.npz").code == 0
    assert cli("crosscheck", "m.yaml").code == 0
    low, high = cli("simulate", "m.yaml", "s.json", "--runs", 2000, "--json").json["interval"]
    assert low - 0.02 <= solved["probability"] <= high + 0.02
    for arguments in (["-o", "m.prism"], ["-o", "f.prism", "--folded"], ["-o", "c.prism", "--strategy", "s.json"]):
        assert cli("export", "m.yaml", *arguments).code == 0
        assert "X X X" not in (tmp_path / arguments[1]).with_suffix(".props").read_text().replace("(", "")
    assert cli("report", "m.yaml", "-o", "r.html").code == 0
    assert ('id="capacity"' in (tmp_path / "r.html").read_text()) == (name == "battery")


def test_the_examples_have_their_closed_forms():
    assert bridge.solve(bridge.example("deadline"), exact=True).exact == Fraction(925, 1000)
    assert bridge.solve(bridge.example("door")).expected_steps == pytest.approx(0.5 * 6 + 0.5 * (2 + 2 + 12))
    assert bridge.solve(bridge.example("patrol")).cost_per_lap == pytest.approx(2 * (7 + 3))


def test_a_door_that_is_shut_stays_shut():
    problem = bridge.build(**CORRIDOR, facts={"shut": {"probability": 0.9, "blocks": (2, 0)}})
    solution = bridge.solve(problem, exact=True)
    assert solution.exact == Fraction(1, 10)
    robot = solution.strategy.controller(fill_in=True)
    robot.step((0, 0))
    assert (robot.status, robot.chance) == ("running", pytest.approx(0.1))
    robot.step((1, 0), ["shut"])
    assert (robot.status, robot.chance) == ("failed", 0)
    robot.reset()
    assert [(robot.step((x, 0)), robot.status)[1] for x in range(4)] == ["running", "secured", "secured", "done"]
    assert solution.values().to_dict() == pytest.approx({"0,0": 0.1, "1,0": 0.1, "2,0": 1, "3,0": 1})


def test_the_controller_counts_the_charge_and_can_be_corrected(cli, tmp_path, monkeypatch):
    robot = bridge.solve(bridge.build(**CORRIDOR, battery={"capacity": 3})).strategy.controller()
    robot.step((0, 0))
    assert (robot.charge, robot.status) == (2, "secured")
    robot.step((1, 0), charge=1)
    assert (robot.charge, robot.status) == (0, "failed")
    assert "from 0 to 3" in refusal(robot.step, (2, 0), charge=4)


def test_the_plots_have_the_optimum_for_each_deadline_and_capacity():
    (curve,) = budgets(bridge.solve(bridge.example("deadline")))
    assert dict(curve.points) == pytest.approx({0: 0, 1: 0.7, 2: 0.85, 3: 0.925, 4: 1, 5: 1}, abs=1e-3)
    slipping = CORRIDOR | {"grid": {"rows": ["...."], "move": {"forward": 0.5, "stay": 0.5}}}
    (curve,) = budgets(bridge.solve(bridge.build(**slipping, battery={"capacity": 4})))
    assert {amount: dict(curve.points)[amount] for amount in (2, 3, 4)} == pytest.approx(
        {2: 0, 3: 1 / 8, 4: 5 / 16}, abs=1e-3
    )


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("facts:\n  shut: {probability: 0.5, blocks: ['0,0']}", "line 6: fact 'shut' blocks the start"),
        ("facts:\n  wet: {probability: 0.5}", "line 6: fact 'wet' is never seen"),
        ("facts:\n  goal: {probability: 0.5, seen_at: ['1,0']}", "Rename one"),
        ("facts:\n  wet: {probability: [0.1, 0.2], seen_at: ['1,0']}", "drawn once"),
        ("facts:\n  key: {hidden_at: {'1,0': 0.6, '2,0': 0.6}}", "sum to 1.2"),
        ("battery:\n  capacity: 4\n  charge: -2", "line 7: the battery's `charge` is '-2'"),
        ("battery: {capacity: 4, charge: 5}", "above the capacity"),
        ("battery: {capacity: 4, recharge: gaol}", "Did you mean 'goal'"),
        ("battery: {capacity: 4, use: fuel}", "Give a number, or cost, time, distance"),
        ("battery: {capacity: 1e9}", "limit of 100,000"),
    ],
)
def test_a_faulty_mission_gets_a_located_error(section, words, write):
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in CORRIDOR.items()) + section
    assert words in refusal(bridge.load, write("m.yaml", text))


def test_too_many_facts_are_refused_with_what_multiplies():
    doors = {f"shut{n}": {"probability": 0.5, "blocks": [f"{n + 1},1"]} for n in range(16)}
    problem = bridge.build(**CORRIDOR | {"grid": {"rows": ["." * 40] * 40}}, facts=doors)
    assert "shut" in refusal(bridge.solve, problem)
