"""Storm and PRISM as a user would run them by hand, for comparison."""

import numpy as np

from bridge import isolation
from bridge.analysis.graph import sparse_rows
from bridge.analysis.product import START
from bridge.analysis.steering import plan_tours
from bridge.arrays import Array
from bridge.engines.job import Job
from bridge.engines.machines import from_policy
from bridge.engines.prism_program import find_prism, prism_value
from bridge.engines.storm_ltl import run_storm, translate_scheduler
from bridge.errors import MissingPackageError
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.model.mdp import Mdp
from bridge.storm import STORM_MATRIX_MODULE
from bridge.storm.answers import Answer
from bridge.strategy.machine import Machine


def _stock(job: Job, textbook: Textbook, *, schedule: bool) -> Answer:
    """The exported text and the LTL formula, with Storm's default settings."""
    text, query = model_text(encode(textbook)), textbook.task_property().value
    with job.phase("storm"):
        return run_storm(text, query, job.deadline, method="sound", schedule=schedule)


def _matrix(job: Job, engine: str, *, schedule: bool) -> tuple[float, Array]:
    """Storm's best case: no text, no automaton, no sets Z. Plain reachability on our folded product."""
    mdp, won = job.product.mdp, job.reach.won
    rows = sparse_rows(mdp.probability.copy(), mdp.target.copy(), mdp.entry_start, mdp.states)
    rows.sum_duplicates()
    method = "sound" if engine == "storm-matrix-sound" else "value-iteration"
    arguments = (
        Mdp(mdp.choice_start, rows.indptr, rows.indices, rows.data),
        START,
        np.flatnonzero(won),
        method,
        schedule,
    )
    with job.phase("storm"):
        answer: tuple[float, Array] = isolation.call(
            f"{STORM_MATRIX_MODULE}:reach", *arguments, tool="Storm", deadline=job.deadline, memory=np.inf
        )
    return answer


def baseline_value(job: Job, engine: str) -> float:
    if engine == "prism":
        if not (program := find_prism(None)):
            raise MissingPackageError("PRISM is not on PATH.")
        return prism_value(job.problem, program, job.deadline)
    if engine == "storm-stock":
        return float(_stock(job, Textbook(job.problem), schedule=False).value)
    return _matrix(job, engine, schedule=False)[0]


def baseline_strategy(job: Job, engine: str) -> Machine:
    if engine == "storm-stock":
        textbook = Textbook(job.problem)
        return translate_scheduler(textbook, _stock(job, textbook, schedule=True).scheduler)
    policy = job.product.mdp.choice_start[:-1] + _matrix(job, engine, schedule=True)[1]
    return from_policy(job.product, policy, plan_tours(job.product, job.accepting, job.deadline, 1))
