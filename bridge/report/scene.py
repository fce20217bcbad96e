"""What the report and the picture both show: the stages of the task, the likely route, the risks and a sample run."""

import contextlib
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, Indices, Mask, StateValues, classify
from bridge.commands.simulate import Runs, play
from bridge.deadline import NEVER, Deadline
from bridge.errors import OutOfTimeError, check_range
from bridge.mdp.graph.chains import reaching
from bridge.model.environment import WAIT
from bridge.model.grid import GridMotion, aims_at_wall
from bridge.model.waiting import waits
from bridge.options import Options
from bridge.product.loop import chosen_at
from bridge.report.blame import Cause, causes
from bridge.report.causes import Loss, losses, visits
from bridge.report.floor_plan import FloorPlan
from bridge.report.route import Route, likely_route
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
_MOST_RISKS = 12
_MOST_STOPS = 40
_LEAST_STOP = 0.25
"""Steps that a run spends at one vertex, on average. Less is not worth a mark."""

Progress = Callable[[str], None]
"""Is told the present activity."""


class Stop(NamedTuple):
    """Where the robot stands still, or pushes at a wall."""

    vertex: int
    stage: int
    text: str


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

    def __init__(
        self, result: Result, seed: int, deadline: Deadline = NEVER, progress: Progress = lambda _: None
    ) -> None:
        check_range("seed", seed, 0, 2**128, "0 or more")
        super().__init__(result.problem)
        self.result = result
        self._seed = seed
        self.deadline = deadline
        self._progress = progress
        self.loop, self.chances = result.evaluated or _evaluated(result, deadline)
        progress("finding the likely route")
        self._route = likely_route(self.loop, self.chances)
        if not result.probability:
            self._route = Route._make(field[:0] for field in self._route)
        self.route = self._route.vertices
        progress("naming the stages")
        self.stages, self._stage_of_mode = stages_of(self.loop.product, self.chances, self._route, self)

    @cached_property
    def sample(self) -> Runs:
        return play(self.loop, self.chances, 1, None, self._seed, True, _SAMPLE_STEPS)

    @cached_property
    def losses(self) -> list[Loss]:
        self._progress("finding where runs fail")
        with contextlib.suppress(OutOfTimeError):
            return losses(self.loop, self.chances, self._visits, self.deadline)
        return []

    @cached_property
    def risks(self) -> list[tuple[int, float]]:
        """The vertices at which most is lost, and how much."""
        totals: dict[int, float] = defaultdict(float)
        for loss in self.losses if self.result.probability else ():
            totals[loss.vertex] += loss.probability
        return sorted(totals.items(), key=lambda pair: -pair[1])[:_MOST_RISKS]

    @cached_property
    def causes(self) -> list[Cause]:
        with contextlib.suppress(OutOfTimeError):
            return causes(self, self.loop, self.losses, self.deadline)
        return []

    @cached_property
    def stays(self) -> Mask:
        """For each choice: whether it is meant to stay in place, by waiting or by pushing at a wall."""
        motion = self.motion
        mdp = motion.mdp
        return (
            waits(motion) | aims_at_wall(motion)
            if isinstance(motion, GridMotion)
            else mdp.all_entries(mdp.target == mdp.source)
        )

    @cached_property
    def _visits(self) -> StateValues:
        self._progress("following the runs")
        return visits(self.loop.against(self.chances), ~self.loop.won & ~self.loop.success.prob0, self.deadline)

    @cached_property
    def stops(self) -> list[Stop]:
        """Where runs spend the most steps standing still, on average, and where the route stays for good."""
        motion = self.motion
        timing = self.problem.environment.timing
        found = []
        with contextlib.suppress(OutOfTimeError):
            states = np.flatnonzero(self._visits[:-1] > 0)
            acts, choice = chosen_at(self.loop.product, states)
            staying = acts & self.stays[choice]
            choice = choice[staying].astype(np.int32)
            stage = self.stage_of(states[staying])
            example, same = classify(stage, choice)
            steps = np.bincount(same, self._visits[states[staying]], len(example))
            for group in np.argsort(-steps, kind="stable")[: min(_MOST_STOPS, np.count_nonzero(steps >= _LEAST_STOP))]:
                own = choice[example[group]]
                amount = (
                    f"{steps[group] * float(timing.seconds.at(own)):,.1f} s" if timing else f"{steps[group]:,.1f} steps"
                )
                found.append(
                    Stop(int(motion.mdp.owner[own]), int(stage[example[group]]), f"{self._verb(own)} {amount}")
                )
        if len(self.route) and (last := self._route.choices[-1]) >= 0 and self.stays[last]:
            found.append(Stop(int(self.route[-1]), int(self.route_stages[-1]), f"{self._verb(last)} for good"))
        return found

    def _verb(self, choice: int) -> str:
        action = self.motion.actions[self.motion.choice_action[choice]]
        return f"pushes {action}" if isinstance(self.motion, GridMotion) and action != WAIT else "waits"

    def stage_of(self, states: Indices) -> Indices:
        """-1 for a state that is in none."""
        stages: Indices = self._stage_of_mode[self.loop.product.place(states)[0]]
        return stages

    @cached_property
    def route_stages(self) -> Indices:
        """For each vertex of the route: the stage in which the robot leaves it."""
        return self.stage_of(self._route.states)

    @cached_property
    def _steps_to_go(self) -> Floats:
        chain = self.loop.chain.changed(counting_steps)
        ended = self.loop.won | self.loop.lost
        self._progress("counting the steps to go")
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
