"""The highest and the lowest probability of a path formula, with proved bounds."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.arrays import mask_of
from bridge.checking.questions import Accuracy, Question
from bridge.errors import OutOfTimeError
from bridge.ltl.formula import Formula, apply
from bridge.model.rationals import Rationals
from bridge.proof.certificates import FAILURE, MAXIMISES, MINIMISES, SUCCESS
from bridge.proof.enclosures import Enclosure
from bridge.proof.rounding import to_fractions
from bridge.strategy.machine import Machine
from bridge.synthesis.closed_loop import close_loop
from bridge.synthesis.evaluation import allows_exact, attained
from bridge.synthesis.exactly import exactly
from bridge.synthesis.machines import from_policy
from bridge.synthesis.patrol import plan_tours
from bridge.synthesis.reach import Effort, maximise


class Solved(NamedTuple):
    values: Enclosure
    """For each of the question's starts."""
    machine: Machine
    task: Formula
    """The formula that the machine follows."""


def probability(question: Question, strategy: int, nature: int, accuracy: Accuracy) -> Solved:
    """`strategy` and `nature` say what each does to the probability.

    The lowest probability of a formula is the least chance of failing at its negation. One bound is what the
    strategy attains in closed loop, and the other holds for every strategy.
    """
    deadline, payoff = accuracy.deadline, SUCCESS if strategy == MAXIMISES else FAILURE
    if strategy == MINIMISES:
        question = replace(question, formula=apply("!", question.formula))
    plan = question.plan(deadline, nature * strategy, payoff)
    starts = question.start_states(plan.product)
    effort = Effort(accuracy.precision, deadline, watched=mask_of(plan.reach.mdp.states, starts))
    optimum = maximise(plan.reach, effort)
    exact = accuracy.exact and allows_exact(plan.problem.environment, plan.reach.mdp)
    if exact:
        with contextlib.suppress(OutOfTimeError):
            optimum = exactly(plan, optimum, deadline)
    machine = from_policy(plan.product, optimum.points[-1].policy, plan_tours(plan, effort))
    loop = close_loop(plan, machine, deadline.with_grace)
    found = attained(loop, accuracy.precision / 20, deadline.with_grace, exact=optimum.certificate.values.is_exact)
    own = question.start_states(loop.product)
    lower, upper = to_fractions(found.bounds[own]), to_fractions(optimum.bounds[starts])
    values = Enclosure(lower, upper, found.estimates[own])
    return Solved(values if strategy == MAXIMISES else values.negated(), machine, question.formula)


def some_path(question: Question, accuracy: Accuracy) -> Enclosure:
    """PRISM's E operator. A strategy that picks every successor itself succeeds surely, or not at all."""
    motion = question.motion
    count = len(motion.target)
    picking = replace(
        motion,
        actions=tuple(map(str, range(int(np.diff(motion.entry_start[motion.choice_start]).max())))),
        choice_start=motion.entry_start[motion.choice_start],
        choice_action=np.arange(count) - motion.entry_start[motion.choice_start][motion.mdp.source],
        entry_start=np.arange(count + 1),
        probability=Rationals.ones(count),
        limits=None,
    )
    found = probability(replace(question, motion=picking), MAXIMISES, MINIMISES, accuracy).values
    return Enclosure(found.lower > 0, found.upper >= 1, found.estimate > 0)
