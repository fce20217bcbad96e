"""Everything that is remembered beside the vertex, and how an action and an observation change it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Marks, Mask, Numbers, classify, items_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import MAX_MARKS, Automaton, Register, verdicts
from bridge.model.environment import STRANDED
from bridge.model.sensing import Sensing, sense
from bridge.model.world import World, after_using, used_in
from bridge.product.binding import BoundStrategy
from bridge.product.folding import fold
from bridge.product.surplus import enough_charge
from bridge.product.transit import Encounters, Transit, agent_moves
from bridge.strategy.machine import Machine

LAP = 1 << MAX_MARKS
"""A mark that is no automaton's. A closed loop meets it when its patrol completes a lap."""
MOST_COUNTED_VISITS = 1024
"""A longer cycling phase is not counted out. It ends by chance, after the same number of visits on average."""
_MOST_COUNTED_CELLS = 500_000
"""Counting copies the product for each visit, and this many states take about a second to evaluate."""


class Outcomes(NamedTuple):
    """What can follow an arrival."""

    row: Indices
    states: Indices
    marks: Marks
    probability: Numbers
    roundings: int


@dataclass(frozen=True, eq=False)
class Memory:
    """Its methods take rows of states. The columns are the world's registers, the automaton's factors and,
    in a closed loop, the strategy's registers and its phase."""

    world: World
    automaton: Automaton
    strategy: BoundStrategy | None = None
    follows_success: bool = False
    """Whether a run goes on once the task is met. Otherwise it ends in WON."""
    covers: bool = False
    """Whether to plan for each charge, time and state of an agent at each vertex, as a real robot leaves the model."""
    pruned: bool = False
    """Whether a state from which the task is out of reach counts as LOST, where a clock or a charge shows that."""

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        """In the order of the columns."""
        own = self.strategy.machine.registers if self.strategy else ()
        return (*self.world.registers, *self.automaton.factors, *own)

    @property
    def task_columns(self) -> slice:
        """Those of the automaton's factors."""
        return slice(len(self.world.registers), self.strategy_columns.start)

    @property
    def strategy_columns(self) -> slice:
        """Those of the strategy's registers."""
        return slice(len(self.world.registers) + len(self.automaton.factors), len(self.registers))

    @property
    def initial(self) -> Indices:
        """The initial row, and then the same with each other charge that is to be covered."""
        row = [*(register.initial for register in self.registers), *([0] if self.strategy else [])]
        battery = self.world.environment.battery
        rows = np.tile(np.array(row, dtype=np.int32), (battery.capacity + 2 if battery and self.covers else 1, 1))
        rows[1:, list(self.uses)] = np.arange(len(rows) - 1)[:, None]
        return rows

    @cached_property
    def sensing(self) -> Sensing:
        """What each vertex shows of the propositions that are read."""
        return sense(self.world.environment, self.world.propositions)

    @cached_property
    def vertex_classes(self) -> list[Indices]:
        """Vertices that agree in all of these are alike to the registers."""
        patrol = self.strategy and self.strategy.machine.patrol
        own = [register.vertex_class for register in self.registers if register.vertex_class is not None]
        return [*own, patrol.vertex_class] if patrol else own

    @cached_property
    def encounters(self) -> Encounters:
        """Where the robot can meet the agents."""
        return Encounters(self.world)

    @cached_property
    def uses(self) -> dict[int, Indices]:
        """For each column that holds a charge: what each choice takes from it."""
        battery = self.world.environment.battery
        strategy = self.strategy
        found = {}
        if battery:
            found[len(self.world.knowledge)] = battery.use
        if strategy and strategy.machine.battery is not None and strategy.use is not None:
            found[self.strategy_columns.start + strategy.machine.battery] = strategy.use
        return found

    @cached_property
    def drains(self) -> dict[int, Fraction]:
        """For each column whose charge runs down with time: what a tick takes from it."""
        rates = [self.world.environment.battery, self.strategy and self.strategy.machine.usage]
        found = zip(self.uses, (own.per_tick for own in rates if own), strict=True)
        return {column: per_tick for column, per_tick in found if per_tick}

    @cached_property
    def enough(self) -> dict[int, Indices]:
        """As in `enough_charge`, for the world's battery. It is empty unless a pruned product keeps time."""
        battery = self.world.environment.battery
        if not (battery and self.pruned and self.keeps_time) or self.follows_success:
            return {}
        own = self.registers[: self.task_columns.stop]
        return enough_charge(own, self.world.timing, battery.use, battery.per_tick, battery.capacity)

    def _drop_surplus(self, states: Indices) -> None:
        """Cuts each charge in the rows down to what is enough."""
        machine = self.strategy.machine if self.strategy else None
        first = self.strategy_columns.start
        tables = [
            (0, self.world.battery_column, self.enough),
            *([(first, machine.battery, machine.enough)] if machine else []),
        ]
        for offset, battery, enough in tables:
            if enough and battery is not None:
                most = np.max([table[states[:, offset + column]] for column, table in enough.items()], axis=0)
                charge = states[:, offset + battery]
                np.minimum(charge, most, out=charge, where=charge < self.registers[offset + battery].states - 1)

    @cached_property
    def has_clock(self) -> bool:
        """Whether a window or a charge runs down with time."""
        return bool(self.drains) or any(register.after_tick is not None for register in self.registers)

    @property
    def keeps_time(self) -> bool:
        """Whether the duration of a step makes a difference to it."""
        return self.has_clock or bool(self.world.agents)

    @property
    def has_transit(self) -> bool:
        """Whether more happens during a step than that its action is paid for."""
        return self.keeps_time or self.world.crash_column is not None

    @cached_property
    def departure_classes(self) -> list[Indices]:
        """Choices that agree in all of these change the memory alike."""
        timed = [self.world.timing.of_choice, self.encounters.origins] if self.keeps_time else []
        return [*self.uses.values(), *timed]

    def is_followed_by(self, machine: Machine) -> bool:
        """Whether the machine has the automaton's very factors and condition, and no marks but theirs."""
        marked = [register for register in machine.registers if register.edge_marks.any()]
        factors = [factor for factor in self.automaton.factors if factor.edge_marks.any()]
        same_factors = len(marked) == len(factors) and all(map(Register.equals, marked, factors))
        return same_factors and machine.acceptance == self.automaton.acceptance

    def verdicts(self, states: Indices) -> Indices:
        """For each row: 1 if the task is met whatever follows, -1 if it has failed, and otherwise 0."""
        return verdicts(self.automaton.factors, self.automaton.acceptance, states[:, self.task_columns])

    def counting(self, states: Indices) -> Mask:
        """The rows in a cycling phase that is not counted out."""
        if self.strategy and (patrol := self.strategy.machine.patrol):
            cells = len(self.strategy.machine.modes) * len(patrol.vertex_class)
            if patrol.visits > min(MOST_COUNTED_VISITS, max(1, _MOST_COUNTED_CELLS // cells)):
                return np.equal(states[:, -1], patrol.first_cycling)
        return np.zeros(len(states), dtype=bool)

    def tables(self, states: Indices) -> Indices:
        """For each row: its table among the strategy's choices."""
        assert self.strategy is not None
        machine = self.strategy.machine
        table = machine.tables_of(machine.modes_of(states[:, self.strategy_columns]), states[:, -1])
        return table % len(self.strategy.choices)

    def after_action(self, states: Indices, choices: Indices) -> Indices:
        """The rows once each one's choice is paid for."""
        following = states.copy()
        for column, use in self.uses.items():
            following[:, column] = after_using(states[:, column], use[choices], self.registers[column].states - 1)
        return following

    def setting_out(self, states: Indices, choices: Indices, crashes: Mask) -> Transit:
        """The step that each row takes with its choice."""
        transit = Transit.instant(self.after_action(states, choices))._replace(crashes=crashes)
        if not self.keeps_time:
            return transit
        durations = self.world.timing.of_choice[choices]
        return transit._replace(duration=durations, origin=self.encounters.origin_if_needed(states, durations, choices))

    def _ticked(self, states: Indices, ticks: Indices | int) -> Indices:
        """The rows once their windows have run for so many ticks."""
        following = states.copy()
        for column, register in enumerate(self.registers):
            if register.after_tick is not None:
                following[:, column] = register.after(states[:, column], ticks)
        return following

    def after_ticks(self, states: Indices, ticks: Indices, crashes: Mask) -> Indices:
        """The rows at the end of a step of so many ticks, but for the agents. A flat battery comes before a crash."""
        following = self._ticked(states, ticks)
        for column, per_tick in self.drains.items():
            stranded = self.registers[column].states - 1
            following[:, column] = after_using(states[:, column], used_in(ticks, per_tick, stranded), stranded)
        if self.world.crash_column is not None:
            following[crashes & ~self.world.stranded(following), self.world.crash_column] = 1
        return following

    def put_agent(self, states: Indices, column: int, moved: Indices) -> None:
        """Writes an agent's state into the rows. A strategy that follows this agent is told of it."""
        states[:, column] = moved
        if self.strategy and (followed := self.strategy.agents.get(self.world.agents[column].name)):
            states[:, self.strategy_columns.start + followed.register] = followed.state_of[moved]

    def nudged(self, states: Indices) -> Indices:
        """The rows a tick later, with one more charge, and with each agent in its next state.

        Over and over, this gives whatever a real robot may report.
        """
        found = [self._ticked(states, 1), states.copy()]
        for column in self.uses:
            found[1][:, column] = (states[:, column] + 1) % self.registers[column].states
        for column, agent in self.world.agents.items():
            found.append(states[states[:, column] != agent.unseen])
            self.put_agent(found[-1], column, (found[-1][:, column] + 1) % agent.unseen)
        return np.vstack(found)

    def passed(self, transit: Transit, exact: bool, deadline: Deadline) -> Outcomes:
        """How each step can end, before the robot looks."""
        start, ticks, chances = self.world.timing.outcomes
        drawn, lengths = items_of(start, transit.duration)
        row = np.repeat(np.arange(len(lengths)), lengths)
        ticks = ticks[drawn]
        states = self.after_ticks(transit.states[row], ticks, transit.crashes[row])
        probability = chances[drawn].values(exact)
        roundings = 1
        for column, agent in self.world.agents.items():
            moves = agent_moves(agent, states[:, column], ticks, exact, deadline)
            row = row[moves.row]
            ticks = ticks[moves.row]
            states = states[moves.row]
            self.put_agent(states, column, moves.value)
            probability = probability[moves.row] * moves.probability
            roundings += moves.roundings + 1
        return Outcomes(row, states, np.zeros_like(row), probability, roundings)

    def roots(self, states: Indices, vertices: Indices) -> Indices:
        """By [register, row]: the diagram with which it reads the letter at the row's vertex.

        A controller whose own count says that it is stranded reads that alone, whatever the world shows it.
        """
        roots = np.array(
            [register.roots_at(states[:, column], vertices) for column, register in enumerate(self.registers)]
        )
        if self.strategy and (battery := self.strategy.machine.battery) is not None:
            machine = self.strategy.machine
            first = self.strategy_columns.start
            blind = (states[:, first + battery] == machine.registers[battery].states - 1) & ~self.world.halted(states)
            for column, register in enumerate(machine.registers, first):
                roots[column, blind] = [
                    ~register.diagram.evaluate(root, {STRANDED}) for root in roots[column, blind].tolist()
                ]
        return roots

    def after_reading(self, states: Indices, vertices: Indices, edges: Indices) -> tuple[Indices, Marks]:
        """The next states and the marks, where each register has taken the given edge."""
        following = states.copy()
        marks = np.zeros((2, len(states)), dtype=np.int64)
        for column, (register, edge) in enumerate(zip(self.registers, edges, strict=True)):
            following[:, column] = register.edge_target[edge]
            marks[int(column >= self.strategy_columns.start)] |= register.edge_marks[edge]
        self._drop_surplus(following)
        if self.strategy and self.strategy.machine.patrol:
            machine = self.strategy.machine
            modes = machine.modes_of(following[:, self.strategy_columns])
            following[:, -1], laps = machine.advance(states[:, -1], modes, vertices, marks[1])
            marks[0] |= laps * LAP
        return following, marks[0]

    def outcomes(
        self, transit: Transit, vertices: Indices, plain: Sensing, exact: bool, deadline: Deadline
    ) -> Outcomes:
        """Of each step's arrival at its vertex, where `plain` says what is seen apart from the facts and the agents."""
        if not self.has_transit:
            found = self.looked(
                transit.states, vertices, np.zeros((len(vertices), 0), dtype=bool), plain, exact, deadline
            )
        else:
            passed = self.passed(transit, exact, deadline)
            row = passed.row
            met = self.world.meetings(transit.states[row], passed.states, transit.origin[row], vertices[row])
            found = self.looked(passed.states, vertices[row], met, plain, exact, deadline)
            found = found._replace(
                row=row[found.row],
                probability=passed.probability[found.row] * found.probability,
                roundings=passed.roundings + found.roundings + 1,
            )
        return self._ending_at_random(found, exact) if self.counting(transit.states).any() else found

    def looked(
        self, states: Indices, vertices: Indices, met: Mask, plain: Sensing, exact: bool, deadline: Deadline
    ) -> Outcomes:
        """Of each row's look at its vertex."""
        sensing, profiles = self.world.sensing_at(plain, states, vertices, met)
        diagrams = [register.diagram for register in self.registers]
        row, edges, probability, roundings = fold(
            sensing, profiles, diagrams, self.roots(states, vertices), exact, deadline
        )
        return Outcomes(row, *self.after_reading(states[row], vertices[row], edges), probability, roundings)

    def _ending_at_random(self, found: Outcomes, exact: bool) -> Outcomes:
        """In place of counting a visit, end the cycling phase with probability 1 / visits."""
        assert self.strategy and self.strategy.machine.patrol
        patrol = self.strategy.machine.patrol
        (row, states, marks, probability, roundings) = found
        counted = np.flatnonzero(states[:, -1] > patrol.first_cycling)
        coin = [Fraction(side, patrol.visits) if exact else side / patrol.visits for side in (1, patrol.visits - 1)]
        ending = states[counted]
        ends = probability[counted] * coin[0]
        ending[:, -1] = 0
        states[counted, -1] = patrol.first_cycling
        probability[counted] *= coin[1]
        return Outcomes(
            np.append(row, row[counted]),
            np.vstack([states, ending]),
            np.append(marks, marks[counted]),
            np.append(probability, ends),
            roundings + 2,
        )


def distinct_rows(states: Indices) -> tuple[Indices, Indices]:
    """The first of each set of equal rows, and each row's set."""
    return classify(np.zeros(len(states), dtype=int), *states.T)
