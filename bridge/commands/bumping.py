"""Notices a strategy that drives into walls, as it may where the model does not say what they do."""

import contextlib

import numpy as np

from bridge.arrays import Mask, StateValues, blocks, mask_of
from bridge.commands.simulate import play
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.graph.chains import reaching
from bridge.mdp.layers import FIRST_STATE
from bridge.model.grid import GridMotion, aims_at_wall
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Criterion, evaluate
from bridge.product.loop import chosen_at
from bridge.solver.closed_loop import ClosedLoop

_NOTICED_SHARE = 0.01
"""Of the runs."""
_RUNS = 100
_STEPS = 300
"""A large closed loop is sampled for this long, which takes far less time than solving it."""


def _share(loop: ClosedLoop, chances: StateValues, bumps: Mask, deadline: Deadline) -> float:
    """Of the runs that take one of these choices while it matters."""
    bumping = mask_of(loop.chain.states, [])
    for block in blocks(loop.chain.states):
        acts, choice = chosen_at(loop.product, np.arange(*block.indices(loop.chain.states)))
        bumping[block] = acts & bumps[choice]
    bumping &= ~loop.lost & ~loop.plan.certain[loop.planned_state]
    bumping[:FIRST_STATE] = False
    if not bumping.any():
        return 0.0
    if loop.chain.large:
        rows = play(loop, chances, _RUNS, _STEPS, 0, True).rows
        return len(np.unique(rows["run"][bumping[rows["state"]]])) / _RUNS
    chain = loop.chain.changed(lambda layer: layer.without_intervals())
    found = reaching(chain, bumping, deadline)
    criterion = Criterion(nature=None, rank=found.rank)
    return float(
        evaluate(chain, ~found.prob0 & ~found.prob1, criterion, found.prob1.astype(float), deadline).payoff[-1]
    )


def bumping_note(loop: ClosedLoop, chances: StateValues, deadline: Deadline) -> str:
    motion = loop.product.environment.motion
    if isinstance(motion, GridMotion) and motion.rules.walls is None:
        with contextlib.suppress(OutOfTimeError, UnsolvableError):
            if (share := _share(loop, chances, aims_at_wall(motion), deadline)) >= _NOTICED_SHARE:
                return (
                    f"In about {share:.0%} of its runs, the strategy drives into a wall, to stand still or to slip "
                    "sideways. A real robot should not. Set `walls: avoid` in `grid`, and `wait: true` to let it "
                    "stand still. `walls: bounce` keeps the model as it is."
                )
    return ""
