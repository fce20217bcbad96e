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
