"""Puts labels on a figure so that they keep apart."""

import itertools
from typing import Any, NamedTuple

from bridge.arrays import Floats
from bridge.figures import literal

_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.0}
_LONGEST = 40
_RINGS = 8
"""Of places round its point, each a line further out, that a label tries before it is left out."""
_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Label(NamedTuple):
    text: str
    at: Floats
    colour: str
    away: float
    """The least distance from its point, in points. With 0, it first tries to stand on it."""
    size: float = 9
    aslant: bool = False
    """Whether it tries the diagonals first, where a graph has the fewest edges to hide."""


def place_labels(axes: Any, labels: list[Label], marks: list[tuple[Floats, float]]) -> None:
    """In their order, each at the nearest place that is free and in the picture. `marks` are discs to keep clear."""
    from matplotlib.transforms import Bbox

    figure = axes.figure
    figure.draw_without_rendering()  # The layout must be settled, as distances in points depend on it.
    figure.set_layout_engine("none")
    pixels = figure.dpi / 72
    frame = axes.get_window_extent().padded(12 * pixels)
    discs = [Bbox([axes.transData.transform(at)] * 2).padded(0.7 * radius * pixels) for at, radius in marks]
    taken: list[Any] = []
    for text, at, colour, away, size, aslant in (label for label in labels if label.text):
        style = {"ha": "center", "va": "center", "fontsize": size, "color": colour, "zorder": 8}
        drawn = axes.annotate(literal(text[:_LONGEST]), at, (0, 0), textcoords="offset points", **style)
        box = drawn.get_window_extent().padded(pixels)
        width, height = box.size / pixels
        places = [
            (ring, (x * (away + width / 2 + ring * height), y * (away + height / 2 + ring * height)))
            for ring, (x, y) in itertools.product(range(_RINGS), _DIRECTIONS[::-1] if aslant else _DIRECTIONS)
        ]
        for ring, offset in [(0, (0.0, 0.0))] * (not away) + places:
            moved = box.translated(offset[0] * pixels, offset[1] * pixels)
            is_inside = frame.contains(*moved.min) and frame.contains(*moved.max)
            if is_inside and not moved.count_overlaps(taken + discs * any(offset)):
                taken.append(moved)
                drawn.xyann = offset
                drawn.set_bbox(_BACKING if any(offset) else None)
                if ring:
                    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2}
                    axes.annotate("", at, offset, textcoords="offset points", arrowprops=line, zorder=7)
                break
        else:
            drawn.remove()
