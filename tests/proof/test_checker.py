"""Each forgery below passes every check but one. So removing any check fails a test."""

import ast
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from bridge.deadline import NEVER, Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.acceptance import Clause, WinningSet
from bridge.mdp.direction import Direction
from bridge.proof.bellman import ProofError, Residual
from bridge.proof.certificates import (
    SUCCESS,
    CostCertificate,
    CostQuestion,
    LowerCertificate,
    Question,
    RateCertificate,
    RateQuestion,
    UpperCertificate,
    Vector,
)
from bridge.proof.checker import Bound, check
from bridge.proof.probability import is_inductive
from bridge.proof.rounding import Side
from tests.proof.handmade import model, vector
from tests.proof.test_horizon import UNBOUNDED
from tests.proof.test_long_run import BAD_BIASES, FALSE_COMPONENTS
from tests.support import ROOT

FINITE, RECURS = Clause(1, 0), Clause(1, 2)
COIN = model([{0: 0.5, 1: 0.5}])
WAIT_OR_TOSS = model([{2: 1}, {0: 0.5, 1: 0.5}])
WAITS = model([{2: 1}])
LOOP = model([{3: 1}], [{2: 1}], marks=[0, 2])
RETRY = model([{0: 0.5, 2: 0.5}])
INF = math.inf


def as_vector(values):
    return values if isinstance(values, Vector) else vector(*values)


def upper(mdp, values, clause=FINITE, labels=None, nature=Direction.MINIMISE, others=()):
    certificate = UpperCertificate(as_vector(values), {} if labels is None else {1: np.array(labels)})
    return check(Question(mdp, (clause, *others), SUCCESS, nature), certificate, NEVER).at_start


def region(states, *ranks, clause=RECURS):
    return WinningSet(clause, np.array(states, dtype=bool), np.array(ranks).reshape(len(ranks), -1))


def lower(chain, values, rank=None, regions=(), counting=None, nature=Direction.MINIMISE, clause=RECURS):
    certificate = LowerCertificate(
        as_vector(values), np.zeros(chain.states, dtype=int) if rank is None else np.array(rank), regions
    )
    question = Question(chain, (clause,), SUCCESS, nature, counting and np.array(counting, dtype=bool))
    return check(question, certificate, NEVER).at_start


def cost(side, mdp, values, rank=None, nature=Direction.MAXIMISE, goal=(0,)):
    rank = np.zeros(mdp.states, dtype=int) if rank is None else np.array(rank)
    question = CostQuestion(mdp, np.isin(np.arange(mdp.states), goal), nature)
    return check(question, CostCertificate(side, as_vector(values), rank), NEVER).at_start


def rate(mdp, claimed, potential, classes=None, avoid=0, events=None):
    classes = [-1, -1] + [2] * (mdp.states - 2) if classes is None else classes
    chances = np.ones(100) if events is None else np.array(events, dtype=float)
    question = RateQuestion(mdp, np.array(classes), avoid, lambda layer: chances[: layer.mdp.choices])
    claim = np.broadcast_to(np.array(claimed, dtype=float), mdp.states)
    return check(question, RateCertificate(claim, vector(*potential)), NEVER).values


def test_honest_certificates_pass():
    assert upper(WAIT_OR_TOSS, [1, 0, 0.5 + 1e-13]) == 0.5 + 1e-13
    assert lower(COIN, [1, 0, 0.5 - 1e-13]) == 0.5 - 1e-13
    assert lower(LOOP, [1, 0, 1, 1], regions=[region([1, 0, 1, 1], [0, 0, 1, 0])]) == 1
    assert upper(model([{3: 1}], [{2: 1}], marks=[0, 0]), [1, 0, 0, 0], RECURS) == 0
    assert cost(Side.UPPER, RETRY, [0, INF, 2 + 1e-12]) == 2 + 1e-12
    assert cost(Side.LOWER, RETRY, [0, INF, 2 - 1e-12]) == 2 - 1e-12
    assert cost(Side.LOWER, WAIT_OR_TOSS, [0, INF, INF]) == INF


