import json
import math
import random
from fractions import Fraction

import pytest

import bridge
from bridge.deadline import Deadline
from bridge.oracles.storm import run_storm
from tests.generators import random_distribution
from tests.support import needs_prism, refusal, seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")

SHOP = """mdp
module shop
  s : [0..3];
  [rush] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2);
  [stroll] s=0 -> 0.25 : (s'=1) + 0.25 : (s'=3) + 0.5 : (s'=0);
  [] s>0 -> true;
endmodule
label "served" = s=1;
rewards "time" [rush] true : 5; [stroll] true : 1; endrewards
rewards "inside" s=0 : 1/2; endrewards
"""


@pytest.fixture
def shop(write):
    return write("shop.nm", SHOP)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('Pmax=? [ F "served" ]', 0.6),
        ('Pmin=? [ F "served" ]', 0.5),
        ('Pmin=? [ F<=2 "served" ]', 0.375),
        ('Pmax=? [ s=0 U[2,3] "served" ]', 0.3),
        ('Pmin=? [ G !"served" ]', 0.4),
        ("Pmax=? [ (G F s=3) | (X s=2) ]", 0.5),
        ("Pmax=? [ s=2 R<=1 s=0 ]", 0.5),
        ('Pmax=? [ F^{rew{"time"}<=2} "served" ]', 0.375),
        ('Pmax=? [ s=0 U^{rew{"inside"}>0.5} "served" ]', 0.3),
        ('R{"time"}min=? [ F s>0 ]', 2),
        ("Rmax=? [ F s>0 ]", 5),
        ("R{2}max=? [ F s>0 ]", 1),
        ('Rmin=? [ F "served" ]', math.inf),
        ("Rmin=? [ C<=2 ]", 1.5),
        ('R{"inside"}max=? [ I=2 ]', 0.125),
        ("Rmin=? [ X true ]", 1),
        ("Tmax=? [ F s>0 ]", 2),
        ('P>=0.5 [ F "served" ]', True),
        ('P>0.5 [ F "served" ]', False),
        ('P<0.6 [ F "served" ]', False),
        ('P<=0.6 [ F "served" ]', True),
        ('<<*>>P>=0.6 [ F "served" ]', True),
        ("R<=5 [ F s>0 ]", True),
        ("P>=1 [ F s>0 ]", True),
        ('Pmax=? [ X P<=0 [ F "served" ] ]', 0.4),
        ('1 - Pmax=? [ F "served" ]', 0.4),
        ('Pmin=? [ F "served" ] / Pmax=? [ F "served" ]', 5 / 6),
        ('Pmin=? [ F "served" ] * 2 = 1', True),
        ('filter(avg, Pmax=? [ F "served" ])', 0.4),
        ('filter(count, P>0 [ F "served" ])', 2),
        ('filter(forall, "served" => P>=1 [ G "served" ])', True),
        ('Pmax=? [ F "served" {s=1} ]', 1),
        ('S max=? [ "served" ]', 0.6),
        ("Rmax=? [ C ]", 5),
        ("E [ G s=0 ] & !A [ F s>0 ]", True),
    ],
)
def test_each_kind_of_property_has_its_closed_form(text, value, shop):
    (result,) = bridge.check(shop, property=text)
    assert result.proved and result.lower <= value + 1e-15 and value - 1e-15 <= result.upper
    assert result.value is value if isinstance(value, bool) else result.value == pytest.approx(value, rel=1e-6)


@seeds(20)
def test_random_models_have_storms_exact_values(seed, write):
    rng, lines = random.Random(seed), ["mdp", "module m", "s : [0..4];"]
    rewards = []
    for state in range(5):
        for action in range(rng.randint(1, 2)):
            ends = random_distribution(rng, list(range(max(0, state - 2), 5)))
            lines.append(
                f"[a{action}] s={state} -> {' + '.join(f'{p} : (s{chr(39)}={end})' for end, p in ends.items())};"
            )
            rewards.append(f"[a{action}] s={state} : {rng.choice([0, 0, 1, 3])};")
    text = "\n".join([*lines, "endmodule", "rewards", *rewards, "s=2 : 1/3;", "endrewards"])
    text += "".join(f'\nlabel "s{n}" = s={n};' for n in range(5))
    forms = ['P{}=? [ !"s1" U "s3" ]', 'P{}=? [ F<=3 "s4" ]', 'P{}=? [ G F "s2" ]', "R{}=? [ C<=3 ]", "R{}=? [ I=2 ]"]
    asked = [form.format(side) for form in forms for side in ("min", "max")]
    results = bridge.check(write("m.nm", text), property=[*asked, 'Rmin=? [ F "s4" ]', 'Rmax=? [ F "s4" ]'])

    def storm(query):
        return run_storm(text, query, Deadline.after(30), method="exact").value

    for result in results[:-2]:
        assert result.proved and result.lower <= storm(result.property) <= result.upper
    for result, other in zip(results[-2:], ("max", "min"), strict=True):
        truth = storm(result.property) if storm(f'P{other}=? [ F "s4" ]') == 1 else math.inf
        assert result.proved and result.lower <= truth <= result.upper
    if results[-2].value < math.inf:  # Steps that cost nothing must not trap `solve`.
        solution = bridge.solve(bridge.load(write("m.nm", text), task="F s4", rewards="1"), confirm=False)
        assert solution.probability == 1 and solution.expected_cost == pytest.approx(results[-2].value)


