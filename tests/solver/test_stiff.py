"""Slow leaks, dear steps, limits of 0 and intervals on what is seen, against brute force in fractions."""

import math
import random
from fractions import Fraction

import pytest

import bridge
from tests.generators import random_reach_model, widened
from tests.oracles import natures, outcomes
from tests.support import seeds

STIFF = (1, 1, 3, 10**7, 10**7)
ENDS = {"g": {"wait": "g"}, "x": {"wait": "x"}}


def dear_costs(rng, motion):
    return {vertex: {action: rng.choice([1, 1, 10**6]) for action in own} for vertex, own in motion.items()}


def worst_case(motion, start, goal="goal"):
    """For reaching a goal, neither the robot nor nature needs memory, and the game has a value."""
    return min(max(chance for chance, _ in outcomes(fixed, start, goal)) for fixed in natures(motion))


def assert_proved(problem, truth, tmp_path):
    solution = bridge.solve(problem, confirm=False)
    assert solution.certified and solution.guaranteed <= solution.lower <= truth <= solution.upper
    solution.save_certificate(tmp_path / "proof.npz")
    assert bridge.verify(problem, solution, certificate=tmp_path / "proof.npz").passed
    return solution


def to_goal(moves, **more):
    return {"task": "F goal", "initial": "s", "motion": moves | ENDS, "observations": {"g": ["goal"]}} | more


@seeds(30)
def test_the_strategy_attains_its_probability_at_its_cost(seed, tmp_path):
    rng = random.Random(seed)
    model = random_reach_model(rng, STIFF, size=3)
    costs = dear_costs(rng, model["motion"])
    solution = assert_proved(bridge.build(**model, costs=costs), worst_case(model["motion"], "v0"), tmp_path)
    pairs = list(outcomes(model["motion"], "v0", "goal", costs))
    lowest, highest = solution.expected_cost_lower or 0, solution.expected_cost_upper or math.inf
    assert any(chance >= solution.guaranteed and lowest <= cost <= highest for chance, cost in pairs)


@seeds(30)
@pytest.mark.parametrize("may_vanish", [False, True])
def test_intervals_on_moves(may_vanish, seed, tmp_path):
    rng = random.Random(seed)
    model = random_reach_model(rng, STIFF, size=3)
    wide = widened(rng, model["motion"], 2, may_vanish)
    problem = bridge.build(**model | {"motion": wide}, costs=dear_costs(rng, wide))
    values = assert_proved(problem, worst_case(wide, "v0"), tmp_path).values()
    assert [values[start] for start in ("v1", "v2")] == pytest.approx(
        [worst_case(wide, start) for start in ("v1", "v2")], abs=1e-6
    )


@seeds(12)
def test_intervals_on_what_is_seen(seed, tmp_path):
    """The task is to see the lamp and then not to see it. So nature wants it dark at first, and lit after that."""
    rng = random.Random(seed)
    motion = widened(rng, random_reach_model(rng, STIFF, size=2)["motion"], seed % 2, may_vanish=True)
    chances = [0, Fraction(1, 10**7), Fraction(1, 3), 1 - Fraction(1, 10**7), 1]
    lamp = {"v0": sorted(rng.sample(chances, 2)), "v1": [rng.choice(chances)] * 2, "goal": [0, 0], "ditch": [1, 1]}
    game = {"met": {"wait": {"met": 1}}}
    for vertex, (low, high) in lamp.items():
        for was_lit in (0, 1):
            looks = {f"{vertex} 1": [low, high], "met" if was_lit else f"{vertex} 0": [1 - high, 1 - low]}
            game[f"look {vertex} {was_lit}"] = {"look": looks}
            game[f"{vertex} {was_lit}"] = {
                action: {f"look {end} {was_lit}": chance for end, chance in ends.items()}
                for action, ends in motion[vertex].items()
            }
    seen = {vertex: {"lamp": limits} for vertex, limits in lamp.items()}
    problem = bridge.build(task="F (lamp & X !lamp)", initial="v0", motion=motion, observations=seen)
    assert_proved(problem, worst_case(game, "look v0 0", "met"), tmp_path)


