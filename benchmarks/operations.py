"""Times what is not solving: loading, exporting, stepping, simulating and reporting."""

import json
import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import bridge
from benchmarks import families

HERE = Path(__file__).parent
CASES = HERE.parent / "tests" / "cases"


class Timing(NamedTuple):
    seconds: float
    written: Path | None = None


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


def load_table(rows: int, distinct: bool, directory: Path) -> Timing:
    return Timing(seconds(partial(bridge.load, table_model(directory, rows, distinct))))


def load_map(width: int, height: int, directory: Path) -> Timing:
    return Timing(seconds(partial(bridge.load, ros_model(directory, width, height))))


def export_to_storm(directory: Path) -> Timing:
    from bridge import isolation
    from bridge.deadline import NEVER

    export, _ = bridge.write_export(bridge.load(HERE / "cases" / "hazard-80.yaml"), directory / "model.prism")
    text = export.read_text()
    return Timing(isolation.call("benchmarks.operations:build_in_storm", text, tool="Storm", deadline=NEVER), export)


def step(size: int, _: Path) -> Timing:
    robot = bridge.solve(bridge.build(**families.surveillance(size))).strategy.controller()
    rng = random.Random(0)
    cells = [f"{rng.randrange(size)},{rng.randrange(size)}" for _ in range(100_000)]
    return Timing(seconds(lambda: [robot.step(cell, {"event7"}) for cell in cells], repeats=9) / len(cells))


def save_strategy(directory: Path) -> Timing:
    strategy = bridge.solve(bridge.build(**families.warehouse(1000))).strategy
    return Timing(seconds(partial(strategy.save, directory / "strategy.json")), directory / "strategy.json")


def simulate(_: Path) -> Timing:
    problem = bridge.load(CASES / "hazard-40.yaml")
    return Timing(seconds(partial(bridge.simulate, problem, bridge.solve(problem).strategy, runs=10_000)))


def report(directory: Path) -> Timing:
    solution = bridge.solve(bridge.build(**families.hazard_floor(500)))
    return Timing(
        seconds(partial(solution.save_report, directory / "report.html"), repeats=1), directory / "report.html"
    )


OPERATIONS: dict[str, Callable[[Path], Timing]] = {
    "load a table of 100,000 rows": partial(load_table, 10**5, False),
    "load a table of 1,000,000 rows": partial(load_table, 10**6, False),
    "load a table of 1,000,000 rows, every probability different": partial(load_table, 10**6, True),
    "load a 316×538 ROS map, all free": partial(load_map, 316, 538),
    "load a 1000×1700 ROS map, all free": partial(load_map, 1000, 1700),
    "Storm parses and builds the export of hazard-80": export_to_storm,
    "`controller.step` on a 10×10 map": partial(step, 10),
    "`controller.step` on a 1000×1000 map": partial(step, 1000),
    "save the strategy of `warehouse 1000`": save_strategy,
    "simulate 10,000 runs of hazard-40": simulate,
    "write the report of a solved 500×500 hazard floor": report,
}
