"""What the report and the picture both show: the stages of the task, the likely route, the risks and a sample run."""

import contextlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, Indices
from bridge.deadline import NEVER
from bridge.errors import check_range
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Objective
from bridge.options import Options
from bridge.proof.certificates import MINIMISES
from bridge.report.causes import Loss, losses
from bridge.report.floor_plan import FloorPlan
from bridge.report.route import likely_route
from bridge.report.stages import Stage, stages_of
from bridge.results import Result
from bridge.strategy.strategy import parts_of
from bridge.synthesis.closed_loop import reaching
from bridge.synthesis.evaluation import chain_values, counting_steps
from bridge.workflows.assessment import assess
from bridge.workflows.simulate import Runs, play
from bridge.workflows.verify import plan_for

_SAMPLE_STEPS = 5000
_FLAT = 0.02
"""Chances that differ by less, over the middle four fifths of a floor, would all get one colour."""
_FEWEST_TO_STRETCH = 15


class Shading(NamedTuple):
    """What a stage's colours show. `low` gets the first colour, and `high` the last."""

    title: str
    values: Floats
    low: float
    high: float


class Scene(FloorPlan):
    def __init__(self, result: Result, seed: int) -> None:
        check_range("seed", seed, 0, 2**128, "0 or more")
        super().__init__(result.problem)
        self.result, self._seed = result, seed
        plan = plan_for(self.problem, result.strategy, NEVER)
        found = assess(plan, parts_of(result.strategy)[0], Options(), NEVER, everywhere=result.engine == "folded")
        self.loop, self.chances = found.loop, found.attained.estimates
        self._route_states, self.route = likely_route(self.loop, self.chances)
        seen = [self.sightings[profile] for profile in self.sensing.profile[self.route]]
        self.stages, self._stage_of_mode = stages_of(self.loop.product, self.chances, self._route_states, seen)

    @cached_property
    def sample(self) -> Runs:
        return play(self.loop, self.chances, 1, None, self._seed, True, _SAMPLE_STEPS)

    @cached_property
    def losses(self) -> list[Loss]:
        return losses(self.loop, self.chances)[0]

    def stage_of(self, states: Indices) -> Indices:
        """-1 for a state that is in none."""
        stages: Indices = self._stage_of_mode[self.loop.product.place(states)[0]]
        return stages

    @cached_property
    def route_stages(self) -> Indices:
        """For each vertex of the route: the stage in which the robot leaves it."""
        return self.stage_of(self._route_states)

    @cached_property
    def _steps_to_go(self) -> Floats:
        chain, ended = self.loop.chain.changed(counting_steps), self.loop.won | self.loop.lost
        finite = reaching(chain, ended, NEVER).surely
        steps: Floats = np.zeros(chain.states)
        with contextlib.suppress(UnsolvableError):
            steps = chain_values(chain, finite & ~ended, steps, Objective(0.0, 1.0, MINIMISES, 1e-4), NEVER).cost
        return np.where(finite & ~self.loop.lost, steps, np.inf)

    def shading(self, stage: Stage) -> Shading:
        """The chance, stretched over its range. Where that is nearly constant, the steps to go say more."""
        hopeful = stage.chance[stage.chance > 0]
        if len(hopeful) > _FEWEST_TO_STRETCH:
            lowest, low, high = np.quantile(hopeful, [0.02, 0.1, 0.9], method="lower")
            if high - low > _FLAT * high:
                return Shading("chance of success", stage.chance, float(lowest), float(hopeful.max()))
            steps = np.where(np.isnan(stage.chance), np.nan, self._steps_to_go[stage.state])
            if np.ptp(finite := steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0:
                return Shading(
                    "expected steps to go", np.minimum(steps, finite.max()), float(finite.max()), float(finite.min())
                )
        return Shading("chance of success", stage.chance, 0.0, 1.0)
