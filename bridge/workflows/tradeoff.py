"""The Pareto curve between probability and cost, with a verified strategy at each corner."""

import warnings
from dataclasses import replace

from bridge import isolation
from bridge.deadline import NEVER
from bridge.errors import InputError, Notice, check_range
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.results import TradeOff
from bridge.synthesis.machines import from_policy
from bridge.synthesis.patrol import plan_tours
from bridge.synthesis.plan import Log, make_plan
from bridge.synthesis.reach import maximise
from bridge.synthesis.tradeoff import whole_curve
from bridge.workflows.assessment import as_strategy, assess, chance_table, figures
from bridge.workflows.attempts import effort_for


def trade_off(problem: Problem, points: int, options: Options) -> list[TradeOff]:
    check_range("points", points, 2, 10_000, "from 2 to 10,000")
    if problem.cycle is not None:
        raise InputError(
            "The trade-off curve is for the cost until the task is decided, and cannot weigh a cost per cycle. "
            "Remove `cycle`, or use `solve --give-up`."
        )
    if problem.environment.has_intervals:
        raise InputError(
            "The trade-off curve does not work with intervals, since nature's worst case for the cost is not its "
            "worst case for the probability. Give single probabilities."
        )
    deadline, log = options.deadline(), Log()
    with isolation.shared_child():
        plan = make_plan(problem, deadline.with_grace, log)
    # Half of the time is kept for evaluating the corners.
    effort = replace(effort_for(plan, options, deadline.sooner_by(deadline.remaining / 2), log), thorough=True)
    optimum, tours = maximise(plan.reach, effort), plan_tours(plan, effort)
    corners, complete = whole_curve(plan.reach, optimum, points, effort)
    curve: list[TradeOff] = []
    for corner in corners:
        if deadline.passed and curve and corner is not corners[-1]:
            complete = False
            continue
        machine = from_policy(plan.product, corner.policy, tours)
        found = assess(plan, machine, options, NEVER, everywhere=True)
        measured = figures(found.loop, NEVER)
        strategy = as_strategy(problem, machine, found.probability, "folded", chance_table(found))
        curve.append(
            TradeOff(
                probability=found.probability,
                expected_cost=measured.cost.estimate,
                expected_steps=measured.steps,
                strategy=strategy,
            )
        )
    if not complete:
        mend = "--timeout" if effort.deadline.passed else "--points in `tradeoff`"
        warnings.warn(f"The curve may have more corners than these {len(curve)}. Raise {mend}.", Notice, stacklevel=3)
    if optimum.upper - curve[-1].probability > options.precision:
        warnings.warn(
            f"The last corner is not proved optimal: the optimum is at most {optimum.upper:.9g}.", Notice, stacklevel=3
        )
    return curve
