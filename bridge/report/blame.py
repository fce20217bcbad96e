"""Says in a robot's own words why runs fail: the deadline, the battery, a door, an agent, or what is seen."""

from collections import defaultdict
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.deadline import Deadline
from bridge.ltl import rewriting
from bridge.ltl.formula import Formula, apply
from bridge.ltl.printers import spell
from bridge.ltl.remainders import remaining_tasks
from bridge.model.environment import Fact
from bridge.model.ways import reachable, where_seen
from bridge.model.world import IS_FALSE, IS_TRUE
from bridge.product.arrivals import TO_LOST
from bridge.product.memory import Memory
from bridge.report.causes import Loss
from bridge.report.floor_plan import FloorPlan
from bridge.report.relaxing import Relaxations
from bridge.solver.closed_loop import ClosedLoop

_MOST_EXPLAINED = 200
"""Each loss takes a few milliseconds."""
_MOST_SEARCHED_ENTRIES = 50_000_000
"""Of the motion, over all of the searches for a way on. They take about a second."""
_MOST_CAUSES = 12
_MOST_OUTCOMES = 6
"""Of one step. Less likely ones are counted with these."""
_PATIENCE_SECONDS = 30.0
"""For all of the easier problems. Each is far smaller than the one that was solved."""
_MISSED = "the deadline passes"
_SHORTAGES = {
    True: "too little time is left for the deadline",
    False: "too little is left in the battery",
    None: "too little time or charge is left",
}


class Cause(NamedTuple):
    text: str
    place: str
    probability: float
    example: Loss
    """The costliest of its losses."""


class _Step(NamedTuple):
    """One way in which a loss comes about, with the rows of the memory as the step goes on."""

    loss: Loss
    before: Indices
    passed: Indices
    """Once its time has passed, and before the look."""
    after: Indices
    met: Mask


def _steps(loop: ClosedLoop, loss: Loss, deadline: Deadline) -> list[_Step]:
    """The loss, shared out among the likeliest outcomes of its step that break the task, or arrive in its mode."""
    product = loop.product
    modes = product.modes
    memory = product.memory
    crashes = product.environment.motion.crashes
    mode = int(product.place(np.array(loss.state))[0])
    if loss.origin < 0:
        waiting = max(mode - len(modes.states), 0) * (loss.state < loop.chain.start)
        transit = modes.under_way.rows(np.array([waiting]))
    else:
        is_crash = np.array([crashes is not None and crashes[loss.move]])
        transit = memory.setting_out(modes.states[[mode]], np.array([loss.origin]), is_crash)
    passed = memory.passed(transit, False, deadline)
    vertices = np.full(len(passed.row), loss.vertex)
    met = memory.world.meetings(transit.states[passed.row], passed.states, transit.origin[passed.row], vertices)
    found = memory.looked(passed.states, vertices, met, memory.sensing, False, deadline)
    fits = memory.verdicts(found.states) < 0 if loss.mode == TO_LOST else modes.find(found.states) == loss.mode
    chances = passed.probability[found.row] * found.probability * (fits if fits.any() else 1)
    likeliest = np.argsort(-chances, kind="stable")[: min(_MOST_OUTCOMES, np.count_nonzero(chances))]
    shares = chances[likeliest] / chances[likeliest].sum()
    return [
        _Step(
            loss._replace(probability=loss.probability * share), transit.states[0], passed.states[row], after, met[row]
        )
        for share, row, after in zip(shares.tolist(), found.row[likeliest], found.states[likeliest], strict=True)
    ]


