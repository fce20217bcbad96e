"""Totals, long-run averages, step bounds and negative rewards, against brute force."""

import functools
import math
import random
from fractions import Fraction

import pytest

import bridge
from tests.properties.brute import as_prism, long_run, random_mdp, within
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
OPTIMA = {"min": min, "max": max}


def assert_encloses(result, truth):
    assert result.proved, (result.property, result.note)
    slack = 0 if abs(truth) == math.inf else Fraction(1, 10**25)
    assert result.lower <= truth + slack and truth - slack <= result.upper, result


@seeds(30)
def test_totals_and_averages(seed, write):
    mdp = random_mdp(random.Random(seed), chain=seed % 4 == 0)
    path = write("m.nm", as_prism(mdp))
    share = [[(Fraction(state == 1), ends) for _, ends in choices] for state, choices in enumerate(mdp)]
    for side, best in OPTIMA.items():
        results = bridge.check(
            path, property=[f"R{side}=? [ S ]", f"R{side}=? [ C ]", f"S {side}=? [ s=1 ]"], confirm=seed < 8
        )
        for result, truth in zip(results, [*long_run(mdp, best), long_run(share, best)[0]], strict=True):
            assert_encloses(result, truth)


@seeds(15)
def test_step_and_reward_bounds(seed, write):
    rng = random.Random(seed)
    mdp = random_mdp(rng, rewards=(0, 1, 1, 2) if seed % 2 else (Fraction(1, 2), 3))
    path = write("m.nm", as_prism(mdp))
    first, steps = rng.randint(0, 2), rng.randint(2, 4)

    def until(state, left):
        return 1 if state == 1 and left <= steps - first else 0 if state == 2 or not left else None

    for side, best in OPTIMA.items():

        @functools.cache
        def gathered(left, state, best=best):
            return (
                best(r + sum(p * gathered(left - 1, end) for end, p in ends.items()) for r, ends in mdp[state])
                if left
                else 0
            )

        asked = {
            f"P{side}=? [ s!=2 U[{first},{steps}] s=1 ]": within(mdp, best, steps, 0, until),
            f"P{side}=? [ G<={steps} s!=1 ]": within(
                mdp, best, steps, 0, lambda s, left: 0 if s == 1 else None if left else 1
            ),
            f'R{{"s"}}{side}=? [ I={first} ]': within(mdp, best, first, 0, lambda s, left: None if left else s - 1),
            f"R{side}=? [ C<={steps} ]": gathered(steps, 0),
        }
        for result, truth in zip(bridge.check(path, property=asked, confirm=seed < 4), asked.values(), strict=True):
            assert_encloses(result, truth)
        bounded = bridge.check(path, property=f'P{side}=? [ s!=2 U^{{rew{{"r"}}<=3}} s=1 ]', confirm=False)[0]
        counted = [  # The same question on a model that counts the halves that are spent.
            [
                (
                    Fraction(0),
                    {end + len(mdp) * (spent + int(2 * r)): p for end, p in ends.items()}
                    if spent + 2 * r <= 6
                    else {7 * len(mdp): 1},
                )
                for r, ends in mdp[s]
            ]
            for spent in range(7)
            for s in range(len(mdp))
        ] + [[(Fraction(0), {7 * len(mdp): 1})]]
        reach = f"P{side}=? [ mod(s,{len(mdp)})!=2 U mod(s,{len(mdp)})=1 ]"
        expanded = bridge.check(write("counted.nm", as_prism(counted)), property=reach, confirm=False)[0]
        assert bounded.proved and bounded.lower <= expanded.upper and expanded.lower <= bounded.upper


@seeds(12)
def test_negative_rewards_are_right_or_refused(seed, write):
    mdp = random_mdp(random.Random(seed), chain=seed % 3 == 0, rewards=(0, 0, -1, -3) if seed % 2 else (0, 0, -1, 2))
    path = write("m.nm", as_prism(mdp))
    for side, best in OPTIMA.items():
        average, total = bridge.check(path, property=[f"R{side}=? [ S ]", f"R{side}=? [ C ]"], confirm=False)
        assert_encloses(average, long_run(mdp, best)[0])
        if total.refused:
            assert total.value is None and not seed % 2 and "negative" in total.note
        else:
            assert_encloses(total, long_run(mdp, best)[1])


