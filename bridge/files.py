"""Reading and writing whole files, with errors that a user can act on."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from bridge.errors import InputError, TooLargeError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got {type(path).__name__}. Give text or a pathlib.Path.")
    return Path(path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_FILE_BYTES
            content = b"" if too_large else stream.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}. Check the path.") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise TooLargeError(f"{path}: the file is larger than the limit of 1 GiB. Use a coarser model.")
    return content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    write_together({as_path(path): content})


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Replace several files, none before all of the new contents are on disk."""
    staged: list[tuple[Path, Path]] = []
    path = Path()
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            if path.exists() and not path.is_file():
                path.write_bytes(data)  # A pipe or a device must not be replaced.
                continue
            final = path.resolve()
            scratch = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.tmp")
            with scratch.open("xb") as stream:
                staged.append((scratch, final))
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if final.exists():
                scratch.chmod(final.stat().st_mode)
        for scratch, path in staged:
            scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another path.") from None
    finally:
        for scratch, _ in staged:
            scratch.unlink(missing_ok=True)


def check_writable(path: Path, *inputs: Path) -> None:
    """Fail before a long computation, and never over one of its inputs."""
    if path.is_dir() or not path.resolve().parent.is_dir():
        cause = "it is a directory" if path.is_dir() else "its directory does not exist"
        raise InputError(f"{path}: cannot be written: {cause}. Choose another path.")
    if not os.access(path if path.exists() and not path.is_file() else path.resolve().parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied. Choose another path.")
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path}: writing here would overwrite an input. Choose another path.")
