"""Runs the solver's targets, each beside the first release, which is taken from this repository's history."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import families

RELEASE = "8601791"
SECONDS = 200
TARGETS = [
    ("12 rooms in any order, 50×50", families.rooms(12), "30 s, 1.5 GB, 30 MB"),
    ("8 rooms, with hazards", families.rooms(8, 0.1), "20 s"),
    ("`hazard_floor 500`", families.hazard_floor(500), "2.5 times as fast, in 60% of the memory"),
    ("`cycle` with a chore that costs 10,000", families.dear_chore(10_000), "2 s"),
]
ROOT = Path(__file__).parents[1]
_RUN = """
import json, os, resource, sys, time
began = time.perf_counter()
import bridge
try:
    solution = bridge.solve(bridge.build(**json.load(sys.stdin)), timeout=float(sys.argv[2]))
except bridge.TooLargeError:
    sys.exit(print("refused"))
solution.strategy.save(sys.argv[1])
seconds, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
proof = "proved" if solution.certified else "not certified"
print(f"{seconds:.1f} s, {memory:.2f} GB, file {os.path.getsize(sys.argv[1]) / 1e6:.1f} MB, {proof}")
"""


def measured(checkout: Path, model: families.Model, scratch: Path) -> str:
    """Python finds the package in its working directory first."""
    command = [sys.executable, "-c", _RUN, str(scratch / "strategy.json"), str(SECONDS)]
    done = subprocess.run(command, cwd=checkout, input=json.dumps(model), capture_output=True, text=True, check=False)
    return done.stdout.strip() or "failed"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", directory], input=archive, check=True)
        print(f"| model | commit {RELEASE} | today | target |\n| --- | --- | --- | --- |")
        for name, model, target in TARGETS:
            before, now = (measured(checkout, model, Path(directory)) for checkout in (Path(directory), ROOT))
            print(f"| {name} | {before} | {now} | {target} |", flush=True)
