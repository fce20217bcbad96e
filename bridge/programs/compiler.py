"""Turns a program into the arrays that the explorer's inner loop reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bridge.arrays import Indices, starts
from bridge.deadline import Deadline
from bridge.programs.bytecode import Assembler
from bridge.programs.code import BIT_MODULUS, NO_REGISTER, Code, Commands, Slots
from bridge.programs.distributions import ends_of
from bridge.programs.exact import parameters
from bridge.programs.guards import compile_guards
from bridge.programs.packing import WORD_BITS, Packing
from bridge.programs.program import Program, with_meanings
from bridge.programs.scope import applied
from bridge.programs.syntax import DOUBLE, INT, READING, Assignment, Command, Expression, Real, Variable, literal
from bridge.programs.terms import Constants

_MANTISSA_BITS = 55
"""A float's 53, and two for a logarithm that is rounded."""
_TWO = Real(2.0, Fraction(2))
_LARGEST_PART = 2**58
_CANCELLED = 1e-14
"""What floating point leaves of a sum of probabilities that is 0. It is only a first guess."""


@dataclass(frozen=True, eq=False)
class Compiled:
    """The code, and what its numbers stand for."""

    program: Program
    code: Code
    packing: Packing
    registers: Sequence[float]
    """Their first values."""
    commands: Sequence[Command]
    assignments: Sequence[Assignment]
    actions: Sequence[str]
    constants: Constants
    terms: Indices
    """For each branch of a command whose probabilities do not vary."""


def _indices(values: Iterable[int]) -> Indices:
    """As the inner loop takes them."""
    return np.fromiter(values, dtype=np.int64)


def _read_by(assignment: Assignment) -> set[str]:
    """The variables."""
    return assignment.value.names() | (assignment.condition.names() if assignment.condition else set())


def _carriers(program: Program, assignments: Sequence[Assignment]) -> list[Variable]:
    """The transient variables that pass a value on to the state, from one level to a later one."""
    transients = {variable.name: variable for variable in program.transients}
    carriers: set[str] = set()
    reading = [each for each in assignments if each.variable not in transients] if transients else []
    while reading:
        new = {name for each in reading for name in _read_by(each) if name in transients} - carriers
        carriers |= new
        reading = [each for each in assignments if each.variable in new]
    return [variable for variable in program.transients if variable.name in carriers]


def _split(real: Expression) -> tuple[Expression, Expression]:
    """Two whole numbers m and e, such that m × 2^e is the very same float."""
    zero, two, digits = (literal(number, real.place) for number in (0, _TWO, -_MANTISSA_BITS))
    size = applied("ceil", applied("log", applied("max", real, applied("-", real)), two))
    exponent = applied("?", applied("=", real, zero), zero, applied("+", size, digits))
    return applied("floor", applied("/", real, applied("pow", two, exponent))), exponent


def _in_whole_numbers(
    carriers: Sequence[Variable], made: Sequence[Sequence[Assignment]]
) -> tuple[list[Variable], list[list[Assignment]]]:
    """The same variables and assignments, with a mantissa and an exponent in place of each real."""
    parts: dict[str, list[Variable]] = {}
    meanings = {}
    for name, kind, _, initial, place in carriers:
        if kind == DOUBLE and initial:
            limits = (literal(-_LARGEST_PART, place), literal(_LARGEST_PART, place))
            names = (f"the mantissa of {name}", f"the exponent of {name}")
            parts[name] = [
                Variable(own, INT, limits, start, place) for own, start in zip(names, _split(initial), strict=True)
            ]
            mantissa, exponent = (Expression("name", (), place, own, INT) for own in names)
            meanings[name] = applied("*", mantissa, applied("pow", literal(_TWO, place), exponent))

    def whole(assignment: Assignment) -> list[Assignment]:
        assignment = with_meanings(assignment, meanings)
        if assignment.variable not in parts:
            return [assignment]
        pairs = zip(parts[assignment.variable], _split(assignment.value), strict=True)
        return [assignment._replace(variable=part.name, value=value) for part, value in pairs]

    variables = [part for each in carriers for part in parts.get(each.name, [each])]
    return variables, [[part for each in own for part in whole(each)] for own in made]


def _noise(probability: Expression) -> float:
    """With no sum in it, a float that is positive is so in exact arithmetic too."""
    cancels = any(part.type == DOUBLE and part.operator in ("+", "log", "sin", "cos") for part in probability.parts())
    return _CANCELLED * cancels


