"""Why an optimum is 0, and what would raise it. Each task and amount that is offered was tried on a product."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from bridge.deadline import NEVER, Deadline
from bridge.errors import BridgeError, Notice, TooLargeError, quote
from bridge.ltl import rewriting
from bridge.ltl.cycles import MarkedGraph, on_accepted_cycles
from bridge.ltl.formula import Formula, Window, apply
from bridge.ltl.parser import MAX_WINDOW
from bridge.ltl.printers import bound_text, to_readable
from bridge.model.environment import STRANDED, Fact
from bridge.model.problem import Problem
from bridge.model.ways import reachable, where_seen
from bridge.options import Options
from bridge.readers.battery import MAX_CAPACITY
from bridge.readers.numbers import shown
from bridge.solver.plan import Plan, make_plan
from bridge.solver.query import Budget, Query

PATIENCE_SECONDS = 20.0
"""For all of the tries. Each builds a product, which on a small model takes some milliseconds."""
_LAP_STEPS = (100, 10, 1)
"""Tried in turn for what a task asks for ever, and that has no goal to end at."""
_LONGEST_TASK = 400
_AMPLE = 3
"""Times a deadline or a capacity, tried as an extra for a patrol's slowest lap. If the floor slips, none is enough."""
_AJAR = Fraction(1, 2)
"""Any chance below 1 gives the same graph."""
_WAIT = "wait"
_BATTERY = "battery"
Change = str | tuple[Window, ...]
"""_WAIT, _BATTERY, or some deadlines."""


class Prospect(IntEnum):
    NONE = 0
    """No run meets the task."""
    LUCK = 1
    """Some runs do, but together they have probability 0."""
    CHANCE = 2


def _has_accepted_cycle(plan: Plan, deadline: Deadline) -> bool:
    for layer in plan.reach.mdp.layers(deadline=deadline):
        inner = np.flatnonzero(layer.mdp.target >= layer.first)
        if len(inner):
            marks = plan.product.entry_marks(layer, inner)
            ends = (layer.mdp.source[inner], layer.mdp.target[inner] - layer.first)
            graph = MarkedGraph(layer.mdp.states, *ends, marks, np.zeros_like(marks))
            if on_accepted_cycles(graph, plan.automaton.acceptance, deadline).any():
                return True
    return False


def prospect(problem: Problem, deadline: Deadline) -> Prospect:
    plan = make_plan(Query(replace(problem, cycle=None), covers=False), Budget(Options.precision, deadline))
    if not plan.reach.graph.prob0[-1]:
        return Prospect.CHANCE
    return Prospect.LUCK if _has_accepted_cycle(plan, deadline) else Prospect.NONE


def impossible_parts(problem: Problem, deadline: Deadline = NEVER) -> list[Formula]:
    """Conjuncts that cannot hold together, none of them spare."""
    core = list(dict.fromkeys(rewriting.conjuncts(problem.formula)))
    for part in core[::-1]:
        others = [other for other in core if other != part]
        if others and prospect(replace(problem, formula=apply("&", *others)), deadline) < Prospect.CHANCE:
            core = others
    return core


def why_zero(problem: Problem, deadline: Deadline) -> list[str]:
    """Notes, as many as there is time for."""
    notes = []
    with contextlib.suppress(BridgeError), warnings.catch_warnings(action="ignore", category=Notice):
        for note in _Inquiry(problem, deadline.at_most(PATIENCE_SECONDS)).causes():
            notes.append(f"The optimum is 0 because {note}")
    return notes or ["The optimum is 0: no strategy has any chance. The search for the cause ran out of time or room."]


def _task(formula: Formula) -> str:
    text = to_readable(formula)
    return f"`{text}`" if len(text) <= _LONGEST_TASK else f"`{text[:_LONGEST_TASK]} …`"


def _without_battery(problem: Problem) -> Problem:
    return replace(problem, environment=replace(problem.environment, battery=None))


def _with_battery(problem: Problem, capacity: int, charge: int) -> Problem:
    assert problem.environment.battery is not None
    battery = replace(problem.environment.battery, capacity=capacity, charge=charge)
    return replace(problem, environment=replace(problem.environment, battery=battery))


