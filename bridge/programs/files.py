"""Opens a model in one of the model checkers' formats. Its states are found once it is known what is asked of them."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from bridge.arrays import Array, classify
from bridge.errors import BridgeError, InputError, OutOfTimeError, TooSlowToReadError
from bridge.model.vertices import valuation_in
from bridge.programs.building import Building, explored, state_space
from bridge.programs.by_storm import built_by_storm
from bridge.programs.goals import settled_where
from bridge.programs.initial import initial_states
from bridge.programs.prism import printing
from bridge.programs.prism.modules import Model, definitions_in, resolve_model
from bridge.programs.prism.parsing import parse_model, parse_properties
from bridge.programs.program import Program
from bridge.programs.scope import Scope, check_constants
from bridge.programs.state_space import StateSpace, StormInput
from bridge.programs.suffixes import PRISM_SUFFIXES
from bridge.programs.syntax import Definition, Expression, Property, Source
from bridge.text import read_text

PropertiesFile = tuple[Sequence[Definition], Sequence[Property]]
Valuation = Mapping[str, int]


def source_of(path: Path) -> Source:
    return Source(str(path), read_text(path))


def read_properties(path: Path | None) -> PropertiesFile:
    return parse_properties(source_of(path)) if path else ((), ())


@dataclass(frozen=True, eq=False)
class _Unexplored:
    """A program, and how to give it to Storm."""

    program: Program
    initial: Array
    for_storm: Callable[[Expression | None], StormInput]
    """Takes the condition under which a state need not be explored."""
    starts_for_storm: Callable[[Sequence[Valuation]], StormInput]
    """With no commands. It takes more initial states."""


@dataclass(frozen=True, eq=False)
class ModelFile:
    """One that has been read, but perhaps not explored."""

    path: Path
    building: Building
    scope: Scope
    properties: Sequence[Property]
    """Those that the file itself holds."""
    content: StateSpace | _Unexplored

    def for_properties(self, asked: Sequence[Expression], scope: Scope) -> StateSpace:
        """As far as these properties need it, which use the names of that scope. With none, it is whole."""
        content = self.content
        if isinstance(content, StateSpace):
            return replace(content, scope=scope)
        labels = {name: Definition("label", name, body, body.place) for name, body in content.program.labels.items()}
        stop = None
        with contextlib.suppress(InputError):  # The property that is at fault says so in its turn.
            written_out = replace(scope, labels={**scope.labels, **labels})
            stop = settled_where([written_out.resolve(each) for each in asked])
        with _in_time(self.path):
            found = explored(content.program, content.initial, stop, self.building)
        space = state_space(found, np.ones(len(content.initial), dtype=bool), self.path)
        return replace(space, scope=scope, for_storm=partial(content.for_storm, stop))

    def for_robot(self, starts: Sequence[str]) -> StateSpace:
        """Whole, and with the states of these names, even if the file's own start does not reach them."""
        content = self.content
        if isinstance(content, StateSpace):
            return replace(content, scope=self.scope)
        with _in_time(self.path):
            space = self._from(content, [])
            unreached = [_valuation(name, content.program) for name in starts if space.states.find(name) < 0]
            return self._from(content, more) if (more := [each for each in unreached if each is not None]) else space

    def _from(self, content: _Unexplored, more: Sequence[Valuation]) -> StateSpace:
        """The state space from the file's initial states and these."""
        variables = content.program.variables
        added = np.array([[each[variable.name] for variable in variables] for each in more], dtype=np.int64)
        rows = np.vstack([content.initial, np.unique(added, axis=0)]) if more else content.initial
        order = self._released_order(content, rows, more) if len(rows) > 1 else np.arange(1)
        found = explored(content.program, rows[order], None, self.building)
        return replace(state_space(found, order < len(content.initial), self.path), scope=self.scope)

    def _released_order(self, content: _Unexplored, rows: Array, more: Sequence[Valuation]) -> Array:
        """Of several initial states. A stored certificate counts on the one in which Storm's SMT solver lists them."""
        try:
            theirs = built_by_storm(content.starts_for_storm(more), self.building.deadline, exact=False).variables
            known = [at for at, variable in enumerate(content.program.variables) if variable.name in theirs]
            listed = np.column_stack([theirs[content.program.variables[at].name] for at in known])
        except OutOfTimeError:
            raise
        except BridgeError:  # No earlier release could read this model either.
            return np.arange(len(rows))
        first, same = classify(*np.vstack([listed, rows[:, known]]).T)
        return np.argsort(first[same[len(listed) :]], kind="stable")


