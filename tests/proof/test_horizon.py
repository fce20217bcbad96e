"""Backward induction encloses what a plain recursion gives in fractions, and refuses what it cannot bound."""

import functools
import random
from fractions import Fraction as F

import numpy as np
import pytest

from bridge.arrays import EPSILON, starts
from bridge.deadline import NEVER, Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.direction import Direction
from bridge.mdp.sparse import Mdp
from bridge.proof import horizon
from bridge.proof.bellman import ProofError
from bridge.proof.horizon import Stage, prove_within_budget
from tests.support import seeds

MAX, MIN = Direction.MAXIMISE, Direction.MINIMISE


def mdp_of(states, kind=float):
    """For each state: its choices, each a mapping from targets to probabilities."""
    choices = [choice for own in states for choice in own]
    targets, chances = zip(*(entry for choice in choices for entry in choice.items()), strict=True)
    lengths = (starts(np.array(list(map(len, each)))) for each in (states, choices))
    return Mdp(*lengths, np.array(targets, dtype=np.int32), np.array(chances, dtype=kind))


def proved(states, last, *stages, robot=MAX, wanted=(0,), kind=float, roundings=1, deadline=NEVER):
    def numbers(values):
        return None if values is None else np.array(values, dtype=kind)

    stages = [
        Stage(b, np.array(order, dtype=int), numbers(fixed), numbers(cost), use and np.array(use))
        for b, order, fixed, cost, use in stages
    ]
    return prove_within_budget(
        mdp_of(states, kind), roundings, numbers(last), stages, robot, np.array(wanted), deadline
    )


