"""Opens a model in one of the model checkers' formats, together with its properties."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bridge.errors import OutOfTimeError, TooSlowToReadError
from bridge.readers import jani
from bridge.readers.prism.model import read_prism
from bridge.readers.prism.parsing import parse_model, parse_properties
from bridge.readers.prism.program import definitions_in
from bridge.readers.prism.scope import check_constants
from bridge.readers.prism.syntax import Definition, Property, Source
from bridge.readers.state_space import Building, StateSpace, read_explicit
from bridge.readers.suffixes import PRISM_SUFFIXES
from bridge.readers.text import read_text

PropertiesFile = tuple[Sequence[Definition], Sequence[Property]]


def source_of(path: Path) -> Source:
    return Source(str(path), read_text(path))


def read_properties(path: Path | None) -> PropertiesFile:
    return parse_properties(source_of(path)) if path else ((), ())


def read_state_space(path: Path, building: Building, more: Sequence[Definition] = ()) -> StateSpace:
    """`more` are the definitions of a properties file, which join the model's scope."""
    try:
        return _state_space(path, building, more)
    except OutOfTimeError:
        raise TooSlowToReadError(
            f"{path}: time ran out while building the model. Raise --timeout, or use smaller constants."
        ) from None


def _state_space(path: Path, building: Building, more: Sequence[Definition]) -> StateSpace:
    if path.suffix.lower() in PRISM_SUFFIXES:
        source = source_of(path)
        parts = parse_model(source, building.deadline)
        check_constants([*definitions_in(parts), *more], building.constants, str(path))
        space = read_prism(parts, source, path, building)
    elif path.suffix.lower() == ".jani":
        document, constants = jani.read_document(path)
        check_constants([*constants, *more], building.constants, str(path))
        space = jani.read_jani(document, constants, path, building)
    else:
        check_constants(more, building.constants, str(path))
        space = read_explicit(path, building)
    # A file that was converted from PRISM has taken in its properties' constants.
    added = [each for each in more if each.body or each.name not in space.scope.names]
    return replace(space, scope=space.scope.with_definitions(added, building.constants))
