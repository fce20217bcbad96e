"""Makes an estimate inductive by sweeps that only loosen it, as optimistic value iteration does.

See Hartmanns and Kaminski (2020). Where the components are small or mix quickly, it is many times faster than solving
for the correction.
"""

from bridge.arrays import ChoiceMask, Floats, Indices, Starts
from bridge.kernels import kernel, with_unsigned

_BONUS = 2e-14
"""For each change, relative to the value. It ends the sweeps, and a way of a million steps still keeps seven digits."""
_SMALLEST_BONUS = 1e-270
"""Covers the checker's allowance for underflow."""
_SWEEPS_OF_ANY = 4
_SPARE_UPDATES = 30
"""For each state of the layer. A component may take more sweeps than its share, while they last."""


@kernel
@with_unsigned("state choice entry end first last")
def loosen(
    choice_start: Starts,
    entry_start: Starts,
    target: Indices,
    probability: Floats,
    cost: Floats,
    checked: ChoiceMask,
    components: Starts,
    offset: int,
    high: Floats,
    low: Floats,
    sign: float,
    margin: float,
    trivial: float,
) -> bool:
    """Moves the values of a layer, which begins at `offset`, to the side of `sign` until every checked choice holds.

    It says whether they came to rest. `margin` is the relative room that is left for the checker's roundings.
    """
    spare = _SPARE_UPDATES * (len(choice_start) - 1)
    for component in range(len(components) - 1):
        first = components[component]
        last = components[component + 1]
        spare += _SWEEPS_OF_ANY * (last - first)
        moved = True
        while moved:
            moved = False
            spare -= last - first
            if spare < 0:
                return False
            state = last
            while state > first:  # A search numbered them, so a state's successors mostly come after it.
                state -= 1
                own = high[offset + state]
                step = 0.0
                for choice in range(choice_start[state], choice_start[state + 1]):
                    if not checked[choice]:
                        continue
                    size = cost[choice] if len(cost) else 0.0
                    drift = size
                    leaving = 0.0
                    entry = entry_start[choice]
                    end = entry_start[choice + 1]
                    while entry < end:
                        if target[entry] != offset + state:
                            difference = high[target[entry]] - own + low[target[entry]]
                            drift += probability[entry] * difference
                            size += probability[entry] * abs(difference) + _SMALLEST_BONUS * (difference != 0)
                            leaving += probability[entry]
                        entry += 1
                    excess = sign * drift + margin * size
                    if excess > 0:
                        if leaving == 0:
                            return False
                        step = max(step, excess / leaving)
                if step > 0 and own != trivial:
                    own += sign * (step + _BONUS * (abs(own) + step) + _SMALLEST_BONUS)
                    if not abs(own) < 1 / _SMALLEST_BONUS:
                        return False
                    high[offset + state] = own if sign * own < sign * trivial else trivial
                    moved = last - first > 1
    return True
