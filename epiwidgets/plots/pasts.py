"""Two pasts with one present."""

from collections.abc import Mapping

import numpy as np

from ..analysis.pasts import Story
from ..core.notation import pretty
from .panel import Panel
from .style import AMBER, DASHED, INDIGO, INK, Stroke

_STROKES = (Stroke(color=INDIGO, dash="-"), Stroke(color=AMBER, dash=DASHED))
_FEW_STEPS = 70


def draw_stories(panel: Panel, stories: Mapping[str, Story]) -> None:
    """The delayed compartment through its history, which is shaded, and on into the run."""
    for (label, story), stroke in zip(stories.items(), _STROKES, strict=True):
        t, values = np.r_[story.before, story.run.t[1:]], np.r_[story.history, story.run[story.name][1:]]
        panel.line(label, t, values, width=2.2, marker=_dots(story), size=4.5, label=label, **stroke)
    panel.span("history", t[0], 0, label="history")
    panel.points("now", 0, story.history[-1], color=INK, hollow=True, size=10, label="the present", z=4)
    panel.labels(f"{pretty(story.name)}, before and after the start", "time t")
    panel.limits(x=(t[0], t[-1]), include_y=[0])


def draw_parting(panel: Panel, stories: Mapping[str, Story], across: str) -> None:
    """Both orbits in a plane. Without a delay, only one could leave a given point."""
    for (label, story), stroke in zip(stories.items(), _STROKES, strict=True):
        x, y = story.run[across], story.run[story.name]
        panel.line(label, x, y, width=1.8, marker=_dots(story), size=4, **stroke)
    panel.points("now", x[0], y[0], color=INK, hollow=True, size=10, z=4)
    panel.labels("Two orbits from one point", pretty(across), pretty(story.name))
    panel.limits(include_x=[0], include_y=[0])


def _dots(story: Story) -> str | None:
    return "o" if len(story.run.t) <= _FEW_STEPS and story.run.scheme != "continuous" else None
