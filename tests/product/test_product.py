"""The product against a model's plain expansion, and against small cases worked by hand."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import bridge
from bridge.deadline import NEVER, Deadline
from bridge.mdp.layers import LOST, WON
from bridge.model.rationals import Rationals
from bridge.product import building
from bridge.product.arrivals import stacked
from bridge.product.binding import bind
from bridge.product.building import build_product, product_for
from bridge.product.loop import counting_states, loop_product, planned_states
from bridge.product.modes import explore_modes
from bridge.product.transit import Transit
from bridge.solver.plan import memory_for
from bridge.strategy.strategy import parts_of
from tests.generators import random_mission
from tests.missions.expansion import expanded
from tests.support import refusal

STAY = {"s": {"wait": "s"}}
LINE = {"task": "F goal", "initial": "0,0", "grid": {"rows": ["...."]}, "observations": {"3,0": ["goal"]}}


def product_of(**model):
    return product_for(memory_for(bridge.build(**{"initial": "s", "motion": STAY} | model), NEVER), NEVER)


def line_product(**changes):
    return product_for(memory_for(bridge.build(**LINE | changes), NEVER), NEVER)


def choices_of(product):
    """For each state: its choices, each as (whether the robot moves, [(successor, probability)])."""
    found = {}
    for layer in product.mdp.layers():
        mdp = layer.mdp
        for choice, state in enumerate(mdp.owner + layer.first):
            own = slice(*mdp.entry_start[choice : choice + 2])
            entries = list(zip(mdp.target[own].tolist(), mdp.probability[own].tolist(), strict=True))
            found.setdefault(state, []).append((layer.origin[choice] >= 0, entries))
    return found


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kinds", ["", "battery", "facts", "battery and facts"])
def test_the_best_chance_within_each_number_of_steps_is_that_of_the_expansion(kinds, seed):
    model = random_mission(random.Random(f"{kinds}{seed}"), kinds)
    goal = "thing" if "facts" in kinds else "b"
    model["task"] = f"!c U {goal}"
    plain, floats = expanded(model), product_of(**model)
    choices, rounded = choices_of(floats.exactly(NEVER)), choices_of(floats)

    @cache
    def truth(vertex, steps):
        seen, actions = plain["observations"][vertex], plain["motion"][vertex].values()
        if goal in seen or "c" in seen or not steps:
            return goal in seen
        return max(0 if ends == "s0" else sum(p * truth(end, steps - 1) for end, p in ends.items()) for ends in actions)

    @cache
    def ours(state, steps):
        if state in (WON, LOST) or steps < 0:
            return state == WON and steps >= 0
        return max(sum(p * ours(end, steps - int(moves)) for end, p in own) for moves, own in choices[state])

    for steps in range(5):
        assert ours(floats.mdp.start, steps) == sum(p * truth(vertex, steps) for vertex, p in plain["initial"].items())
    for state, own in choices.items():
        for (_, exact), (_, near) in zip(own, rounded[state], strict=True):
            assert sum(p for _, p in exact) == 1 and all(type(p) is Fraction for _, p in exact)
            error = max(abs(Fraction(q) / p - 1) for (_, p), (_, q) in zip(exact, near, strict=True))
            assert error <= floats.mdp.roundings * 2.0**-53


@pytest.mark.parametrize(
    ("task", "seen", "folding", "terms"),
    [
        ("F a", ["a"], 1, 1),
        ("F a", {"a": 0.1}, 1 + (2 + 1), 1),
        ("F (a | b)", {"a": 0.1, "b": 0.1}, 1 + (2 + 1) + (2 + 1), 2),
        ("F (a xor b xor c)", {"a": 0.1, "b": 0.1, "c": 0.1}, 1 + (2 + 1) + (2 + 2) + (2 + 2), 1),
    ],
)
def test_every_rounding_of_a_probability_is_counted(task, seen, folding, terms):
    """Folding rounds a weight, and then for each variable a chance, a product and a sum.

    Adding up the ways to one mode takes more, with two to spare. Last come the move's probability and one product.
    """
    assert product_of(task=task, observations={"s": seen}).mdp.roundings == folding + (terms + 2) + 1 + 1


def test_a_probability_or_a_cost_that_underflows_is_still_there():
    seen = dict.fromkeys("abcd", 1e-100)
    product = product_of(task="F (a & b & c & d)", observations={"s": seen})
    assert (WON, 0.0) in choices_of(product)[2][0][1]
    motion = replace(product.environment.motion, cost=Rationals.of([Fraction(1, 10**400)]))
    world = replace(product.memory.world, environment=replace(product.environment, motion=motion))
    assert replace(product, memory=replace(product.memory, world=world)).layer(0).cost.tolist() == [5e-324, 0]


def natures_pick(product):
    """The layer, the choice and the entries at which nature picks a corner of what is seen."""
    layer = product.layer(0)
    choice = np.flatnonzero(layer.mdp.any_entry(layer.mdp.intervals.high > layer.mdp.intervals.low))[0]
    return layer, choice, slice(*layer.mdp.entry_start[choice : choice + 2])


@pytest.mark.parametrize(("limits", "vanishes"), [([0.1, 0.9], False), ([0, 0.9], True), ([0.1, 1], True)])
def test_a_corner_changes_the_graph_if_some_corner_rules_an_observation_out(limits, vanishes):
    layer, _, entries = natures_pick(product_of(task="G F a", observations={"s": {"a": limits}}))
    found = [part[entries].tolist() for part in layer.mdp.intervals]
    assert found == [[0, 0], [1, 1], [vanishes] * 2, [1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("to_a", "to_both", "sure"),
    [([0.5, 1], [0, 0.5], "a"), ([0, 0.5], [0.5, 1], "ab"), ([0, 1], [0, 1], "a"), (0.5, 0.5, "ab")],
)
def test_a_mark_is_sure_if_nature_cannot_cut_it_out(to_a, to_both, sure):
    motion = {"s": {"go": {"t": to_a, "u": to_both}}, "t": {"back": "s"}, "u": {"back": "s"}}
    product = product_of(task="G F a & G F b", motion=motion, observations={"t": ["a"], "u": ["a", "b"]})
    layer = product.layer(0)
    (going,) = np.flatnonzero(layer.origin == 0)
    assert (layer.marks[going], layer.sure_marks[going]) == (3, {"a": 1, "ab": 3}[sure])


def test_before_a_look_only_the_marks_of_every_outcome_are_met():
    seen = {"s": {"a": 1, "b": [0, 0.5]}}
    layer = product_of(task="G F a & G F b", observations=seen).layer(0)
    assert layer.marks[layer.origin == 0].tolist() == [1] and set(layer.marks[layer.origin < 0]) == {1, 3}


def test_a_strategy_reads_a_model_whose_names_come_in_another_order():
    motion = {"s": {"rest": "s", "go": {"t": 0.5, "x": 0.5}}, "t": {"go": "g", "quit": "x"}, "g": {"rest": "g"}}
    motion |= {"x": {"rest": "x"}}
    model = {"task": "F key & G F goal", "initial": "s", "observations": {"g": ["goal"]}}
    model |= {"facts": {"key": {"hidden_at": {"t": 0.5}}}, "costs": {"t": 2}, "battery": {"capacity": 3, "use": "cost"}}
    for changes in ({"task": "F key & F goal"}, {"battery": None}):
        own = {key: value for key, value in (model | changes).items() if value}
        strategy = bridge.solve(bridge.build(**own, motion=motion), confirm=False).strategy
        backwards = {vertex: dict(reversed(actions.items())) for vertex, actions in reversed(motion.items())}
        assert bridge.verify(bridge.build(**own, motion=backwards), strategy).probability == 0.25


def test_an_action_that_the_model_lacks_is_named(monkeypatch):
    monkeypatch.setattr("bridge.arrays._CELLS_AT_A_TIME", 1)
    motion = {"s": {"rest": "s", "go": "t"}, "t": {"rest": "t", "leap": "g"}, "g": {"rest": "g"}}
    model = {"task": "F goal", "initial": "s", "observations": {"g": ["goal"]}}
    strategy = bridge.solve(bridge.build(**model, motion=motion), confirm=False).strategy
    for lacking, words in (
        ({"t": {"rest": "t", "jump": "g"}}, "'leap' at vertex 't'"),
        ({"s": {"rest": "s", "run": "t"}}, "'go' at vertex 's'"),
        ({"g": {"doze": "g"}}, "'rest' at vertex 'g'"),
    ):
        assert words in refusal(
            bridge.verify, bridge.build(**model, motion=motion | lacking), strategy, other_model=True
        )


def test_a_controller_that_counts_itself_stranded_sees_nothing_else():
    """Its battery lasts one move, and the true one lasts ten. So it never sees the goal that it gets to."""
    motion = {"s": {"on": "t"}, "t": {"on": "u"}, "u": {"on": "g"}, "g": {"stay": "g"}}
    model = {"task": "F goal", "initial": "s", "motion": motion, "observations": {"g": ["goal"]}}
    machine = parts_of(bridge.solve(bridge.build(**model, battery={"capacity": 1}), confirm=False).strategy)[0]
    problem = bridge.build(**model | {"task": "G F goal"}, battery={"capacity": 10})
    loop = loop_product(product_for(memory_for(problem, NEVER, machine), NEVER), machine, NEVER)
    at_goal = loop.modes.states[np.flatnonzero(loop.state_at[:, 3] >= 0), loop.memory.strategy_columns]
    assert len(at_goal) and all(machine.verdict(row) == 0 for row in at_goal.tolist())


@cache
def chore():
    motion = {"desk": {"work": "desk", "leave": "shed"}, "shed": {"back": "desk"}}
    model = {"task": "G F work & G F chore", "initial": "desk", "motion": motion, "cycle": "work"}
    problem = bridge.build(**model, observations={"desk": ["work"], "shed": ["chore"]}, costs={"desk": {"leave": 9}})
    return product_for(memory_for(problem, NEVER), NEVER), parts_of(bridge.solve(problem, confirm=False).strategy)[0]


@pytest.mark.parametrize(
    ("visits", "cells", "counted_out"),
    [(8, 100, True), (9, 100, False), (3, 6, True), (4, 7, False), (1, 1, True), (2, 1, False)],
)
def test_a_long_count_ends_at_random_as_soon_on_average(visits, cells, counted_out, monkeypatch):
    monkeypatch.setattr("bridge.product.memory.MOST_COUNTED_VISITS", 8)
    product, machine = chore()
    monkeypatch.setattr("bridge.product.memory._MOST_COUNTED_CELLS", cells * len(machine.modes))
    loop = loop_product(product, replace(machine, patrol=replace(machine.patrol, visits=visits)), NEVER)
    counting = counting_states(loop)
    assert counting.any() != counted_out
    assert all(sum(p for _, p in own[0][1]) == 1 for own in choices_of(loop.exactly(NEVER)).values())
    for exact, chance in ((loop, 1 / visits), (loop.exactly(NEVER), Fraction(1, visits))):
        ends = [
            p
            for state, own in choices_of(exact).items()
            if counting[state]
            for end, p in own[0][1]
            if not counting[end]
        ]
        assert set(ends) == (set() if counted_out else {chance})
    assert loop.mdp.roundings == product.mdp.roundings + 2 * (not counted_out)


def test_each_state_of_a_closed_loop_knows_its_place_in_the_plan():
    solution = bridge.solve(bridge.build(**LINE | {"task": "F (goal & X X X goal)"}), confirm=False)
    product = line_product(task=solution.problem.task)
    loop = loop_product(product, parts_of(solution.strategy)[0], NEVER)
    planned = planned_states(product, loop)
    assert planned[:2].tolist() == [WON, LOST] and planned[-1] == product.mdp.start == planned[loop.initial_states]
    inner = np.setdiff1d(np.arange(2, loop.mdp.start), loop.initial_states)
    (modes, vertices), (planned_modes, planned_vertices) = loop.place(inner), product.place(planned[inner])
    assert (vertices == planned_vertices).all() and len(planned) == loop.mdp.states
    assert (loop.modes.states[modes, :1] == product.modes.states[planned_modes]).all()
    assert product.modes.find(np.array([[99], product.modes.states[1]])).tolist() == [-1, 1]


def test_the_states_of_some_modes():
    product = line_product(task="F (goal & X goal)")
    second = product.states_in(np.arange(len(product.modes.states)) == 1)
    assert np.flatnonzero(second).tolist() == [product.state_at[1, 3]]


MULTIPLIED = "These multiply: 4 vertices; 3 for what is known of 'wet'; 2 charges; 3 or more stages of the task."


@pytest.mark.parametrize(
    ("limit", "size_of", "words"),
    [
        ("limits.MAX_MODES", lambda product: product.modes.count, MULTIPLIED),
        ("limits.MAX_CELLS", lambda product: product.state_at.size, MULTIPLIED),
        ("limits.MAX_ARRIVALS", lambda product: product.modes.arrivals.start[-4], "change the memory"),
        ("limits.MAX_TRANSITIONS", lambda product: product.mdp.transitions, "transitions; the limit"),
        ("limits.MAX_LAYER_TRANSITIONS", lambda product: product.mdp.transitions - 1, "transitions in one strongly"),
    ],
)
def test_a_product_is_refused_just_past_a_limit(limit, size_of, words, monkeypatch):
    model = {"task": "F (wet & F goal) & G !stranded", "battery": {"capacity": 1}}
    model |= {"facts": {"wet": {"probability": 0.5, "seen_at": ["1,0"]}}}
    size = size_of(line_product(**model))
    monkeypatch.setattr(f"bridge.product.{limit}", size)
    line_product(**model)
    monkeypatch.setattr(f"bridge.product.{limit}", size - 1)
    assert words in refusal(line_product, **model)


def test_a_refusal_comes_before_all_modes_are_explored_and_names_only_what_multiplies(monkeypatch):
    monkeypatch.setattr("bridge.product.limits.MAX_MODES", 3)
    assert "at least 4 modes" in refusal(line_product, task="F<=50 goal")
    monkeypatch.setattr("bridge.product.limits.MAX_MODES", 1)
    assert "multiply: 4 vertices. Use" in refusal(line_product, task="G F goal")


def test_folding_is_refused_just_past_its_limit(monkeypatch):
    """Each of two diagrams has two branches for each of the two open paths after the first variable."""
    model = {"task": "G F (a xor b) & G F a", "observations": {"s": {"a": 0.5, "b": 0.5}}}
    monkeypatch.setattr("bridge.product.folding.MAX_OPEN_PATHS", 8)
    product_of(**model)
    monkeypatch.setattr("bridge.product.folding.MAX_OPEN_PATHS", 7)
    assert "open paths" in refusal(product_of, **model)


def test_building_obeys_the_deadline():
    product = line_product()
    with pytest.raises(bridge.OutOfTimeError):
        explore_modes(product.memory, Deadline(0))
    with pytest.raises(bridge.OutOfTimeError):
        build_product(product.memory, product.modes, Deadline(0), np.zeros(0, dtype=int), product.in_fractions)


def test_a_count_that_ends_at_random_shares_out_the_chance_of_each_observation(monkeypatch):
    monkeypatch.setattr("bridge.product.memory.MOST_COUNTED_VISITS", 1)
    machine = chore()[1]
    motion = {"shed": {"back": "desk"}, "desk": {"work": "desk", "leave": "shed"}}
    seen = {"desk": {"work": 0.5}, "shed": ["chore"]}
    product = product_of(task="G F work & G F chore", initial="desk", motion=motion, observations=seen)
    loop = loop_product(product, replace(machine, patrol=replace(machine.patrol, visits=4)), NEVER).exactly(NEVER)
    counting = counting_states(loop)
    (rows,) = [own for state, own in choices_of(loop).items() if counting[state] and loop.place(state)[1] == 1]
    assert sorted(p for _, p in rows[0][1]) == [Fraction(1, 8)] * 2 + [Fraction(3, 8)] * 2


def test_a_patrol_tells_apart_vertices_that_look_alike():
    product, machine = chore()
    motion = {"desk": {"work": "desk", "leave": "shed"}, "shed": {"back": "desk"}}
    blank = product_of(task="G F work & G F chore", initial="desk", motion=motion, propositions=["work", "chore"])
    assert len(set(blank.modes.kind)) == 1 and len(set(loop_product(blank, machine, NEVER).modes.kind)) == 2
    assert product.memory.counting(product.modes.states).dtype == bool


def test_binding_puts_every_table_in_the_models_order(monkeypatch):
    monkeypatch.setattr("bridge.arrays._CELLS_AT_A_TIME", 2 * 3)
    motion = {"s": {"rest": "s", "go": "t"}, "t": {"back": "s", "on": "u"}, "u": {"back": "t"}}
    model = {"task": "F<=3 key & G F a", "initial": "s", "observations": {"u": ["a"]}}
    model |= {"facts": {"key": {"hidden_at": {"t": 0.5}}}, "battery": {"capacity": 2, "recharge": "a"}}
    machine = parts_of(bridge.solve(bridge.build(**model, motion=motion), confirm=False).strategy)[0]
    other = bridge.build(**model, motion={vertex: motion[vertex] for vertex in "ust"}).environment
    bound = bind(machine, other)
    names = np.array(other.motion.actions)[other.motion.choice_action[bound.choices[:-1]]]
    planned = np.where(machine.tables < 0, machine.fallback, machine.tables)
    assert len(names) > 4 and (names == np.array(machine.actions)[planned[:, [2, 0, 1]]]).all()
    assert bound.machine.registers[0].vertex_class.tolist() == [0, 0, 1]


def test_a_machine_follows_an_automaton_only_with_its_very_factors_and_condition():
    def of(task):
        problem = bridge.build(**LINE | {"task": task}, battery={"capacity": 9})
        return memory_for(problem, NEVER), parts_of(bridge.solve(problem, confirm=False).strategy)[0]

    (memory, machine), (_, other) = of("G F goal"), of("G F !goal")
    assert memory.is_followed_by(machine) and not memory.is_followed_by(other)
    assert not memory.is_followed_by(replace(machine, acceptance=()))
    assert not memory.is_followed_by(replace(machine, registers=(*machine.registers, machine.registers[-1])))


def test_the_stranded_controller_is_the_one_whose_own_charge_has_run_out():
    """Its charge is its second register. Where the robot is stranded too, it reads the letter as the world gives it."""
    model = {"facts": {"wet": {"probability": 0.5, "seen_at": ["1,0"]}}, "battery": {"capacity": 3}}
    product = line_product(task="F goal | F wet", **model)
    problem = bridge.build(**LINE | {"task": "F goal | F wet"}, **model)
    memory = loop_product(product, parts_of(bridge.solve(problem, confirm=False).strategy)[0], NEVER).memory
    rows = np.repeat(memory.initial[:1], 3, axis=0)
    rows[1:, memory.strategy_columns.start + 1] = 4
    rows[2, 1] = 4
    reads_letter = (memory.roots(rows, np.zeros(3, dtype=int))[memory.strategy_columns] >= 0).any(axis=0)
    assert reads_letter.tolist() == [True, False, True]


def test_a_run_goes_on_after_success_only_where_it_is_followed():
    memory = line_product(task="!wet U goal", observations={"3,0": ["goal"], "1,0": {"wet": 0.5}}).memory
    verdicts = [
        memory.verdicts(explore_modes(replace(memory, follows_success=on), NEVER).states) for on in (False, True)
    ]
    assert [found.tolist() for found in verdicts] == [[0], [0, 1]]


@pytest.mark.parametrize(("task", "end"), [("true", WON), ("false", LOST)])
def test_a_task_that_is_decided_at_once_still_has_its_first_look(task, end):
    product = product_of(task=task, battery={"capacity": 1})
    assert choices_of(product)[int(product.initial_states[0])] == [(False, [(end, 1)])]
    assert product.modes.departure.min() >= 0


def test_modes_are_the_same_in_whatever_portions_they_are_explored(monkeypatch):
    memory = line_product(task="F<=5 goal", battery={"capacity": 3}).memory
    whole = explore_modes(memory, NEVER)
    monkeypatch.setattr("bridge.product.modes._ROWS_AT_A_TIME", 1)
    single = explore_modes(memory, NEVER)
    assert sorted(single.states.tolist()) == sorted(whole.states.tolist()) and single.roundings == whole.roundings


def test_arrays_that_grow_with_the_product_are_narrow():
    uncertain = {"0,0": {"wet": [0.1, 0.2]}, "3,0": ["goal"]}
    problem = bridge.build(**LINE | {"task": "!wet U goal", "observations": uncertain})
    product = product_for(memory_for(problem, NEVER), NEVER)
    loop = loop_product(product, parts_of(bridge.solve(problem, confirm=False).strategy)[0], NEVER)
    modes, layer = product.modes, product.layer(0)
    arrays = [
        product.cells,
        product.state_at,
        product.component,
        product.tables.table_of,
        modes.states,
        modes.departure,
    ]
    arrays += [modes.arrivals.mode, layer.origin, layer.move, layer.arrival, layer.mdp.target]
    arrays += [planned_states(product, loop), loop.memory.strategy.choices, loop.memory.initial]
    assert {array.dtype for array in arrays} == {np.dtype(np.int32)}
    assert product.mdp.has_intervals and not line_product().mdp.has_intervals


def test_costs_in_fractions_are_exact():
    assert product_of(task="G F a", propositions=["a"], costs={"s": "1/3"}).exactly(NEVER).layer(0).cost[0] == Fraction(
        1, 3
    )


@pytest.mark.parametrize(("room", "kept"), [(0, True), (-1, False)])
def test_a_small_product_keeps_its_layers_until_it_is_told_to_forget_them(room, kept, monkeypatch):
    monkeypatch.setattr("bridge.product.product._STORED_TRANSITIONS", 1 + room)
    product = line_product()
    first = product.mdp.build(0)
    assert (product.mdp.build(0) is first) == kept
    product.forget_layers()
    assert product.mdp.build(0) is not first


def test_the_kernels_are_told_how_large_the_product_may_be(monkeypatch):
    """Each of the 4 cells has 4 moves, and the deadline has 4 modes. A closed loop has one move in four."""
    problem = bridge.build(**LINE | {"task": "F<=3 goal"})
    machine, sizes = parts_of(bridge.solve(problem, confirm=False).strategy)[0], []
    monkeypatch.setattr(building, "expect_transitions", sizes.append)
    loop_product(product_for(memory_for(problem, NEVER), NEVER), machine, NEVER)
    assert sizes == [4 * 4 * 4, 4 * 4]


def test_layers_lead_backwards_even_if_scipy_orders_the_modes_otherwise(monkeypatch):
    monkeypatch.setattr(building, "LAYER_STATES", 2)
    monkeypatch.setattr("bridge.product.mode_graph.strong_components", lambda graph: np.arange(graph.shape[0]))
    layers = list(line_product(task="F<=6 goal").mdp.layers())
    assert len(layers) > 3 and all(layer.mdp.target.max() < layer.states.stop for layer in layers)


@pytest.mark.parametrize(
    ("groups", "size", "cuts"),
    [([0, 1, 2, 3, 4, 5], 6, [0, 5]), ([0, 1, 3], 4, [0, 1, 3]), ([0], 20, [0]), ([0, 1], 22, [0, 5, 10, 15, 20])],
)
def test_small_groups_of_modes_share_a_layer_and_huge_ones_are_split(groups, size, cuts):
    """With room for 5 states, a group of 2 stands alone, and one of over 20 falls into its components."""
    assert building._cuts(np.arange(size), np.array(groups), size, 5).tolist() == cuts


def test_rows_that_count_end_at_random_among_rows_that_do_not(monkeypatch):
    monkeypatch.setattr("bridge.product.memory.MOST_COUNTED_VISITS", 1)
    product, machine = chore()
    loop = loop_product(product, replace(machine, patrol=replace(machine.patrol, visits=4)), NEVER)
    memory, states = loop.memory, loop.modes.states
    found = memory.outcomes(Transit.instant(states), np.zeros(len(states), dtype=int), memory.sensing, True, NEVER)
    assert set(found.probability) == {1, Fraction(1, 4), Fraction(3, 4)}


def test_with_very_many_kinds_of_vertex_one_mode_is_explored_at_a_time(monkeypatch):
    """The portions decide the order in which modes are numbered."""
    memory, portions = line_product(task="F<=5 goal", battery={"capacity": 3}).memory, []
    monkeypatch.setattr("bridge.product.modes._ROWS_AT_A_TIME", 1)
    monkeypatch.setattr("bridge.product.modes.stacked", lambda parts: portions.append(len(parts)) or stacked(parts))
    assert len(explore_modes(memory, NEVER).states) == portions[0]


def test_the_components_of_one_mode_stay_in_one_group():
    found = building._in_order(np.array([-3, -1, -2]), np.zeros(1, dtype=int), 3, 2)
    assert [part.tolist() for part in found] == [[1, 2, 0], [0, 1, 2], [0]]


def test_a_search_that_runs_out_of_room_begins_again(monkeypatch):
    """Where every vertex leads to every other, more cells wait than there are."""
    monkeypatch.setattr(building, "_PENDING_FOR_A_CELL", 1)
    ends = [f"v{number}" for number in range(20)]
    anywhere = {"go": dict.fromkeys(ends, 0.05)}
    motion = dict.fromkeys(ends, anywhere)
    problem = bridge.build(task="!a U b", initial="v0", motion=motion, observations={"v18": ["a"], "v19": ["b"]})
    assert bridge.solve(problem, confirm=False).probability == pytest.approx(0.5)
