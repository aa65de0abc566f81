"""Reported case counts."""

import numpy as np
from matplotlib.dates import AutoDateLocator, date2num, num2date

from ..cases.series import Cases
from .panel import Panel
from .style import ALARM, RED

_MOST_BARS = 150


def draw_cases(panel: Panel, cases: Cases, *, log: bool = False) -> None:
    """Counts against time: bars, or a line if there are many. x is `count_positions`."""
    x, counts = count_positions(cases), cases.counts
    spacing = float(np.min(np.diff(x))) if len(x) > 1 else 1.0
    if len(x) <= _MOST_BARS:
        panel.bars("counts", x, counts, width=0.8 * spacing, color=RED, alpha=0.85)
    else:
        # A NaN in each gap keeps the line from bridging reports that don't exist.
        gaps = np.flatnonzero(np.diff(cases.t) > 1.5) + 1
        at, values = np.insert(x, gaps, np.nan), np.insert(counts, gaps, np.nan)
        panel.line("counts", at, values, color=RED, width=1.4)
        beside = np.pad(np.isnan(values), 1, constant_values=True)
        alone = beside[:-2] & beside[2:]
        panel.points("lone counts", at[alone], values[alone], color=RED, size=3)
    if (negative := counts < 0).any():
        panel.points(
            "negative", x[negative], counts[negative], color=ALARM, marker="X", label="negative report"
        )
    ends = x[0] - 0.6 * spacing, x[-1] + 0.6 * spacing
    panel.labels(cases.name, "" if cases.dated else cases.interval, f"count, by {cases.interval}")
    panel.limits(x=ends, logy=log, include_y=[0], xticks=date_ticks(x[0], x[-1]) if cases.dated else None)


def count_positions(cases: Cases) -> np.ndarray:
    """Where each report lies on the x axis: matplotlib's day number, or its own number if it has no date."""
    return np.asarray(date2num(cases.dates) if cases.dated else cases.times, dtype=float)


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
    return {
        day: f"{date.day} {date:%b}" + (f" {date.year}" if day == days[0] else "")
        for day, date in zip(days, dates, strict=True)
    }
