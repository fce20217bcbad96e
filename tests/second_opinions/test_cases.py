"""One suite for every engine, on models with known optima."""

import random
from fractions import Fraction

import pytest

import bridge
from benchmarks import families
from bridge.model.sensing import sense, textbook_size
from bridge.oracles import storm
from tests.support import EXPECTED, case, exact_optimum, refusal

HARD = [name for name in EXPECTED if name.startswith(("hazard", "haddad", "sensors")) or name == "patrol-10"]
SMALL = [name for name in EXPECTED if name not in HARD]
STORM_CRASHES = ("settle", "inner-component")


def check(solution, name):
    expected = EXPECTED[name]
    assert solution.certified
    assert solution.probability == pytest.approx(expected["optimum"], abs=1e-6)
    slack = 0 if "exact" in expected else 5e-9 if "within" in expected["source"] else 1e-14
    optimum = Fraction(expected.get("exact", expected["optimum"]))
    assert solution.lower <= optimum + Fraction(slack) and optimum - Fraction(slack) <= solution.upper
    assert solution.lower <= solution.probability <= solution.upper <= solution.lower + 1e-6


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("engine", ["auto", "reference", "storm"])
def test_small_cases(name, engine):
    problem = case(name)
    try:
        solution = bridge.solve(problem, engine=engine, confirm=False)
    except bridge.EngineError as error:
        assert engine == "storm" and name in STORM_CRASHES
        assert "Storm crashed" in str(error) and "--engine auto" in str(error)
        return
    check(solution, name)
    assert engine in ("auto", solution.engine)
    assert bridge.verify(problem, solution.strategy).passed
    # The strategy has an enabled action wherever a run gets to, also after the task has failed.
    motion, rng = problem.environment.motion, random.Random(0)
    sensing = sense(problem.environment, problem.propositions)
    for _ in range(20):
        robot, vertex = solution.strategy.controller(), rng.choice(problem.environment.initial)[0]
        for _ in range(15):
            action = robot.step(problem.vertices[vertex], rng.choice(list(sensing.letters(sensing.profile[vertex]))))
            assert robot.on_plan or engine == "storm"
            vertex = rng.choice(motion.moves(motion.choice_for(vertex, motion.actions.index(action))))[0]


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_are_certified_and_prompt(name):
    solution = bridge.solve(case(name))
    check(solution, name)
    assert solution.expected_steps <= 1.1 * EXPECTED[name].get("steps_that_suffice", float("inf"))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "exact" in EXPECTED[name]])
def test_exact_values(name):
    assert bridge.solve(case(name), confirm=False, exact=True).exact == exact_optimum(name)


@pytest.mark.parametrize("engine", ["storm", "reference"])
def test_other_engines_are_exact_too(engine):
    assert bridge.solve(case("frozen-lake"), engine=engine, exact=True).exact == Fraction(14, 17)


def test_exact_arithmetic_on_a_hazard_floor():
    solution = bridge.solve(case("hazard-10"), confirm=False, exact=True)
    assert float(solution.exact) == pytest.approx(EXPECTED["hazard-10"]["optimum"], abs=1e-15)


@pytest.mark.parametrize("engine", ["storm", "reference"])
def test_textbook_engines_refuse_an_exploding_model(engine):
    assert "too large" in refusal(bridge.solve, case("sensors-40"), engine=engine)


def test_a_product_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("bridge.product.limits.MAX_TRANSITIONS", 1000)
    assert "the limit is 1,000" in refusal(bridge.solve, case("hazard-10"))


@pytest.mark.parametrize("engine", ["auto", "storm", "reference"])
def test_running_out_of_time_gives_honest_bounds(engine, clock):
    solution = bridge.solve(case("hazard-40"), engine=engine, timeout=1)
    assert not solution.certified and solution.notes
    assert solution.lower <= solution.probability <= EXPECTED["hazard-40"]["optimum"] <= solution.upper
    assert solution.strategy.controller().step("0,0") in ("north", "south", "east", "west")


def test_a_precision_beyond_floating_point_is_reported_as_missed():
    solution = bridge.solve(case("react"), precision=1e-30)
    assert not solution.certified
    assert solution.lower <= Fraction(41, 50) <= solution.upper


def test_storm_falls_back_when_its_sound_solver_stalls(monkeypatch):
    honest = storm.run_storm

    def stalling(*arguments, method, **options):
        if method != "value-iteration":
            raise bridge.OutOfTimeError("Storm gave no answer in the time allowed.")
        return honest(*arguments, method=method, **options)

    monkeypatch.setattr(storm, "run_storm", stalling)
    solution = bridge.solve(case("frozen-lake"), engine="storm")
    assert "stalled" in solution.runs[0].note and solution.confirmed_by is None
    check(solution, "frozen-lake")


def test_progress_reports_bounds_that_close_in():
    seen = []
    bridge.solve(case("hazard-10"), engine="folded", progress=lambda *report: seen.append(report))
    assert any(0.66 < best < upper < 0.67 for _, best, upper in seen)


def test_the_way_to_a_sure_goal_is_the_shortest():
    grid = {"rows": ["." * 30] * 30, "move": {"forward": 0.8, "stay": 0.2}}
    solution = bridge.solve(bridge.build(task="F goal", initial="0,0", grid=grid, observations={"29,20": "goal"}))
    assert (solution.lower, solution.expected_steps) == (1, pytest.approx(49 / 0.8))


def test_the_shortcuts_for_large_maps_stay_prompt(monkeypatch):
    problem = bridge.build(**families.warehouse(40))
    best = bridge.solve(problem).expected_steps
    monkeypatch.setattr("bridge.numerics.thresholds.HUGE_STATES", 1)
    monkeypatch.setattr("bridge.numerics.thresholds.EXHAUSTIVE_STATES", 1)
    quick = bridge.solve(problem)
    assert quick.lower == 1 and best * 0.999 <= quick.expected_steps <= best * 1.1


@pytest.mark.parametrize(
    ("name", "optimum"), [("surveillance", 1), ("data-gathering", 1), ("parking", Fraction(39, 50))]
)
def test_examples(name, optimum):
    assert bridge.solve(bridge.example(name), exact=True).exact == optimum


def test_the_study_has_the_papers_shape():
    problem = bridge.example("surveillance")
    motion = problem.environment.motion
    assert textbook_size(problem.environment, sense(problem.environment, problem.propositions))[0] == 15
    enabled = {
        action: [problem.vertices[vertex] for vertex in motion.mdp.owner[motion.choice_action == number]]
        for number, action in enumerate(motion.actions)
    }
    assert enabled == {
        "alpha": list(problem.vertices),
        "beta": ["v1", "v6", "v7"],
        "gamma": ["v2", "v3", "v6", "v7", "v8"],
    }
