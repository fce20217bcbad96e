"""Expected rewards: until a formula is met, within some steps, or at one step. Each is a total cost on the product."""

from dataclasses import replace

import numpy as np

from bridge.arrays import Indices
from bridge.checking.probabilities import Solved
from bridge.checking.questions import Accuracy, Question, UnprovableError, counter
from bridge.errors import InputError
from bridge.ltl.formula import Formula, apply, atom
from bridge.mdp.layers import Layer, LayeredMdp
from bridge.model.environment import STRANDED, Motion
from bridge.product.product import Product
from bridge.proof.enclosures import Enclosure
from bridge.synthesis.evaluation import allows_exact
from bridge.synthesis.machines import from_policy
from bridge.synthesis.total_cost import total_cost


def is_co_safe(formula: Formula, positive: bool = True) -> bool:
    """Whether, with negations pushed inwards, it has no operator but X, F and U."""
    operator, operands = formula.operator, formula.operands
    if operator == "<->":
        return all(is_co_safe(operand, side) for operand in operands for side in (True, False))
    if formula.window.last is None and operator in ("GRW" if positive else "FU"):
        return False
    flipped = [operator in ("!", "->"), *[False] * len(operands)]
    return all(is_co_safe(operand, positive != flip) for operand, flip in zip(operands, flipped, strict=False))


def _witnessed(question: Question) -> Question:
    """PRISM gathers rewards until the run itself shows that the formula holds, so that even `X true` takes a step.

    That is an informative prefix (Kupferman and Vardi, Model Checking of Safety Properties, 2001). Constants and
    negated atoms become atoms of their own, which leaves the automaton nothing to foresee.
    """
    atoms, everywhere = dict(question.atoms), np.ones(len(question.motion.vertices), dtype=bool)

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


def after_steps(motion: Motion, starts: Indices, steps: int) -> Question:
    """A question whose goal comes after this many steps, which must be 1 or more."""
    clock = counter(np.ones(len(motion.choice_action), dtype=np.int64), steps - 1, halts=True)
    return Question(motion, starts, apply("F", atom(STRANDED)), {}, clock)


def _last_step_alone(product: Product) -> LayeredMdp:
    """The costs count only where the clock has run down."""
    last = product.states_in(product.modes.states[:, 0] == 0)

    def masked(layer: Layer) -> Layer:
        return replace(layer, cost=layer.cost * last[layer.states][layer.mdp.owner])

    return product.mdp.changed(masked)


def reward(question: Question, strategy: int, nature: int, accuracy: Accuracy, *, instant: bool = False) -> Solved:
    """The question's motion has the rewards as its costs. `strategy` and `nature` say what each does to their total."""
    assert question.motion.cost is not None
    if question.motion.cost.negative.any():
        raise UnprovableError("A reward is negative.")
    if not is_co_safe(question.formula):
        raise InputError("A reward is gathered until a co-safe formula is met, and this one is not co-safe.")
    question = _witnessed(question)
    plan = question.plan(accuracy.deadline, -nature)
    if plan.reach.accepting:
        raise UnprovableError("The automaton does not show at which step the formula is met.")
    exact = accuracy.exact and allows_exact(plan.problem.environment, plan.reach.mdp)
    mdps = [
        _last_step_alone(product) if instant else product.mdp
        for product in [plan.product, *([plan.product.exactly(accuracy.deadline)] if exact else [])]
    ]
    found = total_cost(plan.reach, mdps[0], strategy, nature, accuracy.deadline, mdps[1] if exact else None)
    lower, upper, estimate = (each[question.start_states(plan.product)] for each in found[:3])
    return Solved(Enclosure(lower, upper, estimate), from_policy(plan.product, found.policy, ()), question.formula)
