"""Prints the suites' results as the tables of docs/benchmarks.md."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

HERE = Path(__file__).parent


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


def qvbs() -> None:
    """For each benchmark: the medians over its instances and properties, where Storm answered too."""
    table = pd.read_csv(HERE / "results-qvbs-large.csv")
    both = table[(table["status"] == "ok") & (table["storm_status"] == "ok")]
    both = both.assign(ratio=both["seconds"] / both["storm_seconds"])
    rows = []
    for name, runs in [*table.groupby("benchmark"), ("all", table)]:
        medians = both.loc[both.index.intersection(runs.index), ["seconds", "storm_seconds", "ratio"]].median()
        answered = (f"{(runs[column] == 'ok').sum()}/{len(runs)}" for column in ("status", "storm_status"))
        rows.append([str(name), *answered, *(f"{median:.1f}" for median in medians)])
    _print(["benchmark", "we prove", "Storm answers", "our seconds", "Storm's", "ratio"], rows)


if __name__ == "__main__":
    comparison()
    if (HERE / "results-qvbs-large.csv").exists():
        qvbs()
