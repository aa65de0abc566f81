"""Telling the reporting interval from the spacing of dates, some of which may be out of step."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .errors import counted, joined
from .timeline import Timeline, interval_name

Integers = NDArray[np.int64]
# The share of the reports that must keep to a schedule for the others to count as exceptions.
_MOST = 0.75


def spaced(daily: Timeline, notes: list[str]) -> Timeline:
    """Reports timed to the day, with the interval that their spacing shows."""
    days, first, which = np.unique(daily.dates.astype(np.int64), return_index=True, return_inverse=True)
    if len(days) < 2:
        return daily
    months, off_month = _nearest_months(days)
    dated = daily.numbers is None
    # 1 February and 1 March are also four weeks apart, so months are tried first.
    if dated and (not off_month.any() or np.ptp(_day_of_month(days)) == 0):
        return _by_first_days(daily.dates, notes)

    step = _regular_step(days, usual=(7,))
    if not _is_usual_gap(step, days):
        weeks, off_week = _nearest_weeks(days)
        for unit, ticks, offsets, usual, evident in (
            ("D", weeks, off_week, (7,), _keeps_a_weekday(off_week)),
            ("M", months, off_month, (3, 12), dated and _keeps_a_time_of_month(off_month)),
        ):
            if evident and np.diff(ticks).all() and _is_usual_gap(size := _regular_step(ticks, usual), ticks):
                timeline = replace(daily, interval=interval_name(unit, size), ticks=ticks[which])
                notes.append(_out_of_step(timeline.take(first), offsets))
                return timeline

    if step not in (1, 7):
        notes.append(f"Reports are {step} days apart, so one unit of time is {step} days.")
    elif step == 1 and len(days) > 2 and (typical := np.median(np.diff(days))) > 1:
        notes.append(
            f"Reports are unevenly spaced, typically {typical:g} days apart, so time is counted in days. "
            "A count may cover several days."
        )
    return replace(daily, interval=interval_name("D", step))


def _by_first_days(dates: NDArray[np.datetime64], notes: list[str]) -> Timeline:
    """Dates that all have the same place in their months are only names for those months."""
    months = dates.astype("datetime64[M]")
    if np.any(dates != months):
        notes.append(f"Each date, such as {dates.min()}, stands for its month and is moved to the first day.")
    step = _regular_step(np.unique(months).astype(np.int64), usual=(3, 12))
    return Timeline(months.astype("datetime64[D]"), interval_name("M", step))


def _regular_step(ticks: Integers, usual: tuple[int, ...]) -> int:
    steps = np.diff(ticks)
    common = int(np.gcd.reduce(steps))
    # A common divisor can be chance. An unusual interval has to be seen twice.
    if np.count_nonzero(steps == common) >= 2 and common < 10_000:
        return common
    return max([1, *(size for size in usual if common % size == 0)])


def _is_usual_gap(step: int, ticks: Integers) -> bool:
    return bool(np.mean(np.diff(ticks) == step) > 0.5)


def _commonest(values: Integers) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def _nearest_weeks(days: Integers) -> tuple[Integers, Integers]:
    """For each day, the nearest one on the usual weekday, and how many days it lies after that."""
    offsets = (days - _commonest(days % 7) + 3) % 7 - 3
    return days - offsets, offsets


def _nearest_months(days: Integers) -> tuple[Integers, Integers]:
    """For each day, the month whose usual day is nearest, and how many days it lies after that."""
    # The last day of a month is the day before the first of the next, however long the month.
    usual = _commonest(np.where(_day_of_month(days + 1) == 0, -1, _day_of_month(days)))
    months = (days - usual + 15).astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(np.int64), days - usual - months.astype("datetime64[D]").astype(np.int64)


def _day_of_month(days: Integers) -> Integers:
    """Counted from 0."""
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(np.int64)


def _keeps_a_weekday(offsets: Integers) -> bool:
    """Most reports share a weekday, or follow one on theirs, as when an agency changes its day for good."""
    return bool(max(np.mean(offsets == 0), np.mean(np.diff(offsets) == 0)) >= _MOST)


def _keeps_a_time_of_month(offsets: Integers) -> bool:
    """All fall in one week of the month, as first Mondays do, or most on one day and the rest near it."""
    mostly_on_the_day = np.mean(offsets == 0) >= _MOST and abs(offsets).max() <= 10
    return bool(len(offsets) > 2 and (np.ptp(offsets) < 7 or mostly_on_the_day))


def _out_of_step(timeline: Timeline, offsets: Integers) -> str:
    odd = np.flatnonzero(offsets)
    shown = [
        f"{timeline.label(at)} ({counted(abs(offsets[at]), 'day')} {'late' if offsets[at] > 0 else 'early'})"
        for at in odd[:3]
    ]
    return (
        f"Out of step: {joined(shown, len(odd))}. The reports were read as one per {timeline.interval}. "
        "Each keeps its date, and counts as on time."
    )
