"""Evaluates a property from the inside out, on the states where it is wanted (Baier and Katoen, section 10.6.2)."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import mul
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.arrays import Array, Indices, StateMask
from bridge.errors import BridgeError, InputError, NegativeRewardError, OutOfTimeError, TooLargeError, UnprovableError
from bridge.ltl.formula import TRUE, Formula, apply, atom
from bridge.mdp.direction import Direction
from bridge.model.environment import STRANDED
from bridge.model.rationals import Rationals
from bridge.programs.evaluation import ROUNDING, enclosure_of, exact_value
from bridge.programs.paths import atom_name, to_formula, whole_range
from bridge.programs.state_space import StateSpace, with_costs
from bridge.programs.syntax import BOOL, INT, LARGEST_INT, Expression, Query
from bridge.proof.enclosures import Enclosure, combined, total
from bridge.properties.by_storm import ParetoCurve, storm_values
from bridge.properties.existence import some_path
from bridge.properties.horizons import Horizon
from bridge.properties.paths import PathQuestion, Solved, common_denominator, counter
from bridge.properties.rewards import RewardQuestion
from bridge.solver.query import Budget, Exactness, Objective

if TYPE_CHECKING:
    from bridge.properties.second_opinion import StormsModel

_WHOLE_AS_IN_PRISM = ("name", "pow", *ROUNDING)
"""These take the value that they have in a guard, where PRISM rounds a double."""
_DIRECTIONS = {"min": Direction.MINIMISE, "max": Direction.MAXIMISE}


class UndecidedError(BridgeError):
    """An inner threshold lies between the bounds at some state."""


class Proved(NamedTuple):
    """The value of one P, R or S operator, whatever its threshold is."""

    query: Expression
    states: Indices
    values: Enclosure


@dataclass
class Evaluator:
    """For one property. Its fields from `unproved` on gather what there is to report beside the value."""

    space: StateSpace
    budget: Budget
    by_storm: "StormsModel | None" = None
    """If Storm is to answer every P and R, for a comparison."""
    needs_strategy: bool = False
    unproved: list[str] = field(default_factory=list)
    """Why Storm was asked."""
    solved: list[tuple[PathQuestion, Solved]] = field(default_factory=list)
    proved: list[Proved] = field(default_factory=list)
    is_rounded: bool = False
    """Whether a reward was irrational."""
    _decided: dict[Expression, StateMask] = field(default_factory=dict)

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
            self.proved.append(Proved(expression, states, found))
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
        if expression not in self._decided:
            found = self.at(expression, np.arange(len(self.space.states), dtype=np.int32))
            if (found.lower != found.upper).any():
                raise UndecidedError("An inner threshold is too close to call at some state.")
            self._decided[expression] = found.lower
        return self._decided[expression]

    def _question(self, path: Expression, states: Indices) -> PathQuestion:
        """The path formula as LTL, with an atom for each state formula."""
        atoms: dict[str, StateMask] = {}

        def name_of(part: Expression) -> str:
            name = atom_name(part, self.space.scope)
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
        use, scale = self._uses(path.value.rewards)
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
                found = combined("+", [values, enclosure_of(1)])
            else:
                found = values = self._proved(expression, states)
            self.proved.append(Proved(self._directed(expression), states, found))
        except (UnprovableError, TooLargeError) as reason:
            values = Enclosure.exactly(self._by_storm(expression, states, reason))
        values = self._number(values)
        return combined(threshold.relation, [values, self._number(bound)]) if threshold else values

    def _directed(self, expression: Expression) -> Expression:
        """With min or max spelled out, where a threshold implies one."""
        if not isinstance(query := expression.value, Query):
            return expression
        strategy = "max" if self._directions(expression)[0] is Direction.MAXIMISE else "min"
        return replace(expression, value=query._replace(strategy=strategy))

    def _by_storm(self, expression: Expression, states: Indices, reason: InputError) -> Array:
        """Storm's values, which the result then marks as not proved."""
        self.unproved.append(str(reason))
        query = self._directed(expression)
        try:
            if self.by_storm:
                values = self.by_storm.values(query, states, self.states_where, self.budget.deadline)
            else:
                values = storm_values(query, states, self.space, self.states_where, self.budget.deadline)
        except (OutOfTimeError, UndecidedError, NegativeRewardError, ParetoCurve):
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
        strategy, nature = self._directions(expression)
        if expression.operator != "probability":
            return self._reward(expression, states, strategy, nature)
        if complement:
            strategy = strategy.opposite
            nature = nature.opposite
        strategy = Direction.MAXIMISE if self.space.is_chain else strategy
        if found := self._within_horizon(path, Horizon(self.space.motion, states, strategy, self.budget), complement):
            return found
        question = self._question(path, states)
        question = replace(question, formula=apply("!", question.formula)) if complement else question
        solved = question.solved(Objective.PROBABILITY, strategy, nature, self.budget, hands_over=self.needs_strategy)
        self.solved.append((question, solved))
        return solved.values

    def _within_horizon(self, path: Expression, horizon: Horizon, complement: bool) -> Enclosure | None:
        """The probability of F, G or U of state formulas that has an upper bound. None for any other path."""
        is_simple = path.operator in ("F", "G", "U") and all(operand.type == BOOL for operand in path.operands)
        if not (is_simple and path.value) or self.space.motion.limits or self.needs_strategy:
            return None
        use, scale = self._uses(path.value.rewards) if path.value.rewards else (None, 1)
        first, last = whole_range(path.value, scale)
        if last is None or not first <= last < LARGEST_INT or (first and use is not None):
            return None
        goal = self.states_where(path.operands[-1])
        stay = self.states_where(path.operands[0]) if path.operator == "U" else np.ones(len(goal), dtype=bool)
        always = path.operator == "G"
        use = None if use is None else np.minimum(use, last + 1).astype(np.int32)
        return horizon.until(stay, goal != always, (first, last), use, fails=complement != always)

    def _uses(self, name: str) -> tuple[Array, Fraction]:
        """Each choice's reward as a whole number, and how many of those make 1."""
        structure = self.space.reward_structure(name)
        amounts = self.space.step_rewards(name)
        scale = Fraction(common_denominator(amounts))
        scale /= (
            math.gcd(
                *(int(each * scale) for each in amounts[np.unique(amounts.index, return_index=True)[1]].fractions())
            )
            or 1
        )
        if structure.is_averaged:
            raise InputError("A bound on a reward that depends on a move's outcome is not supported.")
        if structure.roundings:
            raise InputError("A bound on an irrational reward is not supported.")
        return amounts.combined(Rationals.same(scale, len(amounts)), mul).values(), scale

    def _reward(self, expression: Expression, states: Indices, robot: Direction, nature: Direction) -> Enclosure:
        """The value of an R operator, or of S, whose reward is 1 where its condition holds."""
        space = self.space
        motion = space.motion
        path = expression.operands[0]
        if expression.operator == "steady":
            amounts = Rationals.of([0, 1])[self.states_where(path)[motion.mdp.owner].astype(np.int32)]
            path = Expression("average", (), path.place)
        else:
            name = expression.value.rewards
            structure = space.reward_structure(name)
            motion = with_costs(space, name)
            assert motion.cost
            amounts = (
                (structure.on_states or Rationals.same(0, len(space.states)))
                if path.operator == "instant"
                else motion.cost
            )
            if structure.roundings and any(
                part and part.negative.any() for part in (structure.on_states, structure.on_choices)
            ):
                raise NegativeRewardError("Rewards that are negative and irrational are not supported. Negate them.")
            self.is_rounded |= bool(structure.roundings)
        goal = None if path.operator in ("average", "total", "cumulative", "instant") else self._question(path, states)
        question = RewardQuestion(
            path, motion, states, nature, self.budget, goal, lambda *both: self.solved.append(both), self.needs_strategy
        )
        return question.value(amounts, robot)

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
        if kind == "first" and self.space.columns:  # PRISM sorts its states by their variables.
            columns = [self.space.columns[name][chosen] for name in self.space.scope.variables]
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
