"""The commands that are about files: export, example and bench."""

from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli import options as shared
from bridge.cli import output
from bridge.examples import example_path, example_paths
from bridge.files import check_writable


def export(
    model: shared.Model,
    save_to: Annotated[
        Path, typer.Option("--output", "-o", help="The suffix picks the format: .prism .jani .drn .umb .hoa .csv .dot")
    ],
    task: shared.Task = None,
    strategy: Annotated[Path | None, typer.Option(help="Export this strategy, or its closed loop as a DTMC.")] = None,
    folded: Annotated[bool, typer.Option("--folded", help="Export the product that never lists observations.")] = False,
    template: Annotated[Path | None, typer.Option(help="Render your own Jinja template.")] = None,
    initial: shared.Initial = None,
    constants: shared.Constants = None,
    rewards: shared.Rewards = None,
) -> None:
    """Write the model for Storm and PRISM, or the automaton, or a strategy."""
    if strategy:
        check_writable(save_to, strategy)
        problem, saved = shared.load_with_strategy(model, strategy, task, initial, constants, rewards=rewards)
    else:
        problem = shared.load(model, task, initial, constants, rewards=rewards)
        saved = None
    for path in bridge.write_export(problem, save_to, strategy=saved, folded=folded, template=template):
        output.say(f"Wrote {path}")


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the examples, or print one."""
    if name is None:
        headings = {name: path.read_text("utf-8").partition("\n")[0] for name, path in example_paths().items()}
        output.print_rows((name, heading.removeprefix("# ")) for name, heading in headings.items())
    else:
        output.say(example_path(name).read_text("utf-8").rstrip())


def bench(
    suite: Annotated[Path, typer.Argument(metavar="SUITE", help="A YAML or JSON suite, or a checkout of QVBS.")],
    save_to: Annotated[Path, typer.Option("--output", "-o", help="The CSV table. Rows that it has are not run again.")],
    jobs: Annotated[int, typer.Option(help="How many runs at a time on this machine.")] = 1,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw scaling plots as .png, .svg or .pdf.")] = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", help="QVBS: only this benchmark. May be repeated.")
    ] = None,
    min_states: Annotated[
        int | None, typer.Option(help="QVBS: every instance from this size.", show_default="each one's first")
    ] = None,
    max_states: Annotated[
        int | None, typer.Option(help="QVBS: instances up to this size.", show_default="2000000")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="QVBS: for each run.", show_default="120")
    ] = None,
) -> None:
    """Run a benchmark suite, each run in a process of its own."""
    with output.status_line() as show:
        table = bridge.bench(
            suite,
            save_to,
            jobs=jobs,
            cluster=cluster,
            plot=plot,
            names=names or (),
            min_states=min_states,
            max_states=max_states,
            timeout=timeout,
            progress=lambda done, total: show(f"{done} of {total} runs done"),
        )
    columns = ["benchmark", "parameters", "engine", "status", "value", "error", "seconds", "peak_megabytes"]
    formats = {"value": "{:.9g}", "error": "{:.1e}", "seconds": "{:.2f}", "peak_megabytes": "{:.0f}"}
    if suite.is_dir():
        columns = ["benchmark", "parameters", "property", "status", "value", "published", "seconds", "storm_seconds"]
        formats = {"value": "{:.9g}", "published": "{:.9g}", "seconds": "{:.2f}", "storm_seconds": "{:.2f}"}
    shown = table[columns].assign(
        **{name: table[name].map(form.format, na_action="ignore") for name, form in formats.items()}
    )
    output.print_rows([columns, *shown.astype(object).fillna("-").itertuples(index=False)])
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    output.say(f"\n{len(table)} runs: {counts}. Saved to {save_to}")
    if (table["status"] == "wrong").any():
        raise typer.Exit(output.CHECK_FAILED)
