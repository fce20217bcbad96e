"""The public functions. Each imports its machinery when called, so `import bridge` stays light for robots."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.engines.options import Options
from bridge.engines.results import Crosscheck, Simulation, TradeOff, Verification
from bridge.examples import example_path
from bridge.files import PathLike
from bridge.model.problem import Problem
from bridge.solution import Solution
from bridge.strategy.strategy import Strategy

if TYPE_CHECKING:
    import pandas as pd


def _given(**sections: object) -> dict[str, Any]:
    return {name: value for name, value in sections.items() if value is not None}


def load(
    path: PathLike,
    *,
    task: str | None = None,
    initial: str | Mapping[str, Any] | None = None,
    cycle: str | None = None,
    constants: Mapping[str, Any] | None = None,
) -> Problem:
    """Read a model file, a PRISM model or GraphML. The options override what the file says."""
    from bridge.readers.model import read_model_file

    return read_model_file(Path(path), _given(task=task, initial=initial, cycle=cycle, constants=constants))


def build(
    *,
    task: str | None = None,
    initial: Any = None,
    motion: Any = None,
    grid: Mapping[str, Any] | None = None,
    observations: Any = None,
    propositions: Iterable[str] | None = None,
    edges: Iterable[Any] | None = None,
    costs: Mapping[Any, Any] | None = None,
    cycle: str | None = None,
    constants: Mapping[str, Any] | None = None,
) -> Problem:
    """Make a problem from the sections of a model file, given as Python values.

    `motion` may also be a DataFrame, a NetworkX graph or a path, and `observations` a DataFrame or a path.
    """
    from bridge.readers.model import read_sections

    sections = _given(task=task, initial=initial, motion=motion, grid=grid, observations=observations)
    sections |= _given(propositions=propositions, costs=costs, cycle=cycle, constants=constants)
    return read_sections(sections | _given(edges=None if edges is None else list(edges)))


def example(name: str, *, task: str | None = None) -> Problem:
    """One of the models that `ltl-bridge example` lists."""
    return load(example_path(name), task=task)


def solve(
    problem: Problem,
    *,
    engine: str = "auto",
    precision: float = Options.precision,
    exact: bool = False,
    timeout: float | None = None,
    give_up: float | None = None,
    cycle_tolerance: float = Options.cycle_tolerance,
    progress: Callable[[str, float, float], None] | None = None,
) -> Solution:
    """Find a strategy, evaluate it in closed loop, and prove bounds on the optimum.

    Check `Solution.certified`: if the precision is not reached, the best so far is returned.
    `progress` is called with the present activity, the best probability so far and the upper bound.
    """
    from bridge.engines import solving

    options = Options(
        precision=precision, exact=exact, timeout=timeout, give_up=give_up, cycle_tolerance=cycle_tolerance
    )
    return Solution(**vars(solving.solve(problem, engine, options, progress)))


def verify(
    problem: Problem, strategy: Strategy, *, precision: float = Options.precision, timeout: float | None = None
) -> Verification:
    """Check that a strategy attains what it claims or, for another task than its own, the optimum."""
    from bridge.engines import verifying

    return verifying.verify(problem, strategy, Options(precision=precision, timeout=timeout))


def crosscheck(
    problem: Problem,
    *,
    precision: float = Options.precision,
    timeout: float | None = None,
    prism: PathLike | None = None,
    keep: PathLike | None = None,
) -> Crosscheck:
    """Compare the engines and PRISM, each with `timeout` seconds. `keep` gets files that reproduce it."""
    from bridge.engines import crosschecking

    options = Options(precision=precision, timeout=timeout)
    return crosschecking.crosscheck(problem, options, prism, None if keep is None else Path(keep))


def trade_off(
    problem: Problem, *, points: int = 100, precision: float = Options.precision, timeout: float | None = None
) -> list[TradeOff]:
    """At most `points` corners of the curve between probability and expected cost, cheapest first."""
    from bridge.engines import curve

    return curve.trade_off(problem, points, Options(precision=precision, timeout=timeout))


def write_export(
    problem: Problem,
    path: PathLike,
    *,
    strategy: Strategy | None = None,
    folded: bool = False,
    template: PathLike | None = None,
) -> list[Path]:
    """Write the format that the path's suffix names, and return the files written."""
    from bridge.exporting import export

    return export(problem, Path(path), strategy, folded, None if template is None else Path(template))


def simulate(
    problem: Problem,
    strategy: Strategy,
    *,
    runs: int = 1,
    steps: int | None = None,
    seed: int = 0,
    record: bool | None = None,
) -> Simulation:
    """Seeded runs of a strategy. Unless `record` says otherwise, up to 10 runs are kept step by step."""
    from bridge.report import simulation

    return simulation.simulate(problem, strategy, runs, steps, seed, record)


def bench(
    suite: PathLike,
    output: PathLike,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    plot: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Run what `output` does not hold yet, and return the suite's rows. `progress` gets done and total."""
    from bridge.suite.running import run_suite

    return run_suite(Path(suite), Path(output), jobs, cluster, None if plot is None else Path(plot), progress)
