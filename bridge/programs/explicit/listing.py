"""Checks a model whose file lists its transitions, and makes it a state space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bridge.arrays import EPSILON, Array, Indices, StateMask, classify, mask_of, run_starts, starts
from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals
from bridge.model.sums import NEVER_ROUNDING
from bridge.model.vertices import Valuations
from bridge.programs.distributions import ROUNDED_ZERO
from bridge.programs.scope import Scope
from bridge.programs.state_space import RewardStructure, StateSpace, Transitions, motion_of
from bridge.programs.syntax import BOOL, INT

MOST_RESCALED_EXACTLY = 200_000
"""Transitions. Rescaling this many fractions takes a second. Past it, the bounds allow for sums that are nearly 1."""
_READING_ROUNDINGS = 6
"""Between a float in a file and the simple fraction that it was made from, at most."""


@dataclass(frozen=True, eq=False)
class Listing:
    """The choices are in the order of their states, and the entries in any order."""

    is_chain: bool
    states: int
    owner: Indices
    """For each choice. A state with none is a deadlock."""
    choice: Indices
    """For each entry."""
    target: Indices
    probability: Rationals | Limits
    actions: Sequence[str]
    action: Indices
    labels: Mapping[str, StateMask]
    rewards: Mapping[str, RewardStructure]
    line: Indices | None = None
    """For each choice."""
    variables: Mapping[str, Array] = field(default_factory=dict)


def listed_space(listing: Listing, path: Path) -> StateSpace:
    """Its states are named by their numbers, unless they have valuations that tell them apart."""
    findings = Findings(str(path))
    columns = listing.variables
    are_distinct = columns and len(classify(*columns.values())[0]) == listing.states
    states = Valuations(columns if are_distinct else {}, listing.states)
    stuck = np.flatnonzero(~mask_of(listing.states, listing.owner))
    labels = {**listing.labels}
    labels["deadlock"] = labels.get("deadlock", False) | mask_of(listing.states, stuck)
    if not np.any(labels.get("init", False)):
        raise findings.failure(None, 'no state is initial. Give one the label "init".')
    checked = _Checks(listing, states, findings)
    owner = np.append(listing.owner, stuck)
    order = np.argsort(owner, kind="stable")
    choice = np.argsort(order)[np.append(listing.choice, len(listing.owner) + np.arange(len(stuck)))]
    target = np.append(listing.target, stuck).astype(np.int32)
    key = choice * listing.states + target
    entries = np.argsort(key, kind="stable")
    first = run_starts(key[entries])
    entry_start = starts(np.bincount(choice[entries[first]]))

    def merged(numbers: Rationals) -> Rationals:
        every = Rationals.join([checked.without_negatives(numbers), Rationals.ones(len(stuck))])[entries]
        return every if len(first) == len(entries) else every.summed(np.append(first, len(entries)))

    probability: Rationals | Limits
    if isinstance(listing.probability, Limits):
        probability, roundings = Limits(*map(merged, listing.probability)), 1
        checked.require_room(listing.probability)
    else:
        is_off = checked.is_off(listing.probability)
        probability, roundings = _rescaled(merged(listing.probability), entry_start, is_off)
    names = ["", *listing.actions]
    action = np.append(listing.action + 1, np.zeros(len(stuck), dtype=int))[order] * (not listing.is_chain)
    listed = Transitions(
        starts(np.bincount(owner)), entry_start, target[entries[first]], probability, names, action, roundings
    )
    rewards = {
        name: each._replace(
            on_choices=each.on_choices and Rationals.join([each.on_choices, Rationals.same(0, len(stuck))])[order]
        )
        for name, each in listing.rewards.items()
    }
    types = {name: BOOL if column.dtype == bool else INT for name, column in columns.items()}
    return StateSpace(
        path,
        motion_of(listed, states, states.__getitem__, labels["deadlock"], findings),
        listing.is_chain,
        np.flatnonzero(labels["init"]).astype(np.int32),
        states,
        columns,
        dict(sorted(labels.items())),
        rewards,
        list(rewards),
        Scope(types, labels=dict.fromkeys(labels)),
    )


def _rescaled(probability: Rationals, entry_start: Indices, is_off: bool) -> tuple[Rationals, int]:
    """So that each choice's sum is 1, and the number of roundings that are left."""
    if is_off or len(probability) <= MOST_RESCALED_EXACTLY:
        return probability.normalised(entry_start)[0], 1
    return probability, 2 * (_READING_ROUNDINGS + 2 * int(np.diff(entry_start).max()))


class _Checks:
    """Each raises at the first choice that fails it."""

    def __init__(self, listing: Listing, states: Valuations, findings: Findings) -> None:
        self.listing = listing
        self.states = states
        self.findings = findings
        owner = listing.owner
        self.lengths = np.bincount(listing.choice, minlength=len(owner))
        self.refuse(np.flatnonzero(self.lengths == 0), "are missing")
        self.refuse(listing.choice[listing.target >= listing.states], f"lead past the last state, {listing.states - 1}")
        if listing.is_chain:
            self.refuse(1 + np.flatnonzero(np.diff(owner) == 0), "are its second ones, which a DTMC cannot have")

    def refuse(self, choices: Indices, cause: str) -> None:
        for choice in choices[:1]:
            line = None if self.listing.line is None else Line(int(self.listing.line[choice]))
            state = quote(self.states[self.listing.owner[choice]])
            raise self.findings.failure(
                line, f"the probabilities of a choice in state {state} {cause}. Make them a distribution."
            )

    def sums(self, numbers: Rationals) -> Array:
        return np.bincount(self.listing.choice, numbers.values(), len(self.lengths))

    def without_negatives(self, numbers: Rationals) -> Rationals:
        self.refuse(self.listing.choice[numbers.values() < -ROUNDED_ZERO], "include a negative one")
        return numbers.positive_part()

    def require_room(self, limits: Limits) -> None:
        """Of intervals. A sum that floating point cannot tell from 1 is checked exactly later."""
        slack = self.lengths * EPSILON
        self.refuse(self.listing.choice[limits.high.values() > 1], "include one above 1")
        self.refuse(np.flatnonzero(self.sums(limits.low) > 1 + slack), "sum to more than 1 at their low ends")
        self.refuse(np.flatnonzero(self.sums(limits.high) < 1 - slack), "sum to less than 1 at their high ends")

    def is_off(self, probability: Rationals) -> bool:
        """Whether some sum misses 1 by more than floating point explains, and is to be rescaled."""
        total = self.sums(probability)
        wrong = np.flatnonzero(np.abs(total - 1) > NEVER_ROUNDING)
        self.refuse(wrong, f"sum to {total[wrong[0]]:.10g}" if len(wrong) else "")
        off = np.flatnonzero(np.abs(total - 1) > (1 + self.lengths.max(initial=0)) * EPSILON)
        for choice in off[:1]:
            state = quote(self.states[self.listing.owner[choice]])
            self.findings.notice(
                None, f"the probabilities of {len(off):,} choices, as in state {state}, were rescaled to 1."
            )
        return bool(len(off))
