"""Each section on a case that is worked by hand, and the errors that it gives."""

import json
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from PIL import Image

import bridge
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
SLIPPERY = {"forward": 0.9, "left": 0.05, "right": 0.05}
MAP = "image: floor.{}\nresolution: 0.5\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
LINE = {"initial": "0,0", "grid": {"rows": ["..G"], "legend": {"G": "goal"}, "cell_size": 0.5}}


def solved(**model):
    return bridge.solve(bridge.build(**model), exact=True)


def route_graph(write, *points):
    nodes = [
        {"properties": {"id": number}, "geometry": {"type": "Point", "coordinates": point}}
        for number, point in enumerate(points)
    ]
    edges = [
        {"properties": {"id": 100 + at, "startid": at, "endid": at + 1}, "geometry": {"type": "LineString"}}
        for at in range(len(points) - 1)
    ]
    return write("graph.geojson", json.dumps({"features": nodes + edges}))


@pytest.mark.parametrize(
    ("walls", "chance"), [("bounce", 1), ("avoid", Fraction(18, 19) ** 5), ("crash", Fraction(9, 10) ** 5)]
)
def test_walls_beside_a_walkway(walls, chance):
    grid = {"rows": [".....G", "WWWWWW"], "legend": {"G": "goal", "W": "walkway"}, "move": SLIPPERY, "walls": walls}
    solution = solved(task="!walkway U goal", initial="0,0", grid=grid)
    assert solution.exact == chance and solution.confirmed_by == "storm" and not solution.notes


def test_a_crash_is_all_that_is_seen_from_then_on_and_an_absorbing_cell_has_none():
    grid = {"rows": ["A.B"], "legend": {"A": "a", "B": "b"}, "move": SLIPPERY, "walls": "crash", "absorbing": ["b"]}
    solution = solved(task="F G (crashed & !a)", initial="1,0", grid=grid | {"absorbing": ["a", "b"]})
    assert solution.exact == Fraction(1, 10)
    robot = solved(task="F b", initial="a", grid=grid).strategy.controller()
    robot.step("0,0"), robot.step("0,0", {"crashed"}), robot.step("2,0")
    assert robot.status == "failed"
    assert "crashed" in set(solution.strategy.table()["observed"])


@pytest.mark.parametrize("engine", ["storm", "reference"])
def test_the_other_engines_take_waiting_and_crashes(engine):
    grid = LINE["grid"] | {"move": SLIPPERY, "walls": "crash"}
    problem = bridge.build(
        **LINE | {"grid": grid}, task="F G goal", wait=True, battery={"capacity": 9, "recharge": "goal"}
    )
    assert bridge.solve(problem, engine=engine).probability == pytest.approx(0.81)


def test_a_cell_with_no_move_waits_and_so_does_a_vertex_that_lacks_it():
    walled_in = solved(task="G a", initial="a", grid={"rows": ["A@."], "legend": {"A": "a"}, "walls": "avoid"})
    assert walled_in.strategy.controller().step("0,0") == "wait"
    motion = {"s": {"go": "t"}, "t": {"wait": "s"}}
    model = {"initial": "s", "motion": motion, "regions": {"s": ["s"]}, "durations": {"s": 10}}
    assert solved(**model, task="F[3s,3s] s", wait=True).exact == 1 and solved(**model, task="F[3s,3s] s").exact == 0
    assert solved(**model | {"durations": {"s": {"wait": 2, "go": 10}}}, task="F[3s,3s] s", wait=True).exact == 0
    assert solved(**model, task="F G !s", wait=True).exact == 0


@pytest.mark.parametrize(
    ("task", "read", "chance"),
    [
        ("F<=7s goal", "(F<=6s goal)", Fraction(896, 1000)),
        ("F<6 s goal", "(F<=4s goal)", Fraction(64, 100)),
        ("F<=0.1min goal", "(F<=6s goal)", Fraction(896, 1000)),
        ("F<=1/900h goal", "(F<=4s goal)", Fraction(64, 100)),
        ("F[0, 4.5s] goal", "(F<=4s goal)", Fraction(64, 100)),
        ("F=4s goal", "(F[4s,4s] goal)", Fraction(64, 100)),
        ("G>4s goal", "(G>=6s goal)", Fraction(896, 1000)),
        ("F<=3 goal", "(F<=3 goal)", Fraction(896, 1000)),
    ],
)
def test_a_window_in_time_holds_the_ticks_that_end_in_it(task, read, chance):
    grid = LINE["grid"] | {"move": {"forward": 0.8, "stay": 0.2}}
    solution = solved(**LINE | {"grid": grid}, task=task, speed=0.25)
    assert (solution.problem.task, solution.exact, solution.confirmed_by) == (read, chance, "storm")


