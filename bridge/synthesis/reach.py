"""The best probability of acceptance, and cheap policies that come close to it.

Policies maximise probability - λ × cost. The Lagrange multiplier λ keeps the robot prompt and the linear systems
well conditioned. As it falls, the policies walk along the Pareto curve, up to the optimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Numbers, Policy, StateMask, StateValues, mask_of
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Objective, Outlook, optimise
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import ABOVE, Bound, UpperCertificate, Vector
from bridge.proof.probability import prove_upper
from bridge.synthesis.regions import Reachability

Progress = Callable[[str, float, float], None]
"""Takes the present activity, and the lower and upper values so far."""

MAX_RELATIVE_LOSS = 1e-3
"""A small optimum must be met to this share of itself, however coarse the precision is."""
EXHAUSTIVE_STATES = 5_000
"""Up to this size, searching to the last digit takes no time that a user would notice."""
_MULTIPLIERS = (1e-6, 1e-9, 1e-12, 1e-15, 0.0)
"""For a step of the usual cost. Each policy is a good start for a multiplier a thousand times smaller."""
_MERGE_THRESHOLDS = (1e-10, 0.0, 1e-8, 1e-12)
"""In the order in which they have given the tightest bound on our benchmarks."""
_MERGE_THRESHOLDS_WITH_INTERVALS = (1e-12, 1e-13, 1e-10)
"""Against nature a plateau is harder to cross, so merging costs more. With no merging, nature's pick never settles."""
_PLATEAU_STEPS = 100
"""A multiplier leaves neighbours on a plateau up to about this many steps' worth apart."""
_TYPICAL_STEPS = 500
"""A multiplier loses about its value times this, so a larger one cannot meet the precision."""
_AFFORDABLE_SHARE = 0.02
"""Of the probability, for a way through every state. A dearer step would make failing at once the better bargain."""
_IMPROVING_SHARE = 0.8
"""Of the time. The rest is for the upper bound."""
_ROUGH_STATES = 30_000
_ROUGH_PATIENCE = 100.0
"""Past that size, an iteration that gains under one step's worth at the average state is the last."""
_HUGE_STATES = 200_000
"""Past this size, a way to a sure goal need only be within a percent of the shortest, unless cost was asked for."""
_VAST_STATES = 1_000_000
"""Past this size, it is enough that each step makes four fifths of its progress. More takes five times as long."""
_TINY_STATES = 100
"""Up to this size, a proof is so cheap that it is tried for every multiplier."""


@dataclass(frozen=True, eq=False)
class ParetoPoint:
    """A policy, with its probability and expected cost from the start as floating point estimates them."""

    policy: Policy
    probability: float
    cost: float
    multiplier: float = 0.0

    @staticmethod
    def of(outlook: Outlook, multiplier: float) -> "ParetoPoint":
        return ParetoPoint(outlook.policy, float(outlook.payoff[-1]), float(outlook.cost[-1]), multiplier)


@dataclass(frozen=True, eq=False)
class Optimum:
    points: tuple[ParetoPoint, ...]
    certificate: UpperCertificate
    bounds: Numbers
    """For each state: a proved upper bound."""
    estimates: StateValues
    """For each state: the payoff of the last point's policy."""

    @property
    def best(self) -> ParetoPoint:
        return max(reversed(self.points), key=lambda point: point.probability)

    @property
    def upper(self) -> Bound:
        bound: Bound = self.bounds.item(-1)
        return bound


@dataclass(frozen=True, eq=False)
class Effort:
    precision: float
    deadline: Deadline
    thorough: bool = False
    """Whether cost is minimised on large models too. Otherwise they get a prompt policy."""
    progress: Progress = lambda *_: None
    watched: StateMask | None = None
    """The states at which the precision is wanted, relative to their values. By default the start, absolutely."""

    def accuracy(self, states: int) -> float:
        return 1e-9 if states <= EXHAUSTIVE_STATES else 1e-3 if self.thorough else 1e-2

    def cost_accuracy(self, states: int) -> float:
        """For a way to a sure goal, whose cost is all that there is to get right."""
        if states <= EXHAUSTIVE_STATES:
            return 1e-9
        return 1e-4 if self.thorough or states <= _HUGE_STATES else 1e-2 if states <= _VAST_STATES else 0.2


