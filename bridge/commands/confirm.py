"""Storm's second opinion. It has its own automaton, its own product and its own solver."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

from bridge.commands.engines import answer_for
from bridge.errors import BridgeError, EngineError, OutOfTimeError
from bridge.ltl.formula import TEMPORAL, UNBOUNDED
from bridge.model.problem import Problem
from bridge.model.sensing import sense, textbook_size
from bridge.model.world import World, variables_for
from bridge.options import Options
from bridge.oracles.comparison import conflict
from bridge.oracles.oracle import Opinion, consult
from bridge.oracles.storm import Storm, StormOnClosedLoop
from bridge.proof.rounding import Number
from bridge.results import Run
from bridge.solver.answer import Answer
from bridge.solver.driver import solve
from bridge.solver.plan import Plan
from bridge.solver.query import Beyond, Budget, Query

MAX_STATES = 300
MAX_TRANSITIONS = 10_000
"""Of the MDP over (v, Z). Storm's sound methods stall on a slippery floor not much larger."""
MAX_PRODUCT_STATES = 3_000
"""Counts what multiplies that MDP too: deadlines, a battery and facts."""
MAX_GOALS = 6
MAX_TEMPORAL_OPERATORS = 14
"""Storm's automaton doubles with each F or U."""
PATIENCE_SECONDS = 5.0
"""For a second opinion that nobody asked for. Within the sizes above it nearly always takes under one."""


class Confirmation(NamedTuple):
    runs: tuple[Run, ...] = ()
    confirmed: bool = False


def too_large_to_confirm(problem: Problem, plan: Plan | None = None) -> str:
    """Why the route through Jinja, Storm and the translator is not taken by default, if it is not."""
    environment = problem.environment
    if environment.has_intervals:
        return "It cannot check an LTL task on intervals."
    temporal = [part for part in problem.formula.subformulas() if part.operator in TEMPORAL]
    goals = [part for part in temporal if part.operator in ("F", "U") and part.window == UNBOUNDED]
    if len(environment.vertices) <= MAX_STATES and len(goals) <= MAX_GOALS and len(temporal) <= MAX_TEMPORAL_OPERATORS:
        world = World(environment, variables_for(environment, problem.formula.propositions()))
        states, transitions = textbook_size(environment, sense(environment, world.propositions))
        multiplied = (
            plan and (world.registers or problem.formula.windows()) and plan.reach.mdp.states > MAX_PRODUCT_STATES
        )
        if states <= MAX_STATES and transitions <= MAX_TRANSITIONS and not multiplied:
            return ""
    return "The model or the task is too large for it to solve as well. With --confirm, it checks the strategy."


def second_opinion(answer: Answer, options: Options, budget: Budget) -> Confirmation:
    """Raises EngineError if a value that Storm vouches for lies outside our bounds."""
    if options.confirm is False:
        return Confirmation()
    problem = answer.query.problem
    too_large = too_large_to_confirm(problem, answer.plan)
    if too_large and not options.confirm:
        return Confirmation((Run("storm", "skipped", 0.0, note=too_large),))
    with budget.log.phase("storm", "asking Storm for a second opinion"):
        limit = budget.deadline if options.confirm else budget.deadline.at_most(PATIENCE_SECONDS)
        oracle = StormOnClosedLoop(answer.machine) if too_large else Storm(estimates=False, needs_scheduler=False)
        run, opinion = consult(oracle, problem, options.precision, limit)
        if opinion is None:
            budget.log.notes.append(f"Storm gave no second opinion: {run.note}")
            return Confirmation((run,))
        if too_large:
            confirmed = agrees(
                opinion, "the strategy's probability", answer.lower, _attains_at_most(answer, budget), options
            )
            return Confirmation((replace(run, value=None, attained=opinion.value),), confirmed)
        if opinion.machine:  # Storm's scheduler is evaluated like any strategy.
            with contextlib.suppress(BridgeError):
                theirs = answer_for(
                    opinion, Query(problem, beyond=Beyond.NOTHING), Budget(options.precision, limit), answer.plan
                )
                run = replace(run, attained=theirs.probability)
    return Confirmation((run,), agrees(opinion, "the optimum", answer.best_attained, answer.upper, options))


def _attains_at_most(answer: Answer, budget: Budget) -> Number:
    """The bound on the optimum will do, unless the strategy gives some of that up."""
    if answer.upper - answer.lower > budget.precision:
        with contextlib.suppress(OutOfTimeError):
            query = Query(answer.query.problem, strategy=answer.machine, beyond=Beyond.STRATEGY)
            return min(answer.upper, solve(query, Budget(budget.precision, budget.deadline), answer.plan).upper)
    return answer.upper


def agrees(opinion: Opinion, what: str, lower: Number, upper: Number, options: Options) -> bool:
    """Whether Storm confirms bounds that are close. It aims at a hundredth of the precision, and is allowed a tenth."""
    runs = [
        Run("Storm", "ok", 0.0, opinion.value),
        Run("ltl-bridge", "ok", 0.0, lower=float(lower), upper=float(upper)),
    ]
    if opinion.sound and (found := conflict(runs, max(options.precision / 10, 1e-12))):
        raise EngineError(
            f"The check by Storm failed for {what}: {found}. One of the two is wrong, so there is no answer. "
            "Run `crosscheck --keep DIR`, and please report this."
        )
    return opinion.sound and upper - lower <= options.precision + (options.give_up or 0)
