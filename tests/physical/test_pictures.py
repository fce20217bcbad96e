"""A picture shows what the strategy does."""

import itertools

import numpy as np
import pytest
from PIL import Image

import bridge
from bridge.model.grid import STEPS
from bridge.report import picture
from bridge.report.scene import Scene
from tests.physical.test_reading import MAP, SLIPPERY
from tests.physical.test_reasons import model, solved
from tests.report.test_report import in_browser, needs_chromium

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
CROSSING = model(
    "!cart U<=9s a",
    "@@.@@ D...A @@.@@",
    tick=1,
    wait=True,
    walls="avoid",
    agents={"cart": {"initial": "2,1", "wanders": ["2,0..2"], "stay": 0.5}},
)


@pytest.fixture
def figure_of(monkeypatch, tmp_path):
    def drawn(solution):
        figures = []
        monkeypatch.setattr(picture, "figure_bytes", lambda figure, *_: figures.append(figure) or b"")
        solution.save_picture(tmp_path / "map.png")
        return figures[0]

    return drawn


def texts(figure):
    return [text.get_text() for text in [*figure.axes[0].texts, *figure.legends[0].texts] if text.get_text()]


def test_waiting_and_pushing_are_marked_with_their_time(figure_of):
    pushing = solved(model("!hazard U a", "DA HH", move=SLIPPERY))
    assert [stop.text for stop in Scene(pushing, 0).stops] == ["pushes north 20.0 steps"]
    shown = texts(figure_of(solved(model("F G<=3s a", "D.. .A. ...", wait=True, tick=0.5))))
    assert "waits 3.0 s" in shown
    assert "where cart may start" in texts(figure_of(solved(CROSSING)))


def test_a_probability_of_zero_has_no_route(figure_of):
    solution = solved(model("F<=2 a", "D...A"))
    assert not len(Scene(solution, 0).route) and "start" in texts(figure_of(solution))


def test_the_arrows_of_a_stage_agree_with_its_route():
    """With time to spare, the robot would go round the hazard."""
    scene = Scene(
        solved(model("!b U<=4 a", "D...A .....", observations={"2,0": {"b": 0.1}}, move={"forward": 0.9, "stay": 0.1})),
        0,
    )
    places = scene.positions[scene.route]
    for (here, there), vertex, number in zip(itertools.pairwise(places), scene.route, scene.route_stages, strict=False):
        action = scene.motion.actions[scene.motion.choice_action[scene.stages[number].choice[vertex]]]
        assert tuple(there - here) == STEPS[action]


def test_a_keepout_zone_is_told_from_a_wall(write, figure_of):
    for name, row in (("floor", [254, 254, 254, 0]), ("mask", [254, 254, 0, 0])):
        path = write(f"{name}.yaml", MAP.format("png").replace("floor", name))
        Image.fromarray(np.array([row], dtype=np.uint8)).save(path.with_suffix(".png"))
    grid = {"map": path.with_name("floor.yaml"), "keepout": path}
    figure = figure_of(solved({"task": "F a", "initial": "0,0", "grid": grid, "regions": {"a": ["1,0"]}}))
    colours = np.asarray(figure.axes[0].images[0].get_array())[0]
    assert "keepout zone" in texts(figure) and not np.allclose(colours[2], colours[3])


def test_each_node_has_its_name_and_no_labels_overlap(figure_of):
    names = [f"n{number}" for number in range(80)]
    motion = {name: {"on": following} for name, following in itertools.pairwise([*names, "n0"])}
    points = {name: [at % 10, at // 10] for at, name in enumerate(names)} | {"n1": [0, 0]}
    regions = {"dock": ["n11"], "charger": ["n12"], "reception": ["n11", "n12"]}
    figure = figure_of(
        solved({"task": "F dock", "initial": "n0", "motion": motion, "coordinates": points, "regions": regions})
    )
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert {*names, *regions} <= set(texts(figure))
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_report_tells_of_its_progress_and_plots_in_seconds(tmp_path):
    activities = []
    solved(CROSSING | {"tick": 1.5}).save_report(tmp_path / "report.html", progress=activities.append)
    assert {"finding where runs fail", "plotting the chance against the deadline: point 2"} <= set(activities)
    assert "this model's, 9 s" in (tmp_path / "report.html").read_text()


@needs_chromium
def test_the_page_plays_a_run_with_its_agents_and_its_time(tmp_path):
    solution = solved(CROSSING)
    solution.save_report(tmp_path / "report.html", seed=1)
    script = 'showStep(2);\n[byId("status").textContent, document.querySelector("tr.now").cells[3].textContent]'
    status, time = in_browser(tmp_path / "report.html", script)
    step = bridge.simulate(solution.problem, solution, seed=1).trace.iloc[2]
    assert f"cart is at {step['agent cart']}" in status and time == "2 s"
