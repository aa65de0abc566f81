"""The colour and dash of each compartment and each scheme, which are the same in every picture."""

from collections.abc import Iterable
from typing import Any, TypedDict

from ..drawing.style import (
    AMBER,
    BLUE,
    DASH_DOT,
    DASHED,
    DOTTED,
    GREEN,
    INDIGO,
    INK,
    LONG_DASH,
    PINK,
    RED,
    SKY,
)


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
    free = [each for each in (*_SPARE, *_FIXED.values()) if each not in chosen.values()]
    others = [name for name in ordered if name not in chosen]
    for index, name in enumerate(others):
        if index < len(free):
            chosen[name] = free[index]
        else:
            # The colours come round again, with a dash that no other stroke has.
            color, _ = _SPARE[index % len(_SPARE)]
            chosen[name] = color, (0, (2, 2))
    return {name: Stroke(color=chosen[name][0], dash=chosen[name][1]) for name in ordered}


def scheme_style(scheme: str) -> Stroke:
    color, dash = _SCHEMES.get(scheme, (BLUE, LONG_DASH))
    return Stroke(color=color, dash=dash)
