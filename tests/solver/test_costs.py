"""Costs, against brute force over policies, closed forms, and Storm's reward queries."""

import itertools
import math
import random
import warnings
from fractions import Fraction

import pytest

import bridge
from bridge.strategy.strategy import parts_of
from tests import oracles
from tests.generators import random_costs, random_distribution, random_reach_model
from tests.support import CASES, case, refusal, seeds, storm_says


def priced_model(seed):
    rng = random.Random(seed)
    model = random_reach_model(rng)
    model["costs"] = random_costs(rng, model["motion"])
    points = {point for point in oracles.outcomes(model["motion"], "v0", "goal", model["costs"]) if point[1] < math.inf}
    return bridge.build(**model), points


def corners_of(points):
    def beaten(probability, cost):
        for (p1, c1), (p2, c2) in itertools.product(points - {(probability, cost)}, repeat=2):
            if (c1 <= cost and p1 >= probability) or (
                c1 < cost < c2 and p1 + (p2 - p1) * (cost - c1) / (c2 - c1) >= probability
            ):
                return True
        return False

    return sorted(point for point in points if not beaten(*point))


@seeds(30)
def test_the_cheapest_of_the_likeliest_strategies_is_chosen(seed, tmp_path):
    problem, points = priced_model(seed)
    probability, cost = corners_of(points)[-1]
    solution = bridge.solve(problem, confirm=False)
    assert (solution.probability, solution.expected_cost) == pytest.approx((probability, cost))
    bridge.write_export(problem, tmp_path / "loop.prism", strategy=solution.strategy, folded=True)
    assert storm_says(tmp_path / "loop.prism") == probability
    if probability:
        assert storm_says(tmp_path / "loop.prism", 1) == cost


@seeds(30)
def test_the_curve_is_the_hull_of_all_policies_and_giving_up_picks_from_it(seed):
    problem, points = priced_model(100 + seed)
    corners = corners_of(points)
    found = [number for corner in bridge.trade_off(problem) for number in (corner.probability, corner.expected_cost)]
    assert found == pytest.approx([number for corner in corners for number in corner])
    optimum = corners[-1][0]
    for give_up in (Fraction(1, 10), Fraction(1, 2)):
        solution = bridge.solve(problem, confirm=False, give_up=float(give_up))
        assert solution.certified
        assert solution.lower <= optimum <= solution.upper
        assert solution.probability >= optimum - give_up - 1e-9
        assert solution.expected_cost <= min(c for p, c in corners if p >= optimum - give_up) * (1 + 1e-9)


@seeds(40)
def test_the_curve_keeps_its_last_corner_when_costs_differ_widely(seed):
    rng = random.Random(seed)
    model = random_reach_model(rng)
    model["costs"] = {
        v: {u: Fraction(10) ** rng.randint(-6, 6) for u in actions} for v, actions in model["motion"].items()
    }
    points = {point for point in oracles.outcomes(model["motion"], "v0", "goal", model["costs"]) if point[1] < math.inf}
    last = bridge.trade_off(bridge.build(**model))[-1]
    assert (last.probability, last.expected_cost) == pytest.approx(corners_of(points)[-1], rel=1e-9)


def test_the_courier_pays_for_the_last_bit_of_safety():
    problem = bridge.example("courier")
    safe, quick = bridge.solve(problem), bridge.solve(problem, give_up=0.01)
    # One wait on average, then the ramp or the lift, then the corridor unless the lift has stuck.
    assert (safe.probability, safe.expected_cost) == (1, pytest.approx(1 + 30 + 1))
    assert (quick.probability, quick.expected_cost) == pytest.approx((0.998, 1 + 2 + 0.998))
    assert quick.lower == quick.upper == 1


def test_giving_up_on_a_task_that_never_ends_still_bounds_the_optimum():
    gate = {"quick": {"post": 0.8, "ditch": 0.2}, "slow": {"post": 0.9, "ditch": 0.1}}
    motion = {"gate": gate, "post": {"leave": "ditch", "stay": "post"}, "ditch": {"wait": "ditch"}}
    sections = {"motion": motion, "observations": {"post": "a"}, "costs": {"gate": {"slow": 9}}}
    solution = bridge.solve(bridge.build(task="G F a", initial="gate", **sections), give_up=0.15)
    assert solution.certified
    assert (solution.probability, solution.lower, solution.upper) == pytest.approx((0.8, 0.9, 0.9))


def test_an_optimum_of_one_stays_one_however_small_the_risk():
    motion = {"v": {"jump": {"goal": "0.9999999999", "ditch": "1e-10"}, "walk": {"goal": 0.001, "v": 0.999}}}
    motion |= {end: {"wait": end} for end in ("goal", "ditch")}
    solution = bridge.solve(bridge.build(task="F goal", initial="v", motion=motion, observations={"goal": "goal"}))
    assert (solution.lower, solution.expected_steps) == (1, pytest.approx(1000))


