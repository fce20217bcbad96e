"""Strategies with the lowest cost per cycle, among those with the best probability."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.analysis.closed_loop import ClosedLoop
from bridge.analysis.commitment import choose_components
from bridge.analysis.cycles import Rates, best_rates, chain_rates, chance_of_sighting, sightings
from bridge.analysis.product import START
from bridge.analysis.steering import Tour, plan_tour
from bridge.arrays import Array
from bridge.engines.job import Candidate, Job
from bridge.engines.machines import from_policy
from bridge.strategy.machine import Machine

MAX_CRUISE_VISITS = 20_000
MAX_CRUISE_STATES = 3_000_000


def recurrent_rates(loop: ClosedLoop, proposition: str, job: Job) -> Array:
    """For each state of an accepted bottom component: the cost per cycle there. Elsewhere 0."""
    product, active = loop.product, loop.accepted.copy()
    active[: START + 1] = False
    by_component = np.zeros(product.mdp.states)
    if active.any():
        deadline = job.deadline.at_least(10)
        anchors, rates, _, _ = chain_rates(product.mdp, active, product.cost, sightings(product, proposition), deadline)
        by_component[loop.component[anchors]] = rates
    by_state: Array = by_component[loop.component]
    return by_state


def cost_per_cycle(loop: ClosedLoop, proposition: str, job: Job) -> float | None:
    """The expectation over the runs that satisfy the task, or None if none does."""
    if loop.attained.upper == 0:
        return None
    rate, mdp = recurrent_rates(loop, proposition, job), loop.product.mdp
    if np.isinf(rate).any():
        return math.inf
    on_arrival = [mdp.sum_entries(mdp.probability * gain[mdp.target]) for gain in (rate, rate > 0)]
    total, chance = (loop.chain.expected_total(gain, loop.recurrent)[START] for gain in on_arrival)
    return float(total / chance)


def cycling_candidates(job: Job, proposition: str, policies: Iterator[Array]) -> Iterator[Candidate]:
    """`policies` reach accepting components without regard to their rates."""
    product, search, options = job.product, job.search, job.options
    with job.phase("search"):
        seen = sightings(product, proposition)
        rates = [best_rates(product, found, seen, job.search_deadline) for found in job.accepting]
    won = job.reach.won.copy()
    won[: START + 1] = False
    rate = np.min([np.full(len(won), np.inf), *(found.rate for found in rates)], axis=0)
    lower = np.min([np.full(len(won), np.inf), *(found.lower for found in rates)], axis=0)
    if won.any() and rate[won].max() > rate[won].min() * (1 + 1e-9):
        # A stake is the probability that the worst rate is worth. A high one is easier to resolve, but
        # may cost more probability than is allowed.
        allowed = (options.give_up or 0) + options.precision / 2
        for stake in sorted({0.5, 1e-3, min(allowed, 0.5)}, reverse=True):
            with job.phase("search"):
                chosen = choose_components(job.reach, rate, lower, stake, options.give_up or 0, job.search_deadline)
            machine = _machine(job, proposition, chosen.policy, rates, chosen.commits)
            bound = chosen.lower_bound(job.close_loop(machine).attained.lower, search.upper)
            yield Candidate(machine, search.best.probability, cycle_lower=bound)
    for policy in policies:
        machine = _machine(job, proposition, policy, rates, won)
        yield Candidate(machine, search.best.probability, cycle_lower=float(lower.min()) if won.any() else None)


def _tours(job: Job, rates: list[Rates], commits: Array) -> tuple[list[Tour], Array]:
    """The tours, and the rate that each state's tour aims for.

    A component is chosen whole if one of its states commits to it. Of overlapping ones, the better
    rate wins, so that the robot switches finitely often.
    """
    best = np.min([found.rate for found in rates], axis=0)
    owner, aim = np.full(len(commits), -1), np.full(len(commits), np.inf)
    for number, (found, rated) in enumerate(zip(job.accepting, rates, strict=True)):
        inside = found.component >= 0
        wanted = inside & np.isin(found.component, found.component[inside & commits & (rated.rate <= best)])
        wins = wanted & ((owner < 0) | (rated.rate < aim))
        owner[wins], aim[wins] = number, rated.rate[wins]
    tours = []
    for number, (found, rated) in enumerate(zip(job.accepting, rates, strict=True)):
        chosen = owner == number
        tours.append(Tour(chosen & rated.accepted, (), [], rated.policy))
        if (rest := chosen & ~rated.accepted).any():
            tour = plan_tour(job.product, found, rest, job.search_deadline, np.inf)
            tours.append(replace(tour, chosen=rest & np.isfinite(rated.rate), cruise=rated.policy))
            tours.append(replace(tour, chosen=rest & np.isinf(rated.rate), cruises=False))
    return [tour for tour in tours if tour.chosen.any()], aim


def _machine(job: Job, proposition: str, policy: Array, rates: list[Rates], commits: Array) -> Machine:
    """Where the best rate neglects a mark, cruise at that rate for longer and longer between tours."""
    product = job.product
    if not rates:
        return from_policy(product, policy, [])
    with job.phase("search"):
        tours, aim = _tours(job, rates, commits)
    if not any(tour.marks and tour.cruises for tour in tours):
        return from_policy(product, policy, tours)
    counted = chance_of_sighting(product.environment, proposition) > 0
    most = max(1, min(MAX_CRUISE_VISITS, MAX_CRUISE_STATES // product.mdp.states))
    visits, allowed = 0, 0.9 * job.options.cycle_tolerance
    while True:
        machine = from_policy(product, policy, tours, counted, visits)
        loop = job.close_loop(machine)
        wanted = aim[loop.planned_state]
        attained = recurrent_rates(loop, proposition, job)[np.isfinite(wanted)]
        overhead = (attained / wanted[np.isfinite(wanted)]).max(initial=1) - 1
        if overhead <= allowed or visits == most or job.search_deadline.passed:
            return machine
        # The overhead falls about as 1 / visits.
        visits = min(most, math.ceil(min(visits * 1.05 * overhead / allowed, most)) + 1 if visits else 4)
