"""Whether a run that has become hopeless would have a chance with an easier task, or with no battery."""

from dataclasses import dataclass, field, replace

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.deadline import Deadline
from bridge.errors import BridgeError
from bridge.ltl.formula import Formula
from bridge.ltl.translation import translate
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import analyse
from bridge.model.sensing import sense
from bridge.model.world import World
from bridge.product.building import build_product
from bridge.product.memory import Memory
from bridge.product.modes import explore_modes


@dataclass(frozen=True, eq=False)
class _Resumed(Memory):
    rows: Indices = field(kw_only=True)

    @property
    def initial(self) -> Indices:
        return self.rows


class Relaxations:
    """For a list of situations: each is a row of the world's registers, and a vertex that has been looked at."""

    def __init__(self, world: World, rows: Indices, vertices: Indices, deadline: Deadline) -> None:
        self._world = world
        self._rows = rows
        self._vertices = vertices
        self._deadline = deadline
        self._known: dict[tuple[Formula, bool], Mask | None] = {}

    def has_chance(self, situation: int, task: Formula, *, with_battery: bool = False) -> bool | None:
        """Of meeting the task, from the next step on. None if there was no time or room to find out."""
        key = (task, with_battery)
        if key not in self._known:
            try:
                self._known[key] = self._chances(task, with_battery)
            except BridgeError:
                self._known[key] = None
        chances = self._known[key]
        return None if chances is None else bool(chances[situation])

    def _chances(self, task: Formula, with_battery: bool) -> Mask:
        world = self._world
        rows = self._rows
        deadline = self._deadline
        deadline.check("finding causes")
        if world.battery_column is not None and not with_battery:
            rows = np.delete(rows, world.battery_column, axis=1)
            world = replace(world, environment=replace(world.environment, battery=None))
        sights = world.sights(sense(world.environment, world.propositions))
        automaton = translate(task, world.propositions, sights, deadline)
        start = np.array([factor.initial for factor in automaton.factors], dtype=np.int32)
        memory = _Resumed(world, automaton, rows=np.hstack([rows, np.tile(start, (len(rows), 1))]))
        modes = explore_modes(memory, deadline)
        cells = modes.find(memory.rows) * len(world.environment.vertices) + self._vertices
        product = build_product(memory, modes, deadline, cells, lambda _: modes)
        hopeless = analyse(product.mdp, automaton.acceptance, Direction.MINIMISE, deadline, None).prob0
        found: Mask = ~hopeless[product.state_at.ravel()[cells]]
        return found
