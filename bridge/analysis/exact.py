"""Rational arithmetic, for `--exact` and for small models that defeat floating point."""

import heapq
from fractions import Fraction

import numpy as np

from bridge.analysis.graph import can_reach
from bridge.arrays import Array, group_argmax
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.model.mdp import Mdp

MAX_EXACT_STATES = 20_000
_ACTIVITY = "computing in exact arithmetic"


def check_exact_size(states: int) -> None:
    if states > MAX_EXACT_STATES:
        raise TooLargeError(
            f"Exact arithmetic takes at most {MAX_EXACT_STATES:,} product states, and this model has "
            f"{states:,}. Leave out --exact: the bounds are proved without it."
        )


def solve_exactly(chain: Mdp, unknown: Array, constant: Array, deadline: Deadline) -> Array:
    """x = constant + P x on the unknown states, which the chain must leave; x = constant elsewhere."""
    values = np.array([Fraction(value) for value in constant.tolist()], dtype=object)
    rows: dict[int, dict[int, Fraction]] = {state: {} for state in np.flatnonzero(unknown).tolist()}
    users: dict[int, set[int]] = {state: set() for state in rows}
    for state, target, chance in zip(chain.source.tolist(), chain.target.tolist(), chain.probability, strict=True):
        if state in rows and target in rows:
            rows[state][target] = chance
            users[target].add(state)
        elif state in rows:
            values[state] += chance * values[target]

    def fill(state: int) -> int:
        return len(rows[state]) * len(users[state])

    queue = sorted((fill(state), state) for state in rows)
    eliminated = []
    while queue:
        promised, state = heapq.heappop(queue)
        if fill(state) > promised:
            heapq.heappush(queue, (fill(state), state))
            continue
        row = rows.pop(state)
        leaving = 1 - row.pop(state, Fraction(0))
        row = {target: chance / leaving for target, chance in row.items()}
        values[state] /= leaving
        for user in users.pop(state) - {state}:
            deadline.check(_ACTIVITY)
            weight = rows[user].pop(state)
            values[user] += weight * values[state]
            for target, chance in row.items():
                rows[user][target] = rows[user].get(target, 0) + weight * chance
                users[target].add(user)
        for target in row:
            users[target].remove(state)
        eliminated.append((state, row))
    for state, row in reversed(eliminated):
        deadline.check(_ACTIVITY)
        values[state] += sum(chance * values[target] for target, chance in row.items())
    return values


def exact_probabilities(chain: Mdp, won: Array, deadline: Deadline) -> Array:
    return solve_exactly(chain, can_reach(chain, won) & ~won, won.astype(int), deadline)


def exact_optimum(mdp: Mdp, won: Array, policy: Array, deadline: Deadline) -> tuple[Array, Array]:
    """Each state's optimum, and the choices that keep it, by policy iteration from a good guess.

    It ends when no choice raises the values, which is the proof that they are optimal.
    """
    while True:
        values = exact_probabilities(mdp.select(policy), won, deadline)
        worth = mdp.sum_entries(mdp.probability * values[mdp.target])
        best = group_argmax(worth, mdp.choice_start)
        gains = (worth[best] > values) & ~won
        if not gains.any():
            return values, worth == values[mdp.owner]
        policy = np.where(gains, best, policy)
