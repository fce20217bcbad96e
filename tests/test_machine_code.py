"""Kernels in machine code, and the code that is kept for later processes."""

import ast
import ctypes
import importlib.util
import os
import subprocess
import sys
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from bridge import deadline, kernels, machine_code
from tests.support import ROOT

pytestmark = pytest.mark.slow

SOURCE = """
import os
from typing import NamedTuple
from bridge.kernels import kernel

SHIFT = int(os.environ.get("SHIFT", 0))

class Pair(NamedTuple):
    flag: bool
    other: bool
    table: object
    scale: float

@kernel
def total(pair, row, out) -> int:
    for at in range(len(out)):
        out[at] = pair.table[row, at] * pair.scale if pair.flag and not pair.other else -1.0
    return len(out) + SHIFT
"""
SCRIPT = """
import sys, numpy as np, sample
from bridge import kernels
kernels.expect_transitions(1e9)
print(sample.total(sample.Pair(True, False, np.ones((1, 3)), 0.5), 0, np.zeros(3)), "numba" in sys.modules)
"""


def _run(folder, script=SCRIPT, **more):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(folder)} | more
    return subprocess.check_output([sys.executable, "-B", "-c", script], env=environment, cwd=ROOT, text=True)


def test_machine_code_takes_every_kind_of_argument(write, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernels._Compiler, "wanted", True)
    specification = importlib.util.spec_from_file_location("sample", write("sample.py", SOURCE))
    specification.loader.exec_module(sample := importlib.util.module_from_spec(specification))
    table = np.arange(12, dtype=np.int8).reshape(3, 4)
    for given, expected in ((table, [-2, -2.5, -3]), (table.T[:, ::-1], [-4.5, -2.5, -0.5])):
        out = np.zeros(3)
        assert sample.total(sample.Pair(np.True_, False, given, np.float32(-0.5)), np.int32(1), out) == 3
        assert out.tolist() == expected
    assert len(list(tmp_path.glob("*.code"))) == 2


def test_code_is_kept_until_it_is_damaged_or_out_of_date(write, tmp_path):
    run = partial(_run, tmp_path)
    write("sample.py", SOURCE)
    assert (run(), run()) == ("3 True\n", "3 False\n")
    (code,) = tmp_path.glob("*.code")
    code.write_bytes(code.read_bytes()[:-1])
    assert run() == "3 True\n"
    write("sample.py", SOURCE.replace("+ SHIFT", "+ SHIFT + 1"))
    assert run() == "4 True\n"
    code.unlink()
    code.mkdir()
    assert run() == "4 True\n"
    code.rmdir()
    assert (run(), run(SHIFT="2")) == ("4 True\n", "6 True\n")


def test_no_kernel_makes_a_list_or_raises():
    functions = (
        node
        for path in (ROOT / "bridge").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef) and {"kernel", "subroutine"} & set(map(ast.unparse, node.decorator_list))
    )
    kinds = {type(part) for function in functions for part in ast.walk(function)}
    assert ast.For in kinds and not kinds & {ast.List, ast.ListComp, ast.Raise, ast.Assert}


def test_compiling_counts_against_no_deadline(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(deadline, "time", clock)
    monkeypatch.setattr(deadline._Clock, "uncounted", 0.0)
    now = 100
    limit = deadline.Deadline.after(10)
    now += 3
    with pytest.raises(KeyboardInterrupt), deadline.uncounted():
        now += 50
        assert limit.remaining == 7
        raise KeyboardInterrupt
    now += 2
    assert limit.remaining == 5


def test_a_file_that_changes_after_its_import_does_not_get_the_old_code(write, tmp_path):
    path = write("sample.py", SOURCE)
    newer = SOURCE.replace("+ SHIFT", "+ 20")
    upgraded = SCRIPT.replace("kernels.expect", f"open({str(path)!r}, 'w').write({newer!r}); kernels.expect")
    assert (_run(tmp_path, upgraded), _run(tmp_path)) == ("3 True\n", "23 True\n")


def test_a_kernel_is_interpreted_when_numba_is_switched_off(write, tmp_path):
    write("sample.py", SOURCE)
    assert _run(tmp_path, NUMBA_DISABLE_JIT="1") == "3 True\n"
    assert not list(tmp_path.glob("*.code"))


def test_an_interruption_in_a_callback_is_not_lost():
    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), machine_code._interruptible():
        ctypes.CFUNCTYPE(None)(interrupted)()


def test_a_fraction_is_not_cut_to_an_integer():
    with pytest.raises(TypeError):
        machine_code.laid_out([Fraction(1, 2)])
