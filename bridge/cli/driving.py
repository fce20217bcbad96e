"""The commands that drive a robot: run and ros."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli import options as shared
from bridge.errors import InputError, check_range, quote
from bridge.files import check_writable
from bridge.robot.follower import Follower, Settings
from bridge.robot.node import run_node
from bridge.robot.protocol import SNAP_METRES, answers

Memory = Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the memory here across restarts.")]
FillIn = Annotated[bool, typer.Option("--fill-in", help="Add the propositions that always hold at a vertex.")]
_TOLERANCE = "A position this near to a free cell or a node counts as there."


def _load(strategy: Path, memory: Path | None) -> bridge.Strategy:
    saved = bridge.load_strategy(strategy)
    if memory:
        check_writable(memory, strategy)
    return saved


def run(
    strategy: shared.SavedStrategy,
    memory: Memory = None,
    tolerance: Annotated[float, typer.Option(metavar="METRES", help=_TOLERANCE)] = SNAP_METRES,
    fill_in: FillIn = False,
) -> None:
    """Drive a robot: JSON lines with vertex and observed come in, and actions go out."""
    check_range("tolerance", tolerance, 0.0, 1e6, "0 or more metres")
    for answer in answers(_load(strategy, memory), sys.stdin.buffer, memory, tolerance, fill_in):
        print(answer, flush=True)


def ros(
    context: typer.Context,
    strategy: shared.SavedStrategy,
    memory: Memory = None,
    frame: Annotated[str | None, typer.Option(help="The frame of poses and goals.", show_default="map")] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="METRES", help=_TOLERANCE, show_default="0.1, or 0.3 on a route graph")
    ] = None,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="A step counts after this long at a new vertex.")
    ] = Settings.settle_seconds,
    step_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", help="A step with no move counts after this long.")
    ] = Settings.step_seconds,
    fill_in: FillIn = False,
) -> None:
    """Drive a robot as a ROS 2 node. Anything after --ros-args goes to ROS."""
    if context.args and context.args[0] != "--ros-args":
        raise InputError(f"{quote(context.args[0])} is no option of `ros`. Put ROS's own after --ros-args.")
    settings = Settings(frame, tolerance, settle, step_seconds, fill_in, memory)
    run_node(Follower(_load(strategy, memory), settings), context.args)
