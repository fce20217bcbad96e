"""Helpers that drive the product, or Storm, as a user would."""

import json
import os
import shutil
import time
from fractions import Fraction
from pathlib import Path

import pytest

import bridge
from bridge.deadline import Deadline
from bridge.export.textbook import Textbook
from bridge.oracles.storm import Storm, run_storm

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
needs_prism = pytest.mark.skipif(not shutil.which("prism"), reason="PRISM is not on PATH")


def seeds(count):
    """Set SEED_FACTOR for a longer search."""
    return pytest.mark.parametrize("seed", range(count * int(os.environ.get("SEED_FACTOR", "1"))))


def case(name, **options):
    return bridge.load(CASES / f"{name}.yaml", **options)


def storm_says(path, position=0):
    """Storm's exact value for one of the properties beside an exported model."""
    queries = [line for line in path.with_suffix(".props").read_text().splitlines() if not line.startswith("//")]
    return run_storm(path.read_text(), queries[position], Deadline.after(60), method="exact").value


def optimum_by_storm(problem):
    return Storm(exact=True, schedule=False).answer(Textbook(problem), 1e-6, Deadline.after(60))[0].value


def exact_optimum(name):
    return Fraction(EXPECTED[name]["exact"])


def refusal(function, *arguments, **options):
    """The message of the InputError that the call must raise."""
    with pytest.raises(bridge.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError
