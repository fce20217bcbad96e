"""Storm's value iteration, as the first guess that policy iteration refines."""

import numpy as np
from scipy import sparse

from bridge import isolation
from bridge.analysis.process import Process
from bridge.arrays import Array, items_of, starts
from bridge.deadline import Deadline
from bridge.model.mdp import Mdp
from bridge.storm import STORM_MATRIX_MODULE

_SWEEPS = 100


def storm_values(process: Process, discount: Array, distance: Array, deadline: Deadline) -> Array:
    """Storm sweeps in place from the last state to the first, so the states nearest the goal go last."""
    order = np.argsort(-distance, kind="stable")
    choices, counts = items_of(process.mdp.choice_start, order)
    kept = discount[choices]
    ends = np.stack([process.ends[0][choices] * kept + (1 - kept), process.ends[1][choices] * kept], axis=1)
    moves = sparse.diags_array(kept) @ process.matrix[choices][:, order]
    rows = sparse.block_array([[moves, sparse.csr_array(ends)], [None, sparse.eye_array(2)]], format="csr")
    rows.sort_indices()
    mdp = Mdp(starts(np.append(counts, [1, 1])), rows.indptr, rows.indices, rows.data)
    found = isolation.call(
        f"{STORM_MATRIX_MODULE}:reach_values", mdp, process.size + 1, _SWEEPS, tool="Storm", deadline=deadline
    )
    values = np.empty(process.size)
    values[order] = found[: process.size]
    return values
