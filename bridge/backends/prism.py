"""The PRISM program as a checker. It gives values alone, since its LTL strategies are incomplete."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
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


def constants_option(constants: Mapping[str, object]) -> str:
    """As PRISM's -const takes them."""
    return ",".join(f"{name}={str(value).lower()}" for name, value in constants.items())


def prism_value(program: str, model: str | Path, properties: str, deadline: Deadline, constants: str = "") -> float:
    """Of the last property. The model is its text, or the user's own file."""
    value = prism_results(program, model, properties, deadline, constants)[-1]
    if isinstance(value, str):
        raise EngineError(f"PRISM gave no result: {value}")
    return float(value)


def prism_results(
    program: str, model: str | Path, properties: str | Path, deadline: Deadline, constants: str = ""
) -> list[float | bool | str]:
    """For each property: its value, or PRISM's complaint.

    The call goes through the child, so that PRISM's Java process ends with it.
    """
    files = [each.absolute() if isinstance(each, Path) else each for each in (model, properties)]
    return list(isolation.call(f"{__name__}:_run", program, files, constants, tool="PRISM", deadline=deadline))


def _run(program: str, files: list[str | Path], constants: str) -> list[float | bool | str]:
    with tempfile.TemporaryDirectory() as directory:
        for position, name in enumerate(("model.prism", "model.props")):
            if isinstance(text := files[position], str):
                files[position] = Path(directory, name)
                Path(directory, name).write_text(text, encoding="utf-8")
        command = [program, *files, *PRISM_FLAGS, *(["-const", constants] if constants else [])]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    sections = done.stdout.split("\nModel checking: ")
    results = [_result(section) for section in sections[1:] or sections]
    if (done.returncode and all(isinstance(result, str) for result in results)) or (
        len(sections) == 1 and isinstance(results[0], str)
    ):
        raise EngineError(
            f"PRISM gave no result (exit code {done.returncode}): {_complaint(done.stdout + done.stderr)}"
        )
    return results


def _result(output: str) -> float | bool | str:
    found = re.search(r"(?m)^Result: (true|false|-?Infinity|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\b", output)
    if not found:
        return _complaint(output)
    return found[1] == "true" if found[1] in ("true", "false") else float(found[1])


def _complaint(output: str) -> str:
    lines = [line for line in output.splitlines() if line.strip()]
    return next((line for line in lines if "rror" in line or "Exception" in line), "".join(lines[-1:]))[:300]
