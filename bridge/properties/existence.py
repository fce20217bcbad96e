"""Whether some path satisfies a formula, whatever its probability."""

from dataclasses import replace

import numpy as np

from bridge.mdp.direction import Direction
from bridge.model.rationals import Rationals
from bridge.proof.enclosures import Enclosure
from bridge.properties.paths import PathQuestion
from bridge.solver.query import Budget, Objective


def some_path(question: PathQuestion, budget: Budget) -> Enclosure:
    """PRISM's E operator. A strategy that picks every successor itself succeeds surely, or not at all."""
    motion = question.motion
    count = len(motion.target)
    picking = replace(
        motion,
        actions=tuple(map(str, range(int(np.diff(motion.entry_start[motion.choice_start]).max())))),
        choice_start=motion.entry_start[motion.choice_start],
        choice_action=np.arange(count) - motion.entry_start[motion.choice_start][motion.mdp.source],
        entry_start=np.arange(count + 1),
        probability=Rationals.ones(count),
        limits=None,
    )
    found = (
        replace(question, motion=picking)
        .solved(Objective.PROBABILITY, Direction.MAXIMISE, Direction.MINIMISE, budget)
        .values
    )
    return Enclosure(found.lower > 0, found.upper >= 1, found.estimate > 0)
