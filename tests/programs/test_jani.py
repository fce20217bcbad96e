"""JANI's own features. The expected values are worked out by hand."""

import json
import math
import sys
from fractions import Fraction as F

import pytest

import bridge
from tests.programs.plain import as_jani
from tests.programs.reading import chain, rows, space_of
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")


def bounded(low, high):
    return {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}


def variable(name, kind=None, start=0, **more):
    return {"name": name, "type": kind or bounded(-3, 9), "initial-value": start, **more}


def sets(name, value, index=0):
    return {"ref": name, "value": as_jani(value), "index": index}


def edge(guard, *ends, source="l", target="l", **more):
    """Each end is a probability and its assignments."""
    listed = [{"location": target, "probability": {"exp": as_jani(p)}, "assignments": list(own)} for p, *own in ends]
    return {"location": source, "guard": {"exp": as_jani(guard)}, "destinations": listed, **more}


def automaton(*edges, name="a", **more):
    return {"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": list(edges), **more}


def network(variables, *automata, kind="dtmc", asked=(), **more):
    system = {"elements": [{"automaton": each["name"]} for each in automata]}
    filtered = [{"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": each} for each in asked]
    features = ["derived-operators", "arrays", "functions", "state-exit-rewards"]
    head = {
        "jani-version": 1,
        "name": "m",
        "type": kind,
        "features": features,
        "variables": variables,
        "automata": automata,
    }
    return json.dumps(
        head
        | {"system": system, "properties": [{"name": f"p{n}", "expression": each} for n, each in enumerate(filtered)]}
        | more
    )


def together(variables, first, second, **more):
    system = {
        "elements": [{"automaton": "a"}, {"automaton": "b"}],
        "syncs": [{"synchronise": ["go", "go"], "result": "both"}],
    }
    automata = (automaton(first | {"action": "go"}), automaton(second | {"action": "go"}, name="b"))
    return network(variables, *automata, system=system, actions=[{"name": "go"}, {"name": "both"}], **more)


def at(array, index):
    return {"op": "aa", "exp": array, "index": as_jani(index)}


def array(*elements):
    return {"op": "av", "elements": list(elements)}


def array_of(base=None):
    return {"kind": "array", "base": base or bounded(0, 9)}


def reaching(goal):
    return {"op": "Pmax", "exp": {"op": "U", "left": True, "right": as_jani(goal)}}


X = variable("x")
REWARD = variable("c", "real", transient=True)
TOSS = edge(("=", "x", 0), (F(1, 4), sets("x", -2), sets("c", 8)), (F(3, 4), sets("x", 1)))
PAYING = automaton(TOSS, locations=[{"name": "l", "transient-values": [{"ref": "c", "value": 2}]}])
DOUBLE = {"name": "twice", "type": "int", "parameters": [{"name": "n", "type": "int"}], "body": as_jani(("*", 2, "n"))}
CONSTANTS = [
    {"name": "K", "type": "int", "value": {"op": "call", "function": "twice", "args": [-1]}},
    {
        "name": "A",
        "type": array_of("int"),
        "value": {"op": "ac", "var": "i", "length": 5, "exp": as_jani(("*", "i", "i"))},
    },
    {"name": "quarter", "type": "real", "value": as_jani(("/", {"constant": "π"}, 4))},
]


@pytest.mark.parametrize(
    ("asked", "value"),
    [
        (reaching(("=", ("abs", "x"), 2)), 0.25),
        (reaching(("=", ("sgn", "x"), 1)), 0.75),
        (reaching(("=", ("trc", ("/", "x", 1.5)), -1)), 0.25),
        (reaching(("=", ("mod", "x", 0.75), 0.25)), 1),
        (reaching((">", "x", "quarter")), 0.75),
        (reaching(("=", "x", "K")), 0.25),
        (reaching(("=", at("A", ("+", "x", 2)), 9)), 0.75),
        (reaching(("=", {"op": "call", "function": "twice", "args": ["x"]}, 2)), 0.75),
        (as_jani(("*", reaching(("=", "x", 1)), ("exp", ("sin", "quarter")))), 0.75 * math.exp(0.5**0.5)),
        ({"op": "Emax", "exp": as_jani(("*", "c", 3)), "accumulate": ["exit"], "reach": as_jani(("!=", "x", 0))}, 6),
        (
            {"op": "Emax", "exp": as_jani(("*", "c", "c")), "accumulate": ["steps"], "reach": as_jani(("!=", "x", 0))},
            16,
        ),
        ({"op": "Emax", "exp": "c", "accumulate": ["steps", "exit"], "step-instant": 3}, 8),
        ({"op": "Emax", "exp": "c", "accumulate": ["steps"]}, 2),
        ({"op": "Emax", "exp": as_jani(("+", "x", 5)), "step-instant": 0}, 5),
        ({"op": "Smax", "exp": as_jani(("=", "x", 1))}, 0.75),
        ({"op": "Smin", "exp": as_jani(("+", "c", "x"))}, 2.25),
    ],
)
@pytest.mark.slow
def test_each_kind_of_property(asked, value, write):
    text = network([X, REWARD], PAYING, asked=[asked], constants=CONSTANTS, functions=[DOUBLE])
    (result,) = bridge.check(write("m.jani", text))
    assert result.proved and result.value == pytest.approx(value, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["init", "deadlock"])