def test_a_patrol_heads_for_the_likely_sighting_and_not_the_nearest():
    motion = {"hall": {"look": "hall", "go": "room"}, "room": {"back": "hall"}}
    seen = {"hall": {"a": 1e-6}, "room": ["a"]}
    solution = bridge.solve(bridge.build(task="G F a", initial="hall", motion=motion, observations=seen))
    assert solution.strategy.controller().step("hall") == "go"


def test_costs_by_region_steer_round_the_mud():
    grid = {"rows": ["...", "..."]}
    problem = bridge.build(task="F goal", initial="0,0", grid=grid, observations={"2,0": "goal"}, costs={"1..1,0": 10})
    solution = bridge.solve(problem)
    assert (solution.expected_cost, solution.expected_steps) == pytest.approx((4, 4))


@pytest.mark.parametrize("engine", ["storm", "reference"])
def test_an_engine_that_cannot_optimise_cost_says_so(engine):
    for problem, options in (
        (bridge.example("courier"), {}),
        (case("tie"), {"give_up": 0.1}),
        (case("round-robin", cycle="a"), {}),
    ):
        assert "cannot optimise cost" in refusal(bridge.solve, problem, engine=engine, **options)


@seeds(30)
def test_cost_per_cycle_is_that_of_the_best_policy(seed):
    rng = random.Random(seed)
    vertices = [f"v{n}" for n in range(4)]
    motion = {
        vertex: {"on": {vertices[position - 1]: Fraction(1)}}
        | {f"u{n}": random_distribution(rng, vertices) for n in range(2)}
        for position, vertex in enumerate(vertices)
    }
    costs = random_costs(rng, motion)
    sighting = {vertex: Fraction(rng.randint(1, 4), 4) for vertex in rng.sample(vertices, 2)}
    observations = {vertex: {"pickup": chance} for vertex, chance in sighting.items()}
    observations.setdefault("v0", {})["chore"] = 0.5
    task = "G F pickup & G F chore" if seed % 2 else "G F pickup"
    problem = bridge.build(
        task=task, initial="v0", motion=motion, costs=costs, observations=observations, cycle="pickup"
    )
    solution, best = (
        bridge.solve(problem, confirm=False, cycle_tolerance=0.05),
        oracles.best_cost_per_cycle(motion, costs, sighting),
    )
    assert solution.certified and solution.probability == 1
    assert best * (1 - 1e-6) <= solution.cost_per_cycle_lower <= best
    assert best * (1 - 1e-9) <= solution.cost_per_cycle <= best * (1.05 if seed % 2 else 1 + 1e-9)


def test_a_chore_is_done_rarely_enough_to_meet_the_tolerance():
    """The best rate, 1, needs the chore ever more rarely. The strategy is run by hand to count its cost."""
    motion = {"desk": {"work": "desk", "leave": "yard"}, "yard": {"back": "desk"}}
    costs = {"desk": {"work": 1, "leave": 4}, "yard": {"back": 4}}
    seen = {"desk": "pickup", "yard": "chore"}
    problem = bridge.build(
        task="G F pickup & G F chore", initial="desk", motion=motion, costs=costs, observations=seen, cycle="pickup"
    )
    solution = bridge.solve(problem)
    assert solution.cost_per_cycle_lower <= 1 < solution.cost_per_cycle <= 1.01
    robot, vertex, spent, cycles, at_chores = solution.strategy.controller(), "desk", 0, 0, []
    while len(at_chores) < 3:
        action = robot.step(vertex, {seen[vertex]})
        spent, vertex = spent + costs[vertex][action], motion[vertex][action]
        cycles += vertex == "desk"
        at_chores += [(spent, cycles)] if vertex == "yard" else []
    assert (at_chores[2][0] - at_chores[1][0]) / (at_chores[2][1] - at_chores[1][1]) == pytest.approx(
        solution.cost_per_cycle
    )


@pytest.mark.parametrize(
    ("far", "probability", "rate"),
    [({"fast": 1}, 1, 2), ({"fast": 0.5, "middling": 0.5}, 1, 4), ({"fast": 0.9999, "ditch": 0.0001}, 1, 10)],
)
def test_the_best_component_is_chosen_but_not_at_the_price_of_probability(far, probability, rate):
    motion = {"slow": {"work": "slow", "leave": "road"}, "road": {"go": far}}
    motion |= {vertex: {"work": vertex} for vertex in ("fast", "middling", "ditch")}
    costs = {"slow": {"work": 10}, "fast": 2, "middling": 6, "road": 1000}
    seen = dict.fromkeys(["slow", "fast", "middling"], "pickup")
    problem = bridge.build(
        task="G F pickup", initial="slow", motion=motion, costs=costs, observations=seen, cycle="pickup"
    )
    solution = bridge.solve(problem)
    assert solution.certified
    assert (solution.probability, solution.cost_per_cycle) == pytest.approx((probability, rate))
    assert rate * 0.99 <= solution.cost_per_cycle_lower <= rate


