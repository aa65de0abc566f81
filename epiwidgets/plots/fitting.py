"""Reported case counts, a fitted model through them, and the residuals."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, date2num, num2date

from ..analysis.fitting import Fit
from ..analysis.fitting.observation import Observation
from ..cases.series import Cases
from ..core.display import plot_result
from ..core.formulas.printing import pretty
from ..core.schemes import SCHEMES
from ..core.system import Array
from ..drawing.axes import axes_or_new, panel_on
from ..drawing.panel import Panel
from ..drawing.style import ALARM, BLUE, FAINT, GREEN, INK, MUTED, RED, tint
from .style import scheme_style

_MOST_BARS = 150
_FEW = 60


def draw_cases(panel: Panel, cases: Cases, *, log: bool = False) -> None:
    """Counts against time: bars, or a line if there are many. x is `count_positions`."""
    x = count_positions(cases)
    counts = cases.counts
    spacing = float(np.min(np.diff(x))) if len(x) > 1 else 1.0
    if len(x) <= _MOST_BARS:
        panel.bars("counts", x, counts, width=0.8 * spacing, color=RED, alpha=0.85)
    else:
        # A NaN in each gap keeps the line from bridging reports that don't exist.
        gaps = np.flatnonzero(np.diff(cases.t) > 1.5) + 1
        at = np.insert(x, gaps, np.nan)
        values = np.insert(counts, gaps, np.nan)
        panel.line("counts", at, values, color=RED, width=1.4)
        # A report between two gaps is on no line, so it needs a dot.
        beside = np.pad(np.isnan(values), 1, constant_values=True)
        alone = beside[:-2] & beside[2:]
        panel.points("lone counts", at[alone], values[alone], color=RED, size=3)
    if (negative := counts < 0).any():
        panel.points(
            "negative", x[negative], counts[negative], color=ALARM, marker="X", label="negative report"
        )
    ends = x[0] - 0.6 * spacing, x[-1] + 0.6 * spacing
    panel.labels(cases.name, "" if cases.dated else cases.interval, f"count, by {cases.interval}")
    panel.limits(x=ends, logy=log, include_y=[0], **date_axis(cases, x[0], x[-1]))


def count_positions(cases: Cases) -> np.ndarray:
    """Where each report lies on the x axis: matplotlib's day number, or its own number if it has no date."""
    return np.asarray(date2num(cases.dates) if cases.dated else cases.times, dtype=float)


def date_axis(cases: Cases, first: float, last: float, every: int = 1) -> dict[str, Any]:
    """The arguments of `Panel.limits` that put dates on the x axis, if the reports have any.

    Only `every` so many ticks are kept. A pointer reads to the longest unit that tells the reports' dates.
    """
    if not cases.dated:
        return {}
    dates = np.asarray(cases.dates, dtype="M8[D]")
    unit = next(unit for unit in "YMD" if (dates.astype(f"M8[{unit}]") == dates).all())
    return {"xticks": dict(list(date_ticks(first, last).items())[::every]), "dates": unit}


def date_ticks(first: float, last: float) -> dict[float, str]:
    """Round dates between two day numbers; the first label carries its year."""
    locator = AutoDateLocator(minticks=3, maxticks=7)
    days = (
        np.unique([first, last]) if last - first < 5 else locator.tick_values(num2date(first), num2date(last))
    )
    days = [float(day) for day in days if first <= day <= last]
    dates = num2date(days)
    if all(date.day == 1 for date in dates):
        pattern = "%Y" if all(date.month == 1 for date in dates) else "%b %Y"
        return {day: date.strftime(pattern) for day, date in zip(days, dates, strict=True)}
    labels = {day: f"{date.day} {date:%b}" for day, date in zip(days, dates, strict=True)}
    labels[days[0]] += f" {dates[0].year}"
    return labels


def positions(observation: Observation, times: Array) -> Array:
    """Where the model's times lie on the axis of the reports."""
    x = count_positions(observation.cases)
    known = observation.times
    # `interp` is level before the first report, so earlier times go on at the mean slope.
    earlier = np.minimum(times, 0) * (x[-1] - x[0]) / (known[-1] or 1)
    return np.interp(times, known, x) + earlier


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
    x = count_positions(cases)
    top = float(np.nanmax(cases.counts))
    panel.points("reports", x, cases.counts, color=RED, size=7 if len(x) <= _FEW else 3.5, label="reports")
    panel.labels(quantity(observation), "" if cases.dated else cases.interval)
    panel.limits(**_time_axis(observation), logy=log, include_y=[1.1 * top] if log else [0, 1.1 * top])


def draw_curve(
    panel: Panel, observation: Observation, curve: tuple[Array, Array], label: str, **style: Any
) -> None:
    """A model's values. The axes make room for them up to twice the largest report."""
    times, y = curve
    x = positions(observation, times)
    panel.line(label, x, y, label=label, fit=False, **style)
    if not panel.y.log and np.isfinite(y).any():
        top = float(np.nanmax(observation.cases.counts))
        reach = np.clip([np.nanmin(y), np.nanmax(y)], -0.3 * top, 2 * top)
        # Invisible points move the limits, which the curve itself does not.
        panel.points((label, "room"), x[0], reach, alpha=0)


