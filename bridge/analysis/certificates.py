"""Proofs of bounds on the probability of winning.

A vector u in [0, 1] that is 1 on the goal and that no choice raises on average lies above the
optimum. For a chain, a vector that no step lowers on average lies below the true value. Only these
two checks are trusted, and they allow for every rounding. How the vector was found does not matter.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from bridge.analysis.components import end_components, merging
from bridge.analysis.graph import adjacency
from bridge.analysis.iteration import iterate
from bridge.analysis.linear import Elimination, Solver
from bridge.analysis.process import Process, collapse
from bridge.analysis.product import START
from bridge.analysis.regions import Reachability
from bridge.arrays import Array, group_of_items, mask_of
from bridge.deadline import Deadline
from bridge.model.mdp import TINY, Mdp

_EPSILON = float(np.finfo(float).eps)
_FINE_EPSILON = float(np.finfo(np.longdouble).eps)
_REFINEMENTS = 6


class Bounds(NamedTuple):
    lower: float
    upper: float


def rounded_down(value: Any) -> float:
    """For a long double or a Fraction."""
    near = float(value)
    return math.nextafter(near, -math.inf) if near > value else near


def rounded_up(value: Any) -> float:
    return 0.0 - rounded_down(-value)


def drift(mdp: Mdp, values: Array, roundings: int) -> tuple[Array, Array]:
    """For each choice: the expected change of the values, and a bound on the error in that.

    Summing differences makes the error proportional to them: it is 0 on a plateau.
    """
    change = (values[mdp.target] - mdp.per_entry(values[mdp.owner])).astype(float)
    flow = mdp.probability * change
    relative = (roundings + 4 + np.diff(mdp.entry_start)) * _EPSILON
    return mdp.sum_entries(flow), mdp.sum_entries(np.abs(flow)) * relative + mdp.sum_entries(TINY * (change != 0))


def is_inductive(mdp: Mdp, values: Array, roundings: int, side: int, checked: Array) -> bool:
    """With side 1, no choice of a checked state raises the values. With side -1, none lowers them."""
    change, error = drift(mdp, values, roundings)
    slack = values < 1 if side > 0 else values > 0
    in_range = ((values >= 0) & (values <= 1)).all()
    return bool(in_range and (side * change + error <= 0)[(checked & slack)[mdp.owner]].all())


def _shortfall(process: Process, values: Array, roundings: int, side: int) -> Array:
    """What each choice lacks to pass the check, with room for the roundings that made the process."""
    change, error = drift(process.mdp, np.append(values, [0, 1]), roundings)
    shortfall: Array = side * change + error
    return shortfall


def _cushion(mdp: Mdp, roundings: int) -> int:
    return 3 * (roundings + 4 + int(np.diff(mdp.entry_start).max()))


def chain_bounds(chain: Mdp, process: Process, solve: Solver, values: Array, roundings: int) -> Bounds:
    """Around the probability of winning from START. `process` is the chain, collapsed."""
    start = process.block[START]
    if isinstance(solve, Elimination):
        # An entry that underflowed has no relative accuracy to speak of.
        error = 2 * solve.relative_error if chain.probability.min() > 1e10 * TINY else math.inf
        if error > 0.1:
            return Bounds(0.0, 1.0)
        return Bounds(rounded_down(values[start] * (1 - error)), min(1.0, rounded_up(values[start] * (1 + error))))
    found = []
    for side in (-1, 1):
        bound, proved = values.astype(np.longdouble), float(side > 0)
        for attempt in range(_REFINEMENTS):
            bonus = 4 * 3**attempt * _FINE_EPSILON * (np.abs(values) + process.matrix @ np.abs(values)) + 1e-280
            bound += side * solve(_shortfall(process, bound, _cushion(chain, roundings), side) + bonus)
            lifted = process.lift(np.clip(bound, 0, 1))
            if is_inductive(chain, lifted, roundings, side, process.block < process.size):
                proved = rounded_up(lifted[START]) if side > 0 else rounded_down(lifted[START])
                break
        found.append(proved)
    return Bounds(*found)


def _merged(problem: Reachability, estimate: Array, threshold: float, deadline: Deadline) -> Process:
    """Merge neighbours of nearly equal value, and then the end components that this leaves."""
    mdp, undecided = problem.mdp, ~problem.sure & ~problem.lost
    label = np.arange(mdp.states)
    if threshold:
        graph = adjacency(mdp)
        source, target = group_of_items(graph.indptr), graph.indices
        close = np.abs(estimate[source] - estimate[target]) <= threshold * estimate[source]
        graph.data[~(close & undecided[source] & undecided[target])] = 0
        graph.eliminate_zeros()
        label = csgraph.connected_components(graph, directed=False)[1]
    process = collapse(mdp, problem.sure, problem.lost, label=label)
    component, _ = end_components(process.mdp, ~mask_of(process.mdp.choices, []), deadline)
    if (component < 0).all():
        return process
    label = merging(component)[process.block]
    return collapse(mdp, problem.sure, problem.lost, label=label)


def upper_bound(
    problem: Reachability, estimate: Array, threshold: float, useful_below: float, deadline: Deadline
) -> float:
    """A proved bound on the optimum from START, or 1. `estimate` approximates each state's optimum.

    Wide areas that are almost end components let rounding errors pile up without limit. Merging
    their states can only help the robot, and leaves a process that ends soon. That process is solved
    with a small bonus for each step, which makes room for the check's margin.
    """
    process = _merged(problem, estimate, threshold, deadline)
    highest = np.zeros(process.mdp.states)
    np.maximum.at(highest, process.block, estimate)
    bound = highest[: process.size].astype(np.longdouble)
    start, cushion = process.block[START], _cushion(problem.mdp, problem.roundings)
    policy = None
    for attempt in range(_REFINEMENTS):
        bonus = 16 * 2**attempt * _FINE_EPSILON
        reward = _shortfall(process, bound, cushion, 1) + bonus
        policy = process.best(reward) if policy is None else policy
        for step in iterate(process, reward, policy, bonus / 4, deadline):
            policy, correction = step.policy, step.values
            if not bound[start] + correction[start] < useful_below:
                return 1.0
        bound += correction
        lifted = process.lift(np.clip(bound, 0, 1))
        if is_inductive(problem.mdp, lifted, problem.roundings, 1, ~problem.sure):
            return rounded_up(lifted[START])
        if deadline.passed:
            break
    return 1.0