def test_a_negative_reward_until_a_goal(cli, write):
    def model(kind, more="", reward="s<2 : -1;"):
        return write(
            "m.nm",
            f"{kind} module m s:[0..3]; [] s<2 -> 0.95:(s'=1-s) + 0.05:(s'=2);"
            f' {more} endmodule rewards "r" {reward} endrewards',
        )

    def asked(path, *properties):
        return cli("check", path, *(f"--property={each}" for each in properties), "--json")

    assert asked(model("dtmc"), "R=? [ F s=2 ]").json["results"][0]["value"] == pytest.approx(-20)
    assert asked(model("dtmc", reward="s=0 : -1; s=1 : 2;"), "R=? [ F s=2 ]").json["results"][0][
        "value"
    ] == pytest.approx(120 / 13)
    both = asked(model("mdp", "[] s=0 -> (s'=2);"), "Rmin=? [ F s=2 ]", "Rmax=? [ F s=2 ]")
    assert [each["value"] for each in both.json["results"]] == pytest.approx([-20, -1])
    path = model("mdp", "[] s=0 -> (s'=3);")
    for text in ("Rmax=? [ F s=2 ]", 'Pmax=? [ F^{rew{"r"}<=1} s=2 ]', "multi(Rmax=? [ C ], P>0.5 [ F s=2 ])"):
        done = asked(path, text, "Pmax=? [ F s>1 ]")
        assert (
            done.code == 2 and "negative" in done.err and [each["value"] for each in done.json["results"]] == [None, 1]
        )


def test_ties_are_decided_in_fractions(write):
    path = write(
        "m.pm", "dtmc module m s:[0..2]; [] s=0 -> 0.9:true + 0.1:(s'=1); [] s=1 -> 0.3:(s'=0) + 0.7:true; endmodule"
    )
    asked = ["S>=0.75 [ s=0 ]", "S>0.75 [ s=0 ]", "P>=0.19 [ F<=2 s=1 ]", "P>0.19 [ F<=2 s=1 ]", "P>=0.81 [ G<=2 s=0 ]"]
    assert [result.value for result in bridge.check(path, property=asked)] == [True, False, True, False, True]


def test_a_step_bound_has_no_limit_of_the_products(write):
    path = write("m.pm", "dtmc module m s:[0..1]; [] s=0 -> 0.5:true + 0.5:(s'=1); endmodule")
    sure, tiny = bridge.check(path, property=["P=? [ F<=10000000 s=1 ]", "P=? [ G<=400 s=0 ]"], confirm=False)
    assert_encloses(sure, 1)
    assert tiny.proved and tiny.lower <= Fraction(1, 2**400) <= tiny.upper


def test_a_tiny_share_of_the_time_keeps_its_digits(write):
    """A walk that drifts down is at x for a share that is proportional to (3/7)^x."""
    walk = "x : [0..60]; [] true -> 0.3 : (x'=min(60,x+1)) + 0.7 : (x'=max(0,x-1));"
    weights = [Fraction(3, 7) ** x for x in range(61)]
    path = write("m.pm", f"dtmc module m {walk} endmodule rewards x>=45 : pow(4,0.5); endrewards")
    for result, factor in zip(
        bridge.check(path, property=["S=? [ x>=45 ]", "R=? [ S ]"], confirm=False), (1, 2), strict=True
    ):
        assert result.proved and result.lower <= factor * sum(weights[45:]) / sum(weights) <= result.upper


@pytest.mark.parametrize("path", ["C<=1", "I=1", "I=0", "S", "F s=1"])
def test_a_rounded_reward_decides_no_threshold_within_its_rounding(path, write):
    """The root is 1.41421356237309504..., and its nearest float is above the threshold."""
    model = write("m.pm", "dtmc module m s:[0..1]; [] true -> (s'=1); endmodule rewards true : pow(2,0.5); endrewards")
    (result,) = bridge.check(model, property=f"R>=1.41421356237309508 [ {path} ]", confirm=False)
    assert result.value is None


def test_millions_of_steps_are_no_obstacle(write):
    model = write("m.pm", "dtmc module m s:[0..1]; [] true -> (s'=1-s); endmodule rewards s=0 : 0.1; endrewards")
    assert_encloses(bridge.check(model, property="R=? [ C<=3000000 ]", confirm=False)[0], 150_000)


@pytest.mark.parametrize(("path", "times"), [("I=0", 1), ("I=1", 1), ("C<=2", 2), ("S", Fraction(1, 2)), ("F s=1", 1)])
@pytest.mark.parametrize("reward", ["0.1", "1e-305", "1e-330"])
def test_any_reward_lies_within_its_bounds(reward, path, times, write):
    where = "s=0" if path == "S" else "true"
    model = write(
        "m.pm", f"dtmc module m s:[0..1]; [] true -> (s'=1-s); endmodule rewards {where}:{reward}; endrewards"
    )
    (result,) = bridge.check(model, property=f"R=? [ {path} ]", confirm=False)
    assert result.lower <= Fraction(reward) * times <= result.upper


def test_a_bound_on_a_reward_is_counted_in_the_largest_unit(write):
    toss = "[] s=0 -> 0.5 : true + 0.5 : (s'=1);"
    model = write("m.pm", f'dtmc module m s:[0..1]; {toss} endmodule rewards "r" s=0 : 3e12; endrewards')
    asked = ['P=? [ F^{rew{"r"}<=1.4e13} s=1 ]', 'P=? [ F^{rew{"r"}<1.2e13} s=1 ]']
    for result, tosses in zip(bridge.check(model, property=asked, confirm=False), (4, 3), strict=True):
        assert_encloses(result, 1 - Fraction(1, 2**tosses))
