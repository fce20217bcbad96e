"""Policy iteration (Howard, 1960). The robot's choices, nature's picks, fractions and ratios all use this loop."""

from collections.abc import Callable
from typing import TypeVar

from bridge.arrays import Array
from bridge.deadline import Deadline

_MOST_ITERATIONS = 200
"""It takes under thirty on every model that we know. More means that rounding is deciding ties."""

Values = TypeVar("Values")


def policy_iteration(
    policy: Array,
    evaluate: Callable[[Array], Values],
    improve: Callable[[Array, Values], Array | None],
    deadline: Deadline,
    most_iterations: float = _MOST_ITERATIONS,
) -> tuple[Array, Values]:
    """The last policy and its values. It ends when `improve` gives none, or one that was tried, or time is up."""
    tried: set[int] = set()
    values = evaluate(policy)
    while len(tried) < most_iterations and not deadline.passed:
        better = improve(policy, values)
        if better is None:
            break
        tried.add(hash(policy.tobytes()))
        if hash(better.tobytes()) in tried:
            break
        policy = better
        values = evaluate(policy)
    return policy, values
