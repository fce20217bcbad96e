"""Compiles a kernel with Numba, and keeps the machine code so that a later process can run it without Numba.

Numba's own cache needs all of Numba, which takes ten times as long to load as LLVM's linker does. That is longer than
most models take to check. A kernel allocates nothing and raises nothing, so its code needs only the C library.
"""

import contextlib
import ctypes
import functools
import hashlib
import operator
import os
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bridge.errors import InputError
from bridge.files import write_atomically

Signature: TypeAlias = tuple[Any, ...]
"""For each argument: int, float, an array's (dtype, dimensions, layout), or a tuple's (class, signature)."""
Entry: TypeAlias = Callable[[bytes], int]
"""Takes the arguments as `laid_out` gives them."""

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
_C_LIBRARY = {"ceil", "copysign", "cos", "floor", "fmod", "log", "pow", "sin"}
"""What code may call and still be kept."""
_DIGEST_BYTES = 32
_OWN_SOURCE = Path(__file__).read_bytes()
_loaded: list[object] = []
"""The owners of the memory that the code is in."""


def laid_out(arguments: Sequence[Any]) -> tuple[Signature, bytes]:
    """Their types, and the 64-bit words in which Numba holds a tuple of them. The arrays are not copied."""
    words: list[int] = []

    def add(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            words.extend((0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides))
            return value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
        if isinstance(value, tuple):
            return type(value), tuple(map(add, value))
        if isinstance(value, float | np.floating):
            words.extend(struct.unpack("q", struct.pack("d", value)))
            return float
        words.append(int(value) if isinstance(value, np.bool_) else operator.index(value))
        return int

    return tuple(map(add, arguments)), struct.pack(f"{len(words)}q", *words)


def _numba_type(kind: Any) -> Any:
    import numba

    if not isinstance(kind, tuple):
        return numba.float64 if kind is float else numba.int64
    if isinstance(kind[0], np.dtype):
        return numba.types.Array(numba.from_dtype(kind[0]), *kind[1:])
    return numba.types.BaseTuple.from_types(list(map(_numba_type, kind[1])), kind[0])


@functools.cache
def _register(subroutine: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(forceinline=True, error_model="numpy", _nrt=False)(subroutine)


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """LLVM calls back through ctypes, which would swallow Ctrl-C. That is raised at the end instead."""
    swallowed: list[BaseException] = []
    usual = sys.unraisablehook

    def notice(event: Any) -> None:
        if isinstance(event.exc_value, Exception):
            usual(event)
        else:
            swallowed.append(event.exc_value)

    sys.unraisablehook = notice
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if swallowed:
            raise swallowed[0]


def compiled(
    function: Callable[..., Any], source: bytes, signature: Signature, subroutines: Sequence[Callable[..., Any]]
) -> Entry | None:
    """Compiles the kernel, which takes seconds, and keeps the code if there is a place for it.

    `source` is its file, as it was imported. It gives None if the user has switched Numba off.
    """
    import numba
    from llvmlite import binding as llvm

    if numba.config.DISABLE_JIT:
        return None
    for subroutine in subroutines:
        _register(subroutine)
    unsigned = dict.fromkeys(getattr(function, "unsigned_variables", ()), numba.uint32)
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
    inner = numba.njit(function, locals=unsigned, forceinline=True, no_cpython_wrapper=True, **options)

    def with_result(arguments: Any) -> Any:
        return inner(*arguments[0])

    def without_result(arguments: Any) -> Any:
        inner(*arguments[0])
        return 0

    entry = with_result if function.__annotations__["return"] else without_result
    with _interruptible():
        made = numba.cfunc(numba.int64(numba.types.CPointer(_numba_type((tuple, signature)))), **options)(entry)
    _loaded.append(made)
    module = llvm.parse_assembly(made.inspect_llvm())
    needed = {each.name for each in module.functions if each.is_declaration and not each.name.startswith("llvm.")}
    if needed <= _C_LIBRARY:
        content = made.native_name.encode() + b"\n" + _processor().emit_object(module)
        for path in _places(function, signature):
            with contextlib.suppress(InputError, OSError):  # Keeping it only saves time.
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(path, _digest(function, source, signature, content) + content)
                break
    return _ENTRY(made.address)


def kept(function: Callable[..., Any], source: bytes, signature: Signature) -> Entry | None:
    """The code that an earlier process has kept, unless it is damaged, or is for another source or processor."""
    for path in _places(function, signature):
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            content = stored[_DIGEST_BYTES:]
            if stored[:_DIGEST_BYTES] == _digest(function, source, signature, content):
                return _linked(*content.split(b"\n", 1))
    return None


def _linked(name: bytes, code: bytes) -> Entry:
    from llvmlite import binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _processor())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return _ENTRY(engine.get_function_address(name.decode()))


def _processor() -> Any:
    """LLVM's description of this one, as Numba makes it."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*_processor_name(), opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@functools.cache
def _processor_name() -> tuple[str, str]:
    """LLVM's names for this processor and for its features."""
    from llvmlite import binding as llvm

    with contextlib.suppress(RuntimeError):
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), ""


def _places(function: Callable[..., Any], signature: Signature) -> list[Path]:
    """Beside Python's own compiled files, or else in the user's cache, unless Numba's variable names a folder."""
    variant = hashlib.sha256(repr((signature, _processor_name())).encode()).hexdigest()[:16]  # A cluster shares homes.
    name = f"{function.__module__}.{function.__name__}-{variant}.code"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, name)]
    folders = [Path(function.__code__.co_filename).with_name("__pycache__")]
    with contextlib.suppress(RuntimeError):  # The user has no home.
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ltl-bridge"))
    return [folder / name for folder in folders]


def _digest(function: Callable[..., Any], source: bytes, signature: Signature, content: bytes) -> bytes:
    """Of the code and of all that it was made from: the kernel's file, the constants there, Numba and the processor."""
    constants = {name: value for name, value in function.__globals__.items() if isinstance(value, int | float)}
    fields = [getattr(value, "_fields", ()) for value in _classes(signature)]
    compiler = find_spec("numba")
    assert compiler and compiler.origin
    version = map(Path.read_bytes, Path(compiler.origin).parent.glob("_version.py"))
    described = repr((constants, signature, fields, _processor_name())).encode()
    return hashlib.sha256(b"".join([source, _OWN_SOURCE, *version, described, content])).digest()


def _classes(signature: Signature) -> list[type]:
    """Of the tuples."""
    tuples = (kind for kind in signature if isinstance(kind, tuple) and isinstance(kind[0], type))
    return [each for kind, parts in tuples for each in (kind, *_classes(parts))]
