"""Storm's second opinion on the results of `check`."""

import contextlib
from dataclasses import replace

import numpy as np

from bridge.arrays import Floats
from bridge.commands import confirm
from bridge.deadline import Deadline
from bridge.errors import BridgeError, EngineError, InputError, OutOfTimeError, quote
from bridge.options import Options
from bridge.oracles.comparison import conflict
from bridge.programs.state_space import StateSpace
from bridge.properties.evaluator import Evaluator, Proved
from bridge.properties.second_opinion import StormsModel
from bridge.results import PropertyResult, Run

MAX_STATES = 10_000
MAX_TRANSITIONS = 100_000
"""Up to these sizes Storm is asked by default. It then takes about a second."""
_TOLERANCE = 1e-6
"""Storm aims at a hundredth of this."""


def _failure(result: PropertyResult, disagreement: str) -> EngineError:
    return EngineError(
        f"The check by Storm failed for {result.property}: {disagreement}. One of the two is wrong, so there is no "
        "answer. Please report this with the model. --no-confirm gives ours alone."
    )


class Confirmer:
    """For the properties of one model. Storm builds it once, when it is first asked."""

    def __init__(self, space: StateSpace, options: Options) -> None:
        self._space = space
        self._options = options
        self._model: StormsModel | None = None
        self._excuse = ""
        """Why it is asked no more."""
        is_small = len(space.states) <= MAX_STATES and len(space.motion.target) <= MAX_TRANSITIONS
        self.is_wanted = is_small and not space.motion.limits if options.confirm is None else options.confirm

    def _limit(self) -> Deadline:
        deadline = self._options.deadline()
        return deadline if self._options.confirm else deadline.at_most(confirm.PATIENCE_SECONDS)

    def confirmed(self, result: PropertyResult, evaluator: Evaluator) -> PropertyResult:
        """The result, with Storm's name if it agrees on every P, R and S within. Raises EngineError if it does not."""
        if not (self.is_wanted and result.lower is not None and evaluator.proved):
            return result
        opinions = []
        excuse = self._excuse
        try:
            if not excuse:
                opinions = self._opinions(evaluator)
        except BridgeError as error:
            if self._model and isinstance(error, InputError) and not self._options.confirm:
                return result  # Storm has no such property, which is no news unless it was asked for.
            excuse = str(error)
            if self._model is None or (isinstance(error, OutOfTimeError) and not self._options.confirm):
                self._excuse = excuse
        if excuse:
            return replace(result, note=f"{result.note} Storm gave no second opinion: {excuse}".lstrip())
        for proved, values in opinions:
            if self._conflict(proved, values):
                with contextlib.suppress(BridgeError):  # Floating point may have misled it, as on a very slow leak.
                    values = self._values(proved, evaluator, self._options.deadline(), exact=True)
            if found := self._conflict(proved, values):
                raise _failure(result, found)
        if self._model and (missed := self._model.missed_state):
            raise _failure(result, f"Storm reaches the state {quote(missed)}, and ltl-bridge does not")
        return replace(result, confirmed_by="storm") if result.proved else result

    def _opinions(self, evaluator: Evaluator) -> list[tuple[Proved, Floats]]:
        limit = self._limit()
        self._model = self._model or StormsModel(self._space, limit)
        return [(each, self._values(each, evaluator, limit)) for each in evaluator.proved]

    def _values(self, proved: Proved, evaluator: Evaluator, deadline: Deadline, *, exact: bool = False) -> Floats:
        assert self._model
        if not exact:
            try:
                return self._model.values(proved.query, proved.states, evaluator.states_where, deadline)
            except OutOfTimeError:
                raise
            except EngineError:  # Rounding can make its system singular.
                pass
        return self._model.values(proved.query, proved.states, evaluator.states_where, deadline, exact=True)

    def _conflict(self, proved: Proved, values: Floats) -> str:
        """At the state where Storm's value lies furthest outside the bounds. It is empty if there is none."""
        lower, upper, _ = proved.values.in_floats()
        nearest = np.clip(values, lower, upper)
        with np.errstate(invalid="ignore"):
            distance = np.where(values == nearest, 0, np.abs(values - nearest) / np.maximum(np.abs(nearest), 1))
        at = int(distance.argmax())
        state = quote(self._space.states[proved.states[at]])
        if np.isnan(values[at]):
            return f"ltl-bridge reaches the state {state}, and Storm does not"
        runs = [Run("Storm", "ok", 0.0, values[at]), Run("ltl-bridge", "ok", 0.0, lower=lower[at], upper=upper[at])]
        found = conflict(runs, _TOLERANCE)
        return found and f"in state {state}, {found}"