def proved(problem: Reachability, values: Vector, deadline: Deadline) -> tuple[UpperCertificate, Numbers]:
    certificate = UpperCertificate(values, problem.labels)
    return certificate, prove_upper(
        problem.mdp, problem.acceptance, certificate, problem.payoff, problem.nature, deadline
    )


def proved_upper(
    problem: Reachability, estimate: StateValues, merge_within: float, deadline: Deadline
) -> tuple[UpperCertificate, Numbers]:
    """The bound that lies near an estimate of the optimum, or else the trivial one."""
    undecided, top = ~problem.prob0 & ~problem.prob1, problem.payoff.won
    wanted = Inequality(ABOVE, top, nature=problem.nature, merge_within=merge_within)
    values = inductive_vector(
        problem.mdp, np.where(undecided, estimate, problem.payoffs(problem.prob1)), undecided, wanted, deadline
    )
    try:
        return proved(problem, values, deadline)
    except ProofError:
        return _trivial(problem)


def _trivial(problem: Reachability) -> tuple[UpperCertificate, Numbers]:
    return proved(problem, Vector.of(problem.payoffs(~mask_of(problem.mdp.states, []))), Deadline(0))


def pareto_point(problem: Reachability, multiplier: float, start: Policy | None, effort: Effort) -> ParetoPoint:
    """The best policy for this multiplier. An infinite one asks for cost alone."""
    objective = Objective(
        *((0.0, 1.0) if multiplier == np.inf else (1.0, multiplier)),
        problem.nature,
        effort.accuracy(problem.mdp.states),
    )
    first = Outlook.at_first(problem.payoffs(problem.won), start)
    return ParetoPoint.of(
        optimise(problem.mdp, ~problem.won & ~problem.prob0, objective, first, effort.deadline), multiplier
    )


def _usual_cost(problem: Reachability, undecided: StateMask) -> float:
    """The median in one layer."""
    cost = next(problem.mdp.layers(undecided)).cost
    return float(np.median(cost[cost > 0])) if cost.any() else 1.0


def _surely(problem: Reachability, effort: Effort) -> Outlook:
    """The cheapest policy that keeps success sure wherever it is sure."""
    objective = Objective(0.0, 1.0, problem.nature, effort.cost_accuracy(problem.mdp.states))
    first = Outlook.at_first(np.zeros(problem.mdp.states))
    found = optimise(
        problem.mdp,
        problem.prob1 & ~problem.won,
        objective,
        first,
        effort.deadline,
        lambda layer: layer.stays_in(problem.prob1),
    )
    return found._replace(payoff=problem.payoffs(problem.prob1))


def _ladder(
    problem: Reachability, effort: Effort, undecided: StateMask, outlook: Outlook
) -> Iterator[tuple[Outlook, float, float, bool]]:
    """The outlook for each multiplier in turn.

    With it come the multiplier, its nominal value, and whether it was rough.
    """
    size, unit, scale = int(undecided.sum()), _usual_cost(problem, undecided), 1.0
    rungs = [(nominal, False) for nominal in _MULTIPLIERS]
    if size > _TINY_STATES and problem.mdp.has_intervals:  # With no price on a step, nature can drag a run out too far.
        rungs.pop()
    if size > _ROUGH_STATES:  # A rough pass nearly always does, in half the time.
        rungs = [(nominal, True) for nominal in _MULTIPLIERS[1:3]] + rungs[1:]
    for nominal, rough in rungs:
        multiplier = min(nominal, _AFFORDABLE_SHARE / size) * scale / unit
        objective = Objective(1.0, multiplier, problem.nature, effort.accuracy(size), _ROUGH_PATIENCE * rough)
        outlook = optimise(problem.mdp, undecided, objective, outlook, effort.deadline)
        yield outlook, multiplier, nominal, rough
        watched = outlook.payoff[-1:] if effort.watched is None else outlook.payoff[effort.watched & undecided]
        # The precision is relative for a small optimum, so the price of a step must be too.
        scale = min(
            1.0,
            float(np.abs(watched).min(initial=1))
            * (MAX_RELATIVE_LOSS / effort.precision if effort.watched is None else 1),
        )


