"""The trade-off curve between probability and cost, with a verified strategy at each corner."""

import warnings
from dataclasses import replace

import numpy as np

from bridge import isolation
from bridge.analysis.steering import plan_tours
from bridge.analysis.tradeoff import whole_curve
from bridge.engines.assessment import as_strategy, assess
from bridge.engines.job import Job
from bridge.engines.machines import from_policy
from bridge.engines.options import Options
from bridge.engines.results import TradeOff
from bridge.errors import InputError, Notice, check_range
from bridge.model.problem import Problem


def trade_off(problem: Problem, points: int, options: Options) -> list[TradeOff]:
    check_range("points", points, 2, 10_000, "from 2 to 10,000")
    if problem.cycle is not None:
        raise InputError(
            "The trade-off curve is for the cost until the task is decided, and cannot weigh a cost per cycle. "
            "Remove `cycle`, or use `solve --give-up`."
        )
    job = Job(problem, replace(options, give_up=1.0))
    with isolation.shared_child():
        search = job.search
        tours = plan_tours(job.product, job.accepting, job.search_deadline, np.inf)
        corners, complete = whole_curve(search, points)
        curve = []
        for corner in corners:
            machine = from_policy(job.product, corner.policy, tours)
            found = assess(job, machine)
            probability = found.attained.probability
            curve.append(
                TradeOff(
                    probability=probability,
                    expected_cost=found.expected_cost,
                    expected_steps=found.expected_steps,
                    strategy=as_strategy(problem, machine, probability, "folded"),
                )
            )
    if not complete:
        mend = "--timeout" if search.deadline.passed else "--points in `tradeoff`"
        warnings.warn(f"The curve may have more corners than these {len(curve)}. Raise {mend}.", Notice, stacklevel=3)
    if search.upper - curve[-1].probability > options.precision:
        warnings.warn(
            f"The last corner is not proved optimal: the optimum is at most {search.upper:.9g}.", Notice, stacklevel=3
        )
    return curve
