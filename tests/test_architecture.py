"""Imports point one way, and the public interface changes only on purpose."""

import ast
import inspect

import bridge
from tests.support import ROOT

LAYERS = [
    {"errors", "arrays"},
    {"files", "deadline", "examples"},
    {"isolation"},
    {"ltl"},
    {"model"},
    {"strategy", "storm"},
    {"analysis", "readers"},
    {"export"},
    {"engines"},
    {"report", "exporting"},
    {"solution", "suite"},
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


def test_storm_and_spot_each_have_one_door():
    assert {part for _, part, target in imports() if target[0] == "stormpy"} == {"storm"}
    assert {path.name for path, _, target in imports() if target[0] == "spot"} == {"spot_translation.py"}


def test_the_reference_engine_shares_no_analysis():
    assert not [target for path, _, target in imports() if path.name == "reference.py" and "analysis" in target]


def test_every_public_name_and_argument_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    words = list(bridge.__all__)
    for function in filter(inspect.isfunction, map(vars(bridge).get, bridge.__all__)):
        words += inspect.signature(function).parameters
    assert [word for word in words if word not in manual] == []
