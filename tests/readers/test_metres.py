import itertools
import json
import math
import random

import numpy as np
import pytest
from PIL import Image

import bridge
from bridge.robot.protocol import answers
from tests.support import refusal, seeds

HALL = ["....#....", "....#....", ".........", "....#....", "....#...."]


def save_map(folder, name, rows, resolution=0.5, origin=(-1, 2, 0), **more):
    shades = {".": 254, "#": 0, "?": 205}
    Image.fromarray(np.array([[shades[c] for c in row] for row in rows], dtype=np.uint8)).save(folder / f"{name}.pgm")
    settings = {"image": f"{name}.pgm", "resolution": resolution, "origin": origin, "negate": 0}
    (folder / f"{name}.yaml").write_text(json.dumps(settings | {"occupied_thresh": 0.65, "free_thresh": 0.196} | more))
    return folder / f"{name}.yaml"


def hall(folder, regions=None, **grid):
    regions = {"dock": {"at": [-0.3, 3.3]}, "shelf": {"box": [[2.5, 3], [3, 3.5]]}} | (regions or {})
    return bridge.build(
        task="F shelf", initial="dock", grid={"map": save_map(folder, "hall", HALL), **grid}, regions=regions
    )


@pytest.mark.parametrize(
    ("shape", "cells"),
    [
        ({"at": [-0.9, 2.1]}, {"0,4"}),
        ({"at": [-0.25, 3.25], "radius": 0.5}, {"1,2", "0,2", "2,2", "1,1", "1,3"}),
        ({"box": [[1.75, 4.5], [0.6, 4]]}, {"3,0", "5,0"}),
        ({"polygon": [[-0.75, 2.25], [0.25, 2.25], [-0.75, 3.25]]}, {"0,4", "1,4", "2,4", "0,3", "1,3", "0,2"}),
        (["0..1,0", "dock"], {"0,0", "1,0", "1,2"}),
    ],
)
def test_a_region_holds_the_cells_whose_centres_it_holds(shape, cells, tmp_path):
    problem = hall(tmp_path, {"here": shape})
    assert {problem.vertices[vertex] for vertex in problem.regions["here"]} == cells


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"at": [1.25, 4.25]}, "inside a wall"),
        ({"at": [20, 3.25]}, "off the map. The nearest free place is [3.25, 3.25]"),
        ({"box": [[0, 3], [0.1, 3.1]]}, "too small"),
        (["4,0"], "such as '3,0'"),
        ({"box": [1, 2]}, "malformed"),
    ],
)
def test_a_region_with_no_cell_is_named_with_the_nearest_free_place(shape, words, tmp_path):
    message = refusal(hall, tmp_path, {"lost": shape})
    assert "lost" in message and words in message


def test_the_controller_fills_in_regions_and_snaps_to_a_free_cell(tmp_path):
    strategy = bridge.solve(hall(tmp_path)).strategy
    robot = strategy.controller()
    robot.step((7, 2))
    assert robot.status == "done"
    assert strategy.world_to_cell(1.05, 4.25, tolerance=0.1) == "3,0"
    near, deep = map(json.loads, answers(strategy, [b'{"position": [1.05, 3.6]}', b'{"position": [1.25, 4.25]}'], None))
    assert near["status"] == "secured" and "blocked" in deep["error"]
    assert "blocked" in refusal(strategy.world_to_cell, 1.2, 4.25, tolerance=0.1)


def test_a_radius_that_closes_the_door_is_given_as_the_reason(tmp_path):
    assert bridge.solve(hall(tmp_path, robot_radius=0.25)).probability == 1
    solution = bridge.solve(hall(tmp_path, robot_radius=0.26))
    assert solution.upper == 0 and "robot_radius" in solution.notes[0]


