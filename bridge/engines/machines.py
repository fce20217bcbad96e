"""Turns what an engine found into a finite-state strategy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bridge.analysis.product import Product
from bridge.analysis.steering import Tour
from bridge.arrays import Array, classify
from bridge.ltl.diagram import Diagram, DiagramBuilder
from bridge.model.environment import Environment
from bridge.model.sensing import Letter
from bridge.strategy.machine import UNPLANNED, Machine

Rules = Mapping[tuple[int, int, Letter], tuple[int, int]]
"""(memory, vertex, Z) to (the environment's choice, next memory)."""


def from_rules(environment: Environment, propositions: Sequence[str], rules: Rules, initial: int) -> Machine:
    """For engines that list every Z. The machine's memory also holds which of a vertex's actions is due."""
    motion = environment.motion
    slots = np.arange(np.diff(motion.choice_start).max())[:, None] + motion.choice_start[:-1]
    enabled = slots < motion.choice_start[1:]
    tables = np.where(enabled, motion.choice_action[np.where(enabled, slots, 0)], UNPLANNED)
    nothing_planned = len(tables)
    stray = -1
    memories: dict[tuple[int, int], int] = {(initial, nothing_planned): 0, (stray, nothing_planned): 1}
    examples: dict[tuple[int, int], list[tuple[Letter, int]]] = defaultdict(list)
    for (memory, vertex, letter), (choice, following) in rules.items():
        slot = int(choice - motion.choice_start[vertex])
        examples[memory, vertex].append((letter, memories.setdefault((following, slot), len(memories))))
    builder = DiagramBuilder(propositions)
    roots: dict[int, Array] = defaultdict(lambda: np.full(len(motion.vertices), ~1))
    for (memory, vertex), known in examples.items():
        roots[memory][vertex] = builder.fit(known)
    update = np.array([roots[memory] for memory, _ in memories])
    example, vertex_class = classify(*roots.values())
    return Machine(
        motion.vertices,
        motion.actions,
        builder.diagram,
        0,
        vertex_class,
        update[:, example],
        np.array([slot for _, slot in memories]),
        np.vstack([tables, np.full(len(motion.vertices), UNPLANNED)]),
        motion.first_action,
    )


class _TourMachine:
    """The memory is (automaton state, stage). Stages count the legs of a tour, and then its cruise."""

    def __init__(self, product: Product, policy: Array, tours: Sequence[Tour], counted: Array, visits: int) -> None:
        self.product, self.policy, self.tours, self.visits = product, policy, tours, visits
        self.mode_of = {state: mode for mode, state in enumerate(product.modes[:, 0].tolist())}
        self.first_cruise = max((len(tour.marks) for tour in tours), default=0)
        # Tours of one leg and no cruise need no memory, so they do not tell vertices apart.
        tour_at = np.full(product.mdp.states + 1, -1, dtype=np.int32)
        for number, tour in enumerate(tours):
            if len(tour.marks) > (visits == 0):
                tour_at[:-1][tour.chosen] = number
        by_mode = tour_at[product.state_at]
        example, self.vertex_class = classify(counted, *by_mode)
        self.tour_of, self.counted = by_mode[:, example], counted[example]
        self.memories = {(product.automaton.initial, 0): 0}

    def advance(self, stage: int, vertex_class: int, edge: int) -> int:
        automaton = self.product.automaton
        state, met = int(automaton.edge_target[edge]), int(automaton.edge_marks[edge])
        number = self.tour_of[self.mode_of[state], vertex_class] if state in self.mode_of else -1
        marks = self.tours[number].marks if number >= 0 else ()
        cruises = marks and self.visits and self.tours[number].cruises
        if cruises and stage >= self.first_cruise:
            stage = (stage + int(self.counted[vertex_class])) % (self.first_cruise + self.visits)
        elif stage < len(marks):
            while stage < len(marks) and met >> marks[stage] & 1:
                stage += 1
            if stage == len(marks):
                stage = self.first_cruise if cruises else 0
        else:
            stage = 0
        return self.memories.setdefault((state, stage), len(self.memories))

    def table(self, state: int, stage: int) -> Array:
        product, motion = self.product, self.product.environment.motion
        if state not in self.mode_of:  # Nothing that the robot does matters any more, or nothing leads here.
            return (
                motion.first_action if product.automaton.verdict[state] else np.full(len(self.vertex_class), UNPLANNED)
            )
        states = product.state_at[self.mode_of[state]]
        choices = self.policy[states]
        for tour in self.tours:
            leg = tour.legs[stage] if stage < len(tour.legs) else tour.cruise
            choices = np.where(tour.chosen[states], leg[states], choices)
        return np.where(states < 0, UNPLANNED, motion.choice_action[product.motion_choice[choices]])

    def build(self) -> Machine:
        automaton, motion = self.product.automaton, self.product.environment.motion
        builder = DiagramBuilder(automaton.diagram.propositions)
        update: list[list[int]] = []
        while len(update) < len(self.memories):
            for state, stage in list(self.memories)[len(update) :]:
                root = int(automaton.roots[state])
                update.append(
                    [
                        builder.copy(automaton.diagram, root, partial(self.advance, stage, vertex_class))
                        for vertex_class in range(len(self.counted))
                    ]
                )
        rows: dict[tuple[int, int], int] = {}
        table_of = [
            rows.setdefault((state, min(stage, self.first_cruise)), len(rows)) for state, stage in self.memories
        ]
        return Machine(
            motion.vertices,
            motion.actions,
            builder.diagram,
            0,
            self.vertex_class,
            np.array(update),
            np.array(table_of),
            np.array([self.table(*row) for row in rows], dtype=np.int32),
            motion.first_action,
        )


def from_policy(
    product: Product, policy: Array, tours: Sequence[Tour], counted: Array | None = None, visits: int = 0
) -> Machine:
    """Follow `policy` until a tour is chosen. A tour cruises for `visits` visits to `counted` vertices."""
    if counted is None or not visits:
        counted = np.zeros(len(product.environment.vertices), dtype=bool)
    return _TourMachine(product, policy, tours, counted, visits).build()


def idle_machine(environment: Environment) -> Machine:
    """Takes each vertex's first action, whatever it sees."""
    motion = environment.motion
    single, first = np.zeros(len(motion.vertices), dtype=np.int32), motion.first_action
    return Machine(
        motion.vertices, motion.actions, Diagram((), []), 0, single, np.array([[~0]]), single[:1], first[None], first
    )
