"""Arguments and options that several commands share."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.errors import InputError, MissingTaskError, another_model, quote
from bridge.options import Options
from bridge.programs.suffixes import CHECKER_SUFFIXES

Model = Annotated[Path, typer.Argument(metavar="MODEL", help="YAML or JSON; PRISM, JANI, DRN or UMB; or GraphML.")]
SavedStrategy = Annotated[Path, typer.Argument(metavar="STRATEGY", help="A file from `solve -o`.")]
Task = Annotated[str | None, typer.Option(metavar="LTL", help="Replaces the model's task.")]
Initial = Annotated[str | None, typer.Option(metavar="VERTEX", help="Replaces the model's initial vertex.")]
Cycle = Annotated[str | None, typer.Option(metavar="PROPOSITION", help="Minimise the cost between its sightings.")]
Constants = Annotated[
    list[str] | None, typer.Option("--const", metavar="NAME=VALUE", help="A PRISM model's constants.")
]
Rewards = Annotated[str | None, typer.Option(metavar="NAME", help="Take the costs from this reward structure.")]
Properties = Annotated[Path | None, typer.Argument(metavar="[PROPERTIES]", help="A .props, .pctl or .prctl file.")]
Precision = Annotated[float, typer.Option(help="The largest gap allowed between the bounds.")]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS", help="The time limit.", show_default="600")]
GiveUp = Annotated[float | None, typer.Option(help="Give up at most this much probability for a lower cost.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same runs.")]
Confirm = Annotated[
    bool | None,
    typer.Option("--confirm/--no-confirm", help="Have Storm check the result.", show_default="on a small model"),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def time_left(timeout: float | None) -> Callable[[], float | None]:
    """Starts the clock for a whole command. The function gives the limit for its next part."""
    deadline = Options(timeout=timeout).deadline()
    return lambda: None if timeout is None else deadline.as_timeout


def constant_values(constants: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for definition in (part for option in constants or () for part in option.split(",")):
        name, _, value = (part.strip() for part in definition.partition("="))
        if not (name and value) or values.setdefault(name, value) != value:
            raise InputError(f"--const {quote(definition)}: give each constant once, as in --const N=3,p=0.5.")
    return values


def load(
    model: Path,
    task: str | None,
    initial: str | None,
    constants: list[str] | None,
    cycle: str | None = None,
    rewards: str | None = None,
    timeout: float | None = None,
) -> bridge.Problem:
    values = constant_values(constants)
    return bridge.load(
        model, task=task, initial=initial, cycle=cycle, constants=values, rewards=rewards, timeout=timeout
    )


def load_with_strategy(
    model: Path,
    strategy: Path,
    task: str | None,
    initial: str | None,
    constants: list[str] | None,
    cycle: str | None = None,
    rewards: str | None = None,
    *,
    other_model: bool = False,
    timeout: float | None = None,
) -> tuple[bridge.Problem, bridge.Strategy]:
    """A model that has no task of its own takes the strategy's. So does a PRISM model whose first task is another."""
    saved = bridge.load_strategy(strategy)
    problem = None
    with contextlib.suppress(MissingTaskError):
        problem = load(model, task, initial, constants, cycle, rewards, timeout)
    if problem is None or (model.suffix.lower() in CHECKER_SUFFIXES and not task and problem.task != saved.task):
        problem = load(model, saved.task, initial, constants, cycle, rewards, timeout)
    if problem.fingerprint != saved.fingerprint and not other_model:
        raise InputError(f"{strategy}: {another_model(problem.name)}")
    return problem, saved
