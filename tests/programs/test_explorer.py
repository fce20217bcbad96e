"""What random programs seldom meet. The expected values are worked out by hand."""

import itertools
import random
import warnings
from fractions import Fraction as F

import numpy as np
import pytest

import bridge
from bridge.arrays import EPSILON
from bridge.deadline import Deadline
from bridge.programs import building, explorer, initial
from bridge.programs.building import Building
from bridge.programs.files import open_model
from tests.programs.reading import chain, opened, rows, space_of
from tests.support import refusal, seeds

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock states")


def module(body, kind="dtmc", after=""):
    return f"{kind}\nmodule m\n{body}\nendmodule\n{after}"


def toss(chances, start="k : [-9..9] init 3;"):
    branches = " + ".join(f"{chance} : (s'={end})" for end, chance in enumerate(chances, 1))
    return module(f"s : [0..{len(chances)}]; {start}\n[] s=0 -> {branches};")


def chances_of(text):
    ends = next(iter(chain(text).values()))
    return {int(name.split(",")[0][2:]): chance for name, chance in ends.items()}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        *[("round(k/2)", 2), ("round(-k/2)", -1), ("round(k/7)", 0), ("floor(-k/2)", -2), ("ceil(k/2)", 2)],
        *[("pow(k,2)", 9), ("floor(pow(k+1,0.5))", 2), ("floor(log(k*3+1,k))", 2), ("mod(-k,5)", 2), ("mod(k,k-2)", 0)],
        *[("min(7,k,5)", 3), ("max(1,5,k)", 5), ("min(k)", 3), ("k+k+1+k", 10), ("floor(k/(k-2))", 3)],
        *[("floor(9*func(sin,k))", 1), ("floor(9*func(cos,k))", -9), ("(k>2 <=> k>5) ? 1 : 2", 2)],
        *[("k/s>99 ? 1 : 2", 1), ("-k/s<-99 ? 1 : 2", 1), ("k/-s<-99 ? 1 : 2", 1), ("s/s>=0 | s/s<0 ? 1 : 2", 2)],
        *[(f"{name}({a},{b})>-9 ? 1 : 2", 2) for name in ("min", "max") for a, b in (("s/s", "k"), ("k", "s/s"))],
        *[("mod(k,s)=0 | mod(k,s)!=0 ? 1 : 2", 1), ("mod(k,s)>=0 ? 1 : 2", 2), ("floor(0.29*(97+k))-20", 8)],
        *[
            ("atLeastOneOf(k>5,s=1) ? 1 : 2", 2),
            ("atMostOneOf(k=3,s=0) ? 1 : 2", 2),
            ("exactlyOneOf(k=3,s=1) ? 1 : 2", 1),
        ],
        *[("k/2*2", 3), ("-k/2", -1), ("k/2+k/2", 3)],
    ],
)
@pytest.mark.filterwarnings("ignore:.*Storm's dialect")
def test_each_operator_in_an_update(expression, expected):
    text = module(f"s : [0..1]; k : [-9..10] init 3; [] s=0 -> (s'=1) & (k'={expression});")
    assert chain(text)["s=0,k=3"] == {f"s=1,k={expected}": 1}


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        *[
            ("1/k", F(1, 3)),
            ("-1/-k", F(1, 3)),
            ("pow(k,-2)", F(1, 9)),
            ("pow(-1/k,2)", F(1, 9)),
            ("pow(2/k,k)", F(8, 27)),
        ],
        *[
            ("min(1/k,0.5,0.4)", F(1, 3)),
            ("max(1/k,0.25)", F(1, 3)),
            ("max(1/-k,0.25)", F(1, 4)),
            ("pow(0.5,k/1.5)", F(1, 4)),
        ],
        *[
            ("s>0 ? 1/s : 0.1", F(1, 10)),
            ("0.1*k", F(3, 10)),
            ("1/(pow(k,40)+1)", F(1, 3**40 + 1)),
            ("mod(k,2)/7", F(1, 7)),
        ],
        *[
            ("(k+1e20)-1e20-2.5", F(1, 2)),
            ("pow(1e-200,k)", F(1, 10**600)),
            ("1e-20*k", F(3, 10**20)),
            ("pow(s,s)/2", F(1, 2)),
        ],
    ],
)
def test_a_probability_is_exact(chance, expected):
    space = space_of(toss([chance, f"1-({chance})"]))
    assert space.motion.moves(0) == [(1, expected), (2, 1 - expected)]
    assert (space.motion.roundings, space.caveat) == (1, "")


