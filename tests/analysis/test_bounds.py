"""The proofs, against brute force in exact arithmetic."""

import random
from fractions import Fraction

import numpy as np
import pytest

import bridge
from benchmarks import families
from bridge.analysis.certificates import is_inductive
from bridge.analysis.chains import Chain
from bridge.analysis.product import START
from bridge.deadline import NEVER
from bridge.engines.job import Job
from bridge.engines.options import Options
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
    solution = bridge.solve(bridge.build(**model), engine="folded")
    assert solution.certified
    assert solution.lower <= optimum <= solution.upper <= solution.lower + 1e-6
    if optimum in (0, 1):
        assert solution.lower == solution.upper == solution.probability == optimum


@seeds(80)
def test_floating_point_alone_is_sound(seed):
    """Exact arithmetic rescues small models, which would hide a false proof from the test above."""
    model = random_reach_model(random.Random(500 + seed), HARSH, size=5)
    job = Job(bridge.build(**model), Options(precision=1e-12), use_storm=False)
    chance = Chain(job.reach.mdp.select(job.search.best.policy), job.reach.won, job.reach.roundings, NEVER).chance()
    assert chance.lower <= optimum_of(model) <= job.search.upper


def test_the_check_refuses_a_bound_that_is_a_little_too_low():
    job = Job(case("tie"), Options())
    reach = job.reach
    for value, holds in ((0.5 + 1e-13, True), (0.5 - 1e-13, False)):
        bound = np.where(reach.sure, 1, np.where(reach.lost, 0, value))
        assert is_inductive(reach.mdp, bound, reach.roundings, 1, ~reach.sure) == holds


def test_elimination_solves_a_chain_that_defeats_lu():
    job = Job(case("haddad-monmege-100"), Options())
    chain = Chain(job.reach.mdp, job.reach.won, job.reach.roundings, NEVER)
    _, lower, upper = chain.chance()
    assert lower <= Fraction(7, 10) <= upper < lower + 1e-10
    # A trial takes 1 + (2 - 2^-98) steps on average, and ends the run with probability 2^-99.
    steps = chain.expected_total(job.product.steps, chain.never | chain.surely)[START]
    assert steps == pytest.approx(3 * 2.0**99, rel=1e-9)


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
    solution = bridge.solve(bridge.build(**model), engine="folded")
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
