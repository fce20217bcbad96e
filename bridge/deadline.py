"""A point in time that long computations watch."""

import time
from dataclasses import dataclass

from bridge.errors import OutOfTimeError


@dataclass(frozen=True)
class Deadline:
    end: float

    @staticmethod
    def after(seconds: float) -> "Deadline":
        return Deadline(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.end - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def at_most(self, seconds: float) -> "Deadline":
        return Deadline.after(min(seconds, self.remaining))

    def at_least(self, seconds: float) -> "Deadline":
        return Deadline.after(max(seconds, self.remaining))

    def check(self, activity: str) -> None:
        if self.passed:
            raise OutOfTimeError(f"Time ran out while {activity}. Raise --timeout, or use a smaller model.")


NEVER = Deadline(float("inf"))