def test_a_tick_that_is_no_decimal_survives_printing_and_a_unit_may_be_a_proposition():
    problem = bridge.build(**LINE, task="F<=4s goal", speed=0.3)
    assert problem.task == "(F<=10/3s goal)" == bridge.build(**LINE, task=problem.task, speed=0.3).task
    assert (
        bridge.build(**LINE, task="F<=4 s and F<=2 h U s", propositions=["s", "h"]).task
        == "((F<=4 s) & ((F<=2 h) U s))"
    )


def test_on_a_route_graph_each_edge_takes_its_own_time(write):
    model = {"initial": "0", "motion": route_graph(write, [0, 0], [0.6, 0], [20.6, 0]), "regions": {"goal": ["2"]}}
    with pytest.warns(bridge.Notice, match="as 1.2 s is to 2 s"):
        solution = solved(**model, task="F<=42s goal", speed=0.5)
    assert (solution.exact, solution.expected_steps) == (1, 2)
    assert solution.expected_seconds == solution.expected_cost == pytest.approx(42)
    assert solved(**model, task="F<=41.2s goal", speed=0.5, tick=0.2).exact == 1
    assert solved(**model, task="F<=41s goal", speed=0.5, tick=0.2).exact == 0
    priced = solved(**model, task="F goal", speed=0.5, durations={"0": {"1": {5: 0.5, 15: 0.5}}}, costs={"1": 7})
    assert (priced.expected_seconds, priced.expected_cost) == pytest.approx((50, 17))
    assert bridge.verify(priced.problem, priced).expected_seconds == pytest.approx(50)
    assert bridge.trade_off(priced.problem)[-1].expected_seconds == pytest.approx(50)
    assert solved(**model, task="F goal").expected_seconds is None


def test_the_quickest_way_is_taken():
    motion = {"s": {"short": "g", "long": "m"}, "m": {"on": "g"}, "g": {"wait": "g"}}
    durations = {"s": {"short": "1min"}, "m": {2: 0.5, 4: 0.5}}
    assert (
        solved(task="F g", initial="s", motion=motion, regions={"g": ["g"]}, durations=durations).expected_seconds == 4
    )


@pytest.mark.parametrize(
    ("battery", "least"),
    [
        ({"use": "cost"}, 5),
        ({"use": "cost", "resolution": 0.25}, 3.75),
        ({"use": "distance", "resolution": 0.25}, 3.75),
        ({"use": 0.3, "resolution": 0.2}, 0.8),
        ({"use": {"0": 2.5}, "resolution": 0.5}, 3.5),
    ],
)
def test_energy_by_distance_is_rounded_up_at_each_step(battery, least, write):
    model = {
        "task": "F goal",
        "initial": "0",
        "motion": route_graph(write, [0, 0], [1, 1], [3, 2]),
        "regions": {"goal": ["2"]},
    }
    assert [solved(**model, battery=battery | {"capacity": own}).exact for own in (least, least - 0.01)] == [1, 0]


def test_energy_by_time_uses_the_time_that_was_drawn():
    model = LINE | {"task": "F goal", "durations": {"0,0": {2: 0.75, 5: 0.25}}}
    for use in ("time", "cost"):
        assert solved(**model, battery={"capacity": 5, "use": use}).exact == Fraction(3, 4)
    with pytest.warns(bridge.Notice, match="multiples of 2.* as 1 is to 2"):
        assert solved(**model, battery={"capacity": 6, "use": "time", "resolution": 2}).exact == Fraction(3, 4)


def test_a_room_is_one_hiding_place():
    model = {
        "initial": "3,0",
        "grid": {"rows": ["." * 10] * 5},
        "regions": {"west": ["0..1,0..4"], "east": ["6..9,0..4"]},
    }
    facts = {"pallet": {"hidden_in": {"west": 0.3, "east": 0.5}}}
    chances = [solved(**model, facts=facts, task=f"F<={steps} pallet").exact for steps in (2, 3, 6, 7)]
    assert chances == [Fraction(tenths, 10) for tenths in (3, 5, 5, 8)]


