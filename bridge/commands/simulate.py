"""Seeded runs of a strategy, many at a time.

Observations are drawn and the strategy is stepped as on a robot. The closed loop only says when a run
is decided, so the estimate is a real check on the computed value.
"""

from dataclasses import dataclass

import numpy as np

from bridge import isolation
from bridge.arrays import Array, Floats, Indices, Mask, Starts, StateValues, classify
from bridge.commands.controller import check_fit
from bridge.deadline import NEVER
from bridge.errors import TooLargeError, check_range
from bridge.ltl.printers import spell
from bridge.mdp.layers import FIRST_STATE, LOST, WON
from bridge.model.agents import NO_VERTEX
from bridge.model.corners import observation_corners
from bridge.model.problem import Problem
from bridge.model.sensing import Sensing, sense
from bridge.options import Options
from bridge.product.binding import step_keys
from bridge.product.memory import Memory, distinct_rows
from bridge.product.product import Product
from bridge.results import Simulation
from bridge.solver.closed_loop import ClosedLoop
from bridge.solver.driver import solve
from bridge.solver.query import Beyond, Budget, Query
from bridge.strategy.strategy import Strategy, parts_of

DEFAULT_STEPS = 100_000
MAX_RUNS = 10_000_000
MAX_TRACE_ROWS = 20_000_000
FEW_RUNS = 10
STATUS = ("undecided", "won", "lost")
_UNDECIDED, _WON, _LOST = range(3)
_ENCORE_STEPS = 40
"""A task that never ends is won early, and the patrol that follows is the part worth seeing."""
_SHORT_GROUP = 6
"""Up to this many outcomes, trying each is faster than a binary search."""
_MOST_SHOWN_PROPOSITIONS = 64
"""A model with more has only those drawn that the task and the strategy read."""


@dataclass(frozen=True, eq=False)
class Runs:
    status: Indices
    decided_at: Indices
    ticks: Indices
    """Until each was decided."""
    propositions: tuple[str, ...]
    rows: dict[str, Array]
    """The recorded steps, by column."""


class _Lottery:
    """Draws one item from each of the given groups."""

    def __init__(self, weights: Floats, start: Starts) -> None:
        self._cumulative = np.concatenate([[0], np.cumsum(weights)])
        self._start = start
        self._longest = int(np.diff(start).max())

    def draw(self, groups: Indices, rng: np.random.Generator) -> Indices:
        first = self._start.take(groups)
        last = self._start.take(groups + 1) - 1
        ticket = self._cumulative.take(first) + rng.random(len(groups))
        if self._longest > _SHORT_GROUP:
            items: Indices = np.clip(np.searchsorted(self._cumulative, ticket, "right") - 1, first, last)
            return items
        items = first
        for _ in range(self._longest - 1):
            items += self._cumulative[1:].take(items) <= ticket
            np.minimum(items, last, out=items)
        return items


