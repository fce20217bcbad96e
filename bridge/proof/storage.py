"""Certificates as .npz files. docs/proof.md describes them. Loading one unpickles nothing, and so runs no code."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Array
from bridge.errors import InputError
from bridge.files import read_bytes
from bridge.mdp.acceptance import Clause, WinningSet
from bridge.proof.certificates import LowerCertificate, UpperCertificate, Vector

VERSION = 1
_FORMAT = "ltl-bridge certificate"
_MOST_BYTES = 8 << 30
"""Once unpacked. A product within the limits needs less."""
_MEND = "Make one with `ltl-bridge solve MODEL -o strategy.json --certificate proof.npz`."


@dataclass(frozen=True)
class Subject:
    """What a certificate is about. The checker rebuilds the product from the model and from this."""

    fingerprint: str
    task: str
    strategy: str
    follows_success: bool
    everywhere: bool
    give_up: float


@dataclass(frozen=True, eq=False)
class StoredCertificate:
    """The proofs of both bounds, and what they are about."""

    subject: Subject
    upper: UpperCertificate
    """For the product."""
    lower: LowerCertificate
    """For the strategy's closed loop."""


def _text(text: str) -> Array:
    """As an array of bytes."""
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _vector_arrays(name: str, values: Vector) -> dict[str, Array]:
    """The archive's members for one vector."""
    if values.is_exact:  # Python refuses to print a long integer in decimal, but not in hexadecimal.
        return {
            f"{name}_fractions": _text(" ".join("{:x}/{:x}".format(*value.as_integer_ratio()) for value in values.high))
        }
    return {f"{name}_high": values.high, f"{name}_low": values.low}


def dumps(stored: StoredCertificate) -> bytes:
    """The bytes of the file."""
    upper = stored.upper
    lower = stored.lower
    header = {"format": _FORMAT, "version": VERSION, **asdict(stored.subject)}
    header |= {"labels": list(upper.labels), "regions": [each.clause for each in lower.winning]}
    arrays = {"header": _text(json.dumps(header)), "rank": lower.rank}
    arrays |= _vector_arrays("upper", upper.values) | _vector_arrays("lower", lower.values)
    arrays |= {f"labels_{number}": label for number, label in enumerate(upper.labels.values())}
    for number, each in enumerate(lower.winning):
        arrays |= {f"region_{number}": each.states, f"region_ranks_{number}": each.ranks}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return stream.getvalue()


def load(path: Path) -> StoredCertificate:
    """Checks the file's form alone. Raises InputError if that is wrong."""
    content = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it unpacks to more than any product needs")
            return _read(path, archive)
    except (
        ValueError,
        KeyError,
        TypeError,
        OSError,
        EOFError,
        ArithmeticError,
        MemoryError,
        RuntimeError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: not an {_FORMAT}, or a damaged one ({str(error)[:200]}). {_MEND}") from None


def _read(path: Path, archive: zipfile.ZipFile) -> StoredCertificate:
    """Raises one of the errors that `load` catches if a member is missing or malformed."""

    def array(name: str, kind: type, dimensions: int = 1) -> Array:
        found = np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        if found.dtype != kind or found.ndim != dimensions:
            raise ValueError(f"`{name}` has the wrong type")
        return found

    def vector(name: str) -> Vector:
        if f"{name}_fractions.npy" not in archive.namelist():
            return Vector(array(f"{name}_high", np.float64), array(f"{name}_low", np.float64))
        pairs = (word.split("/") for word in array(f"{name}_fractions", np.uint8).tobytes().decode().split())
        return Vector.of(np.array([Fraction(int(top, 16), int(bottom, 16)) for top, bottom in pairs], dtype=object))

    header: dict[str, Any] = dict(json.loads(array("header", np.uint8).tobytes()))
    if header["format"] != _FORMAT:
        raise ValueError("it has another format")
    if header["version"] != VERSION:
        raise InputError(f"{path}: this release reads certificates of version {VERSION}, and this is not one. {_MEND}")
    subject = Subject(**{field.name: header[field.name] for field in fields(Subject)})
    if (
        any(type(getattr(subject, field.name)) is not field.type for field in fields(Subject))
        or not 0 <= subject.give_up <= 1
    ):
        raise ValueError("its header is invalid")
    labels = {int(avoid): array(f"labels_{number}", np.int32) for number, avoid in enumerate(header["labels"])}
    winning = tuple(
        WinningSet(
            Clause(*map(int, clause)), array(f"region_{number}", np.bool_), array(f"region_ranks_{number}", np.int32, 2)
        )
        for number, clause in enumerate(header["regions"])
    )
    upper = UpperCertificate(vector("upper"), labels)
    lower = LowerCertificate(vector("lower"), array("rank", np.int32), winning)
    return StoredCertificate(subject, upper, lower)
