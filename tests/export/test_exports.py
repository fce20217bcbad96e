import csv
import os
import random
import re
import subprocess
import sys
from fractions import Fraction

import pytest

import bridge
from benchmarks import families
from bridge import isolation
from bridge.deadline import Deadline
from bridge.export import graph_encoding
from bridge.export.names import identifiers, number
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from tests import oracles
from tests.generators import random_costs, random_grid, random_model
from tests.support import CASES, case, exact_optimum, needs_prism, refusal, seeds, storm_says

HOSTILE = ['";endmodule', "a\rb", "=1+1", "{{ 7*7 }}", "\\u000a x", "a\u2028b", "</script>"]


def in_storm(function, *arguments):
    return isolation.call(
        f"tests.export.storm_readout:{function}", *arguments, tool="Storm", deadline=Deadline.after(60)
    )


def hostile_problem():
    ring = zip(HOSTILE, [*HOSTILE[1:], HOSTILE[0]], strict=True)
    motion = {name: {name: {after: Fraction(1, 3 * 10**9), name: 1 - Fraction(1, 3 * 10**9)}} for name, after in ring}
    return bridge.build(task='X "a\rb"', initial=HOSTILE[0], motion=motion, observations={HOSTILE[0]: {"a\rb": 0.5}})


@seeds(60)
def test_each_encoding_builds_the_papers_mdp(seed, monkeypatch):
    rng = random.Random(seed)
    model = (random_grid if seed % 4 == 0 else random_model)(rng) | {"task": "F (a & b & c)"}
    if seed % 4 == 1:
        monkeypatch.setattr(graph_encoding, "_MOST_NAMED_VERTICES", 0)
    if seed % 4 == 2:  # With sure moves, independent propositions get modules of their own.
        model["motion"] = {
            v: {u: next(iter(to)) for u, to in actions.items()} for v, actions in model["motion"].items()
        }
        model["initial"] = "v0"
        model["observations"]["v0"] = dict.fromkeys("abc", Fraction(1, 3))
    actions = model.get("motion") or dict.fromkeys(model["observations"], ("north", "south", "east", "west"))
    model["costs"] = random_costs(rng, actions)
    problem = bridge.build(**model)
    textbook, motion = Textbook(problem), problem.environment.motion
    text = model_text(encode(textbook))
    assert seed % 4 != 2 or "module sense_z_c" in text
    built = in_storm("explicit", text)
    states = [
        place and (place[0], frozenset(label[2:] for label in labels if label.startswith("p_")))
        for place, labels in ((textbook.decode(valuation), labels) for valuation, labels, _ in built)
    ]
    assert len(set(states)) == len(states)

    def arriving(moves):
        seen = model["observations"]
        return {(to, z): p * q for to, p in moves for z, q in oracles.letters(seen[problem.vertices[to]]).items()}

    for state, (_, _, found) in zip(states, built, strict=True):
        wanted = {"draw": (0, arriving(problem.environment.initial))}
        if state:
            enabled = {motion.actions[motion.choice_action[choice]]: choice for choice in motion.choices_at(state[0])}
            cost = model["costs"][problem.vertices[state[0]]]
            wanted = {
                f"a_{action}": (cost[action], arriving(motion.moves(choice))) for action, choice in enabled.items()
            }
        assert len(found) == len(wanted)
        assert {label: (cost, {states[to]: p for to, p in moves.items()}) for label, cost, moves in found} == wanted


@pytest.mark.parametrize(
    "name", ["awkward-names", "react", "frozen-lake", "first-observation", "one-vertex", "safe-absorbing"]
)
@pytest.mark.parametrize("folded", [False, True])
def test_an_export_has_the_same_optimum_in_storm_and_when_read_back(name, folded, tmp_path):
    path = tmp_path / "model.prism"
    assert bridge.write_export(case(name), path, folded=folded) == [path, tmp_path / "model.props"]
    assert storm_says(path) == bridge.solve(bridge.load(path), engine="folded", exact=True).exact == exact_optimum(name)


def test_the_folded_export_stays_small_where_the_textbook_mdp_explodes(tmp_path):
    path = tmp_path / "model.prism"
    assert "--folded" in refusal(bridge.write_export, case("sensors-40"), path)
    assert not path.exists()
    bridge.write_export(case("sensors-40"), path, folded=True)
    assert path.stat().st_size < 20_000 and storm_says(path) == Fraction(399, 400) ** 120


def test_structure_keeps_exports_small(tmp_path):
    path = tmp_path / "model.prism"
    for problem in (case("sensors-8"), bridge.build(**families.surveillance(300))):
        assert bridge.write_export(problem, path)[0].stat().st_size < 20_000
    bridge.write_export(bridge.build(**families.ruin(1000)), path)
    assert path.read_text().count("[a_") == 4  # Waiting, and walking in the middle and at each end.


def test_the_bytes_do_not_depend_on_the_run(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "bridge", "export", CASES / "hazard-10.yaml", "-o", tmp_path / f"{seed}.prism"]
        subprocess.run(command, env={**os.environ, "PYTHONHASHSEED": seed}, check=True, capture_output=True)
    assert (tmp_path / "1.prism").read_bytes() == (tmp_path / "2.prism").read_bytes()


