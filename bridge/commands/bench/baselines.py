"""Storm and PRISM as a user would run them by hand, for comparison."""

import numpy as np

from bridge import isolation
from bridge.arrays import Policy, mask_of
from bridge.backends import umb
from bridge.backends.prism import find_prism
from bridge.backends.storm import STORM_MODULE
from bridge.backends.storm.answers import Answer
from bridge.deadline import Deadline
from bridge.errors import InputError
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.oracles.prism import Prism
from bridge.oracles.storm import run_storm, translate_scheduler
from bridge.solver.machines import from_policy
from bridge.solver.patrol import plan_tours
from bridge.solver.plan import Plan, make_plan
from bridge.solver.query import Budget, Log, Query
from bridge.strategy.machine import Machine


def _stock(textbook: Textbook, deadline: Deadline, *, schedule: bool) -> Answer:
    """The exported text and the LTL formula, with Storm's default settings."""
    return run_storm(
        model_text(encode(textbook)), textbook.task_property().value, deadline, method="sound", schedule=schedule
    )


def _matrix(plan: Plan, engine: str, deadline: Deadline, *, schedule: bool) -> tuple[float, Policy]:
    """Storm's best case: no text, no automaton, no sets Z. Plain reachability on our folded product."""
    mdp = plan.reach.mdp.whole()
    archive = umb.dumps(umb.Archive(mdp, False, mask_of(mdp.states, [-1]), {"goal": plan.reach.graph.won}))
    method = "sound" if engine == "storm-matrix-sound" else "value-iteration"
    answer: tuple[float, Policy] = isolation.call(
        f"{STORM_MODULE}:reach", archive, method, schedule, tool="Storm", deadline=deadline, memory=np.inf
    )
    return answer


def baseline_value(problem: Problem, engine: str, deadline: Deadline, log: Log) -> float:
    if engine == "prism":
        return Prism(find_prism(None), reads_original=False).ask(problem, Options.precision, deadline).value
    if problem.environment.has_intervals:
        raise InputError("Storm's baselines do not take intervals. Use the engines auto and prism.")
    with log.phase("storm"):
        if engine == "storm-stock":
            return float(_stock(Textbook(problem), deadline, schedule=False).value)
        return _matrix(
            make_plan(Query(problem), Budget(Options.precision, deadline, log=log)), engine, deadline, schedule=False
        )[0]


def baseline_strategy(plan: Plan, engine: str, deadline: Deadline) -> Machine:
    if engine == "storm-stock":
        textbook = Textbook(plan.problem)
        return translate_scheduler(textbook, _stock(textbook, deadline, schedule=True).scheduler)
    policy = _matrix(plan, engine, deadline, schedule=True)[1]
    return from_policy(plan.product, policy, plan_tours(plan, Budget(Options.precision, deadline)))