@seeds(8)
def test_a_cell_is_blocked_just_if_its_disc_overlaps_a_blocked_pixel(seed, tmp_path):
    rng = random.Random(seed)
    rows = ["".join("#" if rng.random() < 0.02 else "." for _ in range(18)) for _ in range(12)]
    size, radius = rng.choice([1, 2, 3]), rng.uniform(2.2, 2.9)
    walls = [(x + 0.5, 11.5 - y) for y, row in enumerate(rows) for x, pixel in enumerate(row) if pixel == "#"]

    def is_free(column, row):
        x, y = (column + 0.5) * size, 12 - (row + 0.5) * size
        return all(math.hypot(max(abs(x - a) - 0.5, 0), max(abs(y - b) - 0.5, 0)) >= radius for a, b in walls)

    free = [cell for cell in itertools.product(range(18 // size), range(12 // size)) if is_free(*cell)]
    grid = {"map": save_map(tmp_path, "m", rows, 1, (-50, 0, 0)), "cell_size": size, "robot_radius": radius}
    assert set(bridge.build(task="true", initial=free[0], grid=grid).vertices) == {f"{x},{y}" for x, y in free}


def test_a_mask_has_its_own_origin_and_resolution_and_unknown_pixels_do_nothing(tmp_path):
    mask = save_map(tmp_path, "mask", ["#?"], resolution=1, origin=(-1, 3.5, 0))
    assert set(hall(tmp_path).vertices) - set(hall(tmp_path, keepout=mask).vertices) == {"0,0", "1,0", "0,1", "1,1"}


def test_a_start_that_may_have_been_meant_in_metres_gets_a_notice(tmp_path):
    with pytest.warns(bridge.Notice, match=r"is a cell, at \[0.25, 2.75\] m"):
        bridge.build(task="true", initial="2,3", grid={"map": save_map(tmp_path, "hall", HALL)})


def test_maps_from_other_computers_and_tools(tmp_path):
    grid = {"map": save_map(tmp_path, "m", [".."], image="C:\\maps\\m.pgm")}
    with pytest.warns(bridge.Notice, match="beside this file"):
        assert len(bridge.build(task="true", initial="0,0", grid=grid).vertices) == 2
    assert "yaw" in refusal(
        bridge.build, task="true", initial="0,0", grid={"map": save_map(tmp_path, "m", ["."], origin=(0, 0, "-nan"))}
    )
    Image.fromarray(np.array([[(254, 254, 254), (205, 206, 205)]], dtype=np.uint8)).save(tmp_path / "colour.png")
    assert bridge.build(
        task="true", initial="0,0", grid={"map": save_map(tmp_path, "m", ["."], image="colour.png")}
    ).vertices == ("0,0",)


def route_graph(write, **last):
    nodes = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": at}}
        for n, at in enumerate([[0, 0], [3, 4], [6, 0]])
    ]
    ends = [
        {"startid": 0, "endid": 1},
        {"startid": 1, "endid": 2},
        {"startid": 2, "endid": 0},
        {"startid": 0, "endid": 2} | last,
    ]
    edges = [{"properties": {"id": 9, "cost": 0} | own, "geometry": {"type": "LineString"}} for own in ends]
    motion = write("routes.geojson", json.dumps({"features": nodes + edges}))
    return bridge.build(task="F end", initial=0, motion=motion, regions={"end": {"at": [6, 0.2], "radius": 0.5}})


def test_an_edge_of_a_route_graph_costs_its_length_unless_its_cost_is_fixed(write):
    assert bridge.solve(route_graph(write, cost=50)).expected_cost == pytest.approx(6)
    assert bridge.solve(route_graph(write, cost=50, overridable=False)).expected_cost == pytest.approx(10)
    assert "no node" in refusal(route_graph, write, endid=7)


def test_the_map_can_be_seen_before_solving(cli, tmp_path, write):
    save_map(tmp_path, "hall", HALL)
    write("m.yaml", "initial: dock\ngrid: {map: hall.yaml}\nregions: {dock: {at: [0, 3]}}")
    assert cli("draw", "m.yaml", "-o", "m.svg").code == 0
    assert all(words in (tmp_path / "m.svg").read_text() for words in ("dock", "x (m)"))
