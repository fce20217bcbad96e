"""Has an engine make a strategy, and the solver prove what that attains."""

from dataclasses import replace

from bridge.errors import InputError
from bridge.oracles.oracle import Opinion, Oracle
from bridge.oracles.storm import Storm
from bridge.solver.answer import Answer
from bridge.solver.driver import solve
from bridge.solver.machines import with_task
from bridge.solver.plan import Plan
from bridge.solver.query import Budget, Exactness, Query


def oracle_for(engine: str, query: Query, budget: Budget) -> Oracle:
    """For `storm` or `reference`."""
    if query.problem.environment.has_intervals:
        raise InputError(f"The {engine} engine cannot solve an LTL task with intervals. Use --engine folded.")
    if engine == "storm":
        return Storm(exact=budget.exactness is Exactness.REQUIRED)
    from bridge.oracles.reference import Reference  # Its LP solver is slow to import.

    return Reference()


def answer_for(opinion: Opinion, query: Query, budget: Budget, plan: Plan) -> Answer:
    """The query's answer, with the oracle's strategy in place of our own."""
    assert opinion.machine is not None
    machine = with_task(opinion.machine, plan.product.memory, budget.deadline.with_grace)
    return solve(replace(query, strategy=machine, everywhere=False), budget, plan)