def test_fractions_need_no_margin():
    third = model([{0: Fraction(1, 3), 1: Fraction(2, 3)}], exact=True)
    values = [Fraction(1), Fraction(0), Fraction(1, 3)]
    assert upper(third, values) == lower(third, values) == Fraction(1, 3)


def test_a_bound_is_rounded_outwards():
    values = Vector(np.array([1, 0, 0.75]), np.array([0, 0, 1e-20]))
    assert upper(COIN, values) == math.nextafter(0.75, 1)
    assert lower(COIN, Vector(np.array([1, 0, 0.25]), np.array([0, 0, -1e-20]))) == math.nextafter(0.25, 0)
    assert cost(Side.UPPER, RETRY, Vector(np.array([0, INF, 3]), np.array([0, 0, 1e-20]))) == math.nextafter(3, 4)
    assert cost(Side.LOWER, RETRY, Vector(np.array([0, INF, 0.5]), np.array([0, 0, -1e-20]))) == math.nextafter(0.5, 0)


def test_nature_gives_the_worst_and_the_best_case():
    wide = model([{0: (0.6, 0.9), 1: (0.1, 0.3)}])
    assert upper(wide, [1, 0, 0.7 + 1e-13]) > lower(wide, [1, 0, 0.7 - 1e-13])
    assert upper(wide, [1, 0, 0.9 + 1e-13], nature=Direction.MAXIMISE) > lower(
        wide, [1, 0, 0.9 - 1e-13], nature=Direction.MAXIMISE
    )
    assert upper(model([{0: (0, 0.5), 2: (0.5, 1)}]), [1, 0, 0]) == 0


def test_a_rate_is_no_better_than_its_potential_shows():
    """The dear choice has the rate 3 and the cheap one 1. A claim of 3 is cut down to 1."""
    mdp = model([{2: 1}, {2: 1}], costs=[3, 1])
    assert 1 - 1e-12 < rate(mdp, 3, [0, 0, 0])[2] < 1


COUNTS = model([{3: 1}], [{2: 0.5, 4: 0.5}], [{3: 1}], marks=[0, 0, 2])
"""State 3 counts. From state 2, where its counter can end, the mark lies behind it."""
ESCAPE = model([{3: 1}, {1: 0.5, 4: 0.5}], [{2: 1}], [{1: 1}], marks=[0, 0, 2, 0])
RISK = model([{0: (0.5, 1), 1: (0, 0.5)}])
CUT_WIN = {0: (0, 0.5), 2: (0.5, 1)}
CUT_LOSS = {1: (0, 0.5), 2: (0.5, 1)}
ALONE = region([1, 0, 1], [0, 0, 0])


def unsure(choice, marks, sure):
    return model([choice], marks=[marks], sure=[sure])


def counted(rank):
    """States 3 and 4 count, and the count ends at state 2. Every step meets the mark."""
    chain = model([{3: 1}], [{2: 0.5, 4: 0.5}], [{2: 0.5, 3: 0.5}], marks=[2, 2, 2])
    return lower(chain, [1, 0, 1, 1, 1], regions=[region([1, 0, 1, 1, 1], rank)], counting=[0, 0, 0, 1, 1])


