"""What a caller can ask of the solver."""

import math
from dataclasses import dataclass

from bridge.errors import check_range

ENGINES = ("auto", "storm", "folded", "reference")
DEFAULT_TIMEOUT = 600.0


@dataclass(frozen=True, kw_only=True)
class Options:
    precision: float = 1e-6
    exact: bool = False
    timeout: float | None = None
    give_up: float | None = None
    cycle_tolerance: float = 0.01

    def __post_init__(self) -> None:
        check_range("precision", self.precision, math.ulp(0), 0.5, "above 0 and at most 0.5, such as 1e-6")
        check_range("timeout", self.timeout, math.ulp(0), math.inf, "a positive number of seconds")
        check_range("give-up", self.give_up, 0.0, 1.0, "a probability, such as 0.01")
        check_range("cycle-tolerance", self.cycle_tolerance, 1e-9, 1e9, "at least 1e-9, such as 0.01")
