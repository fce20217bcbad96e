"""The folded product: states (v, mode), where a mode is what has been remembered after seeing Z.

For planning, a mode is a state of the task's automaton. In a closed loop, it is that state together
with the strategy's memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.analysis.folding import fold, sum_by_group
from bridge.analysis.graph import adjacency, reachable
from bridge.arrays import Array, classify, items_of, mask_of, run_starts, starts
from bridge.deadline import Deadline
from bridge.errors import TooLargeError
from bridge.ltl.automaton import Automaton
from bridge.ltl.diagram import Diagram
from bridge.model.environment import Environment
from bridge.model.mdp import TINY, Mdp
from bridge.model.rationals import Rationals
from bridge.model.sensing import sense

MAX_TRANSITIONS = 120_000_000

WON, LOST, START = 0, 1, 2
"""The first three states. START draws the first vertex and observation, and is not a step."""
_SPECIAL = 3
_TO_WON, _TO_LOST = -2, -1


@dataclass(frozen=True, eq=False)
class Memory:
    """A finite-state machine that runs beside the automaton and picks the choices."""

    diagram: Diagram
    initial: int
    update: Array
    """By [memory, vertex class]: the diagram that gives the next memory."""
    vertex_class: Array
    choices: Callable[[int], Array]


_NO_MEMORY = np.array([[~0]])


@dataclass(frozen=True, eq=False)
class Product:
    environment: Environment
    automaton: Automaton
    mdp: Mdp
    modes: Array
    """Rows of (automaton state, memory)."""
    state_at: Array
    """By [mode, vertex]: the state, or -1 where the robot cannot be."""
    motion_choice: Array
    """For each choice: the environment's, or -1 at the first three states."""
    marks: Array
    """For each choice: every acceptance mark that it meets with positive probability."""
    arrival: Array
    """For each entry: its row in `mark_share`."""
    mark_share: Array
    """By [arrival, mark]: the probability of meeting the mark, given the move and the mode that follows."""
    opens_move: Array
    """By arrival: whether it is the first of those into which one move is split."""
    roundings: int
    follows_success: bool

    @cached_property
    def place(self) -> tuple[Array, Array]:
        """The mode and the vertex of each state, with -1 for the first three."""
        mode, vertex = np.nonzero(self.state_at >= 0)
        padding = np.full(_SPECIAL, -1)
        return np.concatenate([padding, mode]), np.concatenate([padding, vertex])

    def entered_vertex(self) -> Array:
        """For each entry: the vertex that its move ends at, which WON and LOST do not tell."""
        environment = self.environment
        moves, _ = items_of(environment.motion.entry_start, self.motion_choice[_SPECIAL:])
        ends = np.concatenate([[-1, -1], environment.initial_vertices, environment.motion.target[moves]])
        vertices: Array = ends[np.cumsum(self.opens_move[self.arrival]) - 1]
        return vertices

    @property
    def steps(self) -> Array:
        """For each choice: 1 if it is a step of the robot."""
        return (self.motion_choice >= 0).astype(float)

    @property
    def exact_cost(self) -> Rationals:
        motion = self.environment.motion
        cost = motion.cost or Rationals.ones(len(motion.choice_action))
        return Rationals.join([cost, Rationals.of([0])])[self.motion_choice]

    @cached_property
    def cost(self) -> Array:
        return self.steps if self.environment.motion.cost is None else self.exact_cost.values()


@dataclass(frozen=True, eq=False)
class _Arrivals:
    """What arriving in one mode leads to, for each kind of vertex."""

    start: Array
    mode: Array
    probability: Array
    marks: Array
    mark_share: Array


class _Block(NamedTuple):
    mdp: Mdp
    marks: Array
    arrival: Array


@dataclass(eq=False)
class _Explorer:
    environment: Environment
    automaton: Automaton
    memory: Memory | None
    exact: bool
    follow_success: bool
    modes: dict[tuple[int, int], int] = field(default_factory=dict)
    roundings: int = 0

    def __post_init__(self) -> None:
        self.sensing = sense(self.environment, self.automaton.diagram.propositions)
        vertex_class = self.memory.vertex_class if self.memory else np.zeros_like(self.sensing.profile)
        example, self.kind = classify(self.sensing.profile, vertex_class)
        self.profiles, self.classes = self.sensing.profile[example], vertex_class[example]

    def number(self, state: int, memory: int) -> int:
        verdict = self.automaton.verdict[state]
        if verdict < 0 or (verdict > 0 and not self.follow_success):
            return _TO_LOST if verdict < 0 else _TO_WON
        return self.modes.setdefault((state, memory), len(self.modes))

    def arrivals(self, state: int, memory: int) -> _Arrivals:
        automaton, machine = self.automaton, self.memory
        diagrams = [automaton.diagram, machine.diagram if machine else Diagram((), [])]
        update = (machine.update if machine else _NO_MEMORY)[memory, self.classes]
        roots = [np.full(len(update), automaton.roots[state]), update]
        row, (edge, next_memory), probability, roundings = fold(
            self.sensing, self.profiles, diagrams, roots, self.exact
        )
        next_state = automaton.edge_target[edge]
        example, pair = classify(next_state, next_memory)
        pairs = zip(next_state[example].tolist(), next_memory[example].tolist(), strict=True)
        mode = np.array([self.number(*found) for found in pairs], dtype=np.int32)[pair]
        kept, group = classify(row, mode)
        total, terms = sum_by_group(probability, group)
        self.roundings = max(self.roundings, roundings + terms + 2)
        marks = automaton.edge_marks[edge].astype(np.uint32)
        weight = np.maximum(probability.astype(float), TINY)
        met = marks[:, None] >> np.arange(automaton.marks) & 1
        share = sum_by_group(met * weight[:, None], group)[0] / np.bincount(group, weight)[:, None]
        start = starts(np.bincount(row[kept]))
        return _Arrivals(start, mode[kept], total, np.bitwise_or.reduceat(marks, run_starts(row)), share)


