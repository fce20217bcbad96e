"""Reads a JANI network of automata into a program."""

import contextlib
import json
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from bridge.errors import InputError, quote, suggest
from bridge.model.sums import NEVER_ROUNDING
from bridge.programs.building import Building
from bridge.programs.jani.edge_order import released_order
from bridge.programs.jani.expressions import Function, Names, Translator, Value
from bridge.programs.jani.variables import Declarations, Shape, filler, paired, scalar_type, shape_of
from bridge.programs.program import Program, Synchronisation
from bridge.programs.scope import NUMBER, Resolver, Scope, applied, check_constants, require_values, truncated
from bridge.programs.syntax import (
    BOOL,
    DOUBLE,
    INT,
    READING,
    STORM_DIALECT,
    Assignment,
    Branch,
    Command,
    Definition,
    Expression,
    Place,
    Reward,
    Rewards,
    Source,
    Variable,
    literal,
)

MALFORMED = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError)
"""What reading JSON of the wrong form raises."""
BUILT_IN_LABELS = ("init", "deadlock")
_MOST_FRAMES = 15_000
"""A chain of 5,000 operators needs this many, and they fit the usual stack."""

Json = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Network:
    """A JANI file, with what its properties need."""

    source: Source
    document: Json
    program: Program
    names: Names
    """The global ones."""
    on_moves: Scope
    """In this scope a transient variable is a variable. In the program's, it has its location's value."""
    guards_read_transients: bool


class _Automaton(NamedTuple):
    declared: Json
    where: str
    names: Names
    location: Expression | None
    """Its variable, if it has several locations."""
    locations: Mapping[str, int]


def _idle(action: str, commands: Sequence[Command], place: Place) -> Command:
    """Makes an automaton input-enabled: where none of its commands can take the action, it does so and stays."""
    is_enabled = applied("|", literal(False, place), *(each.guard for each in commands if each.action == action))
    return Command(action, applied("!", is_enabled), (Branch(literal(1, place), ()),), place)


def _source(name: str) -> Source:
    return Source(name, has_exact_constants=True)


