"""matplotlib as an optional extra, used without pyplot so that no window or global state is involved."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.errors import InputError, missing_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")


def new_figure(width: float, height: float) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("Drawing a picture", "matplotlib", "plots") from None
    return Figure(figsize=(width, height), layout="constrained")


def picture_format(path: Path, also: str = "") -> str:
    """Also fails early if matplotlib is missing."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: cannot tell the format. Use {also}.png, .svg or .pdf.")
    new_figure(1, 1)
    return kind


def literal(text: str) -> str:
    """Keeps matplotlib from reading a user's text as mathematics."""
    return "".join(character if character.isprintable() else " " for character in text).replace("$", r"\$")


def figure_bytes(figure: "Figure", kind: str, dots_per_inch: int = 150) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=dots_per_inch)
    return stream.getvalue()
