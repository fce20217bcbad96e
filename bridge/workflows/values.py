"""The optimum from every vertex."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from bridge import isolation
from bridge.arrays import mask_of
from bridge.errors import Notice
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.synthesis.plan import Log, memory_for, plan_on
from bridge.synthesis.reach import Effort, maximise


def optimum_by_vertex(problem: Problem) -> "pd.Series[float]":
    """Each with a full run ahead: the first observation is yet to be made, and no fact is known."""
    options = Options()
    deadline, problem = options.deadline(), replace(problem, cycle=None)
    with isolation.shared_child():
        plan = plan_on(
            problem, replace(memory_for(problem, deadline), every_charge=False), deadline, Log(), any_start=True
        )
    starts = plan.product.state_at[plan.product.modes.before_start]
    optimum = maximise(plan.reach, Effort(options.precision, deadline, watched=mask_of(plan.reach.mdp.states, starts)))
    values = np.minimum(optimum.estimates[starts], optimum.bounds[starts])
    if (gap := float((optimum.bounds[starts] - values).max())) > options.precision:
        warnings.warn(f"Some of these values may be up to {gap:.3g} below the optimum.", Notice, stacklevel=3)
    return pd.Series(values, index=pd.Index(problem.vertices, name="vertex"), name="optimum")
