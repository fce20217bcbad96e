"""Random networks of automata as plain data, their prints as PRISM and JANI, and a slow interpreter of them.

It shares no code with the explorer. An expression is a number, a Boolean, a variable's name, or (operator, *operands).
"""

import itertools
import json
import math
import operator
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

OPERATIONS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": lambda a, b: Fraction(a) / b, "mod": operator.mod},
    **{"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"&": operator.and_, "|": operator.or_, "!": operator.not_, "=>": lambda a, b: b or not a},
    **{"min": min, "max": max, "floor": math.floor, "ceil": math.ceil, "pow": lambda a, b: Fraction(a) ** b},
}
IN_JANI = {"mod": "%", "!=": "≠", "<=": "≤", ">=": "≥", "&": "∧", "|": "∨", "!": "¬", "=>": "⇒", "?": "ite"}


def value(term, state):
    if not isinstance(term, tuple):
        return state.get(term, term)
    if term[0] == "?":
        return value(term[2] if value(term[1], state) else term[3], state)
    return OPERATIONS[term[0]](*(value(each, state) for each in term[1:]))


def as_prism(term):
    if not isinstance(term, tuple):
        return f"({str(term).lower()})"
    name, *operands = term[0], *map(as_prism, term[1:])
    if name == "?":
        return "({} ? {} : {})".format(*operands)
    return (
        f"{name}({', '.join(operands)})"
        if name.isalpha()
        else f"(!{operands[0]})"
        if name == "!"
        else f"({name.join(operands)})"
    )


def as_jani(term):
    if not isinstance(term, tuple):
        return {"op": "/", "left": term.numerator, "right": term.denominator} if isinstance(term, Fraction) else term
    keys = {1: ["exp"], 2: ["left", "right"], 3: ["if", "then", "else"]}[len(term) - 1]
    return {"op": IN_JANI.get(term[0], term[0]), **dict(zip(keys, map(as_jani, term[1:]), strict=True))}


@dataclass
class Command:
    action: str
    guard: object
    branches: list
    """Each is a probability, and a list of (level, variable, value)."""


