"""The `reference` engine: Algorithm 1 of Ding, Smith, Belta and Rus (2011), to be read beside it.

It shares no product, component or solver code with `folded`, and does not use Storm. It departs from
the paper where the paper is wrong; docs/architecture.md lists those places.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from bridge.deadline import Deadline
from bridge.engines.job import Candidate, Job
from bridge.engines.machines import from_rules
from bridge.errors import EngineError, TooLargeError
from bridge.ltl.automaton import Automaton, translate
from bridge.model.environment import Environment
from bridge.model.sensing import Letter, Sensing, sense, textbook_size

MAX_STATES = 20_000
MAX_TRANSITIONS = 3_000_000


class State(NamedTuple):
    """((v, Z), q). The marks of the edge that entered q make L and K sets of states, as in the paper."""

    vertex: int
    letter: Letter
    q: int
    marks: int


Distribution = dict[int, float]
Actions = dict[int, dict[int, Distribution]]
"""State, then enabled action, then successor. States are positions in a list, and actions are choices."""


def reference(job: Job, deadline: Deadline) -> Iterator[Candidate]:
    environment, formula = job.problem.environment, job.problem.formula
    sensing = sense(environment, formula.propositions())
    _check_size("MDP over (v, Z)", *textbook_size(environment, sensing))
    with job.phase("reference"):
        rabin = translate(formula, deadline, rabin=True)  # Step 2
        states, actions, initial = _product(environment, sensing, rabin, deadline)  # Steps 1 and 3
        policy: dict[int, int] = {}
        for pair in rabin.clauses:  # Steps 4 and 6
            outside_l = {s: actions[s] for s in actions if not states[s].marks & pair.avoid}
            for component in _maximal_end_components(outside_l, deadline):
                in_k = [s for s in component if all(states[s].marks >> mark & 1 for mark in pair.recur)]
                if in_k:
                    # Heading for K replaces round robin. Where pairs overlap, the first one keeps the state.
                    policy = {s: min(component[s]) for s in in_k} | _towards(in_k, component) | policy
        value, reaching = _linear_program(actions, set(policy), deadline)  # Step 5
        policy |= reaching
    rules = {  # Steps 7 and 8
        (q, states[s].vertex, states[s].letter): (policy.get(s, min(actions[s])), states[s].q)
        for q, successors in [(rabin.initial, initial), *_departures(states, actions)]
        for s in successors
    }
    machine = from_rules(environment, sensing.propositions, rules, rabin.initial)
    yield Candidate(machine, sum(chance * value[s] for s, chance in initial.items()))


def _departures(states: list[State], actions: Actions) -> Iterable[tuple[int, Distribution]]:
    return {
        (states[s].q, action): (states[s].q, after) for s in actions for action, after in actions[s].items()
    }.values()


def _check_size(what: str, states: float, transitions: float) -> None:
    if states > MAX_STATES or transitions > MAX_TRANSITIONS:
        raise TooLargeError(
            f"The {what} is too large for the reference engine: at least {states:.4g} states and "
            f"{transitions:.4g} transitions, where the limits are {MAX_STATES:,} and {MAX_TRANSITIONS:,}. "
            "Use the folded engine."
        )


def _product(
    environment: Environment, sensing: Sensing, rabin: Automaton, deadline: Deadline
) -> tuple[list[State], Actions, Distribution]:
    """The reachable part of M × R, and its initial distribution."""
    states: list[State] = []
    numbers: dict[State, int] = {}
    letters = cache(sensing.letters)

    @cache
    def after(q: int, action: int | None) -> Distribution:
        distribution = {}
        for vertex, p_move in environment.initial if action is None else environment.motion.moves(action):
            for letter, p_letter in letters(sensing.profile[vertex]).items():
                edge = rabin.diagram.evaluate(rabin.roots[q], letter)
                state = State(vertex, letter, int(rabin.edge_target[edge]), int(rabin.edge_marks[edge]))
                if state not in numbers:
                    numbers[state] = len(states)
                    states.append(state)
                distribution[numbers[state]] = float(p_move * p_letter)
        return distribution

    initial = after(rabin.initial, None)
    actions: Actions = {}
    transitions = 0
    for number, state in enumerate(states):  # The list grows as successors are found.
        deadline.check("building the reference product")
        actions[number] = {u: after(state.q, u) for u in environment.motion.choices_at(state.vertex)}
        transitions += sum(map(len, actions[number].values()))
        _check_size("product", len(states), transitions)
    return states, actions, initial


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
    queue, policy = list(goal), {}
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
    entries, limits = [], []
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
