"""The PRISM program as a checker. It gives values alone, since its LTL strategies are incomplete."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from bridge import isolation
from bridge.deadline import Deadline
from bridge.errors import EngineError, InputError
from bridge.files import PathLike

# PRISM's default engine drops probabilities below 1e-15, and its default threshold stops far too early.
PRISM_FLAGS = ("-explicit", "-epsilon", "1e-9", "-maxiters", "1000000")


def find_prism(path: PathLike | None) -> str | None:
    found = shutil.which(Path(path).absolute() if path and Path(path).is_file() else path or "prism")
    if path and not found:
        raise InputError(f"--prism {path}: there is no such program. Give the path of PRISM's bin/prism.")
    return str(found) if found else None


def prism_value(program: str, model: str, properties: str, deadline: Deadline) -> float:
    """The call goes through the child, so that PRISM's Java process ends with it."""
    return float(isolation.call(f"{__name__}:_run", program, model, properties, tool="PRISM", deadline=deadline))


def _run(program: str, model: str, properties: str) -> float:
    with tempfile.TemporaryDirectory() as directory:
        files = [Path(directory, "model.prism"), Path(directory, "model.props")]
        for path, text in zip(files, (model, properties), strict=True):
            path.write_text(text, encoding="utf-8")
        done = subprocess.run(
            [program, *files, *PRISM_FLAGS], capture_output=True, text=True, errors="replace", check=False
        )
    result = re.search(r"(?m)^Result: (\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\b", done.stdout)
    if done.returncode or not result:
        lines = [line for line in (done.stdout + done.stderr).splitlines() if line.strip()]
        reason = next((line for line in lines if "rror" in line or "Exception" in line), "".join(lines[-1:]))
        raise EngineError(f"PRISM gave no result (exit code {done.returncode}): {reason[:300]}")
    return float(result[1])
