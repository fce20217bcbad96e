"""A strategy's closed loop as a DTMC over (v, Z, memory), with no automaton of ours in it."""

from collections import defaultdict
from fractions import Fraction
from functools import cache

from bridge.export.names import number
from bridge.export.program import Command, Definition, Module, Program, Reward, Update, check_updates, one_of, update
from bridge.export.textbook import Textbook
from bridge.model.sensing import Letter, sense
from bridge.strategy.strategy import Strategy, parts_of


def encode_closed_loop(textbook: Textbook, strategy: Strategy) -> Program:
    """It asks `decide`, as a robot would."""
    problem = textbook.problem
    motion = problem.environment.motion
    read = dict.fromkeys([*problem.formula.propositions(), *parts_of(strategy)[0].diagram.propositions])
    sensing = sense(problem.environment, tuple(read))
    mend = "Add --folded for the closed loop without the sets Z."
    check_updates(sensing.letter_counts.sum(), mend)
    letters = cache(sensing.letters)
    action_number = {name: position for position, name in enumerate(motion.actions)}
    numbers: dict[tuple[int, Letter, int], int] = {}
    pending: list[tuple[int, Letter, int]] = []

    def arrive(moves: list[tuple[int, Fraction]], memory: int) -> list[Update]:
        updates = []
        for vertex, chance in moves:
            for letter, weight in letters(sensing.profile[vertex]).items():
                if (vertex, letter, memory) not in numbers:
                    pending.append((vertex, letter, memory))
                    numbers[pending[-1]] = len(pending)
                updates.append(update([chance, weight], {"s": numbers[vertex, letter, memory]}))
        return updates

    commands = [Command("draw", "s=0", arrive(problem.environment.initial, strategy.initial_memory))]
    holds, rewards, size = defaultdict(list), [], 0
    for state, (vertex, letter, memory) in enumerate(pending, 1):
        name = motion.vertices.name(vertex)
        action, following = strategy.decide(memory, name, letter)
        choice, label = (motion.choice_for(vertex, action_number[action]), textbook.actions[action_number[action]])
        comment = f"at {name!r}, seeing {sorted(letter)}, with memory {memory}"
        commands.append(Command(label, f"s={state}", arrive(motion.moves(choice), following), comment))
        size += len(commands[-1].updates)
        check_updates(size, mend)
        for proposition in letter:
            holds[proposition].append(state)
        if motion.cost:
            rewards.append(Reward(label, f"s={state}", number(motion.cost.at(choice))))
    return Program(
        kind="dtmc",
        notes=[
            f"The closed loop of a strategy on {problem.name}, written by ltl-bridge.",
            f"The strategy claims probability {strategy.probability!r} for {strategy.task}",
            "State 0 draws the first vertex and observation, so the property begins with X.",
        ],
        modules=[Module("closed_loop", [Definition("s", f"[0..{len(pending)}] init 0")], commands)],
        labels=[
            Definition(textbook.label_names[name], one_of("s", holds[name]), repr(name))
            for name in problem.formula.propositions()
        ],
        rewards=rewards,
        properties=[textbook.task_property("P")],
    )