def test_a_variable_may_have_the_name_of_a_label(name, write):
    flips = automaton(edge(("=", "x", 0), (F(1, 4), sets("x", 1), sets(name, True)), (F(3, 4), sets("x", 2))))
    (result,) = bridge.check(
        write("m.jani", network([X, variable(name, "bool", False)], flips, asked=[reaching(name)]))
    )
    assert (result.value, result.confirmed_by) == (pytest.approx(0.25), "storm")


@pytest.mark.slow
def test_a_bound_on_a_reward_that_the_outcome_decides_is_refused(write):
    bound = [{"exp": "c", "accumulate": ["steps"], "bounds": {"upper": 3}}]
    asked = {"op": "Pmax", "exp": {"op": "F", "exp": as_jani(("!=", "x", 0)), "reward-bounds": bound}}
    (result,) = bridge.check(write("m.jani", network([X, REWARD], PAYING, asked=[asked])))
    assert result.value is None and "depends on a move's outcome" in result.note


def test_locations_locals_and_transients_name_a_state():
    locations = [{"name": "l"}, {"name": "k", "transient-values": [{"ref": "there", "value": True}]}]
    edges = [edge(True, (1, sets("x", 1)), target="k"), edge("there", (1, sets("x", 2)), source="k", target="k")]
    own = automaton(*edges, locations=locations, variables=[X, variable("fixed", start=4)])
    space = space_of(network([variable("there", "bool", False, transient=True)], own))
    assert list(space.states) == [
        "_loc_a=0,a_x=0,there=false",
        "_loc_a=1,a_x=1,there=true",
        "_loc_a=1,a_x=2,there=true",
    ]
    assert space.labels["there"].tolist() == [False, True, True]


def test_an_automaton_that_is_used_twice_has_variables_twice():
    own = automaton(edge(("=", "x", 0), (1, sets("x", 1))), variables=[X])
    text = network([], own, kind="mdp", system={"elements": [{"automaton": "a"}] * 2})
    assert [ends for _, ends in rows(space_of(text))["Copy__1_Of_loc_a=0,Copy__1_Ofa_x=0,a_x=0"]] == [
        *({"Copy__1_Of_loc_a=0,Copy__1_Ofa_x=0,a_x=1": 1}, {"Copy__1_Of_loc_a=0,Copy__1_Ofa_x=1,a_x=0": 1})
    ]


@pytest.mark.parametrize("kind", ["int", "real"])
def test_a_transient_variable_passes_a_value_between_automata(kind):
    third = ("/", ("-", "x", 1), 3) if kind == "real" else ("-", "x", 1)
    sender = edge(("<", "x", 3), (F(1, 2), sets("t", third, -1), sets("x", ("+", "x", 1))), (F(1, 2), sets("x", 3)))
    receiver = edge(
        True, (1, sets("y", ("?", ("=", "t", 2), 9, ("?", ("=", "t", third), "x", -3))), sets("c", ("*", "y", "t"), 1))
    )
    variables = [X, variable("y"), variable("t", kind, 2, transient=True), REWARD]
    space = space_of(together(variables, sender, receiver))
    assert sorted(zip(space.columns["x"].tolist(), space.columns["y"].tolist(), strict=True)) == [
        (0, 0),
        (1, 0),
        (2, 1),
        (3, 2),
        (3, 9),
    ]
    last = space.states.find("x=2,y=1" if kind == "real" else "t=2,x=2,y=1")
    assert space.rewards["c"].on_choices.at(last) == 9 + (F(1, 3) if kind == "real" else 1)


