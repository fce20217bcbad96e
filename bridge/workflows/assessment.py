"""What a strategy really attains, and what else there is to say about its runs."""

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.ltl.formula import UNBOUNDED, Formula
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.options import Options
from bridge.product.memory import LAP
from bridge.product.product import NOWHERE
from bridge.proof.certificates import Bound
from bridge.strategy.machine import HOPELESS, UNPLANNED, Claim, Machine
from bridge.strategy.strategy import Strategy
from bridge.synthesis.closed_loop import ClosedLoop, close_loop
from bridge.synthesis.cycle import sightings
from bridge.synthesis.evaluation import (
    Attained,
    Expected,
    attained,
    attained_at_most,
    best_case,
    counting_steps,
    expected_total,
)
from bridge.synthesis.plan import Plan
from bridge.synthesis.rates import long_run_cost, meeting
from bridge.synthesis.reach import MAX_RELATIVE_LOSS

MOST_STATES_TO_PROVE_STEPS = 1_000_000
"""Past this, bounds on a cost that the model does not even state would add a quarter to the time."""
_FINE_CHANCES = 1_000_000
"""A larger table of chances keeps about four digits of each, which halves the strategy's file."""


def rounded_down(value: Bound) -> float:
    near = float(value)
    return math.nextafter(near, -math.inf) if near > value else near


def rounded_up(value: Bound) -> float:
    return 0.0 - rounded_down(-value)


@dataclass(frozen=True, eq=False)
class Assessment:
    loop: ClosedLoop
    attained: Attained
    probability: float
    """The estimate, where the lower bound bears it out, and otherwise that bound."""
    everywhere: bool

    @property
    def lower(self) -> Bound:
        return self.attained.lower

    def upper(self, deadline: Deadline) -> Bound:
        try:
            return attained_at_most(self.loop, self.attained, deadline)
        except OutOfTimeError:
            return 1.0


def assess(
    plan: Plan, machine: Machine, options: Options, deadline: Deadline, *, everywhere: bool = False
) -> Assessment:
    loop = close_loop(plan, machine, deadline, everywhere=everywhere)
    tolerance = min(options.precision, MAX_RELATIVE_LOSS) / 20  # The share of the precision that a proof may cost.
    found = attained(loop, tolerance, deadline, exact=options.exact)
    estimate, lower = float(found.estimates[-1]), float(found.lower)
    return Assessment(
        loop, found, estimate if 0 <= estimate - lower <= max(tolerance, 1e-9) * estimate else lower, everywhere
    )


@dataclass(frozen=True)
class Figures:
    """None where a figure does not apply, or could not be computed."""

    steps: float | None = None
    cost: Expected = Expected(None)  # noqa: RUF009 - It is frozen.
    per_cycle: float | None = None
    per_lap: float | None = None
    best_case: float | None = None


def _is_patrol(formula: Formula) -> bool:
    always = (part.operands[0] for part in formula.subformulas() if part.operator == "G" and part.window == UNBOUNDED)
    return any(part.operator == "F" for body in always for part in (body.operands if body.operator == "&" else [body]))


def figures(loop: ClosedLoop, deadline: Deadline, *, prove: bool = False) -> Figures:
    """As many as there is time for."""
    problem, found = loop.plan.problem, Figures()
    with contextlib.suppress(OutOfTimeError):
        ended = loop.won | loop.lost
        # A run ends in a bottom component, and each of those is accepted or lost, unless nature can stop it.
        sure = not problem.environment.has_intervals and bool(ended[loop.accepted].all())
        priced = problem.environment.motion.cost is not None
        prove = prove and (priced or loop.chain.states <= MOST_STATES_TO_PROVE_STEPS)
        found = replace(found, cost=expected_total(loop.chain, ended, deadline, prove=prove, always_ends=sure))
        steps = (
            expected_total(loop.chain.changed(counting_steps), ended, deadline, prove=False) if priced else found.cost
        )
        found = replace(found, steps=steps.estimate)
        if problem.environment.has_intervals:
            return replace(found, best_case=best_case(loop, deadline))
        if problem.cycle is not None:
            found = replace(found, per_cycle=long_run_cost(loop, sightings(loop.product, problem.cycle), deadline))
        if loop.machine.patrol and _is_patrol(problem.formula):
            lap = long_run_cost(loop, meeting(loop.product, LAP), deadline)
            found = replace(found, per_lap=None if lap == math.inf else lap)
    return found


def chance_table(assessment: Assessment) -> Array:
    """By [mode, vertex] of the strategy: its proved chance of success, rounded down."""
    loop, product = assessment.loop, assessment.loop.product
    bounds = assessment.attained.bounds.astype(float)
    chance = bounds.astype(np.float32)
    chance = np.where(
        (chance > bounds) | ((chance == 1) & ~loop.winning.surely), np.nextafter(chance, np.float32(0)), chance
    )
    if len(chance) > _FINE_CHANCES:
        chance = (chance.view(np.uint32) & np.uint32(0xFFFFFC00)).view(np.float32)
    chance[loop.plan.reach.prob0[loop.planned_state] & loop.winning.never] = HOPELESS
    table = np.full((len(loop.machine.modes), product.state_at.shape[1]), np.nan, dtype=np.float32)
    states = product.modes.states
    mode = loop.machine.modes_of(states[:, product.memory.strategy_columns])
    for stage in np.unique(states[:, -1])[::-1]:  # A chance is the same at every stage, where there are several.
        own = np.flatnonzero((states[:, -1] == stage) & (mode != UNPLANNED))
        at = product.state_at[own]
        table[mode[own]] = np.where(at == NOWHERE, table[mode[own]], chance[at])
    return table


def as_strategy(
    problem: Problem, machine: Machine, probability: float, engine: str, chances: Array | None = None
) -> Strategy:
    sights, sight_of = sense(problem.environment, machine.variables).sights()
    facts = {fact.name for fact in problem.environment.facts}
    sights = tuple(
        "".join("?" if name in facts else seen for name, seen in zip(machine.variables, sight, strict=True))
        for sight in sights
    )
    claim = Claim(
        problem.fingerprint,
        problem.propositions,
        problem.task,
        probability,
        engine,
        sights,
        sight_of,
        chances,
        tuple(name for name in problem.regions if name in problem.propositions),
    )
    return Strategy(machine, claim)


def exact_value(assessment: Assessment) -> Fraction | None:
    winning = assessment.loop.winning
    known = (
        assessment.attained.certificate.values.is_exact
        or winning.never[-1]
        or (winning.surely[-1] and assessment.lower == 1)
    )
    return Fraction(assessment.lower) if known else None
