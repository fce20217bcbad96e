"""The public functions. Each imports its machinery when called, so `import bridge` stays light for robots."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.errors import InputError
from bridge.examples import example_path
from bridge.files import PathLike, as_path
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.results import Crosscheck, Simulation, TradeOff, Verification
from bridge.solution import Solution
from bridge.strategy.strategy import Strategy, load_strategy

if TYPE_CHECKING:
    import pandas as pd


AnyStrategy = Strategy | Solution | TradeOff | PathLike


def _problem(problem: object) -> Problem:
    if isinstance(problem, str | os.PathLike):
        return load(problem)
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a problem or a model's path, but got {type(problem).__name__}. Use `bridge.load` or "
            "`bridge.build`."
        )
    return problem


def _strategy(strategy: object) -> Strategy:
    if isinstance(strategy, str | os.PathLike):
        return load_strategy(strategy)
    if isinstance(strategy, Solution | TradeOff):
        return strategy.strategy
    if not isinstance(strategy, Strategy):
        raise InputError(
            f"Expected a strategy, a solution or a strategy's path, but got {type(strategy).__name__}. Use "
            "`bridge.solve`."
        )
    return strategy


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

    return read_model_file(as_path(path), _given(task=task, initial=initial, cycle=cycle, constants=constants))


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
    problem: Problem | PathLike,
    *,
    engine: str = "auto",
    precision: float = Options.precision,
    exact: bool = False,
    timeout: float | None = None,
    give_up: float | None = None,
    cycle_tolerance: float = Options.cycle_tolerance,
    progress: Callable[[str, float, float], None] | None = None,
    confirm: bool | None = None,
) -> Solution:
    """Find a strategy, evaluate it in closed loop, and prove bounds on the optimum.

    Check `Solution.certified`: if the precision is not reached, the best so far is returned.
    `progress` is called with the present activity, the best probability so far and the upper bound.
    """
    from bridge.synthesis.plan import Log
    from bridge.workflows.solve import solve

    options = Options(
        precision=precision,
        exact=exact,
        timeout=timeout,
        give_up=give_up,
        cycle_tolerance=cycle_tolerance,
        confirm=confirm,
    )
    return Solution(**vars(solve(_problem(problem), engine, options, Log(progress) if progress else Log())))


def verify(
    problem: Problem | PathLike,
    strategy: AnyStrategy,
    *,
    precision: float = Options.precision,
    timeout: float | None = None,
    certificate: PathLike | None = None,
    other_model: bool = False,
) -> Verification:
    """Check that a strategy attains what it claims or, for another task than its own, the optimum.

    With a `certificate`, both bounds are checked from it, and nothing is solved. With `other_model`, the strategy is
    evaluated on a model that has the same vertices and actions as its own, but other probabilities.
    """
    from bridge.workflows.verify import verify, verify_certificate

    options = Options(precision=precision, timeout=timeout)
    if certificate is None:
        return verify(_problem(problem), _strategy(strategy), options, other_model=other_model)
    if other_model:
        raise InputError("A certificate is about the strategy's own model. Leave out --certificate or --other-model.")
    return verify_certificate(_problem(problem), _strategy(strategy), as_path(certificate), options)


def crosscheck(
    problem: Problem | PathLike,
    *,
    precision: float = Options.precision,
    timeout: float | None = None,
    prism: PathLike | None = None,
    keep: PathLike | None = None,
) -> Crosscheck:
    """Compare the engines and PRISM, each with `timeout` seconds. `keep` gets files that reproduce it."""
    from bridge.workflows.crosscheck import crosscheck

    options = Options(precision=precision, timeout=timeout)
    return crosscheck(_problem(problem), options, prism, None if keep is None else as_path(keep))


def trade_off(
    problem: Problem | PathLike,
    *,
    points: int = 100,
    precision: float = Options.precision,
    timeout: float | None = None,
) -> list[TradeOff]:
    """At most `points` corners of the curve between probability and expected cost, cheapest first."""
    from bridge.workflows.tradeoff import trade_off

    return trade_off(_problem(problem), points, Options(precision=precision, timeout=timeout))


def write_export(
    problem: Problem | PathLike,
    path: PathLike,
    *,
    strategy: AnyStrategy | None = None,
    folded: bool = False,
    template: PathLike | None = None,
) -> list[Path]:
    """Write the format that the path's suffix names, and return the files written."""
    from bridge.workflows.export import export

    return export(
        _problem(problem),
        as_path(path),
        None if strategy is None else _strategy(strategy),
        folded,
        None if template is None else as_path(template),
    )


def simulate(
    problem: Problem | PathLike,
    strategy: AnyStrategy,
    *,
    runs: int = 1,
    steps: int | None = None,
    seed: int = 0,
    record: bool | None = None,
) -> Simulation:
    """Seeded runs of a strategy. Unless `record` says otherwise, up to 10 runs are kept step by step."""
    from bridge.workflows.simulate import simulate

    return simulate(_problem(problem), _strategy(strategy), runs, steps, seed, record)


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
    from bridge.workflows.bench.running import run_suite

    return run_suite(as_path(suite), as_path(output), jobs, cluster, None if plot is None else as_path(plot), progress)
