"""Accepting end components, and the reachability problem that they leave."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.analysis.components import almost_surely, end_components
from bridge.analysis.graph import adjacency, can_reach, strong_components
from bridge.analysis.product import WON, Product
from bridge.arrays import Array, mask_of
from bridge.deadline import Deadline
from bridge.ltl.automaton import Clause
from bridge.model.mdp import Mdp


@dataclass(frozen=True, eq=False)
class AcceptingComponents:
    """The maximal end components in which one clause of the acceptance condition can be met."""

    clause: Clause
    component: Array
    """For each state, or -1."""
    choices: Array


@dataclass(frozen=True, eq=False)
class Reachability:
    """Get from START to a won state."""

    mdp: Mdp
    cost: Array
    roundings: int
    won: Array
    """The paper's B."""
    lost: Array
    """The paper's C: no policy can reach B."""
    sure: Array
    """Some policy reaches B with probability 1."""

    @property
    def keeps_sure(self) -> Array:
        """The choices after which success is still sure."""
        choices: Array = self.sure[self.mdp.owner] & self.mdp.all_entries(self.sure[self.mdp.target])
        return choices

    @staticmethod
    def of(mdp: Mdp, cost: Array, roundings: int, won: Array, deadline: Deadline) -> "Reachability":
        hopeful = can_reach(mdp, won)
        return Reachability(mdp, cost, roundings, won, ~hopeful, almost_surely(mdp, won, hopeful, deadline))


def marks_by_label(product: Product, label: Array, choices: Array) -> Array:
    """For each state: the marks that the given choices meet anywhere under that state's label."""
    met = np.zeros(product.mdp.states, dtype=np.uint32)
    marked = choices & (product.marks != 0)
    np.bitwise_or.at(met, label[product.mdp.owner[marked]], product.marks[marked])
    by_state: Array = met[label]
    return by_state


def accepting_components(product: Product, deadline: Deadline) -> list[AcceptingComponents]:
    mdp, steps = product.mdp, product.motion_choice >= 0
    accepting = []
    coarse_marks = marks_by_label(product, strong_components(adjacency(mdp)), steps)
    for avoid in dict.fromkeys(clause.avoid for clause in product.automaton.clauses):
        clauses = [clause for clause in product.automaton.clauses if clause.avoid == avoid]
        promising = np.any([replace(clause, avoid=0).holds(coarse_marks) for clause in clauses], axis=0)
        allowed = steps & (product.marks & avoid == 0) & promising[mdp.owner]
        if not allowed.any():
            continue
        component, inside = end_components(mdp, allowed, deadline)
        met = marks_by_label(product, component, inside)
        for clause in clauses:
            states = (component >= 0) & clause.holds(met)
            if states.any():
                labels = np.where(states, component, -1)
                accepting.append(AcceptingComponents(clause, labels, inside & states[mdp.owner]))
    return accepting


def reach_accepting(product: Product, accepting: list[AcceptingComponents], deadline: Deadline) -> Reachability:
    won = mask_of(product.mdp.states, [WON])
    for found in accepting:
        won |= found.component >= 0
    return Reachability.of(product.mdp, product.cost, product.roundings, won, deadline)
