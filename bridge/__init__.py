"""Verified reactive strategies for LTL tasks in uncertain environments.

The names in `__all__` are the public interface. The submodules are private and may change.
"""

from bridge.api import (
    bench,
    build,
    check,
    crosscheck,
    draw,
    example,
    load,
    simulate,
    solve,
    trade_off,
    verify,
    write_export,
)
from bridge.errors import BridgeError, EngineError, InputError, Notice, OutOfTimeError, TooLargeError
from bridge.model.problem import Problem
from bridge.results import Crosscheck, PropertyResult, Run, Simulation, TradeOff, Verification
from bridge.solution import Solution
from bridge.strategy.strategy import Controller, Strategy, load_strategy

__version__ = "0.1.0"

__all__ = [
    "BridgeError",
    "Controller",
    "Crosscheck",
    "EngineError",
    "InputError",
    "Notice",
    "OutOfTimeError",
    "Problem",
    "PropertyResult",
    "Run",
    "Simulation",
    "Solution",
    "Strategy",
    "TooLargeError",
    "TradeOff",
    "Verification",
    "bench",
    "build",
    "check",
    "crosscheck",
    "draw",
    "example",
    "load",
    "load_strategy",
    "simulate",
    "solve",
    "trade_off",
    "verify",
    "write_export",
]
