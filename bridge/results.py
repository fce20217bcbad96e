"""What solving and checking return."""

import math
from dataclasses import dataclass, field, fields
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from bridge.arrays import StateValues
from bridge.model.problem import Problem
from bridge.strategy.strategy import Strategy

if TYPE_CHECKING:
    import pandas as pd

    from bridge.proof.storage import StoredCertificate
    from bridge.solver.closed_loop import ClosedLoop


def plain(value: Any) -> Any:
    """As strict JSON holds it, which has no infinity."""
    if isinstance(value, Fraction):
        # Python refuses to print an integer past 4,300 digits, but not a Decimal.
        top, bottom = (f"{Decimal(part):f}" for part in value.as_integer_ratio())
        return top if bottom == "1" else f"{top}/{bottom}"
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, Record):
        return value.to_dict()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Record:
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        names = (
            each.name
            for each in fields(self)
            if each.name not in ("problem", "strategy", "trace", "certificate", "evaluated")
        )
        return {name: plain(getattr(self, name)) for name in names}


@dataclass(frozen=True)
class Run(Record):
    """One engine's or checker's turn."""

    engine: str
    status: str
    """One of: ok, crashed, timed out, skipped."""
    seconds: float
    value: float | None = None
    """The optimum, according to this engine."""
    attained: float | None = None
    """What its strategy attains in closed loop."""
    lower: float | None = None
    upper: float | None = None
    note: str = ""
    property: str | None = None
    """Which one, where `crosscheck` compares those of a properties file."""


class Evaluated(NamedTuple):
    """A strategy's closed loop, and the estimated chance at each of its states. Reports are drawn from it."""

    loop: "ClosedLoop"
    chances: StateValues


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    problem: Problem
    strategy: Strategy
    probability: float
    guaranteed: float
    lower: float
    upper: float
    certified: bool
    exact: Fraction | None
    engine: str
    expected_steps: float | None
    expected_cost: float | None
    cost_per_cycle: float | None
    cost_per_cycle_lower: float | None
    runs: tuple[Run, ...]
    notes: tuple[str, ...]
    seconds: float
    confirmed_by: str | None = None
    expected_cost_lower: float | None = None
    expected_cost_upper: float | None = None
    cost_per_lap: float | None = None
    best_case: float | None = None
    automaton_proved: bool = False
    expected_seconds: float | None = None
    certificate: "StoredCertificate | None" = None
    evaluated: Evaluated | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, object]:
        """The closed loop cannot be pickled, and a report can make it again."""
        return vars(self) | {"evaluated": None}

    def to_dict(self) -> dict[str, Any]:
        return {"task": self.problem.task, "vertices": len(self.problem.environment.vertices), **super().to_dict()}


@dataclass(frozen=True, kw_only=True)
class Verification(Record):
    passed: bool
    task: str
    probability: float
    """What the strategy attains. `lower` and `upper` are proved bounds on that."""
    lower: float
    upper: float
    claimed: float | None
    """None for another task than the strategy's own."""
    expected_steps: float | None
    expected_cost: float | None
    cost_per_cycle: float | None
    message: str
    cost_per_lap: float | None = None
    best_case: float | None = None
    give_up: float | None = None
    """What a certificate was allowed to leave between its bounds, on top of the precision."""
    expected_seconds: float | None = None


@dataclass(frozen=True, kw_only=True)
class Crosscheck(Record):
    passed: bool
    verdict: str
    """One of: agree, disagree, inconclusive."""
    message: str
    task: str
    runs: tuple[Run, ...]


@dataclass(frozen=True, kw_only=True)
class TradeOff(Record):
    """One corner of the curve between probability and cost."""

    probability: float
    expected_cost: float | None
    expected_steps: float | None
    strategy: Strategy
    expected_seconds: float | None = None


@dataclass(frozen=True, kw_only=True)
class Simulation(Record):
    runs: int
    won: int
    lost: int
    undecided: int
    estimate: float
    """The share of the runs that were won."""
    interval: tuple[float, float]
    """A 95% confidence interval for the probability, wide enough for any end to the undecided runs."""
    probability: float
    """The computed value, for comparison."""
    mean_steps: float | None
    """Until a run was won or lost, over those that were."""
    seed: int
    trace: "pd.DataFrame | None"
    nature: str | None = None
    """It is "worst case" where the model has intervals."""
    mean_seconds: float | None = None
    """As `mean_steps`, where the model has time."""


@dataclass(frozen=True, kw_only=True)
class PropertyResult(Record):
    name: str | None
    line: int | None
    property: str
    value: float | bool | None = None
    """None where the property could not be answered. The note then says why."""
    lower: float | bool | None = None
    upper: float | bool | None = None
    proved: bool = False
    """Whether the bounds are proved, and lie within the precision of each other."""
    engine: str | None = None
    note: str = ""
    seconds: float = 0.0
    strategy: Strategy | None = None
    confirmed_by: str | None = None
    points: tuple[tuple[float, ...], ...] | None = None
    """The corners of a Pareto curve, each with a value for every objective that has no threshold."""
    refused: bool = False
    """Whether it has no value because of its negative rewards."""

    def to_dict(self) -> dict[str, Any]:
        ends = {name: getattr(self, name) for name in ("value", "lower", "upper")}
        return super().to_dict() | {name: str(end) for name, end in ends.items() if end in (math.inf, -math.inf)}
