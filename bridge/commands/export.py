"""Chooses what `export` writes from the file's suffix and the options."""

from pathlib import Path

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.commands.controller import check_fit
from bridge.deadline import Deadline
from bridge.errors import InputError, quote
from bridge.export.closed_loop import encode_closed_loop
from bridge.export.hoa import hoa_text
from bridge.export.prism import custom_text, encode, model_text, properties_text
from bridge.export.products import check_product_export, encode_product, strategy_graph
from bridge.export.program import Program
from bridge.export.textbook import Textbook
from bridge.files import check_writable, write_together
from bridge.model.problem import Problem
from bridge.options import DEFAULT_TIMEOUT, Options
from bridge.product.binding import bind
from bridge.programs.suffixes import PRISM_SUFFIXES
from bridge.solver.closed_loop import ClosedLoop, close_loop
from bridge.solver.plan import make_plan
from bridge.solver.query import Budget, Query
from bridge.strategy.strategy import Strategy, parts_of
from bridge.text import read_text

_CONVERTED = (".jani", ".drn", ".umb")
_SUFFIXES = (*PRISM_SUFFIXES, *_CONVERTED, ".hoa", ".csv", ".dot")


def export(problem: Problem, path: Path, strategy: Strategy | None, folded: bool, template: Path | None) -> list[Path]:
    suffix = path.suffix.lower()
    beside = path.with_suffix(".props") if path.name else path
    inputs = [*problem.sources, *([template] if template else [])]
    check_writable(path, *inputs)
    if template and (strategy or folded):
        raise InputError("--template renders the MDP over (v, Z). Leave out --strategy and --folded.")
    if suffix not in _SUFFIXES and not template:
        raise InputError(f"{path}: cannot tell the format from {quote(suffix)}. Use one of {', '.join(_SUFFIXES)}.")
    if suffix in (".csv", ".dot") and not (strategy or template):
        raise InputError(f"{path}: this format holds a strategy. Name one with --strategy.")
    if suffix == ".hoa" and strategy:
        raise InputError(f"{path}: HOA holds the task's automaton. Leave out --strategy.")
    if suffix in _CONVERTED and problem.environment.has_intervals and not template:
        raise InputError(f"{path}: intervals are exported in PRISM's syntax alone. Use .prism.")
    if strategy:
        check_fit(problem, strategy)
    deadline = Deadline.after(DEFAULT_TIMEOUT)
    texts: dict[Path, str | bytes]
    with isolation.shared_child():
        if template:
            textbook = Textbook(problem)
            program = encode(textbook)
            texts = {path: custom_text(textbook, program, read_text(template), template)}
            texts |= {beside: properties_text(program)} if suffix in PRISM_SUFFIXES else {}
        elif suffix == ".hoa":
            texts = {path: hoa_text(problem.formula, deadline)}
        elif strategy and suffix == ".csv":
            from bridge.export.tables import csv_text  # Loads pandas.

            texts = {path: csv_text(strategy.table())}
        elif strategy and suffix == ".dot":
            loop = _loop(problem, strategy, deadline)
            texts = {path: strategy_graph(problem, loop.product, loop.won)}
        else:
            program = _program(problem, strategy, folded, deadline)
            texts = {path: model_text(program), beside: properties_text(program)}
            arguments = (texts[path], texts[beside])
            if suffix == ".jani":  # It holds its own properties.
                texts = {path: isolation.call(f"{STORM_MODULE}:as_jani", *arguments, tool="Storm", deadline=deadline)}
            elif suffix in _CONVERTED:
                converted = isolation.call(
                    f"{STORM_MODULE}:as_explicit", *arguments, suffix, tool="Storm", deadline=deadline
                )
                texts = dict(zip(texts, converted, strict=True))
    for written in texts:
        check_writable(written, *inputs)
    write_together(texts)
    return list(texts)


def _loop(problem: Problem, strategy: Strategy, deadline: Deadline) -> ClosedLoop:
    machine = parts_of(strategy)[0]
    return close_loop(
        make_plan(Query(problem, strategy=machine), Budget(Options.precision, deadline)), machine, deadline
    )


def _program(problem: Problem, strategy: Strategy | None, folded: bool, deadline: Deadline) -> Program:
    if strategy and folded:
        loop = _loop(problem, strategy, deadline)
        check_product_export(loop.product)
        return encode_product(problem, loop.product.exactly(deadline), loop.won, loop.lost)
    if strategy:
        bind(parts_of(strategy)[0], problem.environment)  # Refuses an action that is not enabled.
        return encode_closed_loop(Textbook(problem), strategy)
    if folded:
        plan = make_plan(Query(problem), Budget(Options.precision, deadline))
        check_product_export(plan.product)
        return encode_product(problem, plan.product.exactly(deadline), plan.reach.graph.won, plan.reach.graph.prob0)
    return encode(Textbook(problem))