FORGERIES = [
    ("one value for each state", lambda: upper(COIN, [1, 0, 0.6, 0.6])),
    ("normal form", lambda: upper(COIN, Vector(np.array([1, 0, 0.1]), np.array([0, 0, 0.5])))),
    ("normal form", lambda: lower(COIN, [1, 0, math.nan])),
    ("exact values need exact probabilities", lambda: upper(COIN, [Fraction(1), Fraction(0), Fraction(1, 2)])),
    ("a layer leads to a later one", lambda: lower(model([{3: 1}], [{2: 1}], cuts=[3]), [1, 0, 1, 1], [0, 0, 1, 0])),
    ("below that of a lost run", lambda: upper(COIN, [1, -1, 0.1])),
    ("a won run is too low", lambda: upper(COIN, [0.5, 0, 0.3])),
    ("one label for each state", lambda: upper(COIN, [1, 0, 0.6], labels=[0])),
    ("raises the upper values", lambda: upper(WAIT_OR_TOSS, [1, 0, 0.5 - 1e-13])),
    # The float 0.1 is above a tenth, and the floats' residual is 0, so only the margin can refuse these.
    ("raises the upper values", lambda: upper(COIN, [1, 0, 0.5])),
    ("lowers the lower values", lambda: lower(model([{0: 0.1, 1: 0.9}]), [1, 0, 0.1])),
    ("raises the upper values", lambda: upper(model([{0: 0.0, 2: 1.0}]), [1, 0, 0.5])),  # A probability that underflows
    ("raises the upper values", lambda: upper(model([{0: (0.6, 0.9), 1: (0.1, 0.3)}]), [1, 0, 0.69])),
    ("raises the upper values", lambda: upper(model([{0: (0, 0.5), 2: (0.5, 0.99)}]), [1, 0, 0])),
    # By cutting the edge to WON, nature would leave an accepting loop.
    ("raises the upper values", lambda: upper(model([{0: (0, 0.5), 2: (0.5, 1)}], marks=[2]), [1, 0, 0], RECURS)),
    (
        "new end components",
        lambda: upper(model([{1: (0, 0.5), 2: (0.5, 1)}], marks=[2]), [1, 0, 0], RECURS, nature=Direction.MAXIMISE),
    ),
    ("hide an end component", lambda: upper(LOOP, [1, 0, 0, 0], RECURS, [0, 0, 0, 1])),
    ("accepting component is too low", lambda: upper(LOOP, [1, 0, 0, 0], RECURS)),
    ("accepting component is too low", lambda: upper(ESCAPE, [1, 0, 0, 0, 0], RECURS, [0, 0, 1, 1, 0])),
    ("above that of a won run", lambda: lower(COIN, [2, 0, 0.9])),
    ("a lost run is too high", lambda: lower(COIN, [1, 1, 1])),
    ("counter runs outside", lambda: lower(COIN, [1, 0, 0.4], counting=[0, 0, 1])),
    ("one rank for each state", lambda: lower(COIN, [1, 0, 0.4], [0, 0, 0, 0])),
    ("lowers the lower values", lambda: lower(COIN, [1, 0, 0.5 + 1e-13])),
    ("lowers the lower values", lambda: lower(model([{0: (0.6, 0.9), 1: (0.1, 0.3)}]), [1, 0, 0.71])),
    ("wait for ever", lambda: lower(WAITS, [1, 0, 1])),
    ("wait for ever", lambda: lower(LOOP, [1, 0, 1, 1], [0, 0, 1, 0])),
    ("wait for ever", lambda: lower(model([{0: (0, 0.5), 2: (0.5, 1)}]), [1, 0, 1])),
    (
        "another acceptance condition",
        lambda: lower(
            model([{2: 1}], marks=[4]), [1, 0, 1], regions=[region([1, 0, 1], [0, 0, 0], clause=Clause(0, 4))]
        ),
    ),
    ("does not fit", lambda: lower(LOOP, [1, 0, 1, 1], regions=[region([1, 0, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0])])),
    ("holds a lost run", lambda: lower(COIN, [1, 0, 0], regions=[region([1, 1, 0], [0, 0, 0])])),
    (
        "not closed",
        lambda: lower(model([{2: 0.5, 1: 0.5}], marks=[2]), [1, 0, 1], regions=[region([1, 0, 1], [0, 0, 0])]),
    ),
    ("must avoid", lambda: lower(model([{2: 1}], marks=[3]), [1, 0, 1], regions=[region([1, 0, 1], [0, 0, 0])])),
    (
        "miss a recurring mark",
        lambda: lower(model([{2: 1}], marks=[0]), [1, 0, 1], regions=[region([1, 0, 1], [0, 0, 0])]),
    ),
    (
        "depends on the counter",
        lambda: lower(
            COUNTS, [1, 0, 1, 1, 1], regions=[region([1, 0, 1, 1, 1], [0, 0, 2, 1, 0])], counting=[0, 0, 0, 1, 0]
        ),
    ),
    ("cost is negative", lambda: cost(Side.UPPER, RETRY, [-5, INF, -2])),
    ("ends outside the goal", lambda: cost(Side.UPPER, COIN, [0, 0, 2])),
    ("risks an infinite one", lambda: cost(Side.UPPER, COIN, [0, INF, 2])),
    ("costs more than", lambda: cost(Side.UPPER, RETRY, [0, INF, 2])),
    ("never reach the goal", lambda: cost(Side.UPPER, model([{2: 1}], costs=[0]), [0, INF, 0])),
    ("the goal has a cost", lambda: cost(Side.LOWER, RETRY, [5, INF, 6])),
    ("costs less than", lambda: cost(Side.LOWER, RETRY, [0, INF, 2])),
    ("said to be infinite", lambda: cost(Side.LOWER, RETRY, [0, INF, INF])),
    ("is not finite", lambda: rate(WAITS, INF, [0, 0, 0])),
    ("is not finite", lambda: rate(WAITS, 1, [0, 0, INF])),
    ("one value for each state", lambda: rate(WAITS, 1, [0, 0, 0, 0])),
    ("one value for each state", lambda: cost(Side.UPPER, RETRY, [0, INF, 3, 3])),
    ("one value for each state", lambda: cost(Side.LOWER, RETRY, [0, INF, 1, 1])),
    ("one value for each state", lambda: upper(COIN, Vector(np.ones(3), np.zeros(1)))),
    ("one value for each state", lambda: upper(COIN, Vector(np.ones(1), np.zeros(3)))),
    # Half a unit in the last place of 1 changes nothing upwards, but does downwards.
    ("normal form", lambda: upper(COIN, Vector(np.ones(3), np.full(3, -(2.0**-53))))),
    (
        "a layer leads to a later one",
        lambda: lower(model([{0: 0.5, 3: 0.5}], [{2: 1}], cuts=[3]), [1, 0, 1, 1], [0, 0, 1, 0]),
    ),
    ("the goal has a cost", lambda: cost(Side.LOWER, RETRY, [0.5, 0, 2.4], goal=(0, 1))),
    ("costs less than", lambda: cost(Side.LOWER, model([{0: 1}], costs=[0.25]), [0, INF, 0.5])),
    ("costs less than", lambda: cost(Side.LOWER, RISK, [0, INF, 5], nature=Direction.MINIMISE)),
    ("said to be infinite", lambda: cost(Side.LOWER, model([{0: 1}], [{2: 1}]), [0, INF, 0, INF])),
    ("said to be infinite", lambda: cost(Side.LOWER, model([{0: 1}], [{2: 0.5, 3: 0.5}]), [0, INF, 0, INF])),
    ("said to be infinite", lambda: cost(Side.LOWER, RISK, [0, INF, INF], nature=Direction.MINIMISE)),
    ("said to be infinite", lambda: cost(Side.LOWER, LOOP, [0, INF, INF, INF], [0, 0, 0, 1])),
    # Nature can cut the edge that has the mark, so only a sure mark counts against it.
    (
        "new end components",
        lambda: upper(unsure(CUT_LOSS, marks=3, sure=2), [1, 0, 0], RECURS, nature=Direction.MAXIMISE),
    ),
    (
        "new end components",
        lambda: upper(
            model([CUT_LOSS], marks=[1]), [1, 0, 0], Clause(2, 1), nature=Direction.MAXIMISE, others=[FINITE]
        ),
    ),
    ("raises the upper values", lambda: upper(unsure(CUT_WIN, marks=3, sure=2), [1, 0, 0], RECURS)),
    ("accepting component is too low", lambda: upper(unsure({2: 1}, marks=2, sure=0), [1, 0, 0], RECURS)),
    ("accepting component is too low", lambda: upper(model([{2: 1}, {2: 1}], marks=[1, 2]), [1, 0, 0], RECURS)),
    (
        "hide an end component",
        lambda: upper(model([{2: 0.5, 3: 0.5}], [{2: 1}], marks=[0, 2]), [1, 0, 0, 0], RECURS, [0, 0, 0, 1]),
    ),
    (
        "accepting component is too low",
        lambda: upper(model([{2: 1}, {2: 1}], marks=[1, 2], sure=[0, 2]), [1, 0, 0], RECURS),
    ),
    ("must avoid", lambda: lower(unsure({2: 1}, marks=3, sure=2), [1, 0, 1], regions=[ALONE])),
    ("miss a recurring mark", lambda: lower(unsure({2: 1}, marks=2, sure=0), [1, 0, 1], regions=[ALONE])),
    ("miss a recurring mark", lambda: lower(unsure({2: 1}, marks=4, sure=4), [1, 0, 1], regions=[ALONE])),
    ("depends on the counter", lambda: counted([0, 0, 1, 1, 2])),
]


