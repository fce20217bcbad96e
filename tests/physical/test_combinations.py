"""Seeded mixes of time, energy, walls, doors and agents, against a plain expansion and by driving the real strategy."""

import random
from fractions import Fraction

import pytest

import bridge
from bridge.export.model_file import model_file_text
from bridge.strategy.strategy import parts_of
from tests.generators import widened
from tests.physical import plain
from tests.support import optimum_by_storm, seeds, storm_says

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
both_sizes = pytest.mark.parametrize("pruned", [False, True])


@pytest.fixture(autouse=True)
def without_reasons(monkeypatch):
    monkeypatch.setattr("bridge.commands.solve.why_zero", lambda *_: [])


def mission(seed, monkeypatch=None, pruned=False, *, on_grid=None):
    if pruned:
        monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)
    rng = random.Random(seed)
    model = plain.random_world(rng, seed % 2 if on_grid is None else on_grid)
    task = plain.random_bounded_task(rng, plain.propositions(model))
    return model | {"task": plain.written(task, plain.World(model).tick)}, task


@both_sizes
@seeds(30)
def test_the_optimum_is_that_of_the_expansion_and_the_saved_strategy_attains_it(seed, pruned, monkeypatch, tmp_path):
    model, task = mission(seed, monkeypatch, pruned)
    problem, world = bridge.build(**model), plain.World(model)
    solution = bridge.solve(problem, exact=True, confirm=False)
    solution.strategy.save(tmp_path / "strategy.json")
    solution.save_certificate(tmp_path / "proof.npz")
    saved = bridge.load_strategy(tmp_path / "strategy.json")
    assert solution.exact == plain.best_chance(world, task) == plain.driven_chance(world, task, saved)
    assert solution.automaton_proved and bridge.verify(problem, saved, certificate=tmp_path / "proof.npz").passed
    assert parts_of(saved)[0].pruned == (pruned and bool(parts_of(saved)[0].remembered_steps))


@both_sizes
@seeds(12)
def test_against_nature_too(seed, pruned, monkeypatch):
    model, task = mission(100 + seed, monkeypatch, pruned, on_grid=False)
    model["motion"] = widened(random.Random(seed), model["motion"], 3, may_vanish=seed % 2)
    problem, world = bridge.build(**model), plain.World(model)
    solution = bridge.solve(problem)
    assert solution.certified and solution.lower <= plain.best_chance(world, task) <= solution.upper
    assert plain.driven_chance(world, task, solution.strategy) >= solution.guaranteed
    assert bridge.simulate(problem, solution.strategy, runs=4000).estimate == pytest.approx(
        solution.probability, abs=0.04
    )


@both_sizes
@seeds(12)
def test_a_task_with_no_end_has_the_optimum_of_the_expansion(seed, pruned, monkeypatch):
    model, _ = mission(200 + seed, monkeypatch, pruned)
    bad = plain.propositions(model)[-1]
    task = [f"!{bad} U (a & (!{bad} U b))", f"G F a & G F b & F G<=1 !{bad}", f"G (b -> X !{bad}) & F a"][seed % 3]
    problem = bridge.build(**model | {"task": task})
    solution = bridge.solve(problem, confirm=False)
    written_out = bridge.solve(bridge.build(**plain.expanded(plain.World(model), task)), confirm=False)
    assert solution.certified and solution.probability == pytest.approx(written_out.probability, abs=2e-6)
    assert bridge.verify(problem, solution.strategy).passed


@seeds(14)
def test_storm_finds_the_same_in_every_export(seed, tmp_path):
    model, task = mission(300 + seed)
    problem, optimum = bridge.build(**model), plain.best_chance(plain.World(model), task)
    strategy = bridge.solve(problem, exact=True, confirm=False).strategy
    assert optimum_by_storm(problem) == optimum
    for options in ({"folded": True}, {"strategy": strategy}):
        assert storm_says(bridge.write_export(problem, tmp_path / "m.prism", **options)[0]) == optimum


