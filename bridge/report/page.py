"""The HTML report, and a solution's display in a notebook."""

import base64
import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bridge import isolation
from bridge.arrays import Array
from bridge.commands.reasons import impossible_parts
from bridge.commands.simulate import STATUS, agent_states, memories, observed_texts
from bridge.deadline import Deadline
from bridge.errors import BridgeError, OutOfTimeError, TooLargeError
from bridge.export.rendering import render
from bridge.ltl.printers import to_readable
from bridge.model.vertices import GridVertices, in_metres
from bridge.report import summary
from bridge.report.budgets import Curve, budgets
from bridge.report.causes import costly_intervals
from bridge.report.picture import ROUTE_COLOURS, picture_bytes
from bridge.report.scene import Progress, Scene
from bridge.report.stages import Stage
from bridge.results import Result, TradeOff

_NOT_HERE = 65535
_MOST_NOTEBOOK_VERTICES = 20_000


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _map_data(scene: Scene) -> dict[str, Any]:
    motion = scene.motion
    vertices = scene.motion.vertices
    if isinstance(vertices, GridVertices):
        height, width = vertices.free.shape
        return {
            "width": width,
            "height": height,
            "free": _packed(np.packbits(vertices.free), "u1"),
            "keptOut": None if vertices.kept_out is None else _packed(np.packbits(vertices.kept_out), "u1"),
            "frame": vertices.frame and vars(vertices.frame),
        }
    return {
        "positions": scene.positions.round(4).tolist(),
        "unit": scene.unit if in_metres(vertices) else None,
        "names": list(vertices),
        "choiceStart": motion.choice_start.tolist(),
        "choiceAction": motion.choice_action.tolist(),
        "entryStart": motion.entry_start.tolist(),
        "target": motion.target.tolist(),
        "probability": motion.mdp.probability.round(4).tolist(),
    }


def _shades(scene: Scene, stage: Stage) -> dict[str, Any]:
    title, values, low, high = scene.shading(stage)
    shade = np.nan_to_num(np.clip((values - low) / (high - low), 0, 1))
    return {"shade": _packed(np.rint(255 * shade), "u1"), "legend": [title, f"{low:.3g}", f"{high:.3g}"]}


def _script_data(scene: Scene) -> dict[str, Any]:
    motion = scene.motion
    rows = scene.sample.rows
    is_grid = isinstance(motion.vertices, GridVertices)
    timing = scene.problem.environment.timing
    states = agent_states(scene.loop, scene.sample)
    wide = "<u4" if np.diff(motion.choice_start).max() > 255 or scene.sensing.profiles > 255 else "u1"
    stages = [
        {
            # 0 and 1 are kept for certainty, so that rounding never claims it.
            "chance": _packed(
                np.nan_to_num(
                    np.clip(
                        np.rint(stage.chance * (_NOT_HERE - 1)), stage.chance > 0, _NOT_HERE - 1 - (stage.chance < 1)
                    ),
                    nan=_NOT_HERE,
                ),
                "<u2",
            ),
            "slot": _packed(
                motion.choice_action[stage.choice] if is_grid else stage.choice - motion.choice_start[:-1], wide
            ),
        }
        | _shades(scene, stage)
        for stage in scene.stages
    ]
    steps = zip(
        rows["vertex"].tolist(),
        observed_texts(scene.sample).tolist(),
        motion.choice_action[rows["choice"]].tolist(),
        list(map(str, memories(scene.loop, scene.result.strategy, scene.sample).tolist())),
        scene.stage_of(rows["state"]).tolist(),
        (STATUS[status] for status in rows["status"]),
        strict=True,
    )
    return {
        "map": _map_data(scene),
        "wide": wide != "u1",
        "actions": motion.actions,
        "profile": _packed(scene.sensing.profile, wide),
        "sightings": scene.sightings,
        "stages": stages,
        "places": [place._replace(vertices=_packed(place.vertices, "<u4"))._asdict() for place in scene.places],  # type: ignore[arg-type]
        "route": list(zip(scene.route.tolist(), scene.route_stages.tolist(), strict=True)),
        "routeColours": ROUTE_COLOURS,
        "risks": scene.risks,
        "stops": scene.stops,
        "seconds": (rows["ticks"] * float(timing.tick)).round(6).tolist() if timing else None,
        "agents": [
            {
                "name": agent.name,
                "states": agent.states,
                "vertices": None if agent.vertex is None else agent.vertex.tolist(),
                "radius": agent.radius,
                "run": states[agent.name].tolist(),
            }
            for agent in scene.problem.environment.agents
            if agent.name in states
        ],
        "initialMemory": str(scene.result.strategy.initial_memory),
        "run": list(steps),
    }