@pytest.mark.parametrize(("radius", "chance"), [(0, 1), (0.49, 1), (0.5, Fraction(1, 2)), (1.2, 0)])
def test_an_agent_is_met_within_its_radius(radius, chance):
    agent = {"initial": {"1,1": 0.5, "3,1": 0.5}, "motion": {"1,1": "1,1", "3,1": "3,1"}, "radius": radius}
    grid = {"rows": ["..G@", "@.@."], "legend": {"G": "goal"}, "cell_size": 0.5}
    assert solved(task="!guard U goal", initial="0,0", grid=grid, agents={"guard": agent}).exact == chance


def test_an_agent_cannot_be_passed_by_swapping_places():
    agent = {"initial": "1,0", "motion": {"1,0": "0,0", "0,0": "0,0"}}
    assert solved(**LINE, task="!cart U goal", agents={"cart": agent}).exact == 0
    assert solved(**LINE, task='X "cart_0,0" & X X !cart', agents={"cart": agent}).exact == 1


def test_an_agent_takes_a_step_in_each_tick():
    light = {"initial": "red", "motion": {"red": {"red": 0.5, "green": 0.5}, "green": "green"}}
    assert solved(**LINE, task="X light_red", agents={"light": light}, durations={"0,0": 3}).exact == Fraction(1, 8)


def test_a_graph_keeps_its_metres(tmp_path):
    graph = nx.path_graph("ab")
    graph.add_node("a", x=0.0, y=0.0), graph.add_node("b", x=3.0, y=4.0)
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    listed = {"motion": {"a": {"go": "b"}, "b": {"go": "a"}}, "coordinates": {"a": [0, 0], "b": [3, 4]}}
    for source in ({"motion": graph}, {"motion": tmp_path / "graph.graphml"}, listed):
        solution = solved(**source, task="F goal", initial="a", regions={"goal": {"at": [3, 4]}}, speed=1)
        solution.strategy.save(tmp_path / "strategy.json")
        assert bridge.load_strategy(tmp_path / "strategy.json").world_to_cell(3, 4) == "b"
        assert solution.expected_seconds == 5


def test_a_function_model_gets_its_own_values_and_can_be_pickled():
    problem = bridge.build(
        task="F far & F odd",
        initial=(0, 0),
        motion=lambda at: {1: (min(at[0] + 1, 3), 0)},
        coordinates=lambda at: (2 * at[0], at[1]),
        regions=lambda at: ["far"] * (at[0] == 3) + ["odd"] * (at[0] % 2),
        costs=lambda at, stride: at[0] + stride,
        durations=lambda at: 10 if at == (1, 0) else None,
        speed=2,
    )
    solution = bridge.solve(pickle.loads(pickle.dumps(problem)))
    assert (solution.expected_cost, solution.expected_seconds) == pytest.approx((6, 12))
    assert problem.cell_to_world((3, 0)) == (6, 0)


