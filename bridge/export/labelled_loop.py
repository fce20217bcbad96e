"""A strategy's closed loop as a UMB model with the formula, for Storm to check on a model of any size.

The task's automaton plays no part. In its place, one register for each Boolean part of the formula holds
whether that part was true of the last observation, and that is the state's label.
"""

from dataclasses import replace

import numpy as np

from bridge.arrays import mask_of
from bridge.backends import umb
from bridge.deadline import Deadline
from bridge.export.monitors import monitored
from bridge.ltl.acceptance import EVERY_RUN
from bridge.ltl.automaton import Automaton, Register
from bridge.ltl.diagram import DiagramBuilder
from bridge.ltl.formula import Formula, atom
from bridge.model.problem import Problem
from bridge.model.sensing import sense
from bridge.model.world import World, variables_for
from bridge.product.binding import bind
from bridge.product.building import product_for
from bridge.product.memory import Memory
from bridge.strategy.machine import Machine


def _last_truth(condition: Formula, order: tuple[str, ...]) -> Register:
    builder = DiagramBuilder(order)
    root = builder.truth(condition)
    return Register.unmarked(builder.diagram, 0, np.full((2, 1), root))


def _last_marks(register: Register, mark: int) -> Register:
    """The same register with twice the states: an odd one was entered by an edge that has the mark."""
    return Register(
        register.diagram,
        2 * register.initial,
        np.repeat(register.roots, 2, axis=0),
        2 * register.edge_target + (register.edge_marks & mark > 0),
        np.zeros_like(register.edge_marks),
        after_tick=None if register.after_tick is None else np.add.outer(2 * register.after_tick, np.arange(2)).ravel(),
    )


def labelled_loop(problem: Problem, machine: Machine, deadline: Deadline) -> tuple[bytes, str, str]:
    """The model, the property whose value is the strategy's probability, and what that does not confirm."""
    environment = problem.environment
    world = World(environment, variables_for(environment, [*machine.variables, *problem.formula.propositions()]))
    task = monitored(problem.formula, world, sense(environment, world.propositions))
    registers = {
        monitor.label(mark): _last_marks(monitor.register, mark)
        for monitor in task.monitors
        for mark in monitor.marks()
    }
    labels: dict[Formula, str] = {}

    def abstracted(part: Formula) -> Formula:
        if not part.is_boolean or task.labels.keys() & set(part.propositions()):
            return replace(part, operands=tuple(map(abstracted, part.operands)))
        if part not in labels:
            labels[part] = f"seen_{len(labels)}"
            registers[labels[part]] = _last_truth(part, world.propositions)
        return atom(labels[part])

    task = replace(task, formula=abstracted(task.formula))
    labelling = Automaton(world.propositions, tuple(registers.values()), EVERY_RUN, ())
    memory = Memory(world, labelling, bind(machine, environment), follows_success=True)
    loop = product_for(memory, deadline)
    chain = loop.mdp.whole()
    states = loop.modes.states[:, memory.task_columns]
    masks = {name: loop.states_in(column % 2 == 1) for name, column in zip(registers, states.T, strict=True)}
    archive = umb.dumps(umb.Archive(chain, True, mask_of(chain.states, [-1]), masks))
    # The start draws the vertex, and the next state looks, so the word begins at the third.
    return archive, f"P=? [ X ({task.path({name: name for name in labels.values()})}) ]", task.caveat
