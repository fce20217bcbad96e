"""Reads a PRISM model into its states."""

import contextlib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bridge.backends.storm.answers import BuiltModel
from bridge.errors import InputError, quote
from bridge.model.environment import Limits
from bridge.model.intervals import Tightened, tighten
from bridge.model.rationals import Rationals
from bridge.model.vertices import Valuations, valuation_in
from bridge.readers.prism.checks import check_probabilities, check_ranges
from bridge.readers.prism.printing import LOW, PREFIX, STAND_IN, safe_expression, safe_text
from bridge.readers.prism.program import Program, resolve_program
from bridge.readers.prism.syntax import BOOL, Definition, Real, Source
from bridge.readers.state_space import OUT_OF_BOUNDS, Building, StateSpace, after_rescaling, state_space, states_of

IRRATIONAL = (
    "Some probabilities or rewards involve a root, a power or a logarithm, and are rounded to 16 digits. The bounds "
    "allow for that."
)


def _named_order(program: Program) -> dict[str, str]:
    """The globals and then each module's variables, integers first. Strategy files hold names in this order."""
    groups = [program.globals, *(module.variables for module in program.modules)]
    return {each.name: PREFIX + each.name for group in groups for each in sorted(group, key=lambda v: v.type == BOOL)}


def _possible_start(name: str, program: Program) -> dict[str, int] | None:
    values = valuation_in(name)
    if values.keys() != program.scope.variables.keys():
        return None
    for variable in program.variables:
        ends = [0, 1] if variable.type == BOOL else [limit.value for limit in variable.limits] or [-(2**31), 2**31]
        if not ends[0] <= values[variable.name] <= ends[1]:
            return None
    return values


def _goal(program: Program, building: Building) -> str:
    """Empty if it needs more than the model's own variables, constants and labels."""
    labels = {name: Definition("label", name, body, body.place) for name, body in program.labels.items()}
    with contextlib.suppress(InputError):
        goal = building.goal and replace(program.scope, labels=labels).resolve(building.goal, BOOL)
        if goal and goal.is_plain and all(part.operator != "label" for part in goal.parts()):
            return safe_expression(goal)
    return ""


def read_prism(parts: list[Any], source: Source, path: Path, building: Building) -> StateSpace:
    program = resolve_program(parts, source, building.constants, building.deadline)
    building = replace(building, always_exact=building.always_exact or program.has_intervals)
    built = building.by_storm(
        safe_text(program, deadline=building.deadline),
        "prism",
        path,
        "" if building.always_exact else _goal(program, building),
    )
    states = states_of(built.archive, _named_order(program))
    own_starts = [states[state] for state in np.flatnonzero(built.archive.initial).tolist()] if building.starts else []
    unreached = [_possible_start(name, program) for name in building.starts if states.find(name) < 0]
    if starts := [start for start in unreached if start]:
        built = building.by_storm(safe_text(program, starts), "prism", path)
        states = states_of(built.archive, _named_order(program))
        built.archive.initial[:] = np.isin(np.arange(len(states)), [states.find(name) for name in own_starts])
    archive = built.archive
    if OUT_OF_BOUNDS in archive.labels and (escaped := archive.labels[OUT_OF_BOUNDS]).any():
        suspects = archive.mdp.source[escaped[archive.mdp.target]]
        check_ranges(program, states, suspects[~escaped[suspects]][:1])
        raise InputError(f"{path}: an update in state {quote(states[suspects[0]])} takes a variable out of its range.")
    roundings = check_probabilities(program, states, building.deadline)
    ranged = (
        _intervals(built, building.by_storm(safe_text(program, starts, LOW), "prism", path), states, path)
        if program.has_intervals
        else None
    )
    space = state_space(built, path, states, prefix=PREFIX, roundings=roundings, numbers=ranged and ranged.probability)
    motion = (
        replace(space.motion, limits=ranged.limits.of(np.flatnonzero(ranged.probability.positive)))
        if ranged
        else space.motion
    )
    irrational = _is_irrational(program, built)
    if irrational:
        motion = replace(motion, roundings=max(motion.roundings, after_rescaling(roundings, archive.mdp)))
    labels = {name: space.labels[name] for name in ("deadlock", "init")}
    labels |= {name: space.values(expression) for name, expression in program.labels.items()}
    return replace(
        space,
        motion=motion,
        labels=dict(sorted(labels.items())),
        rewards={each.name: space.rewards.get(each.name, (None, None)) for each in program.rewards},
        scope=program.scope,
        caveat=IRRATIONAL if irrational else "",
    )


def _is_irrational(program: Program, built: BuiltModel) -> bool:
    numbers = [branch.probability for command in program.commands for branch in command.branches]
    numbers += [item.amount for rewards in program.rewards for item in rewards.items]
    return any(
        (isinstance(part.value, Real) and part.value.ends is not None)
        or (part.operator in ("pow", "log") and not built.probability)
        for number in numbers
        for part in number.parts()
    )


def _without_stand_in(limit: Fraction, *, exact: bool) -> Fraction:
    """The lower limit, with 0 wherever the stand-in went into it."""
    if exact and limit.denominator % STAND_IN.denominator:
        return limit
    return limit.limit_denominator(int(STAND_IN**-0.45))


def _intervals(upper: BuiltModel, lower: BuiltModel, states: Valuations, path: Path) -> Tightened:
    """Storm built the model once with each end of the intervals. Like PRISM, it adds and multiplies the ends."""
    mdp = upper.archive.mdp
    high, low = (each.probability or Rationals.of_floats(each.archive.mdp.probability) for each in (upper, lower))
    palette = replace(low, index=np.arange(len(low.numerators))).values(exact=True)
    low = Rationals.of(_without_stand_in(each, exact=lower.probability is not None) for each in palette)[low.index]
    found = tighten(Limits(low, high), mdp.entry_start)
    for choice in found.impossible[:1]:
        raise InputError(
            f"{path}: no distribution lies within the intervals in state {quote(states[mdp.owner[choice]])}."
        )
    return found
