"""Accepting end components, and the states whose optimum the graph alone decides."""

from dataclasses import dataclass

import numpy as np

from bridge.arrays import ChoiceMask, Marks, Policy, StateLabels, StateMask, group_argmax, mask_of
from bridge.deadline import Deadline
from bridge.mdp.acceptance import Acceptance, Clause
from bridge.mdp.direction import Direction
from bridge.mdp.graph.components import NO_COMPONENT, descending_labels, end_components, prob1
from bridge.mdp.graph.search import adjacency, can_reach, owners, ranks_to, staying_within, strong_components
from bridge.mdp.layers import WON, Layer, LayeredMdp
from bridge.mdp.nature import must_take
from bridge.mdp.sparse import Mdp


@dataclass(frozen=True, eq=False)
class AcceptingComponents:
    """The maximal end components in which one clause of the acceptance condition can be met."""

    clause: Clause
    component: StateLabels
    """For each state: the first state of its component, or NO_COMPONENT."""

    @property
    def states(self) -> StateMask:
        """Those that lie in one."""
        mask: StateMask = self.component != NO_COMPONENT
        return mask

    def choices(self, layer: Layer) -> ChoiceMask:
        """Those that stay in their component, and meet no mark to avoid."""
        part = layer.mdp
        own = self.component[layer.states]
        staying = part.all_entries(self.component[part.target] == part.per_state_entry(own))
        staying &= (own != NO_COMPONENT)[part.owner] & (layer.marks & self.clause.avoid == 0)
        return staying


@dataclass(frozen=True, eq=False)
class Reachability:
    """The best chance of acceptance is that of getting to a won state (Baier and Katoen, section 10.6.4)."""

    accepting: tuple[AcceptingComponents, ...]
    won: StateMask
    """The paper's B."""
    prob0: StateMask
    """The paper's C: no policy can reach B."""
    prob1: StateMask
    """Some policy reaches B with probability 1."""
    labels: dict[int, StateLabels]
    """For the checker: see `UpperCertificate`."""


def marks_by_label(graph: Mdp, marks: Marks, label: StateLabels, choices: ChoiceMask) -> Marks:
    """For each state: the marks that the given choices meet anywhere under that state's label."""
    met = np.zeros(graph.states, dtype=np.int64)
    marked = choices & (marks != 0)
    np.bitwise_or.at(met, label[graph.owner[marked]], marks[marked])
    return met[label]


def analyse(
    mdp: LayeredMdp, acceptance: Acceptance, nature: Direction, deadline: Deadline, certain: StateMask | None = None
) -> Reachability:
    """The accepting maximal end components, and the states that reach them with probability 0 or 1.

    From the `certain` states every run is accepted, so they count as won too. It takes one pass over the layers,
    since an end component is strongly connected, and so lies within one.
    """
    won = mask_of(mdp.states, [WON])
    if certain is not None:
        won |= certain
    positive = won.copy()
    sure = won.copy()
    components: dict[Clause, StateLabels] = {}
    labels: dict[int, StateLabels] = {}
    for layer in mdp.layers(deadline=deadline):
        if nature is Direction.MAXIMISE:  # A helpful nature can use every edge.
            layer = layer.without_intervals()
        searched = []
        for avoid in dict.fromkeys(clause.avoid for clause in acceptance):
            if (allowed := layer.marks & avoid == 0).any():
                clauses = [clause for clause in acceptance if clause.avoid == avoid]
                graph = layer.graph()
                component, met = _components(layer, graph, allowed, clauses, deadline)
                searched.append((avoid, graph, allowed, component))
                for clause in clauses:
                    if (inside := layer.own((met >= 0) & clause.holds(met & ~avoid))).any():
                        whole = components.setdefault(clause, np.full(mdp.states, NO_COMPONENT, dtype=np.int32))
                        _, first, same = np.unique(layer.own(component), return_index=True, return_inverse=True)
                        whole[layer.states] = np.where(inside, layer.first + first[same], NO_COMPONENT)
                        won[layer.states] |= inside
        positive[layer.states], sure[layer.states] = _reaching(layer, won[layer.states], positive, sure, deadline)
        for avoid, graph, allowed, component in searched if not sure[layer.states].all() else ():
            whole = labels.setdefault(avoid, np.zeros(mdp.states, dtype=np.int32))
            whole[layer.states] = layer.own(descending_labels(graph, allowed, component))
    accepting = tuple(AcceptingComponents(clause, components[clause]) for clause in acceptance if clause in components)
    return Reachability(accepting, won, ~positive, sure, labels)


