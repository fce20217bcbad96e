"""The controller, when it is told the time, the charge and the agents' states."""

import json

import pytest

import bridge
from bridge.deadline import NEVER
from bridge.product.building import product_for
from bridge.robot.follower import Follower, Goal, Settings
from bridge.robot.protocol import answers
from bridge.solver.plan import make_plan, memory_for
from bridge.solver.query import Budget, Query
from bridge.strategy.strategy import has_aim
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
LIFT = {
    "task": "F<=25s goal",
    "initial": "s",
    "motion": {
        "s": {"go": "m"},
        "m": {"safe": "g", "bold": {"g": 0.6, "x": 0.4}},
        "g": {"wait": "g"},
        "x": {"wait": "x"},
    },
    "regions": {"goal": ["g"]},
    "durations": {"s": {"go": {5: 0.5, 15: 0.5}}, "m": {"safe": 17, "bold": 5}},
}
LINE = {
    "initial": "0,0",
    "grid": {"rows": ["....G"], "legend": {"G": "goal"}, "cell_size": 1},
    "speed": 1,
    "wait": True,
}
GUARDED = LINE | {"task": "!guard U goal", "grid": LINE["grid"] | {"rows": ["....G", "@@.@@"], "walls": "avoid"}}
GUARDED |= {"agents": {"guard": {"initial": "2,0", "wanders": ["2,0", "2,1"]}}}


@pytest.fixture
def pruning(monkeypatch):
    monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)


def strategy_for(model):
    return bridge.solve(bridge.build(**model), confirm=False).strategy


@pytest.mark.parametrize(
    ("elapsed", "action", "chance"),
    [(0, "safe", 1), (3, "safe", 1), (8, "safe", 1), (8.01, "bold", 0.6), (20, "bold", 0.6)],
)
def test_a_time_that_the_model_does_not_list_gets_the_best_action(elapsed, action, chance):
    robot = strategy_for(LIFT).controller()
    robot.step("s")
    assert (
        robot.step("m", elapsed=elapsed) == action and robot.on_plan and robot.chance == pytest.approx(chance, abs=1e-6)
    )


def test_the_time_is_the_models_unless_it_is_random_or_given(tmp_path):
    robot = strategy_for(LIFT).controller()
    robot.step("s", elapsed=99)
    assert "random" in refusal(robot.step, "m")
    for junk in (-1, "3", True, float("nan"), float("inf")):
        assert "`elapsed` is" in refusal(robot.step, "m", elapsed=junk)
    robot.step("m", elapsed=8)
    robot.save(tmp_path / "memory.json")
    for elapsed, status in ((None, "done"), (17.5, "failed"), (1e12, "failed")):
        robot.restore(tmp_path / "memory.json")
        robot.step("g", elapsed=elapsed)
        assert robot.status == status


def test_the_charge_is_in_the_models_unit():
    battery = {"capacity": 3, "use": "time", "resolution": 0.5}
    robot = strategy_for(LINE | {"task": "F goal", "speed": 2, "battery": battery}).controller()
    robot.step("0,0"), robot.step("1,0", elapsed=1.2)
    assert (robot.charge, robot.status) == (1.5, "secured")
    robot.step("2,0", charge=0.9)
    assert (robot.charge, robot.status) == (0.5, "failed")
    assert "from 0 to 3" in refusal(robot.step, "2,0", charge=3.5)


def test_the_controller_works_out_a_meeting_and_needs_each_agent():
    strategy = strategy_for(GUARDED)
    robot = strategy.controller()
    for agents, words in (
        (None, "must be told"),
        ({"gard": "2,0"}, "Did you mean"),
        ({"guard": "0,0"}, "no state"),
        ([], "such as"),
    ):
        assert words in refusal(robot.step, "0,0", agents=agents)
    for guard, status in (((2, 1), "secured"), ((2, 0), "failed")):
        robot.reset()
        assert (
            robot.step("1,0", agents={"guard": "2,1"}) == "wait"
            and robot.step("1,0", agents={"guard": "2,0"}) == "east"
        )
        robot.step("2,0", agents={"guard": guard})
        assert robot.status == status
    line = json.dumps({"position": [1.5, 1.5], "agents": {"guard": [2.5, 0.5]}, "elapsed": 1}).encode()
    assert json.loads(next(answers(strategy, [line], None)))["action"] == "wait"
    assert "no topic" in refusal(Follower, strategy, Settings())


