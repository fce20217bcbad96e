"""Times a whole program, for a benchmark's child process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Timed(NamedTuple):
    output: str
    errors: str
    seconds: float
    peak_megabytes: float


def timed(command: Sequence[str], environment: Mapping[str, str]) -> Timed:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        return Timed(
            output.read(), errors.read(), seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        )
