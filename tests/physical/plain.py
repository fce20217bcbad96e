"""Models with time, energy, walls and agents, read straight from the manual. Nothing here uses the package."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from tests.generators import random_distribution
from tests.oracles import corners, letters

STEPS = {"north": (0, -1), "south": (0, 1), "east": (1, 0), "west": (-1, 0)}
CRASH = "into a wall"


class State(NamedTuple):
    vertex: str
    letter: frozenset
    charge: Fraction
    agents: tuple
    door: bool | None
    """None until the robot has looked."""


def cell(name):
    return tuple(map(int, name.split(",")))


class World:
    def __init__(self, model):
        self.model = model
        self.grid = model.get("grid")
        self.motion = self.grid_motion() if self.grid else {v: dict(own) for v, own in model["motion"].items()}
        self.added = {v for v, own in self.motion.items() if "wait" not in own and (model.get("wait") or not own)}
        for vertex in self.added:
            self.motion[vertex]["wait"] = {vertex: Fraction(1)}
        self.tick = model.get("tick") or (self.grid["cell_size"] / model["speed"] if "speed" in model else 1)
        self.agents = model.get("agents", {})
        self.step = cache(self.step)

    def grid_motion(self):
        rows = self.grid["rows"]
        free = {f"{x},{y}" for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."}
        walls = self.grid["walls"]
        motion = {}
        for vertex in sorted(free):
            motion[vertex] = {}
            for action, (x, y) in STEPS.items():
                ways = {"forward": (x, y), "left": (y, -x), "right": (-y, x), "back": (-x, -y), "stay": (0, 0)}
                ends = {slip: f"{cell(vertex)[0] + a},{cell(vertex)[1] + b}" for slip, (a, b) in ways.items()}
                if walls == "bounce" or ends["forward"] in free:
                    motion[vertex][action] = own = defaultdict(Fraction)
                    for slip, chance in self.grid["move"].items():
                        own[ends[slip] if ends[slip] in free else CRASH if walls == "crash" else vertex] += chance
        return motion

    def seconds(self, vertex, action):
        is_wait = action == "wait" and vertex in self.added
        usual = self.grid["cell_size"] / self.model["speed"] if "speed" in self.model and not is_wait else self.tick
        given = self.model.get("durations", {}).get(vertex, {}).get(action, usual)
        return given if isinstance(given, dict) else {given: Fraction(1)}

    def agent_step(self, agent, state):
        if "motion" in agent:
            return agent["motion"][state]
        if self.grid:
            beside = [each for each in agent["wanders"] if math.dist(cell(each), cell(state)) == 1]
        else:
            beside = [each for each in agent["wanders"] if any(each in ends for ends in self.motion[state].values())]
        beside = [each for each in beside if each != state]
        return {state: agent["stay"] if beside else 1} | {each: (1 - agent["stay"]) / len(beside) for each in beside}

    def agent_after(self, agent, state, ticks):
        if state is None:
            return agent["initial"]
        found = {state: Fraction(1)}
        for _ in range(ticks):
            before, found = found, defaultdict(Fraction)
            for old, chance in before.items():
                for new, own in self.agent_step(agent, old).items():
                    found[new] += chance * own
        return {new: chance for new, chance in found.items() if chance}

    def agents_seen(self, origin, vertex, before, after):
        for (name, agent), old, new in zip(self.agents.items(), before, after, strict=True):
            yield f"{name}_{new}"
            near = (
                agent.get("radius") and math.dist(cell(new), cell(vertex)) * self.grid["cell_size"] <= agent["radius"]
            )
            if new == vertex or near or (old, new) == (vertex, origin):
                yield name

    def door_looks(self, vertex, known):
        door = self.model.get("facts", {}).get("shut")
        if not door or not any(end in door["blocks"] for ends in self.motion[vertex].values() for end in ends):
            return [(known, False, 1)]
        if known is None:
            return [(True, True, door["probability"]), (False, False, 1 - door["probability"])]
        return [(known, known, 1)]

    def arrivals(self, state, vertex, ticks, ending=None):
        battery = self.model.get("battery")
        pairs = zip(self.agents.values(), state.agents, strict=True)
        for moved in itertools.product(*(self.agent_after(agent, old, ticks).items() for agent, old in pairs)):
            agents = tuple(new for new, _ in moved)
            weight = math.prod(chance for _, chance in moved)
            if ending:
                yield state._replace(vertex=vertex, letter=frozenset([ending]), agents=agents), weight
                continue
            seen = letters(self.model["observations"].get(vertex, {})).items()
            for (letter, chance), (door, shut, own) in itertools.product(seen, self.door_looks(vertex, state.door)):
                letter = letter.union(self.agents_seen(state.vertex, vertex, state.agents, agents), ["shut"] * shut)
                charge = battery["capacity"] if battery and battery["recharge"] in letter else state.charge
                yield State(vertex, letter, charge, agents, door), weight * chance * own

    def start(self):
        charge = self.model.get("battery", {}).get("capacity", 0)
        before = State(None, frozenset(), charge, (None,) * len(self.agents), None)
        return [
            (state, p * chance)
            for v, p in self.model["initial"].items()
            for state, chance in self.arrivals(before, v, 0)
        ]

    def step(self, state, action, end):
        """(seconds, ticks, next state, probability), given where the move ends."""
        battery = self.model.get("battery")
        found = []
        for seconds, p_time in self.seconds(state.vertex, action).items():
            ticks = math.ceil(seconds / self.tick)
            left = state.charge
            if battery:
                use = ticks * self.tick if battery["use"] == "time" else battery["use"]
                left -= math.ceil(use / battery["resolution"]) * battery["resolution"]
            ending = next(iter(state.letter & {"stranded", "crashed"}), None)
            ending = ending or ("stranded" if left < 0 else "crashed" if end == CRASH else None)
            is_shut = state.door and end in self.model["facts"]["shut"]["blocks"]
            vertex = state.vertex if ending or is_shut else end
            arrivals = self.arrivals(state._replace(charge=max(left, 0)), vertex, ticks, ending)
            found += [(seconds, ticks, following, p_time * chance) for following, chance in arrivals]
        return found

    def mean(self, state, action, value):
        """Of value(seconds, ticks, next state), against the worst that nature can do."""
        return min(
            sum(
                p * chance * value(*outcome)
                for end, p in ends.items()
                for *outcome, chance in self.step(state, action, end)
            )
            for ends in corners(self.motion[state.vertex][action])
        )


def joined(operator, *parts):
    deciding = operator == "|"
    rest = frozenset(part for part in parts if part is not (not deciding))
    return (
        deciding
        if any(part is deciding for part in parts)
        else (operator, *sorted(rest, key=repr))
        if rest
        else not deciding
    )


def negated(formula):
    return not formula if isinstance(formula, bool) else ("!", formula)


def after_letter(formula, letter):
    """What is left of a task of nested tuples. A window is ("U", first, last, unit), where "open" is one in time."""
    if isinstance(formula, bool | str):
        return formula if isinstance(formula, bool) else formula in letter
    operator, *operands = formula
    if operator == "X":
        return operands[0]
    now = [after_letter(operand, letter) for operand in operands]
    if isinstance(operator, str):
        return negated(*now) if operator == "!" else joined(operator, *now)
    _, first, last, unit = operator
    later = (
        (("U", first, last, "open"), *operands)
        if unit
        else last > 0 and (("U", max(first - 1, 0), last - 1, ""), *operands)
    )
    return joined("|", first == 0 and now[1], joined("&", now[0], later))


def after_ticks(formula, ticks):
    if isinstance(formula, bool | str) or formula[0] == "X":
        return formula
    operator, *operands = formula
    if isinstance(operator, str):
        later = [after_ticks(operand, ticks) for operand in operands]
        return negated(*later) if operator == "!" else joined(operator, *later)
    _, first, last, unit = operator
    return (
        formula if unit != "open" else last >= ticks and (("U", max(first - ticks, 0), last - ticks, unit), *operands)
    )


def best_chance(world, task):
    """By backward induction. The task must be decided in bounded time."""

    @cache
    def value(state, rest):
        rest = after_letter(rest, state.letter)
        if isinstance(rest, bool):
            return int(rest)
        return max(
            world.mean(state, action, lambda _, ticks, following: value(following, after_ticks(rest, ticks)))
            for action in world.motion[state.vertex]
        )

    return sum(chance * value(state, task) for state, chance in world.start())


def driven_chance(world, task, strategy):
    """What the real strategy attains, when it is told the true seconds and the agents' states on every branch."""

    @cache
    def value(state, rest, memory, seconds):
        rest = after_letter(rest, state.letter)
        if isinstance(rest, bool):
            return int(rest)
        seen = {name for name in state.letter if name.partition("_")[0] not in world.agents}
        agents = dict(zip(world.agents, state.agents, strict=True))
        action, memory = strategy.decide(memory, state.vertex, seen, elapsed=seconds, agents=agents)
        return world.mean(
            state,
            action,
            lambda taken, ticks, following: value(following, after_ticks(rest, ticks), memory, float(taken)),
        )

    return sum(chance * value(state, task, strategy.initial_memory, None) for state, chance in world.start())


