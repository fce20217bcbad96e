"""Tests an automaton against its formula on seeded words of the form u v v v ..."""

from collections.abc import Sequence

import numpy as np

from bridge.arrays import Indices, Mask
from bridge.ltl.automaton import Automaton, Register, verdicts
from bridge.ltl.formula import Formula
from bridge.ltl.semantics import holds_on_lassos

_WORDS = 96
"""Of each shape. They are run side by side, so that more of them cost little."""
_SHORT_SHAPES = ((0, 1), (2, 2), (4, 5))
"""Lengths of prefix and loop. The wrong automata that we have seen all fail on words this short."""
_MOST_TABLE_CELLS = 1 << 22
"""States × letters of one factor's table of edges."""
_MOST_LETTERS = 1024


class _Runner:
    """The automaton as tables over a list of letters, after each of which some ticks pass."""

    def __init__(self, automaton: Automaton, letters: Mask, ticks: Indices) -> None:
        self.automaton = automaton
        edges = ((factor, edge_table(factor, letters)) for factor in automaton.factors)
        self.tables = [
            (factor.after(factor.edge_target[edge], ticks), factor.edge_marks[edge]) for factor, edge in edges
        ]

    def start(self, words: int) -> Indices:
        return np.tile(np.array([factor.initial for factor in self.automaton.factors], dtype=np.int64), (words, 1))

    def step(self, states: Indices, letter: Indices) -> tuple[Indices, Indices]:
        following = np.empty_like(states)
        marks = np.zeros(len(states), dtype=np.int64)
        for column, (target, met) in enumerate(self.tables):
            following[:, column] = target[states[:, column], letter]
            marks |= met[states[:, column], letter]
        return following, marks

    def verdicts(self, states: Indices) -> Indices:
        return verdicts(self.automaton.factors, self.automaton.acceptance, states)

    def accepts(self, words: Indices, loop_start: int) -> Mask:
        """Each factor goes round the loop until its state repeats, which Brent's method notices."""
        met = np.zeros(len(words), dtype=np.int64)
        for factor, (target, edge_marks) in zip(self.automaton.factors, self.tables, strict=True):
            state = np.full(len(words), factor.initial)
            for letter in words.T[:loop_start]:
                state = target[state, letter]
            closed = np.zeros(len(words), dtype=bool)
            laps = 1
            while not closed.all():
                anchor = state
                marks = np.zeros_like(met)
                for _ in range(laps):
                    for letter in words.T[loop_start:]:
                        marks = marks | edge_marks[state, letter]
                        state = target[state, letter]
                    met |= np.where(state == anchor, marks, 0)
                    closed |= state == anchor
                laps *= 2
        mask: Mask = np.any(
            [np.zeros(len(met), dtype=bool), *(clause.holds(met) for clause in self.automaton.acceptance)], axis=0
        )
        return mask


def edge_table(factor: Register, letters: Mask) -> Indices:
    """By [state, letter]: the edge. `letters` has a row of truth values for each."""
    roots = np.repeat(factor.roots[:, 0], len(letters))
    rows = np.tile(np.arange(len(letters)), factor.states)
    return factor.diagram.evaluate_many(roots, letters, rows).reshape(factor.states, -1)


def sample_letters(sights: Sequence[str], count: int, rng: np.random.Generator) -> Mask:
    """Distinct letters that match the sights, with few, half and most of the uncertain propositions seen."""
    pattern = np.array([list(sight) for sight in sights], dtype="U1").reshape(len(sights), -1)
    pattern = pattern[rng.permutation(len(sights))[np.arange(count) % len(sights)]]
    few = 1 / max(2, pattern.shape[1])
    density = rng.choice([0, few, few, 0.5, 1 - few], size=(count, 1))
    letters = (pattern == "1") | ((pattern == "?") & (rng.random(pattern.shape) < density))
    return np.unique(letters, axis=0) if letters.size else letters[:1]


def _guided_words(runner: _Runner, letters: int, length: int, rng: np.random.Generator) -> Indices:
    """Uniform words fail a strict task at once. These mostly keep the verdict open, and so get to deep states."""
    words = np.zeros((_WORDS, length), dtype=np.int64)
    states = runner.start(_WORDS)
    tries = min(letters, 24)  # Enough to find the one letter that moves a sequence of 20 places on.
    repeats = rng.choice([0, 0.5, 1 - 1 / length], _WORDS)
    slips = rng.choice([0, 1 / length, 0.3], _WORDS)
    for position in range(length):
        offered = rng.integers(letters, size=(_WORDS, tries))
        offered[:, 0] = np.where(rng.random(_WORDS) < repeats, words[:, position - 1], offered[:, 0])
        following = runner.step(np.repeat(states, tries, axis=0), offered.ravel())[0]
        still_open = runner.verdicts(following).reshape(_WORDS, tries) == 0
        picked = np.where(rng.random(_WORDS) < slips, 0, still_open.argmax(axis=1))
        words[:, position] = offered[np.arange(_WORDS), picked]
        states = following[np.arange(_WORDS) * tries + picked]
    return words


def _with_ticks(letters: Mask, formula: Formula, rng: np.random.Generator) -> tuple[Mask, Indices]:
    """Each letter with a single tick after it, and again with longer times. Some end just at a window's edge."""
    if not formula.is_timed:
        return letters, np.ones(len(letters), dtype=int)
    edges = [end + late for window in formula.windows() for end in window[:2] if end for late in (0, 1)]
    times = [np.ones(len(letters), dtype=int), *(rng.choice(each, len(letters)) for each in ([2, 3], [2, *edges]))]
    return np.tile(letters, (len(times), 1)), np.concatenate(times)


def agrees_on_lassos(automaton: Automaton, formula: Formula, sights: Sequence[str], seed: int = 0) -> bool:
    """Whether the automaton accepts just those of some seeded words that satisfy the formula.

    The words are made of letters that match the sights. Some are long enough to outlast every window.
    """
    rng = np.random.default_rng(seed)
    largest = max((factor.states for factor in automaton.factors), default=1)
    letters = sample_letters(sights, max(1, min(_MOST_LETTERS, _MOST_TABLE_CELLS // largest)), rng)
    letters, ticks = _with_ticks(letters, formula, rng)
    runner = _Runner(automaton, letters, ticks)
    depth = formula.horizon + 2 * sum(not part.is_boolean and part.operator != "&" for part in formula.subformulas())
    batches = [(rng.integers(len(letters), size=(_WORDS, sum(shape))), shape[0]) for shape in _SHORT_SHAPES]
    long_words = _guided_words(runner, len(letters), depth + 3, rng)
    batches += [(long_words, depth), (long_words, depth // 2)]
    for words, loop_start in batches:
        seen = {name: letters[words, column] for column, name in enumerate(automaton.propositions)}
        holds = holds_on_lassos(formula, seen, words.shape, loop_start, ticks[words])
        if (runner.accepts(words, loop_start) != holds).any():
            return False
    return True
