"""Checks a saved strategy against a model, by evaluating it or from a certificate."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from bridge import isolation
from bridge.arrays import StateMask
from bridge.commands.controller import (
    check_fit,
    false_chances,
    false_verdicts,
    misplaced_vertices,
    misread_letters,
    mistimed_steps,
    stored_chances,
    unfilled_regions,
)
from bridge.deadline import Deadline
from bridge.errors import InputError, quote
from bridge.mdp.direction import Direction
from bridge.mdp.graph.reachability import Reachability, analyse, cannot_succeed
from bridge.model.fingerprint import has_fine_limits
from bridge.model.problem import Problem
from bridge.options import Options
from bridge.product.binding import DisabledActionError
from bridge.product.building import product_for
from bridge.product.loop import counting_states, loop_product, planned_states
from bridge.product.product import Product
from bridge.proof import storage
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import SUCCESS, LowerCertificate, Question, UpperCertificate
from bridge.proof.checker import Bound, check
from bridge.proof.rounding import Side, to_decimal, to_float
from bridge.results import Verification
from bridge.solver.answer import Answer, is_close
from bridge.solver.driver import solve
from bridge.solver.measures import Measures, measure
from bridge.solver.plan import memory_for
from bridge.solver.query import Beyond, Budget, Exactness, Query
from bridge.strategy.machine import HOPELESS
from bridge.strategy.strategy import Strategy, identity_of, parts_of

_DIGITS = 12
_ROUNDED_THEN = " If an earlier release made it, that one rounded some limits of this model. Solve again."


def _failure(problem: Problem, claimed: float | None, message: str) -> Verification:
    """For a strategy of which nothing was proved."""
    return Verification(
        passed=False,
        task=problem.task,
        probability=0.0,
        lower=0.0,
        upper=1.0,
        claimed=claimed,
        expected_steps=None,
        expected_cost=None,
        cost_per_cycle=None,
        message=message,
    )


def verify(problem: Problem, strategy: Strategy, options: Options, *, other_model: bool = False) -> Verification:
    """For its own task, a strategy must attain what it claims. For another, it must be optimal.

    On another model there is nothing that it must attain: it passes if it can be evaluated.
    """
    check_fit(problem, strategy, other_model=other_model)
    own_task = strategy.task == problem.task
    claimed = strategy.probability if own_task else None
    if fault := misread_letters(problem, strategy, other_model=other_model):
        if other_model:
            raise InputError(f"{fault} The controller fills its regions in itself, so keep them, or solve this model.")
        return _failure(problem, claimed, fault)
    if not other_model and (fault := misplaced_vertices(problem, strategy) or mistimed_steps(problem, strategy)):
        return _failure(problem, claimed, fault)
    machine, claim = parts_of(strategy)
    has_chances = own_task and not other_model and claim.chances is not None
    query = Query(problem, strategy=machine, beyond=Beyond.STRATEGY, everywhere=has_chances)
    budget = Budget(options.precision, options.deadline())
    try:
        with isolation.shared_child():
            answer = solve(query, budget)
    except DisabledActionError as error:
        if other_model:
            raise
        return _failure(problem, claimed, str(error))
    lower = to_float(answer.lower, Side.LOWER)
    upper = to_float(answer.upper, Side.UPPER)
    if upper - lower > options.precision:
        passed = False
        message = (
            "The strategy could not be evaluated to the precision: "
            f"it attains from {' to '.join(_shown(lower, upper))}. Raise --precision or --timeout."
        )
    elif other_model:
        passed = True
        message = _on_another_model(answer, strategy)
    elif own_task:
        passed, message = _for_its_own_task(answer, strategy, budget)
    else:
        optimum = solve(Query(problem, prompt=False), budget, answer.plan).upper
        passed = optimum - lower <= options.precision
        message = (
            f"{_attains(answer)}; it was made for another task, and the optimum for this one is {float(optimum):.10g}."
        )
    measured: Measures = measure(answer.loop, budget.deadline.with_grace)
    return Verification(
        passed=bool(passed),
        task=problem.task,
        probability=answer.probability,
        lower=lower,
        upper=upper,
        claimed=claimed,
        expected_steps=measured.steps,
        expected_cost=measured.cost,
        cost_per_cycle=measured.per_cycle,
        message=f"{message} {unfilled_regions(problem, strategy)}".rstrip(),
        best_case=measured.best_case,
        cost_per_lap=measured.per_lap,
        expected_seconds=measured.seconds,
    )


def _shown(lower: float, upper: float) -> list[str]:
    """Bounds as text, rounded outwards."""
    return [f"{to_decimal(bound, side, _DIGITS):g}" for bound, side in ((lower, Side.LOWER), (upper, Side.UPPER))]


def _attains(answer: Answer) -> str:
    return f"The strategy attains {answer.probability:.10g}"


def _on_another_model(answer: Answer, strategy: Strategy) -> str:
    problem = answer.query.problem
    worst = " in the worst case" if problem.environment.has_intervals else ""
    message = f"{_attains(answer)}{worst} on this model; it claims {strategy.probability:.10g} on its own."
    return message + (" That is without `fill_in`, which is wrong here." if misread_letters(problem, strategy) else "")


def _for_its_own_task(answer: Answer, strategy: Strategy, budget: Budget) -> tuple[bool, str]:
    message = f"{_attains(answer)}; it claims {strategy.probability:.10g}."
    if max(strategy.probability - answer.lower, answer.upper - strategy.probability) > budget.precision:
        return False, message
    loop = answer.loop
    deadline = budget.deadline.with_grace

    def fault_against(lower: Bound) -> str:
        return false_chances(
            loop.product, strategy, lower, lambda: answer.plan.reach.graph.prob0[loop.planned_state], budget.precision
        )

    fault = false_verdicts(answer.query.problem, loop.product, deadline)
    if not fault and fault_against(answer.attained):  # Its chances may have been proved in fractions.
        fault = fault_against(
            solve(answer.query, replace(budget, exactness=Exactness.IF_POSSIBLE), answer.plan).attained
        )
    if fault:
        return False, f"{message} {fault}"
    remark = _weaker_failed(answer.plan.product, loop.product, strategy, lambda: answer.plan.reach.graph, deadline)
    return True, f"{message} {remark}".rstrip()


def _weaker_failed(
    product: Product, loop: Product, strategy: Strategy, graph: Callable[[], Reachability], deadline: Deadline
) -> str:
    """A remark on a file that says `failed` where a helpful nature would allow success, as released ones can."""
    if not product.environment.has_intervals:
        return ""
    chance, state = stored_chances(loop, strategy)
    failed = planned_states(product, loop)[state[chance == HOPELESS]]
    if (
        not len(failed)
        or cannot_succeed(product.mdp, product.memory.automaton.acceptance, graph(), deadline)[failed].all()
    ):
        return ""
    return "Its `failed` holds only against the worst nature. Solve again for one that holds against any."


def verify_certificate(problem: Problem, strategy: Strategy, path: Path, options: Options) -> Verification:
    """Builds the product and the closed loop, and hands them to the checker. Nothing is solved."""
    stored = storage.load(path)
    deadline = options.deadline().with_grace
    subject = stored.subject
    machine = parts_of(strategy)[0]
    check_fit(problem, strategy)
    for same, what in (
        (subject.fingerprint == problem.fingerprint, f"another model than {problem.name}"),
        (subject.task == problem.task == strategy.task, f"another task, {quote(subject.task)}"),
        (subject.strategy == identity_of(strategy), "another strategy"),
    ):
        if not same:
            raise InputError(f"{path}: this certificate was made for {what}. Solve again with -o and --certificate.")
    with isolation.shared_child():
        memory = replace(memory_for(problem, deadline, machine), follows_success=subject.follows_success)
    try:
        product = product_for(memory, deadline)
        loop = loop_product(product, machine, deadline, everywhere=subject.everywhere)
        attained = _checked(loop, stored.lower, deadline)
        optimum = _checked(product, stored.upper, deadline)
    except (ProofError, DisabledActionError) as error:
        mend = _ROUNDED_THEN if isinstance(error, ProofError) and has_fine_limits(problem.environment) else ""
        return replace(_failure(problem, strategy.probability, f"{error}{mend}"), give_up=subject.give_up)

    @cache
    def graph() -> Reachability:
        return analyse(product.mdp, memory.automaton.acceptance, Direction.MINIMISE, deadline)

    def prob0() -> StateMask:
        return graph().prob0[planned_states(product, loop)]

    lower = to_float(attained.at_start, Side.LOWER)
    upper = to_float(optimum.at_start, Side.UPPER)
    least, most = _shown(lower, upper)
    message = f"The certificate proves that the strategy attains {least} or more, and none over {most}."
    if subject.give_up:
        message += f" The strategy was allowed to give up {subject.give_up:g}."
    if abs(strategy.probability - lower) > options.precision:
        fault = f"But the strategy claims {strategy.probability:.12g}."
    elif not is_close(attained.at_start, optimum.at_start, options.precision, subject.give_up):
        fault = "These are further apart than the precision."
    else:
        fault = (
            misread_letters(problem, strategy)
            or misplaced_vertices(problem, strategy)
            or mistimed_steps(problem, strategy)
            or false_verdicts(problem, loop, deadline)
            or false_chances(loop, strategy, attained, prob0, options.precision)
        )
    remarks = [fault]
    if not fault:
        remarks = [unfilled_regions(problem, strategy), _weaker_failed(product, loop, strategy, graph, deadline)]
    found = _failure(problem, strategy.probability, " ".join(filter(None, [message, *remarks])))
    return replace(found, passed=not fault, probability=lower, lower=lower, upper=upper, give_up=subject.give_up)


def _checked(product: Product, certificate: UpperCertificate | LowerCertificate, deadline: Deadline) -> Bound:
    environment = product.environment
    in_fractions = certificate.values.is_exact and not environment.has_intervals
    mdp = (product.exactly(deadline) if in_fractions else product).mdp
    question = Question(mdp, product.memory.automaton.acceptance, SUCCESS, Direction.MINIMISE, counting_states(product))
    return check(question, certificate, deadline)