@pytest.mark.parametrize("suffix", [".jani", ".drn"])
@pytest.mark.parametrize("name", ["react", "frozen-lake"])
def test_jani_and_drn_have_the_same_optimum(name, suffix, tmp_path):
    path, *beside = bridge.write_export(case(name), tmp_path / f"model{suffix}")
    query = beside[0].read_text().splitlines()[-1] if beside else None
    assert in_storm("converted_value", path, query) == pytest.approx(float(exact_optimum(name)), abs=1e-6)


def test_hoa_has_the_users_names(tmp_path):
    (path,) = bridge.write_export(case("awkward-names"), tmp_path / "task.hoa")
    assert path.read_text().startswith("HOA: v1") and '"porte fermée"' in path.read_text()


def test_hostile_names_stay_text(tmp_path):
    problem = hostile_problem()
    strategy = bridge.solve(problem, engine="storm").strategy
    for options in ({}, {"folded": True}, {"strategy": strategy}, {"strategy": strategy, "folded": True}):
        bridge.write_export(problem, tmp_path / "model.prism", **options)
        assert storm_says(tmp_path / "model.prism") == (1 - Fraction(1, 3 * 10**9)) / 2
    idle = bridge.solve(problem, engine="reference").strategy
    (table,) = bridge.write_export(problem, tmp_path / "strategy.csv", strategy=idle)
    with table.open(newline="") as stream:
        assert {row["vertex"] for row in csv.DictReader(stream)} == {*HOSTILE, "'=1+1"} - {"=1+1"}
    (graph,) = bridge.write_export(problem, tmp_path / "strategy.dot", strategy=idle)
    assert 'label="\\";endmodule\\nmemory' in graph.read_text()


@needs_prism
def test_prism_reads_every_kind_of_export(tmp_path):
    for problem in (
        hostile_problem(),
        bridge.example("courier"),
        bridge.build(**families.sensors(2)),
        bridge.example("safety"),
    ):
        solution = bridge.solve(problem)
        for options in ({}, {"strategy": solution.strategy}, {"strategy": solution.strategy, "folded": True}):
            files = bridge.write_export(problem, tmp_path / "model.prism", **options)
            printed = subprocess.run(
                ["prism", *files, "-explicit", "-epsilon", "1e-10"], capture_output=True, text=True, check=True
            ).stdout
            assert float(printed.split("Result: ")[1].split()[0]) == pytest.approx(solution.probability, abs=1e-6)


def test_identifiers_and_numbers():
    assert identifiers("a", ["x y", "x_y", "x-y", "α", "é"]) == {
        "x y": "a_x_y_2",
        "x_y": "a_x_y",
        "x-y": "a_x_y_3",
        "α": "a_alpha",
        "é": "a_e",
    }
    values = [Fraction(1, 10), Fraction(1, 3), Fraction(1, 3 * 10**9), Fraction(1, 10**12), Fraction(3 * 10**9)]
    assert [*map(number, values)] == ["0.1", "1/3", "1/3000000000.0", "1e-12", "3000000000.0"]


def test_a_users_template_can_extend_ours(write, tmp_path):
    template = write(
        "mine.j2",
        '{% extends "model.prism.j2" %}{% block extra %}// {{ vertices[1].observations|length }} sets\n{% endblock %}',
    )
    bridge.write_export(case("react"), tmp_path / "model.prism", template=template)
    assert (tmp_path / "model.prism").read_text().endswith("// 2 sets\n")
    assert storm_says(tmp_path / "model.prism") == Fraction(41, 50)


@pytest.mark.parametrize(
    "text", ["{{ name.__class__.__mro__ }}", "{{ nothing }}", "{% if %}", '{% include "../README.md" %}', "{{ 1 / 0 }}"]
)
def test_a_faulty_template_is_refused_with_its_line(write, tmp_path, text):
    message = refusal(
        bridge.write_export, case("react"), tmp_path / "out.prism", template=write("mine.j2", f"mdp\n{text}")
    )
    assert "mine.j2, line 2" in message and not (tmp_path / "out.prism").exists()


def test_an_export_never_overwrites_its_input(tmp_path):
    path, _ = bridge.write_export(case("react"), tmp_path / "model.prism")
    assert "overwrite an input" in refusal(bridge.write_export, bridge.load(path), path)


def test_no_integer_of_a_folded_export_is_past_prisms_32_bits(tmp_path):
    seen = {"s": {"a": "1/100003", "b": "1/100019"}}
    problem = bridge.build(task="X (a & b)", initial="s", motion={"s": {"wait": "s"}}, observations=seen)
    path, _ = bridge.write_export(problem, tmp_path / "m.prism", folded=True)
    code = re.sub(r"//.*", "", path.read_text())
    assert max(map(int, re.findall(r"(?<![\w.])\d+(?![\w.])", code))) < 2**31
    assert storm_says(path) == Fraction(1, 100003 * 100019)


def test_storm_takes_the_export_of_a_task_whose_automaton_it_would_reject(tmp_path):
    motion = {"s": {"go": {"x": 0.5, "end": 0.5}}, "x": {"go": "y"}, "y": {"go": "x"}, "end": {"wait": "end"}}
    model = {"initial": "s", "motion": motion, "observations": {"x": ["a"], "y": ["b"]}}
    path, _ = bridge.write_export(bridge.build(task="F G (a | b) & G F !a & G F !b", **model), tmp_path / "m.prism")
    assert storm_says(path) == Fraction(1, 2)
