"""Hands Storm one operator of a property. It gets the model as a matrix, with a label for each state formula."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bridge import isolation
from bridge.arrays import Floats, Indices, StateMask, mask_of
from bridge.backends import umb
from bridge.backends.storm import REWARD_BOUND, STORM_MODULE
from bridge.deadline import Deadline
from bridge.errors import BridgeError, EngineError, InputError, NegativeRewardError, TooLargeError
from bridge.model.rationals import Rationals
from bridge.programs.evaluation import exact_value
from bridge.programs.paths import whole_range
from bridge.programs.scope import applied
from bridge.programs.state_space import RewardStructure, StateSpace
from bridge.programs.syntax import BOOL, Bound, Expression, Limit, Query, literal

_FORMS = {
    "total": "C",
    "average": "LRA",
    "cumulative": "C<={}",
    "instant": "I={}",
    "!": "!({})",
    "=>": "(!({})) | ({})",
}
_FORMS |= {"R": "!((!({0})) U (!({1})))", "W": "!((!({1})) U ((!({0})) & (!({1}))))"}
_FORMS |= {"<=>": "(({0}) & ({1})) | ((!({0})) & (!({1})))", "U": "({0}) U{bound} ({1})"}


_AS_UNTIL = {"F": ("true", "{0}"), "U": ("{0}", "{1}"), "G": ("true", "!({0})")}
_AS_UNTIL |= {"R": ("!({0})", "!({1})"), "W": ("!({1})", "(!({0})) & (!({1}))")}
"""The two sides of the U that each operator is, or is the negation of."""
_LONGEST_WRITTEN_OUT = 12
"""Steps. Storm's automaton can double with each."""
_SPANS = ("total", "average", "cumulative", "instant")
_MOST_EXACT_TRANSITIONS = 200_000
"""Writing this many fractions takes a second."""
_MOST_EXACT_MULTI_TRANSITIONS = 2_000
_EXACT_MULTI_SECONDS = 5.0
"""Several objectives are first tried in fractions, up to this size and for this long."""
_MULTI_SLACK = Fraction(1, 10**5)
"""Ten times the precision to which Storm finds the Pareto curve."""
_INFINITE = "A reward can be infinite, and Storm takes only finite ones. Bound it, as in C<=k."
_TOO_CLOSE = "The thresholds are too close to what can be met for Storm to call."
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

    def query(self, expression: Expression, slack: Fraction | None = None, margin: Fraction = Fraction(0)) -> str:
        """The text of a P, R or S operator. Only with a `slack` has it its threshold, which is looser by that share.

        A strict threshold is tighter by the `margin`.
        """
        query: Query = expression.value
        head = {"probability": "P", "steady": "LRA"}.get(expression.operator) or "R" + self.structure(query.rewards)
        asked = f"{'' if self.space.is_chain else query.strategy or ''}=?"
        if slack is not None and query.threshold:
            relation, amount = query.threshold
            limit = exact_value(amount.value)
            if not (expression.operator == "probability" and limit == 1):
                limit *= 1 + slack if relation.startswith("<") else 1 - slack
            limit += {">": margin, "<": -margin}.get(relation, 0) * max(limit, Fraction(1))
            if limit < 0 or (expression.operator == "probability" and limit > 1 and margin):
                raise InputError(_TOO_CLOSE)
            asked = f"{relation}{limit.numerator}/{limit.denominator}"
        path = expression.operands[0]
        is_plain_goal = path.operator == "F" and not path.value and path.operands[0].type == BOOL
        if expression.operator == "reward" and not (is_plain_goal or path.operator in _SPANS):
            raise InputError("Storm gathers a reward only until a state formula holds.")
        return f"{head}{asked} [ {self.path(path, outermost=True)} ]"

    def bound(self, bound: Bound | None) -> str:
        """The text of a bound on steps or on a reward."""
        if bound and bound.rewards:
            limits = (
                f"rew{self.structure(bound.rewards)}{sign}{exact_value(amount.value)}" for sign, amount in bound.limits
            )
            return f"^{{{','.join(limits)}}}"
        first, last = whole_range(bound) if bound else (0, None)
        return (f">={first}" if first else "") if last is None else f"[{first},{last}]" if first else f"<={last}"

    def path(self, path: Expression, *, outermost: bool = False) -> str:
        """The text of a path formula, with a label for each state formula."""
        if path.type == BOOL:
            self.labels[name := f"l{len(self.labels)}"] = self.states_where(path)
            return f'"{name}"'
        if path.operator in ("cumulative", "instant"):
            return _FORMS[path.operator].format(path.operands[0].value)
        terms = list(map(self.path, path.operands))
        is_plain_until = outermost and path.operator in ("F", "U") and all(each.type == BOOL for each in path.operands)
        if path.value and (not is_plain_until or _has_no_end(path.value)):
            return _written_out(path, terms)
        if path.operator in ("&", "|"):
            return f" {path.operator} ".join(f"({term})" for term in terms)
        return _FORMS.get(path.operator, path.operator + "{bound} ({0})").format(*terms, bound=self.bound(path.value))


def _has_no_end(bound: Bound) -> bool:
    return not bound.rewards and whole_range(bound)[1] is None


