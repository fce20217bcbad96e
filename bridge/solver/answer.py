"""A strategy with its two proved bounds, and when those are close enough."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bridge.arrays import Indices
from bridge.mdp.direction import Direction
from bridge.numerics import thresholds
from bridge.proof.checker import Bound
from bridge.proof.enclosures import Enclosure
from bridge.proof.rounding import Number, Side, to_float
from bridge.solver.closed_loop import ClosedLoop
from bridge.solver.plan import Plan
from bridge.solver.query import Beyond, Objective, Query, Starts
from bridge.solver.search import Candidate, Evaluation, Search
from bridge.strategy.machine import Machine

_ESTIMATE_ERROR = 1e-9
"""Relative. An estimate this near to its bound is reported, however fine the precision is."""


def is_close(lower: Number, upper: Number, precision: float, give_up: float = 0.0) -> bool:
    """Within the precision and, for a small optimum, within a share of it. What is given up on purpose comes on top."""
    printed_gap = Fraction(to_float(upper, Side.UPPER)) - Fraction(to_float(lower, Side.LOWER))
    gap = Fraction(upper) - Fraction(lower)
    relative = Fraction(thresholds.MAX_RELATIVE_LOSS) * Fraction(upper)
    return printed_gap - Fraction(give_up) <= precision and gap - Fraction(give_up) <= relative


@dataclass(frozen=True, eq=False)
class Answer:
    """What the driver returns: a strategy, its evaluation, and the two bounds that the checker proved."""

    query: Query
    plan: Plan
    precision: float
    search: Search
    candidate: Candidate
    evaluation: Evaluation
    attained: Bound
    """For each state of the strategy's chain: it does at least this well."""
    beyond: Bound
    """No strategy does better, or the given one does not. The query says which."""
    best_attained: Number
    """From the start, by any strategy that was evaluated. It is better than `attained` where some was given up."""

    @property
    def machine(self) -> Machine:
        """The strategy."""
        assert self.candidate.machine is not None
        return self.candidate.machine

    @property
    def loop(self) -> ClosedLoop:
        """The strategy's Markov chain. A query about cost has none."""
        assert self.evaluation.loop is not None
        return self.evaluation.loop

    @property
    def lower(self) -> Number:
        """On the strategy's probability."""
        return self.attained.at_start

    @property
    def upper(self) -> Number:
        """On the optimum, or on the given strategy's probability."""
        return self.beyond.at_start

    @property
    def is_tight(self) -> bool:
        """Whether the lower bound bears the strategy's estimate out."""
        estimate = float(self.evaluation.estimates[-1])
        tolerance = max(thresholds.PROOF_SHARE * min(self.precision, thresholds.MAX_RELATIVE_LOSS), _ESTIMATE_ERROR)
        return (estimate > 0 or self.loop.success.prob0[-1]) and estimate - float(self.lower) <= tolerance * estimate

    @property
    def probability(self) -> float:
        """The estimate, where the bounds bear it out, and otherwise the lower bound."""
        lower = float(self.lower)
        estimate = max(float(self.evaluation.estimates[-1]), lower) if self.is_tight else lower
        return min(estimate, to_float(self.upper, Side.UPPER))

    @property
    def exact(self) -> Fraction | None:
        """The strategy's probability, if it was found as a fraction."""
        known = self.lower == self.upper or isinstance(self.lower, Fraction) or self.loop.success.prob0[-1]
        return Fraction(self.lower) if known else None

    @property
    def enclosure(self) -> Enclosure:
        """For each start: the query's value. One of its ends is attained by the strategy."""
        own: Indices = self.evaluation.starts
        others = self.plan.reach.watched if self.query.beyond is Beyond.OPTIMUM else own
        ends = {self.attained.side: self.attained.values[own], self.beyond.side: self.beyond.values[others]}
        found = Enclosure(ends[Side.LOWER], ends[Side.UPPER], self.evaluation.estimates[own])
        found = found.in_fractions() if object in (found.lower.dtype, found.upper.dtype) else found
        is_failure = self.query.objective is Objective.PROBABILITY and self.query.robot is Direction.MINIMISE
        return found.negated() if is_failure else found

    @property
    def gap(self) -> float:
        """Between the bounds: at the start, or the largest relative one if the value is wanted at each start."""
        lower, upper, _ = self.enclosure.in_floats()
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            scale = np.minimum(np.abs(lower), np.abs(upper)) if self.query.starts is Starts.EACH else 1.0
            return float(np.nan_to_num(np.where(lower == upper, 0, (upper - lower) / scale), nan=np.inf).max())

    @property
    def strategy_is_close(self) -> bool:
        """Whether the two bounds meet the precision."""
        if self.query.beyond is Beyond.NOTHING:
            return self.is_tight
        if self.query.starts is Starts.EACH:
            return self.gap <= self.precision
        return is_close(self.lower, self.upper, self.precision, self.query.give_up)

    @property
    def is_close(self) -> bool:
        """Whether the query is answered: the strategy is near enough, and so are the bounds on the optimum."""
        return self.strategy_is_close and (
            not self.query.give_up or is_close(self.best_attained, self.upper, self.precision)
        )
