"""The `reference` engine: Algorithm 1 of Ding, Smith, Belta and Rus (2011), to be read beside it.

It shares no product, component or solver code with `folded`, and does not use Storm. It departs from
the paper where the paper is wrong; docs/method.md lists those places.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from bridge.deadline import Deadline
from bridge.errors import EngineError, TooLargeError
from bridge.ltl.automaton import Automaton, after_tick
from bridge.ltl.translation import translate
from bridge.model.listing import Listing, Situation
from bridge.model.problem import Problem
from bridge.model.sensing import Letter, textbook_size
from bridge.model.world import World, variables_for
from bridge.oracles.oracle import Opinion
from bridge.solver.machines import from_rules

MAX_STATES = 20_000
MAX_TRANSITIONS = 3_000_000
"""Python's dictionaries take about a minute and a gigabyte at these sizes."""


class Observed(NamedTuple):
    """A state (v, Z) of the paper's MDP, with the charge and what is known of the facts and the agents."""

    vertex: int
    letter: Letter
    situation: Situation


class RabinState(NamedTuple):
    """It holds the marks of the edge that entered it, which makes L and K sets of states, as in the paper."""

    factors: tuple[int, ...]
    awaited: tuple[int, ...]
    """For each pair: how many of its recurring marks have been met, in turn."""
    marks: int


State = tuple[Observed, RabinState]
Distribution = dict[int, float]
Actions = dict[int, dict[int, Distribution]]
"""State, then enabled action, then successor. States are positions in a list, and actions are choices."""


class Reference:
    """The paper's algorithm as an oracle."""

    name = "reference"

    def ask(self, problem: Problem, precision: float, deadline: Deadline) -> Opinion:
        """The linear program's value, and the strategy that it gives."""
        return _algorithm_1(problem, deadline)


def _algorithm_1(problem: Problem, deadline: Deadline) -> Opinion:
    """The paper's steps, in its order."""
    mdp = _ObservationMdp(problem)  # Step 1
    rabin = _Rabin(translate(problem.formula, mdp.propositions, mdp.sights, deadline))  # Step 2
    states, actions, initial = _product(mdp, rabin, deadline)  # Step 3
    components = list(_accepting_components(states, actions, rabin, deadline))  # Step 4
    value, policy = _linear_program(actions, {s for component, _ in components for s in component}, deadline)  # Step 5
    for component, in_k in reversed(components):  # Step 6. Where pairs overlap, the first one keeps the state.
        policy |= {s: min(component[s]) for s in in_k} | _towards(in_k, component)  # This replaces round robin.
    choice = {s: policy.get(s, min(actions[s])) for s in actions}

    optimum = sum(chance * value[s] for s, chance in initial.items())
    if problem.keeps_time:
        return Opinion(optimum)

    memories: dict[object, int] = {None: 0}  # Step 7: the memory is what the next state depends on, beside (v, Z).

    def memory(s: int) -> int:
        observed, q = states[s]
        return memories.setdefault(
            (q.factors, q.awaited, mdp.listing.paid(observed.situation, choice[s])), len(memories)
        )

    departures = [(0, initial), *((memory(s), actions[s][choice[s]]) for s in actions)]
    rules = {
        (m, *states[s][0][:2]): (choice[s], memory(s)) for m, successors in departures for s in successors
    }  # Step 8
    machine = from_rules(problem.environment, mdp.propositions, rules, 0)
    return Opinion(optimum, machine=machine)


def _check_size(what: str, states: float, transitions: float) -> None:
    """Raises TooLargeError past this engine's limits."""
    if states > MAX_STATES or transitions > MAX_TRANSITIONS:
        raise TooLargeError(
            f"The {what} is too large for the reference engine: at least {states:.4g} states and "
            f"{transitions:.4g} transitions, where the limits are {MAX_STATES:,} and {MAX_TRANSITIONS:,}. "
            "Use the folded engine."
        )


class _ObservationMdp:
    """The paper's M."""

    def __init__(self, problem: Problem) -> None:
        self.environment = problem.environment
        self.propositions = variables_for(self.environment, problem.formula.propositions())
        self.listing = Listing(World(self.environment, self.propositions))
        self.sights = self.listing.world.sights(self.listing.sensing)
        _check_size("MDP over (v, Z)", *textbook_size(self.environment, self.listing.sensing))

    def successors(self, situation: Situation, action: int | None) -> Iterator[tuple[Observed, int, float]]:
        """Each with the ticks that it took. With no action, this is the initial distribution ι."""
        for arrival, p_move, p_rest in self.listing.start() if action is None else self.listing.step(situation, action):
            yield Observed(*arrival[:3]), arrival.ticks, float(p_move * p_rest)