def _postponed(problem: Problem, extras: dict[Window, int]) -> Problem:
    return replace(problem, formula=rewriting.postponed(problem.formula, extras))


class _Mend(NamedTuple):
    cause: str
    advice: str
    problem: Problem | None
    """With the advice taken. None where only the user can say how."""


class _Inquiry:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem = problem
        self.deadline = deadline

    def of(self, problem: Problem) -> Prospect:
        return prospect(problem, self.deadline)

    def causes(self) -> Iterator[str]:
        problem = self.problem
        if problem.as_point and self.of(problem.as_point()) is Prospect.CHANCE:
            yield "of `robot_radius`: it closes a way that a point could take. Lower it, or use smaller cells."
            return
        if problem.environment.has_intervals and self.of(self.without_nature()) is Prospect.CHANCE:
            yield "nature can rule out every way, where an interval reaches 0 or 1. Narrow those intervals a little."
            return
        now = self.of(problem)
        if now is Prospect.NONE and (barriers := list(self.no_way())):
            yield from barriers
            return
        found = False
        for cause in itertools.chain(self.endless_risk() if now is Prospect.LUCK else (), self.shortages(now)):
            found = True
            yield cause
        if not found:
            yield self.contradiction()

    def without_nature(self) -> Problem:
        environment = self.problem.environment
        seen = environment.observations
        seen = replace(seen, limits=None, joint=tuple(replace(group, limits=None) for group in seen.joint))
        motion = replace(environment.motion, limits=None)
        return replace(self.problem, environment=replace(environment, motion=motion, observations=seen))

    def no_way(self) -> Iterator[str]:
        """If the task cannot do without something that the robot can see nowhere that it can get to."""
        problem = self.problem
        environment = problem.environment
        doors = [
            fact for fact in environment.facts if isinstance(fact, Fact) and fact.probability == 1 and len(fact.blocks)
        ]
        region = reachable(environment, environment.initial_vertices, doors)
        places = {name: where_seen(environment, name) for name in rewriting.wanted(problem.formula)}
        missing = [name for name, where in places.items() if not (where & region).any()]
        if not missing or not rewriting.needs_one_of(problem.formula, missing):
            return
        name = next((name for name in missing if rewriting.needs_one_of(problem.formula, [name])), missing[0])
        if not places[name].any():
            yield f"no vertex ever shows {quote(name)}. Say where it is seen, or take it out of the task."
        elif (places[name] & reachable(environment, environment.initial_vertices)).any():
            shut = " and ".join(quote(door.name) for door in doors)
            yield f"no way leads to {quote(name)} past {shut}, which is always shut. Lower its `probability`."
            facts = tuple(replace(own, probability=_AJAR) if own in doors else own for own in environment.facts)
            opened = replace(problem, environment=replace(environment, facts=facts))
            with contextlib.suppress(BridgeError):
                if self.of(opened) < Prospect.CHANCE:
                    yield from _Inquiry(opened, self.deadline).causes()
        else:
            there = environment.vertices.name(int(places[name].argmax()))
            yield (
                f"no way leads from the start to {quote(name)}, as at {quote(there)}. Open a way on the map, or move "
                "one of the two. `ltl-bridge draw` shows them."
            )

    def lap(self, problem: Problem) -> str:
        """A sentence with a task that ends and has a chance, if there is one."""
        for formula in dict.fromkeys(rewriting.one_lap(problem.formula, steps) for steps in _LAP_STEPS):
            with contextlib.suppress(TooLargeError):
                if formula != problem.formula and self.of(replace(problem, formula=formula)) is Prospect.CHANCE:
                    return f"Ask for one lap in its place, and start again after each: {_task(formula)}."
        return ""

    def endless_risk(self) -> Iterator[str]:
        remedy = self.lap(self.problem) or "Give each `G` a window, or remove the risk."
        yield f"the task never ends, and each lap takes a small risk, which is sure to strike at last. {remedy}"

    def changed(self, changes: tuple[Change, ...]) -> Problem:
        """With waiting, with no battery, or with no end to some deadlines."""
        problem = self.problem.with_wait() if _WAIT in changes and self.problem.with_wait else self.problem
        for change in changes:
            if isinstance(change, tuple):
                problem = replace(problem, formula=rewriting.postponed(problem.formula, dict.fromkeys(change)))
        return _without_battery(problem) if _BATTERY in changes else problem

    def shortages(self, now: Prospect) -> Iterator[str]:
        """Each change that helps on its own, or else the fewest that help together."""
        problem = self.problem
        windows = tuple(rewriting.deadlines(problem.formula))
        others: list[Change] = [_BATTERY] if problem.environment.battery else []
        others += [_WAIT] if problem.with_wait else []
        every = [windows, *others] if windows else others
        singles = [((window,),) for window in windows] + [(change,) for change in others]
        several = [own for size in range(1, len(every) + 1) for own in itertools.combinations(every, size)]
        found = False
        for changes in dict.fromkeys([*singles, *several]):
            if found and changes not in singles:
                return
            if self.of(self.changed(changes)) > now and (remedy := self.remedy(changes, now)):
                found = True
                yield remedy

    def least(self, changed: Callable[[int], Problem], now: Prospect, most: int) -> int | None:
        """The least extra, from 0 to `most`, that helps: by doubling and then bisection."""
        too_little = -1
        enough = 0
        while self.of(changed(enough)) <= now:
            if enough >= most:
                return None
            too_little = enough
            enough = min(max(1, 2 * enough), most)
        while enough - too_little > 1:
            middle = (too_little + enough) // 2
            too_little, enough = (too_little, middle) if self.of(changed(middle)) > now else (middle, enough)
        return enough

    def enough(
        self, changed: Callable[[int], Problem], now: Prospect, most: int, size: int
    ) -> tuple[int, Prospect] | None:
        """The least extra for a chance, or else for a run that meets the task; and the prospect that it improves on."""
        extra = self.least(changed, now, most) if now is Prospect.NONE else 0
        if extra is None:
            return None
        reached = self.of(changed(extra))
        if reached is Prospect.LUCK:
            ample = min(most, _AMPLE * (size + extra + 1))
            with contextlib.suppress(TooLargeError):
                if self.of(changed(ample)) is Prospect.CHANCE:
                    return self.least(changed, Prospect.LUCK, ample) or 0, Prospect.LUCK
        return (extra, now) if reached > now else None

    def more_time(self, problem: Problem, windows: tuple[Window, ...], now: Prospect, flat_too: bool) -> _Mend | None:
        """All of them end later by the same, and then each in turn ends as early as it can."""
        base = _without_battery(problem) if flat_too else problem
        longest = max(window.last or 0 for window in windows)
        most = min(_longest_way(problem)[1], MAX_WINDOW - longest)
        found = self.enough(lambda extra: _postponed(base, dict.fromkeys(windows, extra)), now, most, longest)
        common, now = found or (0, now)
        if not common:
            return None
        extras = dict.fromkeys(windows, common)

        def with_one(window: Window, extra: int) -> Problem:
            return _postponed(base, extras | {window: extra})

        for window in windows if len(windows) > 1 else ():
            extras[window] = self.least(partial(with_one, window), now, common) or 0
        least = [_span((window.last or 0) + extra, window.tick) for window, extra in extras.items() if extra]
        later = _postponed(problem, extras)
        return _Mend(
            "the deadlines are too short" if len(least) > 1 else "the deadline is too short",
            f"The least that would do is {' and '.join(least)}: {_task(later.formula)}. More time raises the chance.",
            later,
        )

    def more_charge(self, problem: Problem, now: Prospect) -> _Mend | None:
        """The least capacity when it starts full, and then the least charge with that."""
        battery = problem.environment.battery
        assert battery is not None
        steps, ticks = _longest_way(problem)
        most = min(int(steps * battery.use.max() + ticks * battery.per_tick) + 1, MAX_CAPACITY - battery.capacity)
        found = None
        if battery.recharge is not None or rewriting.can_end_in(problem.formula, STRANDED):
            size = battery.capacity
            found = self.enough(lambda more: _with_battery(problem, size + more, size + more), now, most, size)
        if found is None and now is Prospect.LUCK:
            return None
        if found is None:
            advice = f"Give it a `recharge`, and the `capacity` for a round from there. {self.lap(problem)}"
            return _Mend("the task never ends, and no battery lasts for ever", advice.rstrip(), None)
        extra, now = found
        capacity = charge = battery.capacity + extra
        if battery.charge < battery.capacity:
            start = battery.charge
            charge = start + (
                self.least(lambda more: _with_battery(problem, capacity, start + more), now, charge - start) or 0
            )
        mended = _with_battery(problem, capacity, charge)
        full, first = (shown(own * battery.resolution) for own in (capacity, charge))
        if not extra:
            return _Mend("the battery starts too low", f"The least `charge` that would do is {first}.", mended)
        with_charge = f", with a `charge` of {first}" * (battery.charge < battery.capacity)
        return _Mend("the battery is too small", f"The least `capacity` that would do is {full}{with_charge}.", mended)

    def remedy(self, changes: tuple[Change, ...], now: Prospect) -> str:
        """The causes and their mends, with the least amounts."""
        problem = self.changed((_WAIT,) if _WAIT in changes else ())
        mends = [_Mend("the robot cannot stand still", "Add `wait: true` to the model.", problem)] * (_WAIT in changes)
        for windows in (change for change in changes if isinstance(change, tuple)):
            if not (mend := self.more_time(problem, windows, now, _BATTERY in changes)):
                return ""
            mends.append(mend)
            problem = mend.problem or problem
        if _BATTERY in changes:
            if not (mend := self.more_charge(problem, now)):
                return ""
            mends.append(mend)
        advice = [mend.advice for mend in mends]
        if (mended := mends[-1].problem) and self.of(mended) is Prospect.LUCK:
            advice.append(f"Even then, each lap takes a small risk, and the task never ends. {self.lap(mended)}")
        return f"{', and '.join(mend.cause for mend in mends)}. {' '.join(advice)}".rstrip()

    def no_way_back(self, names: list[str]) -> str:
        """If no way leads from one thing that the task wants to another, and it has a chance without that other."""
        problem = self.problem
        environment = problem.environment
        places = {name: where_seen(environment, name) for name in names}
        for name, here in places.items():
            region = reachable(environment, np.flatnonzero(here))
            for other in (other for other, there in places.items() if here.any() and not (there & region).any()):
                without = replace(problem, formula=rewriting.granted(problem.formula, [other]))
                if self.of(without) is Prospect.CHANCE:
                    return (
                        f"no way leads from {quote(name)} on to {quote(other)}, as where an edge goes one way. Add a "
                        f"way, or take {quote(other)} out of the task."
                    )
        return ""

    def contradiction(self) -> str:
        problem = self.problem
        core = impossible_parts(problem, self.deadline)
        if one_way := self.no_way_back(rewriting.wanted(apply("&", *core))):
            return one_way
        if len(core) > 1:
            return f"these parts of the task cannot be met together: {', '.join(map(_task, core))}. Leave one out."
        freer = rewriting.unguarded(problem.formula)
        if freer != problem.formula and self.of(replace(problem, formula=freer)) is Prospect.CHANCE:
            return f"no way there keeps to what must hold on the way. Open one, or ask only for {_task(freer)}."
        return f"no run of this model meets {_task(core[0])}. {self.lap(problem) or 'Change that part, or the model.'}"


def _span(count: int, tick: Fraction | None) -> str:
    return bound_text(count, tick) + ("" if tick else " step" if count == 1 else " steps")


def _longest_way(problem: Problem) -> tuple[int, int]:
    """The steps and the ticks of a way that visits each vertex for each proposition, which is long enough."""
    environment = problem.environment
    steps = len(environment.vertices) * (len(problem.formula.propositions()) + 1) + problem.formula.horizon
    return steps, steps * (environment.timing.times[-1] if environment.timing else 1)
