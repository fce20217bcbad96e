"""Rational arithmetic, for `--exact` and for small models that defeat floating point."""

import heapq
from fractions import Fraction

import numpy as np

from bridge.arrays import ChoiceMask, Numbers, Policy, StateMask, group_argmax
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.sparse import Mdp

MAX_EXACT_STATES = 20_000
"""The fractions of a slippery floor this large have thousands of digits."""
_ACTIVITY = "computing in exact arithmetic"


def check_exact_size(states: int) -> None:
    if states > MAX_EXACT_STATES:
        raise TooLargeError(
            f"Exact arithmetic takes at most {MAX_EXACT_STATES:,} product states, and this model has "
            f"{states:,}. Leave out --exact: the bounds are proved without it."
        )


def solve_exactly(chain: Mdp, unknown: StateMask, constant: Numbers, deadline: Deadline) -> Numbers:
    """x = constant + P x on the unknown states, which the chain must leave; x = constant elsewhere.

    This is Gaussian elimination that takes the state with the least fill next (Markowitz, 1957).
    """
    values = np.array([Fraction(value) for value in constant.tolist()], dtype=object)
    rows: dict[int, dict[int, Fraction]] = {state: {} for state in np.flatnonzero(unknown).tolist()}
    users: dict[int, set[int]] = {state: set() for state in rows}
    for state, target, chance in zip(chain.source.tolist(), chain.target.tolist(), chain.probability, strict=True):
        if state in rows and target in rows:
            rows[state][target] = rows[state].get(target, 0) + chance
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


def exact_optimum(
    mdp: LayeredMdp,
    undecided: StateMask,
    boundary: Numbers,
    policy: Policy,
    deadline: Deadline,
    multiplier: int = 0,
    ignored: StateMask | None = None,
) -> tuple[Numbers, Policy]:
    """Each state's greatest payoff - multiplier × cost, and a policy that attains it, by policy iteration.

    `boundary` has the payoffs of the decided states, and `policy` must be proper. Choices that can lead to an
    `ignored` state are not taken.
    """
    values, policy = np.array([Fraction(value) for value in boundary.tolist()], dtype=object), policy.copy()
    for layer in mdp.layers(undecided, deadline):
        part, own = layer.mdp, undecided[layer.states]
        graph, first = layer.graph(), part.choice_start[:-1]
        earlier = part.target < layer.first
        reward = (
            part.sum_entries(np.where(earlier, part.probability * values[part.target], 0)) - multiplier * layer.cost
        )
        choices = first + np.maximum(policy[layer.states], 0)
        while True:
            constant = np.append(np.where(own, reward[choices], values[layer.states]), [0, 0])
            values[layer.states] = solve_exactly(
                graph.select(choices), np.append(own, [False] * 2), constant, deadline
            )[:-2]
            worth = part.expectation(values) - multiplier * layer.cost
            if ignored is not None:
                worth[part.any_entry(ignored[part.target])] = -np.inf
            best = group_argmax(worth, part.choice_start)
            gains = own & (worth[best] > values[layer.states])
            if not gains.any():
                break
            choices = np.where(gains, best, choices)
        policy[layer.states] = choices - first
    return values, policy


def keeps_value(exact: Layer, values: Numbers) -> ChoiceMask:
    kept: ChoiceMask = exact.mdp.expectation(values) == values[exact.states][exact.mdp.owner]
    return kept