class _Rabin:
    """The paper's R. A pair's K is entered each time that all of its clause's recurring marks have been met in turn."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.pairs = automaton.acceptance
        self.initial = RabinState(tuple(factor.initial for factor in automaton.factors), (0,) * len(self.pairs), 0)

    def step(self, q: RabinState, ticks: int, letter: Letter) -> RabinState:
        """The state after those ticks, and then the letter."""
        states = q.factors
        for _ in range(ticks if self.automaton.is_timed else 0):
            states = after_tick(self.automaton.factors, states)
        factors, marks = zip(
            *(factor.step(state, 0, letter) for factor, state in zip(self.automaton.factors, states, strict=True)),
            strict=True,
        )
        met = int(np.bitwise_or.reduce(marks))
        awaited = []
        for pair, count in zip(self.pairs, q.awaited, strict=True):
            count = 0 if count == len(pair.recurring) else count
            while count < len(pair.recurring) and met & pair.recurring[count]:
                count += 1
            awaited.append(count)
        return RabinState(factors, tuple(awaited), met)

    def in_l(self, q: RabinState, pair: int) -> bool:
        """Whether the state is one that the pair must leave for good."""
        return bool(q.marks & self.pairs[pair].avoid)

    def in_k(self, q: RabinState, pair: int) -> bool:
        """Whether it is one that the pair must visit for ever."""
        return q.awaited[pair] == len(self.pairs[pair].recurring)


def _product(mdp: _ObservationMdp, rabin: _Rabin, deadline: Deadline) -> tuple[list[State], Actions, Distribution]:
    """The reachable part of M × R, and its initial distribution."""
    states: list[State] = []
    numbers: dict[State, int] = {}
    step = cache(rabin.step)

    @cache
    def after(q: RabinState, situation: Situation, action: int | None) -> Distribution:
        distribution: Distribution = defaultdict(float)
        for observed, ticks, chance in mdp.successors(situation, action):
            state = (observed, step(q, ticks, observed.letter))
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
            distribution[numbers[state]] += chance
        return dict(distribution)

    initial = after(rabin.initial, (), None)
    actions: Actions = {}
    transitions = 0
    for number, (observed, q) in enumerate(states):  # The list grows as successors are found.
        deadline.check("building the reference product")
        enabled = mdp.environment.motion.choices_at(observed.vertex)
        actions[number] = {u: after(q._replace(marks=0), observed.situation, u) for u in enabled}
        transitions += sum(map(len, actions[number].values()))
        _check_size("product", len(states), transitions)
    return states, actions, initial


def _accepting_components(
    states: list[State], actions: Actions, rabin: _Rabin, deadline: Deadline
) -> Iterator[tuple[Actions, list[int]]]:
    """For each pair (L, K): the maximal end components outside L that meet K, each with its states in K."""
    for pair in range(len(rabin.pairs)):
        outside_l = {s: actions[s] for s in actions if not rabin.in_l(states[s][1], pair)}
        for component in _maximal_end_components(outside_l, deadline):
            if in_k := [s for s in component if rabin.in_k(states[s][1], pair)]:
                yield component, in_k


def _maximal_end_components(actions: Actions, deadline: Deadline) -> Iterator[Actions]:
    """Drop the actions that can leave a set, split the set into strong components, and repeat."""
    pending = [actions] if actions else []
    while pending:
        deadline.check("finding end components")
        part = pending.pop()
        closed = {s: {u: to for u, to in part[s].items() if to.keys() <= part.keys()} for s in part}
        position = {s: number for number, s in enumerate(closed)}
        edges = [(position[s], position[t]) for s in closed for to in closed[s].values() for t in to]
        if not edges:
            continue
        graph = sparse.csr_array((np.ones(len(edges)), np.array(edges, dtype=np.int32).T), shape=(len(part),) * 2)
        count, labels = csgraph.connected_components(graph, connection="strong")
        if count == 1:
            yield closed
            continue
        pieces: dict[int, Actions] = defaultdict(dict)
        for s, label in zip(closed, labels, strict=True):
            pieces[label][s] = closed[s]
        pending += pieces.values()


def _towards(goal: Iterable[int], actions: Actions) -> dict[int, int]:
    """For each other state that can reach the goal: an action that can bring it a step nearer."""
    entering = defaultdict(list)
    for s in actions:
        for u, successors in actions[s].items():
            for t in successors:
                entering[t].append((s, u))
    queue = list(goal)
    policy = {}
    reached = set(queue)
    for t in queue:
        for s, u in entering[t]:
            if s not in reached:
                reached.add(s)
                queue.append(s)
                policy[s] = u
    return policy


def _linear_program(actions: Actions, accepting: set[int], deadline: Deadline) -> tuple[list[float], dict[int, int]]:
    """The paper's program for x_p, and a policy that attains it."""
    value = [float(s in accepting) for s in actions]
    unknown = {s: column for column, s in enumerate(_towards(accepting, actions))}
    if not unknown:
        return value, {}
    pairs = [(s, u) for s in unknown for u in actions[s] if actions[s][u].keys() != {s}]
    entries = []
    limits = []
    for row, (s, u) in enumerate(pairs):  # Σ P(s, u, t) x_t - x_s ≤ 0, scaled so that a rare exit counts
        leaving = {t: chance for t, chance in actions[s][u].items() if t != s}
        total = sum(leaving.values()) or 1.0
        entries += [
            (row, unknown[s], -1.0),
            *((row, unknown[t], p / total) for t, p in leaving.items() if t in unknown),
        ]
        limits.append(-sum(p for t, p in leaving.items() if t in accepting) / total)
    rows, columns, coefficients = zip(*entries, strict=True)
    result = optimize.linprog(
        np.ones(len(unknown)),
        sparse.csr_array((coefficients, (rows, columns))),
        limits,
        bounds=(None, None),
        method="highs-ds",
        options={"time_limit": deadline.remaining, "primal_feasibility_tolerance": 1e-10},
    )
    deadline.check("solving the linear program")
    if not result.success:
        raise EngineError(f"The reference engine's linear program failed: {result.message}")
    for s, column in unknown.items():
        value[s] = float(result.x[column])
    # An action can satisfy the optimality equation and still wait for ever. The dual solution counts how
    # often each action is taken on the way to the end, so the actions that it uses make progress.
    by_use = sorted(zip(-result.ineqlin.marginals, pairs, strict=True))
    return value, dict(pair for _, pair in by_use)
