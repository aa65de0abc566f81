"""How infected immigrants round off the threshold."""

from collections.abc import Sequence

from ..analysis.immigration import Levels, reach
from ..core.run import Run
from ..core.system import Array
from .panel import Panel
from .style import DASHED, DOTTED, INDIGO, INK, RED, tint


def _infected(run: Run) -> Array:
    return run.states[run.model._infected_mask].sum(axis=0)


def draw_levels(
    panel: Panel, fixed: Sequence[Levels], chosen: Levels, name: str, r0: float, found: Sequence[float],
    *, log: bool,
) -> None:  # fmt: skip
    """The `fixed` curves, of which the first has no immigration, and the `chosen` one with its point."""
    for k, curve in enumerate(fixed):
        color = tint(INDIGO, 0.3 + 0.6 * k / len(fixed)) if k else INK
        for row, infected in enumerate(curve.infected):
            panel.line(
                (k, row), curve.r0, infected, color=color, dash="-" if k else DASHED, width=1.5,
                label=f"{name} = {curve.amount:g}", z=2 if k else 2.6,
            )  # fmt: skip
    for row, infected in enumerate(chosen.infected):
        panel.line(("yours", row), chosen.r0, infected, color=RED, width=2.8, label=f"your {name}", z=2.4)
    panel.vline("threshold", 1, dash=DOTTED)
    panel.points("here", r0, found, color=RED, size=10, fit=False)
    panel.labels("Infected at equilibrium", f"R₀ at {name} = 0")
    panel.limits(x=(0, reach(r0)), logy=log, include_y=[0], decades=6)


def draw_arrivals(panel: Panel, closed: Run, opened: Run, name: str, *, log: bool) -> None:
    """The infected over time, without immigration and with it."""
    panel.line("opened", opened.t, _infected(opened), color=RED, width=2.8, label=f"your {name}")
    panel.line("closed", closed.t, _infected(closed), color=INK, dash=DASHED, width=1.5, label=f"{name} = 0")
    panel.labels("Infected over time", "time t")
    panel.limits(x=(0, opened.t[-1]), logy=log, include_y=[0], decades=6)
