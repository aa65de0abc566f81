"""Reporting intervals: the place of each report in time, and the interval that the dates' spacing shows."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten
from .errors import counted, joined

# An interval is a whole number of days or of calendar months. Longest first within each.
_UNITS = {"week": ("D", 7), "day": ("D", 1), "year": ("M", 12), "quarter": ("M", 3), "month": ("M", 1)}
Integers = NDArray[np.int64]
# The share of the reports that must keep to a schedule for the others to count as exceptions.
_MOST = 0.75


def interval_length(interval: object) -> tuple[str, int]:
    """The NumPy unit ("D" or "M") and the number of such units in an interval like "2 weeks"."""
    match = re.fullmatch(r"(?:([1-9]\d{0,3}) )?([a-z]+?)s?", interval) if isinstance(interval, str) else None
    if not match or match[2] not in _UNITS:
        raise InputError(
            f"Unknown interval {shorten(interval)}. "
            "Choose from: day, week, month, quarter, year, or a multiple such as '2 weeks'."
        )
    unit, length = _UNITS[match[2]]
    return unit, length * int(match[1] or 1)


def _interval_name(unit: str, length: int) -> str:
    name, size = next((name, size) for name, (u, size) in _UNITS.items() if u == unit and length % size == 0)
    return name if length == size else f"{length // size} {name}s"


def check_interval(interval: object) -> str:
    """The usual name of an interval: "2 weeks" for "14 days"."""
    return _interval_name(*interval_length(interval))


def interval_noun(interval: str) -> str:
    return "interval" if " " in interval else interval


def days_in(interval: str) -> float:
    """The mean length of an interval."""
    unit, length = interval_length(interval)
    return length if unit == "D" else length * 365.25 / 12


@dataclass(frozen=True)
class Timeline:
    """The times of reports. Without a calendar, `numbers` holds the plain day (or week, …) numbers.

    If some dates are out of step, `ticks` holds the day or month since 1970 on which each report was due.
    """

    dates: NDArray[np.datetime64]
    interval: str
    numbers: NDArray[np.int64] | None = None
    ticks: NDArray[np.int64] | None = None

    def take(self, which: NDArray) -> "Timeline":
        numbers = None if self.numbers is None else self.numbers[which]
        ticks = None if self.ticks is None else self.ticks[which]
        return replace(self, dates=self.dates[which], numbers=numbers, ticks=ticks)

    def due(self) -> NDArray[np.int64]:
        """The day or month since 1970 on which each report was due."""
        unit, _ = interval_length(self.interval)
        return self.dates.astype(f"datetime64[{unit}]").astype(np.int64) if self.ticks is None else self.ticks

    def elapsed(self) -> NDArray[np.float64]:
        """Reporting intervals since the first report."""
        due = self.due()
        return (due - due[0]) / interval_length(self.interval)[1]

    def filled(self) -> "Timeline":
        """The same span of time, with an entry for every interval."""
        unit, length = interval_length(self.interval)
        t = self.elapsed()
        every = np.arange(int(t[-1]) + 1)

        def between(values: NDArray) -> NDArray[np.int64]:
            return np.interp(every, t, values.astype(np.int64)).round().astype(np.int64)

        due = self.due()[0] + length * every
        dates = due.astype(f"datetime64[{unit}]") if self.ticks is None else between(self.dates)
        numbers = None if self.numbers is None else between(self.numbers)
        return Timeline(
            dates.astype("datetime64[D]"), self.interval, numbers, None if self.ticks is None else due
        )

    def repeated(self) -> str | None:
        """The label of the earliest time that several reports share, if there is one."""
        _, first, sharing = np.unique(self.dates, return_index=True, return_counts=True)
        return self.label(first[sharing > 1][0]) if (sharing > 1).any() else None

    def label(self, index: int | np.integer) -> str:
        if self.numbers is not None:
            return f"number {self.numbers[index]}"
        day = str(self.dates[index])
        if self.ticks is not None or interval_length(self.interval)[0] == "D":
            return day
        if self.interval == "year" and day.endswith("-01-01"):
            return day.removesuffix("-01-01")
        return day[: -len("-01")]


def numbered(numbers: NDArray[np.int64], interval: str) -> Timeline:
    """Plain numbers of intervals. Number n gets the stand-in date n intervals after 1970-01-01."""
    unit, length = interval_length(interval)
    return Timeline(
        (numbers * length).astype(f"datetime64[{unit}]").astype("datetime64[D]"), interval, numbers
    )


def grouped(timeline: Timeline, interval: str, weeks: str | None) -> tuple[Timeline, NDArray, NDArray]:
    """Longer intervals over the timeline, which of them holds each of its own, and how many each holds."""
    own_unit, own_length = interval_length(timeline.interval)
    unit, length = interval_length(interval)
    dated = timeline.numbers is None
    due = timeline.filled().due()
    # Quarters and half-years start where the calendar's do. Other spans of months count from January.
    calendar_months = length if 12 % length == 0 else 12
    if unit == own_unit and length % own_length == 0:
        origin = due[0]
        if dated and unit == "M":
            origin -= origin % calendar_months // own_length * own_length
        elif dated and weeks and own_length == 1:
            # Day 0, 1970-01-01, was a Thursday: three days into an ISO week, and four into an MMWR week.
            origin -= (origin + (4 if weeks == "mmwr" else 3)) % 7
    elif dated and timeline.interval == "day" and unit == "M":
        due = due.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        origin = due[0] - due[0] % calendar_months
    else:
        raise InputError(
            f"Counts by {timeline.interval} cannot be summed by {interval}, which is no whole number of "
            "them. Choose another interval. To fit in another unit of time, give the fit time_unit=."
        )
    which = (due - origin) // length
    edges = (origin + length * np.arange(which[-1] + 2)).astype(f"datetime64[{unit}]")
    sizes = np.diff(edges.astype(f"datetime64[{own_unit}]")).astype(np.int64) // own_length
    if dated:
        longer = Timeline(edges[:-1].astype("datetime64[D]"), interval)
    else:
        longer = numbered(1 + np.arange(len(sizes)), interval)
    return longer, which, sizes


def with_interval(timeline: Timeline, interval: str | None, notes: list[str]) -> Timeline:
    """Reports in time order, with the `interval` if they are about that far apart, or else with their own."""
    found: list[str] = []
    own = _with_inferred_interval(timeline, found) if timeline.interval == "day" else timeline
    if interval is not None and interval != own.interval and days_in(interval) >= days_in(timeline.interval):
        gaps = np.diff(timeline.dates).astype(float)
        if len(gaps) and (steps := whole_steps(gaps, interval)) is not None:
            unit, length = interval_length(interval)
            ticks = timeline.dates[0].astype(f"datetime64[{unit}]").astype(np.int64) + length * steps
            return replace(timeline, interval=interval, ticks=ticks)
    notes += found
    return own


def whole_steps(gaps: NDArray[np.floating], interval: str) -> Integers | None:
    """The intervals from the first report to each, if the `gaps` in days are about whole intervals."""
    exact = gaps / days_in(interval)
    steps = np.round(exact).astype(np.int64)
    near = steps.all() and abs(exact.sum() - steps.sum()) <= 0.15 * steps.sum()
    return np.append(0, steps.cumsum()) if near else None


def resolutions_of(dates: NDArray[np.datetime64], counts: NDArray[np.float64]) -> NDArray[np.str_] | None:
    """The resolution of each report, if there are runs of several among daily, weekly, monthly and yearly."""
    days = dates.astype(np.int64)
    gaps = np.diff(days)
    at_turn = (_day_of_month(days) == 0) | (_day_of_month(days + 1) == 0)
    names = np.full(len(gaps), "", dtype="U5")
    for name, least in (("day", 3), ("week", 3), ("month", 2), ("year", 2)):
        fits = gaps == days_in(name)
        if name in ("month", "year"):
            fits = (abs(gaps - days_in(name)) < 3) & at_turn[1:] & at_turn[:-1]
        # Each run of gaps that fit has two edges: where it starts, and where it ends.
        edges = np.flatnonzero(np.diff(fits, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            if end - start >= least or (name == "year" and start == 0):
                names[start:end] = name
    if len(set(names) - {""}) < 2:
        return None
    # A date may start or end its period, so a report between two runs joins the one that its count is nearer.
    before = np.append("", names)
    after = np.append(names, "")
    jumps = abs(np.diff(np.log1p(abs(counts))))
    backwards = (after == "") | ((before != "") & (np.append(0, jumps) < np.append(jumps, 0)))
    names = np.where(backwards, before, after)
    known = np.flatnonzero(names != "")
    # A report outside every run joins the last run before it, or else the first.
    last_known = np.searchsorted(known, np.arange(len(names)), "right") - 1
    return names[known[np.maximum(last_known, 0)]]


def _with_inferred_interval(daily: Timeline, notes: list[str]) -> Timeline:
    """Reports timed to the day, with the interval that their spacing shows."""
    days = daily.dates.astype(np.int64)
    if len(days) < 2:
        return daily
    months, off_month = _nearest_months(days)
    dated = daily.numbers is None
    # 1 February and 1 March are also four weeks apart, so months are tried first.
    if dated and (not off_month.any() or np.ptp(_day_of_month(days)) == 0):
        return _by_first_days(daily.dates, notes)

    step = _regular_step(days, usual=(7,))
    if not _is_usual_gap(step, days):
        # The reports may keep a weekly or monthly schedule, with some of them early or late.
        weeks, off_week = _nearest_weeks(days)
        scheduled = None
        if np.mean(off_week == 0) >= _MOST:
            scheduled = _on_schedule(daily, "D", weeks, off_week, notes)
        if scheduled is None and dated and _keeps_a_time_of_month(off_month):
            scheduled = _on_schedule(daily, "M", months, off_month, notes)
        if scheduled is not None:
            return scheduled

    if step not in (1, 7):
        notes.append(f"Reports are {step} days apart, so one unit of time is {step} days.")
    elif step == 1 and len(days) > 2 and (typical := np.median(np.diff(days))) > 1:
        notes.append(
            f"Reports are unevenly spaced, typically {typical:g} days apart, so time is counted in days. "
            "A count may cover several days."
        )
    return replace(daily, interval=_interval_name("D", step))


def _on_schedule(
    daily: Timeline, unit: str, ticks: Integers, offsets: Integers, notes: list[str]
) -> Timeline | None:
    """The reports as due on `ticks`, from which they are `offsets` days off, if those are regular."""
    if not np.diff(ticks).all():  # two reports would be due at once
        return None
    step = _regular_step(ticks, usual=(7,) if unit == "D" else (3, 12))
    if not _is_usual_gap(step, ticks):
        return None
    timeline = replace(daily, interval=_interval_name(unit, step), ticks=ticks)
    notes.append(_off_schedule_note(timeline, offsets))
    return timeline


def _by_first_days(dates: NDArray[np.datetime64], notes: list[str]) -> Timeline:
    """Dates that all have the same place in their months are only names for those months."""
    months = dates.astype("datetime64[M]")
    if np.any(dates != months):
        notes.append(f"Each date, such as {dates.min()}, stands for its month and is moved to the first day.")
    step = _regular_step(np.unique(months).astype(np.int64), usual=(3, 12))
    return Timeline(months.astype("datetime64[D]"), _interval_name("M", step))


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
    """The day on which each report was due, and how many days it lies after that.

    It was due on the usual weekday or, if that drifts or changes for good, on that of the report before.
    """
    offsets = (days - _commonest(days % 7) + 3) % 7 - 3
    slips = (np.diff(days) + 3) % 7 - 3
    if np.mean(slips == 0) >= max(_MOST, np.mean(offsets == 0)):
        return days - np.append(0, slips.cumsum()), np.append(0, slips)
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


def _keeps_a_time_of_month(offsets: Integers) -> bool:
    """All fall in one week of the month, as first Mondays do, or most on one day and the rest near it."""
    mostly_on_the_day = np.mean(offsets == 0) >= _MOST and abs(offsets).max() <= 10
    return bool(len(offsets) > 2 and (np.ptp(offsets) < 7 or mostly_on_the_day))


def _off_schedule_note(timeline: Timeline, offsets: Integers) -> str:
    odd = np.flatnonzero(offsets)
    shown = []
    for at in odd[:3]:
        side = "late" if offsets[at] > 0 else "early"
        shown.append(f"{timeline.label(at)} ({counted(abs(offsets[at]), 'day')} {side})")
    return (
        f"Out of step: {joined(shown, len(odd))}. The reports were read as one per {timeline.interval}. "
        "Each keeps its date, and counts as on time."
    )