@pytest.mark.parametrize(
    ("failure", "forgery"), FORGERIES, ids=[f"{n}-{words}" for n, (words, _) in enumerate(FORGERIES)]
)
def test_a_forgery_is_refused(failure, forgery):
    with pytest.raises(ProofError, match=failure):
        forgery()


def test_true_certificates_pass_on_the_conditions_that_were_made_for_them():
    helps = Direction.MAXIMISE
    assert lower(model([CUT_WIN]), [1, 0, 1], nature=helps) == 1
    assert upper(model([CUT_LOSS]), [1, 0, 0], nature=helps) == 0
    assert upper(model([{1: (0.1, 0.5), 2: (0.5, 0.9)}], marks=[2]), [1, 0, 0], RECURS, nature=helps) == 0
    assert upper(unsure({1: 1}, marks=2, sure=2), [1, 0, 0], RECURS, nature=helps) == 0
    # A choice that can leave its layer, or that has a mark to avoid, lies in no accepting end component.
    assert upper(model([{1: 0.5, 2: 0.5}], marks=[2]), [1, 0, 0], RECURS) == 0
    assert upper(model([{2: 1}, {2: 1}], marks=[0, 3]), [1, 0, 0], RECURS) == 0
    assert upper(model([{2: 1}, {2: 1}], marks=[1, 0], sure=[0, 0]), [1, 0, 0], RECURS) == 0
    assert upper(unsure({2: 1}, marks=3, sure=2), [1, 0, 0], RECURS) == 0
    assert lower(model([{0: 0.5, 2: 0.5}], marks=[2]), [1, 0, 1], regions=[region([0, 0, 1], [0, 0, 0])]) == 1
    assert counted([0, 0, 0, 1, 2]) == 1
    assert cost(Side.LOWER, RISK, [0, INF, 5]) == 5
    assert cost(Side.LOWER, model([{2: 1}], costs=[0]), [0, INF, INF]) == INF
    assert cost(Side.LOWER, model([{0: 1}], [{2: 1}], costs=[0, 0]), [0, INF, -1, 0]) == 0
    assert cost(Side.LOWER, model([{0: 1}], [{2: 1}], costs=[0, 0.5]), [-1, INF, 0, 0.25]) == 0.25
    assert cost(Side.LOWER, model([{0: 1}], [{3: 1}]), [0, INF, -5, INF]) == INF
    assert cost(Side.LOWER, model([{0: 1}], [{2: 1}], costs=[1, 0]), [0, INF, 0.5, 0.5]) == 0.5
    assert cost(Side.LOWER, model([{0: 1}], [{2: 1}], costs=[0, 0]), [-2, INF, -1, 0]) == 0


