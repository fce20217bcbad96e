"""Policy iteration for total reward, with Bellman sweeps between factorisations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bridge.analysis.graph import Matrix, adjacency, breadth_first, can_reach, sparse_rows
from bridge.analysis.linear import Solver, UnsolvableError, factorise, factorise_if_accurate
from bridge.analysis.process import Process
from bridge.arrays import Array, group_of_items, mask_of
from bridge.deadline import Deadline

_MAX_ITERATIONS = 100
_NOISE = 4 * float(np.finfo(float).eps)
_RESCUE_LEAK = 1e-12
_FULL_EFFORT_STATES = 200_000
_SEED_SWEEPS = 40


class Evaluated(NamedTuple):
    policy: Array
    values: Array
    solve: Solver
    improvable: int
    """How many states have a better choice."""


class Sweeps:
    """Applies the Bellman operator many times, for far less than a factorisation costs."""

    def __init__(self, process: Process, reward: Array) -> None:
        self._start = process.mdp.choice_start[: process.size + 1]
        self._width = int(np.diff(self._start).max())
        self._matrix, self._reward = process.matrix, reward
        # A maximum down the columns of a rectangle is several times faster than one over ragged groups.
        self._rectangular = self._width * process.size <= 3 * process.mdp.choices
        if self._rectangular:
            rows = np.minimum(self._start[:-1] + np.arange(self._width)[:, None], self._start[1:] - 1).ravel()
            self._matrix, self._reward = process.matrix[rows], reward[rows]

    def __call__(self, values: Array, times: int, deadline: Deadline) -> Array:
        for _ in range(times):
            if deadline.passed:
                break
            worth = self._matrix @ values
            worth += self._reward
            if self._rectangular:
                values = worth.reshape(self._width, -1).max(axis=0)
            else:
                values = np.maximum.reduceat(worth, self._start[:-1])
        return values


def keep_proper(process: Process, policy: Array, fallback: Array) -> Array:
    """Where the policy would never end, use the fallback, which always does."""
    ends = mask_of(process.mdp.states, slice(process.size, None))
    return np.where(can_reach(process.mdp.select(policy), ends)[: process.size], policy, fallback)


def any_proper_policy(process: Process, goal: Array) -> Array:
    """Each state takes a choice that can bring it a step nearer to the goal."""
    mdp = process.mdp
    parent = breadth_first(adjacency(mdp).T.tocsr(), goal)[1]
    return process.best(mdp.sum_entries(mdp.probability * (mdp.target == parent[mdp.source])))


def distances(process: Process, cost: Array) -> Array:
    """A guess at each state's cost of winning: shortest paths, where an unlikely move is a long one."""
    mdp = process.mdp
    ease = mdp.probability / mdp.per_entry(np.maximum(cost, 1e-100))
    by_choice = sparse_rows(ease, mdp.target, mdp.entry_start, mdp.states)
    slot = np.arange(mdp.choices) - mdp.choice_start[mdp.owner]
    # The sum over a state's choices would overrate a move that several of them share.
    graph = sparse.csr_array((mdp.states, mdp.states))
    for number in range(min(int(slot.max()) + 1, 9)):
        chosen = np.flatnonzero(slot == number if number < 8 else slot >= number)
        gather = sparse.csr_array((np.ones(len(chosen)), (mdp.owner[chosen], chosen)), (mdp.states, mdp.choices))
        graph = graph.maximum(gather @ by_choice)
    backward = graph.T.tocsr()
    lengths = sparse_rows(1 / np.maximum(backward.data, 1e-200), backward.indices, backward.indptr, mdp.states)
    found: Array = csgraph.dijkstra(lengths, indices=process.size + 1)[: process.size]
    return np.minimum(found, 1e250)


def heading_for_goal(process: Process, distance: Array, worth: Array) -> Array:
    """The choices of the highest worth, mended where they would go round in circles."""
    mdp = process.mdp
    padded = np.append(distance, [np.inf, 0])
    nearer = ~mdp.all_entries(padded[mdp.target] >= mdp.per_entry(padded[mdp.owner]))
    policy = process.best(np.where(nearer, worth, -np.inf))
    stuck = keep_proper(process, policy, np.full(process.size, -1)) < 0
    if stuck.any():  # Distances that differ by many orders of magnitude lose their small steps.
        policy[stuck] = any_proper_policy(process, mask_of(mdp.states, [process.size + 1]))[stuck]
    return keep_proper(process, process.best(worth), policy)


def _solver(chain: Matrix) -> Solver:
    try:
        return factorise_if_accurate(chain)
    except UnsolvableError:  # A leak is enough to point a hopelessly slow policy towards a better one.
        return factorise(chain, _RESCUE_LEAK)


def _refined(process: Process, policy: Array, solve: Solver, reward: Array) -> Array:
    """As differences, the residual does not inherit the rounding of the rows' sums."""
    chain, values = process.matrix[policy], solve(reward)
    source = group_of_items(chain.indptr)
    drift = np.bincount(source, chain.data * (values[chain.indices] - values[source]), process.size)
    refined: Array = values + solve(reward + drift - process.ends[:, policy].sum(axis=0) * values)
    return refined


def iterate(
    process: Process,
    reward: Array,
    policy: Array,
    tolerance: Array | float,
    deadline: Deadline,
    solve: Solver | None = None,
) -> Iterator[Evaluated]:
    """Better and better policies from a proper one, until no choice gains more than its tolerance.

    `solve` is the first policy's solver, if the caller has it.
    """
    matrix, sweeps = process.matrix, None
    tolerance = np.broadcast_to(tolerance, reward.shape)

    def improved(values: Array) -> Array:
        worth = reward + matrix @ values
        best = process.best(worth)
        noise = _NOISE * (np.abs(worth[best]) + np.abs(values) + np.abs(reward[best]))
        return np.where(worth[best] - worth[policy] > tolerance[best] + noise, best, policy)

    seen = set()
    for _ in range(_MAX_ITERATIONS):
        solve = solve or _solver(matrix[policy])
        values = _refined(process, policy, solve, reward[policy])
        greedy = improved(values)
        yield Evaluated(policy, values, solve, int((greedy != policy).sum()))
        solve = None
        seen.add(hash(policy.tobytes()))
        if np.array_equal(greedy, policy) or deadline.passed:
            return
        sweeps = sweeps or Sweeps(process, reward)
        swept = improved(sweeps(values, int(np.clip(process.size**0.5 / 4, 8, 120)), deadline))
        policy = keep_proper(process, greedy if np.array_equal(swept, policy) else swept, policy)
        if hash(policy.tobytes()) in seen:
            return


def cheapest_policy(process: Process, cost: Array, deadline: Deadline, *, effort: float) -> Array:
    """Minimise the expected cost of winning, in a process that cannot be lost.

    Past a size that `effort` scales, a policy is good enough once it provably makes steady progress.
    """
    distance = distances(process, cost)
    large = process.size > _FULL_EFFORT_STATES * effort
    guess = Sweeps(process, -cost)(-distance, _SEED_SWEEPS, deadline) if large else -distance
    worth = process.matrix @ guess - cost
    policy = heading_for_goal(process, distance, worth)
    if deadline.passed or (large and (worth[policy] - guess > -0.75 * cost[policy]).all()):
        return policy
    tolerance = cost * (1e-9 if process.size < 5000 else 1e-2 if large else 1e-4)
    for step in iterate(process, -cost, policy, tolerance, deadline):
        policy = step.policy
    return policy
