"""Tasks with many places, on a hub from which each trip risks a pit with probability 1/100."""

import pytest

import bridge


def hub(task, count, risk=0.01, more=None):
    places = [f"p{n}" for n in range(count)]
    motion = {"hub": {place: {place: 1 - risk, "pit": risk} for place in places}, "pit": {"wait": "pit"}}
    motion |= {place: {"back": "hub"} for place in places}
    return bridge.build(
        task=task, initial="hub", motion=motion, observations={place: [place] for place in places} | (more or {})
    )


def none_but(number, count):
    return "!(" + " | ".join(f"p{n}" for n in range(count) if n != number) + ")"


def in_strict_order(count):
    task = f"{none_but(count - 1, count)} U p{count - 1}"
    for n in reversed(range(count - 1)):
        task = f"{none_but(n, count)} U (p{n} & X ({task}))"
    return task


@pytest.fixture(autouse=True)
def without_spot(monkeypatch):
    monkeypatch.setattr("bridge.ltl.translation.ask_spot", None)


def test_twenty_places_in_strict_order():
    assert bridge.solve(hub(in_strict_order(20), 20)).probability == pytest.approx(0.99**20)


def test_an_ordered_patrol_of_sixteen():
    rules = [f"G (p{n} -> X ({none_but((n + 1) % 16, 16)} U p{(n + 1) % 16}))" for n in range(16)]
    solution = bridge.solve(hub(" & ".join(["G F p0", *rules]), 16, risk=0))
    assert solution.lower == 1


def test_ten_places_in_any_order():
    solution = bridge.solve(hub(" & ".join(f"F p{n}" for n in range(10)), 10))
    assert solution.certified and solution.probability == pytest.approx(0.99**10)


def test_six_requests_that_come_at_any_time():
    requests = {"hub": {f"r{n}": 0.1 for n in range(6)}}
    assert bridge.solve(hub(" & ".join(f"G (r{n} -> F p{n})" for n in range(6)), 6, 0, requests)).lower == 1


def test_a_sighting_of_probability_zero_is_tracked():
    robot = bridge.solve(hub("F p0 & F p1 & F p2", 3)).strategy.controller()
    assert (robot.step("hub", {"p0", "p2"}), robot.on_plan) == ("p1", True)
    robot.step("p1", {"p1"})
    assert robot.status == "done"


def test_tracking_goes_on_through_stages_that_the_model_cannot_reach(tmp_path):
    problem = bridge.build(
        task="F a & F b", initial="s", propositions=["a", "b"], motion={"s": {"wait": "s"}}, observations={}
    )
    strategy = bridge.solve(problem).strategy
    robot, restarted = strategy.controller(), strategy.controller()
    robot.step("s", {"a"})
    assert not robot.on_plan
    robot.save(tmp_path / "memory.json")
    restarted.restore(tmp_path / "memory.json")
    restarted.step("s", {"b"})
    assert restarted.status == "done"


def test_where_all_letters_would_be_too_many_a_strange_one_leaves_the_plan(monkeypatch):
    monkeypatch.setattr("bridge.ltl.translation._STEPS_FOR_ALL_LETTERS", 0)
    robot = bridge.solve(hub(in_strict_order(5), 5)).strategy.controller()
    assert (robot.step("hub", {"p0"}), robot.on_plan) == ("p1", True)
    robot.step("hub", {"p1", "p2"})
    assert (robot.on_plan, robot.status, robot.chance) == (False, "running", None)
