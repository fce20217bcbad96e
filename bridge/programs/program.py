"""The one intermediate form of PRISM and JANI models: variables, guarded commands, and which commands move together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bridge.errors import quote
from bridge.model.sums import ALWAYS_ROUNDING
from bridge.programs.scope import Scope, substituted
from bridge.programs.syntax import LARGEST_INT, Assignment, Command, Expression, Place, Rewards, Variable


def checked_variable(variable: Variable, largest: int = LARGEST_INT) -> Variable:
    """A resolved variable, unless its range or its initial value is wrong."""
    name = quote(variable.name)
    low, high = variable.range
    if not -largest - 1 <= low <= high <= largest:
        bits = largest.bit_length() + 1
        raise variable.place.error(
            f"the range of {name}, {low}..{high}, is empty or past {bits} bits. Change its ends."
        )
    if variable.initial and not low <= (start := variable.initial.value) <= high:
        raise variable.place.error(f"{name} starts at {start}, outside its range {low}..{high}. Widen the range.")
    return variable


def with_meanings(assignment: Assignment, meanings: Mapping[str, Expression]) -> Assignment:
    """With these in place of some of the variables that it reads."""
    if not meanings:
        return assignment
    condition = assignment.condition and substituted(assignment.condition, meanings)
    return assignment._replace(value=substituted(assignment.value, meanings), condition=condition)


class Synchronisation(NamedTuple):
    """A move takes one enabled command from each participant."""

    action: str | None
    """None where there is one participant, whose commands keep their own actions."""
    participants: tuple[tuple[Command, ...], ...]


@dataclass(frozen=True, eq=False)
class Program:
    """Every expression is resolved: it names variables alone, and has a type.

    The order of the synchronisations, the participants, the commands and the branches fixes the numbers of the states
    and the names of the actions. Stored strategies and certificates rely on both.
    """

    place: Place
    is_chain: bool
    variables: tuple[Variable, ...]
    synchronisations: tuple[Synchronisation, ...]
    initial: Expression | None
    """What the initial states satisfy, beside having each initial value that is given."""
    labels: Mapping[str, Expression]
    rewards: tuple[Rewards, ...]
    scope: Scope
    """For the properties."""
    shown: Mapping[str, Expression]
    """What a state's name lists, in order."""
    transients: tuple[Variable, ...] = ()
    """They have their initial values as a move begins, and are no part of a state."""
    shown_unless_zero: frozenset[str] = frozenset()
    """A state's name leaves these out if they are 0 in every state."""
    slack: float = ALWAYS_ROUNDING
    """By how much any command's sum may miss 1, and be rescaled."""
    unnamed_rewards: frozenset[str] = frozenset()
    """Those that only the file's own properties use."""

    @property
    def commands(self) -> list[Command]:
        """Each one once."""
        groups = (group for each in self.synchronisations for group in each.participants)
        return list({id(command): command for group in groups for command in group}.values())
