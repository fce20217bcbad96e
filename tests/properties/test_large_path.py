"""The ways of `check` on a large model, forced on small ones, give bounds that meet those of the ordinary way."""

import random

import pytest

import bridge
from bridge.numerics import inductive
from tests.properties.brute import as_prism, random_mdp
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
FORMS = [
    "P{}=? [ s!=1 U s=2 ]",
    "P{}=? [ G F s=1 ]",
    "P{}=? [ F G s!=1 ]",
    "R{}=? [ F s>2 ]",
    "R{}=? [ C ]",
    "R{}=? [ S ]",
]


@seeds(16)
def test_sweeps_and_the_policys_own_chain(seed, write, monkeypatch):
    path = write("m.nm", as_prism(random_mdp(random.Random(seed), chain=seed % 4 == 0)))
    asked = [f"filter(sum, {form.format(side)})" for form in FORMS for side in ("min", "max")]
    ordinary = bridge.check(path, property=asked, confirm=False)
    monkeypatch.setattr("bridge.mdp.layers.LARGE_TRANSITIONS", 0)
    monkeypatch.setattr("bridge.mdp.layers._MANY_LAYERS", 2)
    monkeypatch.setattr("bridge.product.building.LAYER_STATES", 1)
    for large, small in zip(bridge.check(path, property=asked, confirm=False), ordinary, strict=True):
        assert large.proved and small.proved and large.lower <= small.upper and small.lower <= large.upper


def test_sweeps_alone_prove_a_model_that_mixes_quickly(write, monkeypatch):
    monkeypatch.setattr("bridge.mdp.layers.LARGE_TRANSITIONS", 0)
    monkeypatch.delattr(inductive._Correction, "_by_total_reward")
    walk = "[] s<2 -> 0.1:(s'=1-s) + 0.3:true + 0.2:(s'=2) + 0.4:(s'=3); [] s>1 -> true;"
    path = write("m.pm", f"dtmc module m s:[0..3]; {walk} endmodule rewards true : 3; endrewards")
    results = bridge.check(path, property=["P=? [ F s=2 ]", "R=? [ F s>1 ]"], confirm=False)
    assert all(each.proved for each in results) and [each.value for each in results] == pytest.approx([1 / 3, 5])
