"""Finds the reachable states of a program, breadth first, and checks each sum and range on the way."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bridge.arrays import Array, Indices, Starts
from bridge.deadline import Deadline
from bridge.errors import InputError, TooLargeError, quote
from bridge.kernels import expect_transitions, use_kept_code
from bridge.model.environment import Limits
from bridge.model.rationals import Rationals
from bridge.model.vertices import valuation_text
from bridge.programs import expansion
from bridge.programs.compiler import Compiled
from bridge.programs.distributions import ends_of
from bridge.programs.evaluation import UNDEFINED
from bridge.programs.expansion import CULPRIT, FULL, GOING, OUTCOME, UNSETTLED, VALUE, Found, Table, Work
from bridge.programs.syntax import READING, Place, Source
from bridge.programs.terms import Values, parts_of

MAX_STATES = 50_000_000
MAX_TRANSITIONS = 150_000_000
"""Checking a property takes about 60 bytes for each."""
MAX_STATE_BYTES = 6 << 30
"""Of all the packed states."""
_FIRST_ROOM = 1 << 12
_FIRST_ENTRIES = 400
"""Before the first look at the time. Interpreting that many takes half as long as loading machine code."""
_LOOK_SECONDS = 0.05
"""Between two later looks, or up to four times as long."""
_MOST_SPARE_ROOM = 4
"""Arrays are never this many times as long as what they hold."""


@dataclass(frozen=True, eq=False)
class Explored:
    """The states, and their transitions. A chain has one row for each state, and an MDP one for each move."""

    compiled: Compiled
    words: Array
    """By [state, word]. The initial states come first."""
    move_start: Starts
    action: Indices
    """For each move: one of the compiled actions, or DEADLOCK, or STOPPED."""
    origin: Indices
    """For each move: a term that lists its commands that matter to rewards."""
    terms: Table
    entry_start: Starts
    target: Indices
    probability: Rationals | Limits
    roundings: float
    """Of one command's probabilities. It is 0 unless one is irrational."""

    def commands_of(self, origin: int) -> list[int]:
        """Those that the term lists."""
        _, before, command = parts_of(self.terms)
        found = []
        while origin != expansion.ONE:
            found.append(int(command[origin]))
            origin = int(before[origin])
        return found


class _MisjudgedError(Exception):
    """Floating point took a probability for 0 that is not, or the other way round."""


def explore(
    compiled: Compiled,
    initial: Array,
    deadline: Deadline,
    progress: Callable[[int], None],
    most_states: float = math.inf,
) -> Explored | None:
    """From the initial states, by [state, variable]. None if there are more than `most_states`."""
    with np.errstate(all="ignore"):
        try:
            return _Search(compiled, initial, settles_first=False).run(deadline, progress, most_states)
        except _MisjudgedError:
            return _Search(compiled, initial, settles_first=True).run(deadline, progress, most_states)


def _with_room(array: Array, size: int) -> Array:
    """A longer copy. What is never written takes no memory."""
    longer = np.zeros(size, dtype=array.dtype)
    longer[: len(array)] = array
    return longer


def _grown(table: Table, rows: int) -> Table:
    """With room for that many rows, which must be a power of two."""
    slots = np.zeros(2 * rows, dtype=np.int64)
    expansion.rehash(table.slots, slots)
    return table._replace(room=rows, words=_with_room(table.words, rows * table.width), slots=slots)


def _empty_table(kind: int, width: int, reserved: int, rows: int) -> Table:
    """Its first `reserved` numbers are taken, and it has room for `rows` more."""
    room = max(_FIRST_ROOM, 1 << (reserved + rows).bit_length())
    return Table(
        kind, width, room, np.zeros(room * width, np.int64), np.zeros(2 * room, np.int64), np.array([reserved])
    )


