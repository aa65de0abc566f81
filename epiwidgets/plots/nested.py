"""Nested bounds closing on an equilibrium, and the orbits that they trap."""

from collections.abc import Sequence

import numpy as np

from ..core.run import Run
from ..core.system import Array
from .panel import Panel
from .runs import mark_failures
from .style import DASH_DOT, DOTTED, FAINT, INDIGO, INK, RED, tint


def draw_rounds(panel: Panel, low: Array, high: Array, chosen: int, level: float, top: float) -> None:
    """One bar for each round, from its lower bound to its upper one. `chosen` counts from 1."""
    rounds = np.arange(1, len(low) + 1)
    parts = (
        (rounds < chosen, tint(INDIGO, 0.4)),
        (rounds == chosen, INDIGO),
        (rounds > chosen, tint(FAINT, 0.5)),
    )
    for key, (part, color) in enumerate(parts):
        panel.bars(key, rounds[part], high[part], bottom=low[part], width=0.62, color=color, fit=False)
    panel.hline("level", level, color=INK, dash=DOTTED, label="I*", z=3)
    panel.labels("The bounds, round by round", "round k", "I")
    ticks = {float(k): str(k) for k in rounds if k == 1 or k % 5 == 0}
    panel.limits(x=(0.3, len(low) + 0.7), y=_ends(top), xticks=ticks)


def draw_no_rounds(panel: Panel) -> None:
    panel.text("none", 0.5, 0.5, "There is no E* to close on.", relative="xy", ha="center")
    panel.labels("The bounds, round by round")
    panel.limits(x=(0, 1), y=(0, 1), bare=True)


def draw_trapped(
    panel: Panel, runs: Sequence[Run], band: tuple[float, float] | None, level: float, top: float
) -> None:
    if band is not None:
        panel.band("bounds", *band, color=INDIGO, alpha=0.2, label="this round's bounds")
    panel.hline("level", level, color=INK, dash=DOTTED)
    for run, dash, label in zip(runs, ("-", DASH_DOT), ("your start", "another"), strict=True):
        panel.line(label, run.t, run["I"], color=RED, dash=dash, label=label)
    mark_failures(panel, runs[0], log=True)
    panel.labels("Two orbits", "step n", "I")
    panel.limits(x=(0, runs[0].t[-1]), y=_ends(top))


def _ends(top: float) -> tuple[float, float]:
    return -0.12 * top, top