def draw_curve_band(panel: Panel, fit: Fit, color: str = INK, label: str = "95% band") -> None:
    """The confidence band of the fitted curve."""
    x = positions(fit.observation, fit.curve[0])
    _draw_band(panel, x, fit.curve_band, float(np.nanmax(fit.cases.counts)), color, label)


def _draw_band(
    panel: Panel, x: Array, band: tuple[Array, Array], scale: float, color: str, label: str = ""
) -> None:
    """The band does not set the limits, because it may be open. `scale` is the size of what does."""
    far = 1e3 * scale
    # An edge at infinity, or at 0 on a logarithmic axis, cannot be drawn. One far off the panel can.
    low, high = np.clip(band, scale * 1e-12 if panel.y.log else -far, far)
    panel.fill_between("band", x, low, high, color=color, alpha=0.2, fit=False, label=label)


def draw_residuals(
    panel: Panel, observation: Observation, residuals: Array, color: str = MUTED, of: str = "model"
) -> None:
    x = count_positions(observation.cases)
    panel.bars("residuals", x, residuals, width=0.7 * np.diff(x).min(), color=color, alpha=0.75)
    panel.hline("zero", 0, color=FAINT, dash="-")
    known = np.abs(residuals[np.isfinite(residuals)])
    reach = float(known.max(initial=1e-3 * np.nanmax(observation.cases.counts)))
    panel.labels(f"Reports − {of}", "" if observation.cases.dated else observation.cases.interval)
    panel.limits(**_time_axis(observation, sparse=True), include_y=[-reach, reach])


def draw_r_over_time(panel: Panel, fit: Fit) -> None:
    observation = fit.observation
    r = fit.r_over_time
    within = fit.run.t <= observation.times[-1]
    x = positions(observation, fit.run.t[within])
    low, high = (edge[within] for edge in fit.r_band)
    peak = float(np.nanmax(r[within], initial=1.0))
    _draw_band(panel, x, (low, high), peak, GREEN)
    panel.line("R", x, r[within], color=GREEN)
    panel.hline("threshold", 1)
    if np.isnan(r).all():
        panel.text("none", 0.5, 0.5, "This model has no R.", ha="center", relative="xy", backed=True)
    top = np.clip(np.nanmax(high, initial=0.0), max(peak, 1.2), 2 * peak)
    panel.labels("R over time", "" if observation.cases.dated else observation.cases.interval)
    panel.limits(**_time_axis(observation, sparse=True), y=(0, 1.08 * top))


def draw_misfit_map(
    panel: Panel, grid: tuple[Array, Array, Array], labels: list[str], best: list[float]
) -> None:
    """A `Fit.misfit_map`, in bands. The darkest ends at χ² for 95% and two quantities."""
    x, y, rise = grid
    shades = [tint(BLUE, strength) for strength in (0.8, 0.5, 0.25, 0.08)]
    panel.image(
        "misfit", x, y, np.digitize(rise, [6, 25, 100]), colors=shades, labels=["< 6", "< 25", "< 100"]
    )
    panel.points("estimate", *best, color=INK, marker="X")
    panel.labels("Rise in −2 ln L", *labels)
    panel.limits(x=(x[0], x[-1]), y=(y[0], y[-1]))


def _time_axis(observation: Observation, *, sparse: bool = False) -> dict[str, Any]:
    x = count_positions(observation.cases)
    margin = max(0.6 * np.diff(x).min(), 0.01 * (x[-1] - x[0]))
    x = positions(observation, np.array([observation.start, observation.times[-1]]))
    axis = date_axis(observation.cases, x[0], x[-1])
    if sparse and (ticks := axis.get("xticks")):
        axis["xticks"] = dict(list(ticks.items())[:: (len(ticks) + 2) // 3])
    return {"x": (x[0] - margin, x[-1] + margin), **axis}


@plot_result.register
def _plot_fit(
    fit: Fit,
    ax: Any = None,
    *,
    log: bool = False,
    residuals: bool = False,
    r_over_time: bool = False,
    band: bool = True,
) -> Any:
    ax = axes_or_new(ax)
    observation = fit.observation
    stroke = scheme_style(observation.scheme)
    with panel_on(ax) as panel:
        if residuals:
            draw_residuals(panel, observation, fit.residuals)
        elif r_over_time:
            draw_r_over_time(panel, fit)
        else:
            step = f", h = {observation.h:.4g}" if observation.discrete else ""
            draw_reports(panel, observation, log=log)
            draw_curve(panel, observation, fit.curve, SCHEMES[observation.scheme].title + step, **stroke)
            if band:
                draw_curve_band(panel, fit, stroke["color"], label="")
    return ax
