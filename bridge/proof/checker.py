"""The checker's one entrance, and the only maker of a `Bound`."""

from dataclasses import dataclass

import numpy as np

from bridge.arrays import Numbers
from bridge.deadline import Deadline
from bridge.proof.certificates import (
    AnyQuestion,
    Certificate,
    CostCertificate,
    CostQuestion,
    LowerCertificate,
    Question,
    RateCertificate,
    RateQuestion,
    UpperCertificate,
)
from bridge.proof.costs import prove_cost_at_least, prove_cost_at_most, prove_rate_at_least
from bridge.proof.probability import prove_lower, prove_upper
from bridge.proof.rounding import Number, Side


@dataclass(frozen=True, eq=False)
class Bound:
    """For each state: a number that is proved to lie on one side of the truth. An estimate is never one."""

    side: Side
    values: Numbers
    certificate: Certificate
    """It proves the value at the start, at least."""

    @property
    def at_start(self) -> Number:
        """At the last state, which draws the first vertex."""
        value: Number = self.values.item(-1)
        return value

    def tightened(self, other: "Bound") -> "Bound":
        """The better of two bounds on the same question, at each state."""
        better = np.minimum if self.side is Side.UPPER else np.maximum
        values = better(self.values, other.values)
        return Bound(self.side, values, other.certificate if other.at_start == values[-1] else self.certificate)


def check(question: AnyQuestion, certificate: Certificate, deadline: Deadline) -> Bound:
    """The bound that a certificate proves, in one pass over the model. Raises ProofError if it proves none."""
    match question, certificate:
        case Question(), UpperCertificate():
            return Bound(Side.UPPER, prove_upper(question, certificate, deadline), certificate)
        case Question(), LowerCertificate():
            return Bound(Side.LOWER, prove_lower(question, certificate, deadline), certificate)
        case CostQuestion(), CostCertificate(side=Side.UPPER):
            return Bound(Side.UPPER, prove_cost_at_most(question, certificate, deadline), certificate)
        case CostQuestion(), CostCertificate(side=Side.LOWER):
            return Bound(Side.LOWER, prove_cost_at_least(question, certificate, deadline), certificate)
        case RateQuestion(), RateCertificate():
            return Bound(Side.LOWER, prove_rate_at_least(question, certificate, deadline), certificate)
    raise TypeError(f"a {type(certificate).__name__} answers no {type(question).__name__}")
