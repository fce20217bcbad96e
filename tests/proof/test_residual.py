"""The margin of the checker, against exact arithmetic."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from bridge.mdp.direction import Direction
from bridge.mdp.nature import can_avoid, extreme_distribution, must_take
from bridge.proof.bellman import residual
from bridge.proof.certificates import Vector
from bridge.proof.rounding import Side, two_sum
from tests.oracles import corners
from tests.proof.handmade import model, vector

EPSILON = 2.0**-52


def residual_of(mdp, values, nature=Direction.MINIMISE, **options):
    return residual(mdp, mdp.build(0), values, nature, **options)


def random_limits(rng, entries):
    weights = [Fraction(rng.choice([1, 3, 7, 10**7])) for _ in range(entries)]
    chances = [weight / sum(weights) for weight in weights]
    return [(chance * rng.choice([0, Fraction(1, 3), 1]), min(1, chance * rng.choice([1, 2]))) for chance in chances]


@pytest.mark.parametrize("nature", [None, *Direction])
def test_the_exact_residual_lies_within_the_margin(nature):
    rng = random.Random(str(nature))
    for _ in range(25):
        limits = dict(enumerate(random_limits(rng, 3)))
        choice = limits if nature else corners({end: list(pair) for end, pair in limits.items()})[0]
        high = np.array([rng.choice([0, 1, 0.3, 0.3, 1e6]) for _ in range(3)])
        values = Vector(*two_sum(high, np.array([rng.random() * 1e-17 for _ in range(3)])))
        exact = [Fraction(one) + Fraction(other) for one, other in zip(*values, strict=True)]
        means = [
            sum(chance * (exact[end] - exact[2]) for end, chance in corner.items())
            for corner in (corners({end: list(pair) for end, pair in limits.items()}) if nature else [choice])
        ]
        cost = Fraction(rng.choice([0, 1, 10**6]), 3)
        found = residual_of(model([choice], costs=[cost]), values, nature or Direction.MINIMISE, with_cost=True)
        truth = cost + (max(means) if nature is Direction.MAXIMISE else min(means))
        assert abs(Fraction(found.value.item()) - truth) <= found.error.item()
        assert np.sign(found.difference).tolist() == [np.sign(exact[end] - exact[2]) for end in choice]


def test_the_margin_is_the_one_that_the_manual_states():
    """(roundings + 4 + entries) × ε × (cost + Σ p × |difference|), where both parts of a difference count."""
    mdp = replace(model([{0: 0.25, 1: 0.75}], costs=[8]), roundings=10)
    assert residual_of(mdp, vector(1, 0, 0.5)).error == 16 * EPSILON * 0.5
    assert residual_of(mdp, vector(1, 0, 0.5), with_cost=True).error == 16 * EPSILON * 8.5
    fine = Vector(np.full(3, 0.5), np.array([2.0**-60, 0, -(2.0**-60)]))
    found = residual_of(mdp, fine)
    assert (found.value, found.error) == (1.25 * 2.0**-60, 16 * EPSILON * 1.25 * 2.0**-60)
    level = residual_of(mdp, vector(0.5, 0.5, 0.5))
    assert (level.value, level.error) == (0, 0)


def test_natures_pick_adds_the_number_of_entries_to_each_probability_that_it_sets():
    found = residual_of(model([{0: (0.25, 0.5), 1: (0.25, 0.5), 2: 0.25}, {0: 0.5, 1: 0.5}]), vector(1, 0, 0.5))
    assert found.error.tolist() == [8 * EPSILON * (0.75 + 2 * 3) * 0.5, 7 * EPSILON * 0.5]


@pytest.mark.parametrize(("size", "scale"), [(1e-305, 1), (0.5, 1), (1e20, 1e20)])
def test_each_term_that_can_underflow_adds_to_the_margin(size, scale):
    vanished = residual_of(model([{0: 0.0, 2: 1.0}]), vector(size, 0, 0))
    assert vanished.error.item() == pytest.approx(7e-300 * scale, abs=0)


def test_a_cost_that_underflows_adds_to_the_margin_and_no_cost_adds_nothing():
    found = residual_of(model([{2: 1}, {2: 1}], costs=[5e-324, 0]), vector(0, 0, 0), with_cost=True)
    assert found.error.tolist() == pytest.approx([6e-300, 0], abs=0)


def test_fractions_have_no_margin():
    mdp = model([{0: Fraction(1, 3), 1: Fraction(2, 3)}], costs=[Fraction(1, 7)], exact=True)
    found = residual_of(mdp, vector(*map(Fraction, (1, 0, 0))), with_cost=True)
    assert (found.value + found.error).tolist() == [Fraction(10, 21)]


def test_nature_picks_the_extreme_corner_and_avoids_what_a_corner_avoids():
    rng = random.Random(0)
    choices = [dict(enumerate(random_limits(rng, rng.randint(1, 4)))) for _ in range(30)]
    mdp = model(choices).build(0).mdp
    every = [corners({end: list(pair) for end, pair in choice.items()}) for choice in choices]
    worth = np.array([0.3, -2, 5, 1])
    for nature, extreme in ((Direction.MINIMISE, min), (Direction.MAXIMISE, max)):
        means = mdp.sum_entries(extreme_distribution(mdp, worth[mdp.target], nature) * worth[mdp.target])
        truth = [extreme(sum(worth[end] * p for end, p in corner.items()) for corner in own) for own in every]
        assert means == pytest.approx(truth, abs=1e-14)
    for chosen in itertools.product([False, True], repeat=4):
        avoidable = [any(not any(chosen[end] for end in corner) for corner in own) for own in every]
        assert can_avoid(mdp, np.array(chosen)[mdp.target]).tolist() == avoidable
        assert (~must_take(mdp, np.array(chosen)[mdp.target])).tolist() == avoidable


def test_an_entry_that_changes_no_graph_counts_as_taken():
    mdp = model([{0: (0, 1), 1: (0, 1)}]).build(0).mdp
    mdp = replace(mdp, intervals=mdp.intervals._replace(vanishes=np.array([False, True])))
    assert [must_take(mdp, mdp.target == end).item() for end in (0, 1)] == [True, False]


@pytest.mark.parametrize("order", [1, -1])
def test_a_difference_keeps_its_sign_where_the_second_parts_all_but_cancel_it(order):
    pairs = [(0.5 + 2.0**-53, -np.nextafter(2.0**-54, 0)), (0.5, 2.0**-54)][::order]
    values = Vector(*np.array([pairs[0], (0, 0), pairs[1]]).T)
    assert residual_of(model([{0: 0.5, 2: 0.5}]), values).difference.tolist() == [order * 5e-324, 0]


def test_fractions_are_never_rounded_whatever_the_second_part_holds():
    values = Vector(np.array([Fraction(1, 3), np.inf], dtype=object), np.array([0, 1]))
    assert values.rounded(Side.UPPER).tolist() == [Fraction(1, 3), np.inf]


@pytest.mark.parametrize("roundings", [2**31 - 6, 2**40])
def test_the_margin_counts_more_roundings_than_a_layers_indices_can_hold(roundings):
    layer = model([{0: 0.5, 1: 0.5}]).build(0)
    layer = replace(layer, mdp=replace(layer.mdp, entry_start=layer.mdp.entry_start.astype(np.int32)))
    mdp = replace(model([{0: 0.5, 1: 0.5}]), roundings=roundings, build=lambda _: layer)
    assert residual_of(mdp, vector(1, 0, 0.5)).error == (roundings + 6) * EPSILON / 2
