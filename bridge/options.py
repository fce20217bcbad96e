"""What a caller can ask of the solver."""

import math
from dataclasses import dataclass

from bridge.deadline import NEVER, Deadline
from bridge.errors import InputError, check_range

ENGINES = ("auto", "storm", "folded", "reference")
DEFAULT_TIMEOUT = 600.0
GRACE_SECONDS = 1.0
"""Past the time limit, for the steps without which there is nothing to deliver."""


@dataclass(frozen=True, kw_only=True)
class Options:
    precision: float = 1e-6
    exact: bool = False
    timeout: float | None = None
    give_up: float | None = None
    cycle_tolerance: float = 0.01
    confirm: bool | None = None
    """Whether Storm gives a second opinion. By default it does on a small model."""

    def __post_init__(self) -> None:
        check_range("precision", self.precision, math.ulp(0), 0.5, "above 0 and at most 0.5, such as 1e-6")
        check_range("timeout", self.timeout, math.ulp(0), math.inf, "a positive number of seconds")
        check_range("give-up", self.give_up, 0.0, 1.0, "a probability, such as 0.01")
        check_range("cycle-tolerance", self.cycle_tolerance, 1e-9, 1e9, "at least 1e-9, such as 0.01")
        if not isinstance(self.confirm, bool | None):
            raise InputError(f"`confirm` is {self.confirm!r}. It must be True, False or None.")

    @property
    def seconds(self) -> float:
        return self.timeout or DEFAULT_TIMEOUT

    def deadline(self) -> Deadline:
        """The time limit, counted from now."""
        return Deadline(Deadline.after(self.seconds).end, GRACE_SECONDS)

    @staticmethod
    def limit(timeout: float | None) -> Deadline:
        """For work that has no time limit unless it is given one."""
        return NEVER if timeout is None else Options(timeout=timeout).deadline()

    @staticmethod
    def overtime() -> Deadline:
        """No time to improve anything, and just the grace to finish in."""
        return Deadline(Deadline.after(0).end, GRACE_SECONDS)
