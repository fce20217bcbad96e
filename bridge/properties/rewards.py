"""Expected rewards: until a formula is met, within some steps, at one step, in all, or in the long run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bridge.arrays import Indices
from bridge.errors import InputError, NegativeRewardError
from bridge.ltl.formula import TRUE, Formula, apply, atom
from bridge.mdp.direction import Direction
from bridge.model.environment import STRANDED, Motion
from bridge.model.rationals import Rationals
from bridge.programs.syntax import Expression
from bridge.proof.enclosures import Enclosure, combined
from bridge.properties.horizons import Horizon
from bridge.properties.long_run import long_run_average, total_reward
from bridge.properties.paths import PathQuestion, Solved, counter
from bridge.solver.query import Budget, Objective


def is_co_safe(formula: Formula, positive: bool = True) -> bool:
    """Whether, with negations pushed inwards, it has no operator but X, F and U."""
    operator = formula.operator
    operands = formula.operands
    if operator == "<->":
        return all(is_co_safe(operand, side) for operand in operands for side in (True, False))
    if formula.window.last is None and operator in ("GRW" if positive else "FU"):
        return False
    flipped = [operator in ("!", "->"), *[False] * len(operands)]
    return all(is_co_safe(operand, positive != flip) for operand, flip in zip(operands, flipped, strict=False))


def _witnessed(question: PathQuestion) -> PathQuestion:
    """PRISM gathers rewards until the run itself shows that the formula holds, so that even `X true` takes a step.

    That is an informative prefix (Kupferman and Vardi, Model Checking of Safety Properties, 2001). Constants and
    negated atoms become atoms of their own, which leaves the automaton nothing to foresee.
    """
    atoms = dict(question.atoms)
    everywhere = np.ones(len(question.motion.vertices), dtype=bool)

    def renamed(formula: Formula, positive: bool) -> Formula:
        if formula.operator == "<->":
            left, right = formula.operands
            return renamed(apply("&", apply("->", left, right), apply("->", right, left)), positive)
        if formula.operands:
            signs = (positive != (at == 0 and formula.operator in ("!", "->")) for at in range(len(formula.operands)))
            return replace(formula, operands=tuple(map(renamed, formula.operands, signs)))
        name = formula.name or formula.operator
        holds = atoms[name] if formula.name else everywhere == (formula.operator == "true")
        name = name if positive else f"!({name})"
        atoms[name] = holds == positive
        return atom(name) if positive else apply("!", atom(name))

    if not any(part.operator == "X" or part.windows() for part in question.formula.subformulas()):
        return question
    return replace(question, formula=renamed(question.formula, True), atoms=atoms)


def _after_steps(motion: Motion, starts: Indices, steps: int) -> PathQuestion:
    """A question whose goal comes after this many steps."""
    if not steps:
        return PathQuestion(motion, starts, TRUE, {})
    clock = counter(np.ones(len(motion.choice_action), dtype=np.int64), steps - 1, halts=True)
    return PathQuestion(motion, starts, apply("F", atom(STRANDED)), {}, clock)


@dataclass(frozen=True, eq=False)
class RewardQuestion:
    """An R or S operator, apart from its rewards."""

    path: Expression
    motion: Motion
    starts: Indices
    nature: Direction
    budget: Budget
    goal: PathQuestion | None
    """For a reward that is gathered until a formula is met."""
    on_solved: Callable[[PathQuestion, Solved], None]
    hands_over: bool

    def value(self, amounts: Rationals, robot: Direction) -> Enclosure:
        """`amounts` has one for each choice or, for `I`, for each state. `robot` says what it does to the value."""
        if self.motion.limits and self.path.operator in ("average", "total"):
            raise InputError("Totals and long-run averages are not supported on intervals.")
        if not amounts.negative.any():
            return self._gathered(amounts, robot)
        if self.path.operator not in ("average", "cumulative", "instant"):
            return self._by_signs(amounts, robot)
        # Every run has the same number of rewards, so all can be raised alike.
        least = min(amounts[np.unique(amounts.index, return_index=True)[1]].fractions())
        raised = self._gathered(amounts.combined(Rationals.same(least, len(amounts)), np.subtract), robot)
        count = self.path.operands[0].value if self.path.operator == "cumulative" else 1
        return combined("+", [raised, Enclosure.of_fraction(least * count)])

    def _by_signs(self, amounts: Rationals, robot: Direction) -> Enclosure:
        """As the gains less the losses. With choices to make, that needs one of the two to be nothing."""
        gains = amounts.positive_part()
        losses = Rationals(-amounts.numerators, amounts.denominators, amounts.index).positive_part()
        has_choices = self.motion.mdp.choices > self.motion.mdp.states
        if self.motion.limits or (has_choices and gains.positive.any()):
            raise NegativeRewardError(
                "With choices or intervals, positive and negative rewards are not supported together in a total. "
                "Put them into separate structures."
            )
        lost = self._gathered(losses, robot.opposite)
        if self.goal:
            most = self._gathered(losses, Direction.MAXIMISE) if has_choices and robot is Direction.MAXIMISE else lost
            if not (most.upper < np.inf).all():
                raise NegativeRewardError("A negative reward has no expectation if the goal can be missed. Use C<=k.")
        if not gains.positive.any():
            return lost.negated()
        gained = self._gathered(gains, robot)
        if ((gained.upper == np.inf) & (lost.upper == np.inf)).any():
            raise NegativeRewardError("The positive and the negative rewards both have no finite total. Use S or C<=k.")
        return combined("+", [gained, lost.negated()])

    def _gathered(self, amounts: Rationals, robot: Direction) -> Enclosure:
        """Where no reward is negative."""
        kind = self.path.operator
        motion = replace(self.motion, cost=amounts[self.motion.mdp.owner] if kind == "instant" else amounts)
        if kind in ("average", "total"):
            return (long_run_average if kind == "average" else total_reward)(motion, self.starts, robot, self.budget)
        if self.goal:
            if not is_co_safe(self.goal.formula):
                raise InputError("A reward is gathered until a co-safe formula is met, and this one is not co-safe.")
            question = replace(self.goal, motion=motion)
        else:
            if (steps := self.path.operands[0].value) < 0:
                raise self.path.place.error("a number of steps is 0 or more.")
            if not motion.limits:
                horizon = Horizon(motion, self.starts, robot, self.budget)
                if found := horizon.instant(steps, amounts) if kind == "instant" else horizon.cumulative(steps):
                    return found
            question = _after_steps(motion, self.starts, steps + (kind == "instant"))
        objective = Objective.LAST_COST if kind == "instant" else Objective.TOTAL_COST
        solved = _witnessed(question).solved(objective, robot, self.nature, self.budget, hands_over=self.hands_over)
        self.on_solved(question, solved)
        return solved.values
