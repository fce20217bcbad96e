"""The one entrance for a whole certificate."""

from typing import NamedTuple

from bridge.arrays import StateMask
from bridge.deadline import Deadline
from bridge.ltl.automaton import Acceptance
from bridge.mdp.layers import LayeredMdp
from bridge.proof.certificates import MINIMISES, SUCCESS, Bound, Certificate
from bridge.proof.probability import prove_lower, prove_upper


class Bounds(NamedTuple):
    lower: Bound
    """The strategy attains at least this."""
    upper: Bound
    """No strategy attains more."""


def check(
    product: LayeredMdp,
    closed_loop: LayeredMdp,
    counting: StateMask,
    acceptance: Acceptance,
    certificate: Certificate,
    deadline: Deadline,
) -> Bounds:
    """Both bounds on the probability from the start, in one pass over each model. Raises ProofError if either fails."""
    lower = prove_lower(closed_loop, acceptance, certificate.lower, SUCCESS, MINIMISES, deadline, counting)
    upper = prove_upper(product, acceptance, certificate.upper, SUCCESS, MINIMISES, deadline)
    return Bounds(lower.item(-1), upper.item(-1))