def compile_program(program: Program, stop: Expression | None, deadline: Deadline) -> Compiled:
    """A state in which `stop` holds is given no moves."""
    commands = program.commands
    branches = [branch for command in commands for branch in command.branches]
    every = [each for branch in branches for each in branch.assignments]
    first_level = min((each.level for each in every), default=0)
    initial = {each.name: each.initial for each in program.transients if each.initial}
    # Until some level has been through, a transient variable has its initial value.
    simplified = {each: with_meanings(each, initial) if each.level == first_level else each for each in every}
    carriers = _carriers(program, list(simplified.values()))
    needed = {variable.name for variable in (*program.variables, *carriers)}
    made = [[simplified[each] for each in branch.assignments if each.variable in needed] for branch in branches]
    carriers, made = _in_whole_numbers(carriers, made)
    packing = Packing(program.variables, carriers)
    number_of = {variable.name: number for number, variable in enumerate(packing.variables)}
    assignments = [each for own in made for each in own]
    levels = sorted({each.level for each in assignments})
    assembler = Assembler(list(number_of))

    def register(expression: Expression) -> int:
        return assembler.wanted(assembler.register(expression))

    constants = Constants(program.slack)
    known = []
    for command in commands:
        deadline.check(READING)
        known.append(constants.terms_of(command))
    own_parameters = [
        []
        if terms
        else list(dict.fromkeys(register(each) for b in command.branches for each in parameters(b.probability)))
        for command, terms in zip(commands, known, strict=True)
    ]
    uppers = [ends_of(branch.probability)[1] for branch in branches]
    is_ordered = any(each.level != first_level for each in every)
    compiled_commands = Commands(
        varies=np.array([not terms for terms in known], dtype=bool),
        matters_to_rewards=np.array([_matters_to_rewards(each, initial.keys(), is_ordered) for each in commands], bool),
        parameter_start=starts(_indices(map(len, own_parameters))),
        parameter=_indices(each for own in own_parameters for each in own),
        branch_start=starts(_indices(len(command.branches) for command in commands)),
        probability=_indices(map(register, uppers)),
        noise=np.array([_noise(each) if each.operands else 0.0 for each in uppers], dtype=float),
        assignment_start=starts(_indices(map(len, made))),
        variable=_indices(number_of[each.variable] for each in assignments),
        value=_indices(register(each.value) for each in assignments),
        condition=_indices(register(each.condition) if each.condition else NO_REGISTER for each in assignments),
        level=_indices(levels.index(each.level) for each in assignments),
    )
    slots, actions = _slots(program, commands)
    guards = compile_guards([commands[each].guard for each in slots.command], packing.variables, assembler, deadline)
    stop_register = register(stop) if stop else NO_REGISTER
    bit_number = np.zeros(BIT_MODULUS, dtype=np.int64)
    bit_number[[2**bit % BIT_MODULUS for bit in range(WORD_BITS)]] = np.arange(WORD_BITS)
    code = Code(
        packing.fields,
        len(packing.variables),
        packing.whole_width,
        assembler.instructions(),
        guards,
        slots,
        compiled_commands,
        len(levels),
        program.is_chain,
        stop_register,
        False,
        bit_number,
    )
    terms = _indices(
        term for each, own in zip(commands, known, strict=True) for term in own or [0] * len(each.branches)
    )
    return Compiled(program, code, packing, assembler.values, commands, assignments, actions, constants, terms)


def _matters_to_rewards(command: Command, transients: Iterable[str], is_ordered: bool) -> bool:
    """Whether it sets a transient variable or, where there are levels, may set what such an assignment reads."""
    assigned = {each.variable for branch in command.branches for each in branch.assignments}
    return bool(transients and assigned) if is_ordered else not assigned.isdisjoint(transients)


def _slots(program: Program, commands: Sequence[Command]) -> tuple[Slots, list[str]]:
    """A slot for each place that a command has in a synchronisation, and the names of the actions."""
    number_of = {id(command): number for number, command in enumerate(commands)}
    actions: dict[str, int] = {}
    rows = [
        (
            number,
            participant,
            len(participants),
            number_of[id(command)],
            actions.setdefault(command.action if action is None else action, len(actions)),
        )
        for number, (action, participants) in enumerate(program.synchronisations)
        for participant, own in enumerate(participants)
        for command in own
    ]
    return Slots(*np.array(rows, dtype=np.int64).reshape(-1, len(Slots._fields)).T.copy()), list(actions)