@pytest.mark.parametrize(
    "zero", ["0", "0*k", "1-0.1*k-0.7", "0.1*k-0.3", "(0.1*k-0.3)*1e9", "0.3-0.1*k-1e-17", "1-pow(k-2,0.5)"]
)
def test_what_is_zero_leads_nowhere_and_breaks_no_range(zero):
    text = module(f"s : [0..1]; k : [0..3] init 3; [] s=0 -> 1 : (s'=1) + {zero} : (k'=k+1);")
    assert chain(text) == {"s=0,k=3": {"s=1,k=3": 1}, "s=1,k=3": {"s=1,k=3": 1}}


def test_a_misjudged_probability_hides_no_later_one_and_invents_no_fault():
    up = "[] s<3 -> (s+1e20)-1e20-s+0.5 : (s'=s+1) + 0.5 : true + (0.1*(s+3)-0.1*s-0.3)*1e9 : (s'=4);"
    assert chain(module(f"s : [0..4]; {up} [] s=4 -> s/8 : true;")) == {
        **{f"s={s}": {f"s={s}": F(1, 2), f"s={s + 1}": F(1, 2)} for s in range(3)},
        "s=3": {"s=3": 1},
    }


@pytest.mark.parametrize(
    ("chance", "truth"),
    [
        ("pow(1/k,0.5)", F(5773502691896257645091487805019574556476, 10**40)),
        ("pow(1/3,0.5)", F(5773502691896257645091487805019574556476, 10**40)),
        ("pow(k,0.5)-1.732", F(508075688772935274463415058723669428, 10**40)),
        ("log(k,81)", F(1, 4)),
        ("pow(1-1/30000,k*10000)", (1 - F(1, 30000)) ** 30000),
    ],
)
def test_an_irrational_probability_lies_within_its_roundings(chance, truth):
    space = space_of(toss([chance, f"1-({chance})"]))
    assert abs(space.motion.probability.at(0) - truth) <= truth * F(space.motion.roundings * EPSILON / 2)
    assert 1 < space.motion.roundings < 1e7 and "rounded" in space.caveat


@pytest.mark.parametrize(
    ("chances", "words"),
    [
        *[(["1/s", "0"], "no number"), (["1/0", "1"], "no number"), (["pow(s,-1)", "1"], "no number")],
        *[(["min(1,1/s)"], "no number"), (["max(1,0/s)"], "no number"), (["1/(1/s)", "1"], "no number")],
        *[(["mod(k,s)/2", "1"], "no number"), (["pow(-k,0.5)", "1"], "no number"), (["pow(1/s,0)"], "no number")],
        *[(["pow(1,1/s)"], "no number"), (["k*1e308", "0"], "no number")],
        *[(["-1e-11", "1"], "is negative"), (["k/2", "-0.5"], "is negative"), (["1.5", "-0.5"], "is negative")],
        *[(["0.5", "0.49"], "sum to 0.99."), (["0.5", "0.51"], "sum to 1.01."), (["0"], "sum to 0.")],
        *[(["0.333*k/3", "0.666"], "sum to 0.999."), (["0.5", "0.5+k*1e-6"], "sum to 1.000003.")],
        *[(["[0.6,0.5]", "[0,1]"], "low end above"), (["[0.6,0.7]", "[0.5,1]"], "sum to 1.1.")],
        *[
            (["[0,0.4]", "[0.1,0.5]"], "sum to 0.9."),
            (["[0,1.5]", "0"], "is above 1"),
            (["[-0.1,1]", "0.5"], "is negative"),
        ],
    ],
)
def test_what_is_no_distribution_is_pointed_at(chances, words):
    message = refusal(space_of, toss(chances))
    assert words in message and "m.nm, line 4, column 1: in state 's=0,k=3'" in message


