"""Every engine against Storm's exact arithmetic on the textbook MDP."""

import random

import pytest

import bridge
from bridge.deadline import Deadline
from bridge.engines.job import Job
from bridge.engines.options import Options
from bridge.engines.storm_ltl import ask_storm
from bridge.export.textbook import Textbook
from tests.generators import random_grid, random_model
from tests.support import seeds, storm_says


def optimum_by_storm(problem):
    job = Job(problem, Options(exact=True))
    return ask_storm(job, Textbook(problem), Deadline.after(60), schedule=False).answer.value


@seeds(60)
def test_engines_agree_and_their_strategies_attain_the_optimum(seed, tmp_path):
    rng = random.Random(seed)
    problem = bridge.build(**(random_model(rng) if seed % 4 else random_grid(rng)))
    optimum = optimum_by_storm(problem)
    for engine in ("folded", "reference", "storm"):
        try:
            solution = bridge.solve(problem, engine=engine)
        except bridge.EngineError as error:
            assert engine == "storm" and "Storm crashed" in str(error)
            continue
        assert solution.certified
        assert solution.lower <= optimum <= solution.upper
        assert solution.runs[0].value == pytest.approx(float(optimum), abs=1e-6)
        solution.strategy.save(tmp_path / "strategy.json")
        saved = bridge.load_strategy(tmp_path / "strategy.json")
        # The closed loop goes through `decide`, and Storm checks it with an automaton of its own.
        bridge.write_export(problem, tmp_path / "loop.prism", strategy=saved)
        try:
            attained = storm_says(tmp_path / "loop.prism")
        except bridge.EngineError as error:
            assert "acc-name" in str(error)
            continue
        assert solution.guaranteed <= attained <= optimum
        assert solution.probability == pytest.approx(float(attained), abs=1e-12)


@seeds(25)
def test_exact_values_are_storms(seed):
    problem = bridge.build(**random_model(random.Random(1000 + seed)))
    assert bridge.solve(problem, engine="folded", exact=True).exact == optimum_by_storm(problem)
