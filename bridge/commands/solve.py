"""Has the solver answer, measures its strategy, and asks Storm for a second opinion."""

import math
import time
from collections.abc import Iterator

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.commands.bumping import bumping_note
from bridge.commands.confirm import Confirmation, agrees, second_opinion, too_large_to_confirm
from bridge.commands.engines import answer_for, oracle_for
from bridge.commands.reasons import why_zero
from bridge.errors import EngineError, InputError, OutOfTimeError, TooLargeError, quote, suggest
from bridge.model.problem import Problem
from bridge.options import ENGINES, Options
from bridge.oracles.oracle import Opinion, failed_run
from bridge.proof.certificates import LowerCertificate, UpperCertificate
from bridge.proof.rounding import Side, to_float
from bridge.proof.storage import StoredCertificate, Subject
from bridge.results import Evaluated, Result, Run
from bridge.solver import driver
from bridge.solver.answer import Answer
from bridge.solver.claims import as_strategy, strategy_of
from bridge.solver.machines import idle_machine
from bridge.solver.measures import Measures, measure
from bridge.solver.plan import make_plan
from bridge.solver.query import Budget, Exactness, Log, Query
from bridge.solver.reach import PolicySearch
from bridge.strategy.strategy import Strategy, identity_of

SHORT_OF_TIME = 0.25
"""With less than this share of the time limit left, it is time that was lacking."""


def _minds_cost(problem: Problem, options: Options) -> bool:
    return problem.environment.has_prices or problem.cycle is not None or options.give_up is not None


def _check_request(problem: Problem, engine: str, options: Options) -> None:
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f"unknown engine {quote(engine)}. {suggest(str(engine), ENGINES)}")
    if _minds_cost(problem, options) and engine in ("storm", "reference"):
        raise InputError(
            f"The {engine} engine cannot optimise cost, which `costs`, `durations`, `cycle` and --give-up ask for. "
            "Use --engine folded, or `crosscheck` to compare the probabilities alone."
        )
    if engine in ("storm", "reference") and problem.keeps_time:
        raise InputError(
            f"The {engine} engine's strategies cannot read the time or the agents' states. Use --engine folded, or "
            "`crosscheck` to compare the probabilities alone."
        )
    if options.exact and problem.environment.motion.roundings > 1:
        raise TooLargeError(
            "--exact does not work on a model whose probabilities were rounded, because they are irrational or the "
            "model is too large to read in fractions. Leave it out."
        )
    if problem.environment.has_intervals:
        for asked, what, reason in (
            (options.exact, "--exact", "the game against nature is solved in floating point"),
            (problem.cycle, "`cycle`", "the worst case of a long-run ratio is not solved"),
            (
                options.give_up,
                "--give-up",
                "nature's worst case for the cost is not its worst case for the probability",
            ),
            (options.confirm, "--confirm", "Storm cannot check an LTL task on intervals (`crosscheck` asks PRISM)"),
        ):
            if asked:
                raise InputError(f"{what} does not work with intervals, since {reason}. Leave it out.")


def solve(problem: Problem, engine: str, options: Options, log: Log) -> Result:
    _check_request(problem, engine, options)
    began = time.perf_counter()
    name = "folded" if engine == "auto" else engine
    query = Query(
        problem, everywhere=True, give_up=float(options.give_up or 0), cycle_tolerance=options.cycle_tolerance
    )
    exactness = Exactness.REQUIRED if options.exact else Exactness.IF_NEEDED
    budget = Budget(options.precision, options.deadline(), exactness, _minds_cost(problem, options), log)
    needs_storm = name == "storm" or options.confirm or (options.confirm is None and not too_large_to_confirm(problem))
    with isolation.shared_child(*([STORM_MODULE] if needs_storm else [])):
        try:
            answer, opinion = (
                (driver.solve(query, budget), None) if name == "folded" else _by_oracle(name, query, budget)
            )
        except OutOfTimeError as error:
            return _placeholder(problem, name, error, time.perf_counter() - began)
        value = opinion.value if opinion else _estimated_optimum(answer)
        run = Run(
            name, "ok", time.perf_counter() - began, value, answer.probability, note=opinion.note if opinion else ""
        )
        assert isinstance(answer.search, PolicySearch)
        answer.search.forget_estimates()
        answer.plan.product.forget_layers()  # What is left to do is about the closed loop.
        with log.phase("verify"):
            measured = measure(answer.loop, budget.deadline.with_grace, prove=True)
        if opinion and name == "storm":
            confirmation = Confirmation((), agrees(opinion, "the optimum", answer.lower, answer.upper, options))
        else:
            confirmation = second_opinion(answer, options, budget)
        return _result(answer, run, measured, confirmation, options, budget, began)


def _by_oracle(engine: str, query: Query, budget: Budget) -> tuple[Answer, Opinion]:
    """The upper bound comes from our own search, whichever engine made the strategy."""
    oracle = oracle_for(engine, query, budget)
    plan = make_plan(query, budget)
    try:
        with budget.log.phase(engine, f"waiting for the {engine} engine"):
            opinion = oracle.ask(query.problem, budget.precision, budget.deadline)
    except EngineError as error:
        if engine != "storm" or isinstance(error, OutOfTimeError):
            raise
        raise EngineError(f"{error} Use --engine auto or folded, which do not need its scheduler.") from None
    return answer_for(opinion, query, budget, plan), opinion


