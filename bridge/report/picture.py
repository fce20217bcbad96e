"""The map as a figure: with its named places alone, or with a stage of the mission on it."""

import textwrap
from typing import Any

import numpy as np

from bridge import isolation
from bridge.arrays import Array, Floats, mask_of
from bridge.deadline import NEVER, Deadline
from bridge.errors import check_range
from bridge.figures import figure_bytes, literal, new_figure, picture_format
from bridge.files import PathLike, as_path, write_atomically
from bridge.model.grid import STEPS
from bridge.model.problem import Problem
from bridge.model.vertices import GridVertices, in_metres
from bridge.report.floor_plan import FloorPlan
from bridge.report.labels import Label, place_labels
from bridge.report.scene import Progress, Scene
from bridge.report.stages import Stage
from bridge.results import Result

_INK = "#1c2430"
_RISK = "#e03131"
_WALL = "#39424e"
_KEPT_OUT = "#d9a5a5"
_AGENT = "#9c36b5"
_ABSENT = "#eceff3"
_HEAT = ("#fdf0c4", "#b5e0b0", "#56b6c2")
ROUTE_COLOURS = ("#d6336c", "#1c2430", "#f08c00", "#5f3dc4", "#087f5b", "#a61e4d")
_MOST_CELL_ARROWS = 2000
_MOST_ARROWS = 3000
_MOST_NAMES = 300
_MOST_LABELS = 60
_MOST_STOP_LABELS = 3
"""Past these, they would hide the map."""
_HALF_A_LINE = 56
"""The characters that fit into one of two columns of the legend."""


def save_picture(result: Result, path: PathLike, stage: int, seed: int, deadline: Deadline, progress: Progress) -> None:
    write_atomically(
        path, picture_bytes(result, picture_format(as_path(path)), stage, seed, deadline=deadline, progress=progress)
    )


def save_floor_plan(problem: Problem, path: PathLike) -> None:
    kind = picture_format(as_path(path))
    canvas = _Canvas(FloorPlan(problem))
    canvas.draw(np.ones((len(problem.environment.vertices), 4)), None)
    canvas.draw_start()
    write_atomically(path, canvas.finish(f"{problem.name}: {len(problem.environment.vertices):,} vertices", kind))


def picture_bytes(
    result: Result,
    kind: str,
    number: int,
    seed: int,
    dots_per_inch: int = 150,
    deadline: Deadline = NEVER,
    progress: Progress = lambda _: None,
) -> bytes:
    new_figure(1, 1)
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    with isolation.shared_child():
        scene = Scene(result, seed, deadline.with_grace, progress)
    count = len(scene.motion.vertices)
    stages = scene.stages or [
        Stage("nothing", np.full(count, -1), np.full(count, np.nan), scene.motion.choice_start[:-1])
    ]
    check_range("stage", number, 1, len(stages), f"from 1 to {len(stages)}")
    stage = stages[number - 1]
    canvas = _Canvas(scene)
    title, values, low, high = scene.shading(stage)
    ramp = LinearSegmentedColormap.from_list(title, _HEAT if low < high else _HEAT[::-1]).with_extremes(bad=_ABSENT)
    heat = ScalarMappable(Normalize(min(low, high), max(low, high)), ramp)
    canvas.draw(heat.to_rgba(values), stage)
    _draw_route(canvas, scene, number - 1)
    _draw_stops(canvas, scene, number - 1)
    _draw_risks(canvas, scene)
    progress("drawing")
    canvas.figure.colorbar(heat, ax=canvas.axes, label=title, shrink=0.7, extend="min" if 0 < low < high else "neither")
    heading = f"Probability {result.probability:.6g}. Stage {number} of {len(stages)}, still to do: {stage.description}"
    return canvas.finish(heading, kind, dots_per_inch)


def _draw_route(canvas: "_Canvas", scene: Scene, shown: int) -> None:
    points = canvas.at[scene.route]
    stages = scene.route_stages
    if not len(points):
        canvas.draw_start()
    for number in [each for each in dict.fromkeys(stages[:-1].tolist()) if each >= 0]:
        during = stages == number
        leg = np.where((during | np.append(False, during[:-1]))[:, None], points, np.nan)
        name = f"{number + 1}. {textwrap.shorten(scene.stages[number].description, 70, placeholder=' …')}"
        style = {
            "color": ROUTE_COLOURS[number % len(ROUTE_COLOURS)],
            "linewidth": canvas.route_width * (1 if number == shown else 0.55),
        }
        label = literal(name) if number < len(ROUTE_COLOURS) else None
        canvas.axes.plot(
            *leg.T,
            label=label,
            marker="o",
            markevery=[int(during.argmax())],
            alpha=0.9 if isinstance(canvas.vertices, GridVertices) else 0.45,
            zorder=canvas.route_height,
            **style,
        )


