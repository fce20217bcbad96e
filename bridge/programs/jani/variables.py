"""The declarations of a JANI model. Each element of an array is a variable of its own, such as `a_at_2`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bridge.errors import TooLargeError, quote
from bridge.programs.jani.expressions import MAX_ELEMENTS, Names, Translator, Value
from bridge.programs.program import checked_variable
from bridge.programs.syntax import BOOL, DOUBLE, INT, LARGEST_INT, Expression, Variable

Shape = tuple[int, ...]
"""An array's length in each dimension."""
_LARGEST_BOUND = 2**52 - 1
"""The difference of two such numbers is still a float."""
_TYPES = {"bool": BOOL, "int": INT, "real": DOUBLE}


def scalar_type(declared: Any, translator: Translator) -> tuple[str, Mapping[str, Any], int]:
    """The type of its elements, their bounds, and its number of dimensions."""
    if isinstance(declared, Mapping) and declared["kind"] == "array":
        kind, bounds, dimensions = scalar_type(declared["base"], translator)
        return kind, bounds, dimensions + 1
    name = declared if isinstance(declared, str) else declared["base"]
    if name not in _TYPES:
        raise translator.place.error(f"the type {quote(name)} has no place in an MDP or a DTMC. Use bool, int or real.")
    return _TYPES[name], declared if isinstance(declared, Mapping) else {}, 0


def shape_of(value: Value | None, dimensions: int) -> Shape:
    """The least that holds it."""
    if not dimensions or not isinstance(value, tuple):
        return (0,) * dimensions
    inner = [shape_of(each, dimensions - 1) for each in (None, *value)]
    return (len(value), *map(max, zip(*inner, strict=True)))


def paired(target: Value, value: Value | None, translator: Translator) -> Iterator[tuple[str, Expression | None]]:
    """Each variable within the target, with its part of the value. That is None past the value's end."""
    if not isinstance(target, tuple):
        yield target.value, None if value is None else translator.scalar(value)
    elif isinstance(value, Expression):
        raise translator.place.error("an array is given a value that is no array. Give an index, or an array.")
    else:
        for at, element in enumerate(target):
            yield from paired(element, value[at] if value and at < len(value) else None, translator)


def filler(variable: Variable) -> bool | int:
    """For the elements of an array that a shorter value leaves out."""
    low, high = variable.range
    return variable.type != BOOL and min(max(0, low), high)


class Declarations:
    """The variables so far."""

    def __init__(self, translator: Translator, shapes: dict[str, Shape]) -> None:
        """`shapes` are the least that the arrays must have."""
        self.translator = translator
        self.shapes = shapes
        self.stored: dict[str, Variable] = {}
        self.transient: dict[str, Variable] = {}
        self.array_of: dict[str, str] = {}
        """By the name of an array's element."""

    def unused(self, name: str) -> str:
        """The name, with underscores after it if it is taken."""
        while any(name in known for known in (self.stored, self.transient, self.translator.constants().scope.names)):
            name += "_"
        return name

    def declare(self, declared: Mapping[str, Any], prefix: str, names: Names) -> Value:
        """Adds its variables, and returns what its name stands for."""
        translator = self.translator
        place = translator.place
        name = prefix + declared["name"]
        kind, bounds, dimensions = scalar_type(declared["type"], translator)
        is_transient = bool(declared.get("transient"))
        initial = translator.of(declared["initial-value"], names) if "initial-value" in declared else None
        if kind == DOUBLE and not is_transient:
            if initial is None:
                raise place.error(f"{quote(name)} is a real. Make it an integer, or transient.")
            return initial  # It is taken as a constant.
        if initial is None and (is_transient or dimensions):
            raise place.error(f"{quote(name)} is transient or an array, and so needs an initial-value.")
        shape = tuple(map(max, shape_of(initial, dimensions), self.shapes.get(name, (0,) * dimensions)))
        self.shapes[name] = shape
        if math.prod(shape) > MAX_ELEMENTS:
            raise place.error(f"{quote(name)} is past the limit of {MAX_ELEMENTS:,} elements.", TooLargeError)
        constants = translator.constants()
        ends = (bounds.get("lower-bound", -LARGEST_INT - 1), bounds.get("upper-bound", LARGEST_INT))
        has_limits = bool(bounds) and kind == INT
        limits = tuple(
            constants.constant(translator.scalar(translator.of(end, names)), INT) for end in ends if has_limits
        )
        elements = self._elements(name, shape)
        for own, value in paired(elements, initial, translator):
            variable = Variable(own, kind, limits, None, place)
            value = value or (translator.literal(filler(variable)) if dimensions else None)
            start = value and constants.constant(value, *((INT, DOUBLE) if kind == DOUBLE else (kind,)))
            variable = variable._replace(initial=start)
            known = self.transient if is_transient else self.stored
            known[own] = variable if kind == DOUBLE else checked_variable(variable, _LARGEST_BOUND)
            self.array_of[own] = name
        return elements

    def _elements(self, name: str, shape: Shape) -> Value:
        if shape:
            return tuple(self._elements(f"{name}_at_{at}", shape[1:]) for at in range(shape[0]))
        return self.translator.node("name", value=self.unused(name))
