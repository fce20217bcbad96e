import json
import os
import pty
import subprocess
import sys

import pytest

from tests.support import CASES

REACT = CASES / "react.yaml"
COMMAND = [sys.executable, "-m", "bridge"]


def test_solve_prints_one_object_and_nothing_else():
    done = subprocess.run(
        [*COMMAND, "solve", CASES / "frozen-lake.yaml", "--json", "--exact"], capture_output=True, check=True
    )
    answer = json.loads(done.stdout)
    assert (answer["exact"], answer["task"], answer["vertices"]) == ("14/17", "((!hole) U goal)", 16)
    assert done.stderr.decode().splitlines() == [f"note: {note}" for note in answer["notes"]]
    assert answer["lower"] <= answer["probability"] <= answer["upper"]
    assert {"engine", "expected_steps", "seconds"} <= answer.keys()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--require", "0.8"], 0, ""),
        (["--require", "0.83"], 1, "0.83 is required"),
        (["--require", "0.82"], 1, "--exact settles it"),
        (["--require", "0.82", "--exact"], 0, ""),
        (["--require", "0.8", "--give-up", "0.5"], 1, "is required"),
        (["--precision", "1e-30"], 3, "not reached"),
        (["--precision", "nan"], 2, "--precision"),
        (["--timeout", "0"], 2, "--timeout"),
        (["--engine", "strom"], 2, "Did you mean 'storm'?"),
        (["--task", "F (goal"], 2, "column 3"),
        (["--const", "N"], 2, "--const"),
        (["--const", "N=1"], 2, "PRISM model alone"),
        (["-o", "missing/strategy.json"], 2, "does not exist"),
        (["-o", REACT], 2, "overwrite an input"),
    ],
)
def test_exit_codes_of_solve(cli, arguments, code, words):
    outcome = cli("solve", REACT, *arguments)
    assert outcome.code == code and words in outcome.err


def test_a_missed_precision_still_delivers(cli, clock):
    outcome = cli("solve", CASES / "hazard-40.yaml", "--timeout", "1", "--json", "-o", "strategy.json")
    assert (outcome.code, outcome.json["certified"]) == (3, False)
    clock.stop()
    assert cli("verify", CASES / "hazard-40.yaml", "strategy.json").code == 0


def test_a_result_that_cannot_be_written_is_not_lost(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    outcome = cli("solve", REACT, "-o", "/dev/full", "--json")
    assert outcome.code == 2 and outcome.json["probability"] == pytest.approx(0.82)
    (refuge,) = tmp_path.glob("ltl-bridge-result-*/full")
    assert str(refuge) in outcome.err and cli("verify", REACT, refuge).code == 0


def test_verify_simulate_and_export_take_a_saved_strategy(cli, tmp_path):
    assert cli("solve", REACT, "-o", "s.json").code == 0
    assert cli("verify", REACT, "s.json", "--json").json["probability"] == pytest.approx(0.82)
    assert cli("verify", REACT, "s.json", "--task", "F bridge").code == 1
    other = cli("verify", CASES / "tie.yaml", "s.json")
    assert other.code == 2 and "s.json: This strategy was made for another model" in other.err
    assert "fork" in cli("simulate", REACT, "s.json").out
    assert cli("simulate", REACT, "s.json", "--json").json["trace"][0]["vertex"] == "start"
    low, high = cli("simulate", REACT, "s.json", "--runs", 2000, "-o", "runs.csv", "--json").json["interval"]
    assert 0.77 < low < high < 0.87 and (tmp_path / "runs.csv").read_text().count('"start"') == 2000
    assert (
        cli("export", REACT, "--strategy", "s.json", "-o", "loop.prism").out == "Wrote loop.prism\nWrote loop.props\n"
    )
    assert cli("export", REACT, "-o", "s.dot").code == cli("export", REACT, "-o", "model.xyz").code == 2


def test_a_prism_model_takes_its_task_from_the_strategy(cli, write):
    write("m.nm", "mdp\nconst double p;\nmodule m\n s:[0..1];\n [] true -> p:(s'=1) + 1-p:(s'=0);\nendmodule")
    assert cli("solve", "m.nm", "--task", 'X "s=1"', "--const", "p=0.3", "-o", "s.json").code == 0
    assert cli("verify", "m.nm", "s.json", "--const", "p=0.3", "--json").json["probability"] == pytest.approx(0.3)


def test_crosscheck_and_example(cli):
    assert cli("crosscheck", CASES / "sensors-40.yaml", "--json").code == 1
    assert "surveillance" in cli("example").out
    assert "Did you mean 'parking'?" in cli("example", "parkin").err


def test_notices_go_to_standard_error_and_names_cannot_drive_the_terminal(cli, write):
    write(
        "m.yaml", 'task: "F \\"\\e[2J\\""\ninitial: a\nmotion: {a: {go: {a: 0.9999999}}}\nobservations: {a: ["\\e[2J"]}'
    )
    outcome = cli("solve", "m.yaml")
    assert outcome.err.startswith("notice: m.yaml, line 3") and "\x1b" not in outcome.out and "[2J" in outcome.out


def test_a_terminal_shows_progress_with_the_bounds():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "150"}
    shown = b""
    with subprocess.Popen(
        [*COMMAND, "solve", CASES / "hazard-20.yaml"], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    ):
        os.close(theirs)
        with pytest.raises(OSError):  # The terminal closes with the command.
            while True:
                shown += os.read(ours, 4096)
    os.close(ours)
    assert b"best so far 0.671" in shown


def test_run_answers_line_by_line_and_keeps_its_memory_across_a_restart(cli):
    cli("solve", REACT, "-o", "s.json")

    def converse(*lines):
        command = [*COMMAND, "run", "s.json", "--memory", "memory.json"]
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as robot:
            answers = []
            for line in lines:
                robot.stdin.write(line + b"\n")
                robot.stdin.flush()
                answers.append(json.loads(robot.stdout.readline()))
            robot.kill()
        return answers

    bad = [
        b"{",
        b"\xff",
        b"[]",
        b'{"vertex": "frok"}',
        b'{"vertex": "fork", "seen": []}',
        b'{"vertex": "fork", "observed": "x"}',
        b'{"position": [0, 0]}',
    ]
    start, fork, *errors = converse(b'{"vertex": "start"}', b'{"vertex": "fork", "observed": ["warning"]}', *bad)
    assert (start["action"], fork["action"]) == ("go", "detour")
    assert [answer.keys() for answer in errors] == [{"error", "line"}] * len(bad)
    bridge_line = b'{"vertex": "bridge", "observed": ["bridge"]}'
    remembered, _, fresh, astray = converse(bridge_line, b'{"reset": true}', bridge_line, b'{"vertex": "goal"}')
    assert remembered["memory"] != fresh["memory"] and "warning" in astray


def test_tradeoff_shows_a_few_corners_and_all_on_request(cli, write):
    ways = {f"way{n}": {"goal": 1 - 0.5**n, "ditch": 0.5**n} for n in range(1, 16)}
    model = {"task": "F goal", "initial": "s", "observations": {"goal": ["goal"]}}
    model |= {"motion": {"s": ways, "goal": {"wait": "goal"}, "ditch": {"wait": "ditch"}}}
    write("m.json", json.dumps(model | {"costs": {"s": {f"way{n}": n for n in range(1, 16)}}}))
    few, every = (cli("tradeoff", "m.json", *more).out.splitlines() for more in ([], ["--all"]))
    assert len(every) == 16 and len(few) <= 11 and "--all" in few[-1]
    assert few[1].split() == every[1].split() and few[-3].split() == every[-1].split()
