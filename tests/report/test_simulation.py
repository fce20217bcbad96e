import random

import pytest

import bridge
from tests.generators import random_model
from tests.support import case, refusal, seeds


def simulated(problem, **options):
    return bridge.simulate(problem, bridge.solve(problem, engine="folded").strategy, **options)


@seeds(20)
def test_estimates_match_the_computed_values(seed):
    problem = bridge.build(**random_model(random.Random(seed)))
    solution = bridge.solve(problem, engine="reference" if seed % 2 else "folded")
    result = bridge.simulate(problem, solution.strategy, runs=20_000, seed=seed)
    assert result.undecided == 0 and result.trace is None
    assert result.estimate == pytest.approx(solution.probability, abs=0.016)  # 4.5 standard errors
    assert result.mean_steps == pytest.approx(solution.expected_steps, rel=0.06, abs=0.02)


def test_the_interval_is_clopper_and_pearsons():
    assert simulated(case("round-robin"), runs=100).interval == pytest.approx((0.025 ** (1 / 100), 1))
    assert simulated(case("impossible"), runs=100).interval == pytest.approx((0, 1 - 0.025 ** (1 / 100)))


def test_runs_that_are_cut_short_are_undecided():
    result = simulated(case("hazard-10"), runs=200, steps=8)
    assert result.won == 0 and result.undecided > 100
    assert result.interval[0] < result.probability < result.interval[1]


def test_a_trace_is_seeded_and_is_what_a_controller_would_do():
    problem = bridge.example("surveillance")
    strategy = bridge.solve(problem).strategy
    first, again, other = (bridge.simulate(problem, strategy, steps=60, seed=seed).trace for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other) and len(first) == 61
    robot = strategy.controller()
    for row in first.itertuples():
        assert (robot.step(row.vertex, row.observed.split()), robot.memory) == (row.action, row.memory)


def test_bad_options():
    assert "--runs" in refusal(simulated, case("tie"), runs=0)
    assert "whole number" in refusal(simulated, case("tie"), runs=1e3)
    assert "another model" in refusal(bridge.simulate, case("react"), bridge.solve(case("tie")).strategy)
