"""A child process never harms its caller, and never outlives it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import bridge
from bridge import isolation
from bridge.deadline import Deadline
from tests.support import CASES, wait_until


def call(function, *arguments, seconds=30):
    return isolation.call(function, *arguments, tool="The tool", deadline=Deadline.after(seconds))


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def test_a_crash_and_a_stall_become_errors_and_the_next_call_works():
    with pytest.raises(bridge.EngineError, match="segmentation fault"):
        call("ctypes:string_at", 0)
    stalled = call("os:getpid")
    with pytest.raises(bridge.OutOfTimeError):
        call("time:sleep", 60, seconds=0.2)
    assert not psutil.pid_exists(stalled)
    assert call("math:gcd", 12, 18) == 6


def test_chatter_does_not_reach_the_caller(capfd):
    assert call("os:write", 1, b"WARN chatter\n") == 13
    assert capfd.readouterr() == ("", "")


def test_a_script_needs_no_main_guard_and_leaves_nothing_behind(write, tmp_path):
    write("work/numpy.py", "raise SystemExit('the working directory must not be imported from')")
    script = write(
        "script.py",
        "import bridge, psutil\n"
        f"print(round(bridge.solve(bridge.load({str(CASES / 'react.yaml')!r}), engine='storm').probability, 6))\n"
        "print(psutil.Process().children(recursive=True))\n",
    )
    (tmp_path / "scratch").mkdir()
    done = python(script, cwd=tmp_path / "work", env={**os.environ, "TMPDIR": str(tmp_path / "scratch")})
    assert (done.stdout, done.stderr) == ("0.82\n[]\n", "")
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_ending_the_command_ends_storm(ending, tmp_path):
    command = [sys.executable, "-m", "bridge", "solve", CASES / "hazard-20.yaml", "--engine", "storm"]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGHUP)],
    ) as process:
        while not (children := [child for child in process.children() if child.cpu_times().user > 1.5]):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(ending)
        assert b"Traceback" not in process.communicate()[1]
    wait_until(lambda: all(map(has_ended, (child.pid for child in children))))
    assert ending == signal.SIGKILL or not list(tmp_path.iterdir())


def test_a_child_that_dies_as_it_starts_is_reported():
    child = isolation.Child()
    child._process.kill()
    child._process.wait()
    child.preload("math")
    with pytest.raises(bridge.EngineError, match=r"The tool crashed \(killed\)"):
        child.call("math:gcd", 4, 6, tool="The tool", deadline=Deadline.after(30), memory=2**30)


def test_without_spot_every_engine_works(write, tmp_path):
    write("hidden/spot.py", "raise ImportError('no Spot here')")
    options = {"env": {**os.environ, "PYTHONPATH": str(tmp_path / "hidden")}, "cwd": tmp_path}
    for engine in ("storm", "auto"):
        task = ["--task", "(G (warning -> X !bridge)) U (goal & G F goal)"]
        solved = python(
            "-m", "bridge", "solve", CASES / "react.yaml", *task, "--engine", engine, "--json", "--exact", **options
        )
        assert solved.returncode == 0 and '"exact": "41/50"' in solved.stdout


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def start_a_program_and_die(marker):
    """As when the system kills the child for memory while PRISM runs."""
    Path(marker).write_text(str(subprocess.Popen(["sleep", "600"]).pid))
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_program_ends_with_the_child_that_started_it(tmp_path):
    with pytest.raises(bridge.EngineError, match="killed"):
        isolation.call(
            "tests.test_isolation:start_a_program_and_die", tmp_path / "pid", tool="PRISM", deadline=Deadline.after(30)
        )
    wait_until(lambda: has_ended(int((tmp_path / "pid").read_text())))
