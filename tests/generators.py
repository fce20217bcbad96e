"""Seeded random models and formulas."""

from fractions import Fraction

NAMES = ("a", "b", "c")
TASKS = ["F (a & F b)", "!c U b", "G F a", "F<=3 b & G<=2 !c", "F G b | F (a & X a)", "G (a -> F<=2 b)"]


def random_formula(rng, depth=3, windows=False):
    """Nested tuples. An operator with a window is itself a tuple: (operator, first, last)."""
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(NAMES)
    operator = rng.choice(["!", "X", "F", "G", "F", "G", "U", "U", "R", "W", "&", "&", "|", "->", "<->"])
    operands = [random_formula(rng, depth - 1, windows) for _ in range(1 if operator in "!XFG" else 2)]
    if windows and operator in "FGU" and rng.random() < 0.6:
        first = rng.choice([0, 0, 1, 2])
        operator = (operator, first, rng.choice([first, first + 1, first + 5, None]))
    return (operator, *operands)


def written(formula):
    if isinstance(formula, str):
        return formula
    operator, *operands = formula
    if isinstance(operator, tuple):
        operator = "{}>={}".format(*operator) if operator[2] is None else "{}[{},{}]".format(*operator)
    texts = [written(operand) for operand in operands]
    return f"({operator} {texts[0]})" if len(texts) == 1 else f"({texts[0]} {operator} {texts[1]})"


def random_lasso(rng):
    """A prefix and a loop."""
    return [[{name for name in NAMES if rng.random() < 0.5} for _ in range(rng.randint(least, 4))] for least in (0, 1)]


def random_task(rng):
    """Half are mixes of recurrence and persistence, which uniform formulas rarely are."""
    if rng.random() < 0.5:
        return written(random_formula(rng))
    parts = [f"({rng.choice(['G F', 'G F', 'F G', 'F'])} {rng.choice(['', '!'])}{rng.choice(NAMES)})" for _ in range(3)]
    return f"({parts[0]} {rng.choice('&&|')} {parts[1]}) {rng.choice('&|')} {parts[2]}"


def random_distribution(rng, vertices, weights=(1, 1, 2, 3, 7)):
    drawn = {
        vertex: Fraction(rng.choice(weights)) for vertex in rng.sample(vertices, rng.randint(1, min(3, len(vertices))))
    }
    return {vertex: weight / sum(drawn.values()) for vertex, weight in drawn.items()}


def random_model(rng):
    """Later vertices lead mostly onwards, so that there are traps and the optimum is often strictly between 0 and 1."""
    vertices = [f"v{n}" for n in range(rng.randint(2, 6))]
    motion = {
        vertex: {
            f"u{n}": random_distribution(rng, vertices[max(0, position - rng.choice([0, 0, 1, 2])) :])
            for n in range(rng.randint(1, 3))
        }
        for position, vertex in enumerate(vertices)
    }
    observations = {}
    for vertex in vertices:
        seen = {name: Fraction(rng.choice([1, 3, 4, 4]), 4) for name in NAMES if rng.random() < 0.45}
        if rng.random() < 0.2:
            outcomes = [
                {"seen": ["a", "b"], "probability": Fraction(1, 3)},
                {"seen": ["b"], "probability": Fraction(rng.randint(1, 2), 3)},
            ]
            seen = {"one_of": outcomes} | ({"c": seen["c"]} if "c" in seen else {})
        observations[vertex] = seen
    initial = random_distribution(rng, vertices[:2])
    return {
        "task": random_task(rng),
        "initial": initial,
        "propositions": NAMES,
        "motion": motion,
        "observations": observations,
    }


def random_grid(rng):
    width, height = rng.randint(1, 4), rng.randint(1, 4)
    rows = [
        "".join("@" if (x, y) != (0, 0) and rng.random() < 0.2 else "." for x in range(width)) for y in range(height)
    ]
    cells = [f"{x},{y}" for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    model = random_model(rng)
    del model["motion"]
    kinds = [*model["observations"].values(), {}, {}]
    return model | {
        "grid": {
            "rows": rows,
            "move": random_distribution(rng, ["forward", "left", "right", "back", "stay"]),
            "absorbing": [cell for cell in cells[1:] if rng.random() < 0.25],
        },
        "initial": random_distribution(rng, cells),
        "observations": {cell: rng.choice(kinds) for cell in cells},
    }


def random_reach_model(rng, weights=(1, 1, 2, 3, 7), size=4):
    inner = [f"v{n}" for n in range(size)]
    everywhere = [*inner, *inner[:2], "goal", "ditch"]
    motion = {
        vertex: {f"u{n}": random_distribution(rng, everywhere, weights) for n in range(rng.randint(1, 3))}
        for vertex in inner
    }
    motion |= {end: {"wait": {end: Fraction(1)}} for end in ("goal", "ditch")}
    return {"task": "F goal", "initial": "v0", "motion": motion, "observations": {"goal": ["goal"]}}


def random_costs(rng, motion):
    return {
        vertex: {action: Fraction(rng.randint(1, 40), 4) for action in actions} for vertex, actions in motion.items()
    }


def random_mission(rng, kinds):
    model = random_model(rng) | {"task": rng.choice(TASKS)}
    vertices = list(model["motion"])
    if "battery" in kinds:
        capacity = rng.randint(1, 5)
        model["costs"] = {v: {action: rng.randint(1, 3) for action in own} for v, own in model["motion"].items()}
        model["battery"] = {"capacity": capacity, "charge": rng.randint(0, capacity), "recharge": rng.choice(NAMES)}
        model["battery"]["use"] = rng.choice([1, 1, "cost"])
        model["task"] = rng.choice([model["task"], model["task"], f"({model['task']}) & G !stranded"])
    if "facts" in kinds:
        free = [vertex for vertex in vertices if vertex not in model["initial"]]
        door = {"probability": Fraction(rng.randint(1, 3), 4), "blocks": rng.sample(free, min(1, len(free)))}
        places = dict(zip(rng.sample(vertices, 2), [Fraction(1, 3), Fraction(rng.randint(1, 2), 3)], strict=True))
        model["facts"] = {"shut": door | {"seen_at": rng.sample(vertices, 1)}, "thing": {"hidden_at": places}}
        model["task"] = rng.choice([model["task"], "!c U thing", "F (thing & F a)", "F shut | F (thing & b)"])
    return model


def widened(rng, motion, most, may_vanish):
    """Up to `most` choices get intervals."""
    choices = [(vertex, action) for vertex, own in motion.items() for action, ends in own.items() if len(ends) > 1]
    wide = {vertex: dict(own) for vertex, own in motion.items()}
    for vertex, action in rng.sample(choices, min(most, len(choices))):
        wide[vertex][action] = {
            end: [
                chance * Fraction(rng.randint(0 if may_vanish else 1, 2), 2),
                min(1, chance * Fraction(rng.randint(2, 5), 2)),
            ]
            for end, chance in motion[vertex][action].items()
        }
    return wide


def random_uncertain_model(rng):
    """With intervals on moves and on what is seen. Some of both reach down to 0."""
    model = random_model(rng) | {"task": rng.choice([*TASKS, "G F a & G F b", "F G !a"])}
    for seen in model["observations"].values():
        for name in [name for name in NAMES if name in seen]:
            seen[name] = [seen[name] * Fraction(rng.randint(0, 2), 2), seen[name]]
    return model | {"motion": widened(rng, model["motion"], 3, may_vanish=True)}
