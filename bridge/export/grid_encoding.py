"""The paper's MDP for a grid: coordinates, one command for each action, and the map as lookup tables."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from bridge.arrays import Array, mask_of, run_starts
from bridge.export.names import number
from bridge.export.program import (
    Command,
    Definition,
    Module,
    Program,
    Reward,
    Update,
    check_updates,
    literal,
    lookup,
    update,
)
from bridge.export.textbook import USE_FOLDED, Textbook, seen_variable
from bridge.model.environment import WAIT
from bridge.model.grid import STEPS, GridMotion, neighbours, slip_step
from bridge.model.sensing import Letter
from bridge.model.vertices import GridVertices

_DIRECTIONS = {**STEPS, "here": (0, 0)}
_SAFE_REMAINDER = Fraction(1, 1000)


def _table(grid: GridVertices, code: Array, spell: Callable[[int], str]) -> str:
    """An expression in x and y for a value at each free cell."""
    columns, rows = grid.coordinates
    runs = run_starts(rows, code)
    check_updates(len(runs), "Use a coarser map.")
    keys: list[int] = []
    lines: list[str] = []
    for row in np.split(runs, run_starts(rows[runs])[1:]):
        line = lookup("x", columns[row].tolist(), [spell(value) for value in code[row].tolist()])
        if lines[-1:] != [line]:
            keys.append(int(rows[row[0]]))
            lines.append(line)
    return lookup("y", keys, lines, "\n    " if len(lines) > 3 else " ")


def encode_grid(textbook: Textbook, motion: GridMotion, grid: GridVertices) -> Program:
    sensing = textbook.sensing
    variables = textbook.variables
    check_updates(sensing.letter_counts.sum(), USE_FOLDED)
    chances = [sensing.letters(profile, variables) for profile in range(sensing.profiles)]
    letters = sorted({letter for known in chances for letter in known}, key=lambda seen: (-len(seen), sorted(seen)))
    check_updates(len(letters) * max(len(chances), len(STEPS) * len(motion.rules.move)), USE_FOLDED)
    reached = neighbours(grid, motion.rules.absorbing)
    used = {slip_step(action, slip) for action in STEPS for slip in motion.rules.move}
    used |= {(0, 0)} if WAIT in motion.actions else set()

    def seen(letter: Letter) -> dict[str, object]:
        return {variable: name in letter for name, variable in variables.items()}

    # The largest table is the one for seeing nothing. It is written as what the others leave, unless
    # rounding could make that wrong.
    nothing: Letter = frozenset()
    as_remainder = len(letters) <= 16 and all(
        known.get(nothing, 0) >= _SAFE_REMAINDER or len(known) == 1 for known in chances
    )
    formulas: list[Definition] = []
    outcomes: dict[tuple[int, int], list[tuple[list[str], dict[str, object]]]] = {}
    for column, (direction, step) in enumerate(_DIRECTIONS.items()):
        if step not in used:
            continue
        place: dict[str, object] = {}
        if any(step):
            axis = "x" if step[0] else "y"
            place = {axis: f"{axis}{'+' if sum(step) > 0 else '-'}step_{direction}"}
            opens = _table(grid, (reached[:, column] != reached[:, -1]).astype(int), str)
            formulas.append(Definition(f"step_{direction}", opens, f"1 if the robot can move {direction}, else 0"))
        names = [f"sees_{direction}_{position}" for position in range(len(letters))]
        outcomes[step] = [
            ([name] if variables else [], place | seen(letter)) for name, letter in zip(names, letters, strict=True)
        ]
        for name, letter in zip(names, letters, strict=True) if variables else ():
            palette, code = np.unique(
                [number(known.get(letter, Fraction(0))) for known in chances], return_inverse=True
            )
            if letter == nothing and as_remainder:
                value = " - ".join(["1", *names[:-1]])
            else:
                value = _table(grid, code[sensing.profile[reached[:, column]]], palette.tolist().__getitem__)
            after = f"after a step {direction}" if any(step) else "in this cell"
            formulas.append(Definition(name, value, f"the probability of seeing {sorted(letter) or 'nothing'} {after}"))

    columns, rows = grid.coordinates
    first = [
        update([chance, weight], {"started": True, "x": columns[vertex], "y": rows[vertex]} | seen(letter))
        for vertex, chance in textbook.problem.environment.initial
        for letter, weight in chances[sensing.profile[vertex]].items()
    ]
    commands = [Command("draw", "!started", first)]
    for number_of_action, (action, label) in enumerate(zip(motion.actions, textbook.actions, strict=True)):
        slips = motion.rules.move.items()
        moves = [((0, 0), Fraction(1))] if action == WAIT else [(slip_step(action, slip), own) for slip, own in slips]
        updates: list[Update] = [
            update([chance, *factors], changes) for step, chance in moves for factors, changes in outcomes[step]
        ]
        offered = mask_of(len(grid), motion.mdp.owner[motion.choice_action == number_of_action])
        commands.append(
            Command(label, "started" if offered.all() else f"started & {_table(grid, offered, literal)}", updates)
        )
    height, width = grid.free.shape
    declared = [
        Definition("started", "bool init false"),
        Definition("x", f"[0..{max(1, width - 1)}] init {columns[0]}", "the column, from the left"),
        Definition("y", f"[0..{max(1, height - 1)}] init {rows[0]}", "the row, from the top"),
        *(seen_variable(name, variable) for name, variable in variables.items()),
    ]
    return Program(
        notes=textbook.notes(),
        formulas=formulas,
        modules=[Module("robot", declared, commands)],
        labels=_labels(textbook, grid),
        rewards=_rewards(textbook, motion, grid),
        properties=[textbook.task_property()],
    )


def _labels(textbook: Textbook, grid: GridVertices) -> list[Definition]:
    def where(name: str) -> str:
        return f"started & {_table(grid, mask_of(len(grid), textbook.where_certain(name)), literal)}"

    return [
        Definition(label, textbook.variables.get(name) or where(name), repr(name))
        for name, label in textbook.label_names.items()
    ]


def _rewards(textbook: Textbook, motion: GridMotion, grid: GridVertices) -> list[Reward]:
    cost = motion.cost
    if cost is None:
        return []

    def spell(entry: int) -> str:
        return number(Fraction(cost.numerators[entry], cost.denominators[entry]))

    by_action = np.full((len(motion.actions), len(grid)), cost.index[0])
    by_action[motion.choice_action, motion.mdp.owner] = cost.index
    return [
        Reward(label, "started", _table(grid, code, spell))
        for label, code in zip(textbook.actions, by_action, strict=True)
    ]