def test_rewards_on_moves_follow_the_probabilities_as_they_are_rescaled():
    own = edge(
        ("=", "x", 0), (0.333, sets("x", 1), sets("c", 3)), (0.666, sets("x", 2)), ("x", sets("c", ("/", 1, "x")))
    )
    structure = space_of(network([X, REWARD], automaton(own))).rewards["c"]
    assert (structure.on_choices.fractions(), structure.is_averaged) == ([1, 0, 0], True)
    alike = edge(True, (F(1, 2), sets("c", ("+", "x", 3)), sets("x", 1)), (F(1, 2), sets("c", ("+", "x", 3))))
    structure = space_of(network([X, REWARD], automaton(alike))).rewards["c"]
    assert (structure.on_choices.fractions(), structure.is_averaged) == ([3, 4], False)
    clash = together([X, REWARD], edge(True, (1, sets("c", 1))), edge(True, (1, sets("c", 2))))
    assert "set c differently" in refusal(space_of(clash).reward_structure, "c")


def test_two_automata_set_elements_of_one_array():
    first = edge(("<", "x", 2), (1, sets(at("a", "x"), ("+", at("a", 2), 1)), sets("x", ("+", "x", 1))))
    second = edge(True, (1, sets(at("a", ("max", 2, "x")), ("-", 8, at("a", "x"))), sets(at("a", ("-", 2, "x")), 7, 1)))
    assert list(chain(together([X, variable("a", array_of(), array(0, 1, 2))], first, second))) == [
        "a_at_0=0,a_at_1=1,a_at_2=2,x=0",
        "a_at_0=3,a_at_1=7,a_at_2=8,x=1",
        "a_at_0=7,a_at_1=9,a_at_2=1,x=2",
    ]


def test_an_element_of_a_transient_array_is_a_reward():
    own = edge(("<", "x", 2), (1, sets(at("t", "x"), 5), sets("c", at("t", 1), 1), sets("x", ("+", "x", 1))))
    variables = [X, REWARD, variable("t", array_of("real"), array(1, 2), transient=True)]
    assert space_of(network(variables, automaton(own))).rewards["c"].on_choices.fractions() == [2, 5, 0]


def test_an_array_grows_to_its_longest_value():
    nested = variable("n", array_of(array_of()), array(array(1), array(2, 3)))
    own = edge(
        ("=", "n", array(array(1, 0), array(2, 3))), (1, sets("a", array(4, 5)), sets(at("n", 1), array(at("a", 0))))
    )
    assert list(chain(network([variable("a", array_of(bounded(2, 9)), array(9)), nested], automaton(own)))) == [
        "a_at_0=9,a_at_1=2,n_at_0_at_0=1,n_at_0_at_1=0,n_at_1_at_0=2,n_at_1_at_1=3",
        "a_at_0=4,a_at_1=5,n_at_0_at_0=1,n_at_0_at_1=0,n_at_1_at_0=9,n_at_1_at_1=0",
    ]


def test_a_long_chain_of_operators_has_no_depth():
    guard = True
    for _ in range(1500):
        guard = {"op": "∧", "left": guard, "right": as_jani(("<", "x", 1))}
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 5000))  # For writing the JSON.
    assert list(chain(network([X], automaton(edge(guard, (1, sets("x", 1))))))) == ["x=0", "x=1"]


def test_initial_states_follow_the_restrictions():
    own = automaton(locations=[{"name": "l"}, {"name": "k"}, {"name": "j"}], **{"initial-locations": ["l", "j"]})
    variables = [{"name": "x", "type": "int"}, {"name": "far", "type": bounded(2**40, 2**40 + 1)}]
    restriction = {
        "restrict-initial": {
            "exp": as_jani(("&", ("=", ("*", "x", "x"), 4), ("&", ("<", "x", 0), (">", "far", 2**40))))
        }
    }
    assert list(space_of(network(variables, own, **restriction)).states) == [
        f"_loc_a={n},far={2**40 + 1},x=-2" for n in (0, 2)
    ]


