"""The public functions. Each imports its machinery when called, so `import bridge` stays light for robots."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.errors import InputError
from bridge.examples import example_path
from bridge.files import PathLike, as_path
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.results import Crosscheck, PropertyResult, Simulation, TradeOff, Verification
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


def _problem_in_time(problem: object, options: Options) -> tuple[Problem, Options]:
    """The problem, and the options with the time that reading it has left."""
    if options.timeout is None or isinstance(problem, Problem):
        return _problem(problem), options
    deadline = options.deadline()
    found = load(problem, timeout=options.timeout) if isinstance(problem, str | os.PathLike) else _problem(problem)
    return found, replace(options, timeout=deadline.as_timeout)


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


def _constants(constants: object) -> dict[str, Any]:
    if not isinstance(constants, Mapping | None):
        raise InputError(f"`constants` is a {type(constants).__name__}. Give a mapping, such as {{'N': 3}}.")
    return {str(name): value for name, value in (constants or {}).items()}


def load(
    path: PathLike,
    *,
    task: str | None = None,
    initial: str | Mapping[str, Any] | None = None,
    cycle: str | None = None,
    constants: Mapping[str, Any] | None = None,
    rewards: str | None = None,
    timeout: float | None = None,
) -> Problem:
    """Read a model file, a model checker's model, or GraphML. The options override what the file says."""
    from bridge.readers.model import read_model_file

    overrides = _given(task=task, initial=initial, cycle=cycle, constants=_constants(constants), rewards=rewards)
    return read_model_file(as_path(path), overrides, deadline=Options.limit(timeout))


def build(
    *,
    task: str | None = None,
    initial: Any = None,
    motion: Any = None,
    grid: Mapping[str, Any] | None = None,
    observations: Any = None,
    propositions: Iterable[str] | None = None,
    edges: Iterable[Any] | None = None,
    costs: Any = None,
    cycle: str | None = None,
    constants: Mapping[str, Any] | None = None,
    regions: Any = None,
    battery: Mapping[str, Any] | None = None,
    facts: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    rewards: str | None = None,
    wait: bool | None = None,
    speed: Any = None,
    durations: Any = None,
    tick: Any = None,
    agents: Mapping[str, Any] | None = None,
    coordinates: Any = None,
) -> Problem:
    """Make a problem from the sections of a model file, given as Python values.

    `motion` and `observations` may also be a DataFrame, a path or a function of a vertex. `motion` may be a NetworkX
    graph, an array by [vertex, action, next] or a Gymnasium toy-text environment too. `coordinates`, `regions`,
    `costs` and `durations` may be functions of a vertex, and the last two of a vertex and an action.
    """
    from bridge.readers.model import read_sections

    sections = _given(task=task, initial=initial, motion=motion, grid=grid, observations=observations)
    sections |= _given(propositions=propositions, costs=costs, cycle=cycle, constants=constants)
    sections |= _given(regions=regions, battery=battery, facts=facts, confidence=confidence, rewards=rewards)
    sections |= _given(wait=wait, speed=speed, durations=durations, tick=tick, agents=agents, coordinates=coordinates)
    return read_sections(sections | _given(edges=list(edges) if isinstance(edges, Iterable) else edges))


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
    from bridge.commands.solve import solve
    from bridge.solver.query import Log

    options = Options(
        precision=precision,
        exact=exact,
        timeout=timeout,
        give_up=give_up,
        cycle_tolerance=cycle_tolerance,
        confirm=confirm,
    )
    problem, options = _problem_in_time(problem, options)
    return Solution(**vars(solve(problem, engine, options, Log(progress) if progress else Log())))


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
    from bridge.commands.verify import verify, verify_certificate

    problem, options = _problem_in_time(problem, Options(precision=precision, timeout=timeout))
    if certificate is None:
        return verify(problem, _strategy(strategy), options, other_model=other_model)
    if other_model:
        raise InputError("A certificate is about the strategy's own model. Leave out --certificate or --other-model.")
    return verify_certificate(problem, _strategy(strategy), as_path(certificate), options)