def test_the_first_fault_is_the_one_that_is_told():
    text = module("s : [0..9]; [] s=5 -> s/9 : true;\n[] s=2 -> s/9 : true;\n[] s<9 -> (s'=s+1); [] s=7 -> (s'=10);")
    assert "line 4, column 1: in state 's=2'" in refusal(space_of, text)
    assert "in state 's=3'" in refusal(space_of, module("s : [0..9]; [] s<9 -> min(1,2.5/max(s,1)) : (s'=s+1);"))


@pytest.mark.parametrize(
    ("chances", "expected"),
    [(["0.333", "0.333", "0.333"], F(1, 3)), (["0.5", "0.5+k*1e-7"], F(5_000_000, 10_000_003))],
)
def test_a_sum_that_is_off_by_rounding_is_rescaled_with_a_notice(chances, expected):
    with pytest.warns(bridge.Notice, match=r"line 4: the probabilities of this command miss 1 .* rescaled\.$"):
        assert chances_of(toss(chances))[1] == expected


def test_notices_count_the_commands_and_spare_the_last_digit():
    with pytest.warns(bridge.Notice, match="So were those of 2 more"):
        space_of(module("s : bool;" + "[] true -> 0.333 : true + 0.333 : true + 0.333 : true;" * 3))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rescaled")
        assert chances_of(toss(["0.3333333333333333"] * 3))[1] == F(1, 3)
        assert chances_of(toss(["0.30000000000000004", "0.7", "1-0.30000000000000004-0.7"])).keys() == {1, 2}


def test_intervals_are_added_and_multiplied_end_by_end():
    other = "module n t : bool; [a] !t -> [0.5,0.75] : (t'=true) + [0.25,0.5] : true; endmodule"
    own = "s : [0..2]; [a] s=0 -> [0.1,0.2+s] : (s'=1) + [0,0.3] : (s'=1) + [0.5,1] : (s'=2) + [0,0] : (s'=3);"
    low, high = (end[np.arange(4)].fractions() for end in space_of(module(own, "mdp", other)).motion.limits)
    assert low == [F(1, 20), F(1, 40), F(1, 4), F(1, 8)]
    assert high == [F(3, 8), F(1, 4), F(3, 4), F(1, 2)]
    tight = space_of(toss(["[0.25,0.25*k]", "[0.25*k,1]"])).motion.limits
    assert tight.high[np.arange(2)].fractions() == [F(1, 4), F(3, 4)]
    assert space_of(toss(["[0,0.25*k]", "[0,0.25]"])).motion.limits.low.at(0) == F(3, 4)


@pytest.mark.parametrize(
    ("update", "words"),
    [
        *[("(k'=k+1)", "k becomes 4, outside -1..3."), ("(k'=k-5)", "k becomes -2, outside -1..3.")],
        *[("(k'=pow(2,2-k))", "k becomes 0.5, which is no whole number"), ("(k'=mod(k,k-3))", "k becomes nan")],
        *[("(n'=k*1000000000)", "n becomes 3000000000, outside -2147483648..2147483647")],
    ],
)
def test_an_update_out_of_range_is_pointed_at(update, words):
    text = module(f"n : int; k : [-1..3] init 2; b : bool; [] k=2 -> (k'=3);\n[] k=3 -> (b'=true) & {update};")
    assert (
        f"line 4, column 23: this update in state 'n=0,k=3,b=false' takes a variable out of its range: {words}"
        in refusal(space_of, text)
    )


def test_a_remainder_by_zero_is_a_fault_only_where_it_is_computed():
    assert len(chain(module("s : [0..1]; [] s=0 | mod(s,0)=0 -> true;"))) == 1
    text = module("s : [0..1]; [] s=0 -> (s'=1);\n[] s=0 | mod(s,0)=0 -> true;")
    assert "line 4, column 1: in state 's=1', an index or" in refusal(space_of, text)


