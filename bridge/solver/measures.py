"""What there is to say about a strategy's runs beside their probability: their steps, costs and laps."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import ChoiceValues, StateLabels, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.ltl.formula import UNBOUNDED, Formula
from bridge.mdp.direction import Direction
from bridge.mdp.graph.chains import Reaching, reaching
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.mdp.quotient import LARGEST_AMOUNT
from bridge.numerics import thresholds
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Criterion, evaluate
from bridge.product.memory import LAP
from bridge.product.product import ProductLayer
from bridge.proof.certificates import CostQuestion
from bridge.proof.rounding import Side
from bridge.solver.closed_loop import ClosedLoop
from bridge.solver.cost import cost_proposal
from bridge.solver.cycle import sightings
from bridge.solver.rates import long_run_cost, meeting
from bridge.solver.search import proved

_ACCURACY = 1e-8
_ACCURACY_FOR_A_PROOF = 1e-12
"""Of one step's cost. Six digits are shown, and a proof needs more."""
_LARGEST_COST = 1e-10 * LARGEST_AMOUNT
"""A cost near the largest amount may have been cut down to it, or rest on a probability that was raised to TINY."""


@dataclass(frozen=True)
class Measures:
    """None where a figure does not apply, or could not be computed. Only the bounds are proved."""

    steps: float | None = None
    cost: float | None = None
    cost_bounds: tuple[float, float] | None = None
    per_cycle: float | None = None
    per_lap: float | None = None
    best_case: float | None = None
    seconds: float | None = None


def counting_steps(layer: Layer) -> Layer:
    """The layer in which each move costs 1, and looking costs nothing."""
    assert isinstance(layer, ProductLayer)
    return replace(layer, cost=(layer.origin >= 0).astype(float))


def costing(amounts: ChoiceValues) -> Callable[[Layer], Layer]:
    """Gives a layer's moves these costs, which are by the environment's choice."""

    def changed(layer: Layer) -> Layer:
        assert isinstance(layer, ProductLayer)
        return replace(layer, cost=np.where(layer.origin >= 0, amounts[layer.origin], 0.0))

    return changed


def expected_costs(
    chain: LayeredMdp,
    ended: StateMask,
    finite: StateMask,
    accuracy: float,
    deadline: Deadline,
    rank: StateLabels | None = None,
) -> StateValues | None:
    """For each state: the cost until an ended one, which nature makes as high as it can. None if floats cannot tell."""
    criterion = replace(Criterion.of_cost(Direction.MINIMISE, Direction.MAXIMISE, accuracy), rank=rank)
    with contextlib.suppress(UnsolvableError):
        costs = evaluate(chain, finite & ~ended, criterion, np.zeros(chain.states), deadline).cost
        if costs.max() < _LARGEST_COST:
            costs[~finite] = np.inf
            return costs
    return None


