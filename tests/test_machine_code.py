"""Kernels in machine code, and the code that is kept for later processes."""

import ast
import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

from bridge import deadline, kernels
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
    def run(**more):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)} | more
        return subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], env=environment, cwd=ROOT, text=True)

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
    monkeypatch.setattr(deadline._Clock, "uncounted", 0.0)
    monkeypatch.setattr(deadline, "perf_counter", iter([0, 10, 90, 100]).__next__)
    limit = deadline.Deadline.after(1000)
    with deadline.uncounted(), deadline.uncounted():
        pass
    assert 1050 < limit.remaining <= 1100
