"""Finds the states whose moves cannot change the answers that are asked for, so that they need not be explored."""

from collections.abc import Sequence

from bridge.programs.scope import applied
from bridge.programs.syntax import Expression, Query, literal


def settled_where(properties: Sequence[Expression]) -> Expression | None:
    """A condition under which every one of the resolved properties is settled, whatever follows. None if there is none.

    They are asked at the initial states.
    """
    conditions = []
    for each in properties:
        if (condition := _settled(each)) is None:
            return None
        conditions.append(condition)
    can_fail = any(each.can_fail for each in conditions)  # That is one property's fault.
    return applied("&", *conditions) if conditions and not can_fail else None


def _has_label(expression: Expression) -> bool:
    """Whether it has one that is known only after exploring, such as "deadlock"."""
    return any(part.operator == "label" for part in expression.parts())


def _settled(expression: Expression) -> Expression | None:
    """The same for one."""
    operands = expression.operands
    if expression.is_plain:
        return None if _has_label(expression) else literal(True, expression.place)
    if expression.operator == "filter":
        at_start = len(operands) == 2 and (operands[1].operator, operands[1].value) == ("label", "init")
        return _settled(operands[0]) if at_start else None
    if expression.operator in ("probability", "reward"):
        return _path_settled(operands[0])
    if isinstance(expression.value, Query) or expression.operator in ("multi", "exists", "forall"):
        return None
    return settled_where(operands)


def _path_settled(path: Expression) -> Expression | None:
    """Where `F`, `G` or `U` of state formulas has been met or has failed. A lower bound keeps it open."""
    if path.operator not in ("F", "G", "U") or not all(each.is_plain for each in path.operands) or _has_label(path):
        return None
    if path.value and any(not relation.startswith("<") for relation, _ in path.value.limits):
        return None
    first = path.operands[0]
    if path.operator == "U":
        return applied("|", path.operands[1], applied("!", first))
    return first if path.operator == "F" else applied("!", first)
