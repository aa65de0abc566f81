"""(H4) and the two functionals of the delayed paper, along an orbit."""

import numpy as np

from ..papers.delayed_watch import Watch
from .panel import Panel
from .style import ALARM, AMBER, DASH_DOT, DASHED, GREEN, INK, PAPER, REGIONS, Stroke, compartment_styles

_FUNCTIONALS = {"printed": Stroke(color=INK, dash="-"), "weighted": Stroke(color=GREEN, dash=DASHED)}


def draw_ratios(panel: Panel, watch: Watch) -> None:
    """The three ratios that (H4) puts in order."""
    styles, steps = compartment_styles("IS"), np.arange(1, len(watch.run.t))
    strokes = styles["I"], styles["S"], Stroke(color=AMBER, dash=DASH_DOT)
    for (label, ratio), stroke in zip(watch.ratios.items(), strokes, strict=True):
        panel.line(label, steps, ratio, label=label, **stroke)
    panel.labels("(H4) asks for I/I* ≤ S/S* ≤ f/f*", "step n")
    # Near the equilibrium, whole decades would flatten all three into one line.
    far = any(((ratio < 0.4) | (ratio > 2.5)).any() for ratio in watch.ratios.values())
    panel.limits(x=(0, steps[-1]), logy=far, include_y=[1], decades=6)


def draw_functionals(panel: Panel, watch: Watch) -> None:
    """Each functional as a share of its first value, with the ends of the steps in which it rises."""
    steps = np.arange(len(watch.run.t))
    for name, descent in watch.functionals.items():
        known = descent.value[np.isfinite(descent.value) & (descent.value > 0)]
        with np.errstate(all="ignore"):
            share = descent.value / (known[0] if len(known) else 1.0)
        panel.line(name, steps, share, label=name, **_FUNCTIONALS[name])
        rising = np.flatnonzero(descent.rises) + 1
        panel.points(("rises", name), rising, share[rising], color=ALARM, marker="^", size=8, label="it rose")
    panel.labels("V, as a share of its first value", "step n")
    panel.limits(x=(0, steps[-1]), logy=True, decades=4)


def draw_truths(panel: Panel, watch: Watch) -> None:
    """A row for each statement, and a cell for each step."""
    cells = np.array(list(watch.truths.values()))[::-1]
    rows, steps = np.arange(len(cells)), cells.shape[1]
    colors = [REGIONS[tone] for tone in ("good", "bad", "neutral")]
    panel.image(
        "truths",
        np.arange(steps) + 0.5,
        rows,
        cells,
        colors=colors,
        labels=["yes", "no", "too close to tell"],
    )
    for row in rows[1:]:
        panel.hline(("rule", row), row - 0.5, color=PAPER, dash="-", width=2, fit=False)
    panel.labels("Step by step")
    names = dict(enumerate(reversed(watch.truths)))
    panel.limits(x=(0, steps), y=(-0.5, len(rows) - 0.5), yticks={float(k): v for k, v in names.items()})
