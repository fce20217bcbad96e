from fractions import Fraction

import networkx as nx
import pytest

import bridge
from tests.support import case, refusal


def corridor():
    graph = nx.Graph(initial="hall", task="F goal")
    graph.add_edge("hall", "Küche", probability=0.8, cost=2)
    graph.add_edge("Küche", "lab")
    graph.nodes["lab"]["observations"] = "goal"
    return graph


def test_an_edge_with_no_action_is_an_attempt_to_cross_it():
    solution = bridge.solve(bridge.build(motion=corridor()))
    assert solution.expected_cost == pytest.approx(2 / 0.8 + 1)
    assert solution.strategy.controller().step("hall") == "Küche"


def test_edges_with_actions_give_any_model(tmp_path):
    graph = nx.MultiDiGraph()
    for start, action, end, chance in [
        *(("start", action, "start", 1.0) for action in ("wait", "wait_more")),
        *(("start", "go", end, 0.5) for end in ("goal", "ditch")),
        *((end, "wait", end, 1.0) for end in ("goal", "ditch")),
    ]:
        graph.add_edge(start, end, action=action, probability=chance)
    graph.nodes["goal"]["observations"] = "{goal: 1}"
    nx.write_graphml(graph, tmp_path / "tie.graphml")
    assert bridge.load(tmp_path / "tie.graphml", task="F goal", initial="start").fingerprint == case("tie").fingerprint


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_graphml_in_other_encodings(write, encoding):
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n' + "\r\n".join(
        nx.generate_graphml(corridor())
    )
    saved = write("map.graphml", text.replace("&#252;", "ü").replace("0.8", "80%").encode(encoding))
    assert bridge.load(saved).fingerprint == bridge.build(motion=corridor()).fingerprint


def test_defaults_apply_and_a_model_file_adds_observations(write):
    write(
        "map.graphml",
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="p" for="edge" attr.name="Probability" attr.type="double"><default>0.1</default></key>'
        '<graph edgedefault="undirected"><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>',
    )
    model = write("model.yaml", "task: X goal\ninitial: a\nmotion: map.graphml\nobservations: {b: {goal: 1/3}}")
    assert bridge.solve(bridge.load(model), exact=True).exact == Fraction(1, 30)


def test_faulty_graphs(write):
    assert "line 1: not valid XML" in refusal(bridge.load, write("map.graphml", "<graphml>"))
    assert "entities" in refusal(bridge.load, write("map.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><a/>'))
    with pytest.warns(bridge.Notice, match="weight"):
        bridge.build(task="true", initial="a", motion=nx.Graph([("a", "b", {"weight": 2})]))


def graphml(write, keys, body, **options):
    seen = '<key id="o" for="node" attr.name="observations"><default/></key>'
    head = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">'
    graph = f'<graph edgedefault="directed"><node id="s"/><node id="g"><data key="o">goal</data></node>{body}</graph>'
    return bridge.load(
        write("map.graphml", f"{head}{seen}{keys}{graph}</graphml>"), **{"task": "F goal", "initial": "s"} | options
    )


@pytest.mark.parametrize("scope", ['for="all"', 'for="edge"', ""])
def test_a_default_applies_wherever_its_key_does(scope, write):
    key = f'<key id="p" {scope} attr.name="probability"><default>0.25</default></key>'
    problem = graphml(write, key, '<edge source="s" target="g" directed="false"/>', task="X goal")
    assert bridge.solve(problem).probability == pytest.approx(0.25)


def test_nested_graphs_parallel_edges_and_dead_ends(write):
    inner = '<node id="floor"><graph><node id="m"/><edge source="m" target="g"/></graph></node>'
    roads = "".join(f'<edge source="s" target="m"><data key="c">{cost}</data></edge>' for cost in (9, 4))
    with pytest.warns(bridge.Notice, match="1 dead ends, such as 'g'"):
        problem = graphml(write, '<key id="c" for="edge" attr.name="cost"/>', inner + roads)
    solution = bridge.solve(problem)
    assert problem.vertices == ("s", "g", "m") and solution.expected_cost == pytest.approx(5)
    assert solution.strategy.controller().step("s") == "m#2"


def test_a_label_from_yed_names_its_node(write):
    node = '<node id="n0"><data key="d"><y:ShapeNode><y:NodeLabel>kitchen</y:NodeLabel></y:ShapeNode></data></node>'
    edges = '<edge source="s" target="n0" directed="false"/><edge source="g" target="g"/>'
    problem = graphml(
        write,
        '<key id="d" for="node" yfiles.type="nodegraphics"/>',
        node + edges,
        task="kitchen & X !kitchen",
        initial="kitchen",
    )
    assert bridge.solve(problem).probability == 1


def test_coordinates_place_the_nodes():
    graph = nx.Graph([("a", "b")])
    nx.set_node_attributes(graph, {"a": {"x": 1, "y": 2}, "b": {"x": 5, "y": 2}})
    problem = bridge.build(task="F far", initial="a", motion=graph, regions={"far": {"box": [[4, 0], [6, 3]]}})
    assert bridge.solve(problem).expected_steps == 1
