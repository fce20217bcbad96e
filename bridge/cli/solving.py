"""The commands that compute: solve, verify and tradeoff."""

import time
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli import options as shared
from bridge.cli import output
from bridge.errors import InputError, check_range
from bridge.files import check_writable
from bridge.options import Options
from bridge.report import summary


def solve(
    model: shared.Model,
    task: shared.Task = None,
    engine: Annotated[str, typer.Option(help="auto, storm, folded or reference.")] = "auto",
    precision: shared.Precision = Options.precision,
    exact: Annotated[bool, typer.Option("--exact", help="Compute the probability as a fraction.")] = False,
    timeout: shared.Timeout = None,
    save_to: Annotated[Path | None, typer.Option("--output", "-o", help="Save the strategy here.")] = None,
    require: Annotated[float | None, typer.Option(help="Exit 1 unless the strategy provably attains this.")] = None,
    give_up: shared.GiveUp = None,
    cycle: shared.Cycle = None,
    cycle_tolerance: Annotated[
        float, typer.Option(help="How far, relatively, the cost per cycle may be above the best.")
    ] = Options.cycle_tolerance,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    rewards: shared.Rewards = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Save the proof of both bounds here.")
    ] = None,
    confirm: shared.Confirm = None,
    as_json: shared.AsJson = False,
) -> None:
    """Find the best strategy, verify it, and prove bounds on the optimum."""
    began = time.perf_counter()
    check_range("require", require, 0.0, 1.0, "a probability, such as 0.95")
    Options(precision=precision, timeout=timeout, give_up=give_up, cycle_tolerance=cycle_tolerance)
    time_left = shared.time_left(timeout)
    with output.status_line() as show:
        problem = shared.load(model, task, initial, constants, cycle, rewards, timeout)
        if save_to:
            check_writable(save_to, *problem.sources)
        if certificate:
            if not save_to:
                raise InputError("A certificate is checked together with its strategy. Add -o strategy.json.")
            check_writable(certificate, save_to, *problem.sources)
        solution = bridge.solve(
            problem,
            engine=engine,
            precision=precision,
            exact=exact,
            timeout=time_left(),
            give_up=give_up,
            cycle_tolerance=cycle_tolerance,
            progress=output.showing_bounds(show),
            confirm=confirm,
        )
    saves = [
        (solution.strategy.save, save_to),
        (solution.save_certificate, certificate if solution.certificate else None),
    ]
    saved, failures = output.save_all({path: save for save, path in saves if path})
    if as_json:
        output.print_json(solution.to_dict() | {"seconds": time.perf_counter() - began})
    else:
        output.print_rows([*summary.facts(solution), *(("Saved to", path) for path in saved)])
    if failures:
        raise InputError("\n".join(failures))
    finish(solution, require)


def finish(solution: bridge.Solution, require: float | None = None) -> None:
    for note in solution.notes:
        output.complain("note", note)
    proved = Fraction(solution.guaranteed) if solution.exact is None else solution.exact
    if require is not None and proved < Fraction(repr(require)):
        tie = (
            " If the two may be equal, --exact settles it."
            if solution.upper >= require and solution.exact is None
            else ""
        )
        least = summary.bound(solution.guaranteed, upper=False)
        output.complain("failed", f"{require} is required, but the strategy is proved to attain only {least}.{tie}")
        raise typer.Exit(output.CHECK_FAILED)
    if not solution.certified:
        raise typer.Exit(output.NOT_REACHED)


def verify(
    model: shared.Model,
    strategy: shared.SavedStrategy,
    task: shared.Task = None,
    precision: shared.Precision = Options.precision,
    timeout: shared.Timeout = None,
    cycle: shared.Cycle = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    rewards: shared.Rewards = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Check both bounds from this, with no solver.")
    ] = None,
    other_model: Annotated[
        bool,
        typer.Option("--other-model", help="Evaluate the strategy on a model with other probabilities than its own."),
    ] = False,
    as_json: shared.AsJson = False,
) -> None:
    """Check in closed loop that a saved strategy attains what it claims."""
    time_left = shared.time_left(timeout)
    problem, saved = shared.load_with_strategy(
        model, strategy, task, initial, constants, cycle, rewards, other_model=other_model, timeout=timeout
    )
    checked = bridge.verify(
        problem, saved, precision=precision, timeout=time_left(), certificate=certificate, other_model=other_model
    )
    if as_json:
        output.print_json(checked.to_dict())
    else:
        rows = [
            ("Task", checked.task),
            *([] if certificate else [("Expected steps", summary.amount(checked.expected_steps))]),
        ]
        if checked.best_case is not None:
            rows.append(("Best case", summary.probability(checked.best_case)))
        if checked.expected_seconds is not None:
            rows.append(("Expected time", summary.seconds(checked.expected_seconds)))
        if checked.expected_cost not in (checked.expected_steps, checked.expected_seconds):
            rows.append(("Expected cost", summary.amount(checked.expected_cost)))
        if checked.cost_per_cycle is not None:
            rows.append(("Cost per cycle", summary.amount(checked.cost_per_cycle)))
        output.print_rows([*rows, ("Passed" if checked.passed else "FAILED", checked.message)])
    raise typer.Exit(0 if checked.passed else output.CHECK_FAILED)


def tradeoff(
    model: shared.Model,
    task: shared.Task = None,
    points: Annotated[int, typer.Option(help="The most corners to find.")] = 100,
    every: Annotated[
        bool, typer.Option("--all", help="List every corner, and not only those that differ much.")
    ] = False,
    precision: shared.Precision = Options.precision,
    timeout: shared.Timeout = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    rewards: shared.Rewards = None,
    as_json: shared.AsJson = False,
) -> None:
    """List the corners of the curve between probability and expected cost."""
    time_left = shared.time_left(timeout)
    with output.status_line() as show:
        problem = shared.load(model, task, initial, constants, rewards=rewards, timeout=timeout)
        show("tracing the curve")
        corners = bridge.trade_off(problem, points=points, precision=precision, timeout=time_left())
    if as_json:
        output.print_json({"task": problem.task, "corners": [corner.to_dict() for corner in corners]})
        return
    rows = [
        (
            summary.probability(corner.probability),
            summary.amount(corner.expected_cost),
            summary.amount(corner.expected_steps),
        )
        for corner in (corners if every else summary.distinct_corners(corners))
    ]
    output.print_rows([("probability", "expected cost", "expected steps"), *rows])
    if len(rows) < len(corners):
        output.say(f"\n{len(corners) - len(rows)} more lie close to these. --all lists them.")
