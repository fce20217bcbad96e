"""A PRISM model with its modules copied, its names resolved and its rules checked, and the program that it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.deadline import NEVER, Deadline
from bridge.errors import quote, suggest
from bridge.programs import syntax
from bridge.programs.program import Program, Synchronisation, checked_variable
from bridge.programs.scope import NUMBER, Resolver, Scope, require_values
from bridge.programs.syntax import BOOL, INT, Command, Expression, Module, Place, Source, Variable, literal


@dataclass(frozen=True, eq=False)
class Model:
    place: Place
    is_chain: bool
    globals: tuple[Variable, ...]
    modules: tuple[Module, ...]
    rewards: tuple[syntax.Rewards, ...]
    initial: Expression | None
    """From `init ... endinit`. Without it, every variable has its initial value."""
    labels: Mapping[str, Expression]
    scope: Scope

    @property
    def variables(self) -> list[Variable]:
        return [*self.globals, *(variable for module in self.modules for variable in module.variables)]

    def program(self) -> Program:
        """The commands that one module takes alone come first, and then each shared action, as it first appears."""
        shared: dict[str, dict[str, list[Command]]] = {}
        for module in self.modules:
            for command in module.commands:
                shared.setdefault(command.action, {}).setdefault(module.name, []).append(command)
        shared = {action: by_module for action, by_module in shared.items() if action and len(by_module) > 1}
        alone = tuple(each for module in self.modules for each in module.commands if each.action not in shared)
        together = (Synchronisation(action, tuple(map(tuple, own.values()))) for action, own in shared.items())
        groups = [self.globals, *(module.variables for module in self.modules)]
        return Program(
            self.place,
            self.is_chain,
            tuple(each._replace(initial=None) if self.initial else each for each in self.variables),
            (Synchronisation(None, (alone,)), *together),
            self.initial,
            self.labels,
            self.rewards,
            self.scope,
            {
                each.name: Expression("name", (), each.place, each.name, each.type)
                for group in groups
                for each in sorted(group, key=lambda variable: variable.type == BOOL)
            },
        )


def definitions_in(parts: Sequence[Any]) -> list[syntax.Definition]:
    return [part for part in parts if isinstance(part, syntax.Definition)]


def resolve_model(
    parts: Sequence[Any], source: Source, constants: Mapping[str, Any], deadline: Deadline = NEVER
) -> Model:
    def sections(kind: str, at_most_one: bool = True) -> list[syntax.Section]:
        found = [part for part in parts if isinstance(part, syntax.Section) and part.kind == kind]
        if at_most_one and found[1:]:
            raise found[1].place.error(f"the model has its {kind} already. Keep one of the two.")
        return found

    written = _modules(parts, source)
    shared = [section.content for section in sections("global", at_most_one=False)]
    types: dict[str, str] = {}
    for variables, renaming in [(shared, {}), *((module.variables, renaming) for module, renaming in written)]:
        for variable in variables:
            if (name := renaming.get(variable.name, variable.name)) in types:
                raise variable.place.error(f"there are two variables {quote(name)}. Rename one, in every copy.")
            types[name] = variable.type
    definitions = definitions_in(parts)
    require_values(definitions, constants, source.name)
    scope = Scope(types, labels={"init": None, "deadlock": None}).with_definitions(definitions, constants)
    plain = Resolver(scope)
    for definition in definitions:
        plain.typed(
            Expression("label" if definition.kind == "label" else "name", (), definition.place, definition.name)
        )
    for system in sections("system"):
        if sorted(word for word in system.content if word not in ("||", "(", ")")) != sorted(
            m.name for m, _ in written
        ):
            raise system.place.error(
                "a `system` block is supported only where it joins all modules with ||. "
                "Rename or remove the actions in the modules themselves."
            )
    initial = next((plain.typed(section.content, BOOL) for section in sections("init")), None)
    names = {variable.name for variable in shared}
    modules = tuple(
        _module(module, Resolver(scope, renaming), names, initial, deadline) for module, renaming in written
    )
    actions = {"", None, *(command.action for module in modules for command in module.commands)}
    return Model(
        Place(source),
        any(section.content for section in sections("type")),
        tuple(_variable(variable, plain, initial) for variable in shared),
        modules,
        _rewards([part for part in parts if isinstance(part, syntax.Rewards)], plain, actions),
        initial,
        {each.name: plain.typed(each.body, BOOL) for each in definitions if each.kind == "label" and each.body},
        Scope(types, scope.names, dict.fromkeys(scope.labels)),
    )


def _modules(parts: Sequence[Any], source: Source) -> list[tuple[Module, dict[str, str]]]:
    """Each one as it is written, with the renaming that makes it a copy."""
    bases = {part.name: part for part in parts if isinstance(part, Module)}
    found: dict[str, tuple[Module, dict[str, str]]] = {}
    for part in parts:
        if isinstance(part, Module | syntax.RenamedModule) and part.name in found:
            raise part.place.error(f"there are two modules {quote(part.name)}. Rename one.")
        if isinstance(part, Module):
            found[part.name] = (part, {})
        elif isinstance(part, syntax.RenamedModule):
            if part.base not in bases:
                raise part.place.error(f"there is no module {quote(part.base)} to copy. {suggest(part.base, bases)}")
            found[part.name] = (bases[part.base]._replace(name=part.name), part.renaming)
    if not found:
        raise Place(source).error("a PRISM model needs a module. Add `module ... endmodule`.")
    return list(found.values())


def _variable(variable: Variable, resolver: Resolver, initial_states: Expression | None) -> Variable:
    name = resolver.renaming.get(variable.name, variable.name)
    place = variable.place
    limits = tuple(resolver.constant(limit, INT) for limit in variable.limits)
    if initial_states and variable.initial:
        raise place.error(f"{quote(name)} has `init`, and so has the model. Keep one of the two.")
    start = limits[0] if limits else literal(False if variable.type == BOOL else 0, place)
    start = resolver.constant(variable.initial, variable.type) if variable.initial else start
    return checked_variable(Variable(name, variable.type, limits, start, place))


def _module(
    module: Module, resolver: Resolver, shared: set[str], initial_states: Expression | None, deadline: Deadline
) -> Module:
    variables = tuple(_variable(variable, resolver, initial_states) for variable in module.variables)
    writable = shared | {variable.name for variable in variables}
    types = resolver.scope.variables

    def branch(written: syntax.Branch) -> syntax.Branch:
        assignments: dict[str, syntax.Assignment] = {}
        for name, value, place, *_ in written.assignments:
            name = resolver.renaming.get(name, name)
            if name not in writable:
                hint = "It is another module's." if name in types else suggest(name, sorted(writable))
                raise place.error(f"module {quote(module.name)} has no variable {quote(name)} to update. {hint}")
            if name in assignments:
                raise place.error(f"this update sets {quote(name)} twice. Keep one of the two.")
            assignments[name] = syntax.Assignment(name, resolver.typed(value, types[name]), place)
        deadline.check(syntax.READING)
        return syntax.Branch(resolver.typed(written.probability, *NUMBER), tuple(assignments.values()))

    commands = tuple(
        Command(resolver.renaming.get(action, action), resolver.typed(guard, BOOL), tuple(map(branch, branches)), place)
        for action, guard, branches, place in module.commands
    )
    return Module(module.name, variables, commands, module.place)


def _rewards(written: list[syntax.Rewards], resolver: Resolver, actions: set[str | None]) -> tuple[syntax.Rewards, ...]:
    """One without a name is called by its number."""
    found: dict[str, syntax.Rewards] = {}
    for number, (name, items, place, _) in enumerate(written, 1):
        if name in found:
            raise place.error(f"there are two reward structures {quote(name)}. Rename one.")
        resolved = [
            syntax.Reward(action, resolver.typed(a, BOOL), resolver.typed(b, *NUMBER)) for action, a, b in items
        ]
        for item in resolved:
            if item.action not in actions:
                hint = suggest(str(item.action), filter(None, actions))
                raise item.guard.place.error(f"no command has the action {quote(item.action)}. {hint}")
        found[name or str(number)] = syntax.Rewards(name or str(number), tuple(resolved), place)
    return tuple(found.values())
