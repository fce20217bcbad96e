"""The sizes, shares and tolerances at which the solver changes its ways. None of them can make a bound false."""

TINY_STATES = 100
"""Up to this size, a proof is so cheap that it is tried for every multiplier."""
EXHAUSTIVE_STATES = 5_000
"""Up to this size, searching to the last digit takes no time that a user would notice."""
MAX_EXACT_STATES = 20_000
"""The fractions of a slippery floor this large have thousands of digits."""
ROUGH_STATES = 30_000
"""Past this size, a rough pass comes first. It nearly always does, in half the time."""
HUGE_STATES = 200_000
"""Past this size, a way to a sure goal may be about a percent longer than the shortest, unless cost was asked for."""
VAST_STATES = 1_000_000
"""Past this size, it is enough that each step makes four fifths of its progress. More takes five times as long."""
MOST_STATES_TO_PROVE_STEPS = 1_000_000
"""Past this size, bounds on a cost that the model does not even state would add a quarter to the time."""

COARSE_WAY_ACCURACY = 0.2
"""Of one step's cost, for a vast model."""
EXACT_RESCUE_SECONDS = 30
"""What exact arithmetic may take, unasked, where floating point has left a gap."""
MAX_RELATIVE_LOSS = 1e-3
"""A small optimum must be met to this share of itself, however coarse the precision is."""
PROOF_SHARE = 0.05
"""Of the precision: what may lie between a strategy's estimate and its proved bound."""
PROMPTNESS_SHARE = 0.9
"""Of the precision: what may be spent on a shorter way. The rest covers the proof's own slack."""
FINEST_PRECISION = 1e-11
"""Relative. Floating point seldom proves more."""


def policy_accuracy(states: int, *, thorough: bool) -> float:
    """The share of one step's price that a choice must gain to be switched to."""
    if states <= EXHAUSTIVE_STATES:
        return 1e-9
    return 1e-3 if thorough else 1e-2


def way_accuracy(states: int, *, thorough: bool) -> float:
    """The same for a way to a sure goal, whose cost is all that there is to get right."""
    if states <= EXHAUSTIVE_STATES:
        return 1e-9
    if thorough or states <= HUGE_STATES:
        return 1e-4
    return 1e-2 if states <= VAST_STATES else COARSE_WAY_ACCURACY