@both_sizes
@seeds(6)
def test_storm_confirms_the_closed_loop_and_runs_agree(seed, pruned, monkeypatch):
    monkeypatch.setattr("bridge.commands.confirm.MAX_STATES", 0)
    problem = bridge.build(**mission(400 + seed, monkeypatch, pruned)[0])
    solution = bridge.solve(problem, confirm=True)
    runs = bridge.simulate(problem, solution.strategy, runs=4000)
    assert solution.confirmed_by == "storm" and runs.estimate == pytest.approx(solution.probability, abs=0.04)
    assert runs.mean_seconds == pytest.approx(solution.expected_seconds, rel=0.1, abs=0.05)


@seeds(8)
def test_the_checkers_agree_and_the_model_survives_being_written_out(seed, write):
    problem = bridge.build(**mission(500 + seed)[0])
    again = bridge.load(write("kept.json", model_file_text(problem)))
    assert (again.fingerprint, again.task) == (problem.fingerprint, problem.task)
    checked = bridge.crosscheck(again)
    assert checked.passed and [run.status for run in checked.runs[:3]] == ["ok"] * 3


@seeds(6)
def test_a_simulated_run_is_what_the_controller_does(seed):
    model, _ = mission(600 + seed)
    problem = bridge.build(**model)
    strategy = bridge.solve(problem, confirm=False).strategy
    for _, run in bridge.simulate(problem, strategy, runs=5, seed=seed).trace.groupby("run"):
        robot = strategy.controller()
        for (_, step), elapsed in zip(run.iterrows(), run["seconds"].diff().fillna(0), strict=True):
            agents = {name: step[f"agent {name}"] for name in model["agents"] if f"agent {name}" in step}
            action = robot.step(step["vertex"], step["observed"].split(), elapsed=elapsed, agents=agents)
            assert (action, robot.memory) == (step["action"], step["memory"]) and robot.on_plan
        assert robot.status in {"won": ("done", "secured"), "lost": ("failed",)}[step["status"]]


@pytest.mark.parametrize(
    "task",
    [
        "G (a -> F<=3s b) & G F a",
        "G (b -> G<=2s !a) & F a & F b",
        "G F<=4s a",
        "F>=3s (a & X b)",
        "X (!b U[1s,4s] a)",
        "F G<=2s !a & G (a -> F>=2s b)",
    ],
)
def test_storm_judges_windows_in_time_that_never_end(task):
    motion = {
        "s": {"go": {"t": 0.5, "u": 0.5}},
        "t": {"fast": {"u": 0.9, "x": 0.1}, "slow": "u"},
        "u": {"back": "s", "on": "t"},
    }
    durations = {"t": {"slow": {2: 0.5, 3: 0.5}}, "s": {"go": {1: 0.75, 2: 0.25}}}
    problem = bridge.build(
        task=task,
        initial="s",
        motion=motion | {"x": {"stay": "x"}},
        observations={"t": ["a"], "u": {"b": 0.5}},
        durations=durations,
    )
    assert bridge.solve(problem, exact=True, confirm=False).exact == Fraction(optimum_by_storm(problem))


@pytest.mark.parametrize(
    ("task", "walls", "others", "value"),
    [
        ("G<=1s !a", "crash", {"tick": 1}, 0),
        ("G<=1s !a", "avoid", {"tick": 1, "battery": {"capacity": 9}}, 0),
        ("G<=6 !a", "crash", {"grid": {"move": {"forward": 0.5, "stay": 0.5}}}, 1 / 64),
    ],
)
def test_storm_gets_no_action_that_the_robot_has_nowhere(task, walls, others, value):
    grid = {"rows": [".A"], "legend": {"A": "a"}, "walls": walls} | others.get("grid", {})
    solution = bridge.solve(bridge.build(**others | {"task": task, "initial": "0,0", "grid": grid}))
    assert solution.confirmed_by == "storm" and solution.probability == pytest.approx(value)
