"""The syntax trees of models and properties. JANI's are translated into the same."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from bridge.errors import InputError, TooLargeError
from bridge.findings import Findings, Line

READING = "reading the model"
"""What to say was going on, if time runs out."""
OF_REALS = "of reals"
"""The value of a `mod` that takes any numbers and is never negative, as JANI's."""
STORM_DIALECT = "read in Storm's dialect"
MAX_HEIGHT = 1000
"""Storm's parser overflows its stack not far beyond this."""
MAX_SIZE = 5_000_000
"""Of one expression, with its formulas written out. Nested formulas can double it at each level."""

LARGEST_INT = 2**31 - 1

BOOL = "bool"
INT = "int"
DOUBLE = "double"
PATH = "path"
TEMPORAL = frozenset("XFGUWR")
CONNECTIVES = frozenset(["!", "&", "|", "=>", "<=>"])
QUERIES = frozenset(["probability", "reward", "steady", "exists", "forall", "filter", "multi"])


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    text: str = ""
    """Empty for a format that has no lines to point at."""
    has_exact_constants: bool = False
    """Whether constants are compared and rounded as fractions, as in JANI, and not as PRISM's doubles."""


class Place(NamedTuple):
    source: Source
    start: int = 0
    end: int = 0

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def notice(self, cause: str) -> None:
        Findings(self.source.name).notice(Line(self.line) if self.source.text else None, cause)

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        text = self.source.text
        if not text:
            return kind(f"{self.source.name}: {cause}")
        line_start = text.rfind("\n", 0, self.start) + 1
        first = max(line_start, self.start - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in text[first : self.start + 60].partition("\n")[0])
        place = f"{self.source.name}, line {self.line}, column {self.start - line_start + 1}"
        return kind(f"{place}: {cause}\n    {excerpt.rstrip()}\n    {' ' * (self.start - first)}^")


class Real(NamedTuple):
    """A constant of type double. PRISM compares and rounds the float, and a probability means the fraction."""

    rounded: float
    exact: Fraction
    ends: tuple[float, float] | None = None
    """Where a root or a logarithm went into it, the fraction is only near, and the number lies between these."""


@dataclass(frozen=True, eq=False)
class Expression:
    """`value` is a literal's value, a name, a Query, a temporal operator's Bound, or the kind of a filter."""

    operator: str
    operands: tuple["Expression", ...]
    place: Place
    value: Any = None
    type: str = ""
    """Known once the names are resolved."""
    height: int = field(init=False)
    size: int = field(init=False)
    is_plain: bool = field(init=False)
    """Whether one state decides it, with no temporal operator and no query."""

    def __post_init__(self) -> None:
        height = 0
        size = 1
        plain = self.operator not in TEMPORAL and self.operator not in QUERIES
        for operand in self.operands:
            height = max(height, operand.height + 1)
            size = size + operand.size
            plain = plain and operand.is_plain
        if height > MAX_HEIGHT or size > MAX_SIZE:
            limits = f"{MAX_HEIGHT:,} levels or {MAX_SIZE:,} terms"
            raise self.place.error(f"this expression is past the limit of {limits}. Flatten it.", TooLargeError)
        self.__dict__.update(height=height, size=size, is_plain=plain)

    @property
    def is_undefined(self) -> bool:
        """Whether it is a remainder by the constant 0, which also stands for an element outside its array."""
        divisor = self.operands[-1] if self.operator == "mod" else None
        return divisor is not None and divisor.operator == "literal" and divisor.value == 0

    @property
    def can_fail(self) -> bool:
        """Whether it holds a remainder by what may be 0."""
        divisors = (part.operands[-1] for part in self.parts() if part.operator == "mod")
        return any(divisor.operator != "literal" or divisor.value == 0 for divisor in divisors)

    def names(self) -> set[str]:
        """Those within it."""
        return {part.value for part in self.parts() if part.operator == "name"}

    def parts(self) -> Iterator["Expression"]:
        """Itself and each distinct expression within it."""
        seen = {self}
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending += (operand for operand in part.operands if operand not in seen)
            seen.update(part.operands)


def literal(value: bool | int | Real, place: Place) -> Expression:
    kind = BOOL if isinstance(value, bool) else INT if isinstance(value, int) else DOUBLE
    return Expression("literal", (), place, value, kind)


class Limit(NamedTuple):
    relation: str
    amount: Expression


class Bound(NamedTuple):
    """On the steps that a temporal operator looks at or, with `rewards`, on the reward gathered by then."""

    limits: tuple[Limit, ...]
    rewards: str | None = None


class Query(NamedTuple):
    """The head of a P, R or S operator."""

    strategy: str | None = None
    """"min" or "max"."""
    nature: str | None = None
    threshold: Limit | None = None
    rewards: str | Expression | None = None
    """A structure's name, or its number from 1."""


STEPS = "(steps)"
"""Names the rewards that are 1 for each step."""


class Definition(NamedTuple):
    kind: str
    """One of: constant, formula, label."""
    name: str
    body: Expression | None
    place: Place
    type: str = ""


class Property(NamedTuple):
    name: str | None
    expression: Expression


class Variable(NamedTuple):
    name: str
    type: str
    limits: tuple[Expression, ...]
    """The two ends of its range, if it has one."""
    initial: Expression | None
    place: Place

    @property
    def range(self) -> tuple[int, int]:
        """Once it is resolved. An integer with no limits has Java's, as in PRISM."""
        if self.limits:
            return self.limits[0].value, self.limits[1].value
        return (0, 1) if self.type == BOOL else (-LARGEST_INT - 1, LARGEST_INT)


class Assignment(NamedTuple):
    variable: str
    value: Expression
    place: Place
    level: int = 0
    """JANI's index. It reads what the move's assignments of a lower level have left."""
    condition: Expression | None = None
    """It is made only where this holds. That is how an array's element is set."""


class Branch(NamedTuple):
    probability: Expression
    assignments: tuple[Assignment, ...]


class Command(NamedTuple):
    action: str
    guard: Expression
    branches: tuple[Branch, ...]
    place: Place


class Module(NamedTuple):
    name: str
    variables: tuple[Variable, ...]
    commands: tuple[Command, ...]
    place: Place


class RenamedModule(NamedTuple):
    name: str
    base: str
    renaming: dict[str, str]
    place: Place


class Reward(NamedTuple):
    action: str | None
    """None for a state's reward."""
    guard: Expression
    amount: Expression


class Rewards(NamedTuple):
    name: str
    items: tuple[Reward, ...]
    place: Place
    on_moves: Expression | None = None
    """JANI's: gathered at each move, with the values that the move gives the transient variables."""


class Section(NamedTuple):
    """Any other part of a model: its type, a global variable, `init` or `system`."""

    kind: str
    content: Any
    place: Place
