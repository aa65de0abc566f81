"""An incidence f(S, I), sliced three ways."""

import numpy as np

from ..analysis.incidence import IncidenceShape
from ..analysis.shapes import falls
from ..core.system import Array
from .panel import Panel
from .style import ALARM, BLUE, DOTTED, INDIGO, INK, RED, REGIONS


def draw_incidence(panels: list[Panel], shape: IncidenceShape, S: float, I: float) -> dict[str, Array]:
    """f against S, f against I, and f/I against I, all through one point. Returns the curves."""
    x = shape.size * np.linspace(0, 1, 241) ** 1.5
    with np.errstate(all="ignore"):
        along_s, along_i, here = shape(x, I), shape(S, x), shape(S, I)
        per_case, here_per_case = along_i / x, here / I
    slices = [
        ("New cases, as S grows", "S", along_s, S, here, BLUE, 1),
        ("New cases, as I grows", "I", along_i, I, here, RED, 1),
        ("New cases per case, f/I", "I", per_case, I, here_per_case, INDIGO, -1),
    ]
    for panel, (title, across, y, at, height, color, direction) in zip(panels, slices, strict=True):
        panel.line("curve", x, y, color=color)
        wrong = np.flatnonzero(falls(direction * y))
        if len(wrong):
            ends = x[wrong[0]], x[wrong[-1] + 1]
            panel.span("wrong", *ends, color=REGIONS["bad"], alpha=0.3)
            fault = "falls" if direction > 0 else "rises"
            panel.text("fault", sum(ends) / 2, 0.93, fault, color=ALARM, ha="center", relative="y", bold=True)
        panel.vline("at", at, dash=DOTTED, fit=False)
        panel.points("here", at, height, color=INK, fit=False)
        panel.labels(title, across, "f" if across == "S" else "")
        panel.limits(x=(0, shape.size), include_y=[0])
    return {"size": x, "f against S": along_s, "f against I": along_i, "f/I against I": per_case}
