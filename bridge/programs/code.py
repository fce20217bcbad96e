"""A compiled program, as the explorer's inner loop reads it."""

from typing import NamedTuple

from bridge.arrays import Floats, Indices, Mask, Starts
from bridge.programs.packing import Fields

NO_REGISTER = -1
BIT_MODULUS = 67
"""The powers of two below 2⁶⁶ all leave different remainders by this."""

# The opcodes. They are plain numbers, which Python compares twice as fast as an enumeration's.
RETURN = 0
EQUAL = 1
COPY_AND_JUMP_UNLESS = 2
COPY_AND_JUMP_IF = 3
ADD = 4
LESS = 5
AT_MOST = 6
CALL = 7
COPY_AND_JUMP = 8
NOT = 9
UNEQUAL = 10
MINIMUM = 11
MAXIMUM = 12
NEGATE = 13
MULTIPLY = 14
DIVIDE = 15
MODULO = 16
FLOOR = 17
CEILING = 18
ROUND = 19
POWER = 20
LOGARITHM = 21
SINE = 22
COSINE = 23
FAIL = 24

OPCODES = {
    **{"=": EQUAL, "<=>": EQUAL, "!=": UNEQUAL, "<": LESS, "<=": AT_MOST},
    **{"&": COPY_AND_JUMP_UNLESS, "|": COPY_AND_JUMP_IF, "!": NOT},
    **{"+": ADD, "-": NEGATE, "*": MULTIPLY, "/": DIVIDE, "mod": MODULO},
    **{"min": MINIMUM, "max": MAXIMUM, "pow": POWER, "log": LOGARITHM},
    **{"floor": FLOOR, "ceil": CEILING, "round": ROUND},
    **{"sin": SINE, "cos": COSINE, "undefined": FAIL},
}


class Instructions(NamedTuple):
    """The code of the expressions."""

    opcode: Indices
    result: Indices
    left: Indices
    right: Indices
    entry: Indices
    """For each register: where its code begins, or -1 if it has none."""


class Guards(NamedTuple):
    """A slot is a command in one participant of one synchronisation. Each word of slots has some tests."""

    test_start: Starts
    variable: Indices
    low: Indices
    high: Indices
    offset: Indices
    """The test's table is at this plus the variable's value, once that is put within `low` and `high`."""
    table: Indices
    rest: Indices
    """For each slot: the register of what the tests leave open, or NO_REGISTER."""
    slots: int


class Slots(NamedTuple):
    """For each slot."""

    synchronisation: Indices
    participant: Indices
    participants: Indices
    """How many its synchronisation has."""
    command: Indices
    action: Indices


class Commands(NamedTuple):
    """Commands have branches, and branches have assignments."""

    varies: Mask
    """Whether its probabilities are worked out only in the states where it is taken."""
    matters_to_rewards: Mask
    parameter_start: Starts
    parameter: Indices
    branch_start: Starts
    probability: Indices
    """The register of its upper end."""
    noise: Floats
    """A float up to this is taken for a probability of 0."""
    assignment_start: Starts
    variable: Indices
    value: Indices
    level: Indices
    condition: Indices


class Code(NamedTuple):
    """A compiled program."""

    fields: Fields
    variables: int
    width: int
    """The number of words that hold them, with the transient ones."""
    instructions: Instructions
    guards: Guards
    slots: Slots
    commands: Commands
    levels: int
    is_chain: bool
    stop: int
    """The register of the condition under which a state's moves do not matter, or NO_REGISTER."""
    settles_first: bool
    """Whether no probability is used before it is known exactly."""
    bit_number: Indices
    """By the remainder of a power of two."""
