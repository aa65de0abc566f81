"""Units, colours and line styles. The hues are Okabe and Ito's and Tol's."""

from typing import Any, NamedTuple

#: Sizes are in CSS pixels, 96 to the inch. Matplotlib's are in points.
DPI = 96
POINTS = 72 / DPI

INK = "#1f2933"
MUTED = "#566170"
FAINT = "#aab3bd"
GRID = "#eaedf1"
PAPER = "#ffffff"

BLUE = "#0072b2"
RED = "#d55e00"
GREEN = "#009e73"
AMBER = "#e69f00"
PINK = "#cc79a7"
SKY = "#56b4e9"
INDIGO = "#5b4bb7"
ALARM = "#b0003a"

DASHED = (0, (4, 1.8))
DOTTED = (0, (0.8, 1.6))
DASH_DOT = (0, (5, 1.5, 1, 1.5))
LONG_DASH = (0, (8, 2))

#: Pale fills for the regions of a map. They differ in lightness as well as in hue.
REGIONS = {"good": "#bfe6d9", "bad": "#eda57c", "warn": "#fbe896", "info": "#a3c8e6", "neutral": "#f0f2f5"}


class Style(NamedTuple):
    """How a mark is drawn. `width` is that of its line, and `size` that of its marker."""

    color: str = INK
    width: float = 0
    dash: Any = "-"
    marker: str | None = None
    size: float = 5
    alpha: float = 1
    hollow: bool = False
    z: float = 2


def tint(color: str, strength: float) -> str:
    """A ``#rrggbb`` colour mixed with white: strength 0 is white, and 1 the colour itself."""
    return "#" + "".join(f"{round(255 - strength * (255 - c)):02x}" for c in bytes.fromhex(color[1:]))
