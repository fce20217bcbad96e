"""Properties that end within a budget of steps or of reward. They need no product with a clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Indices, Numbers, StateMask
from bridge.kernels import expect_transitions
from bridge.mdp.direction import Direction
from bridge.mdp.graph.search import adjacency, owners, strong_components
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals
from bridge.proof.bellman import ProofError
from bridge.proof.enclosures import Enclosure
from bridge.proof.horizon import Stage, prove_within_budget
from bridge.solver.query import Budget, Exactness

MAX_KEPT_VALUES = 300_000_000
"""States × the most that one choice uses of the budget. Each takes 8 bytes."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """Each method gives None where backward induction does not apply, and the product must do."""

    motion: Motion
    starts: Indices
    robot: Direction
    budget: Budget

    @property
    def _exact(self) -> bool:
        return self.budget.exactness is Exactness.IF_POSSIBLE and self.motion.roundings == 1

    def _numbers(self, amounts: Rationals | StateMask) -> Numbers:
        """In the budget's arithmetic."""
        if not isinstance(amounts, Rationals):
            return amounts.astype(int).astype(object) if self._exact else amounts.astype(float)
        return amounts.values(True) if self._exact else np.maximum(amounts.values(), math.ulp(0) * amounts.positive)

    def _proved(self, last: Rationals | StateMask, stages: Sequence[Stage]) -> Enclosure | None:
        motion = self.motion
        mdp = replace(motion.mdp, probability=motion.probability.values(True)) if self._exact else motion.mdp
        deadline = self.budget.time_for_fractions() if self._exact else self.budget.deadline
        expect_transitions(len(mdp.target) * sum(stage.budget + 1 for stage in stages) / 2)
        self.budget.log.progress("going through the steps", 0.0, 1.0)
        try:
            return prove_within_budget(
                mdp, motion.roundings, self._numbers(last), stages, self.robot, self.starts, deadline
            )
        except ProofError:
            return None

    def until(
        self, stay: StateMask, goal: StateMask, window: tuple[int, int], use: Indices | None, *, fails: bool
    ) -> Enclosure | None:
        """The probability that `stay U goal` holds within the window or, with `fails`, that it does not.

        The window is in steps, or else from 0 in what each choice uses.
        """
        first, last = window
        mdp = self.motion.mdp
        going = stay & ~goal
        order = np.flatnonzero(going)
        if use is not None:
            if (min(int(use.max()), last + 1) + 2) * mdp.states > MAX_KEPT_VALUES:
                return None
            going &= owners(mdp, mdp.any_entry(mdp.target != mdp.source))  # One that stays for ever has failed.
            order = np.flatnonzero(going)
            # SciPy numbers the components so that edges lead down. The checker makes sure.
            order = order[np.argsort(strong_components(adjacency(mdp, (use == 0) & going[mdp.owner]))[order])]
        failed = np.full(mdp.states, fails)
        stages = [Stage(last - first, order, self._numbers(goal != fails), use=use)]
        stages += [Stage(first - 1, np.flatnonzero(stay), self._numbers(failed))] if first else []
        found = self._proved(failed, stages)
        return found and found.each(lambda part: np.minimum(part, 1))

    def cumulative(self, steps: int) -> Enclosure | None:
        """The cost of that many steps."""
        assert self.motion.cost is not None
        nothing = np.zeros(self.motion.mdp.states, dtype=bool)
        stage = Stage(steps - 1, np.arange(len(nothing)), self._numbers(nothing), self._numbers(self.motion.cost))
        return self._proved(nothing, [stage] if steps else [])

    def instant(self, steps: int, amounts: Rationals) -> Enclosure | None:
        """The amount of the state that is reached after that many steps."""
        stage = Stage(steps - 1, np.arange(len(amounts)), self._numbers(amounts))
        return self._proved(amounts, [stage] if steps else [])