def test_a_small_value_is_met_relatively(write):
    model = write("m.pm", "dtmc module m s:[0..41]; [] s<40 -> 0.1:(s'=s+1) + 0.9:(s'=41); endmodule")
    low, nearly_sure = bridge.check(model, property=["P=? [ F s=40 ]", "P>=1 [ F s=41 ]"])
    assert low.proved and low.lower <= Fraction(1, 10**40) <= low.upper
    assert nearly_sure.value is False and nearly_sure.proved


def test_the_command_keeps_the_order_and_goes_on_after_a_failure(cli, shop, write):
    lines = [
        "const int K;",
        'label "out" = s>1;',
        "formula twice = 2*K;",
        '"first": Pmax=? [ F<=twice "out" ]',
        "Pmax=? [ F nope ];",
    ]
    write(
        "shop.pctl",
        "\n".join([*lines, '"first" > 2;', 'Rmax=? [ F "served" ]', "multi(Pmax=? [ F s=1 ], P>=0.25 [ F s=3 ])"]),
    )
    done = cli("check", shop, "shop.pctl", "--const", "K=1", "--json")
    first, unknown, false, infinite, multi = done.json["results"]
    assert done.code == 3 and first.keys() >= {
        "name",
        "line",
        "property",
        "value",
        "lower",
        "upper",
        "proved",
        "engine",
        "note",
    }
    assert (first["name"], first["line"], first["value"]) == ("first", 4, pytest.approx(0.45))
    assert unknown["value"] is None and "line 5, column 12: unknown name 'nope'" in unknown["note"]
    assert (false["value"], infinite["value"]) == (False, "inf")
    assert (multi["engine"], multi["proved"], multi["value"]) == ("storm", False, pytest.approx(0.55, abs=1e-3))
    assert cli("check", shop, "--property", "first", "--const", "K=1").code == 0
    assert "Did you mean 'first'" in cli("check", shop, "--property", "frist").err


@pytest.mark.parametrize(
    ("text", "action", "chance"),
    [
        ('Pmax=? [ F "served" ]', "rush", 0.6),
        ('Pmin=? [ F "served" ]', "stroll", 0.5),
        ("Rmax=? [ F s>0 ]", "rush", 1),
        ("Rmin=? [ F s>0 ]", "stroll", 1),
    ],
)
def test_the_strategy_of_a_property_is_saved_and_verifies(text, action, chance, cli, shop):
    assert cli("check", shop, "--property", text, "-o", "s.json").code == 0
    assert bridge.load_strategy("s.json").controller().step("s=0") == action
    assert cli("verify", shop, "s.json", "--json").json["probability"] == pytest.approx(chance)


def test_rewards_become_costs_on_request(shop):
    with pytest.warns(bridge.Notice, match="--rewards time"):
        bridge.load(shop, task="F s>0")
    solution = bridge.solve(bridge.load(shop, task="F s>0", rewards="time"))
    assert solution.expected_cost_lower <= 2 <= solution.expected_cost_upper < 2.001
    assert "Did you mean 'time'" in refusal(bridge.load, shop, task="true", rewards="tme")


def test_intervals_have_four_optima(write):
    commands = "[] s=0 -> [0.5,0.9]:(s'=1) + [0,0.5]:(s'=2); [] s=0 -> [0.6,0.7]:(s'=1) + [0.3,0.4]:(s'=0);"
    model = write("m.nm", f"mdp module m s:[0..2]; {commands} endmodule rewards s=0 : 1; endrewards")
    forms = [f"{a}{b}" for a in ("max", "min") for b in ("min", "max")]
    asked = [*(f"P{form}=? [ X s=1 ]" for form in forms), *(f"R{form}=? [ F s>0 ]" for form in forms)]
    results = bridge.check(model, property=asked)
    assert [result.value for result in results] == pytest.approx([0.6, 0.9, 0.5, 0.7, 1 / 0.7, 1 / 0.6, 1, 1], rel=1e-6)
    assert all(result.proved for result in results)


