"""The fields of a JSON file, read with their types and ranges checked. Large arrays are stored compressed."""

import base64
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from bridge.arrays import Array, Floats, Indices

_MOST_LISTED = 20_000
"""Numbers in an array that is written as a plain list, which a person can still read."""
_MOST_PACKED = 1 << 30
"""Bytes in one array, so that a small file cannot ask for all of the memory."""
_TYPES = ("<i1", "<i2", "<i4", "<i8", "<f4")
Shape = tuple[int | None, ...]


class DamagedError(Exception):
    """Holds the name of the field."""


def require(condition: object, key: str) -> None:
    if not condition:
        raise DamagedError(key)


def packed(array: Array) -> object:
    """A list, or the array's bytes grouped by significance, compressed by zlib, in Base64."""
    if array.dtype.kind == "f":
        if array.size <= _MOST_LISTED:
            listed = array.astype(float).astype(object)
            listed[np.isnan(array)] = None
            return listed.tolist()
        kind = "<f4"
    elif array.size <= _MOST_LISTED:
        return array.astype(np.int64).tolist()
    else:
        kind = next(kind for kind in _TYPES if max(int(array.max()), -int(array.min())) <= np.iinfo(kind).max)
    planes = np.ascontiguousarray(array, dtype=kind).view(np.uint8).reshape(array.size, -1).T
    return {"type": kind, "shape": array.shape, "zlib": base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()}


@dataclass(frozen=True)
class Fields:
    values: dict[str, Any]

    def get(self, key: str, *kinds: type) -> Any:
        require(type(self.values.get(key)) in kinds, key)
        return self.values[key]

    def is_null(self, key: str) -> bool:
        require(key in self.values, key)
        return self.values[key] is None

    def inner(self, key: str) -> "Fields":
        return Fields(self.get(key, dict))

    def each(self, key: str) -> list["Fields"]:
        """Of a list of objects."""
        return [Fields({key: own}).inner(key) for own in self.get(key, list)]

    def index(self, key: str, size: int) -> int:
        require(0 <= self.get(key, int) < size, key)
        return int(self.values[key])

    def texts(self, key: str) -> tuple[str, ...]:
        texts = self.get(key, list)
        require(all(type(text) is str for text in texts) and len(set(texts)) == len(texts), key)
        return tuple(texts)

    def _array(self, key: str, shape: Shape, listed_as: DTypeLike | None) -> Array:
        value = self.get(key, list, dict)
        try:
            array = np.array(value, dtype=listed_as) if isinstance(value, list) else _unpacked(Fields(value))
        except (ValueError, TypeError, DamagedError, zlib.error):
            raise DamagedError(key) from None
        require(array.ndim == len(shape) and array.size, key)
        require(all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)), key)
        return array

    def integers(self, key: str, shape: Shape, low: int, high: int, kind: DTypeLike = np.int32) -> Indices:
        array = self._array(key, shape, None)
        require(array.dtype.kind == "i" and low <= int(array.min()) and int(array.max()) < high, key)
        return array.astype(kind, copy=False)

    def floats(self, key: str, shape: Shape, low: float, high: float) -> Floats:
        """Null is read as NaN."""
        array = self._array(key, shape, float)
        require(array.dtype.kind == "f" and not ((array < low) | (array > high)).any(), key)
        return array


def _unpacked(fields: Fields) -> Array:
    kind = fields.get("type", str)
    shape = fields.get("shape", list)
    require(kind in _TYPES and all(type(size) is int and size > 0 for size in shape), "shape")
    width = np.dtype(kind).itemsize
    require(math.prod(shape) * width <= _MOST_PACKED, "shape")
    stream = zlib.decompressobj()
    planes = stream.decompress(base64.b64decode(fields.get("zlib", str), validate=True), math.prod(shape) * width + 1)
    require(stream.eof, "zlib")
    result: Array = np.frombuffer(planes, dtype=np.uint8).reshape(width, -1).T.copy().view(kind).reshape(shape)
    return result
