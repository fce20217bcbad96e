"""Hands Storm an operator that we cannot prove. It gets the model as UMB, with a label for each state formula."""

from collections.abc import Callable

from bridge import isolation
from bridge.arrays import Floats, StateMask, mask_of
from bridge.backends import umb
from bridge.backends.storm import STORM_MODULE
from bridge.deadline import Deadline
from bridge.errors import InputError
from bridge.readers.prism.evaluation import exact_value
from bridge.readers.prism.paths import whole_range
from bridge.readers.prism.syntax import BOOL, Bound, Expression, Query
from bridge.readers.state_space import StateSpace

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


class _Writer:
    """Prints a property for Storm, and gathers the labels and the rewards that it names."""

    def __init__(self, space: StateSpace, states_where: Callable[[Expression], StateMask]) -> None:
        self.space = space
        self.states_where = states_where
        self.labels: dict[str, StateMask] = {}
        self.rewards: dict[str, tuple[Floats | None, Floats | None]] = {}

    def structure(self, name: object) -> str:
        """The reference to a reward structure."""
        on_states, on_choices = self.space.reward_structure(name.value if isinstance(name, Expression) else name)  # type: ignore[arg-type]
        own = f"r{len(self.rewards)}"
        self.rewards[own] = (on_states.values() if on_states else None, on_choices.values() if on_choices else None)
        return f'{{"{own}"}}'

    def query(self, expression: Expression, in_multi: bool = False) -> str:
        """The text of a P, R or S operator."""
        query: Query = expression.value
        head = {"probability": "P", "steady": "LRA"}.get(expression.operator) or "R" + self.structure(query.rewards)
        asked = f"{'' if self.space.is_chain else query.strategy or ''}=?"
        if in_multi and query.threshold:
            asked = f"{query.threshold.relation}{float(exact_value(query.threshold.amount.value))!r}"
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
    expression: Expression, space: StateSpace, states_where: Callable[[Expression], StateMask], deadline: Deadline
) -> Floats:
    """For each state. A threshold outside `multi` is left to the caller."""
    if space.motion.limits:
        raise InputError("Storm cannot answer it on intervals.")
    writer = _Writer(space, states_where)
    if expression.operator != "multi":
        text = writer.query(expression)
    elif all(isinstance(operand.value, Query) for operand in expression.operands):
        text = f"multi({', '.join(writer.query(operand, True) for operand in expression.operands)})"
    else:
        raise expression.place.error("multi takes P and R operators.")
    initial = mask_of(len(space.states), space.initial)
    archive = umb.dumps(umb.Archive(space.motion.mdp, space.is_chain, initial, writer.labels, rewards=writer.rewards))
    values: Floats | None
    values, words = isolation.call(f"{STORM_MODULE}:value_on_archive", archive, text, tool="Storm", deadline=deadline)
    if values is None:
        raise InputError(f"It has no single value. Storm says: {words[:600]}")
    result: Floats = values
    return result
