"""Decision diagrams that map a set of propositions to an integer.

A reference is a node's number, or `~value` for a leaf. Variables are tested in ascending order,
and a node comes after its children.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.ltl.formula import Formula

Node = tuple[int, int, int]
"""The variable, then where to go if it is false, and if it is true."""
_CONNECTIVES: dict[str, Callable[[tuple[int, ...]], int]] = {
    "true": lambda _: 1,
    "false": lambda _: 0,
    "!": lambda truths: 1 - truths[0],
    "&": min,
    "|": max,
    "->": lambda truths: int(truths[0] <= truths[1]),
    "<->": lambda truths: int(truths[0] == truths[1]),
}


@dataclass(frozen=True, eq=False)
class Diagram:
    propositions: tuple[str, ...]
    nodes: Sequence[Node]

    @cached_property
    def table(self) -> Indices:
        return np.array(self.nodes, dtype=np.int64).reshape(-1, 3)

    def evaluate(self, reference: int, seen: Container[str]) -> int:
        while reference >= 0:
            variable, low, high = self.nodes[reference]
            reference = high if self.propositions[variable] in seen else low
        return ~reference

    def evaluate_many(self, references: Indices, letters: Mask, rows: Indices | None = None) -> Indices:
        """`letters` has a row of truth values for each reference, or else `rows` says which row each one reads."""
        references = references.astype(np.int64)
        inner = np.flatnonzero(references >= 0)
        while len(inner):
            node = 3 * references.take(inner)
            row = inner if rows is None else rows.take(inner)
            seen = letters.take(row * np.int64(letters.shape[1]) + self.table.take(node))
            references[inner] = child = self.table.take(node + 1 + seen)
            inner = inner[child >= 0]
        return ~references

    def below(self, root: int) -> list[int]:
        """Every reference that can be reached from the root: leaves first, children before parents."""
        found = {root}
        pending = [root]
        while pending:
            reference = pending.pop()
            if reference >= 0:
                fresh = set(self.nodes[reference][1:]) - found
                found |= fresh
                pending += fresh
        return sorted(found)


class DiagramBuilder:
    """Makes each node once."""

    def __init__(self, propositions: Sequence[str]) -> None:
        self._numbers: dict[Node, int] = {}
        self._nodes: list[Node] = []
        self.diagram = Diagram(tuple(propositions), self._nodes)

    def node(self, variable: int, low: int, high: int) -> int:
        if low == high:
            return low
        number = self._numbers.setdefault((variable, low, high), len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append((variable, low, high))
        return number

    def copy(self, source: Diagram, root: int, relabel: Callable[[int], int] = int, fixed: str = "") -> int:
        """The source's function, with `relabel` applied to its values.

        A 0 or a 1 at a variable's position in `fixed` settles that variable.
        """
        copies: dict[int, int] = {}
        for reference in source.below(root):
            if reference < 0:
                copies[reference] = ~int(relabel(~reference))
            else:
                variable, low, high = source.nodes[reference]
                settled = {"0": copies[low], "1": copies[high]}.get(fixed[variable : variable + 1])
                copies[reference] = self.node(variable, copies[low], copies[high]) if settled is None else settled
        return copies[root]

    def merge(
        self, sources: Sequence[Diagram], roots: Sequence[int], value: Callable[[tuple[int, ...]], int], fixed: str = ""
    ) -> int:
        """The function that gives `value` of the values of several others. `fixed` is as in `copy`."""
        merged: dict[tuple[int, ...], int] = {}

        def of(references: tuple[int, ...]) -> int:
            if references not in merged:
                tests = [source.nodes[at] if at >= 0 else None for source, at in zip(sources, references, strict=True)]
                variable = min((test[0] for test in tests if test), default=None)
                if variable is None:
                    merged[references] = ~value(tuple(~at for at in references))
                else:
                    sides = {"0": (1, 1), "1": (2, 2)}.get(fixed[variable : variable + 1], (1, 2))
                    pairs = list(zip(tests, references, strict=True))
                    branches = (
                        tuple(test[side] if test and test[0] == variable else at for test, at in pairs)
                        for side in sides
                    )
                    merged[references] = self.node(variable, *map(of, branches))
            return merged[references]

        return of(tuple(roots))

    def truth(self, condition: Formula) -> int:
        """A Boolean formula as a function with the values 0 and 1."""
        if condition.operator == "atom":
            return self.node(self.diagram.propositions.index(condition.name), ~0, ~1)
        operands = [self.truth(operand) for operand in condition.operands]
        if condition.operator in ("&", "|"):  # From the last variable up, each step adds a node and copies none.
            return self._joined(_CONNECTIVES[condition.operator], operands[::-1])
        return self.merge([self.diagram] * len(operands), operands, _CONNECTIVES[condition.operator])

    def matching(self, sights: Iterable[str]) -> int:
        """1 on the letters that match one of the patterns of 0, 1 and ?, and 0 on the others."""
        cubes = [~0]
        for sight in sorted(sights):
            cube = ~1
            for variable in reversed(range(len(sight))):
                cube = self.node(
                    variable, ~0 if sight[variable] == "1" else cube, ~0 if sight[variable] == "0" else cube
                )
            cubes.append(cube)
        return self._joined(max, cubes)

    def _joined(self, connective: Callable[[tuple[int, ...]], int], roots: Sequence[int]) -> int:
        return reduce(lambda whole, root: self.merge([self.diagram] * 2, [whole, root], connective), roots)

    def fit(self, examples: Sequence[tuple[Container[str], int]], variable: int = 0) -> int:
        """A function with the given values. Elsewhere it takes the value of a similar example."""
        while len({value for _, value in examples}) > 1:
            name = self.diagram.propositions[variable]
            without = [example for example in examples if name not in example[0]]
            holding = [example for example in examples if name in example[0]]
            if without and holding:
                return self.node(variable, self.fit(without, variable + 1), self.fit(holding, variable + 1))
            variable += 1
        return ~examples[0][1]
