"""Small random MDPs, and their values by plain methods in fractions."""

import itertools
import math
from fractions import Fraction

from tests.generators import random_distribution


def random_mdp(rng, *, chain=False, rewards=(0, 0, 1, 3)):
    """For each state: its choices, each a reward and a distribution."""
    count = rng.randint(2, 5)

    def choice(state):
        ends = list(range(max(0, state - rng.choice([0, 1, 2])), count))
        return Fraction(rng.choice(rewards)), {end: Fraction(p) for end, p in random_distribution(rng, ends).items()}

    return [[choice(state) for _ in range(1 if chain else rng.randint(1, 2))] for state in range(count)]


def as_prism(mdp):
    lines = ["mdp", "module m", f"s : [0..{len(mdp) - 1}];"]
    items = []
    for state, choices in enumerate(mdp):
        for number, (reward, ends) in enumerate(choices):
            lines.append(
                f"[a{number}] s={state} -> " + " + ".join(f"{p} : (s'={end})" for end, p in ends.items()) + ";"
            )
            items.append(f"[a{number}] s={state} : {reward};")
    return "\n".join([*lines, "endmodule", 'rewards "r"', *items, "endrewards", 'rewards "s" true : s-1; endrewards'])


def discounted(chain, discount):
    """From the first state, by Gauss-Jordan elimination."""
    size = len(chain)
    rows = [
        [(s == t) - discount * ends.get(t, 0) for t in range(size)] + [reward] for s, (reward, ends) in enumerate(chain)
    ]
    for pivot in range(size):
        rows[pivot] = [each / rows[pivot][pivot] for each in rows[pivot]]
        for other in set(range(size)) - {pivot}:
            rows[other] = [a - rows[other][pivot] * b for a, b in zip(rows[other], rows[pivot], strict=True)]
    return rows[0][-1]


def long_run(mdp, best):
    """The average and the total, as Abel limits, of the best policies with no memory. Both are within 1e-25."""
    leak = Fraction(1, 10**40)
    total = best(discounted(chain, 1 - leak) for chain in itertools.product(*mdp))
    return total * leak, total if abs(total) < 10**20 else math.copysign(math.inf, total)


def within(mdp, best, left, state, at_end):
    """The optimum of what is gathered in that many steps, where `at_end` may end the run with a value."""
    if (value := at_end(state, left)) is not None:
        return value
    return best(sum(p * within(mdp, best, left - 1, end, at_end) for end, p in ends.items()) for _, ends in mdp[state])
