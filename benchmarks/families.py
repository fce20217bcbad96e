"""Seeded model families. Each function returns the sections of a model file."""

import random
from typing import Any

Model = dict[str, Any]
SLIPPERY = {"forward": 0.8, "left": 0.1, "right": 0.1}
SURVEILLANCE = (
    "G F pickup & G (pickup & !observe9 -> X (!pickup U event7)) & G (pickup & observe9 -> X (!pickup U event9))"
)


def hazard_floor(size: int, seed: int = 1, density: float = 0.1) -> Model:
    """Fetch and deliver across a slippery floor with scattered hazards and a risky strip."""
    rng = random.Random(seed)
    last = size - 1
    seen: dict[str, dict[str, float]] = {}
    for x in range(size):
        for y in range(size):
            if x == size // 2:
                seen[f"{x},{y}"] = {"hazard": 0.15}
            elif rng.random() < density and (x, y) != (0, 0):
                seen[f"{x},{y}"] = {"hazard": rng.choice([0.01, 0.05, 0.2])}
    seen[f"{last},{last}"] = {"pickup": 0.6}
    seen[f"0,{last}"] = {"dropoff": 0.7}
    return {
        "task": "!hazard U (pickup & (!hazard U dropoff))",
        "initial": "0,0",
        "grid": {"rows": ["." * size] * size, "move": SLIPPERY},
        "observations": seen,
    }


def _shelves(size: int) -> list[str]:
    aisle = "." * size
    shelf = "".join("@" if 1 < x < size - 2 and x % 12 > 1 else "." for x in range(size))
    return [shelf if 1 < y < size - 2 and y % 4 > 1 else aisle for y in range(size)]


