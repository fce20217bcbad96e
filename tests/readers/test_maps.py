import math

import numpy as np
import pytest
from PIL import Image

import bridge
from tests.support import refusal

MOVINGAI = "type octile\nheight 2\nwidth 4\nmap\n.G@O\nSTW.\n"
ROS = {
    "image": "floor.png",
    "resolution": 0.5,
    "origin": "[-1, 2, 0]",
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def on_map(path, **grid):
    return bridge.build(task="true", initial="0,0", grid={"map": path, **grid})


@pytest.fixture
def ros(write, tmp_path):
    def make(pixels, dtype=np.uint8, **settings):
        settings = ROS | settings
        Image.fromarray(np.array(pixels, dtype=dtype)).save(tmp_path / settings["image"])
        return write("floor.yaml", "".join(f"{key}: {value}\n" for key, value in settings.items()))

    return make


@pytest.mark.parametrize("saved", [MOVINGAI, MOVINGAI.upper().replace("\n", " \r\n\r\n").encode("utf-16")])
def test_movingai_terrain(write, saved):
    assert on_map(write("floor.map", saved)).vertices == ("0,0", "1,0", "0,1", "3,1")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("height 2", "height 3", "2 rows follow"),
        ("STW.", "STW", "line 6: row 1 has 3 cells"),
        ("STW.", "S?W.", "line 6: cell \"1,1\" is '?'"),
        ("type octile\n", "", "four lines"),
        ("width 4", "width 400000000", "the limit is"),
    ],
)
def test_faulty_movingai_maps(write, old, new, words):
    assert words in refusal(on_map, write("floor.map", MOVINGAI.replace(old, new)))


@pytest.mark.parametrize(
    ("pixels", "settings", "free"),
    [
        ([254, 206, 205, 100, 0], {}, [0, 1]),
        ([254, 206, 205, 100, 0], {"image": "floor.pgm"}, [0, 1]),
        ([0, 49, 50, 254], {"negate": "true"}, [0, 1]),
        ([255, 254], {"free_thresh": 0}, [0]),
        ([0, 1, 100, 255], {"mode": "raw"}, [0]),
        ([255, 204, 203], {"mode": "scale", "free_thresh": 0.199}, [0, 1]),
        ([(254, 255), (254, 254)], {}, [0]),
        ([(255, 255, 255), (0, 0, 255), (250, 250, 240)], {}, [0, 2]),
        ([65535, 255], {"dtype": np.uint16}, [0]),
    ],
)
def test_ros_pixels(ros, pixels, settings, free):
    assert on_map(ros([pixels], **settings)).vertices == tuple(f"{x},0" for x in free)


def test_a_plain_pgm_with_a_comment_and_a_small_maximum(ros, write):
    path = ros([[0]], image="floor.pgm")
    write("floor.pgm", "P2\n# made by hand\n3 1\n15\n15 0 14\n")
    assert on_map(path).vertices == ("0,0", "2,0")


def test_unknown_grey_that_becomes_free_gets_a_notice(ros):
    with pytest.warns(bridge.Notice, match="205.*0.196"):
        assert len(on_map(ros([[254, 205]], free_thresh=0.25)).vertices) == 2


def test_world_coordinates_start_at_the_bottom_left_and_survive_saving(ros, tmp_path):
    problem = on_map(ros([[254, 254, 0], [254, 254, 254]]))
    bridge.solve(problem).strategy.save(tmp_path / "strategy.json")
    for holder in (problem, bridge.load_strategy(tmp_path / "strategy.json")):
        assert holder.cell_to_world("0,1") == (-0.75, 2.25)
        assert holder.world_to_cell(-0.4, 2.9) == "1,0"
        assert "blocked" in refusal(holder.world_to_cell, 0.2, 2.9)
        assert "off the map" in refusal(holder.world_to_cell, -1.01, 2.1)


def test_a_turned_map(ros):
    problem = on_map(ros([[254, 254]], origin=f"[0, 0, {math.pi / 2}]"))
    assert problem.cell_to_world("1,0") == pytest.approx((-0.25, 0.75))
    assert problem.world_to_cell(-0.25, 0.75) == "1,0"


@pytest.mark.parametrize(("size", "free"), [(1, ("0,1", "0,2", "1,2")), (0.75, ("0,1", "0,2", "0,3", "1,3", "2,3"))])
def test_a_coarse_cell_is_free_only_if_all_of_it_is(ros, size, free):
    pixels = np.full((5, 5), 254)
    pixels[1:3, 2:4] = 0
    problem = bridge.build(task="true", initial=free[0], grid={"map": ros(pixels), "cell_size": size})
    assert problem.vertices == free
    assert problem.cell_to_world(free[0])[0] == -1 + size / 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mode": "trinery"}, "'trinary'"),
        ({"origin": "[0, 0]"}, "three numbers"),
        ({"resolution": 0}, "positive"),
        ({"negate": ""}, "missing"),
    ],
)
def test_faulty_ros_settings(ros, settings, words):
    message = refusal(on_map, ros([[254]], **settings))
    assert "floor.yaml, line" in message and words in message


@pytest.mark.parametrize(
    ("image", "words"),
    [(b"P5\n4 4\n255\nab", "not a whole"), (b"P5\n9000 9000\n255\n", "limit"), (b"P5\n90000 90000\n255\n", "limit")],
)
def test_damaged_and_huge_images(ros, write, image, words):
    path = ros([[254]], image="floor.pgm")
    write("floor.pgm", image)
    assert words in refusal(on_map, path)
