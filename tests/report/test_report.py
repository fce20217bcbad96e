import html
import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from PIL import Image

import bridge
from bridge.commands.reasons import impossible_parts
from bridge.ltl.printers import to_readable
from bridge.report.scene import Scene
from tests.support import case, refusal

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")
HOSTILE = "</script><img src=x onerror=alert(1)> $\\frac$"


def scene_of(problem):
    return Scene(bridge.solve(problem, engine="folded"), seed=0)


def hostile_solution():
    motion = {HOSTILE: {HOSTILE: {"end": 0.5, "<b>": 0.5}}, "end": {"wait": "end"}, "<b>": {"wait": "<b>"}}
    return bridge.solve(bridge.build(task='F "<!--"', initial=HOSTILE, motion=motion, observations={"end": ["<!--"]}))


def in_browser(path, script):
    """The value of a script's last line, run after the page's own, and any errors that the page threw."""
    page = path.read_text().replace(
        "<body>", "<body><script>const errors = []; onerror = (e) => errors.push(e);</script>"
    )
    *steps, last = script.strip().splitlines()
    probe = f"<script>{''.join(steps)}; document.body.dataset.probe = JSON.stringify([{last}, errors]);</script>"
    path.write_text(page.replace("</body>", f"{probe}</body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={path.parent / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", path.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    value, errors = json.loads(html.unescape(re.search(r'data-probe="([^"]*)"', dom)[1]))
    assert errors == []
    return value


def test_losses_are_ranked_and_add_up():
    problem = case("sensors-8")
    found = scene_of(problem).losses
    survive = 0.9975**4
    assert [problem.vertices[loss.vertex] for loss in found] == [f"l{n}" for n in range(1, 7)]
    assert [loss.probability for loss in found] == pytest.approx([survive**n * (1 - survive) for n in range(6)])
    assert all(cause.text.startswith("it sees") for cause in scene_of(problem).causes)


@pytest.mark.parametrize(("name", "vertex", "lost"), [("react", "ditch", 0.18), ("haddad-monmege-100", "x200", 0.3)])
def test_a_trap_is_named_as_the_place_of_loss(name, vertex, lost):
    (cause,) = scene_of(case(name)).causes
    assert (cause.place, cause.probability) == (vertex, pytest.approx(lost)) and "no way leads on to" in cause.text


def test_the_impossible_part_of_a_task_is_singled_out():
    for name, task, core in (
        ("round-robin", "G F a & F b & G (!b & F a)", ["F b", "G !b"]),
        ("one-vertex", "G F ping & F fire", ["F fire"]),
    ):
        assert list(map(to_readable, impossible_parts(case(name, task=task)))) == core


def test_stages_come_in_the_order_of_the_route_and_a_flat_chance_is_not_the_colour():
    regions = {"drop": ["0,9"], "pick": ["9,0"]}
    scene = scene_of(
        bridge.build(task="F (pick & F drop)", initial="0,0", grid={"rows": ["." * 10] * 10}, regions=regions)
    )
    assert [stage.description for stage in scene.stages] == ["F (pick & F drop)", "F drop"]
    assert scene.route[[0, 9, -1]].tolist() == [0, 9, 90] and scene.route_stages[[8, 9]].tolist() == [0, 1]
    assert scene.shading(scene.stages[0]).title == "expected steps to go" and scene.shading(scene.stages[0]).values[
        0
    ] == pytest.approx(27)
    assert len({place.colour for place in scene.places}) == 2


def test_a_clock_makes_no_stages_of_its_own():
    assert [stage.description for stage in scene_of(bridge.example("deadline", task="F<=30 goal")).stages][:2] == [
        "F<=29 goal",
        "goal",
    ]


def test_stages_say_what_remains_and_hold_the_chances():
    first, second = scene_of(case("hazard-10")).stages
    assert first.description == "!hazard U (pickup & (!hazard U dropoff))"
    assert "dropoff" in second.description and "pickup" not in second.description
    assert first.chance[0] == pytest.approx(0.66368, abs=1e-5)
    patrol = [stage.description.partition(": ")[2] for stage in scene_of(case("round-robin")).stages]
    assert sorted(patrol) == ["until it sees a", "until it sees b"]


@pytest.mark.parametrize(
    ("name", "task", "engine", "words"),
    [
        ("impossible", None, "auto", "Why it is 0"),
        ("react", None, "storm", "Why it is not 1"),
        ("first-observation", "a", "reference", "first observation decides"),
        ("one-vertex", None, "auto", "Confirmed by"),
    ],
)
def test_a_report_is_one_file_with_the_right_sections(name, task, engine, words, tmp_path):
    solution = bridge.solve(case(name, task=task), engine=engine)
    solution.save_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert words in page and not re.search(r"https?:|\bsrc=|@import", page)
    assert "<img" in solution._repr_html_()


@needs_chromium
@pytest.mark.parametrize("name", ["surveillance", "safety"])
def test_the_page_draws_steps_and_switches_stage(name, tmp_path):
    problem, path = bridge.example(name), tmp_path / "report.html"
    solution = bridge.solve(problem)
    solution.save_report(path, trade_off=bridge.trade_off(problem, points=2) if name == "surveillance" else (), seed=3)
    row, changed, colours = in_browser(
        path,
        """
        byId("next").click(); byId("next").click(); byId("next").click(); byId("back").click();
        const before = canvas.toDataURL();
        const row = [...document.querySelector("tr.now").cells].map((cell) => cell.textContent);
        byId("stage").selectedIndex = 1; byId("stage").dispatchEvent(new Event("change"));
        const changed = before !== canvas.toDataURL();
        for (const id of ["zoom-in", "zoom-out", "fit", "play", "play"]) byId(id).click();
        document.querySelector("[data-vertex]")?.click();
        [row, changed, new Set(new Uint32Array(pen.getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size]
        """,
    )
    step = bridge.simulate(problem, solution.strategy, seed=3).trace.iloc[2]
    assert (row[0], row[1], row[4]) == ("2", step["vertex"], step["action"])
    assert changed and colours > 50


@needs_chromium
def test_hostile_names_stay_text_in_the_page(tmp_path):
    hostile_solution().save_report(tmp_path / "report.html")
    script = '[document.querySelectorAll("img, b").length, byId("log").rows[0].cells[1].textContent]'
    assert in_browser(tmp_path / "report.html", script) == [0, HOSTILE]


def test_pictures_and_the_notebook_display(tmp_path):
    solution = hostile_solution()
    solution.save_picture(tmp_path / "map.svg")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")
    assert "<!--" not in solution._repr_html_() and "&lt;!--" in solution._repr_html_()
    bridge.solve(case("frozen-lake")).save_picture(tmp_path / "map.png")
    with Image.open(tmp_path / "map.png") as image:
        assert len(image.getcolors(2**24)) > 50
    assert "--stage" in refusal(solution.save_picture, tmp_path / "map.png", stage=9)


def test_without_matplotlib(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    solution = bridge.solve(case("tie"))
    assert "[plots]" in refusal(solution.save_picture, tmp_path / "map.png")
    assert "0.5" in solution._repr_html_() and "<img" not in solution._repr_html_()
