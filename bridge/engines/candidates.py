"""What every engine returns."""

from dataclasses import dataclass

from bridge.strategy.machine import Machine
from bridge.synthesis.reach import Optimum
from bridge.synthesis.settling import Settlement


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy that has not been verified yet."""

    machine: Machine
    value: float
    """The optimum according to the engine."""
    note: str = ""
    sound: bool = False
    """Whether the engine vouches for its value, to the precision."""
    optimum: Optimum | None = None
    """The bound that the strategy is to be judged by, if the engine has had one proved."""
    unfinished: bool = False
    """Whether time ran out before its cost was minimised."""
    cycle_lower: float | None = None
    settlement: Settlement | None = None
    """Gives a better `cycle_lower`, once the strategy's probability is known."""