def _reaching(
    layer: Layer, won: StateMask, positive: StateMask, sure: StateMask, deadline: Deadline
) -> tuple[StateMask, StateMask]:
    """The layer's states whose optimum is positive, and those where it is 1, given the same for the earlier layers."""
    part = layer.mdp
    if won.all():
        return won, won
    if layer.is_flat:
        can_win = owners(part, must_take(part, positive.take(part.target)))
        return won | can_win, won | owners(part, part.all_entries(sure.take(part.target)))
    goal = layer.with_sinks(won, goal=True)
    graph = layer.graph(positive)
    possible = hopeful = _can_reach(layer, graph, goal)
    if not sure[part.target[graph.target == graph.states - 1]].all():
        graph = layer.graph(sure)
        hopeful = _can_reach(layer, graph, goal)
    return layer.own(possible), layer.own(prob1(graph, goal, hopeful, deadline))


def _can_reach(layer: Layer, graph: Mdp, goal: StateMask) -> StateMask:
    """`can_reach` in a layer's graph. No search is needed if each strongly connected component borders on the goal.

    States with the same label in `layer.component` must agree on whether they can reach it.
    """
    if not graph.can_lose_entries:
        bordering = goal | owners(graph, graph.any_entry(goal[graph.target]))
        if mask_of(int(layer.component[-1]) + 1, layer.component[layer.own(bordering)]).all():
            return layer.with_sinks(np.ones(layer.mdp.states, dtype=bool), goal=True)
    return can_reach(graph, goal)


def sure_policy(mdp: LayeredMdp, found: Reachability, nature: Direction, others: Policy, deadline: Deadline) -> Policy:
    """Where success can be sure, a choice that keeps it so and can get nearer to a won state. No number is used."""
    policy = others.copy()
    on_the_way = found.prob1 & ~found.won

    def choose(layer: Layer) -> None:
        if layer.mdp.choices == layer.mdp.states:
            policy[layer.states][on_the_way[layer.states]] = 0
            return
        layer = layer if nature is Direction.MINIMISE else layer.without_intervals()
        graph = layer.graph(found.prob1)
        safe = layer.stays_in(found.prob1)
        rank = ranks_to(graph, layer.with_sinks(found.won[layer.states], goal=True), safe)
        nearer = safe & must_take(graph, rank[graph.target] < rank[graph.source])
        start = layer.mdp.choice_start
        chosen = group_argmax(nearer.astype(float), start) - start[:-1]
        policy[layer.states] = np.where(on_the_way[layer.states], chosen, policy[layer.states])

    mdp.for_each(choose, on_the_way, deadline)
    return policy


def cannot_succeed(mdp: LayeredMdp, acceptance: Acceptance, found: Reachability, deadline: Deadline) -> StateMask:
    """The states from which no strategy can succeed, whatever nature does. `found` is for a nature that hinders.

    A nature that helps can use every edge, and can also cut edges to close an end component.
    """
    possible = ~found.prob0
    for layer in mdp.layers(found.prob0, deadline) if mdp.has_intervals else ():
        goal = possible[layer.states]
        for clause in acceptance if layer.mdp.can_lose_entries else ():
            goal |= _may_be_accepting(layer, clause, deadline)
        graph = layer.without_intervals().graph(possible)
        possible[layer.states] = layer.own(can_reach(graph, layer.with_sinks(goal, goal=True)))
    return ~possible


def _may_be_accepting(layer: Layer, clause: Clause, deadline: Deadline) -> StateMask:
    """A superset of the states that lie in an accepting end component once nature has cut some edges."""
    graph = layer.graph()
    allowed = layer.sure_marks & clause.avoid == 0
    while True:
        deadline.check("looking for end components")
        label = strong_components(adjacency(graph, allowed))
        staying = allowed & ~must_take(graph, label[graph.target] != label[graph.source])
        if np.array_equal(staying, allowed):
            met = marks_by_label(graph, layer.marks, label, allowed)
            return layer.own(owners(graph, allowed) & (met & clause.recur == clause.recur))
        allowed = staying


def _components(
    layer: Layer, graph: Mdp, allowed: ChoiceMask, clauses: list[Clause], deadline: Deadline
) -> tuple[StateLabels, Marks]:
    """The maximal end components of the allowed choices, and the marks in each, or -1 outside them.

    A strongly connected component that lacks a mark of every clause is not searched, and counts as one whole.
    """
    last = int(layer.component[-1])
    coarse = layer.with_sinks(layer.component, others=last + 1, goal=last + 2)
    inner = allowed & staying_within(graph, coarse)
    coarse_marks = marks_by_label(graph, layer.marks, coarse, inner)
    promising = np.any([coarse_marks & clause.recur == clause.recur for clause in clauses], axis=0)
    if (inner | ~promising[graph.owner]).all():  # Every choice stays, as on an open floor.
        component = np.where(promising & (coarse <= last), coarse, NO_COMPONENT)
        inside = inner & promising[graph.owner]
    else:
        component, inside = end_components(graph, inner & promising[graph.owner], deadline)
    met = np.where(component == NO_COMPONENT, -1, marks_by_label(graph, layer.marks, component, inside))
    return np.where(promising, component, graph.states + coarse), met
