"""Says in a robot's own words why runs fail: the deadline, the battery, a door, an agent, or what is seen."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Mask, StateValues
from bridge.deadline import Deadline
from bridge.ltl import rewriting
from bridge.ltl.formula import Formula
from bridge.ltl.printers import spell
from bridge.ltl.remainders import remaining_tasks
from bridge.model.environment import Fact
from bridge.model.ways import reachable, where_seen
from bridge.model.world import IS_FALSE, IS_TRUE
from bridge.product.arrivals import TO_LOST
from bridge.product.modes import NO_MODE
from bridge.report.causes import Loss
from bridge.report.floor_plan import FloorPlan
from bridge.solver.closed_loop import ClosedLoop

_MOST_EXPLAINED = 200
"""Each loss takes a few milliseconds."""
_MOST_SEARCHED_ENTRIES = 50_000_000
"""Of the motion, over all of the searches for a way on. They take about a second."""
_MOST_CAUSES = 12
_FLAT = "the battery is flat"
_LATE = "too little time is left for the deadline"


class Cause(NamedTuple):
    text: str
    place: str
    probability: float
    example: Loss
    """The costliest of its losses."""


class _Step(NamedTuple):
    """The rows of the memory before a fatal step and after it."""

    before: Indices
    after: Indices
    met: Mask


class _Blame:
    def __init__(self, plan: FloorPlan, loop: ClosedLoop, chances: StateValues, deadline: Deadline) -> None:
        self.plan = plan
        self.product = loop.product
        self.memory = loop.product.memory
        self.world = self.memory.world
        self.environment = self.world.environment
        self.chances = chances
        self.deadline = deadline
        self.where_seen = cache(lambda name: where_seen(self.environment, name))
        self.searches = _MOST_SEARCHED_ENTRIES // len(self.environment.motion.target)

    def step(self, loss: Loss) -> _Step:
        """Of its outcomes: the likeliest one that breaks the task, or the one that it arrives in."""
        modes = self.product.modes
        memory = self.memory
        crashes = self.environment.motion.crashes
        mode = int(self.product.place(np.array(loss.state))[0])
        if loss.origin < 0:
            transit = modes.under_way.rows(
                np.array([max(mode - len(modes.states), 0) * (loss.state < len(self.chances) - 1)])
            )
        else:
            is_crash = np.array([crashes is not None and crashes[loss.move]])
            transit = memory.setting_out(modes.states[[mode]], np.array([loss.origin]), is_crash)
        found = memory.outcomes(transit, np.array([loss.vertex]), memory.sensing, False, self.deadline)
        fits = memory.verdicts(found.states) < 0 if loss.mode == TO_LOST else modes.find(found.states) == loss.mode
        after = found.states[[np.lexsort((found.probability, fits))[-1]]]
        met = self.world.meetings(transit.states, after, transit.origin, np.array([loss.vertex]))
        return _Step(transit.states[0], after[0], met[0])

    def cause(self, loss: Loss, step: _Step, before: Formula, after: Formula) -> str:
        """`before` and `after` are what remains of the task."""
        if self.world.crashed(step.after[None])[0]:
            return "the robot slips into a wall"
        if self.world.halted(step.after[None])[0]:
            return _FLAT
        if self.memory.verdicts(step.after[None])[0] < 0:
            return self.violation(loss.vertex, step, before)
        return self.dead_end(loss.vertex, step.after, after)

    def violation(self, vertex: int, step: _Step, remaining: Formula) -> str:
        unwanted = rewriting.wanted(remaining, seen=False)
        for agent, met in zip(self.world.met_agents.values(), step.met, strict=True):
            if met and agent.name in unwanted:
                return f"the robot meets {spell(agent.name)}"
        sensing = self.memory.sensing
        chances = dict(zip(sensing.propositions, sensing.marginals()[sensing.profile[vertex]], strict=True))
        is_true = {
            own.fact.name
            for own, state in zip(self.world.knowledge, step.after, strict=False)
            if isinstance(own.fact, Fact) and state == IS_TRUE
        }
        seen = [
            spell(name) for name in unwanted if chances[name] or (name in is_true and self.where_seen(name)[vertex])
        ]
        longest = self.world.timing.times[-1]
        is_late = any((own.last or 0) < (longest if own.tick else 1) for own in rewriting.deadlines(remaining))
        for column, agent in self.world.agents.items():
            if agent.state_propositions[step.after[column]] in unwanted and (seen or not is_late):
                return f"{spell(agent.name)} is {agent.states[step.after[column]]}" + f", at {', '.join(seen)}" * bool(
                    seen
                )
        if seen:
            return f"it sees {', '.join(seen)}"
        # A window of steps has no deadline left to show at its last one.
        if is_late or (rewriting.deadlines(self.plan.problem.formula) and not rewriting.deadlines(remaining)):
            return "the deadline passes"
        missing = [spell(name) for name in rewriting.wanted(remaining) if chances[name] < 1]
        return f"it does not see {', '.join(missing)} when it must" if missing else "what it sees breaks the task"

    def dead_end(self, vertex: int, row: Indices, remaining: Formula) -> str:
        known = [(own.fact, int(state)) for own, state in zip(self.world.knowledge, row, strict=False)]
        for fact, state in known:
            is_nowhere = state == (IS_FALSE if isinstance(fact, Fact) else 2 ** len(fact.places) - 1)
            if is_nowhere and rewriting.needs_one_of(remaining, [fact.name]):
                return f"{spell(fact.name)} is not there"
        doors = [fact for fact, state in known if isinstance(fact, Fact) and len(fact.blocks) and state == IS_TRUE]
        shut = f"the door {' and '.join(spell(door.name) for door in doors)} is shut"
        if cut_off := self.cut_off(vertex, doors, remaining):
            return shut if doors and not self.cut_off(vertex, [], remaining) else f"no way leads on to {cut_off}"
        shortage = self.shortage(vertex, row, remaining)
        if shortage:
            return f"{shut}, and {shortage}" if doors else shortage
        if agents := [spell(agent.name) for agent in self.world.agents.values()]:
            return f"there is no way past {' and '.join(agents)}"
        return shut if doors else "every way on breaks the task"

    def cut_off(self, vertex: int, doors: list[Fact], remaining: Formula) -> str:
        """What the task cannot do without, and no way leads to."""
        self.searches -= 1
        if self.searches < 0:
            return ""
        region = reachable(self.environment, np.array([vertex]), doors)
        missing = [name for name in rewriting.wanted(remaining) if not (self.where_seen(name) & region).any()]
        return " or ".join(map(spell, missing)) if rewriting.needs_one_of(remaining, missing) else ""

    def shortage(self, vertex: int, row: Indices, remaining: Formula) -> str:
        """It is the battery's if a fuller one has a chance at the same time, and the deadline's if none is known to."""
        low = "too little is left in the battery"
        is_due = rewriting.deadlines(remaining) or (
            remaining.is_boolean and rewriting.deadlines(self.plan.problem.formula)
        )
        if self.environment.battery is None or not is_due:
            return _LATE if is_due else low if self.environment.battery else ""
        fuller = np.repeat(row[None], self.environment.battery.capacity + 1, axis=0)
        fuller[:, list(self.memory.uses)] = np.arange(len(fuller))[:, None]
        modes = self.product.modes.find(fuller)
        states = self.product.state_at[modes[modes != NO_MODE], vertex]
        if (self.chances[states[states >= 0]] > 0).any():
            return low
        # A pruned product may have no fuller battery to compare with. Then it is the one that runs out first.
        battery = self.environment.battery
        time_left = min((window.last or 0 for window in rewriting.deadlines(remaining)), default=0)
        lasts = row[len(self.world.knowledge)] >= time_left * (battery.per_tick + int(np.median(battery.use)))
        return low if self.memory.pruned and not lasts else _LATE


def causes(
    plan: FloorPlan, loop: ClosedLoop, chances: StateValues, lost: list[Loss], deadline: Deadline
) -> list[Cause]:
    """The costliest first. Losses of one cause are put together: those in each region, and those outside them all."""
    blame = _Blame(plan, loop, chances, deadline)
    lost = lost[:_MOST_EXPLAINED]
    steps = list(map(blame.step, lost))
    rows = [row[blame.memory.task_columns].tolist() for step in steps for row in step[:2]]
    remaining = remaining_tasks(blame.memory.automaton, rows, deadline)
    groups: dict[tuple[str, str], list[Loss]] = defaultdict(list)
    for loss, step, before, after in zip(lost, steps, remaining[::2], remaining[1::2], strict=True):
        groups[blame.cause(loss, step, before, after), plan.region_at(loss.vertex)].append(loss)
    found = []
    for (text, region), own in groups.items():
        others = len({loss.vertex for loss in own}) - 1
        place = region or plan.motion.vertices.name(own[0].vertex) + f" and {others} more" * bool(others)
        found.append(Cause(text, place, sum(loss.probability for loss in own), own[0]))
    return sorted(found, key=lambda cause: -cause.probability)[:_MOST_CAUSES]
