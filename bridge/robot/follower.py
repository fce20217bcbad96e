"""Turns a stream of poses and sightings into steps of a strategy, and its actions into goals. It needs no ROS."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bridge.errors import InputError, check_range, quote, suggest
from bridge.model.grid import STEPS
from bridge.model.vertices import GridVertices, world_positions
from bridge.robot.protocol import SNAP_METRES, standing
from bridge.strategy.strategy import DONE, FAILED, Strategy, has_aim, parts_of

NODE_METRES = 0.3
"""Nav2 stops within 0.25 m of a goal by default, and a robot that has stopped must count as there."""


@dataclass(frozen=True)
class Settings:
    frame: str | None = None
    """By default the route graph's, or "map"."""
    tolerance: float | None = None
    settle_seconds: float = 0.2
    step_seconds: float = 5.0
    fill_in: bool = False
    memory_file: Path | None = None

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 0.0, 1e6, "0 or more metres")
        check_range("settle", self.settle_seconds, 0.0, 1e6, "0 or more seconds")
        check_range("step-seconds", self.step_seconds, 1e-3, 1e9, "a positive number of seconds")


class Goal(NamedTuple):
    x: float
    y: float
    yaw: float


class Follower:
    """A step counts once the robot has been at a new vertex for `settle_seconds`, or at the old one for `step_seconds`.

    A call that raises InputError changes nothing.
    """

    def __init__(self, strategy: Strategy, settings: Settings) -> None:
        self._strategy = strategy
        self._settings = settings
        machine, claim = parts_of(strategy)
        self._vertices = machine.vertices
        self._propositions = claim.propositions
        world_positions(self._vertices)
        for _, agent in machine.agents:
            raise InputError(
                f"The ROS node has no topic for the state of agent {quote(agent.name)}, which this strategy reads. "
                "Drive it with `ltl-bridge run`, or from Python."
            )
        self._tick = float(machine.clock.tick) if machine.clock else None
        self._counted_until: float | None = None
        self._is_grid = isinstance(self._vertices, GridVertices)
        self.frame = settings.frame or getattr(self._vertices, "frame_id", None) or "map"
        self._tolerance = (
            (SNAP_METRES if self._is_grid else NODE_METRES) if settings.tolerance is None else settings.tolerance
        )
        self._robot = strategy.controller(fill_in=settings.fill_in)
        if settings.memory_file and settings.memory_file.exists():
            self._robot.restore(settings.memory_file)
        self._seen: list[str] = []
        self._charge: float | None = None
        self._stepped: tuple[str | None, float] = (None, 0.0)
        self._arrived: tuple[str | None, float] = (None, 0.0)
        self._action: str | None = None
        self._steps = 0
        self._holding = False
        self._adrift = False

    @property
    def status(self) -> dict[str, Any]:
        place = {"vertex": self._stepped[0], "action": None if self._holding else self._action, "steps": self._steps}
        return (
            standing(self._robot)
            | place
            | {"on_plan": self._robot.on_plan and not self._adrift, "holding": self._holding}
        )

    def see(self, text: str) -> None:
        """A JSON list of names, or names between commas or spaces. It holds until the next one."""
        try:
            names = json.loads(text) if text.lstrip().startswith("[") else text.replace(",", " ").split()
        except (ValueError, RecursionError):
            raise InputError(f'{quote(text)} is no list of names. Send one like ["parcel"].') from None
        for name in names:
            if name not in self._propositions:
                raise InputError(f"unknown proposition {quote(name)}. {suggest(str(name), self._propositions)}")
        self._seen = names

    def measure(self, charge: int) -> None:
        """The battery's charge, for the next step."""
        machine = parts_of(self._strategy)[0]
        if machine.battery is None or machine.usage is None:
            raise InputError("This strategy's model has no battery. Send no charge.")
        self._charge = min(
            max(charge, 0), float((machine.registers[machine.battery].states - 2) * machine.usage.resolution)
        )

    def move(self, frame: str, pose: Goal, now: float) -> Goal | None:
        """The new goal, if this pose gives one."""
        if frame.lstrip("/") != self.frame:
            raise InputError(
                f"a pose is in the frame {quote(frame)}, not {quote(self.frame)}. Transform it, or set --frame."
            )
        if not all(map(math.isfinite, pose)):
            raise InputError("a pose holds something that is not a finite number.")
        if self._robot.status in (DONE, FAILED):
            return self._hold(pose)
        try:
            vertex = self._strategy.world_to_cell(pose.x, pose.y, tolerance=self._tolerance)
        except InputError:  # On a route graph, the robot is on its way along an edge.
            self._arrived = (None, now)
            self._adrift = self._is_grid
            return self._hold(pose) if self._is_grid else None
        if vertex != self._arrived[0] or now < self._arrived[1]:
            self._arrived = (vertex, now)
        if vertex != self._stepped[0] or self._adrift:
            due = now - self._arrived[1] >= self._settings.settle_seconds
        else:  # A simulated clock may jump back.
            due = not 0 <= now - self._stepped[1] < self._settings.step_seconds
        return self._step(vertex, pose, now) if due else None

    def _step(self, vertex: str, pose: Goal, now: float) -> Goal | None:
        """The memory is on disk before the goal is given out."""
        self._action = self._robot.step(vertex, self._seen, charge=self._charge, elapsed=self._elapsed(now))
        self._stepped = (vertex, now)
        self._steps = self._steps + 1
        self._charge = None
        self._adrift = False
        if self._settings.memory_file:
            self._robot.save(self._settings.memory_file)
        if self._robot.status in (DONE, FAILED) or not has_aim(self._robot):
            return self._hold(pose)
        self._holding = False
        here, there = (self._strategy.cell_to_world(name) for name in (vertex, self._aim(vertex, self._action)))
        return Goal(*there, pose.yaw if here == there else math.atan2(there[1] - here[1], there[0] - here[0]))

    def _elapsed(self, now: float) -> float | None:
        """In whole ticks, so that rounding does not add up over the steps. The time before a restart is not known."""
        if self._tick is None:
            return None
        if self._counted_until is None or now < self._stepped[1]:
            self._counted_until = now
        elapsed = max(0, math.ceil((now - self._counted_until) / self._tick)) * self._tick
        self._counted_until += elapsed
        return elapsed

    def _aim(self, vertex: str, action: str) -> str:
        """Where the action is meant to lead. One that leads into a wall stays."""
        aim = action.partition("#")[0]
        if self._is_grid and action in STEPS:
            aim = ",".join(str(int(at) + step) for at, step in zip(vertex.split(","), STEPS[action], strict=True))
        return aim if self._vertices.find(aim) >= 0 else vertex

    def _hold(self, pose: Goal) -> Goal | None:
        """One goal where the robot stands, which replaces the one that it was driving to."""
        already = self._holding
        self._holding = True
        return None if already else pose
