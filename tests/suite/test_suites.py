import os
import shutil
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from PIL import Image

import bridge
from bridge.commands.bench.cases import read_suite
from bridge.commands.bench.measuring import assess_baseline
from tests.support import CASES, ROOT, refusal, wait_until

FAMILIES = """
import ctypes, time

def coin(heads):
    motion = {"start": {"toss": {"won": heads, "lost": 1 - heads}}, "won": {"wait": "won"}, "lost": {"wait": "lost"}}
    return {"task": "F won", "initial": "start", "motion": motion, "observations": {"won": ["won"]}}

def crash():
    ctypes.string_at(0)

def hog():
    held = b"x" * 2**29
    time.sleep(600)

def stall():
    time.sleep(600)
"""
COINS = (
    "benchmarks:\n  - {family: 'families.py:coin', engines: folded, parameters: {heads: [0.125, 0.25, 0.375, 0.5]}}\n"
)


def test_every_outcome_is_a_row(write, tmp_path):
    write("families.py", FAMILIES)
    write("broken.yaml", "task: F")
    suite = write(
        "suite.yaml",
        f"""
engines: folded
benchmarks:
  - family: families.py:coin
    name: =coin
    parameters: {{heads: 0.25}}
    tasks: [F won, G !won]
    expected: [{{task: F won, value: 1/4}}, {{value: 0.5}}]
  - family: families.py:crash
  - {{family: 'families.py:hog', memory_gb: 0.4}}
  - model: broken.yaml
  - {{family: 'families.py:stall', timeout: 1}}
  - {{model: {CASES / "sensors-40.yaml"}, engines: reference}}
  - {{example: parking, expected: 0.78, engines: [storm-stock, storm-matrix-sound, storm-matrix-vi]}}
""",
    )
    table = bridge.bench(suite, tmp_path / "results.csv", jobs=2, plot=tmp_path / "plot.png")
    assert list(table["status"]) == [
        "ok",
        "wrong",
        "crashed",
        "out of memory",
        "bad input",
        "timed out",
        "too large",
        "ok",
        "ok",
        "ok",
    ]
    first = table.iloc[0]
    assert first["lower"] <= 0.25 <= first["upper"] and first["vertices"] == 3 and "stormpy 2" in first["versions"]
    assert first["peak_megabytes"] > 20 and 0 < first["product_seconds"] < first["seconds"]
    assert list(table["attained"][-3:]) == pytest.approx([0.78] * 3)
    assert "'=coin" in set(pd.read_csv(tmp_path / "results.csv")["benchmark"])
    with Image.open(tmp_path / "plot.png") as image:
        assert image.width > 500
    pd.testing.assert_frame_equal(bridge.bench(suite, tmp_path / "results.csv"), table)


def test_a_scheduler_that_cannot_be_evaluated_gets_no_figures(write, monkeypatch):
    (case,) = read_suite(write("suite.yaml", f"benchmarks: [{{model: {CASES / 'tie.yaml'}, engines: storm-stock}}]"))
    assert assess_baseline(case, CASES / "tie.yaml", CASES)["attained"] == pytest.approx(0.5)
    monkeypatch.setattr("bridge.solver.answer.Answer.lower", 0.0)
    with pytest.raises(bridge.EngineError, match="ill-conditioned"):
        assess_baseline(case, CASES / "tie.yaml", CASES)


def test_a_killed_suite_resumes_without_losing_or_repeating(write, tmp_path, cli):
    write("families.py", FAMILIES)
    suite, results = write("suite.yaml", COINS), tmp_path / "results.csv"
    command = [sys.executable, "-m", "bridge", "bench", suite, "-o", results]
    with subprocess.Popen(command, env={**os.environ, "TMPDIR": str(tmp_path)}) as process:
        wait_until(results.exists)
        assert "another suite" in refusal(bridge.bench, suite, results)
        process.kill()
    before = results.read_text()
    assert before.count("\n") < 5
    outcome = cli("bench", suite, "-o", results, "--jobs", 2)
    assert outcome.code == 0 and "4 runs: 4 ok" in outcome.out
    assert results.read_text().startswith(before)
    assert sorted(pd.read_csv(results)["value"]) == pytest.approx([0.125, 0.25, 0.375, 0.5])


