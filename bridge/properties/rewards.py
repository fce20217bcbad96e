"""Expected rewards: until a formula is met, within some steps, or at one step. Each is a total cost on the product."""

from dataclasses import replace

import numpy as np

from bridge.arrays import Indices
from bridge.errors import InputError, UnprovableError
from bridge.ltl.formula import Formula, apply, atom
from bridge.mdp.direction import Direction
from bridge.model.environment import STRANDED, Motion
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


def after_steps(motion: Motion, starts: Indices, steps: int) -> PathQuestion:
    """A question whose goal comes after this many steps, which must be 1 or more."""
    clock = counter(np.ones(len(motion.choice_action), dtype=np.int64), steps - 1, halts=True)
    return PathQuestion(motion, starts, apply("F", atom(STRANDED)), {}, clock)


def reward(question: PathQuestion, objective: Objective, robot: Direction, nature: Direction, budget: Budget) -> Solved:
    """The question's motion has the rewards as its costs. `robot` and `nature` say what each does to their total."""
    assert question.motion.cost is not None
    if question.motion.cost.negative.any():
        raise UnprovableError("A reward is negative.")
    if not is_co_safe(question.formula):
        raise InputError("A reward is gathered until a co-safe formula is met, and this one is not co-safe.")
    return _witnessed(question).solved(objective, robot, nature, budget)
