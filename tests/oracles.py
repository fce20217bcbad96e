"""Independent sources of expected values. Nothing here uses the package's algorithms."""

import itertools
import math
from fractions import Fraction


def holds(formula, prefix, loop):
    """LTL's semantics on the word prefix + loop + loop + ..., for a formula as nested tuples."""
    word = prefix + loop
    after = [*range(1, len(word)), len(prefix)]

    def until(left, right):
        truth = list(right)
        for _ in word:
            truth = [right[i] or (left[i] and truth[after[i]]) for i in range(len(word))]
        return truth

    def within(left, right, first, last):
        truth = until(left, right) if last is None else list(right)
        for _ in range(0 if last is None else last - first):
            truth = [right[i] or (left[i] and truth[after[i]]) for i in range(len(word))]
        for _ in range(first):
            truth = [left[i] and truth[after[i]] for i in range(len(word))]
        return truth

    def negated(truth):
        return [not value for value in truth]

    def always(truth):
        return negated(until([True] * len(word), negated(truth)))

    def evaluate(node):
        if isinstance(node, str):
            return [node == "true" or node in letter for letter in word]
        operator, *operands = node
        a, b = evaluate(operands[0]), evaluate(operands[-1])
        pairs = list(zip(a, b, strict=True))
        if isinstance(operator, tuple):
            operator, *window = operator
            if operator == "G":
                return negated(within([True] * len(word), negated(a), *window))
            return within(a if operator == "U" else [True] * len(word), b, *window)
        return {
            "!": lambda: negated(a),
            "X": lambda: [a[i] for i in after],
            "F": lambda: until([True] * len(word), a),
            "G": lambda: always(a),
            "U": lambda: until(a, b),
            "R": lambda: negated(until(negated(a), negated(b))),
            "W": lambda: [x or y for x, y in zip(until(a, b), always(a), strict=True)],
            "&": lambda: [x and y for x, y in pairs],
            "|": lambda: [x or y for x, y in pairs],
            "->": lambda: [not x or y for x, y in pairs],
            "<->": lambda: [x == y for x, y in pairs],
        }[operator]()

    return evaluate(formula)[0]


def solve_linear(matrix, right):
    """Gauss-Jordan elimination over the rationals."""
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, right, strict=True)]
    for column in range(len(rows)):
        pivot = next(i for i in range(column, len(rows)) if rows[i][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        lead = rows[column] = [value / rows[column][column] for value in rows[column]]
        rows = [row if row is lead else [x - row[column] * y for x, y in zip(row, lead, strict=True)] for row in rows]
    return [row[-1] for row in rows]


def ancestors(edges, goal):
    found = set(goal)
    while fresh := {state for state, successors in edges.items() if found & set(successors)} - found:
        found |= fresh
    return found


def totals(chain, states, gain):
    """The expected sum of the gains until the chain leaves the states."""
    states = sorted(states)
    matrix = [[(s == t) - chain[s].get(t, 0) for t in states] for s in states]
    return dict(zip(states, solve_linear(matrix, [gain(s) for s in states]), strict=True))


def policies(motion):
    for actions in itertools.product(*motion.values()):
        policy = dict(zip(motion, actions, strict=True))
        yield policy, {vertex: motion[vertex][action] for vertex, action in policy.items()}


def outcomes(motion, start, goal, costs=None):
    """(probability of the goal, expected cost until that is decided) for every stationary policy."""
    hopeful = ancestors({v: [t for to in actions.values() for t in to] for v, actions in motion.items()}, [goal])
    undecided = hopeful - {goal}
    for policy, chain in policies(motion):
        alive = ancestors(chain, [goal]) - {goal}
        probability = totals(chain, alive, lambda s, chain=chain: chain[s].get(goal, 0)).get(start, 0)
        endless = ancestors({s: chain[s] for s in undecided}, undecided - ancestors(chain, set(motion) - undecided))
        spent = totals(chain, undecided - endless, lambda s, policy=policy: costs[s][policy[s]] if costs else 1)
        yield probability, math.inf if start in endless else spent.get(start, 0)


def best_cost_per_cycle(motion, costs, sighting):
    """The lowest ratio over the recurrent classes of all stationary policies."""
    best = math.inf
    for policy, chain in policies(motion):
        for anchor in sighting:
            reached = {state for state in chain if anchor in ancestors(chain, [state])}
            if reached <= ancestors(chain, [anchor]):
                gains = ({s: costs[s][policy[s]] for s in chain}, {s: sighting.get(s, 0) for s in chain})
                tour = []
                for gain in gains:
                    rest = totals(chain, reached - {anchor}, gain.get)
                    tour.append(gain[anchor] + sum(p * rest.get(t, 0) for t, p in chain[anchor].items()))
                best = min(best, tour[0] / tour[1])
    return best


def letters(seen):
    """The sets that one vertex's `observations` entry can show, with their probabilities."""
    joint = [(frozenset(outcome["seen"]), outcome["probability"]) for outcome in seen.get("one_of", [])]
    found = {}
    for letter, chance in [*joint, (frozenset(), 1 - sum(chance for _, chance in joint))]:
        found[letter] = found.get(letter, 0) + chance
    for name, chance in seen.items():
        if name != "one_of":
            found = {z: p * (1 - chance) for z, p in found.items()} | {z | {name}: p * chance for z, p in found.items()}
    return {letter: Fraction(chance) for letter, chance in found.items() if chance}


def corners(ends):
    """The extreme distributions within the limits."""
    if not isinstance(next(iter(ends.values())), list):
        return [ends]
    found = []
    for order in itertools.permutations(ends):
        chances = {end: low for end, (low, _) in ends.items()}
        for end in order:
            chances[end] = min(ends[end][1], chances[end] + 1 - sum(chances.values()))
        found.append(tuple((end, chance) for end, chance in chances.items() if chance))
    return list(map(dict, set(found)))


def natures(motion):
    pairs = [(vertex, action) for vertex, own in motion.items() for action in own]
    for picks in itertools.product(*(corners(motion[vertex][action]) for vertex, action in pairs)):
        fixed = dict(zip(pairs, picks, strict=True))
        yield {vertex: {action: fixed[vertex, action] for action in own} for vertex, own in motion.items()}
