"""What a program or a machine does around us stops no solve."""

import importlib.metadata
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import bridge
from tests.support import CASES, case, refusal


def test_a_plain_install_brings_spot_where_it_has_wheels():
    assert [each for each in importlib.metadata.requires("ltl-bridge") if "spottl" in each and "extra" not in each]


def test_loading_leaves_no_thread_that_a_fork_could_freeze(write):
    before = set(threading.enumerate())
    text = """mdp\nmodule m s : [0..1]; [] true -> 0.5:(s'=1) + 0.5:(s'=0); endmodule\nlabel "goal" = s=1;"""
    assert bridge.solve(bridge.load(write("m.nm", text), task="F goal")).probability == 1
    assert set(threading.enumerate()) <= before


def test_a_solution_crosses_to_another_process_whole(tmp_path):
    solution = bridge.solve(case("react"), confirm=False)
    solution.strategy.controller().step("start")
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.to_dict() == solution.to_dict() and copy.strategy.controller().step("start") == "go"
    copy.save_report(tmp_path / "r.html")
    assert "82" in (tmp_path / "r.html").read_text()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no full device")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output_gets_a_message(unbuffered):
    command = [sys.executable, "-m", "bridge", "solve", CASES / "react.yaml", "--json", "--no-confirm"]
    with Path("/dev/full").open("w") as full:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, env=environment, check=False)
    assert done.returncode == 2 and done.stderr.startswith("error: cannot write") and done.stderr.count("\n") == 1


@pytest.mark.parametrize("row", ["Dock,go,stairs,2", "dock,Go,stairs,2"])
def test_a_name_in_another_case_does_not_quietly_take_rows_away(row, write):
    table = write("moves.csv", f"vertex,action,next,count\ndock,go,aisle,18\n{row}\naisle,w,aisle,1\nstairs,w,stairs,1")
    with pytest.warns(bridge.Notice, match="'Dock'|'Go'"):
        bridge.build(task="F goal", initial="dock", motion=table, observations={"aisle": ["goal"]})


def test_a_report_needs_the_curve_itself(tmp_path):
    solution = bridge.solve(case("react"), confirm=False)
    assert "bridge.trade_off" in refusal(solution.save_report, tmp_path / "r.html", trade_off=True)