A = variable("a", array_of(), array(0, 1))
UP = sets("x", ("+", "x", 1))
LOOPING = DOUBLE | {"body": {"op": "call", "function": "twice", "args": ["n"]}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            network([X], automaton(edge(True, (1, UP)))),
            "edges[0].destinations[0].assignments[0]: this update in state 'x=9,_loc_a=0'",
        ),
        (
            network([X], automaton(edge(True, (0.5, UP)))),
            "m.jani, automata[0].edges[0]: in state 'x=0,_loc_a=0', the probabilities",
        ),
        (
            network([X, A], automaton(edge(("<", at("a", "x"), 5), (1, UP)))),
            "x=2,a_at_0=0,a_at_1=1,_loc_a=0', an index or",
        ),
        (network([X, A], automaton(edge(True, (1, UP, sets(at("a", "x"), 1))))), "an index or"),
        (network([X, A], automaton(edge(True, (1, sets("x", at("a", 2)))))), "an index or"),
        (network([X], automaton(edge(True, (1, sets("x", 1), sets("x", 2))))), "set x differently"),
        (network([X], automaton(edge(True, (1, sets("x", 1, 1), sets("x", 2, 1), sets("x", 3))))), "set x differently"),
        (network([X], automaton(edge("y", (1,)))), "edges[0]: unknown name 'y'"),
        (network([X], automaton(edge(True, (1, sets("y", 1))))), "there is no variable 'y'"),
        (network([X], automaton(edge(True, (1,), target="k"))), "destinations[0]: there is no location 'k'"),
        (network([X], automaton(edge(True))), "no destination"),
        (network([X], automaton(edge({"op": "nondet"}, (1,)))), "'nondet' is not supported"),
        (network([X], automaton(edge({"op": "<", "left": 1}, (1,)))), "lacks its operand 'right'"),
        (network([X, A], automaton(edge(("<", "a", 1), (1,)))), "an array stands where"),
        (network([X], automaton(edge(True, (1, sets("x", LOOPING["body"])))), functions=[LOOPING]), "calls itself"),
        (network([X, X], automaton()), "variables[1]: 'x' is already in use"),
        (network([variable("x", start=10)], automaton()), "starts at 10"),
        (network([variable("x", "clock")], automaton()), "'clock' has no place"),
        (network([{"name": "x"}], automaton()), "variables[0]: this is not valid JANI: it lacks 'type'"),
        (network([X], automaton(), kind="ctmc"), "this is a CTMC"),
        (network([X], automaton(), constants=[{"name": "N", "type": "int"}]), "--const N=VALUE"),
        ('{"type":\n', "m.jani, line 2: this is not JSON"),
    ],
    ids=range(22),
)
def test_a_fault_is_pointed_at(text, words):
    assert words in refusal(space_of, text)


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (("floor", ("/", 0.3, 0.1)), 3),
        (("ceil", ("*", 3, ("+", 0.1, 0.9))), 3),
        (("?", ("<=", ("+", 0.1, 0.2), 0.3), 1, 2), 1),
        (("?", ("=", ("*", ("+", 0.1, 0.2), ("+", "x", 1)), 0.3), 1, 2), 1),
        (("mod", 5, -3), 2),
        (("floor", ("log", ("+", "x", 1000), 10)), 3),
        (("floor", ("log", ("+", "x", 999), 10)), 2),
        (("mod", ("+", "x", -5), 3), 1),
        (("trc", ("/", ("+", "x", -5), 2)), -2),
    ],
)
def test_constants_are_exact_and_a_remainder_is_never_negative(number, value):
    text = network([X], automaton(edge(("=", "x", 0), (1, sets("x", number)))))
    assert chain(text)["x=0"] == {f"x={value}": 1}


def test_storm_is_given_a_truncation_that_it_reads_rightly(write):
    halved = automaton(edge(("=", "x", 0), (1, sets("x", ("trc", ("/", ("+", "x", -5), 2))))))
    (result,) = bridge.check(write("m.jani", network([X], halved, asked=[reaching(("=", "x", -2))])))
    assert (result.value, result.confirmed_by) == (1, "storm")


def test_a_deadlock_takes_no_edge_and_an_outcome_below_zero_pays_nothing():
    toss = edge(("=", "x", 0), (-1e-13, sets("x", 2), sets("c", 0)), (1, sets("x", 1), sets("c", 5)))
    space = space_of(network([X, variable("c", "real", 1, transient=True)], automaton(toss)))
    assert space.rewards["c"].on_choices.fractions() == [5, 0]


def test_a_transient_variable_is_exact_at_any_size_and_keeps_to_its_range():
    def paid(kind, value):
        paying = automaton(edge(("=", "x", 0), (1, sets("x", 1), sets("c", value))))
        return space_of(network([X, variable("c", kind, transient=True)], paying)).rewards["c"].on_choices.at(0)

    assert paid("real", ("?", ("=", "x", 0), 10**30 + 1, 0)) == 10**30 + 1
    assert paid(bounded(0, 1), ("+", "x", 1)) == 1
    assert "transient variable is out of its range" in refusal(paid, bounded(0, 1), ("+", "x", 2))


def test_an_input_enabled_automaton_stays_where_it_has_no_edge(write):
    count = edge(("<", "x", 2), (1, sets("x", ("+", "x", 1))))
    once = edge(("=", "y", 0), (1, sets("y", 1)))
    document = json.loads(together([X, variable("y")], count, once, asked=[reaching(("=", "x", 2))]))
    assert len(chain(json.dumps(document))) == 2
    document["system"]["elements"][1]["input-enable"] = ["go"]
    assert chain(json.dumps(document))["x=1,y=1"] == {"x=2,y=1": 1}
    (result,) = bridge.check(write("m.jani", json.dumps(document)))
    assert result.value == 1 and "input-enable" in result.note
