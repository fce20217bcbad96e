"""Positions for the vertices of a graph that has no coordinates."""

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from bridge.arrays import Floats
from bridge.mdp.graph.search import adjacency
from bridge.mdp.sparse import Mdp

_PIVOTS = 30
_MOST_REFINED_VERTICES = 400
_REFINEMENTS = 300


def lay_out(motion: Mdp) -> Floats:
    """Rows of (x, y), with neighbours about 1 apart and the long axis across. The same on every run."""
    graph = adjacency(motion).astype(float)
    count = motion.states
    refined = count <= _MOST_REFINED_VERTICES
    pivots = np.arange(count) if refined else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    places = _principal(centred)
    places *= max(float(hops.max()), 1) / max(float(np.ptp(places)), 1e-9)
    if refined and count > 1:
        # Noise parts vertices that look alike, and the best of several starts avoids a tangle.
        rng = np.random.default_rng(0)
        noises = np.linspace(0.1, 4, max(1, min(30, 400 // count)))
        tries = [_relaxed(places + rng.normal(scale=noise, size=places.shape), hops) for noise in noises]
        places = min(tries, key=lambda found: _clutter(found, hops))
    return _principal(places - places.mean(axis=0))


def _clutter(places: Floats, hops: Floats) -> float:
    """The stress, and a penalty for each edge that runs through a third vertex."""
    apart = cdist(places, places)
    start, end = np.nonzero(np.triu(hops == 1))
    detour = apart[start] + apart[end] - apart[start, end, None]
    return float(((apart - hops) ** 2 / np.maximum(hops**2, 1)).sum() + 2 * (detour < 0.1).sum())


def _relaxed(places: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each vertex moves to where the others, weighted by nearness, would have it."""
    weight = np.where(hops > 0, 1 / np.maximum(hops**2, 1), 0)
    for _ in range(_REFINEMENTS):
        pull = weight * hops / np.maximum(cdist(places, places), 1e-9)
        wanted = ((weight - pull) @ places + pull.sum(axis=1)[:, None] * places) / weight.sum(axis=1)[:, None]
        places = (places + wanted) / 2
    return places


def _principal(points: Floats) -> Floats:
    padded = np.pad(points, ((0, 2), (0, 2)))
    projected: Floats = (padded @ np.linalg.svd(padded, full_matrices=False)[2][:2].T)[: len(points)]
    return projected