def _valuation(name: str, program: Program) -> Valuation | None:
    """That of the state with this name, if the program can have one."""
    values = dict.fromkeys(program.shown_unless_zero, 0) | valuation_in(name)
    if values.keys() != program.shown.keys():
        return None
    values = {each.name: each.initial.value for each in program.variables if each.initial} | values
    own = {variable.name: values[variable.name] for variable in program.variables}
    return own if all(each.range[0] <= own[each.name] <= each.range[1] for each in program.variables) else None


@contextlib.contextmanager
def _in_time(path: Path) -> Iterator[None]:
    """Words a time limit that passes in the block."""
    try:
        yield
    except OutOfTimeError:
        raise TooSlowToReadError(
            f"{path}: time ran out while building the model. Raise --timeout, or use smaller constants."
        ) from None


def open_model(path: Path, building: Building, more: Sequence[Definition] = ()) -> ModelFile:
    """`more` are the definitions of a properties file, which join the model's scope."""
    content: StateSpace | _Unexplored
    properties: Sequence[Property] = ()
    with _in_time(path):
        if path.suffix.lower() in PRISM_SUFFIXES:
            content = _prism(path, building, more)
        elif path.suffix.lower() == ".jani":
            content, properties = _jani(path, building, more)
        else:
            check_constants(more, building.constants, str(path))
            content = _listed(path, building)
    scope = content.scope if isinstance(content, StateSpace) else content.program.scope
    # A file that was converted from PRISM has taken in its properties' constants.
    added = [each for each in more if each.body or each.name not in scope.names]
    return ModelFile(path, building, scope.with_definitions(added, building.constants), properties, content)


def _listed(path: Path, building: Building) -> StateSpace:
    from bridge.programs.explicit import archive, drn, listing, tra  # A run loads only the readers that it needs.

    suffix = path.suffix.lower()
    if suffix == ".umb":
        return listing.listed_space(archive.read_umb(path), path)
    return listing.listed_space((drn.read_drn if suffix == ".drn" else tra.read_tra)(path, building.deadline), path)


def _prism(path: Path, building: Building, more: Sequence[Definition]) -> _Unexplored:
    source = source_of(path)
    parts = parse_model(source, building.deadline)
    check_constants([*definitions_in(parts), *more], building.constants, str(path))
    model = resolve_model(parts, source, building.constants, building.deadline)
    program = model.program()
    idle = replace(model, modules=tuple(module._replace(commands=()) for module in model.modules), rewards=())
    return _Unexplored(
        program,
        initial_states(program, building.deadline),
        lambda stop: _printed(model, (), stop),
        lambda starts: _printed(idle, starts, None),
    )


def _printed(model: Model, starts: Sequence[Valuation], stop: Expression | None) -> StormInput:
    goal = printing.safe_expression(stop) if stop else ""
    return StormInput("prism", printing.safe_text(model, starts), printing.PREFIX, goal)


def _jani(path: Path, building: Building, more: Sequence[Definition]) -> tuple[_Unexplored, Sequence[Property]]:
    from bridge.programs.jani.model import read_network
    from bridge.programs.jani.printing import for_storm
    from bridge.programs.jani.properties import with_properties

    network = read_network(source_of(path), building, more)
    initial = initial_states(network.program, building.deadline)
    program, properties = with_properties(network, has_one_start=len(initial) == 1)
    content = _Unexplored(program, initial, lambda _: for_storm(network), lambda _: for_storm(network, idle=True))
    return content, properties
