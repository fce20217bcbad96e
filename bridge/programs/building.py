"""From a program to its state space."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from bridge.arrays import Array
from bridge.deadline import Deadline
from bridge.findings import Findings
from bridge.model.vertices import Valuations, valuation_text
from bridge.programs.code import NO_REGISTER
from bridge.programs.compiler import compile_program
from bridge.programs.evaluation import defined_values
from bridge.programs.expansion import DEADLOCK, STOPPED
from bridge.programs.explorer import Explored, explore
from bridge.programs.packing import Lazy
from bridge.programs.program import Program
from bridge.programs.rewards import reward_structure
from bridge.programs.state_space import StateSpace, Transitions, motion_of
from bridge.programs.syntax import BOOL, Expression

IRRATIONAL = (
    "Some probabilities or rewards involve a root, a power or a logarithm, and are rounded to 16 digits. The bounds "
    "allow for that."
)
MOST_STATES_PAST_THE_GOAL = 1_000
"""A model this small is explored and checked whole, whatever is asked. That takes a few hundredths of a second."""


@dataclass(frozen=True)
class Building:
    """How a file is to be read."""

    constants: Mapping[str, object]
    deadline: Deadline
    progress: Callable[[str], None] = lambda _: None
    names_actions: bool = False
    """Whether a strategy will name the actions, or a certificate number the states. Both must then be as released."""


def explored(program: Program, initial: Array, stop: Expression | None, building: Building) -> Explored:
    """From the states that `initial` has by [state, variable]. Those where `stop` holds may be left unexplored."""
    compiled = compile_program(program, stop, building.deadline)

    def progress(states: int) -> None:
        building.progress(f"exploring: {states:,} states")

    found = explore(compiled, initial, building.deadline, progress)
    assert found is not None
    if len(found.words) <= MOST_STATES_PAST_THE_GOAL and (found.action == STOPPED).any():
        whole = replace(compiled, code=compiled.code._replace(stop=NO_REGISTER))
        return explore(whole, initial, building.deadline, progress, MOST_STATES_PAST_THE_GOAL) or found
    return found


def _column(expression: Expression, columns: Mapping[str, Array], count: int) -> Array:
    """A condition's or a whole number's value in each state."""
    values = defined_values(expression, columns, {}, count)
    if expression.type != BOOL and values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=0, neginf=0).astype(np.int64)
    return values


def _columns(expressions: Mapping[str, Expression], columns: Mapping[str, Array], count: int) -> Mapping[str, Array]:
    return Lazy({name: partial(_column, each, columns, count) for name, each in expressions.items()})


def state_space(found: Explored, starts: Array, path: Path) -> StateSpace:
    """`starts` says which of the first states are initial."""
    program = found.compiled.program
    count = len(found.words)
    columns = found.compiled.packing.columns(found.words)
    hidden = {name for name in program.shown_unless_zero if not columns[name].any()}
    shown = {name: each for name, each in program.shown.items() if name not in hidden}
    states = Valuations(_columns(shown, columns, count), count)

    def name_of(state: int) -> str:
        """Without unpacking every variable of every state."""
        own = found.compiled.packing.columns(found.words[[state]])
        return valuation_text(_columns(shown, own, 1), 0) or str(state)

    first_action = found.action[found.move_start[:-1]]
    deadlocks = first_action == DEADLOCK
    is_initial = np.zeros(count, dtype=bool)
    is_initial[: len(starts)] = starts
    labels = {name: partial(_column, each, columns, count) for name, each in program.labels.items()}
    known = {"init": is_initial.view, "deadlock": deadlocks.view}
    names = ["", *found.compiled.actions]
    participants = max((len(each.participants) for each in program.synchronisations), default=1)
    listed = Transitions(
        np.arange(count + 1, dtype=np.int32) if program.is_chain else found.move_start,
        found.entry_start,
        found.target,
        found.probability,
        names,
        np.zeros(count, dtype=np.int32) if program.is_chain else np.maximum(found.action + 1, 0),
        1 + math.ceil(found.roundings * participants),
    )
    rewards = {each.name: partial(reward_structure, each, found, columns, states) for each in program.rewards}
    return StateSpace(
        path,
        motion_of(listed, states, name_of, deadlocks, Findings(str(path))),
        program.is_chain,
        np.flatnonzero(starts).astype(np.int32),
        states,
        columns,
        Lazy(dict(sorted({**labels, **known}.items()))),
        Lazy(rewards),
        [name for name in rewards if name not in program.unnamed_rewards],
        program.scope,
        IRRATIONAL if found.roundings else "",
        stopped=first_action == STOPPED,
    )
