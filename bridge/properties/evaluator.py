"""Evaluates a property from the inside out, on the states where it is wanted (Baier and Katoen, section 10.6.2)."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import mul

import numpy as np

from bridge.arrays import Array, Indices, StateMask
from bridge.errors import BridgeError, InputError, OutOfTimeError, TooLargeError, UnprovableError
from bridge.ltl.formula import TRUE, Formula, apply, atom
from bridge.mdp.direction import Direction
from bridge.model.environment import STRANDED
from bridge.model.rationals import Rationals
from bridge.proof.enclosures import Enclosure, combined, total
from bridge.properties.by_storm import storm_values
from bridge.properties.existence import some_path
from bridge.properties.paths import PathQuestion, Solved, common_denominator, counter
from bridge.properties.rewards import after_steps, reward
from bridge.readers.language_tasks import atom_name
from bridge.readers.prism.evaluation import enclosure_of, exact_value
from bridge.readers.prism.paths import to_formula, whole_range
from bridge.readers.prism.syntax import BOOL, INT, Expression, Query
from bridge.readers.state_space import StateSpace
from bridge.solver.query import Budget, Exactness, Objective

_WHOLE_AS_IN_PRISM = ("name", "floor", "ceil", "round", "mod", "pow")
"""These take the value that they have in a guard, where PRISM rounds a double."""
_DIRECTIONS = {"min": Direction.MINIMISE, "max": Direction.MAXIMISE}


class UndecidedError(BridgeError):
    """An inner threshold lies between the bounds at some state."""


@dataclass
class Evaluator:
    """For one property. Its last two fields gather what there is to report beside the value."""

    space: StateSpace
    budget: Budget
    by_storm: bool = False
    """Whether Storm is to answer every P and R, for a comparison."""
    unproved: list[str] = field(default_factory=list)
    """Why Storm was asked."""
    solved: list[tuple[PathQuestion, Solved]] = field(default_factory=list)

    def at(self, expression: Expression, states: Indices) -> Enclosure:
        """An enclosure of the expression's value at each of these states."""
        if expression.operator == "literal" and expression.type != BOOL:
            found = self._number(enclosure_of(expression.value))
        elif expression.is_plain and expression.type == BOOL:
            found = Enclosure.exactly(self.space.values(expression)[states])
        elif expression.is_plain and expression.type == INT and expression.operator in _WHOLE_AS_IN_PRISM:
            found = self._number(Enclosure.of_integers(self.space.values(expression)[states]))
        elif isinstance(expression.value, Query) or expression.operator == "multi":
            found = self._query(expression, states)
        elif expression.operator == "filter":
            found = self._filter(expression, states)
        elif expression.operator in ("exists", "forall"):
            question = self._question(expression.operands[0], states)
            every = expression.operator == "forall"
            found = some_path(
                replace(question, formula=apply("!", question.formula)) if every else question, self.budget
            )
            found = found.negated() if every else found
        else:
            found = combined(expression.operator, [self.at(operand, states) for operand in expression.operands])
        return found.each(lambda part: np.broadcast_to(part, len(states)))

    def _number(self, value: Enclosure) -> Enclosure:
        """In the arithmetic that this evaluation uses."""
        if value.is_boolean:
            return value
        return value.in_fractions() if self.budget.exactness is Exactness.IF_POSSIBLE else value.in_floats()

    def states_where(self, expression: Expression) -> StateMask:
        """Raises UndecidedError unless the bounds decide the condition at every state."""
        if expression.is_plain:
            return self.space.values(expression)
        found = self.at(expression, np.arange(len(self.space.states), dtype=np.int32))
        if (found.lower != found.upper).any():
            raise UndecidedError("An inner threshold is too close to call at some state.")
        return found.lower

    def _question(self, path: Expression, states: Indices) -> PathQuestion:
        """The path formula as LTL, with an atom for each state formula."""
        atoms: dict[str, StateMask] = {}

        def name_of(part: Expression) -> str:
            name = atom_name(part, self.space)
            holds = self.states_where(part)
            while name == STRANDED or not np.array_equal(atoms.setdefault(name, holds), holds):
                name = f"({name})"
            return name

        if getattr(path.value, "rewards", None) is None or path.type == BOOL:
            if any(
                getattr(part.value, "limits", None) and part.value.rewards for part in path.parts() if part.type != BOOL
            ):
                raise UnprovableError("A bound on a reward is proved on the outermost operator alone.")
            return PathQuestion(self.space.motion, states, to_formula(path, name_of), atoms)
        return self._bounded(path, states, [to_formula(operand, name_of) for operand in path.operands], atoms)

    def _bounded(
        self, path: Expression, states: Indices, operands: list[Formula], atoms: dict[str, StateMask]
    ) -> PathQuestion:
        """A counter runs down with the reward, and the goal must be met before it has run out, or after."""
        amounts = self.space.step_rewards(path.value.rewards)
        scale = common_denominator(amounts)
        first, last = whole_range(path.value, scale)
        if path.operator not in "FGU" or (first and last is not None) or not all(each.is_boolean for each in operands):
            raise UnprovableError("A bound on a reward is proved for F, G or U of state formulas, on one side.")
        capacity = first - 1 if last is None else last
        spent = atom(STRANDED) if capacity >= 0 else TRUE
        in_time = spent if last is None else apply("!", spent)
        formula = (
            apply("G", apply("->", in_time, operands[0]))
            if path.operator == "G"
            else apply(path.operator, *operands[:-1], apply("&", operands[-1], in_time))
        )
        use = amounts.combined(Rationals.of([scale])[np.zeros(len(amounts), dtype=int)], mul).values()
        return PathQuestion(
            self.space.motion,
            states,
            formula,
            atoms,
            counter(use, capacity, halts=last is not None and path.operator != "G") if capacity >= 0 else None,
        )

    def _directions(self, expression: Expression) -> tuple[Direction, Direction]:
        """Of the strategy and of nature. A threshold must hold whatever both do."""
        query: Query = expression.value
        worst = query.threshold and ("min" if query.threshold.relation.startswith(">") else "max")
        strategy = query.strategy or worst
        nature = query.nature or worst
        if self.space.is_chain:
            strategy, nature = "max", nature or strategy
        if not strategy:
            raise expression.place.error("an MDP has a least and a greatest value. Write min=? or max=?.")
        if not nature and self.space.motion.limits:
            raise expression.place.error("with intervals, say what nature does too, as in Pmaxmin=? or Rminmax=?.")
        return _DIRECTIONS[strategy], _DIRECTIONS[nature or "min"]

    def _query(self, expression: Expression, states: Indices) -> Enclosure:
        """The value of a P, R or S operator, or its comparison with the threshold."""
        threshold = expression.value and expression.value.threshold
        limit = exact_value(threshold.amount.value) if threshold else Fraction(0)
        if expression.operator == "probability" and not 0 <= limit <= 1:
            raise threshold.amount.place.error("a threshold on a probability lies between 0 and 1.")
        bound = enclosure_of(threshold.amount.value if threshold else 0)
        try:
            # Near 1 the digits are in the complement.
            if expression.operator == "probability" and limit > Fraction(1, 2):
                values = self._proved(expression, states, complement=True).negated()
                bound = combined("+", [bound, enclosure_of(-1)])
            else:
                values = self._proved(expression, states)
        except (UnprovableError, TooLargeError) as reason:
            values = Enclosure.exactly(self._by_storm(expression, reason)[states])
        values = self._number(values)
        return combined(threshold.relation, [values, self._number(bound)]) if threshold else values

    def _by_storm(self, expression: Expression, reason: InputError) -> Array:
        """Storm's values, which the result then marks as not proved."""
        self.unproved.append(str(reason))
        if isinstance(query := expression.value, Query):
            strategy = "max" if self._directions(expression)[0] is Direction.MAXIMISE else "min"
            expression = replace(expression, value=query._replace(strategy=strategy))
        try:
            values = storm_values(expression, self.space, self.states_where, self.budget.deadline)
        except (OutOfTimeError, UndecidedError):
            raise
        except BridgeError as error:
            raise InputError(f"{reason} {error}") from None
        return values.astype(bool) if expression.operator == "multi" and expression.type == BOOL else values

    def _proved(self, expression: Expression, states: Indices, *, complement: bool = False) -> Enclosure:
        """From the solver. Raises UnprovableError for what it does not take."""
        path = expression.operands[0]
        if self.by_storm:
            raise UnprovableError("")
        if expression.operator == "multi":
            raise UnprovableError("Multi-objective properties are not proved.")
        if expression.operator == "steady" or path.operator in ("average", "total"):
            raise UnprovableError("Long-run averages and totals are not proved.")
        strategy, nature = self._directions(expression)
        if expression.operator == "probability":
            question = self._question(path, states)
            if complement:
                question = replace(question, formula=apply("!", question.formula))
                strategy = strategy.opposite
                nature = nature.opposite
            strategy = Direction.MAXIMISE if self.space.is_chain else strategy
            solved = question.solved(Objective.PROBABILITY, strategy, nature, self.budget)
        else:
            question = self._reward_question(expression, states)
            objective = Objective.LAST_COST if path.operator == "instant" else Objective.TOTAL_COST
            solved = reward(question, objective, strategy, nature, self.budget)
        self.solved.append((question, solved))
        return solved.values

    def _reward_question(self, expression: Expression, states: Indices) -> PathQuestion:
        """The goal of an R operator, on the model with those rewards as its costs."""
        space = self.space
        path = expression.operands[0]
        name = expression.value.rewards
        name = name.value if isinstance(name, Expression) else name
        motion = replace(space.motion, cost=space.step_rewards(name))
        if path.operator not in ("cumulative", "instant"):
            return replace(self._question(path, states), motion=motion)
        if (steps := path.operands[0].value) < 0:
            raise path.place.error("a number of steps is 0 or more.")
        if path.operator == "instant":
            on_states = space.reward_structure(name)[0] or Rationals.of([0])[np.zeros(len(space.states), dtype=int)]
            motion = replace(motion, cost=on_states[motion.mdp.owner])
            steps = steps + 1
        return after_steps(motion, states, steps) if steps else PathQuestion(motion, states, TRUE, {})

    def _filter(self, expression: Expression, states: Indices) -> Enclosure:
        """PRISM's filter: one value for the chosen states together, or the states that attain it."""
        kind = expression.value
        (inner, *where) = expression.operands
        count = len(self.space.states)
        if kind in ("print", "printall", "store"):
            return self.at(inner, states)
        chosen = np.flatnonzero(self.states_where(where[0]) if where else np.ones(count)).astype(np.int32)
        if not len(chosen) or (kind == "state" and len(chosen) > 1):
            raise expression.place.error(f"the filter's condition holds in {len(chosen):,} states. Change it.")
        if kind == "first" and self.space.states.columns:  # PRISM sorts its states by their variables.
            columns = [self.space.states.columns[name][chosen] for name in self.space.scope.variables]
            chosen = chosen[np.lexsort(columns[::-1])]
        values = self.at(inner, chosen[:1] if kind == "first" else chosen)
        if kind in ("count", "sum", "avg"):
            summed = total(self._number(values.each(lambda part: part.astype(float))) if kind == "count" else values)
            return combined("/", [summed, self._number(enclosure_of(len(chosen)))]) if kind == "avg" else summed
        if kind == "range":
            raise InputError(f"It ranges from {float(values.lower.min()):.9g} to {float(values.upper.max()):.9g}.")
        extreme = np.min if kind in ("min", "argmin", "forall") else np.max
        best = Enclosure(*(np.array([extreme(part)], dtype=part.dtype) for part in values))
        if not kind.startswith("arg"):
            return best
        everywhere = np.zeros((3, count), dtype=bool)
        everywhere[:, chosen] = combined("=", [values, best])
        return Enclosure(*everywhere[:, states])
