"""Bounds a value within a budget of steps or of reward, by backward induction. docs/proof.md gives the argument.

See Puterman, Markov Decision Processes, section 4.5, and for rewards Hahn and Hartmanns, A Comparison of Time- and
Reward-Bounded Probabilistic Model Checking Techniques (2016). No number is negative, so the roundings of one pass in
floating point have a small relative bound, and that pass gives both ends.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bridge.arrays import EPSILON, TINY, Indices, Numbers, Starts, unsigned
from bridge.deadline import Deadline
from bridge.kernels import kernel, with_unsigned
from bridge.mdp.direction import Direction
from bridge.mdp.sparse import Mdp
from bridge.proof.bellman import require
from bridge.proof.enclosures import Enclosure

LEAST_PROBABILITY = 1e-150
"""With a smaller one, too little of a float's range is left for the values."""
_MOST_ERROR = 0.1
"""Relative. Up to here, twice the sum of the roundings bounds their product, with room for the last two."""
_ENTRIES_AT_A_TIME = 100_000
"""A call costs as much as a third of these. One round of more is worth sharing between two threads."""
_OWN_ROUNDINGS = 3
"""Of one term: its product, its sum with the cost, and that of a value that is given."""


class Stage(NamedTuple):
    """With b of the budget left, x_b(s) = opt over a of cost(a) + Σ P(s, a, t) x_{b - use(a)}(t).

    Below 0, x is what the stage before ended with.
    """

    budget: int
    order: Indices
    """The states that follow this rule. A choice that uses nothing leads only to earlier ones, and to the others."""
    fixed: Numbers
    """The value of those others."""
    cost: Numbers | None = None
    use: Indices | None = None
    """By default each choice uses 1."""


def prove_within_budget(
    mdp: Mdp,
    roundings: int,
    last: Numbers,
    stages: Sequence[Stage],
    robot: Direction,
    wanted: Indices,
    deadline: Deadline,
) -> Enclosure:
    """The optimum at the wanted states, with the last stage's whole budget. `last` is x below the first stage's 0.

    A number that is positive must be so as a float too. With fractions, the result is exact.
    """
    exact = mdp.probability.dtype == object
    given = [last, *(stage.fixed for stage in stages), *(stage.cost for stage in stages if stage.cost is not None)]
    require(all(0 <= each.min() <= each.max() < 1 / TINY for each in given), "a value is negative or too large")
    require(not exact or roundings == 1, "the fractions have been rounded")
    require(exact or mdp.probability.min() >= LEAST_PROBABILITY, "a probability is too small")
    floor = 0 if exact else TINY / mdp.probability.min()
    induction = _Induction(mdp, robot, floor, deadline)
    values = induction.floored(last)
    for number, stage in enumerate(stages, 1):
        values = induction.through(stage, values, wanted if number == len(stages) else None)
    values = values[wanted]
    if exact:
        return Enclosure(values, values, values.astype(float))
    depth = max(induction.depth, 1)  # A value that is given has been rounded too.
    error = depth * (int(mdp.lengths.max()) + roundings + _OWN_ROUNDINGS) * EPSILON
    most = sum(float(each.max()) for each in given) * depth
    require(error <= _MOST_ERROR and most < 1 / TINY, "the horizon is too long for floating point")
    raised = 2 * floor * (depth + 1) * induction.has_raised
    return Enclosure(np.maximum(values * (1 - error) - raised, 0), values * (1 + error), values)


