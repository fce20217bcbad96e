"""The small faults to put into a file: those of mutmut, and some that array code calls for.

mutmut's own runner passes over decorated functions, which kernels and cached properties are. So only its operators
are used here.
"""

from collections import Counter
from dataclasses import dataclass

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from tests.support import ROOT

# Putting None in place of a value only crashes, and the words of a message prove nothing.
SKIPPED = ("string.wrap", "string.lower", "string.upper", "assignment", "lambda", "argument.keyword")
PAIRS = [
    ("marks", "sure_marks"),
    ("lower", "upper"),
    ("low", "high"),
    ("LOWER", "UPPER"),
    ("MINIMISE", "MAXIMISE"),
    ("WON", "LOST"),
    ("any", "all"),
    ("any_entry", "all_entries"),
    ("min", "max"),
    ("minimum", "maximum"),
    ("bitwise_or", "bitwise_and"),
    ("logical_or", "logical_and"),
    ("zeros", "ones"),
    ("floor", "ceil"),
]
OPPOSITE = dict(PAIRS) | {right: left for left, right in PAIRS}


def opposite_attribute(node):
    if node.attr.value in OPPOSITE:
        yield node.with_changes(attr=cst.Name(OPPOSITE[node.attr.value]))


def one_operand(node):
    """A term or a condition is forgotten."""
    if isinstance(node.operator, cst.Add | cst.BitAnd | cst.BitOr):
        for operand in (node.left, node.right):
            yield operand.with_changes(lpar=[cst.LeftParen()], rpar=[cst.RightParen()])


def no_call(node):
    """A check, or another call that is made for its effect, is left out."""
    if isinstance(node.value, cst.Call):
        yield cst.Pass()


def last_argument_left_out(node):
    if len(node.args) > 1:
        yield node.with_changes(args=node.args[:-1])


OPERATORS = [(kind, change) for kind, name, change in mutation_operators if name not in (*SKIPPED, "argument.removal")]
OPERATORS += [
    (cst.Attribute, opposite_attribute),
    (cst.BinaryOperation, one_operand),
    (cst.Expr, no_call),
    (cst.Call, last_argument_left_out),
]


@dataclass(frozen=True)
class Mutant:
    name: str
    path: str
    function: str
    lines: range
    """Of the statement that it changes."""
    tree: cst.FunctionDef
    old: cst.CSTNode
    new: cst.CSTNode

    def source(self):
        return text_of(self.tree.deep_replace(self.old, self.new).with_changes(decorators=()))


def text_of(node):
    return cst.Module([]).code_for_node(node)


def functions(body, prefix=""):
    for node in body:
        if isinstance(node, cst.FunctionDef):
            yield prefix + node.name.value, node
        elif isinstance(node, cst.ClassDef):
            yield from functions(node.body.body, f"{node.name.value}.")


def nodes(node, statement):
    """Each with the statement that it is in. Types, assertions and the wording of errors are left alone."""
    if not isinstance(node, cst.Annotation | cst.Assert | cst.Raise | cst.FormattedString):
        statement = node if isinstance(node, cst.BaseStatement) else statement
        yield node, statement
        for child in node.children:
            yield from nodes(child, statement)


def difference(old, new):
    """The words that differ, with one on each side."""
    old, new = text_of(old).split(), text_of(new).split()
    while min(len(old), len(new)) > 2 and old[:2] == new[:2]:
        old, new = old[1:], new[1:]
    while min(len(old), len(new)) > 2 and old[-2:] == new[-2:]:
        old, new = old[:-1], new[:-1]
    return " => ".join(" ".join(words)[:70].strip() for words in (old, new))


def mutants_of(path):
    wrapper = MetadataWrapper(cst.parse_module((ROOT / path).read_text()))
    places, count = wrapper.resolve(PositionProvider), Counter()
    for function, tree in functions(wrapper.module.body):
        for node, statement in nodes(tree.body, tree):
            lines = range(places[statement].start.line, places[statement].end.line + 1)
            for new in (new for kind, change in OPERATORS if isinstance(node, kind) for new in change(node)):
                name = f"{path.removeprefix('bridge/')} {function}: {difference(node, new)}"
                count[name] += 1
                yield Mutant(name + f" ({count[name]})" * (count[name] > 1), path, function, lines, tree, node, new)
