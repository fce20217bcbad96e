"""Words a decision diagram's branches as Boolean formulas."""

from collections.abc import Sequence

from bridge.errors import TooLargeError
from bridge.ltl.diagram import Diagram, DiagramBuilder
from bridge.ltl.printers import spell

_NO = ~0
_YES = ~1
_LONGEST = 100_000


def conditions(diagram: Diagram, root: int, spellings: Sequence[str] | None = None) -> dict[int, str]:
    """For each value of the function at the root: when it is taken."""
    worded = {}
    for leaf in (reference for reference in diagram.below(root) if reference < 0):
        builder = DiagramBuilder(list(map(spell, diagram.propositions)) if spellings is None else spellings)
        wanted = ~leaf
        worded[wanted] = _word(builder, builder.copy(diagram, root, {wanted: 1}.__contains__))[0]
    return dict(sorted(worded.items()))


def _word(builder: DiagramBuilder, root: int) -> tuple[str, str]:
    """The formula and its outermost operator.

    A node that every path to "yes" passes splits the function into a conjunction, and one that every
    path to "no" passes into a disjunction. Listing the paths would be exponentially longer.
    """
    if root < 0:
        return ("true" if root == _YES else "false"), ""
    variable, low, high = builder.diagram.nodes[root]
    name = builder.diagram.propositions[variable]
    if max(low, high) < 0:
        return (name if high == _YES else f"!{name}"), ""
    for leaf, operator in ((_YES, "&"), (_NO, "|")):
        parts = []
        rest = root
        while (gate := _gate(builder.diagram, rest, leaf)) is not None:
            parts.append(_word(builder, _cut(builder, rest, gate, leaf)))
            rest = gate
        if parts:
            return _join(operator, [*parts, _word(builder, rest)])
    branches = [
        _join("&", [(literal, ""), _word(builder, child)]) for literal, child in ((name, high), (f"!{name}", low))
    ]
    return _join("|", branches)


def _join(operator: str, parts: list[tuple[str, str]]) -> tuple[str, str]:
    text = f" {operator} ".join(part if inner in ("", operator) else f"({part})" for part, inner in parts)
    if len(text) > _LONGEST:
        raise TooLargeError("The strategy's conditions are too long to write out. Use `decide` to query it.")
    return text, operator


def _gate(diagram: Diagram, root: int, leaf: int) -> int | None:
    """The first node after the root that lies on every path to the leaf."""
    frontier = {root}
    while True:
        node = max(frontier)
        frontier.remove(node)
        children = diagram.nodes[node][1:]
        if leaf in children:
            return None
        frontier.update(child for child in children if child >= 0)
        if len(frontier) == 1:
            return frontier.pop()


def _cut(builder: DiagramBuilder, root: int, gate: int, leaf: int) -> int:
    """The function with the gate replaced by the leaf."""
    copies = {gate: leaf, _YES: _YES, _NO: _NO}
    for node in builder.diagram.below(root):
        if node > gate:
            variable, low, high = builder.diagram.nodes[node]
            copies[node] = builder.node(variable, copies[low], copies[high])
    return copies[root]
