"""The checker accepts only the true maximal end components, and bounds the gain whatever bias it is given."""

import itertools
import random
from fractions import Fraction as F

import numpy as np
import pytest

from bridge.arrays import mask_of
from bridge.deadline import NEVER
from bridge.mdp.direction import Direction
from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import Vector
from bridge.proof.long_run import Decomposition, prove_components, prove_gains
from bridge.solver.gains import proved_components
from tests.proof.test_horizon import mdp_of
from tests.support import seeds


def maximal_components(states, allowed):
    """By trying every set of states."""
    flat = [(state, set(choice)) for state, own in enumerate(states) for choice in own]

    def is_component(members):
        edges = {
            (s, t)
            for (s, ends), ok in zip(flat, allowed, strict=True)
            if ok and s in members and ends <= members
            for t in ends
        }
        for middle, first, last in itertools.product(members, repeat=3):
            edges |= {(first, last)} if {(first, middle), (middle, last)} <= edges else set()
        return len(edges) == len(members) ** 2

    subsets = (
        frozenset(c) for size in range(len(states)) for c in itertools.combinations(range(len(states)), size + 1)
    )
    found = list(filter(is_component, subsets))
    return {each for each in found if not any(each < other for other in found)}


@seeds(25)
def test_only_the_true_components_are_accepted(seed):
    rng = random.Random(seed)
    count = rng.randint(2, 3)
    states = [
        [
            dict.fromkeys(rng.sample(range(count), size), 1 / size)
            for size in rng.choices([1, 1, 2], k=rng.randint(1, 2))
        ]
        for _ in range(count)
    ]
    mdp = mdp_of(states)
    allowed = np.array([rng.random() < 0.8 for _ in range(mdp.choices)])
    truth = maximal_components(states, allowed)

    def components_of(root):
        return {frozenset(np.flatnonzero(root == each).tolist()) for each in root if each >= 0}

    root, inner = proved_components(mdp, allowed, NEVER)
    assert components_of(root) == truth
    flat = [{state, *choice} for state, own in enumerate(states) for choice in own]
    assert inner.tolist() == [
        ok and any(ends <= each for each in truth) for ends, ok in zip(flat, allowed, strict=True)
    ]
    for _ in range(400):
        claim = Decomposition(*(np.array(rng.choices(range(low, count), k=count)) for low in (-1, 0, 0, 0)))
        try:
            prove_components(mdp, allowed, claim)
        except ProofError:
            continue
        assert components_of(claim.root) == truth


PAIR_AND_SINK = ([0, 0, 2], [0, 1, 0], [0, 1, 0], [1, 1, 0])
FALSE_COMPONENTS = [
    ([[{0: 1}], [{0: 1}, {1: 1}]], ([0, 0], [0, 1], [0, 1], [0, 0]), "not strongly"),
    ([[{0: 1}, {1: 0.5, 2: 0.5}], [{0: 1}], [{2: 1}]], PAIR_AND_SINK, "not strongly"),
    ([[{1: 1}], [{1: 1}, {0: 0.5, 2: 0.5}], [{2: 1}]], PAIR_AND_SINK, "not strongly"),
    ([[{1: 1}], [{1: 1}]], ([0, 1], [0, 0], [0, 0], [1, 0]), "cannot stay"),
    ([[{1: 1}], [{1: 1}]], ([0, 0], [0, 0], [0, 1], [0, 0]), "not strongly"),
    ([[{1: 1}], [{1: 1}]], ([1, 1], [1, 0], [0, 0], [0, 0]), "not strongly"),
    (
        [[{0: 1}], [{1: 1}, {0: 0.5, 2: 0.5}], [{2: 1}]],
        ([0, 0, 2], [0, 1, 0], [0, 1, 0], [1, 1, 0]),
        "not strongly",
    ),
    ([[{1: 1}, {2: 1}], [{0: 1}], [{1: 1}]], ([0, 0, -1], [0, 1, 0], [0, 1, 0], [2, 0, 1]), "several labels"),
    ([[{0: 1}, {1: 1}], [{0: 1}]], ([0, -1], [0, 0], [0, 0], [0, 0]), "hide"),
]


@pytest.mark.parametrize(("states", "claim", "words"), FALSE_COMPONENTS)
def test_each_kind_of_forgery_is_refused(states, claim, words):
    mdp = mdp_of(states)
    with pytest.raises(ProofError, match=words):
        prove_components(mdp, np.ones(mdp.choices, dtype=bool), Decomposition(*map(np.array, claim)))


def gains(bias, robot, kind=float):
    """States 0 and 1 are one component, in which the gains are 1/3 and 2. State 2 has the gain 5 alone."""
    states = [[{0: F(1, 2), 1: F(1, 2)}, {1: F(1)}, {2: F(1)}], [{0: F(1)}], [{2: F(1)}], [{0: F(1)}]]
    moved = [[{end + FIRST_STATE: p for end, p in choice.items()} for choice in own] for own in states]
    nothing = np.zeros(6, dtype=int)
    layer = Layer(
        FIRST_STATE, mdp_of(moved, kind), nothing[:4], np.array([0, 3, 99, 1, 5, 77], dtype=kind), nothing, nothing
    )
    whole = LayeredMdp(np.array([FIRST_STATE, 6]), [layer].__getitem__, 7, 1)
    found = prove_gains(
        whole, np.array([0, 0, 2, -1]), mask_of(6, [0, 1, 3, 4]), Vector.of(np.array([0, 0, *bias], dtype=kind)), robot
    )
    return [(found[0][root], found[1][root]) for root in (0, 2)]


@pytest.mark.parametrize(
    ("robot", "gain", "bias"), [(Direction.MINIMISE, F(1, 3), F(2, 3)), (Direction.MAXIMISE, 2, -1)]
)
def test_the_gain_is_enclosed_by_any_bias_and_pinned_by_the_right_one(robot, gain, bias):
    assert gains([F(0), F(bias), F(-500), F(0)], robot, object) == [(gain, gain), (5, 5)]
    (lower, upper), (least, most) = gains([0, bias, 500, 0], robot)
    assert gain - 1e-13 < lower < gain < upper < gain + 1e-13 and least < 5 < most
    rng = random.Random(0)
    for _ in range(30):
        (lower, upper), _ = gains([rng.uniform(-9, 9) for _ in range(4)], robot)
        assert -20 < lower < gain < upper < 25


BAD_BIASES = [([np.nan, 0, 0, 0], "normal form"), ([-1.7e308, 1.7e308, 0, 0], "not finite"), ([0, 0, 0], "each state")]
BAD_BIASES += [([0, np.finfo(float).max, 0, 0], "not finite")]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("bias", "words"), BAD_BIASES)
def test_a_bias_that_is_no_number_is_refused(bias, words):
    with pytest.raises(ProofError, match=words):
        gains(bias, Direction.MAXIMISE)
