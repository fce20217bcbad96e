"""Why the probability is not 1."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, StateMask, StateValues
from bridge.deadline import NEVER, Deadline
from bridge.ltl.formula import Formula, apply
from bridge.ltl.printers import to_readable
from bridge.mdp.direction import Direction
from bridge.mdp.layers import FIRST_STATE, LOST, LayeredMdp
from bridge.mdp.nature import extreme_distribution
from bridge.mdp.quotient import quotient, singletons
from bridge.model.environment import STRANDED
from bridge.model.problem import Problem
from bridge.numerics.linear import Solver, UnsolvableError
from bridge.numerics.seeds import distances
from bridge.options import Options
from bridge.product.product import ProductLayer
from bridge.solver.closed_loop import ClosedLoop
from bridge.solver.plan import make_plan
from bridge.solver.query import Budget, Query

_MOST_LOSSES = 12
_MOST_COSTLY = 5
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Loss:
    vertex: int
    probability: float
    violated: bool
    """Whether what is seen there breaks the task, rather than leaving the robot with no way to finish."""
    origin: int
    """The environment's choice that brings most of this loss, or -1 for the start."""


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


def losses(loop: ClosedLoop, chances: StateValues, deadline: Deadline = NEVER) -> tuple[list[Loss], Floats]:
    """The vertices where runs become hopeless, the costliest first, and every vertex's loss, which sum to 1 - p."""
    product = loop.product
    never = loop.success.prob0
    motion = product.environment.motion
    undecided = loop.undecided
    chain = loop.against(chances)
    count = visits(chain, undecided, deadline)
    totals = np.zeros(len(motion.vertices))
    main: dict[int, Loss] = {}
    for layer in chain.layers(count > 0):
        assert isinstance(layer, ProductLayer)
        mdp = layer.mdp
        fatal = np.flatnonzero(never[mdp.target])
        source = mdp.source[fatal]
        target = mdp.target[fatal]
        move = layer.move[fatal]
        flow = mdp.probability[fatal] * count[source + layer.first]
        ends = np.where(move >= 0, motion.target[move], product.place(source + layer.first)[1])
        vertex = np.where(target >= FIRST_STATE, product.place(target)[1], ends)
        totals += np.bincount(vertex, flow, len(totals))
        for entry in np.argsort(-flow, kind="stable")[: _MOST_LOSSES**2].tolist():
            found = Loss(
                int(vertex[entry]), float(flow[entry]), bool(target[entry] == LOST), int(layer.origin[source[entry]])
            )
            main[found.vertex] = max(main.get(found.vertex, found), found, key=lambda loss: loss.probability)
    worst = [
        vertex
        for vertex in np.argsort(-totals, kind="stable")[:_MOST_LOSSES].tolist()
        if totals[vertex] > 0 and vertex in main
    ]
    return [replace(main[vertex], probability=float(totals[vertex])) for vertex in worst], totals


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


def _parts(formula: Formula) -> list[Formula]:
    if formula.operator == "G":
        return [apply("G", part, window=formula.window) for part in _parts(formula.operands[0])]
    return [part for operand in formula.operands for part in _parts(operand)] if formula.operator == "&" else [formula]


def impossible_parts(problem: Problem, deadline: Deadline = NEVER) -> tuple[list[str], list[str]]:
    """Conjuncts that cannot hold together, none of them spare, and their propositions that are never seen."""
    core = list(dict.fromkeys(_parts(problem.formula)))
    for part in core[::-1]:
        others = [other for other in core if other != part]
        query = Query(replace(problem, formula=apply("&", *others), cycle=None))
        if others and make_plan(query, Budget(Options.precision, deadline)).reach.graph.prob0[-1]:
            core = others
    seen = problem.environment.observations
    possible = {seen.propositions[index] for index in np.unique(seen.proposition)}
    possible.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
    possible.update(fact.name for fact in problem.environment.facts)
    possible.update([STRANDED] if problem.environment.battery else [])
    return [to_readable(part) for part in core], [
        name for name in apply("&", *core).propositions() if name not in possible
    ]
