"""Windows for Storm and PRISM, whose LTL has none: a module beside the model follows each part that has one.

That monitor is a plain clock wherever one will do. Otherwise it is our own automaton for the part, and the property
asks for its acceptance condition. It lags by a step, which makes no difference to the limit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bridge.arrays import run_starts
from bridge.deadline import NEVER
from bridge.export.clocks import Clock, with_clocks
from bridge.export.program import (
    TICKS,
    Command,
    Definition,
    Module,
    Program,
    check_updates,
    literal,
    lookup,
    one_of,
    update,
)
from bridge.ltl.automaton import Automaton, Register
from bridge.ltl.formula import UNBOUNDED, Formula, apply, atom
from bridge.ltl.normal_form import Nodes
from bridge.ltl.printers import to_prism, to_readable
from bridge.ltl.translation import allow_deep_recursion, translate
from bridge.model.sensing import Sensing
from bridge.model.world import World


class Monitor(NamedTuple):
    """It reads the labels of the state that a step leaves."""

    name: str
    register: Register
    part: Formula
    clock: Clock | None = None

    @property
    def now(self) -> str:
        """Its state once the ticks of the last step have passed."""
        return self.name if self.register.after_tick is None else f"now_{self.name}"

    def marks(self) -> list[int]:
        present = int(np.bitwise_or.reduce(self.register.edge_marks))
        return [1 << mark for mark in range(present.bit_length()) if present >> mark & 1]

    def label(self, mark: int) -> str:
        return f"{self.name}_mark_{mark.bit_length() - 1}"

    def starts_marked(self, mark: int) -> bool:
        """Whether only a sink is free of the mark, as in a part that is met in finite time."""
        surely, maybe = self.register.prospects
        first_edges = [
            ~leaf
            for root in self.register.roots[surely != maybe, 0]
            for leaf in self.register.diagram.below(root)
            if leaf < 0
        ]
        return bool(first_edges) and bool((self.register.edge_marks[first_edges] & mark).all())


@dataclass(frozen=True)
class Monitored:
    """A task in plain LTL. Its atoms are the model's propositions, and the monitors' labels."""

    formula: Formula
    monitors: tuple[Monitor, ...]
    labels: Mapping[str, str]
    """For each atom that stands for a monitor's label."""
    ticks: tuple[int, ...]
    """The times that a step can take, ascending."""

    @property
    def is_timed(self) -> bool:
        return any(monitor.register.after_tick is not None for monitor in self.monitors)

    def path(self, labels: Mapping[str, str], stride: int = 1) -> str:
        """For a model whose first state comes before the first observation, and is never entered again."""
        path = "X " * stride + to_prism(self.formula, {**labels, **self.labels}, stride)
        # Storm rejects its own automaton for some conditions that have a name. A case that cannot hold takes the name
        # away.
        return f'({path}) | (G (F "init"))' if _has_persistence(self.formula) else path

    @property
    def caveat(self) -> str:
        """What the other tool's answer does not confirm."""
        parts = dict.fromkeys(to_readable(monitor.part) for monitor in self.monitors if not monitor.clock)
        return (
            f"For {' and '.join(parts)} it was given our automaton, and confirms nothing about that." if parts else ""
        )

    def added_to(self, program: Program, labels: Mapping[str, str], actions: Sequence[str], look: str = "") -> Program:
        """`look` is the action that shows the next letter, if that is a step of its own."""
        if not self.monitors:
            return program
        # An action that no other module has would be always enabled.
        taken = {command.action for module in program.modules for command in module.commands}
        actions = [action for action in actions if action in taken]
        read = {labels[name] for monitor in self.monitors for name in monitor.part.propositions()}
        formulas = [
            Definition(f"holds_{label.name}", label.value, f"whether {label.comment} holds")
            for label in program.labels
            if label.name in read
        ]
        modules = []
        added = []
        for monitor in self.monitors:
            changes, variables = _updates(monitor, labels)
            if monitor.now != monitor.name:
                formulas.append(Definition(monitor.now, _after_ticks(monitor, self.ticks), f"{monitor.name} by now"))
            formulas += [
                Definition(f"next_{name}", value, f"{name} after this step") for name, value in changes.items()
            ]
            step = update([], {name: f"next_{name}" for name in changes})
            commands = [Command(action, "true", [step]) for action in actions]
            holds = {mark: f"met_{monitor.label(mark)}" for mark in monitor.marks()}
            if monitor.clock and look:  # Its label must change together with the model's.
                variables.append(Definition(holds[1], "bool init false"))
                commands.append(
                    Command(look, "true", [update([], {holds[1]: one_of(monitor.now, monitor.clock.labelled)})])
                )
            elif monitor.clock:
                holds[1] = one_of(monitor.now, monitor.clock.labelled)
            modules.append(Module(f"follow_{monitor.name}", variables, commands))
            added += [Definition(monitor.label(mark), value) for mark, value in holds.items()]
        return replace(
            program,
            formulas=program.formulas + formulas,
            modules=program.modules + modules,
            labels=program.labels + added,
        )