@pytest.mark.parametrize("suffix", ["jpg", "gif", "tiff", "webp", "tga", "pcx", "sgi"])
def test_a_map_may_be_in_any_usual_format(suffix, write):
    grey = np.full((16, 16), 254, np.uint8)
    grey[:, :8] = 0
    path = write("floor.yaml", MAP.format(suffix))
    Image.fromarray(grey).save(path.with_suffix(f".{suffix}"))
    assert len(bridge.build(task="true", initial="15,15", grid={"map": path}).vertices) == 128


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("task: F<=7s a", "Give it `speed`, `durations` or `tick`"),
        ("tick: 2\ntask: F[3s,3.5s] a", "line 4: task, column 2: no step can end in this window"),
        ("tick: 2\ntask: F[3,9s] a", "'3' needs a unit"),
        ("tick: 2\ntask: F<=9sec a", "A time is like 90s"),
        ("tick: 0.01\ntask: F<=1h a", "limit of 50,000 ticks"),
        ("tick: 0", "line 3: `tick` is '0'"),
        ("wait: perhaps", "line 3: `wait` is 'perhaps'"),
        ("speed: 1", "line 3: `speed` needs metres"),
        ("speed: -1", "line 3: `speed` is '-1'"),
        ("durations: {a: {eastt: 3}}", "Did you mean 'east'"),
        ("durations:\n  a: {east: {1: 0.5, 2: 0.4}}", "line 4: the probabilities of the duration of action 'east'"),
        ("durations: {a: {east: [1, 2]}}", "has an interval"),
        ("durations: {a: {east: {soon: 1}}}", "'soon', which is not a number"),
        ("durations: {a: 1, '0,0': 2}", "differs from one that was given before"),
        ("durations: {a: 1e20}", "limit of 1,000,000,000 ticks"),
        ("battery: {capacity: 4, use: time}", "`use: time` needs"),
        ("battery: {capacity: 4, use: distance}", "`use: distance` needs metres"),
        ("battery: {capacity: 4, resolution: 0}", "`resolution` is '0'"),
        ("coordinates: {a: [0, 0]}", "are for a graph"),
        ("facts: {key: {hidden_in: {a: 0.1, '0..1,0': 0.1}}}", "shares '0,0' with another hiding place"),
        ("agents: {x: {initial: a}}", "line 3: agent 'x' needs either `motion` or `wanders`"),
        ("agents: {x: {wanders: a}}", "`initial` of agent 'x' is missing"),
        ("agents: {x: {wanders: a, initial: '1,0'}}", "outside where it wanders"),
        ("agents: {x: {wanders: b, initial: a}}", "'b' is no region"),
        ("agents: {x: {wanders: a, initial: a, stay: [0, 1]}}", "nature does not steer agents"),
        ("agents: {x: {wanders: a, initial: a, radius: 1}}", "`radius` needs metres"),
        ("agents: {x: {motion: {up: up}, initial: up, radius: 1}}", "not all of its states are vertices"),
        ("agents: {x: {motion: {up: upp}, initial: up}}", "Did you mean 'up'"),
        ("agents: {x: {motion: {up: {up: 0.5}}, initial: up}}", "sum to 0.5"),
        ("agents: {x: {motion: {up: up}, initial: up, stay: 1}}", "`stay` goes with `wanders`"),
        ("agents: {a: {wanders: a, initial: a}}", "'a' names an agent, and something else too"),
        ("agents: {x: {wanders: a, initial: a}}\ncycle: x", "`cycle` counts sightings"),
    ],
)
def test_bad_input_gets_a_located_error(text, words, write):
    path = write(
        "m.yaml", f"initial: a\ngrid: {{rows: [A.], legend: {{A: a}}}}\n{text}\n" + "task: F a" * ("task" not in text)
    )
    message = refusal(bridge.load, path)
    assert words in message and message.startswith(f"{path}, line ")


def test_what_cannot_read_the_time_or_the_agents_says_so(write, tmp_path):
    problem = bridge.build(**LINE, task="F<=3s goal", speed=0.5)
    assert "cannot read the time" in refusal(bridge.solve, problem, engine="storm")
    assert "no column" in refusal(bridge.solve(problem).strategy.table)
    assert "Use bounce, avoid or crash" in refusal(
        bridge.build, **LINE | {"grid": {"rows": ["."], "walls": "soft"}}, task="true"
    )
    model = write("m.prism", "mdp\nmodule m\n x:[0..1];\n [] true -> (x'=1);\nendmodule\n")
    assert "a model checker's model" in refusal(bridge.build, motion=model, task="F x=1", wait=True)
    uncertain = LINE | {"grid": LINE["grid"] | {"move": {"forward": [0.8, 0.9], "stay": [0.1, 0.2]}}}
    problem = bridge.build(**uncertain, task="F<=3s goal", durations={"0,0": {1: 0.5, 2: 0.5}})
    assert "--folded" in refusal(bridge.write_export, problem, tmp_path / "m.pm")
    assert bridge.write_export(problem, tmp_path / "m.pm", folded=True)
    assert "window in time" in refusal(bridge.write_export, problem, tmp_path / "m.hoa")


@pytest.mark.parametrize("east", [0, 5_000_000, 9_000_000])
def test_coordinates_far_from_the_origin_add_no_tick(east):
    for tenths in range(10):
        places = {"s": [(10 * east + tenths) / 10, 0], "g": [(10 * east + tenths + 3) / 10, 0]}
        problem = bridge.build(
            task="F<=1s (goal & post)",
            initial="s",
            motion={"s": {"go": "g"}, "g": {"wait": "g"}},
            regions={"goal": ["g"]},
            coordinates=places,
            speed=0.3,
            agents={"post": {"initial": "s", "motion": {"s": "s"}, "radius": 0.3}},
        )
        assert bridge.solve(problem, confirm=False).probability == 1