def _draw_stops(canvas: "_Canvas", scene: Scene, shown: int) -> None:
    stops = sorted(scene.stops, key=lambda stop: stop.stage != shown)
    if stops:
        side = 6 if isinstance(canvas.vertices, GridVertices) else 2 * canvas.radius + 5
        style = {"marker": "s", "edgecolors": _INK, "zorder": 6.5, "facecolors": "white" if side == 6 else "none"}
        canvas.axes.scatter(*canvas.at[[stop.vertex for stop in stops]].T, s=side**2, **style)
        canvas.axes.scatter([], [], s=36, label="where it stands still, and how long on average", **style)
        for stop in stops[:_MOST_STOP_LABELS]:
            canvas.label(stop.text, stop.vertex, _INK, side / 2 + 3, 8)


def _draw_risks(canvas: "_Canvas", scene: Scene) -> None:
    """The area of a ring is its share of what is lost."""
    if scene.risks:
        vertices, lost = map(np.array, zip(*scene.risks, strict=True))
        points = canvas.at[vertices]
        style = {"facecolors": "none", "edgecolors": _RISK, "linewidths": 1.6, "zorder": 6}
        canvas.axes.scatter(*points.T, s=canvas.ring + 350 * lost / lost.sum(), **style)
        canvas.axes.scatter(
            [], [], s=70, label=f"where the risk is taken (up to {lost.max():.2g} at one place)", **style
        )