def test_a_counter_matters_only_where_it_runs_and_ends_in_one_layer_of_a_winning_set():
    chain = model([{0: 0.5, 2: 0.5}], [{4: 1}], [{3: 1}], marks=[2, 2, 2])
    winning = region([1, 0, 1, 0, 0], [9, 9, 0, 0, 0])
    assert lower(chain, [1, 0, 1, 0, 0], regions=[winning], counting=[0, 0, 1, 1, 0]) == 0


def test_picking_a_corner_that_changes_no_graph_cuts_no_edge():
    """As with what is seen: nature sends the run to state 3 or 4, and both lead on alike."""
    mdp = model([{1: 1}], [{1: 1}], [{1: (0, 1), 2: (0, 1), 3: (0, 1)}], marks=[0, 0, 0])
    layer = mdp.build(0)
    intervals = layer.mdp.intervals._replace(vanishes=np.array([False, False, True, False, False]))
    mdp = replace(mdp, build=lambda _: replace(layer, mdp=replace(layer.mdp, intervals=intervals)))
    assert upper(mdp, [1, 0, 0.5, 0, 0], RECURS) == 0


def test_with_intervals_an_inequality_needs_room_to_spare():
    """Nature might otherwise owe it to cutting an edge."""
    layer = model([CUT_WIN], marks=[2]).build(0)
    tight = Residual(np.array([-1.0]), np.array([1.0]), np.array([1.0, 0.0]))
    question = Question(None, (RECURS,), SUCCESS, Direction.MINIMISE)
    assert not is_inductive(question, layer, tight, Side.UPPER)
    assert is_inductive(question, layer.without_intervals(), tight, Side.UPPER)