def maximise(problem: Reachability, effort: Effort) -> Optimum:
    """Lower the multiplier until a proved upper bound is near, or until floating point has no more to give."""
    deadline, watched = effort.deadline, effort.watched
    improving = replace(effort, deadline=deadline.sooner_by((1 - _IMPROVING_SHARE) * deadline.remaining))
    undecided, outlook = ~problem.won & ~problem.prob0, Outlook.at_first(problem.payoffs(problem.won))
    if problem.is_decided or watched is not None:
        undecided, outlook = undecided & ~problem.prob1, _surely(problem, effort)
    if not (undecided[-1] if watched is None else (undecided & watched).any()):
        if undecided.any():  # For a robot that finds itself where the plan would never have taken it.
            outlook = next(_ladder(problem, effort, undecided, outlook))[0]
        try:
            bound = proved(
                problem,
                Vector.of(problem.payoffs(~problem.prob0 | (problem.prob1[-1] and watched is None))),
                deadline.with_grace,
            )
        except ProofError:
            bound = _trivial(problem)
        return Optimum((ParetoPoint.of(outlook, 0.0),), *bound, outlook.payoff)

    optimum = Optimum((), *_trivial(problem), outlook.payoff)
    ladder = _ladder(problem, improving, undecided, outlook)
    try:
        for outlook, multiplier, nominal, rough in ladder:
            optimum = replace(
                optimum, points=(*optimum.points, ParetoPoint.of(outlook, multiplier)), estimates=outlook.payoff
            )
            effort.progress("improving the strategy", optimum.best.probability, float(optimum.upper))
            thresholds: tuple[float, ...] = (
                _MERGE_THRESHOLDS if nominal <= _MULTIPLIERS[2] and not rough else _MERGE_THRESHOLDS[:1]
            )
            if problem.mdp.states > _TINY_STATES and problem.mdp.has_intervals:
                thresholds = _MERGE_THRESHOLDS_WITH_INTERVALS[: 1 if nominal >= _MULTIPLIERS[2] else None]
            if nominal > _MULTIPLIERS[2] and problem.mdp.states > _TINY_STATES:
                # A large multiplier gives a coarse bound, which is worth its time only if no better is to come.
                coarse_will_do = improving.deadline.passed or effort.precision >= _TYPICAL_STEPS * nominal
                thresholds = (_PLATEAU_STEPS * nominal,) if coarse_will_do else ()
            for threshold in thresholds:
                effort.progress("proving the upper bound", optimum.best.probability, float(optimum.upper))
                certificate, bounds = proved_upper(problem, outlook.payoff, threshold, deadline)
                if _gap(effort, outlook.payoff, bounds) <= _gap(effort, outlook.payoff, optimum.bounds):
                    optimum = replace(optimum, certificate=certificate, bounds=bounds)
                effort.progress("proving the upper bound", optimum.best.probability, float(optimum.upper))
                # A small model is worth the tighter bound that leaves more of the precision for promptness.
                if _gap(effort, outlook.payoff, optimum.bounds) <= (
                    0.1 if problem.mdp.states <= EXHAUSTIVE_STATES else 0.5
                ):
                    return optimum
            if improving.deadline.passed:
                break
    except (OutOfTimeError, UnsolvableError):
        if not optimum.points:
            raise
    return optimum


def _gap(effort: Effort, estimate: StateValues, bounds: Numbers) -> float:
    """Between an estimate and the upper bounds, as a share of what the precision allows."""
    if effort.watched is None:
        return float(
            (bounds[-1] - estimate[-1]) / max(min(effort.precision, MAX_RELATIVE_LOSS * abs(bounds[-1])), 1e-300)
        )
    estimate, bounds = estimate[effort.watched], bounds[effort.watched]
    return float(((bounds - estimate) / np.maximum(effort.precision * np.abs(estimate), 1e-290)).max())
