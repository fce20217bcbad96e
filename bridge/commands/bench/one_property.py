"""One run of `check`, as the command does it, for a benchmark's child process."""

import warnings
from pathlib import Path

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.results import PropertyResult


def check_alone(files: tuple[Path, ...], name: str, constants: dict[str, str], seconds: float) -> PropertyResult:
    with isolation.shared_child(STORM_MODULE), warnings.catch_warnings(action="ignore"):
        from bridge.commands.check import check
        from bridge.options import Options

        return check(files[0], files[1] if files[1:] else None, [name], constants, Options(timeout=seconds))[0]
