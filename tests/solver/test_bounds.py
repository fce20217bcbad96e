"""The proofs, against brute force in exact arithmetic."""

import random
from fractions import Fraction

import pytest

import bridge
from benchmarks import families
from tests import oracles
from tests.generators import random_reach_model
from tests.support import case, seeds

HARSH = (1, 1, 1, 1 + Fraction(1, 10**9), 1 + Fraction(1, 10**13), Fraction(1, 10**12), Fraction(1, 10**6))


def optimum_of(model):
    return max(probability for probability, _ in oracles.outcomes(model["motion"], "v0", "goal"))


@seeds(80)
def test_bounds_hold_with_rare_events_and_near_ties(seed):
    model = random_reach_model(random.Random(seed), HARSH)
    optimum = optimum_of(model)
    solution = bridge.solve(bridge.build(**model), confirm=False)
    assert solution.certified
    assert solution.lower <= optimum <= solution.upper <= solution.lower + 1e-6
    if optimum in (0, 1):
        assert solution.lower == solution.upper == solution.probability == optimum


@seeds(60)
def test_floating_point_alone_is_sound(seed, monkeypatch):
    """Exact arithmetic rescues small models, which would hide a false proof from the test above."""
    monkeypatch.setattr("bridge.numerics.thresholds.MAX_EXACT_STATES", 0)
    model = random_reach_model(random.Random(500 + seed), HARSH, size=5)
    solution = bridge.solve(bridge.build(**model), precision=1e-12, confirm=False)
    assert solution.lower <= optimum_of(model) <= solution.upper


def test_a_chain_that_takes_astronomically_long():
    solution = bridge.solve(case("haddad-monmege-100"), confirm=False)
    assert solution.lower <= Fraction(7, 10) <= solution.upper < solution.lower + 1e-10
    # A trial takes 1 + (2 - 2^-98) steps on average, and ends the run with probability 2^-99.
    assert solution.expected_steps == pytest.approx(3 * 2.0**99, rel=1e-9)


def test_a_rare_success_on_a_floor_is_met_to_a_share_of_itself(monkeypatch):
    """With sure moves, the best way crosses each of the 30 risky columns once."""
    monkeypatch.setattr("bridge.numerics.thresholds.MAX_EXACT_STATES", 0)
    seen = {f"{x},0..59": {"hazard": 0.7} for x in range(1, 60, 2)} | {"60,59": ["goal"]}
    solution = bridge.solve(
        bridge.build(task="!hazard U goal", initial="0,0", grid={"rows": ["." * 61] * 60}, observations=seen)
    )
    assert solution.certified and solution.lower <= Fraction(3, 10) ** 30 <= solution.upper <= 1.001 * solution.lower


def test_a_small_optimum_that_is_not_met_is_not_certified(monkeypatch):
    monkeypatch.setattr("bridge.numerics.thresholds.MAX_EXACT_STATES", 0)
    motion = {"v": {"try": {"goal": Fraction(1, 10**400), "ditch": 1 - Fraction(1, 10**400)}}} | {
        end: {"wait": end} for end in ("goal", "ditch")
    }
    solution = bridge.solve(bridge.build(task="F goal", initial="v", motion=motion, observations={"goal": "goal"}))
    assert solution.upper < 1e-200 and not solution.certified


def test_a_probability_that_underflows_is_still_positive():
    names = [f"p{n}" for n in range(40)]
    problem = bridge.build(
        task=f"G F ({' & '.join(names)})",
        initial="v",
        motion={"v": {"wait": "v"}},
        observations={"v": dict.fromkeys(names, "1e-12")},
    )
    assert bridge.solve(problem).lower == 1


def test_exits_that_underflow_are_weighed_exactly():
    rare = Fraction(1, 10**400)
    motion = {
        "v": {"try": {"v": 1 - 4 * rare, "goal": 3 * rare, "ditch": rare}},
        "goal": {"wait": "goal"},
        "ditch": {"wait": "ditch"},
    }
    solution = bridge.solve(bridge.build(task="F goal", initial="v", motion=motion, observations={"goal": "goal"}))
    assert solution.certified
    assert solution.lower <= 0.75 <= solution.upper


def test_a_tiny_optimum_is_not_given_up_for_promptness():
    motion = {"v": {"quit": "ditch", "walk": "w"}, "w": {"try": {"goal": "1e-9", "ditch": "0.999999999"}}}
    motion |= {end: {"wait": end} for end in ("goal", "ditch")}
    solution = bridge.solve(bridge.build(task="F goal", initial="v", motion=motion, observations={"goal": "goal"}))
    assert solution.probability == pytest.approx(1e-9, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (families.ruin(3001), Fraction(1, 4)),
        (families.corridor(5000), Fraction(81, 91)),
        (families.sensors(30), Fraction(399, 400) ** 180),
        (families.patrol(25), Fraction(3, 4)),
        (families.warehouse(20), 1),
        (families.surveillance(12), 1),
    ],
)
def test_families_have_their_closed_forms(model, optimum):
    solution = bridge.solve(bridge.build(**model), confirm=False)
    assert solution.certified
    assert solution.lower <= optimum <= solution.upper


def test_a_fair_walk_takes_the_textbook_number_of_steps():
    assert bridge.solve(bridge.build(**families.ruin(400))).expected_steps == pytest.approx(100 * 300)


def test_a_chain_too_well_connected_for_lu():
    """Every vertex has the same chances of the two ends, so the walk between them changes nothing."""
    rng, names = random.Random(0), [str(n) for n in range(6000)]
    ends = {"goal": "0.03", "ditch": "0.01"}
    motion = {name: {"go": dict.fromkeys(rng.sample(names, 3), "0.32") | ends} for name in names}
    motion |= {end: {"wait": end} for end in ends}
    solution = bridge.solve(bridge.build(task="F goal", initial="0", motion=motion, observations={"goal": "goal"}))
    assert solution.lower <= 0.75 <= solution.upper < solution.lower + 1e-9
    assert solution.expected_steps == pytest.approx(25)
