"""Has Storm build a model by itself, in a child process."""

from dataclasses import replace

from bridge import isolation
from bridge.backends import umb
from bridge.deadline import Deadline
from bridge.programs.state_space import StormInput


def built_by_storm(given: StormInput, deadline: Deadline, *, exact: bool) -> umb.Archive:
    """With the file's own names. With `exact` it computes in fractions, and rounds at the end."""
    content = isolation.call(
        "bridge.backends.storm.building:build",
        given.text,
        given.language,
        given.goal,
        exact,
        tool="Storm",
        deadline=deadline,
    )
    archive = umb.loads(content)
    return replace(
        archive,
        variables={_own(name, given.prefix): column for name, column in archive.variables.items()},
        rewards={_own(name, given.prefix): amounts for name, amounts in archive.rewards.items()},
    )


def _own(name: str, prefix: str) -> str:
    """In JANI only the names that Storm keeps for itself have the prefix, and an automaton's name may come first."""
    return name.replace(prefix, "", 1)
