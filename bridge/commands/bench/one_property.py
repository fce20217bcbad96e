"""One run of `check`, as the command does it, for a benchmark's child process."""

import warnings
from pathlib import Path

from bridge.results import PropertyResult


def check_alone(files: tuple[Path, ...], name: str, constants: dict[str, str], seconds: float) -> PropertyResult:
    with warnings.catch_warnings(action="ignore"):
        from bridge.commands.check import check
        from bridge.options import Options

        return check(
            files[0], files[1] if files[1:] else None, [name], constants, Options(timeout=seconds, confirm=False)
        )[0]
