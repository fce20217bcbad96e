"""Graph analysis against its definitions, with and without the shortcuts for long corridors."""

import itertools
import random

import numpy as np
import pytest

import bridge
from bridge.deadline import NEVER
from bridge.mdp.graph import components
from bridge.mdp.graph.search import can_reach
from bridge.mdp.sparse import Mdp
from tests.oracles import ancestors
from tests.support import seeds

SIZE = 7


@pytest.fixture(params=[0, 1, 12])
def patience(request, monkeypatch):
    monkeypatch.setattr(components, "_PLAIN_ROUNDS", request.param)


def random_graph(seed):
    rng = random.Random(seed)
    near = [range(max(0, state - 2), min(SIZE, state + 3)) for state in range(SIZE)]
    actions = [[sorted(rng.sample(own, rng.randint(1, 2))) for _ in range(rng.randint(1, 2))] for own in near]
    flat = [successors for own in actions for successors in own]
    targets = np.concatenate(flat).astype(np.int32)
    starts = (np.cumsum([0, *map(len, groups)]) for groups in (actions, flat))
    return actions, Mdp(*starts, targets, np.ones(len(targets)))


@seeds(25)
def test_end_components(seed, patience):
    actions, mdp = random_graph(seed)
    found = []
    for bits in range(1, 2**SIZE):
        states = {s for s in range(SIZE) if bits >> s & 1}
        edges = {s: [t for to in actions[s] if set(to) <= states for t in to] for s in states}
        if all(edges[s] and ancestors(edges, [s]) == states for s in states):
            found.append(frozenset(states))
    maximal = {one for one in found if not any(one < other for other in found)}
    label, inside = components.end_components(mdp, np.ones(mdp.choices, dtype=bool), NEVER, window=2)
    assert {frozenset(np.flatnonzero(label == n)) for n in set(label) - {-1}} == maximal
    assert list(inside) == [any({s, *to} <= one for one in maximal) for s in range(SIZE) for to in actions[s]]


@seeds(25)
def test_almost_sure_states(seed, patience):
    actions, mdp = random_graph(seed)
    sure = set()
    for policy in itertools.product(*actions):
        edges = dict(enumerate(policy)) | {0: [0]}
        sure |= edges.keys() - ancestors(edges, edges.keys() - ancestors(edges, [0]))
    goal = np.arange(SIZE) == 0
    assert set(np.flatnonzero(components.prob1(mdp, goal, can_reach(mdp, goal), NEVER))) == sure


def test_a_fair_walk_past_alcoves():
    motion = {"0": {"wait": "0"}, "1000": {"wait": "1000"}}
    for n in range(1, 1000):
        motion[str(n)] = {"rest": f"alcove {n}", "walk": {str(n - 1): 0.5, str(n + 1): 0.5}}
        motion[f"alcove {n}"] = {"back": str(n)}
    solution = bridge.solve(bridge.build(task="F goal", initial="250", motion=motion, observations={"1000": "goal"}))
    assert solution.certified and solution.lower <= 0.25 <= solution.upper
