"""What the report and the picture both show: the stages of the task, the likely route, the risks and a sample run."""

import contextlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, Indices
from bridge.commands.simulate import Runs, play
from bridge.deadline import NEVER, Deadline
from bridge.errors import OutOfTimeError, check_range
from bridge.mdp.graph.chains import reaching
from bridge.options import Options
from bridge.report.causes import Loss, losses
from bridge.report.floor_plan import FloorPlan
from bridge.report.route import likely_route
from bridge.report.stages import Stage, stages_of
from bridge.results import Evaluated, Result
from bridge.solver.driver import solve
from bridge.solver.measures import counting_steps, expected_costs
from bridge.solver.query import Beyond, Budget, Query
from bridge.strategy.strategy import parts_of

_SAMPLE_STEPS = 5000
_STEPS_ACCURACY = 1e-4
"""Of one step. They only choose a colour."""
_FLAT = 0.02
"""Chances that differ by less, over the middle four fifths of a floor, would all get one colour."""
_FEWEST_TO_STRETCH = 15


class Shading(NamedTuple):
    """What a stage's colours show. `low` gets the first colour, and `high` the last."""

    title: str
    values: Floats
    low: float
    high: float


def _evaluated(result: Result, deadline: Deadline) -> Evaluated:
    """For a solution that came through pickle, or whose strategy there was no time to evaluate."""
    machine = parts_of(result.strategy)[0]
    query = Query(result.problem, strategy=machine, beyond=Beyond.NOTHING, everywhere=result.engine == "folded")
    answer = solve(query, Budget(Options.precision, deadline))
    return Evaluated(answer.loop, answer.evaluation.estimates)


class Scene(FloorPlan):
    """Whatever is not ready by the deadline is left out."""

    def __init__(self, result: Result, seed: int, deadline: Deadline = NEVER) -> None:
        check_range("seed", seed, 0, 2**128, "0 or more")
        super().__init__(result.problem)
        self.result = result
        self._seed = seed
        self.deadline = deadline
        self.loop, self.chances = result.evaluated or _evaluated(result, deadline)
        self._route_states, self.route = likely_route(self.loop, self.chances)
        seen = [self.sightings[profile] for profile in self.sensing.profile[self.route]]
        self.stages, self._stage_of_mode = stages_of(self.loop.product, self.chances, self._route_states, seen)

    @cached_property
    def sample(self) -> Runs:
        return play(self.loop, self.chances, 1, None, self._seed, True, _SAMPLE_STEPS)

    @cached_property
    def losses(self) -> list[Loss]:
        with contextlib.suppress(OutOfTimeError):
            return losses(self.loop, self.chances, self.deadline)[0]
        return []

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
        chain = self.loop.chain.changed(counting_steps)
        ended = self.loop.won | self.loop.lost
        with contextlib.suppress(OutOfTimeError):
            finite = reaching(chain, ended, self.deadline).prob1
            if (steps := expected_costs(chain, ended, finite, _STEPS_ACCURACY, self.deadline)) is not None:
                return np.where(self.loop.lost, np.inf, steps)
        return np.zeros(chain.states)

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
