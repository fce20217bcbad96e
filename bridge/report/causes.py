"""Why the probability is not 1."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.analysis.closed_loop import ClosedLoop
from bridge.analysis.linear import UnsolvableError, factorise
from bridge.analysis.process import collapse
from bridge.analysis.product import LOST, START
from bridge.arrays import Array, group_of_items
from bridge.engines.job import Job
from bridge.engines.options import Options
from bridge.ltl.formula import Formula, apply
from bridge.ltl.printers import to_readable
from bridge.model.problem import Problem

_MOST_LOSSES = 12
_MOST_SEPARATE_SOLVES = 200


@dataclass(frozen=True)
class Loss:
    vertex: int
    probability: float
    violated: bool
    """Whether what is seen there breaks the task, rather than leaving the robot with no way to finish."""
    origin: int
    """The environment's choice that brings most of this loss, or -1 for the start."""


def _visits(loop: ClosedLoop, ended: Array) -> Array | None:
    """How often a run is in each state before it ends, or None where LU cannot tell."""
    mdp = loop.product.mdp
    process = collapse(mdp, ended & loop.chain.surely, ended & ~loop.chain.surely)
    try:
        entries = factorise(process.matrix.T.tocsr())((np.arange(process.size) == process.block[START]).astype(float))
    except UnsolvableError:
        return None
    if not (abs(entries @ process.ends.sum(axis=0) - 1) < 1e-6 and entries.min() > -1e-9):
        return None
    visits: Array = np.append(entries * process.repeats, [0, 0])[process.block]
    return visits


def losses(loop: ClosedLoop) -> list[Loss]:
    """The vertices where runs become hopeless, the costliest first. Over all vertices they sum to 1 - p."""
    product, chain = loop.product, loop.chain
    mdp, ended = product.mdp, chain.never | chain.surely
    if ended[START]:
        return []
    source = group_of_items(mdp.entry_start)
    fatal = np.flatnonzero(chain.never[mdp.target] & ~ended[source])
    source, vertex, flow = source[fatal], product.entered_vertex()[fatal], mdp.probability[fatal]
    visits = _visits(loop, ended)
    if visits is not None:
        flow = flow * visits[source]
        totals = np.bincount(vertex, flow)
    else:
        totals = np.zeros(vertex.max() + 1)
        for place in np.unique(vertex)[:_MOST_SEPARATE_SOLVES]:
            here = np.bincount(source, flow * (vertex == place), mdp.states)
            totals[place] = np.nan_to_num(chain.expected_total(here, ended)[START])
    ranked = []
    for place in np.argsort(-totals, kind="stable")[:_MOST_LOSSES].tolist():
        if totals[place] > 0:
            main = np.where(vertex == place, flow, -1).argmax()
            origin = int(product.motion_choice[source[main]])
            ranked.append(Loss(place, float(totals[place]), bool(mdp.target[fatal[main]] == LOST), origin))
    return ranked


def _parts(formula: Formula) -> list[Formula]:
    if formula.operator == "G":
        return [apply("G", part) for part in _parts(formula.operands[0])]
    return [part for operand in formula.operands for part in _parts(operand)] if formula.operator == "&" else [formula]


def impossible_parts(problem: Problem) -> tuple[list[str], list[str]]:
    """Conjuncts that cannot hold together, none of them spare, and their propositions that are never seen."""
    core = list(dict.fromkeys(_parts(problem.formula)))
    for part in core[::-1]:
        others = [other for other in core if other != part]
        if others and Job(replace(problem, formula=apply("&", *others), cycle=None), Options()).reach.lost[START]:
            core = others
    seen = problem.environment.observations
    possible = {seen.propositions[index] for index in np.unique(seen.proposition)}
    possible.update(name for group in seen.joint for letter, _ in group.outcomes for name in letter)
    return [to_readable(part) for part in core], [
        name for name in apply("&", *core).propositions() if name not in possible
    ]