def _cause_rows(scene: Scene) -> list[dict[str, Any]]:
    motion = scene.motion
    total = 1 - scene.result.probability
    rows = []
    for text, place, probability, loss in scene.causes if scene.result.upper else ():
        origin = "the start" if loss.state == scene.loop.chain.start else "a look"
        if loss.origin >= 0:
            action = motion.actions[motion.choice_action[loss.origin]]
            origin = f"{action} at {scene.place_name(motion.mdp.owner[loss.origin])}"
        share = min(1.0, probability / max(total, 1e-300))
        rows.append(
            {
                "vertex": loss.vertex,
                "name": place,
                "probability": probability,
                "share": share,
                "cause": text,
                "origin": origin,
            }
        )
    return rows


def _curve(corners: Sequence[TradeOff]) -> list[dict[str, Any]]:
    """Each corner with its place in the unit square."""
    known = [corner for corner in corners if corner.expected_cost is not None]
    points = np.array([(corner.expected_cost, corner.probability) for corner in known]).reshape(-1, 2)
    if not known:
        return []
    span = np.ptp(points, axis=0)
    places = np.where(span > 0, (points - points.min(axis=0)) / np.where(span > 0, span, 1), 0.5)
    return [
        {
            "x": x,
            "y": y,
            "cost": summary.amount(corner.expected_cost),
            "probability": summary.probability(corner.probability),
        }
        for corner, (x, y) in zip(known, places.tolist(), strict=True)
    ]


def _plot(budget: Curve) -> dict[str, Any]:
    """With each point's place across the plot, from 0 to 1."""

    def text(amount: int) -> str:
        return f"{float(amount * budget.step):g}{budget.unit}"

    first = budget.points[0][0]
    last = budget.points[-1][0]
    points = [
        {"x": (amount - first) / (last - first or 1), "amount": text(amount), "chance": chance}
        for amount, chance in budget.points
    ]
    return {"name": budget.name, "own": text(budget.own), "points": points}


def report_html(result: Result, corners: Sequence[TradeOff], seed: int, deadline: Deadline, progress: Progress) -> str:
    with isolation.shared_child():
        scene = Scene(result, seed, deadline.with_grace, progress)
        impossible = None
        costly = []
        with contextlib.suppress(OutOfTimeError):
            costly = costly_intervals(scene.loop, scene.chances, deadline.with_grace)
            impossible = None if result.upper else list(map(to_readable, impossible_parts(result.problem, deadline)))
        try:
            progress("playing a run")
            data = _script_data(scene)
            no_map = ""
        except TooLargeError as error:
            data = {}
            no_map = str(error)
        return render(
            "report.html.j2",
            result=result,
            headline=summary.probability(result.probability),
            facts=summary.facts(result),
            stages=[stage.description for stage in scene.stages],
            legs=[
                (number, ROUTE_COLOURS[number % len(ROUTE_COLOURS)])
                for number in dict.fromkeys(scene.route_stages[:-1].tolist())
                if number >= 0
            ],
            data=data,
            no_map=no_map,
            losses=_cause_rows(scene),
            impossible=impossible,
            curve=_curve(corners),
            budgets=list(
                map(
                    _plot,
                    [
                        curve
                        for curve in budgets(result, deadline, progress)
                        if len(curve.points) > 1 or not deadline.passed
                    ],
                )
            ),
            costly=costly,
            seed=seed,
            timed=result.problem.environment.timing is not None,
        )


def notebook_html(result: Result) -> str:
    picture = ""
    if len(result.problem.environment.vertices) <= _MOST_NOTEBOOK_VERTICES:
        with contextlib.suppress(BridgeError):  # Without matplotlib or Spot, the numbers stand alone.
            picture = base64.b64encode(picture_bytes(result, "png", 1, 0, dots_per_inch=80)).decode()
    return render("notebook.html.j2", facts=summary.facts(result), notes=result.notes, picture=picture)
