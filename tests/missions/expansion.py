"""The plain way to state a battery and facts: draw every fact at the start, and put them and the charge in the vertex.

The robot of this model must not know a fact before it has looked, so a vertex holds what has been learnt, and the
chances follow by Bayes' rule over whole worlds. Nothing here is shared with the product's registers.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

from tests.oracles import letters


def worlds_of(facts):
    """Each way that the facts can be, with its probability. A hidden thing's value is its place, or None."""
    options = [
        [*own["hidden_at"].items(), (None, 1 - sum(own["hidden_at"].values()))]
        if "hidden_at" in own
        else [(True, own["probability"]), (False, 1 - own["probability"])]
        for own in facts.values()
    ]
    drawn = {tuple(v for v, _ in each): math.prod(p for _, p in each) for each in itertools.product(*options)}
    return {world: Fraction(chance) for world, chance in drawn.items() if chance}


def expanded(model):
    facts, battery, motion = model.get("facts", {}), model.get("battery"), model["motion"]
    worlds = worlds_of(facts)

    def shown(world, vertex):
        beside = {end for ends in motion[vertex].values() for end in ends}
        return frozenset(
            name
            for (name, own), value in zip(facts.items(), world, strict=True)
            if (
                value == vertex
                if "hidden_at" in own
                else value and (vertex in own["seen_at"] or beside & {*own["blocks"]})
            )
        )

    def arrivals(vertex, possible, charge):
        for (letter, chance), world in itertools.product(letters(model["observations"][vertex]).items(), possible):
            seen = letter | shown(world, vertex)
            alike = tuple(other for other in possible if shown(other, vertex) == shown(world, vertex))
            full = battery and battery["recharge"] in seen
            share = worlds[world] / sum(worlds[other] for other in possible)
            yield (vertex, seen, alike, battery["capacity"] if full else charge), chance * share

    def spread(ends, possible, charge):
        found = defaultdict(Fraction)
        for end, chance in ends:
            for state, share in arrivals(end, possible, charge):
                found[state] += chance * share
        return found

    initial = spread(model["initial"].items(), tuple(worlds), battery["charge"] if battery else 0)
    number, pending = {"stranded": 0}, []

    def named(chances):
        pending.extend(state for state in chances if state not in number)
        return {f"s{number.setdefault(state, len(number))}": chance for state, chance in chances.items()}

    plain = {"task": model["task"], "initial": named(initial), "motion": {"s0": {"wait": "s0"}}}
    plain |= {"observations": {"s0": ["stranded"]}, "propositions": [*model["propositions"], *facts, "stranded"]}
    for state in pending:
        vertex, seen, possible, charge = state
        shut = {end for name, own in facts.items() if name in seen for end in own.get("blocks", ())}
        actions = {}
        for action, ends in motion[vertex].items():
            use = 0 if not battery else model["costs"][vertex][action] if battery["use"] == "cost" else battery["use"]
            moved = [(vertex if end in shut else end, chance) for end, chance in ends.items()]
            actions[action] = "s0" if use > charge else named(spread(moved, possible, charge - use))
        plain["motion"][f"s{number[state]}"], plain["observations"][f"s{number[state]}"] = actions, sorted(seen)
    return plain


def unrolled(formula):
    """With each window written out by X."""
    if isinstance(formula, str):
        return formula
    operator, *operands = formula
    operands = list(map(unrolled, operands))
    if isinstance(operator, str):
        return (operator, *operands)
    name, first, last = operator
    join = "&" if name == "G" else "|"

    def later(rest):
        return ("&", operands[0], ("X", rest)) if name == "U" else ("X", rest)

    found = (name, *operands) if last is None else operands[-1]
    for _ in range(first, first if last is None else last):
        found = (join, operands[-1], later(found))
    for _ in range(first):
        found = later(found)
    return found
