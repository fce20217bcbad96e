"""Times what is not solving: loading, exporting, stepping, simulating and reporting."""

import json
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import bridge
from benchmarks import families
from bridge import isolation
from bridge.deadline import NEVER

HERE = Path(__file__).parent
CASES = HERE.parent / "tests" / "cases"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def build_in_storm(text: str) -> float:
    """Runs in a child process."""
    import stormpy

    from bridge.backends.storm.programs import parse_program

    return seconds(lambda: stormpy.build_model(parse_program(text)))


def table_model(directory: Path, rows: int, distinct: bool) -> Path:
    rng = random.Random(0)
    vertices = rows // 4
    with (directory / "motion.csv").open("w") as table:
        table.write("vertex,action,next,probability\n")
        for vertex in range(vertices):
            for action, step in (("on", 1), ("back", -1)):
                moves = rng.randrange(1, 10**9) if distinct else 8 * 10**8
                table.write(f"v{vertex},{action},v{(vertex + step) % vertices},{moves / 10**9}\n")
                table.write(f"v{vertex},{action},v{vertex},{(10**9 - moves) / 10**9}\n")
    (directory / "table.yaml").write_text("task: F goal\ninitial: v0\nmotion: motion.csv\nobservations: {v7: [goal]}")
    return directory / "table.yaml"


def ros_model(directory: Path, width: int, height: int) -> Path:
    Image.new("L", (width, height), 254).save(directory / "floor.pgm")
    settings = {"image": "floor.pgm", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
    (directory / "floor.yaml").write_text(json.dumps(settings | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    grid = {"map": "floor.yaml", "move": families.SLIPPERY}
    (directory / "ros.json").write_text(json.dumps({"task": "true", "initial": f"{width - 1},0", "grid": grid}))
    return directory / "ros.json"


def step_microseconds(strategy: bridge.Strategy, size: int) -> float:
    robot = strategy.controller()
    rng = random.Random(0)
    cells = [f"{rng.randrange(size)},{rng.randrange(size)}" for _ in range(100_000)]
    return seconds(lambda: [robot.step(cell, {"event7"}) for cell in cells]) / len(cells) * 1e6


def measurements(directory: Path) -> Iterator[tuple[str, str]]:
    for rows, distinct in ((10**5, False), (10**6, False), (10**6, True)):
        took = seconds(partial(bridge.load, table_model(directory, rows, distinct)))
        yield f"load a table of {rows:,} rows{', every probability different' * distinct}", f"{took:.1f} s"
    for width, height in ((316, 538), (1000, 1700)):
        took = seconds(partial(bridge.load, ros_model(directory, width, height)))
        yield f"load a {width}×{height} ROS map, all free", f"{took:.2f} s"
    export, _ = bridge.write_export(bridge.load(HERE / "cases" / "hazard-80.yaml"), directory / "model.prism")
    took = isolation.call("benchmarks.operations:build_in_storm", export.read_text(), tool="Storm", deadline=NEVER)
    yield "Storm parses and builds the export of hazard-80", f"{took:.1f} s"
    bridge.write_export(bridge.load(CASES / "sensors-8.yaml"), export)
    yield "size of the export of sensors-8", f"{export.stat().st_size / 1000:.1f} kB"
    for size in (10, 1000):
        strategy = bridge.solve(bridge.build(**families.surveillance(size))).strategy
        yield f"`controller.step` on a {size}×{size} map", f"{step_microseconds(strategy, size):.1f} µs"
    saved = directory / "strategy.json"
    took = seconds(partial(strategy.save, saved))
    yield "save the strategy for that 1000×1000 map", f"{took:.1f} s, {saved.stat().st_size / 1e6:.0f} MB"
    problem = bridge.load(CASES / "hazard-40.yaml")
    took = seconds(partial(bridge.simulate, problem, bridge.solve(problem).strategy, runs=10_000))
    yield "simulate 10,000 runs of hazard-40", f"{took:.1f} s"
    solution = bridge.solve(bridge.build(**families.hazard_floor(500)))
    page = directory / "report.html"
    took = seconds(partial(solution.save_report, page), repeats=1)
    yield "write the report of a solved 500×500 hazard floor", f"{took:.0f} s, {page.stat().st_size / 1e6:.1f} MB"


if __name__ == "__main__":
    print("| work | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for work, figure in measurements(Path(scratch)):
            print(f"| {work} | {figure} |", flush=True)
