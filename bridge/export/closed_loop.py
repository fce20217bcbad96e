"""A strategy's closed loop as a DTMC over (v, Z, memory), with no automaton of ours in it but for windows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bridge.arrays import run_starts
from bridge.errors import InputError
from bridge.export.explicit import ListedChoice, explicit_labels, explicit_module
from bridge.export.names import identifiers
from bridge.export.program import TICKS, Definition, Program, check_updates, lookup
from bridge.export.textbook import Textbook
from bridge.model.listing import Arrival, Listing
from bridge.model.world import World, variables_for
from bridge.strategy.strategy import Strategy, parts_of

_MEND = "Add --folded for the closed loop without the sets Z."


def encode_closed_loop(textbook: Textbook, strategy: Strategy) -> Program:
    """It asks `decide`, as a robot would."""
    problem = textbook.problem
    motion = problem.environment.motion
    propositions = problem.formula.propositions()
    if problem.environment.has_intervals:
        raise InputError(
            f"With intervals, a closed loop over (v, Z) would let nature see what is about to be seen. {_MEND}"
        )
    listing = Listing(
        World(
            problem.environment, variables_for(problem.environment, [*propositions, *parts_of(strategy)[0].variables])
        )
    )
    check_updates(listing.sensing.letter_counts.sum(), _MEND)
    action_number = {name: position for position, name in enumerate(motion.actions)}
    timed = listing.world.timing if problem.keeps_time or parts_of(strategy)[0].clock else None
    numbers: dict[tuple[Arrival, int], int] = {}
    pending: list[tuple[Arrival, int]] = []
    holds: dict[str, list[int]] = defaultdict(list)

    def arrive(
        ways: Iterator[tuple[Arrival, Fraction, Fraction]], memory: int
    ) -> list[tuple[int, Sequence[Fraction | str]]]:
        successors: list[tuple[int, Sequence[Fraction | str]]] = []
        for arrival, *chances in ways:
            state = (arrival if timed else arrival._replace(ticks=0), memory)
            if numbers.setdefault(state, len(pending) + 1) > len(pending):
                pending.append(state)
            successors.append((numbers[state], chances))
        return successors

    def choices() -> Iterator[ListedChoice]:
        yield ListedChoice(0, "draw", arrive(listing.start(), strategy.initial_memory))
        for state, ((vertex, letter, situation, ticks), memory) in enumerate(pending, 1):
            name = motion.vertices.name(vertex)
            agents = {agent.name: agent.states[situation[column]] for column, agent in listing.world.agents.items()}
            elapsed = float(ticks * timed.tick) if timed else None
            action, following = strategy.decide(memory, name, letter, elapsed=elapsed, agents=agents or None)
            choice = motion.choice_for(vertex, action_number[action])
            for proposition in letter:
                holds[proposition].append(state)
            yield ListedChoice(
                state,
                textbook.actions[action_number[action]],
                arrive(listing.step(situation, choice), following),
                motion.cost.at(choice) if motion.cost else None,
                f"at {name!r}, seeing {sorted(letter)}, with memory {memory}",
            )

    module, rewards = explicit_module("closed_loop", 0, choices(), _MEND)
    labels = identifiers("p", propositions) | textbook.label_names
    program = Program(
        kind="dtmc",
        notes=[
            f"The closed loop of a strategy on {problem.name}, written by ltl-bridge.",
            f"The strategy claims probability {strategy.probability!r} for {strategy.task}",
            "State 0 draws the first vertex and observation, so the property begins with X.",
        ],
        modules=[module],
        labels=explicit_labels({labels[name]: (holds[name], repr(name)) for name in propositions}),
        rewards=rewards,
        properties=[Definition("task", f"P=? [ {textbook.monitored.path(labels)} ]", f"Task: {problem.task}")],
    )
    if textbook.monitored.is_timed:
        ticks = np.array([0, *(arrival.ticks for arrival, _ in pending)])
        runs = run_starts(ticks)
        taken = lookup("s", runs.tolist(), list(map(str, ticks[runs])))
        program = replace(program, formulas=[Definition(TICKS, taken, "how long the step to this state took")])
    return textbook.monitored.added_to(
        program, labels, list(dict.fromkeys(command.action for command in module.commands[1:]))
    )
