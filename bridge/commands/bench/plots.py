"""Time and memory against size, for each benchmark and engine."""

import json
from typing import TYPE_CHECKING

import pandas as pd

from bridge.figures import figure_bytes, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_MOST_BENCHMARKS = 12


def _sizes(rows: pd.DataFrame) -> tuple[str, "pd.Series[float]"]:
    """The first numeric parameter that varies, or else the number of vertices."""
    parameters = pd.DataFrame([json.loads(text or "{}") for text in rows["parameters"]], index=rows.index)
    for name, values in parameters.select_dtypes("number").items():
        if values.nunique() > 1:
            return str(name), values
    # A run that fails reports no size, but another engine's run of its model may.
    return "vertices", rows.groupby(["benchmark", "parameters"])["vertices"].transform("max")


def _label_plainly(axis: "Axis") -> None:
    """On a short logarithmic axis, matplotlib's own labels run into each other."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    elif high < 50 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_locator(ticker.NullLocator())


def scaling_plot(table: pd.DataFrame, kind: str) -> bytes:
    """Benchmarks with no parameters share one panel."""
    panel = table["benchmark"].where(table["parameters"] != "", "models")
    groups = list(table.groupby(panel, sort=False))[:_MOST_BENCHMARKS]
    figure = new_figure(9, 0.6 + 2.4 * len(groups))
    colours = {engine: f"C{number}" for number, engine in enumerate(table["engine"].unique())}
    lines = {}
    for (name, rows), pair in zip(groups, figure.subplots(len(groups), 2, squeeze=False), strict=True):
        label, size = _sizes(rows)
        for axes, column in zip(pair, ("seconds", "peak_megabytes"), strict=True):
            for engine, own in rows.assign(size=size).sort_values("size").groupby("engine"):
                answered = own["status"].isin(["ok", "inexact"])
                (lines[engine],) = axes.plot(own["size"][answered], own[column][answered], "o-", color=colours[engine])
                axes.plot(own["size"][~answered], own[column][~answered], "x", color=colours[engine])
            axes.set(title=literal(str(name)), xlabel=literal(label), ylabel=column.replace("_", " "))
            if (size > 0).all() and (rows[column] > 0).any():
                axes.set(xscale="log", yscale="log")
                _label_plainly(axes.xaxis)
                _label_plainly(axes.yaxis)
    figure.legend(
        list(lines.values()),
        list(map(str, lines)),
        loc="outside upper center",
        ncols=4,
        title="× marks a run with no good answer",
    )
    return figure_bytes(figure, kind)
