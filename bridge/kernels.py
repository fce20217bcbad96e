"""Loops over arrays that run in machine code, once that pays.

Compiling a kernel takes seconds, which a small model cannot afford. So a kernel starts out interpreted. Both ways run
the same source and give the same result.
"""

import functools
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np

from bridge import machine_code
from bridge.deadline import uncounted

LARGE_TRANSITIONS = 400_000
"""From here on, compiled loops save more time than compiling takes."""
MOST_INTERPRETED_SECONDS = 1.0
"""Many small calls add up. Compiling can take longer than this, but it is done once, and every later run gains."""
KEPT_CODE_ADVANTAGE = 50
"""Code that an earlier process has compiled pays that many times sooner."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Compiler:
    """What the kernels of a process share."""

    wanted = False
    """Whether a kernel with no kept code is compiled."""
    kept_code_wanted = False
    lock = threading.Lock()
    subroutines: ClassVar[list[Callable[..., Any]]] = []


def expect_transitions(count: float) -> None:
    """Says how large the model is that the kernels are about to work on."""
    _Compiler.wanted |= count > LARGE_TRANSITIONS
    _Compiler.kept_code_wanted |= count * KEPT_CODE_ADVANTAGE > LARGE_TRANSITIONS


def use_kept_code() -> None:
    """Says that there is enough work to load machine code for, where there is some."""
    _Compiler.kept_code_wanted = True


def _for_interpreter(value: Any) -> Any:
    """A memory view gives Python's own numbers, which are several times faster than NumPy's scalars."""
    if isinstance(value, tuple):
        return type(value)(*map(_for_interpreter, value))
    return value.data if isinstance(value, np.ndarray) and value.dtype != object else value


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that the kernels of its own file call."""
    _Compiler.subroutines.append(function)
    return function


def with_unsigned(names: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Names a kernel's variables that stay within 0 to 2³². As an index, they then need no test for their sign."""

    def mark(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        function.__dict__["unsigned_variables"] = names.split()
        return function

    return mark


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function of numbers, arrays and named tuples of arrays, which returns an int, a bool or None.

    It may only index those and take their length, and may make no array or list.
    """
    entries: dict[machine_code.Signature, machine_code.Entry | None] = {}
    returns = function.__annotations__["return"] or (lambda _: None)
    source = Path(function.__code__.co_filename).read_bytes()  # By the first call, the file may have changed.
    spent = 0.0

    def entry_for(signature: machine_code.Signature, *, may_compile: bool) -> machine_code.Entry | None:
        if entry := entries.get(signature):
            return entry
        with _Compiler.lock:
            if signature not in entries:
                entries[signature] = machine_code.kept(function, source, signature)
            if may_compile and not entries[signature]:
                with uncounted():
                    entries[signature] = machine_code.compiled(function, source, signature, _Compiler.subroutines)
            return entries[signature]

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal spent
        if any(isinstance(argument, np.ndarray) and argument.dtype == object for argument in arguments):
            return function(*map(_for_interpreter, arguments))  # type: ignore[call-arg]  # Numba has no fractions.
        may_compile = _Compiler.wanted or spent > MOST_INTERPRETED_SECONDS
        if may_compile or _Compiler.kept_code_wanted:
            signature, words = machine_code.laid_out(arguments)
            if entry := entry_for(signature, may_compile=may_compile):
                return returns(entry(words))
        began = time.perf_counter()
        result = function(*map(_for_interpreter, arguments))  # type: ignore[call-arg]
        spent += time.perf_counter() - began
        _Compiler.kept_code_wanted |= spent * KEPT_CODE_ADVANTAGE > MOST_INTERPRETED_SECONDS
        return result

    return run  # type: ignore[return-value]