def test_the_follower_keeps_to_the_clock_and_waits_in_place():
    follower = Follower(strategy_for(LINE | {"task": "F<=5s G<=1s goal"}), Settings(settle_seconds=0, step_seconds=0.5))
    for cell in range(5):
        goal = follower.move("map", Goal(cell + 0.5, 0.5, 0), 1.2 * cell)
    assert goal[:2] == (4.5, 0.5) and follower.status["status"] == "secured"


def test_windows_that_start_together_share_one_clock():
    regions = {"a": ["1,0"], "b": ["2,0"]}
    problem = bridge.build(**LINE, regions=regions, task="F<=50s a & F<=50s b & F<=50s goal")
    assert len(product_for(memory_for(problem, NEVER), NEVER).modes.states) == 1 + 7 * 51


def test_a_pruned_product_has_no_state_that_is_unreachable_hopeless_or_only_richer(pruning):
    """At x = 0 to 3, the time is from x to x + 2. Two more states have yet to look, and two end a run."""
    for battery in ({}, {"battery": {"capacity": 50, "use": "time", "recharge": "home"}}):
        problem = bridge.build(**LINE, task="F<=6s goal", regions={"home": ["0,0"]}, **battery)
        assert make_plan(Query(problem), Budget(1e-6, NEVER)).reach.mdp.states == 4 * 3 + 2 + 2


@pytest.mark.parametrize(("seconds", "bound_is_one"), [(3, False), (9, True)])
def test_where_success_is_all_but_sure_one_is_bound_enough(seconds, bound_is_one, pruning, tmp_path):
    motion = {"s": {"go": {"g": 0.9, "s": 0.1}}, "g": {"wait": "g"}}
    problem = bridge.build(task=f"F<={seconds}s goal", initial="s", motion=motion, regions={"goal": ["g"]}, tick=1)
    solution = bridge.solve(problem, confirm=False)
    solution.save_certificate(tmp_path / "proof.npz")
    assert solution.certified and solution.probability == pytest.approx(1 - 0.1**seconds, abs=1e-12)
    assert (solution.upper == 1) == bound_is_one
    assert bridge.verify(problem, solution, certificate=tmp_path / "proof.npz").passed


def test_a_battery_with_no_time_is_pruned_only_where_it_would_be_refused(monkeypatch, tmp_path):
    model = {"task": "F<=12 (goal & F home)", "initial": "0,0", "regions": {"home": ["0,0"]}}
    model |= {
        "grid": LINE["grid"] | {"move": {"forward": 0.5, "stay": 0.5}},
        "battery": {"capacity": 14, "recharge": "home"},
    }
    problem = bridge.build(**model)
    whole = bridge.solve(problem, exact=True, confirm=False)
    monkeypatch.setattr("bridge.product.limits.MAX_CELLS", 400)
    pruned = bridge.solve(problem, exact=True, confirm=False)
    pruned.save_certificate(tmp_path / "proof.npz")
    assert 0 < whole.exact == pruned.exact < 1 and len(pruned.strategy.table()) < len(whole.strategy.table())
    assert bridge.verify(problem, pruned, certificate=tmp_path / "proof.npz").passed
    monkeypatch.setattr("bridge.product.limits.MAX_CELLS", 40)
    assert "reachable and not hopeless" in refusal(bridge.solve, problem)