class _Blame:
    """A thing is named only if the run would have gone on without it."""

    def __init__(self, plan: FloorPlan, memory: Memory, steps: list[_Step], deadline: Deadline) -> None:
        self.memory = memory
        self.world = memory.world
        self.environment = self.world.environment
        self.steps = steps
        task = plan.problem.formula
        in_steps = [window for window in rewriting.deadlines(task) if not window.tick]
        goals = (part.operands[-1] for part in task.subformulas() if part.window in in_steps)
        self.due = {name for goal in goals for name in goal.propositions()}
        self.where_seen = cache(lambda name: where_seen(self.environment, name))
        self.searches = _MOST_SEARCHED_ENTRIES // len(self.environment.motion.target)
        self.marginals = memory.sensing.marginals()
        rows = np.array([step.after[: len(self.world.registers)] for step in steps])
        opened = rows.copy()
        opened[:, [column for column, _ in self.doors]] = IS_FALSE
        vertices = np.array([step.loss.vertex for step in steps] * 2)
        self.relaxed = Relaxations(self.world, np.vstack([rows, opened]), vertices, deadline.at_most(_PATIENCE_SECONDS))

    @cached_property
    def doors(self) -> list[tuple[int, Fact]]:
        facts = enumerate(own.fact for own in self.world.knowledge)
        return [(column, fact) for column, fact in facts if isinstance(fact, Fact) and len(fact.blocks)]

    def cause(self, number: int, before: Formula, after: Formula) -> str:
        """`before` and `after` are what remains of the task."""
        step = self.steps[number]
        if self.world.crashed(step.after[None])[0]:
            return "the robot slips into a wall"
        if self.world.halted(step.after[None])[0]:
            return "the battery is flat"
        if self.memory.verdicts(step.passed[None])[0] < 0:
            return _MISSED
        if self.memory.verdicts(step.after[None])[0] < 0:
            return self.violation(step, before)
        return self.dead_end(number, before, after)

    def chances_at(self, step: _Step) -> dict[str, float]:
        """Of seeing each proposition, given what the step has shown of the facts and the agents."""
        sensing = self.memory.sensing
        vertex = step.loss.vertex
        chances = dict(zip(sensing.propositions, self.marginals[sensing.profile[vertex]].tolist(), strict=True))
        for own, state in zip(self.world.knowledge, step.after, strict=False):
            chances[own.fact.name] = float(
                own.chance[state, own.register.classes_of(np.array([vertex]))].values(False)[0]
            )
        chances |= {agent.name: met for agent, met in zip(self.world.met_agents.values(), step.met, strict=True)}
        for column, agent in self.world.agents.items():
            chances[agent.state_propositions[step.after[column]]] = 1
        return chances

    def breaks(self, step: _Step, letter: set[str]) -> bool:
        row = step.passed.copy()
        for column, factor in enumerate(self.memory.automaton.factors, self.memory.task_columns.start):
            row[column] = factor.step(int(row[column]), step.loss.vertex, letter)[0]
        return bool(self.memory.verdicts(row[None])[0] < 0)

    def violation(self, step: _Step, remaining: Formula) -> str:
        chances = self.chances_at(step)
        unwanted = [name for name in rewriting.wanted(remaining, seen=False) if chances[name]]
        harmless = {name for name, chance in chances.items() if chance == 1}.difference(unwanted)
        hoped = harmless | {name for name in rewriting.wanted(remaining) if chances[name] and name not in unwanted}
        for others in (hoped, harmless):
            if self.breaks(step, others.union(unwanted)) and not self.breaks(step, others):
                needed = set(unwanted)
                for name in sorted(unwanted, key=chances.__getitem__):
                    needed -= {name} if self.breaks(step, others | needed - {name}) else set()
                return self.sighting(step, [name for name in unwanted if name in needed])
        absent = [name for name in rewriting.wanted(remaining) if chances[name] < 1]
        missing = [name for name in absent if not self.breaks(step, harmless | {name})] or absent
        if not self.due.isdisjoint(missing):  # A window of steps has no deadline left to show at its last one.
            return _MISSED
        names = ", ".join(map(spell, missing))
        return f"it does not see {names} when it must" if missing else "what it sees breaks the task"

    def sighting(self, step: _Step, names: list[str]) -> str:
        for agent in self.world.met_agents.values():
            if agent.name in names:
                return f"the robot meets {spell(agent.name)}"
        for column, agent in self.world.agents.items():
            if (own := agent.state_propositions[step.after[column]]) in names:
                places = ", ".join(spell(name) for name in names if name != own)
                return f"{spell(agent.name)} is {agent.states[step.after[column]]}" + f", at {places}" * bool(places)
        return f"it sees {', '.join(map(spell, names))}"

    def dead_end(self, number: int, before: Formula, remaining: Formula) -> str:
        step = self.steps[number]
        vertex = step.loss.vertex
        for fact, state in zip((own.fact for own in self.world.knowledge), step.after, strict=False):
            is_nowhere = state == (IS_FALSE if isinstance(fact, Fact) else 2 ** len(fact.places) - 1)
            if is_nowhere and rewriting.needs_one_of(remaining, [fact.name]):
                return f"{spell(fact.name)} is not there"
        doors = [door for column, door in self.doors if step.after[column] == IS_TRUE]
        shut = f"the door {' and '.join(spell(door.name) for door in doors)} is shut"
        if cut_off := self.cut_off(vertex, doors, remaining):
            return shut if doors and not self.cut_off(vertex, [], remaining) else f"no way leads on to {cut_off}"
        if any(window.last == 1 and not window.tick for window in rewriting.deadlines(before)):
            remaining = apply("|", remaining, before)  # Only `before` still shows the window that is about to end.
        untimed = rewriting.postponed(remaining, dict.fromkeys(rewriting.deadlines(remaining)))
        if shortage := self.shortage(number, untimed, untimed != remaining):
            return f"{shut}, and {shortage}" if doors else shortage
        if doors and self.relaxed.has_chance(number + len(self.steps), untimed):
            return shut
        agents = list(self.world.agents.values())
        for some in [*([agent] for agent in agents), *[agents] * (len(agents) > 1)]:
            names = {name for agent in some for name in agent.propositions}
            if self.relaxed.has_chance(number, rewriting.granted(untimed, names)):
                return f"there is no way past {' and '.join(spell(agent.name) for agent in some)}"
        return "every way on breaks the task"

    def cut_off(self, vertex: int, doors: list[Fact], remaining: Formula) -> str:
        """What the task cannot do without, and no way leads to."""
        self.searches -= 1
        if self.searches < 0:
            return ""
        region = reachable(self.environment, np.array([vertex]), doors)
        missing = [name for name in rewriting.wanted(remaining) if not (self.where_seen(name) & region).any()]
        return " or ".join(map(spell, missing)) if rewriting.needs_one_of(remaining, missing) else ""

    def shortage(self, number: int, untimed: Formula, is_due: bool) -> str:
        """If there is a chance with neither. It is the deadline's if the charge would do without that."""
        has_battery = self.environment.battery is not None
        if not (is_due or has_battery) or not self.relaxed.has_chance(number, untimed):
            return ""
        is_late = is_due and (not has_battery or self.relaxed.has_chance(number, untimed, with_battery=True))
        return _SHORTAGES[is_late]


