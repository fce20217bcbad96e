"""Total rewards and long-run averages, as costs until a goal.

Almost every run ends up in an end component. So each maximal one becomes a single state, with a choice to settle there
for what staying is worth (de Alfaro, Formal Verification of Probabilistic Systems, 1997; Ashok et al., Value Iteration
for Long-Run Average Reward in Markov Decision Processes, 2017).
"""

from dataclasses import replace

import numpy as np

from bridge.arrays import EPSILON, Indices, Mask, items_of, mask_of, starts
from bridge.ltl.formula import apply, atom
from bridge.mdp.direction import Direction
from bridge.mdp.graph.components import blocks
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.model.vertices import NamedVertices, Valuations
from bridge.proof.enclosures import Enclosure, combined
from bridge.properties.paths import PathQuestion
from bridge.solver.gains import EndComponents, proved_components, proved_gains
from bridge.solver.query import Budget, Exactness, Objective

_SETTLED = "settled"


def total_reward(motion: Motion, states: Indices, robot: Direction, budget: Budget) -> Enclosure:
    """PRISM's `C`. The motion has the rewards as its costs, and none is negative.

    The least total is that until an end component that gathers nothing. The greatest is infinite from one that does.
    """
    assert motion.cost is not None
    mdp = motion.mdp
    gathers = motion.cost.positive
    components = proved_components(mdp, ~gathers | (robot is Direction.MAXIMISE), budget.deadline)
    endless = mask_of(mdp.states, components.root[mdp.owner[components.inner & gathers]])[components.roots]
    return _until_settled(
        motion, motion.cost, components, Rationals.same(0, len(endless)), endless, states, robot, budget
    )


def long_run_average(motion: Motion, states: Indices, robot: Direction, budget: Budget) -> Enclosure:
    """PRISM's `S`, for the same kind of motion."""
    assert motion.cost is not None
    mdp = motion.mdp
    exact = budget.exactness is Exactness.IF_POSSIBLE and motion.roundings == 1
    components = proved_components(mdp, np.ones(mdp.choices, dtype=bool), budget.deadline)
    gains = proved_gains(
        motion, components, robot, budget.time_for_fractions() if exact else budget.deadline, exact=exact
    )
    if mdp.choices == mdp.states and (gains[1].values() > gains[0].values() * (1 + budget.precision / 2)).any():
        gains = _by_renewal(motion, components, gains, replace(budget, precision=budget.precision / 8))
    free = Rationals.same(0, mdp.choices)
    if robot is Direction.MINIMISE:  # Rounding would hide that a gain is exactly 0.
        idle = proved_components(mdp, ~motion.cost.positive, budget.deadline).roots
        is_free = mask_of(mdp.states, components.root[idle])[components.roots]
        nothing = Rationals.same(0, len(is_free))
        gains = (nothing.where(is_free, gains[0]), nothing.where(is_free, gains[1]))
    never = np.zeros(len(gains[0]), dtype=bool)
    lower = upper = _until_settled(motion, free, components, gains[0], never, states, robot, budget)
    if not gains[0].equals(gains[1]).all():
        upper = _until_settled(motion, free, components, gains[1], never, states, robot, budget)
    if lower.is_exact != upper.is_exact:
        lower, upper = lower.in_fractions(), upper.in_fractions()
    return Enclosure(lower.lower, upper.upper, (lower.estimate + upper.estimate) / 2)


def _by_renewal(
    chain: Motion, components: EndComponents, gains: tuple[Rationals, Rationals], budget: Budget
) -> tuple[Rationals, Rationals]:
    """The bounds, tightened by the renewal reward theorem: a gain is the cost of a return to the root, over its steps.

    The error of that is relative, so it keeps the digits of a gain that is tiny beside the rewards.
    """
    assert chain.cost is not None
    mdp = chain.mdp
    settled = mdp.states
    returns = components.root[mdp.target] == mdp.target
    cut = Motion(
        NamedVertices(Valuations({}, settled + 1)),
        ("step",),
        np.arange(settled + 2),
        np.zeros(settled + 1, dtype=np.int32),
        np.append(mdp.entry_start, len(returns) + 1),
        np.append(np.where(returns, settled, mdp.target), settled).astype(np.int32),
        Rationals.join([chain.probability, Rationals.ones(1)]),
        roundings=chain.roundings,
    )
    costs = (Rationals.join([chain.cost, Rationals.ones(1)]), Rationals.ones(settled + 1))
    totals = [
        _cost_until(replace(cut, cost=each), components.roots, settled, Direction.MINIMISE, budget) for each in costs
    ]
    lower, upper, _ = combined("/", [each.in_floats() for each in totals])
    is_higher = lower > gains[0].values() * (1 + EPSILON)
    is_lower = upper < gains[1].values() * (1 - EPSILON)
    return (
        Rationals.of_floats(np.where(is_higher, lower, 0)).where(is_higher, gains[0]),
        Rationals.of_floats(np.where(is_lower, upper, 0)).where(is_lower, gains[1]),
    )


def _cost_until(motion: Motion, states: Indices, goal: int, robot: Direction, budget: Budget) -> Enclosure:
    """The optimal expected cost of reaching one state."""
    atoms = {_SETTLED: mask_of(motion.mdp.states, [goal])}
    question = PathQuestion(motion, states, apply("F", atom(_SETTLED)), atoms)
    return question.solved(Objective.TOTAL_COST, robot, Direction.MINIMISE, budget).values


def _until_settled(
    motion: Motion,
    cost: Rationals,
    components: EndComponents,
    worth: Rationals,
    endless: Mask,
    states: Indices,
    robot: Direction,
    budget: Budget,
) -> Enclosure:
    """The optimal cost in the quotient. Settling costs a component's `worth`, or infinity if it is `endless`."""
    mdp = motion.mdp
    block = blocks(components.root)
    settled = int(block.max()) + 1
    trap = settled + 1
    kept = np.flatnonzero(~components.inner)
    entries, lengths = items_of(mdp.entry_start, kept)
    added = np.append(np.where(endless, trap, settled), [settled, trap])
    owner = np.concatenate([block[mdp.owner[kept]], block[components.roots], [settled, trap]])
    order = np.argsort(owner, kind="stable")
    moved, lengths = items_of(starts(np.append(lengths, np.ones(len(added), dtype=int))), order)
    choice_start = starts(np.bincount(owner))
    slot = np.arange(len(owner)) - choice_start[owner[order]]
    quotient = Motion(
        NamedVertices(Valuations({}, trap + 1)),
        tuple(map(str, range(slot.max() + 1))),
        choice_start,
        slot,
        starts(lengths),
        np.append(block[mdp.target[entries]], added).astype(np.int32)[moved],
        Rationals.join([motion.probability[entries], Rationals.ones(len(added))])[moved],
        Rationals.join([cost[kept], worth, Rationals.same(0, 2)])[order],
        roundings=motion.roundings,
    )
    wanted, same = np.unique(block[states], return_inverse=True)
    return _cost_until(quotient, wanted, settled, robot, budget).each(lambda part: part[same])
