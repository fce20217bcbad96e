"""Proves that an automaton accepts exactly the words that satisfy a formula.

The tableau of Clarke, Grumberg and Hamaguchi (Another look at LTL model checking, 1994) guesses the truth of
each temporal subformula at the next step, and has just one fair run on each word. Its product with the automaton
is searched for a fair cycle on which the two disagree. It shares nothing with any translation, and takes time
in states × letters × 2^(temporal subformulas).
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csgraph

from bridge.arrays import Indices, Marks, Mask, classify, mask_of
from bridge.ltl.automaton import Acceptance, Register
from bridge.ltl.formula import TEMPORAL, Formula
from bridge.ltl.lassos import edge_table
from bridge.ltl.semantics import boolean_value
from bridge.ltl.windows import unrolled

MAX_EDGES = 300_000
"""The product takes about 30 ms at this size, which a small model can spare for each part of its task."""
_MOST_LETTERS = 4096
_MOST_UNROLLED_STEPS = 16
"""Each step of a window is one more temporal subformula, so no more can fit in MAX_EDGES."""


def _letters(order: Sequence[str], used: Sequence[str], sights: Sequence[str]) -> Mask | None:
    """Every letter that matches a sight, as far as the used propositions go, unless there are too many."""
    columns = [order.index(name) for name in used]
    patterns = {"".join(sight[column] for column in columns) for sight in sights}
    if sum(2 ** pattern.count("?") for pattern in patterns) > _MOST_LETTERS:
        return None
    options = {"0": [False], "1": [True], "?": [False, True]}
    rows = sorted({row for pattern in patterns for row in itertools.product(*map(options.__getitem__, pattern))})
    letters = np.zeros((len(rows), len(order)), dtype=bool)
    letters[:, columns] = rows
    return letters


def _tableau(formula: Formula, seen: dict[str, Mask], letters: int) -> tuple[Mask, Indices, Marks, int]:
    """By [letter, guess for the next step]: the formula's truth, the guess that must have been made for this step,
    and the fairness conditions that are met. Last comes the mask of all fairness conditions."""
    temporal = [part for part in formula.subformulas() if part.operator in TEMPORAL]
    shape = (letters, 1 << len(temporal))
    truth: dict[Formula, Mask] = {}
    before, fair, needed = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int64), 0
    for part in formula.subformulas():
        operands = [truth[operand] for operand in part.operands]
        if part.operator == "atom":
            truth[part] = np.broadcast_to(seen[part.name][:, None], shape)
        elif part.operator not in TEMPORAL:
            truth[part] = boolean_value(part.operator, operands, shape)
        else:
            bit, left, right = 1 << temporal.index(part), operands[0], operands[-1]
            guess = np.broadcast_to(np.arange(shape[1]) & bit > 0, shape)
            truth[part], settled = {
                "X": (guess, guess | ~guess),
                "F": (right | guess, right | ~guess),
                "U": (right | (left & guess), right | ~(left & guess)),
                "G": (right & guess, ~right | guess),
                "R": (right & (left | guess), ~right | left | guess),
                "W": (right | (left & guess), right | ~left | guess),
            }[part.operator]
            before |= bit * (right if part.operator == "X" else truth[part])
            fair, needed = fair | bit * settled, needed | bit
    return truth[formula], before, fair, needed


def is_equivalent(factor: Register, acceptance: Acceptance, formula: Formula, sights: Sequence[str]) -> bool | None:
    """On all words of letters that match the sights. None where the proof would be too large."""
    order = factor.diagram.propositions
    letters = _letters(order, formula.propositions(), sights)
    if letters is None or formula.horizon > _MOST_UNROLLED_STEPS:
        return None
    formula = unrolled(formula)
    guesses = 1 << sum(part.operator in TEMPORAL for part in formula.subformulas())
    if factor.states * len(letters) * guesses > MAX_EDGES:
        return None
    truth, before, fair, needed = _tableau(formula, dict(zip(order, letters.T, strict=True)), len(letters))
    edge = edge_table(factor, letters)[:, :, None]
    columns = np.broadcast_arrays(
        np.arange(factor.states)[:, None, None] * guesses + before,
        factor.edge_target[edge] * guesses + np.arange(guesses),
        factor.edge_marks[edge],
        fair,
    )
    size = factor.states * guesses
    distinct = classify(*(column.ravel() for column in columns))[0]
    source, target, marks, fairness = (column.ravel()[distinct] for column in columns)

    def graph(sources: Indices, targets: Indices) -> object:
        ends = (sources.astype(np.int32), targets.astype(np.int32))
        return coo_array((np.ones(len(sources)), ends), shape=(size + 1, size + 1)).tocsr()

    def disagrees(edges: Indices, satisfied: bool, removed: int, tried: set[int]) -> bool:
        """Whether some fair cycle is accepted though the formula is false, or the reverse (Emerson and Lei, 1987)."""
        label = csgraph.connected_components(graph(source[edges], target[edges]), connection="strong")[1]
        edges = edges[label[source[edges]] == label[target[edges]]]
        met, fair_met = np.zeros((2, size + 1), dtype=np.int64)
        np.bitwise_or.at(met, label[source[edges]], marks[edges])
        np.bitwise_or.at(fair_met, label[source[edges]], fairness[edges])
        edges = edges[fair_met[label[source[edges]]] == needed]
        sets = np.unique(met[label[source[edges]]])
        if any(any(clause.holds(found) for clause in acceptance) != satisfied for found in sets):
            return True
        present = int(np.bitwise_or.reduce(sets, initial=0))
        for mark in (1 << place for place in range(present.bit_length()) if present >> place & 1):
            if removed | mark not in tried:
                tried.add(removed | mark)
                if disagrees(edges[marks[edges] & mark == 0], satisfied, removed | mark, tried):
                    return True
        return False

    for satisfied in (False, True):
        first = np.unique(columns[1][factor.initial][truth == satisfied])
        rooted = graph(np.append(source, np.full(len(first), size)), np.append(target, first))
        reached = mask_of(size + 1, csgraph.breadth_first_order(rooted, size, return_predecessors=False))
        if disagrees(np.flatnonzero(reached[source]), satisfied, 0, set()):
            return False
    return True
