"""Checks a saved strategy against a model, by evaluating it or from a certificate."""

from dataclasses import replace
from pathlib import Path

from bridge import isolation
from bridge.deadline import Deadline
from bridge.errors import InputError, another_model, quote
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.product.binding import DisabledActionError
from bridge.proof import storage
from bridge.proof.bellman import ProofError
from bridge.proof.checker import check
from bridge.results import Verification
from bridge.strategy.strategy import Strategy, identity_of, parts_of
from bridge.synthesis.closed_loop import counting_states, loop_product
from bridge.synthesis.plan import Plan, make_plan, memory_for, product_for
from bridge.synthesis.reach import Effort, maximise
from bridge.workflows.assessment import Figures, assess, figures, rounded_down, rounded_up
from bridge.workflows.attempts import is_close


def check_fit(problem: Problem, strategy: Strategy, other_model: bool = False) -> None:
    if not other_model and strategy.fingerprint != problem.fingerprint:
        raise InputError(another_model(problem.name))
    machine, vertices = parts_of(strategy)[0], problem.environment.vertices
    if len(machine.vertices) != len(vertices) or machine.positions_of(vertices).min() < 0:
        raise InputError(f"The strategy's vertices are not those of {problem.name}. Solve the model again.")


def plan_for(problem: Problem, strategy: Strategy, deadline: Deadline, *, other_model: bool = False) -> Plan:
    """A plan whose automaton reads propositions in the same order as the strategy."""
    check_fit(problem, strategy, other_model)
    return make_plan(problem, deadline, first=parts_of(strategy)[0].variables)


def _verification(
    problem: Problem,
    passed: bool,
    numbers: tuple[float, float, float],
    claimed: float | None,
    measured: Figures,
    message: str,
) -> Verification:
    return Verification(
        passed=bool(passed),
        task=problem.task,
        probability=numbers[0],
        lower=numbers[1],
        upper=numbers[2],
        claimed=claimed,
        expected_steps=measured.steps,
        expected_cost=measured.cost.estimate,
        cost_per_cycle=measured.per_cycle,
        message=message,
        best_case=measured.best_case,
        cost_per_lap=measured.per_lap,
    )


def verify(problem: Problem, strategy: Strategy, options: Options, *, other_model: bool = False) -> Verification:
    """For its own task, a strategy must attain what it claims. For another, it must be optimal.

    On another model there is nothing that it must attain: it passes if it can be evaluated.
    """
    deadline, own_task = options.deadline(), strategy.task == problem.task
    claimed = strategy.probability if own_task else None
    with isolation.shared_child():
        plan = plan_for(problem, strategy, deadline.with_grace, other_model=other_model)
    try:
        found = assess(plan, parts_of(strategy)[0], options, deadline.with_grace)
    except DisabledActionError as error:
        if other_model:
            raise
        return _verification(problem, False, (0.0, 0.0, 1.0), claimed, Figures(), str(error))
    lower, upper = rounded_down(found.lower), rounded_up(found.upper(deadline.with_grace))
    message = f"The strategy attains {found.probability:.10g}"
    if other_model:
        worst = " in the worst case" if problem.environment.has_intervals else ""
        passed, message = True, f"{message}{worst} on this model; it claims {strategy.probability:.10g} on its own."
    elif own_task:
        passed = max(strategy.probability - lower, upper - strategy.probability) <= options.precision
        message += f"; it claims {strategy.probability:.10g}."
    else:
        optimum = float(maximise(plan.reach, Effort(options.precision, deadline)).upper)
        passed = optimum - lower <= options.precision
        message += f"; it was made for another task, and the optimum for this one is {optimum:.10g}."
    if upper - lower > options.precision:
        passed, message = (
            False,
            f"The strategy could not be evaluated to the precision: it attains from {lower:.10g} to "
            f"{upper:.10g}. Raise --precision or --timeout.",
        )
    return _verification(
        problem,
        passed,
        (min(found.probability, upper), lower, upper),
        claimed,
        figures(found.loop, deadline.with_grace),
        message,
    )


def verify_certificate(problem: Problem, strategy: Strategy, path: Path, options: Options) -> Verification:
    """Builds the product and the closed loop, and hands them to the checker. Nothing is solved or searched."""
    stored, deadline = storage.load(path), options.deadline().with_grace
    subject, machine = stored.subject, parts_of(strategy)[0]
    check_fit(problem, strategy)
    for same, what in (
        (subject.fingerprint == problem.fingerprint, f"another model than {problem.name}"),
        (subject.task == problem.task, f"another task, {quote(subject.task)}"),
        (subject.strategy == identity_of(strategy), "another strategy"),
    ):
        if not same:
            raise InputError(f"{path}: this certificate was made for {what}. Solve again with -o and --certificate.")
    with isolation.shared_child():
        memory = replace(memory_for(problem, deadline, machine.variables), follows_success=subject.follows_success)
    try:
        product = product_for(memory, deadline)
        loop = loop_product(product, machine, deadline, everywhere=subject.everywhere)
        inexact = problem.environment.has_intervals
        models = [
            own.exactly(deadline) if proof.values.is_exact and not inexact else own
            for own, proof in ((product, stored.proof.upper), (loop, stored.proof.lower))
        ]
        bounds = check(
            models[0].mdp, models[1].mdp, counting_states(loop), memory.automaton.acceptance, stored.proof, deadline
        )
    except (ProofError, DisabledActionError) as error:
        return _verification(problem, False, (0.0, 0.0, 1.0), strategy.probability, Figures(), str(error))
    lower, upper = rounded_down(bounds.lower), rounded_up(bounds.upper)
    message = f"The certificate proves that the strategy attains {lower:.12g} or more, and none over {upper:.12g}."
    failure = ""
    if not lower - options.precision <= strategy.probability <= lower + options.precision:
        failure = f" But the strategy claims {strategy.probability:.12g}."
    elif not is_close(*bounds, replace(options, give_up=subject.give_up)):
        failure = " These are further apart than the precision."
    elif subject.give_up:
        message += f" The strategy was allowed to give up {subject.give_up:g}."
    return _verification(
        problem, not failure, (lower, lower, upper), strategy.probability, Figures(), message + failure
    )