@pytest.mark.parametrize("chore", [10**4, 10**7])
def test_a_dear_chore_needs_no_state_for_each_count(chore):
    """With n visits between chores, a lap costs n + chore + 1 and has n + 1 sightings, give or take one step."""
    motion, seen = {"s": {"stay": "s", "go": "t"}, "t": {"back": "s"}}, {"s": "a", "t": "b"}
    problem = bridge.build(
        task="G F a & G F b", cycle="a", initial="s", motion=motion, observations=seen, costs={"s": {"go": chore}}
    )
    solution = bridge.solve(problem)
    visits = parts_of(solution.strategy)[0].patrol.visits
    assert solution.certified and solution.lower == 1
    assert (
        1 < solution.cost_per_cycle == pytest.approx(1 + chore / visits, rel=1e-6) and solution.cost_per_cycle <= 1.01
    )
    assert bridge.verify(problem, solution).passed


def test_a_cycle_that_runs_out_of_time_still_delivers_its_probability(monkeypatch):
    def too_slow(*_):
        raise bridge.OutOfTimeError("Time ran out.")

    monkeypatch.setattr("bridge.solver.cycle.best_rates", too_slow)
    solution = bridge.solve(bridge.load(CASES / "patrol-4.yaml", cycle="g0"))
    assert not solution.certified and solution.probability == pytest.approx(0.75)


def test_the_rate_is_an_expectation_over_successful_runs():
    motion = {"gate": {"go": {"fast": 0.2, "slow": 0.6, "ditch": 0.2}}} | {
        v: {"work": v} for v in ("fast", "slow", "ditch")
    }
    seen = {"fast": {"pickup": 0.5}, "slow": {"pickup": 0.1}}
    solution = bridge.solve(
        bridge.build(task="G F pickup", initial="gate", motion=motion, observations=seen, cycle="pickup")
    )
    assert solution.certified
    assert solution.cost_per_cycle == pytest.approx((0.2 * 2 + 0.6 * 10) / 0.8)


def test_cycling_goes_on_after_a_finite_task_is_met():
    solution = bridge.solve(case("round-robin", task="F b", cycle="a"))
    assert (solution.probability, solution.cost_per_cycle) == pytest.approx((1, 2))


def test_a_cycle_that_the_task_rules_out_costs_infinitely_much():
    solution = bridge.solve(case("round-robin", task="G !a", cycle="a"))
    assert solution.cost_per_cycle == math.inf
    assert "G F" in solution.notes[0]
    assert solution.to_dict()["cost_per_cycle"] is None


def test_a_start_too_unlikely_for_a_float_still_makes_the_cost_per_cycle_infinite():
    rare = Fraction(1, 10**400)
    motion = {"x": {"wait": "x"}, "y": {"wait": "y"}}
    seen = {"x": ["a", "b"], "y": ["a"]}
    problem = bridge.build(
        task="G F a", cycle="b", initial={"x": 1 - rare, "y": rare}, motion=motion, observations=seen
    )
    assert bridge.solve(problem, confirm=False).cost_per_cycle == math.inf


@pytest.mark.parametrize(
    ("digits", "cost", "expected"),
    [(289, 1, 1e289), (301, 1, None), (295, 10**6, None), (310, Fraction(1, 10**50), None)],
)
def test_a_cost_past_the_range_of_the_estimates_is_not_given(digits, cost, expected):
    leak = Fraction(1, 10**digits)
    motion = {"s": {"go": {"s": 1 - leak, "g": leak}}, "g": {"wait": "g"}}
    problem = bridge.build(task="F g", initial="s", motion=motion, observations={"g": ["g"]}, costs={"s": cost})
    assert bridge.solve(problem, confirm=False).expected_cost == pytest.approx(expected)


def test_a_cost_that_overflows_against_nature_gives_no_warning():
    """The goal takes two rare steps in a row, and so about 1e320 steps."""
    rare = Fraction(1, 10**160)
    onward, back = [rare, 2 * rare], [1 - 2 * rare, 1 - rare]
    motion = {
        "s": {"go": {"t": onward, "u": back}},
        "u": {"go": "s"},
        "t": {"go": {"g": onward, "s": back}},
        "g": {"wait": "g"},
    }
    problem = bridge.build(task="F g", initial="s", motion=motion, observations={"g": ["g"]}, costs={"s": 2})
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        solution = bridge.solve(problem, confirm=False)
    assert (solution.lower, solution.expected_cost) == (1, None)
