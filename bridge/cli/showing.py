"""The commands that show a model or a strategy: draw, simulate and report."""

from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli import options as shared
from bridge.cli import output
from bridge.cli.solving import finish
from bridge.errors import InputError, MissingTaskError, OutOfTimeError
from bridge.figures import picture_format
from bridge.files import check_writable, write_atomically
from bridge.options import Options
from bridge.report import summary

_REPORT_CORNERS = 25


def simulate(
    model: shared.Model,
    strategy: shared.SavedStrategy,
    runs: Annotated[int, typer.Option(help="Up to 10 runs are printed step by step.")] = 1,
    steps: Annotated[int | None, typer.Option(help="The most steps in a run.", show_default="until decided")] = None,
    seed: shared.Seed = 0,
    save_to: Annotated[Path | None, typer.Option("--output", "-o", help="Save every step as CSV.")] = None,
    task: shared.Task = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    as_json: shared.AsJson = False,
) -> None:
    """Run a saved strategy on its model, and estimate its probability."""
    problem, saved = shared.load_with_strategy(model, strategy, task, initial, constants)
    if save_to:
        check_writable(save_to, strategy, *problem.sources)
    result = bridge.simulate(problem, saved, runs=runs, steps=steps, seed=seed, record=True if save_to else None)
    trace = result.trace
    if save_to and trace is not None:
        from bridge.export.tables import csv_text  # Loads pandas.

        write_atomically(save_to, csv_text(trace))
        trace = None
    if as_json:
        output.print_json(result.to_dict() | ({} if trace is None else {"trace": trace.to_dict("records")}))
        return
    if trace is not None:
        output.print_rows([list(trace.columns), *trace.itertuples(index=False)])
        output.say("")
    rows = [("Runs", f"{result.won} won, {result.lost} lost, {result.undecided} undecided")]
    if runs > 1:
        rows.append(
            ("Estimate", "{:.6g}, 95% confidence interval [{:.6g}, {:.6g}]".format(result.estimate, *result.interval))
        )
        rows.append(("Mean steps", summary.amount(result.mean_steps)))
        rows += [("Mean time", summary.seconds(result.mean_seconds))] if problem.environment.timing else []
    if problem.environment.has_intervals:
        rows.append(("Nature", "plays the worst case within the intervals"))
    output.print_rows([*rows, ("Computed", summary.probability(result.probability))])


def report(
    model: shared.Model,
    save_to: Annotated[Path, typer.Option("--output", "-o", help="An .html report, or the map as .png, .svg or .pdf.")],
    task: shared.Task = None,
    tradeoff: Annotated[bool, typer.Option("--tradeoff", help="Add the curve between probability and cost.")] = False,
    stage: Annotated[int, typer.Option(help="The stage of the task that a picture shows.")] = 1,
    seed: shared.Seed = 0,
    precision: shared.Precision = Options.precision,
    timeout: shared.Timeout = None,
    give_up: shared.GiveUp = None,
    cycle: shared.Cycle = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    rewards: shared.Rewards = None,
) -> None:
    """Solve the model, and show the strategy and the reasons for its probability."""
    as_page = save_to.suffix.lower() in (".html", ".htm")
    if not as_page:
        picture_format(save_to, also=".html, ")
        if tradeoff:
            raise InputError("--tradeoff is part of the HTML report. Write to an .html file.")
    time_left = shared.time_left(timeout)
    with output.status_line() as show:
        problem = shared.load(model, task, initial, constants, cycle, rewards, timeout)
        check_writable(save_to, *problem.sources)
        progress = output.showing_bounds(show)
        solution = bridge.solve(problem, precision=precision, timeout=time_left(), give_up=give_up, progress=progress)
        if as_page:
            curve = []
            try:
                if tradeoff:
                    show("tracing the trade-off curve")
                    curve = bridge.trade_off(problem, points=_REPORT_CORNERS, precision=precision, timeout=time_left())
            except OutOfTimeError:
                output.complain("note", "The report has no trade-off curve, since time ran out. Raise --timeout.")
            solution.save_report(save_to, trade_off=curve, seed=seed, timeout=time_left(), progress=show)
        else:
            solution.save_picture(save_to, stage=stage, seed=seed, timeout=time_left(), progress=show)
    output.print_rows([*summary.facts(solution), ("Saved to", save_to)])
    finish(solution)


def draw(
    model: shared.Model,
    save_to: Annotated[Path, typer.Option("--output", "-o", help="The picture, as .png, .svg or .pdf.")],
    initial: shared.Initial = None,
    constants: shared.Constants = None,
) -> None:
    """Draw the map with its regions and its start, without solving."""
    picture_format(save_to)
    try:
        problem = shared.load(model, None, initial, constants)
    except MissingTaskError:
        problem = shared.load(model, "true", initial, constants)
    check_writable(save_to, *problem.sources)
    bridge.draw(problem, save_to)
    output.say(f"Wrote {save_to}")
