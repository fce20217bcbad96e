"""The `folded` engine: plans on (vertex, automaton state), with the observations summed out."""

from collections.abc import Iterator

import numpy as np

from bridge.analysis.exact import MAX_EXACT_STATES
from bridge.analysis.optimum import Corner
from bridge.analysis.steering import plan_tours
from bridge.analysis.tradeoff import cheapest_within
from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.engines.cycling import cycling_candidates
from bridge.engines.job import Candidate, Job
from bridge.engines.machines import from_policy
from bridge.errors import OutOfTimeError

EXACT_RESCUE_SECONDS = 30
_SPENDABLE = 0.9
"""The share of the precision that may go to promptness. The rest covers the proof's own slack."""


def folded(job: Job, deadline: Deadline) -> Iterator[Candidate]:
    if job.problem.cycle is not None:
        yield from cycling_candidates(job, job.problem.cycle, _policies(job, deadline))
        return
    accepting = job.accepting
    job.progress("steering in accepting components", 0, 1)
    with job.phase("search"):
        tours = plan_tours(job.product, accepting, job.search_deadline, np.inf if job.minds_cost else 1)
    for policy in _policies(job, deadline):
        value = job.search.best.probability if job.exact_value is None else float(job.exact_value)
        yield Candidate(from_policy(job.product, policy, tours), value)


def _policies(job: Job, deadline: Deadline) -> Iterator[Array]:
    """The cheapest first; then, should floating point have misjudged it, the likeliest; then the exact one.

    The cheapest is offered again before the exact one, as exact arithmetic tightens the bound that it is judged by.
    """
    options, search = job.options, job.search
    try:
        if options.exact:
            exact = job.exact_policy(job.search_deadline)
            if not options.give_up:
                yield exact
                return
    except OutOfTimeError:
        job.notes.append("Exact arithmetic ran out of time.")
    cheapest = _cheapest(job)
    yield cheapest.policy
    if cheapest is not search.best:
        yield search.best.policy
    if job.product.mdp.states <= MAX_EXACT_STATES and not deadline.passed:
        try:
            exact = job.exact_policy(deadline.at_most(EXACT_RESCUE_SECONDS))
        except OutOfTimeError:
            job.notes.append("Floating point could not close the gap, and exact arithmetic ran out of time.")
            return
        yield _cheapest(job).policy
        yield exact


def _cheapest(job: Job) -> Corner:
    options, search = job.options, job.search
    # Reaching exactly `give_up` below the optimum counts as within it, whatever the rounding.
    slack = min(search.upper - search.best.probability + 1e-13, _SPENDABLE * options.precision)
    loss = max(_SPENDABLE * options.precision, options.give_up + slack if options.give_up else 0)
    with job.phase("search"):
        return cheapest_within(search, loss, deliberate=bool(options.give_up))
