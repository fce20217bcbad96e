"""Accepting end components, and the states whose optimum the graph alone decides."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import ChoiceMask, Marks, StateLabels, StateMask, StateValues, mask_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import Acceptance, Clause
from bridge.mdp.components import NO_COMPONENT, descending_labels, end_components, prob1
from bridge.mdp.layers import LOST, WON, Layer, LayeredMdp
from bridge.mdp.search import can_reach, owners, staying_within
from bridge.mdp.sparse import Mdp
from bridge.proof.certificates import MINIMISES, SUCCESS, Payoff


@dataclass(frozen=True, eq=False)
class AcceptingComponents:
    """The maximal end components in which one clause of the acceptance condition can be met."""

    clause: Clause
    component: StateLabels
    """For each state: the first state of its component, or NO_COMPONENT."""

    @property
    def states(self) -> StateMask:
        mask: StateMask = self.component != NO_COMPONENT
        return mask

    def choices(self, layer: Layer) -> ChoiceMask:
        """Those that stay in their component, and meet no mark to avoid."""
        own = self.component[layer.states][layer.mdp.owner]
        staying = layer.mdp.all_entries(self.component[layer.mdp.target] == layer.mdp.per_entry(own))
        return staying & (own != NO_COMPONENT) & (layer.marks & self.clause.avoid == 0)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Reachability:
    """Get to a won state. The best chance of that is the best chance of acceptance (Baier and Katoen, section
    10.6.4).
    """

    mdp: LayeredMdp
    acceptance: Acceptance
    accepting: tuple[AcceptingComponents, ...]
    won: StateMask
    """The paper's B."""
    prob0: StateMask
    """The paper's C: no policy can reach B."""
    prob1: StateMask
    """Some policy reaches B with probability 1."""
    labels: dict[int, StateLabels]
    """For the checker: see `UpperCertificate`."""
    payoff: Payoff = SUCCESS
    nature: int = MINIMISES

    @property
    def is_decided(self) -> bool:
        """Whether the graph alone shows that the optimum from the start is 0 or 1."""
        return bool(self.prob0[-1] or self.prob1[-1])

    def payoffs(self, winning: StateMask) -> StateValues:
        return np.where(winning, float(self.payoff.won), float(self.payoff.lost))


def marks_by_label(graph: Mdp, marks: Marks, label: StateLabels, choices: ChoiceMask) -> Marks:
    """For each state: the marks that the given choices meet anywhere under that state's label."""
    met = np.zeros(graph.states, dtype=np.int64)
    marked = choices & (marks != 0)
    np.bitwise_or.at(met, label[graph.owner[marked]], marks[marked])
    return met[label]


def analyse(
    mdp: LayeredMdp, acceptance: Acceptance, deadline: Deadline, payoff: Payoff = SUCCESS, nature: int = MINIMISES
) -> Reachability:
    """One pass over the layers. An end component is strongly connected, and so lies within one."""
    won, hopeful, sure = (mask_of(mdp.states, [WON]) for _ in range(3))
    components: dict[Clause, StateLabels] = {}
    labels: dict[int, StateLabels] = {}
    for layer in mdp.layers(deadline=deadline):
        if nature != MINIMISES:  # A helpful nature can use every edge.
            layer = replace(layer, mdp=replace(layer.mdp, intervals=None))
        unlabelled = []
        for avoid in dict.fromkeys(clause.avoid for clause in acceptance):
            if (allowed := layer.marks & avoid == 0).any():
                clauses, graph = [clause for clause in acceptance if clause.avoid == avoid], layer.graph()
                component, met = _components(layer, graph, allowed, clauses, deadline)
                unlabelled.append((avoid, graph, allowed, component))
                for clause in clauses:
                    if (inside := (met[:-2] >= 0) & clause.holds(met[:-2] & ~avoid)).any():
                        _, first, same = np.unique(component[:-2], return_index=True, return_inverse=True)
                        whole = components.setdefault(clause, np.full(mdp.states, NO_COMPONENT, dtype=np.int32))
                        whole[layer.states] = np.where(inside, layer.first + first[same], NO_COMPONENT)
                        won[layer.states] |= inside
        goal = np.append(won[layer.states], [False, True])
        hopeful[layer.states] = sure[layer.states] = won[layer.states]
        if layer.is_flat and not layer.mdp.can_lose_entries:
            hopeful[layer.states] = owners(layer.mdp, layer.mdp.any_entry(hopeful.take(layer.mdp.target)))
            sure[layer.states] = owners(layer.mdp, layer.mdp.all_entries(sure.take(layer.mdp.target)))
        elif not won[layer.states].all():
            graph = layer.graph(hopeful)
            possible = can_reach(graph, goal)
            hopeful[layer.states] = possible[:-2]
            earlier = layer.mdp.target[graph.target == graph.states - 1]
            if not sure[earlier].all():
                graph = layer.graph(sure)
                possible = can_reach(graph, goal)
            sure[layer.states] = prob1(graph, goal, possible, deadline)[:-2]
        for avoid, graph, allowed, component in unlabelled if not sure[layer.states].all() else ():
            whole = labels.setdefault(avoid, np.zeros(mdp.states, dtype=np.int32))
            whole[layer.states] = descending_labels(graph, allowed, component)[:-2]
    assert not hopeful[LOST]
    accepting = tuple(AcceptingComponents(clause, components[clause]) for clause in acceptance if clause in components)
    return Reachability(mdp, acceptance, accepting, won, ~hopeful, sure, labels, payoff, nature)


def _components(
    layer: Layer, graph: Mdp, allowed: ChoiceMask, clauses: list[Clause], deadline: Deadline
) -> tuple[StateLabels, Marks]:
    """The maximal end components of the allowed choices, and the marks in each, or -1 outside them.

    A strongly connected component that lacks a mark of every clause is not searched, and counts as one whole.
    """
    last = int(layer.component[-1])
    coarse = np.append(layer.component, [last + 1, last + 2])
    inner = allowed & staying_within(graph, coarse)
    coarse_marks = marks_by_label(graph, layer.marks, coarse, inner)
    promising = np.any([coarse_marks & clause.recur == clause.recur for clause in clauses], axis=0)
    if (inner | ~promising[graph.owner]).all():  # Every choice stays, as on an open floor.
        component, inside = np.where(promising & (coarse <= last), coarse, NO_COMPONENT), inner & promising[graph.owner]
    else:
        component, inside = end_components(graph, inner & promising[graph.owner], deadline)
    met = np.where(component == NO_COMPONENT, -1, marks_by_label(graph, layer.marks, component, inside))
    return np.where(promising, component, graph.states + coarse), met