def expanded(world, task):
    """A model with none of these features, whose vertices are the states. The task may not have a window in time."""
    number, pending = {}, []

    def named(chances):
        found = defaultdict(Fraction)
        for state, chance in chances:
            pending.extend([state] * (state not in number))
            found[f"s{number.setdefault(state, len(number))}"] += chance
        return dict(found)

    plain = {"task": task, "initial": named(world.start()), "motion": {}, "observations": {}}
    for state in pending:
        plain["observations"][f"s{number[state]}"] = sorted(state.letter & set(propositions(world.model)))
        plain["motion"][f"s{number[state]}"] = {
            action: named(
                (to, p * chance) for end, p in ends.items() for _, _, to, chance in world.step(state, action, end)
            )
            for action, ends in world.motion[state.vertex].items()
        }
    return plain | {"propositions": propositions(world.model)}


def propositions(model):
    names = ["a", "b", *model.get("facts", {})] + ["stranded"] * ("battery" in model)
    names += ["crashed"] * (model.get("grid", {}).get("walls") == "crash")
    return names + [{"light": "light_red"}.get(name, name) for name in model.get("agents", {})]


def written(formula, tick):
    if isinstance(formula, bool | str):
        return str(formula).lower()
    operator, *operands = formula
    texts = [written(operand, tick) for operand in operands]
    if not isinstance(operator, str):
        operator = "U[{},{}]".format(*(f"{end * tick}s" if operator[3] else end for end in operator[1:3]))
    return f"({operator} {texts[0]})" if len(texts) == 1 else f"({texts[0]} {operator} {texts[1]})"


