import json
import subprocess
import sys

import pytest

import bridge
from tests.support import CASES, ROOT, case, refusal


@pytest.fixture(scope="module")
def react():
    return bridge.solve(case("react"), engine="folded").strategy


@pytest.fixture
def edited(react, tmp_path):
    def edit(**changes):
        path = tmp_path / "strategy.json"
        react.save(path)
        fields = json.loads(path.read_text())
        path.write_text(json.dumps(fields | {key: change(fields[key]) for key, change in changes.items()}))
        return path

    return edit


@pytest.mark.parametrize("engine", ["folded", "storm", "reference"])
def test_the_strategy_reacts_to_the_warning(engine):
    strategy = bridge.solve(case("react"), engine=engine).strategy
    action, memory = strategy.decide(strategy.initial_memory, "start", set())
    assert action == "go"
    assert [strategy.decide(memory, "fork", seen)[0] for seen in ({"warning"}, [], ("warning",))] == [
        "detour",
        "straight",
        "detour",
    ]
    rules = strategy.table().query("vertex == 'fork' and memory == @memory")
    assert dict(zip(rules["observed"], rules["action"], strict=True)) == {"warning": "detour", "!warning": "straight"}


def test_a_patrol_takes_its_goals_in_turn():
    robot, vertex, visited = bridge.solve(case("round-robin")).strategy.controller(), "hub", []
    for _ in range(12):
        action = robot.step(vertex, {"west": ["a"], "east": ["b"], "hub": []}[vertex])
        vertex = {"left": "west", "right": "east", "back": "hub"}[action]
        visited.append(vertex)
    assert (visited.count("west"), visited.count("east")) == (3, 3)


def test_propositions_outside_the_task_are_ignored():
    robot = bridge.solve(case("react", task="F goal")).strategy.controller()
    assert [robot.step("start"), robot.step("fork", {"warning"})] == ["go", "straight"]


def test_bad_calls_are_explained_and_leave_the_memory(react):
    robot = react.controller()
    robot.step("fork", {"warning"})
    memory = robot.memory
    assert "Did you mean 'fork'?" in refusal(robot.step, "frok")
    assert "Did you mean 'warning'?" in refusal(robot.step, "fork", {"warnign"})
    assert "set or list" in refusal(robot.step, "fork", "warning")
    assert "not text" in refusal(robot.step, 3.5)
    assert "not a memory" in refusal(react.decide, -1, "fork", ())
    assert robot.memory == memory != react.initial_memory


def test_an_unforeseen_place_gets_an_enabled_action_and_a_flag(react):
    robot = react.controller()
    assert (robot.step("goal"), robot.on_plan) == ("wait", False)
    assert (robot.step("start"), robot.on_plan) == ("go", True)


def test_memory_survives_a_restart_but_not_a_change_of_strategy(react, edited, tmp_path):
    robot, path = react.controller(), tmp_path / "memory.json"
    robot.step("fork", {"warning"})
    robot.save(path)
    restarted = bridge.load_strategy(edited()).controller()
    restarted.restore(path)
    assert restarted.memory == robot.memory != react.initial_memory
    assert "another strategy" in refusal(bridge.solve(case("tie")).strategy.controller().restore, path)


def test_forty_sensors_make_a_small_file_and_a_short_table(tmp_path):
    strategy = bridge.solve(case("sensors-40")).strategy
    strategy.save(tmp_path / "strategy.json")
    assert (tmp_path / "strategy.json").stat().st_size < 5000
    assert strategy.table()["observed"].str.len().max() < 400


def test_a_wrong_strategy_fails_verification(edited):
    def never_detour(tables):
        return [[1 if action == 2 else action for action in table] for table in tables]

    checked = bridge.verify(case("react"), bridge.load_strategy(edited(tables=never_detour)))
    assert not checked.passed
    assert (checked.probability, checked.claimed) == pytest.approx((0.6 * 0.9, 0.82))
    assert not bridge.verify(case("react"), bridge.load_strategy(edited(probability=lambda _: 0.83))).passed
    disabled = bridge.verify(case("react"), bridge.load_strategy(edited(actions=lambda names: names[::-1])))
    assert not disabled.passed and "not enabled" in disabled.message


def test_against_another_task_the_standard_is_that_tasks_optimum(react):
    checked = bridge.verify(case("react", task="F bridge"), react)
    assert not checked.passed and checked.probability == pytest.approx(0.6)
    assert bridge.verify(case("react", task="G (X bridge -> !warning) & F goal"), react).passed


def test_the_order_of_a_model_file_does_not_matter_but_its_numbers_do(react, write):
    text = (CASES / "react.yaml").read_text()
    moved = text.replace("  start: {go: fork}\n", "").replace("observations:", "  start: {go: fork}\nobservations:")
    assert bridge.verify(bridge.load(write("moved.yaml", moved)), react).passed
    for old, new in (("0.4", "0.41"), ("0.9, ditch: 0.1", "0.1, ditch: 0.9"), ("initial: start", "initial: fork")):
        assert "another model" in refusal(
            bridge.verify, bridge.load(write("other.yaml", text.replace(old, new))), react
        )


def test_damaged_and_newer_files(edited, write):
    whole = edited().read_text()
    assert "damaged" in refusal(bridge.load_strategy, write("cut.json", whole[:200]))
    assert "not an ltl-bridge strategy" in refusal(bridge.load_strategy, write("other.json", "[]"))
    assert "Upgrade" in refusal(bridge.load_strategy, edited(version=lambda _: 4))
    optional = {"acceptance", "battery", "patrol", "chances", "positions"}
    for key in json.loads(whole).keys() - {"format", "frame_id"}:
        for junk in ([[99]], [99, "x"], -7, [[0, 0, 0]], {"zlib": "x"}, *([] if key in optional else [None])):
            assert "damaged" in refusal(bridge.load_strategy, edited(**{key: lambda _, junk=junk: junk}))


def test_a_failed_save_leaves_the_old_file(react, write, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = write("strategy.json", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    assert "No space left" in refusal(react.save, path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_a_robot_loads_no_heavy_package(edited):
    script = (
        "import sys, bridge.cli.app\n"
        f"print(bridge.load_strategy({str(edited())!r}).controller().step('start'))\n"
        "print({'stormpy', 'spot', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "go\nset()\n"
    )


@pytest.mark.filterwarnings("ignore::bridge.Notice")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "strategy" / "released").glob("version-*/*.json")), ids=lambda path: path.stem
)
def test_files_from_released_versions_still_open_whole(path, tmp_path):
    """Never regenerate these files. A new format adds a directory."""
    strategy = bridge.load_strategy(path)
    assert bridge.verify(bridge.load(path.with_suffix(".yaml")), strategy).passed
    strategy.save(tmp_path / "again.json")
    again = bridge.load_strategy(tmp_path / "again.json")
    if path.parent.name == "version-3":  # It has no table.
        assert bridge.verify(path.with_suffix(".yaml"), again, certificate=path.with_suffix(".npz")).passed
    else:
        assert again.table().equals(strategy.table())


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "strategy" / "released").glob("*/*.memory")), ids=lambda path: path.stem
)
def test_a_memory_from_a_released_version_goes_on_as_it_did_then(path):
    robot = bridge.load_strategy(path.with_suffix(".json")).controller()
    robot.restore(path)
    for vertex, seen, action, *told in json.loads(path.with_suffix(".steps").read_text()):
        assert robot.step(vertex, seen, **dict(*told)) == action
    assert (robot.status is None) == (path.parent.name == "version-1")