@pytest.mark.parametrize(
    ("goal", "value"),
    [
        ("mod(s,0)=1", None),
        ("!(mod(3,s)>=0)", None),
        ("mod(3,s+1)=1", 1),
        ("s<2 | mod(s,0)=1", 1),
        ("s=1 | mod(s,0)=1", None),
        ("s>1 & mod(s,0)=1", 0),
        ("s=1 & mod(s,0)=1", None),
        ("mod(s,0)=1 & s>1", None),
        ("s>1 => mod(s,0)=1", 1),
        ("(s<2 ? s : mod(s,0))=1", 1),
        ("(s<1 ? s : mod(s,0))=1", None),
        ("(mod(s,0)=0 ? s : s)=1", None),
    ],
)
def test_a_remainder_by_zero_in_a_property_is_that_propertys_fault(goal, value, write):
    path = write("m.pm", module("s : [0..1]; [] true -> (s'=1);"))
    first, second = bridge.check(path, property=["P=? [ F s=1 ]", f"P=? [ F {goal} ]"], confirm=False)
    assert (first.value, second.value, "mod is by 0" in second.note) == (1, value, value is None)


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ("true : s=1 ? mod(s,0) : 1", "'s=1', an index"),
        ("mod(s,0)=0 : 1", "mod is by 0"),
        ("s=1 : 2e300", "'s=1', this"),
    ],
)
def test_a_reward_needs_a_value_in_range(item, words):
    space = space_of(module("s : [0..1]; [] true -> (s'=1);") + f'rewards "r" {item}; endrewards')
    assert words in refusal(lambda: space.rewards["r"])


def test_commands_that_move_together_must_agree_on_a_global():
    def both(first, second):
        own = f"module a [go] g=0 -> (g'={first}); endmodule"
        return f"mdp global g : [0..3]; {own}\nmodule b [go] true -> (g'={second}); endmodule"

    assert chain(both(2, 2))["g=0"] == {"g=2": 1}
    assert "line 2, column 23: in state 'g=0', two commands that move together set g" in refusal(space_of, both(0, 2))


def test_wide_states_take_several_words():
    ends = [
        (-(2**31), 2**31 - 1),
        (5, 2**30 + 4),
        (0, 1),
        (-(2**31), 2**31 - 1),
        (-129, 0),
        (0, 128),
        (-128, 127),
        (7, 7),
    ]
    variables = " ".join(f"x{n} : [{low}..{high}];" for n, (low, high) in enumerate(ends))
    commands = " ".join(f"[] x{n}={low} -> (x{n}'={high});" for n, (low, high) in enumerate(ends))
    space = space_of(module(variables + commands, "mdp"))
    assert sorted(zip(*(column.tolist() for column in space.columns.values()), strict=True)) == sorted(
        set(itertools.product(*ends))
    )


@seeds(3)
def test_many_commands_with_guards_near_and_far(seed):
    rng = random.Random(seed)
    places = sorted(rng.sample(range(-20, rng.choice([60, 9000])), 25))
    tests = ["s={}", "s<={}", "{}<s", "s!={}", "s>={}", "mod(s-{},7)=0", "s<{}+0.5", "s>2^20 & s>{}", "s>-99 | s={}"]
    guards = [rng.choice(tests).format(f"({rng.choice(places)})") for _ in range(130)]
    jumps = " + ".join(f"1/25 : (s'={place})" for place in places)
    commands = " ".join(f"[a{number}] {guard} -> true;" for number, guard in enumerate(guards))
    found = rows(space_of(module(f"s : [{places[0]}..{places[-1]}]; {commands} [jump] true -> {jumps};", "mdp")))

    def holds(guard, s):
        written = (
            guard.replace("s=", "s==").replace(")=", ")==").replace("^", "**").replace("&", "and").replace("|", "or")
        )
        return eval(written, {"s": s, "mod": lambda a, b: a % b})

    for s in places:
        expected = [f"a{number}" for number, guard in enumerate(guards) if holds(guard, s)]
        assert [action for action, _ in found[f"s={s}"]] == [*expected, "jump"]


def test_a_long_row_is_sorted_and_merged():
    ends = random.Random(0).choices(range(60), k=200)
    jumps = " + ".join(f"1/200 : (s'={end})" for end in ends)
    motion = space_of(
        module(f"s : [0..60] init 60; [] s=60 -> {jumps}; [] s={ends[0]} -> {' + '.join(jumps.split(' + ')[::-1])};")
    ).motion
    expected = [(number, F(ends.count(end), 200)) for number, end in enumerate(dict.fromkeys(ends), 1)]
    assert motion.moves(0) == motion.moves(1) == expected


