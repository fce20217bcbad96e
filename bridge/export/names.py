"""Users' names and numbers as Storm and PRISM both read them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Context
from fractions import Fraction

_LARGEST_INTEGER = 2**31 - 1


def identifiers(prefix: str, names: Iterable[str]) -> dict[str, str]:
    """The prefix keeps clear of keywords. A name that is legal as it is stays; the others give way."""
    stems = {name: _stem(name) for name in names}
    taken = {name for name, stem in stems.items() if stem == name}
    last_suffix: dict[str, int] = {}
    for name, stem in stems.items():
        if stem != name:
            while stems[name] in taken:
                last_suffix[stem] = last_suffix.get(stem, 1) + 1
                stems[name] = f"{stem}_{last_suffix[stem]}"
            taken.add(stems[name])
    return {name: f"{prefix}_{stem}" for name, stem in stems.items()}


def _stem(name: str) -> str:
    def spelled(character: str) -> str:
        words = unicodedata.name(character, "").split()
        greek = words[:1] == ["GREEK"] and words[-1].isalpha()
        return words[-1].lower() if greek else "" if unicodedata.combining(character) else character

    plain = name if name.isascii() else "".join(map(spelled, unicodedata.normalize("NFKD", name)))
    # Storm finds the end of a block even in the middle of an identifier.
    return re.sub(r"end(?=module|rewards|init)", "end_", re.sub(r"[^A-Za-z0-9_]", "_", plain)[:80])


def one_line(text: object) -> str:
    """For a comment, which any kind of line break would end."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in str(text))


def number(value: Fraction) -> str:
    """Exact: a decimal where a short one exists, or else a fraction."""
    decimal = Context(prec=20).divide(value.numerator, value.denominator)
    if Fraction(decimal) == value:
        text = str(decimal).lower().replace("e+", "e")
        return f"{text}.0" if text.isdigit() and value > _LARGEST_INTEGER else text
    return "/".join(f"{part}.0" if part > _LARGEST_INTEGER else str(part) for part in value.as_integer_ratio())
