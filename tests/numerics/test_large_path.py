"""What large models get: compiled kernels, incomplete elimination, and many layers that are not stored."""

import random
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import sparse

import bridge
from benchmarks import families
from bridge.deadline import NEVER
from bridge.mdp.matrices import renumbered, sorted_by
from bridge.numerics.elimination import Elimination
from bridge.numerics.linear import Solver
from tests import oracles
from tests.generators import random_costs, random_model, random_reach_model
from tests.support import EXPECTED, case, optimum_by_storm, seeds

pytestmark = pytest.mark.xdist_group("compiled")


@pytest.fixture
def as_if_large(monkeypatch):
    for name, value in {
        "mdp.layers.LARGE_TRANSITIONS": 0,
        "kernels._Compiler.wanted": True,
        "product.building.LAYER_STATES": 2,
        "product.product._STORED_TRANSITIONS": 0,
        "numerics.sweeps._CACHED_ENTRIES": 50,
        "numerics.thresholds.ROUGH_STATES": 50,
        "numerics.thresholds.MAX_EXACT_STATES": 0,  # It would hide a failure of floating point.
    }.items():
        monkeypatch.setattr(f"bridge.{name}", value)


@seeds(30)
def test_random_tasks_have_storms_value(seed, as_if_large):
    problem = bridge.build(**random_model(random.Random(2000 + seed)))
    solution = bridge.solve(problem, confirm=False)
    assert solution.certified and solution.lower <= optimum_by_storm(problem) <= solution.upper


@seeds(15)
def test_costs_are_the_lowest_and_within_their_proved_bounds(seed, as_if_large):
    rng = random.Random(seed)
    model = random_reach_model(rng)
    model["costs"] = random_costs(rng, model["motion"])
    probability, cost = max(
        oracles.outcomes(model["motion"], "v0", "goal", model["costs"]), key=lambda pair: (pair[0], -pair[1])
    )
    solution = bridge.solve(bridge.build(**model), confirm=False)
    assert solution.lower <= probability <= solution.upper
    assert (
        solution.expected_cost_lower
        <= cost
        <= solution.expected_cost_upper
        <= solution.expected_cost_lower * (1 + 1e-6)
    )


@pytest.mark.parametrize("name", ["hazard-20", "hazard-40"])
def test_hazard_floors_are_proved_and_prompt(name, as_if_large):
    solution = bridge.solve(case(name))
    assert solution.certified and solution.lower <= EXPECTED[name]["optimum"] <= solution.upper + 5e-9
    assert solution.expected_steps <= 1.1 * EXPECTED[name]["steps_that_suffice"]


def test_rooms_in_any_order_take_the_shortest_way(as_if_large):
    """On a line with sure moves, the nearer end comes first."""
    seen = {f"{x},0": [f"r{x}"] for x in (0, 3, 7, 12, 19)}
    problem = bridge.build(
        task=" & ".join(f"F {name}" for (name,) in seen.values()),
        initial="5,0",
        grid={"rows": ["." * 20]},
        observations=seen,
    )
    assert bridge.solve(problem, confirm=False).expected_steps == pytest.approx(5 + 19)


def test_a_deadline_has_the_binomial_chance_and_its_expected_steps(as_if_large):
    """Five advances are needed in twelve steps. The run ends at the fifth, or at the eighth slip."""
    advance, slip = Fraction(3, 5), Fraction(2, 5)
    motion = {str(n): {"wait": str(n), "go": {str(n + 1): advance, str(n): slip}} for n in range(5)}
    problem = bridge.build(task="F<=12 a", initial="0", motion=motion | {"5": {"wait": "5"}}, observations={"5": ["a"]})
    won = {5 + slips: comb(4 + slips, 4) * advance**5 * slip**slips for slips in range(8)}
    lost = {8 + advances: comb(7 + advances, 7) * slip**8 * advance**advances for advances in range(5)}
    solution = bridge.solve(problem, confirm=False)
    assert solution.certified and solution.lower <= sum(won.values()) <= solution.upper
    steps = sum(length * chance for ends in (won, lost) for length, chance in ends.items())
    assert solution.expected_cost_lower <= steps <= solution.expected_cost_upper < steps + 1e-6


@seeds(5)
def test_rows_and_items_are_put_in_order_as_by_indexing(seed):
    rng = np.random.default_rng(seed)
    dense = rng.random((20, 8)) * (rng.random((20, 8)) < 0.3)
    rows, order, label = rng.permutation(20), rng.permutation(8), rng.integers(0, 9, 20)
    assert (renumbered(sparse.csr_array(dense), rows, order).matrix(8).toarray() == dense[rows][:, order]).all()
    assert (sorted_by(rows, label) == rows[np.argsort(label, kind="stable")]).all()