def test_a_formula_that_is_used_many_times_is_computed_anew_in_each_state():
    formulas = "formula f0 = s;" + "".join(f"formula f{n + 1} = min(f{n},f{n}+1);" for n in range(17))
    assert list(chain(module("s : [0..3]; t : [0..3]; [] f17+t<5 -> (s'=f17+1) & (t'=f16);", after=formulas))) == [
        *("s=0,t=0", "s=1,t=0", "s=2,t=1", "s=3,t=2")
    ]


def test_repeated_labels_are_numbered_within_each_state():
    found = rows(
        space_of(module("s : [0..1]; [a] true -> (s'=1); [] true -> true; [a] true -> true; [a] s=1 -> true;", "mdp"))
    )
    assert [[action for action, _ in own] for own in found.values()] == [
        ["a", "step", "a#2"],
        ["a", "step", "a#2", "a#3"],
    ]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("x=7 & y=-3 & !b", ["x=7,y=-3,b=false"]),
        ("x+y=0 & x>0 & (b <=> x=2)", ["x=1,y=-1,b=false", "x=2,y=-2,b=true", "x=3,y=-3,b=false"]),
        ("(x=2000000000 & y=3 | x=-5 & y=0) & b", ["x=-5,y=0,b=true", "x=2000000000,y=3,b=true"]),
        ("x/10=0.3 & y*y=9 & b & mod(y,4)=1", ["x=3,y=-3,b=true"]),
    ],
)
def test_initial_states_are_found_in_a_wide_range(condition, expected):
    space = space_of(module("x : int; y : [-3..3]; b : bool;", after=f"init {condition} endinit"))
    assert list(space.states) == expected and space.labels["init"].all() and len(space.initial) == len(expected)


def test_initial_states_have_limits(monkeypatch):
    assert "line 5, column 6: no state is initial" in refusal(space_of, module("x : [0..3];", after="init x>3 endinit"))
    monkeypatch.setattr(initial, "MAX_INITIAL_VALUES", 100)
    assert len(space_of(module("x : [0..6]; y : [0..6];", after="init true endinit")).initial) == 49
    assert "Give y an initial value" in refusal(space_of, module("x : [0..6]; y : [0..99];", after="init true endinit"))


COUNTER = module("n : [0..50]; [] n<50 -> (n'=n+1);", after='label "three" = n=3; rewards true : 1; endrewards')


@pytest.mark.parametrize(
    ("properties", "states"),
    [
        *[
            (["P=? [ F n=3 ]"], 4),
            (['P>0 [ F<=9 "three" ]'], 4),
            (["P=? [ n<5 U n=9 ]"], 6),
            (["P=? [ n<9 U n=5 ]"], 6),
        ],
        *[(["P=? [ G n<5 ]"], 6), (["R=? [ F n=3 ]"], 4), (["P=? [ F n>=3 ]", "P=? [ F n>=7 ]"], 8), (["n=0"], 1)],
        *[(["1 - P=? [ F n=3 ]"], 4), (['filter(max, P=? [ F n=3 ], "init")'], 4), (["P=? [ F<9 n=3 ]"], 4)],
        *[(["P=? [ F n=3 ]", "P=? [ F n=7 ]"], 51), (["P=? [ F[4,9] n=3 ]"], 51), (["P=? [ F G n=3 ]"], 51)],
        *[(["filter(max, P=? [ F n=3 ])"], 51), (["filter(max, P=? [ F n=3 ], n=9)"], 51), (["S=? [ n=3 ]"], 51)],
        *[(['P=? [ F n=3 | "deadlock" ]'], 51), (['"deadlock"'], 51), (["R=? [ C<=2 ]"], 51), (["P=? [ X n=0 ]"], 51)],
        *[
            (["E [ F n=3 ]"], 51),
            (["A [ n=3 ]"], 51),
            (["multi(P=? [ F n=3 ])"], 51),
            (["P=? [ F n=3 & P>0 [ F n=9 ] ]"], 51),
        ],
        *[
            (["P=? [ F n=3 ]", "P=? [ X n=3 ]"], 51),
            (["P=? [ F nothing ]"], 51),
            (['filter(max, P=? [ F n=3 ], "three")'], 51),
        ],
    ],
)
def test_exploring_stops_only_where_that_is_safe(properties, states, monkeypatch):
    monkeypatch.setattr(building, "MOST_STATES_PAST_THE_GOAL", 10)
    space = space_of(COUNTER, *properties)
    assert len(space.states) == states and space.labels["deadlock"].sum() == (states == 51)


