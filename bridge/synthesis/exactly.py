"""The optimum as a fraction, and the cheapest policy that attains it."""

from dataclasses import replace

import numpy as np

from bridge.arrays import ChoiceMask
from bridge.deadline import Deadline
from bridge.mdp.layers import Layer
from bridge.numerics.exact import check_exact_size, exact_optimum, keeps_value
from bridge.numerics.optimise import Objective, Outlook, optimise
from bridge.proof.certificates import Vector
from bridge.synthesis.plan import Plan
from bridge.synthesis.reach import Optimum, ParetoPoint, proved


def exactly(plan: Plan, optimum: Optimum, deadline: Deadline) -> Optimum:
    """Its last point is the policy. The bound is exact, and the checker has checked it in exact arithmetic."""
    reach = plan.reach
    check_exact_size(reach.mdp.states)
    exact, undecided = plan.product.exactly(deadline).mdp, ~reach.won & ~reach.prob0
    values, policy = exact_optimum(exact, undecided, reach.payoffs(reach.won), optimum.best.policy, deadline)
    certificate, bounds = proved(replace(reach, mdp=exact), Vector.of(values), deadline)

    def optimal(layer: Layer) -> ChoiceMask:
        return keeps_value(exact.build(int(np.searchsorted(exact.layer_start, layer.first))), values)

    cheapest = optimise(
        reach.mdp, undecided, Objective(0.0, 1.0), Outlook.at_first(np.zeros(len(values)), policy), deadline, optimal
    )
    point = ParetoPoint(cheapest.policy, float(values[-1]), float(cheapest.cost[-1]))
    # An estimate may lie above the truth, and must not be taken for a better policy.
    earlier = (replace(other, probability=min(other.probability, point.probability)) for other in optimum.points)
    return Optimum((*earlier, point), certificate, bounds, values.astype(float))
