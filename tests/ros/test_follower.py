import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bridge
from bridge.robot.follower import Follower, Goal, Settings
from tests.readers.test_metres import route_graph, save_map
from tests.support import refusal


@pytest.fixture
def strategy(tmp_path):
    """Along one row of cells 1 m wide: fetch a parcel from the far end, and be back within 12 steps."""
    grid = {"map": save_map(tmp_path, "m", ["....#"], 1, (0, 0, 0)), "move": {"forward": 0.9, "stay": 0.1}}
    regions = {"dock": {"at": [0.5, 0.5]}, "shelf": {"at": [3.5, 0.5]}}
    model = {"initial": "dock", "grid": grid, "regions": regions, "observations": {"shelf": {"parcel": 0.8}}}
    return bridge.solve(bridge.build(task="F<=12 dock & F<=5 (parcel & F<=6 dock)", **model)).strategy


def at(x):
    return Goal(x, 0.5, 0.0)


def test_a_step_counts_after_settling_in_a_new_cell_or_waiting_in_the_old(strategy):
    follower = Follower(strategy, Settings(settle_seconds=1, step_seconds=5))
    poses = [(0.5, 0), (0.5, 1), (1.01, 2), (0.99, 2.5), (0.9, 5.9), (0.9, 6), (1.2, 7), (1.4, 8)]
    goals = [follower.move("map", at(x), now) for x, now in poses]
    assert [goal and goal.x for goal in goals] == [None, 1.5, None, None, None, 1.5, None, 2.5]
    assert follower.status["steps"] == 3


def test_it_holds_still_once_the_deadline_is_missed(strategy):
    follower = Follower(strategy, Settings(settle_seconds=0, step_seconds=1))
    goals = [follower.move("map", at(0.6), now) for now in range(6)]
    assert goals[2:] == [Goal(1.5, 0.5, 0), at(0.6), None, None]
    assert (follower.status["status"], follower.status["holding"]) == ("failed", True)


def test_it_snaps_near_a_wall_and_holds_still_inside_one(strategy):
    follower = Follower(strategy, Settings(settle_seconds=0))
    for now, x in enumerate([0.5, 1.5, 2.5, 4.05]):
        follower.move("map", at(x), now)
    assert follower.status["vertex"] == "3,0"
    assert follower.move("map", at(4.5), 5) == at(4.5) and not follower.status["on_plan"]
    follower.see("parcel")
    assert follower.move("map", at(3.5), 6) == Goal(2.5, 0.5, math.pi)


def test_bad_messages_are_refused_and_change_nothing(strategy):
    follower = Follower(strategy, Settings(settle_seconds=0))
    before = follower.status
    assert "'odom', not 'map'" in refusal(follower.move, "odom", at(0.5), 0)
    assert "finite" in refusal(follower.move, "map", at(math.nan), 0)
    assert all(refusal(follower.see, text) for text in ("parcle", "[1, [2]]", "[oops"))
    assert follower.status == before


def test_on_a_route_graph_the_goal_is_the_next_node(write):
    follower = Follower(bridge.solve(route_graph(write)).strategy, Settings(settle_seconds=0))
    assert [follower.move("map", Goal(x, 0.1, 0), x) for x in (0, 3, 5.8)] == [Goal(6, 0, 0), None, Goal(5.8, 0.1, 0)]
    assert follower.status["status"] == "done"


def test_without_ros_the_command_says_what_is_missing(strategy, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    strategy.save("s.json")
    done = cli("ros", "s.json", "--ros-args", "-r", "odom:=other")
    assert done.code == 2 and "needs ROS 2" in done.err


ALONE = ["unshare", "--map-root-user", "--net"]


@pytest.mark.skipif("ROS_PYTHON" not in os.environ, reason="`make test-ros` sets up a Python with ROS 2")
def test_a_simulated_robot_finishes_on_real_ros_though_the_node_is_killed(strategy, tmp_path):
    """ROS 2 discovers by multicast, so it runs in a network namespace that has nothing but loopback."""
    if not shutil.which("unshare") or subprocess.run([*ALONE, "true"], check=False).returncode:
        pytest.skip("no network namespace can be made here")
    strategy.save(tmp_path / "s.json")
    command = [*ALONE, os.environ["ROS_PYTHON"], Path(__file__).with_name("simulated_robot.py")]
    environment = {**os.environ, "ROS_LOG_DIR": str(tmp_path)}
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120, check=False
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert (seen["status"], seen["restarts"], seen["refused_frame"], seen["exit_code"]) == ("done", 1, True, 0)
    assert seen["farthest"] > 3 and seen["x"] < 1
