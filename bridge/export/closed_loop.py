"""A strategy's closed loop as a DTMC over (v, Z, memory), with no automaton of ours in it but for windows."""

from collections import defaultdict
from fractions import Fraction

from bridge.errors import InputError
from bridge.export.names import identifiers, number
from bridge.export.program import Command, Definition, Module, Program, Reward, Update, check_updates, one_of, update
from bridge.export.textbook import Textbook
from bridge.model.listing import Listing, Situation
from bridge.model.sensing import Letter
from bridge.model.world import World, variables_for
from bridge.strategy.strategy import Strategy, parts_of

_MEND = "Add --folded for the closed loop without the sets Z."


def encode_closed_loop(textbook: Textbook, strategy: Strategy) -> Program:
    """It asks `decide`, as a robot would."""
    problem = textbook.problem
    motion, propositions = problem.environment.motion, problem.formula.propositions()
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
    numbers: dict[tuple[int, Letter, Situation, int], int] = {}
    pending: list[tuple[int, Letter, Situation, int]] = []

    def arrive(situation: Situation, moves: list[tuple[int, Fraction]], memory: int) -> list[Update]:
        updates = []
        for vertex, chance in moves:
            for letter, following, weight in listing.arrivals(situation, vertex):
                state = (vertex, letter, following, memory)
                if numbers.setdefault(state, len(pending) + 1) > len(pending):
                    pending.append(state)
                updates.append(update([chance, weight], {"s": numbers[state]}))
        return updates

    commands = [Command("draw", "s=0", arrive(listing.initial, problem.environment.initial, strategy.initial_memory))]
    holds, rewards, size = defaultdict(list), [], 0
    for state, (vertex, letter, situation, memory) in enumerate(pending, 1):
        name = motion.vertices.name(vertex)
        action, following = strategy.decide(memory, name, letter)
        choice, label = (motion.choice_for(vertex, action_number[action]), textbook.actions[action_number[action]])
        comment = f"at {name!r}, seeing {sorted(letter)}, with memory {memory}"
        commands.append(Command(label, f"s={state}", arrive(*listing.moves(situation, choice), following), comment))
        size += len(commands[-1].updates)
        check_updates(size, _MEND)
        for proposition in letter:
            holds[proposition].append(state)
        if motion.cost:
            rewards.append(Reward(label, f"s={state}", number(motion.cost.at(choice))))
    labels = identifiers("p", propositions) | textbook.label_names
    program = Program(
        kind="dtmc",
        notes=[
            f"The closed loop of a strategy on {problem.name}, written by ltl-bridge.",
            f"The strategy claims probability {strategy.probability!r} for {strategy.task}",
            "State 0 draws the first vertex and observation, so the property begins with X.",
        ],
        modules=[Module("closed_loop", [Definition("s", f"[0..{len(pending)}] init 0")], commands)],
        labels=[Definition(labels[name], one_of("s", holds[name]), repr(name)) for name in propositions],
        rewards=rewards,
        properties=[Definition("task", f"P=? [ {textbook.monitored.path(labels)} ]", f"Task: {problem.task}")],
    )
    return textbook.monitored.added_to(program, labels, list(dict.fromkeys(command.action for command in commands[1:])))
