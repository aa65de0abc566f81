"""The colours and line styles of the whole course. The hues are Okabe and Ito's and Tol's."""

from collections.abc import Iterable
from typing import Any, TypedDict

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
REGIONS = {"good": "#bfe6d9", "bad": "#eda57c", "warn": "#fbeab5", "info": "#a3c8e6", "neutral": "#f0f2f5"}


class Stroke(TypedDict):
    """Keywords for `Panel.line`."""

    color: str
    dash: Any


_FIXED: dict[str, tuple[str, Any]] = {
    "S": (BLUE, DASHED),
    "E": (AMBER, DOTTED),
    "I": (RED, "-"),
    "R": (GREEN, DASH_DOT),
    "V": (PINK, LONG_DASH),
}
_SPARE: list[tuple[str, Any]] = [
    (INDIGO, "-"),
    (SKY, DASH_DOT),
    ("#882255", DASHED),
    ("#999933", LONG_DASH),
    ("#44aa99", DOTTED),
    ("#8c5a2b", DASH_DOT),
    ("#555f6b", "-"),
]
_SCHEMES: dict[str, tuple[str, Any]] = {
    "forward-euler": (AMBER, DASHED),
    "backward-euler": (INDIGO, DASH_DOT),
    "nsfd": (PINK, "-"),
    "continuous": (INK, "-"),
}


def compartment_styles(names: Iterable[str]) -> dict[str, Stroke]:
    """A stroke for each compartment of one model; no two share a colour, up to twelve.

    S, E, I, R and V never change. A name such as ``Ih`` takes its initial's stroke if that is free.
    """
    ordered = list(names)
    chosen = {name: _FIXED[name] for name in ordered if name in _FIXED}
    for name in ordered:
        family = _FIXED.get(name[:1].upper())
        if name not in chosen and family and family not in chosen.values():
            chosen[name] = family
    free = [look for look in (*_SPARE, *_FIXED.values()) if look not in chosen.values()]
    for index, name in enumerate(name for name in ordered if name not in chosen):
        chosen[name] = free[index] if index < len(free) else (_SPARE[index % len(_SPARE)][0], (0, (2, 2)))
    return {name: Stroke(color=chosen[name][0], dash=chosen[name][1]) for name in ordered}


def scheme_style(scheme: str) -> Stroke:
    color, dash = _SCHEMES.get(scheme, (MUTED, "-"))
    return Stroke(color=color, dash=dash)


def tint(color: str, strength: float) -> str:
    """A ``#rrggbb`` colour mixed with white: strength 0 is white, and 1 the colour itself."""
    return "#" + "".join(f"{round(255 - strength * (255 - c)):02x}" for c in bytes.fromhex(color[1:]))
