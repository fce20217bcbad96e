"""Every engine against Storm's exact arithmetic on the textbook MDP, and against LTL's semantics on lasso models."""

import random

import pytest

import bridge
from tests.generators import NAMES, random_formula, random_grid, random_lasso, random_model, written
from tests.oracles import holds
from tests.support import optimum_by_storm, seeds, storm_says


def check_engine(problem, engine, optimum, folder):
    solution = bridge.solve(problem, engine=engine, confirm=False)
    assert solution.certified
    assert solution.lower <= optimum <= solution.upper
    assert solution.runs[0].value == pytest.approx(float(optimum), abs=1e-6)
    solution.strategy.save(folder / "strategy.json")
    # The closed loop goes through `decide`, and Storm checks it with an automaton of its own.
    bridge.write_export(problem, folder / "loop.prism", strategy=folder / "strategy.json")
    attained = storm_says(folder / "loop.prism")
    assert solution.guaranteed <= attained <= optimum
    assert solution.probability == pytest.approx(float(attained), abs=1e-12)


def random_problem(seed):
    rng = random.Random(seed)
    return bridge.build(**(random_model(rng) if seed % 4 else random_grid(rng)))


@seeds(50)
def test_our_engines_attain_storms_optimum(seed, tmp_path):
    problem = random_problem(seed)
    optimum = optimum_by_storm(problem)
    for engine in ("folded", "reference"):
        check_engine(problem, engine, optimum, tmp_path)


@seeds(2)
def test_storms_translated_schedulers_attain_it_too(seed, tmp_path):
    """Storm crashes on about one scheduler in twenty. That excuses a model, but not the test."""
    crashes = 0
    for problem in map(random_problem, range(20 * seed, 20 * seed + 20)):
        optimum = optimum_by_storm(problem)
        try:
            check_engine(problem, "storm", optimum, tmp_path)
        except bridge.EngineError as error:
            assert "--engine auto" in str(error) and "Storm crashed" in str(error)
            crashes += 1
    assert crashes <= 4


@seeds(25)
def test_exact_values_are_storms(seed):
    problem = bridge.build(**random_model(random.Random(1000 + seed)))
    assert bridge.solve(problem, engine="folded", exact=True, confirm=False).exact == optimum_by_storm(problem)


@seeds(80)
def test_on_a_model_with_one_run_the_probability_is_the_formulas_truth(seed):
    rng = random.Random(seed)
    formula = random_formula(rng, 3, windows=seed % 3 == 0)
    if seed % 2:
        formula = ("<->", random_formula(rng, 1), ("<->", random_formula(rng, 1), formula))
    prefix, loop = random_lasso(rng)
    word = prefix + loop
    motion = {step: {"on": step + 1 if step + 1 < len(word) else len(prefix)} for step in range(len(word))}
    problem = bridge.build(
        task=written(formula), initial=0, propositions=NAMES, motion=motion, observations=dict(enumerate(word))
    )
    solution = bridge.solve(problem, confirm=False)
    assert solution.lower == solution.upper == holds(formula, prefix, loop)
