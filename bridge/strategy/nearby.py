"""An action for a robot that is early or late, or has another charge, where a pruned strategy has no plan for that."""

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.strategy.machine import UNPLANNED, Claim, Machine


def nearby_mode(machine: Machine, claim: Claim, states: tuple[int, ...], vertex: int) -> int:
    """A mode that has a chance at this vertex and differs in the time and the charge alone, or UNPLANNED.

    It is the one that is least late, or else least early. Of those, it has the most charge that is no more than the
    robot's, or else the least.
    """
    if not machine.pruned or claim.chances is None or machine.is_stranded(states) or machine.verdict(states):
        return UNPLANNED
    clocks = [column for column, register in enumerate(machine.registers) if register.after_tick is not None]
    fixed = [column for column in range(len(states)) if column not in clocks and column != machine.battery]
    own = np.array([states])
    modes = np.flatnonzero(claim.chances[:, vertex] > 0)
    modes = modes[(machine.modes[modes][:, fixed] == own[:, fixed]).all(axis=1)]
    theirs = machine.modes[modes][:, clocks]

    def first_match(moving: Indices, still: Indices) -> Mask:
        while not (same := (moving == still).all(axis=1)).any():
            later = moving.copy()
            for position, column in enumerate(clocks):
                later[:, position] = machine.registers[column].after(moving[:, position], 1)
            if np.array_equal(later, moving):
                break
            moving = later
        return np.asarray(same)

    matching = first_match(own[:, clocks], theirs)
    modes = modes[matching if matching.any() else first_match(theirs, own[:, clocks])]
    if not len(modes):
        return UNPLANNED
    spare = np.zeros(1) if machine.battery is None else states[machine.battery] - machine.modes[modes, machine.battery]
    return int(modes[np.lexsort((np.abs(spare), spare < 0))[0]])
