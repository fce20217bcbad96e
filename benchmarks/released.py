"""Times each piece of work beside released commits, which are taken from this repository's history.

    python -m benchmarks.released [WORD...]     only the work whose name holds one of the words, with every turn

Each run is a process of its own. The commits take turns, so that they meet the same load on the machine.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import families

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "a4774d7"
FIRST_RELEASE = "8601791"
BESIDE_THE_FIRST = ("surveillance 1000", "warehouse 1000", "controller.step", "simulate", "report")
"""The first release was the faster one at these."""
TODAY_ALONE = ("three_shelves", "worker")
"""No release reads their models."""
MOST_TURNS = 5
ENOUGH_SECONDS = 12
"""Turns go on until the commits have had this long in all. The quickest run of each counts."""
MODELS = {
    "hazard_floor": [80, 500, 1000],
    "uncertain_floor": [40, 80],
    "deadline": [500],
    "battery": [200],
    "three_shelves": [115, 95, 75, 60],
    "worker": [40],
    "doors": [6],
    "rooms": [12],
    "surveillance": [316, 1000],
    "warehouse": [316, 1000],
    "corridor": [100_000, 1_000_000],
    "ruin": [10_000, 100_000],
    "dear_chore": [10_000],
}
BUILT = {f"`{name} {size}`": partial(getattr(families, name), size) for name in MODELS for size in MODELS[name]}
BUILT["`rooms 8`, with hazards"] = partial(families.rooms, 8, 0.1)
FILES = {name: ROOT / "tests" / "cases" / f"{name}.yaml" for name in ("haddad-monmege-100", "sensors-40", "patrol-10")}
FILES |= {"hazard-40": ROOT / "tests" / "cases" / "hazard-40.yaml", "study": ROOT / "bridge/examples/surveillance.yaml"}


class Figures(NamedTuple):
    seconds: float
    remark: str

    def __str__(self) -> str:
        time_taken = (
            f"{self.seconds * 1e6:.1f} µs" if self.seconds < 1e-3 else f"{self.seconds:#.3g} s".replace(". ", " ")
        )
        return ", ".join(filter(None, [time_taken, self.remark]))


def solved(name: str) -> Figures:
    """The time is that of importing, building and solving."""
    model = BUILT[name]() if name in BUILT else None
    began = time.perf_counter()
    import bridge

    solution = bridge.solve(FILES[name] if model is None else bridge.build(**model))
    took = time.perf_counter() - began
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    gap = f"gap {solution.upper - solution.lower:.0e}".replace("0e+00", "0") if solution.certified else "not certified"
    return Figures(took, f"{peak / 1024:,.0f} MB, {gap}")


def operated(name: str) -> Figures:
    from benchmarks.operations import OPERATIONS

    with tempfile.TemporaryDirectory() as scratch:
        took, written = OPERATIONS[name](Path(scratch))
        return Figures(took, f"a file of {written.stat().st_size / 1e6:.1f} MB" if written else "")


def run_in(checkout: Path, name: str) -> Figures:
    """Python finds the package in its working directory first."""
    command = [sys.executable, "-m", "benchmarks.released", "--one", name]
    return Figures(*json.loads(subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout))


def checked_out(commit: str, directory: Path) -> Path:
    """That commit's package, with today's benchmarks."""
    directory.mkdir()
    archive = subprocess.run(
        ["git", "archive", commit, "bridge", "templates"], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", directory], input=archive.stdout, check=True)
    for shared in ("benchmarks", "tests"):
        (directory / shared).symlink_to(ROOT / shared)
    return directory


def quickest(name: str, checkouts: list[Path], seconds: float) -> list[Figures]:
    began = time.perf_counter()
    turns: list[list[Figures]] = []
    while len(turns) < MOST_TURNS and time.perf_counter() - began < seconds:
        turns.append([run_in(checkout, name) for checkout in checkouts])
    return [min(runs) for runs in zip(*turns, strict=True)]


def main(words: list[str]) -> None:
    from benchmarks.operations import OPERATIONS

    names = [name for name in (*FILES, *BUILT, *OPERATIONS) if not words or any(word in name for word in words)]
    with tempfile.TemporaryDirectory() as scratch:
        last, first = (checked_out(commit, Path(scratch, commit)) for commit in (LAST_RELEASE, FIRST_RELEASE))
        for checkout in (ROOT, last, first):  # Fills Numba's caches.
            run_in(checkout, "`warehouse 316`")
        print(f"| work | today | {LAST_RELEASE} | {FIRST_RELEASE} |\n| --- | --- | --- | --- |")
        for name in names:
            checkouts = [ROOT, last, *[first] * any(word in name for word in BESIDE_THE_FIRST)]
            checkouts = [ROOT] if any(word in name for word in TODAY_ALONE) else checkouts
            cells = [*map(str, quickest(name, checkouts, math.inf if words else ENOUGH_SECONDS)), "", ""][:3]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps((solved if sys.argv[2] in BUILT | FILES else operated)(sys.argv[2])))
    else:
        main(sys.argv[1:])
