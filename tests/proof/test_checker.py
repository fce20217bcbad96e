"""Each forgery below passes every check but one. So removing any check fails a test."""

import ast
import math
from fractions import Fraction

import numpy as np
import pytest

from bridge.deadline import NEVER
from bridge.mdp.acceptance import Clause, WinningSet
from bridge.mdp.direction import Direction
from bridge.proof.bellman import ProofError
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
from bridge.proof.checker import check
from bridge.proof.rounding import Side
from tests.proof.handmade import model, vector
from tests.support import ROOT

FINITE, RECURS = Clause(1, 0), Clause(1, 2)
COIN = model([{0: 0.5, 1: 0.5}])
WAIT_OR_TOSS = model([{2: 1}, {0: 0.5, 1: 0.5}])
WAITS = model([{2: 1}])
LOOP = model([{3: 1}], [{2: 1}], marks=[0, 2])
RETRY = model([{0: 0.5, 2: 0.5}])
INF = math.inf


def upper(mdp, values, clause=FINITE, labels=None, nature=Direction.MINIMISE):
    certificate = UpperCertificate(
        values if isinstance(values, Vector) else vector(*values), {} if labels is None else {1: np.array(labels)}
    )
    return check(Question(mdp, (clause,), SUCCESS, nature), certificate, NEVER).at_start


def region(states, *ranks, clause=RECURS):
    return WinningSet(clause, np.array(states, dtype=bool), np.array(ranks).reshape(len(ranks), -1))


def lower(chain, values, rank=None, regions=(), counting=None, nature=Direction.MINIMISE):
    certificate = LowerCertificate(
        vector(*values), np.zeros(chain.states, dtype=int) if rank is None else np.array(rank), regions
    )
    question = Question(chain, (RECURS,), SUCCESS, nature, counting and np.array(counting, dtype=bool))
    return check(question, certificate, NEVER).at_start


def cost(side, mdp, values, rank=None, nature=Direction.MAXIMISE):
    rank = np.zeros(mdp.states, dtype=int) if rank is None else np.array(rank)
    question = CostQuestion(mdp, np.arange(mdp.states) == 0, nature)
    return check(question, CostCertificate(side, vector(*values), rank), NEVER).at_start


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


def test_nature_gives_the_worst_and_the_best_case():
    unsure = model([{0: (0.6, 0.9), 1: (0.1, 0.3)}])
    assert upper(unsure, [1, 0, 0.7 + 1e-13]) > lower(unsure, [1, 0, 0.7 - 1e-13])
    assert upper(unsure, [1, 0, 0.9 + 1e-13], nature=Direction.MAXIMISE) > lower(
        unsure, [1, 0, 0.9 - 1e-13], nature=Direction.MAXIMISE
    )
    assert upper(model([{0: (0, 0.5), 2: (0.5, 1)}]), [1, 0, 0]) == 0


def test_a_rate_is_no_better_than_its_potential_shows():
    """The dear choice has the rate 3 and the cheap one 1. A claim of 3 is cut down to 1."""
    mdp = model([{2: 1}, {2: 1}], costs=[3, 1])
    assert 1 - 1e-12 < rate(mdp, 3, [0, 0, 0])[2] < 1


COUNTS = model([{3: 1}], [{2: 0.5, 4: 0.5}], [{3: 1}], marks=[0, 0, 2])
"""State 3 counts. From state 2, where its counter can end, the mark lies behind it."""
ESCAPE = model([{3: 1}, {1: 0.5, 4: 0.5}], [{2: 1}], [{1: 1}], marks=[0, 0, 2, 0])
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
]


@pytest.mark.parametrize(
    ("failure", "forgery"), FORGERIES, ids=[f"{n}-{words}" for n, (words, _) in enumerate(FORGERIES)]
)
def test_a_forgery_is_refused(failure, forgery):
    with pytest.raises(ProofError, match=failure):
        forgery()


def test_every_check_has_its_forgery():
    calls = (
        node for path in (ROOT / "bridge" / "proof").glob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    )
    messages = [
        call.args[1].value for call in calls if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "require"
    ]
    assert len(messages) > 25
    assert [message for message in messages if not any(words in message for words, _ in FORGERIES)] == []
