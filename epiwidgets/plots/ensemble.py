"""Pictures of many random runs: their courses over the deterministic curve, and their sizes."""

import math

import numpy as np

from ..analysis.ensemble import Ensemble
from ..core.formulas.printing import pretty
from ..core.run import Run
from ..core.system import Mask
from ..drawing.panel import Panel
from ..drawing.style import BLUE, INK, MUTED, RED

# More lines than this, or more points on each, would only blur the picture and slow it.
_RUNS_DRAWN = 20
_POINTS = 80
_BARS = 40


def _fates(runs: Ensemble) -> list[tuple[str, Mask, str]]:
    if not runs.model.infected:
        return [("runs", np.ones_like(runs.took_off), RED)]
    return [
        ("took off", runs.took_off, RED),
        ("died out", runs.died_out, BLUE),
        ("undecided", runs.undecided, MUTED),
    ]


def draw_courses(panel: Panel, runs: Ensemble, name: str, continuous: Run, *, log: bool = False) -> None:
    """One compartment in the first runs, with a cross where each outbreak that died out ended."""
    values = runs[name][:_RUNS_DRAWN]
    count = len(runs.cases)
    at = np.unique(np.linspace(0, len(runs.t) - 1, _POINTS).round().astype(int))
    for label, chosen, color in _fates(runs):
        # A gap after each run lets one line hold them all.
        rows = np.pad(values[chosen[:_RUNS_DRAWN]][:, at], ((0, 0), (0, 1)), constant_values=np.nan)
        times = np.tile(np.append(runs.t[at], np.nan), len(rows))
        panel.line(label, times, rows, color=color, width=1, alpha=0.45)
    if runs.ill.any() and (died := np.flatnonzero(runs.died_out[:_RUNS_DRAWN])).size:
        ends = (runs.ill[died] == 0).argmax(axis=1)
        if log:
            # The last step with anyone ill stands in for the first with nobody.
            ends = np.maximum(ends - 1, 0)
        panel.points(
            "ends", runs.t[ends], values[died, ends], color=BLUE, marker="X", size=9, label="died out"
        )
    panel.line("continuous", continuous.t, continuous[name], color=INK, width=2.4, z=2.5, label="continuous")
    panel.labels(f"The first {len(values)} of {count:,} runs", "time t", pretty(name))
    panel.limits(x=(runs.t[0], runs.t[-1]), y=(0.5 if log else None, None), logy=log, include_y=[0])


def draw_sizes(panel: Panel, runs: Ensemble, name: str) -> None:
    """A histogram of each run's new cases; or of where `name` ends, if nobody can be infected."""
    sizes = runs.cases if runs.model.infected else runs[name][:, -1]
    width = math.ceil((sizes.max() + 1) / _BARS)
    bins = (sizes // width).astype(int)
    centres = width * np.arange(bins.max() + 1) + (width - 1) / 2
    below = np.zeros(len(centres))
    for label, chosen, color in _fates(runs):
        if chosen.any():
            top = below + np.bincount(bins[chosen], minlength=len(below))
            words = f"{label}: {chosen.mean():.0%}" if runs.model.infected else ""
            used = top > below
            panel.bars(
                label, centres[used], top[used], below[used], width=0.9 * width, color=color, label=words
            )
            below = top
    across = "new cases" if runs.model.infected else pretty(name)
    panel.labels("All the runs", f"{across} by the end", "runs")
    panel.limits(include_x=[0], include_y=[0])