def check(
    model: PathLike,
    properties: PathLike | None = None,
    *,
    property: str | Iterable[str] = (),
    constants: Mapping[str, Any] | None = None,
    precision: float = Options.precision,
    timeout: float | None = None,
    strategy: bool = False,
    confirm: bool | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[PropertyResult]:
    """Answer the properties of a model checker's model, in their file's order. The precision is relative.

    `property` picks some by name, or gives their text. With `strategy`, the result of one P or R property has one.
    Storm confirms the results on a small model, or as `confirm` says. `progress` is told the present activity.
    """
    from bridge.commands.check import check

    wanted = (
        list(map(str, property))
        if isinstance(property, Iterable) and not isinstance(property, str)
        else [str(property)]
    )
    file = None if properties is None else as_path(properties)
    options = Options(precision=precision, timeout=timeout, confirm=confirm)
    return check(as_path(model), file, wanted, _constants(constants), options, strategy, progress or (lambda _: None))


def crosscheck(
    problem: Problem | PathLike,
    *,
    precision: float = Options.precision,
    timeout: float | None = None,
    prism: PathLike | None = None,
    keep: PathLike | None = None,
    properties: PathLike | None = None,
    constants: Mapping[str, Any] | None = None,
) -> Crosscheck:
    """Compare the engines and PRISM, each with `timeout` seconds. `keep` gets files that reproduce it.

    With `properties`, give the model's path: each property is compared, and PRISM reads both files itself.
    """
    from bridge.commands.crosscheck import crosscheck
    from bridge.commands.crosscheck_properties import crosscheck_properties

    options = Options(precision=precision, timeout=timeout)
    if properties is not None:
        if keep is not None:
            raise InputError("--keep is for a task. The model and its properties file already reproduce this run.")
        return crosscheck_properties(as_path(problem), as_path(properties), _constants(constants), options, prism)
    return crosscheck(
        _problem(problem) if constants is None else load(as_path(problem), constants=constants),
        options,
        prism,
        None if keep is None else as_path(keep),
    )


def trade_off(
    problem: Problem | PathLike,
    *,
    points: int = 100,
    precision: float = Options.precision,
    timeout: float | None = None,
) -> list[TradeOff]:
    """At most `points` corners of the curve between probability and expected cost, cheapest first."""
    from bridge.commands.tradeoff import trade_off

    problem, options = _problem_in_time(problem, Options(precision=precision, timeout=timeout))
    return trade_off(problem, points, options)


def write_export(
    problem: Problem | PathLike,
    path: PathLike,
    *,
    strategy: AnyStrategy | None = None,
    folded: bool = False,
    template: PathLike | None = None,
) -> list[Path]:
    """Write the format that the path's suffix names, and return the files written."""
    from bridge.commands.export import export

    return export(
        _problem(problem),
        as_path(path),
        None if strategy is None else _strategy(strategy),
        folded,
        None if template is None else as_path(template),
    )


def draw(problem: Problem | PathLike, path: PathLike) -> None:
    """The map with its regions and its start, as PNG, SVG or PDF. Nothing is solved."""
    from bridge.report.picture import save_floor_plan

    save_floor_plan(_problem(problem), path)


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
    from bridge.commands.simulate import simulate

    return simulate(_problem(problem), _strategy(strategy), runs, steps, seed, record)


def bench(
    suite: PathLike,
    output: PathLike,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    plot: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    names: Iterable[str] = (),
    min_states: int | None = None,
    max_states: int | None = None,
    timeout: float | None = None,
) -> "pd.DataFrame":
    """Run what `output` does not hold yet, and return the suite's rows. `progress` gets done and total.

    `suite` may be a checkout of the Quantitative Verification Benchmark Set. The last four arguments are for that.
    """
    from bridge.commands.bench.qvbs import Selection, run_qvbs
    from bridge.commands.bench.running import run_suite

    selection = Selection((names,) if isinstance(names, str) else tuple(names), min_states, max_states, timeout)
    if as_path(suite).is_dir():
        if cluster or plot:
            raise InputError("--cluster and --plot are for a suite file. QVBS runs here, and gives a table.")
        return run_qvbs(as_path(suite), as_path(output), selection, jobs, progress)
    if selection != Selection():
        raise InputError("--name, --min-states, --max-states and --timeout are for QVBS. A suite file has its own.")
    return run_suite(as_path(suite), as_path(output), jobs, cluster, None if plot is None else as_path(plot), progress)
