"""The paper's MDP with one variable for the vertex.

Vertices that behave alike share a command. A proposition whose probability never depends on where
a move ends gets a module of its own, which synchronises with the robot, so k of them cost k modules
and not 2^k updates.
"""

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cache

import numpy as np

from bridge.arrays import Indices, Starts, classify, members
from bridge.export.names import identifiers, number
from bridge.export.program import Command, Definition, Module, Program, Reward, Update, check_updates, one_of, update
from bridge.export.textbook import USE_FOLDED, Textbook, seen_variable

_MOST_NAMED_VERTICES = 300
"""Past this, vertices are numbers and moves are offsets, which many vertices can share."""
_FEW_VARIABLES = 2
_DRAW = "draw"


def encode_graph(textbook: Textbook) -> Program:
    return _Encoder(textbook).program()


class _Encoder:
    def __init__(self, textbook: Textbook) -> None:
        self.textbook = textbook
        self.sensing = textbook.sensing
        self.environment = textbook.problem.environment
        self.motion = self.environment.motion
        self.start = len(self.motion.vertices)
        self.named = self.start <= _MOST_NAMED_VERTICES
        names = identifiers("v", self.motion.vertices).values() if self.named else map(str, range(self.start))
        self.spellings = [*names, "before_start"]
        self.separate = self._separable() if len(textbook.variables) > _FEW_VARIABLES else {}
        self.joined = {name: z for name, z in textbook.variables.items() if name not in self.separate}
        self.letters = cache(lambda profile: self.sensing.letters(profile, self.joined))
        self.updates = 0
        check_updates(self.sensing.letter_counts.max() / 2 ** len(self.separate), USE_FOLDED)

    def _separable(self) -> dict[str, str]:
        sensing = self.sensing
        mdp = self.motion.mdp
        jointly = {name for group in self.environment.observations.joint for seen, _ in group.outcomes for name in seen}
        separable = {}
        for name, variable in self.textbook.variables.items():
            chance = sensing.chance.index[sensing.case_start[:-1], sensing.propositions.index(name)][sensing.profile]
            alike = chance[mdp.target] == mdp.per_entry(chance[mdp.target[mdp.entry_start[:-1]]])
            if name not in jointly and alike.all() and np.ptp(chance[self.environment.initial_vertices]) == 0:
                separable[name] = variable
        return separable

    def guard(self, vertices: list[int]) -> str:
        return one_of("v", vertices, self.spellings.__getitem__)

    def outcomes(self, moves: list[tuple[int, Fraction]], origin: int | None) -> list[Update]:
        updates = []
        for target, chance in moves:
            place = self.spellings[target] if origin is None else f"v{target - origin:+}"
            letters = self.letters(self.sensing.profile[target])
            self.updates += len(letters)
            check_updates(self.updates, USE_FOLDED)
            for letter, seen in letters.items():
                changes = {"v": place} | {variable: name in letter for name, variable in self.joined.items()}
                updates.append(update([chance, seen], changes))
        return updates

    def robot(self) -> Module:
        motion = self.motion
        mdp = self.motion.mdp
        # Profiles that differ only in what other modules draw are the same to the robot.
        kinds: dict[Hashable, int] = {}
        kind = np.array(
            [kinds.setdefault(tuple(self.letters(p).items()), len(kinds)) for p in range(self.sensing.profiles)]
        )
        where = mdp.target if self.named else mdp.target - mdp.source
        move = classify(where, motion.probability.canonical().index, kind[self.sensing.profile[mdp.target]])[1]
        alike = same_sequences(motion.choice_action, move, mdp.entry_start)
        commands = [Command(_DRAW, "v=before_start", self.outcomes(self.environment.initial, None))]
        for choices in members(alike):
            first = choices[0]
            vertices = mdp.owner[choices].tolist()
            updates = self.outcomes(motion.moves(first), None if self.named else vertices[0])
            commands.append(Command(self.textbook.actions[motion.choice_action[first]], self.guard(vertices), updates))
        variables = [Definition("v", f"[0..{self.start}] init before_start", "the vertex")]
        variables += [seen_variable(name, variable) for name, variable in self.joined.items()]
        return Module("robot", variables, commands)

    def sensor(self, name: str, variable: str) -> Module:
        sensing = self.sensing
        motion = self.motion
        mdp = self.motion.mdp
        chance = sensing.chance[sensing.case_start[sensing.profile], sensing.propositions.index(name)]

        def draw(vertex: int) -> list[Update]:
            sides = ((chance.at(vertex), True), (1 - chance.at(vertex), False))
            return [update([weight], {variable: seen}) for weight, seen in sides if weight]

        ends = mdp.target[mdp.entry_start[:-1]]
        commands = [Command(_DRAW, "true", draw(self.environment.initial_vertices[0]))]
        for choices in members(classify(motion.choice_action, chance.index[ends])[1]):
            action = self.textbook.actions[motion.choice_action[choices[0]]]
            commands.append(Command(action, self.guard(mdp.owner[choices].tolist()), draw(ends[choices[0]])))
        return Module(f"sense_{variable}", [seen_variable(name, variable)], commands)

    def program(self) -> Program:
        textbook = self.textbook
        notes = textbook.notes()
        constants = []
        for vertex, (name, spelling) in enumerate(zip(self.motion.vertices, self.spellings, strict=False)):
            if self.named:
                constants.append(Definition(spelling, str(vertex), "" if spelling == f"v_{name}" else repr(name)))
            else:
                notes.append(f"v={vertex} is {name!r}")
        labels = [
            Definition(
                label, textbook.variables.get(name) or self.guard(textbook.where_certain(name).tolist()), repr(name)
            )
            for name, label in textbook.label_names.items()
        ]
        return Program(
            notes=notes,
            constants=[*constants, Definition("before_start", str(self.start))],
            modules=[self.robot(), *(self.sensor(*pair) for pair in self.separate.items())],
            labels=labels,
            rewards=cost_rewards(textbook, self.guard),
            properties=[textbook.task_property()],
        )


def cost_rewards(textbook: Textbook, guard: Callable[[list[int]], str]) -> list[Reward]:
    motion = textbook.problem.environment.motion
    if motion.cost is None:
        return []
    return [
        Reward(
            textbook.actions[motion.choice_action[choices[0]]],
            guard(motion.mdp.owner[choices].tolist()),
            number(motion.cost.at(choices[0])),
        )
        for choices in members(classify(motion.choice_action, motion.cost.index)[1])
    ]


def same_sequences(head: Indices, item: Indices, start: Starts) -> Indices:
    """Classes of groups with the same head and the same items in the same order."""
    lengths = np.diff(start)
    label = head.astype(np.int64)
    longer = np.arange(len(head))
    for position in range(lengths.max()):
        longer = longer[lengths[longer] > position]
        label[longer] = label.max() + 1 + classify(label[longer], item[start[longer] + position])[1]
    return label
