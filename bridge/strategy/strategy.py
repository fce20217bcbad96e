"""The reactive strategy ν_i(v, Z), and a controller that runs it."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bridge.errors import InputError, quote, suggest
from bridge.files import PathLike, write_atomically
from bridge.model.vertices import cell_to_world, world_to_cell
from bridge.strategy import storage
from bridge.strategy.machine import UNPLANNED, Claim, Machine

if TYPE_CHECKING:
    import pandas as pd


class Strategy:
    """A finite-state strategy. Get one from `bridge.solve` or `bridge.load_strategy`."""

    def __init__(self, machine: Machine, claim: Claim) -> None:
        self._machine, self._claim = machine, claim
        self._known = frozenset(claim.propositions)

    @property
    def initial_memory(self) -> int:
        return self._machine.initial

    @property
    def task(self) -> str:
        return self._claim.task

    @property
    def probability(self) -> float:
        """What the strategy was found to attain. `bridge.verify` checks it."""
        return self._claim.probability

    @property
    def fingerprint(self) -> str:
        """Equal to `Problem.fingerprint` for the model that the strategy was made for."""
        return self._claim.fingerprint

    def decide(self, memory: int, vertex: str, observed: Iterable[str]) -> tuple[str, int]:
        """The action at this vertex, given what is seen there, and the memory for the next call."""
        self._check_memory(memory)
        return self._decide(memory, vertex, observed)[:2]

    def _check_memory(self, memory: object) -> None:
        size = len(self._machine.update)
        if not isinstance(memory, int | np.integer) or not 0 <= memory < size:
            raise InputError(
                f"{memory!r} is not a memory of this strategy, which has 0 to {size - 1}. "
                "Start from `initial_memory`, and pass on what `decide` returns."
            )

    def _decide(self, memory: int, vertex: str, observed: Iterable[str]) -> tuple[str, int, bool]:
        machine = self._machine
        if not isinstance(vertex, str):
            raise InputError(f'The vertex {vertex!r} is not text. Give its name, such as "7" or "3,4".')
        position = machine.vertices.find(vertex)
        if position < 0:
            raise InputError(f"The strategy cannot act at {machine.vertices.explain_unknown(vertex)}")
        if isinstance(observed, str | dict) or not isinstance(observed, Iterable):
            raise InputError(f"What is observed must be a set or list of names, not {quote(observed)}.")
        seen = frozenset(observed)
        if not seen <= self._known:
            name = min(map(str, seen - self._known))
            raise InputError(f"unknown proposition {quote(name)}. {suggest(name, self._claim.propositions)}")
        memory = machine.diagram.evaluate(machine.update.item(memory, machine.vertex_class.item(position)), seen)
        action = machine.tables.item(machine.table_of.item(memory), position)
        planned = action != UNPLANNED
        return machine.actions[action if planned else machine.fallback.item(position)], memory, planned

    def controller(self) -> "Controller":
        return Controller(self)

    def save(self, path: PathLike) -> None:
        write_atomically(path, storage.dumps(self._machine, self._claim))

    def table(self) -> "pd.DataFrame":
        """The rules, with the columns memory, vertex, observed, action and next_memory."""
        from bridge.strategy.rules import rule_table  # A robot need not load pandas.

        return rule_table(self._machine, self._claim)

    def cell_to_world(self, cell: str) -> tuple[float, float]:
        """The centre of a cell of a ROS map, in metres."""
        return cell_to_world(self._machine.vertices, cell)

    def world_to_cell(self, x: float, y: float) -> str:
        """The free cell of a ROS map that holds this point."""
        return world_to_cell(self._machine.vertices, x, y)

    @cached_property
    def _identity(self) -> str:
        """Tells apart strategies whose memories mean different things."""
        machine = self._machine
        digest = hashlib.sha256(f"{self.fingerprint} {self.task}".encode())
        for part in (machine.diagram.table, machine.update, machine.table_of, machine.tables):
            digest.update(part.astype("<i4").tobytes())
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        return f"<Strategy for {self.task}: probability {self.probability:.9g}, {len(self._machine.update)} memories>"


class Controller:
    """Runs a strategy and keeps its memory. A call that fails leaves the memory as it was."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self.reset()

    @property
    def memory(self) -> int:
        return self._memory

    @property
    def on_plan(self) -> bool:
        """False if the last step was at a vertex where, with this memory, the model says the robot cannot be."""
        return self._on_plan

    def reset(self) -> None:
        """Start the task again."""
        self._memory, self._on_plan = self._strategy.initial_memory, True

    def step(self, vertex: str, observed: Iterable[str] = ()) -> str:
        """The paper's ν_i(v, Z). The first call is made at the initial vertex."""
        action, self._memory, self._on_plan = self._strategy._decide(self._memory, vertex, observed)
        return action

    def save(self, path: PathLike) -> None:
        """Keep the memory across a restart."""
        write_atomically(path, storage.dumps_memory(self._strategy._identity, self._memory))

    def restore(self, path: PathLike) -> None:
        strategy = self._strategy
        memory = storage.load_memory(Path(path), strategy._identity, len(strategy._machine.update))
        self._memory, self._on_plan = memory, True


def load_strategy(path: PathLike) -> Strategy:
    return Strategy(*storage.load(Path(path)))


def parts_of(strategy: Strategy) -> tuple[Machine, Claim]:
    """For the rest of the package, which needs the arrays."""
    return strategy._machine, strategy._claim