def random_bounded_task(rng, names):
    """Mostly: get somewhere in time, and keep clear of something on the way."""

    def until(left, right, most):
        first = rng.choice([0, 0, 0, 1, 2])
        return ("U", first, first + rng.randint(0, most), rng.choice(["s", "s", ""])), left, right

    safe = ("!", rng.choice(names[2:] or ["b"]))
    return rng.choice(
        [
            until(safe, "a", 4),
            until(safe, ("&", "a", until(True, "b", 2)), 3),
            ("&", until(safe, "a", 4), until(True, "b", 4)),
            ("&", until(True, "a", 3), ("!", until(True, rng.choice(names[1:]), 3))),
            ("X", until(safe, ("|", "a", ("X", "b")), 3)),
            ("!", until(True, ("&", rng.choice(names), ("!", until(True, "a", 2))), 2)),
        ]
    )


def random_world(rng, on_grid):
    """With each feature about half of the time."""
    if on_grid:
        rows = [rng.choice(["...", "...", "..@"]), rng.choice(["...", ".@.", "@.."])]
        vertices = [f"{x},{y}" for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
        move = random_distribution(rng, ["left", "right", "stay"])
        move = {"forward": Fraction(3, 4)} | {slip: chance / 4 for slip, chance in move.items()}
        grid = {
            "rows": rows,
            "move": move,
            "cell_size": Fraction(1, 2),
            "walls": rng.choice(["bounce", "avoid", "crash"]),
        }
        model = {"grid": grid, "speed": Fraction(1, rng.choice([2, 3]))} | rng.choice([{}, {"tick": 1}])
    else:
        vertices = [f"v{number}" for number in range(rng.randint(3, 4))]
        motion = {v: {f"u{n}": random_distribution(rng, vertices) for n in range(rng.randint(1, 2))} for v in vertices}
        model = {"motion": motion, "tick": rng.choice([1, Fraction(1, 2), 2])}
    seen = {
        vertex: {name: Fraction(rng.randint(2, 4), 4)}
        for vertex, name in zip(rng.sample(vertices, 3), "aab", strict=True)
    }
    model |= {"initial": {vertices[0]: Fraction(1)}, "observations": seen, "wait": rng.random() < 0.5}
    world = World(model)
    times = [world.tick * Fraction(halves, 2) for halves in (1, 2, 3, 5)]
    model["durations"] = {
        vertex: {action: rng.choice([rng.choice(times), random_distribution(rng, times)])}
        for vertex in rng.sample(vertices, rng.randint(0, 2))
        for action in rng.sample(sorted(world.motion[vertex]), 1)
    }
    agents = {}
    if rng.random() < 0.6:
        region = rng.sample(vertices[1:], min(3, len(vertices) - 1))
        agents["worker"] = {
            "initial": random_distribution(rng, region),
            "wanders": region,
            "stay": Fraction(rng.randint(0, 1), 2),
        }
        agents["worker"] |= {"radius": Fraction(1, 2)} if on_grid and rng.random() < 0.3 else {}
    if rng.random() < 0.3:
        colours = ["red", "green"]
        agents["light"] = {"initial": {"red": 1}, "motion": {own: random_distribution(rng, colours) for own in colours}}
    if rng.random() < 0.5:
        resolution = rng.choice([1, Fraction(1, 2)])
        use = rng.choice(["time", "time", Fraction(3, 4)])
        model["battery"] = {
            "capacity": resolution * rng.randint(3, 6),
            "use": use,
            "resolution": resolution,
            "recharge": "b",
        }
    if rng.random() < 0.3:
        model["facts"] = {"shut": {"probability": Fraction(1, 3), "blocks": [rng.choice(vertices[1:])]}}
    return model | {"agents": agents}
