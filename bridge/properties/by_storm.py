"""Hands Storm one operator of a property. It gets the model as a matrix, with a label for each state formula."""

from collections.abc import Callable, Iterable

import numpy as np

from bridge import isolation
from bridge.arrays import Floats, StateMask, mask_of
from bridge.backends import umb
from bridge.backends.storm import STORM_MODULE
from bridge.deadline import Deadline
from bridge.errors import BridgeError, InputError, NegativeRewardError, TooLargeError
from bridge.model.rationals import Rationals
from bridge.programs.evaluation import exact_value
from bridge.programs.paths import whole_range
from bridge.programs.state_space import RewardStructure, StateSpace
from bridge.programs.syntax import BOOL, Bound, Expression, Query

_FORMS = {
    "total": "C",
    "average": "LRA",
    "cumulative": "C<={}",
    "instant": "I={}",
    "!": "!({})",
    "=>": "(!({})) | ({})",
}
_FORMS |= {"R": "!((!({0})) U{bound} (!({1})))", "W": "!((!({1})) U{bound} ((!({0})) & (!({1}))))"}
_FORMS |= {"<=>": "(({0}) & ({1})) | ((!({0})) & (!({1})))", "U": "({0}) U{bound} ({1})"}


_SPANS = ("total", "average", "cumulative", "instant")
_MOST_EXACT_TRANSITIONS = 200_000
"""Writing this many fractions takes a second."""
_PRECISION = 1e-8
"""A hundredth of what a second opinion is allowed."""


class ParetoCurve(BridgeError):
    """In place of a value, where several objectives are optimised at once."""

    def __init__(self, points: tuple[tuple[float, ...], ...]) -> None:
        super().__init__("It has no single value, but a Pareto curve.")
        self.points = points


class _Writer:
    """Prints a property for Storm, and gathers the labels and the rewards that it names."""

    def __init__(self, space: StateSpace, states_where: Callable[[Expression], StateMask]) -> None:
        self.space = space
        self.states_where = states_where
        self.labels: dict[str, StateMask] = {}
        self.rewards: dict[str, RewardStructure] = {}

    def structure(self, name: str | Expression | None) -> str:
        """The reference to a reward structure."""
        structure = self.space.reward_structure(name)
        if any(part and part.negative.any() for part in (structure.on_states, structure.on_choices)):
            raise NegativeRewardError("Storm cannot be relied on where a reward is negative.")
        self.rewards[own := f"r{len(self.rewards)}"] = structure._replace(
            on_states=structure.on_states or Rationals.same(0, len(self.space.states))
        )
        return f'{{"{own}"}}'

    def query(self, expression: Expression, in_multi: bool = False) -> str:
        """The text of a P, R or S operator."""
        query: Query = expression.value
        head = {"probability": "P", "steady": "LRA"}.get(expression.operator) or "R" + self.structure(query.rewards)
        asked = f"{'' if self.space.is_chain else query.strategy or ''}=?"
        if in_multi and query.threshold:
            asked = f"{query.threshold.relation}{float(exact_value(query.threshold.amount.value))!r}"
        path = expression.operands[0]
        is_plain_goal = path.operator == "F" and not path.value and path.operands[0].type == BOOL
        if expression.operator == "reward" and not (is_plain_goal or path.operator in _SPANS):
            raise InputError("Storm gathers a reward only until a state formula holds.")
        return f"{head}{asked} [ {self.path(expression.operands[0])} ]"

    def bound(self, bound: Bound | None) -> str:
        """The text of a bound on steps or on a reward."""
        if bound and bound.rewards:
            limits = (
                f"rew{self.structure(bound.rewards)}{sign}{exact_value(amount.value)}" for sign, amount in bound.limits
            )
            return f"^{{{','.join(limits)}}}"
        first, last = whole_range(bound) if bound else (0, None)
        return (f">={first}" if first else "") if last is None else f"[{first},{last}]" if first else f"<={last}"

    def path(self, path: Expression) -> str:
        """The text of a path formula, with a label for each state formula."""
        if path.type == BOOL:
            self.labels[name := f"l{len(self.labels)}"] = self.states_where(path)
            return f'"{name}"'
        if path.operator in ("cumulative", "instant"):
            return _FORMS[path.operator].format(path.operands[0].value)
        terms = list(map(self.path, path.operands))
        if path.operator in ("&", "|"):
            return f" {path.operator} ".join(f"({term})" for term in terms)
        return _FORMS.get(path.operator, path.operator + "{bound} ({0})").format(*terms, bound=self.bound(path.value))


