"""The error tree, and the wording that messages share."""

import difflib
from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real

_MOST_CANDIDATES = 20_000
_LONGEST_QUOTE = 60


class BridgeError(Exception):
    """Base of every error that ltl-bridge raises on purpose."""


class InputError(BridgeError):
    """A model, task, strategy or option is wrong. The message says where, and how to mend it."""


class TooLargeError(InputError):
    """The input is past a stated limit on size."""


class EngineError(BridgeError):
    """An engine or an outside tool crashed, or gave no usable answer."""


class OutOfTimeError(EngineError):
    """The time limit passed before there was any strategy to deliver."""


class TooSlowToReadError(TooLargeError, OutOfTimeError):
    """The time limit passed while the model was being built."""


class Notice(UserWarning):
    """The input was accepted, but read in a way that its author should know about."""


class MissingPackageError(InputError):
    """An optional package is needed and is not installed."""


class UnprovableError(InputError):
    """The property is valid, but our solver does not take it. Storm may."""


class NegativeRewardError(InputError):
    """The property has negative rewards where neither we nor Storm can be relied on."""


class MissingTaskError(InputError):
    """Neither the model nor the caller gives a task."""


def another_model(name: str) -> str:
    return (
        f"This strategy was made for another model than {name}: the fingerprints differ, so the motion, "
        "the observations or the start do. Solve this model again, or see what the strategy attains on it with "
        "`verify --other-model`."
    )


def missing_extra(purpose: str, package: str, extra: str) -> MissingPackageError:
    return MissingPackageError(
        f"{purpose} needs {package}, which is not installed. "
        f"Run `pip install {package}`, or install ltl-bridge with its [{extra}] extra."
    )


def quote(value: object, longest: int = _LONGEST_QUOTE) -> str:
    """A user's text, safe and short enough to stand in a message."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists a few."""
    names = list(islice(known, _MOST_CANDIDATES))
    by_lower_case = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(str(name)[:200].lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {quote(by_lower_case[nearest[0]])}?"
    if not names:
        return "There are none."
    return f"Use one of {', '.join(map(quote, names[:12]))}{', …' if len(names) > 12 else '.'}"


def check_range(option: str, value: float | None, low: float, high: float, wanted: str) -> None:
    """If both limits are ints, the value must be a whole number too."""
    kind = Integral if isinstance(low, int) and isinstance(high, int) else Real
    if value is not None and not (isinstance(value, kind) and low <= value <= high):
        wanted = f"a whole number, {wanted}" if kind is Integral else wanted
        raise InputError(f"--{option} is {value!r}. It must be {wanted}.")
