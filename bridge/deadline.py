"""A point in time that long computations watch."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from bridge.errors import OutOfTimeError


class _Clock:
    """It stands still while the program is being compiled."""

    uncounted = 0.0
    stopped_at: float | None = None

    @staticmethod
    def now() -> float:
        return _Clock.stopped_at or time.monotonic() - _Clock.uncounted


@contextlib.contextmanager
def uncounted() -> Iterator[None]:
    """The time of the block counts against no deadline, in any thread. Blocks must not overlap."""
    stopped_at = _Clock.stopped_at = _Clock.now()
    try:
        yield
    finally:
        _Clock.uncounted = time.monotonic() - stopped_at
        _Clock.stopped_at = None


@dataclass(frozen=True)
class Deadline:
    end: float
    grace: float = 0.0
    """How much longer the steps may take without which there is nothing to deliver."""

    @staticmethod
    def after(seconds: float) -> "Deadline":
        return Deadline(_Clock.now() + seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.end - _Clock.now())

    @property
    def as_timeout(self) -> float:
        """The remaining seconds, for a function that refuses a limit of 0."""
        return max(self.remaining, math.ulp(0))

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    @property
    def with_grace(self) -> "Deadline":
        return Deadline(self.end + self.grace)

    def sooner_by(self, seconds: float) -> "Deadline":
        """The time that is taken off becomes grace."""
        if self.end == math.inf:
            return self
        return Deadline(self.end - seconds, self.grace + seconds)

    def at_most(self, seconds: float) -> "Deadline":
        return Deadline.after(min(seconds, self.remaining))

    def check(self, activity: str) -> None:
        if self.passed:
            raise OutOfTimeError(f"Time ran out while {activity}. Raise --timeout, or use a smaller model.")


NEVER = Deadline(math.inf)
