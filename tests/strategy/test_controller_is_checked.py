"""`verify` checks all that a controller reads from the file, and a controller's status is true."""

import json

import pytest

import bridge
from bridge.proof import storage
from tests.support import ROOT, case, refusal

ENDS = {"g": {"wait": "g"}, "x": {"wait": "x"}}
TWO_TRIES = {"s": {"go": {"g": 0.5, "t": 0.5}}, "t": {"go": {"g": 0.5, "x": 0.5}}} | ENDS


def corridor(row):
    grid = {"rows": [row], "legend": {"S": "start", "A": "a", "B": "b"}}
    return bridge.build(task="F (a & F b)", initial="start", grid=grid, observations={"1,0": {"dust": 0.5}})


def to_goal(motion, task="F goal"):
    return bridge.build(task=task, initial="s", motion=motion, observations={"g": ["goal"]})


def every_chance(value):
    return lambda rows: [[value if chance is not None else None for chance in row] for row in rows]


@pytest.mark.parametrize("with_certificate", [False, True])
@pytest.mark.parametrize(
    ("problem", "key", "change", "words"),
    [
        (lambda: to_goal(TWO_TRIES), "chances", every_chance(1.0), "would give the chance 1"),
        (lambda: to_goal(TWO_TRIES), "chances", every_chance(0.25), "would give the chance 0.25"),
        (lambda: to_goal(TWO_TRIES), "chances", every_chance(-1.0), "would say `failed`"),
        (lambda: corridor("S.A.B"), "chances", lambda rows: [[1.0] * 5] * len(rows), "not evaluated at"),
        (lambda: corridor("S.A.B"), "sight_of", lambda old: old[1:] + old[:1], "differ on whether"),
        (lambda: corridor("S.A.B"), "sights", lambda old: [sight[::-1] for sight in old], "differ on whether"),
        (lambda: corridor("S.A.B"), "regions", lambda _: ["start", "a"], "would not fill in"),
        (lambda: corridor("S.A.B"), "propositions", lambda _: ["start", "a", "b"], "would refuse 'dust'"),
        (lambda: to_goal(TWO_TRIES), "acceptance", lambda _: [[0, 1]], "`status` would be false"),
    ],
)
def test_a_changed_file_fails(problem, key, change, words, with_certificate, tmp_path, monkeypatch):
    solution, path, proof = bridge.solve(problem(), confirm=False), tmp_path / "s.json", tmp_path / "proof.npz"
    solution.strategy.save(path)
    solution.save_certificate(proof)
    options = {"certificate": proof} if with_certificate else {}
    assert bridge.verify(solution.problem, path, **options).passed
    fields = json.loads(path.read_text())
    path.write_text(json.dumps(fields | {key: change(fields[key])}))
    # A forger can change the certificate's digest of the strategy too.
    monkeypatch.setattr("bridge.commands.verify.identity_of", lambda _: storage.load(proof).subject.strategy)
    checked = bridge.verify(solution.problem, path, **options)
    assert not checked.passed and words in checked.message


def test_on_another_model_the_regions_must_be_where_the_controller_has_them():
    strategy = bridge.solve(corridor("S.A.B")).strategy
    assert "fills its regions in itself" in refusal(bridge.verify, corridor("S..AB"), strategy, other_model=True)


def test_verify_says_what_was_allowed_to_be_given_up(tmp_path):
    solution = bridge.solve(case("hazard-10"), give_up=0.01, confirm=False)
    solution.save_certificate(tmp_path / "proof.npz")
    checked = bridge.verify(solution.problem, solution, certificate=tmp_path / "proof.npz")
    assert checked.passed and checked.to_dict()["give_up"] == 0.01 and "give up 0.01" in checked.message


@pytest.mark.parametrize("task", ["F goal", "G F goal"])
@pytest.mark.parametrize("route", ["", "s", "st", "stx", "stg", "sgg"])
def test_a_restored_controller_stands_where_it_stood(task, route, tmp_path):
    strategy = bridge.solve(to_goal(TWO_TRIES, task), confirm=False).strategy
    robot, restarted = strategy.controller(fill_in=True), strategy.controller()
    for vertex in route:
        robot.step(vertex)
    robot.save(tmp_path / "memory.json")
    restarted.restore(tmp_path / "memory.json")
    assert (restarted.status, restarted.chance, restarted.on_plan) == (robot.status, robot.chance, True)
    assert restarted.status == {"x": "failed", "g": "done" if task == "F goal" else "secured"}.get(
        route[-1:], "running"
    )


