"""What every outside checker has in common."""

import time
from dataclasses import dataclass
from typing import Protocol

from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, OutOfTimeError
from bridge.model.problem import Problem
from bridge.results import Run
from bridge.strategy.machine import Machine


@dataclass(frozen=True, eq=False)
class Opinion:
    """What an oracle says. None of it has been checked."""

    value: float
    sound: bool = False
    """Whether the oracle vouches for the value, to the precision."""
    machine: Machine | None = None
    """Its strategy, if it gives one."""
    note: str = ""


class Oracle(Protocol):
    """A checker that shares no solver with ours."""

    @property
    def name(self) -> str:
        """As a result gives it."""

    def ask(self, problem: Problem, precision: float, deadline: Deadline) -> Opinion:
        """The probability of the problem's task. Raises BridgeError if there is no answer."""


def failure_status(error: BridgeError) -> str:
    """The word for a run that ended in this error."""
    if isinstance(error, OutOfTimeError):
        return "timed out"
    return "skipped" if isinstance(error, InputError) else "crashed"


def failed_run(name: str, error: BridgeError, seconds: float) -> Run:
    """The record of a turn that ended in this error."""
    return Run(name, failure_status(error), seconds, note=str(error))


def consult(oracle: Oracle, problem: Problem, precision: float, deadline: Deadline) -> tuple[Run, Opinion | None]:
    """The oracle's turn, and its opinion unless it failed."""
    began = time.perf_counter()
    try:
        deadline.check(f"waiting for {oracle.name}")
        opinion = oracle.ask(problem, precision, deadline)
    except BridgeError as error:
        return failed_run(oracle.name, error, time.perf_counter() - began), None
    return Run(oracle.name, "ok", time.perf_counter() - began, opinion.value, note=opinion.note), opinion
