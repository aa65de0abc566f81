"""Bifurcation points, marked on a diagram."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.continuation import BifurcationPoint
from ..drawing.panel import Panel
from ..drawing.style import AMBER, GREEN, INDIGO, PINK

# The kinds differ in shape as well as in colour. No diagram has both of the last two.
_MARKS = {
    "transcritical": ("s", GREEN),
    "fold": ("^", INDIGO),
    "flip": ("D", AMBER),
    "neimark-sacker": ("p", PINK),
    "hopf": ("p", PINK),
}


def mark_points(
    panel: Panel,
    points: Iterable[BifurcationPoint],
    height: Callable[[BifurcationPoint], ArrayLike],
    place: Callable[[BifurcationPoint], float] | None = None,
) -> None:
    """A marker for each point, and its kind in the legend. The marks never move the limits.

    `height` may give one for each step of a cycle. `place` is for an axis that is not the parameter's own.
    """
    by_kind: dict[str, list[BifurcationPoint]] = {}
    for point in points:
        by_kind.setdefault(point.kind, []).append(point)
    for kind, alike in by_kind.items():
        x: list[float] = []
        y: list[float] = []
        for point in alike:
            heights = np.ravel(height(point)).tolist()
            x += [place(point) if place else point.value] * len(heights)
            y += heights
        marker, color = _MARKS[kind]
        label = alike[0].title
        panel.points(
            ("bifurcation", kind), x, y, marker=marker, color=color, size=9, label=label, fit=False, z=2.9
        )
