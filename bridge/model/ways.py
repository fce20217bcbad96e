"""Where a robot can get to, and what it can see there, whatever the task and the time."""

from collections.abc import Iterable

import numpy as np

from bridge.arrays import Indices, Mask, mask_of
from bridge.mdp.graph.search import breadth_first
from bridge.mdp.matrices import sparse_rows
from bridge.model.environment import CRASHED, STRANDED, Environment, Fact


def reachable(environment: Environment, start: Indices, shut: Iterable[Fact] = ()) -> Mask:
    """The vertices that some moves lead to from these, past no shut door."""
    mdp = environment.motion.mdp
    blocked = mask_of(mdp.states, np.concatenate([np.zeros(0, dtype=int), *(door.blocks for door in shut)]))
    target = np.where(blocked[mdp.target], mdp.source, mdp.target)
    graph = sparse_rows(np.ones(len(target), dtype=bool), target, mdp.entry_start[mdp.choice_start], mdp.states)
    return mask_of(mdp.states, breadth_first(graph, mask_of(mdp.states, start))[0])


def where_seen(environment: Environment, name: str) -> Mask:
    """The vertices at which the proposition can hold."""
    seen = environment.observations
    vertices = environment.vertices
    found = mask_of(len(vertices), seen.vertex[seen.proposition == seen.propositions.index(name)])
    for group in seen.joint:
        found[group.vertices] |= any(name in letter for letter, _ in group.outcomes)
    for fact in (fact for fact in environment.facts if fact.name == name):
        for place in ([fact.seen_at] if fact.probability else []) if isinstance(fact, Fact) else fact.places:
            found[place] = True
    for agent in environment.agents:
        found |= name in agent.state_propositions
        for state in range(agent.unseen) if name == agent.name and agent.vertex is not None else ():
            found |= agent.is_near(vertices.positions, np.array(state), np.arange(len(vertices)))
    has_ended = {STRANDED: environment.battery is not None, CRASHED: environment.motion.crashes is not None}
    return np.logical_or(found, has_ended.get(name, False))
