"""Imports point one way, and the public interface changes only on purpose."""

import ast
import inspect
import subprocess
import sys

import bridge
from tests.support import ROOT

LAYERS = [
    {"errors", "arrays"},
    {"files", "deadline", "examples", "figures"},
    {"machine_code"},
    {"kernels"},
    {"isolation", "options", "mdp", "findings"},
    {"ltl", "text"},
    {"model", "proof"},
    {"strategy", "backends", "numerics"},
    {"programs"},
    {"product", "readers"},
    {"solver", "export"},
    {"results"},
    {"oracles", "properties"},
    {"commands"},
    {"report"},
    {"solution", "robot"},
    {"api"},
    {"__init__", "cli"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
    for path in (ROOT / "bridge").rglob("*.py"):
        part = path.relative_to(ROOT / "bridge").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, part, (prefix + alias.name).split(".")) for alias in node.names)


def test_imports_point_downwards():
    ours = [(part, target[1]) for _, part, target in imports() if target[0] == "bridge" and len(target) > 1]
    assert {(part, other) for part, other in ours if other != part and LEVEL[other] >= LEVEL[part]} == set()


def test_storm_spot_and_numba_each_have_one_door():
    assert {path.parent.name for path, _, target in imports() if target[0] == "stormpy"} == {"storm"}
    doors = {path.name for path, _, target in imports() if target[0] in ("spot", "numba", "llvmlite")}
    assert doors == {"spot.py", "machine_code.py"}


def test_the_reference_engine_shares_no_product_or_solver():
    used = {target[1] for path, _, target in imports() if path.name == "reference.py" and target[0] == "bridge"}
    assert not used & {"product", "numerics", "mdp", "proof"}


def test_the_checker_needs_numpy_alone():
    script = "import sys, bridge.proof.checker, bridge.proof.costs; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not [name for name in loaded if name.startswith(("scipy", "numba", "bridge.numerics", "bridge.solver"))]


def test_the_automatons_checks_share_nothing_with_its_translation():
    checks = ("semantics.py", "lassos.py", "tableau.py")
    assert not {"normal_form", "progression", "translation", "spot"} & {
        name for path, _, target in imports() if path.name in checks for name in target
    }


def test_every_public_name_and_argument_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    words = list(bridge.__all__)
    for function in filter(inspect.isfunction, map(vars(bridge).get, bridge.__all__)):
        words += inspect.signature(function).parameters
    assert [word for word in words if word not in manual] == []