def every_kind():
    rank = np.zeros(3, dtype=int)
    chances, costs = Question(COIN, (RECURS,), SUCCESS, Direction.MINIMISE), np.arange(3) == 0
    return [
        (Side.UPPER, chances, UpperCertificate(vector(1, 0, 0.6), {})),
        (Side.LOWER, chances, LowerCertificate(vector(1, 0, 0.4), rank, ())),
        (Side.LOWER, replace(chances, mdp=unsure({2: 1}, 2, 2)), LowerCertificate(vector(1, 0, 1), rank, (ALONE,))),
        (
            Side.UPPER,
            CostQuestion(RETRY, costs, Direction.MINIMISE),
            CostCertificate(Side.UPPER, vector(0, INF, 3), rank),
        ),
        (
            Side.LOWER,
            CostQuestion(RETRY, costs, Direction.MINIMISE),
            CostCertificate(Side.LOWER, vector(0, INF, 1), rank),
        ),
        (
            Side.LOWER,
            RateQuestion(WAITS, np.array([-1, -1, 2]), 0, lambda _: np.ones(1)),
            RateCertificate(np.ones(3), vector(0, 0, 0)),
        ),
    ]


@pytest.mark.parametrize(("side", "question", "certificate"), every_kind())
def test_each_check_says_its_side_and_obeys_the_deadline(side, question, certificate):
    assert check(question, certificate, NEVER).side is side
    with pytest.raises(OutOfTimeError):
        check(question, certificate, Deadline(0))


@pytest.mark.parametrize(("side", "values", "proof"), [(Side.UPPER, [1, 3, 2], "old"), (Side.LOWER, [2, 4, 5], "new")])
def test_the_tighter_of_two_bounds_keeps_the_certificate_for_the_start(side, values, proof):
    found = Bound(side, np.array([1, 4, 2]), "old").tightened(Bound(side, np.array([2, 3, 5]), "new"))
    assert (found.side, found.values.tolist(), found.certificate) == (side, values, proof)