def warehouse(size: int, stations: int = 3, seed: int = 1) -> Model:
    """Sign in, then patrol stations between shelves for ever. The optimum is 1."""
    rows = _shelves(size)
    free = [f"{x},{y}" for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    desk, *places = random.Random(seed).sample(free[1:], stations + 1)
    return {
        "task": " & ".join(["F desk", *(f"G F station{n}" for n in range(stations))]),
        "initial": free[0],
        "grid": {"rows": rows, "move": SLIPPERY},
        "observations": {desk: ["desk"]} | {place: {f"station{n}": 0.8} for n, place in enumerate(places)},
    }


def surveillance(size: int, shelves: bool = False) -> Model:
    """The paper's task on a square map. The optimum is 1, as no wall can hold the robot at the pickup."""
    last = size - 1
    return {
        "task": SURVEILLANCE,
        "initial": "0,0",
        "grid": {"rows": _shelves(size) if shelves else ["." * size] * size, "move": SLIPPERY},
        "observations": {
            f"{last - 1},{last - 1}": {"pickup": 1, "observe9": 0.4},
            f"0,{last}": ["event7"],
            f"{last},0": {"event9": 0.8},
        },
    }


def corridor(length: int) -> Model:
    """One cell wide. Each step in the first cell risks 1/10, so the optimum is 0.81 / 0.91 = 81/91."""
    return {
        "task": "!hazard U goal",
        "initial": "0,0",
        "grid": {"rows": ["." * length], "move": {"forward": 0.9, "stay": 0.1}},
        "observations": {f"{length - 1},0": {"goal": 1}, "0,0": {"hazard": 0.1}},
    }


def ruin(length: int) -> Model:
    """A fair random walk from a quarter of the way along, where the robot may also wait. Optimum 1/4."""
    inner = {str(n): {"wait": str(n), "walk": {str(n - 1): 0.5, str(n + 1): 0.5}} for n in range(1, length)}
    return {
        "task": "F goal",
        "initial": {str(length // 4): 1 - length % 4 / 4, str(length // 4 + 1): length % 4 / 4},
        "motion": inner | {str(end): {"wait": str(end)} for end in (0, length)},
        "observations": {str(length): ["goal"]},
    }


def sensors(pairs: int, length: int = 6) -> Model:
    """Pass `length` vertices where no pair of sensors may fire. The optimum is 0.9975^(pairs × length)."""
    alarm = " | ".join(f"(left{n} & right{n})" for n in range(pairs))
    noise = {f"{side}{n}": 0.05 for n in range(pairs) for side in ("left", "right")}
    return {
        "task": f"!({alarm}) U goal",
        "initial": "0",
        "motion": {str(n): {"go": str(min(n + 1, length + 1))} for n in range(length + 2)},
        "observations": {str(n + 1): noise for n in range(length)} | {str(length + 1): ["goal"]},
    }


def patrol(goals: int) -> Model:
    """Visit every room off a hub for ever, behind a door that traps. The optimum is 3/4."""
    rooms = [f"room{n}" for n in range(goals)]
    return {
        "task": " & ".join(f"G F {room}" for room in rooms),
        "initial": "door",
        "motion": {
            "door": {"enter": {"hub": 0.75, "pit": 0.25}},
            "pit": {"wait": "pit"},
            "hub": {room: {room: 0.9, "hub": 0.1} for room in rooms},
            **{room: {"back": "hub"} for room in rooms},
        },
        "observations": {room: {room: 0.5} for room in rooms},
    }


def _scattered_hazards(size: int, rng: random.Random, density: float) -> dict[str, dict[str, float]]:
    cells = [(x, y) for x in range(size) for y in range(size) if (x, y) != (0, 0)]
    return {f"{x},{y}": {"hazard": rng.choice([0.01, 0.05, 0.2])} for x, y in cells if rng.random() < density}


def _floor(size: int) -> Model:
    return {"initial": "0,0", "grid": {"rows": ["." * size] * size, "move": SLIPPERY}}


def rooms(count: int, density: float = 0.0, size: int = 50, seed: int = 1) -> Model:
    """Visit rooms in any order on a slippery floor, and meet no hazard on the way to any of them."""
    rng = random.Random(seed)
    seen = _scattered_hazards(size, rng, density)
    cells = rng.sample([f"{x},{y}" for x in range(1, size) for y in range(1, size)], count)
    seen |= {cell: {f"room{n}": 1} for n, cell in enumerate(cells)}
    task = " & ".join(f"(!hazard U room{n})" if density else f"F room{n}" for n in range(count))
    return _floor(size) | {"task": task, "observations": seen}


def deadline(steps: int, size: int = 100, seed: int = 1) -> Model:
    """Cross a slippery floor with scattered hazards in time."""
    seen = _scattered_hazards(size, random.Random(seed), 0.1) | {f"{size - 1},{size - 1}": {"goal": 1}}
    return _floor(size) | {"task": f"!hazard U<={steps} goal", "observations": seen}


def battery(capacity: int, size: int = 50) -> Model:
    """Fetch from the far corner and return, with a charger at home and one in the middle."""
    middle = size // 2
    last = size - 1
    return _floor(size) | {
        "task": "F (parcel & F home)",
        "observations": {"0,0": ["home", "charger"], f"{middle},{middle}": ["charger"], f"{last},{last}": ["parcel"]},
        "battery": {"capacity": capacity, "recharge": "charger"},
    }


def doors(count: int, size: int = 50) -> Model:
    """Two walls with `count` doors between them, each shut half the time. With six, the optimum is (7/8)²."""
    model = _floor(size)
    per_wall = count // 2
    gaps = [(size * wall // 3, size * (door + 1) // (per_wall + 1)) for wall in (1, 2) for door in range(per_wall)]
    walls = {x for x, _ in gaps}
    rows = ["".join("@" if x in walls and (x, y) not in gaps else "." for x in range(size)) for y in range(size)]
    return model | {
        "task": "F goal",
        "grid": model["grid"] | {"rows": rows},
        "observations": {f"{size - 1},{size - 1}": ["goal"]},
        "facts": {f"shut{n}": {"probability": 0.5, "blocks": [f"{x},{y}"]} for n, (x, y) in enumerate(gaps)},
    }


def uncertain_floor(size: int) -> Model:
    """`hazard_floor` with each probability of a move known to within 0.05."""
    model = hazard_floor(size)
    move = {slip: [round(chance - 0.05, 9), round(chance + 0.05, 9)] for slip, chance in model["grid"]["move"].items()}
    return model | {"grid": model["grid"] | {"move": move}}


def dear_chore(cost: int) -> Model:
    """A cycle that costs 1, and a chore that must be done now and then."""
    return {
        "task": "G F work & G F chore",
        "initial": "desk",
        "motion": {"desk": {"work": "desk", "leave": "shed"}, "shed": {"back": "desk"}},
        "observations": {"desk": ["work"], "shed": ["chore"]},
        "costs": {"desk": {"leave": cost}},
        "cycle": "work",
    }


def _depot() -> Model:
    """A hall of 30 × 15 m in 1,500 cells, with pillars and two rows of racks. A step takes a second."""

    def blocked(x: int, y: int) -> bool:
        is_rack = 28 <= x < 54 and x % 7 < 5 and y in (*range(17, 21), *range(22, 26))
        is_pillar = x % 15 > 12 and y % 14 in (6, 7)
        return is_rack or is_pillar

    rows = ["".join("@" if blocked(x, y) else "." for x in range(59)) for y in range(29)]
    move = {"forward": 0.9, "left": 0.05, "right": 0.05}
    grid = {"rows": rows, "cell_size": 0.5, "move": move, "walls": "avoid"}
    return {"initial": "dock", "grid": grid, "speed": 0.5, "wait": True}


def three_shelves(tour: int) -> Model:
    """In any order within 3 minutes, with a battery for 2. The shortest tour takes about `tour` seconds.

    The shorter that is, the fewer states are hopeless, and the larger the product.
    """
    dock, *shelves = {
        115: ("27,14", "2,2", "55,3", "49,26"),
        95: ("3,14", "29,3", "51,14", "29,26"),
        75: ("3,14", "19,3", "35,11", "21,25"),
        60: ("27,14", "19,3", "35,11", "21,25"),
    }[tour]
    return _depot() | {
        "task": "F<=3min a & F<=3min b & F<=3min c",
        "regions": {"dock": [dock]} | {name: [cell] for name, cell in zip("abc", shelves, strict=True)},
        "battery": {"capacity": 120, "use": "time", "recharge": "dock"},
    }


def worker(cells: int = 40) -> Model:
    """Fetch within 2 minutes from the end of an aisle, two cells wide, in which a worker wanders, and come back."""
    last = 33 + cells // 2
    model = _depot()
    rows = [
        row[:34] + "@" * (last - 32) + row[last + 2 :] if y in (12, 15) else row
        for y, row in enumerate(model["grid"]["rows"])
    ]
    rows = [row[: last + 1] + "@" + row[last + 2 :] if y in (13, 14) else row for y, row in enumerate(rows)]
    return model | {
        "task": "!worker U<=2min (shelf & (!worker U dock))",
        "grid": model["grid"] | {"rows": rows},
        "regions": {"dock": ["3,14"], "aisle": [f"34..{last},13..14"], "shelf": [f"{last},13"]},
        "agents": {"worker": {"initial": "44,13", "wanders": "aisle", "stay": 0.5}},
    }