def test_a_fingerprint_does_not_depend_on_the_size_of_its_blocks(monkeypatch):
    whole = bridge.build(**families.hazard_floor(6)).fingerprint
    monkeypatch.setattr("bridge.model.fingerprint._ROWS_AT_A_TIME", 7)
    assert bridge.build(**families.hazard_floor(6)).fingerprint == whole


def test_a_large_patrol_completes_its_laps(as_if_large):
    solution = bridge.solve(bridge.build(**families.warehouse(20)), confirm=False)
    assert solution.lower == 1 and solution.cost_per_lap > 10


@seeds(10)
@pytest.mark.parametrize("drop", [0.0, 1e-4])
def test_elimination_agrees_with_a_dense_solve(seed, drop):
    rng = np.random.default_rng(seed)
    weights = rng.random((30, 31)) * (rng.random((30, 31)) < 0.2) + np.eye(30, 31, 1) * 0.1
    weights[np.arange(30), np.arange(30)] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    chain, right, values = sparse.csr_array(weights[:, :-1]), rng.random(30), np.zeros(30)
    elimination = Elimination.of(chain, weights[:, -1], rng.permutation(30))
    assert elimination.refine(elimination.factorise(drop, 900), right, values, np.zeros(30), 60)
    assert values == pytest.approx(np.linalg.solve(np.eye(30) - chain, right), rel=1e-10)
    assert elimination.factorise(drop, 5) is None


def test_a_chain_that_defeats_lu_is_solved_by_elimination():
    """Sixty heads in a row take 2^61 - 2 tosses."""
    chain = sparse.csr_array(np.eye(60, k=1) / 2 + np.outer(np.arange(60) > 0, np.arange(60) == 0) / 2)
    chain, tosses = sparse.diags_array(np.append(2.0, np.ones(59))) @ chain, np.append(2.0, np.ones(59))
    solve = Solver(chain.tocsr(), (np.arange(60) == 59) / 2, np.arange(60), NEVER, large=False)
    assert solve(tosses)[0] == pytest.approx(2.0**61 - 2, rel=1e-12)


def test_a_rare_dear_step_counts_in_the_cost_per_cycle(as_if_large):
    """A cycle takes 1 + 1/0.8 steps, and one in 10^17 costs 10^20."""
    motion = {
        "p": {"go": {"r": "0.99999999999999999", "s": "1e-17"}},
        "r": {"go": {"p": 0.8, "r": 0.2}},
        "s": {"go": "p"},
    }
    problem = bridge.build(
        task="G F a", cycle="a", initial="p", motion=motion, observations={"p": ["a"]}, costs={"s": 10**20}
    )
    assert bridge.solve(problem, confirm=False).cost_per_cycle == pytest.approx(1002.25)


def slow_chain(rare):
    """The goal takes a rare step out of the pair b and c, and then a rare step from d."""
    half = Fraction(1, 2)
    rows = {
        "v0": {"v0": 1 - 3 * rare, "b": 2 * rare, "c": rare},
        "b": {"c": half - 2 * rare, "b": half, "v0": 2 * rare},
        "c": {"b": 1 - 2 * rare, "d": rare, "v0": rare},
        "d": {"b": half - rare, "v0": half, "goal": rare},
        "goal": {"goal": Fraction(1)},
    }
    motion = {vertex: {"go": row} for vertex, row in rows.items()}
    ((_, steps),) = oracles.outcomes(motion, "v0", "goal", {vertex: {"go": 1} for vertex in rows})
    return bridge.build(task="F goal", initial="v0", motion=motion, observations={"goal": ["goal"]}), steps


@pytest.mark.parametrize("digits", [5, 6, 7, 9, 12])
def test_the_steps_of_a_very_slow_chain_have_all_their_digits(digits, as_if_large):
    problem, steps = slow_chain(Fraction(1, 10**digits))
    assert bridge.solve(problem, confirm=False).expected_steps == pytest.approx(float(steps), rel=1e-9)


@pytest.mark.parametrize("digits", [5, 6, 7])
def test_an_estimate_of_the_cost_stays_within_its_proved_bounds(digits, as_if_large, monkeypatch):
    monkeypatch.setattr("bridge.numerics.linear._MOST_EXACT_ENTRIES", 0)
    problem, steps = slow_chain(Fraction(1, 10**digits))
    solution = bridge.solve(problem, confirm=False)
    assert solution.expected_cost_lower <= steps <= solution.expected_cost_upper
    assert solution.expected_cost_lower <= solution.expected_cost <= solution.expected_cost_upper