def _with_cost(loop: ClosedLoop, deadline: Deadline, *, prove: bool) -> Measures:
    """The steps, the cost and the time until success is certain or out of reach."""
    chain = loop.chain
    environment = loop.plan.problem.environment
    ended = loop.won | loop.lost
    timing = environment.timing
    if ended[-1]:
        return Measures(0.0, 0.0, (0.0, 0.0), seconds=0.0 if timing else None)
    priced = environment.has_prices
    prove = prove and (priced or chain.states <= thresholds.MOST_STATES_TO_PROVE_STEPS)
    # A run ends in a bottom component, and each of those is accepted or lost, unless nature can stop it.
    always_ends = not environment.has_intervals and bool(ended[loop.accepted].all())
    ending = None if always_ends and not prove else reaching(chain, ended, deadline)
    finite = ending.prob1 if ending else np.ones(chain.states, dtype=bool)
    if not finite[-1]:
        return Measures(math.inf, math.inf, seconds=math.inf if timing else None)
    rank = (ending or loop.success).rank
    costs = expected_costs(chain, ended, finite, _ACCURACY_FOR_A_PROOF if prove else _ACCURACY, deadline, rank)
    steps = expected_costs(chain.changed(counting_steps), ended, finite, _ACCURACY, deadline, rank) if priced else costs
    if steps is None or costs is None:  # Too many steps spoil the cost too, however cheap each is.
        return Measures(None if steps is None else float(steps[-1]))
    found = Measures(float(steps[-1]), float(costs[-1]))
    del steps
    if prove and ending:
        with contextlib.suppress(OutOfTimeError):
            if bounds := _cost_bounds(CostQuestion(chain, ended, Direction.MAXIMISE), costs, ending, deadline):
                # The proof refines further than the estimate.
                found = replace(found, cost=float(np.clip(costs[-1], *bounds)), cost_bounds=bounds)
    assert found.cost is not None
    if not priced:
        found = replace(
            found, steps=found.cost / (float(environment.motion.cost.at(0)) if environment.motion.cost else 1)
        )
    assert found.steps is not None
    if timing is None or timing.is_cost:
        return replace(found, seconds=found.cost if timing else None)
    if timing.is_even:
        return replace(found, seconds=found.steps * float(timing.seconds.at(0)))
    taking_time = chain.changed(costing(timing.seconds.values()))
    seconds = expected_costs(taking_time, ended, finite, _ACCURACY, deadline, rank)
    return replace(found, seconds=None if seconds is None else float(seconds[-1]))


def _cost_bounds(
    question: CostQuestion, costs: StateValues, ending: Reaching, deadline: Deadline
) -> tuple[float, float] | None:
    """Proved ones near the estimates, for the start."""
    finite = ending.prob1
    sooner = replace(question, goal=question.goal | ~finite)  # A run from the start ends before it gets to those.
    lower = proved(
        cost_proposal(sooner, np.where(finite, costs, 0), Side.LOWER, ending.rank, deadline), deadline
    ).at_start
    upper = proved(cost_proposal(question, costs, Side.UPPER, ending.rank, deadline), deadline).at_start
    return (float(lower), float(upper)) if upper < math.inf else None


def _best_case(loop: ClosedLoop, deadline: Deadline) -> float | None:
    """An estimate. None where nature could win by cutting edges in a run that never ends, which is not searched."""
    avoided = [clause.avoid for clause in loop.plan.automaton.acceptance]
    for layer in loop.chain.layers(~loop.accepted, deadline):
        if layer.mdp.can_lose_entries and any((layer.sure_marks & avoid == 0).any() for avoid in avoided):
            return None
    helped = reaching(loop.chain, loop.accepted, deadline, Direction.MAXIMISE)
    undecided = ~helped.prob0 & ~helped.prob1
    criterion = Criterion(nature=Direction.MAXIMISE)
    with contextlib.suppress(UnsolvableError):
        return float(evaluate(loop.chain, undecided, criterion, helped.prob1.astype(float), deadline).payoff[-1])
    return None


def _is_patrol(formula: Formula) -> bool:
    """Whether the formula has a `G F`, and so has laps."""
    always = (part.operands[0] for part in formula.subformulas() if part.operator == "G" and part.window == UNBOUNDED)
    return any(part.operator == "F" for body in always for part in (body.operands if body.operator == "&" else [body]))


def measure(loop: ClosedLoop, deadline: Deadline, *, prove: bool = False) -> Measures:
    """As many as there is time for. With `prove`, the expected cost gets bounds."""
    problem = loop.plan.problem
    found = Measures()
    with contextlib.suppress(OutOfTimeError):
        found = _with_cost(loop, deadline, prove=prove)
        if problem.environment.has_intervals:
            return replace(found, best_case=_best_case(loop, deadline))
        if problem.cycle is not None:
            found = replace(found, per_cycle=long_run_cost(loop, sightings(loop.product, problem.cycle), deadline))
        if loop.machine.patrol and _is_patrol(problem.formula):
            lap = long_run_cost(loop, meeting(loop.product, LAP), deadline)
            found = replace(found, per_lap=None if lap == math.inf else lap)
    return found
