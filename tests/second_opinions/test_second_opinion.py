from dataclasses import replace
from fractions import Fraction

import pytest

import bridge
from benchmarks import families
from bridge.oracles import storm
from tests.support import CASES, case


@pytest.mark.parametrize("engine", ["auto", "folded", "reference", "storm"])
def test_a_small_model_is_confirmed_whatever_the_engine(engine):
    solution = bridge.solve(case("react"), engine=engine)
    assert solution.confirmed_by == "storm"
    assert (solution.runs[-1].value, solution.runs[-1].attained) == pytest.approx((0.82, 0.82))


@pytest.mark.parametrize("name", ["settle", "inner-component", "alternate", "hazard-10", "haddad-monmege-100"])
def test_it_is_confirmed_where_storms_scheduler_or_sound_method_fails(name):
    assert bridge.solve(case(name)).confirmed_by == "storm"


def test_it_can_be_declined_and_is_skipped_past_the_stated_size():
    assert bridge.solve(case("react"), confirm=False).confirmed_by is None
    solution = bridge.solve(case("hazard-20"))
    assert (solution.confirmed_by, solution.runs[-1].status) == (None, "skipped")


@pytest.mark.parametrize(
    "problem",
    [
        lambda: case("hazard-20"),
        lambda: case("sensors-40"),
        lambda: case("hazard-20", task="!hazard U<=70 pickup"),
        lambda: bridge.build(**families.surveillance(20)),
    ],
)
def test_past_that_size_storm_checks_the_closed_loop(problem):
    solution = bridge.solve(problem(), confirm=True)
    assert solution.confirmed_by == "storm"
    assert solution.runs[-1].attained == pytest.approx(solution.probability, abs=1e-7)


def test_a_value_outside_the_bounds_is_a_failure(monkeypatch, cli):
    honest = storm.run_storm
    monkeypatch.setattr(storm, "run_storm", lambda *a, **k: replace(honest(*a, **k), value=Fraction(8199, 10000)))
    outcome = cli("solve", CASES / "react.yaml")
    assert (outcome.code, outcome.out) == (1, "")
    assert "0.8199" in outcome.err and "0.82" in outcome.err


def test_a_wrong_automaton_that_slips_through_is_caught_on_the_closed_loop(monkeypatch):
    problem, other = case("hazard-20"), case("hazard-20", task="!hazard U pickup")
    translate = bridge.solver.plan.translate
    monkeypatch.setattr(
        "bridge.solver.plan.translate", lambda _, *rest, **more: translate(other.formula, *rest, **more)
    )
    with pytest.raises(bridge.EngineError, match="The check by Storm failed"):
        bridge.solve(problem, confirm=True)


@pytest.mark.parametrize("failure", [bridge.EngineError("Storm crashed."), bridge.OutOfTimeError("Storm stalled.")])
def test_a_crash_or_a_stall_is_a_note(monkeypatch, failure):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(storm, "run_storm", fail)
    solution = bridge.solve(case("react"))
    assert solution.certified and solution.confirmed_by is None and str(failure) in solution.notes[0]