class _Canvas:
    def __init__(self, plan: FloorPlan) -> None:
        self.plan = plan
        self.vertices = plan.motion.vertices
        self.in_metres = in_metres(self.vertices)
        self.at: Floats = plan.positions if self.vertices.positions is None else self.vertices.positions
        width, height = np.ptp(plan.positions, axis=0) + 1
        self.figure = new_figure(9, float(np.clip(7.2 * height / width, 2.5, 9)) + 1.8)
        self.axes: Any = self.figure.subplots()
        self.labels: list[Label] = []
        self.marks: list[tuple[Floats, float]] = []
        self.route_width = 3 if isinstance(self.vertices, GridVertices) else 8  # A graph's arrows lie on top of it.
        self.radius = float(np.clip(min(110, 220 * plan.tight_spacing) / (np.ptp(plan.positions) + 1), 1.5, 17))
        self.ring, self.route_height = (
            (10.0, 4.0) if isinstance(self.vertices, GridVertices) else ((2 * self.radius + 4) ** 2, 0.5)
        )

    def finish(self, title: str, kind: str, dots_per_inch: int = 150) -> bytes:
        self.axes.set_title("\n".join(map(literal, textwrap.wrap(title, 95, max_lines=3))), fontsize=10, loc="left")
        self.axes.set_aspect("equal")
        if self.in_metres:
            self.axes.set(xlabel="x (m)", ylabel="y (m)")
        elif isinstance(self.vertices, GridVertices):
            self.axes.locator_params(integer=True)
        if entries := self.axes.get_legend_handles_labels()[1]:
            columns = 2 if max(map(len, entries)) <= _HALF_A_LINE else 1
            self.figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
        place_labels(self.axes, self.labels, self.marks)
        return figure_bytes(self.figure, kind, dots_per_inch)

    def draw(self, colours: Array, stage: Stage | None) -> None:
        if isinstance(self.vertices, GridVertices):
            self._draw_grid(self.vertices, colours, stage)
        else:
            self._draw_graph(colours, stage)
        for number, (name, vertices) in enumerate(self.plan.agent_starts):
            label = (
                None
                if number
                else literal(f"where {', '.join(own for own, _ in self.plan.agent_starts)} may start"[:80])
            )
            style = {
                "color": _AGENT,
                "markeredgecolor": "white",
                "markersize": 9 if len(vertices) == 1 else 5,
                "zorder": 6,
            }
            self.axes.plot(*self.at[vertices].T, "D", label=label, **style)
            if len(self.plan.agent_starts) > 1:
                self.label(name, vertices[0], _AGENT, 7, 8)

    def draw_start(self) -> None:
        starts = self.at[self.plan.problem.environment.initial_vertices]
        self.axes.plot(*starts.T, "o", color=ROUTE_COLOURS[0], label="start", zorder=5)

    def label(self, text: str, vertex: int, colour: str, away: float, size: float = 9) -> None:
        self.labels.append(Label(text, self.at[vertex], colour, away, size))

    def _draw_grid(self, grid: GridVertices, colours: Array, stage: Stage | None) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.colors import to_rgba
        from matplotlib.transforms import Affine2D

        (height, width) = grid.free.shape
        placed = Affine2D()
        if frame := grid.frame:
            placed.translate(0.5, 0.5 - height).scale(frame.cell_size, -frame.cell_size)
            placed.rotate(frame.yaw).translate(frame.x, frame.y)
        cells = placed + self.axes.transData
        image = np.empty((height, width, 4))
        image[...] = to_rgba(_WALL)
        image[grid.free] = colours
        if grid.kept_out is not None and grid.kept_out.any():
            image[grid.kept_out] = to_rgba(_KEPT_OUT)
            self.axes.plot([], [], "s", color=_KEPT_OUT, label="keepout zone")
        for label, members, colour, anchor in self.plan.places:
            inside = np.zeros_like(grid.free)
            inside[grid.free] = mask_of(len(grid), members)
            image[inside] = 0.7 * image[inside] + 0.3 * np.array(to_rgba(colour))
            self.axes.add_collection(
                LineCollection(_outline(inside), colors=colour, linewidths=1.2, transform=cells), autolim=False
            )
            rows = grid.coordinates[1][members]
            above = min(6 + (grid.coordinates[1][anchor] - rows.min()) * 430 / max(height, width), 60)
            self.label(label, anchor, colour, above if np.ptp(rows) < height / 3 else 1)
        self.axes.imshow(image, interpolation="nearest", transform=cells)
        if stage and len(grid) <= _MOST_CELL_ARROWS and (stage.chance > 0).any():
            action = self.plan.motion.choice_action[stage.choice]
            here = (stage.chance > 0) & (action < len(STEPS))
            side = 430 / max(height, width)
            waiting = self.at[(stage.chance > 0) & ~here]
            self.axes.scatter(*waiting.T, s=(0.3 * side) ** 2, facecolors="none", edgecolors="#5b6675", linewidths=0.6)
            step = 0.5 * np.array(list(STEPS.values()))[action[here]]
            step = placed.transform(step) - placed.transform([0, 0])
            style = {"angles": "xy", "scale_units": "xy", "units": "xy", "scale": 1, "pivot": "mid", "color": "#5b6675"}
            self.axes.quiver(*self.at[here].T, *step.T, width=0.05 * (frame.cell_size if frame else 1), **style)
        x, y = placed.transform([(column, row) for column in (-0.5, width - 0.5) for row in (-0.5, height - 0.5)]).T
        self.axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()) if frame else (y.max(), y.min()))

    def _draw_graph(self, colours: Array, stage: Stage | None) -> None:
        from matplotlib.collections import LineCollection

        plan = self.plan
        at = self.at
        radius = self.radius
        motion = plan.motion
        mdp = plan.motion.mdp
        self.axes.add_collection(
            LineCollection(list(at[np.stack([mdp.source, mdp.target], axis=1)]), colors="#c9ced6", zorder=0)
        )
        chosen = mask_of(mdp.choices, stage.choice[stage.chance > 0] if stage else [])
        for entry in np.flatnonzero(mdp.per_entry(chosen) & (mdp.source != mdp.target))[:_MOST_ARROWS]:
            style = {"arrowstyle": "-|>", "color": _INK, "shrinkA": radius, "shrinkB": radius}
            style |= {
                "connectionstyle": f"arc3,rad={0 if self.in_metres else 0.1}",
                "mutation_scale": min(10, 2 * radius + 1),
            }
            style |= {"linewidth": (0.4 + 1.6 * mdp.probability[entry]) * min(1, radius / 7)}
            self.axes.annotate("", at[mdp.target[entry]], at[mdp.source[entry]], arrowprops=style)
        self.axes.scatter(*at.T, s=(2 * radius) ** 2, c=colours, edgecolors=_INK, linewidths=0.6)
        self.marks += [(point, radius) for point in at] if len(at) <= _MOST_NAMES else []
        for label, members, colour, anchor in plan.places:
            self.axes.scatter(
                *at[members].T, s=(2 * radius + 2) ** 2, facecolors="none", edgecolors=colour, linewidths=2
            )
            if len(at) > _MOST_LABELS or label.split(", ")[0].split(" ")[0] not in plan.sensing.propositions:
                self.label(label, anchor, colour, radius + 3)
        for vertex, name in enumerate(motion.vertices if len(at) <= _MOST_NAMES else ()):
            away, size = 0 if radius >= 6 else 0.7 * radius, 9 if radius >= 9 else 6.5
            self.labels.append(Label(name[:24], at[vertex], _INK, away, size, aslant=True))
        for vertex in range(len(at)) if len(at) <= _MOST_LABELS else ():
            self.label(plan.sightings[plan.sensing.profile[vertex]], vertex, "#a33b00", radius + 2, 8)
            if stage and stage.chance[vertex] > 0 and not self.in_metres:
                self.label(motion.actions[motion.choice_action[stage.choice[vertex]]], vertex, "#1864ab", radius + 2, 8)
        low = at.min(axis=0) - plan.unit / 2
        high = at.max(axis=0) + plan.unit / 2
        self.axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        if not self.in_metres:
            self.axes.set_axis_off()


def _outline(inside: Array) -> Any:
    """The sides of cells that part the inside from the outside, as pairs of points (x, y)."""
    padded = np.pad(inside, 1)
    row, column = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = np.stack([column, row, column + 1, row], axis=1)
    row, column = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    return np.vstack([level, np.stack([column, row, column, row + 1], axis=1)]).reshape(-1, 2, 2) - 0.5
