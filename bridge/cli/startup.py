"""Shortens the start of the command's own process. On a small model, that is most of its time.

None of this is done to a program that imports the package.
"""

import gc
import importlib
import sys
from types import ModuleType
from typing import Any

import numpy as np

_YOUNG_OBJECTS = 200_000
"""Between two collections. At Python's 700, collecting takes a fifth of the time of the imports."""
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "ma", "polynomial", "random", "fft", "ctypeslib")
"""SciPy copies every name of NumPy's, and so loads these, which takes a tenth of a second."""
_LAPLACIAN = "scipy.sparse.csgraph._laplacian"
"""It alone makes SciPy's graph searches load all of its linear algebra, which takes longer still."""


class _Deferred(ModuleType):
    """Stands for a module until something within it is asked for."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def _laplacian(*arguments: Any, **options: Any) -> Any:
    """SciPy's, loaded at last."""
    if getattr(sys.modules.get(_LAPLACIAN), "laplacian", None) is _laplacian:
        del sys.modules[_LAPLACIAN]
    return importlib.import_module(_LAPLACIAN).laplacian(*arguments, **options)


def start_quickly() -> None:
    """Collects garbage less often, and puts off loading what is seldom used."""
    gc.set_threshold(_YOUNG_OBJECTS)
    for name in _UNUSED_PARTS_OF_NUMPY:
        vars(np).setdefault(name, _Deferred(f"numpy.{name}"))
    vars(sys.modules.setdefault(_LAPLACIAN, ModuleType(_LAPLACIAN))).setdefault("laplacian", _laplacian)


def end_quickly() -> None:
    """Python would search every object for cycles as it exits."""
    gc.freeze()
