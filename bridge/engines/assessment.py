"""What a strategy really attains, and how far that is from the optimum."""

import math
from dataclasses import dataclass
from fractions import Fraction

from bridge.analysis.certificates import rounded_down, rounded_up
from bridge.analysis.closed_loop import Attained, bind
from bridge.engines.cycling import cost_per_cycle
from bridge.engines.job import Job
from bridge.engines.storm_ltl import exact_value
from bridge.errors import MissingPackageError, OutOfTimeError
from bridge.export.closed_loop import encode_closed_loop
from bridge.export.prism import model_text
from bridge.export.textbook import Textbook
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.strategy.machine import Claim, Machine
from bridge.strategy.strategy import Strategy


@dataclass(frozen=True)
class Assessment:
    attained: Attained
    exact: Fraction | None = None
    expected_steps: float | None = None
    expected_cost: float | None = None
    cost_per_cycle: float | None = None


def as_strategy(problem: Problem, machine: Machine, probability: float, engine: str) -> Strategy:
    sights, sight_of = sense(problem.environment, machine.diagram.propositions).sights()
    claim = Claim(problem.fingerprint, problem.propositions, problem.task, probability, engine, sights, sight_of)
    return Strategy(machine, claim)


def _exactly(value: Fraction) -> Attained:
    return Attained(float(value), rounded_down(value), rounded_up(value))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def assess(job: Job, machine: Machine) -> Assessment:
    try:
        loop = job.close_loop(machine)
    except MissingPackageError:
        return _assess_with_storm(job, machine)
    job.progress("verifying the strategy", 0, 1)
    with job.phase("verify"):
        attained, exact = loop.attained, None
        if job.options.exact:
            try:
                exact = loop.exact_probability(job.deadline)
                attained = _exactly(exact)
            except OutOfTimeError:
                job.notes.append("There was no time left to evaluate the strategy exactly.")
        steps = loop.expected(loop.product.steps)
        cost = steps if job.problem.environment.motion.cost is None else loop.expected(loop.product.cost)
        cycle = job.problem.cycle and cost_per_cycle(loop, job.problem.cycle, job)
    return Assessment(attained, exact, _known(steps), _known(cost), cycle or None)


def _assess_with_storm(job: Job, machine: Machine) -> Assessment:
    """Without Spot there is no automaton of ours, so Storm checks the closed loop in exact arithmetic."""
    bind(machine, job.problem.environment)
    textbook = Textbook(job.problem)
    program = encode_closed_loop(textbook, as_strategy(job.problem, machine, 0.0, ""))
    with job.phase("verify"):
        exact = exact_value(model_text(program), program.properties[0].value, job.deadline)
    return Assessment(_exactly(exact), exact if job.options.exact else None)