def test_a_true_rate_loses_only_its_margin():
    """A lap costs 4 + 2, and has the event with the chance 1/2. So the rate is 12."""
    lap = model([{3: 1}], [{2: 1}], costs=[4, 2])
    found = rate(lap, 12, [0, 0, 0, -4], events=[0, 0.5])
    assert found[:2].tolist() == [INF, INF] and 12 * (1 - 1e-13) < found[2] == found[3] < 12
    assert rate(lap, 11, [0, 0, 0, -3.75], events=[0, 0.5])[2] == 11 * (1 - 8 * 2.0**-52)
    assert rate(lap, 24, [0, 0, 0, -4], events=[0, 0.5])[2] == pytest.approx(24 / (1 + 6 / 2))
    assert rate(lap, -1, [0, 0, 0, 0], events=[0, 0.5])[2] == 0
    assert rate(lap, 0.5, [0, 0, 0, 0], events=[0, 0.5])[2] == pytest.approx(0.5)


def test_a_rate_allows_for_the_roundings_on_both_sides():
    """The relative error e is (1 + 4 + 1) ε. The cost may be that much lower, and the events twice that higher."""
    assert (1 - rate(WAITS, 1, [0, 0, 0])[2]) / 2.0**-52 == pytest.approx(8 + 6 + 12, abs=0.6)


def test_a_rate_is_for_the_choices_that_stay_in_their_class_and_meet_no_mark_to_avoid():
    choices = [{2: 1}, {1: 1}, {2: 0.5, 3: 0.5}, {2: 1}, {2: 1}]
    mdp = model(choices, [{3: 1}], costs=[3, 0, 0, 0, 0, 0], marks=[2, 0, 0, 1, 0, 0], sure=[2, 0, 0, 0, 0, 0])
    found = rate(mdp, 3, [0] * 4, [-1, -1, 2, -1], avoid=1, events=[1, 1, 1, 1, 0, 1])
    assert found.tolist() == [INF, INF, pytest.approx(3), INF]
    assert rate(mdp, 3, [0] * 4, [-1, -1, 2, -1], avoid=1, events=[0, 1, 1, 1, 0, 1])[2] == INF
    assert rate(mdp, 3, [0] * 4, [-1, -1, 2, -1], avoid=0, events=[1, 1, 1, 1, 0, 1])[2] == 0
    assert rate(mdp, 3, [0] * 4, [-1, -1, 2, 3], avoid=1, events=[1, 1, 1, 1, 0, 0]).tolist()[2:] == [
        pytest.approx(3),
        INF,
    ]


def test_nature_makes_a_rate_as_low_as_it_can():
    """Staying at state 2 costs 1, and the way round by state 3 costs 1 + 9. Nature need take that half of the time."""
    mdp = model([{2: (0.1, 0.5), 3: (0.5, 0.9)}], [{2: 1}], costs=[1, 9])
    assert rate(mdp, 9.1, [0, 0, 0, 9], events=[1, 0])[2] <= 1 + 9 / 2


def test_states_in_no_class_lend_nothing_to_the_last_one():
    mdp = model([{2: 1}], [{3: 1}], costs=[0, 3])
    assert rate(mdp, 3, [0] * 4, [-1, -1, -1, 3]).tolist() == [INF, INF, INF, pytest.approx(3)]


def test_every_check_has_its_forgery():
    calls = (
        node for path in (ROOT / "bridge" / "proof").glob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    )
    messages = [
        call.args[1].value for call in calls if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "require"
    ]
    assert len(messages) > 25
    tested = [words for words, _ in FORGERIES] + [words for *_, words in (*UNBOUNDED, *FALSE_COMPONENTS, *BAD_BIASES)]
    assert [message for message in messages if not any(words in message for words in tested)] == []
