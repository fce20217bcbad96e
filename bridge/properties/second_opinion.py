"""Storm's own build of a model, on which it answers what we have proved."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bridge.arrays import TINY, Floats, Indices, Mask, StateMask, classify
from bridge.deadline import Deadline
from bridge.errors import EngineError, Notice
from bridge.model.rationals import Rationals
from bridge.programs.by_storm import built_by_storm
from bridge.programs.distributions import ROUNDED_ZERO
from bridge.programs.explicit.archive import listing_of
from bridge.programs.explicit.listing import MOST_RESCALED_EXACTLY, listed_space
from bridge.programs.packing import Lazy
from bridge.programs.state_space import RewardStructure, StateSpace
from bridge.programs.syntax import Expression
from bridge.properties.by_storm import storm_values

_ABSENT = -1


def _matched(theirs: StateSpace, ours: StateSpace) -> tuple[Indices, Indices]:
    """For each of Storm's states, ours with the same valuation, and the other way round. Either may be _ABSENT."""
    count = len(ours.states)
    columns = (np.append(ours.columns[name], theirs.columns[name]) for name in ours.columns if name in theirs.columns)
    first, same = classify(np.zeros(count + len(theirs.states), dtype=np.int8), *columns)
    if len(np.unique(same[:count])) < count:
        raise EngineError("its states lack some of the variables.")
    own = np.where(first[same[count:]] < count, first[same[count:]], _ABSENT)
    other = np.full(count + 1, _ABSENT)
    other[own] = np.arange(len(own))
    return own, other[:count]


class StormsModel:
    """Storm explores a PRISM or JANI model and works out its rewards. We tell it only where each state formula holds.

    A file that lists its states is given to it as we read it.
    """

    def __init__(self, space: StateSpace, deadline: Deadline) -> None:
        """Raises BridgeError if Storm cannot build it."""
        self.ours = self.theirs = space
        self.our_state = self.their_state = np.arange(len(space.states))
        if space.motion.limits:
            raise EngineError("it cannot check this on intervals.")
        if space.motion.mdp.probability.min() <= TINY:
            raise EngineError("a probability is too small for its floats.")
        if space.for_storm:
            small = len(space.motion.target) <= MOST_RESCALED_EXACTLY
            archive = built_by_storm(space.for_storm(), deadline, exact=small)
            with warnings.catch_warnings(action="ignore", category=Notice):  # Ours have been given.
                self._built = listed_space(listing_of(archive, space.source), space.source)
            self.our_state, self.their_state = _matched(self._built, space)
            rewards = Lazy({name: partial(self._rewards, name) for name in space.rewards})
            self.theirs = replace(self._built, rewards=rewards, reward_names=space.reward_names)

    @cached_property
    def missed_state(self) -> str | None:
        """The name of a state that Storm reaches and we do not, though we have explored the one before it."""
        if self.ours.stopped is None or not (absent := self.our_state == _ABSENT).any():
            return None
        mdp = self.theirs.motion.mdp
        explored = ~absent & ~self.ours.stopped[self.our_state]
        # Floating point can leave it an edge whose probability is 0.
        reached = np.append(self.theirs.initial, mdp.target[explored[mdp.source] & (mdp.probability > ROUNDED_ZERO)])
        return next((self.theirs.states[state] for state in reached[absent[reached]][:1]), None)

    @cached_property
    def _our_choice(self) -> Indices:
        """For each of Storm's choices: ours in the same position, or the last if we have fewer."""
        theirs = self._built.motion.mdp
        start = self.ours.motion.choice_start
        state = np.maximum(self.our_state, 0)[theirs.owner]
        position = np.arange(theirs.choices) - theirs.choice_start[theirs.owner]
        choice: Indices = np.minimum(start[state] + position, start[state + 1] - 1)
        return choice

    def _require_same_order(self) -> None:
        """Raises EngineError unless the choices in the same position lead to the same, where a state has several."""
        ours = self.ours.motion.mdp
        theirs = self._built.motion.mdp
        mark = np.random.default_rng(0).random(ours.states)
        differs = ~np.isclose(theirs.expectation(mark[self.our_state]), ours.expectation(mark)[self._our_choice])
        has_several = (np.diff(ours.choice_start) > 1)[self.our_state] & (self.our_state != _ABSENT)
        if (differs & has_several[theirs.owner]).any():
            raise EngineError("it is given a reward expression by the order of the choices, and has another.")

    def _rewards(self, name: str) -> RewardStructure:
        """Ours stand in at a deadlock, where Storm drops them, and for an expression, which it is not given."""
        built = self._built
        variable, _, counted = name.partition(" by ")
        ours = self.ours.rewards[name]
        if any(part and (part.positive & (part.values() <= TINY)).any() for part in (ours.on_states, ours.on_choices)):
            raise EngineError("a reward is too small for its floats.")
        theirs = built.rewards.get(variable)
        if not theirs and ours.on_choices:
            self._require_same_order()

        def part(own: Rationals | None, other: Rationals | None, items: Indices, is_stuck: Mask) -> Rationals | None:
            if not theirs or (counted and not own):
                return own[items] if own else None
            nothing = Rationals.same(0, len(items))
            return (own[items] if own else nothing).where(is_stuck, other or nothing)

        stuck = built.labels["deadlock"]
        return RewardStructure(
            part(ours.on_states, theirs.on_states if theirs else None, self.our_state, stuck),
            part(
                ours.on_choices, theirs.on_choices if theirs else None, self._our_choice, stuck[built.motion.mdp.owner]
            ),
        )

    def values(
        self,
        query: Expression,
        states: Indices,
        states_where: Callable[[Expression], StateMask],
        deadline: Deadline,
        *,
        exact: bool = False,
    ) -> Floats:
        """At each of these states of ours, or NaN if Storm does not reach it. `states_where` speaks of ours too."""

        def their_states_where(condition: Expression) -> StateMask:
            holds: StateMask = states_where(condition)[self.our_state] & (self.our_state != _ABSENT)
            return holds

        theirs = self.their_state[states]
        values = storm_values(query, theirs, self.theirs, their_states_where, deadline, exact=exact)
        return np.where(theirs == _ABSENT, np.nan, values)