class _Induction:
    """A value that is positive but below the floor is raised to it, so that no product underflows."""

    def __init__(self, mdp: Mdp, robot: Direction, floor: float, deadline: Deadline) -> None:
        self.mdp = mdp
        self.rows = (unsigned(mdp.choice_start), unsigned(mdp.entry_start), unsigned(mdp.target))
        self.maximises = robot is Direction.MAXIMISE
        self.floor = floor
        self.deadline = deadline
        self.depth = 0
        """The most backups, one after another, that went into a value."""
        self.has_raised = False

    def floored(self, values: Numbers) -> Numbers:
        """The given values, as the kernel may read them."""
        low = (values > 0) & (values < self.floor)
        self.has_raised |= bool(low.any())
        return np.where(low, self.floor, values)

    def through(self, stage: Stage, below: Numbers, wanted: Indices | None) -> Numbers:
        """x with the stage's whole budget. It is right at the wanted states, and by default at all."""
        mdp = self.mdp
        use = np.ones(mdp.choices, dtype=np.int32) if stage.use is None else np.minimum(stage.use, stage.budget + 1)
        require(use.min() >= 0, "a choice adds to the budget")
        in_turn = _longest_way(*self.rows, use, stage.order, np.zeros(mdp.states, np.int32)) if use.min() == 0 else 1
        require(in_turn > 0, "a cycle uses none of the budget")
        self.depth += (stage.budget + 1) * in_turn
        kept = int(use.max()) + 1
        table = np.tile(self.floored(stage.fixed), (kept + 1, 1))
        table[kept] = below
        cost = np.zeros(0, dtype=table.dtype) if stage.cost is None else self.floored(stage.cost)
        order = np.sort(stage.order) if use.min() else stage.order
        reached = [len(order)] if wanted is None or not use.min() else self._reached(order, wanted, stage.budget)
        arguments = (*self.rows, mdp.probability, cost, unsigned(use), table.ravel(), self.maximises, self.floor)
        order = unsigned(order)
        at_a_time = max(1, _ENTRIES_AT_A_TIME // len(mdp.target)) if table.dtype != object else 1
        in_halves = in_turn == 1 and len(mdp.target) > _ENTRIES_AT_A_TIME
        status = np.zeros((2, _STATUS), dtype=np.int64)
        with ThreadPoolExecutor(1) as helper:
            for first in range(0, stage.budget + 1, at_a_time):
                self.deadline.check("going through the steps")
                end = min(first + at_a_time, stage.budget + 1)
                own = order[: reached[min(stage.budget - first, len(reached) - 1)]]
                half = len(own) // 2 * in_halves
                rounds = (kept, first, end)
                others = helper.submit(_back_up, *arguments, own[:half], *rounds, status[0]) if half else None
                _back_up(*arguments, own[half:], *rounds, status[1])
                if others:
                    others.result()
                if end - status[:, _STEADY_FROM].max() >= kept:  # Each later round would compute the same.
                    break
        self.has_raised |= bool(status[:, _HAS_RAISED].any())
        last: Numbers = table[(end - 1) % kept]
        return last

    def _reached(self, order: Indices, wanted: Indices, steps: int) -> list[int]:
        """For each number of steps, until it grows no more: how many of the ascending states hold all within reach."""
        mdp = self.mdp
        furthest = np.maximum.accumulate(mdp.target)[mdp.entry_start[mdp.choice_start[1:]] - 1]
        ends = [int(wanted.max())]
        while len(ends) <= steps and furthest[ends[-1]] > ends[-1]:
            ends.append(int(furthest[ends[-1]]))
        counts: list[int] = np.searchsorted(order, ends, "right").tolist()
        return counts


# The elements of a status.
_STEADY_FROM = 0
"""The round from which no value has changed, and none has been read from below 0."""
_HAS_RAISED = 1
_STATUS = 2


@kernel
@with_unsigned("state choice last entry end row")
def _back_up(
    choice_start: Starts,
    entry_start: Starts,
    target: Indices,
    probability: Numbers,
    cost: Numbers,
    use: Indices,
    table: Numbers,
    maximises: bool,
    floor: float,
    order: Indices,
    kept: int,
    first: int,
    stop: int,
    status: Indices,
) -> None:
    """The rounds from `first` until `stop`. The table has a row for each of the last `kept`, and one for below 0."""
    states = len(choice_start) - 1
    for left in range(first, stop):
        now = left % kept
        before = (left - 1) % kept
        changed = left < kept
        for state in order:
            choice = choice_start[state]
            last = choice_start[state + 1]
            entry = entry_start[choice]
            best = -1.0
            while choice < last:
                used = int(use[choice])
                row = (now - used if used <= now else now - used + kept if used <= left else kept) * states
                worth = cost[choice] if len(cost) else 0
                end = entry_start[choice + 1]
                while entry < end:
                    worth += probability[entry] * table[row + target[entry]]
                    entry += 1
                if best < 0 or (worth > best) == maximises:
                    best = worth
                choice += 1
            if 0 < best < floor:
                best = floor
                status[_HAS_RAISED] = 1
            changed |= best != table[before * states + state]
            table[now * states + state] = best
        if changed:
            status[_STEADY_FROM] = left + 1


@kernel
def _longest_way(
    choice_start: Starts, entry_start: Starts, target: Indices, use: Indices, order: Indices, length: Indices
) -> int:
    """The most states of the order that choices with no use lead through, or 0 if one leads to no earlier state."""
    for state in order:
        length[state] = -1
    longest = 1
    for state in order:
        own = 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            if use[choice] == 0:
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    if length[target[entry]] < 0:
                        return 0
                    own = max(own, length[target[entry]] + 1)
        length[state] = own
        longest = max(longest, own)
    return longest