@pytest.mark.parametrize("suffix", [".jani", ".drn", ".umb"])
def test_other_formats_are_read_back(suffix, tmp_path):
    path, *_ = bridge.write_export(bridge.example("parking"), tmp_path / f"m{suffix}")
    assert bridge.check(path)[0].value == pytest.approx(0.78)
    assert bridge.solve(bridge.load(path), exact=True).exact == Fraction(78, 100)
    path.write_bytes(path.read_bytes()[: len(path.read_bytes()) // 2])
    assert path.name in refusal(bridge.load, path, task="true")


def test_exports_keep_fractions_and_labels_that_are_never_true(tmp_path):
    third = {"s": {"go": {"g": "1/3", "x": "2/3"}}, "g": {"wait": "g"}, "x": {"wait": "x"}}
    problem = bridge.build(
        task="F a & G !b", initial="s", propositions=["a", "b"], motion=third, observations={"g": ["a"]}
    )
    jani, drn = (bridge.write_export(problem, tmp_path / name)[0] for name in ("m.jani", "m.drn"))
    assert "0.333" not in jani.read_text()
    assert [bridge.solve(bridge.load(path), exact=True).exact for path in (jani, drn)] == [Fraction(1, 3)] * 2


def write_qvbs(write, best, worst):
    folder = "qcomp/benchmarks/mdp/shop"
    write(f"{folder}/shop.prism", SHOP)
    write(f"{folder}/shop.props", '"best": Pmax=? [ F "served" ];\n"worst": Pmin=? [ F "served" ];')
    results = [{"property": "best", **best}, {"property": "worst", **worst}]
    instance = {"values": [], "states": [{"number": 4}], "results": results}
    files = [{"file": "shop.jani", "original-file": ["shop.prism", "shop.props"], "open-parameter-values": [instance]}]
    write(
        f"{folder}/index.json",
        json.dumps({"short": "shop", "properties": [{"name": "best"}, {"name": "worst"}], "files": files}),
    )


@pytest.mark.parametrize(("note", "status"), [("Storm", "ok"), ("Storm/exact", "wrong")])
def test_a_published_value_is_as_precise_as_its_source(cli, write, note, status):
    write_qvbs(write, {"value": {"approx": 0.59, "num": 3, "den": 5}}, {"value": 0.5000001, "note": note})
    assert cli("bench", "qcomp", "-o", "t.csv").code == (status == "wrong")
    assert list(bridge.bench("qcomp", "t.csv")["status"]) == ["ok", status]


def test_a_checkout_of_qvbs_is_compared_with_its_published_values(cli, write):
    write_qvbs(write, {"value": {"approx": 0.6, "num": 3, "den": 5}}, {"value": 0.4})
    assert cli("bench", "qcomp", "-o", "t.csv").code == 1
    table = bridge.bench("qcomp", "t.csv", names="shop")
    assert list(table["status"]) == ["ok", "wrong"] and list(table["storm_value"]) == pytest.approx(
        [0.6, 0.5], abs=1e-5
    )
    assert "no instance" in refusal(bridge.bench, "qcomp", "t.csv", min_states=5)


def test_crosscheck_hands_prism_the_users_own_files(cli, shop, write):
    properties = write("shop.props", 'Pmax=? [ F "served" ];\nP>0.9 [ F "served" ];')
    script = f'#!/bin/sh\ntest "$1" = "{shop}" || exit 1\nprintf "\\nModel checking: \\nResult: %s\\n" '
    for printed, verdict in (("0.6 false", "agree"), ("0.6 true", "disagree"), ("0.5 false", "disagree")):
        write("prism", script + printed).chmod(0o755)
        assert cli("crosscheck", shop, properties, "--prism", "prism", "--json").json["verdict"] == verdict
    write("prism", script + "0.6").chmod(0o755)
    assert cli("crosscheck", shop, "--prism", "prism", "--json").json["runs"][-1]["value"] == 0.6


@needs_prism
def test_the_real_prism_agrees(shop, write):
    assert bridge.crosscheck(
        shop, properties=write("p.props", 'Pmin=? [ F "served" ];\nRmax=? [ F s=1 ];\nP>0 [ X s=2 ];')
    ).passed
    assert bridge.crosscheck(bridge.load(shop, task="s=0 U served")).runs[-1].note == "On shop.nm."


def test_a_large_model_is_built_only_as_far_as_its_goal(write):
    """Beyond the goal lies a command that is no distribution.

    The chance is that of a fair walk from a third of the way.
    """
    walk = "[] s>0 & s<30000 -> 0.5:(s'=s-1) + 0.5:(s'=s+1); [] s=30000 -> (s'=30001); [] s=30001 -> 0.5:true;"
    model = write("m.pm", f"dtmc module m s:[0..30001] init 10000; {walk} endmodule")
    (result,) = bridge.check(model, write("m.props", "P=? [ F s=30000 ]"))
    assert result.proved and result.lower <= Fraction(1, 3) <= result.upper
    assert "sum to 0.5" in refusal(bridge.check, model, property="P=? [ G s<30002 ]")


def test_storm_says_whether_two_thresholds_can_be_met_together(shop):
    asked = [f"multi(P>={least} [ F s=1 ], P>=0.25 [ F s=3 ])" for least in (0.5, 0.58)]
    assert [result.value for result in bridge.check(shop, property=asked)] == [True, False]
