"""Validates rows of (vertex, action, next, probability), from whatever format, and packs them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.arrays import Array, classify, group_of_items, run_starts, starts
from bridge.errors import quote
from bridge.findings import Findings, Line
from bridge.model.environment import Limits, Motion
from bridge.model.intervals import clopper_pearson, tighten
from bridge.model.rationals import Rationals
from bridge.model.sums import check_sums
from bridge.model.vertices import NamedVertices
from bridge.readers import fields, numbers
from bridge.readers.columns import Column

_READ_AS_IT_IS = (str, Fraction, type(None))
_SCALARS = frozenset({str, Fraction, float, int})
"""Asking whether each weight is a list takes a fifth of the time to read a large model."""


@dataclass(frozen=True, eq=False)
class MotionRows:
    vertex: Column
    action: Column
    successor: Column
    weight: Column
    lines: Array
    counted: bool = False
    """Whether the weights are counts from experiments, and not probabilities."""
    cost: Rationals | None = None
    """For each row, with 0 where none is given."""
    high: Column | None = None
    """With it, the weights are the low ends of intervals."""
    confidence: Fraction | None = None
    """With it, counts give intervals."""

    @staticmethod
    def of(rows: list[tuple[str, str, str, Any, int]]) -> "MotionRows":
        """A weight that is a pair is an interval."""
        vertex, action, successor, weight, lines = zip(*rows, strict=True)
        low, high = (Column.of([each[end] if type(each) is tuple else each for each in weight]) for end in (0, 1))
        named = (Column.of(vertex), Column.of(action), Column.of(successor))
        return MotionRows(*named, low, np.array(lines), high=high if tuple in map(type, weight) else None)

    def choice(self, row: int) -> str:
        return f"action {quote(self.action[row])} at vertex {quote(self.vertex[row])}"

    def move(self, row: int) -> str:
        return f"{quote(self.successor[row])} after {self.choice(row)}"


def read_inline_motion(section: Mapping[Any, Any], findings: Findings) -> Motion:
    rows: list[tuple[str, str, str, Any, int]] = []
    for key, actions in section.items():
        vertex = fields.name_of(key)
        before = len(rows)
        for action, successors in actions.items() if isinstance(actions, Mapping) else ():
            line = getattr(action, "line", 0)
            if fields.is_name(successors):
                successors = {successors: "1"}
            if not isinstance(successors, Mapping) or not successors:
                findings.error(
                    action,
                    f"action {quote(action)} at vertex {quote(vertex)} leads nowhere. "
                    "Give a vertex, or {vertex: probability, ...}.",
                )
                successors = {vertex: "1"}
            for successor, weight in successors.items():
                text: object = weight if isinstance(weight, _READ_AS_IT_IS) else str(weight)
                if type(weight) not in _SCALARS and fields.is_list(weight):
                    what = (
                        f"the probability of {quote(successor)} after action {quote(action)} at vertex {quote(vertex)}"
                    )
                    text = fields.interval(weight, successor, what, findings)
                place = getattr(successor, "line", line) if len(successors) > 1 else line
                rows.append((vertex, fields.name_of(action), fields.name_of(successor), text, place))
        if len(rows) == before:
            findings.error(key, f"vertex {quote(vertex)} has no action. Give it one, such as `wait: {key}`.")
            rows.append((vertex, "", vertex, "1", 0))  # Lets the other checks go on.
    if not rows:
        raise findings.failure(section, "`motion` is empty. Give it at least one vertex.")
    return assemble(MotionRows.of(rows), findings)


def assemble(rows: MotionRows, findings: Findings) -> Motion:
    """The result is sound only if `findings` holds no error afterwards."""
    vertices = NamedVertices(rows.vertex.values)
    read, noun = (numbers.count, "count") if rows.counted else (numbers.probability, "probability")
    weight, unreadable = rows.weight.numbers(read, rows.lines, lambda row: f"the {noun} of {rows.move(row)}", findings)
    high = rows.high and rows.high.numbers(read, rows.lines, lambda row: f"the {noun} of {rows.move(row)}", findings)[0]
    target = rows.successor.lookup(vertices.find)
    findings.errors_at(
        np.flatnonzero(target < 0),
        rows.lines,
        lambda row: (
            f"{rows.choice(row)} leads to {vertices.explain_unknown(rows.successor[row])} "
            "(Every vertex needs an action of its own.)"
        ),
    )

    first_row, choice = classify(rows.vertex.codes, rows.action.codes)
    # Actions keep the order in which they were written.
    order = np.lexsort((rows.successor.codes, first_row[choice], rows.vertex.codes))
    cost = _choice_costs(rows, order, run_starts(choice[order]), findings)
    weight = weight[order]
    distinct = run_starts(choice[order], rows.successor.codes[order])
    if len(distinct) < len(order) and rows.counted:
        totals = np.add.reduceat(weight.numerators[weight.index], distinct)
        weight = Rationals(totals, np.ones(len(totals), dtype=object), np.arange(len(totals)))
        order = order[distinct]
    elif len(distinct) < len(order):
        repeated = np.delete(order, distinct)
        findings.errors_at(repeated, rows.lines, lambda row: f"duplicate move to {rows.move(row)}. Keep one.")
        unreadable = np.union1d(unreadable, repeated)

    start = np.append(run_starts(choice[order]), len(order))
    heads = first_row[choice[order[start[:-1]]]]
    reported = np.isin(choice[heads], choice[unreadable])
    limits = None
    short_limits = None
    if high:
        probability, limits = _within_intervals(rows, Limits(weight, high[order]), order, start, heads, findings)
    else:
        probability = _normalise(rows, weight, start, heads, reported, findings)
    if rows.confidence and not findings.has_errors:
        counted, short_limits = clopper_pearson(weight, start, rows.confidence)
        probability, limits, _ = tighten(counted, start)
    kept = probability.positive
    return Motion(
        vertices,
        tuple(rows.action.values),
        starts(np.bincount(rows.vertex.codes[heads])),
        rows.action.codes[heads],
        starts(np.bincount(group_of_items(start)[kept], minlength=len(heads))),
        target[order[kept]],
        probability[kept],
        cost,
        None if limits is None or limits.low.equals(limits.high).all() else limits.of(np.flatnonzero(kept)),
        short_limits=short_limits,
    )


def _within_intervals(
    rows: MotionRows, given: Limits, order: Array, start: Array, heads: Array, findings: Findings
) -> tuple[Rationals, Limits]:
    """A choice with no interval of its own is read as in any other model, where its sum may be off by rounding."""
    findings.errors_at(
        order[given.low.combined(given.high, np.greater).positive],
        rows.lines,
        lambda row: f"the interval of {rows.move(row)} has its low end above its high end. Swap them.",
    )
    findings.check()
    found = tighten(given, start)
    is_point = np.logical_and.reduceat(given.low.equals(given.high), start[:-1])

    def sums(choice: int) -> str:
        low, high = (numbers.shown(end[start[choice] : start[choice + 1]].values(exact=True).sum()) for end in given)
        return (
            f"the intervals of {rows.choice(heads[choice])} sum to [{low}, {high}], which does not hold 1. Widen them."
        )

    findings.errors_at(found.impossible[~is_point[found.impossible]], rows.lines[heads], sums)
    findings.check()
    plain = is_point[group_of_items(start)]
    probability = _normalise(rows, given.low.where(plain, found.probability), start, heads, ~is_point, findings)
    return probability, Limits(*(probability.where(plain, end) for end in found.limits))


def _normalise(
    rows: MotionRows, weight: Rationals, start: Array, heads: Array, reported: Array, findings: Findings
) -> Rationals:
    lines = rows.lines[heads]
    if rows.counted:
        probability, sums = weight.normalised(start)
        findings.errors_at(
            np.flatnonzero(~sums.positive & ~reported),
            lines,
            lambda choice: f"every count of {rows.choice(heads[choice])} is 0. Measure it, or remove it.",
        )
        return probability
    checked = check_sums(weight, start)

    def total(choice: int) -> str:
        return f"the probabilities of {rows.choice(heads[choice])} sum to {numbers.shown(checked.sums.at(choice))}"

    wrong = checked.wrong[~reported[checked.wrong]]
    findings.errors_at(wrong, lines, lambda choice: f"{total(choice)}. Make them sum to 1.")
    if len(checked.rescaled):
        first = checked.rescaled[0]
        others = len(checked.rescaled) - 1
        more = f", as were those of {others:,} more" if others else ""
        findings.notice(Line(int(lines[first])), f"{total(first)}, and were rescaled to 1{more}.")
    return checked.probability


def _choice_costs(rows: MotionRows, order: Array, start: Array, findings: Findings) -> Rationals | None:
    if rows.cost is None:
        return None
    cost = Rationals.join([Rationals.of([0]), rows.cost[order]]).canonical()
    given = cost.index[1:]
    chosen = np.maximum.reduceat(given, start)
    clash = (given != 0) & (given != np.repeat(chosen, np.diff(start, append=len(order))))
    findings.errors_at(
        order[clash], rows.lines, lambda row: f"{rows.choice(row)} has two different costs. Give it one."
    )
    return replace(cost, index=chosen)


def check_edges(section: object, motion: Motion, findings: Findings) -> None:
    """Edges are directed. Staying in place needs none."""
    vertices = motion.vertices
    mdp = motion.mdp
    declared = []
    for edge in section if fields.is_list(section) else [section]:
        if not fields.is_list(edge) or len(edge) != 2 or not all(map(fields.is_name, edge)):
            findings.error(edge, "an edge is a pair of vertices. Write `edges: [[from, to], ...]`.")
            continue
        ends = [vertices.find(fields.name_of(end)) for end in edge]
        for end, vertex in zip(edge, ends, strict=True):
            if vertex < 0:
                findings.error(end, f"in `edges`, {vertices.explain_unknown(fields.name_of(end))}")
        declared.append(ends[0] * len(vertices) + ends[1] if min(ends) >= 0 else -1)
    source = mdp.source.astype(np.int64)
    choice = group_of_items(mdp.entry_start)
    moves = (mdp.target != source) & (mdp.target >= 0)
    stray = np.flatnonzero(moves & ~np.isin(source * len(vertices) + mdp.target, declared))

    def message(entry: int) -> str:
        origin = quote(vertices.name(source[entry]))
        successor = quote(vertices.name(mdp.target[entry]))
        return (
            f"action {quote(motion.actions[motion.choice_action[choice[entry]]])} at vertex {origin} moves to "
            f"{successor}, but `edges` has no [{origin}, {successor}]. Add the edge, or change the move."
        )

    findings.errors_at(stray, np.broadcast_to(getattr(section, "line", 0), len(source)), message)