def build_product(
    environment: Environment,
    automaton: Automaton,
    deadline: Deadline,
    *,
    memory: Memory | None = None,
    exact: bool = False,
    follow_success: bool = False,
    everywhere: bool = False,
) -> Product:
    """Once the automaton has a verdict, the run ends in WON or LOST, unless `follow_success`.

    States that the robot cannot get to are left out, unless `everywhere`.
    """
    explorer = _Explorer(environment, automaton, memory, exact, follow_success)
    motion, count = environment.motion, len(environment.vertices)
    moves = Mdp(motion.choice_start, motion.entry_start, motion.target, motion.probability.values(exact))
    first = explorer.arrivals(automaton.initial, memory.initial if memory else 0)
    arrivals: list[_Arrivals] = []
    per_mode = max(count, len(moves.target) * count // moves.choices) if memory else len(moves.target)
    while len(arrivals) < len(explorer.modes):
        for mode in list(explorer.modes)[len(arrivals) :]:
            deadline.check("building the product")
            _check_size(len(explorer.modes) * per_mode)
            arrivals.append(explorer.arrivals(*mode))

    one = Rationals.ones(1).values(exact)
    draw = Mdp(
        np.array([0, 1]),
        np.array([0, len(environment.initial_vertices)]),
        environment.initial_vertices,
        environment.initial_probability.values(exact),
    )
    sinks = Mdp(np.arange(3), np.arange(3), np.array([WON, LOST], dtype=np.int32), np.tile(one, 2))
    blocks = [_Block(sinks, np.zeros(2, np.uint32), np.zeros(2, np.int32)), _arrive(draw, first, explorer.kind, 0)]
    motion_choices = [np.full(_SPECIAL, -1, dtype=np.int32)]
    size, shares = 0, len(first.mode)
    for (_, remembered), arrival in zip(explorer.modes, arrivals, strict=True):
        deadline.check("building the product")
        choices = memory.choices(remembered) if memory else np.arange(moves.choices)
        blocks.append(_arrive(moves.select(choices) if memory else moves, arrival, explorer.kind, size))
        blocks[-1].arrival[:] += shares
        motion_choices.append(choices.astype(np.int32))
        size, shares = size + len(blocks[-1].arrival), shares + len(arrival.mode)
    whole = _stack(blocks)
    del blocks

    kept = reachable(adjacency(whole.mdp), mask_of(whole.mdp.states, slice(None if everywhere else _SPECIAL)))
    mdp, choices = whole.mdp.restrict(kept)
    return Product(
        environment,
        automaton,
        mdp,
        np.array(list(explorer.modes), dtype=np.int64).reshape(-1, 2),
        np.where(kept, np.cumsum(kept) - 1, -1)[_SPECIAL:].astype(np.int32).reshape(-1, count),
        np.concatenate(motion_choices)[choices],
        whole.marks[choices],
        whole.arrival[whole.mdp.per_entry(kept[whole.mdp.owner])],
        np.concatenate([arrival.mark_share for arrival in [first, *arrivals]]),
        np.concatenate([mask_of(len(arrival.mode), arrival.start[:-1]) for arrival in [first, *arrivals]]),
        explorer.roundings,
        follow_success,
    )


def _check_size(transitions: int) -> None:
    if transitions > MAX_TRANSITIONS:
        raise TooLargeError(
            f"The product of the model and the task has at least {transitions:,} transitions; the limit is "
            f"{MAX_TRANSITIONS:,}. Use a coarser map or a simpler task."
        )


def _arrive(moves: Mdp, arrivals: _Arrivals, kind: Array, size_so_far: int) -> _Block:
    """Split each move by what is seen on arrival."""
    kinds = kind[moves.target]
    _check_size(size_so_far + int(np.diff(arrivals.start)[kinds].sum()))
    item, lengths = items_of(arrivals.start, kinds)
    mode = arrivals.mode[item]
    target = np.where(mode < 0, mode - _TO_WON, _SPECIAL + mode * len(kind) + np.repeat(moves.target, lengths))
    probability = np.repeat(moves.probability, lengths) * arrivals.probability[item]
    block = Mdp(moves.choice_start, starts(lengths)[moves.entry_start], target, probability)
    return _Block(block, np.bitwise_or.reduceat(arrivals.marks[kinds], moves.entry_start[:-1]), item.astype(np.int32))


def _stack(blocks: Sequence[_Block]) -> _Block:
    parts, marks, arrival = zip(*blocks, strict=True)
    mdp = Mdp(
        starts(np.concatenate([np.diff(part.choice_start) for part in parts])),
        starts(np.concatenate([np.diff(part.entry_start) for part in parts])),
        np.concatenate([part.target for part in parts], dtype=np.int32),
        np.concatenate([part.probability for part in parts]),
    )
    return _Block(mdp, np.concatenate(marks), np.concatenate(arrival))
