"""What a closed loop attains: estimates, with the bounds that the checker proves round them."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Numbers, StateMask, StateValues
from bridge.deadline import Deadline
from bridge.errors import OutOfTimeError
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.model.environment import Environment
from bridge.numerics.exact import MAX_EXACT_STATES, check_exact_size, exact_optimum
from bridge.numerics.inductive import Inequality, inductive_vector
from bridge.numerics.linear import UnsolvableError
from bridge.numerics.optimise import Objective, Outlook, optimise
from bridge.product.product import ProductLayer
from bridge.proof.bellman import ProofError
from bridge.proof.certificates import ABOVE, BELOW, MAXIMISES, MINIMISES, Bound, LowerCertificate, Vector
from bridge.proof.costs import prove_cost_at_least, prove_cost_at_most
from bridge.proof.probability import prove_lower
from bridge.synthesis.closed_loop import ClosedLoop, Reaching, counting_states, reaching
from bridge.synthesis.reach import proved, proved_upper
from bridge.synthesis.regions import analyse

EXACT_RESCUE_SECONDS = 30
"""What exact arithmetic may take, unasked, where floating point has left a gap."""
_COST_MARGIN = 1e-9
"""A first try at bounds on a cost lies this far from the estimate, relatively. It is far above the residual."""


@dataclass(frozen=True, eq=False)
class Attained:
    estimates: StateValues
    bounds: Numbers
    """For each state: a proved lower bound on its payoff."""
    certificate: LowerCertificate

    @property
    def lower(self) -> Bound:
        bound: Bound = self.bounds.item(-1)
        return bound


def chain_values(
    chain: LayeredMdp, undecided: StateMask, payoff: StateValues, objective: Objective, deadline: Deadline
) -> Outlook:
    return optimise(
        chain,
        undecided,
        replace(objective, counts_cost=False),
        Outlook.at_first(payoff, np.zeros(chain.states, dtype=np.int8)),
        deadline,
    )


def _proved_lower(
    loop: ClosedLoop, chain: LayeredMdp, estimates: StateValues, values: Vector, deadline: Deadline
) -> Attained:
    reach, certificate = loop.plan.reach, LowerCertificate(values, loop.winning.rank, loop.regions)
    arguments = (reach.payoff, reach.nature, deadline, counting_states(loop.product))
    try:
        return Attained(estimates, prove_lower(chain, reach.acceptance, certificate, *arguments), certificate)
    except ProofError:
        certificate = LowerCertificate(Vector.of(np.full(chain.states, float(reach.payoff.lost))), certificate.rank, ())
        return Attained(estimates, prove_lower(chain, reach.acceptance, certificate, *arguments), certificate)


def attained(loop: ClosedLoop, tolerance: float, deadline: Deadline, *, exact: bool = False) -> Attained:
    """Exact arithmetic is used on request, or if the bound misses the estimate by the relative tolerance."""
    reach, winning = loop.plan.reach, loop.winning
    undecided, estimates = ~winning.never & ~winning.surely, reach.payoffs(winning.surely)
    if exact and undecided[-1]:
        check_exact_size(loop.chain.states)
    values, solved = Vector.of(estimates), False
    with contextlib.suppress(UnsolvableError):
        estimates = chain_values(loop.chain, undecided, estimates, Objective(nature=reach.nature), deadline).payoff
        values, solved = (
            inductive_vector(
                loop.chain, estimates, undecided, Inequality(BELOW, reach.payoff.lost, nature=reach.nature), deadline
            ),
            True,
        )
    found = _proved_lower(loop, loop.chain, estimates, values, deadline)
    close = solved and estimates[-1] - found.lower < tolerance * abs(estimates[-1])
    if undecided[-1] and (exact or not close) and allows_exact(loop.plan.problem.environment, loop.chain):
        with contextlib.suppress(OutOfTimeError):
            limit = deadline if exact else deadline.at_most(EXACT_RESCUE_SECONDS)
            chain = loop.product.exactly(limit).mdp
            fractions, _ = exact_optimum(
                chain, undecided, reach.payoffs(winning.surely), np.zeros(chain.states, dtype=int), limit
            )
            return _proved_lower(loop, chain, fractions.astype(float), Vector.of(fractions), limit)
    return found


def allows_exact(environment: Environment, mdp: LayeredMdp) -> bool:
    return not environment.has_intervals and environment.motion.roundings == 1 and mdp.states <= MAX_EXACT_STATES


def attained_at_most(loop: ClosedLoop, found: Attained, deadline: Deadline) -> Bound:
    """A proved upper bound on what the strategy attains. A chain is an MDP with no choice to make."""
    plan = loop.plan.reach
    problem = analyse(loop.chain, plan.acceptance, deadline, plan.payoff, plan.nature)
    bounds = proved_upper(problem, found.estimates, 0.0, deadline)[1]
    if found.certificate.values.is_exact:
        with contextlib.suppress(ProofError):
            bounds = proved(
                replace(problem, mdp=loop.product.exactly(deadline).mdp), found.certificate.values, deadline
            )[1]
    bound: Bound = bounds.item(-1)
    return bound


def best_case(loop: ClosedLoop, deadline: Deadline) -> float | None:
    """An estimate. None where nature could win by cutting edges in a run that never ends, which is not searched."""
    avoided = [clause.avoid for clause in loop.plan.automaton.acceptance]
    for layer in loop.chain.layers(~loop.accepted, deadline):
        if layer.mdp.can_lose_entries and any((layer.sure_marks & avoid == 0).any() for avoid in avoided):
            return None
    helped = reaching(loop.chain, loop.accepted, deadline, MAXIMISES)
    undecided, payoff = ~helped.never & ~helped.surely, helped.surely.astype(float)
    return float(chain_values(loop.chain, undecided, payoff, Objective(nature=MAXIMISES), deadline).payoff[-1])


@dataclass(frozen=True)
class Expected:
    """An expected total. The bounds are proved."""

    estimate: float | None
    lower: float = 0.0
    upper: float = np.inf


def counting_steps(layer: Layer) -> Layer:
    assert isinstance(layer, ProductLayer)
    return replace(layer, cost=(layer.origin >= 0).astype(float))


def expected_total(
    chain: LayeredMdp, ended: StateMask, deadline: Deadline, *, prove: bool, always_ends: bool = False
) -> Expected:
    """The cost until one of the ended states. With intervals, nature makes it as high as it can."""
    if ended[-1]:
        return Expected(0.0, 0.0, 0.0)
    everywhere = Reaching(np.zeros(0, dtype=np.int32), np.ones(chain.states, dtype=bool))
    ending = everywhere if always_ends and not prove else reaching(chain, ended, deadline)
    if not ending.surely[-1]:
        return Expected(np.inf)
    undecided = ending.surely & ~ended
    try:
        with np.errstate(over="ignore"):
            cost = chain_values(
                chain,
                undecided,
                np.zeros(chain.states),
                Objective(0.0, 1.0, MINIMISES, 1e-12 if prove else 1e-8),
                deadline,
            ).cost
    except UnsolvableError:
        return Expected(None)
    found = Expected(float(cost[-1]))
    if prove and np.isfinite(cost).all():
        with contextlib.suppress(ProofError, OutOfTimeError):
            lower = cost_vector(chain, cost, undecided, BELOW, MAXIMISES, deadline)
            found = replace(
                found, lower=prove_cost_at_least(chain, ended, lower, ending.rank, MAXIMISES, deadline).item(-1)
            )
            upper = cost_vector(chain, np.where(ending.surely, cost, np.inf), undecided, ABOVE, MAXIMISES, deadline)
            found = replace(
                found, upper=prove_cost_at_most(chain, ended, upper, ending.rank, MAXIMISES, deadline).item(-1)
            )
    return found


def cost_vector(
    mdp: LayeredMdp, estimate: StateValues, undecided: StateMask, side: int, nature: int, deadline: Deadline
) -> Vector:
    """A vector for the checker, on one side of an estimate of the costs, which may be infinite at decided states."""
    infinite = np.isinf(estimate)
    wanted = Inequality(side, np.inf if side == ABOVE else 0.0, with_cost=True, nature=nature)
    values = inductive_vector(
        mdp, np.where(infinite, 0, estimate) * (1 + side * _COST_MARGIN), undecided, wanted, deadline, infinite
    )
    values.high[infinite] = np.inf
    return values
