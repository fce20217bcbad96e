"""Seeded runs of a strategy, many at a time.

Observations are drawn and the strategy is stepped as on a robot. The closed loop only says when a run
is decided, so the estimate is a real check on the computed value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from bridge.analysis.closed_loop import ClosedLoop, bind
from bridge.analysis.product import LOST, WON
from bridge.arrays import Array, classify
from bridge.engines.options import Options
from bridge.engines.results import Simulation
from bridge.engines.verifying import job_for
from bridge.errors import TooLargeError, check_range
from bridge.ltl.printers import spell
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.strategy.machine import Machine
from bridge.strategy.strategy import Strategy, parts_of

DEFAULT_STEPS = 100_000
MAX_RUNS = 10_000_000
MAX_TRACE_ROWS = 20_000_000
FEW_RUNS = 10
STATUS = ("undecided", "won", "lost")
_UNDECIDED, _WON, _LOST = range(3)
_ENCORE_STEPS = 40
"""A task that never ends is won early, and the patrol that follows is the part worth seeing."""
_MOST_SHOWN_PROPOSITIONS = 64


@dataclass(frozen=True, eq=False)
class Runs:
    status: Array
    decided_at: Array
    propositions: tuple[str, ...]
    rows: dict[str, Array]
    """The recorded steps, by column."""


class _Lottery:
    """Draws one item from each of the given groups."""

    def __init__(self, weights: Array, start: Array) -> None:
        self._cumulative, self._start = np.concatenate([[0], np.cumsum(weights)]), start

    def draw(self, groups: Array, rng: np.random.Generator) -> Array:
        first, end = self._start[groups], self._start[groups + 1]
        drawn = np.searchsorted(self._cumulative, self._cumulative[first] + rng.random(len(groups)), "right") - 1
        items: Array = np.clip(drawn, first, end - 1)
        return items


def play(
    loop: ClosedLoop,
    machine: Machine,
    runs: int,
    steps: int | None,
    seed: int,
    record: bool,
    limit: int = DEFAULT_STEPS,
) -> Runs:
    """With no number of `steps`, runs go on until they are decided, or to the limit."""
    product, rng = loop.product, np.random.default_rng(seed)
    environment, automaton = product.environment, product.automaton
    motion, memory_machine = environment.motion.mdp, bind(machine, environment)
    others = environment.observations.propositions
    shown = (*automaton.diagram.propositions, *(others if len(others) <= _MOST_SHOWN_PROPOSITIONS else ()))
    sensing = sense(environment, tuple(dict.fromkeys(shown)))
    chance, cases = sensing.chance.values(), _Lottery(sensing.weight.values(), sensing.case_start)
    moves = _Lottery(motion.probability, motion.entry_start)
    choices = np.array([memory_machine.choices(row) for row in np.unique(machine.table_of, return_index=True)[1]])
    table_of = np.unique(machine.table_of, return_inverse=True)[1]
    mode_keys = product.modes @ [len(machine.update), 1]
    by_key = np.argsort(mode_keys)
    verdict_of = np.where(loop.won, _WON, np.where(loop.lost, _LOST, _UNDECIDED))
    resting = product.mdp.all_entries(product.mdp.target == product.mdp.source)

    first = _Lottery(environment.initial_probability.values(), np.array([0, len(environment.initial_vertices)]))
    run, vertex = np.arange(runs), environment.initial_vertices[first.draw(np.zeros(runs, dtype=int), rng)]
    q, memory = np.full(runs, automaton.initial), np.full(runs, machine.initial)
    status, decided_at = np.zeros(runs, dtype=int), np.zeros(runs, dtype=int)
    recorded, size = [], 0
    for step in range((limit if steps is None else steps) + 1):
        seen = rng.random((len(run), chance.shape[1])) < chance[cases.draw(sensing.profile[vertex], rng)]
        q = automaton.edge_target[automaton.diagram.evaluate_many(automaton.roots[q], seen)]
        memory = machine.diagram.evaluate_many(machine.update[memory, memory_machine.vertex_class[vertex]], seen)
        choice = choices[table_of[memory], vertex]
        state = np.where(automaton.verdict[q] > 0, WON, LOST)
        going = (automaton.verdict[q] == 0) | (product.follows_success & (state == WON))
        mode = by_key[np.searchsorted(mode_keys, (q * len(machine.update) + memory)[going], sorter=by_key)]
        state[going] = product.state_at[mode, vertex[going]]
        decided_at[run[status[run] == _UNDECIDED]] = step
        status[run] = verdict_of[state]
        if record:
            recorded.append((run, np.full(len(run), step), vertex, seen, choice, memory, q, status[run]))
            size += len(run)
            if size > MAX_TRACE_ROWS:
                raise TooLargeError(f"The table would pass {MAX_TRACE_ROWS:,} rows. Lower --runs or --steps.")
        worth_seeing = ~resting[state] & (step < decided_at[run] + _ENCORE_STEPS)
        encore = going & (status[run] == _WON) & (worth_seeing | (steps is not None))
        alive = (status[run] == _UNDECIDED) | (record & encore)
        if not alive.any():
            break
        run, q, memory = run[alive], q[alive], memory[alive]
        vertex = motion.target[moves.draw(choice[alive], rng)]
    names = ("run", "step", "vertex", "seen", "choice", "memory", "q", "status")
    columns = [np.concatenate(column) for column in zip(*recorded, strict=True)]
    order = np.argsort(columns[0], kind="stable") if record else slice(0)
    return Runs(status, decided_at, sensing.propositions, {n: c[order] for n, c in zip(names, columns, strict=False)})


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
    machine = parts_of(strategy)[0]
    loop = job_for(problem, strategy, Options()).close_loop(machine)
    played = play(loop, machine, runs, steps, seed, runs <= FEW_RUNS if record is None else record)
    undecided, won, lost = np.bincount(played.status, minlength=3).tolist()
    # Clopper and Pearson's interval, which is exact.
    low = float(betaincinv(won, runs - won + 1, 0.025)) if won else 0.0
    high = float(betaincinv(won + undecided + 1, lost, 0.975)) if lost else 1.0
    trace = None
    if played.rows:
        import pandas as pd

        motion, rows = problem.environment.motion, played.rows
        visited, position = np.unique(rows["vertex"], return_inverse=True)
        trace = pd.DataFrame(
            {
                "run": rows["run"],
                "step": rows["step"],
                "vertex": np.array([motion.vertices.name(vertex) for vertex in visited], dtype=object)[position],
                "observed": observed_texts(played),
                "action": np.array(motion.actions, dtype=object)[motion.choice_action[rows["choice"]]],
                "memory": rows["memory"],
                "status": np.array(STATUS, dtype=object)[rows["status"]],
            }
        )
    return Simulation(
        runs=runs,
        won=won,
        lost=lost,
        undecided=undecided,
        estimate=won / runs,
        interval=(low, high),
        probability=loop.attained.probability,
        mean_steps=float(played.decided_at[played.status != _UNDECIDED].mean()) if won + lost else None,
        seed=seed,
        trace=trace,
    )
