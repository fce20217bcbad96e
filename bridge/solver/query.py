"""What is asked of the solver, and what it may spend on the answer."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from bridge.deadline import Deadline
from bridge.mdp.direction import Direction
from bridge.model.problem import Problem
from bridge.numerics import thresholds
from bridge.options import Options
from bridge.strategy.machine import Machine


class Objective(Enum):
    """The quantity that is to be optimised."""

    PROBABILITY = auto()
    """Of satisfying the task."""
    TOTAL_COST = auto()
    """Expected, until the task is met."""
    LAST_COST = auto()
    """Expected, of the step that leaves the battery's charge at 0 behind."""


class Starts(Enum):
    """Where the value is wanted."""

    DRAWN = auto()
    """From the initial distribution. The precision is absolute."""
    EACH = auto()
    """From each initial vertex on its own. The precision is relative."""


class Beyond(Enum):
    """What the second bound is on. The first is always on what the strategy attains."""

    OPTIMUM = auto()
    STRATEGY = auto()
    """On the given strategy too, from the other side."""
    NOTHING = auto()


@dataclass(frozen=True, eq=False)
class Query:
    """The question, with nothing of how it is to be answered."""

    problem: Problem
    objective: Objective = Objective.PROBABILITY
    robot: Direction = Direction.MAXIMISE
    nature: Direction = Direction.MINIMISE
    starts: Starts = Starts.DRAWN
    strategy: Machine | None = None
    """One to evaluate. Otherwise the best one is looked for."""
    beyond: Beyond = Beyond.OPTIMUM
    everywhere: bool = False
    """Whether the strategy is also evaluated where the model cannot take the robot, but a person might put it."""
    prompt: bool = True
    """Whether most of the precision may go to a lower cost. It does only from the initial distribution."""
    hands_over: bool = True
    """Otherwise only the value is wanted. A policy is proved to attain it, but is neither prompt nor a machine."""
    covers: bool = True
    """Whether the plan is for a real robot, whose charge, time or agents may be other than the model says."""
    give_up: float = 0.0
    """The probability that may go to a lower cost, on top of the precision."""
    cycle_tolerance: float = Options.cycle_tolerance


class Exactness(Enum):
    """When fractions are used. They never are with intervals, or on probabilities that were rounded."""

    IF_NEEDED = auto()
    """Where floating point has left a gap, and the product is small."""
    IF_POSSIBLE = auto()
    """Wherever the product is small."""
    REQUIRED = auto()
    """A product that is too large is refused."""


Progress = Callable[[str, float, float], None]
"""Takes the present activity, and the lower and upper values so far."""


@dataclass
class Log:
    """What a run has to report beside its result. Nothing is computed from it."""

    progress: Progress = lambda *_: None
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)

    @contextlib.contextmanager
    def phase(self, name: str, activity: str = "") -> Iterator[None]:
        """Counts the time in the block, less that of the phases inside it."""
        if activity:
            self.progress(activity, 0, 1)
        began = time.perf_counter()
        counted = sum(self.seconds.values())
        try:
            yield
        finally:
            own = time.perf_counter() - began - (sum(self.seconds.values()) - counted)
            self.seconds[name] = self.seconds.get(name, 0.0) + own


@dataclass(frozen=True, eq=False)
class Budget:
    """When to stop."""

    precision: float
    deadline: Deadline
    exactness: Exactness = Exactness.IF_NEEDED
    thorough: bool = False
    """Whether cost is minimised on large models too. Otherwise they get a prompt policy."""
    log: Log = field(default_factory=Log)

    def time_for_fractions(self) -> Deadline:
        """For one computation in exact arithmetic, from now."""
        if self.exactness is Exactness.REQUIRED:
            return self.deadline
        return self.deadline.at_most(thresholds.EXACT_RESCUE_SECONDS)