def causes(plan: FloorPlan, loop: ClosedLoop, lost: list[Loss], deadline: Deadline) -> list[Cause]:
    """The costliest first. Losses of one cause are put together: those in each region, and those outside them all."""
    memory = loop.product.memory
    steps = [step for loss in lost[:_MOST_EXPLAINED] for step in _steps(loop, loss, deadline)]
    if not steps:
        return []
    blame = _Blame(plan, memory, steps, deadline)
    rows = [row[memory.task_columns].tolist() for step in steps for row in (step.before, step.after)]
    remaining = remaining_tasks(memory.automaton, rows, deadline)
    groups: dict[tuple[str, str], list[Loss]] = defaultdict(list)
    for number, (step, before, after) in enumerate(zip(steps, remaining[::2], remaining[1::2], strict=True)):
        groups[blame.cause(number, before, after), plan.region_at(step.loss.vertex)].append(step.loss)
    found = []
    for (text, region), own in groups.items():
        others = len({loss.vertex for loss in own}) - 1
        place = region or plan.motion.vertices.name(own[0].vertex) + f" and {others} more" * bool(others)
        found.append(Cause(text, place, sum(loss.probability for loss in own), own[0]))
    return sorted(found, key=lambda cause: -cause.probability)[:_MOST_CAUSES]