def test_a_cluster_shares_no_files_and_survives_a_killed_worker(write, tmp_path):
    from distributed import LocalCluster

    write("models/families.py", FAMILIES)
    moves = write("models/tables/moves.csv", "vertex,action,next,count\na,go,a,3\na,go,b,1\nb,go,b,1\n")
    write("models/model.yaml", f"task: X goal\ninitial: a\nmotion: {moves}\nobservations: {{b: [goal]}}")
    suite = write("models/suite.yaml", COINS + "  - {model: model.yaml}\n")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        options = {"stderr": subprocess.DEVNULL, "env": {**os.environ, "TMPDIR": str(tmp_path)}}
        workers = [psutil.Popen(command, **options) for _ in range(2)]

        def interfere(done, _):
            if done == 0:
                shutil.rmtree(tmp_path / "models")
            if done == 1:
                wait_until(workers[0].children)
                workers[0].kill()

        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            table = bridge.bench(suite, tmp_path / "results.csv", cluster=cluster.scheduler_address, progress=interfere)
            assert len(cluster.scheduler.workers) == 1
        finally:
            for worker in workers:
                if worker.poll() is None:
                    worker.kill()
                worker.wait()
    assert list(table["value"]) == pytest.approx([0.125, 0.25, 0.375, 0.5, 0.25])
    assert len(pd.read_csv(tmp_path / "results.csv")) == 5


def test_a_changed_file_makes_a_new_run(write):
    write("model.yaml", "motion: moves.csv")
    suite, keys = write("suite.yaml", "benchmarks: [{model: model.yaml}]"), []
    for content in ("one", "one", "two"):
        write("moves.csv", content)
        keys.append(read_suite(suite)[0].key)
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("benchmarks: []", "must be a list"),
        ("benchmarks: [{example: parking, engines: [foldd]}]", "Did you mean 'folded'?"),
        ("benchmarks: [{example: parking, timeout: -1}]", "positive"),
        ("benchmarks: [{example: parking, expect: 1}]", "Did you mean 'expected'?"),
        ("benchmarks: [{model: nowhere.yaml}]", "cannot be read"),
        ("benchmarks: [{family: coin}]", "FILE.py:FUNCTION"),
        ("benchmarks: [3]", "exactly one"),
    ],
)
def test_faulty_suites(write, tmp_path, text, words):
    message = refusal(bridge.bench, write("suite.yaml", text), tmp_path / "results.csv")
    assert "suite.yaml, line 1" in message and words in message


def test_someone_elses_table_is_left_alone(write):
    table = write("results.csv", "a,b\n1,2\n")
    assert "not a table that `bench` wrote" in refusal(
        bridge.bench, write("suite.yaml", "benchmarks: [{example: parking}]"), table
    )
    assert table.read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize("name", ["comparison", "targets"])
def test_the_projects_own_suites_are_valid(name):
    assert len(read_suite(ROOT / "benchmarks" / f"{name}.yaml")) > 10


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_cluster_that_loses_its_last_worker_or_its_scheduler_says_so(lost, write, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("bridge.commands.bench.running._WORKER_SECONDS", 1)
    monkeypatch.setattr("bridge.commands.bench.running._CONNECT_SECONDS", 2)
    write("families.py", FAMILIES)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:

        def interfere(done, _):
            if done == 1:
                cluster.sync(cluster.workers[0].close if lost == "worker" else cluster.scheduler.close)

        with pytest.raises(bridge.EngineError, match=f"{lost} is gone"):
            bridge.bench(
                write("suite.yaml", COINS), tmp_path / "t.csv", cluster=cluster.scheduler_address, progress=interfere
            )