@seeds(60)
def test_random_budgets_in_both_kinds_of_arithmetic(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(horizon, "_ENTRIES_AT_A_TIME", [1, 70, 10**6][seed // 3 % 3])
    count = rng.randint(3, 9)

    def choice(state):
        ends = rng.sample(range(min(count, state + 3)), 2)
        return dict(zip(ends, rng.choice([(F(1, 3), F(2, 3)), (F(1, 10), F(9, 10))]), strict=True))

    states = [[choice(state) for _ in range(rng.randint(1, 3))] for state in range(count)]
    flat = [(state, each) for state, own in enumerate(states) for each in own]

    def values(size):
        return [rng.choice([F(0), F(1), F(1, 7), F(30)]) for _ in range(size)]

    def stage():
        order = [state for state in range(count) if rng.random() < 0.8][::-1]
        use = [rng.randint(int(any(end <= s and end in order for end in each) or seed % 3 == 0), 3) for s, each in flat]
        return rng.randint(0, 7), order, values(count), rng.choice([None, values(len(flat))]), rng.choice([None, use])

    last, stages, robot = values(count), [stage() for _ in range(rng.randint(0, 2))], rng.choice([MAX, MIN])

    @functools.cache
    def truth(number, left, state):
        if left < 0:
            return truth(number - 1, stages[number - 1][0], state) if number > 0 else last[state]
        _, order, fixed, cost, use = stages[number]
        worths = (
            (cost[at] if cost else 0)
            + sum(p * truth(number, left - (use[at] if use else 1), end) for end, p in each.items())
            for at, (owner, each) in enumerate(flat)
            if owner == state
        )
        return (max if robot is MAX else min)(worths) if state in order else fixed[state]

    wanted = rng.choice([[0], [2, 0], range(count)])
    expected = [truth(len(stages), -1, state) for state in wanted]
    exact = proved(states, last, *stages, robot=robot, wanted=wanted, kind=object)
    assert exact.lower.tolist() == exact.upper.tolist() == expected and exact.estimate.dtype == float
    for lower, upper, estimate, value in zip(
        *proved(states, last, *stages, robot=robot, wanted=wanted), expected, strict=True
    ):
        assert value * (1 - F(1, 10**12)) <= lower <= value <= upper <= value * (1 + F(1, 10**12))
        assert lower <= estimate <= upper


HALVING = [[{0: 0.5, 1: 0.5}], [{1: 1.0}]]


def halved(steps, **options):
    return proved(HALVING, [1, 0], (steps - 1, [0], [0, 0], None, None), **options)


def test_the_margin_counts_every_rounding_of_every_backup():
    line = [[{1: 1.0}], [{2: 1.0}], [{3: 0.5, 2: 0.5}], [{3: 1.0}]]
    stages = [(4, [2, 1, 0], [0, 0, 0, 1], None, [0, 0, 1, 1]), (1, [], [1, 1, 1, 1], None, None)]
    lower, upper, _ = proved(line, [0, 0, 0, 0], *stages, roundings=10)
    margin = (5 * 3 + 2) * (2 + 10 + 3) * EPSILON
    assert (lower.item(), upper.item()) == (1 - margin, 1 + margin)
    assert proved(HALVING, [1, 0], roundings=10).upper.item() == 1 + 15 * EPSILON


def test_underflow_keeps_a_value_positive_and_its_bounds_true():
    lower, upper, _ = halved(900)
    assert 0 < lower.item() < 2.0**-900 < upper.item() < 2.0**-899
    for steps in (996, 1000, 1200):
        lower, upper, _ = halved(steps)
        assert lower.item() == 0 and F(1, 2**steps) < upper.item() < 3e-300
    for last, fixed, cost in (([5e-324, 0], [0, 0], None), ([0, 0], [0, 5e-324], None), ([0, 0], [0, 0], [5e-324, 0])):
        lower, upper, _ = proved(HALVING, last, (1, [0], fixed, cost, None))
        assert lower.item() == 0 < upper.item()


def test_what_was_raised_is_taken_off_the_lower_bound():
    lower, _, estimate = proved(HALVING, [5e-324, 0], (9, [0], [0, 0], [1e-297, 0], None))
    assert estimate.item() - lower.item() == pytest.approx(2 * 2e-300 * 11, rel=1e-6, abs=0)


def test_a_fixed_point_ends_the_rounds_and_a_pause_does_not(clock, monkeypatch):
    monkeypatch.setattr(horizon, "_ENTRIES_AT_A_TIME", 3)
    halved(10**9, deadline=Deadline.after(1010))
    with pytest.raises(OutOfTimeError):
        halved(10**9, deadline=Deadline.after(100))
    for use in (1, 2, 3):
        assert proved([[{0: 1.0}]], [0], (11, [0], [0], [1], [use])).estimate.item() == 12 // use
    assert proved([[{1: 1.0}], [{1: 1.0}]], [0, 0], (5, [0], [0, 1], None, [4, 1])).estimate.item() == 1


@pytest.mark.parametrize("use", [1, 2, 3])
def test_values_that_swap_are_not_steady(use, monkeypatch):
    monkeypatch.setattr(horizon, "_ENTRIES_AT_A_TIME", 3)
    swapping = [[{1: 1.0}], [{0: 1.0}], [{2: 1.0}]]
    for budget in range(20, 26):
        found = proved(swapping, [1, 0, 5], (budget, [0, 1, 2], [0, 0, 0], None, [1, 1, use]), wanted=(0, 2))
        assert found.estimate.tolist() == [budget % 2, 5]


def test_unlike_values_can_be_steady(clock):
    still = [[{0: 1.0}], [{1: 1.0}], [{2: 1.0}]]
    stage = (10**9, [0, 1, 2], [0, 0, 0], None, None)
    assert proved(still, [1, 2, 3], stage, wanted=(2,), deadline=Deadline.after(9)).estimate.item() == 3


def test_only_floats_that_may_underflow_are_raised():
    assert proved(HALVING, [1e-295, 0], (0, [0], [0, 0], None, None)).lower.item() > 5e-296 * (1 - 1e-12)
    halves = [[{0: F(1, 2), 1: F(1, 2)}], [{1: F(1)}]]
    assert proved(halves, [F(1, 10**400), 0], (0, [0], [0, 0], None, None), kind=object).upper[0] == F(5, 10**401)


UNBOUNDED = [
    (HALVING, [1, 0], (1, [0], [0, 0], None, None), "rounded"),
    (HALVING, [1, -1e-9], (1, [0], [0, 0], None, None), "negative"),
    (HALVING, [1, 0], (1, [0], [0, -1], None, None), "negative"),
    (HALVING, [1, 0], (1, [0], [0, 0], [1, -1], None), "negative"),
    (HALVING, [np.nan, 0], (1, [0], [0, 0], None, None), "negative"),
    (HALVING, [1, 0], (1, [0], [0, 0], [0, np.inf], None), "too large"),
    (HALVING, [1, 0], (99, [0], [0, 0], [2e298, 0], None), "too long"),
    (HALVING, [1, 0], (10**14, [0], [0, 0], None, None), "too long"),
    (HALVING, [1, 0], (1, [0], [0, 0], None, [-1, 1]), "adds to the budget"),
    (HALVING, [1, 0], (1, [0], [0, 0], None, [0, 1]), "a cycle"),
    ([[{1: 1.0}], [{1: 1.0}]], [1, 0], (1, [0, 1], [0, 0], None, [0, 1]), "a cycle"),
    ([[{0: 1.0, 1: 1e-160}], [{1: 1.0}]], [1, 0], (1, [0], [0, 0], None, None), "too small"),
]


@pytest.mark.parametrize(("states", "last", "stage", "words"), UNBOUNDED)
def test_what_cannot_be_bounded_is_refused(states, last, stage, words):
    with pytest.raises(ProofError, match=words):
        proved(states, last, stage, **({"kind": object, "roundings": 2} if words == "rounded" else {}))