def test_a_small_model_is_checked_beyond_its_goal():
    assert "n becomes 51" in refusal(space_of, COUNTER.replace("n<50", "true"), "P=? [ F n=3 ]")


@pytest.mark.parametrize(
    ("limit", "most", "words"),
    [("MAX_STATES", 51, "states"), ("MAX_TRANSITIONS", 51, "transitions"), ("MAX_STATE_BYTES", 408, "bytes")],
)
def test_a_model_past_a_limit_is_refused(limit, most, words, monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ROOM", 4)
    monkeypatch.setattr(explorer, limit, most)
    assert len(space_of(COUNTER).states) == 51
    monkeypatch.setattr(explorer, limit, most - 1)
    with pytest.raises(bridge.TooLargeError, match=f"^m.nm: the model has more than {most - 1} {words}"):
        space_of(COUNTER)


def test_an_endless_model_shows_progress_until_time_runs_out(write, clock, monkeypatch):
    shown = []
    model = open_model(
        write("m.pm", module("n : int; [] true -> (n'=n+1);")), Building({}, Deadline.after(60), shown.append)
    )
    with pytest.raises(bridge.OutOfTimeError, match=r"m\.pm: time ran out while building"):
        model.for_properties([], model.scope)
    assert len(set(shown)) > 1 and shown[0].startswith("exploring: ")


def test_rewards_are_exact_and_a_deadlock_keeps_its_own():
    rewards = 'rewards "r" true : 1/3; s=1 : 1/(s+1); [a] true : 2; [] true : 5; [a] s=1 : 1/0; endrewards'
    space = space_of(module("s : [0..1]; [a] s=0 -> (s'=1); [] s=0 -> (s'=1); [] s=0 -> true;", after=rewards))
    on_states, on_choices, is_averaged, roundings = space.rewards["r"]
    assert (on_states.fractions(), on_choices.fractions(), is_averaged, roundings) == (
        [F(1, 3), F(5, 6)],
        [4, 0],
        True,
        0,
    )


def test_a_faulty_reward_is_refused_only_when_it_is_used():
    rewards = 'rewards "a" true : 1;\ntrue : 1/(1-s); endrewards rewards "b" true : pow(s+1,0.5); endrewards'
    rewards += ' rewards "c" true : pow(2,0.5); s=1 : -1.4; endrewards rewards "d" false : 1; endrewards'
    space = space_of(module("s : [0..1]; [] true -> (s'=1); [] true -> true;", after=rewards))
    assert "line 6, column 8: in state 's=1', this reward is over" in refusal(space.reward_structure, "a")
    assert abs(space.rewards["b"].on_states.at(1) ** 2 - 2) < 2 * space.rewards["b"].roundings * EPSILON < 1e-13
    assert "may cancel" in refusal(space.reward_structure, "c")
    assert space.rewards["d"] == (None, None, False, 0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (module("s : [0..5/2] init 2;"), "line 3: read in Storm's dialect: this quotient"),
        ("formula half = 5/2; const N = half;" + module("s : [0..N] init 2;"), "this quotient is cut"),
        (module("s : [0..2] init 2;", after="label goal = s=2;"), "PRISM wants a label's name in quotes"),
        (module("s : [0..2] init 2; [] atLeastOneOf(s=1) -> true;"), "PRISM has no atLeastOneOf"),
    ],
)
def test_storms_dialect_is_read_with_a_notice(text, words):
    with pytest.warns(bridge.Notice, match=words):
        assert list(space_of(text).states) == ["s=2"]
    assert "expected an integer" in refusal(opened, module("s : [0..5/2.0];"))
