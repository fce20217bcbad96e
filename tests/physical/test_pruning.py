"""The two sweeps and the cap on the charge, against the product that has neither."""

from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge.deadline import NEVER
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import analyse
from bridge.mdp.layers import FIRST_STATE
from bridge.product.building import _tables, build_product
from bridge.product.modes import explore_modes
from bridge.product.pruning import HOPELESS, REACHED, survey
from bridge.solver.plan import memory_for

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
HALL = {"rows": ["A.D.", ".@..", "...B"], "legend": {"A": "a", "B": "b", "D": "dock"}}
DRIFTING = {"forward": 0.8, "left": 0.2}
DOOR = {"facts": {"door": {"probability": 0.5, "blocks": ["1,0", "3,1"]}}}
BATTERY = {"battery": {"capacity": 7, "recharge": "dock"}}


@pytest.mark.parametrize(
    ("task", "grid", "others", "is_exact"),
    [
        ("F<=7s a & F<=7s b", {}, {}, True),
        ("F<=5s a", {}, DOOR, True),
        ("F<=5s (b & F<=3s dock)", {"move": DRIFTING}, DOOR | BATTERY, True),
        ("!crashed U<=6s b", {"move": DRIFTING, "walls": "crash"}, {"durations": {"3,0": 4, "2,1": 3}}, True),
        ("F<=3s (crashed & X true) & F<=1s !dock", {"move": DRIFTING, "walls": "crash"}, BATTERY, True),
        ("F (a & F b)", {"move": DRIFTING}, BATTERY, False),
        ("F (a & F<=5s b)", {"move": DRIFTING}, DOOR, False),
        ("G F a & G (a -> F<=5s b)", {}, {}, False),
    ],
)
def test_the_sweeps_keep_what_is_reached_and_drop_only_what_is_hopeless(task, grid, others, is_exact):
    """Where no undecided mode can come again, they drop all that is."""
    problem = bridge.build(task=task, initial="dock", tick=1, grid=HALL | grid, **others)
    memory = replace(memory_for(problem, NEVER), covers=False, pruned=True)
    modes = explore_modes(memory, NEVER)
    kept, cells = survey(memory, modes, _tables(memory, modes))
    no_roots = np.zeros(0, dtype=np.int32)
    whole = build_product(memory, modes, NEVER, no_roots, None)
    lost = analyse(whole.mdp, memory.automaton.acceptance, Direction.MINIMISE, NEVER, None).prob0
    assert not lost[-1]
    state = whole.state_at[kept]
    is_state = state >= FIRST_STATE
    assert lost[state[is_state & (cells == HOPELESS)]].all()
    assert np.isin(np.flatnonzero(~lost)[1:-1], state[cells == REACHED]).all()
    assert not is_exact or not lost[state[cells == REACHED]].any()
    pruned = build_product(memory, modes.only(kept), NEVER, no_roots, None, hopeless=cells == HOPELESS)
    assert np.array_equal(pruned.state_at >= FIRST_STATE, cells == REACHED)


@pytest.mark.parametrize("rounds", [1, 100])
@pytest.mark.parametrize("task", ["F<=4s (a & !dock)", "!b U<=5s (a & X dock)"])
def test_the_cap_on_the_charge_allows_for_the_dearest_step(task, rounds, monkeypatch):
    motion = {"d": {"cheap": "d", "dear": {"s": 0.5, "d": 0.5}}, "s": {"back": "d"}}
    problem = bridge.build(
        task=task,
        initial="d",
        tick=1,
        motion=motion,
        regions={"dock": ["d"], "a": ["s"]},
        propositions=["b"],
        battery={"capacity": 30, "use": {"d": {"cheap": 1, "dear": 5}}},
    )
    whole = bridge.solve(problem, confirm=False, exact=True).exact
    monkeypatch.setattr("bridge.product.building.MOST_COVERED_TRANSITIONS", 1)
    monkeypatch.setattr("bridge.product.surplus._MOST_ROUNDS", rounds)
    assert 0 < whole == bridge.solve(problem, confirm=False, exact=True).exact < 1
