"""The report's map as a figure for a paper."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from bridge import isolation
from bridge.arrays import Array
from bridge.errors import check_range
from bridge.figures import figure_bytes, literal, new_figure, picture_format
from bridge.files import PathLike, write_atomically
from bridge.model.grid import STEPS
from bridge.model.vertices import GridVertices
from bridge.report.scene import Scene, Stage, colour_range
from bridge.results import Result

_INK, _RUN, _WALL, _ABSENT = "#1c2430", "#d6336c", "#39424e", "#eceff3"
_HEAT = ("#fdf0c4", "#b5e0b0", "#56b6c2")
_MARKS = ("#e8590c", "#7048e8", "#1864ab", "#2b8a3e", "#c92a2a", "#862e9c", "#5c3d11", "#000000")
_MOST_ARROWS = 3000
_MOST_LABELS = 60


def save_picture(result: Result, path: PathLike, stage: int, seed: int) -> None:
    write_atomically(path, picture_bytes(result, picture_format(Path(path)), stage, seed))


def picture_bytes(result: Result, kind: str, number: int, seed: int, dots_per_inch: int = 150) -> bytes:
    figure = new_figure(9, 6)
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    with isolation.shared_child():
        scene = Scene(result, seed)
        count = len(scene.motion.vertices)
        stages = scene.stages or [Stage(0, "nothing", np.full(count, np.nan), scene.motion.choice_start[:-1])]
    check_range("stage", number, 1, len(stages), f"from 1 to {len(stages)}")
    stage, axes = stages[number - 1], figure.subplots()
    low, high = colour_range(stage.chance)
    heat = ScalarMappable(
        Normalize(low, high), LinearSegmentedColormap.from_list("chance", _HEAT).with_extremes(bad=_ABSENT)
    )
    width, height = np.ptp(scene.positions, axis=0) + 1
    figure.set_size_inches(9, float(np.clip(7.5 * height / width, 2.5, 8)) + 1.2)
    if isinstance(scene.motion.vertices, GridVertices):
        _draw_grid(axes, scene, scene.motion.vertices, stage, heat.to_rgba(stage.chance))
    else:
        _draw_graph(axes, scene, stage, heat.to_rgba(stage.chance))
    title = f"Probability {result.probability:.6g}. Stage {number} of {len(stages)}, still to do: {stage.description}"
    axes.set_title("\n".join(map(literal, textwrap.wrap(title, 95, max_lines=3))), fontsize=10, loc="left")
    axes.set_aspect("equal")
    figure.colorbar(heat, ax=axes, label="chance of success", shrink=0.7, extend="min" if low else "neither")
    return figure_bytes(figure, kind, dots_per_inch)


def _draw_grid(axes: Any, scene: Scene, grid: GridVertices, stage: Stage, colours: Array) -> None:
    from matplotlib.colors import to_rgba

    image = np.empty((*grid.free.shape, 4))
    image[...], image[grid.free] = to_rgba(_WALL), colours
    axes.imshow(image, interpolation="nearest")
    places, here = scene.positions, ~np.isnan(stage.chance)
    if len(grid) <= _MOST_ARROWS:
        step = 0.5 * np.array(list(STEPS.values()))[scene.motion.choice_action[stage.choice[here]]]
        axes.quiver(
            *places[here].T,
            *step.T,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="mid",
            color=_INK,
            units="xy",
            width=0.05,
        )
    cell_points = 440 / max(grid.free.shape)
    chances = scene.sensing.marginals()[scene.sensing.profile]
    for column, (name, colour) in enumerate(zip(scene.sensing.propositions, _MARKS, strict=False)):
        marked = chances[:, column] > 0
        size = 0.8 * cell_points if marked.sum() > 10 else max(0.8 * cell_points, 7)
        style = {"marker": "s", "facecolors": "none", "edgecolors": colour, "linewidths": min(2, size / 5)}
        axes.scatter(*places[marked].T, s=size**2, rasterized=marked.sum() > _MOST_ARROWS, **style)
        if marked.any():
            least, most = chances[marked, column].min(), chances[marked, column].max()
            span = f"{least:.2g} to {most:.2g}" if least < most else f"{most:.2g}"
            axes.scatter([], [], s=60, label=literal(f" {name} ({span})"), **(style | {"linewidths": 2}))
    during = np.array([position >= 0 and scene.stages[position] is stage for position in scene.stage_of_steps()])
    if during.any():
        route = np.where((during | np.append(False, during[:-1]))[:, None], places[scene.sample.rows["vertex"]], np.nan)
        first = [int(during.argmax())]
        axes.plot(*route.T, color=_RUN, alpha=0.6, linewidth=2.5, label="sample run", marker="o", markevery=first)
    axes.figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)


def _draw_graph(axes: Any, scene: Scene, stage: Stage, colours: Array) -> None:
    from matplotlib.collections import LineCollection

    mdp, places = scene.motion.mdp, scene.positions
    labelled = len(places) <= _MOST_LABELS
    chosen = np.isin(mdp.per_entry(np.arange(mdp.choices)), stage.choice[~np.isnan(stage.chance)])
    axes.add_collection(
        LineCollection(list(places[np.stack([mdp.source, mdp.target], axis=1)]), colors="#c9ced6", zorder=0)
    )
    radius = float(np.clip(110 / (np.ptp(places) + 1), 1.5, 17))
    for entry in np.flatnonzero(chosen & (mdp.source != mdp.target))[:_MOST_ARROWS]:
        style = {
            "arrowstyle": "-|>",
            "color": _INK,
            "shrinkA": radius,
            "shrinkB": radius,
            "connectionstyle": "arc3,rad=0.1",
        }
        style["linewidth"] = 0.4 + 1.6 * mdp.probability[entry]
        axes.annotate("", places[mdp.target[entry]], places[mdp.source[entry]], arrowprops=style)
    axes.scatter(*places.T, s=(2 * radius) ** 2, c=colours, edgecolors=_INK, linewidths=0.6)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for vertex, name in enumerate(scene.motion.vertices if labelled else ()):
        action = scene.motion.actions[scene.motion.choice_action[stage.choice[vertex]]]
        axes.annotate(literal(name[:24]), places[vertex], ha="center", va="center", fontsize=9)
        above = scene.sightings[scene.sensing.profile[vertex]]
        for text, side, colour in ((above, 1, _MARKS[0]), ("" if np.isnan(stage.chance[vertex]) else action, -1, _INK)):
            offset = {"xytext": (0, side * (radius + 7)), "textcoords": "offset points"}
            axes.annotate(
                literal(text[:40]),
                places[vertex],
                ha="center",
                va="center",
                fontsize=8,
                color=colour,
                bbox=backing if text else None,
                **offset,
            )
    low, high = places.min(axis=0) - 0.5, places.max(axis=0) + 0.5
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
