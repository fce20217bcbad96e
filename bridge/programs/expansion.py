"""The explorer's inner loop: it finds the successors of states, and numbers the new ones, breadth first.

It interprets the program, since compiling a kernel for each model would take seconds. It computes no probability.
Each one is a term, such as the product of two others, and `terms` works out each distinct term once, in fractions.

Kept machine code notices a change only in the kernel's own file, so all that the kernel calls is here.
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats, Indices, Mask, Starts
from bridge.kernels import kernel, subroutine
from bridge.programs.code import (
    ADD,
    AT_MOST,
    BIT_MODULUS,
    CALL,
    CEILING,
    COPY_AND_JUMP,
    COPY_AND_JUMP_IF,
    COPY_AND_JUMP_UNLESS,
    DIVIDE,
    EQUAL,
    FAIL,
    FLOOR,
    LESS,
    LOGARITHM,
    MAXIMUM,
    MINIMUM,
    MODULO,
    MULTIPLY,
    NEGATE,
    NO_REGISTER,
    NOT,
    POWER,
    RETURN,
    ROUND,
    SINE,
    UNEQUAL,
    Code,
)
from bridge.programs.packing import WORD_BITS

ONE = 0
"""The term of certainty. Every chain of terms begins at it."""
DEADLOCK = -1
STOPPED = -2
"""In place of an action, for a state that is made to stay: it has no move, or its moves do not matter."""

TERM_WIDTH = 2
"""In words: one for its kind and its first part, and one for its second."""

# The kinds of terms.
PARAMETER = 1
"""The parameters so far, and the value of one more."""
COMMAND = 2
"""The parameters, and a command. It stands for the first branch, and the following terms for the others."""
PRODUCT = 3
SUM = 4
SHARE = 5
"""A term, and the number of moves that it is divided by."""
ORIGIN = 6
"""The commands of a move so far, and one more."""

# What ends a call.
GOING = 0
FULL = 1
UNSETTLED = 2
"""A command has new probabilities, and floating point is not trusted to say which are 0."""
OUT_OF_RANGE = 3
CONFLICT = 4
UNDEFINED = 5

# What can be full.
STATES = 0
TERMS = 1
MOVES = 2
ENTRIES = 3

# The elements of `Work.status`.
OUTCOME = 0
CULPRIT = 1
"""What is full, or the assignment or the command that is at fault."""
VALUE = 2
"""The register whose value it is."""
EPOCH = 3
"""It goes up whenever a variable's register changes."""

_ALL_BITS = (1 << WORD_BITS) - 1
_MIXER = 0x1E3779B97F4A7C15
"""The low bits of 2⁶⁴ / φ, as in Knuth's multiplicative hashing."""
_LOW_HALF = (1 << 32) - 1
_LARGEST_WHOLE = 2.0**53
_FIRST_GAP = 29524
"""Of Knuth's gaps for Shell sort, (3ᵏ - 1) / 2."""


class Table(NamedTuple):
    """Numbers rows of words in the order in which they come, by open addressing."""

    kind: int
    """STATES or TERMS."""
    width: int
    room: int
    """For this many rows, which is a power of two."""
    words: Indices
    slots: Indices
    """0, or 30 bits of a row's hash and then 32 of its number plus 1. There are twice as many as `room`."""
    rows: Indices
    """Its one element is their number."""


class Work(NamedTuple):
    """What changes while one state is expanded."""

    status: Indices
    registers: Floats
    computed_at: Indices
    """For each register: the epoch in which it was last computed."""
    caller: Indices
    """For each register: where its subroutine returns to."""
    term: Indices
    """For each branch."""
    enabled: Indices
    first: Indices
    """For each participant: its first among the enabled slots."""
    picked: Indices
    command: Indices
    cursor: Indices
    """For each participant: the branch after the one that it takes."""
    chance: Indices
    """For each number of participants: the term of the product of their branches."""
    words: Indices
    """For each number of participants: the state as their assignments leave it, and the transient variables."""
    written: Indices
    """The bits of those words that have been assigned."""
    key: Indices


