"""A fitted model through the reports, and what is left over."""

from typing import Any

import numpy as np

from ..analysis.fitting import Fit
from ..analysis.fitting.observation import Observation
from ..core.display import plot_result
from ..core.notation import pretty
from ..core.schemes import SCHEMES
from ..core.system import Array
from .counts import count_positions, date_ticks
from .panel import Panel
from .static import axes_or_new, panel_on
from .style import FAINT, MUTED, RED, scheme_style

_FEW = 60


def positions(observation: Observation, times: Array) -> Array:
    """Where the model's times lie on the axis of the reports."""
    return np.interp(times, observation.times, count_positions(observation.cases))


def quantity(observation: Observation) -> str:
    """What the reports count, in words."""
    if not observation.is_flow:
        return f"Number in {pretty(observation.observe)}"
    arrow = " → ".join(pretty(end.strip()) for end in observation.observe.split("->")).strip()
    return (
        f"Running total of {arrow}" if observation.cumulative else f"{arrow}, by {observation.cases.interval}"
    )


def draw_reports(panel: Panel, observation: Observation, *, log: bool = False) -> None:
    """The reports as points, on axes that they alone set, so that a wild curve cannot flatten them."""
    cases = observation.cases
    x, top = count_positions(cases), float(np.nanmax(cases.counts))
    panel.points("reports", x, cases.counts, color=RED, size=7 if len(x) <= _FEW else 3.5, label="reports")
    panel.labels(quantity(observation), "" if cases.dated else cases.interval)
    panel.limits(**_time_axis(observation), logy=log, include_y=[1.1 * top] if log else [0, 1.1 * top])


def draw_curve(
    panel: Panel, observation: Observation, curve: tuple[Array, Array], label: str, **look: Any
) -> None:
    """A model's values. The axes make room for them up to twice the largest report."""
    x, y = positions(observation, curve[0]), curve[1]
    panel.line(label, x, y, label=label, fit=False, **look)
    if not panel.y.log and np.isfinite(y).any():
        top = float(np.nanmax(observation.cases.counts))
        reach = np.clip([np.nanmin(y), np.nanmax(y)], -0.3 * top, 2 * top)
        panel.points((label, "room"), x[0], reach, alpha=0)


def draw_residuals(panel: Panel, observation: Observation, residuals: Array, color: str = MUTED) -> None:
    x = count_positions(observation.cases)
    panel.bars("residuals", x, residuals, width=0.7 * np.diff(x).min(), color=color, alpha=0.75)
    panel.hline("zero", 0, color=FAINT, dash="-")
    known = np.abs(residuals[np.isfinite(residuals)])
    reach = float(known.max(initial=1e-3 * np.nanmax(observation.cases.counts)))
    panel.labels("Reports − model", "" if observation.cases.dated else observation.cases.interval)
    panel.limits(**_time_axis(observation, sparse=True), include_y=[-reach, reach])


def _time_axis(observation: Observation, *, sparse: bool = False) -> dict[str, Any]:
    x = count_positions(observation.cases)
    margin = max(0.6 * np.diff(x).min(), 0.01 * (x[-1] - x[0]))
    ticks = date_ticks(x[0], x[-1]) if observation.cases.dated else None
    if ticks and sparse:
        ticks = dict(list(ticks.items())[:: (len(ticks) + 2) // 3])
    return {"x": (x[0] - margin, x[-1] + margin), "xticks": ticks}


@plot_result.register
def _plot_fit(fit: Fit, ax: Any = None, *, log: bool = False, residuals: bool = False) -> Any:
    ax, observation = axes_or_new(ax), fit._objective.observation
    stroke = scheme_style(observation.scheme)
    with panel_on(ax) as panel:
        if residuals:
            draw_residuals(panel, observation, fit.residuals)
        else:
            step = "" if observation.scheme == "continuous" else f", h = {observation.h:.4g}"
            draw_reports(panel, observation, log=log)
            draw_curve(panel, observation, fit._curve, SCHEMES[observation.scheme].title + step, **stroke)
    return ax
