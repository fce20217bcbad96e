"""What the report and the picture both show: the stages of the task, and a sample run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.arrays import Floats, Indices
from bridge.deadline import NEVER
from bridge.errors import TooLargeError, check_range
from bridge.ltl.printers import spell, to_readable
from bridge.ltl.remainders import remaining_tasks
from bridge.model.sensing import sense
from bridge.model.vertices import GridVertices
from bridge.options import Options
from bridge.report.causes import Loss, losses
from bridge.report.layout import lay_out
from bridge.results import Result
from bridge.strategy.strategy import parts_of
from bridge.workflows.assessment import assess
from bridge.workflows.simulate import Runs, play
from bridge.workflows.verify import plan_for

MAX_GRAPH_VERTICES = 20_000
MAX_STAGE_CELLS = 12_000_000
_MOST_STAGES = 60
_SAMPLE_STEPS = 5000
_LONGEST_DESCRIPTION = 300


@dataclass(frozen=True, eq=False)
class Stage:
    key: int
    """The automaton's state and the strategy's table of actions."""
    description: str
    chance: Floats
    """For each vertex, once its observation is made. NaN where the robot cannot be at this stage."""
    choice: Indices


class Scene:
    def __init__(self, result: Result, seed: int) -> None:
        check_range("seed", seed, 0, 2**128, "0 or more")
        self.result, self.problem, self._seed = result, result.problem, seed
        self.motion = self.problem.environment.motion
        plan = plan_for(self.problem, result.strategy, NEVER)
        found = assess(plan, parts_of(result.strategy)[0], Options(), NEVER, everywhere=result.engine == "folded")
        self.loop, self.chances = found.loop, found.attained.estimates
        self.sensing = sense(self.problem.environment, self.problem.formula.propositions())

    @cached_property
    def positions(self) -> Floats:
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
        return play(self.loop, self.chances, 1, None, self._seed, True, _SAMPLE_STEPS)

    @cached_property
    def losses(self) -> list[Loss]:
        return losses(self.loop, self.chances)[0]

    @cached_property
    def stages(self) -> list[Stage]:
        product = self.loop.product
        assert product.memory.strategy
        modes = [m for m in range(len(product.modes.states)) if (product.state_at[m] >= 0).any()][:_MOST_STAGES]
        states = product.modes.states[modes]
        texts = map(
            to_readable,
            remaining_tasks(product.memory.automaton, states[:, product.memory.task_columns].tolist(), NEVER),
        )
        return [
            Stage(
                m,
                t,
                np.where(product.state_at[m] >= 0, self.chances[product.state_at[m]], np.nan),
                product.memory.strategy.choices[k],
            )
            for m, t, k in zip(modes, texts, product.memory.tables(states), strict=True)
        ]

    def stage_of_steps(self) -> list[int]:
        number = {stage.key: position for position, stage in enumerate(self.stages)}
        return [number.get(m, -1) for m in self.loop.product.place(self.sample.rows["state"])[0].tolist()]


def colour_range(chance: Floats) -> tuple[float, float]:
    """Stretched over the hopeful values, since on a floor they differ by a few percent."""
    hopeful = chance[chance > 0]
    low, high = (float(np.quantile(hopeful, 0.01, method="lower")), float(hopeful.max())) if len(hopeful) else (0, 0)
    return (low, high) if high - low > 1e-3 and len(hopeful) > 50 else (0.0, 1.0)