def read_network(source: Source, building: Building, more: Sequence[Definition]) -> Network:
    """`more` are the definitions of a properties file, which may use some of the constants."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _MOST_FRAMES))
    try:
        document = json.loads(source.text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"{source.name}, line {error.lineno}: this is not JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source.name}: it is nested too deeply, or a number is too long. Flatten it.") from None
    shapes: dict[str, Shape] = {}
    while True:  # An array is as long as the longest value that it is given, which one reading may not show.
        reader = _Reader(source, document, shapes, building)
        with reader.at(""):
            network = reader.network(more)
        if not reader.has_grown:
            return network


class _Reader:
    def __init__(self, source: Source, document: Json, shapes: dict[str, Shape], building: Building) -> None:
        self.source = source
        self.document = document
        self.building = building
        self.has_grown = False
        self.constants = Resolver(Scope())
        self.translator = Translator(Place(_source(source.name)), lambda: self.constants, flattens=True)
        self.variables = Declarations(self.translator, shapes)
        self.in_states: dict[str, Expression] = {}
        """Each transient variable's value, by the locations."""
        self.guards: list[Expression] = []
        self.commands: list[Command] = []

    @contextlib.contextmanager
    def at(self, where: str) -> Iterator[Place]:
        """Errors in the block name this part of the file."""
        self.building.deadline.check(READING)
        outer = self.translator.place
        place = self.translator.place = Place(_source(f"{self.source.name}, {where}" if where else self.source.name))
        try:
            yield place
        except MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else f"a part is malformed ({quote(error)})"
            raise place.error(f"this is not valid JANI: {cause}. Compare it with the specification.") from None
        self.translator.place = outer

    def each(self, parent: Json, key: str, where: str = "") -> Iterator[tuple[Json, str]]:
        """The elements of a list that may be absent, with their places."""
        for number, element in enumerate(parent.get(key, ())):
            yield element, f"{where}.{key}[{number}]".removeprefix(".")

    def scalar(self, tree: Any, names: Names) -> Expression:
        return self.translator.scalar(self.translator.of(tree, names))

    def network(self, more: Sequence[Definition]) -> Network:
        document = self.document
        place = self.translator.place
        if document["type"] not in ("mdp", "dtmc"):
            raise place.error(f"this is a {str(document['type']).upper()}. Only an MDP or a DTMC can be solved.")
        if not all(isinstance(each, dict) for each in document.get("properties", ())):
            raise TypeError("properties")
        names = Names({}, {})
        self.define_functions(document, "", names)
        self.define_constants(names, self.building.constants, more)
        self.declare(document, "", "", names)
        shared = list(self.variables.transient.values())
        automata: list[_Automaton] = []
        for element, where in self.elements():
            copies = sum(each.declared is element for each in automata)
            automata.append(self.automaton(element, where, names, f"Copy__{copies}_Of" if copies else ""))
        for automaton in automata:
            self.read_transient_values(automaton)
        restrictions = [self.restriction(document, "", names), *map(self.start_of, automata)]
        synchronisations = self.synchronisations(automata)
        transients = self.variables.transient
        labels = [each.name for each in shared if each.type == BOOL and each.name not in BUILT_IN_LABELS]
        shown = {**self.variables.stored, **{name: each for name, each in transients.items() if each.type != DOUBLE}}
        assigned = {each.variable for own in self.commands for branch in own.branches for each in branch.assignments}
        constant = {name for name, each in self.variables.stored.items() if each.initial and name not in assigned}
        constant -= {name for name, array in self.variables.array_of.items() if name != array}
        program = Program(
            place,
            document["type"] == "dtmc",
            tuple(self.variables.stored.values()),
            synchronisations,
            self.state.typed(self.translator.node("&", *restrictions), BOOL),
            {name: self.named(name) for name in labels},
            tuple(self.rewards(each) for each in sorted(shared, key=lambda each: each.name) if each.type != BOOL),
            Scope(self.state.scope.variables, self.state.scope.names, dict.fromkeys([*BUILT_IN_LABELS, *labels])),
            {name: self.named(name) for name in sorted(shown.keys() - constant)},
            tuple(transients.values()),
            frozenset(name for name in self.variables.stored if name.startswith("_")),
            NEVER_ROUNDING,
        )
        read = self.translator.node("&", self.translator.literal(True), *self.guards).names()
        return Network(self.source, document, program, names, self.move.scope, not read.isdisjoint(self.in_states))

    def named(self, name: str) -> Expression:
        """A variable's value in a state."""
        return self.state.typed(self.translator.node("name", value=name))

    @cached_property
    def state(self) -> Resolver:
        """For what is read in a state. It is made once every variable is declared."""
        meanings = {
            name: Definition("formula", name, self.in_states.get(name, each.initial), each.place)
            for name, each in self.variables.transient.items()
        }
        types = {name: each.type for name, each in self.variables.stored.items()}
        return Resolver(Scope(types, {**self.constants.scope.names, **meanings}))

    @cached_property
    def move(self) -> Resolver:
        """For what an assignment reads."""
        every = {**self.variables.stored, **self.variables.transient}
        return Resolver(Scope({name: each.type for name, each in every.items()}, self.constants.scope.names))

    def define_functions(self, parent: Json, where: str, names: Names) -> None:
        for declared, own in self.each(parent, "functions", where):
            with self.at(own):
                parameters = tuple(each["name"] for each in declared["parameters"])
                names.functions[declared["name"]] = Function(parameters, declared["body"], names)

    def define_constants(self, names: Names, given: Mapping[str, Any], more: Sequence[Definition]) -> None:
        """An array is no definition, but is written out where it is used."""
        listed = list(self.each(self.document, "constants"))
        left_open = [
            Definition("constant", each["name"], None, self.translator.place)
            for each, _ in listed
            if "value" not in each
        ]
        check_constants([*left_open, *more], given, self.source.name)
        require_values(left_open, given, self.source.name)
        for declared, where in listed:
            with self.at(where) as place:
                kind, _, dimensions = scalar_type(declared["type"], self.translator)
                if dimensions:
                    names.values[declared["name"]] = self.translator.of(declared["value"], names)
                else:
                    body = self.scalar(declared["value"], names) if "value" in declared else None
                    definition = Definition("constant", declared["name"], body, place, kind)
                    self.constants = Resolver(self.constants.scope.with_definitions([definition], given))

    def declare(self, parent: Json, where: str, prefix: str, names: Names) -> None:
        seen = set()
        for declared, own in self.each(parent, "variables", where):
            with self.at(own) as place:
                name = declared["name"]
                if name in seen or (not prefix and name in self.constants.scope.names):
                    raise place.error(f"{quote(name)} is already in use. Choose another name.")
                seen.add(name)
                names.values[name] = self.variables.declare(declared, prefix, names)

    def elements(self) -> Iterator[tuple[Json, str]]:
        """The automaton of each element of the system."""
        known = {declared["name"]: (declared, where) for declared, where in self.each(self.document, "automata")}
        system = self.document["system"]
        for element, where in (
            [(system, "system")] if "automaton" in system else self.each(system, "elements", "system")
        ):
            with self.at(where) as place:
                if element["automaton"] not in known:
                    name = element["automaton"]
                    raise place.error(f"there is no automaton {quote(name)}. {suggest(name, known)}")
            yield known[element["automaton"]]

    def automaton(self, declared: Json, where: str, outer: Names, copy: str) -> _Automaton:
        """Declares its location and its variables. Their names begin with `copy`."""
        with self.at(where) as place:
            names = outer.inner({})
            locations = {each["name"]: number for number, each in enumerate(declared["locations"])}
            if len(locations) != len(declared["locations"]):
                raise place.error("two locations have one name. Rename one.")
            name = self.variables.unused(f"{copy}_loc_{declared['name']}")
            limits = (self.translator.literal(0), self.translator.literal(len(locations) - 1))
            self.variables.stored[name] = Variable(name, INT, limits, None, place)
            self.define_functions(declared, where, names)
            self.declare(declared, where, f"{copy}{declared['name']}_", names)
            location = self.translator.node("name", value=name) if len(locations) > 1 else None
            return _Automaton(declared, where, names, location, locations)

    def number_of(self, automaton: _Automaton, location: str) -> Expression:
        if location not in automaton.locations:
            hint = suggest(location, automaton.locations)
            raise self.translator.place.error(f"there is no location {quote(location)}. {hint}")
        return self.translator.literal(automaton.locations[location])

    def is_at(self, automaton: _Automaton, location: str) -> Expression:
        number = self.number_of(automaton, location)
        return (
            self.translator.node("=", automaton.location, number)
            if automaton.location
            else self.translator.literal(True)
        )

    def restriction(self, parent: Json, where: str, names: Names) -> Expression:
        with self.at(f"{where}.restrict-initial".removeprefix(".")):
            return self.scalar(parent.get("restrict-initial", {"exp": True})["exp"], names)

    def start_of(self, automaton: _Automaton) -> Expression:
        with self.at(automaton.where):
            located = [self.is_at(automaton, each) for each in automaton.declared["initial-locations"]]
            own = self.restriction(automaton.declared, automaton.where, automaton.names)
            return self.translator.node("&", self.translator.node("|", self.translator.literal(False), *located), own)

    def read_transient_values(self, automaton: _Automaton) -> None:
        for location, where in self.each(automaton.declared, "locations", automaton.where):
            for declared, own in self.each(location, "transient-values", where):
                with self.at(own) as place:
                    for name, value, condition in self.settings(declared, automaton.names):
                        if name not in self.variables.transient:
                            raise place.error(f"{quote(name)} is not transient. Set it on an edge.")
                        here = self.is_at(automaton, location["name"])
                        here = self.translator.node("&", here, condition) if condition else here
                        otherwise = self.in_states.get(name, self.variables.transient[name].initial)
                        assert otherwise
                        self.in_states[name] = self.translator.node("?", here, value, otherwise)

    def targets(self, reference: Any, names: Names) -> Iterator[tuple[Value, Expression | None, bool]]:
        """Each variable or array that it can mean, when it does, and whether that is an index out of range."""
        translator = self.translator
        if isinstance(reference, str):
            if reference not in names.values:
                raise translator.place.error(
                    f"there is no variable {quote(reference)}. {suggest(reference, names.values)}"
                )
            yield names.values[reference], None, False
            return
        index = self.scalar(reference["index"], names)
        fixed = translator.constant_index(index)
        for array, outer, is_outside in self.targets(reference["exp"], names):
            if not (isinstance(array, tuple) and array):
                raise translator.place.error("an index is applied to what is no array, or an empty one. Remove it.")
            if is_outside or (fixed is not None and 0 <= fixed < len(array)):
                yield array[0 if is_outside or fixed is None else fixed], outer, is_outside
                continue
            cases = [
                (each, translator.node("=", index, translator.literal(at)), False) for at, each in enumerate(array)
            ]
            cases.append((array[0], translator.node("!", translator.is_within(index, len(array))), True))
            yield from ((each, translator.node("&", outer, own) if outer else own, bad) for each, own, bad in cases)

    def settings(self, declared: Json, names: Names) -> Iterator[tuple[str, Expression, Expression | None]]:
        """The variables that one assignment sets, each with its value and its condition."""
        translator = self.translator
        variables = self.variables
        value = translator.of(declared["value"], names)
        for target, condition, is_outside in self.targets(declared["ref"], names):
            if condition and is_outside:
                condition = translator.node(
                    "&", condition, translator.node("=", translator.undefined(), translator.literal(0))
                )
            for name, part in paired(target, value, translator):
                if name not in variables.stored and name not in variables.transient:
                    raise translator.place.error("a constant, or a real that is not transient, cannot be assigned.")
                variable = variables.stored.get(name) or variables.transient[name]
                if isinstance(value, tuple):
                    self.make_room(variables.array_of[name], value, isinstance(declared["ref"], str))
                own = part or translator.literal(filler(variable))
                if variable.limits and name in variables.transient:  # The explorer checks those that it stores.
                    own = translator.within_limits(own, variable.limits)
                yield name, own, condition

    def make_room(self, array: str, value: Value, is_whole: bool) -> None:
        """Notes that the array, or its innermost parts, must hold this value."""
        shape = self.variables.shapes[array]
        dimensions = len(shape) if is_whole else _dimensions(value)
        needed = (0,) * (len(shape) - dimensions) + shape_of(value, dimensions)
        self.variables.shapes[array] = tuple(map(max, shape, needed))
        self.has_grown |= self.variables.shapes[array] != shape

    def assignments(self, parent: Json, where: str, names: Names) -> Iterator[Assignment]:
        for declared, own in self.each(parent, "assignments", where):
            with self.at(own) as place:
                level = declared.get("index", 0)
                if not isinstance(level, int):
                    raise place.error("an assignment's index is a whole number.")
                made = []
                for name, value, condition in self.settings(declared, names):
                    kind = self.move.scope.variables[name]
                    value = self.move.typed(value, *((BOOL,) if kind == BOOL else NUMBER))
                    if kind == INT and value.type == DOUBLE:
                        place.notice(f"{STORM_DIALECT}: this real is cut to a whole number. Round it with floor.")
                        value = truncated(value)
                    made.append(Assignment(name, value, place, level, condition and self.move.typed(condition, BOOL)))
            yield from made

    def command(self, edge: Json, where: str, automaton: _Automaton) -> Command:
        names = automaton.names
        with self.at(where) as place:
            if "rate" in edge:
                raise place.error("an edge with a rate is in continuous time. Only an MDP or a DTMC can be solved.")
            self.guards.append(guard := self.scalar(edge.get("guard", {"exp": True})["exp"], names))
            guard = self.state.typed(self.translator.node("&", self.is_at(automaton, edge["location"]), guard), BOOL)
            shared = list(self.assignments(edge, where, names))
            branches = []
            for end, own in self.each(edge, "destinations", where):
                with self.at(own) as end_place:
                    self.guards.append(chance := self.scalar(end.get("probability", {"exp": 1})["exp"], names))
                    made = [*shared, *self.assignments(end, own, names)]
                    number = self.number_of(automaton, end["location"])
                    if automaton.location:
                        made.append(Assignment(automaton.location.value, number, end_place))
                    branches.append(Branch(self.state.typed(chance, *NUMBER), tuple(made)))
            if not branches:
                raise place.error("this edge has no destination. Add one.")
            return Command(str(edge.get("action", "")), guard, tuple(branches), place)

    def edges(self, automaton: _Automaton) -> list[tuple[Json, str]]:
        listed = list(self.each(automaton.declared, "edges", automaton.where))
        if not self.building.names_actions:
            return listed
        actions = {each["name"]: number for number, each in enumerate(self.document.get("actions", ()), 1)}
        by_location = defaultdict(list)
        for edge, where in listed:
            by_location[edge.get("location")].append((edge, where))
        return [
            own[at]
            for own in by_location.values()
            for at in released_order([actions.get(edge.get("action"), 0) for edge, _ in own])
        ]

    def synchronisations(self, automata: Sequence[_Automaton]) -> tuple[Synchronisation, ...]:
        """The silent edges come first, and then the vectors. As in Storm, a lone automaton needs no vectors."""
        system = self.document["system"]
        commands = [[self.command(edge, where, each) for edge, where in self.edges(each)] for each in automata]
        if "syncs" in system:
            for (element, where), own in zip(self.each(system, "elements", "system"), commands, strict=False):
                with self.at(where) as place:
                    own += [_idle(str(action), own, place) for action in element.get("input-enable", ())]
        self.commands = [each for own in commands for each in own]
        if len(automata) == 1 and "syncs" not in system:
            return (Synchronisation(None, (tuple(commands[0]),)),)
        found = [Synchronisation(None, (tuple(each for own in commands for each in own if not each.action),))]
        for vector, where in self.each(system, "syncs", "system"):
            with self.at(where) as place:
                if len(vector["synchronise"]) != len(automata) or not any(vector["synchronise"]):
                    raise place.error(f"a vector has an action or null for each of the {len(automata)} elements.")
                pairs = [(action, own) for action, own in zip(vector["synchronise"], commands, strict=True) if action]
                # The first automaton's choice changes fastest.
                participants = tuple(
                    tuple(each for each in own if each.action == action) for action, own in pairs[::-1]
                )
                found.append(Synchronisation(str(vector.get("result", "")), participants))
        return tuple(found)

    def rewards(self, variable: Variable) -> Rewards:
        """A transient number is gathered both in states and on moves."""
        name = self.translator.node("name", value=variable.name)
        in_states = Reward(None, self.translator.literal(True), self.state.typed(name))
        return Rewards(variable.name, (in_states,), variable.place, self.move.typed(name))


def _dimensions(value: Value) -> int:
    return 1 + max(map(_dimensions, value), default=0) if isinstance(value, tuple) else 0
