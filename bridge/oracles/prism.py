"""PRISM as an oracle. It gives values alone."""

from dataclasses import dataclass

from bridge.backends.prism import prism_value
from bridge.deadline import Deadline
from bridge.errors import MissingPackageError
from bridge.export.prism import encode, model_text, properties_text
from bridge.export.textbook import Textbook
from bridge.ltl.printers import to_prism
from bridge.model.problem import Original, Problem
from bridge.oracles.oracle import Opinion

NOT_INSTALLED = "PRISM is not on PATH. Name it with --prism."


@dataclass(frozen=True)
class Prism:
    """Runs the `prism` program with its explicit engine."""

    program: str | None
    reads_original: bool = True
    """Whether it gets the user's own file where there is one, so that a misreading of ours shows."""
    name: str = "prism"

    def ask(self, problem: Problem, precision: float, deadline: Deadline) -> Opinion:
        """PRISM's estimate, at its own precision."""
        if self.program is None:
            raise MissingPackageError(NOT_INSTALLED)
        original = problem.original if self.reads_original else None
        if original and (original.query or not problem.formula.windows()):
            value = prism_value(
                self.program, original.path, _properties(problem, original), deadline, original.constants
            )
            return Opinion(value, note=f"On {original.path.name}.")
        textbook = Textbook(problem)
        program = encode(textbook)
        note = "On our export, since PRISM has no deadlines inside LTL. " if original else ""
        value = prism_value(self.program, model_text(program), properties_text(program), deadline)
        return Opinion(value, note=(note + textbook.monitored.caveat).strip())


def _properties(problem: Problem, original: Original) -> str:
    """A properties file for the user's own model, whose last property is the task."""
    head = "Pmaxmin" if problem.environment.has_intervals else "Pmax"
    if original.query is not None:
        return f"{original.definitions}\n{head}=? {original.query[original.query.index('[') :]};"
    names = problem.formula.propositions()
    labels = {name: name if name in original.labels else f"ltl_bridge_{number}" for number, name in enumerate(names)}
    added = [f'label "{labels[name]}" = {name};' for name in names if name not in original.labels]
    return "\n".join([original.definitions, *added, f"{head}=? [ {to_prism(problem.formula, labels)} ];"])
