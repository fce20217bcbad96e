import json
from dataclasses import dataclass

import pytest

from bridge import isolation
from bridge.cli.app import invoke


@pytest.fixture(autouse=True, scope="session")
def one_child_for_all_tests():
    """Starting Storm and Spot anew would take most of the suite's time."""
    with isolation.shared_child():
        yield


@pytest.fixture(autouse=True, scope="session")
def patience_for_a_slow_machine():
    """The product gives up on some work after a few seconds. No test may depend on that."""
    limits = [
        "commands.confirm.PATIENCE_SECONDS",
        "commands.reasons.PATIENCE_SECONDS",
        "numerics.thresholds.EXACT_RESCUE_SECONDS",
    ]
    with pytest.MonkeyPatch.context() as patch:
        for name in limits:
            patch.setattr(f"bridge.{name}", 600)
        yield


class Clock:
    """It moves on by a second each time that it is read."""

    def __init__(self):
        self.now, self._tick = 0, 1

    def monotonic(self):
        self.now += self._tick
        return self.now

    def stop(self):
        self._tick = 0


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr("bridge.deadline.time", ticking := Clock())
    return ticking


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = invoke([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
