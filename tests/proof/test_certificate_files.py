import io
import json
import random
import subprocess
import sys
import zipfile
from fractions import Fraction

import numpy as np
import pytest

import bridge
from bridge.proof import storage
from tests.generators import random_model
from tests.support import CASES, case, refusal, seeds


@pytest.fixture
def proof(tmp_path):
    solution = bridge.solve(case("inner-component"), confirm=False)
    solution.save_certificate(tmp_path / "proof.npz")
    return solution, tmp_path / "proof.npz"


def rewritten(path, **changes):
    with np.load(path) as stored:
        arrays = {name: changes.get(name, lambda same: same)(stored[name]) for name in stored}
    np.savez(path, **arrays)
    return path


@pytest.mark.slow
@seeds(20)
def test_both_bounds_are_checked_again_with_no_solver(seed, tmp_path, monkeypatch):
    problem = bridge.build(**random_model(random.Random(seed)))
    solution = bridge.solve(
        problem, engine="reference" if seed % 4 == 1 else "folded", exact=seed % 4 == 2, confirm=False
    )
    solution.save_certificate(tmp_path / "proof.npz")
    solution.strategy.save(tmp_path / "strategy.json")
    for solver in ("numerics.optimise._LayerStep", "numerics.linear.Solver.__init__", "solver.plan.analyse"):
        monkeypatch.setattr(f"bridge.{solver}", None)
    checked = bridge.verify(problem, tmp_path / "strategy.json", certificate=tmp_path / "proof.npz")
    assert checked.passed and (checked.lower, checked.upper) == (solution.lower, solution.upper)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"upper_high": lambda values: np.where(values < 1, values * 0.99, values), "upper_low": np.zeros_like},
            "raises the upper",
        ),
        (
            {"lower_high": lambda values: np.where(values > 0, 1.0, values), "lower_low": np.zeros_like},
            "lowers the lower",
        ),
        ({"upper_high": np.ones_like, "upper_low": np.zeros_like}, "further apart"),
        ({"lower_high": np.zeros_like, "lower_low": np.zeros_like}, "the strategy claims"),
        ({"region_0": np.ones_like}, "holds a lost run"),
        ({"rank": lambda rank: rank[1:]}, "one rank for each state"),
    ],
)
def test_a_forged_file_fails(proof, changes, words):
    solution, path = proof
    checked = bridge.verify(solution.problem, solution, certificate=rewritten(path, **changes))
    assert not checked.passed and words in checked.message


def test_a_certificate_for_something_else_is_bad_input(proof):
    solution, path = proof
    other = bridge.solve(case("react"), confirm=False)
    assert "another model" in refusal(bridge.verify, other.problem, other, certificate=path)
    assert "another task" in refusal(bridge.verify, case("inner-component", task="true"), solution, certificate=path)
    rival = bridge.solve(solution.problem, engine="reference", confirm=False)
    assert "another strategy" in refusal(bridge.verify, solution.problem, rival, certificate=path)


def with_header(**changes):
    return {"header": lambda old: np.frombuffer(json.dumps(json.loads(old.tobytes()) | changes).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (with_header(format="other"), "another format"),
        (with_header(version=2), "of version 1"),
        (with_header(give_up=1.5), "header is invalid"),
        (with_header(give_up=-0.5), "header is invalid"),
        (with_header(everywhere=1), "header is invalid"),
        ({"rank": lambda rank: rank.astype(float)}, "wrong type"),
        ({"rank": lambda rank: rank[None]}, "wrong type"),
    ],
)
def test_a_malformed_file_is_bad_input(proof, changes, words):
    assert words in refusal(storage.load, rewritten(proof[1], **changes))


def test_everything_may_be_given_up_and_a_file_may_not_unpack_past_the_limit(proof, monkeypatch):
    path = rewritten(proof[1], **with_header(give_up=1.0))
    size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(path.read_bytes())).infolist())
    monkeypatch.setattr(storage, "_MOST_BYTES", size)
    assert storage.load(path).subject.give_up == 1
    monkeypatch.setattr(storage, "_MOST_BYTES", size - 1)
    assert "unpacks to more" in refusal(storage.load, path)


def test_fractions_are_stored_whole(tmp_path):
    solution = bridge.solve(case("react"), exact=True, confirm=False)
    solution.save_certificate(tmp_path / "proof.npz")
    assert storage.load(tmp_path / "proof.npz").lower.values.high[-1] == solution.exact == Fraction(41, 50)


def test_damage_is_reported_and_no_code_runs(proof, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    solution, path = proof
    whole, rng = path.read_bytes(), random.Random(0)
    assert "damaged" in refusal(
        bridge.verify, solution.problem, solution, certificate=rewritten(path, rank=lambda _: np.array([Trap()]))
    )
    assert not (tmp_path / "ran").exists()
    empty = io.BytesIO()
    zipfile.ZipFile(empty, "w").close()
    for content in (b"", b"PK", whole[: len(whole) // 2], empty.getvalue(), rng.randbytes(500)):
        path.write_bytes(content)
        assert "proof.npz: not an ltl-bridge certificate" in refusal(
            bridge.verify, solution.problem, solution, certificate=path
        )


@pytest.mark.slow
def test_the_commands_in_separate_processes(tmp_path):
    def run(*words, hash_seed):
        command = [sys.executable, "-m", "bridge", *words, "--certificate", "proof.npz"]
        return subprocess.run(
            command, cwd=tmp_path, env={"PYTHONHASHSEED": hash_seed}, capture_output=True, text=True, check=False
        )

    assert run("solve", CASES / "hazard-10.yaml", "--give-up", "0.01", "-o", "s.json", hash_seed="1").returncode == 0
    checked = run("verify", CASES / "hazard-10.yaml", "s.json", hash_seed="2")
    assert checked.returncode == 0 and "none over 0.66367968" in checked.stdout
