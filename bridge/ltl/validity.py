"""Finds the states of an automaton from which every word is accepted, though no factor shows that on its own."""

import numpy as np

from bridge.arrays import Indices, Mask, classify, mask_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import Automaton, Register, after_tick, joint_edges, verdicts
from bridge.ltl.cycles import MarkedGraph, on_rejected_cycles
from bridge.ltl.lassos import edge_table

_MOST_EDGES = 100_000
"""Listing this many takes a few seconds. A state that lies past them counts as open, which is safe."""


def _recurring_marks(factor: Register, letters: Mask) -> Indices:
    """By [state, letter]: the marks that recur if the letter is read for ever. Each round doubles the steps."""
    edge = edge_table(factor, letters)
    target = factor.edge_target[edge]
    marks = factor.edge_marks[edge]
    letter = np.arange(len(letters))
    for _ in range(factor.states.bit_length()):
        marks = marks | marks[target, letter]
        target = target[target, letter]
    recurring: Indices = marks[target, letter]
    return recurring


def accepts_every_word(automaton: Automaton, states: Indices, deadline: Deadline) -> Mask:
    """For each row of the factors' states: whether the task holds whatever follows.

    Words of one repeated letter rule out nearly every state at once. From the others, a rejected cycle is looked for.
    """
    single = np.eye(len(automaton.propositions) + 1, len(automaton.propositions), dtype=bool)
    recurring = [_recurring_marks(factor, np.vstack([single, ~single])) for factor in automaton.factors]

    def may_be_valid(rows: Indices) -> Mask:
        met = np.zeros((len(rows), 2 * len(single)), dtype=np.int64)
        for marks, column in zip(recurring, rows.T, strict=True):
            met |= marks[column]
        accepted = np.zeros(met.shape, dtype=bool)
        for clause in automaton.acceptance:
            accepted |= clause.holds(met)
        return np.asarray(accepted.all(axis=1))

    example, same = classify(np.zeros(len(states), dtype=int), *states.T)
    rows = states[example]
    valid = verdicts(automaton.factors, automaton.acceptance, rows) > 0
    doubtful = np.flatnonzero(may_be_valid(rows) & ~valid)
    if not len(doubtful):
        return valid[same]
    nodes = list(map(tuple, rows[doubtful].tolist()))
    numbers = {node: number for number, node in enumerate(nodes)}
    edges: list[tuple[int, int, int, int]] = []
    refuted = []
    for source, node in enumerate(nodes):
        deadline.check("looking for where the task is certain")
        steps = joint_edges(automaton.factors, node)[2] if len(edges) < _MOST_EDGES else []
        if steps and (later := after_tick(automaton.factors, node)) != node:
            steps.append((later, 0))
        if not steps or not may_be_valid(np.array([following for following, _ in steps])).all():
            refuted.append(source)
            continue
        for following, marks in steps:
            if numbers.setdefault(following, len(nodes)) == len(nodes):
                nodes.append(following)
            edges.append((source, numbers[following], marks, 0))
    graph = MarkedGraph(len(nodes), *np.array(edges, dtype=np.int64).reshape(-1, 4).T)
    rejecting = mask_of(len(nodes), refuted) | on_rejected_cycles(graph, automaton.acceptance, deadline)
    valid[doubtful] = ~graph.can_reach(rejecting)[: len(doubtful)]
    return valid[same]
