"""The folded product, and a closed loop on it, as PRISM programs and as a graph."""

import numpy as np

from bridge.analysis.product import LOST, START, WON, Product
from bridge.arrays import Array
from bridge.errors import TooLargeError
from bridge.export.names import identifiers, number
from bridge.export.program import Command, Definition, Module, Program, Reward, check_updates, one_of, update
from bridge.export.rendering import render
from bridge.model.problem import Problem

MAX_DOT_STATES = 5_000
_SPECIAL = {WON: "task met", LOST: "task failed", START: "start"}


def check_product_export(product: Product) -> None:
    check_updates(len(product.mdp.target), "Export the MDP over (v, Z), which is compact for grids.")


def encode_product(problem: Problem, product: Product, won: Array, lost: Array, *, closed: bool) -> Program:
    """The product must hold exact probabilities."""
    mdp, motion = product.mdp, problem.environment.motion
    actions = list(identifiers("a", motion.actions).values())
    (modes, vertices), cost = product.place, product.exact_cost
    commands, rewards = [], []
    for choice, state in enumerate(mdp.owner.tolist()):
        action, comment = "", _SPECIAL.get(state, "")
        if state > START:
            action = actions[motion.choice_action[product.motion_choice[choice]]]
            automaton_state, memory = product.modes[modes[state]]
            comment = f"at {motion.vertices.name(vertices[state])!r}, automaton state {automaton_state}"
            comment += f", memory {memory}" if closed else ""
            if closed or motion.cost:
                rewards.append(Reward(action, f"s={state}", number(cost.at(choice))))
        entries = range(mdp.entry_start[choice], mdp.entry_start[choice + 1])
        updates = [update([mdp.probability[entry]], {"s": mdp.target[entry]}) for entry in entries]
        commands.append(Command(action, f"s={state}", updates, comment if choice == mdp.choice_start[state] else ""))
    properties = [Definition("task", f'{"P" if closed else "Pmax"}=? [ F "won" ]', f"Task: {problem.task}")]
    if rewards and closed:
        meaning = "The expected cost until success is certain or impossible"
        properties.append(Definition("cost", 'R{"cost"}=? [ F ("won" | "lost") ]', meaning))
    return Program(
        kind="dtmc" if closed else "mdp",
        notes=[
            f"The {'closed loop' if closed else 'folded product'} for {problem.name}, written by ltl-bridge.",
            f"Task: {problem.task}",
            "Observations are summed into the moves of the task's automaton.",
        ],
        modules=[Module("product", [Definition("s", f"[0..{mdp.states - 1}] init {START}")], commands)],
        labels=[
            Definition("won", one_of("s", np.flatnonzero(won).tolist()), "success is certain"),
            Definition("lost", one_of("s", np.flatnonzero(lost).tolist()), "success is impossible"),
        ],
        rewards=rewards,
        properties=properties,
    )


def strategy_graph(problem: Problem, chain: Product, won: Array) -> str:
    """DOT, with a node for each vertex and memory that the robot can get to."""
    mdp, motion = chain.mdp, problem.environment.motion
    if mdp.states > MAX_DOT_STATES:
        raise TooLargeError(
            f"The closed loop has {mdp.states:,} states, and DOT is limited to {MAX_DOT_STATES:,}. "
            "Use CSV or `report` for a strategy this large."
        )
    modes, vertices = chain.place

    def lines(state: int) -> list[str]:
        if state in _SPECIAL:
            return [_SPECIAL[state]]
        action = motion.actions[motion.choice_action[chain.motion_choice[state]]]
        return [motion.vertices.name(vertices[state]), f"memory {chain.modes[modes[state], 1]}", f"→ {action}"]

    moving = mdp.source >= START
    shown = np.union1d(mdp.target[moving], [START]).tolist()
    nodes = [{"state": state, "lines": lines(state), "won": won[state]} for state in shown]
    edges = zip(mdp.source[moving], mdp.target[moving], mdp.probability[moving], strict=True)
    return render("strategy.dot.j2", task=problem.task, nodes=nodes, edges=edges)