def storm_values(
    expression: Expression,
    space: StateSpace,
    states_where: Callable[[Expression], StateMask],
    deadline: Deadline,
    *,
    exact: bool = False,
) -> Floats:
    """For each state, by Storm's sound method or in fractions. A threshold outside `multi` is left to the caller."""
    if space.motion.limits:
        raise InputError("Storm cannot answer it on intervals.")
    writer = _Writer(space, states_where)
    if isinstance(expression.value, Query):
        text = writer.query(expression)
    elif expression.operator != "multi":
        raise InputError("Storm has no E or A.")
    elif all(isinstance(operand.value, Query) for operand in expression.operands):
        text = f"multi({', '.join(writer.query(operand, True) for operand in expression.operands)})"
    else:
        raise expression.place.error("multi takes P and R operators.")
    content = _as_drn(space, writer) if exact else _as_umb(space, writer)
    values: Floats | bool | tuple[tuple[float, ...], ...]
    values = isolation.call(
        f"{STORM_MODULE}:value_on_matrix", content, text, _PRECISION, tool="Storm", deadline=deadline
    )
    if isinstance(values, tuple):
        raise ParetoCurve(values)
    if isinstance(values, bool) and expression.type != BOOL:
        raise InputError("Storm finds no strategy that meets the thresholds and keeps every reward finite.")
    return np.broadcast_to(values, len(space.states)).astype(float)


def _as_umb(space: StateSpace, writer: _Writer) -> bytes:
    rewards = {
        name: (on_states.values() if on_states else None, on_choices.values() if on_choices else None)
        for name, (on_states, on_choices, *_) in writer.rewards.items()
    }
    initial = mask_of(len(space.states), space.initial)
    return umb.dumps(umb.Archive(space.motion.mdp, space.is_chain, initial, writer.labels, rewards=rewards))


def _as_drn(space: StateSpace, writer: _Writer) -> str:
    """With fractions, for a small model. DRN lacks a label that is never true, so a last state has them all."""
    motion = space.motion
    count = len(space.states)
    if len(motion.target) > _MOST_EXACT_TRANSITIONS:
        raise TooLargeError("The model is too large for Storm's exact arithmetic.")
    labels = {"init": mask_of(count, space.initial), **writer.labels}

    def amounts(parts: Iterable[Rationals | None], item: int) -> str:
        return f"[{', '.join(str(part.at(item) if part else 0) for part in parts)}]" if writer.rewards else ""

    lines = [
        f"@type: {'DTMC' if space.is_chain else 'MDP'}",
        "@parameters",
        "",
        "@reward_models",
        " ".join(writer.rewards),
    ]
    lines += ["@nr_states", str(count + 1), "@nr_choices", str(motion.mdp.choices + 1), "@model"]
    for state in range(count):
        own = amounts((each.on_states for each in writer.rewards.values()), state)
        lines.append(" ".join(filter(None, [f"state {state}", own, *(name for name in labels if labels[name][state])])))
        for choice in motion.choices_at(state):
            lines.append(
                f"\taction 0 {amounts((each.on_choices for each in writer.rewards.values()), choice)}".rstrip()
            )
            lines += [f"\t\t{target} : {chance}" for target, chance in motion.moves(choice)]
    return "\n".join([*lines, " ".join([f"state {count}", *writer.labels]), "\taction 0", f"\t\t{count} : 1", ""])
