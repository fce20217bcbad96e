"""Rational arithmetic, for `--exact` and for small models that defeat floating point."""

import heapq
import math
from fractions import Fraction

import numpy as np

from bridge.arrays import ChoiceMask, Choices, Numbers, Policy, StateMask, group_argmax
from bridge.deadline import NEVER, Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.sparse import Mdp
from bridge.numerics.policy_iteration import policy_iteration
from bridge.proof.rounding import to_fractions

_ACTIVITY = "computing in exact arithmetic"


def solve_exactly(chain: Mdp, unknown: StateMask, constant: Numbers, deadline: Deadline) -> Numbers:
    """x = constant + P x on the unknown states, which the chain must leave; x = constant elsewhere.

    This is Gaussian elimination that takes the state with the least fill next (Markowitz, 1957).
    """
    values = to_fractions(constant)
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
    cost: Direction | None = None,
    ignored: StateMask | None = None,
) -> tuple[Numbers, Policy]:
    """Each state's greatest payoff, and a policy that attains it, by policy iteration in fractions.

    `boundary` has the payoffs of the decided states, and `policy` must be proper. Each cost is added to the payoff if
    `cost` is to be maximised, and subtracted if it is to be minimised.
    No choice is taken that can lead to an `ignored` state.
    """
    values = to_fractions(boundary)
    policy = policy.copy()
    for layer in mdp.layers(undecided, deadline):
        part = layer.mdp
        reward = layer.cost * (cost.sign if cost else 0)
        allowed = np.ones(part.choices, dtype=bool) if ignored is None else ~part.any_entry(ignored[part.target])
        first = part.choice_start[:-1]
        choices = first + np.maximum(policy[layer.states], 0)
        policy[layer.states] = (
            _solve_layer(layer, undecided[layer.states], reward, allowed, choices, values, deadline) - first
        )
    return values, policy


def _solve_layer(
    layer: Layer,
    own: StateMask,
    reward: Numbers,
    allowed: ChoiceMask,
    choices: Choices,
    values: Numbers,
    deadline: Deadline,
) -> Choices:
    """Writes the layer's optimum into `values`, and returns its choices."""
    part = layer.mdp
    graph = layer.graph()
    at_once = reward + part.sum_entries(np.where(part.target < layer.first, part.probability * values[part.target], 0))

    def evaluate(choices: Choices) -> None:
        constant = layer.with_sinks(np.where(own, at_once[choices], values[layer.states]))
        values[layer.states] = layer.own(
            solve_exactly(graph.select(choices), layer.with_sinks(own), constant, deadline)
        )

    def improve(choices: Choices, _: None) -> Choices:
        worth = np.where(allowed, reward + part.expectation(values), -np.inf)
        best = group_argmax(worth, part.choice_start)
        return np.where(own & (worth[best] > values[layer.states]), best, choices)

    # Only the optimum is of use, so running out of time is an error, which evaluating raises.
    return policy_iteration(choices, evaluate, improve, NEVER, math.inf)[0]


def keeps_value(exact: Layer, values: Numbers) -> ChoiceMask:
    """The choices that attain their state's value."""
    kept: ChoiceMask = exact.mdp.expectation(values) == values[exact.states][exact.mdp.owner]
    return kept
