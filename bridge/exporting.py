"""Chooses what `export` writes from the file's suffix and the options."""

from pathlib import Path

from bridge import isolation
from bridge.analysis.closed_loop import ClosedLoop, bind
from bridge.deadline import Deadline
from bridge.engines.job import Job
from bridge.engines.options import DEFAULT_TIMEOUT, Options
from bridge.engines.verifying import job_for
from bridge.errors import InputError, quote
from bridge.export.closed_loop import encode_closed_loop
from bridge.export.prism import custom_text, encode, model_text, properties_text
from bridge.export.products import check_product_export, encode_product, strategy_graph
from bridge.export.program import Program
from bridge.export.textbook import Textbook
from bridge.files import check_writable, write_together
from bridge.ltl.automaton import ask_spot
from bridge.model.problem import Problem
from bridge.readers.model import PRISM_SUFFIXES
from bridge.readers.text import read_text
from bridge.storm import STORM_MODULE
from bridge.strategy.strategy import Strategy, parts_of

_CONVERTED = (".jani", ".drn")
_SUFFIXES = (*PRISM_SUFFIXES, *_CONVERTED, ".hoa", ".csv", ".dot")


def export(problem: Problem, path: Path, strategy: Strategy | None, folded: bool, template: Path | None) -> list[Path]:
    suffix, beside = path.suffix.lower(), path.with_suffix(".props") if path.name else path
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
    job = job_for(problem, strategy, Options()) if strategy else Job(problem, Options())
    deadline = Deadline.after(DEFAULT_TIMEOUT)
    with isolation.shared_child():
        if template:
            textbook = Textbook(problem)
            program = encode(textbook)
            texts = {path: custom_text(textbook, program, read_text(template), template)}
            texts |= {beside: properties_text(program)} if suffix in PRISM_SUFFIXES else {}
        elif suffix == ".hoa":
            texts = {
                path: str(ask_spot("hoa", problem.formula, problem.formula.propositions(), False, deadline=deadline))
            }
        elif strategy and suffix == ".csv":
            from bridge.export.tables import csv_text  # Loads pandas.

            texts = {path: csv_text(strategy.table())}
        elif strategy and suffix == ".dot":
            loop = _loop(job, strategy)
            texts = {path: strategy_graph(problem, loop.product, loop.won)}
        else:
            program = _program(job, strategy, folded)
            texts = {path: model_text(program), beside: properties_text(program)}
            if suffix in _CONVERTED:
                arguments = (texts[path], texts[beside], suffix)
                texts[path] = isolation.call(f"{STORM_MODULE}:convert", *arguments, tool="Storm", deadline=deadline)
            if suffix == ".jani":  # It holds its own properties.
                del texts[beside]
    for written in texts:
        check_writable(written, *inputs)
    write_together(texts)
    return list(texts)


def _loop(job: Job, strategy: Strategy) -> ClosedLoop:
    return job.close_loop(parts_of(strategy)[0])


def _program(job: Job, strategy: Strategy | None, folded: bool) -> Program:
    problem = job.problem
    if strategy and folded:
        loop = _loop(job, strategy)
        check_product_export(loop.product)
        return encode_product(problem, loop.build(job.deadline, exact=True), loop.won, loop.lost, closed=True)
    if strategy:
        bind(parts_of(strategy)[0], problem.environment)  # Refuses an action that is not enabled.
        return encode_closed_loop(Textbook(problem), strategy)
    if folded:
        check_product_export(job.product)
        return encode_product(problem, job.exact_product, job.reach.won, job.reach.lost, closed=False)
    return encode(Textbook(problem))