def _has_persistence(formula: Formula) -> bool:
    """Whether it has G under F once its negations are pushed in, so that its automaton may need marks to avoid."""
    nodes = Nodes()
    allow_deep_recursion(formula, 0)
    parts = nodes.below(nodes.convert(formula))
    return any(
        nodes[part].operator == "U" and nodes[part].window == UNBOUNDED and not nodes.is_co_safe(part) for part in parts
    )


def _after_ticks(monitor: Monitor, times: Sequence[int]) -> str:
    """States that move on by as much share an expression, and so do those that end in one whose clock has stopped."""
    register = monitor.register
    states = np.arange(register.states)
    cases = []
    for ticks in times:
        later = register.after(states, ticks)
        stopped = (later != states) & (register.after(later, 1) == later)
        runs = run_starts(stopped, np.where(stopped, later, later - states))
        check_updates(len(runs) * len(times), "Set a longer `tick`, or use `export --folded`.")
        texts = [str(later[at]) if stopped[at] else f"{monitor.name}{later[at] - at:+}" for at in runs.tolist()]
        cases.append(lookup(monitor.name, runs.tolist(), texts))
    return f"({lookup(TICKS, times, cases)})"


def _updates(monitor: Monitor, labels: Mapping[str, str]) -> tuple[dict[str, str], list[Definition]]:
    """Each variable's next value, and the variables.

    A state that counts on by one shares its expression with the next.
    """
    register = monitor.register
    name = monitor.name
    surely, maybe = register.prospects

    def expression(leaf_text: Callable[[int, int], str]) -> str:
        def branch(reference: int, state: int) -> str:
            if reference < 0:
                return leaf_text(~reference, state)
            variable, *sides = register.diagram.nodes[reference]
            low, high = (branch(side, state) for side in sides)
            return low if low == high else f"(holds_{labels[register.diagram.propositions[variable]]} ? {high} : {low})"

        texts = np.array([branch(root, state) for state, root in enumerate(register.roots[:, 0].tolist())])
        return lookup(monitor.now, run_starts(texts).tolist(), texts[run_starts(texts)].tolist())

    def target(edge: int, state: int) -> str:
        following = int(register.edge_target[edge])
        return (
            f"{monitor.now}+1"
            if following == state + 1 and (monitor.clock or surely[following] != maybe[following])
            else str(following)
        )

    def has_mark(mark: int, edge: int, _: int) -> str:
        return literal(bool(register.edge_marks[edge] & mark))

    changes = {name: expression(target)}
    variables = [
        Definition(
            name,
            f"[0..{max(1, register.states - 1)}] init {register.initial}",
            monitor.clock.meaning if monitor.clock else f"follows {to_readable(monitor.part)}",
        )
    ]
    for mark in () if monitor.clock else monitor.marks():
        variable = f"met_{monitor.label(mark)}"
        changes[variable] = expression(partial(has_mark, mark))
        variables.append(Definition(variable, f"bool init {literal(monitor.starts_marked(mark))}"))
    return changes, variables


def _atom(atoms: dict[str, str], monitor: Monitor, mark: int) -> Formula:
    """The atom for one of a monitor's labels, which is entered in `atoms`."""
    name = f"\0{monitor.label(mark)}"  # No proposition of a model has such a name.
    atoms[name] = monitor.label(mark)
    return atom(name)


def _condition(automaton: Automaton, monitors: Sequence[Monitor], atoms: dict[str, str]) -> Formula:
    """The acceptance condition in LTL. Where a mark can only stop, or only start, it needs no nesting."""
    met = partial(_atom, atoms)

    def finitely(monitor: Monitor, mark: int) -> Formula:
        register = monitor.register
        unmarked = apply("!", met(monitor, mark))
        if monitor.starts_marked(mark):
            return apply("F", unmarked)
        only_in_sinks = (register.prospects[0][register.edge_target[register.edge_marks & mark > 0]] & mark).all()
        return apply("G", unmarked) if only_in_sinks else apply("F", apply("G", unmarked))

    cases = []
    for clause in automaton.acceptance:
        needs = [finitely(monitor, mark) for monitor in monitors for mark in monitor.marks() if mark & clause.avoid]
        for mark in clause.recurring:
            needs.append(
                apply(
                    "G",
                    apply("F", apply("|", *(met(monitor, mark) for monitor in monitors if mark in monitor.marks()))),
                )
            )
        cases.append(apply("&", *needs))
    return apply("|", *cases)


def monitored(formula: Formula, world: World, sensing: Sensing) -> Monitored:
    order = world.propositions
    sights = world.sights(sensing)
    monitors: list[Monitor] = []
    atoms: dict[str, str] = {}

    def by_clock(clock: Clock) -> Formula:
        monitors.append(Monitor(f"clock_{len(monitors)}", clock.register(order), apply("&", *clock.conditions), clock))
        return _atom(atoms, monitors[-1], 1)

    def by_automaton(part: Formula) -> Formula:
        automaton = translate(part, order, sights, NEVER)
        pairs = enumerate(zip(automaton.factors, automaton.parts, strict=True), len(monitors))
        own = [Monitor(f"automaton_{number}", factor, followed) for number, (factor, followed) in pairs]
        monitors.extend(own)
        return _condition(automaton, own, atoms)

    return Monitored(with_clocks(formula, by_clock, by_automaton), tuple(monitors), atoms, world.timing.times)