class _Search:
    """Calls the inner loop, and between calls makes room and settles the new probabilities."""

    def __init__(self, compiled: Compiled, initial: Array, *, settles_first: bool) -> None:
        self.compiled = compiled
        self.code = compiled.code._replace(settles_first=settles_first)
        self.values = Values(compiled.constants)
        self.state = 0
        packing = compiled.packing
        participants = int(self.code.slots.participants.max(initial=0)) + 1

        def zeros(count: int) -> Indices:
            return np.zeros(count, dtype=np.int64)

        self.work = Work(
            status=zeros(expansion.EPOCH + 1),
            registers=np.array(compiled.registers, dtype=float),
            computed_at=zeros(len(compiled.registers)),
            caller=zeros(len(compiled.registers)),
            term=compiled.terms.copy(),
            enabled=zeros(len(self.code.slots.command)),
            first=zeros(participants),
            picked=zeros(participants),
            command=zeros(participants),
            cursor=zeros(participants),
            chance=zeros(participants),
            words=zeros((participants + 1) * packing.whole_width),
            written=zeros((participants + 1) * packing.whole_width),
            key=zeros(expansion.TERM_WIDTH),
        )
        for number, variable in list(enumerate(packing.variables))[packing.stored :]:
            assert variable.initial
            low, _, word, shift, _ = (part[number] for part in packing.fields)
            self.work.words[word] |= variable.initial.value - low << shift
        states = _empty_table(expansion.STATES, packing.width, 0, len(initial))
        terms = _empty_table(expansion.TERMS, expansion.TERM_WIDTH, self.values.settled, 0)
        room = terms.room
        self.found = Found(
            states,
            terms,
            np.zeros(room, dtype=np.int32),
            _with_room(np.array([high > 0 for _, high in compiled.constants.terms]), room),
            np.zeros(states.room + 1, dtype=np.int32),
            np.zeros(_FIRST_ROOM, dtype=np.int32),
            np.zeros(_FIRST_ROOM, dtype=np.int32),
            np.zeros(_FIRST_ROOM + 1, dtype=np.int32),
            np.zeros(_FIRST_ROOM, dtype=np.int32),
            np.zeros(_FIRST_ROOM, dtype=np.int32),
            _FIRST_ROOM,
            _FIRST_ROOM,
        )
        expect_transitions(len(initial))
        expansion.add_rows(states, self.work, packing.packed(initial).ravel(), len(initial))

    @property
    def states(self) -> int:
        """How many have been found."""
        return int(self.found.states.rows[0])

    @property
    def moves(self) -> int:
        """Of the states that have been expanded."""
        return int(self.found.move_start[self.state])

    @property
    def rows(self) -> int:
        """Of the same."""
        return self.state if self.code.is_chain else self.moves

    @property
    def entries(self) -> int:
        """Of the same."""
        return int(self.found.entry_start[self.rows])

    @property
    def words(self) -> Array:
        """By [state, word]."""
        table = self.found.states
        return table.words[: self.states * table.width].reshape(-1, table.width)

    def run(self, deadline: Deadline, progress: Callable[[int], None], most_states: float) -> Explored | None:
        """Until no state is left to expand."""
        status = self.work.status
        more = _FIRST_ENTRIES
        while self.state < self.states:
            deadline.check(READING)
            status[OUTCOME] = GOING
            began = time.perf_counter()
            self.state = expansion.expand(self.code, self.found, self.work, self.state, self.entries + more)
            if status[OUTCOME] == GOING and time.perf_counter() - began < _LOOK_SECONDS and most_states == math.inf:
                more *= 4
            self._settle()
            if status[OUTCOME] == FULL:
                self._make_room()
            elif status[OUTCOME] not in (GOING, UNSETTLED):
                raise self._fault()
            if self.states > most_states:
                return None
            self._check_size()
            if self.state < self.states:
                use_kept_code()
                expect_transitions(self.entries)
            progress(self.states)
        self.values.give_notices()
        return self._result()

    def _result(self) -> Explored:
        """What was found, without the room to spare."""
        found = self.found
        used = found.probability[: self.entries]
        branches = (branch for command in self.compiled.commands for branch in command.branches)
        high = self.values.of(found.terms, used, 1)
        has_intervals = any(len(set(ends_of(branch.probability))) > 1 for branch in branches)
        return Explored(
            self.compiled,
            self.words,
            found.move_start[: self.states + 1],
            found.action[: self.moves],
            found.origin[: self.moves],
            found.terms,
            found.entry_start[: self.rows + 1],
            found.target[: self.entries],
            Limits(self.values.of(found.terms, used, 0), high) if has_intervals else high,
            self.values.roundings,
        )

    def _settle(self) -> None:
        """Works out the new probabilities. Raises at the first state where some are wrong or were misjudged."""
        found = self.found
        troubles: list[tuple[int, Exception]] = []
        for number, terms in self.values.unsettled(found.terms):
            command = self.compiled.commands[number]
            examples = found.example[terms]
            settled, positive = self.values.settle(command, terms, self.compiled.packing.columns(self.words[examples]))
            for at in np.flatnonzero(settled.is_faulty)[:1].tolist():
                cause = f"in state {self._name(examples[at])}, {settled.fault_at(at)}. Make them a distribution."
                troubles.append((examples[at], command.place.error(cause)))
            branches = terms[:, None] + np.arange(len(command.branches))
            misjudged = examples[(found.is_positive[branches] != positive).any(axis=1)]
            if len(misjudged) and not self.code.settles_first:
                troubles.append((misjudged[0], _MisjudgedError()))
            found.is_positive[branches] = positive
        if troubles:
            raise min(troubles, key=lambda trouble: trouble[0])[1]

    def _name(self, state: int) -> str:
        """For a message."""
        return quote(valuation_text(self.compiled.packing.columns(self.words[[state]]), 0), 400)

    def _fault(self) -> InputError:
        """The one that ended the inner loop."""
        outcome, culprit, register = (int(self.work.status[at]) for at in (OUTCOME, CULPRIT, VALUE))
        state = self._name(self.state)
        if outcome == expansion.UNDEFINED:
            return self.compiled.commands[culprit].place.error(f"in state {state}, {UNDEFINED}")
        name, _, place, *_ = self.compiled.assignments[culprit]
        if outcome == expansion.CONFLICT:
            return place.error(f"in state {state}, two commands that move together set {name} differently. Keep one.")
        value = self.work.registers[register]
        low, high = self.compiled.packing.variables[self.code.commands.variable[culprit]].range
        cause = f"outside {low}..{high}" if value % 1 == 0 else "which is no whole number"
        return place.error(
            f"this update in state {state} takes a variable out of its range: {name} becomes {value:.12g}, {cause}. "
            "Guard the command, or widen the range."
        )

    def _check_size(self) -> None:
        """Raises TooLargeError past a limit."""
        for count, limit, what in (
            (self.states, MAX_STATES, "states"),
            (self.words.nbytes, MAX_STATE_BYTES, "bytes of states"),
            (max(self.entries, len(self.found.target) // _MOST_SPARE_ROOM), MAX_TRANSITIONS, "transitions"),
        ):
            if count > limit:
                cause = f"the model has more than {limit:,} {what}, which is the limit. Use smaller constants."
                raise Place(Source(self.compiled.program.place.source.name)).error(cause, TooLargeError)

    def _make_room(self) -> None:
        """Doubles the kind of array that was full."""
        found = self.found
        match int(self.work.status[CULPRIT]):
            case expansion.STATES:
                rows = 2 * found.states.room
                found = found._replace(
                    states=_grown(found.states, rows), move_start=_with_room(found.move_start, rows + 1)
                )
            case expansion.TERMS:
                rows = 2 * found.terms.room
                found = found._replace(
                    terms=_grown(found.terms, rows),
                    example=_with_room(found.example, rows),
                    is_positive=_with_room(found.is_positive, rows),
                )
            case expansion.MOVES:
                rows = 2 * len(found.action)
                found = found._replace(
                    room_for_moves=rows,
                    action=_with_room(found.action, rows),
                    origin=_with_room(found.origin, rows),
                    entry_start=_with_room(found.entry_start, rows + 1),
                )
            case _:
                rows = 2 * len(found.target)
                found = found._replace(
                    room_for_entries=rows,
                    target=_with_room(found.target, rows),
                    probability=_with_room(found.probability, rows),
                )
        self.found = found
