"""The optimum from every vertex."""

import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from bridge import isolation
from bridge.errors import Notice
from bridge.model.problem import Problem
from bridge.model.rationals import Rationals
from bridge.options import Options
from bridge.solver.driver import solve
from bridge.solver.query import Budget, Query, Starts


def optimum_by_vertex(problem: Problem) -> "pd.Series[float]":
    """Each with a full run ahead: the first observation is yet to be made, and no fact is known."""
    options = Options()
    count = len(problem.environment.vertices)
    anywhere = replace(
        problem.environment,
        initial_vertices=np.arange(count, dtype=np.int32),
        initial_probability=Rationals.of([Fraction(1, count)])[np.zeros(count, dtype=np.int32)],
    )
    query = Query(replace(problem, environment=anywhere, cycle=None), starts=Starts.EACH)
    with isolation.shared_child():
        lower, upper, estimate = solve(query, Budget(options.precision, options.deadline())).enclosure.in_floats()
    if (gap := float((upper - lower).max())) > options.precision:
        warnings.warn(f"Some of these values may be up to {gap:.3g} below the optimum.", Notice, stacklevel=3)
    values = np.where(upper - lower <= options.precision, np.clip(estimate, lower, upper), lower)
    return pd.Series(values, index=pd.Index(problem.vertices, name="vertex"), name="optimum")
