"""The stages of a mission, named by what remains to do. Modes that differ only in a clock or a charge are one stage."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Floats, Indices, classify
from bridge.deadline import NEVER
from bridge.ltl.formula import UNBOUNDED, Formula, Window
from bridge.ltl.printers import spell, to_readable
from bridge.ltl.remainders import remaining_tasks
from bridge.model.environment import Fact
from bridge.model.world import IS_TRUE, UNKNOWN, Knowledge
from bridge.product.product import NOWHERE, Product

MOST_STAGES = 60
_MOST_STAGE_CELLS = 12_000_000
"""A report holds about six bytes for each vertex of each stage."""
_MOST_NAMED = 3000
"""Naming takes about a millisecond for each state of the automaton."""
_LONGEST_DESCRIPTION = 300


@dataclass(frozen=True, eq=False)
class Stage:
    description: str
    state: Indices
    """For each vertex: a state of the closed loop, or NOWHERE. Of several, it is the one with the best chance."""
    chance: Floats
    """For each vertex, once its observation is made. NaN where the robot cannot be at this stage."""
    choice: Indices


def _without_clocks(formula: Formula) -> Formula:
    window = UNBOUNDED if formula.window.last is None else Window(0, 1)
    return replace(formula, operands=tuple(map(_without_clocks, formula.operands)), window=window)


def _known(knowledge: Knowledge, state: int, product: Product) -> str:
    fact = knowledge.fact
    name = spell(knowledge.fact.name)
    if state == UNKNOWN or isinstance(fact, Fact):
        return "" if state == UNKNOWN else name if state == IS_TRUE else f"not {name}"
    places = [product.environment.vertices.name(place[0]) for place in fact.places]
    if state >= 2 ** len(places):
        return f"{name} at {places[state - 2 ** len(places)]}"
    return f"{name} not at {' or '.join(place for at, place in enumerate(places) if state >> at & 1)}"


def stages_of(product: Product, chances: Floats, route: Indices, places: list[str]) -> tuple[list[Stage], Indices]:
    """The stages on the route in its order, then the others; and each mode's stage, or -1.

    `places` says what is seen at each step of the route, which names the legs of a patrol.
    """
    memory = product.memory
    rows = product.modes.states
    assert memory.strategy
    route_modes = product.place(route)[0]
    on_route = (route_modes >= 0) & (route_modes < len(rows))
    used = np.flatnonzero((product.state_at[: len(rows)] != NOWHERE).any(axis=1) & ~memory.world.stranded(rows))
    modes = np.array(list(dict.fromkeys([*route_modes[on_route].tolist(), *used.tolist()])), dtype=int)
    task = classify(np.zeros(len(rows), dtype=int), *rows[:, memory.task_columns].T)
    named = list(dict.fromkeys(task[1][modes].tolist()))[:_MOST_NAMED]
    remaining = dict(
        zip(
            named,
            remaining_tasks(memory.automaton, rows[task[0][named], memory.task_columns].tolist(), NEVER),
            strict=True,
        )
    )
    shapes = {kind: _without_clocks(formula) for kind, formula in remaining.items()}
    groups: dict[object, list[int]] = {}
    for mode in modes.tolist():
        leg = rows[mode, -1]
        knowledge = rows[mode, : len(memory.world.knowledge)]
        if task[1][mode] in shapes:
            leg = min(leg, memory.strategy.machine.patrol.first_cycling) if memory.strategy.machine.patrol else 0
            groups.setdefault((shapes[task[1][mode]], tuple(knowledge), leg), []).append(mode)
    count = product.state_at.shape[1]
    stage_of = np.full(len(product.state_at) + 1, -1)
    stages: list[Stage] = []
    for own in list(groups.values())[: max(1, min(MOST_STAGES, _MOST_STAGE_CELLS // count))]:
        stage_of[own] = len(stages)
        at = product.state_at[own]
        state = at[np.where(at == NOWHERE, -1, chances[at]).argmax(axis=0), np.arange(count)]
        steps = np.flatnonzero(on_route & np.isin(route_modes, own))
        mode = np.where(state == NOWHERE, own[0], product.place(state)[0])
        choice = memory.strategy.choices[memory.tables(rows)[mode], np.arange(count)]
        words = to_readable(remaining[task[1][own[0]]])
        ends = [step + 1 for step in steps.tolist() if step + 1 < len(route) and step + 1 not in steps]
        if ends and on_route[ends[0]] and rows[route_modes[ends[0]], -1] != rows[own[0], -1] and places[ends[0]]:
            words += f": until it sees {places[ends[0]]}"
        known = [
            text
            for each, value in zip(memory.world.knowledge, rows[own[0]].tolist(), strict=False)
            if (text := _known(each, value, product))
        ]
        words = (
            words
            if len(words) <= _LONGEST_DESCRIPTION
            else f"{words[: _LONGEST_DESCRIPTION // 2]} … {words[-_LONGEST_DESCRIPTION // 2 :]}"
        )
        description = words + (f" (knowing {', '.join(known)})" if known else "")
        stages.append(Stage(description, state, np.where(state == NOWHERE, np.nan, chances[state]), choice))
    return stages, stage_of