def _written_out(path: Expression, terms: list[str]) -> str:
    """A window as a chain of X. Storm takes one as it stands only on an outermost F or U, and with an end."""
    first, last = (0, None) if path.value.rewards else whole_range(path.value)
    if path.value.rewards or path.operator == "X" or max(first, last or 0) > _LONGEST_WRITTEN_OUT:
        raise InputError("Storm cannot take this bound here.")
    stay, goal = (form.format(*terms) for form in _AS_UNTIL[path.operator])
    text = f"({stay}) U ({goal})" if last is None else goal
    for step in reversed(range(first if last is None else last)):
        text = f"({goal}) | " * (step >= first) + f"(({stay}) & (X ({text})))"
    return text if path.operator in "FU" else f"!({text})"


def _as_failure(expression: Expression) -> Expression | None:
    """For the probability of a bounded G, R or W: that of its failure, which is a U."""
    path = expression.operands[0]
    if expression.operator != "probability" or path.operator not in ("G", "R", "W") or not path.value:
        return None
    if any(operand.type != BOOL for operand in path.operands):
        return None
    negated = [applied("!", operand) for operand in path.operands]
    ends = {"G": (literal(True, path.place), negated[0]), "R": negated, "W": (negated[-1], applied("&", *negated))}
    query = expression.value._replace(strategy="min" if expression.value.strategy == "max" else "max")
    return replace(
        expression, operands=(replace(path, operator="U", operands=tuple(ends[path.operator])),), value=query
    )


def storm_values(
    expression: Expression,
    states: Indices,
    space: StateSpace,
    states_where: Callable[[Expression], StateMask],
    deadline: Deadline,
    *,
    exact: bool = False,
) -> Floats:
    """At these states, by Storm's sound method or in fractions. A threshold outside `multi` is left to the caller."""
    if space.motion.limits:
        raise InputError("Storm cannot answer it on intervals.")
    at_start = len(space.initial) == 1 and (states == space.initial[0]).all()
    if expression.operator == "multi":
        if not at_start:
            raise InputError("Storm answers it only at a model's single initial state.")
        return np.full(len(states), _multi(expression, space, states_where, deadline))
    if not isinstance(expression.value, Query):
        raise InputError("Storm has no E or A.")
    if failure := _as_failure(expression):
        return 1 - storm_values(failure, states, space, states_where, deadline, exact=exact)
    writer = _Writer(space, states_where)
    text = writer.query(expression)
    if REWARD_BOUND in text and not at_start:
        raise InputError("Storm answers a bound on a reward only at a model's single initial state.")
    values: Floats = np.broadcast_to(_asked(text, writer, deadline, exact=exact), len(space.states))[states]
    return values


def _asked(text: str, writer: _Writer, deadline: Deadline, *, exact: bool) -> Any:
    content = _as_drn(writer.space, writer) if exact else _as_umb(writer.space, writer)
    return isolation.call(f"{STORM_MODULE}:value_on_matrix", content, text, _PRECISION, tool="Storm", deadline=deadline)


def _multi(
    expression: Expression, space: StateSpace, states_where: Callable[[Expression], StateMask], deadline: Deadline
) -> float:
    """The start's value. In floating point, Storm misses thresholds that can only just be met."""
    if not all(isinstance(operand.value, Query) for operand in expression.operands):
        raise expression.place.error("multi takes P and R operators.")

    objectives = [*expression.operands, *_goals_to_reach(expression, space, states_where, deadline)]

    def asked(slack: Fraction, margin: Fraction = Fraction(0), *, exact: bool) -> Any:
        writer = _Writer(space, states_where)
        text = f"multi({', '.join(writer.query(objective, slack, margin) for objective in objectives)})"
        return _asked(text, writer, deadline.at_most(_EXACT_MULTI_SECONDS) if exact else deadline, exact=exact)

    found: Any = None
    if len(space.motion.target) <= _MOST_EXACT_MULTI_TRANSITIONS:
        with contextlib.suppress(EngineError):
            found = asked(Fraction(0), exact=True)
    exact = found is not None
    if not exact:
        try:
            found = asked(Fraction(0), exact=False)
        except EngineError as error:
            if "finite reward" not in str(error):
                raise
            raise InputError(_INFINITE) from None
        if isinstance(found, bool) and asked(-_MULTI_SLACK if found else _MULTI_SLACK, exact=False) is not found:
            raise InputError(_TOO_CLOSE)
    thresholds = [each.value.threshold for each in objectives if each.value.threshold]
    is_strict = any(relation in ("<", ">") for relation, _ in thresholds)  # Storm reads < as <=.
    if is_strict and found is not False and asked(Fraction(0), _MULTI_SLACK, exact=exact) is False:
        raise InputError(_TOO_CLOSE)
    if isinstance(found, tuple):
        raise ParetoCurve(found)
    if isinstance(found, bool) and expression.type != BOOL:
        raise InputError("Storm finds no strategy that meets the thresholds and keeps every reward finite.")
    return float(found)


def _goals_to_reach(
    multi: Expression, space: StateSpace, states_where: Callable[[Expression], StateMask], deadline: Deadline
) -> Iterator[Expression]:
    """More objectives, where a reward's goal can be missed. In `multi`, Storm does not count that as infinite."""
    for objective in multi.operands:
        query: Query = objective.value
        if objective.operator == "reward" and objective.operands[0].operator == "F":
            surely = Query("min", threshold=Limit(">=", literal(1, objective.place)))
            reaching = replace(objective, operator="probability", value=surely)
            if storm_values(reaching, space.initial, space, states_where, deadline).item() < 1:
                if query.threshold.relation.startswith(">") if query.threshold else query.strategy == "max":
                    raise InputError(_INFINITE)
                yield reaching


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