class _WorstCase:
    """Nature as it plays against the strategy: it makes the chance of success as low as it can."""

    def __init__(self, closed: ClosedLoop, chances: StateValues) -> None:
        loop = self._loop = closed.product
        self._chain = closed.against(chances).whole()
        self._move = np.concatenate(
            [[0] * FIRST_STATE, *(loop.layer(number).move for number in range(len(loop.layer_entries)))]
        )
        self._lottery = _Lottery(self._chain.probability, self._chain.entry_start)

    def step(self, states: Indices, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """The move that each state's choice ends in, and the corner at which what follows is seen."""
        entry = self._lottery.draw(states, rng)
        waiting = self._chain.target[entry]
        picked = self._chain.target[self._lottery.draw(waiting, rng)]
        modes = self._loop.modes
        waits = (self._loop.place(waiting)[0] > modes.before_start) & (picked >= FIRST_STATE)
        return self._move[entry], np.where(waits, modes.corner[self._loop.place(picked)[0]], 0)


class _Steps:
    """Draws what happens during a step: how long it takes, and where the agents go."""

    def __init__(self, memory: Memory, rng: np.random.Generator) -> None:
        self._memory = memory
        self._rng = rng
        start, self._ticks, chances = memory.world.timing.outcomes
        self._durations = _Lottery(chances.values(), start)
        self._lotteries: dict[tuple[int, int], _Lottery] = {}

    def ticks(self, choices: Indices) -> Indices:
        timing = self._memory.world.timing
        durations = timing.of_choice[choices]
        return self._ticks[self._durations.draw(durations, self._rng) if timing.is_random else durations]

    def taken(self, states: Indices, ticks: Indices, crashes: Mask) -> Indices:
        """The rows of the memory at the end of the step, before the look."""
        memory = self._memory
        following = memory.after_ticks(states, ticks, crashes) if memory.has_transit else states
        for column, agent in memory.world.agents.items():
            moved = np.empty_like(ticks)
            for count in np.unique(ticks).tolist():
                chain = agent.after(count)
                if (column, count) not in self._lotteries:
                    self._lotteries[column, count] = _Lottery(chain.probability, chain.start)
                drawn = self._lotteries[column, count].draw(states[ticks == count, column], self._rng)
                moved[ticks == count] = chain.target[drawn]
            memory.put_agent(following, column, moved)
        return following


def _sensings(loop: Product) -> list[Sensing]:
    """For each corner of the observations. They cover propositions that nothing reads too, to show them."""
    environment = loop.environment
    read = loop.memory.world.propositions
    others = set(environment.observations.propositions) - environment.situational
    shown = (
        [name for name in environment.observations.propositions if name in others]
        if len(others) <= _MOST_SHOWN_PROPOSITIONS
        else []
    )
    corners = observation_corners(environment, read) if environment.observations.has_intervals else [environment]
    return [sense(corner, tuple(dict.fromkeys([*read, *shown]))) for corner in corners]


def _look(
    loop: Product,
    sensings: list[Sensing],
    corner: Indices,
    states: Indices,
    vertex: Indices,
    met: Mask,
    rng: np.random.Generator,
) -> Mask:
    seen = np.zeros((len(vertex), len(sensings[0].propositions)), dtype=bool)
    for number, at_corner in enumerate(sensings):
        own = np.flatnonzero(corner == number) if len(sensings) > 1 else slice(None)
        if len(here := vertex[own]):
            sensing, profile = loop.memory.world.sensing_at(at_corner, states[own], here, met[own])
            case = _Lottery(sensing.weight.values(), sensing.case_start).draw(profile, rng)
            seen[own] = rng.random((len(here), seen.shape[1])) < sensing.chance.values().take(case, axis=0)
    return seen


def play(
    loop: ClosedLoop,
    chances: StateValues,
    runs: int,
    steps: int | None,
    seed: int,
    record: bool,
    limit: int = DEFAULT_STEPS,
) -> Runs:
    """With no number of `steps`, runs go on until they are decided, or to the limit. Nature plays against `chances`."""
    product = loop.product
    rng = np.random.default_rng(seed)
    environment = product.environment
    memory = product.memory
    patrol = loop.machine.patrol
    assert memory.strategy is not None
    motion = environment.motion.mdp
    sensings = _sensings(product)
    moves = _Lottery(motion.probability, motion.entry_start)
    nature = _WorstCase(loop, chances) if environment.has_intervals else None
    outcome = np.where(loop.won, _WON, np.where(loop.lost, _LOST, _UNDECIDED))
    stays = motion.all_entries(motion.target == motion.source)
    last_phase = patrol.first_cycling if patrol and memory.counting(product.modes.states).any() else np.inf

    first = _Lottery(environment.initial_probability.values(), np.array([0, len(environment.initial_vertices)]))
    run = np.arange(runs)
    vertex = environment.initial_vertices[first.draw(np.zeros(runs, dtype=int), rng)]
    corner = (
        nature.step(product.state_at[product.modes.before_start, vertex], rng)[1]
        if nature
        else np.zeros(runs, dtype=int)
    )
    states = np.repeat(memory.initial[:1].astype(np.int64), runs, axis=0)
    status, decided_at, time, ticks = np.zeros((4, runs), dtype=int)
    clock = time.copy()
    passing = _Steps(memory, rng)
    origin = np.full(runs, NO_VERTEX)
    crashes = np.zeros(runs, dtype=bool)
    recorded = []
    size = 0
    for step in range((limit if steps is None else steps) + 1):
        before = states
        states = passing.taken(states, ticks, crashes)
        seen = _look(
            product, sensings, corner, states, vertex, memory.world.meetings(before, states, origin, vertex), rng
        )
        roots = memory.roots(states, vertex)
        edges = [own.diagram.evaluate_many(root, seen) for own, root in zip(memory.registers, roots, strict=True)]
        states, _ = memory.after_reading(states, vertex, np.array(edges))
        example, same = distinct_rows(states)
        distinct = states[example]
        choice = memory.strategy.choices[memory.tables(distinct)[same], vertex]
        verdict = memory.verdicts(distinct)[same]
        distinct[:, -1] = np.minimum(distinct[:, -1], last_phase)
        going = (verdict == 0) | (memory.follows_success & (verdict > 0))
        state = np.where(
            going, product.state_at[product.modes.find(distinct)[same], vertex], np.where(verdict > 0, WON, LOST)
        )
        clock[run] += ticks
        undecided = run[status[run] == _UNDECIDED]
        decided_at[undecided] = step
        time[undecided] = clock[undecided]
        status[run] = outcome[state]
        read = states
        states = memory.after_action(states, choice)
        if record:
            recorded.append((run, np.full(len(run), step), clock[run], vertex, seen, choice, read, state, status[run]))
            size += len(run)
            if size > MAX_TRACE_ROWS:
                raise TooLargeError(f"The table would pass {MAX_TRACE_ROWS:,} rows. Lower --runs or --steps.")
        alive = status[run] == _UNDECIDED
        if record:
            resting = (
                stays[choice]
                & (states == before).all(axis=1)
                & (sensings[0].letter_counts[sensings[0].profile[vertex]] == 1)
            )
            worth_seeing = ~resting & (step < decided_at[run] + _ENCORE_STEPS)
            alive |= going & (status[run] == _WON) & (worth_seeing | (steps is not None))
        if not alive.any():
            break
        run = run[alive]
        states = states[alive]
        origin = vertex[alive]
        move, corner = nature.step(state[alive], rng) if nature else (moves.draw(choice[alive], rng), corner[alive])
        vertex = np.where(memory.world.is_shut(states, motion.target[move]), origin, motion.target[move])
        ticks = passing.ticks(choice[alive])
        crashes = crashes[: len(run)] if environment.motion.crashes is None else environment.motion.crashes[move]
    names = ("run", "step", "ticks", "vertex", "seen", "choice", "registers", "state", "status")
    columns = [np.concatenate(column) for column in zip(*recorded, strict=True)]
    order = np.argsort(columns[0], kind="stable") if record else slice(0)
    return Runs(
        status, decided_at, time, sensings[0].propositions, {n: c[order] for n, c in zip(names, columns, strict=False)}
    )


def memories(loop: ClosedLoop, strategy: Strategy, played: Runs) -> Array:
    """For each recorded step: the strategy's memory after it."""
    machine = parts_of(strategy)[0]
    own = step_keys(machine, loop.product.environment)[played.rows["choice"]]
    rows = np.column_stack([played.rows["registers"][:, loop.product.memory.strategy_columns.start :], own])
    example, same = distinct_rows(rows)
    found = [machine.memory_after(tuple(states), phase, step) for *states, phase, step in rows[example].tolist()]
    return np.array(found)[same]


def agent_states(loop: ClosedLoop, played: Runs) -> dict[str, Indices]:
    """For each agent that the task or the strategy reads: its state at each recorded step."""
    agents = loop.product.memory.world.agents
    return {agent.name: played.rows["registers"][:, column] for column, agent in agents.items()}


def observed_texts(played: Runs) -> Array:
    """For each recorded step: the names seen, as in a task, separated by spaces."""
    seen = played.rows["seen"]
    example, same = classify(np.zeros(len(seen), dtype=int), *seen.T)
    texts = [" ".join(spell(played.propositions[index]) for index in np.flatnonzero(row)) for row in seen[example]]
    return np.array(texts, dtype=object)[same]


def simulate(
    problem: Problem, strategy: Strategy, runs: int, steps: int | None, seed: int, record: bool | None
) -> Simulation:
    check_range("runs", runs, 1, MAX_RUNS, f"from 1 to {MAX_RUNS:,}")
    check_range("steps", steps, 0, 10**9, "0 or more")
    check_range("seed", seed, 0, 2**128, "0 or more")
    check_fit(problem, strategy)
    with isolation.shared_child():
        found = solve(
            Query(problem, strategy=parts_of(strategy)[0], beyond=Beyond.NOTHING), Budget(Options.precision, NEVER)
        )
    played = play(
        found.loop, found.evaluation.estimates, runs, steps, seed, runs <= FEW_RUNS if record is None else record
    )
    undecided, won, lost = np.bincount(played.status, minlength=3).tolist()
    # Clopper and Pearson's interval, which is exact.
    from scipy.special import betaincinv  # Every solve imports this module, and would wait for it.

    low = float(betaincinv(won, runs - won + 1, 0.025)) if won else 0.0
    high = float(betaincinv(won + undecided + 1, lost, 0.975)) if lost else 1.0
    trace = None
    timing = problem.environment.timing
    if played.rows:
        import pandas as pd

        motion = problem.environment.motion
        rows = played.rows
        visited, position = np.unique(rows["vertex"], return_inverse=True)
        trace = pd.DataFrame(
            {
                "run": rows["run"],
                "step": rows["step"],
                "vertex": np.array([motion.vertices.name(vertex) for vertex in visited], dtype=object)[position],
                "observed": observed_texts(played),
                "action": np.array(motion.actions, dtype=object)[motion.choice_action[rows["choice"]]],
                "memory": memories(found.loop, strategy, played),
                "status": np.array(STATUS, dtype=object)[rows["status"]],
            }
        )
        if timing:
            trace.insert(2, "seconds", rows["ticks"] * timing.tick.numerator / timing.tick.denominator)
        states = agent_states(found.loop, played)
        for agent in (agent for agent in problem.environment.agents if agent.name in states):
            trace[f"agent {agent.name}"] = np.array(agent.states, dtype=object)[states[agent.name]]
    decided = played.status != _UNDECIDED
    return Simulation(
        runs=runs,
        won=won,
        lost=lost,
        undecided=undecided,
        estimate=won / runs,
        interval=(low, high),
        probability=found.probability,
        mean_steps=float(played.decided_at[decided].mean()) if won + lost else None,
        mean_seconds=float(played.ticks[decided].mean() * float(timing.tick)) if timing and won + lost else None,
        seed=seed,
        trace=trace,
        nature="worst case" if problem.environment.has_intervals else None,
    )
