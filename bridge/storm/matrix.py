"""Hands an MDP to Storm as a sparse matrix, which skips its parser and its state-space builder."""

from typing import Any

import numpy as np
import stormpy

from bridge.arrays import Array, group_of_items
from bridge.model.mdp import Mdp

_CHUNK = 200_000


def sparse_model(mdp: Mdp, labels: dict[str, Array]) -> Any:
    """`labels` gives the states of each label, `init` included. Columns must ascend within a choice."""
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        rows=mdp.choices,
        columns=mdp.states,
        entries=len(mdp.target),
        has_custom_row_grouping=True,
        row_groups=mdp.states,
    )
    rows = group_of_items(mdp.entry_start)
    for first in range(0, mdp.states, _CHUNK):  # Python lists take several times the memory of arrays.
        groups = mdp.choice_start[first : first + _CHUNK + 1]
        part = slice(*mdp.entry_start[groups[[0, -1]]])
        columns = (rows[part], mdp.target[part], mdp.probability[part], groups[:-1])
        builder.add_next_values(*(column.tolist() for column in columns))
    labeling = stormpy.models.StateLabeling(mdp.states)
    for name, states in labels.items():
        labeling.add_label(name)
        labeling.set_states(name, stormpy.datastructures.BitVector(mdp.states, states.tolist()))
    components = stormpy.models.SparseModelComponents[float](builder.build(), labeling)
    return stormpy.models.SparseMdp[float](components)


def solver_settings(method: str, sweeps: int | None = None) -> Any:
    """`method` is "sound", Storm's default, or "value-iteration", which is quick and proves nothing."""
    if method == "sound":
        return stormpy.environments.sound()
    settings = stormpy.Environment()
    settings.solver().force_soundness = False
    settings.solver().min_max().method = stormpy.environments.MinMaxMethod.VALUE_ITERATION
    if sweeps:
        settings.solver().min_max().maximal_number_of_iterations = sweeps
    return settings


def reach_values(mdp: Mdp, goal: int, sweeps: int) -> Array:
    """Each state's probability of reaching the goal, after at most so many Gauss-Seidel sweeps."""
    model = sparse_model(mdp, {"init": np.array([0]), "goal": np.array([goal])})
    result = stormpy.model_checking(
        model, stormpy.parse_property('Pmax=? [F "goal"]'), environment=solver_settings("value-iteration", sweeps)
    )
    return np.array(result.get_finite_value_vector())


def reach(mdp: Mdp, start: int, goal: Array, method: str, schedule: bool) -> tuple[float, Array]:
    """The value at the start and, on request, which of its choices each state takes."""
    result = stormpy.model_checking(
        sparse_model(mdp, {"init": np.array([start]), "goal": goal}),
        stormpy.parse_property('Pmax=? [F "goal"]'),
        only_initial_states=True,
        extract_scheduler=schedule,
        environment=solver_settings(method),
    )
    chosen = map(result.get_scheduler().get_choice, range(mdp.states)) if schedule else ()
    slots = [choice.get_deterministic_choice() if choice.defined else 0 for choice in chosen]
    return float(result.get_value(start)), np.array(slots, dtype=int)
