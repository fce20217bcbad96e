"""Tables that rule out most commands in a state by a few look-ups, before any guard is computed.

Each command has a bit. For each variable, a table has the bits of the commands whose conditions on that variable alone
allow its value. This is the bit-vector scheme of Lakshman and Stiliadis, High-Speed Policy-Based Packet Forwarding
(1998).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Mask, starts, unsigned
from bridge.deadline import Deadline
from bridge.programs.bytecode import Assembler
from bridge.programs.code import NO_REGISTER, Guards
from bridge.programs.evaluation import conjuncts, evaluate
from bridge.programs.packing import WORD_BITS
from bridge.programs.syntax import BOOL, INT, READING, Expression, Variable

_WIDEST_TABLE = 4096
"""Values. That keeps the tables of 100,000 commands within 50 MB for each variable."""
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


class _Window(NamedTuple):
    """Where a condition on one variable holds. Beyond the window it is as at the nearer end."""

    first: int
    holds: Mask

    @property
    def last(self) -> int:
        """The window's last value."""
        return self.first + len(self.holds) - 1


def _window(condition: Expression, variable: Variable) -> _Window | None:
    """None if it would be too wide."""
    first, last = variable.range
    kinds = {(operand.operator, operand.type) for operand in condition.operands}
    if condition.operator in _COMPARISONS and kinds == {("name", INT), ("literal", INT)}:
        limit = next(operand.value for operand in condition.operands if operand.operator == "literal")
        first, last = (min(max(end, first), last) for end in (limit - 1, limit + 1))
    if last - first >= _WIDEST_TABLE:
        return None
    values = np.arange(first, last + 1).astype(bool if variable.type == BOOL else np.int64)
    return _Window(first, evaluate(condition, {variable.name: values}, {}))


def compile_guards(
    guards: Sequence[Expression], variables: Sequence[Variable], assembler: Assembler, deadline: Deadline
) -> Guards:
    """The tables for these guards, and the register of what is left of each."""
    windows: dict[int, _Window | None] = {}
    tests: list[tuple[int, int, int, int]] = []
    tables = [np.zeros(0, dtype=np.int64)]
    counts = []
    rest: list[int] = []
    size = 0
    for first in range(0, len(guards), WORD_BITS):
        deadline.check(READING)
        conditions = [
            {assembler.register(each): each for each in conjuncts(guard)} for guard in guards[first : first + WORD_BITS]
        ]
        users: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for bit, own in enumerate(conditions):
            for register, condition in own.items():
                if (variable := assembler.nodes[register].variable) >= 0:
                    if register not in windows:
                        windows[register] = _window(condition, variables[variable])
                    if windows[register]:
                        users[variable][register] |= 1 << bit
        tabled: set[int] = set()
        before = len(tests)
        # The variable that most commands test goes first, since a word with no bit left ends the look-ups.
        for variable, bits in sorted(users.items(), key=lambda item: -sum(map(int.bit_count, item[1].values()))):
            pairs = [(window, own) for register, own in bits.items() if (window := windows[register])]
            low = min(window.first for window, _ in pairs)
            high = max(window.last for window, _ in pairs)
            if high - low < _WIDEST_TABLE:
                table = np.full(high - low + 1, -1, dtype=np.int64)
                for window, users_bits in pairs:
                    table[~window.holds.take(np.arange(low, high + 1) - window.first, mode="clip")] &= ~users_bits
                tests.append((variable, low, high, size - low))
                tables.append(table)
                size += len(table)
                tabled.update(bits)
        counts.append(len(tests) - before)
        for own_conditions in conditions:
            left = tuple(register for register in own_conditions if register not in tabled)
            rest.append(assembler.wanted(assembler.applied("&", left)) if left else NO_REGISTER)
    variable_of, low_of, high_of, offset_of = np.array(tests, dtype=np.int64).reshape(-1, 4).T.copy()
    return Guards(
        unsigned(starts(np.array(counts, dtype=np.int64))),
        unsigned(variable_of),
        low_of,
        high_of,
        offset_of,
        np.concatenate(tables),
        np.array(rest, dtype=np.int64),
        len(rest),
    )
