"""The stages of a mission, named by what remains to do. A clock, a charge or an agent makes no stage of its own."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from bridge.arrays import Floats, Indices, blocks, classify
from bridge.deadline import NEVER
from bridge.ltl.formula import UNBOUNDED, Formula, Window
from bridge.ltl.printers import spell, to_readable
from bridge.ltl.remainders import remaining_tasks
from bridge.mdp.layers import FIRST_STATE
from bridge.model.environment import Fact
from bridge.model.world import IS_TRUE, UNKNOWN, Knowledge
from bridge.product.product import NOWHERE, Product
from bridge.report.floor_plan import FloorPlan
from bridge.report.route import Route

MOST_STAGES = 60
_MOST_STAGE_CELLS = 12_000_000
"""A report holds about six bytes for each vertex of each stage."""
_MOST_NAMED = 3000
"""Naming takes about a millisecond for each state of the automaton."""
_LONGEST_DESCRIPTION = 300
_MOST_FOLLOWING_VERTICES = 20_000
"""A graph has positions up to this size, and on a larger grid no arrow can be seen without zooming."""


@dataclass(frozen=True, eq=False)
class Stage:
    description: str
    state: Indices
    """For each vertex: a state of the closed loop, or NOWHERE. See `_shown_states`."""
    chance: Floats
    """For each vertex, once its observation is made. NaN where the robot cannot be at this stage."""
    choice: Indices


def _without_clocks(formula: Formula) -> Formula:
    window = UNBOUNDED if formula.window.last is None else Window(0, 1)
    return replace(formula, operands=tuple(map(_without_clocks, formula.operands)), window=window)


def _known(knowledge: Knowledge, state: int, plan: FloorPlan) -> str:
    fact = knowledge.fact
    name = spell(knowledge.fact.name)
    if state == UNKNOWN or isinstance(fact, Fact):
        return "" if state == UNKNOWN else name if state == IS_TRUE else f"not {name}"
    places = [plan.region_at(place[0]) if len(place) > 1 else "" for place in fact.places]
    places = [own or plan.motion.vertices.name(place[0]) for own, place in zip(places, fact.places, strict=True)]
    if state >= 2 ** len(places):
        return f"{name} at {places[state - 2 ** len(places)]}"
    return f"{name} not at {' or '.join(place for at, place in enumerate(places) if state >> at & 1)}"


def _shown_states(
    product: Product, chances: Floats, modes: list[int], route: Route, steps: Indices, plan: FloorPlan
) -> Indices:
    """For `Stage.state`. `steps` are those of the route that lie in the stage.

    On the route, a vertex has the state in which the route last leaves it.
    Off the route, it takes the mode of the route's nearest step if it can have that, and otherwise its best.
    """
    every = np.arange(product.state_at.shape[1])
    state = np.full(len(every), NOWHERE)
    for rows in blocks(len(modes), len(every)):
        at = np.vstack([state, product.state_at[modes[rows]]])
        state = at[np.where(at < FIRST_STATE, -1 - (at == NOWHERE), chances[at]).argmax(axis=0), every]
    if len(steps) and len(modes) > 1 and len(every) <= _MOST_FOLLOWING_VERTICES:
        nearest = KDTree(plan.positions[route.vertices[steps]]).query(plan.positions)[1]
        beside = product.state_at[product.place(route.states[steps])[0][nearest], every]
        state = np.where(beside == NOWHERE, state, beside)
    state[route.vertices[steps]] = route.states[steps]
    return state


def stages_of(product: Product, chances: Floats, route: Route, plan: FloorPlan) -> tuple[list[Stage], Indices]:
    """The stages on the route in its order, then the others; and each mode's stage, or -1."""
    places = [plan.sightings[profile] for profile in plan.sensing.profile[route.vertices]]
    memory = product.memory
    rows = product.modes.states
    assert memory.strategy
    route_modes = product.place(route.states)[0]
    on_route = (route_modes >= 0) & (route_modes < len(rows))
    used = np.flatnonzero((product.state_at[: len(rows)].max(axis=1) >= FIRST_STATE) & ~memory.world.halted(rows))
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
        steps = np.flatnonzero(on_route & np.isin(route_modes, own))
        state = _shown_states(product, chances, own, route, steps, plan)
        mode = np.where(state < FIRST_STATE, own[0], product.place(state)[0])
        choice = memory.strategy.choices[product.tables.table_of[mode], np.arange(count)]
        words = to_readable(remaining[task[1][own[0]]])
        ends = [step + 1 for step in steps.tolist() if step + 1 < len(places) and step + 1 not in steps]
        if ends and on_route[ends[0]] and rows[route_modes[ends[0]], -1] != rows[own[0], -1] and places[ends[0]]:
            words += f": until it sees {places[ends[0]]}"
        known = [
            text
            for each, value in zip(memory.world.knowledge, rows[own[0]].tolist(), strict=False)
            if (text := _known(each, value, plan))
        ]
        words = (
            words
            if len(words) <= _LONGEST_DESCRIPTION
            else f"{words[: _LONGEST_DESCRIPTION // 2]} … {words[-_LONGEST_DESCRIPTION // 2 :]}"
        )
        description = words + (f" (knowing {', '.join(known)})" if known else "")
        stages.append(Stage(description, state, np.where(state == NOWHERE, np.nan, chances[state]), choice))
    return stages, stage_of
