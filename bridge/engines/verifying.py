"""Checks a saved strategy against a model."""

from bridge import isolation
from bridge.analysis.closed_loop import Attained, DisabledActionError
from bridge.engines.assessment import Assessment, assess
from bridge.engines.job import Job
from bridge.engines.options import Options
from bridge.engines.results import Verification
from bridge.errors import InputError, another_model
from bridge.model.problem import Problem
from bridge.strategy.strategy import Strategy, parts_of


def job_for(problem: Problem, strategy: Strategy, options: Options) -> Job:
    """A job whose automaton reads propositions in the same order as the strategy."""
    if strategy.fingerprint != problem.fingerprint:
        raise InputError(another_model(problem.name))
    machine = parts_of(strategy)[0]
    vertices = problem.environment.vertices
    if len(machine.vertices) != len(vertices) or machine.positions_of(vertices).min() < 0:
        raise InputError(f"The strategy's vertices are not those of {problem.name}. Solve the model again.")
    return Job(problem, options, first_variables=machine.diagram.propositions)


def verify(problem: Problem, strategy: Strategy, options: Options) -> Verification:
    """For its own task, a strategy must attain what it claims. For another, it must be optimal."""
    job = job_for(problem, strategy, options)
    own_task = strategy.task == problem.task
    with isolation.shared_child():
        try:
            found = assess(job, parts_of(strategy)[0])
        except DisabledActionError as error:
            found, passed, message = Assessment(Attained(0.0, 0.0, 1.0)), False, str(error)
        else:
            wanted = strategy.probability if own_task else job.search.upper
            passed = (
                max(wanted - found.attained.lower, found.attained.upper - wanted if own_task else 0)
                <= options.precision
            )
            standard = "it claims" if own_task else "it was made for another task, and the optimum for this one is"
            message = f"The strategy attains {found.attained.probability:.10g}; {standard} {wanted:.10g}."
            if not found.attained.known_within(options.precision):
                message = "The strategy could not be evaluated to the precision. Raise --precision or --timeout."
    return Verification(
        passed=passed,
        task=problem.task,
        probability=found.attained.probability,
        lower=found.attained.lower,
        upper=found.attained.upper,
        claimed=strategy.probability if own_task else None,
        expected_steps=found.expected_steps,
        expected_cost=found.expected_cost,
        cost_per_cycle=found.cost_per_cycle,
        message=message,
    )
