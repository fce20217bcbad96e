"""A model checker's model, state by state: what PRISM, JANI, DRN and UMB files have in common."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bridge import isolation
from bridge.arrays import EPSILON, Array, Floats, Indices, StateMask, classify, run_starts, starts
from bridge.backends import umb
from bridge.backends.storm.answers import MOST_READ_ONE_BY_ONE, BuiltModel
from bridge.deadline import Deadline
from bridge.errors import EngineError, InputError, OutOfTimeError, TooLargeError, quote, suggest
from bridge.files import read_bytes
from bridge.kernels import load_compiler
from bridge.mdp.sparse import Mdp
from bridge.model.environment import Motion
from bridge.model.rationals import Rationals, meant
from bridge.model.vertices import NamedVertices, Valuations
from bridge.readers.distributions import NEVER_ROUNDING
from bridge.readers.findings import Findings
from bridge.readers.prism.evaluation import evaluate
from bridge.readers.prism.scope import Scope
from bridge.readers.prism.syntax import BOOL, INT, STEPS, Expression, Property
from bridge.readers.text import read_text

MAX_BUILD_BYTES = 6 << 30
MOST_EXACT_TRANSITIONS = 50_000
"""`check` builds a model up to this size a second time, in fractions, which takes under a second."""
OUT_OF_BOUNDS = "out_of_bounds"
"""Storm's label for where an update that leaves a variable's range leads."""
_SIMPLIFYING_ROUNDINGS = 4
"""`meant` moves a float by at most this many."""
_UNNAMED = "step"


@dataclass(frozen=True)
class Building:
    """How a file is to be read."""

    constants: Mapping[str, object]
    deadline: Deadline
    always_exact: bool = True
    """Otherwise a large model is built in floats, which is several times faster."""
    starts: tuple[str, ...] = ()
    """Names of states that the model must have, even if its own start does not reach them."""
    goal: Expression | None = None
    """Nothing that follows it matters, so a large PRISM model is not explored beyond it."""

    def by_storm(
        self, content: str, language: str, path: Path, goal: str = "", *, exact: bool | None = None
    ) -> BuiltModel:
        exact = self.always_exact if exact is None else exact
        try:
            built: BuiltModel = isolation.call(
                "bridge.backends.storm.building:build",
                *(content, language, exact, str(path), goal),
                tool="Storm",
                deadline=self.deadline,
                memory=MAX_BUILD_BYTES,
                meanwhile=load_compiler,  # A model that takes long to build will need compiled kernels.
            )
        except isolation.OutOfMemoryError as error:
            raise TooLargeError(f"{path}: {error} Use smaller constants.") from None
        except OutOfTimeError:
            raise
        except EngineError as error:
            raise InputError(f"{path}: {error} Check that Storm can build it.") from None
        small = len(built.archive.mdp.target) <= MOST_EXACT_TRANSITIONS
        return self.by_storm(content, language, path, exact=True) if small and not exact else built


@dataclass(frozen=True, eq=False)
class StateSpace:
    source: Path
    motion: Motion
    is_chain: bool
    initial: Indices
    states: Valuations
    labels: Mapping[str, StateMask]
    rewards: Mapping[str, tuple[Rationals | None, ...]]
    """For the states, and for the choices."""
    scope: Scope
    caveat: str = ""
    """What "proved" means, where the probabilities are not exactly the file's."""
    properties: tuple[Property, ...] = ()
    """Those that the file itself holds."""
    derived_rewards: Mapping[str, tuple[Rationals | None, ...]] = field(default_factory=dict)
    """Those that only its properties use."""

    def values(self, expression: Expression) -> Array:
        """Of a plain expression, in each state."""
        return np.broadcast_to(evaluate(expression, self.states.columns, self.labels), len(self.states))

    def reward_structure(self, name: str | int | None) -> tuple[Rationals | None, ...]:
        """By its name, or its number from 1. The default is the first."""
        if name == STEPS:
            return None, Rationals.ones(len(self.motion.choice_action))
        names = list(self.rewards)
        known = {**self.derived_rewards, **self.rewards}
        name = 1 if name is None else name
        if isinstance(name, int) and 1 <= name <= len(names):
            name = names[name - 1]
        if not isinstance(name, str) or name not in known:
            raise InputError(f"{self.source}: it has no reward structure {quote(name)}. {suggest(str(name), names)}")
        return known[name]

    def step_rewards(self, name: str | int | None) -> Rationals:
        """For each choice: its own reward, and its state's."""
        on_states, on_choices = self.reward_structure(name)
        total = on_choices or Rationals.of([0])[np.zeros(len(self.motion.choice_action), dtype=np.int32)]
        return total.combined(on_states[self.motion.mdp.owner], operator.add) if on_states else total


def _amounts(floats: Floats | None, findings: Findings) -> Rationals | None:
    if floats is not None and not np.isfinite(floats).all():
        raise findings.failure(None, "a reward is infinite or no number. Look for a division by 0.")
    return None if floats is None else Rationals.of_floats(floats, meant)


def _actions(archive: umb.Archive, prefix: str) -> tuple[tuple[str, ...], Indices]:
    """A state's second choice with the same label is `label#2`, and so on."""
    owner = archive.mdp.owner
    label = archive.action
    names = [name.removeprefix(prefix) for name in archive.actions]
    if label is None or archive.is_chain:
        label = np.zeros(len(owner), dtype=np.int32)
        names = [""]
    distinct, same = np.unique([name or _UNNAMED for name in names], return_inverse=True)
    label = same[label]
    order = np.argsort(owner.astype(np.int64) * len(distinct) + label, kind="stable")
    first = run_starts(owner[order], label[order])
    repeat = np.empty(len(owner), dtype=np.int64)
    repeat[order] = np.arange(len(owner)) - np.repeat(first, np.diff(first, append=len(owner)))
    example, action = classify(label, repeat)
    return tuple(str(distinct[label[at]]) + (f"#{repeat[at] + 1}" if repeat[at] else "") for at in example), action


