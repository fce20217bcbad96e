"""Small MDPs written out by hand, so that the checker is tested without any solver."""

from fractions import Fraction

import numpy as np

from bridge.mdp.layers import FIRST_STATE, Layer, LayeredMdp
from bridge.mdp.sparse import Intervals, Mdp
from bridge.model.environment import Limits
from bridge.model.intervals import whole_shares
from bridge.model.rationals import Rationals
from bridge.proof.certificates import Vector


def intervals(ends, entry_start):
    low, high = (Rationals.of(Fraction(str(pair[side])) for pair in ends) for side in (0, 1))
    return Intervals(low.values(), high.values(), ~low.positive, *whole_shares(Limits(low, high), entry_start))


def model(*states, marks=None, sure=None, costs=None, cuts=(), exact=False):
    """States count from 2, after WON and LOST. A state is a list of choices, and a choice is {target: probability}.

    A probability may be a pair of limits. `marks`, the `sure` ones and `costs` have a value for each choice.
    """
    starts = [FIRST_STATE, *cuts, FIRST_STATE + len(states)]
    before = np.cumsum([0, *map(len, states)])
    marks = np.array(marks or [1] * before[-1])
    sure = marks if sure is None else np.array(sure)
    costs = np.array(costs or [1] * before[-1], dtype=object if exact else float)

    def layer(number):
        first, end = starts[number] - FIRST_STATE, starts[number + 1] - FIRST_STATE
        choices = [choice for state in states[first:end] for choice in state]
        weights = [weight for choice in choices for weight in choice.values()]
        ends = [weight if isinstance(weight, tuple) else (weight, weight) for weight in weights]
        low, high = np.array(ends, dtype=float).T
        entry_start = np.cumsum([0, *map(len, choices)])
        mdp = Mdp(
            before[first : end + 1] - before[first],
            entry_start,
            np.array([target for choice in choices for target in choice], dtype=np.int32),
            np.array([Fraction(weight) for weight in weights], dtype=object) if exact else (low + high) / 2,
            intervals(ends, entry_start) if (low < high).any() else None,
        )
        own = slice(before[first], before[end])
        return Layer(starts[number], mdp, np.zeros(end - first, dtype=np.int32), costs[own], marks[own], sure[own])

    return LayeredMdp(np.array(starts), layer, 0, 1)


def vector(*values):
    return Vector.of(np.array(values, dtype=object if isinstance(values[-1], Fraction) else float))
