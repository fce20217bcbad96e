import json

import pytest

import bridge
from bridge import Run
from bridge.deadline import Deadline
from bridge.oracles.comparison import judge
from bridge.oracles.prism import Prism
from bridge.solver.answer import Answer
from bridge.solver.machines import idle_machine
from tests.support import EXPECTED, case, needs_prism, refusal


@pytest.fixture
def fake_prism(write):
    def make(script):
        path = write("bin/prism", f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    return make


def statuses(outcome):
    return {run.engine: run.status for run in outcome.runs}


def test_prism_is_run_with_its_explicit_engine(fake_prism):
    prism = fake_prism('grep -q Pmax "$2" && [ "$3" = -explicit ] && echo "Result: 8.2E-1 (+/- 1e-9 estimated)"')
    outcome = bridge.crosscheck(case("react"), prism=prism)
    assert outcome.passed
    assert statuses(outcome) == dict.fromkeys(["folded", "storm", "reference", "prism"], "ok")


def test_prism_alone_differing_is_explained_and_reproducible(fake_prism, tmp_path):
    outcome = bridge.crosscheck(case("react"), prism=fake_prism("echo Result: 0.8199"), keep=tmp_path / "kept")
    assert (outcome.passed, outcome.verdict) == (False, "disagree")
    assert all(words in outcome.message for words in ("0.8199", "0.82", "estimate"))
    assert json.loads((tmp_path / "kept" / "result.json").read_text())["verdict"] == "disagree"
    for name in ("problem.json", "problem.prism"):
        assert bridge.solve(bridge.load(tmp_path / "kept" / name)).probability == pytest.approx(0.82)
    strategy = bridge.load_strategy(tmp_path / "kept" / "strategy-storm.json")
    assert bridge.verify(bridge.load(tmp_path / "kept" / "problem.json"), strategy).passed


@pytest.mark.parametrize(
    ("script", "status"),
    [("echo Error: no; exit 1", "crashed"), ("echo Result: NaN", "crashed"), ("sleep 600", "timed out")],
)
def test_a_checker_with_no_answer_does_not_agree(fake_prism, script, status, monkeypatch):
    if status == "timed out":  # PRISM alone gets a short limit, so that the others finish on any machine.
        ask = Prism.ask
        monkeypatch.setattr(Prism, "ask", lambda *given: ask(*given[:-1], Deadline.after(0.5)))
    outcome = bridge.crosscheck(case("tie"), prism=fake_prism(script))
    assert statuses(outcome)["prism"] == status
    assert "prism" not in outcome.message


def test_a_missing_prism_path_is_bad_input():
    assert "no such program" in refusal(bridge.crosscheck, case("tie"), prism="nowhere/prism")


def test_one_answer_is_no_pass():
    outcome = bridge.crosscheck(case("sensors-40"))
    assert (outcome.passed, outcome.verdict) == (False, "inconclusive")
    assert statuses(outcome)["storm"] == statuses(outcome)["reference"] == "skipped"


@pytest.mark.parametrize("name", ["settle", "inner-component", "alternate"])
def test_storms_value_is_had_where_its_scheduler_or_automaton_fails(name, fake_prism):
    outcome = bridge.crosscheck(case(name), prism=fake_prism("exit 1"))
    values = [run.value for run in outcome.runs if run.engine.startswith("storm") and run.status == "ok"]
    assert outcome.passed and values == [pytest.approx(EXPECTED[name]["optimum"])]


def test_a_right_value_with_a_wrong_strategy_disagrees(monkeypatch, fake_prism):
    monkeypatch.setattr(
        "bridge.oracles.storm.translate_scheduler", lambda textbook, _: idle_machine(textbook.problem.environment)
    )
    outcome = bridge.crosscheck(case("tie"), prism=fake_prism("exit 1"))
    assert outcome.verdict == "disagree" and "the strategy of storm attains 0," in outcome.message


def test_a_strategy_that_cannot_be_evaluated_neither_agrees_nor_disagrees(monkeypatch, fake_prism):
    monkeypatch.setattr(Answer, "lower", property(lambda self: 0.0 if self.query.strategy else self.attained.at_start))
    outcome = bridge.crosscheck(case("tie"), prism=fake_prism("exit 1"))
    assert outcome.verdict == "inconclusive"
    assert [run.attained for run in outcome.runs[:3]] == [0.5, None, None]


def test_a_value_outside_proved_bounds_disagrees():
    runs = [Run("folded", "timed out", 1, lower=0.6, upper=0.7), Run("storm", "ok", 1, 0.5), Run("prism", "ok", 1, 0.5)]
    assert judge(runs, 1e-6)[0] == "disagree"


@needs_prism
@pytest.mark.parametrize("name", ["awkward-names", "one-vertex", "frozen-lake", "first-observation", "alternate"])
def test_the_real_prism_agrees(name):
    outcome = bridge.crosscheck(case(name))
    assert outcome.passed and statuses(outcome)["prism"] == "ok"
