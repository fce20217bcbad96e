import gymnasium
import numpy as np
import pytest

import bridge
from tests.support import refusal


def test_functions_are_explored_from_the_start():
    def moves(cell):
        return {"bet": {(cell[0] + 1, 0): 0.5, (cell[0] - 1, 0): 0.5}} if 0 < cell[0] < 5 else {"stop": cell}

    problem = bridge.build(
        task="F rich", initial=(2, 0), motion=moves, observations=lambda cell: {"rich": cell[0] == 5}
    )
    assert bridge.solve(problem).probability == pytest.approx(2 / 5)


def test_an_array_is_indexed_by_vertex_action_and_next():
    motion = np.zeros((3, 2, 3))
    motion[0], motion[1, 0, 1], motion[2, 1, 2] = [[0, 1 / 3, 2 / 3], [0.5, 0.3, 0.2]], 1, 1
    solution = bridge.solve(bridge.build(task="F goal", initial=0, motion=motion, observations={1: ["goal"]}))
    assert solution.probability == pytest.approx(0.6) and solution.strategy.controller().step(0) == "1"


def test_a_legend_makes_regions_that_stand_for_cells():
    grid = {"rows": ["SFFF", "FHFH", "FFFH", "HFFG"], "legend": {"S": "start", "F": "ice", "H": "hole", "G": "goal"}}
    grid |= {"move": dict.fromkeys(["forward", "left", "right"], "1/3"), "absorbing": ["hole", "goal"]}
    assert bridge.solve(bridge.build(task="F goal", initial="start", grid=grid)).probability == pytest.approx(
        14 / 17, abs=1e-6
    )


def test_the_controller_wins_the_real_frozen_lake_as_often_as_it_claims():
    lake = gymnasium.make("FrozenLake-v1", max_episode_steps=10_000)
    solution = bridge.solve(bridge.build(task="F goal", motion=lake, regions={"goal": [15]}))
    assert solution.lower <= 14 / 17 <= solution.upper
    robot, wins = solution.strategy.controller(), 0
    for seed in range(400):
        (state, _), ended = lake.reset(seed=seed), False
        robot.reset()
        while not ended:
            state, reward, ended, _, _ = lake.step(int(robot.step(state)))
        wins += reward
    assert wins / 400 == pytest.approx(14 / 17, abs=0.06)


SOUND = {
    "task": "F goal",
    "initial": (0, 0),
    "grid": {"blocked": np.zeros((1, 2), bool)},
    "observations": {(1, 0): ["goal"]},
}
ODD = [3.5, object(), [object()], {"a": object()}, {1: {2: [3]}}, np.zeros((2, 2)), np.float64(1), b"x", len]


@pytest.mark.filterwarnings("ignore::bridge.Notice")
@pytest.mark.parametrize(
    "name",
    [
        "task",
        "initial",
        "motion",
        "grid",
        "propositions",
        "edges",
        "costs",
        "cycle",
        "constants",
        "regions",
        "battery",
        "facts",
        "confidence",
        "rewards",
    ],
)
def test_a_section_of_the_wrong_type_is_an_input_error(name):
    for value in ODD[:-1]:
        model = {key: own for key, own in SOUND.items() if (name, key) != ("motion", "grid")}
        assert refusal(bridge.build, **model | {name: value})


def test_an_argument_of_the_wrong_type_is_an_input_error(tmp_path):
    problem = bridge.build(**SOUND)
    solution = bridge.solve(problem)
    robot = solution.strategy.controller()
    calls = [
        bridge.solve,
        bridge.load,
        bridge.check,
        bridge.load_strategy,
        bridge.trade_off,
        bridge.example,
        robot.step,
        robot.save,
    ]
    calls += [solution.save_report, solution.save_picture, solution.strategy.save, solution.strategy.cell_to_world]
    calls += [
        lambda value, call=call: call(problem, value)
        for call in (bridge.verify, bridge.simulate, bridge.write_export, bridge.draw)
    ]
    calls += [
        lambda value, name=name: bridge.solve(problem, **{name: value}) for name in ("engine", "precision", "confirm")
    ]
    for call in calls:
        for value in ODD:
            assert refusal(call, value)