@pytest.mark.parametrize("digits", [3, 9, 13, 17, 40])
def test_an_upper_limit_just_below_one_still_forces_a_leak(digits, tmp_path):
    stays = 1 - Fraction(1, 10**digits)
    moves = {"s": {"go": {"s": [0, stays], "g": [0, 0.5], "h": [0, 0.5]}}, "h": {"go": "g"}}
    assert assert_proved(bridge.build(**to_goal(moves)), 1, tmp_path).lower == 1


def test_upper_limits_that_just_reach_one_let_nature_cut_the_rest(tmp_path):
    third = Fraction(1, 3)
    moves = {"s": {"go": {"s": [0, third], "t": [0, 2 * third], "g": [0, 0.5]}}, "t": {"back": "s"}}
    assert assert_proved(bridge.build(**to_goal(moves)), 0, tmp_path).upper == 0


def test_values_are_the_worst_case_of_a_slow_leak():
    problem = bridge.build(**to_goal({"s": {"go": {"s": [0.9, 1], "g": 1e-7, "x": [1e-8, 1e-7]}}}))
    assert bridge.solve(problem).values()["s"] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("cost", [1, 10**6, 10**12])
def test_one_dear_step_prevents_no_proof(cost, tmp_path):
    moves = {"s": {"go": {"t": [0.5, 0.9], "x": [0.1, 0.5]}}, "t": {"go": "g"}}
    assert_proved(bridge.build(**to_goal(moves, costs={"t": cost})), 0.5, tmp_path)


def test_an_uncertain_charger_leaves_no_gap():
    def solved(power):
        grid = {"rows": ["D.S"], "legend": {"D": "dock", "S": "sample"}, "move": {"forward": 0.5, "stay": 0.5}}
        model = {"task": "F (sample & F dock)", "initial": "dock", "battery": {"capacity": 10, "recharge": "power"}}
        return bridge.solve(bridge.build(**model, grid=grid, observations={"0,0": {"power": power}}), confirm=False)

    worst, uncertain = solved(0.8), solved([0.8, 0.9])
    assert uncertain.certified and uncertain.upper == pytest.approx(worst.upper, abs=1e-6)


@pytest.mark.parametrize(
    ("task", "steps"), [("G (b -> F<=1 a) | F b", 0), ("X (G (b -> X a) | F b)", 0), ("F b", 2), ("X b | X X b", 2)]
)
def test_no_cost_is_counted_once_success_is_certain(task, steps):
    motion = {"s": {"go": "t"}, "t": {"go": "u"}, "u": {"wait": "u"}}
    solution = bridge.solve(
        bridge.build(task=task, initial="s", motion=motion, observations={"u": ["b"]}, propositions=["a", "b"])
    )
    assert solution.expected_cost_lower <= steps <= solution.expected_cost_upper < steps + 1e-6


@pytest.mark.parametrize("glimpse", ["1e-9", "1e-18"])
def test_success_stays_sure_where_rounding_hides_what_nature_can_cut(glimpse, tmp_path):
    moves = {"s": {"go": "t"}, "t": {"try": {"t": [0, 1], "g": ["1e-13", "4e-13"]}, "back": "s"}}
    problem = bridge.build(**to_goal(moves, observations={"g": ["goal"], "s": {"goal": [0, glimpse]}}))
    assert assert_proved(problem, 1, tmp_path).strategy.controller().step("t") == "try"


@pytest.mark.parametrize("digits", [9, 12, 14, 16])
def test_a_slow_leak_that_only_loses_leaves_no_gap(digits, tmp_path):
    leak = Fraction(1, 10**digits)
    moves = {"s": {"go": {"g": 0.7, "x": 0.3}, "wait": {"s": [0.5, 1], "g": [0, "3e-12"], "x": [leak, 2 * leak]}}}
    assert_proved(bridge.build(**to_goal(moves)), Fraction(7, 10), tmp_path)
