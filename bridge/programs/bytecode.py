"""Compiles expressions for the register machine of `expansion`. Each distinct expression has a register of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Array
from bridge.programs.code import CALL, COPY_AND_JUMP, COPY_AND_JUMP_UNLESS, OPCODES, RETURN, Instructions
from bridge.programs.syntax import Expression, Real

_LARGEST_INLINED = 12
"""A larger expression becomes a subroutine, which runs once for a state however often it is used."""
SEVERAL = -2
NO_VARIABLE = -1
_SWAPPED = {">": "<", ">=": "<="}


class Node(NamedTuple):
    """A distinct expression, with the registers of its operands."""

    operator: str
    operands: tuple[int, ...]
    variable: int
    """The one that it reads, or NO_VARIABLE, or SEVERAL. One that can fail counts as reading several."""
    size: int


class Assembler:
    """The first registers hold the variables."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.nodes = [Node("name", (), number, 1) for number in range(len(variables))]
        self.values = [0.0] * len(variables)
        self._variables = {name: number for number, name in enumerate(variables)}
        self._known: dict[Expression, int] = {}
        self._registers: dict[object, int] = {}
        self._routines: list[int] = []

    def register(self, expression: Expression) -> int:
        """That of the expression's value."""
        if expression.operator == "name":
            return self._variables[expression.value]
        if expression not in self._known:
            if expression.operator == "literal":
                value = float(expression.value.rounded if isinstance(expression.value, Real) else expression.value)
                found = self._added(value, Node("literal", (), NO_VARIABLE, 1), value)
            elif expression.is_undefined:
                found = self._added("undefined", Node("undefined", (), SEVERAL, 1))
            else:
                found = self.applied(expression.operator, tuple(map(self.register, expression.operands)))
            self._known[expression] = found
        return self._known[expression]

    def applied(self, operator: str, operands: tuple[int, ...]) -> int:
        """The register of an operator on these registers."""
        if operator in _SWAPPED:
            return self.applied(_SWAPPED[operator], operands[::-1])
        if operator == "=>":
            return self.applied("|", (self.applied("!", operands[:1]), operands[1]))
        if len(operands) == 1 and operator in ("&", "|", "+", "min", "max"):
            return operands[0]
        read = {self.nodes[operand].variable for operand in operands} - {NO_VARIABLE}
        size = 1 + sum(self.nodes[operand].size for operand in operands)
        node = Node(operator, operands, SEVERAL if len(read) > 1 else max(read, default=NO_VARIABLE), size)
        return self._added((operator, operands), node)

    def _added(self, key: object, node: Node, value: float = 0.0) -> int:
        """A new key gets the next register."""
        if self._registers.setdefault(key, len(self.nodes)) == len(self.nodes):
            self.nodes.append(node)
            self.values.append(value)
        return self._registers[key]

    def wanted(self, register: int) -> int:
        """The register, which the machine can then be asked to compute."""
        self._routines.append(register)
        return register

    def instructions(self) -> Instructions:
        """The code of every register that is wanted."""
        entry = np.full(len(self.nodes), -1, dtype=np.int32)
        code: list[list[int]] = []
        while self._routines:
            register = self._routines.pop()
            if entry[register] < 0 and self.nodes[register].operator not in ("name", "literal"):
                entry[register] = len(code)
                self._write(register, code)
                code.append([RETURN, register, register, register])
        columns: Array = np.array(code, dtype=np.uint32).reshape(-1, 4).T.copy()
        return Instructions(columns[0], columns[1], columns[2], columns[3], entry)

    def _operand(self, register: int, code: list[list[int]]) -> int:
        """Writes what computes an operand, if anything must."""
        node = self.nodes[register]
        if node.size > _LARGEST_INLINED:
            code.append([CALL, self.wanted(register), register, register])
        elif node.operator not in ("name", "literal"):
            self._write(register, code)
        return register

    def _write(self, register: int, code: list[list[int]]) -> None:
        """An instruction is an opcode, its result, and two operands. A jump's second operand is where it leads."""
        operator, operands, _, _ = self.nodes[register]
        if operator in ("&", "|"):
            jumps = []
            for operand in operands:
                jumps.append([OPCODES[operator], register, self._operand(operand, code), 0])
                code.append(jumps[-1])
            for jump in jumps:
                jump[3] = len(code)
        elif operator == "?":
            code.append(to_otherwise := [COPY_AND_JUMP_UNLESS, register, self._operand(operands[0], code), 0])
            code.append(to_end := [COPY_AND_JUMP, register, self._operand(operands[1], code), 0])
            to_otherwise[3] = len(code)
            code.append([COPY_AND_JUMP, register, self._operand(operands[2], code), len(code) + 1])
            to_end[3] = len(code)
        else:
            left = self._operand(operands[0], code) if operands else register
            for operand in operands[1:]:
                code.append([OPCODES[operator], register, left, self._operand(operand, code)])
                left = register
            if len(operands) < 2:
                code.append([OPCODES[operator], register, left, left])
