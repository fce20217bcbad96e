"""The digests and the certificates were made by commit a4774d7."""

import json
from pathlib import Path

import pytest

import bridge
from bridge.deadline import NEVER
from bridge.product.building import product_for
from bridge.product.loop import loop_product
from bridge.solver.plan import memory_for
from bridge.strategy.strategy import parts_of
from tests.product.numbering import MODELS, digest, model_named
from tests.support import ROOT

DIGESTS = json.loads(Path(__file__).with_name("numbering.json").read_text())
RELEASED = ROOT / "tests" / "strategy" / "released" / "certificate-1"


@pytest.mark.parametrize("name", MODELS)
def test_a_product_is_numbered_and_layered_as_it_was(name, monkeypatch):
    monkeypatch.setattr("bridge.product.building.LAYER_STATES", 4)
    assert digest(product_for(memory_for(bridge.build(**model_named(name)), NEVER), NEVER)) == DIGESTS[name]


@pytest.mark.parametrize("name", [name for name in DIGESTS if name not in MODELS])
def test_so_is_a_closed_loop(name):
    machine = parts_of(bridge.load_strategy((RELEASED / name).with_suffix(".json")))[0]
    product = product_for(memory_for(bridge.load(RELEASED / name), NEVER, machine), NEVER)
    loops = [loop_product(product, machine, NEVER), loop_product(product, machine, NEVER, everywhere=True)]
    assert list(map(digest, [product, *loops])) == DIGESTS[name]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=[pytest.mark.slow] * ("nested" in path.stem))
        for path in sorted(RELEASED.glob("*.npz"))
    ],
)
def test_a_released_certificate_still_verifies(name):
    model, strategy, certificate = (RELEASED / f"{name}.{suffix}" for suffix in ("yaml", "json", "npz"))
    checked = bridge.verify(model, strategy, certificate=certificate)
    assert checked.passed and checked.give_up == (0.1 if name == "courier" else 0)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_its_strategy_verifies_without_it_too(path):
    assert bridge.verify(path.with_suffix(".yaml"), path).passed