@dataclass
class Network:
    is_chain: bool
    ranges: dict
    """None for a Boolean."""
    start: dict
    modules: list
    """Each is its variables and its commands."""
    rewards: list
    """Each is an action or None, a guard and an amount. In JANI they are assignments to the transient `r` instead."""

    def prism(self):
        lines = ["dtmc" if self.is_chain else "mdp"]
        for number, (variables, commands) in enumerate(self.modules):
            lines.append(f"module m{number}")
            for name in variables:
                kind = "[{}..{}]".format(*self.ranges[name]) if self.ranges[name] else "bool"
                lines.append(f"{name} : {kind} init {as_prism(self.start[name])};")
            for command in commands:
                branches = (
                    f"{as_prism(chance)} : " + ("&".join(f"({name}'={as_prism(to)})" for _, name, to in made) or "true")
                    for chance, made in command.branches
                )
                lines.append(f"[{command.action}] {as_prism(command.guard)} -> {' + '.join(branches)};")
            lines.append("endmodule")
        used = {None, "", *(command.action for _, commands in self.modules for command in commands)}
        items = (
            f"{'' if a is None else f'[{a}]'} {as_prism(g)} : {as_prism(r)};" for a, g, r in self.rewards if a in used
        )
        return "\n".join([*lines, 'rewards "r"', *items, "endrewards"])

    def jani(self):
        def kind(ends):
            return (
                {"kind": "bounded", "base": "int", "lower-bound": ends[0], "upper-bound": ends[1]} if ends else "bool"
            )

        def edge(command):
            ends = [
                {
                    "location": "l",
                    "probability": {"exp": as_jani(chance)},
                    "assignments": [{"ref": name, "value": as_jani(to), "index": level} for level, name, to in made],
                }
                for chance, made in command.branches
            ]
            action = {"action": command.action} if command.action else {}
            return {"location": "l", "guard": {"exp": as_jani(command.guard)}, "destinations": ends, **action}

        variables = [{"name": n, "type": kind(ends), "initial-value": self.start[n]} for n, ends in self.ranges.items()]
        variables.append({"name": "r", "type": "real", "transient": True, "initial-value": 0})
        variables.append({"name": "t", "type": kind((-2, 9)), "transient": True, "initial-value": 1})
        automata = [
            {"name": f"m{n}", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": list(map(edge, own))}
            for n, (_, own) in enumerate(self.modules)
        ]
        syncs = [
            {
                "synchronise": [action if own else None for own in self.participants(action, every=True)],
                "result": action,
            }
            for action in self.actions
        ]
        system = {"elements": [{"automaton": each["name"]} for each in automata], "syncs": syncs}
        head = {
            "jani-version": 1,
            "name": "m",
            "type": "dtmc" if self.is_chain else "mdp",
            "features": ["derived-operators"],
        }
        actions = [{"name": name} for name in self.actions]
        return json.dumps(head | {"actions": actions, "variables": variables, "automata": automata, "system": system})

    @property
    def actions(self):
        return sorted({command.action for _, commands in self.modules for command in commands} - {""})

    def participants(self, action, every=False):
        found = [[command for command in commands if command.action == action] for _, commands in self.modules]
        return found if every else list(filter(None, found))

    def moves(self, state):
        """Each is its action, its distribution, and its expected value of `r`."""
        groups = [("", [own]) for own in self.participants("")] + [(a, self.participants(a)) for a in self.actions]
        for action, participants in groups:
            for commands in itertools.product(*([c for c in own if value(c.guard, state)] for own in participants)):
                ends, reward = Counter(), 0
                for command in commands:
                    chances = [value(chance, state) for chance, _ in command.branches]
                    if sum(chances) != 1 or min(chances) < 0:
                        raise FaultError("probabilit")
                for branches in itertools.product(*(command.branches for command in commands)):
                    if chance := math.prod(Fraction(value(each, state)) for each, _ in branches):
                        after = self.after(state, [each for _, made in branches for each in made])
                        ends[tuple(after[name] for name in self.ranges)] += chance
                        reward += chance * after["r"]
                extra = sum(
                    value(amount, state) for own, guard, amount in self.rewards if own == action and value(guard, state)
                )
                yield action or "step", ends, reward + extra

    def after(self, state, made):
        state = state | {"r": 0, "t": 1}
        for level in sorted({level for level, _, _ in made}):
            state = state | {name: value(to, state) for own, name, to in made if own == level}
            if any(ends and not ends[0] <= state[name] <= ends[1] for name, ends in self.ranges.items()):
                raise FaultError("out of its range")
        return state

    def explored(self):
        """By state: its reward, and the multiset of its choices."""
        found, pending = {}, [tuple(self.start[name] for name in self.ranges)]
        while pending:
            if (key := pending.pop()) not in found:
                state = dict(zip(self.ranges, key, strict=True))
                moves = list(self.moves(state)) or [("step", {key: 1}, 0)]
                if self.is_chain:
                    mean = sum(
                        (Counter({end: Fraction(p) / len(moves) for end, p in ends.items()}) for _, ends, _ in moves),
                        Counter(),
                    )
                    moves = [("step", mean, Fraction(sum(reward for *_, reward in moves)) / len(moves))]
                reward = sum(
                    value(amount, state) for own, guard, amount in self.rewards if own is None and value(guard, state)
                )
                found[key] = (reward, Counter((action, frozenset(ends.items()), own) for action, ends, own in moves))
                pending += (end for _, ends, _ in moves for end in ends)
        return found


class FaultError(Exception):
    """Its text is in the explorer's message."""


def random_network(rng, *, jani, faulty=False):
    """With `jani` it has levels and transient variables, and otherwise rewards."""
    ranges = {f"v{n}": rng.choice([None, (0, 2), (-2, 1), (1, 3), (-2, 1)]) for n in range(rng.randint(2, 4))} | {
        "w": (0, 3)
    }
    integers = [name for name, ends in ranges.items() if ends]
    booleans = [name for name, ends in ranges.items() if not ends]

    def number(depth, more=()):
        if not depth:
            return rng.choice([rng.randint(-2, 3), *rng.choices([*integers, *more], k=2)])
        left, right = number(depth - 1, more), number(rng.randrange(depth), more)
        return rng.choice(
            [
                (rng.choice(["+", "-", "*", "min", "max"]), left, right),
                (rng.choice(["+", "-"]), left, right),
                ("mod", ("+", ("*", left, left), 1), rng.randint(2, 4)),
                (rng.choice(["floor", "ceil"]), ("/", left, rng.choice([2, -4]))),
                ("?", condition(depth - 1), left, right),
            ]
        )

    def condition(depth):
        if not depth or rng.random() < 0.3:
            compared = (rng.choice(["=", "!=", "!=", "<", "<=", ">", ">="]), number(depth), number(0))
            return rng.choice([compared, compared, compared, *booleans, True])
        left, right = condition(depth - 1), condition(depth - 1)
        return rng.choice(
            [
                ("&", left, right),
                ("&", left, right),
                ("|", left, right),
                ("=>", left, right),
                ("!", left),
                ("=", left, right),
            ]
        )

    def share():
        varying = ("/", ("min", 4, ("max", 0, number(1))), 4)
        halved = ("pow", Fraction(1, 2), "w")
        return rng.choice(
            [Fraction(1, 3), Fraction(1, 2), Fraction(0), varying, halved, ("?", condition(0), varying, Fraction(1, 5))]
        )

    def assignment(name):
        level = rng.choice([0, 0, 0, 1, 3]) if jani else 0
        if not ranges[name]:
            return level, name, condition(1)
        low, high = ranges[name]
        to = number(rng.randint(0, 3), ["t"] * 2 * jani)
        wrapped = ("+", low, ("mod", ("+", name, 3), high - low + 1))
        options = [("max", low, ("min", high, to)), wrapped, wrapped, rng.randint(low, high)]
        return level, name, to if faulty and rng.random() < 0.03 else rng.choice(options)

    def command(variables, is_first):
        first, second = share(), share()
        rest = ("-", 1, first)
        chances = rng.choice([[1], [first, rest], [first, ("*", rest, second), ("*", rest, ("-", 1, second))]])
        if faulty and rng.random() < 0.03:
            chances = [first, second]
        branches = [(each, [assignment(name) for name in variables if rng.random() < 0.7]) for each in chances]
        for _, made in branches if jani and is_first else ():
            made += [(rng.choice([0, 1]), "r", ("/", number(1, ["t"]), 3))] * (rng.random() < 0.5)
            made += [(rng.choice([-1, 0]), "t", ("+", "w", rng.randint(-2, 2)))] * (rng.random() < 0.5)
        return Command(rng.choice(["", "", "a", "b"]), condition(rng.randint(0, 3)), branches)

    count = rng.randint(1, 3)
    owned = [list(ranges)[number::count] for number in range(count)]
    modules = [(own, [command(own, own is owned[0]) for _ in range(rng.randint(2, 5))]) for own in owned]
    start = {name: rng.randint(*ends) if ends else rng.random() < 0.5 for name, ends in ranges.items()}
    rewards = [(rng.choice([None, None, "", "a"]), condition(1), ("/", number(1), rng.randint(1, 3))) for _ in range(4)]
    return Network(rng.random() < 0.4, ranges, start, modules, [] if jani else rewards)
