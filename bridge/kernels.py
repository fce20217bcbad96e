"""Loops over arrays that Numba compiles, once that pays.

Importing Numba and compiling a kernel take seconds, which a small model cannot afford. So a kernel
starts out interpreted. Both ways run the same source and give the same result.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

LARGE_TRANSITIONS = 400_000
"""From here on, compiled loops save more time than loading Numba takes."""
MOST_INTERPRETED_SECONDS = 1.0
"""Many small calls add up. Past the time that Numba takes to load, waiting longer cannot win."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Compiler:
    """Numba is loaded once for a process, so this is the one thing that kernels share."""

    wanted = False
    subroutines: ClassVar[list[Callable[..., Any]]] = []
    """Those that Numba has yet to be told of."""


def expect_transitions(count: float) -> None:
    """Says how large the model is that the kernels are about to work on."""
    _Compiler.wanted |= count > LARGE_TRANSITIONS


def is_compiling() -> bool:
    """Whether kernels run in machine code."""
    return _Compiler.wanted


def _for_interpreter(value: Any) -> Any:
    """A memory view gives Python's own numbers, which are several times faster than NumPy's scalars."""
    if isinstance(value, tuple):
        return type(value)(*map(_for_interpreter, value))
    return value.data if isinstance(value, np.ndarray) and value.dtype != object else value


class _Address:
    """Of an array's elements, which Numba takes as a plain pointer."""

    def __init__(self, array: NDArray[Any]) -> None:
        assert array.flags.c_contiguous
        self.address = array.ctypes.data
        self._numba_type_ = _pointer_type(np.dtype(np.uint8) if array.dtype == bool else array.dtype)


@functools.cache
def _pointer_type(element: np.dtype[Any]) -> Any:
    import numba

    _teach_pointers()
    return numba.types.CPointer(numba.from_dtype(element))


@functools.cache
def _teach_pointers() -> None:
    """Tells Numba how to read an `_Address`."""
    from numba import extending, types

    def read(kind: Any, value: Any, unboxing: Any) -> Any:
        address = unboxing.pyapi.object_getattr_string(value, "address")
        pointer = unboxing.pyapi.long_as_voidptr(address)
        unboxing.pyapi.decref(address)
        return extending.NativeValue(unboxing.builder.bitcast(pointer, unboxing.context.get_value_type(kind)))

    extending.unbox(types.CPointer)(read)


def _by_address(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_by_address, value))
    return _Address(value) if isinstance(value, np.ndarray) else value


class _Compiled:
    """A kernel in machine code. The cache on disk only saves time, so a damaged or unwritable one stops nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        import numba
        from numba.extending import register_jitable

        while _Compiler.subroutines:
            register_jitable(forceinline=True, error_model="numpy", _nrt=False)(_Compiler.subroutines.pop())
        types = dict.fromkeys(getattr(function, "unsigned_variables", ()), numba.uint32)
        options = {"nogil": True, "error_model": "numpy", "_nrt": getattr(function, "allocates", True)}
        compile_with = functools.partial(numba.njit, function, locals=types, **options)
        self._takes_addresses = getattr(function, "takes_addresses", False)
        self._uncached = compile_with()
        self._cached = None
        with contextlib.suppress(RuntimeError):  # No directory can hold the cache.
            self._cached = compile_with(cache=True)

    def __call__(self, *arguments: Any) -> Any:
        arguments = tuple(map(_by_address, arguments)) if self._takes_addresses else arguments
        if (cached := self._cached) is not None:
            try:
                return cached(*arguments)
            except MemoryError:
                raise
            except Exception:  # A kernel raises nothing else once it runs, so the arguments are untouched.
                self._cached = None
                with contextlib.suppress(Exception):
                    cached.recompile()  # Empties the cache, so that the next process can fill it.
        return self._uncached(*arguments)


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that kernels call, and that makes no array or list."""
    _Compiler.subroutines.append(function)
    return function


def without_allocation(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a kernel that makes no array or list. It then need not count the references to those that it passes on."""
    function.__dict__["allocates"] = False
    return function


def by_address(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a kernel that only indexes its arrays from 0, and so needs no more than their addresses.

    With dozens of arrays, that cuts the time of compiling by half.
    """
    function.__dict__["takes_addresses"] = True
    return without_allocation(function)


def with_unsigned(names: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Names a kernel's variables that stay within 0 to 2³². As an index, they then need no test for their sign."""

    def mark(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        function.__dict__["unsigned_variables"] = names.split()
        return function

    return mark


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function of numbers, arrays and named tuples of arrays. It may only index those, and take their length."""
    compiled: _Compiled | None = None
    spent = 0.0

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal compiled, spent
        if any(isinstance(argument, np.ndarray) and argument.dtype == object for argument in arguments):
            return function(*map(_for_interpreter, arguments))  # type: ignore[call-arg]  # Numba has no fractions.
        if compiled is None and (_Compiler.wanted or spent > MOST_INTERPRETED_SECONDS):
            compiled = _Compiled(function)
        if compiled is not None:
            return compiled(*arguments)
        began = time.perf_counter()
        result = function(*map(_for_interpreter, arguments))  # type: ignore[call-arg]
        spent += time.perf_counter() - began
        return result

    return run  # type: ignore[return-value]
