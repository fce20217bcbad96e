"""The commands for those who bring a model to be checked: check and crosscheck."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli import options as shared
from bridge.cli import output
from bridge.errors import InputError
from bridge.files import check_writable
from bridge.options import Options
from bridge.proof.rounding import Side, to_decimal
from bridge.report import summary

_DIGITS = 10


def _shown(value: float | bool | None, upper: bool | None = None) -> str:
    """A bound is rounded outwards."""
    if value is None or isinstance(value, bool):
        return "-" if value is None else str(value).lower()
    shown = value if upper is None else float(to_decimal(value, Side.UPPER if upper else Side.LOWER, _DIGITS))
    return f"{shown:.{_DIGITS}g}"


def check(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A PRISM, JANI, DRN, UMB or .tra model.")],
    properties: shared.Properties = None,
    wanted: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME_OR_TEXT", help="Check this one. May be repeated.")
    ] = None,
    constants: shared.Constants = None,
    precision: Annotated[float, typer.Option(help="The largest relative gap between the bounds.")] = Options.precision,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each property.", show_default="600")
    ] = None,
    save_to: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the strategy of one P or R property here.")
    ] = None,
    confirm: shared.Confirm = None,
    as_json: shared.AsJson = False,
) -> None:
    """Answer a model's properties, with proved bounds."""
    if save_to:
        check_writable(save_to, *filter(None, (model, properties)))
    with output.status_line() as show:
        results = bridge.check(
            model,
            properties,
            property=wanted or (),
            constants=shared.constant_values(constants),
            precision=precision,
            timeout=timeout,
            strategy=bool(save_to),
            confirm=confirm,
            progress=show,
        )
    saved, failures = output.save_all({save_to: results[0].strategy.save} if save_to and results[0].strategy else {})
    if as_json:
        output.print_json({"results": [result.to_dict() for result in results]})
    else:
        output.print_rows([("value", "proved", "confirmed", "property"), *map(_result_row, results)])
        for result in results:
            if result.note and not result.refused:
                output.complain("note", f"{result.name or result.property}: {result.note}")
        output.print_rows(("Saved to", path) for path in saved)
    if failures:
        raise InputError("\n".join(failures))
    if refused := [f"{result.name or result.property}: {result.note}" for result in results if result.refused]:
        raise InputError("\n".join(refused))
    answers = [result for result in results if result.points is None]
    if any(result.value is None or (result.engine == "folded" and not result.proved) for result in answers):
        raise typer.Exit(output.NOT_REACHED)


def _result_row(result: bridge.PropertyResult) -> tuple[str, ...]:
    proof = "yes" if result.proved else "no"
    if result.lower != result.upper and not isinstance(result.lower, bool):
        proof = f"[{_shown(result.lower, False)}, {_shown(result.upper, True)}]"
    corners = " ".join(f"({', '.join(map(_shown, point))})" for point in result.points or ())
    return (
        corners or _shown(result.value),
        proof,
        result.confirmed_by or "-",
        (f'"{result.name}": ' if result.name else "") + result.property,
    )


def crosscheck(
    model: shared.Model,
    properties: shared.Properties = None,
    task: shared.Task = None,
    precision: shared.Precision = Options.precision,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each checker.", show_default="60")
    ] = None,
    prism: Annotated[Path | None, typer.Option(metavar="PATH", help="The PRISM program, if not on PATH.")] = None,
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Leave files that reproduce the run.")] = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    as_json: shared.AsJson = False,
) -> None:
    """Compare the values and strategies of Storm, PRISM and our two engines."""
    with output.status_line() as show:
        if properties and (task or initial):
            raise InputError("A properties file says what is compared, and from where. Leave out --task and --initial.")
        problem = model if properties else shared.load(model, task, initial, constants)
        show("running the checkers")
        outcome = bridge.crosscheck(
            problem,
            precision=precision,
            timeout=timeout,
            prism=prism,
            keep=keep,
            properties=properties,
            constants=shared.constant_values(constants) if properties else None,
        )
    if as_json:
        output.print_json(outcome.to_dict())
    else:
        heading = ("checker", "status", "value", "bounds", "attained", "seconds", "")
        for text, runs in groupby(outcome.runs, lambda run: run.property):
            output.say(f"Property  {text}" if text else f"Task  {outcome.task}\n")
            output.print_rows([heading, *map(_checker_row, runs)])
            output.say("")
        output.say(f"{outcome.verdict.upper()}  {outcome.message}")
    raise typer.Exit(0 if outcome.passed else output.CHECK_FAILED)


def _checker_row(run: bridge.Run) -> tuple[str, ...]:
    if run.property:
        bounds = "-" if run.lower is None else f"[{_shown(run.lower, False)}, {_shown(run.upper, True)}]"
        return run.engine, run.status, _shown(run.value), bounds, "-", f"{run.seconds:.2f}", run.note
    value, attained = ("-" if number is None else summary.probability(number) for number in (run.value, run.attained))
    bounds = "-"
    if run.lower is not None and run.upper is not None:
        bounds = f"[{summary.bound(run.lower, upper=False)}, {summary.bound(run.upper, upper=True)}]"
    return run.engine, run.status, value, bounds, attained, f"{run.seconds:.2f}", run.note
