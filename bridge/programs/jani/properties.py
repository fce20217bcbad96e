"""The properties of a JANI file, as the same trees as PRISM's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.errors import InputError, quote
from bridge.programs.jani.expressions import Names, Translator
from bridge.programs.jani.model import BUILT_IN_LABELS, MALFORMED, Network
from bridge.programs.program import Program
from bridge.programs.scope import NUMBER, Resolver
from bridge.programs.syntax import Bound, Expression, Limit, Property, Query, Reward, Rewards

_FILTERS = {"∀": "forall", "∃": "exists"}
_TEMPORAL = {"F": ("exp",), "G": ("exp",), "U": ("left", "right"), "W": ("left", "right"), "R": ("left", "right")}


def with_properties(network: Network, *, has_one_start: bool) -> tuple[Program, list[Property]]:
    """The file's properties, and its program with the rewards that they need."""
    reader = _Properties(network, has_one_start)
    properties = [
        Property(str(each.get("name")), reader.property(each)) for each in network.document.get("properties", ())
    ]
    program = network.program
    rewards = (*program.rewards, *reader.rewards.values())
    return replace(program, rewards=rewards, unnamed_rewards=frozenset(reader.rewards)), properties


class _Properties(Translator):
    def __init__(self, network: Network, has_one_start: bool) -> None:
        scope = network.program.scope
        constants = Resolver(replace(scope, names=network.on_moves.names))
        super().__init__(network.program.place, lambda: constants, flattens=False)
        self.network = network
        self.has_one_start = has_one_start
        self.rewards: dict[str, Rewards] = {}
        labels = {name: self.node("label", value=name) for name in scope.labels if name not in BUILT_IN_LABELS}
        self.names = network.names.inner(labels)

    def expression(self, tree: Any, names: Names) -> Expression:
        return self.scalar(self.of(tree, names))

    def property(self, declared: Mapping[str, Any]) -> Expression:
        """One that cannot be read becomes a node that says why, so that the others still run."""
        try:
            return self.expression(declared["expression"], self.names)
        except InputError as error:
            return self.node("unreadable", value=str(error))
        except MALFORMED as error:
            return self.node("unreadable", value=f"A part of this property is missing or malformed ({quote(error)}).")

    def other(self, tree: Mapping[str, Any], names: Names) -> Expression:
        operator = tree["op"]
        if operator in ("initial", "deadlock"):
            return self.node("label", value=operator.replace("initial", "init"))
        if operator == "filter":
            values = self.expression(tree["values"], names)
            states = self.expression(tree["states"], names)
            is_value = tree["fun"] == "values" or (self.has_one_start and tree["fun"] in ("min", "max"))
            if is_value and (states.operator, states.value) == ("label", "init"):
                return values
            return self.node("filter", values, states, value=_FILTERS.get(tree["fun"], str(tree["fun"])))
        if operator in ("Pmin", "Pmax"):
            return self.node("probability", self.of(tree["exp"], names), value=Query(operator[1:]))
        if operator in ("Smin", "Smax"):
            return self.long_run(tree, names)
        if operator in ("Emin", "Emax"):
            return self.expectation(tree, names)
        if operator in ("∀", "∃"):
            return self.node(_FILTERS[operator], self.of(tree["exp"], names))
        if operator in _TEMPORAL:
            return self.node(
                operator, *(self.of(tree[key], names) for key in _TEMPORAL[operator]), value=self.bound(tree, names)
            )
        return super().other(tree, names)

    def bound(self, tree: Mapping[str, Any], names: Names) -> Bound | None:
        bounds: list[tuple[Any, str | None]] = [
            (tree[key], None) for key in ("step-bounds", "time-bounds") if key in tree
        ]
        bounds += [(each["bounds"], self.structure(each)) for each in tree.get("reward-bounds", ())]
        if len(bounds) > 1:
            raise self.place.error("several bounds on one operator are not supported.")
        for ends, rewards in bounds:
            limits = (
                Limit(sign if ends.get(f"{end}-exclusive") else f"{sign}=", self.expression(ends[end], names))
                for end, sign in (("lower", ">"), ("upper", "<"))
                if end in ends
            )
            return Bound(tuple(limits), rewards)
        return None

    def long_run(self, tree: Mapping[str, Any], names: Names) -> Expression:
        """The share of the steps at which a condition holds, or a number's mean."""
        amount = self.expression(tree["exp"], names)
        if self.network.program.scope.resolve(amount).type not in NUMBER:
            return self.node("steady", amount, value=Query(tree["op"][1:]))
        return self.node("reward", self.node("average"), value=Query(tree["op"][1:], rewards=self.structure(tree)))

    def expectation(self, tree: Mapping[str, Any], names: Names) -> Expression:
        instant = tree.get("step-instant", tree.get("time-instant"))
        has_instant = instant is not None
        if (
            "reward-instants" in tree
            or (has_instant and "reach" in tree)
            or not (tree.get("accumulate") or has_instant)
        ):
            raise self.place.error("only a reward until a goal, in all, within some steps or at one step is supported.")
        if has_instant:
            span = self.node("cumulative" if tree.get("accumulate") else "instant", self.of(instant, names))
        else:
            span = self.node("F", self.of(tree["reach"], names)) if "reach" in tree else self.node("total")
        return self.node("reward", span, value=Query(tree["op"][1:], rewards=self.structure(tree)))

    def structure(self, tree: Mapping[str, Any]) -> str:
        """A transient variable has its value on edges, which "steps" counts, or in states, which "exit" does."""
        written = tree["exp"]
        counted = set(tree.get("accumulate") or ["exit"])
        subject = written if isinstance(written, str | int) else f"expression {len(self.rewards)}"
        name = f"{subject} by {' and '.join(sorted(counted))}"
        amount = self.expression(written, self.network.names)
        in_states = Reward(None, self.literal(True), self.network.program.scope.resolve(amount, *NUMBER))
        on_moves = self.network.on_moves.resolve(amount, *NUMBER) if "steps" in counted else None
        self.rewards[name] = Rewards(name, (in_states,) if counted - {"steps"} else (), self.place, on_moves)
        return name
