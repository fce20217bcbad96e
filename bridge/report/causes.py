"""Where the probability is lost."""

from typing import NamedTuple

import numpy as np

from bridge.arrays import Array, Mask, StateMask, StateValues, classify
from bridge.deadline import NEVER, Deadline
from bridge.mdp.direction import Direction
from bridge.mdp.layers import LayeredMdp
from bridge.mdp.nature import extreme_distribution
from bridge.mdp.quotient import quotient, singletons
from bridge.numerics.linear import Solver, UnsolvableError
from bridge.numerics.seeds import distances
from bridge.product.arrivals import TO_LOST
from bridge.product.product import Product, ProductLayer
from bridge.solver.closed_loop import ClosedLoop

_MOST_COSTLY = 5
_NEGLIGIBLE = 1e-12


class Loss(NamedTuple):
    """Runs that become hopeless at one vertex in one way, with the step that most of them take to it."""

    vertex: int
    probability: float
    state: int
    """The one that the step leaves."""
    origin: int
    """The environment's choice, or -1 where the robot only looks."""
    move: int
    mode: int
    """The one that it arrives in, or TO_LOST if the task is broken there."""


def visits(chain: LayeredMdp, undecided: StateMask, deadline: Deadline) -> StateValues:
    """How often a run from the start is in each undecided state, on average. It takes the layers last to first."""
    count = np.zeros(chain.states)
    count[-1] = 1
    for number in np.flatnonzero(np.logical_or.reduceat(undecided, chain.layer_start[:-1]))[::-1]:
        deadline.check("counting visits")
        layer = chain.build(number)
        own = undecided[layer.states]
        part = quotient(chain, layer, singletons(own), None, layer.mdp.probability)
        states = np.flatnonzero(own) + layer.first
        if len(part.origin) == part.size and count[states].any():
            nearest_first = (
                np.argsort(distances(part, part.repeats, part.leak))
                if chain.large and not part.is_acyclic
                else np.arange(part.size)
            )
            try:
                entries = Solver(part.matrix, part.leak, nearest_first, deadline, large=chain.large).entries(
                    count[states]
                )
            except UnsolvableError:
                entries = np.zeros(part.size)
            count[states] = entries * part.repeats
            np.add.at(count, part.exits.indices, part.exits.data * np.repeat(entries, np.diff(part.exits.indptr)))
    return np.where(undecided, count, 0)


def _is_last_chance(product: Product) -> Mask:
    """For each mode: whether the task fails if the next step is the longest, and nothing is seen at its end."""
    memory = product.memory
    rows = np.vstack([product.modes.states, product.modes.under_way.states])
    for column, factor in enumerate(memory.automaton.factors, memory.task_columns.start):
        roots = factor.roots[factor.after(rows[:, column], memory.world.timing.times[-1]), 0]
        nothing = np.zeros((1, len(memory.world.propositions)), dtype=bool)
        rows[:, column] = factor.edge_target[factor.diagram.evaluate_many(roots, nothing, np.zeros_like(roots))]
    return memory.verdicts(rows) < 0


def _merged(columns: list[Array]) -> list[Array]:
    """Of the columns of `Loss`, and two more for the step's kind and its own flow: a row for each vertex and kind."""
    by_flow = np.argsort(-columns[-1], kind="stable")
    columns = [column[by_flow] for column in columns]
    example, same = classify(columns[0], columns[-2])
    merged = [column[example] for column in columns]
    merged[1] = np.bincount(same, columns[1])
    return merged


def losses(loop: ClosedLoop, chances: StateValues, count: StateValues, deadline: Deadline = NEVER) -> list[Loss]:
    """The costliest first. They sum to 1 - p. `count` is from `visits`."""
    product = loop.product
    world = product.memory.world
    modes = product.modes
    chain = loop.against(chances)
    never = loop.success.prob0
    # By the mode that a step arrives in, where the last two are TO_WON and TO_LOST.
    kind = np.full(modes.count + 2, -1)
    kind[: len(modes.states)] = classify(world.halted(modes.states), *modes.states[:, : len(world.knowledge)].T)[1]
    kind[TO_LOST] = -2
    last_chance = _is_last_chance(product)
    parts = []
    for layer in chain.layers((count > 0) & loop.undecided, deadline):
        assert isinstance(layer, ProductLayer)
        mdp = layer.mdp
        fatal = np.flatnonzero(never[mdp.target] & (count[layer.states][mdp.source] > 0))
        if len(fatal):
            source = mdp.source[fatal]
            move = layer.move[fatal]
            flow = mdp.probability[fatal] * count[source + layer.first]
            arrival = layer.arrival[fatal]
            mode = np.where(arrival < 0, modes.before_start, modes.arrivals.mode[arrival])
            vertex = product.arrival_vertices(source + layer.first, move, mdp.target[fatal])
            own = kind[mode] - ((mode == TO_LOST) & last_chance[product.place(source + layer.first)[0]])
            parts.append(_merged([vertex, flow, source + layer.first, layer.origin[source], move, mode, own, flow]))
    if not parts:
        return []
    columns = _merged(list(map(np.concatenate, zip(*parts, strict=True))))[:-2]
    found = map(Loss._make, zip(*(column.tolist() for column in columns), strict=True))
    return sorted((loss for loss in found if loss.probability > 0), key=lambda loss: -loss.probability)


class CostlyInterval(NamedTuple):
    vertex: str
    action: str
    cost: float
    """About how much the guarantee would rise if this pair's probabilities were known to be their central ones."""


def costly_intervals(loop: ClosedLoop, chances: StateValues, deadline: Deadline = NEVER) -> list[CostlyInterval]:
    """A first-order estimate: how often the worst case takes the pair, times what nature takes away each time."""
    motion = loop.product.environment.motion
    if motion.limits is None:
        return []
    count = visits(loop.against(chances), loop.undecided, deadline)
    total = np.zeros(len(motion.choice_action))
    for layer in loop.chain.layers(count > 0):
        assert isinstance(layer, ProductLayer)
        mdp = layer.mdp
        worth = chances[layer.mdp.target]
        moves = layer.origin >= 0
        if mdp.intervals:
            taken = mdp.sum_entries((mdp.probability - extreme_distribution(mdp, worth, Direction.MINIMISE)) * worth)
            np.add.at(total, layer.origin[moves], (count[layer.states][mdp.owner] * taken)[moves])
    return [
        CostlyInterval(
            motion.vertices.name(motion.mdp.owner[at]), motion.actions[motion.choice_action[at]], float(total[at])
        )
        for at in np.argsort(-total, kind="stable")[:_MOST_COSTLY]
        if total[at] > _NEGLIGIBLE
    ]