class Found(NamedTuple):
    """What has been explored. A chain has one row for each state, and an MDP one for each move."""

    states: Table
    terms: Table
    example: Indices
    """For each term of a command: the state in which it first came up."""
    is_positive: Mask
    """For each term of a branch."""
    move_start: Starts
    action: Indices
    origin: Indices
    entry_start: Starts
    target: Indices
    probability: Indices
    room_for_moves: int
    room_for_entries: int


@subroutine
def _fail(work: Work, outcome: int, culprit: int, register: int) -> None:
    """Keeps the first reason why the state cannot be expanded."""
    if work.status[OUTCOME] == GOING:
        work.status[OUTCOME] = outcome
        work.status[CULPRIT] = culprit
        work.status[VALUE] = register


@subroutine
def _arithmetic(opcode: int, left: float, right: float) -> float:
    """The rarer operators, as `evaluation.OPERATIONS` has them. None of them raises."""
    if opcode == MINIMUM:
        return left if left < right or left != left else right
    if opcode == MAXIMUM:
        return left if left > right or left != left else right
    if opcode == NEGATE:
        return -left
    if opcode == MULTIPLY:
        return left * right
    if opcode == DIVIDE:
        return left / right if right != 0 else left * math.copysign(math.inf, right)
    if opcode == MODULO:
        return left % right if right != 0 else math.nan
    if opcode == FLOOR:
        return float(np.floor(left))
    if opcode == CEILING:
        return float(np.ceil(left))
    if opcode == ROUND:
        return float(np.floor(2 * left + 1) // 2)
    if opcode == POWER:
        return float(np.float_power(left, right))
    if opcode == LOGARITHM:
        return float(np.log(left) / np.log(right))
    return float(np.sin(left) if opcode == SINE else np.cos(left))


@subroutine
def _value(code: Code, work: Work, register: int, command: int) -> float:
    """The register's value in the state that the variables' registers hold. `command` is blamed if it has none."""
    opcodes, results, lefts, rights, entry = code.instructions
    registers = work.registers
    epoch = work.status[EPOCH]
    at = int(entry[register])
    if work.computed_at[register] == epoch:
        at = -1
    work.caller[register] = -1
    while at >= 0:
        opcode = opcodes[at]
        result = results[at]
        left = registers[lefts[at]]
        right = rights[at]
        at += 1
        if opcode == RETURN:
            work.computed_at[result] = epoch
            at = work.caller[result]
        elif opcode == EQUAL:
            registers[result] = left == registers[right]
        elif opcode == COPY_AND_JUMP_UNLESS:
            registers[result] = left
            at = at if left else right
        elif opcode == COPY_AND_JUMP_IF:
            registers[result] = left
            at = right if left else at
        elif opcode == ADD:
            registers[result] = left + registers[right]
        elif opcode == LESS:
            registers[result] = left < registers[right]
        elif opcode == AT_MOST:
            registers[result] = left <= registers[right]
        elif opcode == CALL:
            if work.computed_at[result] != epoch:
                work.caller[result] = at
                at = entry[result]
        elif opcode == COPY_AND_JUMP:
            registers[result] = left
            at = right
        elif opcode == NOT:
            registers[result] = not left
        elif opcode == UNEQUAL:
            registers[result] = left != registers[right]
        elif opcode == FAIL:
            _fail(work, UNDEFINED, command, result)
        else:
            registers[result] = _arithmetic(opcode, left, registers[right])
    return float(registers[register])


@subroutine
def _number(table: Table, work: Work, key: Indices, at: int, rows: int) -> int:
    """The number of the row that begins at `key[at]`. A new one takes that many rows, unless the call has failed."""
    kind, width, room, words, slots, taken = table
    mixed = 0
    for word in range(width):
        mixed = (mixed ^ key[at + word]) * _MIXER & _ALL_BITS
        mixed ^= mixed >> 29
    tag = (mixed * _MIXER & _ALL_BITS) >> 32
    last = 2 * room - 1
    slot = tag & last
    while slots[slot]:
        if slots[slot] >> 32 == tag:
            number = (slots[slot] & _LOW_HALF) - 1
            word = 0
            while word < width and words[number * width + word] == key[at + word]:
                word += 1
            if word == width:
                return int(number)
        slot = (slot + 1) & last
    number = taken[0]
    if number + rows > room:
        _fail(work, FULL, kind, 0)
    if work.status[OUTCOME] != GOING:
        return 0
    for word in range(width):
        words[number * width + word] = key[at + word]
    slots[slot] = tag << 32 | (number + 1)
    taken[0] = number + rows
    return int(number)


@subroutine
def _term(found: Found, work: Work, kind: int, first: int, second: int, rows: int) -> int:
    """The number of a term."""
    work.key[0] = kind << 32 | first
    work.key[1] = second
    return _number(found.terms, work, work.key, 0, rows)


@subroutine
def _unpack(code: Code, work: Work, row: int) -> None:
    """Puts the variables of the words that begin at `row` into their registers."""
    low, _, word, shift, mask = code.fields
    registers = work.registers
    words = work.words
    for variable in range(code.variables):
        registers[variable] = (words[row + word[variable]] >> shift[variable] & mask[variable]) + low[variable]
    work.status[EPOCH] += 1


@subroutine
def _list_enabled(code: Code, work: Work) -> int:
    """Lists the slots whose guards hold, and says how many they are."""
    test_start, variable, low, high, offset, table, rest, slots = code.guards
    registers = work.registers
    count = 0
    for word in range((slots + WORD_BITS - 1) // WORD_BITS):
        first = word * WORD_BITS
        bits = (1 << min(WORD_BITS, slots - first)) - 1
        for test in range(test_start[word], test_start[word + 1]):
            value = int(registers[variable[test]])
            value = low[test] if value < low[test] else high[test] if value > high[test] else value
            bits &= table[offset[test] + value]
            if not bits:
                break
        while bits:
            lowest = bits & -bits
            bits ^= lowest
            slot = first + code.bit_number[lowest % BIT_MODULUS]
            if rest[slot] == NO_REGISTER or _value(code, work, rest[slot], code.slots.command[slot]):
                work.enabled[count] = slot
                count += 1
    return count


@subroutine
def _weigh(code: Code, found: Found, work: Work, command: int, state: int) -> None:
    """Gives the branches of a command whose probabilities vary the terms that they have in this state."""
    commands = code.commands
    key = ONE
    for at in range(commands.parameter_start[command], commands.parameter_start[command + 1]):
        value = _value(code, work, commands.parameter[at], command)
        key = _term(found, work, PARAMETER, key, int(value if abs(value) < _LARGEST_WHOLE else _LARGEST_WHOLE), 1)
    first = commands.branch_start[command]
    end = commands.branch_start[command + 1]
    known = found.terms.rows[0]
    term = _term(found, work, COMMAND, key, command, end - first)
    for branch in range(first, end):
        work.term[branch] = term + branch - first
        if term == known:
            chance = _value(code, work, commands.probability[branch], command)
            found.is_positive[work.term[branch]] = chance > commands.noise[branch]
    if term == known:
        found.example[term] = state
        if code.settles_first:
            _fail(work, UNSETTLED, command, 0)


@subroutine
def _assign(code: Code, work: Work, assignment: int, command: int, row: int) -> None:
    """Makes one assignment in the words that begin at `row`."""
    low, high, word, shift, mask = code.fields
    condition = code.commands.condition[assignment]
    if condition != NO_REGISTER and not _value(code, work, condition, command):
        return
    variable = code.commands.variable[assignment]
    register = code.commands.value[assignment]
    if code.instructions.entry[register] >= 0:
        _value(code, work, register, command)
    value = work.registers[register]
    if not low[variable] <= value <= high[variable] or value != int(value):
        _fail(work, OUT_OF_RANGE, assignment, register)
        return
    at = row + word[variable]
    field = mask[variable] << shift[variable]
    changed = work.words[at] & ~field | (int(value) - low[variable]) << shift[variable]
    if work.written[at] & field and changed != work.words[at]:
        _fail(work, CONFLICT, assignment, register)
    work.words[at] = changed
    work.written[at] |= field


@subroutine
def _assign_later_levels(code: Code, work: Work, participants: int) -> None:
    """The assignments of each level read what the earlier levels left."""
    commands = code.commands
    width = code.width
    row = participants * width
    unpacked = 0
    begun = 0
    for level in range(1, code.levels):
        for participant in range(participants):
            after = work.cursor[participant]
            for assignment in range(commands.assignment_start[after - 1], commands.assignment_start[after]):
                if commands.level[assignment] == level:
                    if begun != level:
                        begun = level
                        for word in range(width):
                            work.written[row + word] = 0
                            work.words[row + width + word] = work.words[row + word]
                    register = commands.value[assignment]
                    is_literal = register >= code.variables and code.instructions.entry[register] < 0
                    if unpacked != level and not (is_literal and commands.condition[assignment] == NO_REGISTER):
                        unpacked = level
                        _unpack(code, work, row + width)
                    _assign(code, work, assignment, work.command[participant], row)
    if unpacked and work.status[OUTCOME] == GOING:
        _unpack(code, work, 0)


@subroutine
def _add_successors(code: Code, found: Found, work: Work, participants: int, entry: int) -> int:
    """Writes an entry for each way to take one branch of every picked command, and returns the next free one."""
    commands = code.commands
    width = code.width
    words = work.words
    written = work.written
    cursor = work.cursor
    depth = 0
    cursor[0] = commands.branch_start[work.command[0]]
    while depth >= 0 and work.status[OUTCOME] == GOING:
        branch = cursor[depth]
        command = work.command[depth]
        if branch == commands.branch_start[command + 1]:
            depth -= 1
            continue
        cursor[depth] = branch + 1
        term = work.term[branch]
        if not found.is_positive[term]:
            continue
        before = work.chance[depth]
        if before != ONE:
            term = before if term == ONE else _term(found, work, PRODUCT, min(before, term), max(before, term), 1)
        row = (depth + 1) * width
        for word in range(row, row + width):
            words[word] = words[word - width]
            written[word] = written[word - width]
        for assignment in range(commands.assignment_start[branch], commands.assignment_start[branch + 1]):
            if commands.level[assignment] == 0:
                _assign(code, work, assignment, command, row)
        if depth + 1 < participants:
            depth += 1
            work.chance[depth] = term
            cursor[depth] = commands.branch_start[work.command[depth]]
        elif entry == found.room_for_entries:
            _fail(work, FULL, ENTRIES, 0)
        else:
            if code.levels > 1:
                _assign_later_levels(code, work, participants)
            found.target[entry] = _number(found.states, work, words, row, 1)
            found.probability[entry] = term
            entry += 1
    return entry


@subroutine
def _merge(found: Found, work: Work, first: int, end: int) -> int:
    """Sorts a row's entries by their targets, sums those that share one, and returns the row's new end."""
    target = found.target
    probability = found.probability
    gap = _FIRST_GAP if end - first > 12 else 1
    while gap:
        for entry in range(first + gap, end):
            own = target[entry]
            term = probability[entry]
            at = entry
            while at - gap >= first and target[at - gap] > own:
                target[at] = target[at - gap]
                probability[at] = probability[at - gap]
                at -= gap
            target[at] = own
            probability[at] = term
        gap //= 3
    last = first
    for entry in range(first + 1, end):
        if target[entry] == target[last]:
            probability[last] = _term(found, work, SUM, probability[last] + 0, probability[entry] + 0, 1)
        else:
            last += 1
            target[last] = target[entry]
            probability[last] = probability[entry]
    return last + 1


@subroutine
def _pick_commands(code: Code, found: Found, work: Work, participants: int, state: int) -> int:
    """Takes the commands of the picked slots, and returns the term of those that matter to rewards."""
    origin = ONE
    for participant in range(participants):
        command = code.slots.command[work.enabled[work.picked[participant]]]
        work.command[participant] = command
        if code.commands.varies[command]:
            _weigh(code, found, work, command, state)
        if code.commands.matters_to_rewards[command]:
            origin = _term(found, work, ORIGIN, origin, command, 1)
    return origin


@subroutine
def _expand_state(code: Code, found: Found, work: Work, state: int) -> None:
    """Writes the state's moves and rows. A chain takes each of its moves with the same probability."""
    slots = code.slots
    enabled = work.enabled
    first = work.first
    picked = work.picked
    stopped = code.stop != NO_REGISTER and _value(code, work, code.stop, NO_REGISTER) != 0
    count = 0 if stopped else _list_enabled(code, work)
    # Adding 0 widens them, so that Numba compiles each subroutine once.
    move = found.move_start[state] + 0
    entry = row = found.entry_start[state if code.is_chain else move] + 0
    at = 0
    while at < count:
        slot = enabled[at]
        participants = 0
        while at < count and slots.synchronisation[enabled[at]] == slots.synchronisation[slot]:
            if not participants or slots.participant[enabled[at]] != slots.participant[enabled[at - 1]]:
                first[participants] = picked[participants] = at
                participants += 1
            at += 1
        first[participants] = at
        turning = participants - 1 if participants == slots.participants[slot] else -1
        while turning >= 0:
            if move == found.room_for_moves:
                _fail(work, FULL, MOVES, 0)
                return
            found.action[move] = slots.action[enabled[picked[0]]]
            found.origin[move] = _pick_commands(code, found, work, participants, state)
            began = entry
            entry = _add_successors(code, found, work, participants, entry)
            if work.status[OUTCOME] != GOING:
                return
            move += 1
            if not code.is_chain:
                entry = _merge(found, work, began, entry) if entry - began > 1 else entry
                found.entry_start[move] = entry
            turning = participants - 1  # The next combination, as on an odometer.
            while turning >= 0 and picked[turning] + 1 == first[turning + 1]:
                picked[turning] = first[turning]
                turning -= 1
            if turning >= 0:
                picked[turning] += 1
    _end_state(code, found, work, state, move, row, entry, STOPPED if stopped else DEADLOCK)


@subroutine
def _end_state(code: Code, found: Found, work: Work, state: int, move: int, row: int, entry: int, staying: int) -> None:
    """Gives a state with no move a loop, and a chain's state its one row, which begins at `row`."""
    moves = move - found.move_start[state]
    if not moves:
        if move == found.room_for_moves or entry == found.room_for_entries:
            _fail(work, FULL, MOVES if move == found.room_for_moves else ENTRIES, 0)
            return
        found.action[move] = staying
        found.origin[move] = ONE
        found.target[entry] = state
        found.probability[entry] = ONE
        move += 1
        entry += 1
    elif code.is_chain and entry - row > 1:
        entry = _merge(found, work, row, entry)
        if moves > 1:
            for at in range(row, entry):
                found.probability[at] = _term(found, work, SHARE, found.probability[at] + 0, moves, 1)
    found.move_start[state + 1] = move
    found.entry_start[state + 1 if code.is_chain else move] = entry


@kernel
def expand(code: Code, found: Found, work: Work, state: int, most_entries: int) -> int:
    """Expands the states from this one on, and returns the first that is left. `work.status` says why it is.

    It ends once that many entries have been written in all. A state that fails can be expanded again, and then numbers
    its successors as it would have.
    """
    states = found.states
    while state < states.rows[0]:
        if found.entry_start[state if code.is_chain else found.move_start[state]] >= most_entries:
            break
        for word in range(states.width):
            work.words[word] = states.words[state * states.width + word]
        _unpack(code, work, 0)
        _expand_state(code, found, work, state)
        if work.status[OUTCOME] != GOING:
            break
        state += 1
    return state


@kernel
def add_rows(table: Table, work: Work, words: Indices, count: int) -> None:
    """Numbers the rows. The table must have room for them."""
    for row in range(count):
        _number(table, work, words, row * table.width, 1)


@kernel
def rehash(old: Indices, new: Indices) -> None:
    """Moves the slots of a table into a larger, empty one."""
    last = len(new) - 1
    for held in old:
        if held:
            slot = held >> 32 & last
            while new[slot]:
                slot = (slot + 1) & last
            new[slot] = held
