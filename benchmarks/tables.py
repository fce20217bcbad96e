"""Prints the suites' results as the tables of docs/benchmarks.md."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bridge.commands.bench.qvbs import SECONDS

HERE = Path(__file__).parent
BANDS = (0, 100_000, 500_000, 2_000_000)
"""Of the number of states."""


def _read(suite: str) -> list[dict[Any, Any]]:
    rows = pd.read_csv(HERE / f"results-{suite}.csv").fillna({"parameters": "{}"}).to_dict("records")
    for row in rows:
        row["model"] = " ".join([row["benchmark"], *(f"{value:,}" for value in json.loads(row["parameters"]).values())])
    return rows


def _steps(row: dict[Any, Any]) -> str:
    steps = row["expected_steps"]
    return "?" if pd.isna(steps) else f"{steps:,.0f}" if steps < 1e7 else f"{steps:.1e}"


def _print(heading: list[str], rows: list[list[str]]) -> None:
    print("\n".join(f"| {' | '.join(cells)} |" for cells in [heading, ["---"] * len(heading), *rows]), end="\n\n")


def comparison() -> None:
    by_model: dict[str, dict[str, dict[Any, Any]]] = {}
    for row in _read("comparison"):
        by_model.setdefault(row["model"], {})[row["engine"]] = row

    def cell(row: dict[Any, Any], ours: dict[Any, Any]) -> str:
        if row["status"] not in ("ok", "inexact"):
            return str(row["status"])
        error = abs(row["value"] - (ours["upper"] if pd.isna(row["expected"]) else row["expected"]))
        shown = "< 1e-9" if error < 1e-9 else f"{error:.0e}"
        return f"{row['seconds']:.1f} s, {row['peak_megabytes']:.0f} MB, error {shown}, steps {_steps(row)}"

    engines = ["auto", "storm-stock", "storm-matrix-sound", "storm-matrix-vi"]
    rows = [[model, *(cell(runs[engine], runs["auto"]) for engine in engines)] for model, runs in by_model.items()]
    _print(["model", "ltl-bridge", *engines[1:]], rows)


def _ratios(runs: pd.DataFrame) -> "pd.Series[float]":
    """Of our time to Storm's, where both answered."""
    both = runs[(runs["status"] == "ok") & (runs["storm_status"] == "ok")]
    return both["seconds"] / both["storm_seconds"]


def _side(run: dict[Any, Any], prefix: str, memory: str) -> str:
    status = str(run[f"{prefix}status"])
    return f"{run[f'{prefix}seconds']:.1f} s, {run[memory]:,.0f} MB" if status == "ok" else status


def _each_run(runs: pd.DataFrame) -> None:
    rows = [
        [
            f"{run['benchmark']}, `{run['property']}`",
            f"{run['states']:,.0f}",
            _side(run, "", "peak_megabytes"),
            _side(run, "storm_", "storm_megabytes"),
            "" if pd.isna(run["ratio"]) else f"{run['ratio']:.2f}",
        ]
        for run in runs.assign(ratio=_ratios(runs)).to_dict("records")
    ]
    _print(["property", "states", "ltl-bridge", "Storm", "ratio"], rows)


def _by_benchmark(table: pd.DataFrame) -> None:
    def spread(runs: pd.DataFrame) -> str:
        ratios = _ratios(runs)
        return f"{ratios.median():.2f} ({ratios.max():.2f})" if len(ratios) else ""

    rows = []
    for name, runs in [*table.groupby("benchmark"), ("all", table)]:
        answered = (f"{(runs[column] == 'ok').sum()}/{len(runs)}" for column in ("status", "storm_status"))
        bands = (runs[runs["states"].between(*ends, inclusive="left")] for ends in itertools.pairwise(BANDS))
        rows.append([str(name), *answered, *map(spread, bands)])
    _print(["benchmark", "we prove", "Storm answers", "under 100,000", "to 500,000", "to 2,000,000"], rows)


def _plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(6.4, 5.2), layout="constrained")
    axes = figure.subplots()
    ends = np.array([0.1, 2.5 * SECONDS])
    ours = table["seconds"].where(table["status"] == "ok", 2 * SECONDS)
    storms = table["storm_seconds"].where(table["storm_status"] == "ok", 2 * SECONDS)
    for factor, style, label in ((1, "-", "as fast as Storm"), (3, ":", "3 times its time")):
        axes.plot(ends, factor * ends, style, color="grey", label=label)
    points = axes.scatter(storms, ours, c=table["states"], norm="log", s=16)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel="Storm, seconds", ylabel="ltl-bridge, seconds")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks([0.1, 1, 10, 100, 2 * SECONDS], ["0.1", "1", "10", "100", "none"])
    axes.legend(loc="lower right")
    figure.colorbar(points, label="states")
    figure.savefig(path, dpi=110)


def qvbs() -> None:
    """Prints its tables, and writes every run and the plot into the docs."""
    table = pd.read_csv(HERE / "results-qvbs.csv").sort_values(["benchmark", "property", "states"])
    _by_benchmark(table[table["states"] < BANDS[-1]])
    large = table[table["states"].between(*BANDS[-2:])].groupby(["benchmark", "property"]).tail(1)
    _each_run(large)
    print(f"Median {_ratios(large).median():.2f}, worst {_ratios(large).max():.2f}.", end="\n\n")
    _each_run(table[table["states"] >= BANDS[-1]])
    shown = ["benchmark", "parameters", "property", "states", "status", "seconds", "peak_megabytes"]
    shown += ["storm_status", "storm_seconds", "storm_megabytes"]
    rounded = table[shown].round({"seconds": 2, "storm_seconds": 2, "peak_megabytes": 0, "storm_megabytes": 0})
    rounded.to_csv(HERE.parent / "docs" / "qvbs.csv", index=False, float_format="%.10g")
    _plot(table, HERE.parent / "docs" / "qvbs.png")


if __name__ == "__main__":
    comparison()
    if (HERE / "results-qvbs.csv").exists():
        qvbs()
