"""The folded product, and a closed loop on it, as PRISM programs and as a graph."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bridge.arrays import StateMask
from bridge.errors import TooLargeError
from bridge.export.explicit import ListedChoice, explicit_labels, explicit_module
from bridge.export.names import identifiers
from bridge.export.program import Definition, Program, check_updates, interval
from bridge.export.rendering import render
from bridge.mdp.layers import FIRST_STATE, LOST, WON
from bridge.model.problem import Problem
from bridge.product.product import Product, ProductLayer

MAX_DOT_STATES = 5_000
_MEND = "Export the MDP over (v, Z), which is compact for grids."
_ENDS = {WON: "task met", LOST: "task failed"}


def check_product_export(product: Product) -> None:
    check_updates(product.mdp.transitions, _MEND)


def _memory(product: Product, mode: int) -> int:
    """The strategy's, in a closed loop."""
    assert product.memory.strategy is not None
    states = product.modes.states[mode].tolist()
    return product.memory.strategy.machine.memory_of(tuple(states[product.memory.strategy_columns]), states[-1])


def _description(product: Product, state: int) -> str:
    if state == product.mdp.start:
        return "start"
    mode, vertex = map(int, product.place(np.array(state)))
    text = f"at {product.environment.vertices.name(vertex)!r}, "
    if mode >= len(product.modes.states):
        return f"{text}before looking"
    return text + (f"memory {_memory(product, mode)}" if product.memory.strategy else f"mode {mode}")


def _weight(product: Product, layer: ProductLayer, entry: int) -> Fraction | str:
    limits = product.environment.motion.limits
    move = layer.move[entry]
    arrival = layer.arrival[entry]
    if arrival >= 0 and product.modes.arrivals.by_nature[arrival]:
        return "[0,1]"
    return (
        interval(limits.low.at(move), limits.high.at(move))
        if limits and move >= 0
        else Fraction(layer.mdp.probability[entry])
    )


def encode_product(problem: Problem, product: Product, won: StateMask, lost: StateMask) -> Program:
    """The product must hold exact probabilities."""
    motion = problem.environment.motion
    closed = product.memory.strategy is not None
    actions = list(identifiers("a", motion.actions).values())

    def choices() -> Iterator[ListedChoice]:
        yield from (ListedChoice(state, "", [(state, [])], comment=text) for state, text in _ENDS.items())
        for layer in map(product.layer, range(len(product.layer_entries))):
            mdp = layer.mdp
            for choice, own in enumerate(mdp.owner.tolist()):
                state = layer.first + own
                moves = layer.origin[choice] >= 0
                entries = range(mdp.entry_start[choice], mdp.entry_start[choice + 1])
                yield ListedChoice(
                    state,
                    actions[motion.choice_action[layer.origin[choice]]] if moves else "",
                    [(mdp.target[entry], [_weight(product, layer, entry)]) for entry in entries],
                    layer.cost[choice] if moves and (closed or motion.cost) else None,
                    _description(product, state) if choice == mdp.choice_start[own] else "",
                )

    module, rewards = explicit_module("product", product.mdp.start, choices(), _MEND)
    operator = ("P" if closed else "Pmax") + "min" * problem.environment.has_intervals
    properties = [Definition("task", f'{operator}=? [ F "won" ]', f"Task: {problem.task}")]
    if rewards and closed:
        meaning = "The expected cost until success is certain or impossible"
        properties.append(
            Definition(
                "cost", f'R{{"cost"}}{"max" * problem.environment.has_intervals}=? [ F ("won" | "lost") ]', meaning
            )
        )
    return Program(
        kind="dtmc" if closed else "mdp",
        notes=[
            f"The {'closed loop' if closed else 'folded product'} for {problem.name}, written by ltl-bridge.",
            f"Task: {problem.task}",
            "Observations are summed into the moves of the task's automaton.",
        ],
        modules=[module],
        labels=explicit_labels(
            {
                "won": (np.flatnonzero(won).tolist(), "success is certain"),
                "lost": (np.flatnonzero(lost).tolist(), "success is impossible"),
            }
        ),
        rewards=rewards,
        properties=properties,
    )


def strategy_graph(problem: Problem, loop: Product, won: StateMask) -> str:
    """DOT, with a node for each vertex and memory that the robot can get to. With intervals, edges have no numbers."""
    motion = problem.environment.motion
    start = loop.mdp.start
    if loop.mdp.states > MAX_DOT_STATES:
        raise TooLargeError(
            f"The closed loop has {loop.mdp.states:,} states, and DOT is limited to {MAX_DOT_STATES:,}. "
            "Use CSV or `report` for a strategy this large."
        )
    chain = loop.mdp.whole()
    origin = np.concatenate(
        [[0] * FIRST_STATE, *(loop.layer(number).origin for number in range(len(loop.layer_entries)))]
    )

    def successors(state: int) -> dict[int, float]:
        """States in which the robot has yet to look are passed through."""
        found: dict[int, float] = defaultdict(float)
        for entry in range(*chain.entry_start[state : state + 2]):
            target = int(chain.target[entry])
            for end, chance in (successors(target) if origin[target] < 0 else {target: 1.0}).items():
                found[end] += chain.probability[entry] * chance
        return found

    def lines(state: int) -> list[str]:
        if state in _ENDS or state == start:
            return [_ENDS.get(state, "start")]
        mode, vertex = map(int, loop.place(np.array(state)))
        return [
            motion.vertices.name(vertex),
            f"memory {_memory(loop, mode)}",
            f"→ {motion.actions[motion.choice_action[origin[state]]]}",
        ]

    moving = [state for state in range(FIRST_STATE, chain.states) if origin[state] >= 0 or state == start]
    edges = [(state, *pair) for state in moving for pair in successors(state).items()]
    nodes = [
        {"state": state, "lines": lines(state), "won": won[state]}
        for state in sorted({start, *(edge[1] for edge in edges)})
    ]
    return render(
        "strategy.dot.j2", task=problem.task, nodes=nodes, edges=edges, numbers=not problem.environment.has_intervals
    )