@pytest.mark.parametrize(
    ("task", "moves", "status"),
    [
        ("F goal", {"wait": "s", "go": {"g": [0, 0.9], "s": [0.1, 1]}}, "running"),
        ("G !goal", {"go": {"g": [0, 0.9], "s": [0.1, 1]}}, "running"),
        ("G !goal", {"go": {"g": [0.1, 0.9], "s": [0.1, 0.9]}}, "failed"),
        ("F goal", {"go": {"x": [0, 0.9], "s": [0.1, 1]}}, "failed"),
    ],
)
def test_failed_is_said_only_where_no_nature_lets_the_robot_succeed(task, moves, status):
    robot = bridge.solve(to_goal({"s": moves} | ENDS, task)).strategy.controller()
    robot.step("s")
    assert (robot.status, robot.chance) == (status, 0)


@pytest.mark.parametrize("with_certificate", [False, True])
@pytest.mark.parametrize(
    ("change", "words"), [({"positions": [[3, 0], [0, 0]]}, "differ on where"), ({"frame_id": "odom"}, "frame 'odom'")]
)
def test_the_robot_steers_by_the_models_coordinates(change, words, with_certificate, write, tmp_path):
    nodes = [
        {
            "type": "Feature",
            "properties": {"id": n, "frame": "map"},
            "geometry": {"type": "Point", "coordinates": [3 * n, 0]},
        }
        for n in (0, 1)
    ]
    edges = [
        {
            "type": "Feature",
            "properties": {"id": 2 + n, "startid": n, "endid": 1 - n},
            "geometry": {"type": "LineString"},
        }
        for n in (0, 1)
    ]
    graph = write("route.geojson", json.dumps({"type": "FeatureCollection", "features": nodes + edges}))
    problem = bridge.build(task="F goal", initial="0", motion=graph, observations={"1": ["goal"]})
    solution, path, proof = bridge.solve(problem, confirm=False), tmp_path / "s.json", tmp_path / "proof.npz"
    solution.strategy.save(path)
    solution.save_certificate(proof)
    options = {"certificate": proof} if with_certificate else {}
    assert bridge.verify(problem, path, **options).passed
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    checked = bridge.verify(problem, path, **options)
    assert not checked.passed and words in checked.message


def test_a_released_failed_that_a_helpful_nature_could_undo_gets_a_remark():
    model = ROOT / "tests" / "strategy" / "released" / "certificate-1" / "sightings.yaml"
    for options in ({}, {"certificate": model.with_suffix(".npz")}):
        checked = bridge.verify(model, model.with_suffix(".json"), **options)
        assert checked.passed and "only against the worst nature" in checked.message
    assert "worst nature" not in bridge.verify(model, bridge.solve(model)).message


@pytest.mark.parametrize(("limit", "fine"), [(0.3, False), (0.1 + 0.2, True)])
def test_a_failed_certificate_on_limits_that_were_once_rounded_says_so(limit, fine, tmp_path):
    solution = bridge.solve(to_goal({"s": {"go": {"g": [0.5, 1], "x": [0, limit]}}} | ENDS))
    stored = solution.certificate
    stored.upper.values.high[2:] *= 0.5
    (tmp_path / "proof.npz").write_bytes(storage.dumps(stored))
    checked = bridge.verify(solution.problem, solution, certificate=tmp_path / "proof.npz")
    assert not checked.passed and ("Solve again" in checked.message) == fine


def test_a_file_that_fills_in_no_regions_as_version_1_did_says_so(tmp_path):
    solution, path = bridge.solve(corridor("S.A.B"), confirm=False), tmp_path / "s.json"
    solution.strategy.save(path)
    assert "regions" not in bridge.verify(solution.problem, path).message
    path.write_text(json.dumps(json.loads(path.read_text()) | {"acceptance": None, "regions": []}))
    assert "tell it when it is in 'a', 'b'" in bridge.verify(solution.problem, path).message