def _estimated_optimum(answer: Answer) -> float:
    """Within the proved bounds."""
    assert isinstance(answer.search, PolicySearch)
    return min(max(answer.search.likeliest.probability, float(answer.best_attained)), float(answer.upper))


def _placeholder(problem: Problem, engine: str, error: OutOfTimeError, seconds: float) -> Result:
    """With no time to evaluate a strategy, all that is known of it is that it attains at least 0."""
    machine = error.machine if isinstance(error, driver.NotEvaluatedError) else None
    kind = "was not evaluated" if machine else "is a placeholder"
    return Result(
        problem=problem,
        strategy=as_strategy(problem, machine or idle_machine(problem.environment), 0.0, engine),
        probability=0.0,
        guaranteed=0.0,
        lower=0.0,
        upper=1.0,
        certified=False,
        exact=None,
        engine=engine,
        expected_steps=None,
        expected_cost=None,
        cost_per_cycle=None,
        cost_per_cycle_lower=None,
        runs=(failed_run(engine, error, seconds),),
        notes=(f"{error} The strategy {kind}, and 0 is only the least that it attains.",),
        seconds=seconds,
    )


def _result(
    answer: Answer,
    run: Run,
    measured: Measures,
    confirmation: Confirmation,
    options: Options,
    budget: Budget,
    began: float,
) -> Result:
    cycle_lower = answer.candidate.least_cycle_cost(float(answer.lower), float(answer.upper))
    shortfall = _shortfall(answer, run.engine, options, budget) or _cost_shortfall(
        answer, options, measured, cycle_lower
    )
    notes = [shortfall, *budget.log.notes, *_remarks(answer, measured, budget)]
    strategy = strategy_of(answer, run.engine)
    cost_lower, cost_upper = measured.cost_bounds or (None, None)
    for product in (answer.plan.product, answer.loop.product):  # A program may keep many solutions.
        product.forget_layers()
    return Result(
        problem=answer.query.problem,
        strategy=strategy,
        probability=answer.probability,
        guaranteed=to_float(answer.lower, Side.LOWER),
        lower=to_float(answer.best_attained, Side.LOWER),
        upper=to_float(answer.upper, Side.UPPER),
        certified=not shortfall,
        exact=answer.exact if options.exact else None,
        engine=run.engine,
        expected_steps=measured.steps,
        expected_cost=measured.cost,
        expected_seconds=measured.seconds,
        cost_per_cycle=measured.per_cycle,
        cost_per_cycle_lower=cycle_lower,
        runs=(run, *confirmation.runs),
        notes=tuple(dict.fromkeys(filter(None, notes))),
        seconds=time.perf_counter() - began,
        confirmed_by="storm" if confirmation.confirmed else None,
        expected_cost_lower=cost_lower,
        expected_cost_upper=cost_upper,
        cost_per_lap=measured.per_lap,
        best_case=measured.best_case,
        automaton_proved=answer.plan.automaton.proved,
        certificate=_certificate(answer, strategy),
        evaluated=Evaluated(answer.loop, answer.evaluation.estimates),
    )


def _certificate(answer: Answer, strategy: Strategy) -> StoredCertificate:
    query = answer.query
    problem = answer.query.problem
    upper = answer.beyond.certificate
    lower = answer.attained.certificate
    assert isinstance(upper, UpperCertificate) and isinstance(lower, LowerCertificate)
    follows_success = problem.cycle is not None
    subject = Subject(
        problem.fingerprint, problem.task, identity_of(strategy), follows_success, query.everywhere, query.give_up
    )
    return StoredCertificate(subject, upper, lower)


def _remarks(answer: Answer, measured: Measures, budget: Budget) -> Iterator[str]:
    problem = answer.query.problem
    if measured.per_cycle == math.inf:
        yield f"Some successful runs stop seeing {quote(problem.cycle)}. Add `G F` of it to the task to rule them out."
    if problem.environment.has_intervals and measured.best_case is None and not budget.deadline.passed:
        yield "The best case is not computed where a lower limit is 0 and the task never ends."
    if answer.upper == 0:
        yield from why_zero(problem, budget.deadline)
    else:
        yield bumping_note(answer.loop, answer.evaluation.estimates, budget.deadline)


def _shortfall(answer: Answer, engine: str, options: Options, budget: Budget) -> str:
    if not answer.is_close:
        if budget.deadline.remaining < SHORT_OF_TIME * options.seconds < math.inf:
            mend = "Time ran out: raise --timeout."
        elif answer.query.problem.environment.has_intervals:
            mend = "Try a coarser --precision. If a lower limit is 0 and the task never ends, raise it a little."
        else:
            mend = "Try --exact, or a coarser --precision." if engine == "folded" else "Try --engine folded."
        gap = float(answer.upper - answer.lower)
        return f"The precision was not reached: the strategy may be up to {gap:.3g} below the optimum. {mend}"
    if options.exact and (answer.exact is None or (answer.exact != answer.upper and not options.give_up)):
        return "The exact optimum was not reached. Raise --timeout, use --engine folded, or leave out --exact."
    return ""


def _cost_shortfall(answer: Answer, options: Options, measured: Measures, cycle_lower: float | None) -> str:
    if answer.candidate.unfinished and _minds_cost(answer.query.problem, options):
        return "Time ran out before the cost was minimised. Raise --timeout."
    if cycle_lower is not None and math.inf > (measured.per_cycle or 0) > cycle_lower * (1 + options.cycle_tolerance):
        return "The cost per cycle is not proved within the tolerance of the best. Raise --cycle-tolerance."
    return ""