def _probabilities(built: BuiltModel, states: Valuations, roundings: int, findings: Findings) -> tuple[Rationals, int]:
    """Rescaled to sum to 1, with their number of roundings. It is 1 if they are fractions that do so exactly."""
    mdp = built.archive.mdp
    exact = built.probability
    total = mdp.sum_entries(mdp.probability)
    for wrong in np.flatnonzero(~(np.abs(total - 1) <= NEVER_ROUNDING) | ~mdp.all_entries(mdp.probability >= 0))[:1]:
        cause = "include a negative one" if abs(total[wrong] - 1) <= NEVER_ROUNDING else f"sum to {total[wrong]:.10g}"
        message = f"the probabilities of a choice in state {quote(states[mdp.owner[wrong]])} {cause}."
        raise findings.failure(None, f"{message} Make them a distribution.")
    longest = int(mdp.lengths.max())
    off = np.abs(total - 1) > (roundings + longest) * EPSILON
    for first in np.flatnonzero(off)[:1]:
        state = quote(states[mdp.owner[first]])
        findings.notice(None, f"the probabilities of {off.sum():,} choices, as in state {state}, were rescaled to 1.")
    small = len(mdp.target) <= MOST_READ_ONE_BY_ONE
    if small and (exact or roundings == 1):  # A file of floats means the fractions that they were made from.
        return (exact or Rationals.of_floats(mdp.probability, meant)).normalised(mdp.entry_start)[0], 1
    if exact:  # Two fractions that differ by a rounding may have been read as one.
        return exact.normalised(mdp.entry_start)[0] if off.any() else exact, after_rescaling(2, mdp)
    if small:
        fractions = Rationals.of_floats(mdp.probability, meant)
        return fractions.normalised(mdp.entry_start)[0], after_rescaling(roundings, mdp)
    rescaled = mdp.probability / mdp.per_entry(total) if off.any() else mdp.probability
    return Rationals.of_floats(rescaled), after_rescaling(roundings, mdp)


def after_rescaling(roundings: int, mdp: Mdp) -> int:
    """The roundings in a number that had these, was taken for a simple fraction, and divided by its choice's sum."""
    return 2 * (roundings + _SIMPLIFYING_ROUNDINGS + int(mdp.lengths.max()))


def states_of(archive: umb.Archive, names: Mapping[str, str] | None = None) -> Valuations:
    """`names` gives the archive's name for each variable, in the order that a state's name has them."""
    own = {name: name for name in archive.variables if name != "_OutOfBoundsBit"} if names is None else names
    return Valuations({name: archive.variables[theirs] for name, theirs in own.items()}, archive.mdp.states)


def state_space(
    built: BuiltModel,
    path: Path,
    states: Valuations,
    *,
    prefix: str = "",
    roundings: int = 1,
    numbers: Rationals | None = None,
) -> StateSpace:
    """`prefix` is taken off the names of actions and rewards. `numbers` replace the archive's probabilities."""
    archive = built.archive
    findings = Findings(str(path))
    mdp = archive.mdp
    labels = {**archive.labels, "init": archive.initial}
    if not archive.initial.any():
        raise findings.failure(None, "no state is initial. Name one.")
    labels.setdefault("deadlock", np.zeros(mdp.states, dtype=bool))
    if labels["deadlock"].any():
        example = quote(states[int(labels["deadlock"].argmax())])
        findings.notice(None, f"{labels['deadlock'].sum():,} deadlock states, such as {example}, now stay in place.")
    probability, roundings = (numbers, 1) if numbers else _probabilities(built, states, roundings, findings)
    actions, action = _actions(archive, prefix)
    motion = Motion(
        NamedVertices(states),
        actions,
        mdp.choice_start,
        action,
        mdp.entry_start,
        mdp.target,
        probability,
        roundings=roundings,
    )
    if not (kept := probability.positive).all():
        entry_start = starts(mdp.sum_entries(kept.astype(np.int64)))
        motion = replace(motion, entry_start=entry_start, target=mdp.target[kept], probability=probability[kept])
    rewards = built.rewards or {
        name: tuple(_amounts(each, findings) for each in both) for name, both in archive.rewards.items()
    }
    types = {name: BOOL if column.dtype == bool else INT for name, column in states.columns.items()}
    return StateSpace(
        path,
        motion,
        archive.is_chain,
        np.flatnonzero(archive.initial).astype(np.int32),
        states,
        dict(sorted(labels.items())),
        {name.removeprefix(prefix): amounts for name, amounts in rewards.items()},
        Scope(types, labels=dict.fromkeys(labels)),
    )


def read_explicit(path: Path, building: Building) -> StateSpace:
    """A DRN or UMB file, which lists its states. They are named by their numbers, unless they have valuations."""
    if path.suffix.lower() == ".drn":
        built = building.by_storm(read_text(path), "drn", path)
    else:
        try:
            built = BuiltModel(umb.loads(read_bytes(path)))
        except umb.UnreadableError as error:
            raise InputError(f"{path}: cannot be read as UMB: {error}. Export it again.") from None
    states = states_of(built.archive)
    if states.columns and len(classify(*states.columns.values())[0]) < len(states):
        states = Valuations({}, len(states))
    return state_space(built, path, states)
