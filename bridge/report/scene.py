"""What the report and the picture both show: the stages of the task, and a sample run."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.analysis.closed_loop import bind
from bridge.arrays import Array
from bridge.engines.options import Options
from bridge.engines.results import Result
from bridge.engines.verifying import job_for
from bridge.errors import BridgeError, TooLargeError, check_range
from bridge.ltl.conditions import conditions
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.printers import spell, to_readable
from bridge.ltl.progression import remaining_tasks
from bridge.model.sensing import sense
from bridge.model.vertices import GridVertices
from bridge.report.layout import lay_out
from bridge.report.simulation import Runs, play
from bridge.strategy.machine import UNPLANNED
from bridge.strategy.strategy import parts_of

MAX_GRAPH_VERTICES = 20_000
MAX_STAGE_CELLS = 12_000_000
_MOST_STAGES = 60
_SAMPLE_STEPS = 5000
_LONGEST_DESCRIPTION = 300


@dataclass(frozen=True, eq=False)
class Stage:
    key: tuple[int, int]
    """The automaton's state and the strategy's table of actions."""
    description: str
    chance: Array
    """For each vertex, once its observation is made. NaN where the robot cannot be at this stage."""
    choice: Array


class Scene:
    def __init__(self, result: Result, seed: int) -> None:
        check_range("seed", seed, 0, 2**128, "0 or more")
        self.result, self.problem, self._seed = result, result.problem, seed
        self.motion = self.problem.environment.motion
        self.machine = parts_of(result.strategy)[0]
        self._job = job_for(self.problem, result.strategy, Options())
        self.loop = self._job.close_loop(self.machine, everywhere=True)
        self.sensing = sense(self.problem.environment, self.problem.formula.propositions())

    @cached_property
    def positions(self) -> Array:
        vertices = self.motion.vertices
        if isinstance(vertices, GridVertices):
            return np.stack(vertices.coordinates, axis=1)
        if len(vertices) > MAX_GRAPH_VERTICES:
            raise TooLargeError(f"A graph is drawn up to {MAX_GRAPH_VERTICES:,} vertices. Only a grid can be larger.")
        return lay_out(self.motion.mdp)

    @cached_property
    def sightings(self) -> list[str]:
        """For each profile: what can be seen, as in "pickup, hazard 0.2"."""
        return [
            ", ".join(
                spell(name) + ("" if chance == 1 else f" {chance:.3g}")
                for name, chance in zip(self.sensing.propositions, row, strict=True)
                if chance
            )
            for row in self.sensing.marginals()
        ]

    @cached_property
    def sample(self) -> Runs:
        return play(self.loop, self.machine, 1, None, self._seed, True, _SAMPLE_STEPS)

    @cached_property
    def stages(self) -> list[Stage]:
        """In the order in which the robot can meet them. Cut short where there are too many to show."""
        product, machine = self.loop.product, self.machine
        chances, choices = self.loop.chain.chances(), bind(machine, product.environment).choices
        possible = self.loop.planned_state >= 0
        found: dict[tuple[int, int], tuple[int, Array]] = {}
        for (q, memory), states in zip(product.modes.tolist(), product.state_at, strict=True):
            table = int(machine.table_of[memory])
            shown = possible[states] & (machine.tables[table] != UNPLANNED)
            if shown.any() and len(found) < min(_MOST_STAGES, max(1, MAX_STAGE_CELLS // len(states))):
                found.setdefault((q, table), (memory, np.where(shown, chances[states], np.nan)))
        shared = Counter(self._remaining.get(q, q) for q, _ in found)
        return [
            Stage(
                key,
                self._describe(key[0], memory if shared[self._remaining.get(key[0], key[0])] > 1 else None),
                chance,
                choices(memory),
            )
            for key, (memory, chance) in found.items()
        ]

    @cached_property
    def _remaining(self) -> dict[int, str]:
        with contextlib.suppress(BridgeError):  # A stage can do with a number.
            formulas = remaining_tasks(self.problem.formula, self._job.automaton, self._job.deadline.at_most(10))
            return {state: to_readable(formula) for state, formula in formulas.items()}
        return {}

    def _describe(self, q: int, memory: int | None) -> str:
        text = self._remaining.get(q, f"automaton state {q}")
        if memory is not None:
            text = f"{self._aim(memory)} — {text}"
        return text if len(text) <= _LONGEST_DESCRIPTION else text[:_LONGEST_DESCRIPTION] + "…"

    def _aim(self, memory: int) -> str:
        """What ends a leg of a patrol, which the remaining task does not tell."""
        machine = self.machine
        if self.result.engine == "folded":
            for root in np.unique(machine.update[memory]).tolist():
                builder = DiagramBuilder(machine.diagram.propositions)
                leaves = machine.table_of != machine.table_of[memory]
                moves_on = builder.copy(machine.diagram, root, leaves.item)
                if moves_on >= 0:
                    with contextlib.suppress(TooLargeError):
                        return f"until it sees {conditions(builder.diagram, moves_on)[1]}"
        return f"memory {memory}"

    def stage_of_steps(self) -> list[int]:
        """For each step of the sample run: its position in `stages`, or -1."""
        number = {stage.key: position for position, stage in enumerate(self.stages)}
        rows = self.sample.rows
        return [
            number.get(key, -1)
            for key in zip(rows["q"].tolist(), self.machine.table_of[rows["memory"]].tolist(), strict=True)
        ]


def colour_range(chance: Array) -> tuple[float, float]:
    """Stretched over the hopeful values, since on a floor they differ by a few percent."""
    hopeful = chance[chance > 0]
    low, high = (float(np.quantile(hopeful, 0.01, method="lower")), float(hopeful.max())) if len(hopeful) else (0, 0)
    return (low, high) if high - low > 1e-3 and len(hopeful) > 50 else (0.0, 1.0)