@pytest.mark.parametrize(("elapsed", "action"), [(3, "safe"), (9.5, "bold"), (16, "bold")])
def test_a_pruned_strategy_borrows_the_action_of_the_nearest_time(elapsed, action, pruning):
    robot = strategy_for(LIFT).controller()
    robot.step("s")
    assert robot.step("m", elapsed=elapsed) == action and has_aim(robot)
    assert not robot.on_plan and robot.chance is None


def test_a_pruned_strategy_knows_the_true_charge_and_stays_failed(pruning, tmp_path):
    strategy = strategy_for(LINE | {"task": "F<=6s goal", "battery": {"capacity": 50, "use": "time"}})
    robot = strategy.controller()
    assert robot.step("0,0") == robot.step("1,0") == robot.step("2,0", charge=3) == "east" and has_aim(robot)
    robot.reset()
    statuses = [robot.step("0,0") and robot.status for _ in range(7)]
    assert statuses == ["secured"] * 3 + ["failed"] * 4 and robot.charge == 44
    robot.save(tmp_path / "memory.json")
    restarted = strategy.controller()
    restarted.restore(tmp_path / "memory.json")
    assert restarted.status == "failed"


def test_a_strategy_is_evaluated_on_another_model_only_where_its_controller_is_known(monkeypatch):
    slower = bridge.build(**LIFT | {"durations": LIFT["durations"] | {"s": {"go": {8: 0.25, 9: 0.75}}}})
    assert bridge.verify(slower, strategy_for(LIFT), other_model=True).probability == pytest.approx(0.25 + 0.75 * 0.6)
    assert "tick" in refusal(bridge.verify, bridge.build(**LIFT, tick=0.5), strategy_for(LIFT), other_model=True)
    wider = GUARDED | {"agents": {"guard": GUARDED["agents"]["guard"] | {"radius": 1}}}
    assert "radius" in refusal(bridge.verify, bridge.build(**wider), strategy_for(GUARDED), other_model=True)
    monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)
    assert "borrows actions" in refusal(bridge.verify, slower, strategy_for(LIFT), other_model=True)


def altered(path, keys, value):
    fields = inner = json.loads(path.read_text())
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = value(inner[keys[-1]]) if callable(value) else value
    path.write_text(json.dumps(fields))


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["clock", "ticks"], 2),
        (["clock", "tick"], "2"),
        (["clock", "tick"], "0"),
        (["clock"], None),
        (["energy", "per_tick"], "9"),
        (["energy", "resolution"], "2"),
        (["crash"], None),
        (["crash", "register"], 0),
        (["agents"], []),
        (["followed"], []),
        (["followed", 0, "radius"], 1),
        (["followed", 0, "register"], 0),
        (["followed", 0, "vertices"], lambda old: old[::-1]),
        (["followed", 0, "states"], lambda old: old[::-1]),
        (["registers", 2, "update"], lambda old: [old[1], old[0], old[2]]),
        (["registers", 1, "update"], lambda old: [old[1], old[1]]),
        (["enough", 0, "charges"], lambda old: [0] * len(old)),
        (["registers", -1, "after_tick"], lambda old: list(range(len(old)))),
        (["registers", -1, "after_tick"], lambda old: [*range(1, len(old)), 0]),
    ],
)
def test_a_file_that_would_mislead_the_controller_does_not_pass(keys, value, pruning, tmp_path):
    grid = GUARDED["grid"] | {"walls": "crash", "move": {"forward": 0.9, "left": 0.1}}
    problem = bridge.build(
        **GUARDED | {"task": "!guard U<=7s goal", "grid": grid}, battery={"capacity": 9, "use": "time"}
    )
    path = tmp_path / "strategy.json"
    bridge.solve(problem, confirm=False).strategy.save(path)
    assert bridge.verify(problem, path).passed
    altered(path, keys, value)
    try:
        assert not bridge.verify(problem, path).passed
    except bridge.InputError as error:
        assert "damaged" in str(error) or "Solve" in str(error)
